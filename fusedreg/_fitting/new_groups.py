"""The mean response of groups in which only X was measured."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._layouts.cohorts import sort_by_group
from .._layouts.dataset import Dataset
from .._layouts.studies.assembly import animal_means
from .._layouts.studies.unfitted import stacked
from .._statistics.cells import Moments, Units
from .._statistics.linalg import AGREEMENT, Array
from .._statistics.linear.random_groups import new_group_margins
from .._support.text import count, listing, warn
from .._tables.frames import Table
from .._tables.labels import Groups, labelled
from ..exceptions import DataError, DataWarning, IdentificationError
from .contrasts import interval
from .problem import Fit
from .single_units import linear_problem


class Predicted(NamedTuple):
    """The ``table`` of new ``groups``, their ``x``, and which lie ``beyond``."""

    table: pd.DataFrame
    groups: Groups
    x: Moments
    beyond: Array


def _read(data: Dataset, x_new: Any) -> tuple[Groups, Moments]:
    """Summarise the design of new animals, or of those whose groups have no Y."""
    by = data.groups.names
    if x_new is None and not data.unmatched:
        raise DataError(
            "No group that has X but no Y is kept with these results (along keeps "
            f"none). Pass the new groups' animals as x_new, with {listing(by)}."
        )
    table = Table(data.unmatched if x_new is None else stacked(x_new, by), "x_new")
    groups, codes = _labelled(table, by)
    if x_new is None and not (data.cells.units or data.formula):
        n, mean, sd = table.frame.iloc[np.argsort(codes), -3:].to_numpy(float).T
        return groups, Moments(n, mean[:, None], sd[:, None, None] ** 2, 1)
    design = data.design(table.frame)[0]
    if (lost := np.isnan(design).any(axis=1)).all():
        if data.study and len(data.study.cohorts) > 2:
            return groups, _of_cohorts(data, table, groups, codes)
        raise DataError(f"No row of x_new has {listing(data.terms.slopes)}.")
    if lost.any():
        rows = count(int(lost.sum()), "row")
        warn(f"Dropped {rows} of x_new with a predictor missing.", DataWarning)
        return _read(data, table.frame[~lost])
    order, sizes = sort_by_group(codes, np.ones(len(groups), dtype=bool))
    slopes = [data.terms.names.index(name) for name in data.terms.slopes]
    units = Units(design[order][:, slopes], sizes)
    first = np.arange(len(order))
    if (unit := data.study and data.study.unit) and all(name in table for name in unit):
        animal = _labelled(table, unit)[1][order]
        units, first = animal_means(units, animal)
    clusters = data.cells.clusters[0]
    if data.cluster and all(name in table for name in data.cluster):
        if clusters or data.cells.loaded:
            units = units.clustered(_labelled(table, data.cluster)[1][order][first])
    elif data.cluster and clusters and (clusters.sizes > 1).any():
        lacking = f"The new groups have no {listing(data.cluster)}"
        warn(f"{lacking}, so their animals count as independent.", DataWarning)
    return groups, units.moments(1)


def _of_cohorts(data: Dataset, table: Table, groups: Groups, codes: Array) -> Moments:
    """Summarise a table that stacks cohorts, each for the terms that it enters."""
    assert data.formula and data.study
    sources = data.formula.sources()
    sources = [s for i, s in enumerate(sources) if i != data.terms.constant]
    names = sorted(set().union(*sources) - {*data.groups.names})
    filled = table.frame[names].notna()
    patterns = filled[filled.any(axis=1)].drop_duplicates().to_numpy()
    if (patterns.sum(axis=0) != 1).any():
        raise DataError(
            f"Each of {listing(names)} needs a cohort in x_new, with complete rows."
        )
    others = table.frame[names].bfill().iloc[0].to_dict()  # They only fill the formula.
    mean, parts = np.zeros((len(groups), len(sources))), []
    for pattern in patterns:
        rows, own = (filled == pattern).all(axis=1), {*np.compress(pattern, names)}
        if (lacking := ~np.isin(np.arange(len(groups)), codes[rows])).any():
            raise DataError(
                f"x_new has no {listing(own)} in {groups.describe(lacking)}."
            )
        frame = table.frame[rows].dropna(axis=1, how="all")
        x = _read(data, frame.assign(**{n: others[n] for n in {*names} - own}))[1]
        mine = [bool(s & own) or not s & {*names} for s in sources]
        mean[:, mine] = x.mean[:, mine]
        parts.append(x.unpooled())
    n = np.min([x.dof for x in parts], axis=0) + 1
    return Moments(n, mean, n[:, None, None] * sum(x.mean_cov for x in parts), 1)


def _labelled(table: Table, names: Sequence[str]) -> tuple[Groups, Array]:
    return labelled(names, [table.column(name) for name in names], table.title)


def predict(fit: Fit, x_new: Any, alpha: float) -> Predicted:
    """Predict the groups of ``x_new``, or else those of the X cohort with no Y."""
    problem = linear_problem(fit, "predict_groups")
    data, cells = problem.data, problem.tested_cells.unclustered_if_single()
    if not cells.df_resid:
        raise IdentificationError(
            f"{len(data.groups)} groups are too few to predict another: the line goes "
            "through them all, so nothing shows how far a group may lie from it. That "
            "takes one more group with both X and Y."
        )
    groups, x = _read(data, x_new)
    # One animal or one cage shows no spread, so it takes that of the fitted groups.
    old, x = data.cells.x.unclustered_if_single().with_ddof(1).unpooled(), x.unpooled()
    cov = np.where(x.dof[:, None, None] == 0, old.pooled_cov, x.mean_cov)
    dof = np.where(x.dof == 0, max(old.dof.sum(), 1), x.dof)
    design = data.terms.with_constant(x.mean)
    columns = problem.slope_rows @ problem.matrix
    rows, to_basis = design @ problem.matrix / problem.y_scale, cells.slopes(columns.T)
    cov = to_basis @ cov @ to_basis.T / problem.y_scale**2
    ends = interval(new_group_margins(cells, fit.weights, rows, cov, dof), alpha)
    ends = problem.y_scale * ends + (design @ problem.offset)[:, None]
    mean = design @ fit.coefficients.effect
    lower, upper = np.minimum(ends[:, 0], mean), np.maximum(ends[:, 1], mean)
    table = pd.DataFrame({"mean": mean, "lower": lower, "upper": upper}, groups.index)

    # With several terms, a group can be within each one's range and yet far out.
    slack = AGREEMENT * np.ptp(old.mean, axis=0)
    beyond = (x.mean < old.mean.min(0) - slack) | (x.mean > old.mean.max(0) + slack)
    farthest = (cells.design**2).sum(axis=1).max() * (1 + AGREEMENT)
    beyond = beyond.any(axis=1) | ((rows**2).sum(axis=1) > farthest)
    return Predicted(table, groups, x, beyond)
