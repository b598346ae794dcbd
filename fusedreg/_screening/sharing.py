"""Which predictors of a screen share their variances, and the variances they share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._statistics import moderation
from .._statistics.cells import Cells, Units
from .._statistics.linalg import Array, dot, ratio
from .._statistics.moderation import Moderated
from .._statistics.sampling.clusters import Clusters
from .._support.text import Note
from ..exceptions import DataWarning
from .cohorts import Labels, ScreenData

#: The fewest predictors that share their variances: on request, and by default.
FEWEST, ENOUGH = 10, 50
#: From this `moderation.unevenness` on, about a tenth of the hits can be false.
_UNEVEN = 0.5

#: Variances and their degrees of freedom ``(K, G)``, and the overall means ``(G,)``.
Variances = tuple[Array, Array, Array]


def share_variances(
    data: ScreenData, moderate: bool | None
) -> list[list[Moderated | None]]:
    """Return the shared variances by condition and outcome, where there are enough."""
    fewest, size = FEWEST if moderate else ENOUGH, len(data.groups)
    wanted = (moderate is None or moderate) and len(data.x.names) >= fewest

    def shared(describe: Callable[[Array], Variances], rank: int) -> Moderated | None:
        if not wanted:
            return None
        blocks = zip(*map(describe, data.x.blocks()), strict=True)
        variances, dof, means = (np.concatenate(parts, axis=-1) for parts in blocks)
        enough = moderation.informative(variances, dof, means).sum() >= fewest
        return moderation.moderate(variances, dof, means, rank) if enough else None

    def of_contrast(condition: int, outcome: int) -> Moderated | None:
        labels = data.of_outcome(condition, outcome)
        describe = partial(_of_contrast, data.y[:, outcome], labels, size)
        found = shared(describe, _rank(labels[0].placed))
        ones = np.ones(size)
        return found and replace(found, factors=ones, factor_dof=np.inf * ones)

    table, outcomes = [], range(len(data.outcomes))
    for condition in range(len(data.conditions)):
        labels = data.labels[0].within(condition).placed
        if labels.spans_groups:
            table.append([of_contrast(condition, outcome) for outcome in outcomes])
        else:
            found = shared(partial(_of_cells, labels, size), _rank(labels))
            table.append([found] * len(outcomes))
    if moderate and not any(map(any, table)):
        raise ValueError(
            f"moderate=True needs at least {FEWEST} predictors that vary within the "
            f"groups{', from cluster to cluster' * bool(data.cluster)}, to learn from "
            "their variances. Give more, or leave moderate out."
        )
    return table


def uneven(shared: Sequence[Sequence[Moderated | None]]) -> list[Note]:
    """Warn if the predictors' variances do not follow one pattern over the groups."""
    if not any(m and m.unevenness > _UNEVEN for row in shared for m in row):
        return []
    text = (
        "The predictors differ in which groups vary most, or have long tails. Shared "
        "variances then fit badly, and two or three times as many hits may be false as "
        "qvalue says. Take logs if you have not, and drop genes that are mostly zero. "
        "With six or more units a group, moderate=False is the safer test."
    )
    return [Note(text, DataWarning)]


def _rank(labels: Labels) -> int:
    """Return the most degrees of freedom that clusters leave a variance; 0 for none."""
    if labels.cluster is None:
        return 0
    rows = labels.group >= 0
    means = 1 if labels.spans_groups else len(np.unique(labels.group[rows]))
    return len(np.unique(labels.cluster[rows])) - means


def _of_cells(labels: Labels, size: int, x: Array) -> Variances:
    """Describe the cells; with clusters, as the independent units that they equal."""
    present = labels.sizes(size) > 0
    n, means, variances = np.zeros((3, size, x.shape[1]))
    if present.any():
        units = labels.units(x, present)
        cells = units.moments(1)
        n[present] = cells.independent.n * (cells.n > 0)
        means[present] = cells.mean[:, 0]
        variances[present] = cells.independent.variance[:, 0]
        if units.clusters:
            variances[present] *= _shortfall(units.clusters)[:, None]
    return variances, np.maximum(n - 1, 0), ratio(dot(n, means), n.sum(axis=0))


def _shortfall(clusters: Clusters) -> Array:
    """Return the most by which each cell's true variance can exceed CR2's on average.

    That is where a cluster's units are all alike, and it is 1 for equal clusters. One
    predictor's few degrees of freedom hide the gap, but shared ones would not.
    """
    total, group = clusters.by_group, clusters.group
    shares = clusters.sizes / total(clusters.sizes)[group]
    true = total(shares**2)
    expected = total(ratio(shares**2 * (1 - 2 * shares + true[group]), 1 - shares))
    return np.maximum(ratio(true, expected), 1.0)


def _of_contrast(
    y: Array, labels: tuple[Labels, Labels], size: int, x: Array
) -> Variances:
    """Describe the contrast of the groups that the association test looks at."""
    x_labels, y_labels = (each.placed for each in labels)
    kept = (x_labels.sizes(size) > 0) & (y_labels.sizes(size) > 0)
    variances, dof, means = np.zeros((3, x.shape[1]))
    if kept.sum() > 1:
        response = y_labels.units(y[:, None], kept)
        cells = Cells.from_units(
            x_labels.units(x, kept), Units(response.values, response.sizes), True
        )
        variances, dof = moderation.contrast_variances(cells)
        means = ratio(dot(cells.x.n, cells.x.mean[:, 0]), cells.x.n.sum(axis=0))
    return variances[None], np.broadcast_to(dof, variances.shape)[None], means
