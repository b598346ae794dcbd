"""The checks on a curve, and what the summary, the report and the plot say of it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import ClassVar

import numpy as np

from ..._advice.about_data import Notes, tied_end_note
from ..._advice.checks import CHECKS, REASONS, decide
from ..._advice.diagnostics import Diagnostics
from ..._advice.findings import ASSOCIATION, NAMES, Advice, Finding
from ..._fitting.contrasts import confidence_set
from ..._fitting.options import DEFAULT, RANDOM, SCORE
from ..._fitting.problem import Fit
from ..._reporting.description import ParameterWording
from ..._reporting.phrases import Scale, level
from ..._statistics.inference.inversion import outer_ends
from ..._statistics.linalg import Array
from ..._statistics.linear.diagnostics import WEAK
from ..._support.arguments import check_fraction
from ..._support.hypotheses import ConfidenceSet
from ..._support.text import Note, count, listing, p_equals
from .problem import SATURATED, CurveProblem
from .shapes import Emax

FLAT = "the response may be flat"
#: The reasons that speak of a line, as they read for a curve.
_REASONS = {
    CHECKS["lack_of_fit"].because: "the curve does not fit the group means",
    CHECKS["unbounded_set"].because: "the data set no lower and no upper end",
}
#: What it means that the EC50's set is open below or above, and the doses that help.
_OPEN = [
    (
        "The response may level off below the lowest exposure, so the EC50 has no "
        "lower end",
        "lower",
    ),
    ("No plateau was reached, so the EC50 has no upper end", "higher"),
]


def _said(fact: str, remedy: str = "") -> Notes:
    yield Note(f"{fact}. {remedy}".strip(), caveat=f"{fact}.")


def _values_at_a_limit(problem: CurveProblem, fit: Fit) -> Notes:
    for _, ends in groupby(problem.data.tied_ends, lambda end: (end.column, end.among)):
        yield tied_end_note(list(ends), linear=False, of="curve")


def _not_converged(problem: CurveProblem, fit: Fit) -> Notes:
    return _said(
        "The search for the curve did not converge",
        "A parameter may have no finite best value. Try another start or fewer "
        'parameters; curve="emax" and "hill" also answer where there is no plateau.',
    )


def _lack_of_fit(problem: CurveProblem, fit: Fit) -> Notes:
    found = p_equals(problem.lack_of_fit.pvalue)
    fact = f"The group means stray from the curve (lack of fit, {found})"
    if fit.options.interval.allows_group_effects:
        fact += ", and the intervals allow for that"
        return _said(fact, "Check its shape in plot_fit.")
    other = 'curve="hill"' if type(problem.shape) is Emax else "another curve"
    other += ", or each condition apart" * (len(problem.data.groups.names) > 1)
    return _said(
        fact,
        f'Look at plot_fit, and try {other}. Use cov_type="random" if each group was '
        "one batch or cage by design.",
    )


def _weak(problem: CurveProblem, fit: Fit) -> Notes:
    return _said(
        f"The groups differ little in {problem.xname}, given the spread within them "
        f"(separation below {WEAK:.0f})",
        "The estimates and their standard errors are unreliable: go by the sets.",
    )


def _limits(problem: CurveProblem, fit: Fit) -> Notes:
    if problem.heading.any():
        yield Note(
            "The best curve is a limiting form, in which some estimates are infinite. "
            "The intervals then invert a score test, whatever cov_type is."
        )
    finite_limits = problem.at_limit * (problem.heading == 0)
    for name, side in zip(problem.shape.names, finite_limits, strict=True):
        if side:
            yield Note(
                f"The search for {name} stopped at its "
                f"{'upper' if side > 0 else 'lower'} limit, so its coef is no estimate."
            )
    if not problem.df_resid:
        yield Note(f"{SATURATED}.", caveat="Lack of fit could not be tested.")
    elif problem.obstacle:
        fact = f"Lack of fit could not be tested. {problem.feasibility.cause}"
        yield Note(fact, caveat=fact)
    if fit.options.name == DEFAULT.name:
        yield Note(
            "Intervals built on a standard error are unreliable unless the plateau is "
            "clear. The score sets do not use one."
        )


class _DataAdvice(Advice):
    """The checks that are on the data alone, whatever is fitted to them."""

    checks: ClassVar = {
        name: CHECKS[name]
        for name in (
            "dependent_rows",
            "control",
            "single_unit",
            "single_cluster",
            "dominant_cluster",
        )
    }


class CurveAdvice(Advice):
    """The verdict on a curve's ``fit``, with a finding for each parameter."""

    checks: ClassVar = {
        name: replace(CHECKS[name], words=words)
        for name, words in {
            "limit_of_detection": _values_at_a_limit,
            "convergence": _not_converged,
            "lack_of_fit": _lack_of_fit,
            "weak_separation": _weak,
            "options": _limits,
        }.items()
    }

    def __init__(self, fit: Fit) -> None:
        assert isinstance(fit.problem, CurveProblem)
        self.fit, self.problem = fit, fit.problem
        self.reported = fit.problem.reported(fit.options)
        is_random = fit.options.interval.allows_group_effects
        line = self.problem.measured.fit(RANDOM if is_random else DEFAULT)
        self._data = _DataAdvice(line)
        self.pvalue = float(self.problem.trend_test(is_random)[2])
        self.test = NAMES[RANDOM.cov_type][-1] if is_random else ASSOCIATION
        self.diagnostics = Diagnostics.of(
            fit.options,
            SCORE,
            separation=self.problem.separation.get(self.problem.xname, np.nan),
            lack_of_fit=self.problem.lack_of_fit.pvalue if fit.converged else np.nan,
            controls=self._data.diagnostics.controls,
            is_dependent=self._data.diagnostics.is_dependent,
            converged=fit.converged,
        )
        if not decide(self.diagnostics)[1]:
            self.pvalue = np.nan

    def notes(self, findings: Sequence[Finding] = ()) -> list[Note]:
        """Return what a reader must be told."""
        return self._data.notes() + super().notes()

    def open_ends(self, term: str, found: ConfidenceSet) -> Array:
        """Return whether a set has no lower end, and whether no upper one."""
        ends = np.array(outer_ends(found.intervals))
        is_logged = self.problem.shape.logged[self.problem.slope_row(term)]
        return np.isinf(ends) | (ends == 0) & is_logged

    def finding(self, term: str, alpha: float, row: Array | None = None) -> Finding:
        """Return what to report of a parameter; ``emax`` has the test of any effect."""
        check_fraction("alpha", alpha)
        shape, j = self.problem.shape, self.problem.slope_row(term)
        found = confidence_set(self.fit, self.reported, self.problem.row(term), alpha)
        ends = outer_ends(found.intervals)
        low, high = np.where(self.open_ends(term, found), [-np.inf, np.inf], ends)
        reason = REASONS[decide(replace(self.diagnostics, low=low, high=high))[0]]
        is_flat = shape.may_flatten[j] and self.pvalue >= alpha and not self.objection
        reason = FLAT if is_flat else _REASONS.get(reason, reason)
        pvalue = self.pvalue if isinstance(shape, Emax) and j == 1 else np.nan
        estimate = float(self.fit.coefficients.effect[j])
        estimate = estimate if reason or estimate in found else np.nan
        kind, test = self.reported.cov_type, self.test
        return Finding(term, estimate, found, kind, reason, pvalue, test, None, False)


def _withheld(findings: Sequence[Finding], shown: Mapping[str, str]) -> list[str]:
    """Name the parameters that each reason withholds, as they are ``shown``."""
    names = defaultdict(list)
    for f in findings:
        names[f.reason].append(shown.get(f.term, f.term))
    return [f"{listing(names[why], last='or')}, because {why}." for why in names if why]


@dataclass(frozen=True)
class CurveWording(ParameterWording):
    """The findings of ``advice`` in words."""

    advice: CurveAdvice

    assumption = (
        "The curve is fitted between groups, and averaged over each group's X. It "
        "holds for single animals only if the groups affect Y through X alone, and it "
        "does not show cause."
    )

    def quoted(
        self, finding: Finding, alpha: float, kind: str, decimals: int = 3
    ) -> str:
        """Return ``1.20 (95% kind 0.80 to 1.50)``, or only the end that a set has."""
        no_low, no_high = self.advice.open_ends(finding.term, finding.found)
        show = Scale().show
        low, high = (show(end, decimals) for end in outer_ends(finding.found.intervals))
        if no_low or no_high:
            end = f"at most {high}" if no_low else f"at least {low}"
            return f"{end} ({level(alpha)} {kind})"
        estimate = show(finding.estimate, decimals)
        return f"{estimate} ({level(alpha)} {kind} {low} to {high})"

    def open_end(self, findings: Sequence[Finding]) -> list[tuple[str, str]]:
        """Say why the EC50 has only one end, if so, and which doses would help."""
        if not isinstance(self.advice.problem.shape, Emax) or findings[2].reason:
            return []
        is_open = self.advice.open_ends("ec50", findings[2].found)
        return [_OPEN[end] for end in np.flatnonzero(is_open)]

    def effect(self, alpha: float) -> list[str]:
        """Say whether Y follows X at all."""
        advice, data = self.advice, self.advice.problem.data
        if np.isnan(advice.pvalue):
            return []
        y, x = data.plain(data.yname), data.plain(advice.problem.xname)
        said = f"{y} was associated with {x}"
        said = "there was no clear evidence that " * (advice.pvalue >= alpha) + said
        return [f"{said} ({advice.test}, {p_equals(advice.pvalue)})."]

    def lines(
        self, findings: Sequence[Finding], shown: Mapping[str, str], alpha: float
    ) -> list[str]:
        """Return the summary's lines on what to report."""
        return [
            *(f"Report that {said}" for said in self.effect(alpha)),
            *(
                f"Report for {shown[f.term]}: {self.quoted(f, alpha, f.kind)}."
                for f in findings
                if not f.reason
            ),
            *(f"Report no {said}" for said in _withheld(findings, shown)),
            *(
                f"{fact}. That is an ordinary result; {doses} doses may give one."
                for fact, doses in self.open_end(findings)
            ),
        ]

    def results(self, findings: Sequence[Finding], alpha: float) -> list[str]:
        """Return the sentences of a results section."""
        across = f"Across {count(len(self.advice.problem.data.groups), 'group')}"
        given = [
            f"{f.term} was {self.quoted(f, alpha, NAMES[f.interval][1])}"
            for f in findings
            if not f.reason
        ]
        return [
            *(f"{across}, {said}" for said in self.effect(alpha)),
            *[f"In the fitted curve, {listing(given, len(findings))}."] * bool(given),
            *(f"{fact}." for fact, _ in self.open_end(findings)),
            *(f"These data do not determine {s}" for s in _withheld(findings, {})),
        ]
