"""Both cohorts of a screen: the values, and each row's condition, group and cluster."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._layouts.clustering import Clustering, in_other_groups
from .._layouts.cohorts import (
    Source,
    group_codes,
    group_sizes,
    paired,
    sort_by_group,
    unlabelled,
)
from .._layouts.responses import check_not_in_words
from .._statistics.cells import Units
from .._statistics.linalg import Array
from .._support.absent import ONE_AT_A_TIME
from .._support.text import Note, count, quoted
from .._tables.frames import Table, cohort_tables, column_names
from .._tables.labels import Groups
from .._tables.values import read_named
from ..exceptions import DataError, DataWarning
from .expression import Expression, read_expression
from .predictors import Predictors, from_columns

#: So many predictors are taken out of their table.
WIDE = 200


@dataclass(frozen=True)
class Labels:
    """Each row's condition and group, or -1, and its cluster if there are any."""

    condition: Array
    group: Array
    cluster: Array | None = None

    def within(self, condition: int, usable: Array | bool = True) -> "Labels":
        """Take the group from rows of other conditions, and from those not usable."""
        kept = (self.condition == condition) & usable
        return replace(self, group=np.where(kept, self.group, -1))

    @property
    def placed(self) -> "Labels":
        """These labels, without a group for the rows that lack their cluster."""
        if self.cluster is None:
            return self
        return replace(self, group=np.where(self.cluster >= 0, self.group, -1))

    @property
    def spans_groups(self) -> bool:
        """Whether some cluster lies in more than one group."""
        cluster = self.cluster
        return cluster is not None and bool(in_other_groups(cluster, self.group).any())

    def sizes(self, groups: int) -> Array:
        """Return the number of rows in each of so many groups."""
        return group_sizes(self.group, groups)

    def units(self, values: Array, kept: Array) -> Units:
        """Return the ``kept`` groups of ``values`` ``(rows, G)``; none may be empty."""
        rows, sizes = sort_by_group(self.group, kept)
        units = Units(values[rows, None], sizes)
        return units if self.cluster is None else units.clustered(self.cluster[rows])


@dataclass(frozen=True)
class ScreenData:
    """The predictors ``x``, the outcomes' values ``y`` ``(rows, O)``, and their labels.

    Both cohorts' ``tables`` are one object if their rows are stacked. A matrix of
    ``expression`` data has its sample sheet there. ``cluster`` names the columns that
    gave the clusters.
    """

    x: Predictors
    y: Array
    outcomes: Sequence[Hashable]
    labels: tuple[Labels, Labels]
    conditions: Groups
    groups: Groups
    tables: tuple[Table, Table]
    expression: Expression | None
    notes: list[Note]
    cluster: Sequence[str] = ()

    @property
    def measured(self) -> tuple[Array, Array]:
        """Which rows have a value of some predictor, and which of some outcome."""
        return self.x.measured, np.isfinite(self.y).sum(axis=1) > 0

    def of_outcome(self, condition: int, outcome: int) -> tuple[Labels, Labels]:
        """Return the labels of the rows that one outcome has in one condition."""
        x, y = self.labels
        return x.within(condition), y.within(condition, ~np.isnan(self.y[:, outcome]))


def read_screen(
    outcomes: Sequence[Hashable],
    predictors: Any,
    x_df: Any,
    y_df: Any,
    samples: Any,
    group_names: Sequence[str],
    by: Sequence[str],
    cluster: Any,
    unit: Any,
) -> ScreenData:
    """Read the named variables. An unreadable predictor does not stop the rest."""
    if both := [name for name in by if name in group_names]:
        raise DataError(
            f"{quoted(both)} is in both groups and by. Each condition of by gets a fit "
            "of its own, across the groups: name each column once."
        )
    if expression := read_expression(predictors, x_df, samples):
        x, y = cohort_tables(expression.sheet, None if y_df is x_df else y_df)
        x.title, genes, notes = expression.title, expression.genes, [*expression.notes]
    else:
        x, y = cohort_tables(x_df, y_df)
        (genes, positions), notes = from_columns(predictors, x, y, outcomes), []
        named = [*outcomes, *by, *group_names]
        named += [] if cluster is None else column_names("cluster", cluster)
        named += [] if unit is None else column_names("unit", unit)
        x, y = _without_predictors(x, y, positions, named)
    for name in outcomes:
        check_not_in_words(y.column(name), y.describe(name))
    y_values = np.column_stack(
        [read_named(y, name, "number").values for name in outcomes]
    )

    for own, other in ((x, y), (y, x)):
        lacks = [name for name in group_names if name not in own and name in other]
        if 0 < len(lacks) < len(group_names):
            raise DataError(
                f"{own.not_found(lacks[0])} A screen's cohort cannot serve several "
                f"groups: {ONE_AT_A_TIME}."
            )
    names = [*by, *group_names]
    complete = genes.measured, ~np.isnan(y_values).all(axis=1)
    sources = [
        Source(table.title, [what], rows, [table.column(name) for name in names])
        for table, what, rows in zip((x, y), "XY", complete, strict=True)
    ]
    # Rows with no measurement get their labels too, so that they can be counted.
    rows = [np.ones(len(table), dtype=bool) for table in (x, y)]
    if x is y:
        rows = [complete[0] | ~complete[1], complete[1]]
    if expression:
        notes += _without_values(expression, rows[0])

    def codes(part: slice) -> tuple[Groups, list[Array]]:
        if not names[part]:
            return Groups((), ((),)), [chosen - 1 for chosen in rows]
        parts = [
            replace(source, complete=chosen, labels=source.labels[part])
            for source, chosen in zip(sources, rows, strict=True)
        ]
        return group_codes(names[part], parts)

    conditions, (x_condition, y_condition) = codes(slice(len(by)))
    groups, (x_group, y_group) = codes(slice(len(by), None))
    if not conditions:
        raise DataError(f"No row has a label in {quoted(by)}. Check that column.")
    notes += unlabelled(names, sources[0], np.minimum(x_condition, x_group), "drop")
    notes += unlabelled(names, sources[1], np.minimum(y_condition, y_group), "drop")
    clustering = Clustering.of(cluster, (x, y))
    if x is y and clustering is None and unit is None:
        notes += paired(*complete)
    labels = Labels(x_condition, x_group), Labels(y_condition, y_group)
    data = ScreenData(
        genes, y_values, outcomes, labels, conditions, groups, (x, y), expression, notes
    )
    return clustered(data, clustering)


def fitted_cells(data: ScreenData) -> list[Array]:
    """Number each cohort's rows by condition and group; -1 if no fit can use them."""
    x, y = (
        np.where(
            rows & (each.condition >= 0) & (each.group >= 0),
            each.condition * len(data.groups) + each.group,
            -1,
        )
        for each, rows in zip(data.labels, data.measured, strict=True)
    )
    return [np.where(np.isin(own, other), own, -1) for own, other in ((x, y), (y, x))]


def clustered(data: ScreenData, clustering: Clustering | None) -> ScreenData:
    """Read the clusters of the rows that are fitted; the others need no label."""
    if clustering is None or ((cells := fitted_cells(data))[0] < 0).all():
        return data
    groups = [np.where(own < 0, -1, own % len(data.groups)) for own in cells]
    codes, reading = clustering.read(groups, data.groups.names)
    x, y = (replace(data.labels[i], cluster=codes[i]) for i in (0, 1))
    notes = data.notes + reading
    return replace(data, labels=(x, y), notes=notes, cluster=clustering.names)


def _without_predictors(
    x: Table, y: Table, positions: Array, named: list[Hashable]
) -> tuple[Table, Table]:
    """Narrow a table of many predictors, so that its other columns are soon found."""
    if len(positions) < WIDE:
        return x, y
    kept = np.ones(x.frame.shape[1], dtype=bool)
    kept[positions[positions >= 0]] = False
    kept |= x.frame.columns.isin(named)
    rest = Table(x.frame.iloc[:, kept], x.title)
    y = rest if y is x else y
    rest.partner, y.partner = y, rest
    return rest, y


def _without_values(expression: Expression, expected: Array) -> list[Note]:
    """Name the samples that the matrix lacks, unless they are the Y cohort's."""
    lacking = list(expression.ids[expression.absent & expected])
    text = (
        f"Left out {count(len(lacking), 'row')} of samples that x_df has no column "
        f"for: {quoted(lacking)}. Correct any id that is misspelt, and remove the "
        "others from the sheet."
    )
    return [Note(text, DataWarning)] if lacking else []
