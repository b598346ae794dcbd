"""``unit`` in a screen: animals as clusters, and their rows averaged."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from .._layouts.clustering import Clustering, recur, spread
from .._layouts.studies.assembly import independent_sets, merged_rows
from .._statistics.linalg import Array, ratio
from .._statistics.sampling.clusters import Summation
from .._support.text import Note
from .cohorts import Labels, ScreenData, clustered, fitted_cells


def by_animal(data: ScreenData, unit: Any) -> tuple[ScreenData, ScreenData]:
    """Return the rows, each in the cluster of its animal, and the animals' means."""
    named = clustered(data, Clustering.of(unit, data.tables, "unit"))
    if named is data:
        return data, data
    cells, given = fitted_cells(data), [each.cluster for each in data.labels]
    rows = [np.flatnonzero(each >= 0) for each in cells]
    own, sets = independent_sets(rows, [each.cluster for each in named.labels], given)
    animals = [spread(own[i], cells[i] >= 0) for i in (0, 1)]
    codes = [spread(sets[own[i]], cells[i] >= 0) for i in (0, 1)]
    x, y = (replace(data.labels[i], cluster=codes[i]) for i in (0, 1))
    data = replace(named, labels=(x, y), cluster=data.cluster or named.cluster)

    # Means need their clusters only if some were given, or if animals recur in a fit.
    size = len(data.conditions)
    in_fit = [animals[i] * size + data.labels[i].condition for i in (0, 1)]
    recurs = recur([np.where(cells[i] < 0, -1, in_fit[i]) for i in (0, 1)], cells)
    needed = [given[i] is not None or recurs[i] for i in (0, 1)]
    return data, _averaged(data, animals, needed)


def _averaged(
    data: ScreenData, animals: Sequence[Array], has_clusters: Sequence[bool]
) -> ScreenData:
    """Average each animal's rows in each group, over the values that are present."""
    labels, totals, notes = [], [], []
    for i, (own, animal) in enumerate(zip(data.labels, animals, strict=True)):
        # In one table, the other cohort's rows are not missing values.
        rows = data.measured[i] | (data.tables[0] is not data.tables[1])
        ids = np.where(animal < 0, animal.max() + 1 + np.arange(len(animal)), animal)
        cell = own.condition * len(data.groups) + own.group
        place, first = merged_rows(cell[rows], ids[rows])
        first = np.flatnonzero(rows)[first]
        totals.append(Summation(spread(place, rows) + 1, len(first) + 1))
        codes = own.cluster if has_clusters[i] else None
        cluster = None if codes is None else codes[first]
        labels.append(Labels(own.condition[first], own.group[first], cluster))
        if len(first) < rows.sum():
            text = f"Averaged {rows.sum():,} rows of {'XY'[i]} to {len(first):,}"
            notes.append(Note(f"{text}, one for each animal and group."))
    values = np.hstack([_means(block, totals[0]) for block in data.x.blocks()])
    return replace(
        data,
        x=replace(data.x, values=values),
        y=_means(data.y, totals[1]),
        labels=(labels[0], labels[1]),
        tables=(data.tables[0], copy(data.tables[1])),  # Their rows no longer line up.
        notes=data.notes + notes,
        cluster=data.cluster if any(has_clusters) else (),
    )


def _means(values: Array, total: Summation) -> Array:
    present = ~np.isnan(values)
    return ratio(total(np.nan_to_num(values)), total(present * 1.0), np.nan)[1:]
