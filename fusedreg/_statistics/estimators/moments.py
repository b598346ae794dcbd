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

    def bias(self, cells: Cells, estimate: Estimate) -> Array:
        """Return what the `correction` would remove."""
        return estimate.params - _corrected(cells, estimate)[0]

    def correct_bias(self, cells: Cells, estimate: Estimate) -> tuple[Array, Array]:
        """Apply the closed-form `correction`."""
        params, gain = _corrected(cells, estimate)
        # With few groups the correction pulls toward zero, which buys no certainty.
        shrinks = np.linalg.eigvals(gain).real.min() < 1 - 1e-9
        return params, np.eye(len(gain)) if shrinks else gain


def _corrected(cells: Cells, estimate: Estimate) -> tuple[Array, Array]:
    """Return one problem's corrected coefficients, and their derivative."""
    gain = correction(cells, estimate.weights)
    if cells.links is None:
        return gain @ estimate.params, gain
    linked = _linked_bias(cells, estimate.weights)
    gain = gain - linked[:, :-1]
    return gain @ estimate.params - linked[:, -1], gain


def _linked_bias(cells: Cells, weights: Array) -> Array:
    """Return what links add to the bias, as a matrix ``(p, p + 1)`` on ``(b, 1)``.

    The covariance ``C`` of ``m_k`` with the residual of group ``j`` adds
    ``w_k ([k = j] - P_kj) A^-1 C - H_k H_j' C``, where ``P`` is the hat matrix.
    """
    assert cells.links is not None
    (groups, p), cov = cells.design.shape, cells.links.cov
    influence, bread = linear_map(cells.design, weights)
    in_residual = np.zeros((2, cov.shape[1], p + 1))
    in_residual[0] = -cells.slopes(np.eye(p, p + 1))[: cov.shape[1]]
    in_residual[1, 0, p] = 1.0
    first, second = cells.links.crossing.pairs
    bias = np.zeros((p, p + 1))
    for k, other, shared in ((first, second, cov), (second, first, cov.swapaxes(1, 2))):
        if (of_x := k < groups).any():
            k, (cohort, j) = k[of_x], np.divmod(other[of_x], groups)
            cross = cells.padded(shared[of_x] @ in_residual[cohort])
            free = (k == j) - (influence[j] * cells.design[k]).sum(axis=1)
            bias += bread @ np.tensordot(weights[k] * free, cross, 1)
            bias -= influence[k].T @ np.einsum("li,lij->lj", influence[j], cross)
    return bias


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
