"""Matching group labels between two tables that were typed by different people.

A label has a *meaning*, which ignores case and how a number or date is written, and a
*spelling*, which ignores only stray spaces and a trailing ``.0``. Labels with one
meaning are one group, unless both tables use the same several spellings.
"""

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence, Sized
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import accumulate, pairwise
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._statistics.linalg import Array
from .._support.sizes import check_groups
from .._support.text import count, listing, literal, quoted
from ..exceptions import DataError
from .frames import header_key
from .values import AS_ASCII, NUMBER, as_float, as_text, distinct_cells

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?")
_WHOLE = re.compile(r"[+-]?[0-9]{1,300}")
_NUMERIC, _DATE, _DURATION, _TEXT = range(4)
#: Each meaning's spellings, and how they are shown, in the X and in the Y cohort.
_Spellings = dict[Any, tuple[dict[str, Any], ...]]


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
    names: Sequence[str], *cohorts: Sequence[pd.Series], limited: bool = False
) -> tuple[Groups, list[Array]]:
    """Return the groups of any cohort, in natural order, and each one's rows' groups.

    A row that lacks a label gets -1. If ``limited``, too many groups are refused.
    """
    by_name = zip(names, *cohorts, strict=True)
    matched = (match_labels(name, columns, limited) for name, *columns in by_name)
    (first, codes), *others = ((shown, np.concatenate(c)) for shown, c in matched)
    labels: list[tuple[Any, ...]] = [(label,) for label in first]
    for shown, column in others:
        known = (codes >= 0) & (column >= 0)
        combined, used = pd.factorize((codes * len(shown) + column)[known], sort=True)
        if limited:
            check_groups(len(used), f"Grouping by {quoted(names)}")
        labels = [(*labels[i // len(shown)], shown[i % len(shown)]) for i in used]
        codes = np.full(len(known), -1)
        codes[known] = combined
    parts = split_like(codes, [columns[0] for columns in cohorts])
    return Groups(tuple(names), tuple(labels)), parts


def split_like(joined: Array, parts: Sequence[Sized]) -> list[Array]:
    """Cut an array into pieces as long as the ``parts``."""
    ends = accumulate(map(len, parts), initial=0)
    return [joined[start:end] for start, end in pairwise(ends)]


def labelled(
    names: Sequence[str], columns: Sequence[pd.Series], title: str
) -> tuple[Groups, Array]:
    """Return the groups of one table and of its rows, which must all have one."""
    groups, (codes,) = match_groups(names, columns)
    if (lost := codes < 0).any():
        raise DataError(
            f"{title} has {count(int(lost.sum()), 'row')} with no label in "
            f"{listing(names)}, such as row {columns[0].index[lost.argmax()]}. Label "
            "or remove them."
        )
    return groups, codes


def match_labels(
    name: str, columns: Sequence[pd.Series], limited: bool = True
) -> tuple[list[Any], list[Array]]:
    """Return a group column's labels in order, and the codes of each cohort's rows."""
    found = [distinct_cells(column, f"Column {name!r}") for column in columns]
    if limited:
        check_groups(max(len(cells) for _, cells in found), f"Column {name!r}")
    order, alone = _order(columns[0], columns[-1]), len(found) == 1
    shown, codes = number_labels(name, found * (1 + alone), order, _bare, "group")
    return shown, codes[alone:]


def number_labels(
    name: str,
    columns: Sequence[tuple[Array, list[Any]]],
    order: Callable[[Any], Any],
    bare: Callable[[str], str],
    noun: str,
) -> tuple[list[Any], list[Array]]:
    """Return the labels of ``columns`` in ``order``, and each row's code; -1 if blank.

    Each column is given as its `distinct_cells`, and the last is the Y cohort's. Two
    labels nearly match if they are the same, and not empty, when ``bare``.
    """
    read = [_read_labels(name, cells) for _, cells in columns]
    spellings: _Spellings = defaultdict(lambda: ({}, {}))
    for labels in read:
        for meaning, spelled, form in filter(None, labels):
            spellings[meaning][labels is read[-1]].setdefault(spelled, form)
    _check_near_misses(name, spellings, bare, noun)
    shown: list[Any] = []
    code: dict[tuple[Any, str], int] = {}
    for meaning in sorted(spellings, key=order):
        in_x, in_y = spellings[meaning]
        if len(in_x) <= 1 and len(in_y) <= 1:
            code |= {(meaning, text): len(shown) for text in (*in_x, *in_y)}
            # Show a number or date as such if either table holds it as such.
            forms = *in_x.values(), *in_y.values()
            shown.append(min(forms, key=lambda form: isinstance(form, str)))
        elif in_x.keys() == in_y.keys():
            for text in sorted(in_x):
                code[meaning, text] = len(shown)
                shown.append(in_x[text])
        else:
            x, y = (quoted(own.values()) or "no such label" for own in (in_x, in_y))
            raise DataError(
                f"Column {name!r} is ambiguous: the X cohort has {x}, and the Y cohort "
                f"has {y}. If these are one {noun}, spell them alike; if not, make "
                "them differ by more than case or format."
            )
    return shown, [
        np.array([code[a[:2]] if a else -1 for a in labels] + [-1])[rows]
        for (rows, _), labels in zip(columns, read, strict=True)
    ]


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
    moment = pd.to_datetime(text, errors="coerce") if _ISO.fullmatch(text) else pd.NaT
    if moment is not pd.NaT:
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


def _order(x: pd.Series, y: pd.Series) -> Callable[[Any], Any]:
    """Return the meanings' order: natural, unless both columns declare the same."""
    declared = all(isinstance(c.dtype, pd.CategoricalDtype) for c in (x, y))
    if not (declared and x.dtype.ordered and x.dtype == y.dtype):
        return _natural
    _, cells = distinct_cells(pd.Series(x.dtype.categories), "A category")
    labels = filter(None, _read_labels(str(x.name), cells))
    return {label.meaning: rank for rank, label in enumerate(labels)}.get


def _bare(text: str) -> str:
    return re.sub(r"(?<=\w)[ _-]+(?=\w)", "", text.casefold()).replace(",", ".")


def _check_near_misses(
    name: str, spellings: _Spellings, bare: Callable[[str], str], noun: str
) -> None:
    """Refuse a label of one table that only punctuation parts from one of the other."""
    only_x, only_y = (
        {
            bare(text): shown
            for spelled in spellings.values()
            if not spelled[1 - cohort]
            for text, shown in spelled[cohort].items()
        }
        for cohort in (0, 1)
    )
    for key in sorted(only_x.keys() & only_y.keys() - {""}):
        raise DataError(
            f"Column {name!r} has {literal(only_x[key])} only in the X cohort and "
            f"{literal(only_y[key])} only in the Y cohort. If they are one {noun}, "
            "spell them alike; if not, make them differ by more."
        )


def lined_up(
    x: list[pd.Series], y: list[pd.Series], stem: str, mismatch: str
) -> tuple[list[str], list[pd.Series]]:
    """Name two cohorts' columns of labels, and put the second's in the first's order.

    They are matched by name where the names agree, and else by position. Columns
    without names are called after ``stem``.
    """
    if len(x) != len(y) or not x:
        shared = " For a cohort that serves several groups, use from_formula."
        raise DataError(mismatch + shared * (stem == "group" and bool(x and y)))
    of_x, of_y = ([header_key(c.name or "") for c in columns] for columns in (x, y))
    if sorted(of_x) == sorted(of_y) and len({"", *of_x}) > len(x):
        return of_x, [y[of_y.index(name)] for name in of_x]
    plain = [f"{stem}{i + 1}" for i in range(len(x))] if len(x) > 1 else [stem]
    names = [a or b or c for a, b, c in zip(of_x, of_y, plain, strict=True)]
    return names if len(set(names)) == len(names) else plain, y
