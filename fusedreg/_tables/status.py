"""Reading a status column: 1 for an event, and 0 for a censored time."""

from collections.abc import Hashable

import numpy as np

from .._support.text import literal, quoted
from ..exceptions import DataError
from .frames import Table, present, tidy
from .values import Column, read_named


def read_status(table: Table, name: Hashable) -> Column:
    """Return the column ``name`` as 1, 0, and NaN where it is blank.

    Booleans count as 1 and 0. Any other coding is refused, since no program can tell
    which of two labels means the event.
    """
    if not isinstance(name, str | int) or isinstance(name, bool):
        raise TypeError(
            "status takes the name of a column of the Y cohort, such as "
            f'status="died", not a {type(name).__name__}. Add it to the table.'
        )
    try:
        values = read_named(table, name, "number").values
    except DataError:
        table.column(name)  # A missing column has an error of its own.
        raise _miscoded(table, name) from None
    if not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise _miscoded(table, name)
    return Column(values)


def _miscoded(table: Table, name: Hashable) -> DataError:
    cells = {str(cell): cell for cell in present(table.column(name))}
    found = [cell for text, cell in cells.items() if tidy(text)]
    event = literal(max(found, key=str)) if set(map(str, found)) <= _R_CODES else "..."
    return DataError(
        f"{table.describe(name)} holds {quoted(found, 5)}, but a status must be 1 for "
        "an event and 0 for a censored time. Make such a column from the value that "
        f'means an event, as in df["event"] = df[{literal(name)}] == {event}, and '
        'pass status="event".'
    )


#: R's survival package also takes 1 for a censored time and 2 for an event.
_R_CODES = {"1", "2", "1.0", "2.0"}
