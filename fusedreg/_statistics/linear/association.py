"""The test that the true group means of X and of Y are uncorrelated.

A slope's own tests assume that the groups act on Y through X, so a flat X beside a
changing Y makes them reject zero. This null holds whenever either variable is flat.
"""

import numpy as np

from ..cells import Cells, combination
from ..inference.distributions import t_pvalue
from ..inference.inversion import ConfidenceCurve
from ..linalg import (
    NEGLIGIBLE,
    ROUNDING,
    Array,
    dot,
    eye_like,
    gram,
    lift,
    matmul,
    matvec,
    outer,
    pseudo_inverse,
    ratio,
    vecmat,
)


def association(
    cells: Cells, weights: Array, contrast: Array
) -> tuple[Array, Array, Array]:
    """Test the term whose slope is ``contrast @ params``: t, its df, the p-value.

    ``cells`` are in the standard basis, ``weights`` ``(K, ...)`` are fixed and sum to
    one, and ``contrast`` is ``(p, ...)``. All three results have the batch's shape.
    They are NaN where a cell has a single unit, where no cell varies, and where the
    term's means are a constant plus a combination of the other terms'.
    """
    estimate, variance, df = covariance(cells, weights, contrast)
    return covariance_test(estimate, variance, df, cells.dof)


def covariance(cells: Cells, weights: Array, contrast: Array) -> tuple[Array, ...]:
    """Return the covariance of the means, its variance, and that one's df.

    A constant and the other terms are partialled out of the term's means and of the
    response's, which leaves ``u_k = a'm_k`` and ``r_k = y_k - g'm_k``. The constant
    goes even from a model without an intercept, where a flat X would otherwise be
    associated with any Y whose mean is not zero. With ``S_k`` the covariance of
    ``m_k`` and ``h_k`` the leverage of what was partialled out, the covariance is::

        sum w_k u_k r_k + sum w_k (1 - h_k) a'S_k g

    The second sum removes what noise in the other terms puts into both residuals. It is
    wild where those terms barely separate the groups, so it may only move the first
    toward zero. The X cell adds ``w_k^2 (r_k a - u_k g)' S_k (r_k a - u_k g)`` to the
    variance, and the Y cell ``w_k^2 u_k^2 s_k^2 / n_y``. Where clusters cross cells,
    the second sum and the variance also take in the covariances between those.
    """
    cells = cells.unbiased()
    weights = lift(weights, cells.y_mean.ndim)
    x = cells.x.mean - vecmat(weights, cells.x.mean)
    r = cells.y_mean - dot(weights, cells.y_mean)
    a = lift(cells.slopes(contrast), x.ndim - 1)
    a = ratio(a, np.sqrt(dot(a, a)))

    g, fit, shared = np.zeros_like(a), np.zeros_like(x), np.zeros(())
    if len(a) == 1:
        u = x[:, 0] * a[0]
        gradient = r[:, None] * a
    else:
        fit = matmul(x, _inverse_across(gram(x, weights), a)) * weights[:, None]
        a, g = a - vecmat(matvec(x, a), fit), vecmat(r, fit)
        u, r = matvec(x, a), r - matvec(x, g)
        gradient = r[:, None] * a - u[:, None] * g
    if len(a) > 1 or not cells.sampling.is_independent:
        ones = np.ones_like(x[:, :1])
        hat = np.hstack([ones, x]), np.hstack([ones * weights[:, None], fit])
        shared = cells.noise_product(combination(a), combination(-g, 1), weights, *hat)
    variance, df = cells.sampling.variance(weights[:, None] * gradient, weights * u)
    distinct = dot(weights, u**2) > NEGLIGIBLE
    total = dot(weights * u, r)
    estimate = np.clip(total - shared, np.minimum(total, 0), np.maximum(total, 0))
    return estimate, variance * distinct, df


def covariance_test(
    estimate: Array, variance: Array, df: Array, dof: Array
) -> tuple[Array, Array, Array]:
    """Refer ``estimate`` to Student's t, where all the cells have some ``dof``."""
    defined = (variance > NEGLIGIBLE) & (dof > 0).all(axis=0)
    statistic = np.where(defined, ratio(estimate, np.sqrt(variance)), np.nan)
    df = np.where(defined, df, np.nan)
    return statistic, df, t_pvalue(statistic, df)


def weaker(tested: tuple[Array, ...], own: ConfidenceCurve) -> tuple[Array, ...]:
    """Return the weaker of one problem's `association` and its ``own`` test of zero.

    Where the scores are not linear in the other terms, those cannot be partialled out
    exactly, and their curvature would pass for an association.
    """
    of_zero = own.test(np.zeros((1, 1)))
    return of_zero if of_zero[2].item() > tested[2].item() else tested


def _inverse_across(matrix: Array, unit: Array) -> Array:
    """Return the pseudo-inverse of ``matrix`` on the directions across ``unit``."""
    along = outer(unit, unit)
    across = eye_like(along) - along
    filled = matmul(across, matmul(matrix, across)) + along
    return pseudo_inverse(filled, rcond=ROUNDING, hermitian=True) - along
