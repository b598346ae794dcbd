"""Clusters, for outcomes whose variance is the model's and for nonlinear scores."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..cells import Cells, Moments, Units
from ..clusters.pieces import Summation
from ..linalg import Array, ratio


@dataclass(frozen=True)
class DesignEffect:
    """How much likeness within clusters widens the variance of each cell's mean.

    Two cages with the same number of deaths have a sample variance of zero, so one
    correlation within clusters is estimated from all the cells together.

    Attributes
    ----------
    factor : ndarray
        ``(K,)``: the ratio of that variance to the one of independent units.
    dof : float
        The degrees of freedom that all the factors share.
    """

    factor: Array
    dof: float = np.inf

    @classmethod
    def of(cls, group: Array, sizes: Array, sums: Array, squares: Array) -> Self:
        """Estimate it by analysis of variance, from pieces in ``group``.

        The pieces have ``sizes`` units, whose deviations from their cell's mean add up
        to ``sums``. ``squares`` ``(K,)`` are the cells' sums of squared deviations.
        """
        n, counts = np.bincount(group, sizes), np.bincount(group)
        typical = np.bincount(group, sizes**2) / n
        between_df, within_df = counts - 1, (n - counts).sum()
        if not (within_df and between_df.any()):
            return cls(np.ones(len(n)))
        between = (sums**2 / sizes).sum()
        within = max(squares.sum() - between, 0.0) / within_df
        excess = max(between - within * between_df.sum(), 0.0) / (n - typical).sum()
        correlation = excess / (excess + within) if squares.sum() > 1e-20 else 1.0
        factor = 1 + (typical - 1) * correlation
        # A cell without spread says nothing of the correlation.
        dof = np.maximum(between_df @ (squares > 1e-20), 1.0)
        uncertain = 1 - factor.sum() / typical.sum()
        return cls(factor, float(ratio(dof, uncertain**2, np.inf)))

    @classmethod
    def of_scores(cls, scores: Units) -> Self:
        """Estimate it from the units' ``scores``, in their clusters if any."""
        if (clusters := scores.clusters) is None:
            return cls(np.ones(len(scores.sizes)))
        deviations = scores.centred()[1][:, 0]
        sums, squares = clusters.by_piece(deviations), scores.sums(deviations**2)
        return cls.of(clusters.group, clusters.sizes, sums, squares)

    def moments(self, n: Array, means: Array, squares: Array) -> Moments:
        """Return those of independent units whose means would be as precise.

        A cell with less than two such units takes the pooled variance.
        """
        free = n - self.factor
        enough = free >= self.factor * (1 - 1e-9)
        pooled = ratio(squares.sum(), free.sum(), means.var(ddof=1))
        variance = np.where(enough, ratio(squares, free), pooled)
        dof = np.maximum(n - 1, 1)
        size = 1 + 1 / (1 / dof + len(n) / self.dof)
        cov = variance * self.factor / n * size
        return Moments(size, means[:, None], cov[:, None, None], 1)


class Sampling:
    """The covariance of the cells' means, where the Y cohort's values are ``scores``.

    A piece is as in `clusters.pieces`. Without clusters, each unit is one.
    """

    def __init__(self, cells: Cells, scores: Units) -> None:
        assert cells.units is not None
        x, self.links = cells.units[0], cells.links
        self._clusters, self._starts = x.clusters, x.starts
        self._divisor = np.maximum(x.sizes * (x.sizes - 1.0), 1)
        if (clusters := x.clusters) is not None:
            n = x.sizes[clusters.group]
            self._factor = np.sqrt(ratio(np.ones(1), n * (n - clusters.sizes)))
            self._starts = np.cumsum(clusters.per_group) - clusters.per_group
            self._divisor = np.ones(1)
        self._y = scores.summarise(1)[1] if self.links else None
        self._pairs = None
        if clusters is not None and self._y is not None:
            span = 1 + max(clusters.cluster.max(), self._y.clusters.cluster.max())
            keys = [c.group * span + c.cluster for c in (clusters, self._y.clusters)]
            _, in_x, in_y = np.intersect1d(keys[0], keys[1], True, True)
            by_group = Summation(clusters.group[in_x], len(x.sizes))
            if in_x.size:
                self._pairs = in_x, self._y.scores[in_y, 0], by_group

    def pieces(self, deviations: Array) -> Array:
        """Score the X cohort's pieces, from its units' ``deviations`` ``(..., N)``."""
        if self._clusters is None:
            return deviations
        return _summed(self._clusters.by_piece, deviations) * self._factor

    def covariance(self, left: Array, right: Array) -> Array:
        """Return the covariance ``(..., K)`` of two means, from their `pieces`."""
        return np.add.reduceat(left * right, self._starts, axis=-1) / self._divisor

    def with_response(self, pieces: Array, y_variance: Array) -> Array:
        """Return the covariance of such a mean with its group's mean score."""
        if self._pairs is None:
            return np.zeros(1)
        in_x, scores, by_group = self._pairs
        return _summed(by_group, pieces[..., in_x] * scores) * self._within(y_variance)

    def linked(self, x_pieces: Array, by_y: Array, y_variance: Array) -> Array:
        """Return what the links of each block add to a covariance, ``(q, q, B, C)``.

        It is that of ``q`` sums, each of ``by_y`` ``(q, B, K)`` times the groups' mean
        scores, less the means whose pieces are ``x_pieces`` ``(q, B, P)``.
        """
        assert self.links is not None
        crossing = self.links.crossing
        found = [] if self._clusters is None else [-x_pieces]
        if self._y is not None:
            by_piece = (by_y * self._within(y_variance))[..., self._y.clusters.group]
            found.append(by_piece * self._y.scores[:, 0])
        pieces = np.concatenate(found, axis=-1)
        by_cluster = Summation(crossing.cluster, crossing.cluster.max() + 1)
        mates = _summed(by_cluster, pieces)[..., crossing.cluster] - pieces
        by_block = Summation(crossing.block[crossing.cell], crossing.block.max() + 1)
        return _summed(by_block, pieces[:, None] * mates)

    def _within(self, y_variance: Array) -> Array:
        """Shrink pieces that vary more than their mean is held to, ``(B, K)``."""
        assert self._y is not None
        return np.sqrt(np.minimum(ratio(y_variance, self._y.mean_cov[:, 0, 0]), 1.0))


def _summed(summation: Summation, values: Array) -> Array:
    """Apply ``summation`` along the last axis."""
    return np.moveaxis(summation(np.moveaxis(values, -1, 0)), 0, -1)
