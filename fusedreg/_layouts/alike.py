"""Noticing rows that should have been filtered out: of another sex, or another gene."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

from .._statistics.linalg import AGREEMENT, Array
from .._statistics.sampling.evidence import standardised
from .._support.text import Note, quoted
from .._tables.frames import Table, tidy, words
from .._tables.values import stored

#: How much of a table is looked at: the columns at either end, and the variables.
COLUMNS, VARIABLES = 20, 5
#: A column with fewer labels may be a category, such as sex or operator.
MANY_LABELS = 6
#: Sexes or operators may differ by this many SDs. Analytes must be shown to differ by
#: more, at this level over a table's tests.
_ORDINARY, _LEVEL = 1.5, 0.002
#: Groups that differ in spread mislead that test. So standardised values must confirm
#: it, against this smaller gap, as standardising shrinks the largest differences.
_MODEST = 1.0
#: Unlike courses must show at a level this much stricter, as sexes differ a little.
_COURSES = 100
#: The most analytes that are looked for, and the least that a group has of its rarest
#: for each row of its commonest. A grade of the outcome is spread less evenly.
_PANEL, _BALANCE = 100, 0.45
#: Labels have one effect in all groups if its mean square is this many times their
#: interaction's. Animals numbered afresh in each group reach that once in a hundred.
_CONSISTENT = 10
#: Measurements are paired if this share of the animals have them all; a few fail.
_MOST = 0.9

_HOUSING = "cage|litter|dam|mother|tank|pen|pot|flask|dish|household|family"
_BEING = (
    "mouse|mice|rat|pig|fish|pup|animal|subject|subj|patient|participant|donor|plant"
    "|individual|specimen|sample|(ear ?)?tag|bio(logical)? ?rep(licate)?"
)
_SUFFIX = " ?(id|no|nr|num|number|name|code|label|tag)?"
SHARED = re.compile(f"([a-z]+ )?({_HOUSING}){_SUFFIX}")
_IDENTIFIER = re.compile(f"([a-z]+ )?({_HOUSING}|{_BEING}){_SUFFIX}|id")
#: Words that make such a column a count, as in ``mice_per_cage``.
_COUNT = re.compile(r"\b(n|num|per|of|total)\b ")
#: Words in the name of a column that records how the work was done, not on what.
_BOOKKEEPING = re.compile(
    r"\b(operator|technician|tech|analyst|experimenter|investigator|researcher|observer"
    r"|scorer|rater|reader|pathologist|surgeon|person|staff|user|initial|author|by|who"
    r"|note|comment|remark|flag|qc|date|timestamp|file|filename|path|sheet|notebook"
    r"|id|tag|barcode|sample|well|plate|slide|tube|box|freezer|rack|cage|run|batch|lot"
    r"|kit|assay|instrument|machine|device|scanner|microscope|software|version|unit"
    r"|rep|replicate|unnamed)s?\b"
)
#: Under these names, analytes are noticed even if their values are much alike.
_MEASURED = re.compile(
    "(target|gene|analyte|detector|probe|primer|cytokine|marker|variable)"
    "( (name|symbol|id))?"
)

#: Each row's code, or -1 if it is blank, and an array of the distinct labels.
Coded = tuple[Array, Any]


class TwoWay(NamedTuple):
    """An analysis of variance by group and label.

    ``squares`` and ``df`` are of the labels, their interaction with the groups, and
    the residuals.
    """

    squares: Array
    df: Array

    @classmethod
    def of(cls, values: Array, group: Array, label: Array) -> Self:
        """Analyse the ``values`` ``(N,)`` that are present and have a label."""
        known = (label >= 0) & ~np.isnan(values)
        values, group, label = values[known], group[known], label[known]
        if not len(values):
            return cls(np.zeros(3), np.zeros(3))
        group, span = pd.factorize(group)[0], label.max() + 1
        values = values - (np.bincount(group, values) / np.bincount(group))[group]
        cell, size = group * span + label, (group.max() + 1) * span
        n = np.bincount(cell, minlength=size).reshape(-1, span)
        sums = np.bincount(cell, values, size).reshape(-1, span)
        information = np.diag(n.sum(axis=0)) - (n.T / n.sum(axis=1)) @ n
        effects, _, rank, _ = np.linalg.lstsq(information, sums.sum(axis=0), AGREEMENT)
        main, between = effects @ sums.sum(axis=0), (sums**2 / n.clip(1)).sum()
        squares = np.array([main, between - main, values @ values - between])
        cells = np.count_nonzero(n)
        df = np.array([rank, cells - len(n) - rank, len(values) - cells])
        return cls(squares * (squares > AGREEMENT * squares.sum()), df)

    @property
    def is_consistent(self) -> bool:
        """Whether the labels have much the same effect in every group."""
        (main, interaction, _), df = self.squares, self.df
        return bool(main * df[1] > _CONSISTENT * interaction * df[0])

    def pvalue(self, parts: slice, gap: float = 0.0) -> float:
        """Test ``parts`` against two equal classes that are ``gap`` SDs apart.

        It is 1 without residuals, as where the labels restate the values.
        """
        df, left = self.df[parts].sum(), self.df[2]
        if df < 1 or left < 1 or not self.squares[2]:
            return 1.0
        f = self.squares[parts].sum() / df / (self.squares[2] / left)
        if not gap:
            return float(special.fdtrc(df, left, f))
        # Patnaik's approximation to the noncentral F law.
        shift = self.df.sum() * gap**2 / 4
        matched = (df + shift) ** 2 / (df + 2 * shift)
        return float(special.fdtrc(matched, left, f * df / (df + shift)))


def mixed_measurements(
    table: Table, columns: Mapping[str, Coded], group: Array, values: Array
) -> str:
    """Say so if rows of a long table, with these ``columns``, hold several analytes."""
    crossed = [
        name
        for name, (codes, kinds) in columns.items()
        if _crosses(codes, len(kinds), group) and not is_identifier(name)
    ]
    for name, (codes, kinds) in columns.items():
        mixed = _MEASURED.fullmatch(words(name)) and len(_words(kinds)) > 1
        if not mixed and name in crossed:
            paired = any(_pairs(ids, codes, group) for ids, _ in columns.values())
            other = table.partner
            shared = other is not None and other is not table and name in other
            pvalues = list(_differences(values, group, codes, kinds, paired, shared))
            # Of many genes, a few differ greatly between the sexes.
            few = len(pvalues) <= VARIABLES
            pvalue = min(pvalues) * len(pvalues) if few else np.median(pvalues)
            mixed = pvalue < _LEVEL / len(crossed)
        if mixed:
            return (
                f"Rows of {table.title} with {name} {quoted(kinds.tolist(), 4)} were "
                "pooled as one variable. If they measure different things, keep the "
                "rows of one, or give each its own column with pivot_table. If they "
                f"are kinds of unit, such as sexes, add {name!r} to groups."
            )
    return ""


def factorized(column: pd.Series, rows: Array) -> Coded:
    """Return the codes and the labels of some ``rows``."""
    try:
        return pd.factorize(stored(column)[rows])
    except TypeError:  # Its cells are lists, or the like.
        return np.full(len(rows), -1), np.empty(0)


def _crosses(codes: Array, span: int, group: Array) -> bool:
    """Whether the groups hold each of ``span`` labels about equally often."""
    if not 1 < span <= min(_PANEL, len(codes) / 4):
        return False
    cells = (group * span + codes)[codes >= 0]
    n = np.bincount(cells, minlength=(group.max() + 1) * span).reshape(-1, span)
    rarest = np.sort(n, axis=1)[:, span // 4]  # A few analytes of a panel may fail.
    return bool(rarest.sum() >= _BALANCE * n.max(axis=1).sum())


def _pairs(ids: Array, codes: Array, group: Array) -> bool:
    """Whether ``ids`` name animals, nearly all of which have each label once."""
    span, animals = codes.max() + 1, ids.max() + 1
    if min(ids.min(), codes.min()) < 0 or animals * span < 2 * np.bincount(group).max():
        return False  # Numbers that start afresh for each sex are no animals.
    if _MOST * animals * span > len(codes):
        return False
    unit = pd.factorize(group * animals + ids)[0]
    once = len(pd.unique(unit * span + codes)) == len(codes)
    return bool(once and np.mean(np.bincount(unit) == span) >= _MOST)


def _differences(
    values: Array,
    group: Array,
    codes: Array,
    kinds: Any,
    paired: bool,
    shared: bool,
) -> Iterator[float]:
    """Test, for each variable, that the labels differ no more than sexes do.

    Any difference counts between measurements that are ``paired`` on one animal.
    Otherwise, labels that may be animals' numbers, or a treatment that is ``shared``
    by both tables, must have one effect in all groups.
    """
    numbered = are_numbered(kinds)
    flag = len(kinds) == 2 and set(kinds) == {0, 1}  # Such as who died.
    if flag or (numbered and len(kinds) >= MANY_LABELS):
        yield 1.0
        return
    gap = 0.0 if paired and not numbered else _ORDINARY
    treatment = shared and not paired

    def differ(found: TwoWay, gap: float) -> float:
        """Labels also differ, however near, if their courses over the groups do."""
        return min(found.pvalue(slice(2), gap), _COURSES * found.pvalue(slice(1, 2)))

    def test(column: Array) -> float:
        found = TwoWay.of(column, group, codes)
        if (numbered or treatment) and not found.is_consistent:
            return 1.0
        if (pvalue := differ(found, gap)) > _LEVEL:
            return pvalue
        known = ~np.isnan(column)
        scores = standardised(column[known], group[known])[0]
        found = TwoWay.of(scores, group[known], codes[known])
        return max(pvalue, differ(found, min(gap, _MODEST)))

    for column in values.T:
        logs = not treatment and not (column <= 0).any()
        yield min(test(column), test(np.log(column)) if logs else 1.0)


def are_numbered(labels: Any) -> bool:
    """Whether distinct labels only count, as do 1, 2, 3 and A, B, C and R1, R2, R3."""
    texts = [str(label).strip().removesuffix(".0") for label in labels]
    if all(len(text) == 1 and text.isalpha() for text in texts):
        numbers = [ord(text) for text in texts]
    elif len({re.sub(r"\d+", "0", text) for text in texts}) == 1:
        numbers = [int(re.sub(r"\D", "", text) or 0) for text in texts]
    else:
        return False
    return len(texts) >= MANY_LABELS or max(numbers) - min(numbers) < len(texts)


def unused(table: Table, used: Collection[str]) -> list[str]:
    """Name the columns, at either end of a table, that are not in the model."""
    names = list(table.headers)
    if len(names) > 2 * COLUMNS:
        names = names[:COLUMNS] + names[-COLUMNS:]
    return [n for n in names if n not in used and len(table.headers[n]) == 1]


def unlike_cohorts(x: Table, y: Table, by: Sequence[str]) -> list[Note]:
    """Report text columns in which one table has the other's values, and more."""
    notes: list[Note] = []
    if x is y or len(x) + len(y) > 20_000:  # Filters by hand go with small tables.
        return notes
    shared = [name for name in y.headers if name in x.headers and name not in by]
    for name in shared[:20]:
        repeated = len(x.headers[name] + y.headers[name]) > 2
        if repeated or _BOOKKEEPING.search(words(name)):
            continue
        few, many = sorted((_words(table.column(name)) for table in (x, y)), key=len)
        if few and few.keys() < many.keys() and len(many) <= 10:
            extra = sorted(typed for key, typed in many.items() if key not in few)
            text = (
                f"Column {name!r} holds {quoted(extra)} in only one table. If it "
                "describes the units themselves, filter both tables or neither."
            )
            notes.append(Note(text))
    return notes


@lru_cache
def is_identifier(name: str) -> bool:
    """Whether a column's name says that it holds an animal or its housing."""
    return bool(_IDENTIFIER.fullmatch(words(name)) and not _COUNT.search(words(name)))


def is_animal(name: str) -> bool:
    """Whether a column's name says that it holds an animal, and not its housing."""
    return is_identifier(name) and not SHARED.fullmatch(words(name))


def _words(column: Any) -> dict[str, str]:
    """Return a column's texts as typed, under keys that ignore case."""
    if column.dtype.kind in "biufmM":
        return {}
    texts = dict.fromkeys(cell for cell in column.tolist() if isinstance(cell, str))
    return {text.casefold(): text for text in map(tidy, texts) if text}
