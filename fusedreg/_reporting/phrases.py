"""Phrases that the summary and the report share."""

import re

from .._support.text import probability


def first_sentence(text: str) -> str:
    """Return what a message found, without the remedy that follows."""
    return re.split(r"(?<=\.)\s(?=[A-Z])", text, maxsplit=1)[0]


def level(alpha: float) -> str:
    """Return ``95%`` for 0.05."""
    return f"{100 * (1 - alpha):g}%"


def p_equals(value: float) -> str:
    """Return ``p = 0.012``, or ``p < 1e-99``."""
    return f"p = {probability(value)}".replace("= <", "< ")
