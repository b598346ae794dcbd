"""The delta method: what each cell adds to the covariance of the coefficients.

Both functions return the parts ``(C, p, p, ...)`` of `Sampling.covariance`. They are
kept apart because their sum has Welch-Satterthwaite degrees of freedom.
"""

from dataclasses import replace

import numpy as np

from ..cells import Cells, Moments, Units
from ..linalg import (
    NEGLIGIBLE,
    Array,
    congruence,
    dot,
    each_matvec,
    gram,
    inverse,
    lift,
    matvec,
    quadratic,
    ratio,
)
from .least_squares import linear_map


def moment_parts(cells: Cells, weights: Array, params: Array) -> Array:
    """Split ``H diag(v) H'`` by cell, where ``v_k = b'G_k b/n_x + s_k^2/n_y``."""
    influence, _ = linear_map(cells.design, weights)
    influence = influence[:, :, None]
    return cells.sampling.covariance(-influence * cells.slopes(params), influence)


def wasserstein_parts(
    cells: Cells, weights: Array, params: Array, scale: Array
) -> tuple[Array, Array]:
    """Split the sandwich of the estimating equations by cell; say where it exists.

    With ``r = y - b'm``, ``f^2 = b'Gb + scale`` and ``j = (Gb, 1/2)``, the equations
    in ``(params, scale)`` are ``sum w [(1 - s/f) j - r (m, 0)] = 0``. The scale is
    held fixed where it is zero.
    """
    slopes, p = cells.slopes(params), len(params)
    size = (len(cells.y_mean), 1, *cells.batch)
    deviation = np.sqrt(cells.y_var)
    fitted = quadratic(cells.x.cov, slopes) + scale
    fitted = np.sqrt(np.where(fitted > NEGLIGIBLE, fitted, 0.0))
    sd_residual = 1 - ratio(deviation, fitted)
    curvature = ratio(deviation, fitted**3)

    design = np.broadcast_to(cells.design, (size[0], p, *cells.batch))
    design = np.concatenate([design, np.zeros(size)], axis=1)
    cross_cov = cells.padded(each_matvec(cells.x.cov, slopes))
    cross_cov = np.concatenate(
        [cross_cov, np.broadcast_to((scale > 0) / 2, size)], axis=1
    )
    embed = lift(np.eye(p + 1)[:, int(cells.intercept) : p], design.ndim)

    hessian = gram(design, weights) + gram(cross_cov, weights * curvature)
    within = dot((weights * sd_residual)[:, None, None], cells.x.cov)
    hessian += congruence(within[None], embed.swapaxes(0, 1))[0]
    hessian[p, p] += scale == 0
    bread, valid = inverse(hessian)

    # Derivatives of the equations by each cell's (m, Gb), and by its (y, s^2).
    by_mean = (
        design[:, :, None] * slopes - cells.residuals(params)[:, None, None] * embed
    )
    by_cov = sd_residual[:, None, None] * embed
    by_cov = by_cov + (cross_cov * curvature[:, None] / 2)[:, :, None] * slopes
    by_y_var = cross_cov * ratio(np.ones(1), 2 * deviation * fitted)[:, None]
    by_x = np.concatenate([by_mean, by_cov], axis=2) * weights[:, None, None]
    by_y = -np.stack([design, by_y_var], axis=2) * weights[:, None, None]
    parts = _moment_cells(cells, slopes).sampling.covariance(by_x, by_y)
    return congruence(parts, bread[:, :p]), valid


def _moment_cells(cells: Cells, slopes: Array) -> Cells:
    """Return cells whose means vary as each cell's ``(m, Gb)`` or ``(y, s^2)`` does.

    That needs third and fourth moments: the units' own, or else a Gaussian's.
    """
    one = np.ones_like(slopes[:1])
    if cells.units is None:
        return Cells(_gaussian(cells.x, slopes), _gaussian(cells.y, one), False)
    x, y = _features(cells.units[0], slopes), _features(cells.units[1], one)
    return Cells.from_units(x, y, False, cells.x.ddof)


def _features(units: Units, slopes: Array) -> Units:
    _, deviations = units.centred()
    products = deviations * matvec(deviations, slopes)[:, None]
    # Zero times NaN marks the absent units again.
    level = np.broadcast_to(deviations + 0 * units.values, products.shape)
    return replace(units, values=np.concatenate([level, products], axis=1))


def _gaussian(moments: Moments, slopes: Array) -> Moments:
    cross_cov = each_matvec(moments.cov, slopes)
    fourth = moments.cov * quadratic(moments.cov, slopes)[:, None, None]
    fourth = fourth + cross_cov[:, :, None] * cross_cov[:, None]
    zeros = np.zeros_like(fourth)
    blocks = [[moments.cov + zeros, zeros], [zeros, fourth]]
    joint = np.concatenate([np.concatenate(row, axis=2) for row in blocks], axis=1)
    return replace(moments, mean=np.zeros_like(joint[:, 0]), cov=joint)
