"""What a reader must be told about a fit, in a biologist's words."""

from collections.abc import Iterator

import numpy as np

from ..._statistics.estimators import least_squares
from ..._statistics.inference import assumptions
from ..._statistics.inference.distributions import Margins, Resampled
from ..._statistics.linalg import NEGLIGIBLE
from ..._support.text import Note, listing, number, probability
from ...exceptions import ConvergenceWarning, DataWarning, SmallSampleWarning
from ..linear import LinearProblem
from ..options import RANDOM, FitOptions
from ..problem import Fit
from . import clusters, common
from .controls import about_controls
from .limits import about_piles

#: Below this many units a cell, intervals other than the default run narrow.
FEW_UNITS = 10
#: Below this many units a cell, estimated weights cost an interval its level.
FEW_FOR_WEIGHTS = 20


def about_fit(problem: LinearProblem, fit: Fit) -> list[Note]:
    """Return the remarks on a fit."""
    options, distribution, scale = fit.options, fit.distribution, fit.scale
    if not (scale or options.estimator.uses_spreads):
        noise = least_squares.noise_variance(problem.cells, distribution.effect)
        scale = float(noise) * problem.y_scale**2
    notes = [
        *about_piles(problem.data),
        *common.separation(problem),
        *_small_cells(problem, options),
        *_constant(problem, options),
        *about_controls(problem),
        *_skewed_weights(problem, fit),
        *_naive(problem, fit),
        *clusters.unequal(problem),
        *clusters.alone_in_x(problem),
        *clusters.ignored(problem, options),
    ]
    if options.n_resamples != FitOptions.n_resamples and not options.interval.resamples:
        notes.append(
            Note('n_resamples has no effect without cov_type="bootstrap".', caveat="")
        )
    if options.estimator.uses_spreads:
        notes += assay_error(problem)
    if not fit.converged:
        notes.append(common.not_converged('Use method="moments".'))
    if isinstance(distribution, Resampled) and (
        failed := options.n_resamples - distribution.n_solved
    ):
        many = failed > 0.01 * options.n_resamples
        notes.append(
            Note(unsolved(failed, options), ConvergenceWarning if many else None)
        )
    if scale <= 0 and not any(note.blocks for note in notes):
        notes.append(no_noise(scale))
    notes += _misfit(problem, options)
    if not any(note.blocks for note in notes):
        notes += shrinkage(problem, options, fit.coefficients)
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


def no_noise(scale: float) -> Note:
    """Explain a noise variance that came out as zero or less."""
    cause = (
        f"came out negative ({number(scale)}) and is reported as 0"
        if scale < 0
        else "is at its lower bound of 0"
    )
    return Note(
        f"The noise variance {cause}: Y varies no more than the slope and the spread "
        "of X imply. That is common in small samples, and does not mean that there is "
        "no noise.",
        caveat="",
    )


def unsolved(failed: int, options: FitOptions) -> str:
    """Count the resamples that gave no estimate."""
    return (
        f"{failed:,} of {options.n_resamples:,} resamples could not be solved, and "
        "were left out of the intervals."
    )


def _misfit(problem: LinearProblem, options: FitOptions) -> Iterator[Note]:
    if problem.obstacle or not problem.cells.df_resid:
        return
    if problem.plainly_fits:
        return
    test = problem.lack_of_fit
    if not options.interval.allows_group_effects:
        remedy = common.RANDOM_REMEDY
        if RANDOM.interval.name not in options.estimator.intervals:
            remedy += ' That needs method="moments".'
        if any(about_piles(problem.data)):
            remedy = "Values at a limit of detection bend the line: try limits first."
        yield from common.lack_of_fit(test, problem.data.yname, remedy)
    elif test.pvalue < 0.05:
        yield Note(
            "The group means scatter about the line more than sampling explains (lack "
            f"of fit, p = {probability(test.pvalue)}), and the interval allows for "
            "that. Check in plot_fit that they do not bend."
        )


def assay_error(problem: LinearProblem) -> Iterator[Note]:
    """Warn if X varies more within groups than Y allows."""
    if problem.obstacle:
        return
    if assumptions.assay_error(problem.cells, problem.weights) > 1.96:
        yield assay_note(problem, 'Use method="moments", which it does not bias.')


def assay_note(problem: LinearProblem, remedy: str) -> Note:
    """Word the warning of assay error."""
    slopes, yname = problem.data.terms.slopes, problem.data.yname
    xname = slopes[0] if len(slopes) == 1 else "X"
    return Note(
        f"Within groups, {xname} varies more than the spread of {yname} allows, which "
        "points to assay error in X. That biases an estimator that uses the spreads. "
        + remedy,
        DataWarning,
        f"The spread of {xname} within groups pointed to assay error, which biases "
        "this estimator.",
        blocks="assay error seems to bias this estimator",
        spares_test=True,
    )


def shrinkage(
    problem: LinearProblem, options: FitOptions, coefficients: Margins
) -> list[Note]:
    """Warn of a bias that many groups make large beside the standard error.

    ``coefficients`` are the fit's. Weak slopes have their own note.
    """
    allowed_for = options.bias_correction or options.estimator.models_the_units
    if allowed_for or problem.obstacle:
        return []
    bias = problem.bias(options)
    interval = options.interval
    # Resamples are biased about the estimate as it is about the truth.
    factor = 2 if interval.resamples else 1
    text = "Noise in the group means of X pulls the slope of {} off by about {}."
    if not interval.inverts:
        text += (
            " That is enough for the interval in the table of coefficients to miss the "
            "truth, but it does not affect the score set."
        )
    if interval.takes_correction:
        text += " bias_correction=True corrects the estimate."
    pulls = np.abs(problem.slope_rows @ problem.matrix @ bias)
    return [
        Note(
            text.format(term, number(pull)),
            None if interval.inverts else SmallSampleWarning,
            f"Sampling noise in the group means of {term} biases its point estimate by "
            f"about {number(pull)}.",
        )
        for term, pull in zip(problem.data.terms.slopes, pulls, strict=True)
        if factor * pull > coefficients.se[problem.slope_row(term)] / 2
        and term not in problem.weak_terms
    ]


def _skewed_weights(problem: LinearProblem, fit: Fit) -> Iterator[Note]:
    if problem.weighting == "optimal" and assumptions.skew_spoils_weights(
        problem.cells, fit.distribution.effect
    ):
        yield Note(
            "The values are skewed, so a group whose mean is low by chance also gets a "
            "high optimal weight. That biases the estimate and makes its standard "
            'error too small. Use weights="equal", or take logarithms.',
            SmallSampleWarning,
            "The values were skewed, which biases a point estimate with estimated "
            "weights.",
        )


def _naive(problem: LinearProblem, fit: Fit) -> Iterator[Note]:
    """Remark on an interval that takes its variance from the group means alone."""
    interval = fit.options.interval
    if interval.allows_group_effects or not interval.needs_spare_groups:
        return
    if problem.obstacle:
        return
    contrasts = problem.slope_rows @ problem.matrix
    if short := [
        term
        for term, contrast in zip(problem.data.terms.slopes, contrasts, strict=True)
        if assumptions.naive_shortfall(problem.cells, fit.weights, contrast) > 2
    ]:
        yield Note(
            f"The groups that weigh most on the slope of {listing(short)} are also the "
            "noisiest. The naive t-test takes all groups as equally precise, so its "
            "interval is too narrow. Leave cov_type out.",
            DataWarning,
            "",
        )


def _small_cells(problem: LinearProblem, options: FitOptions) -> Iterator[Note]:
    smallest = int(np.min(problem.cells.replicates))
    units = "clusters" if problem.cells.is_clustered else "units"
    if problem.weighting == "optimal" and smallest < FEW_FOR_WEIGHTS:
        yield Note(
            f"Optimal weights need about {FEW_FOR_WEIGHTS} {units} in each group and "
            f"cohort, and the smallest has {smallest}. The intervals are likely too "
            'narrow: use weights="equal".',
            SmallSampleWarning,
            f"The weights were estimated from few {units}, which makes the point "
            "estimate less reliable.",
        )
    if smallest < FEW_UNITS and not options.interval.suits_small_cells(
        options.estimator
    ):
        yield Note(
            f"With as few as {smallest} {units} in a group, this kind of interval "
            "tends to be too narrow. The default fit and the score set allow for small "
            "groups.",
            SmallSampleWarning
            if clusters.too_few_to_resample(problem, options)
            else None,
            caveat="",
        )


def _constant(problem: LinearProblem, options: FitOptions) -> Iterator[Note]:
    """Report cells of tied values, but not a predictor that is fixed by design."""
    cells, data = problem.cells, problem.data
    names = [*data.terms.slopes[:1], data.yname]
    errors = "; standard errors take those means as exact, and may be too small"
    errors *= not options.estimator.models_the_units  # That pools the variances.
    for name, cohort in zip(names, (cells.x, cells.y), strict=True):
        tied = (cohort.variance < NEGLIGIBLE).all(axis=1) & (cohort.n > 1)
        if tied.any() and not (cohort is cells.x and tied.all()):
            label = name if cohort.mean.shape[1] == 1 else "X"
            where = data.groups.describe(tied)
            if problem.obstacle:  # The only intervals go by the groups' scatter.
                yield Note(f"All values of {label} are equal within {where}.")
                continue
            yield Note(
                f"All values of {label} are equal within {where}. The score set and "
                f"the association test allow for such ties{errors}.",
                caveat=f"All values of {label} were equal within {where}; the tests "
                "allow for such ties.",
            )
