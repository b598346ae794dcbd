"""The groups that have X but no Y, as one table that stacks the cohorts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._tables.frames import Table
from ..._tables.labels import match_groups
from ..cohorts import Selection
from .cohorts import Cohort, are_tables
from .means import GroupMeans, SummaryTable


def _as_units(table: Table) -> pd.DataFrame:
    """Return the rows; for a summary, ones with its means, errors and whole df."""
    if not isinstance(table, SummaryTable):
        return table.frame
    found = table.statistics
    sizes = found.get("df", found["n"] - 1).to_numpy().astype(int) + 1
    steps = [(np.arange(n) - (n - 1) / 2) * np.sqrt(12 / (n + 1)) for n in sizes]
    rows = table.frame.iloc[np.repeat(np.arange(len(sizes)), sizes)].copy()
    rows[table.name] += np.concatenate(steps) * found["sem"].to_numpy().repeat(sizes)
    return rows


def stacked(x_new: Any, by: Sequence[str]) -> Any:
    """Return a summary, or a list of tables, as one table of units."""
    if not (isinstance(x_new, GroupMeans) or are_tables(x_new)):
        return x_new
    tables = (
        SummaryTable(x, "x_new", by) if isinstance(x, GroupMeans) else Table(x, "x_new")
        for x in (x_new if are_tables(x_new) else [x_new])
    )
    return pd.concat(map(_as_units, tables), ignore_index=True)


def unfitted(
    xs: Sequence[Cohort], chosen: Selection, more: Sequence[str]
) -> dict[str, list[Any]] | None:
    """Return the units of other groups that all ``xs`` serve, with ``more`` columns."""
    used = zip(xs, chosen.rows, strict=False)
    if all(len(np.unique(rows)) == x.complete.sum() for x, rows in used):
        return None
    by, fitted, parts = chosen.groups.names, chosen.groups.index.to_frame(False), []
    for x in xs:
        units = Table(_as_units(x.table), x.table.title)
        names = [*filter(x.has, [*by, *more]), *x.needs]
        rows = pd.DataFrame({name: units.column(name).array for name in names})
        if lacks := [name for name in by if name not in rows]:
            rows = rows.merge(fitted[lacks].drop_duplicates(), "cross")
        parts.append(rows.dropna(subset=x.needs))
    rows = pd.concat(parts, keys=range(len(xs)))
    _, (codes, old) = match_groups(by, [rows[n] for n in by], [fitted[n] for n in by])
    served = rows.index.get_level_values(0).to_series().groupby(codes)
    new = (served.transform("nunique") == len(xs)) & ~np.isin(codes, [*old, -1])
    return rows[new.to_numpy()].to_dict("list") if new.any() else None
