"""Matching group labels between two tables that were typed by different people.

A label has a *meaning*, which ignores case and how a number or date is written, and a
*spelling*, which ignores only stray spaces and a trailing ``.0``. Labels with one
meaning are one group, unless both tables use the same several spellings.
"""

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._statistics.linalg import Array
from .._support.sizes import check_groups
from .._support.text import listing, literal, quoted
from ..exceptions import DataError
from .values import AS_ASCII, NUMBER, as_float, as_text, distinct_cells

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?")
_WHOLE = re.compile(r"[+-]?[0-9]{1,300}")
_NUMERIC, _DATE, _DURATION, _TEXT = range(4)


class _Label(NamedTuple):
    meaning: tuple[int, Any]
    spelling: str
    shown: Any


@dataclass(frozen=True)
class Groups:
    """The grouping columns' ``names``, and each group's ``labels`` in them."""

    names: tuple[str, ...]
    labels: tuple[tuple[Any, ...], ...]

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, which: Iterable[int]) -> Self:
        """Keep the groups at the given positions."""
        return replace(self, labels=tuple(self.labels[i] for i in which))

    @property
    def index(self) -> pd.Index:
        """The labels as a pandas index."""
        if len(self.names) > 1:
            return pd.MultiIndex.from_tuples(self.labels, names=self.names)
        return pd.Index([label for (label,) in self.labels], name=self.names[0])

    def describe(self, where: Array) -> str:
        """Name the groups at which ``where`` holds, as in ``dose 0 and 700``."""
        labels = [self.labels[i] for i in np.flatnonzero(where)]
        if len(self.names) == 1:
            return f"{self.names[0]} {listing(show(label) for (label,) in labels)}"
        shown = listing(f"({', '.join(map(show, label))})" for label in labels)
        return f"({', '.join(self.names)}) {shown}"

    def locate(self, keys: Sequence[Hashable]) -> list[list[int]]:
        """Return, for each group, the positions of the ``keys`` that name it."""
        by_meaning = defaultdict(list)
        for position, key in enumerate(keys):
            meaning, spelled = _identity(key if isinstance(key, tuple) else (key,))
            by_meaning[meaning].append((position, spelled))
        identities = [_identity(label) for label in self.labels]
        found, taken = [], set(identities)
        for meaning, spelled in identities:
            candidates = by_meaning[meaning]
            exact = [position for position, s in candidates if s == spelled]
            others = [p for p, s in candidates if (meaning, s) not in taken]
            found.append(exact or others)
        return found


def show(label: Any) -> str:
    """Return a label as text, a date without its midnight."""
    return str(label).removesuffix(" 00:00:00")


def match_groups(
    names: Sequence[str],
    x_columns: Sequence[pd.Series],
    y_columns: Sequence[pd.Series],
    *,
    limited: bool = False,
) -> tuple[Groups, Array, Array]:
    """Return the groups of either cohort, in natural order, and each row's group.

    A row that lacks a label gets -1. If ``limited``, too many groups are refused.
    """
    size = len(x_columns[0])
    (first, codes), *others = (
        _match_column(name, x, y, limited)
        for name, x, y in zip(names, x_columns, y_columns, strict=True)
    )
    labels: list[tuple[Any, ...]] = [(label,) for label in first]
    for shown, column in others:
        known = (codes >= 0) & (column >= 0)
        combined, used = pd.factorize((codes * len(shown) + column)[known], sort=True)
        if limited:
            check_groups(len(used), f"Grouping by {quoted(names)}")
        labels = [(*labels[i // len(shown)], shown[i % len(shown)]) for i in used]
        codes = np.full(len(known), -1)
        codes[known] = combined
    return Groups(tuple(names), tuple(labels)), codes[:size], codes[size:]


def _match_column(
    name: str, x: pd.Series, y: pd.Series, limited: bool
) -> tuple[list[Any], Array]:
    """Return one column's labels in order, and the codes of both cohorts' rows."""
    found = [distinct_cells(column, f"Column {name!r}") for column in (x, y)]
    if limited:
        check_groups(max(len(cells) for _, cells in found), f"Column {name!r}")
    read = [(rows, _read_labels(name, cells)) for rows, cells in found]
    spellings: dict[Any, tuple[dict[str, Any], ...]] = defaultdict(lambda: ({}, {}))
    for cohort, (_, labels) in enumerate(read):
        for label in filter(None, labels):
            spellings[label.meaning][cohort].setdefault(label.spelling, label.shown)
    _check_near_misses(name, spellings)

    groups: list[tuple[Any, list[str], Any]] = []
    for meaning, (in_x, in_y) in sorted(
        spellings.items(), key=lambda i: _natural(i[0])
    ):
        if len(in_x) <= 1 and len(in_y) <= 1:
            # Show a number or date as such if either table holds it as such.
            forms = sorted([*in_x.values(), *in_y.values()], key=_is_text)
            groups.append((meaning, [*in_x, *in_y], forms[0]))
        elif in_x.keys() == in_y.keys():
            groups += [(meaning, [text], in_x[text]) for text in sorted(in_x)]
        else:
            raise DataError(_ambiguous(name, list(in_x.values()), list(in_y.values())))
    if declared := _declared_order(x, y):
        groups.sort(key=lambda group: declared[group[0]])

    position = {(g[0], text): i for i, g in enumerate(groups) for text in g[1]}
    codes = [
        np.array([position[a[:2]] if a else -1 for a in labels] + [-1])[rows]
        for rows, labels in read
    ]
    return [shown for _, _, shown in groups], np.concatenate(codes)


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _read_labels(name: str, cells: Iterable[Any]) -> list[_Label | None]:
    """Return the label of each cell; None where it is blank."""
    try:
        return [_read_label(cell) for cell in cells]
    except (ValueError, OverflowError, NotImplementedError) as error:
        raise DataError(
            f"Column {name!r} holds a date or duration that cannot be a label "
            f"({error}). Correct it, or store the column as text."
        ) from error


def _read_label(value: Any) -> _Label | None:
    if type(value) is int and abs(value) < 2**63:  # The usual label, made quick.
        return _Label((_NUMERIC, value), str(value), value)
    if value is None or value is pd.NaT:
        return None
    if isinstance(value, np.datetime64 | datetime.date):
        return _date_label(pd.Timestamp(value), pd.Timestamp(value))
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        duration = pd.Timedelta(value)
        return _Label((_DURATION, duration), str(duration), duration)
    if isinstance(value, bool | np.bool_):
        return _Label((_NUMERIC, int(value)), str(int(value)), bool(value))
    if isinstance(value, np.float32 | np.float16):
        value = float(str(value))  # The 0.1 that was typed, not 0.10000000149.
    if isinstance(value, Real | Decimal):
        if math.isnan(as_float(value)):
            return None
        number = _canonical(value)
        return _Label((_NUMERIC, number), str(number), number)
    text = as_text(value)
    plain = text.translate(AS_ASCII)
    if NUMBER.fullmatch(plain):
        number = _canonical(int(plain) if _WHOLE.fullmatch(plain) else float(plain))
        return _Label((_NUMERIC, number), re.sub(r"\.0*$", "", plain), text)
    if text.casefold() in ("true", "false"):
        truth = int(text.casefold() == "true")
        return _Label((_NUMERIC, truth), str(truth), text)
    if (
        _ISO.fullmatch(text)
        and (moment := pd.to_datetime(text, errors="coerce")) is not pd.NaT
    ):
        return _date_label(moment, text)
    # "nan" is what astype(str) makes of a blank.
    blank = text in ("", "nan", "NaN", "<NA>", "NaT")
    return None if blank else _Label((_TEXT, plain.casefold()), plain, text)


def _canonical(value: Any) -> int | float:
    """Return whole numbers as integers, and others without rounding noise."""
    if math.isfinite(as_float(value)) and value == int(value):
        return int(value)
    rounded = float(f"{as_float(value):.14g}")
    return int(rounded) if rounded.is_integer() else rounded


def _date_label(moment: pd.Timestamp, shown: Any) -> _Label:
    key = (moment.tz_convert("UTC") if moment.tz else moment).isoformat()
    return _Label((_DATE, key), key, shown)


def _identity(values: tuple[Any, ...]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    labels = [label for label in map(_read_label, values) if label]
    return tuple(a.meaning for a in labels), tuple(a.spelling for a in labels)


def _natural(meaning: tuple[int, Any]) -> tuple[Any, ...]:
    """Order by kind, then value, with ``day 2`` before ``day 10``."""
    kind, value = meaning
    if kind != _TEXT:
        return kind, value
    parts = re.split(r"((?:(?<![^ (])-)?[0-9]+(?:\.[0-9]+)?)", value)
    return kind, [float(p) if i % 2 else p for i, p in enumerate(parts)], value


def _declared_order(x: pd.Series, y: pd.Series) -> dict[Any, int]:
    """Return each meaning's rank, if both columns are ordered categoricals alike."""
    if not (getattr(x.dtype, "ordered", False) and getattr(y.dtype, "ordered", False)):
        return {}
    if not isinstance(x.dtype, pd.CategoricalDtype) or x.dtype != y.dtype:
        return {}
    _, cells = distinct_cells(pd.Series(x.dtype.categories), "A category")
    labels = filter(None, _read_labels(str(x.name), cells))
    return {label.meaning: rank for rank, label in enumerate(labels)}


def _check_near_misses(
    name: str, spellings: dict[Any, tuple[dict[str, Any], ...]]
) -> None:
    """Refuse a label of one table that only punctuation parts from one of the other."""
    lonely: tuple[dict[str, Any], ...] = ({}, {})
    for cohorts in spellings.values():
        for cohort, spelled in enumerate(cohorts):
            if not cohorts[1 - cohort]:
                for text, shown in spelled.items():
                    bare = re.sub(r"(?<=\w)[ _-]+(?=\w)", "", text.casefold())
                    lonely[cohort][bare.replace(",", ".")] = shown
    for bare in sorted(lonely[0].keys() & lonely[1].keys()):
        raise DataError(
            f"Column {name!r} has {literal(lonely[0][bare])} only in the X cohort and "
            f"{literal(lonely[1][bare])} only in the Y cohort. If they are one group, "
            "spell them alike; if not, remove their rows."
        )


def _ambiguous(name: str, in_x: list[Any], in_y: list[Any]) -> str:
    x, y = (quoted(labels) or "no such label" for labels in (in_x, in_y))
    return (
        f"Column {name!r} is ambiguous: the X cohort has {x}, and the Y cohort has "
        f"{y}. If these spellings are one group, spell them alike; if they are "
        "different groups, both cohorts need each of them."
    )
