"""Phrases that the summary and the report share."""

from .._support.text import probability


def level(alpha: float) -> str:
    """Return ``95%`` for 0.05."""
    return f"{100 * (1 - alpha):g}%"


def p_equals(value: float) -> str:
    """Return ``p = 0.012``, or ``p < 1e-99``."""
    return f"p = {probability(value)}".replace("= <", "< ")
