"""The percentile bootstrap. `inference.resampling` makes its draws."""

from dataclasses import replace

import numpy as np
from scipy import special

from ..cells import Cells
from ..estimators.base import Estimate, Estimator
from ..inference.distributions import Distribution, Margins, Resampled
from ..linalg import Array
from .base import Interval


class NormalResampled(Resampled):
    """Draws that give only a covariance, with which tests refer to the normal law."""

    def margins(self, matrix: Array, offset: Array) -> Margins:
        """Describe each entry of ``matrix @ effect + offset`` on its own."""
        return replace(super().margins(matrix, offset), draws=None)

    def joint_test(self) -> tuple[float, float, float]:
        """Test that one problem's effects are all zero, by Wald's chi-square."""
        statistic, df, _ = super().joint_test()
        return statistic, df, float(special.chdtrc(len(self.effect), statistic))


class Bootstrap(Interval):
    """The quantiles of resampled estimates; without ``use_t``, their spread alone."""

    name = "bootstrap"
    failure = (
        'Too few resamples could be solved to give an interval. Use cov_type="delta".'
    )
    resamples = True
    refers_to_t = False

    @property
    def title(self) -> str:
        """What the summary calls it."""
        return "percentile bootstrap" if self.use_t else "bootstrap, normal"

    def distribution(
        self,
        cells: Cells,
        estimator: Estimator,
        estimate: Estimate,
        draws: Array | None,
    ) -> tuple[Distribution, Array]:
        """Return the draws, of which at least two must have been solved."""
        assert draws is not None
        solved = np.count_nonzero(~np.isnan(draws[0]), axis=-1)
        kind = Resampled if self.use_t else NormalResampled
        return kind(estimate.params, draws), estimate.valid & (solved > 1)

    def suits_small_cells(self, estimator: type[Estimator]) -> bool:
        """No: resampling a few units understates their variance."""
        return False
