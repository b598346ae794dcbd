"""The percentile bootstrap. `inference.resampling` makes its draws."""

import numpy as np

from ..cells import Cells
from ..estimators.base import Estimate, Estimator
from ..inference.distributions import Distribution, Resampled
from ..linalg import Array
from .base import Interval


class Bootstrap(Interval):
    """The quantiles of the estimates from resampled cells."""

    name = "bootstrap"
    title = "percentile bootstrap"
    failure = (
        'Too few resamples could be solved to give an interval. Use cov_type="delta".'
    )
    resamples = True
    refers_to_t = False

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
        return Resampled(estimate.params, draws), estimate.valid & (solved > 1)

    def suits_small_cells(self, estimator: type[Estimator]) -> bool:
        """No: resampling a few units understates their variance."""
        return False
