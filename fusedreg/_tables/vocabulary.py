"""What people type in place of a number: events, grades, and results out of range."""

import re
from collections.abc import Iterable
from typing import Any

_SYNONYMS = {
    "yes": "yes|y",
    "no": "no|n",
    "dead": "(found )?dead|died|death|deceased|event",
    "alive": "alive|lived?|living|surviv(ed|or)|censored",
    "positive": r"pos(itive)?|\+",
    "negative": "neg(ative)?|-",
}
_DIGITS = {"1": "yes", "true": "yes", "0": "no", "false": "no"}

_LIMIT = r"([lu]{0,2}o[dq]|(detection |quantifi?cation )?limit.*|detection|range|curve)"
#: An assay's words for a result that it cannot give, without case or full stops.
_OUT_OF_RANGE = {
    "below": rf"bql|bdl|bl[dq]|bl?lo[dq]|<?l?lo[dq]|(below|under) (the )?{_LIMIT}"
    r"|oor ?<|< ?(min|[dq]l)|too low",
    "above": rf"aql|alq|a?ulo[dq]|(above|over) (the )?{_LIMIT}|oor ?>|> ?max|too high"
    r"|tntc|ovrflw|overflow|saturated",
    "no cycle": r"undet(ermined)?|no ?(c[tqp]|amp(lification)?)",
    "no signal": r"n ?/?d|(not |non-?|un)detect(ed|able)?|no (signal|peak|growth)",
}

_ROMAN = ["0", "I", "II", "III", "IV", "V", "VI"]
_NO_SEVERITY = ["none", "normal", "absent"]
_SEVERITY = [*_NO_SEVERITY, "minimal", "slight", "mild", "moderate", "marked", "severe"]
#: A mark that only a grade has, as in "2+", "++", "III" or "2b".
GRADE = re.compile(r"\d?\++|\d[a-c]|(I{1,3}|IV|VI?)[a-c]?")


def meaning(label: Any) -> str:
    """Return a label without its case and punctuation, or its usual synonym."""
    bare = re.sub(r"[.?!*]+$", "", str(label).strip().casefold())
    listed = (word for word, forms in _SYNONYMS.items() if re.fullmatch(forms, bare))
    return next(listed, re.sub(r"(?<=[a-z])[ _.-]+(?=\w)", "", bare))


def spelt_alike(first: str, second: str) -> bool:
    """Whether two labels seem to be one: but for case, an initial, or a slip."""
    if len({_DIGITS.get(word, word) for word in map(meaning, (first, second))}) == 1:
        return True
    short, long = sorted((first.casefold(), second.casefold()), key=len)
    if not (short.isalpha() and long.isalpha()) or short[0] != long[0]:
        return False
    if len(short) == 1:
        return len(long) > 2
    # Short words, and the last letter (as in "dietA"), tell real labels apart.
    slips = (
        slip
        for i in range(1, len(long) - 1)
        for slip in (
            long[:i] + long[i + 1 :],
            long[:i] + long[i + 1] + long[i] + long[i + 2 :],
        )
    )
    return len(long) >= 4 and "ii" not in long[-3:] and short in slips


def out_of_range(text: str) -> str | None:
    """Return "below", "above", "no cycle" (of a PCR) or "no signal", if it is meant."""
    bare = text.casefold().replace(".", "")
    return next((k for k, v in _OUT_OF_RANGE.items() if re.fullmatch(v, bare)), None)


def is_above(text: str) -> bool:
    """Tell whether a cell says that its value is over an upper limit."""
    return text.startswith((">", "≥")) or out_of_range(text) == "above"


def with_levels(term: str, levels: Iterable[Any]) -> str:
    """Return ``C(term, levels=[...])``, filled in if the grades' order is plain."""
    ranks = {level: _rank(str(level)) for level in levels}
    known = [rank for rank in ranks.values() if rank is not None]
    plain = len(set(known)) == len(ranks)
    order = sorted(ranks, key=lambda level: ranks[level] or ()) if plain else "[...]"
    return f"C({term}, levels={order})"


def lacks_none(levels: Iterable[Any]) -> bool:
    """Whether the levels are degrees of severity, with no word for its absence."""
    words = set(map(meaning, levels))
    return len(words) > 1 and words <= set(_SEVERITY) - set(_NO_SEVERITY)


def _rank(grade: str) -> tuple[float, str] | None:
    if grade.casefold() in _SEVERITY:
        return _SEVERITY.index(grade.casefold()), ""
    if re.fullmatch(r"-|\++", grade):
        return grade.count("+"), ""
    found = re.fullmatch(r"(?i:grade |stage )?(\d+|I{1,3}|IV|VI?)(\+*|[a-c])", grade)
    if not found:
        return None
    return _ROMAN.index(found[1]) if found[1] in _ROMAN else int(found[1]), found[2]
