"""Reading cluster labels, which are cleaned and matched as group labels are.

Unlike a group, a cluster may be in one table only, and there may be very many.
"""

import re
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from .._statistics.linalg import Array
from .._statistics.sampling.clusters import ranked
from .._support.text import count, hint, quoted
from ..exceptions import DataError
from .frames import Table
from .labels import number_labels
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


def cluster_columns(
    names: Sequence[str], tables: Sequence[Table], argument: str
) -> list[Columns]:
    """Return each table's columns that an ``argument`` names; none if it lacks one."""
    for name, table in ((n, t) for t in tables for n in names if n not in t):
        if (other := next((t for t in tables if name in t), None)) is None:
            headers = list(dict.fromkeys(h for t in tables for h in t.headers))
            where = "Neither table has a" if len({*tables}) > 1 else "The table has no"
            advice = hint(name, headers) or f" Use {quoted(headers, 12, 'or')}."
            raise DataError(f"{where} column {name!r} to take as {argument}.{advice}")
        for twin in (h for h in table.headers if bare(h) == bare(name)):
            raise DataError(
                f"{other.title} has the {argument} column {name!r}, but {table.title} "
                f"has {twin!r}. If they are one column, name them alike, as with "
                f"{table.title}.rename(columns={{{twin!r}: {name!r}}}). If not, "
                f"drop {twin!r}."
            )
    found = [
        [table.column(name) for name in names] if all(n in table for n in names) else []
        for table in tables
    ]
    if not any(found):
        raise DataError(
            f"Neither table has all of the {argument} columns {quoted(names)}. A list "
            "forms labels by combination; if each table has a column of its own, "
            "give both one name."
        )
    return list(found)


def bare(text: str) -> str:
    """Return text without its case and punctuation."""
    return _PUNCTUATION.sub("", text.casefold())


def cluster_codes(
    names: Sequence[str],
    columns: Sequence[Columns],
    titles: Sequence[str],
    argument: str,
) -> list[Array | None]:
    """Number the clusters of the cohorts' rows, from zero.

    A cohort gets None if it has no ``columns``, or if one of them is blank throughout.
    Any other blank is refused.
    """
    empty = pd.Series([], dtype=object)
    matched = [
        match_column(name, *(of[i] if of else empty for of in columns))
        for i, name in enumerate(names)
    ]
    known = [i for i in range(len(titles)) if all((m[i] >= 0).any() for m in matched)]
    if not known:
        raise DataError(
            f"No row that is fitted has a label in {quoted(names)}. Fill in the "
            f"labels, or leave {argument} out."
        )
    for cohort in known:
        for name, codes, column in zip(names, matched, columns[cohort], strict=True):
            if len(blank := column.index[codes[cohort] < 0]):
                raise DataError(
                    f"The {argument} column {name!r} is blank in "
                    f"{count(len(blank), 'row')} of {titles[cohort]}, such as row "
                    f"{blank[0]}. If a label was written once for several rows, fill "
                    "it down. Give a unit that shares nothing a label of its own."
                )
    combined, *others = (np.concatenate([m[i] for i in known]) for m in matched)
    for other in others:
        _, combined = ranked(combined * (other.max() + 1) + other)
    parts = iter(_split(combined, [matched[0][i] for i in known]))
    return [next(parts) if i in known else None for i in range(len(titles))]


def _split(joined: Array, parts: Sequence[Any]) -> list[Array]:
    return np.split(joined, np.cumsum([len(part) for part in parts])[:-1])


def match_column(name: str, *columns: pd.Series) -> list[Array]:
    """Return codes for the columns' rows, alike where labels are; -1 if blank."""
    if (codes := _of_whole_numbers(columns)) is not None:
        return _split(codes, columns)
    found = [distinct_cells(column, f"Column {name!r}") for column in columns]
    rows, cells = zip(*found, strict=True)
    codes = _of_clean_text([*chain(*cells)]) if sum(map(len, cells)) > _MANY else None
    if codes is None:
        # Labels that start with a digit, as 1-12 does, never nearly match.
        return number_labels(
            name, found, str, lambda text: bare(text) * text[:1].isalpha(), "cluster"
        )[1]
    return [
        np.append(c, -1)[r] for c, r in zip(_split(codes, cells), rows, strict=True)
    ]


def surely_differ(x: Any, y: Any) -> bool:
    """Whether it is quickly seen that two arrays of distinct labels share none."""
    cells = x.tolist() + y.tolist()
    whole = x.dtype.kind == y.dtype.kind == "i"
    return len(set(cells)) == len(cells) and (
        whole or _of_clean_text(cells) is not None
    )


def _of_whole_numbers(columns: Columns) -> Array | None:
    filled = [column for column in columns if len(column)]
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
