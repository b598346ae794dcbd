"""Checks on arguments that are options rather than data."""

from collections import Counter
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from .text import hint, quoted


def check_choice(name: str, value: Any, choices: Sequence[object]) -> None:
    """Refuse a value that is not one of ``choices``."""
    if np.ndim(value) == 0 and value in choices:
        return
    options = quoted(choices, 20, "or")
    raise ValueError(f"Unknown {name} {value!r}: use {options}.{hint(value, choices)}")


def check_whole(name: str, value: Any, low: int, high: int) -> None:
    """Refuse a value that is not a whole number from ``low`` to ``high``."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (whole and low <= value <= high):
        raise ValueError(
            f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}."
        )


def check_fraction(name: str, value: Any, example: float = 0.05) -> None:
    """Refuse a value that is not strictly between 0 and 1."""
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise ValueError(
            f"{name} must lie between 0 and 1, such as {example}, not {value!r}."
        )


def as_list(name: str, value: Any) -> list[Any]:
    """Return one value or several as a list, refusing none and repeats."""
    several = np.iterable(value) and not isinstance(value, str)
    values = list(value) if several else [value]
    if not values:
        raise ValueError(f"{name} is empty: give one value or a list of them.")
    if len(set(values)) < len(values):
        repeated = Counter(values).most_common(1)[0][0]
        raise ValueError(f"{name} lists {repeated!r} twice: remove one.")
    return values


def draw_seed(rng: Any) -> int:
    """Return the one number from which all of a call's random streams follow."""
    return int(np.random.default_rng(rng).integers(2**63))
