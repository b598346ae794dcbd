"""What the summary shows."""

from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np

from .._fitting import checks
from .._fitting.contrasts import interval, margins, tested
from .._fitting.findings import Finding, findings
from .._fitting.notes.common import ASSUMPTION
from .._fitting.problem import Fit, Problem
from .._statistics.inference.diagnostics import WEAK
from .._statistics.linalg import Array
from .._support.hypotheses import ConfidenceSet
from .._support.text import Note, number, probability
from .description import Description
from .phrases import Scale, first_sentence, level, p_equals
from .render import NotedSummary, TextTable

_UNBOUNDED = (
    "The score set of {} is unbounded: these data cannot rule out a very large slope. "
    "More units, or groups that differ more, are needed to bound it."
)
_CUT_OFF = (
    "The group means of {} follow the response no more than shared sampling noise "
    "would make them, so the association test finds no evidence at all (p = 1). That "
    "does not show that the slope is zero: see its interval."
)
_EMPTY = "The score test rejects every slope of {}, so no line suits these group means."


def summarize(
    fit: Fit,
    description: Description,
    notes: Sequence[Note],
    yname: str,
    xnames: Sequence[str],
    alpha: float,
) -> NotedSummary:
    """Lay out a fit, under the names ``yname`` and ``xnames``."""
    problem = fit.problem
    shown = dict(zip(problem.data.terms.names, xnames, strict=True))
    checks_table, check_notes = _other_tests(problem, description.naive, shown, alpha)
    tables = [
        TextTable(_facts(fit, description, yname), "lrlr", False, description.title),
        _coefficients(fit, xnames, alpha),
        checks_table,
        _diagnostics(problem, shown),
    ]
    if description.ratio:
        tables.insert(2, _ratios(fit, description.ratio, shown, alpha))
    texts = [*problem.data.notes, *(note.text for note in notes), *check_notes]
    advice = [
        _advice(finding, shown[finding.term], description.ratio, alpha)
        for finding in findings(fit, notes, alpha)
    ]
    assumption = ASSUMPTION
    if problem.data.cells.is_clustered:
        assumption = assumption.replace("all units", "the clusters")
    return NotedSummary(tables, advice, [*texts, assumption])


def _advice(finding: Finding, name: str, ratio: str | None, alpha: float) -> str:
    """Say in one line what to report of a slope."""
    if finding.objection:
        line = f"Report no slope for {name}, because {finding.objection}."
        if finding.pvalue is None:
            return f"{line} Report no p-value either."
        return f"{line} Report only the {finding.test}, {p_equals(finding.pvalue)}."
    parts = [f"{level(alpha)} {finding.kind} {finding.found}"]
    if finding.estimate is not None:
        parts.insert(0, f"{'coef' if ratio else 'slope'} {number(finding.estimate)}")
    if finding.own:
        parts[-1] += " ({}: {})".format(*finding.own)
    if finding.pvalue is not None:
        parts.append(f"{finding.test} {p_equals(finding.pvalue)}")
    line = f"Report for {name}: {', '.join(parts)}."
    if finding.is_stray:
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


def _other_tests(
    problem: Problem, naive: Fit | None, shown: dict[str, str], alpha: float
) -> tuple[TextTable, list[str]]:
    """Set the association, score and naive tests of each slope side by side."""
    absent = ["n/a"] * 3
    rows = [["", "other tests", "t", "P>|t|", f"{level(alpha)} confidence set"]]
    notes = []
    if problem.data.censoring:
        notes.append(f"There is no score test or naive t-test. {problem.obstacle}")
    elif problem.obstacle:
        cause = first_sentence(problem.obstacle)
        notes.append(f"There is no score or lack-of-fit test. {cause}")
    if not problem.data.cells.df_resid:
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
        test = problem.association_test(term)
        first = [_statistic(test.statistic), probability(test.pvalue), ""]
        if test.statistic == 0:
            first = ["none", "1", "no evidence"]
            notes.append(_CUT_OFF.format(shown[term]))
        rows.append([shown[term], "association test", *first])
        if not problem.data.censoring:
            rows.append(["", "score test", *score])
        if naive is not None:
            rows.append(["", "naive t-test", *plain])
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
