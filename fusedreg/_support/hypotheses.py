"""What tests and confidence sets return."""

import math
from dataclasses import dataclass
from typing import Any

from .text import number, probability


@dataclass(frozen=True, repr=False)
class HypothesisTest:
    """The result of a score test or a lack-of-fit test.

    Attributes
    ----------
    null : str
        The hypothesis that was tested.
    statistic, pvalue : float
        The statistic and its p-value; both NaN if the test cannot be made.
    df : tuple of float
        Degrees of freedom: one for a t statistic, two for an F.
    reason : str or None
        Why the test cannot be made, if it cannot.
    """

    null: str
    statistic: float
    pvalue: float
    df: tuple[float, ...]
    reason: str | None = None

    def __repr__(self) -> str:
        if self.reason:
            return f"Test that {self.null}: not available. {self.reason}"
        df = ", ".join(f"{value:.4g}" for value in self.df)
        return (
            f"Test that {self.null}: {'tF'[len(self.df) - 1]}({df}) = "
            f"{number(self.statistic)}, p = {probability(self.pvalue)}"
        )


@dataclass(frozen=True, repr=False)
class ConfidenceSet:
    """The values of a slope that the score test accepts.

    ``value in the_set`` says whether it holds a value.

    Attributes
    ----------
    intervals : tuple of (float, float)
        Its pieces, in order. An end is infinite where the data set no bound.
    """

    intervals: tuple[tuple[float, float], ...]

    @property
    def is_bounded(self) -> bool:
        """Whether every end is finite."""
        return all(math.isfinite(end) for piece in self.intervals for end in piece)

    def __contains__(self, value: Any) -> bool:
        return any(low <= value <= high for low, high in self.intervals)

    def __repr__(self) -> str:
        pieces = [
            f"{'[' if math.isfinite(low) else '('}{number(low)}, "
            f"{number(high)}{']' if math.isfinite(high) else ')'}"
            for low, high in self.intervals
        ]
        return "unbounded: " * (not self.is_bounded) + (" or ".join(pieces) or "empty")
