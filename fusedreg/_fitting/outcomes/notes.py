"""What a reader must be told about a fit of an outcome that is not continuous."""

from collections.abc import Iterator

import numpy as np

from ..._statistics.inference.assumptions import control_levels
from ..._statistics.outcomes.kinds import Mean
from ..._statistics.outcomes.links import HAZARD, LOG, LOGIT
from ..._support.text import Note, count, listing
from ...exceptions import DataWarning, SmallSampleWarning
from ..notes import common
from ..notes.controls import normalised
from ..problem import Fit
from .problem import OutcomeProblem

#: With fewer events than this, or fewer units without one, tests are rough.
FEW_EVENTS = 5
_MISFIT = (
    "Look at plot_fit. If the groups bend away from the fit, transform a predictor or "
    "add a term. If they scatter, as batches and cages make them, the intervals are "
    "too narrow: pass cluster= where groups have several cages each."
)


def about_fit(
    problem: OutcomeProblem, fit: Fit, rarer: int | None, outcome: str
) -> list[Note]:
    """Return the remarks on a fit, in which ``rarer`` units have the ``outcome``."""
    notes = [*_infinite(problem), *common.separation(problem), *_controls(problem)]
    if fit.converged:
        notes += _impossible(problem)
    else:
        remedy = "Use fewer terms, or groups that differ more in them."
        if problem.outcome.link not in (LOG, LOGIT, HAZARD):
            remedy = f"Use the log link, or for Binomial the logit. Or {remedy.lower()}"
        notes.append(common.not_converged(remedy))
    if fit.converged and problem.cells.df_resid:
        notes += common.lack_of_fit(problem.lack_of_fit, problem.data.yname, _MISFIT)
    if rarer is not None and rarer < FEW_EVENTS:
        fact = f"The fit rests on {count(rarer, 'unit')} with {outcome}"
        text = f"{fact}, so its intervals and p-values are rough."
        notes.append(Note(text, SmallSampleWarning))
    if not fit.options.interval.inverts and not problem.is_linear:
        notes.append(
            Note(
                "For such outcomes, intervals and tests built on a standard error are "
                "unreliable in small studies. The score set does not use one.",
                caveat="",
            )
        )
    return notes


def _infinite(problem: OutcomeProblem) -> Iterator[Note]:
    terms = problem.data.terms
    names = [n for n in terms.slopes if problem.signs[terms.names.index(n)]]
    if names:
        yield Note(
            f"There is no finite estimate for {listing(names)} (complete separation): "
            f"{problem.data.yname} differs between the groups more sharply than any "
            "finite slope would make it. That is common in small studies. There is no "
            "standard error, so the intervals are the score test's, whatever cov_type "
            "was asked for. Report the finite end of an interval as a bound.",
            caveat=f"There was no finite estimate for {listing(names)} (complete "
            "separation).",
        )


def _impossible(problem: OutcomeProblem) -> Iterator[Note]:
    """Warn of a link that gives some units a mean that the family cannot have."""
    if not isinstance(problem.outcome, Mean):
        return
    (low, high), means = problem.outcome.bounds, problem.solution.residuals.curves
    if outside := int(((means < low) | (means > high)).sum()):
        fact = f"This link gives {count(outside, 'unit')} an impossible fitted mean"
        yield Note(
            f"{fact}, so the model cannot be quite right, and an interval may be cut "
            "short. Use the log link, or for Binomial the logit.",
            DataWarning,
            f"{fact}.",
        )


def _controls(problem: OutcomeProblem) -> Iterator[Note]:
    data = problem.data
    levels = control_levels(data.cells.x, data.cells.units and data.cells.units[0])
    for j in np.flatnonzero(~np.isnan(levels).all(axis=0)):
        yield from normalised(data.terms.slopes[j], data.groups, levels[:, j])
