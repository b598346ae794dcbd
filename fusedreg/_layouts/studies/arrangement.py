"""Which cells of each cohort serve each group, and with what weights.

A cell that serves several groups is copied for each, so that a formula can be evaluated
with that group's own labels. Its units keep their identities, and so count once.
"""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._statistics.linalg import Array
from ..._support.arguments import as_list
from ..._support.text import Note, listing, literal, quoted
from ..._tables.clusters import bare
from ..._tables.frames import column_names, header_key
from ..._tables.labels import Groups, match_labels
from ...exceptions import DataError, DataWarning, IdentificationError
from ..alike import factorized, unused
from ..clustering import spread
from ..cohorts import Selection, check_measured, dropped
from .cohorts import Cohort, group_columns
from .course import Course
from .means import SummaryTable


class Copies(NamedTuple):
    """The ``group`` ``(C,)`` that each copy of a ``cell`` serves, and its ``weight``.

    In the groups that are ``exact`` ``(K,)``, the cohort's values are 0. ``course``
    describes any interpolation.
    """

    group: Array
    cell: Array
    weight: Array
    exact: Array
    course: Course | None = None

    @classmethod
    def plain(cls, size: int) -> "Copies":
        """Return the cells of a cohort that has one for each of so many groups."""
        each = np.arange(size)
        return cls(each, each, np.ones(size), np.zeros(size, dtype=bool))


class _Cells:
    """A cohort's cells: each row's ``code``, and their ``keys`` in the ``names``."""

    def __init__(self, cohort: Cohort, codes: Mapping[str, Array]) -> None:
        self.cohort, self.names = cohort, list(codes)
        every = np.column_stack(list(codes.values()))
        known = every.min(axis=1) >= 0
        keys, inverse = np.unique(every[known], axis=0, return_inverse=True)
        self.keys = pd.DataFrame(keys, columns=self.names)
        self.code = spread(inverse.ravel(), known)

    def matching(self, groups: pd.DataFrame, but: str | None = None) -> Array:
        """Mark the cells ``(K, C)`` that agree with each group ``but`` in a column."""
        agree = np.ones((len(groups), len(self.keys)), dtype=bool)
        for name in set(self.names) - {but}:
            agree &= groups[name].to_numpy()[:, None] == self.keys[name].to_numpy()
        return agree


def arrange(
    by: Sequence[str],
    cohorts: Sequence[Cohort],
    missing: str,
    along: Any,
    lag: Any,
    unexposed: Any,
) -> tuple[Selection, list[Copies]]:
    """Form the groups of the last cohort, Y's, that every other cohort can serve."""
    owned = [group_columns(cohort, by) for cohort in cohorts]
    sources = [c.source(names) for c, names in zip(cohorts, owned, strict=True)]
    check_measured(sources)
    labels, every = _cells(by, cohorts, owned)
    *xs, y = every
    along = _along(along, lag, labels, every)
    notes = dropped(sources, owned, [each.code for each in every], missing)

    def named(keys: pd.DataFrame) -> Groups:
        names = tuple(name for name in by if name in keys)
        columns = ([labels[name][code] for code in keys[name]] for name in names)
        return Groups(names, tuple(zip(*columns, strict=True)))

    keys = y.keys
    for x in xs:
        keys, lacking = _split_by(keys, x, y, along)
        notes += _left_out(named(lacking), np.ones(len(lacking), dtype=bool), x.cohort)
    keys = keys.sort_values(list(by), ignore_index=True)
    groups, zero = named(keys), _unexposed(unexposed, keys, labels)
    kept, found = np.ones(len(keys), dtype=bool), []
    for x in xs:
        weights, course = x.matching(keys, along).astype(float), None
        lacks = ~weights.any(axis=1)
        exact = zero & (lacks | (len(xs) == 1))
        weights[exact] = 0.0
        notes += _left_out(groups, kept & lacks & ~exact, x.cohort)
        if along in x.names:
            times = np.array(labels[along], dtype=float)
            own, wanted = times[x.keys[along]], times[keys[along]]
            course = Course(along, lag, own, wanted, weights)
            weights = course.weights
            notes += course.notes(groups, kept, listing(x.cohort.needs))
        kept &= weights.any(axis=1) | exact
        found.append((weights, exact, course))
    found.append((y.matching(keys).astype(float), np.zeros_like(zero), None))
    if not (kept & ~zero).any():
        raise IdentificationError(
            "The cohorts have no group in common. "
            + " ".join(note.text for note in notes)
            + " Group by what the cohorts share, and label it alike in each."
        )

    groups, copies, rows, codes = named(keys[kept]), [], [], []
    for cells, (weights, exact, course) in zip(every, found, strict=True):
        course = course and course.take(kept)
        group, cell = np.nonzero(course.needed if course else weights[kept])
        weight = weights[kept][group, cell]
        copies.append(Copies(group, cell, weight, exact[kept], course))
        rows.append([np.flatnonzero(cells.code == each) for each in cell])
        codes.append(np.where(np.isin(cells.code, cell), cells.code, -1))
        if not course:
            idle = cells.matching(keys).sum(axis=0) == 0
            notes += _left_out(named(cells.keys), idle & (cells is not y), y.cohort)
        notes += _overruled(cells, keys[exact & kept])
        notes += _remarks(cells, copies[-1], groups)
    notes += _several_zeros(every[:-1], copies, keys[zero & kept])
    sizes = [np.array([len(run) for run in own]) for own in rows]
    return Selection(groups, [*map(np.concatenate, rows)], sizes, notes, codes), copies


def _cells(
    by: Sequence[str], cohorts: Sequence[Cohort], owned: Sequence[Sequence[str]]
) -> tuple[dict[str, list[Any]], list[_Cells]]:
    """Match each group column among the cohorts that have it."""
    labels: dict[str, list[Any]] = {}
    codes: list[dict[str, Array]] = [{} for _ in cohorts]
    for name in by:
        if not (owners := [i for i, names in enumerate(owned) if name in names]):
            raise cohorts[0].table.not_found(name)
        columns = [cohorts[i].table.column(name)[cohorts[i].complete] for i in owners]
        labels[name], found = match_labels(name, columns)
        for i, own in zip(owners, found, strict=True):
            codes[i][name] = spread(own, cohorts[i].complete)
    every = list(map(_Cells, cohorts, codes))
    for cells in every:
        table, rows = cells.cohort.table, np.count_nonzero(cells.code >= 0)
        if isinstance(table, SummaryTable) and len(cells.keys) < rows:
            raise DataError(
                f"The summary of {table.name} has several rows for one group of "
                f"{listing(cells.names)}. Add what tells them apart to groups, or keep "
                "one."
            )
    return labels, every


def _along(
    along: Any, lag: Any, labels: Mapping[str, list[Any]], cells: Sequence[_Cells]
) -> Any:
    """Check the column of times and the lag, and return the former's name."""
    if isinstance(lag, bool) or not (isinstance(lag, Real) and np.isfinite(float(lag))):
        raise ValueError(f"lag must be a number, in the units of along, not {lag!r}.")
    if along is None:
        if lag:
            raise ValueError("lag needs along, the group column that holds the times.")
        return None
    name, *others = column_names("along", along)
    *in_xs, in_y = (name in each.names for each in cells)
    if others or not (any(in_xs) and in_y):
        raise DataError(
            f"along must name one column of groups ({quoted(labels, last='or')}) that "
            f"holds the times of both X and Y, not {along!r}."
        )
    for label in labels[name]:
        if not np.isfinite(pd.to_numeric(str(label), errors="coerce")):
            raise DataError(
                f"along needs numbers, but {name!r} holds {literal(label)}. Convert it "
                "to numbers, such as days since the start of the study."
            )
    return name


def _split_by(
    keys: pd.DataFrame, x: _Cells, y: _Cells, along: str | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split the groups by columns that only ``x`` has; also return those it lacks."""
    if not set(x.names) & set(y.names):
        raise DataError(
            f"{x.cohort.table.title} has {listing(x.names)}, and "
            f"{y.cohort.table.title} has {listing(y.names)}, so nothing links them. "
            "Give both at least one of the group columns."
        )
    if set(x.names) <= set(keys):
        return keys, keys[:0]
    own = x.keys.drop(columns=[along], errors="ignore").drop_duplicates()
    split = keys.merge(own, "left" if set(own) & set(keys) else "cross")
    return split.dropna().astype(int), split.loc[split.isna().any(axis=1), [*keys]]


def _unexposed(
    given: Any, keys: pd.DataFrame, labels: Mapping[str, list[Any]]
) -> Array:
    """Mark the groups that have the ``given`` labels in all the columns named."""
    marked = np.full(len(keys), given is not None)
    if given is not None and not (isinstance(given, Mapping) and given):
        raise TypeError(
            'unexposed must map a group column to a label, as in {"dose": "Vehicle"}.'
        )
    for column, wanted in (given or {}).items():
        if (name := header_key(column)) not in labels:
            raise DataError(
                f"unexposed names {name!r}, which is not in groups: {quoted(labels)}."
            )
        known = Groups((name,), tuple((label,) for label in labels[name]))
        found = known.locate(wanted := as_list("unexposed", wanted))
        marked &= np.array([bool(at) for at in found])[keys[name]]
        if sum(map(len, found)) < len(wanted) or not marked.any():
            raise DataError(
                f"unexposed names {name} {quoted(wanted)}, but the response has no "
                f"such group. The labels are {quoted(labels[name])}."
            )
    return marked


def _left_out(groups: Groups, where: Array, lacking: Cohort) -> list[Note]:
    if not where.any():
        return []
    text = f"Left out {groups.describe(where)}: no {listing(lacking.needs, last='or')}"
    return [Note(f"{text} was measured there.", DataWarning)]


def _has_nonzero(cells: _Cells, groups: pd.DataFrame) -> bool:
    """Whether a cohort has some value other than 0 in these ``groups``."""
    rows = np.append(cells.matching(groups).any(axis=0), False)[cells.code]
    return any(column.values[rows].any() for column in cells.cohort.columns.values())


def _overruled(cells: _Cells, unexposed: pd.DataFrame) -> list[Note]:
    """Question a 0 in place of what was measured."""
    text = (
        f"Left out values of {listing(cells.cohort.needs)} that are not 0, in groups "
        "that are unexposed. To use them, leave unexposed out."
    )
    return [Note(text, DataWarning)] * _has_nonzero(cells, unexposed)


def _several_zeros(
    xs: Sequence[_Cells], copies: Sequence[Copies], unexposed: pd.DataFrame
) -> list[Note]:
    """Question a 0 that is assumed, where more than one predictor is 0."""
    assumed = [each.exact.any() for each in copies[: len(xs)]]
    zeros = (
        x
        for x, own in zip(xs, assumed, strict=True)
        if own or not _has_nonzero(x, unexposed)
    )
    if not any(assumed) or len(names := [n for x in zeros for n in x.cohort.needs]) < 2:
        return []
    text = (
        f"Each of {listing(names)} counts as 0 in the unexposed groups. If one is not "
        "an exposure, give it a table of its own in a list, with those groups."
    )
    return [Note(text, DataWarning)]


def _remarks(cells: _Cells, copies: Copies, groups: Groups) -> list[Note]:
    """Say where a cohort is taken as 0, and that it serves several groups."""
    what, table, notes = listing(cells.cohort.needs), cells.cohort.table, []
    if copies.exact.any():
        where = groups.describe(copies.exact)
        notes.append(Note(f"We took {what} as exactly 0 in {where} (unexposed)."))
    if lacks := [name for name in groups.names if name not in cells.names]:
        text = (
            f"The cohort of {what} has no {listing(lacks, last='or')}, so it serves "
            f"every group with the same {listing(cells.names)}, and is counted once."
        )
        notes.append(Note(text))
    for name in lacks:
        labels = {bare(str(label[groups.names.index(name)])) for label in groups.labels}
        for other in unused(table, [*groups.names, *cells.cohort.needs]):
            _, own = factorized(table.column(other), np.flatnonzero(cells.code >= 0))
            if labels == {bare(str(label)) for label in own} and len(labels) > 1:
                text = (
                    f"{table.title} has no {name!r}, but its {other!r} holds the same "
                    "labels. If they are one column, name them alike."
                )
                notes.append(Note(text, DataWarning))
    return notes
