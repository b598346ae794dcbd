"""What a plot says of a slope: the interval and the p-value to report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._fitting.findings import Finding, findings
from ..._fitting.problem import Fit
from ..._support.hypotheses import ConfidenceSet
from ..._support.text import Note, listing, number, probability
from .predictor import Predictor


@dataclass(frozen=True)
class Verdict:
    """A title's ``lines``, and whether the fit ``stands`` to be reported."""

    lines: list[str]
    stands: bool


def verdict(
    fit: Fit,
    notes: Sequence[Note],
    ratio: str | None,
    predictor: Predictor,
    alpha: float,
) -> Verdict:
    """Word the finding on a slope, as its exponential if that is a ``ratio``.

    A curve has no one slope, so only what speaks against it is said.
    """
    problem, term = fit.problem, predictor.term
    if term is None:
        if objection := listing(note.blocks for note in notes if note.blocks):
            return Verdict([f"No fit to report: {objection}"], False)
        shown = np.compress(predictor.shown, problem.data.terms.names)
        curved = any(sweep.direction is None for sweep in predictor.sweeps)
        is_weak = curved and not set(shown).isdisjoint(problem.weak_terms)
        return Verdict(["Weak separation: the band is approximate"] * is_weak, True)
    (finding,) = findings(fit, notes, alpha, term)
    if finding.objection:
        return Verdict(
            [f"No slope to report: {finding.objection}", worded_p(finding)], False
        )
    name, scale = (ratio, _exp) if ratio else ("slope", float)
    if problem.data.plain(term) != predictor.name:
        name += f" for {problem.data.plain(term)}"
    name += (
        ":" if finding.estimate is None else f" {number(scale(finding.estimate), 2)},"
    )
    found = ConfidenceSet(
        tuple((scale(a), scale(b)) for a, b in finding.found.intervals)
    )
    said = f"{name} {level(alpha)} {finding.kind} {worded_set(found)}"
    return Verdict([said, worded_p(finding)], True)


def _exp(value: float) -> float:
    return np.inf if value > 700 else float(np.exp(value))


def worded_p(finding: Finding) -> str:
    """Return ``association test p = 0.012``, or nothing if there is none to report."""
    if finding.pvalue is None:
        return ""
    return f"{finding.test} p = {probability(finding.pvalue)}".replace("= <", "< ")


def worded_set(found: ConfidenceSet) -> str:
    """Return ``1.20 to 3.40``."""
    pieces = [f"{number(low, 2)} to {number(high, 2)}" for low, high in found.intervals]
    return " or ".join(pieces).replace("inf", "∞") or "empty"


def level(alpha: float) -> str:
    """Return ``95%`` for an ``alpha`` of 0.05."""
    return f"{100 * (1 - alpha):g}%"
