"""Cages in a planned experiment: who shares one, and what cage-mates share."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from .._statistics.linalg import Array, lift
from .._support.text import warn
from ..exceptions import DataError, FusedWarning

#: With less skewness, a log-normal is Gaussian but for rounding error.
_SYMMETRIC = 1e-6


@dataclass(frozen=True)
class Cages:
    """Units live ``size`` to a cage, with correlation ``icc``, in X and in the noise.

    A cage holds units of one group and cohort. A group's last may be partly filled.
    """

    size: int = 1
    icc: float = 0.0

    @classmethod
    def read(cls, size: Any, icc: Any) -> Self:
        """Check ``cluster_size`` and ``icc``."""
        if not (isinstance(size, Real) and 1 <= float(size) <= 1000 and size % 1 == 0):
            raise DataError(
                "cluster_size is the number of animals in a cage: one whole number "
                f"from 1 to 1,000, not {size!r}."
            )
        if not (isinstance(icc, Real) and 0 <= float(icc) <= 1):
            raise DataError(
                "icc is the correlation between cage-mates: one number from 0 to 1, "
                f"such as 0.3, not {icc!r}."
            )
        if size == 1 and icc:
            warn(
                f"icc={icc} has no effect while cluster_size is 1. Give the number of "
                "animals in a cage as cluster_size.",
                FusedWarning,
            )
        return cls(int(float(size)), float(icc))

    @property
    def shared(self) -> bool:
        """Whether any units share a cage."""
        return self.size > 1

    @property
    def mean_variance(self) -> float:
        """The variance of a full cage's mean, as a share of one unit's."""
        return (1 + (self.size - 1) * self.icc) / self.size

    def codes(self, n: Array) -> Array:
        """Return each unit's cage, numbered from 0 across groups of sizes ``n``."""
        place = np.arange(n.sum()) - np.repeat(np.cumsum(n) - n, n)
        return np.cumsum(place % self.size == 0) - 1

    def means(self, values: Array, n: Array) -> Array:
        """Return each cage's mean of ``values`` ``(N, ...)``, in groups of ``n``."""
        sizes = np.bincount(self.codes(n))
        sums = np.add.reduceat(values, np.cumsum(sizes) - sizes)
        return sums / lift(sizes, values.ndim)

    def require_two(self, smallest: int) -> None:
        """Refuse to fit a group of ``smallest`` units if one cage holds them all."""
        if smallest <= self.size:
            raise DataError(
                f"A group of {smallest} fits in one cage of {self.size}, and then the "
                "cage's effect cannot be told from the group's. Plan two cages or more "
                f"in each group and cohort: {2 * self.size} animals, or a smaller "
                "cluster_size."
            )

    def draw(
        self, rng: np.random.Generator, n: Array, shape: tuple[int, ...], skew: float
    ) -> Array:
        """Draw ``(N, *shape)`` with mean 0, variance 1, the skewness and the icc."""
        if not self.shared:
            return _standard(rng, (n.sum(), *shape), skew)
        codes, rest = self.codes(n), 1 - self.icc
        skew /= self.icc**1.5 + rest**1.5  # A sum is less skewed than its two parts.
        common = _standard(rng, (codes[-1] + 1, *shape), skew)[codes]
        return self.icc**0.5 * common + rest**0.5 * _standard(rng, common.shape, skew)


def _standard(rng: np.random.Generator, shape: tuple[int, ...], skew: float) -> Array:
    """Draw with mean 0, variance 1 and the skewness: a shifted log-normal."""
    normal = rng.standard_normal(shape)
    if abs(skew) < _SYMMETRIC:
        return normal
    # The coefficient of variation c of a log-normal solves c^3 + 3c = skewness.
    variation = 2 * np.sinh(np.arcsinh(skew / 2) / 3)
    variance = np.log1p(variation**2)
    return np.expm1(np.sqrt(variance) * normal - variance / 2) / variation
