"""Simple regression, in the few operations that a large batch can afford.

These short cuts give the numbers of the general route for one predictor with an
intercept. All but `delta_slope` need cells that share no cluster.
"""

import numpy as np

from ..cells import Cells
from ..inference.distributions import Margins
from ..inference.misfit import Misfit, welch_f
from ..linalg import (
    NEGLIGIBLE,
    ROUNDING,
    TINY,
    Array,
    dot,
    flatten,
    matmul,
    matvec,
    ratio,
    vecmat,
    whitener,
)
from ..optimize import descend, directions
from .equations import floored
from .search import BLOCK

#: After a Newton step that gains this share, the next would gain only rounding error.
_SETTLED = 1e-8


def applies(cells: Cells, dependent: bool = False) -> bool:
    """Say whether ``cells`` are such problems, which may be ``dependent`` or not."""
    simple = cells.x.mean.shape[1] == 1 and cells.intercept
    return simple and (dependent or cells.sampling.is_independent)


def delta_slope(cells: Cells, weights: Array, scale: Array) -> tuple[Margins, Array]:
    """Describe ``scale`` times the moment slope, and say where there is one.

    The slope is ``sum h_k y_k``, with ``h_k = w_k u_k / sum w_k u_k^2`` for the centred
    means ``u_k`` of X, and its variance ``sum h_k^2 (b^2 Var(x_k) + Var(y_k))``.
    """
    u, signal = _centred(cells, weights)
    influence = weights * u * ratio(np.ones(1), signal)
    slope = dot(influence, cells.y_mean)
    variance, df = cells.sampling.variance(-(slope * influence)[:, None], influence)
    columns = slope * scale, np.sqrt(variance) * np.abs(scale), df
    return Margins(*(column[None] for column in columns)), signal > NEGLIGIBLE


def separation(cells: Cells, weights: Array) -> Array:
    """Return ``sum w_k u_k^2 / sum w_k (1 - w_k) Var(x_k)``."""
    _, signal = _centred(cells, weights)
    noise = dot(weights * (1 - weights), cells.unbiased().x.mean_cov[:, 0, 0])
    return ratio(signal, np.where(noise > NEGLIGIBLE * signal, noise, 0.0), np.inf)


def across(cells: Cells, weights: Array, unit: Array) -> tuple[Array, ...]:
    """Expand the test across groups, for the slope times ``unit[1]``."""
    h, signal = _centred(cells, weights)
    loads, of_x = weights * h, cells.x.mean_cov[:, 0, 0]
    slope = ratio(dot(loads, cells.y_mean), signal)
    noise = dot(weights * (1 - weights - ratio(loads * h, signal)), of_x)
    by_x = weights * (cells.y_mean - dot(weights, cells.y_mean)) - 2 * slope * loads
    variance, df = cells.sampling.variance(by_x[:, None], loads)
    shift, sign = loads * of_x, unit[1]
    others = df, variance, -sign * dot(shift, by_x), dot(shift, loads)
    return sign * slope, signal, noise, -sign * slope * noise, *others


def _centred(cells: Cells, weights: Array) -> tuple[Array, Array]:
    u = cells.x.mean[:, 0] - dot(weights, cells.x.mean[:, 0])
    return u, dot(weights, u**2)


def lack_of_fit(cells: Cells) -> Misfit:
    """Test the line of least misfit, for a batch of one axis.

    The line of `search` is here York's: a direction ``(a, b)`` leaves the residuals
    ``r_k = a y_k + b x_k - c``, with variances ``v_k = a^2 Var(y_k) + b^2 Var(x_k)``.
    The search has the same starts as there, but only one unknown.
    """
    cells, batch = cells.unbiased(), cells.batch
    cohorts = cells.y, cells.x
    means = np.stack([flatten(c.mean[:, 0], 1, batch) for c in cohorts])
    means -= means.mean(axis=1, keepdims=True)
    variances = np.stack([flatten(c.mean_cov[:, 0, 0], 1, batch) for c in cohorts])
    floored(variances.swapaxes(0, 1))

    start, across = _start(means, variances)
    data = start, across, means, variances
    direction = start + _search(data) * across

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
    return welch_f(dot(residuals, scaled), cells.df_resid, correction)


def _start(means: Array, variances: Array) -> tuple[Array, Array]:
    """Return the best of the least-squares line and a grid, and the way across it."""
    between = np.einsum("ikb,jkb->ijb", means, means) / means.shape[1]
    total = between + np.eye(2)[..., None] * variances.mean(axis=1)
    total *= 1 + ROUNDING * np.eye(2)[..., None]
    root, _ = whitener(total)
    fitted = np.stack([between[1, 1], -between[1, 0]])
    best = vecmat(matvec(total, fitted), root) + TINY
    best /= np.sqrt(dot(best, best))

    # Single precision is enough to choose a start, and twice as fast.
    rough_root, *rough = (
        a.astype(np.float32)[:, :, None] for a in (root, means, variances)
    )
    grid, step = directions(2, 12), 1 + BLOCK // (16 * means[0].size)
    criteria = []
    for units in [best[:, None], *np.split(grid[..., None], range(step, 12, step), 1)]:
        direction = matvec(rough_root, units.astype(np.float32))
        residuals, precisions, _ = _residuals(direction, *rough)
        criteria.append(dot(residuals, residuals * precisions))
    which = np.concatenate(criteria).argmin(axis=0)
    best = np.where(which == 0, best, grid[:, which - 1])
    axes = matmul(root, np.array([[best[0], -best[1]], [best[1], best[0]]]))
    return axes[:, 0], axes[:, 1]


def _search(data: tuple[Array, ...]) -> Array:
    """Take plain Newton steps, and leave to `descend` whatever they do not settle."""
    step = np.zeros(data[0].shape[1])
    lowest, going = np.full(len(step), np.inf), np.ones(len(step), dtype=bool)
    best = step
    for _ in range(3):
        value, gradient, hessian = _criterion(step, *data)
        going &= (value <= lowest) & (hessian > np.abs(gradient))
        best, lowest = np.where(going, step, best), value * (1 + ROUNDING)
        move = ratio(gradient, hessian) * going
        step = best - move
    rest = np.flatnonzero(~going | (move * gradient > _SETTLED * value))
    if rest.size:

        def objective(point: Array, *data: Array) -> tuple[Array, Array, Array]:
            value, gradient, hessian = _criterion(point, *data)
            return value, gradient[None], hessian[None, None]

        unsettled = [array.take(rest, axis=-1) for array in data]
        step[rest] = descend(objective, best[None, rest], unsettled)[0][0]
    return step


def _residuals(
    direction: Array, means: Array, variances: Array
) -> tuple[Array, Array, Array]:
    """Return the residuals and their precisions ``(K, B)``, and the sum of those."""
    precisions = 1 / vecmat(direction**2, variances)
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
    return dot(residuals, scaled), 2 * gradient, 2 * hessian
