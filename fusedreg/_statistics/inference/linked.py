"""The score test and the lack of fit, where clusters cross cells.

The groups' means are then correlated, and their full covariance is singular as soon as
there are fewer clusters than groups. So the line is fitted with a working covariance
for each group, and only the variances of the two statistics use the full one.
"""

from dataclasses import fields, replace

import numpy as np
from scipy import special

from ..cells import Cells
from ..clusters.pieces import Summation
from ..linalg import (
    Array,
    dot,
    each_matvec,
    eye_like,
    flatten,
    matmul,
    matvec,
    ratio,
    take_unshared,
)
from .bestfit import Line, by_cohort, joint_moments, welch_f
from .distributions import satterthwaite
from .score import Scores, ScoreStatistic


class LinkedMeans:
    """The ``means`` of ``(y, x)``, and their covariances, on one batch axis.

    Attributes
    ----------
    working : ndarray
        ``(K, q, q, B)``: the covariance of each group's means. Where clusters span
        groups it is that of their deviations from the mean of all groups, times
        ``K / (K - 1)``, since the intercept takes up what all groups share.
    """

    def __init__(self, cells: Cells) -> None:
        assert cells.links is not None
        self._links, self._intercept = cells.links, cells.intercept
        self.means, self._own = joint_moments(cells)
        groups, q, size = self.means.shape
        self._dof = flatten(cells.dof, 1, cells.batch)
        self._weight = flatten(cells.links.overlap.weight, 1, cells.batch)

        given = flatten(cells.links.cov, 3, cells.batch)
        self._shared = np.zeros((len(given), q, q, size))
        first, second = (cell < groups for cell in cells.links.crossing.pairs)
        if first.any():  # The X cohort's cells come first.
            self._shared[second, 1:, 1:] = given[second]
            self._shared[first & ~second, 1:, 0] = given[first & ~second, :, 0]
        self._shared[~first, 0, 0] = given[~first, 0, 0]

        back = self._shared.swapaxes(1, 2)
        working = self._own + cells.links.within_groups(self._shared + back)
        if cells.links.spans_groups and cells.intercept:
            k, j = (Summation(group, groups) for group in cells.links.groups)
            rows = (self._own + k(self._shared) + j(back)) / groups
            working = working - rows - rows.swapaxes(1, 2) + rows.mean(axis=0)
            working *= groups / (groups - 1)
        self.working = working + 1e-10 * self._own * np.eye(q)[..., None]

    def variance(
        self, line: Line, loads: Array, problems: Array
    ) -> tuple[Array, Array]:
        """Return the variance of ``sum loads[k] r_k``, and its degrees of freedom."""
        own, shared = self._along(line, problems)
        k, j = self._links.groups
        overlap = replace(
            self._links.overlap, weight=take_unshared(self._weight, problems)
        )
        own = (loads**2 * own).reshape(len(self._dof), -1)
        added = self._links.by_block(2 * loads[k] * loads[j] * shared)
        parts = overlap.fold(np.concatenate([own, added])) + 1e-10 * own
        dof = take_unshared(self._dof, problems)
        return parts.sum(axis=0), satterthwaite(parts, dof, overlap)

    def wishart(self, problems: Array) -> Array:
        """Return ``(2, 2, K, B)``: ``1 / dof`` of a group's cells and of the pair."""
        both = self._links.within_groups(take_unshared(self._weight, problems))
        x, y = np.split(1 / take_unshared(self._dof, problems), 2)
        return np.array([[x, both], [both, y]])

    def misfit(self, line: Line, problems: Array) -> tuple[Array, Array, Array]:
        """Test a line's fit: Welch's F, its second degrees of freedom, the p-value.

        With clusters that span groups, ``Q`` is first matched in mean and variance to a
        multiple of a chi-square on fewer degrees of freedom (Box's approximation). The
        F of a single problem is then the one that has that p-value on the usual ones.
        That is slow to find, and of a batch only the p-values are reported.
        """
        precisions = 1 / line.variances
        weights = precisions / precisions.sum(axis=0)
        centred, axes, leverage = line.regressors(weights)
        own, shared = self._along(line, problems)
        shares = own / own.sum(axis=0)
        spread = _form(self.wishart(problems), shares, shares)
        correction = np.maximum(dot((1 - leverage) ** 2, spread), 1e-12)
        count = len(leverage) - self._intercept - axes.shape[1]
        if not self._links.spans_groups:
            return welch_f(line.criterion, count, correction)

        (k, j), each = self._links.groups, np.arange(len(weights))
        cov = Summation(k * len(each) + j, len(each) ** 2)(shared)
        cov = cov.reshape(len(each), *weights.shape)
        cov = cov + cov.swapaxes(0, 1)
        cov[each, each] += own.sum(axis=0) * (1 + 1e-10)
        cov *= np.sqrt(precisions[:, None] * precisions)
        ones = np.ones((len(each), int(self._intercept), weights.shape[1]))
        fitted = np.hstack([ones, matmul(centred, axes)]) * np.sqrt(weights)[:, None]
        cov -= matmul(fitted, matmul(fitted.swapaxes(0, 1), cov))
        mean, square = np.einsum("kkb->b", cov), np.einsum("kjb,jkb->b", cov, cov)
        fewer = np.clip(ratio(mean**2, square), 1, count)
        statistic, df, pvalue = welch_f(
            ratio(line.criterion * fewer, mean), fewer, correction * fewer / count
        )
        if len(problems) > 1:
            return statistic, df, pvalue
        tail = special.betaincinv(df / 2, count / 2, np.maximum(pvalue, 1e-100))
        return df * (1 - tail) / (count * tail), df, pvalue

    def _along(self, line: Line, problems: Array) -> tuple[Array, Array]:
        """Return the residuals' variances ``(2, K, B)`` by cell, and by link."""
        own, shared = (
            each_matvec(take_unshared(cov, problems), line.direction) * line.direction
            for cov in (self._own, self._shared)
        )
        return np.maximum(by_cohort(own), 0.0), shared.sum(axis=1)


def lack_of_fit(cells: Cells) -> tuple[Array, Array, Array]:
    """Return `LinkedMeans.misfit` of the line that fits best."""
    linked = LinkedMeans(cells)
    free = eye_like(linked.working[0])
    line = Line.fit(linked.means, linked.working, free, cells.intercept)
    return linked.misfit(line, np.arange(linked.means.shape[2]))


class LinkedScore(ScoreStatistic):
    """The score statistic of cells that have links."""

    def __init__(
        self, cells: Cells, weights: Array, contrast: Array, offset: float | Array = 0.0
    ) -> None:
        assert cells.links is not None
        self._linked = LinkedMeans(cells)
        self._step = max(2**20 // (len(cells.links.cov) * cells.design.shape[1]), 1)
        super().__init__(cells, weights, contrast, offset)
        # Three units in both cohorts can lie almost on a line, as any two do.
        self.has_pairs = bool(self._dof.min() < 3)

    def fit_pvalue(self, angles: Array, problems: Array) -> Array:
        """Return the lack-of-fit p-value with the slope held at ``angles``."""
        return self._linked.misfit(self._restricted(angles, problems)[0], problems)[2]

    def fit_pvalue_bound(self, criterion: Array) -> Array:
        """Return 1: with links, ``Q`` alone does not bound the p-value."""
        return np.ones_like(criterion)

    def at(self, angles: Array, problems: Array | None = None) -> Scores:
        """Compute the statistic, a few angles at a time to bound the memory."""
        if angles.size <= self._step:
            return super().at(angles, problems)
        if problems is None:
            problems = np.arange(len(self.centre))
        cuts = np.arange(self._step, angles.size, self._step)
        flat = (
            np.split(a.ravel(), cuts) for a in np.broadcast_arrays(angles, problems)
        )
        chunks = list(map(super().at, *flat))
        joined = (
            np.concatenate([getattr(chunk, field.name) for chunk in chunks])
            for field in fields(Scores)
        )
        return Scores(*(values.reshape(angles.shape) for values in joined))

    def _moments(self, cells: Cells) -> tuple[Array, Array]:
        return self._linked.means, self._linked.working

    def _variance(
        self, line: Line, loads: Array, problems: Array
    ) -> tuple[Array, Array]:
        return self._linked.variance(line, loads, problems)

    def _wishart_error(
        self, line: Line, variance: Array, covariance: Array, problems: Array
    ) -> tuple[Array, Array]:
        wishart = self._linked.wishart(problems)
        parts = by_cohort(line.cross_cov * line.direction)
        noise = _form(wishart, variance, parts) + _form(wishart, covariance, covariance)
        return _form(wishart, covariance, parts), noise


def _form(matrix: Array, left: Array, right: Array) -> Array:
    return dot(left, matvec(matrix, right))
