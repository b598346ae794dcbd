"""What each group of the Y cohort shows of an outcome, and how precisely.

A group shows a curve ``O_jk`` of ``J`` points, which the model expects to be the mean
of ``inverse(b'x + a_j)`` over the group's X cohort. Its score is ``sum_j A_jk O_jk``.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..cells import Moments, Units
from ..linalg import Array, ratio
from .dependence import DesignEffect
from .links import Link

#: The least variance of a proportion, which keeps one of 0 or 1 from being exact.
TINY = 1e-15
#: The least share that is divided by.
LEAST_SHARE = 1e-100


class Outcome(ABC):
    """What the engine needs of a kind of outcome.

    Attributes
    ----------
    link : Link
    observed, score_weights : ndarray
        ``(J, K)``: the curves ``O`` and the weights ``A``.
    effective : ndarray
        ``(J, K)``: how many units stand behind each point, which weighs the groups
        when their curves are pooled.
    dof : ndarray
        ``(K,)``: the degrees of freedom of each group's variance; infinite if it is
        the model's.
    design_effect : DesignEffect
        What clusters add to a variance that is the model's.
    scores : Units
        Each unit's own score, for what needs no model: correlation within clusters,
        and the association test.
    has_levels : bool
        Whether the ``a_j`` are set so that the pooled curves match. If not, they are
        zero, and the design may have an intercept.
    unit : float
        A change of the linear predictor that moves the outcome by about its spread.
    """

    link: Link
    observed: Array
    score_weights: Array
    effective: Array
    dof: Array
    design_effect: DesignEffect
    scores: Units
    has_levels = True
    unit = 1.0
    #: What an expected curve cannot pass.
    bounds: tuple[float, float] = (0.0, 1.0)

    @abstractmethod
    def variance_root(self, coefficients: Array, expected: Array) -> Array:
        """Return ``R``, whose ``sum_j R_jk^2`` is the variance of ``sum_j c_jk O_jk``.

        Both arguments and ``R`` are ``(..., J, K, B)``. ``R`` is linear in ``c``.
        """

    def weights(self, expected: Array, x_noise: Array) -> Array:
        """Return the groups' weights ``(K, B)`` in the estimating equations.

        ``x_noise`` ``(B,)`` is what the X cohort adds to the variance of a group's
        linear predictor, for each unit of the Y cohort.
        """
        return np.broadcast_to(self.scores.sizes[:, None], expected[0].shape)

    def allows(self, expected: Array) -> Array:
        """Return which of ``B`` sets of expected curves the outcome could have."""
        return np.asarray(np.isfinite(expected).all(axis=(0, 1)))

    def moments(self) -> Moments | None:
        """Return the moments of the units' scores, allowing for clusters."""
        n, (means, deviations) = self.scores.counts, self.scores.centred()
        squares = self.scores.sums(deviations[:, 0] ** 2)
        return self.design_effect.moments(n, means[:, 0], squares)


class Exceedance(Outcome):
    """An outcome whose curve is the share of units beyond each of ``J`` points."""

    def variance_root(self, coefficients: Array, expected: Array) -> Array:
        """Apply Greenwood's formula to the expected curve ``S``.

        The variance is ``sum_l (sum_{j>=l} c_j S_j)^2 (1/S_l - 1/S_{l-1}) / n_l``.
        """
        curve = np.minimum.accumulate(np.clip(expected, LEAST_SHARE, 1 - TINY))
        tails = np.flip(np.flip(coefficients * curve, -3).cumsum(axis=-3), -3)
        steps = np.diff(1 / curve, axis=0, prepend=1.0)
        scale = ratio(self.design_effect.factor, self.followed)
        return tails * np.sqrt(steps * scale[..., None])

    @property
    def followed(self) -> Array:
        """``(J, K)``: how many units would be seen to leave between two points."""
        return self.effective
