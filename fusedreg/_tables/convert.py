"""Turning the tables of other libraries into pandas frames."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._support.text import literal, quoted
from ..exceptions import DataError

#: So few columns are sooner asked one by one than through a frame's ``dtypes``.
_FEW_COLUMNS = 6


def as_frame(data: Any, title: str) -> pd.DataFrame:
    """Return a pandas, polars or Arrow table, or a dict of columns, as a frame."""
    if isinstance(data, pd.DataFrame):
        return _without_dictionaries(data)
    if hasattr(data, "get_columns"):  # polars, whose to_pandas would need pyarrow
        return _from_polars(data)
    if hasattr(data, "to_pandas") and hasattr(data, "column_names"):
        frame = data.to_pandas(types_mapper=_keep_dictionary)
        return _without_dictionaries(frame)
    check_not_workbook(data, title)
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", 0), "names", None):
        try:
            return _without_dictionaries(pd.DataFrame(data))
        except (ValueError, TypeError) as error:
            raise DataError(
                f"The columns of {title} need equal lengths. If each is a group, use "
                "FusedOLS.from_wide."
            ) from error
    advice = "Read a file with pd.read_csv first, or collect() a lazy frame."
    if isinstance(data, np.ndarray | pd.Series | pd.Index | list):
        advice = "Give the columns names with pd.DataFrame(...)."
        if title == "y_df":  # statsmodels has subset in this position.
            advice += " If it chooses rows, pass it as subset=...."
    raise TypeError(
        f"{title} must be a pandas or polars DataFrame, not {type(data).__name__}. "
        + advice
    )


def check_not_workbook(data: Any, title: str) -> None:
    """Refuse several sheets given in place of one."""
    if isinstance(data, pd.ExcelFile):
        sheets = data.sheet_names
    elif isinstance(data, Mapping):
        sheets = [name for name, value in data.items() if hasattr(value, "columns")]
    else:
        return
    if sheets:
        raise DataError(
            f"{title} is not a table but a set of sheets: {quoted(sheets)}. Pick one "
            f"sheet, as in pd.read_excel(..., sheet_name={literal(sheets[0])})."
        )


def _from_polars(data: Any) -> pd.DataFrame:
    """Convert the numbers in blocks, since there may be a column for every gene."""
    columns, blocks, others = data.get_columns(), defaultdict(list), {}
    for position, column in enumerate(columns):
        dtype = column.dtype
        if dtype.is_float() or (dtype.is_integer() and not column.null_count()):
            blocks[type(dtype).__name__].append(position)
        else:
            others[position] = _polars_cells(column)
    parts = [pd.DataFrame(others, index=range(len(data)))]
    for kind, positions in blocks.items():
        if kind.endswith("128"):  # NumPy has no such integers.
            block = np.array([columns[i].to_list() for i in positions], dtype=object).T
        else:
            block = type(data)([columns[i] for i in positions]).to_numpy()
        parts.append(pd.DataFrame(block, columns=positions))
    return pd.concat(parts, axis=1).sort_index(axis=1).set_axis(data.columns, axis=1)


def _polars_cells(column: Any) -> Any:
    kind, cells = type(column.dtype).__name__, column.to_list()
    if kind == "Enum":
        return pd.Categorical(cells, column.dtype.categories.to_list(), ordered=True)
    if kind == "Categorical":
        return _unordered(pd.Categorical(cells))
    return pd.Series(cells, dtype=object).infer_objects()


def _unordered(cells: pd.Categorical) -> Any:
    """Return categories whose stored order only records which row came first.

    Words become plain text, and numbers a categorical in their own order.
    """
    numbers = pd.to_numeric(cells.categories.astype(str), errors="coerce")
    if numbers.isna().any():
        return np.asarray(cells, dtype=object)
    return cells.reorder_categories(cells.categories[numbers.argsort()])


def _keep_dictionary(arrow_type: Any) -> pd.ArrowDtype | None:
    return pd.ArrowDtype(arrow_type) if hasattr(arrow_type, "ordered") else None


def _without_dictionaries(frame: pd.DataFrame) -> pd.DataFrame:
    """Replace Arrow's dictionary columns, keeping the order of the ordered ones."""
    few = frame.shape[1] <= _FEW_COLUMNS
    dtypes = [c.dtype for _, c in frame.items()] if few else frame.dtypes.tolist()
    found = [
        (position, dtype.pyarrow_dtype.ordered)
        for position, dtype in enumerate(dtypes)
        if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "ordered")
    ]
    frame = frame.copy(deep=False) if found else frame
    for position, ordered in found:
        cells = frame.iloc[:, position].array.__arrow_array__().to_pandas().array
        frame.isetitem(position, cells if ordered else _unordered(cells))
    return frame
