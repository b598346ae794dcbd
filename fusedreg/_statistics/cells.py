"""The data of a problem: each cohort's units and moments, group by group.

A cell is one group of one cohort. The response is held like a design with one column.
Whatever needs the variance of a sum over the cells' means asks their `Sampling`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .linalg import (
    ROUNDING,
    Array,
    congruence,
    dot,
    lift,
    matmul,
    matvec,
    quadratic,
    ratio,
)
from .sampling.clusters import WIDE, Clusters, ClusterScores, run_sums
from .sampling.pooling import pooled, pooled_dof
from .sampling.shared import Overlap, SharedClusters
from .sampling.variance import Cohort, Sampling


@dataclass(frozen=True)
class Moments:
    """Sizes ``(K, ...)``, means ``(K, d, ...)`` and covariances ``(K, d, d, ...)``.

    A cell with a single unit has a covariance of zero; if the cohort ``pools``, its
    mean takes that of the other cells' units. Clustered units also have ``effective``
    moments: those of the independent units whose mean would have the same covariance
    and degrees of freedom. A cell with a single cluster counts as one unit.
    """

    n: Array
    mean: Array
    cov: Array
    ddof: int
    effective: "Moments | None" = None
    pools: bool = True

    def clustered(self, scores: ClusterScores) -> Self:
        """Return these moments, with the effective ones that ``scores`` give."""
        n = scores.dof + 1
        effective = Moments(n, self.mean, scores.mean_cov * n[:, None, None], 1)
        # One unit in several cells gives them one error, which pooling would not show.
        pools = not scores.clusters.fills_several
        return replace(self, effective=effective.with_ddof(self.ddof), pools=pools)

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
        own = self.independent.n - 1
        return pooled_dof(own, self.is_pooled) if self.is_pooled.any() else own

    @cached_property
    def is_pooled(self) -> Array:
        """Which cells ``(K, ...)`` have a single unit, and take the pooled variance."""
        return (self.n == 1) & (self.pools & (self.independent.n > 1).any(axis=0))

    @property
    def pooled_cov(self) -> Array:
        """A unit's covariance ``(d, d, ...)``, with the part that clusters hide."""
        own = self.independent
        spreads = self.with_ddof(0).cov + own.cov / own.n[:, None, None]
        return pooled(spreads, np.maximum(own.n - 1, 0))

    def or_pooled(self, cov: Array) -> Array:
        """Put `pooled_cov` into ``cov`` ``(K, d, d, ...)`` where a cell `is_pooled`."""
        if not self.is_pooled.any():
            return cov
        return np.where(self.is_pooled[:, None, None], self.pooled_cov, cov)

    def unpooled(self) -> Self:
        """Return the moments in which a single unit's mean has no variance."""
        return replace(self, pools=False)

    @property
    def in_one_cluster(self) -> Array:
        """Which cells ``(K, ...)`` have several units, but only one cluster."""
        return (self.n > 1) & (self.dof == 0)

    def unclustered_if_single(self) -> Self:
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
        return self.or_pooled(self.independent.cov / self.independent.n[:, None, None])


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
        return run_sums(rows, self.sizes)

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

    def summarise(self, ddof: int) -> tuple[Moments, ClusterScores | None]:
        """Return the moments of each group, and the scores of any clusters."""
        if self.values[0].size >= WIDE and self.values.shape[1] == 1 and self._plain:
            return self._by_run(ddof), None
        mean, deviations = self.centred()
        cov = ratio(self._products(deviations), self.counts[:, None, None] - ddof)
        moments = Moments(self.counts, mean, cov, ddof)
        if self.clusters is None:
            return moments, None
        absent = None if self._absent is None else self._absent[:, 0]
        scores = self.clusters.scores(deviations, absent)
        return moments.clustered(scores), scores

    def mean_cov(self, influences: Array) -> tuple[Array, ClusterScores | None]:
        """Return the covariance of the groups' means of ``influences`` ``(N, m, ...)``.

        Those sum to zero in each group. The scores of any clusters come with it.
        """
        if self.clusters is not None:
            scores = self.clusters.scores(influences, None)
            return scores.mean_cov, scores
        pairs = lift(self.sizes * (self.sizes - 1.0), influences.ndim + 1)
        return ratio(self._products(influences), pairs), None

    def _products(self, rows: Array) -> Array:
        return np.stack([self.sums(rows * c[:, None]) for c in rows.swapaxes(0, 1)], 1)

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

    Cells are independent unless clusters cross them, which ``shared`` then describes.
    Where a group's means are weighted sums of other cells, ``loaded`` says how they
    vary. There are then no units, and ``x`` and ``y`` hold those sums' moments.
    """

    x: Moments
    y: Moments
    intercept: bool
    units: tuple[Units, Units] | None = None
    shared: SharedClusters | None = None
    loaded: Sampling | None = None

    @classmethod
    def from_units(cls, x: Units, y: Units, intercept: bool, ddof: int = 1) -> Self:
        """Compute the moments of both cohorts."""
        (of_x, x_scores), (of_y, y_scores) = x.summarise(ddof), y.summarise(ddof)
        shared = SharedClusters.between((x_scores, y_scores), [len(x.sizes)] * 2)
        return cls(of_x, of_y, intercept, (x, y), shared)

    @classmethod
    def from_sampling(
        cls, x: Moments, y: Moments, intercept: bool, loaded: Sampling
    ) -> Self:
        """Give the moments the errors that the ``loaded`` cohorts put into each group.

        A group has the degrees of freedom of the poorest cell behind it.
        """
        cov, sides = loaded.groups.cov[: len(x.n)], []
        for side, (own, block) in enumerate(((x, cov[:, 1:, 1:]), (y, cov[:, :1, :1]))):
            dofs = [
                np.where(np.any(loading, axis=(1, 3)), dof, np.inf).min(axis=1)
                for _, dof, of, loading in loaded.cohorts
                if of == side and loading is not None
            ]
            n = np.min(dofs, axis=0) + 1
            n = np.where(np.isinf(n), own.n, n)
            effective = Moments(n, own.mean, block * n[:, None, None], 1)
            sides.append(replace(own, effective=effective, pools=False))
        return cls(sides[0], sides[1], intercept, loaded=loaded)

    def unbiased(self) -> Self:
        """Return the cells with ``n - 1`` as the divisor of every variance."""
        if self.x.ddof == self.y.ddof == 1:
            return self
        return replace(self, x=self.x.with_ddof(1), y=self.y.with_ddof(1))

    def unclustered_if_single(self) -> Self:
        """Return the cells with `Moments.unclustered_if_single` in both cohorts."""
        if not self.is_clustered:
            return self
        return replace(
            self, x=self.x.unclustered_if_single(), y=self.y.unclustered_if_single()
        )

    def unpooled(self) -> Self:
        """Return the cells with `Moments.unpooled` in both cohorts."""
        return replace(self, x=self.x.unpooled(), y=self.y.unpooled())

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

    @cached_property
    def sampling(self) -> Sampling:
        """How the groups' means vary."""
        if self.loaded:
            return self.loaded
        sides = enumerate((self.x, self.y))
        plain = Sampling([Cohort(m.mean_cov, m.dof, side) for side, m in sides])
        if self.shared is None:
            return plain
        cov, overlap = self.shared.cov, self.shared.overlap
        if self.x.ddof == 0:
            kept = np.sqrt(plain.dof / (plain.dof + 1))
            cov = cov * (kept[overlap.first] * kept[overlap.second])[:, None, None]
        return Sampling(plain.cohorts, cov, overlap)

    @property
    def dof(self) -> Array:
        """Each cell's degrees of freedom, ``(2K, ...)``, the X cohort's first."""
        return self.sampling.dof

    @property
    def overlap(self) -> Overlap | None:
        """How cells share their degrees of freedom, if they do."""
        return self.sampling.overlap

    @property
    def is_clustered(self) -> bool:
        """Whether either cohort's units are in clusters."""
        return bool(self.x.effective or self.y.effective) and not self.loaded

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
        if self.sampling.is_independent:
            return from_x, from_y
        within = self.sampling.groups.cov[: len(from_x)]
        factor = ratio(quadratic(within, combination(-slopes, 1.0)), from_x + from_y)
        factor = np.where(factor > ROUNDING, factor, 0.0)
        return from_x * factor, from_y * factor

    def noise_product(
        self, left: Array, right: Array, weights: Array, design: Array, fit: Array
    ) -> Array:
        """Return what sampling noise adds to ``sum w_k u_k v_k``, on average.

        ``u`` and ``v`` are two `combination` of the means, less their regression with
        the hat matrix ``design @ fit'``.
        """
        groups = self.sampling.groups
        shares = groups.after_regression(weights, design, fit)
        return dot(shares, groups.along(left, right))


def combination(of_x: Array, of_y: float = 0.0) -> Array:
    """Return ``of_y y + of_x'x`` as coefficients ``(q, ...)`` on ``(y, x)``."""
    return np.concatenate([np.full_like(of_x[:1], of_y), of_x])
