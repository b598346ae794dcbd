"""Reading many columns at once, for a screen."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pandas.api import types

from .._layouts.cohorts import Source, group_codes, paired, unlabelled
from .._statistics.basis import RESOLUTION
from .._statistics.linalg import Array
from .._support.text import announce, quoted
from .._tables.frames import Table, check_not_swapped, cohort_tables
from .._tables.labels import Groups
from .._tables.values import LARGEST, read_named
from ..exceptions import DataError


@dataclass(frozen=True)
class Cohort:
    """``values`` ``(rows, columns)``, and each row's condition and group, or -1."""

    values: Array
    condition: Array
    group: Array

    def deviations(self) -> Array:
        """Return each column's standard deviation, or 1 if it is constant."""
        values = self.values
        n = np.count_nonzero(~np.isnan(values), axis=0)
        mean = np.nansum(values, axis=0) / np.maximum(n, 1)
        sd = np.sqrt(np.nansum((values - mean) ** 2, axis=0) / np.maximum(n - 1, 1))
        return np.where(sd > RESOLUTION * np.abs(mean), sd, 1.0)


@dataclass(frozen=True)
class WideData:
    """Both cohorts of a screen. ``faults`` says why a predictor could not be read."""

    x: Cohort
    y: Cohort
    conditions: Groups
    groups: Groups
    faults: dict[int, str]
    stacked: bool


def read_wide(
    outcomes: Sequence[Hashable],
    predictors: Sequence[Hashable],
    x_df: Any,
    y_df: Any,
    group_names: Sequence[str],
    by: Sequence[str],
) -> WideData:
    """Read the named columns. An unreadable predictor does not stop the rest."""
    x, y = cohort_tables(x_df, y_df)
    if both := [name for name in by if name in group_names]:
        raise DataError(
            f"{quoted(both)} is in both groups and by. Each condition of by gets a fit "
            "of its own, across the groups: name each column once."
        )
    check_not_swapped(x, y, predictors[:1], outcomes)
    x_values, faults = _predictors(x, predictors)
    y_values = np.column_stack(
        [read_named(y, name, "number").values for name in outcomes]
    )

    names = [*by, *group_names]
    sources = [
        Source(
            t.title,
            [what],
            np.asarray(~np.isnan(values).all(axis=1)),
            [t.column(n) for n in names],
        )
        for t, what, values in ((x, "X", x_values), (y, "Y", y_values))
    ]
    # Rows with no measurement get their labels too, so that they can be counted.
    rows = [np.ones(len(table), dtype=bool) for table in (x, y)]
    if x is y:
        rows = [sources[0].complete | ~sources[1].complete, sources[1].complete]

    def codes(part: slice) -> tuple[Groups, Array, Array]:
        if not names[part]:
            return Groups((), ((),)), rows[0] - 1, rows[1] - 1
        x_part, y_part = (
            replace(source, complete=chosen, labels=source.labels[part])
            for source, chosen in zip(sources, rows, strict=True)
        )
        return group_codes(names[part], x_part, y_part)

    conditions, x_condition, y_condition = codes(slice(len(by)))
    found, x_group, y_group = codes(slice(len(by), None))
    labelled = np.minimum(x_condition, x_group), np.minimum(y_condition, y_group)
    notes = unlabelled(names, sources[0], sources[1], *labelled, "drop")
    announce(notes + (paired(*sources) if x is y else []))
    if not conditions:
        raise DataError(f"No row has a label in {quoted(by)}. Check that column.")
    cohorts = (
        Cohort(x_values, x_condition, x_group),
        Cohort(y_values, y_condition, y_group),
    )
    return WideData(*cohorts, conditions, found, faults, x is y)


def _predictors(
    table: Table, names: Sequence[Hashable]
) -> tuple[Array, dict[int, str]]:
    """Take the plainly numeric columns in one step, and the others one by one."""
    positions = np.array([table.position(name) for name in names])
    dtypes = table.frame.dtypes.to_numpy()[np.maximum(positions, 0)]
    numeric = {d: types.is_any_real_numeric_dtype(d) for d in set(dtypes)}
    plain = np.array([numeric[dtype] for dtype in dtypes]) & (positions >= 0)
    values = np.empty((len(table), len(names)))
    block = table.frame.iloc[:, positions[plain]]
    values[:, plain] = block.to_numpy(dtype=float, na_value=np.nan)
    values[:, ~plain] = np.inf
    faults = {}
    for j in np.flatnonzero((np.abs(values) > LARGEST).any(axis=0)).tolist():
        try:
            values[:, j] = read_named(table, names[j], "number").values
        except DataError as error:
            values[:, j], faults[j] = np.nan, str(error)
    return values, faults
