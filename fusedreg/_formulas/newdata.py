"""The design of new data, for predictions."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import patsy

from .._statistics.linalg import AGREEMENT, Array
from .._support.text import literal, quoted
from .._tables.frames import Table, header_key
from .._tables.values import Column, distinct_cells, read_column, read_named
from ..exceptions import DataError, FormulaError
from . import namespace
from .matrices import Evaluation, complete_rows, in_rows
from .parsing import Side, bind, parse


class FormulaDesign:
    """The right side of a formula, with what it learnt from the training data.

    patsy's state cannot be saved, so the training ``columns`` are, and it is learnt
    again on the first prediction after loading. They are keyed as in `Side.uses`: by
    name, and by whether they serve as categories.
    """

    def __init__(
        self,
        formula: str,
        columns: Mapping[tuple[str, bool], Column],
        trained: tuple[Side, patsy.DesignInfo] | None,
        frozen: Mapping[str, tuple[str, Any]] | None = None,
        absorbed: bool = False,
    ) -> None:
        self.formula, self._columns = formula, columns
        self._names = list(dict.fromkeys(name for name, _ in columns))
        self._trained, self._frozen = trained, frozen
        self._absorbed = trained[0].absorbed if trained else absorbed

    def state(self) -> dict[str, Any]:
        """Return plain values and arrays from which `from_state` rebuilds this."""
        frozen = self._frozen
        if frozen is None:
            outside = self._train()[0].outside
            frozen = {name: namespace.freeze(value) for name, value in outside.items()}
        columns = {use: asdict(column) for use, column in self._columns.items()}
        state = {"formula": self.formula, "columns": columns, "namespace": dict(frozen)}
        return state | {"absorbed": self._absorbed}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Self:
        """Rebuild from `state`, without evaluating anything yet."""
        columns = {use: Column(**saved) for use, saved in state["columns"].items()}
        absorbed = state.get("absorbed", False)
        return cls(state["formula"], columns, None, state["namespace"], absorbed)

    def _train(self) -> tuple[Side, patsy.DesignInfo]:
        if self._trained is None:
            frozen = (self._frozen or {}).items()
            outside = {name: namespace.thaw(name, value) for name, value in frozen}
            header = Table(pd.DataFrame(columns=self._names), "the saved data")
            side = bind(parse(self.formula, width=2).rhs_termlist, header, outside)
            side.absorbed = self._absorbed
            rows = range(len(next(iter(self._columns.values())).values))
            self._trained = side, Evaluation(side, self._by_alias(side), rows).train()
        return self._trained

    def _by_alias(self, side: Side) -> dict[str, Column]:
        return {alias: self._columns[use] for alias, use in side.uses.items()}

    def training_table(self) -> pd.DataFrame:
        """Return the columns that the formula reads, in the rows that were fitted."""
        uses = sorted(self._columns, key=lambda use: not use[1])  # Numbers win.
        return pd.DataFrame({use[0]: self._columns[use].series(use[1]) for use in uses})

    def sources(self) -> list[set[str]]:
        """Return the table's columns that each column of the design is made from."""
        side, info = self._train()
        return [
            {side.uses[alias][0] for alias in side.aliases(*term.factors)}
            for term, span in info.term_slices.items()
            for _ in range(span.start, span.stop)
        ]

    def spans(self) -> dict[str, list[str]]:
        """Return the names of each term's columns."""
        info = self._train()[1]
        return {term: info.column_names[s] for term, s in info.term_name_slices.items()}

    def products(self) -> list[tuple[list[str], dict[str, pd.DataFrame | None]]]:
        """Return each block of the design's columns, with the factors in it.

        A category has its coding, a row a level. The first factor varies fastest.
        """
        info, found = self._train()[1], []
        names = iter(info.column_names)
        for part in (part for parts in info.term_codings.values() for part in parts):
            factors: dict[str, Any] = {factor.name(): None for factor in part.factors}
            for factor, coding in part.contrast_matrices.items():
                levels = list(info.factor_infos[factor].categories)
                factors[factor.name()] = pd.DataFrame(coding.matrix, levels)
            found.append(([next(names) for _ in range(part.num_columns)], factors))
        return found

    def codings(self) -> dict[str, pd.DataFrame]:
        """Return, for each term that is one category, its columns at each level."""
        return {
            name: coding.set_axis(columns, axis=1)
            for columns, factors in self.products()
            for name, coding in factors.items()
            if len(factors) == 1 and coding is not None and name in self.spans()
        }

    def matrix(
        self, data: Any, training: Array | None = None
    ) -> tuple[Array, pd.Index]:
        """Return the design of ``data``, NaN in incomplete rows, and their index.

        ``training`` holds the design of the training rows, if that was kept.
        """
        side, _ = self._train()
        if training is None:
            every = np.arange(len(next(iter(self._columns.values())).values))
            training = self._evaluate(self._by_alias(side), every, every)
        self._check_rowwise(training)
        if isinstance(data, pd.Series) and all(n in data.index for n in self._names):
            data = data.to_frame().T
        elif not _is_table(data) and len(self._names) == 1:
            data = pd.DataFrame({self._names[0]: _as_series(data)})
        table = _new_table(data)
        columns = {
            alias: _read_like(self._columns[use], table, use[0])
            for alias, use in side.uses.items()
        }
        rows = np.flatnonzero(complete_rows(columns))
        matrix = np.full((len(table), training.shape[1]), np.nan)
        if rows.size:
            matrix[rows] = self._evaluate(columns, rows, table.frame.index[rows])
            if side.operands:
                self._check_together(columns, rows, np.vstack([training, matrix[rows]]))
        return matrix, table.frame.index

    def _evaluate(
        self, columns: Mapping[str, Column], rows: Array, labels: Any
    ) -> Array:
        side, info = self._train()
        return Evaluation(side, in_rows(columns, rows), labels).matrix(info)

    def _check_rowwise(self, training: Array) -> None:
        """Require the most extreme training rows to keep their values when alone."""
        side, _ = self._train()
        ends = np.column_stack([training.argmax(axis=0), training.argmin(axis=0)])
        extremes = ends[::-1].ravel()[:6].tolist() if side.operands else []
        scale = np.abs(training).max(axis=0)
        for row in dict.fromkeys([0, len(training) - 1, *extremes]):
            self._require(self._by_alias(side), np.array([row]), training[row], scale)

    def _check_together(
        self, new: Mapping[str, Column], rows: Array, expected: Array
    ) -> None:
        """Require training and new rows to keep their values when in one table."""
        joined = {
            alias: replace(old, values=np.append(old.values, new[alias].values[rows]))
            for alias, old in self._by_alias(self._train()[0]).items()
        }
        scale = np.maximum(np.abs(expected[: -len(rows)]).max(axis=0), np.abs(expected))
        self._require(joined, np.arange(len(expected)), expected, scale)

    def _require(
        self, columns: Mapping[str, Column], rows: Array, expected: Array, scale: Array
    ) -> None:
        """Refuse a transform whose value for one row depends on the other rows."""
        try:
            found = self._evaluate(columns, rows, rows)
        except DataError:
            found = np.full(1, np.nan)
        if not np.all(np.abs(found - expected) <= AGREEMENT * scale):
            raise FormulaError(
                f"The formula {self.formula!r} cannot be applied to new data: it uses "
                "a whole column at once, as x - x.mean() or x.quantile(0.9) does, or a "
                "variable that has changed. Write such a number into the formula, or "
                "use center(x) or standardize(x), which remember the training data."
            )


def plain_matrix(data: Any, names: Sequence[str]) -> tuple[Array, pd.Index]:
    """Return ``data`` as the design columns ``names``: by name, or else by position."""
    if has_names(data):
        table = _new_table(data)
        return _numbers(table, names), table.frame.index
    if isinstance(data, pd.DataFrame):
        frame = data
    elif len(names) == 1 and np.ndim(data) < 2:
        frame = _as_series(data).to_frame()
    elif isinstance(data, pd.Series) and set(names) <= set(data.index):
        frame = data[list(names)].to_frame().T
    else:
        frame = pd.DataFrame(np.atleast_2d(data))
    if frame.shape[1] != len(names):
        raise DataError(
            f"The new data need one column for each of {quoted(names)}, but have "
            f"{frame.shape[1]}."
        )
    return _numbers(_new_table(frame.set_axis(names, axis=1)), names), frame.index


def _numbers(table: Table, names: Sequence[str]) -> Array:
    return np.column_stack([read_named(table, n, "number").values for n in names])


def has_names(data: Any) -> bool:
    """Whether ``data`` is a table whose columns are named, not just numbered."""
    columns = getattr(data, "columns", None)
    return _is_table(data) and not isinstance(columns, pd.RangeIndex)


def _is_table(data: Any) -> bool:
    return isinstance(data, Mapping) or hasattr(data, "columns")


def _as_series(data: Any) -> pd.Series:
    if isinstance(data, pd.Series):
        return data
    values = np.atleast_1d(data)
    if values.size != len(values):
        raise DataError("Give the new data as a table with the formula's columns.")
    return pd.Series(values.ravel())


def _new_table(data: Any) -> Table:
    if isinstance(data, Mapping) and not any(map(np.ndim, data.values())):
        data = {name: [value] for name, value in data.items()}
    return Table(data, "the new data")


def _read_like(trained: Column, table: Table, name: str) -> Column:
    """Read a new column as the same kind, with the same levels, as ``trained``."""
    title = table.describe(name)
    if trained.levels is None:
        values = read_named(table, name, "number").values
        if trained.boolean and not np.all(np.isin(values, (0, 1)) | np.isnan(values)):
            raise DataError(f"{title} must hold True or False, as it did in the fit.")
        return Column(values, boolean=trained.boolean)
    rows, cells = distinct_cells(table.column(name), title)
    categories = pd.Categorical.from_codes(rows, pd.Index(cells, dtype=object))
    column = read_column(pd.Series(categories, table.frame.index), title, "label")
    codes, distinct = pd.factorize(column.values)
    known = {header_key(level): float(i) for i, level in enumerate(trained.levels)}
    levels = [(column.levels or [])[int(value)] for value in distinct]
    for level in (level for level in levels if header_key(level) not in known):
        raise DataError(
            f"{title} holds {literal(level)}, which the fit has not seen. Use one of "
            f"{quoted(trained.levels)}."
        )
    lookup = [known[header_key(level)] for level in levels]
    return replace(trained, values=np.array([*lookup, np.nan])[codes])
