"""What the summary shows."""

from collections.abc import Sequence

import numpy as np

from .._fitting import checks
from .._fitting.contrasts import interval, margins, tested, uses_t
from .._fitting.fit import Fit
from .._fitting.notes import linear as _notes
from .._fitting.problem import Problem
from .._statistics.inference.diagnostics import WEAK
from .._statistics.inference.distributions import Margins
from .._support.hypotheses import ConfidenceSet
from .._support.text import number, probability
from .render import NotedSummary, TextTable

_UNBOUNDED = (
    "The score set of {} is unbounded: these data cannot rule out a very large slope. "
    "More units, or groups that differ more, are needed to bound it."
)
_EMPTY = (
    "The score test rejects every slope of {}, so no line suits these group means. Do "
    "not rely on the fit."
)


def summarize(
    problem: Problem,
    fit: Fit,
    naive: Fit | None,
    notes: Sequence[str],
    title: str,
    yname: str,
    xnames: Sequence[str],
    alpha: float,
) -> NotedSummary:
    """Lay out a fit, with the ``naive`` one beside it where there is one."""
    shown = dict(zip(problem.data.terms.names, xnames, strict=True))
    checks_table, check_notes = _other_tests(problem, naive, shown, alpha)
    tables = [
        TextTable(_facts(problem, fit, yname), "lrlr", False, title),
        _coefficients(fit, xnames, alpha),
        checks_table,
        _diagnostics(problem, shown),
    ]
    check_notes += _notes.shrinkage(
        problem, fit.options, margins(fit, problem.slope_rows)
    )
    if not problem.obstacle and naive is not None:
        check_notes += _notes.lack_of_fit(problem.lack_of_fit, yname)
    return NotedSummary(tables, [*notes, *check_notes, _notes.ASSUMPTION])


def _facts(problem: Problem, fit: Fit, yname: str) -> list[list[str]]:
    options, cells = fit.options, problem.cells
    kind = {
        "delta": f"delta method, {'t' if options.use_t else 'normal'}",
        "bootstrap": "percentile bootstrap",
        "naive": "naive t-test",
        "score": "score test",
    }[options.cov_type]
    left = [
        ["Dep. Variable:", yname],
        ["Method:", options.method + ", bias-corrected" * options.bias_correction],
        ["Interval:", kind],
        ["Weights:", problem.weighting],
        ["Grouped by:", ", ".join(problem.data.groups.names)],
    ]
    right = [
        ["No. Groups:", f"{len(problem.weights)}"],
        ["Units with X:", f"{cells.x.n.sum():.0f}"],
        ["Units with Y:", f"{cells.y.n.sum():.0f}"],
        ["Noise variance:", number(fit.scale)],
        ["Resamples:", f"{options.n_resamples}"]
        if options.cov_type == "bootstrap"
        else ["Df Residuals:", f"{cells.df_resid}"],
    ]
    return [[*a, *b] for a, b in zip(left, right, strict=True)]


def _coefficients(fit: Fit, xnames: Sequence[str], alpha: float) -> TextTable:
    described = tested(fit, np.eye(len(xnames)))
    low, high = interval(described, alpha).T
    letter = "t" if uses_t(fit) else "z"
    columns = {
        "": list(xnames),
        "coef": [number(value, 4) for value in described.effect],
        "std err": [number(value) for value in described.se],
        letter: [_statistic(value) for value in described.statistic],
        "df": [f"{value:.1f}" for value in described.test_df],
        f"P>|{letter}|" if described.draws is None else "P (boot)": _pvalues(described),
        f"[{alpha / 2:g}": [number(value) for value in low],
        f"{1 - alpha / 2:g}]": [number(value) for value in high],
    }
    if not uses_t(fit):
        del columns["df"]
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return TextTable(rows, "l" + "r" * (len(columns) - 1), True)


def _statistic(value: float) -> str:
    return f"{value:.3f}" if abs(value) < 1e4 else f"{value:.2e}"


def _pvalues(described: Margins) -> list[str]:
    """Format p-values, marking those that the resamples cannot resolve."""
    if described.draws is None:
        return [probability(value) for value in described.pvalue]
    floor = described.least_pvalue[0]
    return [f"<{p:.2g}" if p <= floor else probability(p) for p in described.pvalue]


def _other_tests(
    problem: Problem, naive: Fit | None, shown: dict[str, str], alpha: float
) -> tuple[TextTable, list[str]]:
    """Set the score test and the naive test of each slope side by side."""
    absent = ["n/a"] * 3
    rows = [["", "other tests", "t", "P>|t|", f"{100 * (1 - alpha):g}% confidence set"]]
    notes = []
    if problem.obstacle:
        notes.append(f"There is no score or lack-of-fit test. {problem.obstacle}")
    if naive is None:
        notes.append(
            f"{checks.SATURATED} for the naive t-test or the lack-of-fit test."
        )
    sets = {} if problem.obstacle else problem.score_sets(alpha)
    for term, row in zip(problem.data.terms.slopes, problem.slope_rows, strict=True):
        score = plain = absent
        if sets:
            test, found = problem.score_test(term, 0.0), sets[term]
            score = [_statistic(test.statistic), probability(test.pvalue), str(found)]
            if not found.intervals:
                notes.append(_EMPTY.format(shown[term]))
            if not found.is_bounded:
                notes.append(_UNBOUNDED.format(shown[term]))
        if naive is not None:
            one = margins(naive, row[None])
            found = ConfidenceSet((tuple(interval(one, alpha)[0]),))
            plain = [
                _statistic(one.statistic[0]),
                probability(one.pvalue[0]),
                str(found),
            ]
        rows += [[shown[term], "score test", *score], ["", "naive t-test", *plain]]
    return TextTable(rows, "llrrr", True), notes


def _diagnostics(problem: Problem, shown: dict[str, str]) -> TextTable:
    rows = [["diagnostics", "F", "P>F", "verdict"]]
    for term in problem.data.terms.slopes:
        cells = ["n/a", "", ""]
        if (value := problem.separation.get(term)) is not None:
            verdict = f"weak (below {WEAK:.0f})" if value < WEAK else "adequate"
            cells = [_statistic(value), "", verdict]
        rows.append([f"Separation of {shown[term]}", *cells])
    test = problem.lack_of_fit
    cells = ["n/a", "n/a", "not testable"]
    if not test.reason:
        verdict = "significant" if test.pvalue < 0.05 else "not significant"
        cells = [_statistic(test.statistic), probability(test.pvalue), verdict]
    return TextTable([*rows, ["Lack of fit", *cells]], "lrrr", True)
