"""One fit of one problem, as a chain of stages."""

from dataclasses import dataclass

import numpy as np

from .._statistics.estimators import moments
from .._statistics.estimators.base import Estimate, correct_bias
from .._statistics.inference.distributions import Distribution
from .._statistics.inference.resampling import bootstrap
from .._statistics.intervals import base as fitting
from .._statistics.linalg import Array
from .._support.progress import progress_bar
from .._support.text import Note
from ..exceptions import DataError, IdentificationError
from . import checks
from .notes import linear as _notes
from .options import FitOptions
from .problem import Problem

_JACKKNIFE = "The Wasserstein bias correction leaves out one unit at a time"


@dataclass(frozen=True)
class Fit:
    """The numbers of one fit.

    Attributes
    ----------
    distribution : Analytic or Resampled
        Of the coefficients in the standard basis.
    matrix, offset : ndarray
        The map from those to the user's coefficients.
    weights : ndarray
        The groups' final weights.
    scale : float
        The noise variance, in the user's units.
    """

    problem: Problem
    options: FitOptions
    distribution: Distribution
    matrix: Array
    offset: Array
    weights: Array
    scale: float
    converged: bool


def fit(problem: Problem, options: FitOptions, seed: int = 0) -> tuple[Fit, list[Note]]:
    """Fit, and return the remarks that the result calls for."""
    _check(problem, options)
    estimate = _estimate(problem, options)
    distribution = _distribution(problem, options, estimate, seed)
    if options.bias_correction:
        distribution = distribution.corrected(*_correction(problem, options, estimate))
    noise = estimate.scale
    if noise is None:
        noise = moments.noise_variance(problem.cells, distribution.effect)
    scale, converged = float(noise) * problem.y_scale**2, bool(estimate.converged)
    fitted = Fit(
        problem,
        options,
        distribution,
        problem.matrix,
        problem.offset,
        estimate.weights,
        max(scale, 0.0),
        converged,
    )
    return fitted, _notes.about_fit(problem, options, distribution, scale, converged)


def _check(problem: Problem, options: FitOptions) -> None:
    """Refuse a fit that these data cannot support."""
    cells = problem.cells
    if options.cov_type == "naive" and cells.df_resid == 0:
        raise IdentificationError(checks.NO_NAIVE)
    if options.cov_type != "naive" or problem.weighting == "optimal":
        problem.require_variances()
    jackknife = options.bias_correction and options.method == "wasserstein"
    if cells.units is None and options.cov_type == "bootstrap":
        raise DataError(
            "The bootstrap resamples individual units, and summary statistics do not "
            'hold them. Use cov_type="delta", or fit the raw data.'
        )
    if cells.units is None and jackknife:
        raise DataError(
            f"{_JACKKNIFE}, and summary statistics do not hold them. Use "
            'method="moments", or fit the raw data.'
        )
    if jackknife and (pairs := np.minimum(cells.x.n, cells.y.n) < 3).any():
        raise IdentificationError(
            f"{_JACKKNIFE}, so it needs 3 in each group and cohort, which "
            f'{problem.data.groups.describe(pairs)} lacks. Use method="moments".'
        )


def _estimate(problem: Problem, options: FitOptions) -> Estimate:
    estimator = problem.estimator(options.method)
    estimate = estimator(problem.cells, thorough=True)
    if not estimate.valid:
        exact = estimator.first_variances(problem.cells) == 0
        raise IdentificationError(
            "Optimal weights are inverse variances, but "
            f"{problem.data.groups.describe(exact)} has no variance. Use "
            'weights="equal".'
        )
    return estimate


def _distribution(
    problem: Problem, options: FitOptions, estimate: Estimate, seed: int
) -> Distribution:
    draws = None
    if options.cov_type == "bootstrap":
        estimators = [problem.estimator(options.method)]
        with progress_bar(options.n_resamples, "resamples") as advance:
            (draws,) = bootstrap(
                problem.cells, estimators, options.n_resamples, seed, advance
            )
    found, valid = fitting.distribution(
        problem.cells, estimate, options.cov_type, options.use_t, draws
    )
    if not valid:
        raise IdentificationError(checks.NO_ERRORS[options.cov_type])
    return found


def _correction(
    problem: Problem, options: FitOptions, estimate: Estimate
) -> tuple[Array, Array]:
    params, gain = correct_bias(
        problem.cells, problem.estimator(options.method), estimate
    )
    if np.isnan(params).any():
        raise IdentificationError(
            f"{_JACKKNIFE}, and without one of them the model cannot be fitted. Fit "
            "without bias_correction."
        )
    return params, gain
