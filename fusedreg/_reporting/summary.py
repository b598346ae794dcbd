"""What the summary shows."""

from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np

from .._advice.checks import SIGNIFICANT
from .._advice.findings import Advice, Finding
from .._advice.pairing import pairing
from .._fitting.contrasts import interval, margins, tested
from .._fitting.interactions import interactions
from .._fitting.problem import Fit
from .._layouts.dataset import Dataset
from .._statistics.linalg import Array
from .._statistics.linear.diagnostics import WEAK
from .._support.text import listing, number, p_equals, probability
from .description import Description
from .phrases import Scale, level, worded_p
from .render import NotedSummary, TextTable

_ASSUMPTION = (
    "The slope is between groups. It holds for single animals only if the groups "
    "affect Y through X alone. {} count as independent."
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
#: With more levels of factors than this, only the table of coefficients lists them.
_MOST_LEVELS = 2


def summarize(
    advice: Advice,
    description: Description,
    yname: str,
    xnames: Sequence[str],
    alpha: float,
) -> NotedSummary:
    """Lay out a fit, under the names ``yname`` and ``xnames``."""
    fit, data = advice.fit, advice.fit.problem.data
    shown = dict(zip(data.terms.names, xnames, strict=True))
    levels = [term for term in data.terms.slopes if _is_level(data, term)]
    if not _MOST_LEVELS < len(levels) < len(data.terms.slopes):
        levels = []
    slopes = {term: shown[term] for term in data.terms.slopes if term not in levels}
    findings = advice.findings(alpha, list(slopes))
    tables = [
        TextTable(_facts(fit, description, yname), "lrlr", False, description.title),
        _coefficients(fit, shown, alpha),
    ]
    if description.naive and fit.options.name != description.naive.options.name:
        tables.append(_coefficients(description.naive, slopes, alpha, tables[1]))
    if description.ratio:
        tables.append(_ratios(fit, description.ratio, shown, alpha))
    tables.append(_diagnostics(advice, slopes))
    lines = [
        _line(f, shown[f.term], Scale.of(description.ratio, data, f.term), alpha)
        for f in findings
    ]
    lines += [f"For the {len(levels)} other levels, see findings()."] * bool(levels)
    lines += [
        f"For the slope of {term} at each level, use compare_slopes({term!r}, {by!r})."
        for term, by in interactions(fit.problem.measured.data)
    ]

    checked = advice.notes(findings)
    notes = [note.text for note in checked if note.category] + list(data.notes)
    if not description.wording:
        if vague := [f for f in findings if not f.found.is_bounded]:
            names = listing(shown[f.term] for f in vague)
            notes.append(_UNBOUNDED.format(vague[0].kind, names))
        if cut_off := [shown[f.term] for f in findings if f.pvalue == 1]:
            notes.append(_CUT_OFF.format(listing(cut_off)))
    notes += [note.text for note in checked if not note.category]
    assumption = _ASSUMPTION.format("Clusters" if data.is_clustered else "Units")
    if wording := description.wording:
        lines, assumption = wording.lines(findings, shown, alpha), wording.assumption
    elif not (advice.objection or advice.diagnostics.correlation > 1):  # Else, said.
        assumption += pairing(fit).text
    return NotedSummary(tables, lines, [*notes, *description.notes, assumption])


def _is_level(data: Dataset, term: str) -> bool:
    """Whether a column codes a category that is fixed within groups."""
    j = data.terms.slopes.index(term)
    return term.endswith("]") and not data.cells.x.variance[:, j].any()


def _line(finding: Finding, name: str, scale: Scale, alpha: float) -> str:
    """Say in one line what to report of a slope."""
    if finding.reason:
        line = f"Report no slope for {name}, because {finding.reason}."
        if not finding.has_pvalue:
            return f"{line} Report no p-value either."
        return f"{line} Report only the {finding.test}, {p_equals(finding.pvalue)}."
    estimate = f"{'coef' if scale.ratio else 'slope'} {number(finding.estimate)}"
    estimate = "bias-corrected " * finding.is_corrected + estimate
    ends = f"{level(alpha)} {finding.kind} {finding.found}"
    ends += " ({}: {})".format(*finding.own) if finding.own else ""
    parts = estimate * finding.has_estimate, ends, worded_p(finding)
    line = f"Report for {name}: {', '.join(filter(None, parts))}."
    if scale.ratio:
        ends = scale.show_set(finding.found)
        ends = (
            f"{scale.show(finding.estimate)} ({ends})" if finding.has_estimate else ends
        )
        line += f" The {scale.ratio}{scale.per} is {ends}."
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
        ("Units with X:", f"{data.nobs[0]}"),
        ("Units with Y:", f"{data.nobs[1]}"),
        *(
            (f"Clusters with {cohort}:", f"{clusters or 'none'}")
            for cohort, clusters in zip("XY", data.nclusters, strict=True)
            if data.cluster and data.cells.units
        ),
        *description.counts,
        ("Resamples:", f"{options.n_resamples}")
        if options.interval.resamples
        else ("Df Residuals:", f"{fit.problem.df_resid}"),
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


def _coefficients(
    fit: Fit, shown: dict[str, str], alpha: float, above: TextTable | None = None
) -> TextTable:
    """Tabulate the terms that are ``shown``; below another table, for comparison."""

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
    heads = above.data[0][1:] if above else list(columns)
    if above:  # Its own tests are t-tests, under the other's headings.
        given = list(columns.values())
        given = given if "df" in heads else given[:3] + given[4:]
        columns = dict(zip([*heads[:-3], "P>|t|", *heads[-2:]], given, strict=True))
    at = [fit.problem.data.terms.names.index(term) for term in shown]
    cells = [map(styles.get(head, number), v[at]) for head, v in columns.items()]
    name, labels = "naive t-test" * bool(above), list(shown.values())
    if above and len(labels) == 1:
        name, labels = "", [name]
    rows = [[name, *columns], *map(list, zip(labels, *cells, strict=True))]
    return TextTable(rows, "l" + "r" * len(columns), True, above=above)


def _statistic(value: float) -> str:
    if np.isnan(value):
        return "n/a"
    return f"{value:.3f}" if abs(value) < 1e4 else f"{value:.2e}"


def _diagnostics(advice: Advice, shown: dict[str, str]) -> TextTable:
    problem, found = advice.fit.problem, advice.diagnostics
    rows = [["diagnostics", "statistic", "P", "verdict"]]
    if problem.measured is not problem:
        shown = {term: term for term in problem.measured.data.terms.slopes}
    for term, name in shown.items():
        value = problem.separation.get(term, np.nan)
        verdict = f"weak (below {WEAK:.0f})" if value < WEAK else "adequate"
        verdict *= not np.isnan(value)
        rows.append([f"Separation of {name}", _statistic(value), "", verdict])
    test = problem.lack_of_fit
    verdict = "significant" if test.pvalue < SIGNIFICANT else "not significant"
    verdict = "not testable" if test.reason else verdict
    cells = [_statistic(test.statistic), probability(test.pvalue), verdict]
    rows.append(["Lack of fit", *cells])
    if not np.isnan(r := found.correlation):
        cells = ["", "possible in single animals"]
        if r > 1:
            cells = [probability(found.excess_spread), "above 1: between groups only"]
        rows.append(["Implied correlation", _statistic(r), *cells])
    return TextTable(rows, "lrrr", True)
