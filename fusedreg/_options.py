"""Checks on arguments that are options rather than data."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._text import hint, quoted

METHODS = ("moments", "wasserstein")
COV_TYPES = ("delta", "bootstrap", "naive", "score")
MAX_RESAMPLES = 1_000_000


@dataclass(frozen=True)
class FitOptions:
    """The checked arguments of one fit."""

    method: str = "moments"
    cov_type: str = "delta"
    use_t: bool = True
    bias_correction: bool = False
    n_resamples: int = 2000

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("cov_type", self.cov_type, COV_TYPES)
        check_choice("use_t", self.use_t, (True, False))
        check_choice("bias_correction", self.bias_correction, (True, False))
        check_whole("n_resamples", self.n_resamples, 2, MAX_RESAMPLES)
        if self.cov_type == "naive" and (
            self.method != "moments" or self.bias_correction
        ):
            raise ValueError(
                'cov_type="naive" is the plain t-test on group means, so it goes only '
                'with method="moments" and no bias correction. Use cov_type="delta" '
                'or "bootstrap".'
            )
        if self.cov_type == "score" and not self.use_t:
            raise ValueError(
                'cov_type="score" always refers to Student\'s t: leave use_t out.'
            )

    @property
    def name(self) -> str:
        """The fit's name in tables."""
        return fit_name(self.method, self.cov_type, self.use_t)


def fit_name(method: str, cov_type: str, use_t: bool = True) -> str:
    """Return the name of a kind of fit, such as ``moments-delta``."""
    if cov_type == "naive":
        return "naive"
    return f"{method}-{'normal' if cov_type == 'delta' and not use_t else cov_type}"


def standard_fits(n_resamples: int) -> list[FitOptions]:
    """Return the fits that comparisons and studies show, the naive one last."""
    kinds = [
        ("moments", "delta", True),
        ("moments", "delta", False),
        ("moments", "bootstrap", True),
        ("wasserstein", "delta", True),
        ("wasserstein", "bootstrap", True),
        ("moments", "naive", True),
    ]
    return [FitOptions(*kind, n_resamples=n_resamples) for kind in kinds]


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
