"""Making two cohorts out of jointly observed data."""

from typing import Any

import numpy as np
import pandas as pd

from .._support.arguments import check_fraction
from .._tables.frames import Table, column_names
from .._tables.labels import labelled


def split_cohorts(
    data: Any, *, groups: Any, x_fraction: float = 0.5, rng: Any = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Deal the rows of each group at random into two disjoint cohorts.

    This lets a fused fit be checked against OLS on the same data.

    Parameters
    ----------
    data : DataFrame
        Jointly observed data, one row for each unit.
    groups : str or list of str
        The columns whose combinations form the groups.
    x_fraction : float
        The share of each group that goes to the X cohort. It is rounded so that
        each cohort gets a unit of every group that has two.
    rng : int, numpy.random.Generator or None
        The seed.

    Returns
    -------
    x_df, y_df : DataFrame
        Copies of the rows, with all their columns and their index.
    """
    check_fraction("x_fraction", x_fraction, 0.5)
    table = Table(data, "data")
    names = column_names("groups", groups)
    _, codes = labelled(names, [table.column(name) for name in names], table.title)
    sizes = np.bincount(codes)
    quota = np.clip(np.round(sizes * x_fraction), 1, np.maximum(sizes - 1, 1))
    order = np.lexsort([np.random.default_rng(rng).random(len(codes)), codes])
    in_x = np.empty(len(codes), dtype=bool)
    in_x[order] = np.arange(len(codes)) < np.repeat(
        np.cumsum(sizes) - sizes + quota, sizes
    )
    return table.frame[in_x].copy(), table.frame[~in_x].copy()
