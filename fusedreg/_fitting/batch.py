"""Every kind of fit over a batch of problems, for screens and simulation studies."""

from collections.abc import Sequence

import numpy as np

from .._statistics.basis import Basis
from .._statistics.cells import Cells
from .._statistics.estimators.base import Estimator
from .._statistics.inference.distributions import Margins
from .._statistics.inference.inversion import ConfidenceCurve, InvertedMargins
from .._statistics.linalg import Array, lift
from .._statistics.linear import simple
from .options import DEFAULT, SCORE, FitOptions


def equal_weights(cells: Cells) -> Array:
    """Return equal weights that broadcast against the batch."""
    groups = len(cells.y_mean)
    return lift(np.full(groups, 1 / groups), cells.y_mean.ndim)


def estimators(cells: Cells, fits: Sequence[FitOptions]) -> dict[str, Estimator]:
    """Return the equally weighted estimators that ``fits`` need, by method."""
    weights = equal_weights(cells).ravel()
    return {fit.method: fit.estimator(weights) for fit in fits}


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
    default = [fit.name for fit in fits] == [DEFAULT.name]
    if row and default and simple.applies(cells, dependent=True):
        return [simple.delta_slope(cells, equal_weights(cells), basis.matrix[1, 1])]
    chosen = estimators(cells, fits)
    estimates = {name: each(cells, thorough=True) for name, each in chosen.items()}
    results = []
    for fit in fits:
        estimator, estimate = chosen[fit.method], estimates[fit.method]
        found, valid = fit.interval.distribution(
            cells, estimator, estimate, draws.get(fit.method)
        )
        described = found.margins(basis.matrix[[row]], basis.offset[[row]])
        if fit.interval.inverts:
            curve = fit.interval.curve(cells, estimator, basis.matrix[row])
            described = InvertedMargins.of(described, {0: (curve, 0.0)})
        results.append((described, valid & estimate.converged))
    return results


def score_curve(cells: Cells, basis: Basis, row: int) -> ConfidenceCurve:
    """Return the score test of the slope in ``row``."""
    estimator = SCORE.estimator(equal_weights(cells).ravel())
    return SCORE.interval.curve(cells, estimator, basis.matrix[row])


def tabulate(described: Margins, valid: Array, alpha: float) -> Array:
    """Return the estimate, standard error, interval and p-value, ``(5, B)``."""
    columns = (
        described.effect,
        described.se,
        *described.interval(alpha),
        described.pvalue,
    )
    return np.where(valid, np.concatenate(columns), np.nan)
