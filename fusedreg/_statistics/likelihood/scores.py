"""Stand-ins for censored values, for score tests of whether the groups differ."""

from dataclasses import replace

import numpy as np
from scipy import special

from ..cells import Units
from ..kaplan_meier import kaplan_meier
from ..linalg import Array
from .tobit import mills


def completed(units: Units, side: Array, column: int = 0) -> Units:
    """Replace each censored value by the cohort's mean past it, whatever the group.

    If the groups do not differ, these scores have one mean in all of them, however
    differently they are censored. The cohort's law is its Kaplan-Meier curve (Buckley
    and James, 1979), with a Gaussian tail for what lies past every exact value.
    """
    if not side.any():
        return units
    values, recorded = units.values.copy(), units.values[:, column]
    for sign in (1, -1):
        if (censored := side == sign).any():
            past = _mean_above(sign * recorded, censored)
            values[censored, column] = sign * past
    return replace(units, values=values)


def _mean_above(values: Array, censored: Array) -> Array:
    """Return, for each right-censored value, the mean of those that exceed it."""
    steps, survival, _ = kaplan_meier(values, ~censored)
    mass, tail = -np.diff(survival, prepend=1.0), survival[-1]
    far = steps[-1]
    if 0 < tail < 1:  # Match a Gaussian to the tail's share and to the rest's mean.
        z = special.ndtri(tail)
        sd = (far - mass @ steps / (1 - tail)) / (mills(-z) - z)
        far += sd * (mills(z) + z)
    above = np.append(np.cumsum((mass * steps)[:0:-1])[::-1], 0.0) + tail * far
    at = np.searchsorted(steps, values[censored])
    return above[at] / survival[at]
