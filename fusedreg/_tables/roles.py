"""Telling by their values which columns of a wide table are not groups."""

import re
from collections.abc import Hashable, Mapping
from math import lgamma, log

import numpy as np
import pandas as pd

from .._statistics.linalg import AGREEMENT, Array
from .._support.text import literal, quoted
from ..exceptions import DataError
from .values import NUMBER, as_text

_CENTRE = re.compile(r"(?<![a-z])(mean|average|avg|median)(?![a-z])", re.IGNORECASE)
_SPREAD = re.compile(
    r"(?<![a-z])(s\.?d|s\.?e\.?m?|st(d|dev)|standard|error|%?cv|ci|n|count)(?![a-z])",
    re.IGNORECASE,
)
#: How rarely a group may look as much like labels as a column that is refused: the
#: first column, where labels usually stand, and any other.
_RARE = 3e-3, 3e-4
#: About how often sorted small counts take the same step twice running.
_SAME_STEP = 0.3
#: A constant column of larger numbers is a control set to 100, not the groups' sizes.
_LARGEST_N = 50
#: Only this many rows and columns are looked at, and compared with each column.
_SHOWN, _COMPARED = 200, 20


def check_not_other_sheet(frame: pd.DataFrame, title: str) -> None:
    """Refuse Prism's other layouts: summaries, and survival."""
    columns = [as_numbers(c) for _, c in frame.iloc[:_SHOWN, :_SHOWN].items()]
    _check_not_summary(frame, columns, title)
    _check_not_survival(frame, columns, title)


def as_numbers(column: pd.Series) -> Array:
    """Return a column as floats, NaN where a cell is not a finite number."""
    if column.dtype in (float, int):
        values = column.to_numpy(float)
    else:
        texts = map(as_text, column.tolist())
        values = np.array([float(t) if NUMBER.fullmatch(t) else np.nan for t in texts])
    return np.where(np.isinf(values), np.nan, values)


def _check_not_summary(frame: pd.DataFrame, columns: list[Array], title: str) -> None:
    """Refuse columns of means, SDs and sizes, by their headers or their values."""
    centres = [header for header in frame if _CENTRE.search(str(header))]
    spreads = [h for h in frame if _SPREAD.search(str(h)) and h not in centres]
    found = centres + spreads if centres and spreads else []
    if not found and 3 <= frame.shape[1] <= 4 and _is_summary(*columns[-3:]):
        found = list(frame.columns[-3:])
    if found:
        raise DataError(
            f"Columns {quoted(found, 4)} of {title} seem to be statistics, and not "
            "groups of replicates. Use FusedOLS.from_summary, with a row for each "
            "group, the groups as the index, and the columns 'mean', 'sd' (or 'sem') "
            "and 'n'. If they stand beside the groups, drop them; if they are groups, "
            "stack them with melt() and use FusedOLS.from_formula."
        )


def _is_summary(mean: Array, sd: Array, n: Array) -> bool:
    """Whether fractions, smaller fractions and nearly equal whole numbers follow."""
    if len(n) < 2 or not np.isfinite([mean, sd, n]).all():
        return False
    if np.all(mean % 1 == 0):
        n, mean, sd = mean, sd, n
    sizes = np.all(n % 1 == 0) and n.min() >= 2 and n.max() <= _LARGEST_N
    repeated = len(set(n)) <= (len(n) + 1) / 2
    fractions = np.mean(np.append(mean, sd) % 1 != 0) > 0.7
    return bool(sizes and repeated and fractions and np.all((sd > 0) & (sd < mean)))


def _check_not_survival(frame: pd.DataFrame, columns: list[Array], title: str) -> None:
    """Refuse Prism's survival sheet: times, and each unit's status under its group."""
    filled = [~np.isnan(column) for column in columns]
    coded = [
        i
        for i, (column, rows) in enumerate(zip(columns, filled, strict=True))
        if rows.any() and {*column[rows]} <= {0, 1, 2}
    ]
    times = [i for i, rows in enumerate(filled) if rows.any() and i not in coded]
    if len(coded) < 2 or not times or times[-1] > coded[0]:
        return
    # Replicates fill a column from the top, but here each row is in one group or so.
    marks = np.array([filled[i] for i in coded], dtype=int)
    if marks.mean() > 0.75 or not (np.diff(marks) > 0).any():
        return
    raise DataError(
        f"{title} seems to be a survival table: times in "
        f"{literal(frame.columns[times[-1]])}, and a status under each group. Use "
        "FusedPHReg.from_wide(x_wide, y_wide), with this table second."
    )


def check_not_labels(tables: Mapping[str, Mapping[Hashable, Array]]) -> None:
    """Refuse a column of animal numbers, cage numbers or times, under any header.

    ``tables`` maps each title to its columns. The evidence on a header adds up.
    """
    chances: dict[Hashable, float] = {}
    found_in: dict[Hashable, str] = {}
    for title, table in tables.items():
        columns = {h: c[:_SHOWN] for h, c in list(table.items())[:_SHOWN] if len(c)}
        for i, (header, column) in enumerate(columns.items()):
            others = [c for c in columns.values() if c is not column][:_COMPARED]
            chance = _log_chance(column, others)
            chances[header] = chances.get(header, -log(_RARE[i > 0])) + chance
            if chance < 0:
                found_in.setdefault(header, title)
    if min(chances.values()) >= 0:
        return
    header = min(chances, key=chances.__getitem__)
    name, title = literal(header), found_in[header]
    shown = ", ".join(f"{value:.10g}" for value in tables[title][header][:4])
    raise DataError(
        f"Column {name} of {title} seems to label the rows, and not to be a group: its "
        f"values ({shown}, ...) are too regular for measurements like the others. If "
        f"it numbers the animals, use drop(columns=[{name}]); if each row is a group, "
        f"use set_index({name}).T. If it is a group, stack the table with melt() and "
        "use FusedOLS.from_formula."
    )


def _log_chance(column: Array, others: list[Array]) -> float:
    """Return about how often a group like the ``others`` would be as regular.

    Labels are whole, in order, evenly spaced, or close together. Each counts only
    as far as the other columns differ, so counts and sorted values pass.
    """
    n, distinct = len(column), len(set(column))
    whole, steps = np.all(column % 1 == 0), np.diff(column)
    if distinct < 2 or n < 3 or not others or not (whole or _in_order(steps)):
        return 0.0
    pooled = np.concatenate(others)
    share = (np.sum(pooled % 1 == 0) + 0.5) / (len(pooled) + 1)
    chance = 0.0
    if whole and not _is_rounded_like(column, pooled, len(others)):
        # A zero is whole on any scale, and tied values may lie at a limit.
        chance += len(set(column) - {0}) * log(share)
    if distinct < n:
        return chance
    theirs = [np.diff(other) for other in others]
    if _in_order(steps) and np.mean([_in_order(s) for s in theirs]) <= 0.5:
        chance += log(2) - lgamma(n + 1)
    if _is_even(steps) and np.mean([_is_even(s) for s in theirs]) <= 0.5:
        chance += (n - 2 + (column[0] == 1)) * log(_SAME_STEP)
    if whole:
        # The spread of counts grows as the root of their mean, and shrinks no faster
        # than the mean itself.
        ratios = np.array([abs(column.mean()) / (abs(c.mean()) or 1) for c in others])
        spread = np.median([c.std() for c in others] * np.minimum(ratios, ratios**0.5))
        width = (np.ptp(column) + 1) / (np.sqrt(2 * np.pi) * spread or 1)
        chance += min(0, log(n) / 2 + (n - 1) * log(width))
    return chance


def _in_order(steps: Array) -> bool:
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def _is_even(steps: Array) -> bool:
    return bool(np.all(np.abs(steps - steps[:1]) <= AGREEMENT * np.abs(steps)))


def _digits(value: float) -> int:
    """Count a number's significant digits, up to ten."""
    return len(f"{abs(value):.9e}"[:11].replace(".", "").rstrip("0"))


def _is_rounded_like(column: Array, others: Array, groups: int) -> bool:
    """Whether large values are whole only since all have a few significant digits."""
    if groups > 1 and np.abs(others).max() < np.abs(column).min() / 10:
        return False  # It lies far beyond all the groups.
    mine, theirs = (max(map(_digits, values[:100])) for values in (column, others))
    return bool(mine <= theirs and np.median(np.abs(column)) >= 10 ** (theirs - 1))
