"""The names of coefficients: as statsmodels gives them, and as a reader would."""

import re

from .._tables.frames import tidy

_LEVEL = re.compile(r"\[(T\.|S\.|H\.|D\.|Simp\.)?([^\[\]]*)\](?=:|$)")
_QUOTED = re.compile(r"""\bQ\(\s*(["'])(.*?)\1\s*\)""")
_CATEGORY = re.compile(
    r"(?:\bC\(([^,()]+)(?:,.*?)?\)|([^:\[\]()]+))\[(?:T\.)?(.*?)\](?=:|$)"
)
_IDENTITY = re.compile(r"\bI\(((?:[^()]|\([^()]*\))*)\)(?:\[T\.True\])?")


def term_key(name: str) -> tuple[str, ...]:
    """Return what two names of one coefficient have in common.

    That ignores the kind of quotes, the order of an interaction's factors, and how a
    level is written: the 3.0 of a column of floats is 3 here, and stray spaces go.
    """

    def level(match: re.Match[str]) -> str:
        text = re.sub(r"^([+-]?\d+)\.0*$", r"\1", tidy(match[2]))
        return f"[{match[1] or ''}{text}]"

    return tuple(sorted(_LEVEL.sub(level, str(name).replace("'", '"')).split(":")))


def _unescaped(text: str) -> str:
    return re.sub(r"""\\([\\"'])""", r"\1", text)


def plain_name(term: str) -> str:
    """Return a formula's term without its syntax: ``I(Q("a-1")**2)`` is ``a-1²``."""
    names: list[str] = []

    def aside(name: str) -> str:  # The user's own text must come through unchanged.
        names.append(name)
        return f"\0{len(names) - 1}\0"

    def inner(found: re.Match[str]) -> str:
        is_operand = found[0] != found.string and re.search("[-+<>=]", found[1])
        return f"({found[1]})" if is_operand else found[1]

    term = _QUOTED.sub(lambda found: aside(_unescaped(found[2])), term)
    term = _CATEGORY.sub(lambda m: f"{m[1] or m[2]} {aside(m[3])}", term)
    term = re.sub(r"\b(np|numpy)\.", "", _IDENTITY.sub(inner, term))
    term = re.sub(r"\s*\*\*\s*([23])(?![\d.])", lambda m: "²³"[int(m[1]) - 2], term)
    term = term.replace(":", " \N{MULTIPLICATION SIGN} ")
    return re.sub(r"\0(\d+)\0", lambda found: names[int(found[1])], term)
