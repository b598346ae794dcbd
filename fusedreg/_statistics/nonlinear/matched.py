"""Residuals that are a group's mean in the Y cohort, less what its X cohort expects."""

from collections.abc import Sequence

import numpy as np

from ..cells import Cells
from ..inference.equations import Residuals
from ..linalg import AGREEMENT, Array, ratio
from ..sampling.shared import stacked
from ..sampling.variance import Cohort, Sampling, satterthwaite


def joint_sampling(
    cells: Cells, x_cov: Array, y_cov: Array, scores: Sequence[Array]
) -> Sampling:
    """Describe means with these covariances, and any shared clusters' ``scores``."""
    cohorts = [Cohort(x_cov, cells.x.dof, 0), Cohort(y_cov, cells.y.dof, 1)]
    if cells.shared is None:
        return Sampling(cohorts)
    between = cells.shared.incidence.products(stacked(scores, widen=1))
    return Sampling(cohorts, between, cells.shared.overlap)


class MatchedResiduals(Residuals):
    """The ``values`` of such residuals.

    ``sampling`` describes the observed mean, the expected one, and then the ``z_k``.
    """

    def __init__(self, values: Array, sampling: Sampling) -> None:
        self.values, self.sampling = values, sampling
        cov = sampling.groups.cov[: len(values)]
        #: The variances of the expected and the observed mean, ``(2, K, B)``.
        self._parts = np.array([cov[:, 1, 1], cov[:, 0, 0]])
        own = self._parts.sum(axis=0)
        self.variances = np.maximum(own - 2 * cov[:, 0, 1], AGREEMENT * own)
        #: ``Cov(z_k, r_k)``.
        self._with_means = cov[:, 2:, 0] - cov[:, 2:, 1]

    def adjustment(self, added: Array | float) -> Array:
        """Return Kleibergen's shift of the ``z_k``, with a variance ``added``."""
        return -self._with_means * ratio(self.values, self.variances + added)[:, None]

    def reciprocal_df(self) -> tuple[Array, Array | float]:
        """Apply Satterthwaite's rule to each group's two cells."""
        return 1 / satterthwaite(self._parts, self.sampling.dof.reshape(2, -1, 1)), 0.0
