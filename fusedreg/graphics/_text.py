"""The user's names as they appear on a plot."""

import textwrap
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from .._tables.labels import show


def joined(label: Any) -> str:
    """Return a label, or a tuple of them, as one text."""
    return ", ".join(map(show, label if isinstance(label, tuple) else (label,)))


def wrapped(text: str, width: int, lines: int) -> str:
    """Wrap text. What is too long loses its middle, since names differ at the end."""
    width, kept = max(width, 4), min(len(text), max(width, 4) * lines)
    while True:
        short = text
        if kept < len(text):
            short = f"{text[: (kept - 1) // 2]}…{text[len(text) - kept // 2 :]}"
        rows = textwrap.wrap(short, width, break_on_hyphens=False)
        if len(rows) <= lines:
            return "\n".join(rows)
        kept -= 1


def literal_text(text: str) -> str:
    """Keep matplotlib from reading text as mathematics, or a legend from hiding it."""
    from matplotlib import rcParams

    text = text.replace("$", r"\$") if rcParams["text.parse_math"] else text
    return " " * text.startswith("_") + text


def factored(labels: Sequence[str], longest: int) -> tuple[list[str], str]:
    """Take the words that long labels share out of them, to be shown once."""
    words = [label.split(" ") for label in labels]
    spare = min(map(len, words)) - 1
    head = _shared(words)[:spare]
    tail = _shared([w[::-1] for w in words])[: spare - len(head)][::-1]
    if max(map(len, labels)) <= longest or not (head or tail):
        return list(labels), ""
    rest = [" ".join(w[len(head) : len(w) - len(tail)]) for w in words]
    return rest, " ".join([*head, "…", *tail])


def _shared(lists: list[list[str]]) -> list[str]:
    """Return the words that all lists begin with."""
    columns = zip(*lists, strict=False)
    return [same[0] for same in takewhile(lambda words: len(set(words)) == 1, columns)]
