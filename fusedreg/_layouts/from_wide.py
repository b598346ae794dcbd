"""A dataset from two tables that have one column for each group."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._support.text import Note, announce, quoted
from .._tables.frames import as_term, header_key
from .._tables.labels import lined_up
from .._tables.roles import check_not_labels
from .._tables.wide import WideTable, read_wide_table
from ..exceptions import DataError, DataWarning
from .dataset import Dataset, Terms
from .from_formula import from_formula
from .responses import Reader


def from_wide(
    x_wide: Any, y_wide: Any, xname: str, yname: str, reader: Reader | None = None
) -> Dataset:
    """Stack both tables, and read them as the formula ``yname ~ xname`` would.

    ``y_wide`` may be a `WideTable` that is already read.
    """
    x, y = read_wide_table(x_wide, "x_wide"), y_wide
    y = y if isinstance(y, WideTable) else read_wide_table(y, "y_wide")
    check_not_labels({"x_wide": x.columns, "y_wide": {} if y.status else y.columns})
    values = [np.concatenate(list(table.columns.values())) for table in (x, y)]
    x_labels, y_labels = map(_labels, (x, y))
    mismatch = "x_wide and y_wide must have the same number of header rows."
    by, y_labels = lined_up(x_labels, y_labels, "group", mismatch)
    if np.array_equal(values[0], values[1]):
        raise DataError(
            "x_wide and y_wide hold the same values. Pass the predictor's table first, "
            "and the response's second."
        )
    for argument, name in (("xname", xname), ("yname", yname)):
        if header_key(name) in ("", "Intercept", "status" * bool(y.status), *by):
            raise ValueError(f"{argument} cannot be {name!r}: choose another name.")

    formula = f"{as_term(yname)} ~ {as_term(xname)}"
    x_df = dict(zip([*by, xname], [*x_labels, values[0]], strict=True))
    y_df = dict(zip([*by, yname], [*y_labels, values[1]], strict=True))
    if reader and y.status:
        y_df["status"], reader = y.status, reader.with_status("status")
    data = from_formula(formula, x_df, y_df, by, "drop", 1, {}, reader=reader)
    notes = announce(x.notes + y.notes + _shared_titles(x, y)) + data.notes
    return replace(data, yname=yname, terms=Terms(("Intercept", xname), 0), notes=notes)


def _shared_titles(x: WideTable, y: WideTable) -> list[Note]:
    """Question rows that both tables name alike: the cohorts share only groups."""
    if len(set(x.titles)) < 2 or set(x.titles) != set(y.titles):
        return []
    text = (
        f"Both tables have the rows {quoted(x.titles, 4)}, which count as replicates "
        "on separate units. If they are the groups, pass x_wide.T and y_wide.T."
    )
    return [Note(text, DataWarning)]


def _labels(table: WideTable) -> list[pd.Series]:
    """Return each value's header, a column for each row of headers."""
    labels = table.headers.repeat([len(values) for values in table.columns.values()])
    return [pd.Series(labels.get_level_values(i)) for i in range(labels.nlevels)]
