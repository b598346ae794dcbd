"""Every kind of fit over a batch of problems, for screens and simulation studies."""

from collections.abc import Sequence

import numpy as np

from .._statistics.basis import Basis
from .._statistics.cells import Cells
from .._statistics.estimators.base import Estimator
from .._statistics.inference.confset import ScoreCurve
from .._statistics.inference.distributions import Margins
from .._statistics.inference.inversion import InvertedMargins
from .._statistics.inference.score import ScoreStatistic
from .._statistics.intervals.base import distribution
from .._statistics.linalg import Array, lift
from .._statistics.ties import untied
from .options import FitOptions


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
        found, valid = distribution(
            cells, estimate, fit.cov_type, fit.use_t, draws.get(fit.method)
        )
        described = found.margins(basis.matrix[[row]], basis.offset[[row]])
        if fit.cov_type == "score":
            curve = score_curve(cells, basis, row)
            described = InvertedMargins.of(described, {0: (curve, 0.0)})
        results.append((described, valid & estimate.converged))
    return results


def score_curve(cells: Cells, basis: Basis, row: int) -> ScoreCurve:
    """Return the score test of the slope in ``row``."""
    weights = equal_weights(cells).ravel()
    return ScoreCurve(ScoreStatistic(untied(cells), weights, basis.matrix[row]))


def tabulate(described: Margins, valid: Array, alpha: float) -> Array:
    """Return the estimate, standard error, interval and p-value, ``(5, B)``."""
    columns = (
        described.effect,
        described.se,
        *described.interval(alpha),
        described.pvalue,
    )
    return np.where(valid, np.concatenate(columns), np.nan)
