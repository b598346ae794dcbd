"""Wording that messages share, and the way they are issued."""

import difflib
import inspect
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..exceptions import FusedWarning


@dataclass(frozen=True)
class Note:
    """A remark for the summary; with a ``category``, also a warning.

    Attributes
    ----------
    caveat : str
        The remark as a paper would put it, if it belongs in the report.
    """

    text: str
    category: type[FusedWarning] | None = None
    caveat: str = ""


def announce(notes: Iterable[Note]) -> tuple[str, ...]:
    """Warn of the notes that have a category, and return the text of all."""
    texts = []
    for note in notes:
        if note.category:
            warn(note.text, note.category)
        texts.append(note.text)
    return tuple(texts)


def warn(message: str, category: type[FusedWarning]) -> None:
    """Warn, pointing at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] == "fusedreg":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Iterable[object], limit: int = 8, last: str = "and") -> str:
    """Join items as in prose: ``a, b and c``, or ``a, b and 20 more``."""
    words = [str(item) for item in items]
    if len(words) > limit:
        words[limit - 1 :] = [f"{len(words) - limit + 1:,} more"]
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(items: Iterable[object], limit: int = 8, last: str = "and") -> str:
    """Join items as in prose, with quotes around text."""
    return listing((literal(item) for item in items), limit, last)


def literal(value: object) -> str:
    """Show a value as the user would type it."""
    return repr(str(value)) if isinstance(value, str) else str(value)


def count(number: int, noun: str) -> str:
    """Return ``1 row`` or ``2 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def nearest(name: object, choices: Sequence[object]) -> object | None:
    """Return the choice that ``name`` is most likely a slip for."""
    folded = {str(choice).strip().casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.55)
    return folded[matches[0]] if matches else None


def hint(name: object, choices: Sequence[object]) -> str:
    """Return a sentence to append that suggests the nearest choice, if one is near."""
    guess = nearest(name, choices)
    return "" if guess is None else f" Did you mean {guess!r}?"


def number(value: float, decimals: int = 3) -> str:
    """Format with at least ``decimals`` places and three significant digits."""
    size = abs(value)
    if math.isnan(size):
        return "n/a"
    if size == 0 or 0.1 <= size < 1e5:
        return f"{value + 0.0:.{decimals}f}"
    if 1e-3 <= size < 0.1:
        return f"{value:.{max(decimals, 4 if size >= 0.01 else 5)}f}"
    return f"{value:.{min(decimals, 3)}e}"


def probability(value: float) -> str:
    """Format a p-value without rounding it to zero."""
    if math.isnan(value):
        return "n/a"
    if value < 1e-99:
        return "<1e-99"
    return f"{value:.3f}" if value >= 0.001 else f"{value:.1e}"


def p_equals(value: float) -> str:
    """Return ``p = 0.012``, or ``p < 1e-99``."""
    return f"p = {probability(value)}".replace("= <", "< ")
