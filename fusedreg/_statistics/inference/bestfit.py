"""The minimum-distance line through the group means.

For means ``z_k`` with covariances ``S_k``, it minimises the continuously updated GMM
criterion

    Q = sum r_k^2 / v_k,    r_k = a'z_k - c,    v_k = a'S_k a

over the direction ``a`` and, with an intercept, over ``c``. Treating the response as
one more coordinate of ``z`` lets a slope pass through infinity, as it must where the
groups barely differ.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Self

import numpy as np
from scipy import special

from ..cells import Cells
from ..linalg import (
    Array,
    congruence,
    dot,
    each_matvec,
    eye_like,
    flatten,
    gram,
    matmul,
    matvec,
    outer,
    quadratic,
    ratio,
    solve,
    vecmat,
    whitener,
)
from ..optimize import descend_from_each, directions
from .distributions import satterthwaite

#: The 13 axes of symmetry of a cube, which a change of sign maps onto themselves.
_MIXTURES = np.array([v for v in product((-1, 0, 1), repeat=3) if v > (0, 0, 0)])
_MIXTURES = _MIXTURES / np.linalg.norm(_MIXTURES, axis=1, keepdims=True)


def joint_moments(cells: Cells) -> tuple[Array, Array]:
    """Return the means of ``(y, x)`` and their covariances, on one batch axis.

    A floor under the variances keeps the weight of a constant group finite.
    """
    cells, batch = cells.unbiased(), cells.batch
    means = np.hstack([flatten(cohort.mean, 2, batch) for cohort in (cells.y, cells.x)])
    groups, q, size = means.shape
    cov = np.zeros((groups, q, q, size))
    cov[:, :1, :1] = flatten(cells.y.mean_cov, 3, batch)
    cov[:, 1:, 1:] = flatten(cells.x.mean_cov, 3, batch)
    variances = np.einsum("kiib->kib", cov)
    np.maximum(variances, 1e-11 * variances.mean(axis=0) + 1e-20, out=variances)
    return means, cov


@dataclass(frozen=True)
class Line:
    """A ``direction`` ``(q, B)`` in the space of ``(y, x)``, and how it fits.

    Attributes
    ----------
    free : ndarray
        ``(q, f, B)``: the axes within whose span the direction was chosen.
    residuals, variances : ndarray
        ``(K, B)``: each group's residual ``r_k``, and its variance ``v_k``.
    cross_cov : ndarray
        ``(K, q, B)``: ``S_k a``, the covariance of the means with the residual.
    adjusted : ndarray
        ``(K, q, B)``: ``z_k - S_k a r_k / v_k``, Kleibergen's adjusted means, which
        are uncorrelated with the residual.
    """

    direction: Array
    free: Array
    intercept: bool
    residuals: Array
    variances: Array
    cross_cov: Array
    adjusted: Array

    @classmethod
    def fit(cls, means: Array, cov: Array, free: Array, intercept: bool) -> Self:
        """Minimise ``Q`` over the directions in the span of ``free``."""
        direction = free[:, 0]
        if free.shape[1] > 1:
            within = _best_direction(
                matmul(means, free), congruence(cov, free), intercept
            )
            direction = matvec(free, within)
        cross_cov = each_matvec(cov, direction)
        residuals, variances = _residuals(
            matvec(means, direction), matvec(cross_cov, direction), intercept
        )
        adjusted = means - cross_cov * (residuals / variances)[:, None]
        return cls(
            direction, free, intercept, residuals, variances, cross_cov, adjusted
        )

    @property
    def criterion(self) -> Array:
        """``Q = sum r_k^2 / v_k``, of shape ``(B,)``."""
        return dot(self.residuals, self.residuals / self.variances)

    @cached_property
    def parts(self) -> Array:
        """The residuals' variances by cohort, ``(2, K, B)``."""
        return np.maximum(by_cohort(self.cross_cov * self.direction), 0.0)

    def regressors(self, weights: Array) -> tuple[Array, Array, Array]:
        """Describe the regression on the coefficients that the line was free in.

        Returns the adjusted means, centred if there is an intercept; axes
        ``(q, f - 1, B)`` along which they are orthonormal; and the leverages.
        """
        centred = self.adjusted - vecmat(weights, self.adjusted) * self.intercept
        leverage = weights * self.intercept
        axes = self.free[:, :0]
        if self.free.shape[1] > 1:
            spanned = gram(matmul(centred, self.free), weights)
            axes = matmul(self.free, _span_whitener(spanned))
            leverage = leverage + weights * (matmul(centred, axes) ** 2).sum(axis=1)
        return centred, axes, leverage

    def welch_test(self, dof: Array) -> tuple[Array, Array, Array]:
        """Test the overidentifying restrictions: Welch's F, its second df, the p-value.

        With ``m`` restrictions, leverages ``h_k``, Satterthwaite's ``f_k`` for ``v_k``
        and ``A = sum (1 - h_k)^2 / f_k``, ``F = Q / (m + 2A (m - 1) / (m + 2))`` on
        ``m`` and ``m (m + 2) / 3A`` degrees of freedom. ``dof`` ``(2K, B)`` holds the
        cells' degrees of freedom.
        """
        precisions = 1 / self.variances
        _, axes, leverage = self.regressors(precisions / precisions.sum(axis=0))
        cell_df = satterthwaite(self.parts, dof.reshape(2, len(leverage), -1))
        correction = np.maximum(((1 - leverage) ** 2 / cell_df).sum(axis=0), 1e-12)
        count = len(leverage) - self.intercept - axes.shape[1]
        statistic = self.criterion / (
            count + 2 * correction * (count - 1) / (count + 2)
        )
        df = count * (count + 2) / (3 * correction)
        return statistic, df, special.fdtrc(count, df, statistic)


def by_cohort(terms: Array) -> Array:
    """Sum ``(K, q, B)`` over the X columns and over the Y column: ``(2, K, B)``."""
    return np.array([terms[:, 1:].sum(axis=1), terms[:, 0]])


def _span_whitener(matrix: Array) -> Array:
    """Return ``T`` ``(f, f - 1, B)`` with ``T'MT = I``, for ``M`` of rank ``f - 1``.

    This is Cholesky's method with pivoting. Adjusted means lie exactly on their
    line, which is what costs their Gram matrix one rank.
    """
    columns = []
    transform = eye_like(matrix) + np.zeros_like(matrix)
    for _ in range(len(matrix) - 1):
        diagonal = np.einsum("iib->ib", matrix)
        pick = diagonal.argmax(axis=0)[None, None]
        factor = np.sqrt(ratio(np.ones(1), diagonal.max(axis=0)))
        column = np.take_along_axis(transform, pick, 1)[:, 0] * factor
        overlap = np.take_along_axis(matrix, pick, 1)[:, 0] * factor
        matrix = matrix - outer(overlap, overlap)
        transform = transform - outer(column, overlap)
        columns.append(column)
    return np.stack(columns, axis=1)


def _best_direction(means: Array, cov: Array, intercept: bool) -> Array:
    """Return the direction ``(q, B)`` that minimises ``Q``, with a first entry >= 0.

    Newton's method starts from the best of the least-squares line and `_candidates`;
    with more than two coordinates, from each of the best three.
    """
    groups, q, size = means.shape
    if intercept:
        means = means - means.mean(axis=0)
    between = gram(means, np.full((groups, 1), 1 / groups))
    total = between + cov.mean(axis=0)
    total = total * (1 + 1e-12 * eye_like(total))
    root, _ = whitener(total)
    slopes, _ = solve(between[1:, 1:], between[1:, 0])
    start = vecmat(matvec(total, np.vstack([np.ones(size), -slopes])), root)
    means, cov = matmul(means, root), congruence(cov, root)

    start = start + 1e-30
    start /= np.sqrt(dot(start, start))
    starts = np.hstack(
        [start[:, None], _candidates(congruence(between[None], root)[0])]
    )
    residuals, variances = _residuals(
        matvec(means[:, :, None], starts),
        quadratic(cov[:, :, :, None], starts),
        intercept,
    )
    criterion = dot(residuals, residuals / variances)
    chosen = criterion.argmin(axis=0)[None] if q == 2 else criterion.argsort(axis=0)[:3]
    # A start that fits far worse would only take a long way to the same minimum.
    near = np.take_along_axis(criterion, chosen, 0) < 3 * criterion.min(axis=0) + 10
    chosen = np.where(near, chosen, chosen[0])
    starts = np.take_along_axis(starts, chosen[None], axis=1)
    objective = partial(_criterion, intercept=intercept)
    best, _ = descend_from_each(objective, starts, (means, cov))
    best = matvec(root, best)
    return best / np.copysign(np.sqrt(dot(best, best)), best[0])


def _candidates(between: Array) -> Array:
    """Return promising unit directions ``(q, C, B)``, given the whitened means' Gram.

    In a plane they are a grid. Otherwise they combine the three axes along which the
    means vary least, the first of which is the answer if all variances are equal.
    """
    q, _, size = between.shape
    if q == 2:
        return np.broadcast_to(directions(2, 12)[..., None], (2, 12, size))
    _, axes = np.linalg.eigh(between.transpose(2, 0, 1))
    return np.einsum("bij,cj->icb", axes[..., :3], _MIXTURES)


def _residuals(levels: Array, variances: Array, intercept: bool) -> tuple[Array, Array]:
    """Subtract the best intercept from ``levels``; keep the variances positive."""
    variances = np.maximum(variances, 1e-30)
    if intercept:
        precisions = 1 / variances
        levels = levels - dot(precisions, levels) / precisions.sum(axis=0)
    return levels, variances


def _criterion(
    direction: Array, means: Array, cov: Array, intercept: bool
) -> tuple[Array, Array, Array]:
    """Return ``Q``, its gradient and its Hessian on the sphere of directions."""
    cross_cov = each_matvec(cov, direction)
    residuals, variances = _residuals(
        matvec(means, direction), matvec(cross_cov, direction), intercept
    )
    precisions = 1 / variances
    scaled = residuals * precisions
    shift = cross_cov * scaled[:, None]
    rows = means - 2 * shift
    if intercept:
        rows = rows - vecmat(precisions, rows) / precisions.sum(axis=0)
    gradient = 2 * vecmat(scaled, rows + shift)
    hessian = 2 * (gram(rows, precisions) - dot(scaled[:, None, None] ** 2, cov))
    # Q ignores the direction's length, so keep steps off that axis.
    along = outer(direction, direction) / dot(direction, direction)
    hessian = congruence(hessian[None], eye_like(along) - along)[0]
    hessian += along * (np.abs(hessian).max(axis=(0, 1)) + 1e-6)
    return dot(residuals, scaled), gradient, hessian
