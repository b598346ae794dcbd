"""The clusters of the chosen rows, and how their labels were read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Self

import numpy as np

from .._statistics.linalg import Array
from .._statistics.sampling.clusters import ranked
from .._support.text import Note, count, listing
from .._tables.clusters import Columns, cluster_codes, cluster_columns
from .._tables.frames import Table, column_names, words
from .._tables.labels import show
from ..exceptions import DataWarning

_HOUSING = re.compile(r"\b(cage|tank|pen)\b")


@dataclass(frozen=True)
class Clustering:
    """The cluster ``names``, and each cohort's columns of them, if it has any.

    ``titles`` say how messages name the cohorts' tables. The labels come from
    ``arrays`` if they were passed as ``exog_cluster`` and ``endog_cluster``. The
    ``argument`` is ``cluster``, or ``unit`` for labels of animals.
    """

    names: Sequence[str]
    columns: Sequence[Columns]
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
        names, titles = column_names(argument, given), [t.title for t in tables]
        columns = cluster_columns(names, tables, argument)
        return cls(names, columns, titles, argument=argument)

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
        fitted = [group >= 0 for group in groups]
        columns = [
            own if rows.all() else [column[rows] for column in own]
            for own, rows in zip(self.columns, fitted, strict=True)
        ]
        codes, notes = (
            cluster_codes(self.names, columns, self.titles, self.argument),
            [],
        )
        own = [name for name in self.names if name not in by] or self.names
        for i, found in enumerate(codes):
            if found is None:
                who = f"The {'XY'[i]} cohort" if len(codes) == 2 else self.titles[i]
                text = f"{who} has no {listing(own, last='with')}"
                notes.append(Note(f"{text}, so its rows count as independent."))
            else:
                codes[i] = every = np.full(len(fitted[i]), -1)
                every[fitted[i]] = found
        notes += self._across_groups(codes, groups, by)
        pairs = combinations(range(len(codes)), 2)
        shared = [
            n for i, j in pairs for n in self._across_cohorts(i, codes[i], codes[j])
        ]
        return codes, notes + shared[:1]

    def _across_groups(
        self, codes: Sequence[Array | None], groups: Sequence[Array], by: Sequence[str]
    ) -> list[Note]:
        for cohort, (found, group) in enumerate(zip(codes, groups, strict=True)):
            if found is not None and (away := in_other_groups(found, group)).any():
                remedy = (
                    f"pass {self.argument}={list(dict.fromkeys([*by, *self.names]))!r}"
                )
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

    def _across_cohorts(
        self, first: int, in_x: Array | None, in_y: Array | None
    ) -> list[Note]:
        if in_x is None or in_y is None:
            return []
        if not (shared := np.isin(in_x, in_y) & (in_x >= 0)).any():
            return []
        number = count(len(ranked(in_x[shared])[0]), f"{self._noun} label")
        where = "" if self.arrays else f" in {self.names[-1]!r}"
        text = (
            f"The cohorts share {number}: {self._show(first, shared)} was read as one "
            f"{self._noun} in both. If each cohort has its own, put a letter before "
            f"one cohort's labels{where}."
        )
        return [Note(text)]

    def _show(self, cohort: int, rows: Array) -> str:
        """Name the cluster of the first of the marked ``rows`` of a cohort's table."""
        labels = (show(column.iloc[rows.argmax()]) for column in self.columns[cohort])
        return ", ".join(
            label if label.casefold().startswith(name.casefold()) else f"{name} {label}"
            for name, label in zip(self.names, labels, strict=True)
        )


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
