"""The standard basis, in which every problem is well scaled.

In it the group means of the design are centred and orthonormal, and the response has
unit variance, whatever the units, origin or collinearity of the user's columns.
"""

from dataclasses import dataclass, replace

import numpy as np

from .cells import Cells
from .linalg import Array, dot, eye_like, matvec, quadratic, vecmat
from .sampling.variance import Sampling

#: Differences below this share of a column's size are rounding error.
RESOLUTION = 1e-13


@dataclass(frozen=True)
class Basis:
    """The way back: the user's coefficients are ``matrix @ params + offset``.

    Attributes
    ----------
    matrix, offset : ndarray
        Of shapes ``(p, p, ...)`` and ``(p, ...)``.
    y_scale : ndarray
        One standard unit of the response, in the user's units.
    y_varies : ndarray
        Whether the response takes more than one value.
    identified : ndarray
        ``(d, ...)``: whether each column's group means differ from every
        combination of the earlier columns'.
    """

    matrix: Array
    offset: Array
    y_scale: Array
    y_varies: Array
    identified: Array


def standardize(cells: Cells, weights: Array) -> tuple[Cells, Basis]:
    """Return ``cells`` in the standard basis for ``weights``, and the way back."""
    x_shift = vecmat(weights, cells.x.mean) * cells.intercept
    unity = _unity(cells)
    y_shift = vecmat(weights, cells.y.mean) * unity.any()
    x_matrix, identified = _orthonormalizer(
        cells.x.mean - x_shift, weights, cells.x.magnitude, cells.intercept
    )
    y_scale = np.sqrt(dot(weights, (cells.y_mean - y_shift) ** 2 + cells.y_var))
    spread = np.ptp(cells.y_mean, axis=0) + np.sqrt(cells.y_var.max(axis=0))
    y_varies = spread > RESOLUTION * cells.y.magnitude[0]
    y_scale = np.where(y_varies, y_scale, 1.0)
    y_matrix = 1 / y_scale[None, None]

    units = cells.units and (
        cells.units[0].transformed(x_shift, x_matrix),
        cells.units[1].transformed(y_shift, y_matrix),
    )
    # Covariances of nearly collinear columns survive only by way of the units.
    if units and (len(x_matrix) > 1 or cells.is_clustered):
        standard = Cells.from_units(*units, cells.intercept, cells.x.ddof)
    else:
        x = cells.x.transformed(x_shift, x_matrix)
        y = cells.y.transformed(y_shift, y_matrix)
        loaded = cells.loaded and _transformed(cells.loaded, x_matrix, y_matrix)
        standard = Cells(x, y, cells.intercept, units, loaded=loaded)

    first = int(cells.intercept)
    p = len(x_matrix) + first
    matrix = np.zeros((p, p, *cells.batch))
    matrix[first:, first:] = x_matrix * y_scale
    if cells.intercept:
        matrix[0, 0] = y_scale
        matrix[0, 1:] = -vecmat(x_shift, matrix[1:, 1:])
    offset = np.multiply.outer(unity, np.broadcast_to(y_shift[0], cells.batch))
    return standard, Basis(matrix, offset, y_scale, y_varies, identified)


def _transformed(loaded: Sampling, *matrices: Array) -> Sampling:
    """Return the sampling of one problem's means, times each side's matrix."""
    cohorts = [
        c._replace(loading=np.einsum("kacb,aj->kjcb", c.loading, matrices[c.side]))
        for c in loaded.cohorts
        if c.loading is not None
    ]
    return replace(loaded, cohorts=cohorts)


def _unity(cells: Cells) -> Array:
    """Return coefficients that predict 1 for every unit, or zeros if there are none.

    Without an intercept, a full set of dummies or splines may add up to 1. That is
    sought in single problems only.
    """
    unity = np.zeros(cells.design.shape[1])
    if cells.intercept:
        unity[0] = 1.0
    elif not cells.batch and (small := cells.x.magnitude < 2).any():
        means = cells.x.mean
        fit = np.linalg.lstsq(means[:, small], np.ones(len(means)), rcond=None)
        unity[small] = fit[0].round()
        error = np.abs(means @ unity - 1) + quadratic(cells.x.cov, unity)
        unity *= error.max() < RESOLUTION
    return unity


def _orthonormalizer(
    means: Array, weights: Array, magnitude: Array, intercept: bool
) -> tuple[Array, Array]:
    """Orthonormalise the columns of ``means`` by Gram-Schmidt.

    A column is identified if what is left of it exceeds the rounding error of the
    columns that went into it, so that the verdict does not depend on their units.
    """
    if intercept:  # Remove what rounding left of the mean.
        means = means - vecmat(weights, means)
    columns = means.swapaxes(0, 1).copy()
    matrix = np.zeros((len(columns), *means.shape[1:]))
    matrix += eye_like(matrix)
    identified = np.zeros(means.shape[1:], dtype=bool)
    for j, column in enumerate(columns):
        norm = np.sqrt(dot(weights, column**2))
        identified[j] = norm > RESOLUTION * dot(magnitude, np.abs(matrix[:, j]))
        factor = identified[j] / np.where(identified[j], norm, 1.0)
        column *= factor
        matrix[:, j] *= factor
        overlap = matvec(columns[j + 1 :], weights * column)
        columns[j + 1 :] -= overlap[:, None] * column
        matrix[:, j + 1 :] -= matrix[:, j, None] * overlap
    return matrix, identified
