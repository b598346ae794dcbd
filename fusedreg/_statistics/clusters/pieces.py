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


class Runs:
    """Sums the rows of arrays in consecutive runs of ``sizes``, none of them empty."""

    def __init__(self, sizes: Array) -> None:
        self._starts = np.cumsum(sizes) - sizes
        self._sizes = sizes

    def __call__(self, rows: Array) -> Array:
        """Return the sums, ``(K, ...)``."""
        if rows[0].size == 1:
            return np.add.reduceat(rows, self._starts, axis=0, dtype=float)
        return self._wide(rows)

    @cached_property
    def _wide(self) -> Summation:
        """A sparse product, which is the faster for a batch."""
        runs = len(self._sizes)
        return Summation(np.repeat(np.arange(runs), self._sizes), runs)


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
    by_piece, by_group : callable
        Of units into pieces, and of pieces into groups.
    """

    codes: Array
    group: Array
    cluster: Array
    by_piece: Summation
    by_group: Runs

    @classmethod
    def of(cls, codes: Array, sizes: Array) -> Self:
        """Describe units with cluster ``codes``, in runs of ``sizes`` by group."""
        span = int(codes.max()) + 1
        keys, piece = ranked(np.repeat(np.arange(len(sizes)) * span, sizes) + codes)
        counts = np.diff(np.searchsorted(keys, np.arange(len(sizes) + 1) * span))
        group = np.repeat(np.arange(len(sizes)), counts)
        sums = Summation(piece, len(keys)), Runs(counts)
        return cls(codes, group, keys - group * span, *sums)

    @cached_property
    def sizes(self) -> Array:
        """The number of units in each piece, ``(P,)``."""
        ones = np.ones(len(self.codes))
        return ones if len(ones) == len(self.group) else self.by_piece(ones)

    @cached_property
    def per_group(self) -> Array:
        """The number of clusters in each group, ``(K,)``."""
        return np.diff(np.searchsorted(self.group, np.arange(self.group[-1] + 2)))

    @cached_property
    def count(self) -> int:
        """The number of clusters."""
        return int(np.count_nonzero(np.bincount(self.cluster)))

    def pieces(self, deviations: Array, absent: Array | None) -> "Pieces":
        """Score units' ``deviations`` ``(N, d, ...)``, less the ``absent`` ones."""
        sums, ndim = self.by_piece(deviations), deviations.ndim - 1
        if absent is not None:
            return Pieces.of(self, piece_sizes(self, absent, ndim), sums)
        shares, factor, dof = (lift(each, ndim) for each in self._complete)
        return Pieces(self, shares, sums * factor[:, None], dof)

    @cached_property
    def _complete(self) -> tuple[Array, Array, Array]:
        """The shares, the scores of sums of 1 and the dof, with no unit absent."""
        if self.sizes.min() == self.sizes.max():  # Equal pieces have a closed form.
            size, count = self.sizes[0], self.per_group
            factor = np.sqrt(ratio(np.ones(1), size**2 * count * (count - 1)))
            return np.repeat(1 / count, count), np.repeat(factor, count), count - 1.0
        unit = Pieces.of(self, self.sizes, np.ones((1, 1)))
        return unit.shares, unit.scores[:, 0], unit.dof


@dataclass(frozen=True)
class Pieces:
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
        """Score pieces of ``sizes`` units whose deviations add up to ``sums``.

        In a resample, each piece occurs ``copies`` times.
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


def piece_sizes(clusters: Clusters, absent: Array | None, ndim: int) -> Array:
    """Return the sizes ``(P, ...)`` without the ``absent`` units ``(N, ...)``."""
    sizes = lift(clusters.sizes, ndim)
    return sizes if absent is None else sizes - clusters.by_piece(absent.astype(float))
