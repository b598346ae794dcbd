"""The clusters of the chosen rows, and how their labels were read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._statistics.clusters.pieces import ranked
from .._statistics.linalg import Array
from .._support.text import Note, count, listing, quoted
from .._tables.clusters import Columns, cluster_codes, cluster_columns
from .._tables.frames import Table, column_names
from .._tables.labels import show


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
        columns = [
            [column.iloc[chosen] for column in of_cohort]
            for of_cohort, chosen in zip(self.columns, rows, strict=True)
        ]
        codes = cluster_codes(self.names, columns, self.titles)
        own = [name for name in self.names if name not in by] or self.names
        texts = [
            f"The {cohort} cohort has no {listing(own, last='with')}, so its "
            "rows count as independent."
            for cohort, found in zip("XY", codes, strict=True)
            if found is None
        ]
        texts += self._across_groups(codes, groups, columns, by)
        texts += self._across_cohorts(codes, columns[0])
        return codes, [Note(text) for text in texts]

    def _across_groups(
        self,
        codes: Sequence[Array | None],
        groups: Sequence[Array],
        columns: Sequence[Columns],
        by: Sequence[str],
    ) -> list[str]:
        for found, group, labels in zip(codes, groups, columns, strict=True):
            if found is None:
                continue
            home = np.empty(found.max() + 1, dtype=group.dtype)
            home[found] = group
            if (away := home[found] != group).any():
                nested = [*by, *(name for name in self.names if name not in by)]
                remedy = f"pass cluster={nested!r}"
                if self.arrays:
                    remedy = "add the groups to the cluster labels, as another column"
                example = self._show(labels, away)
                return [
                    f"Cluster labels recur across groups: {example} was read as one "
                    f"cluster wherever it occurs. If each group has its own, {remedy}."
                ]
        return []

    def _across_cohorts(self, codes: Sequence[Array | None], x: Columns) -> list[str]:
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
        return [
            f"The cohorts share {number}: {self._show(x, shared)} was read as one "
            f"cluster in both. If each cohort has its own, {remedy}."
        ]

    def _show(self, columns: Columns, where: Array) -> str:
        """Name the cluster of the first row at which ``where`` holds."""
        row = int(np.argmax(where))
        labels = (show(column.iloc[row]) for column in columns)
        return ", ".join(
            label if label.casefold().startswith(name.casefold()) else f"{name} {label}"
            for name, label in zip(self.names, labels, strict=True)
        )
