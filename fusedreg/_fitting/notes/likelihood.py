"""What a reader must be told about a fit by the likelihood, censored or not."""

from collections.abc import Iterator

from ..._support.text import Note, listing, probability
from ...exceptions import ConvergenceWarning, DataWarning, WeakSeparationWarning
from ..censored import CensoredProblem
from ..linear import LinearProblem
from ..problem import Fit
from . import linear


def about_fit(problem: LinearProblem, fit: Fit) -> list[Note]:
    """Return the remarks on a fit."""
    if not isinstance(problem, CensoredProblem):
        return linear.about_fit(problem, fit)
    notes = [*_separation(problem), *_excess_spread(problem)]
    if not fit.converged:
        text = (
            "The likelihood's search did not converge, so these numbers may be wrong."
        )
        notes.append(Note(text, ConvergenceWarning))
    if problem.cells.df_resid:
        notes += map(Note, linear.lack_of_fit(problem.lack_of_fit, problem.data.yname))
    return notes


def _separation(problem: LinearProblem) -> Iterator[Note]:
    if weak := problem.weak_terms:
        yield Note(
            f"The groups differ too little in {listing(weak)}, given the spread within "
            "them (weak separation). The likelihood then leans on the spreads, and its "
            "interval may miss the truth.",
            WeakSeparationWarning,
        )


def _excess_spread(problem: CensoredProblem) -> Iterator[Note]:
    if problem.excess_spread < 0.025:
        yield Note(
            "X varies more within groups than the slope and the spread of Y allow (p = "
            f"{probability(problem.excess_spread)}). That suggests assay error in X, "
            "which pulls this slope toward zero.",
            DataWarning,
        )
