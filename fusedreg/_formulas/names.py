"""Matching our names of coefficients with those that statsmodels gives."""

import re

from .._tables.frames import tidy

_LEVEL = re.compile(r"\[(T\.|S\.|H\.|D\.|Simp\.)?([^\[\]]*)\](?=:|$)")


def term_key(name: str) -> tuple[str, ...]:
    """Return what two names of one coefficient have in common.

    That ignores the kind of quotes, the order of an interaction's factors, and how a
    level is written: the 3.0 of a column of floats is 3 here, and stray spaces go.
    """

    def level(match: re.Match[str]) -> str:
        text = re.sub(r"^([+-]?\d+)\.0*$", r"\1", tidy(match[2]))
        return f"[{match[1] or ''}{text}]"

    return tuple(sorted(_LEVEL.sub(level, str(name).replace("'", '"')).split(":")))
