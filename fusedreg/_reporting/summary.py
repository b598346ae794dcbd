"""What the summary shows."""

from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np

from .._advice.checks import SIGNIFICANT
from .._advice.findings import Advice, Finding
from .._fitting.contrasts import interval, margins, tested
from .._fitting.problem import Fit, Problem
from .._statistics.linalg import Array
from .._statistics.linear.diagnostics import WEAK
from .._support.hypotheses import ConfidenceSet
from .._support.text import number, p_equals, probability
from .description import Description
from .phrases import Scale, level, worded_p
from .render import NotedSummary, TextTable

_ASSUMPTION = (
    "The slope is estimated across groups. It is the slope within a group only if the "
    "groups affect Y through X alone, and {} are independent."
)
_UNBOUNDED = (
    "The {} of {} is unbounded: these data cannot rule out a very large slope. "
    "More units, or groups that differ more, are needed to bound it."
)
_CUT_OFF = (
    "The group means of {} follow the response no more than shared sampling noise "
    "would make them, so the association test finds no evidence at all (p = 1). That "
    "does not show that the slope is zero: see its interval."
)


def summarize(
    advice: Advice,
    description: Description,
    yname: str,
    xnames: Sequence[str],
    alpha: float,
) -> NotedSummary:
    """Lay out a fit, under the names ``yname`` and ``xnames``."""
    fit, data, findings = advice.fit, advice.fit.problem.data, advice.findings(alpha)
    shown = dict(zip(data.terms.names, xnames, strict=True))
    tables = [
        TextTable(_facts(fit, description, yname), "lrlr", False, description.title),
        _coefficients(fit, xnames, alpha),
        _other_tests(fit.problem, description.naive, shown, alpha),
        _diagnostics(advice, shown),
    ]
    if description.ratio:
        tables.insert(2, _ratios(fit, description.ratio, shown, alpha))
    notes = [
        *data.notes,
        *description.notes,
        *(note.text for note in advice.notes(findings)),
    ]
    for finding in findings:
        if not finding.found.is_bounded:
            notes.append(_UNBOUNDED.format(finding.kind, shown[finding.term]))
        if finding.pvalue == 1:
            notes.append(_CUT_OFF.format(shown[finding.term]))
    notes.append(
        _ASSUMPTION.format("the clusters" if data.cells.is_clustered else "all units")
    )
    lines = [_line(f, shown[f.term], description.ratio, alpha) for f in findings]
    return NotedSummary(tables, lines, notes)


def _line(finding: Finding, name: str, ratio: str | None, alpha: float) -> str:
    """Say in one line what to report of a slope."""
    if finding.reason:
        line = f"Report no slope for {name}, because {finding.reason}."
        if not finding.has_pvalue:
            return f"{line} Report no p-value either."
        return f"{line} Report only the {finding.test}, {p_equals(finding.pvalue)}."
    estimate = f"{'coef' if ratio else 'slope'} {number(finding.estimate)}"
    estimate = "bias-corrected " * finding.is_corrected + estimate
    ends = f"{level(alpha)} {finding.kind} {finding.found}"
    ends += " ({}: {})".format(*finding.own) if finding.own else ""
    parts = estimate * finding.has_estimate, ends, worded_p(finding)
    line = f"Report for {name}: {', '.join(filter(None, parts))}."
    if np.isnan(finding.estimate):
        line += " The estimate lies outside the set, so do not quote it."
    if finding.is_borderline(alpha):
        line += " They disagree, so the evidence is borderline: go by the test."
    return line


def _facts(fit: Fit, description: Description, yname: str) -> list[list[str]]:
    options, data = fit.options, fit.problem.data
    left = [
        ("Dep. Variable:", yname),
        ("Method:", options.method + ", bias-corrected" * options.bias_correction),
        ("Interval:", options.interval.title),
        *description.facts,
        ("Grouped by:", ", ".join(data.groups.names)),
    ]
    if data.cluster:
        left.append(("Clustered by:", ", ".join(data.cluster)))
    right = [
        ("No. Groups:", f"{len(data.groups)}"),
        ("Units with X:", f"{data.cells.x.n.sum():.0f}"),
        ("Units with Y:", f"{data.cells.y.n.sum():.0f}"),
        *(
            (f"Clusters with {cohort}:", f"{clusters.count}" if clusters else "none")
            for cohort, clusters in zip("XY", data.cells.clusters, strict=True)
            if data.cluster
        ),
        *description.counts,
        ("Resamples:", f"{options.n_resamples}")
        if options.interval.resamples
        else ("Df Residuals:", f"{data.cells.df_resid}"),
    ]
    return [[*a, *b] for a, b in zip_longest(left, right, fillvalue=("", ""))]


def _ratios(fit: Fit, name: str, shown: dict[str, str], alpha: float) -> TextTable:
    """Show the exponential of each slope and of its interval."""
    described = tested(fit, fit.problem.slope_rows)
    data, rows = fit.problem.data, []
    values = np.column_stack([described.effect, interval(described, alpha)])
    for term, row in zip(data.terms.slopes, values, strict=True):
        scale = Scale.of(name, data, term)
        rows.append([shown[term] + scale.per, *map(scale.show, row)])
    return TextTable([["", name, *_ends(alpha)], *rows], "lrrr", True)


def _ends(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def coefficients(fit: Fit, alpha: float) -> dict[str, Array]:
    """Return the columns of the table of coefficients, under their headings."""
    described = tested(fit, np.eye(len(fit.offset)))
    letter = "t" if fit.options.interval.refers_to_t else "z"
    return {
        "coef": described.effect,
        "std err": described.se,
        letter: described.statistic,
        **({"df": described.test_df} if fit.options.interval.refers_to_t else {}),
        f"P>|{letter}|" if described.draws is None else "P (boot)": described.pvalue,
        **dict(zip(_ends(alpha), interval(described, alpha).T, strict=True)),
    }


def _coefficients(fit: Fit, xnames: Sequence[str], alpha: float) -> TextTable:
    def resampled(p: float) -> str:
        """Mark a p-value that the resamples cannot resolve."""
        floor = margins(fit, fit.problem.slope_rows).least_pvalue[0]
        return f"<{p:.2g}" if p <= floor else probability(p)

    styles: dict[str, Callable[[float], str]] = {
        "coef": lambda value: number(value, 4),
        "df": lambda value: f"{value:.1f}".replace("nan", "n/a"),
        "P (boot)": resampled,
        **dict.fromkeys(["t", "z"], _statistic),
        **dict.fromkeys(["P>|t|", "P>|z|"], probability),
    }
    columns = coefficients(fit, alpha)
    cells = [map(styles.get(head, number), values) for head, values in columns.items()]
    rows = [["", *columns], *zip(xnames, *cells, strict=True)]
    return TextTable(rows, "l" + "r" * len(columns), True)


def _statistic(value: float) -> str:
    if np.isnan(value):
        return "n/a"
    return f"{value:.3f}" if abs(value) < 1e4 else f"{value:.2e}"


def _test(statistic: float, pvalue: float) -> list[str]:
    return [_statistic(statistic), probability(pvalue)]


def _other_tests(
    problem: Problem, naive: Fit | None, shown: dict[str, str], alpha: float
) -> TextTable:
    """Set the association, score and naive tests of each slope side by side."""
    rows = [["", "other tests", "t", "P>|t|", f"{level(alpha)} confidence set"]]
    for term, row in zip(problem.data.terms.slopes, problem.slope_rows, strict=True):
        test = problem.association_test(term)
        cells = [*_test(test.statistic, test.pvalue), ""]
        if test.pvalue == 1:
            cells = ["none", "1", "no evidence"]
        rows.append([shown[term], "association test", *cells])
        if not problem.obstacle:
            test, found = problem.score_test(term, 0.0), problem.score_set(term, alpha)
            rows.append(
                ["", "score test", *_test(test.statistic, test.pvalue), str(found)]
            )
        if naive is not None:
            one = margins(naive, row[None])
            found = ConfidenceSet((tuple(interval(one, alpha)[0]),))
            rows.append(
                ["", "naive t-test", *_test(*one.statistic, *one.pvalue), str(found)]
            )
    return TextTable(rows, "llrrr", True)


def _diagnostics(advice: Advice, shown: dict[str, str]) -> TextTable:
    problem, found = advice.fit.problem, advice.diagnostics
    rows = [["diagnostics", "statistic", "P", "verdict"]]
    for term, value in zip(problem.data.terms.slopes, found.separation, strict=True):
        verdict = f"weak (below {WEAK:.0f})" if value < WEAK else "adequate"
        verdict *= not np.isnan(value)
        rows.append([f"Separation of {shown[term]}", _statistic(value), "", verdict])
    test = problem.lack_of_fit
    verdict = "significant" if test.pvalue < SIGNIFICANT else "not significant"
    verdict = "not testable" if test.reason else verdict
    rows.append(["Lack of fit", *_test(test.statistic, test.pvalue), verdict])
    if not np.isnan(r := found.correlation):
        cells = (
            [probability(found.excess_spread), "above 1"] if r > 1 else ["", "possible"]
        )
        rows.append(["Implied correlation", _statistic(r), *cells])
    return TextTable(rows, "lrrr", True)
