"""Checking the labels that a formula names against those that its columns hold."""

import ast
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from .._statistics.linalg import Array
from .._support.text import Note, count
from .._tables.values import Column
from .._tables.vocabulary import lacks_none, spelt_alike
from ..exceptions import DataError, DataWarning
from .matrices import Evaluation
from .parsing import Factor, Side

#: A column with more levels holds identifiers, which are alike by design.
_MOST_LEVELS = 30
#: Fewer blanks pass for lost samples, as does a smaller share among categories.
_MANY, _LEVEL_SHARE = 3, 0.2
#: Names of a level that pandas reads as missing.
_READ_AS_MISSING = {"none", "na", "n/a", "null"}


def lost_levels(
    side: Side, columns: Mapping[str, Column], elsewhere: Array | bool
) -> Iterator[Note]:
    """Apply `lost_level` to each column, with the labels that the formula names."""
    for alias, (name, as_label) in side.uses.items():
        if columns[alias].levels is None and not as_label:
            continue
        factors = (f for f in side.factors if alias in side.aliases(f))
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
    levels, blanks = column.levels or [], _blanks(column, elsewhere)
    absent = _READ_AS_MISSING - {str(level).casefold() for level in levels}
    listed = [*named, *(column.declared or [])]
    lost = [level for level in listed if str(level).casefold() in absent]
    enough = max(_MANY, _LEVEL_SHARE * (blanks + np.sum(column.values >= 0)))
    many = column.text and blanks >= enough and "none" in absent
    if not (blanks and (lost or many or lacks_none(levels))):
        return []
    typed = lost[0] if lost else "None"
    word = (typed if typed.casefold() == "none" else "None") if levels else 0
    text = (
        f"Column {name!r} is missing in {count(blanks, 'row')}, and no row holds "
        f"{typed!r}, which pandas reads as missing. If those rows have that level, "
        f"restore it with df[{name!r}] = df[{name!r}].fillna({word!r}), and list "
        f"{word!r} among the levels. If they were not measured, remove them."
    )
    if lost:
        raise DataError(text)
    return [Note(text, DataWarning)]


def lost_zeros(column: Column, title: str, elsewhere: Array | bool) -> list[Note]:
    """Question blanks among counts or grades that go down to 1, but never to 0."""
    blanks, values = _blanks(column, elsewhere), column.values[~np.isnan(column.values)]
    if blanks < _MANY or column.levels or values.min(initial=2) != 1 or any(values % 1):
        return []
    text = (
        f"The response is blank in {count(blanks, 'row')} of {title}, and is never 0. "
        'If a blank means none (pandas reads "None" as missing), leaving those rows '
        "out biases the fit: use fillna(0). If they were not measured, remove them."
    )
    return [Note(text, DataWarning)]


def _blanks(column: Column, elsewhere: Array | bool) -> int:
    return int(np.sum(np.isnan(column.values) & np.logical_not(elsewhere)))


def _named(side: Side, factor: Factor) -> list[str]:
    """Return the texts in a factor, and in the caller's variables that it uses."""
    found: list[Any] = []
    for node in ast.walk(factor.tree):
        value = side.outside.get(getattr(node, "id", ""), getattr(node, "value", None))
        found += value if isinstance(value, list | tuple | set | dict) else [value]
    return [value for value in found if isinstance(value, str)]


def split_spellings(side: Side, columns: Mapping[str, Column]) -> Iterator[Note]:
    """Question an expression that tells apart two spellings of one label."""
    for factor in side.factors if side.operands else ():
        for alias in sorted(side.operands & side.aliases(factor)):
            for a, b in _split(side, factor, columns, alias):
                name = side.uses[alias][0]
                yield Note(
                    f"Column {name!r} holds {b!r}, which {factor.text} takes as "
                    f"different from {a!r}. If they are one category, spell them "
                    f"alike, as with df.replace({{{name!r}: {{{b!r}: {a!r}}}}}).",
                    DataWarning,
                )


def _split(
    side: Side, factor: Factor, columns: Mapping[str, Column], alias: str
) -> Iterator[tuple[str, str]]:
    """Yield each spelling, and a level like it whose respelling changes the factor."""
    column = columns[alias]
    levels = [level for level in column.levels or [] if isinstance(level, str)]
    if len(levels) > _MOST_LEVELS or levels != column.levels:
        return
    named = [text for text in _named(side, factor) if text in levels or len(text) > 1]
    for a, b in combinations(dict.fromkeys([*named[:_MOST_LEVELS], *levels]), 2):
        if b in levels and spelt_alike(a, b):
            every = list(dict.fromkeys([*levels, a]))
            is_b = column.values == levels.index(b)
            codes = np.where(is_b, every.index(a), column.values)
            scale = column.declared and list(dict.fromkeys([*column.declared, a]))
            respelt = replace(column, values=codes, levels=every, declared=scale)
            before = _values(side, factor, columns)
            after = _values(side, factor, {**columns, alias: respelt})
            if after is not None and not np.array_equal(before, after):
                yield a, b


def _values(side: Side, factor: Factor, columns: Mapping[str, Column]) -> Any:
    value = Evaluation(side, columns, None).unchecked(factor)
    boxed = value is not None and value.ndim == 0 and hasattr(value.item(), "contrast")
    return np.asarray(value.item().data) if value is not None and boxed else value
