"""Every kind of fit over a batch of problems, for screens and simulation studies."""

from collections.abc import Sequence

import numpy as np

from ._core.basis import Basis
from ._core.cells import Cells
from ._core.estimator import Estimator
from ._core.fitting import delta_distribution, naive_distribution
from ._core.inference import Distribution, Margins, Resampled
from ._core.linalg import Array, lift
from ._options import FitOptions


def equal_weights(cells: Cells) -> Array:
    """Return equal weights that broadcast against the batch."""
    groups = len(cells.y_mean)
    return lift(np.full(groups, 1 / groups), cells.y_mean.ndim)


def estimators(cells: Cells, fits: Sequence[FitOptions]) -> dict[str, Estimator]:
    """Return the equally weighted estimators that ``fits`` need, by method."""
    weights = equal_weights(cells).ravel()
    return {fit.method: Estimator(fit.method, weights) for fit in fits}


def fit_batch(
    cells: Cells,
    basis: Basis,
    row: int,
    fits: Sequence[FitOptions],
    draws: dict[str, Array],
) -> list[tuple[Margins, Array]]:
    """Describe coefficient ``row`` under each fit, and say where that succeeded.

    ``draws`` holds the bootstrap of each method that needs one.
    """
    estimates = {
        method: estimator(cells, thorough=True)
        for method, estimator in estimators(cells, fits).items()
    }
    results = []
    for fit in fits:
        estimate = estimates[fit.method]
        distribution: Distribution
        valid = estimate.valid
        if fit.cov_type == "delta":
            distribution, valid = delta_distribution(cells, estimate, fit.use_t)
        elif fit.cov_type == "naive":
            distribution = naive_distribution(cells, estimate)
        else:
            distribution = Resampled(estimate.params, draws[fit.method])
        described = distribution.margins(basis.matrix[[row]], basis.offset[[row]])
        results.append(
            (described, valid & estimate.converged & ~np.isnan(described.se[0]))
        )
    return results


def tabulate(described: Margins, valid: Array, alpha: float) -> Array:
    """Return the estimate, standard error, interval and p-value, ``(5, B)``."""
    columns = (
        described.effect,
        described.se,
        *described.interval(alpha),
        described.pvalue,
    )
    return np.where(valid, np.concatenate(columns), np.nan)
