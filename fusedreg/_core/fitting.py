"""From cells to a sampling distribution: the steps that every kind of fit shares."""

import numpy as np

from . import delta, moments
from .cells import Cells
from .estimator import Estimate
from .inference import Analytic
from .linalg import NEGLIGIBLE, Array


def delta_distribution(
    cells: Cells, estimate: Estimate, use_t: bool = True
) -> tuple[Analytic, Array]:
    """Return the delta method's distribution, and where it exists."""
    valid = estimate.valid
    if estimate.scale is None:
        parts = delta.moment_parts(cells, estimate.weights, estimate.params)
    else:
        parts, regular = delta.wasserstein_parts(
            cells, estimate.weights, estimate.params, estimate.scale
        )
        valid = valid & regular
    dof = cells.dof if use_t else np.full(cells.dof.shape, np.inf)
    return Analytic(estimate.params, parts, dof), valid


def naive_distribution(cells: Cells, estimate: Estimate) -> Analytic:
    """Return the distribution that takes the group means as exact data points."""
    cov = moments.naive_covariance(cells, estimate.weights, estimate.params)
    dof = np.full((1,) * (cov.ndim - 1), float(cells.df_resid))
    return Analytic(estimate.params, cov[None], dof)


def has_spread(cells: Cells, params: Array) -> Array:
    """Return where any residual has a sampling variance to estimate errors from."""
    return np.add(*cells.residual_variances(params)).max(axis=0) > NEGLIGIBLE
