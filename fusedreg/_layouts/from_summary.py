"""A dataset from each group's size, mean, and SD or SEM."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._statistics.cells import Cells, Moments
from .._statistics.linalg import Array
from .._support.text import announce, literal, quoted
from .._tables.frames import Table, header_key
from .._tables.labels import Groups, lined_up, match_groups
from .._tables.values import read_named
from ..exceptions import DataError
from .cohorts import shared_groups
from .dataset import Dataset, Terms

_STATISTICS = {name: name for name in ("n", "mean", "sd", "sem")}
_STATISTICS |= {"count": "n", "std": "sd", "se": "sem"}
_SHAPE = (
    "It needs a row for each group, with 'n', 'mean', and 'sd' or 'sem', as "
    'df.groupby("time")["x"].describe() gives.'
)
#: Printed figures are rounded, so an SD and an SEM may disagree by this share.
_SLACK = 0.25
_UNUSED = re.compile(r"min|max|median|var|null_count|[\d.]+%", re.IGNORECASE)


def from_summary(x_summary: Any, y_summary: Any, xname: str, yname: str) -> Dataset:
    """Read two frames indexed by group. A row with ``n = 0`` is an absent group."""
    tables = (
        statistics_table(x_summary, "x_summary"),
        statistics_table(y_summary, "y_summary"),
    )
    if xname == "Intercept":
        raise ValueError('xname cannot be "Intercept": choose another name.')
    x_labels, y_labels = map(_labels, tables)
    mismatch = "x_summary and y_summary must be indexed by the same groups."
    names, y_labels = lined_up(x_labels, y_labels, "group", mismatch)
    groups, codes = match_groups(names, x_labels, y_labels)

    x, y = (read_statistics(*pair, groups) for pair in zip(tables, codes, strict=True))
    notes = shared_groups(groups, x[0] > 0, y[0] > 0, xname, yname)
    kept = np.flatnonzero((x[0] > 0) & (y[0] > 0))
    moments = [
        Moments(n[kept], mean[kept, None], sd[kept, None, None] ** 2, ddof=1)
        for n, mean, sd in (x, y)
    ]
    cells = Cells(moments[0], moments[1], intercept=True)
    terms = Terms(("Intercept", xname), constant=0)
    alone = np.flatnonzero((x[0] > 0) & (y[0] == 0))
    rows = [(*groups.labels[k], *x[:, k].tolist()) for k in alone]
    columns = map(list, zip(*rows, strict=True))
    unmatched = dict(zip([*names, "n", "mean", "sd"], columns, strict=False))
    described = cells, yname, terms, groups.take(kept), announce(notes)
    return Dataset(*described, unmatched=unmatched or None)


def statistics_table(data: Any, title: str) -> Table:
    """Return the table with its statistics under our names, in whatever case."""
    if isinstance(data, pd.Series):
        raise DataError(f"{title} is a single column. {_SHAPE}")
    frame = Table(data, title).frame
    if isinstance(frame.columns, pd.MultiIndex):
        variables = frame.columns.droplevel(-1).unique()
        if len(variables) > 1:
            raise DataError(
                f"{title} summarises several variables: {quoted(variables)}. Pick one, "
                f"as in {title}[{literal(variables[0])}]."
            )
        frame = frame.set_axis(frame.columns.get_level_values(-1), axis=1)
    names = [_STATISTICS.get(header_key(name).casefold(), name) for name in frame]
    if "mean" not in names:
        _check_not_transposed(frame, title)
    if not _STATISTICS.keys() & set(names):
        raise DataError(
            f"{title} has the columns {quoted(names)}. {_SHAPE} For the replicates "
            "themselves, use FusedOLS.from_formula or FusedOLS.from_wide."
        )
    return Table(frame.set_axis(names, axis=1), title)


def _check_not_transposed(frame: pd.DataFrame, title: str) -> None:
    """Refuse statistics in rows: the columns may as well be variables as groups."""
    steps = {".T": frame.index}
    if frame.shape[1]:
        steps[f".set_index({literal(frame.columns[0])}).T"] = frame.iloc[:, 0]
    for step, labels in steps.items():
        if "mean" in (header_key(label).casefold() for label in labels[:50]):
            raise DataError(
                f"{title} has its statistics in rows, as describe() gives them. If "
                f"each column is a group, pass {title}{step}. If each is a variable, "
                'summarise by group: df.groupby("time")["x"].describe().'
            )


def label_columns(names: Iterable[Any]) -> list[Any]:
    """Return the names that are not those of statistics."""
    spare = (name for name in names if name not in _STATISTICS.values())
    return [name for name in spare if not _UNUSED.fullmatch(str(name))]


def _labels(table: Table) -> list[pd.Series]:
    index = table.frame.index
    spare = label_columns(table.headers)
    if spare and index.names == [None] and index.inferred_type == "integer":
        raise DataError(
            f"{table.title} seems indexed by row number, which would pair the wrong "
            f"groups. Index it by group: set_index({spare[0]!r}). If the index does "
            "hold the groups, name it with rename_axis."
        )
    return [index.get_level_values(i).to_series() for i in range(index.nlevels)]


def read_statistics(table: Table, codes: Array, groups: Groups) -> Array:
    """Return the sizes, means and standard deviations ``(3, K)`` of all groups."""

    def column(name: str) -> Array:
        values = np.full(len(groups), np.nan)
        values[codes] = read_named(table, name, "number").values
        return values

    def require(good: Array, what: str) -> None:
        if not good.all():
            raise DataError(
                f"{table.title} needs {what}: see {groups.describe(~good)}."
            )

    if (codes < 0).any():
        raise DataError(
            f"A row of {table.title} has no group label. Label or remove it."
        )
    rows = np.bincount(codes, minlength=len(groups))
    require(rows <= 1, "one row for each group")
    if "sd" not in table and "sem" not in table:
        raise DataError(
            f"{table.title} needs a column 'sd' (standard deviation) or 'sem' "
            "(standard error of the mean) beside 'n' and 'mean'. Rename the one you "
            "have."
        )
    n, mean = np.where(rows, column("n"), 0.0), column("mean")
    require((n >= 0) & (n == n.round()), "a whole number of units in 'n'")
    require((n == 0) | ~np.isnan(mean), "a 'mean' for each group")
    sd = column("sem") * np.sqrt(n) if "sem" in table else np.full(len(n), np.nan)
    if "sd" in table:
        given = column("sd")
        agree = ~(np.abs(given - sd) > _SLACK * np.maximum(given, sd))
        require(agree, "'sem' to be 'sd' / sqrt(n), or only one of the two")
        sd = np.where(np.isnan(given), sd, given)
    require((n < 2) | (sd >= 0), "an 'sd' or 'sem' of zero or more for each group")
    return np.stack([n, mean, np.where(n < 2, 0.0, sd)])
