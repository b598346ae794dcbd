"""The values of many predictors, and how they are taken from a table's columns."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from .._statistics.linalg import Array
from .._support.arguments import as_list
from .._tables.frames import Table, check_not_swapped
from .._tables.values import LARGEST, read_named
from ..exceptions import DataError

#: A block holds at most so many predictors, and about so many values.
BLOCK_WIDTH, BLOCK_VALUES = 2**13, 2**19
AS_MATRIX = "For a matrix with genes as rows, pass its sample sheet as samples=."

Matrix: TypeAlias = Array | sparse.csc_matrix


@dataclass(frozen=True)
class Predictors:
    """``values`` ``(rows, G)``, NaN where missing, and the ``G`` ``names``.

    ``faults`` says, by position, why a predictor could not be read. A sparse matrix
    stays sparse, and is filled in one block at a time.
    """

    names: pd.Index
    values: Matrix
    faults: dict[int, str]

    def slices(self, depth: int = 0) -> list[slice]:
        """Cut the predictors into blocks, each of which needs ``depth`` values."""
        rows, columns = self.values.shape
        width = max(1, min(BLOCK_WIDTH, BLOCK_VALUES // max(rows, depth, 1)))
        edges = np.linspace(0, columns, math.ceil(columns / width) + 1).astype(int)
        return [slice(*ends) for ends in pairwise(edges.tolist())]

    def blocks(self) -> Iterator[Array]:
        """Yield the values, some columns at a time."""
        return (dense(self.values[:, block]) for block in self.slices())

    @cached_property
    def sample(self) -> Array:
        """The values of some hundreds of predictors, evenly spread over the list."""
        rows, columns = self.values.shape
        width = max(20, min(500, BLOCK_VALUES // max(rows, 1)))
        return dense(self.values[:, :: -(-columns // width)])

    @cached_property
    def _gaps(self) -> Array:
        """The number of missing values in each row."""
        if isinstance(self.values, np.ndarray):
            return np.count_nonzero(np.isnan(self.values), axis=1)
        rows = self.values.indices[np.isnan(self.values.data)]
        return np.bincount(rows, minlength=self.values.shape[0])

    @property
    def measured(self) -> Array:
        """Which rows have a value of some predictor."""
        return self._gaps < len(self.names)

    def missing(self, rows: Array) -> Array:
        """Return how many of the marked ``rows`` each predictor lacks."""
        if not (rows := rows & (self._gaps > 0)).any():
            return np.zeros(len(self.names), dtype=int)
        return np.concatenate([np.isnan(x[rows]).sum(axis=0) for x in self.blocks()])


def dense(values: Any) -> Array:
    """Return a matrix as an array."""
    return np.asarray(values.toarray() if sparse.issparse(values) else values)


def from_columns(
    predictors: Any, x: Table, y: Table, outcomes: Sequence[Hashable]
) -> tuple[Predictors, Array]:
    """Read the named columns of ``x``; also return their positions in it.

    Plainly numeric columns are taken in one step, and the others one by one.
    """
    if predictors is None:
        raise DataError(
            "predictors=None means every gene, but in a plain table genes cannot be "
            "told from other columns. Name them, as with x_df.columns.drop([...]). "
            + AS_MATRIX
        )
    names = name_index(predictors)
    positions = np.full(len(names), -1)
    if x.frame.columns.is_unique and names.nlevels == x.frame.columns.nlevels == 1:
        positions = x.frame.columns.get_indexer(names)
    if x is not y and names[0] in y:
        check_not_swapped(x, y, [names[0]], outcomes)
    for j in np.flatnonzero(positions < 0):
        positions[j] = _position(x, names[j])

    dtypes = x.frame.dtypes.to_numpy()[np.maximum(positions, 0)]
    plain = is_numeric(dtypes) & (positions >= 0)
    values = x.frame.iloc[:, positions[plain]].to_numpy(dtype=float, na_value=np.nan)
    values = np.array(values, order="C")
    if not plain.all():
        values, numeric = np.full((len(x), len(names)), np.inf), values
        values[:, plain] = numeric
    faults = reread(values, lambda j: read_named(x, names[j], "number").values)
    return Predictors(names, values, faults), positions


def name_index(predictors: Any) -> pd.Index:
    """Return the names that the user listed, refusing none and repeats."""
    if isinstance(predictors, pd.Index) and predictors.is_unique and len(predictors):
        return predictors.to_flat_index()
    return pd.Index(as_list("predictors", predictors), tupleize_cols=False)


def is_numeric(dtypes: Array) -> Array:
    """Return which of many ``dtypes`` hold plain numbers."""
    codes, distinct = pd.factorize(dtypes)
    return np.array(list(map(types.is_any_real_numeric_dtype, distinct)), bool)[codes]


def reread(values: Array, read: Callable[[int], Array]) -> dict[int, str]:
    """Replace each column that holds an infinity by what ``read`` makes of it.

    A column that cannot be read is left empty, so that it does not stop the rest.
    """
    faults = {}
    for j in np.flatnonzero(((values > LARGEST) | (values < -LARGEST)).any(axis=0)):
        try:
            values[:, j] = read(int(j))
        except DataError as error:
            values[:, j], faults[int(j)] = np.nan, str(error)
    return faults


def _position(table: Table, name: Hashable) -> int:
    try:
        return table.position(name)
    except DataError as error:
        first = table.frame.iloc[:, :1]
        if name not in first.index and not first.isin([name]).any(axis=None):
            raise
        raise DataError(f"{error} {AS_MATRIX}") from None
