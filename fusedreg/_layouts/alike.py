"""Noticing rows that should have been filtered out: of another sex, or another gene."""

import re
from collections.abc import Collection, Sequence

import pandas as pd

from .._statistics.linalg import Array
from .._support.text import Note, quoted
from .._tables.frames import Table, tidy
from ..exceptions import DataWarning

#: Words in the name of a column that records how the work was done, not on what.
_BOOKKEEPING = re.compile(
    r"\b(operator|technician|tech|analyst|experimenter|investigator|researcher|observer"
    r"|scorer|rater|reader|pathologist|surgeon|person|staff|user|initial|author|by|who"
    r"|note|comment|remark|flag|qc|date|timestamp|file|filename|path|sheet|notebook"
    r"|id|tag|barcode|sample|well|plate|slide|tube|box|freezer|rack|cage|run|batch|lot"
    r"|kit|assay|instrument|machine|device|scanner|microscope|software|version|unit"
    r"|rep|replicate|unnamed)s?\b"
)
#: The name of a column that says what each row of a long table measures.
_MEASURED = re.compile(
    "(target|gene|analyte|detector|probe|primer|cytokine|marker|variable)"
    "( (name|symbol|id))?"
)


def mixed_measurements(table: Table, rows: Array, used: Collection[str]) -> list[Note]:
    """Warn of a long table whose fitted ``rows`` hold several genes or analytes."""
    for name in list(table.headers)[:40]:
        if name in used or len(table.headers[name]) > 1:
            continue
        if _MEASURED.fullmatch(words(name)):
            kinds = _words(table.column(name).iloc[rows[:: 1 + len(rows) // 20_000]])
            if len(kinds) > 1:
                text = (
                    f"Rows of {table.title} with {name} {quoted(kinds.values(), 4)} "
                    "were pooled as one variable. If they measure different things, "
                    "keep the rows of one, or give each its own column with "
                    "pivot_table."
                )
                return [Note(text, DataWarning)]
    return []


def unlike_cohorts(x: Table, y: Table, by: Sequence[str]) -> list[Note]:
    """Report text columns in which one table has the other's values, and more."""
    notes: list[Note] = []
    if x is y or len(x) + len(y) > 20_000:  # Filters by hand go with small tables.
        return notes
    shared = [name for name in y.headers if name in x.headers and name not in by]
    for name in shared[:20]:
        if len(x.headers[name] + y.headers[name]) > 2 or is_bookkeeping(name):
            continue
        few, many = sorted((_words(table.column(name)) for table in (x, y)), key=len)
        if few and few.keys() < many.keys() and len(many) <= 10:
            extra = sorted(typed for key, typed in many.items() if key not in few)
            notes.append(
                Note(
                    f"Column {name!r} holds {quoted(extra)} in only one table. If it "
                    "describes the units themselves, filter both tables or neither."
                )
            )
    return notes


def words(name: str) -> str:
    """Return the words of a column's name, in lower case and one space apart."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\d_\W]", " ", name)
    return " ".join(spaced.casefold().split())


def is_bookkeeping(name: str) -> bool:
    """Whether a column's name says that it records how the work was done."""
    return bool(_BOOKKEEPING.search(words(name)))


def _words(column: pd.Series) -> dict[str, str]:
    """Return a column's texts as typed, under keys that ignore case."""
    if column.dtype.kind in "biufmM":
        return {}
    texts = dict.fromkeys(cell for cell in column.tolist() if isinstance(cell, str))
    return {text.casefold(): text for text in map(tidy, texts) if text}
