"""The remarks that every kind of model makes in the same words."""

from collections.abc import Iterator

import numpy as np

from ..._statistics.inference.diagnostics import WEAK
from ..._support.hypotheses import HypothesisTest
from ..._support.text import Note, listing, probability
from ...exceptions import ConvergenceWarning, DataWarning, WeakSeparationWarning
from ..problem import Problem

ASSUMPTION = (
    "The slope is estimated across groups. It is the slope within a group only if the "
    "groups affect Y through X alone, and all units are independent."
)
RANDOM_REMEDY = (
    "Look at plot_fit. If the means bend, transform a variable or add a term; if they "
    'scatter, as batches and cages make them, fit with cov_type="random".'
)


def separation(problem: Problem) -> Iterator[Note]:
    """Warn of the slopes that the groups identify weakly."""
    if weak := problem.weak_terms:
        # Round down, so that 9.97 does not read as 10.0.
        values = listing(f"{np.floor(f * 10) / 10:.1f}" for f in weak.values())
        yield Note(
            f"The groups differ too little in {listing(weak)}, given the spread within "
            f"them (weak separation: {values}, below {WEAK:.0f}). The estimate is then "
            "unreliable, and so are intervals built on its standard error. The "
            "Report line of summary() says what can be quoted.",
            WeakSeparationWarning,
            f"The groups differed little in {listing(weak)} (separation F = {values}), "
            "so the slope is poorly determined.",
        )


def lack_of_fit(
    test: HypothesisTest, yname: str, remedy: str = RANDOM_REMEDY
) -> Iterator[Note]:
    """Warn of a lack-of-fit test that rejects, or note that it cannot be made."""
    if test.reason:
        yield Note(
            f"Lack of fit cannot be tested. {test.reason}",
            caveat="",
        )
    elif test.pvalue < 0.05:
        found = f"(lack of fit, p = {probability(test.pvalue)})".replace("= <", "< ")
        yield Note(
            f"One line does not fit the group means {found}. The groups seem to affect "
            f"{yname} other than through X, or the relation is not straight. P-values "
            f"then describe these particular groups only. {remedy}",
            DataWarning,
            f"One line did not fit the group means {found}, so the groups may affect "
            f"{yname} by other routes. Any p-value describes these groups only, and "
            "overstates the evidence if the scatter comes from batches or cages.",
            blocks="one line does not fit the group means",
            spares_test=True,
        )


def not_converged(remedy: str) -> Note:
    """Warn that an estimator's search failed."""
    return Note(
        "The estimator's search did not converge, so these numbers may be wrong. "
        + remedy,
        ConvergenceWarning,
        "The estimator's search did not converge.",
        blocks="the search did not converge",
        spares_test=True,
    )
