"""Kleibergen's K (score) statistic of one slope, adapted to small groups.

With the slope held at a hypothesised value, the other coefficients minimise the
continuously updated GMM criterion. That leaves residuals ``r_k`` with variances
``v_k``, and adjusted means that are uncorrelated with them. If ``x_k`` is the tested
column of those means, with the others partialled out under fixed weights ``w_k``,

    t = (sum w_k x_k r_k - bias) / sqrt(sum w_k^2 x_k^2 v_k + extra),

where ``bias`` and ``extra`` allow for estimated variances. It is referred to Student's
t with Satterthwaite's degrees of freedom. Slopes are handled as angles,
``slope = centre + scale * tan(angle)``, which closes the line at infinity.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..cells import Cells
from ..estimators import least_squares
from ..linalg import (
    Array,
    dot,
    each_matvec,
    flatten,
    lift,
    matmul,
    matvec,
    quadratic,
    ratio,
    take_unshared,
    vecmat,
)
from .bestfit import Line, by_cohort, joint_moments, welch_f
from .distributions import satterthwaite, t_pvalue

#: At an infinite slope the response drops out. Groups in which the remaining columns
#: are fixed, as an interaction's are, then have a residual of 0/0. So within this angle
#: of infinity, the statistic is taken at its limit from the finite side.
NEAR_INFINITY = 1e-3


@dataclass(frozen=True)
class Scores:
    """The score at some angles, its t statistic and df, and the criterion ``Q``."""

    score: Array
    statistic: Array
    df: Array
    criterion: Array

    @cached_property
    def pvalue(self) -> Array:
        """The two-sided p-value of the statistic alone."""
        return t_pvalue(self.statistic, self.df)


class ScoreStatistic:
    """The statistic of the slope ``contrast @ params + offset``, for a batch.

    Parameters
    ----------
    cells : Cells
        The data. Their batch axes are joined into one, of length ``B``.
    weights : ndarray
        ``(K,)``: fixed weights that sum to one.
    contrast : ndarray
        ``(p, ...)``, with zero for the intercept. One data set may have ``(p, B)``:
        several slopes, which then share its moments.
    offset : float or ndarray

    Attributes
    ----------
    centre, scale : ndarray
        ``(B,)``: the moment estimate, and the unit in which angles are measured.
    has_pairs : bool
        Whether a cell has fewer than two degrees of freedom.
    has_nuisance : bool
        Whether there are other slopes, so that each angle costs a minimisation.
    """

    def __init__(
        self,
        cells: Cells,
        weights: Array,
        contrast: Array,
        offset: float | Array = 0.0,
    ) -> None:
        self._weights, self._intercept = weights[:, None], cells.intercept
        self._restrictions = cells.df_resid + 1
        self._dof = flatten(cells.dof, 1, cells.batch)
        self.has_pairs = bool(self._dof.min() < 2)
        means, self._cov = self._moments(cells)
        self._means = means - vecmat(self._weights, means) * cells.intercept
        params, _ = least_squares.estimate(cells, lift(weights, cells.y_mean.ndim))
        batch = cells.batch or contrast.shape[1:]
        slopes = flatten(lift(cells.slopes(params), contrast.ndim), 1, batch)
        contrast = flatten(cells.slopes(contrast), 1, batch)
        length = np.sqrt(dot(contrast, contrast))

        # Axes in the space of (y, x): the moment fit's residual and the tested
        # column, both scaled to unit size, and then the other columns.
        d, size = slopes.shape
        self.has_nuisance = d > 1
        self._axes = np.zeros((d + 1, d + 1, size))
        self._axes[0, 0], self._axes[1:, 0] = 1.0, -slopes
        self._axes[1:, 1:] = _completed(contrast / length)
        sizes = np.stack([self._size(self._axes[:, i]) for i in (0, 1)])
        self._axes[:, :2] /= sizes
        self.centre = dot(contrast, slopes) + offset
        self.scale = length * sizes[0] / sizes[1]

    def angle(self, slopes: Array, problems: Array | slice = slice(None)) -> Array:
        """Return the angles of ``slopes`` ``(..., B)``, or those of some problems."""
        return np.arctan2(slopes - self.centre[problems], self.scale[problems])

    def slope(self, angles: Array, problems: Array) -> Array:
        """Return the slopes at ``angles``, each of which belongs to one problem."""
        return self.centre[problems] + self.scale[problems] * np.tan(angles)

    def fit_pvalue(self, angles: Array, problems: Array) -> Array:
        """Return the lack-of-fit p-value with the slope held at ``angles``."""
        line, _, _ = self._restricted(angles, problems)
        return line.welch_test(take_unshared(self._dof, problems))[2]

    def fit_pvalue_bound(self, criterion: Array) -> Array:
        """Return an upper bound on a small `fit_pvalue`, from ``Q`` ``(G, B)`` alone.

        Welch's ``A`` is at most the number of restrictions over the least cell df.
        """
        count = self._restrictions
        return welch_f(criterion, count, count / self._dof.min(axis=0))[2]

    def at(self, angles: Array, problems: Array | None = None) -> Scores:
        """Compute the statistic; ``problems`` says whose each last-axis entry is."""
        if problems is None:
            problems = np.arange(len(self.centre))
        problems = np.broadcast_to(problems, angles.shape).ravel()
        line, tested, cov = self._restricted(angles.ravel(), problems)
        weights = self._weights

        means, axes, leverage = line.regressors(weights)
        residuals = line.residuals - dot(weights, line.residuals) * self._intercept
        if axes.size:
            others = matmul(means, axes)
            overlap = vecmat(weights * matvec(means, tested), others)
            tested = tested - matvec(axes, overlap)
            residuals -= matvec(others, vecmat(weights * residuals, others))
        regressor = matvec(means, tested)
        size = dot(weights, regressor**2)
        score = dot(weights * regressor, residuals)

        if self._restrictions == 1:
            # The regressor is then a multiple of the residuals, and passes through 0.
            regressor = np.where(size < 1e-20, residuals, regressor)
            top, extra = dot(weights * regressor, residuals), np.zeros(())
        else:
            share = weights * (1 - leverage - ratio(weights * regressor**2, size))
            bias, noise = self._adjustment_error(line, tested, cov, problems)
            top = score = score - dot(share, bias)
            extra = dot(share**2, noise)
        variance, df = self._variance(line, weights * regressor, problems)
        fields = score, ratio(top, np.sqrt(variance + extra)), df, line.criterion
        return Scores(*(field.reshape(angles.shape) for field in fields))

    def _moments(self, cells: Cells) -> tuple[Array, Array]:
        return joint_moments(cells)

    def _variance(
        self, line: Line, loads: Array, problems: Array
    ) -> tuple[Array, Array]:
        """Return the variance of ``sum loads[k] r_k``, and its degrees of freedom."""
        dof = take_unshared(self._dof, problems)
        parts = (loads**2 * line.parts).reshape(len(dof), -1)
        return parts.sum(axis=0), satterthwaite(parts, dof)

    def _size(self, axis: Array) -> Array:
        squares = matvec(self._means, axis) ** 2 + quadratic(self._cov, axis)
        return np.sqrt(dot(self._weights, squares))

    def _restricted(self, angles: Array, problems: Array) -> tuple[Line, Array, Array]:
        """Fit the other coefficients with the tested slope held at ``angles``.

        Returns that line, the tested axis, and the covariances of the means.
        """
        axes = self._axes.take(problems, axis=-1)
        means, cov = (
            take_unshared(self._means, problems),
            take_unshared(self._cov, problems),
        )
        cos, sin = np.cos(angles), np.sin(angles)
        if self.has_nuisance:
            cos = np.copysign(np.maximum(np.abs(cos), NEAR_INFINITY), cos)
        free = axes[:, 1:].copy()
        free[:, 0] = cos * axes[:, 0] - sin * axes[:, 1]
        tested = sin * axes[:, 0] + cos * axes[:, 1]
        return Line.fit(means, cov, free, self._intercept), tested, cov

    def _adjustment_error(
        self, line: Line, tested: Array, cov: Array, problems: Array
    ) -> tuple[Array, Array]:
        """Return the mean and variance ``(K, B)`` that estimated variances add.

        Means are adjusted by their estimated regression on the residual. Its error
        ``e`` puts ``e r^2`` into a group's score, which matters when many small groups
        barely differ.
        """
        coefficient = matvec(line.cross_cov, tested) / line.variances
        rest = tested - coefficient[:, None] * line.direction
        product = each_matvec(cov, tested) - coefficient[:, None] * line.cross_cov
        variance, covariance = (
            by_cohort(product * rest),
            by_cohort(line.cross_cov * rest),
        )
        bias, noise = self._wishart_error(line, variance, covariance, problems)
        return 2 * (bias / line.variances), 2 * np.maximum(noise, 0.0)

    def _wishart_error(
        self, line: Line, variance: Array, covariance: Array, problems: Array
    ) -> tuple[Array, Array]:
        """Sum what the Wishart law of each cell's covariance gives both moments."""
        dof = take_unshared(self._dof, problems).reshape(2, len(line.variances), -1)
        noise = (variance * line.parts + covariance**2) / dof
        return (covariance * line.parts / dof).sum(axis=0), noise.sum(axis=0)


def _completed(unit: Array) -> Array:
    """Return a Householder matrix ``(d, d, B)`` whose first column is ``unit``."""
    sign = np.where(unit[0] < 0, -1.0, 1.0)
    normal = unit.copy()
    normal[0] += sign
    reflection = 2 * normal[:, None] * normal / dot(normal, normal)
    return sign * (reflection - np.eye(len(unit))[..., None])
