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
from .labels import number_labels, split_like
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


def bare(text: str) -> str:
    """Return text without its case and punctuation."""
    return _PUNCTUATION.sub("", text.casefold())


def match_column(name: str, *columns: pd.Series) -> list[Array]:
    """Return codes for the columns' rows, alike where labels are; -1 if blank."""
    if (codes := _of_whole_numbers(columns)) is not None:
        return split_like(codes, columns)
    found = [distinct_cells(column, f"Column {name!r}") for column in columns]
    rows, cells = zip(*found, strict=True)
    codes = _of_clean_text([*chain(*cells)]) if sum(map(len, cells)) > _MANY else None
    if codes is None:
        # Labels that start with a digit, as 1-12 does, never nearly match.
        return number_labels(
            name, found, str, lambda text: bare(text) * text[:1].isalpha(), "cluster"
        )[1]
    of_cells = split_like(codes, cells)
    return [np.append(c, -1)[r] for c, r in zip(of_cells, rows, strict=True)]


def surely_differ(x: Any, y: Any) -> bool:
    """Whether it is quickly seen that two arrays of distinct labels share none."""
    cells = x.tolist() + y.tolist()
    whole = x.dtype.kind == y.dtype.kind == "i"
    return len(set(cells)) == len(cells) and (
        whole or _of_clean_text(cells) is not None
    )


def _of_whole_numbers(columns: Sequence[pd.Series]) -> Array | None:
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
