"""What a reader must be told about a fit by the likelihood, censored or not."""

from collections.abc import Iterator

import numpy as np

from ..._statistics.cells import Moments, Units
from ..._statistics.likelihood import departures
from ..._statistics.linalg import Array
from ..._support.text import Note, listing, probability
from ...exceptions import DataWarning, WeakSeparationWarning
from ..censored import CensoredProblem
from ..contrasts import margins
from ..linear import LinearProblem
from ..problem import Fit
from . import common, linear
from .controls import about_controls
from .limits import about_piles

_LEANS = (
    "The likelihood then leans on the spreads, and its interval may miss the truth."
)
_BENT = "Look at plot_fit. If the means bend, transform a variable or add a term."


def about_fit(problem: LinearProblem, fit: Fit) -> list[Note]:
    """Return the remarks on a fit."""
    if not isinstance(problem, CensoredProblem):
        leans = f"Separation is weak. {_LEANS} The score set does not."
        return [
            *linear.about_fit(problem, fit),
            *[Note(leans, caveat="")] * bool(problem.weak_terms),
            *_departures(problem),
            *_ddof(problem),
        ]
    notes = [
        *_ddof(problem),
        *about_piles(problem.data),
        *_endless(problem.endless_terms),
        *_separation(problem),
        *_unseen(problem, fit),
        *_no_association(problem),
        *about_controls(problem),
        *_departures(problem),
        *_assay_error(problem),
    ]
    if not fit.converged:
        notes.append(common.not_converged("Fit fewer terms, or check the limits."))
    if problem.cells.df_resid:
        notes += common.lack_of_fit(problem.lack_of_fit, problem.data.yname, _BENT)
    if fit.scale == 0:
        notes.append(linear.no_noise(0.0))
    return notes


def methods(problem: LinearProblem) -> list[str]:
    """Return what a paper's methods should say of the likelihood."""
    sentences = ["The likelihood takes each group as Gaussian, with one covariance."]
    if problem.data.censoring:
        sentences.append(
            "A censored value entered it as the probability of lying past its bound, "
            "and entered the association test as a Kaplan-Meier score. The profile "
            "interval holds the slopes that the likelihood-ratio test does not reject."
        )
    return sentences


def _ddof(problem: LinearProblem) -> Iterator[Note]:
    if problem.data.cells.x.ddof != 1:
        yield Note("The likelihood is the same whatever ddof is.", caveat="")


def _endless(terms: list[str]) -> Iterator[Note]:
    if terms:
        yield Note(
            f"There is no finite estimate for {listing(terms)}, because too few groups "
            "have values that are not censored. The coefficients shown are only where "
            "the search stopped; any finite end of a slope's interval still holds.",
            WeakSeparationWarning,
        )


def _unseen(problem: CensoredProblem, fit: Fit) -> Iterator[Note]:
    """Explain how little is learnt from a group with no exact value of a predictor.

    Its mean may run off while the slope shrinks, so that no maximum is reached.
    """
    if not (unseen := problem.counts[0] == problem.cells.x.n).any():
        return
    column, where = problem.sides.column or 0, problem.data.groups.describe(unseen)
    fact = f"{problem.data.terms.slopes[column]} is wholly censored in {where}"
    text = (
        f"{fact}, and may lie any distance past its limit there. That can show the "
        "slope's sign, but its size must come from the other groups."
    )
    slope = margins(fit, problem.slope_rows[[column]])
    if abs(slope.effect[0]) > 0.01 * slope.se[0] or problem.endless_terms:
        yield Note(text, caveat="")
        return
    yield Note(
        f"{text} They show none of that sign, so the likelihood has no proper "
        "maximum, and its coefficient is only where the search stopped.",
        WeakSeparationWarning,
        f"{fact}, and the other groups showed no slope of that sign.",
        blocks="it rests on wholly censored groups",
        spares_test=True,
    )


def _no_association(problem: CensoredProblem) -> Iterator[Note]:
    cells = problem.cells
    if min(cells.x.n.min(), cells.y.n.min()) < 2:
        reason = problem.association_test(problem.data.terms.slopes[0]).reason
        yield Note(
            f"There is no association test. {reason} The likelihood ratio's p-value "
            "stands in, and holds only if the groups affect Y through X alone.",
            caveat="A group had a single unit, so the p-value is the likelihood "
            "ratio's, which assumes the model.",
        )


def _separation(problem: CensoredProblem) -> Iterator[Note]:
    endless = problem.endless_terms
    weak = {t: f for t, f in problem.weak_terms.items() if t not in endless}
    if weak:
        values = listing(f"{np.floor(f * 10) / 10:.1f}" for f in weak.values())
        yield Note(
            f"The groups with measured values differ too little in {listing(weak)}, "
            f"given the spread within them (weak separation: {values}). {_LEANS}",
            WeakSeparationWarning,
            f"The groups with measured values differed little in {listing(weak)} "
            f"(separation F = {values}), so the slope rests on the assumptions.",
        )


def _assay_error(problem: CensoredProblem) -> Iterator[Note]:
    if problem.excess_spread < 0.025:
        yield linear.assay_note(
            problem,
            f"The evidence is p = {probability(problem.excess_spread)}. Averaging "
            "replicate assays of each unit reduces such error.",
        )


def _departures(problem: LinearProblem) -> Iterator[Note]:
    """Report variables that are clearly not Gaussian with one variance."""
    data, cells = problem.data, problem.data.cells
    censored = isinstance(problem, CensoredProblem)
    units = problem.filled if isinstance(problem, CensoredProblem) else cells.units
    found = []
    for side, names in enumerate((data.terms.slopes, [data.yname])):
        own = units[side] if units else None
        cohort = own.moments(1) if own else (cells.x, cells.y)[side].with_ddof(1)
        for j, name in enumerate(names):
            if signs := _signs(cohort, own, j):
                found.append(f"{name} is {listing(signs)}")
    if not found:
        return
    remedy = "Taking logarithms often mends that."
    if any(":" in name for name in data.terms.slopes):
        remedy = "An interaction can cause that; fitting each category alone avoids it."
    remedy += (
        " Otherwise the slope may be biased, since the censored values are judged by "
        "that assumption."
        if censored
        else " Otherwise its interval may be too narrow; the score set and "
        'method="moments" do not assume it.'
    )
    yield Note(
        f"The likelihood assumes Gaussian groups with one variance, but "
        f"{'; '.join(found)}. {remedy}",
        DataWarning if censored else None,
    )


def _signs(cohort: Moments, units: Units | None, column: int) -> list[str]:
    """Name the departures of one column; one that is fixed within groups has none."""
    variances: Array = cohort.variance[:, column]
    if variances.max() <= (1e-12 * cohort.magnitude[column]) ** 2:
        return []
    signs = []
    if units is not None:
        sizes = np.repeat(cohort.n, units.sizes)
        present = ~np.isnan(units.values[:, 0])
        shape = departures.shape(units.centred()[1][present, column], sizes[present])
        signs += [shape] if shape else []
    if departures.unequal_spreads(cohort.n, variances):
        signs.append("far more variable in some groups than in others")
    return signs
