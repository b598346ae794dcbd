"""Reading a column of measurements: numbers, booleans or categories, never a guess."""

import datetime
import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pandas.api import types

from .._statistics.linalg import Array
from .._support.text import literal, quoted
from ..exceptions import DataError
from .frames import Table, as_term, tidy
from .vocabulary import GRADE, is_above, out_of_range, with_levels

#: What a column may be: numbers only, whatever it plainly is, or declared categories.
Role = Literal["number", "any", "label"]

#: Squares of larger values, and sums of them, would overflow.
LARGEST = 1e100

#: A column with more different cells is no scale of grades.
MOST_WORDS = 12

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
#: A typeset minus, and the full-width forms that East Asian keyboards type.
AS_ASCII = {0x2212: "-"} | {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_MISSING = {"na", "n/a", "#n/a", "nan", "<na>", "null", "none"}
_BOOLEANS = {"true": True, "false": False}
_COMMA = re.compile(r"[<>≤≥= ]*[+-]?[\d. ']*,[\d,.]+([eE][+-]?\d+)?")
_NEARLY_NUMBER = re.compile(r"[<>=~≤≥$€£('+\- ]*[.,]?\d[\d.,' ]*([eE][+-]?\d+)?[%*) ]*")
_STARTS_AS_NUMBER = re.compile(r"[<>=~≤≥$€£+\- ]*[.,]?\d")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d{{1,2}}\1\d{{1,4}}([ T].*)?|\d{{1,2}}[- ]{_MONTH}([- ]\d+)?"
    rf"|{_MONTH}[- ]\d+(,? \d+)?|\d+:\d\d(:\d\d)?",
    re.IGNORECASE,
)
_TIMES = (
    datetime.date,
    datetime.time,
    datetime.timedelta,
    pd.Period,
    np.datetime64,
    np.timedelta64,
)


@dataclass(frozen=True)
class Column:
    """A column as floats, NaN where missing: numbers, 0 and 1, or codes of levels.

    Levels may come from plain ``text``, or from a categorical, whose ``declared``
    levels include unused ones and may be ``ordered``.
    """

    values: Array
    levels: list[Any] | None = None
    boolean: bool = False
    text: bool = False
    declared: list[Any] | None = None
    ordered: bool = False

    def take(self, rows: Array) -> Self:
        """Keep some rows, and only the levels that they use."""
        values = self.values[rows]
        if self.levels is None:
            return replace(self, values=values)
        used, codes = np.unique(values.astype(int), return_inverse=True)
        return replace(self, values=codes * 1.0, levels=[self.levels[i] for i in used])

    def series(self, as_label: bool) -> pd.Series:
        """Return a complete column as patsy should see it."""
        values: Any = self.values
        if self.levels is not None:
            values = pd.Categorical.from_codes(values.astype(int), self.levels)
        elif self.boolean:
            values = values.astype(bool)
        elif as_label:
            values = as_integers(values)
        return pd.Series(values, copy=False)

    def operand(self, as_label: bool) -> pd.Series:
        """Return a complete column as an expression should see it: as it was stored."""
        series = self.series(as_label)
        if self.text:
            return series.astype(object)
        if self.declared is not None:
            return series.cat.set_categories(self.declared, ordered=self.ordered)
        return series


def as_integers(values: Any) -> Any:
    """Return floats as integers if all are whole, and anything else as it is."""
    if values.dtype.kind == "f" and np.all((values % 1 == 0) & (abs(values) < 2**53)):
        return values.astype(np.int64)
    return values


def read_named(table: Table, name: Hashable, role: Role) -> Column:
    """Find a table's column, and read it."""
    return read_column(table.column(name), table.describe(name), role)


def read_column(series: pd.Series, name: str, role: Role) -> Column:
    """Read a column; ``name`` is how errors refer to it."""
    dtype = series.dtype
    if types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype):
        values = series.to_numpy(dtype=float, na_value=np.nan)
        column = Column(values, boolean=types.is_bool_dtype(dtype))
    else:
        column = _read_cells(series, name, role)
    if column.levels is None and (huge := np.abs(column.values) > LARGEST).any():
        raise DataError(
            f"{name} holds {_cell(series, huge)}, an infinite or impossibly large "
            "value. Correct it, or leave the cell blank."
        )
    return column


def _read_cells(series: pd.Series, name: str, role: Role) -> Column:
    """Read a column that pandas does not know to be numeric, value by value."""
    declared = isinstance(series.dtype, pd.CategoricalDtype)
    codes, values = distinct_cells(series, name)
    values = [float(v) if isinstance(v, np.floating) else v for v in values]
    cells = [_parse(value) for value in values]
    words = [c for c in cells if isinstance(c, str) and c.casefold() not in _MISSING]
    times = [cell for cell in cells if isinstance(cell, _TIMES)]
    numbers = [cell for cell in cells if isinstance(cell, float)]
    flags = [cell for cell in cells if isinstance(cell, bool)]

    def offender(cell: Any) -> str:
        return _cell(series, codes == [c is cell for c in cells].index(True))

    if role != "label":
        if dates := times or [word for word in words if _DATE.fullmatch(word)]:
            raise DataError(
                f"{name} holds dates or times, such as {offender(dates[0])}. Convert "
                "them to numbers, such as days since the start of the study."
            )
        if words and (role == "number" or numbers or _meant_as_numbers(words)):
            on_top = codes[:1].tolist() == [cells.index(words[0])]
            units = on_top and len(words) == 1 and np.sum(codes == codes[0]) == 1
            advice = " If that row holds units, skip it with skiprows=[1]." * int(units)
            check_no_commas(series, name, words)
            _check_no_grades(series, name, words, values)
            raise DataError(_not_a_number(name, words, offender, role) + advice)
        if flags and not set(numbers) <= {0.0, 1.0}:
            raise DataError(
                f"{name} holds {offender(flags[0])} among numbers. Correct that cell."
            )

    text = any(isinstance(value, str) for value in values)
    if role == "label":
        categories = declared or text or bool(times)
    else:  # Text such as "2.31" is a measurement even in a categorical.
        coded = declared and not (text and any(n % 1 for n in numbers))
        categories = role == "any" and (coded or bool(words))
    if not categories:
        floats = [np.nan if c is None or isinstance(c, str) else c for c in cells]
        lookup = np.array([*floats, np.nan], dtype=float)
        return Column(lookup[codes], boolean=bool(flags) and not numbers)

    labels = [_level(value, text or bool(times)) for value in values]
    levels = list(dict.fromkeys(label for label in labels if label is not None))
    if not declared:
        numeric = all(NUMBER.fullmatch(str(level)) for level in levels)
        levels.sort(key=(lambda level: (float(level), level)) if numeric else None)
    position = {level: float(i) for i, level in enumerate(levels)}
    lookup = np.array([position.get(label, np.nan) for label in [*labels, None]])
    if not declared:
        return Column(lookup[codes], levels, text=True)
    every = (_level(c, text or bool(times)) for c in series.dtype.categories.tolist())
    scale = list(dict.fromkeys([*(c for c in every if c is not None), *levels]))
    return Column(lookup[codes], levels, declared=scale, ordered=series.dtype.ordered)


def stored(series: pd.Series) -> Any:
    """Return a column's cells in the array that is quickest to work on."""
    native = isinstance(series.dtype, np.dtype) and series.dtype.kind not in "mM"
    return series.to_numpy() if native else series.array


def distinct_cells(series: pd.Series, name: str) -> tuple[Array, list[Any]]:
    """Return each row's code, -1 where missing, and the cell that each code stands for.

    The cells of a categorical come in its order. Floats keep their precision's type.
    """
    declared = isinstance(series.dtype, pd.CategoricalDtype)
    try:
        codes, distinct = pd.factorize(stored(series), sort=declared)
    except (TypeError, ValueError, ArithmeticError, NotImplementedError):
        found: dict[Any, int] = {}
        rows = series.tolist()
        nested = np.array([not types.is_hashable(cell) for cell in rows])
        if nested.any():
            raise DataError(
                f"{name} holds {_cell(series, nested)}, which is not one number or "
                "label. Give one value in each cell."
            ) from None
        codes = [-1 if c is None else found.setdefault(c, len(found)) for c in rows]
        return np.array(codes, dtype=int), list(found)
    plain = np.asarray(distinct)
    return codes, list(plain if plain.dtype.kind == "f" else distinct.tolist())


def as_text(value: Any) -> str:
    """Return a cell as tidy text. What is not UTF-8 is shown as escapes."""
    if not isinstance(value, bytes):
        value = str(value).encode(errors="backslashreplace")
    return tidy(value.decode(errors="backslashreplace"))


def as_float(value: Any) -> float:
    """Return a number as a float, which is infinite if it is too large for one."""
    try:
        return float(value)
    except OverflowError:
        return np.inf if value > 0 else -np.inf


def _parse(value: Any) -> Any:
    """Return a cell as a float, a boolean, a time, tidy text, or None if blank."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, _TIMES):
        return value
    if isinstance(value, Real | Decimal):
        return None if value != value else as_float(value)
    text = as_text(value)
    plain = text.translate(AS_ASCII)
    if NUMBER.fullmatch(plain) or _INFINITY.fullmatch(plain):
        return float(plain)
    return _BOOLEANS.get(text.casefold(), text or None)


def _level(value: Any, in_words: bool) -> Any:
    """Return a cell as a category, or None if it is missing. "None" is a treatment."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not in_words and isinstance(value, int | float):
        return value
    text = as_text(value)
    if not text or text.casefold() in _MISSING - {"none"}:
        return None
    return re.sub(r"\.0*$", "", text) if NUMBER.fullmatch(text) else text


def _meant_as_numbers(words: list[str]) -> bool:
    """Tell a damaged column of measurements from a column of categories."""
    starts = sum(bool(_STARTS_AS_NUMBER.match(word)) for word in words)
    return 2 * starts > len(words) or any(map(_NEARLY_NUMBER.fullmatch, words))


def check_no_commas(series: pd.Series, name: str, words: list[str]) -> None:
    """Refuse numbers with commas, among the cells of a column that are ``words``."""
    commas = [word for word in words if _COMMA.fullmatch(word)]
    if not commas:
        return
    remedy = (
        'Read the file with pd.read_csv(..., decimal=",") for a decimal comma, or '
        'thousands="," for a thousands separator.'
    )
    if len(commas) < len(words) or any(word[0] in "<>≤≥" for word in commas):
        # pandas ignores both options in a column that holds any text.
        column = f"df[{literal(series.name)}]"
        points = r'.replace("[.]", "", regex=True)' * any("." in w for w in commas)
        remedy = (
            f"For a thousands separator, write {column} = "
            f'{column}.replace(",", "", regex=True); for a decimal comma, {column} = '
            f'{column}{points}.replace(",", ".", regex=True).'
        )
    where = np.array([as_text(cell) == commas[0] for cell in series.tolist()])
    raise DataError(
        f"{name} holds {_cell(series, where)}, a number with a comma. {remedy}"
    )


def _check_no_grades(
    series: pd.Series, name: str, words: list[str], values: list[Any]
) -> None:
    """Refuse grades such as "1+" or "II", and show how to give their order."""
    if len(values) > MOST_WORDS or not any(map(GRADE.fullmatch, words)):
        return
    levels = [v for v in dict.fromkeys(_level(v, True) for v in values) if v]
    term = as_term(series.name)
    raise DataError(
        f"{name} holds {quoted(levels)}, which seem to be grades and not numbers. List "
        f"them from the lowest to the highest, as in {with_levels(term, levels)} in "
        "the formula. As a response, they need FusedOrderedModel."
    )


def _not_a_number(name: str, words: list[str], offender: Any, role: Role) -> str:
    if re.fullmatch(r"[\d.+-]+ ?(±|\+/?-|-|\N{EN DASH}) ?[\d.]+", words[0]):
        return (
            f"{name} holds {offender(words[0])}, which is not a number but two. Give "
            "one number in each cell."
        )
    if bounds := [w for w in words if w[0] in "<>≤≥" or out_of_range(w)]:
        kind, example = out_of_range(bounds[0]), '"IL6": (0.5, None)'
        if kind == "no cycle":
            example = '"Ct": (None, 40)'
        elif is_above(bounds[0]):
            example = '"IL6": (None, 2000)'
        return (
            f"{name} holds {offender(bounds[0])}, a bound and not a number. If "
            "that is a detection limit, give FusedOLS.from_formula the column's "
            f"lower and upper limits, as in limits={{{example}}}, and such cells "
            "are read as censored. For a drug's concentrations over time, use auc(). "
            "Leaving them out would bias their group's mean. "
            "Only if they were not measured, make them blank: "
            f"pd.read_csv(..., na_values=[{bounds[0]!r}])."
        )
    return (
        f"{name} holds {offender(words[0])}, which is text and not a number. Replace "
        "it with a number or, if it was not measured, with a blank: "
        f"pd.read_csv(..., na_values=[{words[0]!r}]). Leaving out values past a "
        "detection limit biases their group's mean: write those as '<LOD', or '>LOD' "
        "for a Ct, and give FusedOLS.from_formula limits=."
    ) + " If the column holds categories, wrap it in C(...)." * (role == "any")


def _cell(series: pd.Series, where: Array) -> str:
    """Describe the first cell at which ``where`` holds."""
    row = int(np.argmax(where))
    return f"{literal(series.iloc[row])} (row {series.index[row]})"
