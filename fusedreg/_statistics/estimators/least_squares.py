"""Weighted least squares on the group means, from which every estimator starts."""

from dataclasses import dataclass

import numpy as np

from ..cells import Cells, Moments
from ..linalg import Array, dot, gram, inverse, matmul, matvec, quadratic, solve, vecmat


@dataclass(frozen=True)
class NormalEquations:
    """The equations ``gram @ slopes = cross``, with the intercept profiled out."""

    gram: Array
    cross: Array
    centre: tuple[Array, Array] | None

    def params(self, slopes: Array) -> Array:
        """Put the best intercept for ``slopes``, if there is one, before them."""
        if self.centre is None:
            return slopes
        x_centre, y_centre = self.centre
        return np.concatenate([(y_centre - dot(x_centre, slopes))[None], slopes])


def normal_equations(
    x: Array, y: Array, weights: Array, intercept: bool
) -> NormalEquations:
    """Set up the regression of ``y`` ``(K, ...)`` on ``x`` ``(K, d, ...)``.

    The ``weights`` ``(K, ...)`` sum to one.
    """
    centre = None
    if intercept:
        centre = vecmat(weights, x), dot(weights, y)
        x, y = x - centre[0], y - centre[1]
    return NormalEquations(gram(x, weights), vecmat(weights * y, x), centre)


def estimate(cells: Cells, weights: Array) -> tuple[Array, Array]:
    """Return the coefficients ``(p, ...)``, and where the means have full rank."""
    equations = normal_equations(cells.x.mean, cells.y_mean, weights, cells.intercept)
    slopes, valid = solve(equations.gram, equations.cross)
    return equations.params(slopes), valid


def linear_map(design: Array, weights: Array) -> tuple[Array, Array]:
    """Return what each group's response adds to the fit, and the inverse Gram matrix.

    The first is ``(K, p, ...)``: the transpose of ``H`` in ``params = H @ y``.
    """
    bread, _ = inverse(gram(design, weights))
    return matmul(design, bread) * weights[:, None], bread


def noise_variance(cells: Cells, params: Array) -> Array:
    """Return ``Var(Y) - b'Var(X)b``, which may be negative.

    Both cohorts are mixed by the pooled shares of the groups. The spread between
    groups gets one divisor in both, since it must cancel however large it is.
    """
    shares = cells.x.n + cells.y.n
    total = shares.sum(axis=0)
    shares, slopes = shares / total, cells.slopes(params)

    def inflation(size: Array) -> Array:
        return size / (size - cells.y.ddof)

    def within(cohort: Moments, variances: Array) -> Array:
        biased = variances * (1 - cohort.ddof / cohort.n)
        return dot(shares, biased) * inflation(cohort.n.sum(axis=0))

    y, fitted = (
        v - dot(shares, v) for v in (cells.y_mean, matvec(cells.x.mean, slopes))
    )
    between = dot(shares, (y - fitted) * (y + fitted)) * inflation(total / 2)
    from_x = within(cells.x, quadratic(cells.x.cov, slopes))
    return between + within(cells.y, cells.y_var) - from_x
