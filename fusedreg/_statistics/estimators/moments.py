"""The moment estimator, ``argmin sum w_k (y_k - b'm_k)^2`` over the group means."""

import numpy as np

from ..cells import Cells
from ..linalg import AGREEMENT, Array
from . import least_squares, sandwich
from .base import Estimate, Estimator
from .least_squares import linear_map


class MomentEstimator(Estimator):
    """Matches the groups' means."""

    name = "moments"
    title = "the method of moments (least squares on the group means)"
    intervals = ("delta", "bootstrap", "naive", "score", "across", "random")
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

    def bias(self, cells: Cells, estimate: Estimate) -> Array:
        """Return what the correction would remove."""
        return estimate.params - _corrected(cells, estimate)[0]

    def correct_bias(self, cells: Cells, estimate: Estimate) -> tuple[Array, Array]:
        """Apply the closed-form correction."""
        params, gain = _corrected(cells, estimate)
        # With few groups the correction pulls toward zero, which buys no certainty.
        shrinks = np.linalg.eigvals(gain).real.min() < 1 - AGREEMENT
        return params, np.eye(len(gain)) if shrinks else gain


def _corrected(cells: Cells, estimate: Estimate) -> tuple[Array, Array]:
    """Return one problem's coefficients less their bias, and the derivative of that.

    To second order, the covariance ``C`` of ``m_k`` with the residual of group ``j``
    adds ``w_k ([k = j] - P_kj) A^-1 C - H_k H_j' C`` to the bias. Here ``A`` is the
    means' Gram matrix, ``H_k = w_k A^-1 m_k``, and ``P`` is the hat matrix.
    """
    groups, p = cells.unbiased().sampling.groups, len(estimate.params)
    influence, bread = linear_map(cells.design, estimate.weights)
    # The residual's coefficients on (y, x), and so C, are linear in (params, 1).
    in_residual = np.vstack([np.eye(p + 1)[p], -cells.slopes(np.eye(p, p + 1))])
    cross = cells.padded(groups.cov[:, 1:] @ in_residual)
    shares = groups.after_regression(estimate.weights, cells.design, influence)
    feedback = np.einsum("ti,tij->tj", influence[groups.column], cross)
    bias = bread @ np.tensordot(shares, cross, 1) - influence[groups.row].T @ feedback
    gain = np.eye(p) - bias[:, :p]
    return gain @ estimate.params - bias[:, p], gain
