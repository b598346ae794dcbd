"""Reading cluster labels, which are cleaned and matched as group labels are.

Unlike a group, a cluster may be in one table only, and there may be very many.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._statistics.linalg import Array
from .._statistics.sampling.clusters import ranked
from .._support.text import count, hint, literal, quoted
from ..exceptions import DataError
from .frames import Table
from .labels import _read_labels
from .values import distinct_cells

#: A line of lower-case text that cleaning might change: a blank, a date, a number.
_UNCLEAN = re.compile(
    r"^(?![1-9][0-9]{0,13}(?:[-_][0-9a-z]+)?$"
    r"|(?!(?:true|false|nan|nat)$)[a-z][0-9a-z_./-]*(?: [0-9a-z_./-]+)*$)",
    re.MULTILINE,
)
#: Between two digits, punctuation has a meaning: mouse 1-12 is not mouse 11-2.
_PUNCTUATION = re.compile(r"[ _-](?:(?<![0-9].)|(?![0-9]))")
#: Above this many labels, it pays to ask whether any needs cleaning.
_MANY = 2000

Columns = Sequence[pd.Series]


def cluster_columns(names: Sequence[str], x: Table, y: Table) -> list[Columns]:
    """Return each table's cluster columns; none for a table that lacks one."""
    for table, other in ((x, y), (y, x)):
        for name in (name for name in names if name not in table):
            if name not in other:
                raise DataError(_nowhere(name, x, y))
            if twin := _twin(name, table):
                raise DataError(
                    f"{other.title} has the cluster column {name!r}, but {table.title} "
                    f"has {twin!r}. If they are one column, name them alike, as with "
                    f"{table.title}.rename(columns={{{twin!r}: {name!r}}}). If not, "
                    f"drop {twin!r}."
                )
    found = [
        [table.column(name) for name in names] if all(n in table for n in names) else []
        for table in (x, y)
    ]
    if not any(found):
        raise DataError(
            f"Neither table has all of the cluster columns {quoted(names)}. A list "
            "forms clusters by combination; if each table has a column of its own, "
            "give both one name."
        )
    return list(found)


def _nowhere(name: str, x: Table, y: Table) -> str:
    headers = list(dict.fromkeys([*x.headers, *y.headers]))
    where = f"{x.title} has no" if x is y else "Neither table has a"
    advice = hint(name, headers) or f" Use one of {quoted(headers, 12, 'or')}."
    return f"{where[0].upper()}{where[1:]} column {name!r} to cluster by.{advice}"


def _twin(name: str, table: Table) -> str | None:
    """Return a column whose name differs only in case or punctuation."""
    return next((h for h in table.headers if bare(h) == bare(name)), None)


def bare(text: str) -> str:
    """Return text without its case and punctuation."""
    return _PUNCTUATION.sub("", text.casefold())


def cluster_codes(
    names: Sequence[str], columns: Sequence[Columns], titles: Sequence[str]
) -> list[Array | None]:
    """Number the clusters of both cohorts' rows, from zero.

    A cohort gets None if it has no ``columns``, or if one of them is blank throughout.
    Any other blank is refused.
    """
    empty = pd.Series([], dtype=object)
    matched = [
        match_column(name, *(of[i] if of else empty for of in columns))
        for i, name in enumerate(names)
    ]
    known = [i for i in (0, 1) if all((m[i] >= 0).any() for m in matched)]
    if not known:
        raise DataError(
            f"No row that is fitted has a label in {quoted(names)}. Fill in the "
            "labels, or leave cluster out."
        )
    for cohort in known:
        for name, codes, column in zip(names, matched, columns[cohort], strict=True):
            _check_labelled(name, codes[cohort], column.index, titles[cohort])
    combined, *others = (np.concatenate([m[i] for i in known]) for m in matched)
    for other in others:
        _, combined = ranked(combined * (other.max() + 1) + other)
    parts = iter(np.split(combined, [len(matched[0][known[0]])]))
    return [next(parts) if cohort in known else None for cohort in (0, 1)]


def _check_labelled(name: str, codes: Array, index: pd.Index, title: str) -> None:
    if (blank := codes < 0).any():
        raise DataError(
            f"The cluster column {name!r} is blank in {count(int(blank.sum()), 'row')} "
            f"of {title}, such as row {index[int(np.argmax(blank))]}. If a label was "
            "written once for several rows, fill it down. Give a unit that shares "
            "nothing a label of its own."
        )


def match_column(name: str, x: pd.Series, y: pd.Series) -> list[Array]:
    """Return codes for both columns' rows, alike where labels are; -1 if blank."""
    if (codes := _of_whole_numbers(x, y)) is not None:
        return np.split(codes, [len(x)])
    title = f"Column {name!r}"
    (x_rows, in_x), (y_rows, in_y) = (distinct_cells(c, title) for c in (x, y))
    codes = _of_clean_text(in_x + in_y) if len(in_x) + len(in_y) > _MANY else None
    if codes is None:
        codes = _of_labels(name, in_x, in_y)
    of_x, of_y = np.split(codes, [len(in_x)])
    return [np.append(of_x, -1)[x_rows], np.append(of_y, -1)[y_rows]]


def _of_whole_numbers(x: pd.Series, y: pd.Series) -> Array | None:
    filled = [column for column in (x, y) if len(column)]
    if not all(isinstance(c.dtype, np.dtype) and c.dtype.kind == "i" for c in filled):
        return None
    values = np.concatenate([column.to_numpy(np.int64) for column in filled])
    return ranked(values)[1] if values.min() >= 0 else None


def _of_clean_text(cells: list[Any]) -> Array | None:
    """Number text that needs no cleaning, if no two labels are nearly alike."""
    if set(map(type, cells)) != {str}:
        return None
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    text = "\n".join(distinct).lower()
    if text.count("\n") >= len(distinct) or _UNCLEAN.search(text):
        return None
    # Dropping all punctuation is far faster than `bare`, and mostly settles it.
    unlike = len(set(text.encode().translate(None, b" _-").split())) == len(distinct)
    unlike = unlike or len(set(bare(text).splitlines())) == len(distinct)
    return np.asarray(codes) if unlike else None


def _of_labels(name: str, in_x: list[Any], in_y: list[Any]) -> Array:
    """Number the labels by their meaning, or by spelling where both tables agree."""
    read = [_read_labels(name, cells) for cells in (in_x, in_y)]
    spellings: dict[Hashable, list[dict[str, Any]]] = defaultdict(lambda: [{}, {}])
    for cohort, labels in enumerate(read):
        for label in filter(None, labels):
            spellings[label.meaning][cohort].setdefault(label.spelling, label.shown)
    _check_near_misses(name, list(spellings.values()))
    codes: dict[tuple[Hashable, str], int] = {}
    for meaning in sorted(spellings, key=str):
        x, y = spellings[meaning]
        several = max(len(x), len(y)) > 1
        if several and x.keys() != y.keys():
            raise DataError(
                f"The cluster column {name!r} holds {quoted({**x, **y}.values())}. If "
                "these are one cluster, spell them alike; if not, make them differ by "
                "more than case or format."
            )
        first = len(codes)
        for i, spelling in enumerate(sorted({*x, *y})):
            codes[meaning, spelling] = first + i * several
    labels = read[0] + read[1]
    return np.array([codes[a.meaning, a.spelling] if a else -1 for a in labels], int)


def _check_near_misses(name: str, spellings: list[list[dict[str, Any]]]) -> None:
    """Refuse a label of one table that only punctuation parts from one of the other."""
    only_x, only_y = (
        {
            bare(text): shown
            for spelled in spellings
            if not spelled[1 - cohort]
            for text, shown in spelled[cohort].items()
            if text[:1].isalpha()
        }
        for cohort in (0, 1)
    )
    for key in sorted(only_x.keys() & only_y.keys()):
        raise DataError(
            f"The cluster column {name!r} has {literal(only_x[key])} only in the X "
            f"cohort and {literal(only_y[key])} only in the Y cohort. If they are one "
            "cluster, spell them alike; if not, make them differ by more."
        )
