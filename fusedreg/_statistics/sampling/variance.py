"""The sandwich: from the influence of each group's means to a variance and its df.

Every statistic here is, to first order, a sum ``sum_k a_k'x_k + c_k'y_k`` over the
groups' means. `Sampling` takes those coefficients, and knows nothing of the model.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..linalg import Array, congruences, dot, each_matvec, lift, matvec, ratio
from .clusters import Summation
from .shared import Overlap, stacked

#: Beyond these degrees of freedom t is normal to eight digits, and the excess may be no
#: more than the rounding error in a variance of zero.
MOST_DF = 1e9


def degrees_of_freedom(reciprocal: Array) -> Array:
    """Return ``1 / reciprocal``, or infinity from `MOST_DF` on."""
    return ratio(np.ones(()), reciprocal * (reciprocal > 1 / MOST_DF), np.inf).round(12)


def satterthwaite(parts: Array, dof: Array, overlap: Overlap | None = None) -> Array:
    """Return the degrees of freedom of a variance that is a sum of ``parts``.

    The parts are independent, unless they ``overlap``.
    """
    shares = ratio(parts, parts.sum(axis=0), 1 / len(parts))
    reciprocal = dot(shares, shares / dof)
    if overlap is not None and not np.isinf(dof).all():
        reciprocal = reciprocal + overlap.spread(shares)
    return degrees_of_freedom(reciprocal)


class Cohort(NamedTuple):
    """The sampling error of one cohort's ``C`` cells.

    Attributes
    ----------
    mean_cov, dof : ndarray
        The covariance ``(C, d, d, ...)`` of each cell's mean, and its df ``(C, ...)``.
    side : int
        0 if the cohort gives predictors, and 1 if it gives the response.
    loading : ndarray, optional
        ``(K, D, C, d, ...)``: what each cell's means add to each group's ``D`` columns
        of that side. By default, cell ``k`` is group ``k``.
    """

    mean_cov: Array
    dof: Array
    side: int
    loading: Array | None = None


class GroupCovariance(NamedTuple):
    """``cov[t]`` ``(T, q, q, ...)`` is that of groups ``row[t]`` and ``column[t]``.

    The ``q`` means are the response's and then the predictors'. The first ``K`` terms
    are the groups' own, and the rest those of distinct groups, in both orders.
    """

    row: Array
    column: Array
    cov: Array

    def along(self, left: Array, right: Array) -> Array:
        """Return the terms ``(T, ...)`` for two combinations ``(q, ...)``."""
        return matvec(each_matvec(self.cov, right), left)

    def after_regression(self, weights: Array, design: Array, fit: Array) -> Array:
        """Return what each term adds to the weighted cross-product of two residuals.

        That is ``w_k ([k = j] - P_kj)``, for the hat matrix ``P = design @ fit'``.
        """
        hat = np.einsum("tp...,tp...->t...", design[self.row], fit[self.column])
        return weights[self.row] * (lift(self.row == self.column, hat.ndim) - hat)


@dataclass(frozen=True)
class Sampling:
    """How the means of any number of ``cohorts`` vary, and depend on each other.

    Cells are numbered through the cohorts. Where some share clusters, ``overlap`` lists
    those pairs, and ``shared`` ``(L, d, d, ...)`` holds the covariance of each.
    """

    cohorts: Sequence[Cohort]
    shared: Array | None = None
    overlap: Overlap | None = None

    @cached_property
    def dof(self) -> Array:
        """Each cell's degrees of freedom, ``(C, ...)``."""
        return stacked([cohort.dof for cohort in self.cohorts])

    @property
    def is_plain(self) -> bool:
        """Whether each group has one cell of X and one of Y, and no other group has."""
        return all(cohort.loading is None for cohort in self.cohorts)

    @property
    def is_independent(self) -> bool:
        """Whether the means of every group and side are independent."""
        return self.overlap is None and self.is_plain

    @property
    def spans_groups(self) -> bool:
        """Whether the means of distinct groups are correlated."""
        return not self.is_independent and len(self.groups.row) > self._n_groups

    def covariance(self, by_x: Array, by_y: Array) -> Array:
        """Split the covariance of ``m`` sums, with coefficients ``(K, m, D, ...)``.

        The parts ``(C + blocks, m, m, ...)`` are each cell's own, and then what shared
        clusters add in each block of cells that they join.
        """
        by_cell = self._by_cell(by_x, by_y)
        pairs = zip(self.cohorts, by_cell, strict=True)
        parts = [congruences(cohort.mean_cov, by) for cohort, by in pairs]
        if self.overlap is not None and self.shared is not None:
            first, second = self.overlap.first, self.overlap.second
            by = stacked(by_cell, widen=2)[:, :, : self.shared.shape[1]]
            half = np.einsum("lia...,lab...->lib...", by[first], self.shared)
            added = np.einsum("lia...,lja...->lij...", half, by[second])
            block = self.overlap.block
            added = Summation(block[first], block.max() + 1)(added)
            parts.append(added + added.swapaxes(1, 2))
        return stacked(parts)

    def variance(self, by_x: Array, by_y: Array) -> tuple[Array, Array]:
        """Return one sum's variance and df, given ``(K, D, ...)`` and ``(K, ...)``."""
        if self.is_independent and by_x.shape[1] == 1:  # Then nothing need be stacked.
            variance = spread = np.zeros(())
            for cohort, by in zip(self.cohorts, (by_x[:, 0], by_y), strict=True):
                parts = by * by * cohort.mean_cov[:, 0, 0]
                dof = lift(np.where(cohort.dof > 0, cohort.dof, 1.0), parts.ndim)
                variance, spread = (
                    variance + parts.sum(0),
                    spread + dot(parts, parts / dof),
                )
            return variance, degrees_of_freedom(ratio(spread, variance**2))
        return self.total(self.covariance(by_x[:, None], by_y[:, None, None])[:, 0, 0])

    def total(self, parts: Array) -> tuple[Array, Array]:
        """Add up one variance's ``parts``; a cell without one takes no df away."""
        parts = self.overlap.allocate(parts) if self.overlap else np.maximum(parts, 0.0)
        dof = lift(np.where(self.dof > 0, self.dof, 1.0), parts.ndim)
        return parts.sum(axis=0), satterthwaite(parts, dof, self.overlap)

    @cached_property
    def groups(self) -> GroupCovariance:
        """The covariance of the groups' means, within groups and between them."""
        if not self.is_plain:
            return self._loaded_groups()
        (x, y), n = (c.mean_cov for c in self.cohorts), self._n_groups
        batch, d = np.broadcast_shapes(x.shape[3:], y.shape[3:]), x.shape[1]
        row = column = np.arange(n)
        if self.overlap is not None:  # Up to four pairs of cells make one term.
            sides, (k, j) = np.divmod([self.overlap.first, self.overlap.second], n)
            row, column = np.r_[row, k, j], np.r_[column, j, k]
            keys = np.where(row == column, row - n, row * n + column)
            _, first, place = np.unique(keys, return_index=True, return_inverse=True)
            row, column = row[first], column[first]
            forth, back = np.split(place[n:], 2)
        cov = np.zeros((len(row), d + 1, d + 1, *batch))
        cov[:n, :1, :1], cov[:n, 1:, 1:] = y, x
        if self.overlap is not None and self.shared is not None:
            span, width = (slice(1, None), slice(1)), (d, 1)
            for a, b in (0, 0), (0, 1), (1, 1):  # The X cohort's cells come first.
                if (pairs := (sides[0] == a) & (sides[1] == b)).any():
                    shared = self.shared[pairs, : width[a], : width[b]]
                    cov[forth[pairs], span[a], span[b]] += shared
                    cov[back[pairs], span[b], span[a]] += shared.swapaxes(1, 2)
        return GroupCovariance(row, column, cov)

    def each(self, change: Callable[[Array, int], Array]) -> Self:
        """Apply ``change`` to every array, with its number of axes before the batch."""
        cohorts = [
            Cohort(change(cov, 3), change(dof, 1), side, loading)
            for cov, dof, side, loading in self.cohorts
        ]
        if self.overlap is None or self.shared is None:
            return type(self)(cohorts)
        overlap = replace(self.overlap, weight=change(self.overlap.weight, 1))
        return type(self)(cohorts, change(self.shared, 3), overlap)

    @property
    def _n_groups(self) -> int:
        first = self.cohorts[0]
        return len(first.dof if first.loading is None else first.loading)

    def _by_cell(self, *by_side: Array) -> list[Array]:
        return [
            by_side[side]
            if loading is None
            else np.einsum("kma...,kacb...->cmb...", by_side[side], loading)
            for _, _, side, loading in self.cohorts
        ]

    def _loaded_groups(self) -> GroupCovariance:
        """Find the covariance of every mean with every other, as that of sums."""
        cov, _, _, loading = next(c for c in self.cohorts if c.side == 0)
        size, q = self._n_groups, 1 + (cov if loading is None else loading).shape[1]
        picks = lift(np.eye(size * q).reshape(size, q, -1).swapaxes(1, 2), cov.ndim)
        full = self.covariance(picks[:, :, 1:], picks[:, :, :1]).sum(axis=0)
        full = full.reshape(size, q, size, q, *full.shape[2:]).swapaxes(1, 2)
        related = full.reshape(size, size, -1).any(axis=2) & ~np.eye(size, dtype=bool)
        k, j = (np.r_[:size, others] for others in np.nonzero(related))
        return GroupCovariance(k, j, full[k, j])
