"""Remarks on a fit whose units are in clusters, or seem to be."""

from collections.abc import Iterator

import numpy as np

from ..._support.text import Note
from ...exceptions import DataWarning
from ..options import FitOptions
from ..problem import Fit, Problem

#: A cluster dominates its cell if it has this many times the units of all the others.
DOMINANT = 2
#: With fewer clusters a cell, a 95% percentile interval covers under 0.9.
FEW_TO_RESAMPLE = 5


def noticed(fit: Fit) -> Iterator[Note]:
    """Warn of dependence that no cluster allows for, for any kind of model."""
    data, interval = fit.problem.data, fit.options.interval
    sign = data.dependence
    # An interval that goes by the scatter of the groups holds whatever is inside them.
    if sign is None or (sign.inside and not interval.needs_variances):
        return
    linear = data.observed is None and data.censoring is None
    has_random = linear and data.cells.df_resid > 0
    if not sign.seen:
        yield Note(
            f"Each group has a single {sign.column!r}, whose effect cannot be told "
            "from the group's. If units that share one are alike, "
            + (
                'fit with cov_type="random" and report that interval.'
                if has_random
                else "the intervals are too narrow."
            ),
            caveat=f"Each group had a single {sign.column}, and the intervals do not "
            "allow for its effect.",
        )
        return
    remedy = f"Pass {sign.arguments}."
    if not sign.inside:
        remedy = f"If they are the same animal or litter, pass {sign.arguments}."
    if sign.alone and has_random:
        remedy += ' Some groups have only one, so also fit with cov_type="random".'
    can_cluster = data.censoring is None and (has_random or not sign.alone)
    if data.censoring is not None:
        remedy = (
            f"A censored fit takes no clusters: to see how much this matters, fit "
            f"without limits and status, with and without {sign.arguments}."
        )
    elif not can_cluster:
        remedy = (
            f"Passing {sign.arguments} allows for it, but needs two or more in each "
            "group."
        )
    elif fit.options.estimator.models_the_units and linear:
        remedy += ' That needs method="moments".'
    effect = "are too narrow" if sign.inside else "may be too narrow or too wide"
    rows = "clusters" if data.cluster else "rows"
    yield Note(
        f"The {rows} do not look independent: {sign.seen}. The fit takes them as "
        f"independent, so its intervals {effect}. {remedy}",
        DataWarning,
        f"Rows with the same {sign.column} appeared dependent, which the intervals do "
        "not allow for.",
        f"rows with the same {sign.column} are not independent"
        if sign.inside and can_cluster
        else None,
    )


def unequal(problem: Problem) -> Iterator[Note]:
    """Remark on groups in which one cluster has most of the units."""
    data = problem.data
    dominated = np.zeros(len(data.groups), dtype=bool)
    for clusters in filter(None, data.cells.clusters):
        others = clusters.by_group(clusters.sizes)[clusters.group] - clusters.sizes
        large = (others > 0) & (clusters.sizes > DOMINANT * others)
        dominated[clusters.group[large]] = True
    if 2 * dominated.sum() >= len(dominated):
        yield Note(
            "One cluster has over two thirds of a cohort's units in "
            f"{data.groups.describe(dominated)}. If units in a cluster are much alike, "
            "the intervals run somewhat narrow; a fit of each cluster's mean does not.",
            caveat="The clusters were very unequal in size, which can make intervals "
            "somewhat narrow.",
        )


def alone_in_x(problem: Problem) -> Iterator[Note]:
    """Say that separation cannot see the effect on X of a group's only cluster."""
    data = problem.data
    if problem.separation and (alone := data.cells.x.in_one_cluster).any():
        yield Note(
            f"X comes from a single cluster in {data.groups.describe(alone)}, so "
            "separation counts that cluster's effect as the group's. Any of it that "
            "the Y cohort does not share pulls the slope toward zero.",
            caveat="Where a group's X came from a single cluster, an effect of that "
            "cluster on X alone would pull the slope toward zero.",
        )


def ignored(problem: Problem, options: FitOptions) -> Iterator[Note]:
    """Warn that the naive t-test cannot allow for clusters that span groups."""
    interval, links = options.interval, problem.data.cells.links
    naive = not (interval.needs_variances or interval.allows_group_effects)
    if naive and links is not None and links.spans_groups:
        yield Note(
            "The naive t-test takes the groups as independent, but clusters span them, "
            "so its interval may be much too narrow. Leave cov_type out.",
            DataWarning,
            "",
        )


def too_few_to_resample(problem: Problem, options: FitOptions) -> bool:
    """Whether a bootstrap has so few clusters that it needs a warning."""
    fewest = [c.per_group.min() for c in problem.data.cells.clusters if c]
    return options.interval.resamples and any(n < FEW_TO_RESAMPLE for n in fewest)
