"""The test of the slope that solves the equations at the true group means.

It is the linear model's test across groups, for any outcome. The instruments are the
means as they are, and what their noise puts into the score is subtracted. Groups that
lie off the curve, by the fit's residuals ``e_k``, pass that noise on to its variance.
"""

from typing import Any

import numpy as np

from ..inference.equations import Instruments
from ..linalg import Array, dot, matvec
from .equations import Evaluated
from .inference import OutcomeResiduals


class AcrossResiduals(OutcomeResiduals):
    """Residuals that need not have a mean of zero, as those of the ``fit`` show."""

    def __init__(self, *held: Any, fit: Evaluated) -> None:
        super().__init__(*held)
        self._shift, self._off_curve = 0 * self._shift, fit.values

    def in_small_groups(
        self, instruments: Instruments, column: Array, overlap: Array
    ) -> tuple[Array, Array, Array]:
        """Return the ``column``, its bias, and nothing: `variance` has the rest."""
        state, weights = self._state, instruments.weights
        direction = self._tested
        assert direction is not None
        if self._free.size:
            direction = direction - matvec(self._free, overlap)
        slopes = direction[int(state.model.intercept) :]
        self._by_means = (weights * self._off_curve)[:, None] * slopes
        covariance = (self._with_means * direction).sum(axis=1)
        leverage = np.multiply(*state.influence(with_level=True)).sum(axis=1)
        return column, dot(weights * (1 - leverage), covariance), np.zeros(())

    def _sampling_variance(self, on_curves: Array) -> tuple[Array, Array]:
        sampling = self._state.sampling(on_curves, pooled=True)
        one = np.ones_like(self.values)
        return sampling.variance(np.hstack([-one[:, None], self._by_means]), one)
