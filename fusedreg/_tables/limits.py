"""Limits of detection: reading a column that has them, and noticing one that may."""

import re
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import special

from .._statistics.linalg import Array
from .._support.text import Note, literal, quoted
from ..exceptions import DataError
from .frames import Table, header_key
from .values import NUMBER, as_text, check_no_commas, distinct_cells, read_column
from .vocabulary import out_of_range

#: A lower and an upper limit; infinite where there is none.
Limits = tuple[float, float]

_EXAMPLE = 'such as limits={"IL6": (0.5, None)} for a lower limit of 0.5'
_BOUND = re.compile(
    rf"([<>≤≥])=? ?(?:({NUMBER.pattern})|[LU]{{0,2}}O[DQ])", re.IGNORECASE
)
#: An upper limit in this range may be the last cycle of a PCR.
_CYCLES = 25, 50
#: Ties at an end are a floor or ceiling if their chance is below the first level; one
#: clear end makes the other more credible, which then needs only the second.
_CLEAR, _CREDIBLE = 0.002, 0.1
#: Grades are this near to whole twelfths, as 0.33 is, and have at most so many steps.
_NEAR_TWELFTH, _MOST_STEPS = 0.05, 20


def check_limits(limits: Any) -> dict[str, Limits]:
    """Return the user's ``limits`` by column key."""
    if not isinstance(limits, Mapping):
        raise TypeError(
            f"limits must map each column to its (lower, upper) limits, {_EXAMPLE}."
        )
    return {header_key(name): _pair(name, pair) for name, pair in limits.items()}


def _pair(name: Hashable, pair: Any) -> Limits:
    about = f"The limits of {literal(name)}"
    ends = list(pair) if isinstance(pair, tuple | list | np.ndarray | pd.Series) else []
    if len(ends) != 2 or not all(
        end is None
        or (isinstance(end, Real) and not isinstance(end, bool) and end == end)
        for end in ends
    ):
        raise TypeError(
            f"{about} must be (lower, upper), each a number or None, {_EXAMPLE}; not "
            f"{pair!r}."
        )
    low = -np.inf if ends[0] is None else float(ends[0])
    high = np.inf if ends[1] is None else float(ends[1])
    if low >= high:
        raise DataError(
            f"{about} are crossed: the lower, {low:g}, is not below the upper, "
            f"{high:g}. Give them as (lower, upper), with None for one that is absent."
        )
    if np.isinf([low, high]).all():
        raise DataError(f"{about} are both absent. Give at least one, {_EXAMPLE}.")
    return low, high


def read_limited(
    table: Table, name: Hashable, limits: Limits
) -> tuple[Array, Array, list[Note]]:
    """Return a column's values, and which are censored: -1 below, 1 above, else 0.

    A value at or past a limit is moved to it. A cell such as ``"<0.7"`` is censored at
    its own number, unless that is past the limit; ``"<LOD"`` is censored at the limit,
    and so is a word such as ``"ND"``, which gets a note.
    """
    series, title = table.column(name), table.describe(name)
    (low, high), typed = limits, np.zeros(len(series), dtype=np.int8)
    notes = []
    if types.is_float_dtype(series.dtype):
        # A single-precision 0.1 is at a limit of 0.1, and the log of zero is past one.
        precision = getattr(series.dtype, "numpy_dtype", series.dtype).type
        series = series.astype(float).mask(series <= precision(low), low)
        series = series.mask(table.column(name) >= precision(high), high)
        series = series.mask(table.column(name).isna().to_numpy())
    elif not types.is_numeric_dtype(series.dtype):
        codes, cells = distinct_cells(series, title)
        texts = [as_text(cell) for cell in cells]
        odd = [text for text in texts if text and not NUMBER.fullmatch(text)]
        check_no_commas(series, title, odd)
        if words := [text for text in texts if out_of_range(text) == "no signal"]:
            text = (
                f"In {name}, {quoted(words)} is taken as censored. Where it means "
                "not measured, leave the cell blank."
            )
            notes.append(Note(text))
        read = [_bound(cell, limits, title) for cell in cells] + [(None, 0)]
        numbers = pd.Series([cell for cell, _ in read], dtype=object)
        series = numbers.iloc[codes].set_axis(series.index)
        typed = np.array([side for _, side in read], dtype=np.int8)[codes]
    column = read_column(series, title, "number")
    values = np.clip(column.values, low, high)
    side = (values == high).astype(np.int8) - (values == low)
    if (clash := side * typed < 0).any():
        row = int(np.argmax(clash))
        raise DataError(
            f"{title} holds {literal(table.column(name).iloc[row])} (row "
            f"{series.index[row]}), which reaches past its other limit. Correct the "
            "cell or the limits."
        )
    return values, np.where(typed != 0, typed, side), notes


def _bound(cell: Any, limits: Limits, title: str) -> tuple[Any, int]:
    """Return a cell such as ``"<0.5"`` as its number and side; others as they are."""
    text = as_text(cell).replace("\N{MINUS SIGN}", "-")
    match, kind = _BOUND.fullmatch(text), out_of_range(text)
    if match:
        above = match[1] in ">≥"
    elif kind:
        above = _is_above(kind, limits, f"{title} holds {text!r}")
    else:
        return cell, 0
    value = float(match[2]) if match and match[2] else limits[above]
    if np.isinf(value):
        ct = " For a Ct, where too little is a high number, write '>LOD' instead."
        raise DataError(
            f"{title} holds {text!r}, but has no {'upper' if above else 'lower'} "
            f"limit. Give that too, as in (0.5, 2000).{'' if above else ct}"
        )
    return value, 1 if above else -1


def _is_above(kind: str, limits: Limits, fact: str) -> bool:
    """Return a word's end. No signal means a low amount, but a high Ct."""
    low, high = limits
    if kind in ("below", "above") or np.isinf(high):
        return kind == "above"
    if np.isinf(low):
        return kind == "no cycle" or high <= _CYCLES[1]
    cycles = _CYCLES[0] <= high <= _CYCLES[1]
    if cycles and kind == "no signal":
        raise DataError(
            f"{fact}, which could be past either limit. Write '<LOD' for a low amount, "
            "or '>LOD' for a high Ct."
        )
    return cycles


class TiedEnd(NamedTuple):
    """``size`` values of a ``column``, ``among`` all, at its minimum or maximum."""

    column: str
    end: str
    value: float
    size: int
    among: int


def tied_ends(name: str, values: Array, sizes: Array) -> list[TiedEnd]:
    """Return the ends of a column at which too many units have the same value.

    ``values`` are in runs of ``sizes`` by group. Such an end has far more ties than
    the neighbouring values. Grades have none, nor has a column that is fixed within
    groups, such as a dose. Zeros found only in groups that they fill are a vehicle's.
    """
    ends = values.min(), values.max()
    if max(np.count_nonzero(values == end) for end in ends) < max(3, len(values) / 50):
        return []
    if (values == np.repeat(values[np.cumsum(sizes) - 1], sizes)).all():
        return []
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 3 or _are_grades(distinct):
        return []
    inner = counts[1:-1] - 1
    usual = np.array([inner[:5].mean(), inner[-5:].mean()]) + 0.05
    tied = counts[[0, -1]]
    chance = special.gammainc(tied - 1, usual)  # Of so many ties, if they are Poisson.
    zeros = np.add.reduceat(values == 0, np.cumsum(sizes) - sizes, dtype=int)
    if ((zeros == 0) | (zeros == sizes)).all():
        chance[np.equal(ends, 0)] = 1
    found = (tied >= 3) & (chance < _CREDIBLE) & (chance.min() < _CLEAR)
    return [
        TiedEnd(name, end, float(ends[i]), int(tied[i]), len(values))
        for i, end in enumerate(("minimum", "maximum"))
        if found[i]
    ]


def _are_grades(distinct: Array) -> bool:
    """Whether the values lie on a short ladder of whole steps, or simple fractions."""
    twelfths = distinct * 12
    off = np.abs(twelfths - twelfths.round()).max()
    if off > _NEAR_TWELFTH or np.abs(twelfths).max() > np.iinfo(np.int32).max:
        return False
    steps = np.diff(twelfths.round().astype(np.int64))
    return bool(0 < steps.sum() <= _MOST_STEPS * np.gcd.reduce(steps))
