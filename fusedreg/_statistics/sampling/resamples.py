"""The cells that result when whole clusters are repeated or left out."""

from itertools import pairwise

import numpy as np

from ..cells import Cells, Moments, Units
from ..linalg import ROUNDING, Array, ratio
from .clusters import Clusters, ClusterScores, ranked, subcluster_sizes
from .shared import Incidence, SharedClusters


def has_dependence(cells: Cells) -> bool:
    """Whether any cluster holds more than one unit."""
    clusters = [u.clusters for u in cells.units or () if u.clusters is not None]
    return cells.shared is not None or any(c.sizes.max() > 1 for c in clusters)


def resampled(
    source: Moments, n: Array, shift: Array, squares: Array | None
) -> Moments:
    """Return resamples' moments, from their mean deviations from ``source``'s means.

    Without the mean ``squares`` of those, they keep the source's covariance.
    """
    cov = source.cov[..., None]
    if squares is not None:
        cov = squares - shift[:, :, None] * shift[:, None]
        diagonal = np.einsum("kii...->ki...", cov)
        # A resample of one repeated value has no variance, but for rounding.
        diagonal *= diagonal > ROUNDING * shift**2
        cov *= ratio(n, n - source.ddof)[:, None, None]
    return Moments(n, source.mean[..., None] + shift, cov, source.ddof)


class Resamples:
    """Makes the cells of resamples, from how often each cluster occurs in them.

    Only with ``spreads`` do those have their own covariances, and only with ``errors``
    their own cluster-robust covariances of the means.

    Attributes
    ----------
    size : int
        The number of clusters. An independent unit counts as one.
    strata : list of ndarray
        The clusters of each block of cells that share some, which are exchangeable.
    block : ndarray
        ``(2K,)``: each cell's stratum.
    chunk : int
        How many resamples to ask for at a time, so that memory stays small.
    """

    def __init__(self, cells: Cells, spreads: bool, errors: bool) -> None:
        assert cells.units is not None
        clusters = _numbered(cells.units)
        self._intercept = cells.intercept
        self._cohorts = [
            _Cohort(*cohort, spreads, errors)
            for cohort in zip(cells.units, (cells.x, cells.y), clusters, strict=True)
        ]
        self._incidence = incidence = Incidence(clusters, [len(cells.y_mean)] * 2)
        self.size = int(incidence.cluster.max()) + 1
        block = np.empty(self.size, dtype=int)
        block[incidence.cluster] = incidence.block[incidence.cell]
        order = np.argsort(block, kind="stable")
        self.strata = np.split(order, np.cumsum(np.bincount(block))[:-1])
        self.block = incidence.block
        width = cells.x.cov[0].size if errors else 1
        self.chunk = max(2**21 // (len(incidence.cell) * width), 1)

    def cells(self, copies: Array) -> tuple[Cells, Array]:
        """Return the cells for ``copies`` ``(G, R)``, and where none of them is empty.

        The resamples lie along a new last axis.
        """
        (x, x_scores), (y, y_scores) = (c.resample(copies) for c in self._cohorts)
        shared = None
        if x_scores and y_scores and self._incidence:
            shared = SharedClusters(self._incidence, (x_scores, y_scores))
        cells = Cells(x, y, self._intercept, shared=shared)
        return cells, np.asarray((x.n > 0).all(axis=0) & (y.n > 0).all(axis=0))


def _numbered(units: tuple[Units, Units]) -> list[Clusters]:
    """Number the clusters without gaps, and give independent units their own."""
    start = max(u.clusters.codes.max() + 1 for u in units if u.clusters)
    codes = [
        u.clusters.codes if u.clusters else start + np.arange(len(u.values))
        for u in units
    ]
    parts = np.split(ranked(np.concatenate(codes))[1], [len(codes[0])])
    return [Clusters.of(part, u.sizes) for part, u in zip(parts, units, strict=True)]


class _Cohort:
    """One cohort's sizes, sums and sums of squares, subcluster by subcluster."""

    def __init__(
        self,
        units: Units,
        moments: Moments,
        clusters: Clusters,
        spreads: bool,
        errors: bool,
    ) -> None:
        self._moments, self._clusters, self._errors = moments, clusters, errors
        _, deviations = units.centred()
        absent = np.isnan(units.values[:, 0])
        self._sizes = subcluster_sizes(
            clusters, absent if absent.any() else None, absent.ndim
        )
        self._sums = clusters.by_subcluster(deviations)
        self._squares = None
        if spreads:
            squares = deviations[:, :, None] * deviations[:, None]
            self._squares = clusters.by_subcluster(squares)

    def resample(self, copies: Array) -> tuple[Moments, ClusterScores | None]:
        source, clusters = self._moments, self._clusters
        copies = copies[clusters.cluster]
        n = self._total(self._sizes, copies)
        shift = ratio(self._total(self._sums, copies), n[:, None])
        squares = None
        if self._squares is not None:
            squares = ratio(self._total(self._squares, copies), n[:, None, None])
        moments = resampled(source, n, shift, squares)
        if not self._errors:
            return moments, None
        sizes = self._sizes[..., None]
        sums = self._sums[..., None] - sizes[:, None] * shift[clusters.group]
        copies = copies.reshape(len(copies), *[1] * (sizes.ndim - 2), -1)
        scores = ClusterScores.of(clusters, sizes, sums, copies)
        return moments.clustered(scores), scores

    def _total(self, values: Array, copies: Array) -> Array:
        """Sum ``values`` ``(P, ...)`` by group, each ``copies`` ``(P, R)`` times."""
        rows = values.reshape(len(values), -1)
        ends = pairwise(np.append(0, np.cumsum(self._clusters.per_group)))
        totals = np.stack([rows[a:b].T @ copies[a:b] for a, b in ends])
        return totals.reshape(len(totals), *values.shape[1:], -1)
