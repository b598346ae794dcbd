"""``unit`` in a screen, and the kinds of study that only a single fit can take."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._layouts.clustering import Clustering
from .._layouts.studies.assembly import independent_sets
from .._layouts.studies.cohorts import are_tables
from .._layouts.studies.means import GroupMeans
from .._statistics.linalg import Array, ratio
from .._statistics.sampling.clusters import Summation
from .._support.absent import ONE_AT_A_TIME
from .._support.text import Note, listing
from ..exceptions import DataError
from .cohorts import Labels, ScreenData, fitted_cells


def check_two_cohorts(x_df: Any, y_df: Any) -> None:
    """Refuse the tables of `FusedOLS.from_formula` that a screen cannot take."""
    given = ["a list of tables"] * are_tables(x_df)
    given += ["GroupMeans"] * any(isinstance(t, GroupMeans) for t in (x_df, y_df))
    if given:
        raise DataError(f"screen cannot have {listing(given)}: {ONE_AT_A_TIME}.")


def with_animals(data: ScreenData, unit: Any) -> tuple[ScreenData, list[Array]]:
    """Put each row in the cluster of its animal; also number the rows' animals."""
    cells, labels = fitted_cells(data), Clustering.of(unit, data.tables, "unit")
    if labels is None or (cells[0] < 0).all():
        return data, []
    groups = [np.where(own < 0, -1, own % len(data.groups)) for own in cells]
    codes, notes = labels.read(groups, data.groups.names)
    rows = [np.flatnonzero(own >= 0) for own in cells]
    own, sets = independent_sets(rows, codes, [each.cluster for each in data.labels])
    animals = [np.full(len(each), -1) for each in cells]
    for animal, used, found in zip(animals, rows, own, strict=True):
        animal[used] = found
    x, y = (
        replace(each, cluster=np.where(animal < 0, -1, sets[animal]))
        for each, animal in zip(data.labels, animals, strict=True)
    )
    names = data.cluster or labels.names
    return replace(
        data, labels=(x, y), notes=data.notes + notes, cluster=names
    ), animals


def averaged(
    data: ScreenData, animals: Sequence[Array], given: Sequence[Labels]
) -> ScreenData:
    """Average each animal's rows in each group, over the values that are present.

    A cohort keeps its clusters if it was ``given`` some, or if its animals recur.
    """
    found, keys, notes = [], [], []
    measured = data.x.measured, ~np.isnan(data.y).all(axis=1)
    for side, (labels, animal) in enumerate(zip(data.labels, animals, strict=True)):
        own = np.where(animal < 0, -1 - np.arange(len(animal)), animal)
        table = pd.DataFrame({"by": labels.condition, "id": own, "group": labels.group})
        # In one table, the other cohort's rows are not missing values.
        rows = measured[side] | (data.tables[0] is not data.tables[1])
        place = np.full(len(own), -1)
        place[rows] = table[rows].groupby([*table], sort=False).ngroup()
        first = np.flatnonzero(rows)[np.unique(place[rows], return_index=True)[1]]
        found.append((Summation(place + 1, len(first) + 1), first))
        keys.append(table.iloc[first])
        if len(first) < rows.sum():
            text = f"Averaged {rows.sum():,} rows of {'XY'[side]} to {len(first):,}"
            notes.append(Note(f"{text}, one for each animal and group."))
    recur = pd.concat(keys).duplicated(["by", "id"], keep=False) & (
        pd.concat(keys)["id"] >= 0
    )
    spans = np.split(recur.to_numpy(), [len(keys[0])])
    x, y = (
        Labels(
            own.condition[first],
            own.group[first],
            own.cluster[first]
            if own.cluster is not None and (old.cluster is not None or span.any())
            else None,
        )
        for own, old, (_, first), span in zip(
            data.labels, given, found, spans, strict=True
        )
    )
    values = np.hstack([_means(block, found[0][0]) for block in data.x.blocks()])
    return replace(
        data,
        x=replace(data.x, values=values),
        y=_means(data.y, found[1][0]),
        labels=(x, y),
        tables=(data.tables[0], copy(data.tables[1])),  # Their rows no longer line up.
        notes=data.notes + notes,
        cluster=() if x.cluster is y.cluster is None else data.cluster,
    )


def _means(values: Array, total: Summation) -> Array:
    present = ~np.isnan(values)
    return ratio(total(np.nan_to_num(values)), total(present * 1.0), np.nan)[1:]
