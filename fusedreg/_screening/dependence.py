"""Noticing, in a screen, stacked analytes and the cages that no cluster allows for."""

from collections.abc import Sequence

import numpy as np

from .._advice.about_data import cluster_remedy, single_label
from .._fitting.options import FitOptions
from .._layouts.alike import mixed_measurements
from .._layouts.cohorts import sort_by_group
from .._layouts.noticing import Sign, unflagged_dependence
from .._statistics.cells import Units
from .._statistics.linalg import Array, ratio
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
    condition = np.bincount(used // size).argmax()
    kept = np.bincount(used[used // size == condition] % size, minlength=size) > 0
    rows, some, components = [], [], []
    for own, labels, values in zip(
        cells, data.labels, (data.x.sample, data.y), strict=True
    ):
        group = np.where(own // size == condition, labels.group, -1)
        chosen, sizes = sort_by_group(group, kept)
        codes = None if labels.cluster is None else labels.cluster[chosen]
        rows.append(chosen)
        some.append(Units(values[chosen, :: -(-values.shape[1] // _VARIABLES)], sizes))
        leading = _components(values[chosen], sizes)
        components.append(Units(leading, sizes).clustered(codes))
    listed = () if data.expression else data.x.names[:WIDE]
    variables = set(map(str, [*data.outcomes, *data.conditions.names, *listed]))
    by = data.groups.names
    sign = unflagged_dependence(
        data.tables, rows, components, by, variables, data.cluster
    )
    variables |= {*by, *data.cluster}
    mixed = mixed_measurements(data.tables, rows, some, variables, _VARIABLES)
    return mixed + _advice(sign, data, fits), bool(sign and sign.seen and sign.inside)


def _advice(
    sign: Sign | None, data: ScreenData, fits: Sequence[FitOptions]
) -> list[Note]:
    """Name a column to pass as ``cluster``, if the values show that it is needed."""
    # An interval that goes by the scatter of the groups holds whatever is inside them.
    if sign is None or (
        sign.inside and all(fit.interval.allows_group_effects for fit in fits)
    ):
        return []
    if not sign.seen:
        return [single_label(sign)]
    text = (
        f"The {'clusters' if data.cluster else 'rows'} do not look independent: "
        f"{sign.seen}. The screen takes them as independent, so more hits may be "
        f"false than qvalue says. {cluster_remedy(sign)}"
    )
    return [Note(text, DataWarning)]


def _components(values: Array, sizes: Array) -> Array:
    """Return the leading components ``(N, c)`` of the variation within groups.

    What the genes of cage-mates have in common gathers in them, however little it is
    for each gene. They are found without the labels, so a test of those stays valid.
    """
    deviations = Units(values[:, None], sizes).centred()[1][:, 0]
    lengths = np.sqrt((deviations**2).sum(axis=0))
    scores = ratio(deviations, lengths * (lengths > 1e-10 * np.abs(values[0])))
    wide = scores.shape[1] > len(scores)
    spreads, axes = np.linalg.eigh(scores @ scores.T if wide else scores.T @ scores)
    count = np.clip(np.count_nonzero(spreads > 1e-9), 1, _COMPONENTS)
    leading = axes[:, ::-1][:, :count]
    return np.asarray(leading if wide else scores @ leading)
