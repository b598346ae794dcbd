"""What a reader must be told about a fit, in a biologist's words."""

from collections.abc import Iterator

import numpy as np

from ..._statistics.estimators import least_squares, moments
from ..._statistics.inference.diagnostics import WEAK
from ..._statistics.inference.distributions import Margins, Resampled
from ..._statistics.linalg import NEGLIGIBLE
from ..._support.hypotheses import HypothesisTest
from ..._support.text import Note, listing, number, probability
from ...exceptions import ConvergenceWarning, SmallSampleWarning, WeakSeparationWarning
from ..contrasts import margins
from ..linear import LinearProblem
from ..options import FitOptions
from ..problem import Fit

#: Below this many units a cell, intervals other than the default run narrow.
FEW_UNITS = 10
#: Below this many units a cell, estimated weights cost an interval its level.
FEW_FOR_WEIGHTS = 20

ASSUMPTION = (
    "The slope is estimated across groups. It is the slope within a group only if the "
    "groups affect Y through X alone, and all units are independent."
)


def about_fit(problem: LinearProblem, fit: Fit) -> list[Note]:
    """Return the remarks on a fit."""
    options, distribution, scale = fit.options, fit.distribution, fit.scale
    if not (scale or options.estimator.uses_spreads):
        noise = least_squares.noise_variance(problem.cells, distribution.effect)
        scale = float(noise) * problem.y_scale**2
    notes = [
        *_separation(problem),
        *_small_cells(problem, options),
        *_constant(problem),
    ]
    if not fit.converged:
        text = (
            "The estimator's search did not converge, so these numbers may be wrong. "
            'Use method="moments".'
        )
        notes.append(Note(text, ConvergenceWarning))
    if isinstance(distribution, Resampled) and (
        failed := options.n_resamples - distribution.n_solved
    ):
        many = failed > 0.01 * options.n_resamples
        notes.append(
            Note(unsolved(failed, options), ConvergenceWarning if many else None)
        )
    if scale <= 0:
        cause = (
            f"came out negative ({number(scale)}) and is reported as 0"
            if scale < 0
            else "is at its lower bound of 0"
        )
        notes.append(
            Note(
                f"The noise variance {cause}: Y varies no more than the slope and the "
                "spread of X imply. That is common in small samples, and does not mean "
                "that there is no noise."
            )
        )
    notes += map(Note, shrinkage(problem, options, margins(fit, problem.slope_rows)))
    if not problem.obstacle and problem.cells.df_resid:
        notes += map(Note, lack_of_fit(problem.lack_of_fit, problem.data.yname))
    if NEGLIGIBLE < problem.cells.y_var.max() < 1e-14:
        notes.append(
            Note(
                "Y varies over ten million times more between groups than within them, "
                "so rounding spoils the noise variance and the diagnostics."
            )
        )
    if problem.cells.units is None and options.estimator.uses_spreads:
        notes.append(
            Note(
                "Summary statistics do not show the shape of the data, so these "
                "standard errors assume Gaussian groups."
            )
        )
    return notes


def unsolved(failed: int, options: FitOptions) -> str:
    """Count the resamples that gave no estimate."""
    return (
        f"{failed:,} of {options.n_resamples:,} resamples could not be solved, and "
        "were left out of the intervals."
    )


def lack_of_fit(test: HypothesisTest, yname: str) -> list[str]:
    """Explain a lack-of-fit test that rejects, or that cannot be made."""
    if test.reason:
        return [f"Lack of fit cannot be tested. {test.reason}"]
    if test.pvalue >= 0.05:
        return []
    return [
        f"One line does not fit the group means (lack of fit, p = "
        f"{probability(test.pvalue)}). The groups seem to affect {yname} other than "
        "through X, or the relation is not straight. The slope may then be biased, and "
        "no interval here allows for that."
    ]


def shrinkage(
    problem: LinearProblem, options: FitOptions, slopes: Margins
) -> list[str]:
    """Point out a bias that many groups make large beside the standard error.

    ``slopes`` describes the fit's slopes. Weak ones have their own note.
    """
    allowed_for = options.bias_correction or options.estimator.models_the_units
    if allowed_for or problem.obstacle:
        return []
    estimate = problem.estimator()(problem.cells)
    gain = moments.correction(problem.cells, estimate.weights)
    pulls = (
        problem.slope_rows @ problem.matrix @ (gain @ estimate.params - estimate.params)
    )
    return [
        f"Noise in the group means of X pulls the slope of {term} off by about "
        f"{number(abs(pull))}, which is over half its standard error, so its interval "
        "may miss the truth. Trust the score set, or fit with bias_correction=True."
        for term, pull, se in zip(
            problem.data.terms.slopes, pulls, slopes.se, strict=True
        )
        if abs(pull) > se / 2 and term not in problem.weak_terms
    ]


def _separation(problem: LinearProblem) -> Iterator[Note]:
    if weak := problem.weak_terms:
        # Round down, so that 9.97 does not read as 10.0.
        values = listing(f"{np.floor(f * 10) / 10:.1f}" for f in weak.values())
        yield Note(
            f"The groups differ too little in {listing(weak)}, given the spread within "
            f"them (weak separation: {values}, below {WEAK:.0f}). The slope is then "
            "pulled toward zero, and the delta, bootstrap and naive intervals may miss "
            "the truth. Trust the score set, conf_set(), instead.",
            WeakSeparationWarning,
        )


def _small_cells(problem: LinearProblem, options: FitOptions) -> Iterator[Note]:
    smallest = int(min(problem.cells.x.n.min(), problem.cells.y.n.min()))
    if problem.weighting == "optimal" and smallest < FEW_FOR_WEIGHTS:
        yield Note(
            f"Optimal weights need about {FEW_FOR_WEIGHTS} units in each group and "
            f"cohort, and the smallest has {smallest}. The intervals are likely too "
            'narrow: use weights="equal", or trust the score set.',
            SmallSampleWarning,
        )
    if smallest < FEW_UNITS and not options.interval.suits_small_cells(
        options.estimator
    ):
        yield Note(
            f"With as few as {smallest} units in a group, this kind of interval tends "
            "to be too narrow. The default fit and the score set allow for small "
            "groups."
        )


def _constant(problem: LinearProblem) -> Iterator[Note]:
    """Report cells of tied values, but not a predictor that is fixed by design."""
    cells, data = problem.cells, problem.data
    names = [*data.terms.slopes[:1], data.yname]
    for name, cohort in zip(names, (cells.x, cells.y), strict=True):
        tied = (cohort.variance < NEGLIGIBLE).all(axis=1) & (cohort.n > 1)
        if tied.any() and not (cohort is cells.x and tied.all()):
            yield Note(
                f"All values of {name if cohort.mean.shape[1] == 1 else 'X'} are equal "
                f"within {data.groups.describe(tied)}, so that mean counts as exact. "
                "If this comes from rounding, a detection limit or normalising, the "
                "intervals are too narrow."
            )
