"""From the chosen rows of any number of cohorts to the groups' moments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._formulas.parsing import Side
from ..._statistics.cells import Cells, Moments, Units
from ..._statistics.linalg import Array
from ..._statistics.sampling import variance
from ..._statistics.sampling.clusters import Summation
from ..._statistics.sampling.shared import SharedClusters
from ..._support.text import Note, count, listing
from ..._tables.frames import Table
from ..._tables.labels import Groups
from ..._tables.values import Column, Role, read_column
from ...exceptions import DataError, IdentificationError
from ..clustering import recur
from ..cohorts import Selection
from .arrangement import Copies
from .cohorts import Cohort
from .covariates import adjust
from .means import SummaryTable

#: Cells times the square of the groups' means: each cell adds to all their covariances.
_MOST_TERMS = 5e7


def merged_rows(cell: Array, animal: Array) -> tuple[Array, Array]:
    """Number each row by its ``cell`` and ``animal``; also return each one's first."""
    place = pd.factorize(cell * (animal.max() + 1) + animal)[0]
    return place, np.unique(place, return_index=True)[1]


def animal_means(units: Units, animal: Array) -> tuple[Units, Array]:
    """Average each ``animal``'s rows in each group, and return the first of those."""
    group = np.repeat(np.arange(len(units.sizes)), units.sizes)
    place, first = merged_rows(group, animal)
    # Taken about the first row, a column that is fixed stays exactly so.
    start = units.values[first]
    shifts = Summation(place, len(first))(units.values - start[place])
    means = start + shifts / np.bincount(place)[:, None]
    return Units(means, np.bincount(group[first])), first


@dataclass(frozen=True)
class Member:
    """A ``cohort``'s chosen ``rows``, in runs of ``sizes`` by the cells' ``copies``.

    ``animal`` numbers those rows' animals, and ``cluster`` their clusters, in a
    numbering that all cohorts share.
    """

    cohort: Cohort
    rows: Array
    sizes: Array
    copies: Copies
    animal: Array
    cluster: Array
    has_clusters: bool

    @property
    def copy(self) -> Array:
        """The copy that each row is in."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def statistics(self) -> Any:
        """The summary of each row, for a cohort that is known by one; else None."""
        if isinstance(table := self.cohort.table, SummaryTable):
            return table.statistics.iloc[self.rows]
        return None

    @property
    def first(self) -> Array:
        """Which rows are in the first copy of their cell, among those that weigh."""
        used = np.flatnonzero(self.copies.weight)
        first = used[np.unique(self.copies.cell[used], return_index=True)[1]]
        return np.isin(self.copy, first)

    @property
    def nobs(self) -> int:
        """The number of units, each counted once in each of the cohort's own cells."""
        if self.statistics is not None:
            return int(self.statistics["n"].to_numpy() @ self.first)
        return int(self.first[self.distinct].sum())

    @cached_property
    def distinct(self) -> Array:
        """The first row of each animal in each copy."""
        return merged_rows(self.copy, self.animal)[1]

    def units(self, values: Array) -> Units:
        """Return the mean of each animal's ``values`` ``(N, d)`` in each copy."""
        units, first = animal_means(Units(values, self.sizes), self.animal)
        return units.clustered(self.cluster[first] if self.has_clusters else None)

    def own_rows(self, values: Array, clustered: bool) -> tuple[Table, Array, Units]:
        """Return the table, its rows that are used, and their ``values``, each once.

        Columns that are zero throughout, as other cohorts' are, come last.
        """
        first = self.first
        own, sizes = values[: len(first)][first], np.bincount(self.copy[first])
        own = own[:, np.argsort(~own.any(axis=0), kind="stable")]
        codes = self.cluster[first] if clustered else None
        units = Units(own, sizes[sizes > 0]).clustered(codes)
        return self.cohort.table, self.rows[first], units

    def column(self, alias: str) -> Column:
        """Return a column in the chosen rows, and then as 0 in each exact group.

        A summary's mean stands as two rows, on either side of it.
        """
        column, exact = self.cohort.columns[alias].take(self.rows), self.copies.exact
        values, table = column.values, self.cohort.table
        if exact.any() and (column.levels or getattr(table, "is_log", False)):
            raise DataError(
                f"unexposed takes {listing(self.cohort.needs)} as 0, which means no "
                "exposure only for an amount, not for a logarithm or a category. Use "
                "the amount itself, or leave the unexposed groups out."
            )
        if self.statistics is not None:
            values = np.outer(values, [1, 1]) + np.outer(self._step, [-1, 1])
        return replace(column, values=np.append(values, np.zeros(exact.sum())))

    @property
    def layout(self) -> tuple[Array, list[Any]]:
        """The group and the label of each row that `column` returns."""
        times = 1 if self.statistics is None else 2
        exact = np.flatnonzero(self.copies.exact)
        labels = self.cohort.table.frame.index[self.rows].repeat(times).tolist()
        group = np.append(self.copies.group[self.copy].repeat(times), exact)
        return group, labels + ["(unexposed)"] * len(exact)

    @property
    def _step(self) -> Array:
        mean, sd = self.statistics[["mean", "sd"]].to_numpy().T
        return np.where(sd > 0, sd, np.abs(mean) + (mean == 0))

    def summarise(self, values: Array, size: int) -> "Summarised":
        """Describe the ``values`` of the rows of `column`, for ``size`` groups."""
        group, cell, weight, exact, _ = self.copies
        values, zeros = np.split(values, [len(values) - exact.sum()])
        mix, fixed = np.zeros((size, len(cell))), np.zeros((size, values.shape[1]))
        mix[group, np.arange(len(cell))], fixed[exact] = weight, zeros
        if (table := self.statistics) is None:
            units = self.units(values)
            moments, scores = units.summarise(1)
            loading = np.einsum("kc,ab->kacb", mix, np.eye(values.shape[1]))
            dof = np.where(weight > 0, moments.dof, np.maximum(moments.dof, 1))
            error = variance.Cohort(moments.mean_cov, dof, 0, loading)
            return Summarised(moments, mix, fixed, error, scores)
        # The formula is linear in a summary, so its two rows give the derivative.
        slope = (values[1::2] - values[::2]) / (2 * self._step[:, None])
        n, sd = table[["n", "sd"]].to_numpy(float).T
        cov = np.einsum("c,ca,cb->cab", sd**2, slope, slope)
        moments = Moments(n, (values[1::2] + values[::2]) / 2, cov, 1)
        _, first, own = np.unique(cell, return_index=True, return_inverse=True)
        loading = np.einsum("kc,ca,cs->kas", mix, slope, np.eye(len(first))[own])
        cells = Moments(n[first], n[first, None], sd[first, None, None] ** 2, 1)
        dof = table["df"].to_numpy()[first] if "df" in table else cells.dof
        dof = np.where(np.bincount(own, weight) > 0, dof, 1.0)
        error = variance.Cohort(cells.mean_cov, dof, 0, loading[..., None])
        return Summarised(moments, mix, fixed, error, None)


@dataclass(frozen=True)
class Summarised:
    """A cohort's part of the groups' means: ``mix @ moments.mean + fixed``."""

    moments: Moments
    mix: Array
    fixed: Array
    error: variance.Cohort
    scores: Any


def independent_sets(
    rows: Sequence[Array], animals: Sequence[Array | None], clusters: Sequence[Any]
) -> tuple[list[Array], Array]:
    """Number the animals in each cohort's ``rows``, and give each animal its set.

    Animals that any ``clusters`` join are one set. A row of a cohort that has no labels
    among the ``animals`` is an animal of its own.
    """
    start = max((codes.max() + 1 for codes in animals if codes is not None), default=0)
    own, edges = [], [np.zeros((2, 0), dtype=int)]
    for codes, used in zip(animals, rows, strict=True):
        own.append(start + used if codes is None else codes[used])
        start += used.max() + 1
    for codes, used, animal in zip(clusters, rows, own, strict=True):
        edges += [] if codes is None else [np.array([animal, start + codes[used]])]
    a, b = np.hstack(edges)
    shape = (b.max(initial=start) + 1,) * 2
    graph = sparse.csr_matrix((np.ones(len(a)), (a, b)), shape=shape)
    return own, connected_components(graph, directed=False)[1].astype(int)


def members(
    cohorts: Sequence[Cohort],
    chosen: Selection,
    copies: Sequence[Copies],
    animals: Sequence[Array | None],
) -> list[Member]:
    """Describe the cohorts. One has clusters if given, or if animals span cells."""
    clusters = chosen.clusters or [None] * len(cohorts)
    own, joined = independent_sets(chosen.rows, animals, clusters)
    recurs = recur(own, [np.repeat(np.arange(len(n)), n) for n in chosen.sizes])
    parts = zip(cohorts, chosen.rows, chosen.sizes, copies, own, strict=True)
    return [
        Member(*part, joined[own[i]], clusters[i] is not None or recurs[i])
        for i, part in enumerate(parts)
    ]


def stacked_columns(
    side: Side, every: Sequence[Member], groups: Groups
) -> tuple[dict[str, Column], list[Any]]:
    """Stack the predictors' cohorts in one table, and return it with its rows' labels.

    A group column has each row's group's value. Another cohort's column is filled in
    evenly from its own values, only so that the formula can be evaluated.
    """
    xs = every[:-1]
    layouts, columns = [x.layout for x in xs], {}
    for alias, (name, as_label) in side.uses.items():
        if owners := [x for x in xs if alias in x.cohort.columns]:
            column = owners[0].column(alias)
            last = len(column.values) - 1
            rows = [np.linspace(0, last, len(group)).round() for group, _ in layouts]
        else:
            role: Role = "label" if as_label else "any"
            column = read_column(_labels(name, every, groups), f"Column {name!r}", role)
            rows = [group for group, _ in layouts]
        columns[alias] = column.take(np.concatenate(rows).astype(int))
    return columns, [label for _, labels in layouts for label in labels]


def _labels(name: str, every: Sequence[Member], groups: Groups) -> pd.Series:
    """Return each group's label as a table stores it, with any order of its levels."""
    for member in every[-1], *every[:-1]:
        if member.cohort.has(name) and not member.copies.exact.any():
            rows = np.unique(member.copies.group[member.copy], return_index=True)[1]
            return member.cohort.table.column(name).iloc[member.rows[rows]]
    return groups.index.get_level_values(name).to_series()


def averaged(members: Sequence[Member], unit: Sequence[str]) -> list[Note]:
    """Count the rows that were averaged."""
    return [
        Note(
            f"We averaged {m.first.sum():,} rows of {listing(m.cohort.needs)} by "
            f"{listing(unit)} within groups, to {count(m.nobs, 'value')}."
        )
        for m in members
        if m.statistics is None and m.nobs < m.first.sum()
    ]


def combined(
    every: Sequence[Member],
    values: Sequence[Array],
    chosen: Selection,
    intercept: bool,
    covariates: Mapping[str, Array],
) -> tuple[Cells, list[Note]]:
    """Return groups whose means are weighted sums of the cells of ``every`` cohort."""
    size, (*xs, y), extra = len(chosen.groups), every, []
    notes: list[Note] = []
    cells = sum(len(member.sizes) for member in every)
    if cells * (size * (values[0].shape[1] + 1)) ** 2 > _MOST_TERMS:
        raise IdentificationError(
            f"{count(size, 'group')} are too many for a study whose groups share their "
            "errors. Use fewer groups or terms."
        )
    response = values[-1]
    if covariates:
        units = y.units(np.column_stack([response, *covariates.values()]))
        units, error, notes = adjust(units, list(covariates))
        response, extra, kept = units.values, [error], y.distinct
        each = {name: getattr(y, name)[kept] for name in ("rows", "animal", "cluster")}
        y = replace(y, sizes=units.sizes, **each)
    parts = [x.summarise(own, size) for x, own in zip(xs, values, strict=False)]
    parts.append(y.summarise(response, size))
    errors = [p.error for p in parts[:-1]] + [parts[-1].error._replace(side=1), *extra]
    scores = [part.scores for part in parts] + [None] * len(extra)
    sampling = sampling_of(errors, scores)
    of_y = _mixed(parts[-1:], np.zeros(size))
    of_x = _mixed(parts[:-1], np.maximum(of_y.n, 2))  # An exact X is no single unit.
    found = Cells.from_sampling(of_x, of_y, intercept, sampling)
    for x, part in zip(xs, parts, strict=False):
        if course := x.copies.course:
            what = listing(x.cohort.needs)
            notes += course.bends(part.moments, found, chosen.groups, what)
    return found, notes


def sampling_of(
    cohorts: Sequence[variance.Cohort], scores: Sequence[Any]
) -> variance.Sampling:
    """Return the sampling of ``cohorts``, given the ``scores`` of their clusters."""
    shared = SharedClusters.between(scores, [len(cohort.dof) for cohort in cohorts])
    if shared is None:
        return variance.Sampling(cohorts)
    return variance.Sampling(cohorts, shared.cov, shared.overlap)


def _mixed(parts: Sequence[Summarised], default: Array) -> Moments:
    """Return the groups' moments, with the size of the smallest cell behind each."""
    mean = sum(part.mix @ part.moments.mean + part.fixed for part in parts)
    cov = sum(np.tensordot(part.mix, part.moments.cov, 1) for part in parts)
    sizes = np.hstack([np.where(p.mix > 0, p.moments.n, np.inf) for p in parts])
    n = np.where(np.isinf(sizes).all(axis=1), default, sizes.min(axis=1))
    return Moments(n, np.asarray(mean), np.asarray(cov), 1)


def with_unexposed(every: Sequence[Member], x: Units, values: Array) -> Units:
    """Give each unexposed group like units, from the last rows of ``values``.

    They are as many as the largest group has, so that none is doubted for being small.
    """
    exact, n = every[0].copies.exact, max(x.sizes.max(), 2)
    sizes = np.full(len(exact), n)
    sizes[~exact] = x.sizes
    added = np.repeat(exact, sizes)
    rows, codes = np.empty((len(added), values.shape[1])), added.cumsum()
    rows[~added], rows[added] = x.values, values[-exact.sum() :].repeat(n, axis=0)
    if x.clusters is None:
        return Units(rows, sizes)
    codes += max(member.cluster.max() for member in every)
    codes[~added] = x.clusters.codes
    return Units(rows, sizes).clustered(codes)
