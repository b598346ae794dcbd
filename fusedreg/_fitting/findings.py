"""The one rule for what to report, which the summary, report and plots all follow.

Report the score set and the association test's p-value. A fit that allows for group
effects, or that has no score test, reports its own interval. No slope is reported if
the set does not bound it, or if a note finds an assumption broken.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._statistics.linalg import Array
from .._support.hypotheses import ConfidenceSet
from .._support.text import Note, listing
from .contrasts import interval, tested
from .options import SCORE
from .problem import Fit


@dataclass(frozen=True)
class Finding:
    """What to report of one slope.

    Attributes
    ----------
    estimate : float or None
        None where it should not be quoted, although the set may be.
    found, kind : ConfidenceSet, str
        The set to report, and its name.
    objection : str or None
        Why no slope is to be reported, as a clause to follow "because".
    pvalue, test : float or None, str
        The p-value to report, if there is one, and the name of its test.
    own : (str, ConfidenceSet) or None
        The name and ends of the fit's own inverted interval, if that is another.
    is_stray : bool
        Whether the estimate is finite, but lies outside the set.
    """

    term: str
    estimate: float | None
    found: ConfidenceSet
    kind: str
    objection: str | None
    pvalue: float | None
    test: str
    own: tuple[str, ConfidenceSet] | None = None
    is_stray: bool = False

    def is_borderline(self, alpha: float) -> bool:
        """Whether the set and the test disagree on a slope of zero."""
        return self.pvalue is not None and (self.pvalue < alpha) == (0 in self.found)


def reports_score(fit: Fit) -> bool:
    """Whether the set to report is the score set, and not the fit's own interval."""
    return not (fit.problem.obstacle or fit.options.interval.allows_group_effects)


def reported_set(fit: Fit, row: Array, alpha: float) -> ConfidenceSet:
    """Return the set to report for ``row @ params``, a combination of the slopes."""
    options = SCORE if reports_score(fit) else fit.options
    if options.interval.inverts:
        return ConfidenceSet(fit.problem.curve(row, options).intervals(alpha)[0])
    return ConfidenceSet((tuple(interval(tested(fit, row[None]), alpha)[0]),))


def findings(
    fit: Fit, notes: Sequence[Note], alpha: float, only: str | None = None
) -> list[Finding]:
    """Apply the rule to each slope, or ``only`` one, given the ``notes`` on a fit."""
    problem, chosen = fit.problem, fit.options.interval
    uses_score = reports_score(fit)
    other = chosen.inverts and chosen.title != SCORE.interval.title
    slopes = problem.data.terms.slopes if only is None else [only]
    rows = np.eye(len(fit.offset))[list(map(problem.slope_row, slopes))]
    described = tested(fit, rows)
    name = chosen.title.split(",")[0].removesuffix(" test")
    kind = f"{name} interval"
    own = {}
    if chosen.inverts and (other or not uses_score):
        for term, row in zip(slopes, rows, strict=True):
            pieces = problem.curve(row, fit.options).intervals(alpha)[0]
            own[term] = ConfidenceSet(pieces)
    elif not uses_score:
        for term, ends in zip(slopes, interval(described, alpha), strict=True):
            own[term] = ConfidenceSet((tuple(ends),))
    sets = own
    if uses_score:
        sets = (
            {only: problem.score_set(only, alpha)}
            if only
            else problem.score_sets(alpha)
        )
    blocks = [note for note in notes if note.blocks]

    results = []
    for j, term in enumerate(slopes):
        found, estimate = sets[term], float(described.effect[j])
        objection = listing(note.blocks for note in blocks) or vague(found)
        inverted = uses_score or chosen.inverts
        if not objection and term in (
            problem.flat_terms if inverted else problem.weak_terms
        ):
            objection = "the groups differ too little in it"
        pvalue, test = (
            float(described.pvalue[j]),
            name + " test" * (name[-4:] != "test"),
        )
        if not chosen.allows_group_effects:
            association = problem.association_test(term)
            if not association.reason:
                pvalue, test = association.pvalue, "association test"
        quotable = not objection and math.isfinite(estimate) and estimate in found
        testable = all(note.spares_test for note in blocks) and not math.isnan(pvalue)
        results.append(
            Finding(
                term,
                estimate if quotable and found.is_bounded else None,
                found,
                "score set" if uses_score else kind,
                objection,
                pvalue if testable else None,
                test,
                (kind, own[term]) if uses_score and other else None,
                math.isfinite(estimate) and estimate not in found,
            )
        )
    return results


def vague(found: ConfidenceSet) -> str | None:
    """Say why a set is no answer. One that is bounded on one side is an answer."""
    if not found.intervals:
        return "the test rejects every value"
    if math.isinf(found.intervals[0][0]) and math.isinf(found.intervals[-1][1]):
        return "its confidence set is unbounded"
    return None
