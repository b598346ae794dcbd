"""Adjusting Y for columns of its own cohort, by their slopes within groups."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from ..._statistics.basis import RESOLUTION
from ..._statistics.cells import Units
from ..._statistics.linalg import AGREEMENT, Array
from ..._statistics.sampling.clusters import Summation, ranked
from ..._statistics.sampling.variance import Cohort
from ..._support.text import Note, listing, number, p_equals
from ..._tables.frames import Table, column_names
from ..._tables.values import Column, read_named
from ...exceptions import DataError, DataWarning, IdentificationError

#: The chance of saying that a covariate differs between groups that were randomised.
_LEVEL = 0.01
#: A residual is scaled as if at least this share of its variance had survived the fit.
_LEAST_LEFT = 0.1


def read_covariates(
    given: Any, table: Table, taken: Sequence[str]
) -> dict[str, Column]:
    """Read the columns that are named, none of which may be ``taken``."""
    names = [] if given is None else column_names("covariates", given)
    for name in names:
        if name in taken:
            raise DataError(
                f"{name!r} is in covariates, and also in the formula or in groups. "
                "Name it only once."
            )
        if name not in table and table.partner and name in table.partner:
            raise DataError(
                f"covariates are columns of the Y cohort, and only "
                f"{table.partner.title} has {name!r}. Make it a term instead."
            )
    return {name: read_named(table, name, "any") for name in names}


def covariate_columns(columns: Mapping[str, Column], rows: Array) -> dict[str, Array]:
    """Return the values in some ``rows``, with a dummy for each level but the first."""
    found = {}
    for name, column in columns.items():
        column = column.take(rows)
        for i, level in list(enumerate(column.levels or []))[1:]:
            found[f"{name} {level}"] = (column.values == i) * 1.0
        if len(column.levels or []) < 2:
            found[name] = column.values
    return found


def adjust(units: Units, names: Sequence[str]) -> tuple[Units, Cohort, list[Note]]:
    """Adjust the first column of ``units`` to the mean of the others, the ``names``.

    The slopes' error is returned as a cohort of one cell. It loads on each group by
    that group's distance from the mean, and has a leverage-corrected sandwich variance.
    """
    means, deviations = units.centred()
    y, z, sizes = deviations[:, 0], deviations[:, 1:], units.sizes
    lengths = np.linalg.norm(z, axis=0)
    flat = lengths <= RESOLUTION * np.linalg.norm(units.values[:, 1:], axis=0)
    if flat.any():
        raise IdentificationError(
            f"The covariate {names[flat.argmax()]} does not vary within groups, so it "
            "has no slope there. Add it to groups, and make it a term of the formula."
        )
    left = len(y) - len(sizes) - len(names)
    if left < 2 or np.linalg.matrix_rank(z / lengths, AGREEMENT) < len(names):
        raise IdentificationError(
            f"Within groups, these units cannot tell the slopes of {listing(names)}: "
            "they are too few, or the covariates are collinear. Use fewer covariates."
        )
    influence = (np.linalg.pinv(z / lengths) / lengths[:, None]).T
    slopes, leverage = y @ influence, (influence * z).sum(axis=1)
    residuals, group = y - z @ slopes, np.repeat(np.arange(len(sizes)), sizes)

    cluster = ranked(units.clusters.codes)[1] if units.clusters else np.arange(len(y))
    subcluster = ranked(group * len(y) + cluster)[1]
    members, shares = np.bincount(subcluster), np.bincount(cluster, leverage)
    free = 1 - members[subcluster] / sizes[group] - shares[cluster]
    scores = influence * (residuals / np.sqrt(free.clip(_LEAST_LEFT)))[:, None]
    scores = Summation(cluster, len(shares))(scores)
    dof = min(len(names) ** 2 / (shares @ shares), left, max(len(shares) - 1, 1))
    gaps = means[:, 1:] - units.values[:, 1:].mean(axis=0)
    error = Cohort((scores.T @ scores)[None], np.array([dof]), 1, -gaps[:, None, None])

    kept = (1 - units.sums(leverage) / np.maximum(sizes - 1, 1)).clip(_LEAST_LEFT)
    adjusted = (means[:, 0] - gaps @ slopes)[group] + residuals / np.sqrt(kept)[group]
    each = (f"{n} (slope {number(s)})" for n, s in zip(names, slopes, strict=True))
    notes = [Note(f"We adjusted the response within groups for {listing(each)}.")]
    home = group[np.unique(subcluster, return_index=True)[1]]
    for name, values in zip(names, units.values[:, 1:].T, strict=True):
        levels = np.bincount(subcluster, values) / members
        notes += _differs(name, levels, home, _LEVEL / len(names))
    return replace(units, values=adjusted[:, None]), error, notes


def _differs(name: str, values: Array, group: Array, level: float) -> list[Note]:
    """Warn if a covariate differs between groups, by an analysis of variance."""
    runs = np.split(values, np.flatnonzero(np.diff(group)) + 1)
    if len(runs) < 2 or not any(map(np.ptp, runs)):
        return []
    pvalue = stats.f_oneway(*runs).pvalue
    text = (
        f"The covariate {name} differs between the groups ({p_equals(pvalue)}). If the "
        "treatment changed it, adjusting for it takes away part of the treatment's "
        "effect: use only covariates that were fixed beforehand."
    )
    return [Note(text, DataWarning)] * bool(pvalue < level)
