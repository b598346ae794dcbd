"""The moment estimator, ``argmin sum w_k (y_k - b'm_k)^2`` over the group means."""

import numpy as np

from ..cells import Cells
from ..linalg import Array, dot, eye_like, matmul
from . import least_squares, sandwich
from .base import Estimate, Estimator
from .least_squares import linear_map


class MomentEstimator(Estimator):
    """Matches the groups' means."""

    name = "moments"
    title = "the method of moments (least squares on the group means)"
    intervals = ("delta", "bootstrap", "naive", "score", "random")
    uses_spreads = False
    jackknifed = False

    def solve(self, cells: Cells, weights: Array, thorough: bool) -> Estimate:
        """Solve the normal equations."""
        params, valid = least_squares.estimate(cells, weights)
        return Estimate(params, weights, None, valid, np.ones_like(valid))

    def covariance_parts(self, cells: Cells, estimate: Estimate) -> tuple[Array, Array]:
        """Split ``H diag(v) H'`` by cell."""
        parts = sandwich.moment_parts(cells, estimate.weights, estimate.params)
        return parts, estimate.valid

    def bias(self, cells: Cells) -> Array:
        """Return what the `correction` would remove."""
        estimate = self(cells)
        return estimate.params - correction(cells, estimate.weights) @ estimate.params

    def correct_bias(self, cells: Cells, estimate: Estimate) -> tuple[Array, Array]:
        """Apply the closed-form `correction`."""
        gain = correction(cells, estimate.weights)
        # With few groups the correction pulls toward zero, which buys no certainty.
        shrinks = np.linalg.eigvals(gain).real.min() < 1 - 1e-9
        return gain @ estimate.params, np.eye(len(gain)) if shrinks else gain


def correction(cells: Cells, weights: Array) -> Array:
    """Return the matrix ``(p, p, ...)`` that removes the second-order bias.

    With ``S_k`` the covariance of the design means ``m_k``, ``h_k`` their leverage
    and ``A`` their Gram matrix, the bias is
    ``-A^-1 sum w_k [(1 - h_k) S_k - m_k H_k' S_k] b``.
    """
    noise = cells.padded(cells.padded(cells.unbiased().x.mean_cov).swapaxes(1, 2))
    influence, bread = linear_map(cells.design, weights)
    free = weights * (1 - (influence * cells.design).sum(axis=1))
    shrinkage = matmul(bread, dot(free[:, None, None], noise))
    feedback = np.einsum("ki...,kj...,kjl...->il...", influence, influence, noise)
    return eye_like(bread) + shrinkage - feedback
