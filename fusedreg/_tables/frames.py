"""A user's table: finding its columns, and saying why one is not there."""

import keyword
import re
import unicodedata
from collections.abc import Hashable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._statistics.linalg import Array
from .._support.arguments import as_list
from .._support.text import literal, nearest, quoted
from ..exceptions import DataError, FormulaError
from .convert import as_frame

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u2060"))
_IN_A_ROW = (
    "That name is in a row of the table. If the file has a title above its header, "
    "skip it with pd.read_csv(..., skiprows=...). If variables are rows, transpose or "
    "pivot the table, so that each unit is a row and each variable a column."
)
_FIGURE = re.compile(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?\*?")


def tidy(text: str) -> str:
    """Remove stray and invisible spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(text.split())


def words(name: Hashable) -> str:
    """Return the words of a column's name, in lower case and one space apart."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\d_\W]", " ", str(name))
    return " ".join(spaced.casefold().split())


def present(cells: Iterable[Any]) -> Iterator[Any]:
    """Yield the cells that are not missing. pandas' own test fails on some decimals."""
    for cell in cells:
        if not (cell.is_nan() if isinstance(cell, Decimal) else pd.isna(cell) is True):
            yield cell


def header_key(name: Hashable) -> str:
    """Return what identifies a column: its tidy name, as Python would read it."""
    text = str(name)
    is_plain = text.isascii() and text.isidentifier()
    return text if is_plain else unicodedata.normalize("NFKC", tidy(text))


def spelling(name: str) -> str:
    """Return how a formula must quote a column's name."""
    return f"Q({name!r})" if '"' in name or "\\" in name else f'Q("{name}")'


def as_term(name: Hashable) -> str:
    """Return a column's name as a formula must write it, quoted if need be."""
    text = str(name)
    plain = text.isascii() and text.isidentifier() and not keyword.iskeyword(text)
    return text if plain else spelling(header_key(text))


class Table:
    """Read-only access to a pandas, polars or Arrow table, or a dict of columns.

    Rows are addressed by position, since an index may hold duplicates. A named index
    level counts as a column.
    """

    def __init__(self, data: Any, title: str) -> None:
        self.frame, self.title = as_frame(data, title), title
        #: The other cohort's table, which may be this one.
        self.partner: Table | None = None
        self._columns: dict[int, pd.Series] = {}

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
        if (position := self.position(name)) not in self._columns:
            self._columns[position] = self._at(position)
        return self._columns[position]

    def _at(self, position: int) -> pd.Series:
        if position < 0:
            level = self.frame.index.get_level_values(-1 - position)
            return level.to_series(self.frame.index)
        if self.frame.columns.is_unique:
            return self.frame[self.frame.columns[position]]
        return self.frame.iloc[:, position]

    def keep(self, rows: Array) -> None:
        """Cut the table down to some rows, by position."""
        self.frame, self._columns = self.frame.iloc[rows], {}

    def empty_rows(self) -> Array:
        """Return which rows are missing throughout, as spacers in a spreadsheet are."""
        empty = np.ones(len(self), dtype=bool)
        for _, column in self.frame.items():
            try:
                empty &= np.asarray(pd.isna(column.values))
            except ArithmeticError:  # See `present`.
                continue
            if not empty.any():
                break
        return empty

    def describe(self, name: Hashable) -> str:
        """Return how a message refers to a column."""
        return f"Column {name!r} of {self.title}"

    def not_found(self, name: Hashable, in_formula: bool = False) -> DataError:
        """Return an error that says why the column may be missing."""
        error = FormulaError if in_formula else DataError
        advice = misread(self.frame, name) or self._suggestion(name, in_formula)
        return error(f"{self.title} has no column {literal(name)}. {advice}")

    def _suggestion(self, name: Hashable, in_formula: bool) -> str:
        guess, partner = nearest(name, list(self.headers)), self.partner
        quote = spelling if in_formula and not str(guess).isidentifier() else repr
        slip = "" if guess is None else f"Did you mean {quote(str(guess))}? "
        if partner is not None and name in partner:
            if in_formula and self.title == "x_df":
                return f"{slip}Only y_df has it. {y_only(name)}"
            return (
                f"{slip}Only {partner.title} has it. "
                "Predictors must be in x_df, the response in y_df, and the groups in "
                "both."
            )
        columns = quoted(self.headers, 12) or "it has none"
        advice = slip.strip() or f"Use one of its columns: {columns}."
        if self._looks_wide():
            advice = (
                f"{slip}Its columns are {columns}. If each is a group, as in Prism, "
                "use FusedOLS.from_wide(x_wide, y_wide)."
            )
        if partner is self:
            advice += " If the response is in a second table, pass that as y_df."
        return advice

    def _looks_wide(self) -> bool:
        """Whether the columns hold numbers, and none of them seems to hold groups."""
        frame, partner = self.frame.iloc[:200], self.partner
        if partner is None or not 2 <= frame.shape[1] <= 200:
            return False
        columns = [pd.Index(map(str, present(column))) for _, column in frame.items()]
        if not all(_FIGURE.fullmatch(tidy(v) or "0") for c in columns[1:] for v in c):
            return False
        if partner is not self and partner.headers.keys() == self.headers.keys():
            return True
        return not any(len(c) and c.duplicated(keep=False).all() for c in columns)


def y_only(name: Hashable) -> str:
    """Say why a variable of the Y cohort cannot be a predictor, and what can be."""
    return (
        "A predictor must be known for the units of the X cohort. To adjust Y for its "
        "own cohort's values, take it out of the formula and give FusedOLS "
        f"covariates=[{literal(name)}]. If it marks groups, add it to groups; or put "
        "it in the response, as in I(y / weight) ~ x."
    )


def misread(frame: pd.DataFrame, name: Hashable) -> str | None:
    """Recognise a file that was read with the wrong separator or header row."""
    if isinstance(frame.columns, pd.MultiIndex):
        return "Its header has several rows: flatten it to one name a column."
    key, lines = header_key(name), list(_lines(frame))
    for depth, line in enumerate(lines):
        for cell in line:
            if depth and header_key(cell) == key:
                repeats = sum(cell in other for other in lines) > 1
                is_header = _is_header(line, repeats)
                return skip_advice(frame, depth) if is_header else _IN_A_ROW
            if advice := _reading_advice(key, cell, depth):
                return advice
    left = [frame.index, *(column for _, column in frame.iloc[:, :5].items())]
    texts = (v for c in left if c.dtype.kind not in "biufmM" for v in c.tolist())
    return _IN_A_ROW if any(isinstance(v, str) and v == key for v in texts) else None


def skip_advice(frame: pd.DataFrame, depth: int) -> str:
    """Say how to skip to a header that is in row ``depth`` of the frame, from 1."""
    skip = depth - (frame.columns.tolist() == list(range(frame.shape[1])))
    return (
        f"Its header seems to be on line {skip + 1} of the file. Read it with "
        f"pd.read_csv(..., skiprows={skip}), adding one for each empty line above it."
    )


def _lines(frame: pd.DataFrame) -> Iterator[list[str]]:
    """Yield the filled cells of the header and of the first rows, index included."""
    top = frame.iloc[:500, :100]
    yield [str(name) for name in frame.columns[:200]]
    numbered = top.index.nlevels == 1 and top.index.dtype.kind in "iu"
    for label, row in zip(top.index, top.to_numpy(dtype=object), strict=True):
        start = label if isinstance(label, tuple) else [label] * (not numbered)
        yield [str(c) for c in present((*start, *row)) if types.is_scalar(c)]


def _is_header(line: list[str], repeats: bool) -> bool:
    """Tell a header from the row of a variable, or a row of a table in long form."""
    figures = sum(bool(_FIGURE.fullmatch(tidy(cell))) for cell in line)
    few = figures == 0 or (not repeats and 2 * figures < len(line))
    return few and 2 * len(set(line)) > len(line) > 1


def _reading_advice(name: str, cell: str, depth: int) -> str | None:
    """Say how to read the file again, if ``name`` is in a cell on line ``depth``."""
    if name not in header_key(cell):
        return None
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
                + (f", and skiprows={depth} to reach the header" * (depth > 0))
                + "."
            )
    return None


def cohort_tables(x_df: Any, y_df: Any) -> tuple[Table, Table]:
    """Return the two cohorts' tables: the same one twice if it holds both."""
    x = y = Table(x_df, "x_df")
    if y_df is not None and y_df is not x_df:
        y = Table(y_df, "y_df")
    if x is y or _same(x.frame, y.frame):
        x.title, y = "the table", x
    x.partner, y.partner = y, x
    return x, y


def _same(x: pd.DataFrame, y: pd.DataFrame) -> bool:
    try:
        return x.shape == y.shape and x.columns.equals(y.columns) and x.equals(y)
    except (TypeError, ValueError, NotImplementedError):  # Cells that hold arrays.
        return x.map(repr).equals(y.map(repr))


def column_names(argument: str, value: Any) -> list[str]:
    """Return one or several column names, refusing a column given in their place."""
    if types.is_list_like(value) and not hasattr(value, "ndim"):
        value = value if hasattr(value, "to_numpy") else list(value)
    if _holds_values(value):
        raise DataError(
            f'{argument} takes the name of a column, such as "time", or a list of '
            "column names, and not a column's values. Add those to the table."
        )
    return [header_key(name) for name in as_list(argument, value)]


def _holds_values(value: Any) -> bool:
    if isinstance(value, str) or not np.iterable(value):
        return False
    if hasattr(value, "to_numpy") and not isinstance(value, pd.Index):
        return True
    items = list(value)
    if not all(map(types.is_hashable, items)):
        return True
    if not isinstance(value, list) and not all(isinstance(i, str) for i in items):
        return not isinstance(value, pd.Index) or value.has_duplicates
    return len(items) > 20 or len(items) - len(set(items)) > 1


def check_not_swapped(
    x: Table, y: Table, x_names: Sequence[Hashable], y_names: Sequence[Hashable]
) -> None:
    """Refuse tables whose columns would be found if they changed places."""

    def measured(table: Table, names: Sequence[Hashable]) -> bool:
        return all(
            name in table and any(True for _ in present(table.column(name)))
            for name in names
        )

    if x is y or not (measured(y, x_names) and measured(x, y_names)):
        return
    if not (measured(x, x_names) and measured(y, y_names)):
        raise DataError(
            f"The two tables seem swapped: {quoted(x_names)} is in y_df, and "
            f"{quoted(y_names)} in x_df. Pass the predictors' table first, and the "
            "response's second."
        )
