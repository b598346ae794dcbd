"""The ``subset`` argument of a formula model, as in statsmodels."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._statistics.linalg import Array
from .._support.text import Note, count, listing, literal
from ..exceptions import DataError
from .frames import Table

_EXAMPLE = 'subset=lambda df: df["sex"] == "F"'


def cut_to_subset(tables: Sequence[Table], subset: Any) -> list[Note]:
    """Cut the cohorts' ``tables`` down to ``subset``, and return a note of the cut."""
    if subset is None:
        return []
    distinct = dict.fromkeys(tables)
    each = isinstance(subset, tuple) and len(subset) == len(tables)
    if each and not any(map(_is_one, subset)):
        if len(distinct) == 1:
            raise DataError("One table holds both cohorts, so give one subset.")
        parts = list(zip(tables, subset, strict=True))
    elif len(distinct) == 1 or callable(subset):
        parts = [(table, subset) for table in distinct]
    else:
        raise DataError(
            "x_df and y_df have different rows, so one subset cannot serve both. Give "
            f"a function to apply to each, as in {_EXAMPLE}, or one subset a table, "
            "subset=(x_rows, y_rows)."
        )
    kept = []
    for table, part in parts:
        if part is not None:
            rows = _positions(table, _applied(part, table) if callable(part) else part)
            kept.append(f"{len(rows):,} of {count(len(table), 'row')} of {table.title}")
            table.keep(rows)
    return [Note(f"The subset keeps {listing(kept)}.")] if kept else []


def _applied(function: Any, table: Table) -> Any:
    """Call a subset's function, and explain a column that the table lacks."""
    try:
        return function(table.frame)
    except (KeyError, AttributeError, NameError) as error:
        names = re.findall(r"'([^']+)'", str(error))
        if isinstance(error, AttributeError):
            names = names[1:] if names[:1] == ["DataFrame"] else []
        if not names or names[0] in table:
            raise
        name = names[0]
        if table.partner is None or name not in table.partner:
            raise DataError(f"In subset: {table.not_found(name)}") from error
        pair = "(None, function)" if table.title != "y_df" else "(function, None)"
        raise DataError(
            f"subset uses {name!r}, which only {table.partner.title} has. To cut that "
            f"table alone, pass subset={pair}. That suits faulty measurements; if it "
            "picks a kind of unit, the cohorts would no longer be alike, so add the "
            f"column to {table.title} instead."
        ) from error


def _is_one(value: Any) -> bool:
    return value is not None and types.is_scalar(value)


def _positions(table: Table, subset: Any) -> Array:
    """Return the rows that ``frame.loc[subset]`` has, unless it would repeat some."""
    index = table.frame.index
    if not isinstance(subset, slice | pd.Series | pd.Index):
        if not types.is_list_like(subset) or hasattr(subset, "columns"):
            raise DataError(
                "subset takes True or False for each row, index labels, or a function "
                f"that gives either, as in {_EXAMPLE}; not {type(subset).__name__}."
            )
        subset = pd.Index(list(subset))
    mask = not isinstance(subset, slice) and types.infer_dtype(subset) == "boolean"
    if mask:
        subset = subset.astype("boolean").fillna(False).astype(bool)
    try:
        rows = pd.Series(np.arange(len(index)), index).loc[subset].to_numpy()
    except (LookupError, TypeError, ValueError, pd.errors.IndexingError) as error:
        raise DataError(
            f"subset does not fit the {count(len(index), 'row')} of {table.title}. "
            "Give True or False for each of them, or labels from its index."
        ) from error
    if not rows.size:
        raise DataError(f"subset keeps no row of {table.title}. Check its condition.")
    if not mask and (repeated := index[rows].duplicated()).any():
        raise DataError(
            f"subset picks the label {literal(index[rows][repeated][0])} of "
            f"{table.title} more than once, as it is repeated in the subset or in the "
            "index. Give True or False for each row instead."
        )
    return rows
