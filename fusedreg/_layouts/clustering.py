"""The clusters of the chosen rows, and how their labels were read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._statistics.linalg import Array
from .._statistics.sampling.clusters import ranked
from .._support.text import Note, count, listing, quoted
from .._tables.clusters import Columns, cluster_codes, cluster_columns
from .._tables.frames import Table, column_names
from .._tables.labels import show
from ..exceptions import DataWarning
from .alike import words

_HOUSING = re.compile(r"\b(cage|tank|pen)\b")


@dataclass(frozen=True)
class Clustering:
    """The cluster ``names``, and each cohort's columns of them, if it has any.

    ``titles`` say how messages name the cohorts' tables. The labels come from
    ``arrays`` if they were passed as ``exog_cluster`` and ``endog_cluster``.
    """

    names: Sequence[str]
    columns: Sequence[Columns]
    titles: Sequence[str]
    arrays: bool = False

    @classmethod
    def of(cls, cluster: Any, x: Table, y: Table) -> Self | None:
        """Find the columns that the argument ``cluster`` names, if it is given."""
        if cluster is None:
            return None
        names = column_names("cluster", cluster)
        return cls(names, cluster_columns(names, x, y), (x.title, y.title))

    def read(
        self, rows: Sequence[Array], groups: Sequence[Array], by: Sequence[str]
    ) -> tuple[list[Array | None], list[Note]]:
        """Return the codes of each cohort's ``rows``, and say how labels were read.

        ``groups`` holds those rows' groups, and ``by`` names the grouping columns.
        """
        columns, places = zip(*map(_in_table_order, self.columns, rows), strict=True)
        codes = [
            None if found is None else found[place]
            for found, place in zip(
                cluster_codes(self.names, columns, self.titles), places, strict=True
            )
        ]
        own = [name for name in self.names if name not in by] or self.names
        texts = [
            f"The {cohort} cohort has no {listing(own, last='with')}, so its "
            "rows count as independent."
            for cohort, found in zip("XY", codes, strict=True)
            if found is None
        ]
        recurring = self._across_groups(codes, groups, rows, by)
        housed = recurring and _HOUSING.search(words(self.names[-1]))
        doubtful = housed and any(map(_seem_numbered_afresh, codes, groups))
        notes = [Note(text) for text in texts]
        notes += [Note(text, DataWarning if doubtful else None) for text in recurring]
        return codes, notes + [Note(t) for t in self._across_cohorts(codes, rows[0])]

    def _across_groups(
        self,
        codes: Sequence[Array | None],
        groups: Sequence[Array],
        rows: Sequence[Array],
        by: Sequence[str],
    ) -> list[str]:
        for cohort, (found, group) in enumerate(zip(codes, groups, strict=True)):
            if found is None:
                continue
            home = np.empty(found.max() + 1, dtype=group.dtype)
            home[found] = group
            if (away := home[found] != group).any():
                nested = [*by, *(name for name in self.names if name not in by)]
                remedy = f"pass cluster={nested!r}"
                if self.arrays:
                    remedy = "add the groups to the cluster labels, as another column"
                example = self._show(cohort, rows[cohort][np.argmax(away)])
                return [
                    f"Cluster labels recur across groups: {example} was read as one "
                    f"cluster wherever it occurs. If each group has its own, {remedy}."
                ]
        return []

    def _across_cohorts(
        self, codes: Sequence[Array | None], x_rows: Array
    ) -> list[str]:
        in_x, in_y = codes
        if in_x is None or in_y is None:
            return []
        shared = (np.bincount(in_y, minlength=in_x.max() + 1) > 0)[in_x]
        if not shared.any():
            return []
        number = count(len(ranked(in_x[shared])[0]), "cluster label")
        remedy = f"put a letter before one cohort's labels in {quoted(self.names[-1:])}"
        if self.arrays:
            remedy = "put a letter before one cohort's labels"
        example = self._show(0, x_rows[np.argmax(shared)])
        return [
            f"The cohorts share {number}: {example} was read as one "
            f"cluster in both. If each cohort has its own, {remedy}."
        ]

    def _show(self, cohort: int, row: int) -> str:
        """Name the cluster of a row of a cohort's table."""
        labels = (show(column.iloc[row]) for column in self.columns[cohort])
        return ", ".join(
            label if label.casefold().startswith(name.casefold()) else f"{name} {label}"
            for name, label in zip(self.names, labels, strict=True)
        )


def _seem_numbered_afresh(codes: Array | None, group: Array) -> bool:
    """Whether every group has the same two or three labels."""
    if codes is None or not 1 < (labels := len(ranked(codes)[0])) <= 3:
        return False
    return len(ranked(group * (codes.max() + 1) + codes)[0]) == labels * len(
        ranked(group)[0]
    )


def _in_table_order(columns: Columns, rows: Array) -> tuple[Columns, Array]:
    """Return the ``rows`` in the order that is fastest to read, and where each went."""
    if not columns or len(rows) == len(columns[0]):
        return columns, rows
    kept = np.bincount(rows, minlength=len(columns[0])) > 0
    return [column[kept] for column in columns], (np.cumsum(kept) - 1)[rows]
