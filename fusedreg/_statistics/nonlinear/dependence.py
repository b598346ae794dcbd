"""Clusters, for outcomes whose variance is the model's."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..cells import Moments, Units
from ..linalg import AGREEMENT, Array, ratio

#: A sum of squares of scores below this is rounding error.
NO_SPREAD = 1e-20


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
        """Estimate it by analysis of variance, from subclusters in ``group``.

        They have ``sizes`` units, whose deviations from their cell's mean add up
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
        correlation = excess / (excess + within) if squares.sum() > NO_SPREAD else 1.0
        factor = 1 + (typical - 1) * correlation
        # A cell without spread says nothing of the correlation.
        dof = np.maximum(between_df @ (squares > NO_SPREAD), 1.0)
        uncertain = 1 - factor.sum() / typical.sum()
        return cls(factor, float(ratio(dof, uncertain**2, np.inf)))

    @classmethod
    def of_scores(cls, scores: Units) -> Self:
        """Estimate it from the units' ``scores``, in their clusters if any."""
        if (clusters := scores.clusters) is None:
            return cls(np.ones(len(scores.sizes)))
        deviations = scores.centred()[1][:, 0]
        sums, squares = clusters.by_subcluster(deviations), scores.sums(deviations**2)
        return cls.of(clusters.group, clusters.sizes, sums, squares)

    def moments(self, n: Array, means: Array, squares: Array) -> Moments:
        """Return those of independent units whose means would be as precise.

        A cell with less than two such units takes the pooled variance.
        """
        free = n - self.factor
        enough = free >= self.factor * (1 - AGREEMENT)
        pooled = ratio(squares.sum(), free.sum(), means.var(ddof=1))
        variance = np.where(enough, ratio(squares, free), pooled)
        dof = np.maximum(n - 1, 1)
        size = 1 + 1 / (1 / dof + len(n) / self.dof)
        cov = variance * self.factor / n * size
        return Moments(size, means[:, None], cov[:, None, None], 1)
