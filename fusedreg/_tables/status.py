"""Reading a status column: 1 for an event, and 0 for a censored time."""

import re
from collections.abc import Hashable
from math import comb

import numpy as np
import pandas as pd

from .._statistics.linalg import Array
from .._support.text import Note, count, listing, literal, quoted
from ..exceptions import DataError, DataWarning
from .frames import Table, present, tidy, words
from .values import Column, read_named
from .vocabulary import meaning

_CODES = {"yes": 1, "no": 0, "dead": 1, "alive": 0}
#: R's survival package also takes 1 for a censored time and 2 for an event.
_R_CODES = {"1", "2", "1.0", "2.0"}
#: Names that say that 1 is no event, or that the column flags a limit of detection.
_OPPOSITE = re.compile(r"cens|alive|living|surviv(ed|or)|\blost")
_OF_A_LIMIT = re.compile(r"detect|quantifi|\b(l?lo[dq]|bql|blq|bdl|below)\b")
_NEGATED = re.compile(r"\b(un|not? ?|non ?)(cens|alive)")
#: How rarely censoring by chance may take all the earliest times, before we ask.
_RARE = 1e-3


def read_status(table: Table, name: Hashable) -> Column:
    """Return the column ``name`` as 1, 0, and NaN where it is blank.

    Booleans, yes and no, and dead and alive count as 1 and 0. Any other coding is
    refused, since no program can tell which of two labels means the event.
    """
    if not isinstance(name, str | int) or isinstance(name, bool):
        raise TypeError(
            "status takes the name of a column of the Y cohort, such as "
            f'status="died", not a {type(name).__name__}. Add it to the table.'
        )
    try:
        values = read_named(table, name, "number").values
    except DataError:
        words = read_named(table, name, "label")
        codes = [_CODES.get(meaning(level)) for level in words.levels or []]
        if not codes or None in codes:
            raise _miscoded(table, name) from None
        rows = np.nan_to_num(words.values, nan=-1).astype(int)
        values = np.array([*codes, np.nan])[rows]
    if not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise _miscoded(table, name)
    return Column(values)


def _miscoded(table: Table, name: Hashable) -> DataError:
    cells = {str(cell): cell for cell in present(table.column(name))}
    found = [cell for text, cell in cells.items() if tidy(text)]
    event = literal(max(found, key=str)) if set(map(str, found)) <= _R_CODES else "..."
    return DataError(
        f"{table.describe(name)} holds {quoted(found, 5)}, but a status must be 1 for "
        "an event and 0 for a censored time, or yes and no, or dead and alive. Make "
        'such a column from the value that means an event, as in df["event"] = '
        f'df[{literal(name)}] == {event}, and pass status="event".'
    )


def check_no_marks(times: pd.Series, name: str) -> None:
    """Refuse censored times that are written as ">180", "180+" or "alive"."""
    pattern = r"\s*([>≥]=?\s*[\d.]+|[\d.]+\s*[+*]|alive|surviv\w*|censored)\s*"
    marked = times[times.astype(str).str.fullmatch(pattern, case=False, na=False)]
    if len(marked):
        raise DataError(
            f"{name} holds {literal(marked.iloc[0])} (row {marked.index[0]}), which "
            "marks a censored time. Write the last time at which that unit was seen, "
            "as a number. Add a column that is 0 for such units and 1 for those with "
            "the event, and name it in status=."
        ) from None


def question_status(
    table: Table, name: Hashable, times: Array, not_y: Array | bool = False
) -> list[Note]:
    """Question a status that has blanks, or that seems to mean something else.

    ``times`` are NaN where blank, and ``not_y`` marks the rows that need none.
    With no ``name``, every time is an event.
    """
    events = np.ones(len(times)) if name is None else read_status(table, name).values
    timed = ~np.isnan(times)
    blank = np.isnan(events)
    if (blank & timed).any() and (events == 1).any() and not (events == 0).any():
        marks = list(dict.fromkeys(table.column(name)[events == 1].tolist()))
        raise DataError(
            f"{table.describe(name)} marks events, but no censored time, and is blank "
            f"in {count(int((blank & timed).sum()), 'row')} with a time. If those "
            "units had no event, leaving them out would bias the fit: write "
            f"df[{literal(name)}] = df[{literal(name)}].isin({marks}). If their "
            "fate is unknown, remove their rows."
        )
    known = timed & ~blank
    notes = _misread(table, name, events, times[known], events[known] == 1)
    if len(rows := table.frame.index[~(known | not_y)]):
        text = (
            f"The time or status is blank in {count(len(rows), 'row')} "
            f"({listing(rows[:5])}{', ...' * (len(rows) > 5)}). If those units "
            "had no event, leaving them out biases the fit: give each the last time at "
            "which it was seen, and a status of 0."
        )
        notes.append(Note(text, DataWarning))
    return notes


def _misread(
    table: Table, name: Hashable, codes: Array, times: Array, event: Array
) -> list[Note]:
    """Ask whether the status is reversed, or flags values below a limit.

    Its name and its values each raise a warning, and together a refusal.
    """
    if name is None or not event.any() or _outlast(times, ~event):
        return []
    first = [np.flatnonzero(codes == code)[:1] for code in (0, 1)]
    cells = table.column(name).iloc[np.concatenate(first)].tolist()
    meant = set(map(meaning, cells)) & _CODES.keys()
    if meant & {"dead", "alive"}:
        return []
    title = words(name)
    opposite = _OPPOSITE.search(title) and not _NEGATED.search(title)
    named, seen = opposite or _OF_A_LIMIT.search(title), _pattern(times, event)
    if not (named or seen):
        return []
    pairs = zip(table.column(name).tolist(), codes, strict=True)
    flipped = {cell: 1 - int(code) for cell, code in pairs if code == code}
    text = (
        f"{table.describe(name)} may not mean what status does: {literal(cells[-1])} "
        "is taken as an event at that time, and the other value as a time that is "
        f"longer than recorded. But {seen or 'its name suggests otherwise'}. If it "
        f'marks censored times, write df["event"] = df[{literal(name)}].map({flipped}) '
        'and pass status="event". If it flags a limit of detection, give '
        "FusedOLS.from_formula limits= in place of status."
    )
    if named:
        text += ' If it is right, rename it "event".'
    if named and (seen or (opposite and meant)):
        raise DataError(text)
    return [Note(text, DataWarning)]


def _outlast(times: Array, which: Array) -> bool:
    """Whether most of some units, and few others, last to the study's end."""
    last = times == times.max()
    shared = np.sum(last & which)
    return bool(shared >= max(2, which.sum() / 2) and shared > np.sum(last & ~which))


def _pattern(times: Array, event: Array) -> str:
    """Say how the times belie the status, if they do."""
    events, others = times[event], times[~event]
    if min(len(events), len(others)) < 2:
        return ""
    if _outlast(times, event) and others.max() < times.max() and len(events) > 2:
        return "most events share the last time, as survivors would"
    # A few units may be lost before the first event; a quarter, or ties, is odd.
    many = len(others) >= len(times) / 4 or not np.ptp(others)
    orders = comb(min(len(times), 1000), min(len(events), len(others), 500))
    if others.max() < events.min() and many and orders > 1 / _RARE:
        return "every censored value is below every event"
    if len(events) > 2 and events.max() == times.min() and len(set(others)) > 3:
        return "all events share the lowest value, as those below a limit would"
    return ""
