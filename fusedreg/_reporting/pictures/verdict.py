"""What a plot says of a slope: the interval and the p-value to report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._fitting.findings import Finding, findings
from ..._fitting.problem import Fit
from ..._support.text import Note, listing
from ..phrases import Scale, level, p_equals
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
    scale = Scale.of(ratio, problem.data, term)
    name = (ratio or "slope") + scale.per
    if problem.data.plain(term) != predictor.name:
        name += f" for {problem.data.plain(term)}"
    name += ":" * (finding.estimate is None or bool(scale.per))
    if finding.estimate is not None:
        name += f" {scale.show(finding.estimate, 2)},"
    said = f"{name} {level(alpha)} {finding.kind} {scale.show_set(finding.found, 2)}"
    return Verdict([said, worded_p(finding)], True)


def worded_p(finding: Finding) -> str:
    """Return ``association test p = 0.012``, or nothing if there is none to report."""
    if finding.pvalue is None:
        return ""
    return f"{finding.test} {p_equals(finding.pvalue)}"
