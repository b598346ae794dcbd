"""Cells that share clusters: litters dealt over groups, or one animal in both cohorts.

Cells are numbered through the cohorts. A pair is two cells with a cluster in common,
and a block is a set of cells that pairs join. Different blocks are independent.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..linalg import ROUNDING, Array, ratio
from .clusters import Clusters, ClusterScores, Summation


@dataclass(frozen=True)
class Overlap:
    """How paired cells share their degrees of freedom.

    The estimated variances of the cells ``first`` and ``second`` ``(L,)`` rise and fall
    together. A pair's ``weight`` ``(L, ...)`` is to the pair what ``1 / dof`` is to one
    cell. ``block`` ``(2K,)`` numbers each cell's block.
    """

    first: Array
    second: Array
    weight: Array
    block: Array

    def allocate(self, parts: Array) -> Array:
        """Spread what each block's pairs add to a variance over that block's cells.

        ``parts`` holds the cells' own variances and then the blocks' additions. The
        result ``(2K, ...)`` has the same sum, and nothing negative.
        """
        own, added = np.split(parts, [len(self.block)])
        own = np.maximum(own, 0.0)
        factor = 1 + ratio(added, Summation(self.block, len(added))(own))
        return own * np.where(factor > ROUNDING, factor, 0.0)[self.block]

    def allocate_matrices(self, parts: Array) -> Array:
        """Do as `allocate` for the ``parts`` ``(C, m, m)`` of a matrix, by traces."""
        traces = np.einsum("cii->c", parts)
        cells = len(self.block)
        return (
            parts[:cells] * ratio(self.allocate(traces), traces[:cells])[:, None, None]
        )

    def spread(self, shares: Array) -> Array:
        """Return what pairs add to ``1 / df``, given the cells' ``shares``."""
        products = shares[self.first] * shares[self.second]
        return 2 * np.einsum("l...,l...->...", products, self.weight)


class Incidence:
    """Which cells share clusters, given each cohort's ``clusters`` or None.

    ``sizes`` holds each cohort's number of cells.
    """

    def __init__(
        self, clusters: Sequence[Clusters | None], sizes: Sequence[int]
    ) -> None:
        starts, self.size = np.cumsum([0, *sizes]), sum(sizes)
        known = [(i, c) for i, c in zip(starts, clusters, strict=False) if c]
        #: Each subcluster's cell and cluster, cohort by cohort.
        self.cell = np.concatenate([c.group + start for start, c in known])
        self.cluster = np.concatenate([c.cluster for _, c in known])
        self._spans = np.bincount(self.cluster)

    def __bool__(self) -> bool:
        return bool(self._spans.max() > 1)

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        """The lower and the higher cell of each pair, in order."""
        incidence = self._matrix(np.ones(len(self.cell)))
        shared = sparse.triu(sparse.coo_matrix(incidence.T @ incidence), 1)
        order = np.lexsort((shared.col, shared.row))
        return shared.row[order].astype(np.intp), shared.col[order].astype(np.intp)

    @cached_property
    def block(self) -> Array:
        """Each cell's block, ``(2K,)``."""
        edges = np.ones(len(self.pairs[0])), self.pairs
        graph = sparse.csr_matrix(edges, shape=(self.size,) * 2)
        return np.asarray(connected_components(graph, directed=False)[1])

    def products(self, values: Array) -> Array:
        """Sum ``v v'`` by pair, from ``(P, d, ...)`` to ``(L, d, d, ...)``."""
        if values[0, 0].size > 1:
            low, high, by_pair = self._subcluster_pairs
            return by_pair(values[low][:, :, None] * values[high][:, None])
        columns = [self._matrix(column.ravel()) for column in values.swapaxes(0, 1)]
        sums = [[np.ravel((a.T @ b)[self.pairs]) for b in columns] for a in columns]
        shape = (-1, len(columns), *values.shape[1:])
        return np.moveaxis(np.array(sums), -1, 0).reshape(shape)

    def _matrix(self, values: Array) -> "Array | sparse.csc_matrix":
        """Lay out subclusters by cluster and cell; densely, if most are there."""
        shape = len(self._spans), self.size
        if shape[0] * shape[1] < 8 * len(values):
            dense = np.zeros(shape[0] * shape[1])
            dense[self._places] = values
            return dense.reshape(shape, order="F")
        starts = np.searchsorted(self.cell, np.arange(shape[1] + 1))
        return sparse.csc_matrix((values, self.cluster, starts), shape=shape)

    @cached_property
    def _places(self) -> Array:
        return self.cell * len(self._spans) + self.cluster

    @cached_property
    def _subcluster_pairs(self) -> tuple[Array, Array, Summation]:
        """Every two subclusters of one cluster, and their sum by pair."""
        order = np.argsort(self.cluster, kind="stable")
        lagged = [(order[:-lag], order[lag:]) for lag in range(1, self._spans.max())]
        low, high = (np.concatenate(side) for side in zip(*lagged, strict=True))
        same = self.cluster[low] == self.cluster[high]
        low, high, width = low[same], high[same], self.size
        keys = self.pairs[0] * width + self.pairs[1]
        pair = np.searchsorted(keys, self.cell[low] * width + self.cell[high])
        return low, high, Summation(pair, len(keys))


@dataclass(frozen=True)
class SharedClusters:
    """The covariance between the means of cells that share clusters."""

    incidence: Incidence
    scores: tuple[ClusterScores, ...]

    @classmethod
    def between(
        cls, scores: Sequence[ClusterScores | None], sizes: Sequence[int]
    ) -> Self | None:
        """Relate cohorts of ``sizes`` cells; None if each cluster lies in one cell."""
        if not any(scores):
            return None
        incidence = Incidence([p.clusters if p else None for p in scores], sizes)
        return cls(incidence, tuple(filter(None, scores))) if incidence else None

    @cached_property
    def cov(self) -> Array:
        """Of each pair's two means, ``(L, d, d, ...)``; the response is column 0."""
        return self.incidence.products(stacked([p.scores for p in self.scores], 1))

    @cached_property
    def overlap(self) -> Overlap:
        """The pairs' part in Bell and McCaffrey's degrees of freedom.

        With shares ``p, p'`` in its two cells and ``o = p^2 / (1 - p)``, a pair's
        weight is ``sum p p' + (sum sqrt(o o'))^2 - sum o o'``.
        """

        def summed(values: Array) -> Array:
            return self.incidence.products(values[:, None])[:, 0, 0]

        shares = stacked([p.shares for p in self.scores])
        shares[shares >= 1] = 0.0  # A subcluster that fills its cell adds nothing.
        odds = shares**2 / (1 - shares)
        weight = summed(shares) - summed(odds) + summed(np.sqrt(odds)) ** 2
        return Overlap(*self.incidence.pairs, weight, self.incidence.block)


def stacked(arrays: Sequence[Array], widen: int | None = None) -> Array:
    """Join ``arrays`` along their first axis, broadcasting the others.

    Along the axis ``widen``, shorter ones are filled up with zeros.
    """
    shape = np.max([array.shape for array in arrays], axis=0)
    joined = np.zeros((sum(map(len, arrays)), *shape[1:]))
    start = 0
    for array in arrays:
        index = [slice(start, start + len(array))] + [slice(None)] * (array.ndim - 1)
        if widen is not None:
            index[widen] = slice(array.shape[widen])
        joined[tuple(index)] = array
        start += len(array)
    return joined
