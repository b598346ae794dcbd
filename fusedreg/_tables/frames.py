"""A user's table: finding its columns, and saying why one is not there."""

import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._support.arguments import as_list
from .._support.text import literal, nearest, quoted
from ..exceptions import DataError, FormulaError

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u2060"))
_IN_A_ROW = (
    "That name is in a row of the table. If the file has a title above its header, "
    "skip it with pd.read_csv(..., skiprows=...). If variables are rows, transpose or "
    "pivot the table, so that each unit is a row and each variable a column."
)


def tidy(text: str) -> str:
    """Remove stray and invisible spaces."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def header_key(name: Hashable) -> str:
    """Return what identifies a column: its tidy name, as Python would read it."""
    text = str(name)
    if text.isascii():
        return " ".join(text.split())
    return unicodedata.normalize("NFKC", tidy(text))


def spelling(name: str) -> str:
    """Return how a formula must quote a column's name."""
    return f"Q({name!r})" if '"' in name or "\\" in name else f'Q("{name}")'


class Table:
    """Read-only access to a pandas, polars or Arrow table, or a dict of columns.

    Rows are addressed by position, since an index may hold duplicates. A named index
    level counts as a column.
    """

    def __init__(self, data: Any, title: str) -> None:
        self.frame, self.title = _as_frame(data, title), title
        #: The other cohort's table, which may be this one.
        self.partner: Table | None = None

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, name: Hashable) -> bool:
        return header_key(name) in self.headers

    @cached_property
    def headers(self) -> dict[str, list[int]]:
        """Each name's positions; index levels count from -1 down."""
        headers: dict[str, list[int]] = {}
        for position, name in enumerate(self.frame.columns.tolist()):
            headers.setdefault(header_key(name), []).append(position)
        for level, name in enumerate(self.frame.index.names):
            if name is not None:
                headers.setdefault(header_key(name), [-1 - level])
        return headers

    def position(self, name: Hashable) -> int:
        """Return where the column is."""
        positions = self.headers.get(header_key(name))
        if positions is None:
            raise self.not_found(name)
        if len(positions) > 1:
            raise DataError(
                f"{self.title} has {len(positions)} columns named {literal(name)}. "
                "Rename or remove all but one."
            )
        return positions[0]

    def column(self, name: Hashable) -> pd.Series:
        """Return the column, under the table's index."""
        position = self.position(name)
        if position < 0:
            level = self.frame.index.get_level_values(-1 - position)
            return pd.Series(level, index=self.frame.index)
        if self.frame.columns.is_unique:
            return self.frame[self.frame.columns[position]]
        return self.frame.iloc[:, position]

    def describe(self, name: Hashable) -> str:
        """Return how a message refers to a column."""
        return f"Column {name!r} of {self.title}"

    def not_found(self, name: Hashable, in_formula: bool = False) -> DataError:
        """Return an error that says why the column may be missing."""
        error = FormulaError if in_formula else DataError
        return error(
            f"{self.title} has no column {literal(name)}. "
            + (self._misread(header_key(name)) or self._suggestion(name, in_formula))
            + self._elsewhere(name)
        )

    def _elsewhere(self, name: Hashable) -> str:
        if self.partner is self:
            return " If the response is in a second table, pass that as y_df."
        if self.partner is not None and name in self.partner:
            return (
                f" Only {self.partner.title} has it. Predictors must be in x_df, the "
                "response in y_df, and the groups in both."
            )
        return ""

    def _misread(self, name: str) -> str | None:
        """Recognise a file that was read with the wrong separator or header row."""
        if isinstance(self.frame.columns, pd.MultiIndex):
            return "Its header has several rows: flatten it to one name a column."
        top = self.frame.iloc[:10, :200]
        lines = [list(top.columns)]
        for label, row in zip(top.index, top.to_numpy(dtype=object), strict=True):
            lines.append([*(label if isinstance(label, tuple) else [label]), *row])
        for depth, line in enumerate(lines):
            for cell in (cell for cell in line if isinstance(cell, str)):
                if advice := _reading_advice(name, cell, depth):
                    return advice
        left = self.frame.iloc[:, :5].astype(object)
        found = name in left.index or left.isin([name]).any(axis=None)
        return _IN_A_ROW if found else None

    def _suggestion(self, name: Hashable, in_formula: bool) -> str:
        guess = nearest(name, list(self.headers))
        if guess is None:
            return (
                f"Use one of its columns: {quoted(self.headers, 12) or 'it has none'}."
            )
        if in_formula and not str(guess).isidentifier():
            return f"Did you mean {spelling(str(guess))}?"
        return f"Did you mean {guess!r}?"


def _reading_advice(name: str, cell: str, depth: int) -> str | None:
    """Say how to read the file again, if ``name`` is in a cell on line ``depth``."""
    if depth and header_key(cell) == name:
        return _IN_A_ROW
    if header_key(re.sub("^(ï»¿|ÿþ|þÿ)", "", cell)) == name != header_key(cell):
        return (
            "The header starts with a byte-order mark. Read the file with "
            'encoding="utf-8-sig" or "utf-16".'
        )
    for separator in ";\t|,":
        parts = [header_key(part).strip('"') for part in cell.split(separator)]
        if len(parts) > 1 and name in parts:
            return (
                f"The file's columns are separated by {separator!r}. Read it with "
                f"pd.read_csv(..., sep={separator!r})"
                + (', and decimal="," if it has decimal commas' * (separator == ";"))
                + (", skipping the lines above the header with skiprows" * (depth > 0))
                + "."
            )
    return None


def cohort_tables(x_df: Any, y_df: Any) -> tuple[Table, Table]:
    """Return the two cohorts' tables: the same one twice if it holds both."""
    x = y = Table(x_df, "x_df")
    if y_df is not None and y_df is not x_df:
        y = Table(y_df, "y_df")
    if x is y or (x.frame.shape == y.frame.shape and x.frame.equals(y.frame)):
        x.title, y = "the table", x
    x.partner, y.partner = y, x
    return x, y


def column_names(argument: str, value: Any) -> list[str]:
    """Return one or several column names, refusing a column given in their place."""
    if isinstance(value, pd.Series | pd.DataFrame):
        raise DataError(f'{argument} takes the name of a column, such as "time".')
    return [header_key(name) for name in as_list(argument, value)]


def check_not_swapped(
    x: Table, y: Table, x_names: Sequence[Hashable], y_names: Sequence[Hashable]
) -> None:
    """Refuse tables whose columns would be found if they changed places."""

    def measured(table: Table, names: Sequence[Hashable]) -> bool:
        return all(name in table and table.column(name).notna().any() for name in names)

    if x is y or not (measured(y, x_names) and measured(x, y_names)):
        return
    if not (measured(x, x_names) and measured(y, y_names)):
        raise DataError(
            f"The two tables seem swapped: {quoted(x_names)} is in y_df, and "
            f"{quoted(y_names)} in x_df. Pass the predictors' table first, and the "
            "response's second."
        )


def _as_frame(data: Any, title: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "get_columns"):  # polars, whose to_pandas would need pyarrow
        return pd.DataFrame({c.name: _from_polars(c) for c in data.get_columns()})
    if hasattr(data, "to_pandas") and hasattr(data, "column_names"):
        return data.to_pandas()
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", 0), "names", None):
        try:
            return pd.DataFrame(data)
        except ValueError as error:
            raise DataError(f"The columns of {title} need equal lengths.") from error
    raise TypeError(
        f"{title} must be a pandas or polars DataFrame, not {type(data).__name__}. "
        "Read a file with pd.read_csv first, or collect() a lazy frame."
    )


def _from_polars(column: Any) -> Any:
    if type(column.dtype).__name__ == "Enum":
        categories = column.dtype.categories.to_list()
        return pd.Categorical(column.to_list(), categories, ordered=True)
    if column.dtype.is_float():
        return np.asarray(column.to_numpy())
    return pd.Series(column.to_list(), dtype=object).infer_objects()
