"""The checks applied to one fit: its notes, and what to report of each slope."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._fitting.contrasts import confidence_set, tested
from .._fitting.options import ACROSS, FitOptions
from .._fitting.problem import Fit, Problem
from .._statistics.inference.inversion import outer_ends
from .._statistics.linalg import Array
from .._statistics.linear.across import AcrossCurve
from .._statistics.nonlinear.curve import OutcomeCurve
from .._support.arguments import check_fraction
from .._support.hypotheses import ConfidenceSet
from .._support.progress import progress_bar
from .._support.text import Note
from .checks import CHECKS, REASONS, Check, always, decide
from .diagnostics import diagnose

ASSOCIATION = "association test"
#: What the summary and a paper call the set, and the test, of each ``cov_type``.
NAMES = {
    "across": (*["across-groups interval"] * 2, "across-groups test"),
    "score": ("score set", "score interval", "score test"),
    "profile": (*["profile likelihood interval"] * 2, "profile likelihood test"),
    "random": (*["random groups interval"] * 2, "random groups test"),
    "naive": (*["naive interval"] * 2, "naive test"),
}


@dataclass(frozen=True)
class Finding:
    """What to report of one slope.

    Attributes
    ----------
    estimate : float
        Of a reportable slope, one inside the set: the fit's, or else the root of the
        set's test, which ``is_corrected`` for bias; NaN if there is neither.
    found, interval : ConfidenceSet, str
        The set to report, and its ``cov_type``.
    reason : str
        Why no slope is to be reported, to follow "because"; or nothing.
    pvalue, test : float, str
        The p-value to report, NaN if there is none, and the name of its test.
    own : (str, ConfidenceSet) or None
        The name and set of an estimator's own test, where that is another.
    """

    term: str
    estimate: float
    found: ConfidenceSet
    interval: str
    reason: str
    pvalue: float
    test: str
    own: tuple[str, ConfidenceSet] | None
    is_corrected: bool

    @property
    def kind(self) -> str:
        """What the set is called."""
        return NAMES[self.interval][0]

    @property
    def has_estimate(self) -> bool:
        """Whether the estimate is to be quoted, and not only the set."""
        return self.found.is_bounded and not np.isnan(self.estimate)

    @property
    def has_pvalue(self) -> bool:
        """Whether there is a p-value to report."""
        return not np.isnan(self.pvalue)

    def is_borderline(self, alpha: float) -> bool:
        """Whether the set and the test disagree on a slope of zero."""
        return self.has_pvalue and (self.pvalue < alpha) == (0 in self.found)


def corrected(problem: Problem, row: Array, kind: FitOptions = ACROSS) -> float:
    """Return the root of a kind of test, a bias-corrected slope; NaN if it has none."""
    curve = kind.interval.inverts and problem.curve(row, kind)
    if isinstance(curve, AcrossCurve | OutcomeCurve):
        return float(curve.root[0])
    return np.nan


class Advice:
    """The verdict on a ``fit``, whose interval to report is that of ``reported``."""

    checks: ClassVar[Mapping[str, Check]] = CHECKS

    def __init__(self, fit: Fit) -> None:
        self.fit, self.diagnostics = fit, diagnose(fit)
        self.reported: FitOptions = fit.problem.reported(fit.options)

    @cached_property
    def objection(self) -> str:
        """Why the whole fit is withheld, whichever slope is asked for; or nothing."""
        whole = replace(self.diagnostics, separation=np.nan, is_flat=False)
        return REASONS[decide(whole)[0]]

    def notes(self, findings: Sequence[Finding] = ()) -> list[Note]:
        """Return what a reader must be told, also of any ``findings``."""
        problem, found, notes = self.fit.problem, self.diagnostics, []
        if findings:
            ends = {f.term: outer_ends(f.found.intervals) for f in findings}
            each = [ends.get(term, (0.0, 0.0)) for term in problem.data.terms.slopes]
            low, high = np.transpose(each)
            found = replace(found, low=low, high=high)
        for check in self.checks.values():
            if not (check.words and isinstance(problem, check.of)):
                continue
            if check.fails is not always and not np.count_nonzero(check.fails(found)):
                continue
            for note in check.words(problem, self.fit):
                if not (check.is_minor and self.objection):
                    warning = check.warning if check.warns(found) else None
                    notes.append(replace(note, category=warning))
        return notes

    def judge(self, row: Array, alpha: float) -> tuple[ConfidenceSet, str, bool]:
        """Return the set to report of ``row @ params``, and `decide`'s verdict."""
        found = confidence_set(self.fit, self.reported, row, alpha)
        (low, high), measured = outer_ends(found.intervals), self.diagnostics
        used = self.fit.problem.slope_rows @ row != 0
        separation = measured.separation[used].min()
        if used.sum() > 1:  # A sum may be well determined though its parts are not.
            separation = self.fit.problem.separation_of(row)
        reason, has_pvalue = decide(
            replace(
                measured,
                separation=separation,
                is_flat=self.fit.problem.is_flat(row),
                low=low,
                high=high,
            )
        )
        return found, REASONS[reason], bool(has_pvalue)

    def finding(self, term: str, alpha: float, row: Array | None = None) -> Finding:
        """Return what to report of one slope, or of ``row @ params`` by that name.

        Such a combination has no association test, and takes its interval's.
        """
        check_fraction("alpha", alpha)
        fit, problem, options = self.fit, self.fit.problem, self.fit.options
        kind, test, by = self.reported.cov_type, ASSOCIATION, self.reported
        pvalue = np.nan
        if row is None:
            row, by = problem.row(term), options
            pvalue = problem.association_test(term).pvalue
        found, reason, has_pvalue = self.judge(row, alpha)
        if options.interval.allows_group_effects or np.isnan(pvalue):
            pvalue = float(tested(replace(fit, options=by), row[None]).pvalue[0])
            test = NAMES.get(by.cov_type, ("test of the slope",))[-1]
        own, estimate = None, float(fit.coefficients.effect[row != 0] @ row[row != 0])
        if (
            options.estimator.models_the_units
            and options.interval.inverts
            and not problem.obstacle
        ):
            own = NAMES[options.cov_type][0], confidence_set(fit, options, row, alpha)
        if is_corrected := not (reason or estimate in found):
            estimate = corrected(problem, row, self.reported)
        pvalue = pvalue if has_pvalue else np.nan
        return Finding(
            term, estimate, found, kind, reason, pvalue, test, own, is_corrected
        )

    def findings(self, alpha: float, terms: Sequence[str] = ()) -> list[Finding]:
        """Return what to report of ``terms``, or all, with a progress bar if slow."""
        found, slopes = [], terms or self.fit.problem.data.terms.slopes
        with progress_bar(len(slopes), "slopes") as advance:
            for term in slopes:
                found.append(self.finding(term, alpha))
                advance(1)
        return found
