"""The data of a problem: each cohort's units and moments, group by group.

A cell is one group of one cohort. The response is held like a design with one column.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .linalg import Array, congruence, lift, matmul, matvec, quadratic, ratio


@dataclass(frozen=True)
class Moments:
    """Sizes ``(K, ...)``, means ``(K, d, ...)`` and covariances ``(K, d, d, ...)``.

    A cell with a single unit has a covariance of zero.
    """

    n: Array
    mean: Array
    cov: Array
    ddof: int

    def with_ddof(self, ddof: int) -> Self:
        """Return the same moments with ``n - ddof`` as the divisor."""
        if ddof == self.ddof:
            return self
        factor = ratio(self.n - self.ddof, self.n - ddof)
        return replace(self, cov=self.cov * factor[:, None, None], ddof=ddof)

    def transformed(self, shift: Array, matrix: Array) -> Self:
        """Return the moments of ``(values - shift) @ matrix``."""
        mean = matmul(self.mean - shift, matrix)
        return replace(self, mean=mean, cov=congruence(self.cov, matrix))

    @property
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
        return self.cov / self.n[:, None, None]


@dataclass(frozen=True)
class Units:
    """One cohort's ``values`` ``(N, d, ...)``, in runs of ``sizes`` rows by group.

    NaN marks a unit that one problem of the batch lacks.
    """

    values: Array
    sizes: Array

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
        return np.add.reduceat(rows, self.starts, axis=0)

    def present(self, rows: Array) -> Array:
        """Return ``rows`` ``(N, q, ...)`` with zeros for the absent units."""
        return rows if self._absent is None else np.where(self._absent, 0.0, rows)

    def centred(self) -> tuple[Array, Array]:
        """Return the group means, and each unit's deviation from its own."""
        mean = ratio(self.sums(self.present(self.values)), self.counts[:, None])
        return mean, self.present(self.values - np.repeat(mean, self.sizes, axis=0))

    def moments(self, ddof: int) -> Moments:
        """Return the moments of each group."""
        mean, deviations = self.centred()
        columns = deviations.swapaxes(0, 1)
        squares = np.stack([self.sums(deviations * c[:, None]) for c in columns], 1)
        cov = ratio(squares, self.counts[:, None, None] - ddof)
        return Moments(self.counts, mean, cov, ddof)

    def transformed(self, shift: Array, matrix: Array) -> Self:
        """Return the units ``(values - shift) @ matrix``."""
        return replace(self, values=matmul(self.values - shift, matrix))


@dataclass(frozen=True)
class Cells:
    """Both cohorts' moments and, where they are known, the units behind them."""

    x: Moments
    y: Moments
    intercept: bool
    units: tuple[Units, Units] | None = None

    @classmethod
    def from_units(cls, x: Units, y: Units, intercept: bool, ddof: int = 1) -> Self:
        """Compute the moments of both cohorts."""
        return cls(x.moments(ddof), y.moments(ddof), intercept, (x, y))

    def unbiased(self) -> Self:
        """Return the cells with ``n - 1`` as the divisor of every variance."""
        return replace(self, x=self.x.with_ddof(1), y=self.y.with_ddof(1))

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
        return np.concatenate(np.broadcast_arrays(self.x.n, self.y.n)) - 1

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
        """Return what the X cell and the Y cell add to each residual's variance."""
        from_x = quadratic(self.x.mean_cov, self.slopes(params))
        return from_x, np.broadcast_to(self.y.mean_cov[:, 0, 0], from_x.shape)
