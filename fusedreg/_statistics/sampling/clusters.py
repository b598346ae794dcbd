"""One cohort's clusters, and the influence of each on its cells' means.

A subcluster is the units that one cluster has in one cell. If it holds a share ``p`` of
the cell's ``n`` units, whose deviations from the mean sum to ``e``, its score is

    u = e / (n sqrt(1 - p)),

and the covariance of two cells' means is ``sum u u'`` over the clusters. That is the
CR2 estimator of Bell and McCaffrey (2002) for a model of cell means.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ..linalg import Array, lift, ratio

#: From so many values a row, a loop over the groups is faster than whole arrays.
WIDE = 256


class Summation:
    """Sums the rows of arrays by their ``bins``, which are below ``size``."""

    def __init__(self, bins: Array, size: int) -> None:
        entries = np.ones(len(bins)), bins, np.arange(len(bins) + 1)
        self._matrix = sparse.csc_matrix(entries, shape=(size, len(bins)))

    def __call__(self, rows: Array) -> Array:
        """Return the sums, ``(size, ...)``."""
        sums = self._matrix @ rows.reshape(len(rows), -1)
        return np.asarray(sums).reshape(-1, *rows.shape[1:])


def run_sums(rows: Array, sizes: Array) -> Array:
    """Sum ``rows`` in consecutive runs of ``sizes``, none of them empty."""
    starts = np.cumsum(sizes) - sizes
    if rows[0].size < WIDE:
        return np.add.reduceat(rows, starts, axis=0)
    runs = zip(starts, sizes, strict=True)
    return np.array([rows[start : start + n].sum(axis=0) for start, n in runs])


def ranked(keys: Array) -> tuple[Array, Array]:
    """Return the distinct ``keys``, whole numbers from zero, and each key's rank."""
    if keys.max() > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    used = np.zeros(keys.max() + 1, dtype=bool)
    used[keys] = True
    distinct = np.flatnonzero(used)
    ranks = np.empty(len(used), dtype=np.intp)
    ranks[distinct] = np.arange(len(distinct))
    return distinct, ranks[keys]


@dataclass(frozen=True)
class Clusters:
    """The clusters of one cohort's units.

    Attributes
    ----------
    codes : ndarray
        ``(N,)``: each unit's cluster, in a numbering that both cohorts share.
    group, cluster : ndarray
        ``(P,)``: where each subcluster lies, and whose it is, in the groups' order.
    per_group : ndarray
        ``(K,)``: the number of clusters in each group.
    by_subcluster : callable
        Sums units into subclusters.
    """

    codes: Array
    group: Array
    cluster: Array
    per_group: Array
    by_subcluster: Summation

    @classmethod
    def of(cls, codes: Array, sizes: Array) -> Self:
        """Describe units with cluster ``codes``, in runs of ``sizes`` by group."""
        span = int(codes.max()) + 1
        keys, subcluster = ranked(
            np.repeat(np.arange(len(sizes)) * span, sizes) + codes
        )
        counts = np.diff(np.searchsorted(keys, np.arange(len(sizes) + 1) * span))
        group = np.repeat(np.arange(len(sizes)), counts)
        sums = Summation(subcluster, len(keys))
        return cls(codes, group, keys - group * span, counts, sums)

    def by_group(self, rows: Array) -> Array:
        """Sum ``rows``, one for each subcluster, within groups."""
        return run_sums(rows, self.per_group)

    @cached_property
    def sizes(self) -> Array:
        """The number of units in each subcluster, ``(P,)``."""
        ones = np.ones(len(self.codes))
        return ones if len(ones) == len(self.group) else self.by_subcluster(ones)

    @cached_property
    def count(self) -> int:
        """The number of clusters."""
        return int(np.count_nonzero(np.bincount(self.cluster)))

    @cached_property
    def fills_several(self) -> bool:
        """Whether one cluster is the whole of two or more groups."""
        filling = self.cluster[self.per_group[self.group] == 1]
        return len(np.unique(filling)) < len(filling)

    def scores(self, deviations: Array, absent: Array | None) -> "ClusterScores":
        """Score units' ``deviations`` ``(N, d, ...)``, less the ``absent`` ones."""
        sums, ndim = self.by_subcluster(deviations), deviations.ndim - 1
        if absent is not None:
            return ClusterScores.of(self, subcluster_sizes(self, absent, ndim), sums)
        shares, factor, dof = (lift(each, ndim) for each in self._complete)
        return ClusterScores(self, shares, sums * factor[:, None], dof)

    @cached_property
    def _complete(self) -> tuple[Array, Array, Array]:
        """The shares, the scores of sums of 1 and the dof, with no unit absent."""
        if self.sizes.min() == self.sizes.max():  # Then there is a closed form.
            size, count = self.sizes[0], self.per_group
            factor = np.sqrt(ratio(np.ones(1), size**2 * count * (count - 1)))
            return np.repeat(1 / count, count), np.repeat(factor, count), count - 1.0
        unit = ClusterScores.of(self, self.sizes, np.ones((1, 1)))
        return unit.shares, unit.scores[:, 0], unit.dof


@dataclass(frozen=True)
class ClusterScores:
    """The ``shares`` ``(P, ...)`` and ``scores`` ``(P, d, ...)`` of ``clusters``.

    ``dof`` ``(K, ...)`` are Bell and McCaffrey's degrees of freedom of each cell. With
    ``o = p^2 / (1 - p)``, they are ``1 / (sum p^2 + (sum o)^2 - sum o^2)``: one less
    than the number of clusters if those are equal, and otherwise fewer.
    """

    clusters: Clusters
    shares: Array
    scores: Array
    dof: Array

    @classmethod
    def of(
        cls, clusters: Clusters, sizes: Array, sums: Array, copies: Array | float = 1.0
    ) -> Self:
        """Score subclusters of ``sizes`` units whose deviations add up to ``sums``.

        In a resample, each subcluster occurs ``copies`` times.
        """
        total = clusters.by_group
        n = total(sizes * copies)[clusters.group]
        factor = np.sqrt(ratio(np.asarray(copies), n * (n - sizes)))
        shares = ratio(sizes, n)
        odds = ratio(shares**2, 1 - shares)
        summed = total(odds * copies)
        spread = total((shares**2 - odds**2) * copies) + summed**2
        dof = np.round(ratio(np.ones(1), spread * (summed > 0)), 9)
        return cls(clusters, shares, sums * factor[:, None], dof)

    @property
    def mean_cov(self) -> Array:
        """The covariance of each cell's mean, ``(K, d, d, ...)``."""
        columns, by_group = self.scores.swapaxes(0, 1), self.clusters.by_group
        return np.stack([by_group(self.scores * c[:, None]) for c in columns], axis=1)


def subcluster_sizes(clusters: Clusters, absent: Array | None, ndim: int) -> Array:
    """Return the sizes ``(P, ...)`` without the ``absent`` units ``(N, ...)``."""
    sizes = lift(clusters.sizes, ndim)
    return (
        sizes
        if absent is None
        else sizes - clusters.by_subcluster(absent.astype(float))
    )
