"""The words of the checks on the data: their dependence, scale, size and shape."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from .._fitting.censored import CensoredProblem
from .._fitting.linear import LinearProblem
from .._fitting.nonlinear import OutcomeProblem
from .._fitting.problem import Fit, Problem
from .._layouts.noticing import Dependence
from .._statistics.basis import RESOLUTION
from .._statistics.likelihood import departures
from .._statistics.linalg import NEGLIGIBLE, Array
from .._statistics.nonlinear.equations import FEW_UNITS
from .._support.text import Note, count, listing
from .._tables.labels import Groups
from .._tables.limits import TiedEnd, tied_ends
from .diagnostics import controls, takes_clusters, takes_random

Notes = Iterator[Note]


def cluster_remedy(finding: Dependence) -> str:
    """Say what to pass, for the dependence that was seen."""
    verb = "Pass" if finding.inside else "If they are the same animal or litter, pass"
    alone = ' Some groups have only one, so also use cov_type="random".'
    return f"{verb} {finding.arguments}.{alone * finding.alone}"


def single_label(finding: Dependence, has_random: bool = True) -> Note:
    """Say that each group has one value of a column that may mark a cage."""
    remedy = 'use cov_type="random"' if has_random else "the intervals are too narrow"
    return Note(
        f"Each group has a single {finding.column!r}, whose effect cannot be told from "
        f"the group's. If units that share one are alike, {remedy}.",
        caveat=f"Each group had a single {finding.column}, and the intervals do not "
        "allow for its effect.",
    )


def dependent_rows(problem: Problem, fit: Fit) -> Notes:
    """Say that rows seem dependent, and no cluster allows for it."""
    data, finding = problem.data, problem.data.dependence
    # An interval that goes by the scatter of the groups holds whatever is inside them.
    if not (finding and finding.seen) or (
        finding.inside and not fit.options.interval.needs_variances
    ):
        return
    remedy = cluster_remedy(finding)
    if not takes_clusters(problem):
        remedy = f"Passing {finding.arguments} needs two or more in each group."
    elif fit.options.estimator.models_the_units and not data.censoring:
        remedy += ' That needs method="moments".'
    effect = "are too narrow" if finding.inside else "may be too narrow or too wide"
    yield Note(
        f"The {'clusters' if data.cluster else 'rows'} do not look independent: "
        f"{finding.seen}. The fit takes them as independent, so its intervals "
        f"{effect}. {remedy}",
        caveat=f"Rows with the same {finding.column} appeared dependent, which the "
        "intervals do not allow for.",
    )


def single_cluster(problem: Problem, fit: Fit) -> Notes:
    """Say that the effect of a group's only cage passes for the group's."""
    data, finding = problem.data, problem.data.dependence
    if finding and not finding.seen and fit.options.interval.needs_variances:
        yield single_label(finding, takes_random(problem))
    if (
        data.cluster
        and problem.separation
        and (alone := data.cells.x.in_one_cluster).any()
    ):
        yield Note(
            f"X comes from a single cluster in {data.groups.describe(alone)}, so "
            "separation counts that cluster's effect as the group's. Any of it that "
            "the Y cohort does not share pulls the slope toward zero.",
            caveat="Where a group's X came from a single cluster, an effect of that "
            "cluster on X alone would pull the slope toward zero.",
        )


def pooled_variance(problem: Problem, fit: Fit) -> Notes:
    """Name the groups whose single unit takes the variance of the others."""
    by_scatter = problem.is_linear and fit.options.interval.allows_group_effects
    if (fact := problem.feasibility.pooling) and not by_scatter:
        risk = "If such a group varies more than those, the intervals are too narrow."
        yield Note(f"{fact} {risk}", caveat=fact)


def dominant_cluster(problem: Problem, fit: Fit, times: float) -> Notes:
    """Say that in half of the groups one cluster has most of the units."""
    if not (data := problem.data).cells.is_clustered:
        return
    dominated = np.zeros(len(data.groups), dtype=bool)
    for clusters in filter(None, data.cells.clusters):
        others = clusters.by_group(clusters.sizes)[clusters.group] - clusters.sizes
        dominated[clusters.group[(others > 0) & (clusters.sizes > times * others)]] = (
            True
        )
    if 2 * dominated.sum() >= len(dominated):
        yield Note(
            "One cluster has over two thirds of a cohort's units in "
            f"{data.groups.describe(dominated)}. If units in a cluster are much alike, "
            "the intervals run somewhat narrow; a fit of each cluster's mean does not.",
            caveat="The clusters were very unequal in size, which can make intervals "
            "somewhat narrow.",
        )


def normalised_columns(problem: Problem, fit: Fit, notable: float) -> Notes:
    """Say that a control's mean was used as if it had no error."""
    for name, levels, error in controls(problem):
        yield from normalised(name, problem.data.groups, levels, error, notable)


def normalised(
    name: str, groups: Groups, levels: Array, error: float = np.nan, notable: float = 1
) -> Notes:
    """Word the note on a column whose means are pinned at ``levels`` ``(K,)``.

    A single control is passed over if it was subtracted, which changes no slope, or if
    the ``error`` that is lost is known not to be ``notable``.
    """
    level = max(np.unique(levels[~np.isnan(levels)]), key=lambda v: (levels == v).sum())
    seen = f"{name} averages exactly {level:g} in {groups.describe(levels == level)}"
    if (levels == level).sum() > 1:
        yield Note(
            f"{seen}, so it seems normalised to several control groups. Groups that "
            "share a control share its error, which no interval or test here allows "
            "for. Fit the values as measured (for qPCR, delta Ct).",
            caveat=f"{name} appeared to be normalised to several control groups, whose "
            "error the analysis does not allow for.",
        )
    elif level > 0 and not error <= notable:
        size = f": they should be about {error:.1f} times as wide" * bool(error > 0)
        yield Note(
            f"{seen}, so it seems divided by that control's mean. The error of that "
            f"mean is then lost, and the intervals are too narrow{size}. Fit the "
            "values as measured, or their logarithms, whose slope the division does "
            "not change.",
            caveat=f"{name} appeared to be divided by the mean of a control group, "
            "whose error the interval omits.",
        )


def values_at_a_limit(problem: Problem, fit: Fit) -> Notes:
    """Say that a column's values are tied at an end, as at a limit of detection."""
    data, found = problem.data, list(problem.data.tied_ends)
    if data.cells.units and not data.study and (data.observed or not data.formula):
        x, y = data.cells.units
        columns = zip(data.terms.slopes, x.values.T, strict=True)
        found = [end for column in columns for end in tied_ends(*column, x.sizes)]
        if found and data.formula:  # Only the table's own columns can have a limit.
            table = data.formula.training_table().select_dtypes(float)
            found = [
                p for n in table for p in tied_ends(n, table[n].to_numpy(), x.sizes)
            ]
        if not data.observed:
            found += tied_ends(data.yname, y.values[:, 0], y.sizes)
    for _, ends in groupby(found, lambda end: (end.column, end.among)):
        yield tied_end_note(list(ends), not data.observed)


def tied_end_note(ends: list[TiedEnd], linear: bool = True, of: str = "slope") -> Note:
    """Word the note on the ties at one or both ends of a column."""
    name, by_end = ends[0].column, {end.end: end.value for end in ends}
    ties = listing(f"{p.size:,} equal its {p.end} ({p.value:g})" for p in ends)
    fact = f"Of the {ends[0].among:,} values of {name}, {ties}"
    low, high = (repr(by_end.get(e)).removesuffix(".0") for e in ("minimum", "maximum"))
    if low == "0":
        low = "<the least value that the assay detects>"
    remedy = f"give from_formula limits={{{name!r}: ({low}, {high})}}."
    remedy += " For times that were cut short, give status." * ("minimum" not in by_end)
    if not linear:
        remedy = f"see whether the {of} holds without the groups that have most of "
        remedy += "them."
    return Note(
        f"{fact}. If that is a limit of detection, the {of} is biased and no interval "
        f"here allows for it: {remedy}",
        caveat=f"{fact}; these were taken as exact, although they may lie at a limit "
        "of detection.",
    )


def wide_range(problem: Problem, fit: Fit, fold: float, growth: float) -> Notes:
    """Suggest the logarithm of a predictor whose spread grows with its mean.

    Its values must span ``fold``, and its standard deviation rise at least as its mean
    to the power ``growth``. Zeros, as of a vehicle group, are left aside.
    """
    data, x = problem.data, problem.data.cells.x
    values = data.cells.units[0].values if data.cells.units else x.mean
    feature = data.study.feature if data.study else ""
    summarised = not data.cells.units and (not feature or "GroupMeans" in feature)
    for j in np.flatnonzero(values.min(axis=0) >= 0):
        term, column, varies = data.terms.slopes[j], values[:, j], x.variance[:, j] > 0
        span = column.max() / column[column > 0].min()
        if span < fold or varies.sum() < 2:
            continue
        means, variances = np.log([x.mean[varies, j], x.variance[varies, j]])
        moments = np.cov(means, variances / 2)
        # Means that differ less than twofold cannot show how the spread follows them.
        grows = np.ptp(means) > np.log(2) and moments[0, 1] > growth * moments[0, 0]
        if grows and (not data.formula or term.isidentifier() or term.startswith("Q(")):
            zeros = " Leave out the groups with zeros." * bool(column.min() == 0)
            how = f", np.log({term})"
            if summarised:
                how = ": take it before averaging, or for an area give auc log=True"
            yield Note(
                f"{term} spans {span:,.0f}-fold, and its spread grows with its mean, "
                "so the groups that weigh the most are the least certain. Try its "
                f"logarithm{how}.{zeros}"
            )


def ties(problem: Problem, fit: Fit) -> Notes:
    """Name cells of tied values, but not a predictor that is fixed by design."""
    data, cells = problem.data, problem.cells
    xname = data.terms.slopes[0] if len(data.terms.slopes) == 1 else "X"
    cohorts = [(xname, cells.x), (data.yname, cells.y)][: 1 + problem.is_linear]
    errors = "; standard errors take those means as exact, and may be too small"
    errors *= not fit.options.estimator.models_the_units  # That pools the variances.
    for side, (name, cohort) in enumerate(cohorts):
        tied = (cohort.variance < NEGLIGIBLE).all(axis=1) & (cohort.n > 1)
        if data.study and not side:
            tied[list(data.study.unexposed)] = False
        if isinstance(problem, CensoredProblem):
            tied &= problem.counts[side] == 0
        if tied.any() and (side or not tied.all()):
            fact = f"All values of {name} are equal within {data.groups.describe(tied)}"
            if problem.obstacle:  # Then no test goes by these cells' variances.
                yield Note(f"{fact}.", caveat=f"{fact}.")
            else:
                allowed = "The interval and the test to report allow for such ties"
                yield Note(f"{fact}. {allowed}{errors}.", caveat=f"{fact}. {allowed}.")


def few_events(problem: OutcomeProblem, fit: Fit, least: int) -> Notes:
    """Say that few units have the rarer outcome."""
    if (rarer := problem.rarer) and rarer[0] < least:
        text = f"The fit rests on {count(rarer[0], 'unit')} with {rarer[1]}, so its "
        text += "intervals and p-values are rough."
        yield Note(text, caveat=text)


def few_units_of_x(problem: OutcomeProblem, fit: Fit) -> Notes:
    """Say that small groups with X may hide how steep a bounded curve is."""
    if problem.equations.few_units.any():
        text = f"Some groups have under {FEW_UNITS} units with X, so the slope may be "
        text += "steeper than the far end of its interval."
        yield Note(text, caveat=text)


def few_units(problem: Problem, fit: Fit, least: int) -> Notes:
    """Say that the groups are too small for the fit's own interval."""
    options, cells = fit.options, problem.data.cells
    if options.interval.suits_small_cells(options.estimator):
        return
    if (smallest := int(np.min(cells.replicates))) < least:
        units = "clusters" if cells.is_clustered else "units"
        yield Note(
            f"With as few as {smallest} {units} in a group, this kind of interval "
            "tends to be too narrow. The default fit and the interval to report do not."
        )


def rounding(problem: LinearProblem, fit: Fit, share: float) -> Notes:
    """Say that Y's spread within groups is nearly lost to rounding."""
    if NEGLIGIBLE < problem.cells.y_var.max() < share:
        yield Note(
            "Y varies over ten million times more between groups than within them, so "
            "rounding spoils the noise variance and the diagnostics."
        )


def not_gaussian(problem: LinearProblem, fit: Fit) -> Notes:
    """Name the variables that are clearly not as the likelihood assumes."""
    if not fit.options.estimator.models_the_units:
        return
    data, cells, found = problem.data, problem.data.cells, []
    units = problem.filled if isinstance(problem, CensoredProblem) else cells.units
    for side, names in enumerate((data.terms.slopes, [data.yname])):
        own = units[side] if units else None
        cohort = own.moments(1) if own else (cells.x, cells.y)[side].with_ddof(1)
        for j, name in enumerate(names):
            variances, signs = cohort.variance[:, j], []
            if variances.max() <= (RESOLUTION * cohort.magnitude[j]) ** 2:
                continue  # It is fixed within groups.
            if own is not None:
                sizes, seen = (
                    np.repeat(cohort.n, own.sizes),
                    ~np.isnan(own.values[:, 0]),
                )
                signs.append(departures.shape(own.centred()[1][seen, j], sizes[seen]))
            if departures.unequal_spreads(cohort.n, variances):
                signs.append("far more variable in some groups than in others")
            found += [f"{name} is {listing(filter(None, signs))}"] * any(signs)
    if not found:
        return
    remedy = "Taking logarithms often mends that."
    if any(":" in name for name in data.terms.slopes):
        remedy = "An interaction can cause that; fitting each category alone avoids it."
    harm = 'its interval may be too narrow; method="moments" does not assume it'
    if data.censoring:
        harm = "the slope may be biased, since censored values are judged by that"
    fact = "The likelihood assumes Gaussian groups with one variance, but "
    fact += f"{'; '.join(found)}."
    yield Note(f"{fact} {remedy} Otherwise {harm}.", caveat=fact)
