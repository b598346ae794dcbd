"""What a plot says of a slope: the interval and the p-value to report."""

from dataclasses import dataclass

from ..._fitting.contrasts import margins
from ..._fitting.problem import Fit
from ..._support.hypotheses import ConfidenceSet, HypothesisTest
from ..._support.text import number, probability
from .response import Ends


@dataclass(frozen=True)
class Verdict:
    """A title's ``lines``, whether the fit ``stands``, and the slope's ``ends``."""

    lines: list[str]
    stands: bool
    ends: Ends | None = None


def verdict(fit: Fit, term: str | None, alpha: float) -> Verdict:
    """Word the result for a slope; for a curve, which has none, only its misfit."""
    problem = fit.problem
    misfit = [worded_test("lack of fit", problem.lack_of_fit)]
    misfit *= bool(problem.lack_of_fit.pvalue < 0.05)
    if term is None or problem.obstacle:
        return Verdict(misfit, True)
    found = problem.score_set(term, alpha)
    tests = "; ".join(
        [worded_test("association", problem.association_test(term)), *misfit]
    )
    if not (found.is_bounded and found.intervals):
        return Verdict(["The data cannot bound the slope", tests], False)
    slope = margins(fit, problem.slope_rows).effect[
        problem.data.terms.slopes.index(term)
    ]
    said = f"slope {number(slope, 2)}, {level(alpha)} score set {worded_set(found)}"
    return Verdict([said, tests], True, (found.intervals[0][0], found.intervals[-1][1]))


def worded_test(name: str, test: HypothesisTest) -> str:
    """Return ``association p = 0.012``."""
    if test.reason:
        return f"no {name} test"
    return f"{name} p = {probability(test.pvalue)}".replace("= <", "< ")


def worded_set(found: ConfidenceSet) -> str:
    """Return ``1.20 to 3.40``."""
    pieces = [f"{number(low, 2)} to {number(high, 2)}" for low, high in found.intervals]
    return " or ".join(pieces).replace("inf", "∞") or "empty"


def level(alpha: float) -> str:
    """Return ``95%`` for an ``alpha`` of 0.05."""
    return f"{100 * (1 - alpha):g}%"
