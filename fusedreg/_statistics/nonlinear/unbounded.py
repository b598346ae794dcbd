"""The distribution of an estimate that lies at infinity."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..inference.distributions import Analytic, Margins
from ..linalg import Array, ratio

#: A cosine with the heading below this is only the search's error.
ASIDE = 1e-4


def side(matrix: Array, heading: Array) -> Array:
    """Return the sign of each row's limit along ``heading``; zero if it is finite."""
    along = matrix @ heading
    size = np.linalg.norm(matrix, axis=-1) * np.linalg.norm(heading)
    return np.sign(along) * (np.abs(ratio(along, size)) > ASIDE)


@dataclass(frozen=True)
class Unbounded(Analytic):
    """The limit of ``effect`` along ``heading``.

    What changes on the way is infinite, and has no standard error. The rest is as at
    ``effect``, a point far along.
    """

    heading: Array = field(kw_only=True)

    def mapped(self, matrix: Array, offset: Array) -> Self:
        """Return the distribution of ``matrix @ effect + offset``."""
        heading = side(matrix, self.heading) * np.abs(matrix @ self.heading)
        return replace(super().mapped(matrix, offset), heading=heading)

    def margins(self, matrix: Array, offset: Array) -> Margins:
        """Describe each entry of ``matrix @ effect + offset`` on its own."""
        found, sign = super().margins(matrix, offset), side(matrix, self.heading)
        effect = np.where(sign, np.copysign(np.inf, sign), found.effect)
        se, df = (np.where(sign, np.nan, values) for values in (found.se, found.df))
        return Margins(effect, se, df)

    @property
    def cov(self) -> Array:
        """The covariance matrix, with NaN for what is infinite."""
        finite = self.heading == 0
        return np.where(np.outer(finite, finite), super().cov, np.nan)

    def joint_test(self) -> tuple[float, float, float]:
        """Test that the effects are all zero, which needs them to be finite."""
        return (np.nan,) * 3 if self.heading.any() else super().joint_test()
