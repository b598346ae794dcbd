"""One cohort's clusters, cut into pieces by the groups.

A piece is the units that one cluster has in one cell. If it holds a share ``p`` of the
cell's ``n`` units, and their deviations from the cell's mean sum to ``e``, its score is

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


class Summation:
    """Sums the rows of arrays by their ``bins``, which are below ``size``."""

    def __init__(self, bins: Array, size: int) -> None:
        entries = np.ones(len(bins)), bins, np.arange(len(bins) + 1)
        self._matrix = sparse.csc_matrix(entries, shape=(size, len(bins)))

    def __call__(self, rows: Array) -> Array:
        """Return the sums, ``(size, ...)``."""
        sums = self._matrix @ rows.reshape(len(rows), -1)
        return np.asarray(sums).reshape(-1, *rows.shape[1:])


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
        ``(P,)``: where each piece lies, and whose it is. Pieces are in groups' order.
    by_piece, by_group : Summation
        Of units into pieces, and of pieces into groups.
    """

    codes: Array
    group: Array
    cluster: Array
    by_piece: Summation
    by_group: Summation

    @classmethod
    def of(cls, codes: Array, sizes: Array) -> Self:
        """Describe units with cluster ``codes``, in runs of ``sizes`` by group."""
        span = int(codes.max()) + 1
        keys, piece = ranked(np.repeat(np.arange(len(sizes)) * span, sizes) + codes)
        group, cluster = np.divmod(keys, span)
        sums = Summation(piece, len(keys)), Summation(group, len(sizes))
        return cls(codes, group, cluster, *sums)

    @cached_property
    def sizes(self) -> Array:
        """The number of units in each piece, ``(P,)``."""
        return self.by_piece(np.ones(len(self.codes)))

    @cached_property
    def per_group(self) -> Array:
        """The number of clusters in each group, ``(K,)``."""
        return np.bincount(self.group)

    @cached_property
    def count(self) -> int:
        """The number of clusters."""
        return int(np.count_nonzero(np.bincount(self.cluster)))


@dataclass(frozen=True)
class Pieces:
    """The ``shares`` ``(P, ...)`` and ``scores`` ``(P, d, ...)`` of ``clusters``.

    In a resample, each piece occurs ``copies`` times.
    """

    clusters: Clusters
    shares: Array
    scores: Array
    copies: Array | float = 1.0

    @classmethod
    def of(
        cls, clusters: Clusters, sizes: Array, sums: Array, copies: Array | float = 1.0
    ) -> Self:
        """Score pieces of ``sizes`` units whose deviations add up to ``sums``."""
        n = clusters.by_group(sizes * copies)[clusters.group]
        factor = np.sqrt(ratio(np.asarray(copies), n * (n - sizes)))
        return cls(clusters, ratio(sizes, n), sums * factor[:, None], copies)

    @cached_property
    def odds(self) -> Array:
        """``p^2 / (1 - p)`` for each piece, or zero if it fills its cell."""
        return ratio(self.shares**2, 1 - self.shares)

    @property
    def mean_cov(self) -> Array:
        """The covariance of each cell's mean, ``(K, d, d, ...)``."""
        columns, by_group = self.scores.swapaxes(0, 1), self.clusters.by_group
        return np.stack([by_group(self.scores * c[:, None]) for c in columns], axis=1)

    @property
    def dof(self) -> Array:
        """Bell and McCaffrey's degrees of freedom of each cell; 0 for one cluster.

        With ``o`` the `odds`, they are ``1 / (sum p^2 + (sum o)^2 - sum o^2)``: one
        less than the number of clusters if those are equal, and otherwise fewer.
        """
        total, copies = self.clusters.by_group, self.copies
        odds = total(self.odds * copies)
        spread = total((self.shares**2 - self.odds**2) * copies) + odds**2
        return np.round(ratio(np.ones(1), spread * (odds > 0)), 9)


def piece_sizes(clusters: Clusters, absent: Array | None, ndim: int) -> Array:
    """Return the sizes ``(P, ...)`` without the ``absent`` units ``(N, ...)``."""
    sizes = lift(clusters.sizes, ndim)
    return sizes if absent is None else sizes - clusters.by_piece(absent.astype(float))
