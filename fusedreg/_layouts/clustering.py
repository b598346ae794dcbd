"""The clusters of the chosen rows, and how their labels were read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any, Self

import numpy as np
import pandas as pd

from .._statistics.linalg import Array
from .._statistics.sampling.clusters import ranked
from .._support.text import Note, count, hint, listing, quoted
from .._tables.clusters import bare, match_column
from .._tables.frames import Table, column_names, words
from .._tables.labels import show, split_like
from ..exceptions import DataError, DataWarning

_HOUSING = re.compile(r"\b(cage|tank|pen)\b")


@dataclass(frozen=True)
class Clustering:
    """The cluster ``names``, and each cohort's columns of them, if it has any.

    ``titles`` say how messages name the cohorts' tables. The labels come from
    ``arrays`` if they were passed as ``exog_cluster`` and ``endog_cluster``. The
    ``argument`` is ``cluster``, or ``unit`` for labels of animals.
    """

    names: Sequence[str]
    columns: Sequence[Sequence[pd.Series]]
    titles: Sequence[str]
    arrays: bool = False
    argument: str = "cluster"

    @classmethod
    def of(
        cls, given: Any, tables: Sequence[Table], argument: str = "cluster"
    ) -> Self | None:
        """Find the columns that the ``argument`` names, if it is ``given``."""
        if given is None:
            return None
        names = column_names(argument, given)
        for table, name in product(tables, names):
            if name not in table:
                _check_absent(name, table, tables, argument)
        columns = [
            [table.column(n) for n in names] if all(n in table for n in names) else []
            for table in tables
        ]
        if not any(columns):
            raise DataError(
                f"Neither table has all of the {argument} columns {quoted(names)}. A "
                "list forms labels by combination; if each table has a column of its "
                "own, give both one name."
            )
        return cls(names, columns, [table.title for table in tables], argument=argument)

    @property
    def _noun(self) -> str:
        return "animal" if self.argument == "unit" else "cluster"

    def read(
        self, groups: Sequence[Array], by: Sequence[str]
    ) -> tuple[list[Array | None], list[Note]]:
        """Return the code of each cohort's rows, and say how labels were read.

        ``groups`` holds the rows' groups, by the columns ``by``. A row with -1 there
        is not fitted: it needs no label, and gets -1.
        """
        codes, notes = self._codes([group >= 0 for group in groups]), []
        own = [name for name in self.names if name not in by] or self.names
        for i, found in enumerate(codes):
            if found is None:
                who = f"The {'XY'[i]} cohort" if len(codes) == 2 else self.titles[i]
                text = f"{who} has no {listing(own, last='with')}"
                notes.append(Note(f"{text}, so its rows count as independent."))
        notes += self._across_groups(codes, groups, by)
        return codes, notes + self._across_cohorts(codes)

    def _codes(self, fitted: Sequence[Array]) -> list[Array | None]:
        """Number the clusters of the cohorts' ``fitted`` rows, from zero.

        A cohort gets None if it has no columns, or if one of them is blank throughout.
        Any other blank is refused.
        """
        columns = [
            own if rows.all() else [column[rows] for column in own]
            for own, rows in zip(self.columns, fitted, strict=True)
        ]
        empty, cohorts = pd.Series([], dtype=object), range(len(columns))
        matched = [
            match_column(name, *(own[j] if own else empty for own in columns))
            for j, name in enumerate(self.names)
        ]
        known = [i for i in cohorts if all((m[i] >= 0).any() for m in matched)]
        if not known:
            raise DataError(
                f"No row that is fitted has a label in {quoted(self.names)}. Fill in "
                f"the labels, or leave {self.argument} out."
            )
        for i, (j, name) in product(known, enumerate(self.names)):
            if len(blank := columns[i][j].index[matched[j][i] < 0]):
                raise DataError(
                    f"The {self.argument} column {name!r} is blank in "
                    f"{count(len(blank), 'row')} of {self.titles[i]}, such as row "
                    f"{blank[0]}. If a label was written once for several rows, fill "
                    "it down. Give a unit that shares nothing a label of its own."
                )
        combined, *others = (np.concatenate([m[i] for i in known]) for m in matched)
        for other in others:
            _, combined = ranked(combined * (other.max() + 1) + other)
        parts = iter(split_like(combined, [matched[0][i] for i in known]))
        return [spread(next(parts), fitted[i]) if i in known else None for i in cohorts]

    def _across_groups(
        self, codes: Sequence[Array | None], groups: Sequence[Array], by: Sequence[str]
    ) -> list[Note]:
        for cohort, (found, group) in enumerate(zip(codes, groups, strict=True)):
            if found is not None and (away := in_other_groups(found, group)).any():
                nested = list(dict.fromkeys([*by, *self.names]))
                remedy = f"pass {self.argument}={nested!r}"
                if self.arrays:
                    remedy = "add the groups to the cluster labels, as another column"
                text = (
                    f"{self._noun.title()} labels recur across groups: "
                    f"{self._show(cohort, away)} was read as one {self._noun} wherever "
                    f"it occurs. If each group has its own, {remedy}."
                )
                housed = _HOUSING.search(words(self.names[-1]))
                doubtful = housed and any(map(_seem_numbered_afresh, codes, groups))
                return [Note(text, DataWarning if doubtful else None)]
        return []

    def _across_cohorts(self, codes: Sequence[Array | None]) -> list[Note]:
        known = [(i, own) for i, own in enumerate(codes) if own is not None]
        for (cohort, own), (_, other) in combinations(known, 2):
            if (shared := np.isin(own, other) & (own >= 0)).any():
                number = count(len(ranked(own[shared])[0]), f"{self._noun} label")
                where = "" if self.arrays else f" in {self.names[-1]!r}"
                text = (
                    f"The cohorts share {number}: {self._show(cohort, shared)} was "
                    f"read as one {self._noun} in both. If each cohort has its own, "
                    f"put a letter before one cohort's labels{where}."
                )
                return [Note(text)]
        return []

    def _show(self, cohort: int, rows: Array) -> str:
        """Name the cluster of the first of the marked ``rows`` of a cohort's table."""
        labels = (show(column.iloc[rows.argmax()]) for column in self.columns[cohort])
        return ", ".join(
            label if label.casefold().startswith(name.casefold()) else f"{name} {label}"
            for name, label in zip(self.names, labels, strict=True)
        )


def _check_absent(
    name: str, table: Table, tables: Sequence[Table], argument: str
) -> None:
    """Refuse a column that no table has, or that this one only spells otherwise."""
    if (other := next((t for t in tables if name in t), None)) is None:
        headers = list(dict.fromkeys(h for t in tables for h in t.headers))
        where = "Neither table has a" if len({*tables}) > 1 else "The table has no"
        advice = hint(name, headers) or f" Use {quoted(headers, 12, 'or')}."
        raise DataError(f"{where} column {name!r} to take as {argument}.{advice}")
    for twin in (h for h in table.headers if bare(h) == bare(name)):
        raise DataError(
            f"{other.title} has the {argument} column {name!r}, but {table.title} has "
            f"{twin!r}. If they are one column, name them alike, as with {table.title}"
            f".rename(columns={{{twin!r}: {name!r}}}). If not, drop {twin!r}."
        )


def spread(codes: Array, rows: Array) -> Array:
    """Return ``codes`` in the marked ``rows``, and -1 in the others."""
    every = np.full(len(rows), -1)
    every[rows] = codes
    return every


def recur(animals: Sequence[Array], cells: Sequence[Array]) -> list[bool]:
    """Say of each cohort whether some animal of it is in another cell, of any cohort.

    A row whose animal or cell is -1 does not count.
    """
    every = np.concatenate(animals)
    cell = np.concatenate([own * len(cells) + i for i, own in enumerate(cells)])
    twice = every[in_other_groups(every, cell)]
    return [bool(np.isin(own, twice).any()) for own in animals]


def in_other_groups(cluster: Array, group: Array) -> Array:
    """Mark the rows whose ``cluster`` ends in another ``group``; -1 is neither."""
    rows = (group >= 0) & (cluster >= 0)
    last = np.zeros(cluster.max() + 2, dtype=group.dtype)
    last[cluster[rows]] = group[rows]
    return rows & (last[cluster] != group)


def _seem_numbered_afresh(codes: Array | None, group: Array) -> bool:
    """Whether every group has the same two or three labels."""
    if codes is None:
        return False
    codes, group = codes[group >= 0], group[group >= 0]
    keys = codes, group, group * (codes.max() + 1) + codes
    labels, groups, pairs = (len(ranked(each)[0]) for each in keys)
    return 1 < labels <= 3 and pairs == labels * groups
