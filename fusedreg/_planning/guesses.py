"""A design's variances and slopes, from what is known before an experiment."""

from typing import Any

import numpy as np

from .._statistics.linalg import Array
from ..exceptions import DataError
from .population import by_column, by_group, finite, group_means

#: Guesses that are exactly on the limit may pass it by this share, in rounding.
_SLACK = 1e-12


def read_guesses(
    x_means: Any, x_sd: Any, y_sd: Any, correlation: Any, slope: Any
) -> tuple[Array, Array, Array]:
    """Return ``x_var``, ``params`` and ``noise_var``.

    Within a group ``y_sd^2 = sum (slope x_sd)^2 + noise_var``, and a correlation is
    ``slope x_sd / y_sd``, taken at the root mean square of each SD over the groups.
    """
    if (correlation is None) == (slope is None):
        raise DataError(
            "Give either correlation or slope, since each follows from the other: "
            "slope = correlation * y_sd / x_sd."
        )
    groups, d = group_means(x_means).shape
    sds = by_column(finite("x_sd", x_sd), groups, d)
    if sds is None or (sds < 0).any():
        raise DataError(
            f"x_sd must be one number, or one for each of the {groups} groups"
            f"{', each predictor or both' * (d > 1)}, and not negative."
        )
    x_var, y_var = sds**2, by_group("y_sd", y_sd, groups) ** 2
    if not y_var.all():
        raise DataError("y_sd must be positive: it is the SD of Y within a group.")
    name = "correlation" if slope is None else "slope"
    guess = np.atleast_1d(finite(name, correlation if slope is None else slope))
    if guess.shape != (d,):
        raise DataError(f"{name} needs one number for each predictor, so {d}.")
    slopes = guess
    if slope is None:
        if not x_var.any(axis=0).all():
            raise DataError(
                "An X with an x_sd of 0 has no correlation within a group. Give slope."
            )
        slopes = guess * np.sqrt(y_var.mean() / x_var.mean(axis=0))
    explained = x_var @ slopes**2 / y_var
    if explained.max() > 1 + _SLACK:
        raise DataError(_contradiction(name, guess, explained, y_var))
    return x_var, np.r_[0.0, slopes], y_var * (1 - explained).clip(0)


def _contradiction(name: str, guess: Array, explained: Array, y_var: Array) -> str:
    """Say which guesses would leave the noise a variance that is not negative."""
    worst = explained.argmax()
    excess, y_sd = np.sqrt([explained[worst], y_var[worst]])
    if len(guess) > 1:
        feasible = f"the {name}s can be at most {_down(1 / excess)} times as large"
    else:
        bound = _down(abs(guess[0]) / excess)
        feasible = f"the {name} must lie between -{bound} and {bound}"
    where = f"group {worst + 1}" if np.ptp(explained) else "a group"
    return (
        f"These guesses contradict each other. X alone would give Y an SD of "
        f"{excess * y_sd:.4g} within {where}, but y_sd is {y_sd:.4g}. With these "
        f"SDs, {feasible}."
    )


def _down(bound: float) -> str:
    """Round toward zero, so that the bound as printed is itself feasible."""
    unit = 10 ** (np.floor(np.log10(bound)) - 3)
    return f"{np.floor(bound / unit * (1 + _SLACK / 10)) * unit:.4g}"
