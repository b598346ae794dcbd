"""Noticing, in a screen, stacked analytes and the cages that no cluster allows for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._advice.about_data import cluster_remedy, single_label
from .._fitting.options import FitOptions
from .._layouts.cohorts import sort_by_group
from .._layouts.noticing import Dependence, examine
from .._statistics.cells import Units
from .._statistics.linalg import AGREEMENT, Array, ratio
from .._support.text import Note
from ..exceptions import DataWarning
from .cohorts import WIDE, ScreenData, fitted_cells

#: So many principal components stand for the variables of a cohort.
_COMPONENTS = 3
#: So many of them are looked through for a column that stacks different things.
_VARIABLES = 15


def dependence(data: ScreenData, fits: Sequence[FitOptions]) -> tuple[list[Note], bool]:
    """Look at the largest condition's unused columns, as a single fit does.

    Return the notes, and whether the rows within a group seem dependent.
    """
    cells, size = fitted_cells(data), len(data.groups)
    if not (used := cells[0][cells[0] >= 0]).size:
        return [], False
    condition = int(np.bincount(used // size).argmax())
    kept = np.bincount(used[used // size == condition] % size, minlength=size) > 0
    rows, units = [], []
    variables = data.x.sample, data.y
    for own, labels, values in zip(cells, data.labels, variables, strict=True):
        labels = labels.within(condition, own >= 0)
        rows.append(sort_by_group(labels.group, kept)[0])
        found = labels.units(values, kept)
        units.append(replace(found, values=found.values[:, 0]))
    listed = () if data.expression else data.x.names[:WIDE]
    named = set(map(str, [*data.outcomes, *data.conditions.names, *listed]))
    mixed, finding = examine(
        data.tables, rows, units, data.groups.names, named, data.cluster, _condense
    )
    is_dependent = bool(finding and finding.seen and finding.inside)
    return mixed + _advice(finding, data, fits), is_dependent


def _advice(
    finding: Dependence | None, data: ScreenData, fits: Sequence[FitOptions]
) -> list[Note]:
    """Name a column to pass as ``cluster``, if the values show that it is needed."""
    # An interval that goes by the scatter of the groups holds whatever is inside them.
    if finding is None or (
        finding.inside and all(fit.interval.allows_group_effects for fit in fits)
    ):
        return []
    if not finding.seen:
        return [single_label(finding)]
    text = (
        f"The {'clusters' if data.cluster else 'rows'} do not look independent: "
        f"{finding.seen}. The screen takes them as independent, so more hits may be "
        f"false than qvalue says. {cluster_remedy(finding)}"
    )
    return [Note(text, DataWarning)]


def _condense(values: Array, group: Array) -> tuple[Array, Array]:
    """Return some variables, and the leading components of all within groups.

    What the genes of cage-mates have in common gathers in them, however little it is
    for each gene. They are found without the labels, so a test of those stays valid.
    """
    deviations = Units(values[:, None], np.bincount(group)).centred()[1][:, 0]
    lengths = np.sqrt((deviations**2).sum(axis=0))
    scores = ratio(deviations, lengths * (lengths > AGREEMENT * np.abs(values[0])))
    wide = scores.shape[1] > len(scores)
    spreads, axes = np.linalg.eigh(scores @ scores.T if wide else scores.T @ scores)
    count = np.clip(np.count_nonzero(spreads > AGREEMENT), 1, _COMPONENTS)
    leading = axes[:, ::-1][:, :count]
    some = values[:, :: -(-values.shape[1] // _VARIABLES)]
    return some, np.asarray(leading if wide else scores @ leading)
