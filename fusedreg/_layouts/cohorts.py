"""Choosing each cohort's rows, sorting them by group, and accounting for the rest."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._statistics.cells import Cells, Units
from .._statistics.linalg import Array
from .._support.sizes import check_design
from .._support.text import Note, count, listing
from .._tables.labels import Groups, match_groups
from ..exceptions import DataError, DataWarning, IdentificationError
from .clustering import Clustering, spread
from .dataset import Terms


@dataclass(frozen=True)
class Source:
    """One cohort's raw rows.

    Attributes
    ----------
    title : str
        How messages name the table.
    variables : list of str
        The columns that a row needs.
    complete : ndarray
        Which rows have them all.
    labels : list of Series
        The grouping columns, under the table's index.
    """

    title: str
    variables: Sequence[str]
    complete: Array
    labels: Sequence[pd.Series]

    @property
    def needs(self) -> str:
        """The variables, as in ``IL6 or TNF``."""
        return listing(self.variables, last="or")


@dataclass(frozen=True)
class Selection:
    """The groups that are fitted, and each cohort's rows in runs of ``sizes``.

    For every row of its table, each cohort has the ``codes`` of its cells, -1 where it
    is not fitted; and any ``clusters``, which come from the columns ``cluster``.
    """

    groups: Groups
    rows: Sequence[Array]
    sizes: Sequence[Array]
    notes: list[Note]
    codes: Sequence[Array]
    clusters: Sequence[Array | None] = ()
    cluster: tuple[str, ...] = ()

    def clustered(self, clustering: Clustering | None) -> Self:
        """Read the clusters of the chosen rows, if there are any."""
        if clustering is None:
            return self
        clusters, notes = clustering.read(self.codes, self.groups.names)
        names = tuple(clustering.names)
        return replace(self, notes=self.notes + notes, clusters=clusters, cluster=names)

    def cells(self, exog: Array, endog: Array, terms: Terms, ddof: int) -> Cells:
        """Summarise the `slopes_of` a design, and the response, in the chosen rows."""
        units = [Units(exog, self.sizes[0]), Units(endog[:, None], self.sizes[1])]
        for i, codes in enumerate(self.clusters):
            if codes is not None:
                units[i] = units[i].clustered(codes[self.rows[i]])
        return Cells.from_units(units[0], units[1], terms.constant is not None, ddof)


def slopes_of(exog: Array, names: Sequence[str], groups: int) -> tuple[Array, Terms]:
    """Return a design without its constant, and the terms that describe it."""
    check_design(len(exog), len(names), groups)
    first = exog[0]
    constant = [j for j, v in enumerate(first) if v and (exog[:, j] == v).all()]
    terms = Terms(tuple(names), None)
    if constant:
        j = min(constant, key=lambda j: first[j] != 1)
        terms, exog = Terms(tuple(names), j, float(first[j])), np.delete(exog, j, 1)
    if not terms.slopes:
        raise IdentificationError(
            f"{names[0]} does not vary, so there is no slope to estimate. Use a "
            "predictor that differs between the groups."
        )
    return exog, terms


def group_codes(
    names: Sequence[str], sources: Sequence[Source]
) -> tuple[Groups, list[Array]]:
    """Match the complete rows' labels; every other row gets -1."""
    labels = [
        [column if s.complete.all() else column[s.complete] for column in s.labels]
        for s in sources
    ]
    groups, found = match_groups(names, *labels, limited=True)
    return groups, [spread(c, s.complete) for c, s in zip(found, sources, strict=True)]


def group_sizes(codes: Array, groups: int) -> Array:
    """Return the number of rows in each of so many ``groups``; -1 is in none."""
    return np.bincount(codes + 1, minlength=groups + 1)[1:]


def sort_by_group(codes: Array, kept: Array) -> tuple[Array, Array]:
    """Return the rows of the ``kept`` groups, group by group, and their sizes."""
    codes = np.where(np.append(kept, False)[codes], codes, len(kept))
    sizes = np.bincount(codes, minlength=len(kept))[: len(kept)][kept]
    # NumPy sorts 16-bit integers in linear time.
    order = np.argsort(codes.astype(np.min_scalar_type(len(kept))), kind="stable")
    return order[: sizes.sum()], sizes


def check_measured(sources: Sequence[Source]) -> None:
    """Refuse a cohort that has no complete row."""
    for source in sources:
        if not source.complete.any():
            raise DataError(
                f"No row of {source.title} has {listing(source.variables)}. Check "
                "that the right table was passed, and that it was read correctly."
            )


def select(names: Sequence[str], sources: Sequence[Source], missing: str) -> Selection:
    """Choose the complete rows of the groups that one cohort has, or both of two."""
    check_measured(sources)
    groups, codes = group_codes(names, sources)
    notes = dropped(sources, [names] * len(sources), codes, missing)
    has = [group_sizes(own, len(groups)) > 0 for own in codes]
    notes += shared_groups(groups, has[0], has[-1], sources[0].needs, sources[-1].needs)
    kept = has[0] & has[-1]
    rows, sizes = zip(*(sort_by_group(own, kept) for own in codes), strict=True)
    fitted = [np.where(kept[own], own, -1) for own in codes]
    return Selection(groups.take(np.flatnonzero(kept)), rows, sizes, notes, fitted)


def unmatched(
    x: Source, chosen: Selection, columns: Iterable[tuple[str, pd.Series]]
) -> dict[str, list[Any]] | None:
    """Return the labels and ``columns`` of the X cohort's groups that have no Y."""
    if len(chosen.rows[0]) == np.count_nonzero(x.complete):
        return None
    rows = np.setdiff1d(np.flatnonzero(x.complete), chosen.rows[0])
    by = chosen.groups.names
    _, (codes,) = match_groups(by, [column.iloc[rows] for column in x.labels])
    if not (rows := rows[codes >= 0]).size:
        return None
    every = dict(zip(by, x.labels, strict=True)) | dict(columns)
    return {name: column.iloc[rows].tolist() for name, column in every.items()}


def shared_groups(
    groups: Groups, in_x: Array, in_y: Array, xname: str, yname: str
) -> list[Note]:
    """Require a group in common, and report those in only one cohort."""
    if not (in_x & in_y).any():
        raise IdentificationError(
            f"The cohorts have no group in common: {xname} has "
            f"{groups.describe(in_x)}, but {yname} has {groups.describe(in_y)}. Group "
            "by what both cohorts share, such as the time point, and label it alike in "
            "both."
        )
    texts = left_out(groups, in_x, in_y, xname, yname)
    return [Note(text, DataWarning) for text in texts]


def left_out(
    groups: Groups, in_x: Array, in_y: Array, xname: str, yname: str
) -> list[str]:
    """Describe the groups that only one cohort has."""
    return [
        f"Left out {groups.describe(only)}: found in only one cohort, with no {name}."
        for only, name in ((in_x & ~in_y, yname), (in_y & ~in_x, xname))
        if only.any()
    ]


def paired(in_x: Array, in_y: Array) -> list[Note]:
    """Report rows of one table that belong to both cohorts."""
    both = int(np.count_nonzero(in_x & in_y))
    text = (
        f"Both X and Y are present in {count(both, 'row')}. The standard errors assume "
        "that they come from separate units; if a row is one unit, pass its id as "
        "cluster or unit. Where every unit has both, OLS would use the pairing better."
    )
    return [Note(text, DataWarning)] if both else []


def unlabelled(
    names: Sequence[str], source: Source, codes: Array, missing: str
) -> list[Note]:
    """Report rows that have their measurements but no group."""
    what = f"with {source.needs} but no {listing(names, last='or')}"
    advice = (
        "If a label was written once for several rows, fill it down. If it was "
        '"None", which pandas reads as missing, use fillna("None").'
    )
    notes = _dropped(source, source.complete & (codes < 0), what, missing)
    return [Note(f"{note.text} {advice}", DataWarning) for note in notes]


def dropped(
    sources: Sequence[Source],
    by: Sequence[Sequence[str]],
    codes: Sequence[Array],
    missing: str,
) -> list[Note]:
    """Report rows that lack a measurement, or a group in their cohort's columns ``by``.

    Of a table that holds several cohorts, the former are the rows that are in none.
    """
    if all(found.min() >= 0 for found in codes):
        return []
    cohorts, notes = list(zip(by, sources, codes, strict=True)), []
    for names, source, found in cohorts:
        if (found < 0).all():
            raise DataError(
                f"No row of {source.title} with {listing(source.variables)} has a "
                f"label in {listing(names)}. Fill in each row's group."
            )
    for title in dict.fromkeys(source.title for source in sources):
        *others, last = own = [source for source in sources if source.title == title]
        what = f"with {last.needs} missing"
        what += f", and {listing(s.needs for s in others)} too" * bool(others)
        notes += _dropped(last, ~np.any([s.complete for s in own], 0), what, missing)
    return notes + [note for each in cohorts for note in unlabelled(*each, missing)]


def _dropped(source: Source, where: Array, what: str, missing: str) -> list[Note]:
    if not where.any():
        return []
    rows = f"{count(int(where.sum()), 'row')} of {source.title} {what}"
    if missing == "raise":
        first = source.labels[0].index[int(np.argmax(where))]
        raise DataError(
            f"Found {rows}, such as row {first}. Fill in the missing values, or pass "
            'missing="drop" to leave such rows out.'
        )
    return [Note(f"Dropped {rows}.")]
