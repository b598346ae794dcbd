"""The words of the checks on a fit: its estimate, its interval and its model."""

import numpy as np

from .._fitting.censored import CensoredProblem
from .._fitting.contrasts import tested
from .._fitting.interactions import interactions
from .._fitting.linear import LinearProblem
from .._fitting.nonlinear import OutcomeProblem
from .._fitting.options import ACROSS, NAIVE, RANDOM, FitOptions
from .._fitting.problem import Fit, Problem
from .._fitting.refusals import SATURATED
from .._statistics.inference.distributions import Resampled
from .._statistics.linear import assumptions
from .._statistics.linear.diagnostics import WEAK
from .._statistics.nonlinear.links import HAZARD, LOG, LOGIT
from .._support.text import Note, count, listing, number, p_equals
from ..exceptions import DataError
from .about_data import Notes, values_at_a_limit
from .diagnostics import has_skewed_weights, ran_off, takes_random
from .pairing import pairing

_SAFE_LINKS = "Use the log link, or for Binomial the logit."


def weak_separation(problem: Problem, fit: Fit) -> Notes:
    """Name the slopes that the groups identify weakly."""
    endless = problem.endless_terms if isinstance(problem, CensoredProblem) else []
    if not (weak := {t: f for t, f in problem.weak_terms.items() if t not in endless}):
        return
    # Round down, so that 9.97 does not read as 10.0.
    values = listing(f"{np.floor(f * 10) / 10:.1f}" for f in weak.values())
    groups = "The groups" + " with measured values" * bool(problem.data.censoring)
    harm = "The estimate and its standard error are then unreliable."
    if fit.options.estimator.models_the_units:
        harm = "The likelihood then leans on the spreads, and may miss the truth."
    guide = "the Report line of summary()"
    fact = f"{groups} differed little in {listing(weak)} (separation F = {values}), "
    fact += "so the slope is poorly determined."
    if pairs := interactions(problem.data):  # One flat level weakens every contrast.
        guide = "compare_slopes({!r}, {!r})".format(*pairs[0])
        fact = f"{groups} differed too little to determine every coefficient well "
        fact += f"(separation F from {np.floor(min(weak.values()) * 10) / 10:.1f})."
    yield Note(
        f"{groups} differ too little in {listing(weak)}, given the spread within them "
        f"(weak separation: {values}, below {WEAK:.0f}). {harm} Go by {guide}.",
        caveat=fact,
    )


def lack_of_fit(problem: Problem, fit: Fit) -> Notes:
    """Say that the group means stray from the fit, and what to do about it."""
    yname, options = problem.data.yname, fit.options
    found = f"(lack of fit, {p_equals(problem.lack_of_fit.pvalue)})"
    if options.interval.allows_group_effects:
        fact = "The group means scatter about the line more than sampling explains "
        fact += f"{found}, and the interval allows for that."
        yield Note(f"{fact} Check in plot_fit that they do not bend.", caveat=fact)
        return
    remedy = "Look at plot_fit. If the means bend, transform a variable or add a term"
    is_moment_fit = (
        problem.reported(options) is ACROSS and not options.estimator.uses_spreads
    )
    if problem.is_linear and any(values_at_a_limit(problem, fit)):
        remedy = "Values at a limit of detection bend the line: try limits first"
    elif takes_random(problem):
        moments = is_moment_fit or problem.data.observed or problem.data.censoring
        remedy += '. Use cov_type="random"' + ' with method="moments"' * (not moments)
        remedy += (
            " if each group was one batch or cage by design, and not because of this "
            "test: that gives too many false positives"
        )
    scope = (
        "Any p-value describes these groups only, and overstates the evidence if the "
        "scatter comes from batches or cages."
    )
    if is_moment_fit:
        scope = "The groups scatter about the line, and the interval and p-value "
        scope += f"speak of these groups only.{_other_groups(problem)}"
    fact = (
        f"One line does not fit the group means {found}. The groups seem to affect "
        f"{yname} other than through X, or the relation is not straight. {scope}"
    )
    yield Note(f"{fact} {remedy}.", caveat=fact)


def _other_groups(problem: Problem) -> str:
    """Give the p-values that allow for a random effect of each group, if they exist."""
    try:
        pvalues = tested(problem.fit(RANDOM), problem.slope_rows).pvalue
    except DataError:
        return ""
    each = zip(pvalues, problem.data.terms.slopes, strict=True)
    found = listing(f"{p_equals(pvalue)} for {term}" for pvalue, term in each)
    return (
        f" For a claim about other such groups, the random-groups test gives {found}."
    )


def missing_tests(problem: Problem, fit: Fit) -> Notes:
    """Say which tests these data do not allow."""
    cells, untested = problem.data.cells, "Lack of fit could not be tested."
    if problem.data.censoring:
        yield Note(str(problem.obstacle))
    if not cells.df_resid:
        text = f"{SATURATED} for the naive t-test or the lack-of-fit test."
        yield Note(text, caveat=untested)
    elif problem.obstacle and not problem.data.censoring:
        cause = problem.feasibility.cause
        yield Note(f"There is no score or lack-of-fit test. {cause}", caveat=untested)
    elif fit.converged and not problem.plainly_fits and problem.lack_of_fit.reason:
        text = f"Lack of fit cannot be tested. {problem.lack_of_fit.reason}"
        yield Note(text, caveat=untested)


def not_converged(problem: Problem, fit: Fit) -> Notes:
    """Say that the estimator's search failed."""
    remedy = (
        "Fit fewer terms, or check the limits."
        if problem.data.censoring
        else 'Use method="moments".'
    )
    if isinstance(problem, OutcomeProblem):
        remedy = "Use fewer terms, or groups that differ more in them."
        if problem.outcome.link not in (LOG, LOGIT, HAZARD):
            remedy = f"{_SAFE_LINKS} Or {remedy.lower()}"
    fact = "The estimator's search did not converge"
    yield Note(f"{fact}, so these numbers may be wrong. {remedy}", caveat=f"{fact}.")


def infinite(problem: OutcomeProblem, fit: Fit) -> Notes:
    """Name the slopes that complete separation makes infinite."""
    signs = problem.signs
    if names := [t for t in problem.data.terms.slopes if signs[problem.slope_row(t)]]:
        fact = f"no finite estimate for {listing(names)} (complete separation)"
        yield Note(
            f"There is {fact}: {problem.data.yname} differs between the groups more "
            "sharply than any finite slope would make it. That is common in small "
            "studies. There is no standard error, so the intervals invert a score "
            "test, whatever cov_type is. Report the finite end of one as a bound.",
            caveat=f"There was {fact}.",
        )


def endless(problem: CensoredProblem, fit: Fit) -> Notes:
    """Name the slopes that censoring lets grow without end."""
    if terms := problem.endless_terms:
        fact = f"There is no finite estimate for {listing(terms)}, because too few "
        fact += "groups have values that are not censored."
        yield Note(
            f"{fact} The coefficients shown are only where the search stopped; any "
            "finite end of a slope's interval still holds.",
            caveat=fact,
        )


def wholly_censored(problem: CensoredProblem, fit: Fit) -> Notes:
    """Explain how little is learnt from a group with no exact value of a predictor."""
    if not (unseen := problem.counts[0] == problem.cells.x.n).any():
        return
    name = problem.data.terms.slopes[problem.sides.column or 0]
    fact = f"{name} is wholly censored in {problem.data.groups.describe(unseen)}"
    text, caveat = (
        (
            f"{fact}, and may lie any distance past its limit there. That can show the "
            "slope's sign, but its size must come from the other groups."
        ),
        "",
    )
    if ran_off(problem, fit):
        caveat = f"{fact}, and the other groups showed no slope of that sign."
        text += " They show none of that sign, so the likelihood has no proper maximum,"
        text += " and its coefficient is only where the search stopped."
    yield Note(text, caveat=caveat)


def impossible_means(problem: OutcomeProblem, fit: Fit) -> Notes:
    """Say that a link gives some units a mean that the family cannot have."""
    if not fit.converged:
        return
    (low, high), means = problem.outcome.bounds, problem.solution.state.curves
    if outside := int(((means < low) | (means > high)).sum()):
        fact = f"This link gives {count(outside, 'unit')} an impossible fitted mean"
        yield Note(
            f"{fact}, so the model cannot be quite right, and an interval may be cut "
            f"short. {_SAFE_LINKS}",
            caveat=f"{fact}.",
        )


def implied_correlation(problem: Problem, fit: Fit, level: float) -> Notes:
    """Say that Y varies less within groups than the slope and the spread of X imply."""
    (r, pvalue), data = problem.implied_correlation, problem.data
    xname = data.terms.slopes[0] if len(data.terms.slopes) == 1 else "X"
    fact = text = ""
    if r > 1:
        sure = (
            f", {p_equals(pvalue)}" if pvalue < level else ", though that may be chance"
        )
        fact = (
            f"Within groups, the slope implies a correlation of {r:.2f} between "
            f"{xname} and {data.yname} (above 1{sure}). So the slope cannot hold "
            f"for single animals unless {xname} is noisy; without such noise, at most "
            f"{1 / r:.0%} of the effect of the groups can pass through {xname}."
        )
    if pvalue < level and fit.options.estimator.uses_spreads:
        fact += f" The spread of {xname} within groups points to assay error, which "
        fact += "biases this estimator."
        text = ' Use method="moments", which it does not bias.'
        if data.censoring:
            text = " Averaging replicate assays of each unit reduces such error."
    elif data.censoring and fact:
        text = " Such noise would bias a censored fit's slope toward zero."
    elif fit.scale == 0:
        text = " The noise variance is reported as 0, which does not mean that there is"
        text += " no noise: Y varies no more than the slope and the spread of X imply."
    text += pairing(fit).text if r > 1 else ""
    yield Note((fact + text).strip(), caveat=fact.strip())


def attenuation(problem: LinearProblem, fit: Fit, share: float) -> Notes:
    """Name a bias above a ``share`` of the standard error, as many groups give."""
    options, interval = fit.options, fit.options.interval
    if (
        options.bias_correction
        or options.estimator.models_the_units
        or problem.obstacle
    ):
        return
    pulls = np.abs(problem.slope_rows @ problem.matrix @ problem.bias(options))
    # Resamples are biased about the estimate as it is about the truth.
    limits = share * problem.slope_rows @ fit.coefficients.se / (1 + interval.resamples)
    harm = (
        " That is enough for the interval in the table of coefficients to miss the "
        "truth, but it does not affect the interval to report."
    ) * (not interval.inverts)
    remedy = " bias_correction=True corrects the estimate." * interval.takes_correction
    for term, pull, limit in zip(problem.data.terms.slopes, pulls, limits, strict=True):
        if pull > limit and term not in problem.weak_terms:
            yield Note(
                f"Noise in the group means of X pulls the slope of {term} off by about "
                f"{number(pull)}.{harm}{remedy}",
                caveat=f"Sampling noise in the group means of {term} biases its point "
                f"estimate by about {number(pull)}.",
            )


def estimated_weights(problem: LinearProblem, fit: Fit, least: int) -> Notes:
    """Say that the groups are too small, or too skewed, for optimal weights."""
    if problem.weighting != "optimal":
        return
    units = "clusters" if problem.cells.is_clustered else "units"
    if (smallest := int(np.min(problem.cells.replicates))) < least:
        yield Note(
            f"Optimal weights need about {least} {units} in each group and cohort, and "
            f"the smallest has {smallest}. The intervals are likely too narrow: use "
            'weights="equal".',
            caveat=f"The weights were estimated from few {units}, which makes the "
            "point estimate less reliable.",
        )
    if has_skewed_weights(problem, fit):
        yield Note(
            "The values are skewed, so a group whose mean is low by chance also gets a "
            "high optimal weight. That biases the estimate and makes its standard "
            'error too small. Use weights="equal", or take logarithms.',
            caveat="The values were skewed, which biases a point estimate with "
            "estimated weights.",
        )


def naive_interval(problem: LinearProblem, fit: Fit, shortfall: float) -> Notes:
    """Say that the t-test on group means understates a slope's variance."""
    if fit.options.name != NAIVE.name:
        return
    cells, contrasts = problem.cells, problem.slope_rows @ problem.matrix
    if cells.sampling.spans_groups:
        why = "clusters span them" if problem.data.is_clustered else "they share errors"
        yield Note(
            f"The naive t-test takes the groups as independent, but {why}, "
            "so its interval may be much too narrow. Leave cov_type out."
        )
    if short := [
        term
        for term, row in zip(problem.data.terms.slopes, contrasts, strict=True)
        if not problem.obstacle
        and assumptions.naive_shortfall(cells, fit.weights, row) > shortfall
    ]:
        yield Note(
            f"The groups that weigh most on the slope of {listing(short)} are also the "
            "noisiest. The naive t-test takes all groups as equally precise, so its "
            "interval is too narrow. Leave cov_type out."
        )


def unsolved(problem: Problem, fit: Fit) -> Notes:
    """Count the resamples that gave no estimate."""
    assert isinstance(fit.distribution, Resampled)
    text = left_out(fit.options.n_resamples - fit.distribution.n_solved, fit.options)
    yield Note(text, caveat=text)


def left_out(failed: int, options: FitOptions) -> str:
    """Say that ``failed`` resamples took no part."""
    return (
        f"{failed:,} of {options.n_resamples:,} resamples could not be solved, and "
        "were left out of the intervals."
    )


def limits_of_options(problem: Problem, fit: Fit) -> Notes:
    """Say where an option has no effect, or does less than it would elsewhere."""
    options, cells = fit.options, problem.data.cells
    yield from options.idle
    if options.estimator.models_the_units and cells.x.ddof != 1:
        yield Note("The likelihood is the same whatever ddof is.")
    if cells.units is None and options.estimator.uses_spreads:
        text = "Summary statistics do not show the shape of the data, so these standard"
        text += " errors assume Gaussian groups."
        yield Note(text, caveat=text)
    if not (options.interval.inverts or problem.is_linear):
        yield Note(
            "For such outcomes, intervals and tests built on a standard error are "
            "unreliable in small studies. The score set does not use one."
        )
