"""Links between a linear predictor and an expected value, and matching a level."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..linalg import Array

#: A level is found when it is this near its goal, or its bracket is this narrow.
MATCHED, CLOSED = 1e-10, 1e-12


@dataclass(frozen=True)
class Link:
    """A monotone link.

    Attributes
    ----------
    forward : callable
        Takes a mean to its linear predictor.
    inverse : callable
        Takes a linear predictor to its mean, and to that mean's derivative.
    saturates : bool
        Whether the mean is bounded or exponential, so that a predictor that spreads
        widely enough is as good as an infinite one.
    positive : bool
        Whether the linear predictor must be above zero.
    """

    forward: Callable[[Array], Array]
    inverse: Callable[[Array], tuple[Array, Array]]
    saturates: bool = True
    positive: bool = False

    def at(self, eta: Array) -> tuple[Array, Array]:
        """Return the means at ``eta``, NaN where there are none, and their slopes."""
        eta = np.where(eta > 0, eta, np.nan) if self.positive else eta
        with np.errstate(all="ignore"):
            return self.inverse(eta)

    def interval(self, ends: Array) -> Array:
        """Return the least and greatest mean between two ``ends`` of ``eta``."""
        with np.errstate(all="ignore"):
            means, _ = self.inverse(np.maximum(ends, 0.0) if self.positive else ends)
        return np.sort(means, axis=0)


def _expit(eta: Array) -> tuple[Array, Array]:
    mean = special.expit(eta)
    return mean, mean * (1 - mean)


def _exp(eta: Array) -> tuple[Array, Array]:
    mean = np.exp(np.minimum(eta, 150.0))
    return mean, mean


def _survival(eta: Array) -> tuple[Array, Array]:
    # In place, since these arrays are the largest of any fit.
    slope = np.clip(eta, -300.0, 6.0)
    survival = np.exp(np.negative(np.exp(slope, out=slope), out=slope))
    slope *= survival
    return survival, slope


IDENTITY = Link(np.asarray, lambda eta: (eta, np.ones_like(eta)), saturates=False)
LOG = Link(np.log, _exp)
LOGIT = Link(special.logit, _expit)
#: ``S = exp(-exp(eta))``, where ``eta`` is the log of the cumulative hazard.
HAZARD = Link(lambda survival: np.log(-np.log(survival)), _survival)


def match_levels(
    link: Link,
    eta: Array,
    target: Array,
    pool: Callable[[Array], Array],
    start: Array | None = None,
) -> tuple[Array, Array, Array]:
    """Find the ``a`` ``(J, B)`` at which ``pool(inverse(eta + a))`` is ``target``.

    ``eta`` is ``(N, B)``, and ``pool`` averages ``(J, N, B)`` over the units. Newton's
    method runs on the link's scale, inside a bracket. This returns ``a``, and the
    link's inverse and its derivative there.
    """
    goal = link.forward(target)
    low, high = goal - eta.max(axis=0), goal - eta.min(axis=0)
    if link.positive:
        low = np.maximum(low, high - goal)
    level = goal - eta.mean(axis=0) if start is None else start
    level = np.where((low < level) & (level < high), level, (low + high) / 2)
    for _ in range(100):
        mean, slope = link.inverse(eta + level[:, None])
        reached = link.forward(pool(mean))
        excess = reached - goal
        done = (np.abs(excess) <= MATCHED * (1 + np.abs(goal))) | (high - low < CLOSED)
        if done.all():
            break
        low, high = np.where(excess < 0, level, low), np.where(excess < 0, high, level)
        newton = level - excess * link.inverse(reached)[1] / pool(slope)
        inside = (low < newton) & (newton < high)
        level = np.where(done, level, np.where(inside, newton, (low + high) / 2))
    return level, mean, slope
