"""A dataset from two tables that have one column for each group."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._support.text import Note, announce, quoted
from .._tables.frames import as_term, header_key
from .._tables.roles import check_not_labels
from .._tables.wide import Stacked, read_wide_table
from ..exceptions import DataError, DataWarning
from .dataset import Dataset, Terms
from .from_formula import from_formula


def from_wide(x_wide: Any, y_wide: Any, xname: str, yname: str) -> Dataset:
    """Stack both tables, and read them as the formula ``yname ~ xname`` would."""
    x, y = read_wide_table(x_wide, "x_wide"), read_wide_table(y_wide, "y_wide")
    check_not_labels({"x_wide": x.columns, "y_wide": y.columns})
    if x.labels.nlevels != y.labels.nlevels:
        raise DataError("x_wide and y_wide must have the same number of header rows.")
    if np.array_equal(x.values, y.values):
        raise DataError(
            "x_wide and y_wide hold the same values. Pass the predictor's table first, "
            "and the response's second."
        )
    if x.labels.nlevels > 1 and set(x.labels.names) == set(y.labels.names) - {None}:
        y = replace(y, labels=y.labels.reorder_levels(x.labels.names))
    by = _group_names(x.labels, y.labels)
    for argument, name in (("xname", xname), ("yname", yname)):
        if header_key(name) in ("", "Intercept", *by):
            raise ValueError(f"{argument} cannot be {name!r}: choose another name.")

    formula = f"{as_term(yname)} ~ {as_term(xname)}"
    x_df, y_df = _long(x, by, xname), _long(y, by, yname)
    data = from_formula(formula, x_df, y_df, by, "drop", 1, {})
    notes = announce(x.notes + y.notes + _shared_titles(x, y)) + data.notes
    return replace(data, yname=yname, terms=Terms(("Intercept", xname), 0), notes=notes)


def _shared_titles(x: Stacked, y: Stacked) -> list[Note]:
    """Question rows that both tables name alike: the cohorts share only groups."""
    if len(set(x.titles)) < 2 or set(x.titles) != set(y.titles):
        return []
    text = (
        f"Both tables have the rows {quoted(x.titles, 4)}, which count as replicates "
        "on separate units. If they are the groups, pass x_wide.T and y_wide.T."
    )
    return [Note(text, DataWarning)]


def _group_names(x: pd.Index, y: pd.Index) -> list[str]:
    plain = ["group"] if x.nlevels == 1 else [f"group{i + 1}" for i in range(x.nlevels)]
    names = zip(x.names, y.names, plain, strict=True)
    found = [header_key(a or b or default) for a, b, default in names]
    return found if len(set(found)) == len(found) else plain


def _long(table: Stacked, by: list[str], name: str) -> pd.DataFrame:
    labels = {
        key: table.labels.get_level_values(i).to_series(range(len(table.values)))
        for i, key in enumerate(by)
    }
    return pd.DataFrame({**labels, name: table.values})
