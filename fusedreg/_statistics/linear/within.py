"""What the slope across groups would imply of single units."""

import numpy as np
from scipy import special

from ..cells import Cells
from ..estimators import least_squares
from ..linalg import (
    NEGLIGIBLE,
    Array,
    dot,
    each_matvec,
    matvec,
    quadratic,
    ratio,
    vecmat,
)
from .assumptions import shape


def implied_correlation(cells: Cells, weights: Array) -> tuple[Array, Array]:
    """Return ``r = sqrt(b'Gb / s^2)`` at the moment fit, and a p-value of ``r <= 1``.

    If the slopes held for single units, ``r`` would be the correlation of ``b'X`` with
    Y within groups. Assay error in X inflates it, as do effects of the groups on Y by
    other routes. Both spreads are pooled with the ``weights``. The test of ``log r``
    counts the error of the slopes and of both spreads, with their kurtosis.
    """
    cells = cells.unbiased()
    params, _ = least_squares.estimate(cells, weights)
    slopes = cells.slopes(params)
    x_cov, y_cov = (cohort.or_pooled(cohort.cov) for cohort in (cells.x, cells.y))
    spreads = quadratic(x_cov, slopes), y_cov[:, 0, 0]
    implied, seen = pooled = [dot(weights, spread) for spread in spreads]
    squared = ratio(implied, seen * (seen > NEGLIGIBLE), np.nan)
    if not (excess := squared > 1).any():
        return np.sqrt(squared), np.ones(excess.shape)
    gradient = vecmat(weights, cells.padded(each_matvec(x_cov, slopes)))
    influence, _ = least_squares.linear_map(cells.design, weights)
    loads = matvec(influence, ratio(2 * gradient, implied))
    variance, _ = cells.sampling.variance(-loads[:, None] * slopes, loads)
    for side, combination in enumerate((slopes, np.ones_like(cells.y_mean[:1]))):
        kurtosis = shape(cells.units[side], combination)[1] if cells.units else 3.0
        shares = ratio(weights * spreads[side], pooled[side])
        spread = ratio(shares**2, (cells.x, cells.y)[side].dof).sum(axis=0)
        variance = variance + np.maximum(2.0, kurtosis - 1) * spread
    z = ratio(np.log(np.where(excess, squared, 1.0)), np.sqrt(variance))
    return np.sqrt(squared), np.where(excess, special.ndtr(-z), 1.0)
