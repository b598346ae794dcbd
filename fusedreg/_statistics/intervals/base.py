"""From cells to a sampling distribution: the steps that every kind of fit shares."""

import numpy as np

from ..cells import Cells
from ..estimators import moments
from ..estimators import sandwich as delta
from ..estimators.base import Estimate
from ..inference.distributions import Analytic, Distribution, Resampled
from ..linalg import Array


def distribution(
    cells: Cells, estimate: Estimate, cov_type: str, use_t: bool, draws: Array | None
) -> tuple[Distribution, Array]:
    """Return the estimate's distribution, and where it exists.

    The bootstrap's ``draws`` are given, since callers differ in how they seed it.
    """
    params, weights, valid = estimate.params, estimate.weights, estimate.valid
    if cov_type == "bootstrap":
        assert draws is not None
        solved = np.count_nonzero(~np.isnan(draws[0]), axis=-1)
        return Resampled(params, draws), valid & (solved > 1)
    if cov_type == "naive":
        cov = moments.naive_covariance(cells, weights, params)
        dof = np.full((1,) * (cov.ndim - 1), float(cells.df_resid))
        return Analytic(params, cov[None], dof), valid
    if estimate.scale is None:
        parts = delta.moment_parts(cells, weights, params)
    else:
        parts, regular = delta.wasserstein_parts(cells, weights, params, estimate.scale)
        valid = valid & regular
    dof = cells.dof if use_t else cells.dof + np.inf
    return Analytic(params, parts, dof, cells.overlap), valid
