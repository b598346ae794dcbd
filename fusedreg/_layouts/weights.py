"""The groups' weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._statistics.linalg import Array
from .._support.arguments import check_choice
from .._tables.values import read_column
from ..exceptions import DataError
from .dataset import Dataset

#: Squares of weights that differ by more than this factor are lost to rounding.
_WIDEST = 1e8


def read_weights(weights: Any, data: Dataset) -> tuple[str, Array]:
    """Return the kind of weights, and fixed ones that sum to one.

    Optimal weights start from equal ones.
    """
    if isinstance(weights, str):
        check_choice("weights", weights, ("equal", "size", "optimal"))
        kind = weights
        values = data.cells.y.n if kind == "size" else np.ones(len(data.groups))
    elif isinstance(weights, Mapping | pd.Series):
        kind, values = "given", _by_label(weights, data)
    else:
        raise ValueError(
            'weights must be "equal", "size", "optimal", or a dict or Series by group '
            f"label, such as {{1: 2.0, 3: 1.0}}, not {type(weights).__name__}."
        )
    if values.max() > _WIDEST * values.min():
        raise DataError(
            "The weights differ by a factor of over 1e8, which rounding cannot bear. "
            "To leave a group out, remove its rows."
        )
    return kind, values / values.sum()


def _by_label(weights: Any, data: Dataset) -> Array:
    keys, given = list(weights.keys()), [value for _, value in weights.items()]
    series = pd.Series(given, index=[str(key) for key in keys], dtype=object)
    numbers = read_column(series, "weights", "number").values
    found = data.groups.locate(keys)
    by_row = isinstance(weights, pd.Series) and weights.index.names == [None]
    if by_row and len(keys) >= 2 * len(found):
        raise DataError(
            f"weights has {len(keys):,} entries for {len(found)} groups. Give one for "
            "each group, indexed by its label, and not one for each row."
        )
    values = np.array([numbers[at[0]] if at else np.nan for at in found])
    for bad, fault in (
        (np.array([len(at) > 1 for at in found]), "has more than one entry"),
        (np.isnan(values), "is missing a value"),
        (values <= 0, "is not positive"),
    ):
        if bad.any():
            raise DataError(
                f"weights {fault} for {data.groups.describe(bad)}. Give each group one "
                "positive weight; to leave a group out, remove its rows."
            )
    return values
