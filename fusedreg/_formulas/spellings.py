"""Checking the labels that a formula names against those that its columns hold."""

import ast
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from .._statistics.linalg import Array
from .._support.text import Note, count, quoted
from .._tables.values import Column
from .._tables.vocabulary import lacks_none, spelt_alike
from ..exceptions import DataError, DataWarning
from .matrices import Evaluation
from .monotone import aliases
from .parsing import Factor, Side

#: A column with more levels holds identifiers, which are alike by design.
_MOST_LEVELS = 30
#: Names of a level that pandas reads as missing.
_READ_AS_MISSING = {"none", "na", "n/a", "null"}


def lost_levels(
    side: Side, columns: Mapping[str, Column], elsewhere: Array | bool
) -> Iterator[Note]:
    """Apply `lost_level` to each column, with the labels that the formula names."""
    for alias, (name, _) in side.uses.items():
        factors = (f for f in side.factors if alias in aliases(side, f))
        named = (text for factor in factors for text in _named(side, factor))
        yield from lost_level(name, columns[alias], named, elsewhere)


def lost_level(
    name: str,
    column: Column,
    named: Iterable[str] = (),
    elsewhere: Array | bool = False,
) -> list[Note]:
    """Question blanks among categories that should include "None", but do not.

    They are refused if that level is declared or ``named``. The rows that are
    ``elsewhere``, in the other cohort, may be blank.
    """
    if column.levels is None:
        return []
    blanks = int(np.sum(np.isnan(column.values) & np.logical_not(elsewhere)))
    absent = _READ_AS_MISSING - {str(level).casefold() for level in column.levels}
    lost = [
        v for v in [*named, *(column.declared or [])] if str(v).casefold() in absent
    ]
    if not (blanks and (lost or lacks_none(column.levels))):
        return []
    typed = lost[0] if lost else "None"
    word = typed if typed.casefold() == "none" else "None"
    text = (
        f"Column {name!r} is missing in {count(blanks, 'row')}, and no row holds "
        f"{typed!r}, which pandas reads as missing. If those rows have that level, "
        f"restore it with df[{name!r}] = df[{name!r}].fillna({word!r}), and list "
        f"{word!r} among the levels. If they were not measured, remove them."
    )
    if lost:
        raise DataError(text)
    return [Note(text, DataWarning)]


def _named(side: Side, factor: Factor) -> list[str]:
    """Return the texts in a factor, and in the caller's variables that it uses."""
    found: list[Any] = []
    for node in ast.walk(factor.tree):
        value = side.outside.get(getattr(node, "id", ""), getattr(node, "value", None))
        found += value if isinstance(value, list | tuple | set | dict) else [value]
    return [value for value in found if isinstance(value, str)]


def split_spellings(side: Side, columns: Mapping[str, Column]) -> Iterator[Note]:
    """Question an expression that tells apart two spellings of one label."""
    for factor in side.factors:
        for alias in sorted(side.operands.intersection(aliases(side, factor))):
            column, name = columns[alias], side.uses[alias][0]
            levels = [str(level) for level in column.levels or []]
            if len(levels) > _MOST_LEVELS:
                continue
            for a, b in combinations(range(len(levels)), 2):
                if not spelt_alike(levels[a], levels[b]):
                    continue
                merged = np.where(column.values == b, a, column.values)
                respelt = {**columns, alias: replace(column, values=merged)}
                before, after = (_values(side, factor, c) for c in (columns, respelt))
                if not np.array_equal(before, after):
                    yield Note(
                        f"Column {name!r} holds {quoted([levels[a], levels[b]])}, "
                        f"which {factor.text} takes as different. If they are one "
                        "category, spell them alike, as with "
                        f"df.replace({{{name!r}: {{{levels[a]!r}: {levels[b]!r}}}}}), "
                        "and use that spelling in the formula.",
                        DataWarning,
                    )


def _values(side: Side, factor: Factor, columns: Mapping[str, Column]) -> Any:
    value = Evaluation(side, columns, None).unchecked(factor)
    boxed = value is not None and value.ndim == 0 and hasattr(value.item(), "contrast")
    return np.asarray(value.item().data) if value is not None and boxed else value
