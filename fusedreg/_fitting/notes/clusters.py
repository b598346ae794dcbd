"""Remarks on a fit whose units are in clusters."""

from collections.abc import Iterator

import numpy as np

from ..._support.text import Note
from ...exceptions import DataWarning
from ..options import FitOptions
from ..problem import Problem

#: A cluster dominates its cell if it has this many times the units of all the others.
DOMINANT = 2
#: With fewer clusters a cell, a 95% percentile interval covers under 0.9.
FEW_TO_RESAMPLE = 5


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
