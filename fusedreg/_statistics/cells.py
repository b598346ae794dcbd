"""The data of a problem: each cohort's units and moments, group by group.

A cell is one group of one cohort. The response is held like a design with one column.
Whatever needs the variance of a sum over the cells' means asks `Cells`, which knows
whether the units are independent.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .clusters.links import Links, Overlap, stacked
from .clusters.pieces import Clusters, Pieces
from .linalg import (
    Array,
    congruence,
    congruences,
    dot,
    lift,
    matmul,
    matvec,
    quadratic,
    ratio,
)

#: From so many values a unit, a loop over the groups is faster than whole arrays.
WIDE = 256


@dataclass(frozen=True)
class Moments:
    """Sizes ``(K, ...)``, means ``(K, d, ...)`` and covariances ``(K, d, d, ...)``.

    A cell with a single unit has a covariance of zero. Clustered units also have
    ``effective`` moments: those of the independent units whose mean would have the same
    covariance and degrees of freedom. A cell with a single cluster counts as one unit.
    """

    n: Array
    mean: Array
    cov: Array
    ddof: int
    effective: "Moments | None" = None

    def clustered(self, pieces: Pieces) -> Self:
        """Return these moments, with the effective ones that ``pieces`` give."""
        n = pieces.dof + 1
        effective = Moments(n, self.mean, pieces.mean_cov * n[:, None, None], 1)
        return replace(self, effective=effective.with_ddof(self.ddof))

    def with_ddof(self, ddof: int) -> Self:
        """Return the same moments with ``n - ddof`` as the divisor."""
        if ddof == self.ddof:
            return self
        factor = ratio(self.n - self.ddof, self.n - ddof)
        cov = self.cov * factor[:, None, None]
        effective = self.effective and self.effective.with_ddof(ddof)
        return replace(self, cov=cov, ddof=ddof, effective=effective)

    def transformed(self, shift: Array, matrix: Array) -> Self:
        """Return the moments of ``(values - shift) @ matrix``."""
        mean = matmul(self.mean - shift, matrix)
        cov = congruence(self.cov, matrix)
        effective = self.effective and self.effective.transformed(shift, matrix)
        return replace(self, mean=mean, cov=cov, effective=effective)

    @property
    def independent(self) -> "Moments":
        """The effective moments of clustered units, and else these."""
        return self.effective or self

    @property
    def dof(self) -> Array:
        """The degrees of freedom of `mean_cov`, ``(K, ...)``."""
        return self.independent.n - 1

    @property
    def in_one_cluster(self) -> Array:
        """Which cells ``(K, ...)`` have several units, but only one cluster."""
        return (self.n > 1) & (self.dof == 0)

    def opened(self) -> Self:
        """Take the units of a cell's only cluster as independent, given their group."""
        if self.effective is None:
            return self
        alone = self.in_one_cluster
        n = np.where(alone, self.n, self.effective.n)
        cov = np.where(alone[:, None, None], self.cov, self.effective.cov)
        return replace(self, effective=replace(self.effective, n=n, cov=cov))

    @cached_property
    def variance(self) -> Array:
        """The variance of each column, ``(K, d, ...)``."""
        return np.einsum("kii...->ki...", self.cov)

    @property
    def magnitude(self) -> Array:
        """The size of each column's largest values, ``(d, ...)``."""
        return (np.abs(self.mean) + np.sqrt(self.variance)).max(axis=0)

    @cached_property
    def mean_cov(self) -> Array:
        """The covariance of each cell's mean."""
        return self.independent.cov / self.independent.n[:, None, None]


@dataclass(frozen=True)
class Units:
    """One cohort's ``values`` ``(N, d, ...)``, in runs of ``sizes`` rows by group.

    NaN marks a unit that one problem of the batch lacks. Units without ``clusters``
    are independent.
    """

    values: Array
    sizes: Array
    clusters: Clusters | None = None

    def clustered(self, codes: Array | None) -> Self:
        """Return these units in the clusters ``codes`` ``(N,)``, or independent.

        The codes are whole numbers from zero, in one numbering for both cohorts.
        """
        clusters = None if codes is None else Clusters.of(codes, self.sizes)
        return replace(self, clusters=clusters)

    @cached_property
    def starts(self) -> Array:
        """The first row of each group."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def _absent(self) -> Array | None:
        absent = np.isnan(self.values[:, :1])
        return absent if absent.any() else None

    @cached_property
    def counts(self) -> Array:
        """The number of units present, ``(K, ...)``."""
        sizes = lift(self.sizes.astype(float), self.values.ndim - 1)
        if self._absent is None:
            return sizes
        return sizes - self.sums(self._absent[:, 0].astype(float))

    def sums(self, rows: Array) -> Array:
        """Sum ``rows``, one for each unit, within groups."""
        if rows[0].size < WIDE:
            return np.add.reduceat(rows, self.starts, axis=0)
        runs = zip(self.starts, self.sizes, strict=True)  # reduceat is slow if wide.
        return np.array([rows[start : start + n].sum(axis=0) for start, n in runs])

    def present(self, rows: Array) -> Array:
        """Return ``rows`` ``(N, q, ...)`` with zeros for the absent units."""
        return rows if self._absent is None else np.where(self._absent, 0.0, rows)

    def centred(self) -> tuple[Array, Array]:
        """Return the group means, and each unit's deviation from its own."""
        mean = ratio(self.sums(self.present(self.values)), self.counts[:, None])
        return mean, self.present(self.values - np.repeat(mean, self.sizes, axis=0))

    def moments(self, ddof: int) -> Moments:
        """Return the moments of each group."""
        return self.summarise(ddof)[0]

    def summarise(self, ddof: int) -> tuple[Moments, Pieces | None]:
        """Return the moments of each group, and the pieces of any clusters."""
        if self.values[0].size >= WIDE and self.values.shape[1] == 1 and self._plain:
            return self._by_run(ddof), None
        mean, deviations = self.centred()
        columns = deviations.swapaxes(0, 1)
        squares = np.stack([self.sums(deviations * c[:, None]) for c in columns], 1)
        cov = ratio(squares, self.counts[:, None, None] - ddof)
        moments = Moments(self.counts, mean, cov, ddof)
        if self.clusters is None:
            return moments, None
        absent = None if self._absent is None else self._absent[:, 0]
        pieces = self.clusters.pieces(deviations, absent)
        return moments.clustered(pieces), pieces

    @property
    def _plain(self) -> bool:
        return self.clusters is None and self._absent is None

    def _by_run(self, ddof: int) -> Moments:
        """Summarise one column of a wide batch, a group at a time, within the cache."""
        mean, squares = np.empty((2, len(self.sizes), *self.values.shape[1:]))
        for k, run in enumerate(np.split(self.values, self.starts[1:])):
            mean[k] = run.sum(axis=0) / len(run)
            deviations = run - mean[k]
            squares[k] = dot(deviations, deviations)
        cov = ratio(squares[:, None], self.counts[:, None, None] - ddof)
        return Moments(self.counts, mean, cov, ddof)

    def transformed(self, shift: Array, matrix: Array) -> Self:
        """Return the units ``(values - shift) @ matrix``."""
        return replace(self, values=matmul(self.values - shift, matrix))


@dataclass(frozen=True)
class Cells:
    """Both cohorts' moments and, where they are known, the units behind them.

    Cells are independent unless clusters cross them, which ``links`` then describes.
    """

    x: Moments
    y: Moments
    intercept: bool
    units: tuple[Units, Units] | None = None
    links: Links | None = None

    @classmethod
    def from_units(cls, x: Units, y: Units, intercept: bool, ddof: int = 1) -> Self:
        """Compute the moments of both cohorts."""
        (of_x, x_pieces), (of_y, y_pieces) = x.summarise(ddof), y.summarise(ddof)
        return cls(of_x, of_y, intercept, (x, y), Links.between(x_pieces, y_pieces))

    def unbiased(self) -> Self:
        """Return the cells with ``n - 1`` as the divisor of every variance."""
        if self.x.ddof == self.y.ddof == 1:
            return self
        return replace(self, x=self.x.with_ddof(1), y=self.y.with_ddof(1))

    def opened(self) -> Self:
        """Return the cells with both cohorts `Moments.opened`."""
        if not self.is_clustered:
            return self
        return replace(self, x=self.x.opened(), y=self.y.opened())

    @property
    def batch(self) -> tuple[int, ...]:
        """The shape of the batch."""
        return np.broadcast_shapes(self.x.mean.shape[2:], self.y.mean.shape[2:])

    @property
    def y_mean(self) -> Array:
        """The response's means, ``(K, ...)``."""
        return self.y.mean[:, 0]

    @property
    def y_var(self) -> Array:
        """The response's variances, ``(K, ...)``."""
        return self.y.cov[:, 0, 0]

    @cached_property
    def design(self) -> Array:
        """The design's means with the intercept's ones, ``(K, p, ...)``."""
        if not self.intercept:
            return self.x.mean
        return np.concatenate([np.ones_like(self.x.mean[:, :1]), self.x.mean], axis=1)

    @property
    def df_resid(self) -> int:
        """The number of groups less the number of coefficients."""
        return len(self.x.mean) - self.x.mean.shape[1] - self.intercept

    @property
    def dof(self) -> Array:
        """Each cell's degrees of freedom, ``(2K, ...)``, the X cohort's first."""
        return np.concatenate(np.broadcast_arrays(self.x.dof, self.y.dof))

    @property
    def overlap(self) -> Overlap | None:
        """How cells share their degrees of freedom, if they do."""
        return self.links.overlap if self.links else None

    @property
    def is_clustered(self) -> bool:
        """Whether either cohort has clusters."""
        return bool(self.x.effective or self.y.effective)

    @property
    def clusters(self) -> tuple[Clusters | None, Clusters | None]:
        """Each cohort's clusters; None where its units are independent."""
        if self.units is None:
            return None, None
        return self.units[0].clusters, self.units[1].clusters

    @property
    def replicates(self) -> tuple[Array, Array]:
        """The number of clusters in each cohort's cells, or else of units."""
        x, y = self.clusters
        return x.per_group if x else self.x.n, y.per_group if y else self.y.n

    def slopes(self, params: Array) -> Array:
        """Return ``params`` without the intercept."""
        return params[int(self.intercept) :]

    def padded(self, rows: Array) -> Array:
        """Widen ``(K, d, ...)`` to ``(K, p, ...)`` with zeros for the intercept."""
        if not self.intercept:
            return rows
        return np.concatenate([np.zeros_like(rows[:, :1]), rows], axis=1)

    def residuals(self, params: Array) -> Array:
        """Return each group's mean response less its fitted value."""
        return self.y_mean - matvec(self.design, params)

    def residual_variances(self, params: Array) -> tuple[Array, Array]:
        """Return what the X cell and the Y cell add to each residual's variance.

        Any covariance between the two is shared out in proportion.
        """
        slopes = self.slopes(params)
        from_x = quadratic(self.x.mean_cov, slopes)
        from_y = np.broadcast_to(self.y.mean_cov[:, 0, 0], from_x.shape)
        if self.links is None:
            return from_x, from_y
        residual = -slopes, 1.0
        added = self.linked_covariances(residual, residual)
        factor = 1 + ratio(self.links.within_groups(added), from_x + from_y)
        factor = np.where(factor > 1e-13, factor, 0.0)
        return from_x * factor, from_y * factor

    def covariance(self, by_x: Array, by_y: Array) -> Array:
        """Split the covariance of ``sum_k by_x[k] @ x_k + by_y[k] @ y_k`` into parts.

        ``x_k`` and ``y_k`` are the cells' means, and both arguments ``(K, m, d, ...)``.
        The parts ``(C, m, m, ...)`` are each cell's own, and then, if there are links,
        what those add in each block.
        """
        parts = [
            congruences(cohort.mean_cov, by)
            for cohort, by in ((self.x, by_x), (self.y, by_y))
        ]
        if self.links is not None:
            sums = self._on_cells(by_x, by_y)
            parts.append(self.links.by_block(self.links.covariances(sums, sums)))
        return stacked(parts)

    def variance(self, by_x: Array, by_y: Array) -> Array:
        """Split the variance of one such sum by cell, ``(2K, ...)``.

        ``by_x`` is ``(K, d, ...)`` and ``by_y`` ``(K, ...)``. The degrees of freedom
        are ``satterthwaite(parts, cells.dof, cells.overlap)``.
        """
        parts = self.covariance(by_x[:, None], by_y[:, None, None])[:, 0, 0]
        return self.overlap.fold(parts) if self.overlap else np.maximum(parts, 0.0)

    def linked_covariances(
        self, left: tuple[Array, float], right: tuple[Array, float]
    ) -> Array:
        """Return what each link ``(L, ...)`` adds to the covariance of two columns.

        A column ``(a, c)`` holds ``a'x_k + c y_k`` for each group, with ``a``
        ``(d, ...)``. A link between the groups ``k`` and ``j`` adds to the covariance
        of ``left[k]`` with ``right[j]``, and of ``left[j]`` with ``right[k]``.
        """
        assert self.links is not None
        each = lift(np.ones(len(self.y_mean)), self.x.cov.ndim)
        one = other = self._on_cells(each * left[0], each * left[1])
        if right is not left:
            other = self._on_cells(each * right[0], each * right[1])
        return self.links.covariances(one, other)[:, 0, 0]

    def _on_cells(self, by_x: Array, by_y: Array) -> Array:
        """Join both cohorts' coefficients, for links, whose ``cov`` is unbiased."""
        joined = stacked([by_x, by_y], widen=2)
        if self.x.ddof == 1:
            return joined
        return joined * np.sqrt(self.dof / (self.dof + 1))[:, None, None]
