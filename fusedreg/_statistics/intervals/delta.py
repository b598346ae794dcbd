"""The delta method, with Satterthwaite degrees of freedom or the normal law."""

import numpy as np

from ..cells import Cells
from ..estimators.base import Estimate, Estimator
from ..inference.distributions import Analytic, Distribution
from ..linalg import Array
from .base import Interval


class Delta(Interval):
    """The estimate plus or minus a multiple of its standard error."""

    name = "delta"
    failure = (
        "The estimator's loss is flat at its minimum, so the delta method gives no "
        'standard error. Use method="moments" or cov_type="bootstrap".'
    )

    @property
    def title(self) -> str:
        """What the summary calls it."""
        return f"delta method, {'t' if self.use_t else 'normal'}"

    def distribution(
        self,
        cells: Cells,
        estimator: Estimator,
        estimate: Estimate,
        draws: Array | None,
    ) -> tuple[Distribution, Array]:
        """Return the estimator's own covariance, part by part."""
        parts, regular = estimator.covariance_parts(cells, estimate)
        dof = cells.dof if self.use_t else cells.dof + np.inf
        found = Analytic(estimate.params, parts, dof, cells.overlap)
        return found, estimate.valid & regular

    @property
    def refers_to_t(self) -> bool:
        """Whether its tests refer to Student's t."""
        return self.use_t

    def label(self, method: str) -> str:
        """Tell normal intervals from those that use t."""
        return super().label(method) if self.use_t else f"{method}-normal"

    def suits_small_cells(self, estimator: type[Estimator]) -> bool:
        """Only with t, and for an estimator that is linear in the means."""
        return self.use_t and not estimator.uses_spreads
