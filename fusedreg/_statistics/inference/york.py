"""Lack of fit for one predictor, in the few operations that a large batch can afford.

With an intercept and independent cells, the line of `bestfit` is York's (1966): a
direction ``(a, b)`` leaves residuals ``r_k = a y_k + b x_k - c``, with variances
``v_k = a^2 Var(y_k) + b^2 Var(x_k)``. The search has the same starts as there, but
only one unknown.
"""

import numpy as np

from ..cells import Cells
from ..linalg import Array, dot, flatten, matmul, matvec, ratio, vecmat, whitener
from ..optimize import descend, directions
from .bestfit import welch_f


def applies(cells: Cells) -> bool:
    """Say whether ``cells`` are a batch of such problems."""
    simple = cells.x.mean.shape[1] == 1 and cells.intercept and cells.links is None
    return simple and bool(cells.batch)


def lack_of_fit(cells: Cells) -> tuple[Array, Array, Array]:
    """Return Welch's F, its second df and its p-value, each ``(B,)``."""
    cells, batch = cells.unbiased(), cells.batch
    cohorts = cells.y, cells.x
    means = np.stack([flatten(c.mean[:, 0], 1, batch) for c in cohorts])
    means -= means.mean(axis=1, keepdims=True)
    variances = np.stack([flatten(c.mean_cov[:, 0, 0], 1, batch) for c in cohorts])
    floor = 1e-11 * variances.mean(axis=1, keepdims=True) + 1e-20
    np.maximum(variances, floor, out=variances)

    start, across = _start(means, variances)
    data = start, across, means, variances
    step, _, _ = descend(_criterion, np.zeros((1, start.shape[1])), data)
    direction = start + step * across

    residuals, precisions, total = _residuals(direction, means, variances)
    scaled = residuals * precisions
    shift = vecmat(direction * across, variances) * scaled
    adjusted = vecmat(across, means) - shift
    adjusted -= dot(precisions, adjusted) / total
    squares = precisions * adjusted**2
    free = 1 - precisions / total - ratio(squares, squares.sum(axis=0))
    y_share = direction[0] ** 2 * variances[0] * precisions
    y_dof, x_dof = (flatten(c.dof, 1, batch) for c in cohorts)
    correction = dot(free**2, y_share**2 / y_dof + (1 - y_share) ** 2 / x_dof)
    return welch_f(dot(residuals, scaled), cells.df_resid, correction.clip(1e-12))


def _start(means: Array, variances: Array) -> tuple[Array, Array]:
    """Return the best of the least-squares line and a grid, and the way across it."""
    between = np.einsum("ikb,jkb->ijb", means, means) / means.shape[1]
    total = between + np.eye(2)[..., None] * variances.mean(axis=1)
    total *= 1 + 1e-12 * np.eye(2)[..., None]
    root, _ = whitener(total)
    fitted = np.stack([between[1, 1], -between[1, 0]])
    best = vecmat(matvec(total, fitted), root) + 1e-30
    best /= np.sqrt(dot(best, best))

    def criterion(unit: Array) -> Array:
        residuals, precisions, _ = _residuals(matvec(root, unit), means, variances)
        return dot(residuals, residuals * precisions)

    grid = directions(2, 12)
    which = np.argmin([criterion(unit) for unit in (best, *grid.T[..., None])], axis=0)
    best = np.where(which == 0, best, grid[:, which - 1])
    axes = matmul(root, np.array([[best[0], -best[1]], [best[1], best[0]]]))
    return axes[:, 0], axes[:, 1]


def _residuals(
    direction: Array, means: Array, variances: Array
) -> tuple[Array, Array, Array]:
    """Return the residuals and their precisions ``(K, B)``, and the sum of those."""
    precisions = 1 / vecmat(direction**2 + 1e-100, variances)
    residuals, total = vecmat(direction, means), precisions.sum(axis=0)
    residuals -= dot(precisions, residuals) / total
    return residuals, precisions, total


def _criterion(
    step: Array, start: Array, across: Array, means: Array, variances: Array
) -> tuple[Array, Array, Array]:
    """Return ``sum r_k^2 / v_k`` at ``start + step * across``, and two derivatives."""
    direction = start + step * across
    residuals, precisions, total = _residuals(direction, means, variances)
    scaled = residuals * precisions
    shift = vecmat(direction * across, variances) * scaled
    rows = vecmat(across, means) - shift
    gradient = dot(scaled, rows)
    rows -= shift
    weighted = rows * precisions
    hessian = dot(rows, weighted) - weighted.sum(axis=0) ** 2 / total
    hessian -= dot(scaled**2, vecmat(across**2, variances))
    return dot(residuals, scaled), 2 * gradient[None], 2 * hessian[None, None]
