"""The linear model's equations, with the response as one more coordinate of the means.

A line is a direction ``a`` in the space of ``z = (y, x)``, with the residuals
``r_k = a'z_k - c``. So a slope can pass through infinity, as it must where the groups
barely differ. Free coefficients minimise the continuously updated GMM criterion.
"""

from functools import cached_property

import numpy as np

from ..cells import Cells
from ..estimators import least_squares
from ..inference.equations import Equations, Instruments, Residuals
from ..linalg import (
    LARGE,
    Array,
    dot,
    each_matvec,
    flatten,
    gram,
    lift,
    matmul,
    matvec,
    quadratic,
    ratio,
    span_whitener,
    take_unshared,
    vecmat,
)
from ..sampling.clusters import Summation
from .search import best_direction, centred_residuals

#: At an infinite slope the response drops out. Groups in which the remaining columns
#: are fixed, as an interaction's are, then have a residual of 0/0. So within this angle
#: of infinity, the statistic is taken at its limit from the finite side.
NEAR_INFINITY = 1e-3
#: Where clusters make a variance cancel, this share of it is kept.
KEPT = 1e-10
#: A group's variance is at least this share of the mean one, and clear of `NEGLIGIBLE`.
FLOOR, LEAST = 1e-11, 1e-20


def floored(variances: Array) -> Array:
    """Put a floor under ``(K, ...)``, in place, so that no weight is infinite."""
    return np.maximum(variances, FLOOR * variances.mean(axis=0) + LEAST, out=variances)


def by_side(terms: Array) -> Array:
    """Sum ``(K, q, B)`` over the X columns and over the Y column: ``(2, K, B)``."""
    return np.array([terms[:, 1:].sum(axis=1), terms[:, 0]])


class JointMeans:
    """The ``means`` ``(K, q, B)`` of ``(y, x)`` in ``cells``, and how they vary.

    Attributes
    ----------
    own : ndarray
        ``(K, q, q, B)``: each group's covariance, were its cohorts independent.
    working : ndarray
        The covariance that a line is fitted with. The full one is singular as soon as
        there are fewer clusters than groups. So where clusters span groups, this is
        that of a group's deviation from the mean of all, times ``K / (K - 1)``.
    reciprocal_df : ndarray
        ``(3, K, B)``: ``1 / dof`` of a group's X, of its Y, and of their covariance.
    """

    def __init__(self, cells: Cells) -> None:
        cells, batch = cells.unbiased(), cells.batch
        self.intercept, self.df_resid = cells.intercept, cells.df_resid
        self.sampling = cells.sampling.each(lambda a, axes: flatten(a, axes, batch))
        self.means = np.hstack([flatten(c.mean, 2, batch) for c in (cells.y, cells.x)])
        groups, q, size = self.means.shape
        self.own = np.zeros((groups, q, q, size), order="F" if q >= LARGE else "C")
        self.own[:, :1, :1] = flatten(cells.y.mean_cov, 3, batch)
        self.own[:, 1:, 1:] = flatten(cells.x.mean_cov, 3, batch)
        floored(np.einsum("kiib->kib", self.own))
        self.reciprocal_df = np.zeros((3, groups, size))
        self.reciprocal_df[:2] = [
            1 / flatten(c.dof, 1, batch) for c in (cells.x, cells.y)
        ]
        self.working = self.own
        if q >= LARGE:
            self.means = np.asfortranarray(self.means)
        if self.sampling.is_independent:
            return
        if (overlap := self.sampling.overlap) and self.sampling.is_plain:
            paired = overlap.second - overlap.first == groups
            self.reciprocal_df[2, overlap.first[paired]] = overlap.weight[paired]
        row, _, cov = self.sampling.groups
        working = cov[:groups]
        if self.sampling.spans_groups and cells.intercept:
            rows = Summation(row, groups)(cov) / groups
            working = working - rows - rows.swapaxes(1, 2) + rows.mean(axis=0)
            working *= groups / (groups - 1)
        self.working = working + KEPT * self.own * np.eye(q)[..., None]
        floored(np.einsum("kiib->kib", self.working))

    def best_line(self) -> "Line":
        """Return each problem's line of least misfit."""
        _, q, size = self.means.shape
        return Line(self, np.arange(size), np.eye(q)[..., None] + np.zeros(size))


class Line(Residuals):
    """The best direction in the span of ``free`` ``(q, f, B)``, for some ``problems``.

    ``tested`` ``(q, B)`` is the axis that is held, in equations with fixed ``weights``.
    """

    def __init__(
        self,
        data: JointMeans,
        problems: Array,
        free: Array,
        tested: Array | None = None,
        weights: Array | None = None,
    ) -> None:
        self._data, self._problems, self._free = data, problems, free
        self._tested, self._weights, self._intercept = tested, weights, data.intercept
        means, self._cov = self._of(data.means), self._of(data.working)
        self._direction = free[:, 0]
        if free.shape[1] > 1:
            self._direction = best_direction(means, self._cov, free, data.intercept)
        #: ``S_k a``, the covariance of the means with the residual.
        self._cross_cov = each_matvec(self._cov, self._direction)
        self.values, self.variances = centred_residuals(
            matvec(means, self._direction),
            matvec(self._cross_cov, self._direction),
            data.intercept,
        )
        shift = self._cross_cov * (self.values / self.variances)[:, None]
        self._adjusted = means - shift

    def instruments(self) -> Instruments:
        """Return the adjusted means along the tested axis, and along the free ones."""
        assert self._tested is not None and self._weights is not None
        centred, self._axes = self._regressors(self._weights)
        others = matmul(centred, self._axes)
        return Instruments(self._weights, matvec(centred, self._tested), others)

    def variance(self, loads: Array) -> tuple[Array, Array]:
        """Return the variance of ``sum loads[k] r_k``, and its degrees of freedom."""
        sampling = self._data.sampling.each(lambda array, _: self._of(array))
        own = loads**2 * self._own_parts
        if sampling.is_independent:
            return sampling.total(own.reshape(-1, own.shape[2]))
        by = loads[:, None] * self._direction
        variance, df = sampling.variance(by[:, 1:], by[:, 0])
        return variance + KEPT * own.sum(axis=(0, 1)), df

    def tangent(self) -> Array:
        """Return the intercept's and the free slopes' adjusted columns, weighted."""
        weights = 1 / self.variances
        weights /= weights.sum(axis=0)
        ones = np.ones_like(weights)[:, None][:, : int(self._intercept)]
        columns = np.hstack([ones, matmul(*self._regressors(weights))])
        return columns * np.sqrt(weights)[:, None]

    def reciprocal_df(self) -> tuple[Array, float]:
        """Apply Satterthwaite's rule to each group's two cells."""
        shares = ratio(self._own_parts, self._own_parts.sum(axis=0), 0.5)
        return self._wishart(shares, shares), 0.0

    def correlation(self) -> Array | None:
        """Return the residuals' scaled covariance, where clusters span groups."""
        if not self._data.sampling.spans_groups:
            return None
        groups, size = self._data.sampling.groups, len(self.values)
        groups = groups._replace(cov=self._of(groups.cov))
        terms = groups.along(self._direction, self._direction)
        cov = Summation(groups.row * size + groups.column, size**2)(terms)
        cov = cov.reshape(size, size, -1)
        cov[range(size), range(size)] += KEPT * self._own_parts.sum(axis=0)
        return cov / np.sqrt(self.variances[:, None] * self.variances)

    def in_small_groups(
        self, instruments: Instruments, column: Array, overlap: Array
    ) -> tuple[Array, Array, Array]:
        """Allow for means that were adjusted by an estimated regression.

        Its error ``e`` puts ``e r^2`` into a group's score, which matters when many
        small groups barely differ.
        """
        weights, _, others, _ = instruments
        size, zero = dot(weights, column**2), np.zeros(())
        if self._data.df_resid == 0:  # The column then passes through 0, as a whole.
            same = self.values / self.variances / weights
            return np.where(size < LEAST, same, column), zero, zero
        tested = self._tested - matvec(self._axes, overlap)
        leverage = self._intercept + (others**2).sum(axis=1) + ratio(column**2, size)
        share = weights * (1 - weights * leverage)
        coefficient = (matvec(self._cross_cov, tested) / self.variances)[:, None]
        rest = tested - coefficient * self._direction
        product = each_matvec(self._cov, tested) - coefficient * self._cross_cov
        variance, covariance = by_side(product * rest), by_side(self._cross_cov * rest)
        bias = self._wishart(covariance, self._parts) / self.variances
        noise = self._wishart(variance, self._parts)
        noise = np.maximum(noise + self._wishart(covariance, covariance), 0.0)
        return column, 2 * dot(share, bias), 2 * dot(share**2, noise)

    def _of(self, array: Array) -> Array:
        return take_unshared(array, self._problems)

    @cached_property
    def _parts(self) -> Array:
        """The residuals' working variances by side, ``(2, K, B)``."""
        return by_side(self._cross_cov * self._direction)

    @cached_property
    def _own_parts(self) -> Array:
        """What each cell alone adds to its residual's variance, ``(2, K, B)``."""
        if self._data.sampling.is_independent:
            return np.maximum(self._parts, 0.0)
        cross_cov = each_matvec(self._of(self._data.own), self._direction)
        return np.maximum(by_side(cross_cov * self._direction), 0.0)

    @cached_property
    def _reciprocal_df(self) -> Array:
        return self._of(self._data.reciprocal_df)

    def _wishart(self, left: Array, right: Array) -> Array:
        """Sum ``left * right / dof`` over both sides, and over their pair."""
        total = dot(left * right, self._reciprocal_df[:2])
        if self._data.sampling.overlap is None:
            return total
        return total + dot(left, right[::-1]) * self._reciprocal_df[2]

    def _regressors(self, weights: Array) -> tuple[Array, Array]:
        """Return the adjusted means, and free axes along which they are orthonormal."""
        centred = self._adjusted - vecmat(weights, self._adjusted) * self._intercept
        if self._free.shape[1] == 1:
            return centred, self._free[:, :0]
        spanned = gram(matmul(centred, self._free), weights)
        # Adjusted means lie exactly on their line, which costs them one rank.
        return centred, matmul(self._free, span_whitener(spanned))


class LinearEquations(Equations):
    """The equations of the slope ``contrast @ params + offset``, for a batch.

    Its values are angles, ``slope = centre + scale * tan(angle)``, which closes the
    line at infinity. ``weights`` ``(K,)`` are fixed, and sum to one. One data set may
    have a ``contrast`` of ``(p, B)``: several slopes, which then share its moments.

    Attributes
    ----------
    centre, scale : ndarray
        ``(B,)``: the moment estimate, and the unit in which angles are measured.
    has_nuisance : bool
        Whether there are other slopes, so that each angle costs a minimisation.
    """

    def __init__(
        self, cells: Cells, weights: Array, contrast: Array, offset: float | Array = 0.0
    ) -> None:
        self.data, self._weights = JointMeans(cells), weights[:, None]
        data, overlap = self.data, cells.overlap
        data.means = data.means - vecmat(self._weights, data.means) * cells.intercept
        if overlap is not None:
            self.chunk = max(2**20 // (len(overlap.first) * cells.design.shape[1]), 1)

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

    def restricted(self, values: Array, problems: Array) -> Line:
        """Fit the other coefficients with the tested slope held at these angles."""
        axes, cos, sin = self._axes.take(problems, -1), np.cos(values), np.sin(values)
        if self.has_nuisance:
            cos = np.copysign(np.maximum(np.abs(cos), NEAR_INFINITY), cos)
        free = axes[:, 1:].copy()
        free[:, 0] = cos * axes[:, 0] - sin * axes[:, 1]
        tested = sin * axes[:, 0] + cos * axes[:, 1]
        return Line(self.data, problems, free, tested, self._weights)

    def _size(self, axis: Array) -> Array:
        squares = matvec(self.data.means, axis) ** 2 + quadratic(
            self.data.working, axis
        )
        return np.sqrt(dot(self._weights, squares))


def _completed(unit: Array) -> Array:
    """Return a Householder matrix ``(d, d, B)`` whose first column is ``unit``."""
    sign = np.where(unit[0] < 0, -1.0, 1.0)
    normal = unit.copy()
    normal[0] += sign
    reflection = 2 * normal[:, None] * normal / dot(normal, normal)
    return sign * (reflection - np.eye(len(unit))[..., None])
