"""The t-test that takes the group means as data points."""

import numpy as np

from ..cells import Cells
from ..estimators.base import Estimate, Estimator
from ..inference.distributions import Analytic, Distribution
from ..linalg import Array, dot, gram, inverse
from .base import Interval


class Naive(Interval):
    """Least squares with one variance, on ``K - p`` degrees of freedom."""

    name = "naive"
    failure = "The group means are collinear, so the naive t-test cannot be made."
    takes_correction = False
    needs_variances = False
    needs_spare_groups = True

    @property
    def title(self) -> str:
        """What the summary calls it."""
        return f"naive {'t' if self.use_t else 'z'}-test"

    @property
    def refers_to_t(self) -> bool:
        """Whether its tests refer to Student's t."""
        return self.use_t

    def distribution(
        self,
        cells: Cells,
        estimator: Estimator,
        estimate: Estimate,
        draws: Array | None,
    ) -> tuple[Distribution, Array]:
        """Return the covariance ``(M'WM)^-1 sum w_k r_k^2 / (K - p)``."""
        cov = naive_covariance(cells, estimate.weights, estimate.params)
        dof = np.full(
            (1,) * (cov.ndim - 1), cells.df_resid * 1.0 if self.use_t else np.inf
        )
        return Analytic(estimate.params, cov[None], dof), estimate.valid

    def label(self, method: str) -> str:
        """Leave out the estimator, since only one goes with it."""
        return self.name


def naive_covariance(cells: Cells, weights: Array, params: Array) -> Array:
    """Return the least-squares covariance that takes the group means as data."""
    residuals = cells.residuals(params)
    bread, _ = inverse(gram(cells.design, weights))
    return bread * dot(weights, residuals**2) / cells.df_resid
