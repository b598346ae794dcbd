"""What the readers of responses that are not continuous share."""

import ast
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._formulas.matrices import Evaluation
from .._formulas.parsing import Factor, Side
from .._formulas.spellings import lost_zeros
from .._statistics.linalg import Array
from .._support.text import Note, count, listing, literal, quoted
from .._tables.frames import Table, as_term
from .._tables.values import MOST_WORDS, Column, Role, read_column, read_named
from .._tables.vocabulary import with_levels
from ..exceptions import DataError, FormulaError, IdentificationError
from .dataset import Observed

STATUS = "_status_"


@dataclass(frozen=True)
class Field:
    """One complete ``column`` of a response, whose row labels are ``rows``."""

    name: str
    column: Column
    rows: pd.Index

    def refuse(self, where: Array, fault: str, remedy: str) -> None:
        """Raise an error that names the rows at which ``where`` holds, if any."""
        if where.any():
            values, rows = self.column.values[where][:5], self.rows[where][:5]
            shown = (f"{v:g} (row {row})" for v, row in zip(values, rows, strict=True))
            total = int(where.sum())
            raise DataError(
                f"{self.name} {fault} in {count(total, 'row')}"
                f"{', such as' if total > 5 else ':'} {listing(shown)}. {remedy}"
            )

    def require_counts(self) -> Array:
        """Return the values, none of which may be negative."""
        if self.column.levels is not None:
            raise DataError(
                f"{self.name} holds the categories {quoted(self.column.levels)}, but "
                "must hold numbers. Store it as numbers."
            )
        self.refuse(
            self.column.values < 0,
            "is negative",
            "A count cannot be: correct it or, if it stands for a missing value, leave "
            "the cell blank.",
        )
        return self.column.values

    def coded(self) -> tuple[Array, list[Any]]:
        """Return each row's code, and the levels in order."""
        if self.column.levels is not None:
            return self.column.values, self.column.levels
        distinct, codes = np.unique(self.column.values, return_inverse=True)
        if self.column.boolean:
            return codes * 1.0, distinct.astype(bool).tolist()
        return codes * 1.0, [int(v) if v % 1 == 0 else v for v in distinct.tolist()]


class Reader(ABC):
    """How one kind of model reads its response, and what it refuses."""

    #: How many columns the response may have, and how they are read.
    width: ClassVar[int] = 1
    role: ClassVar[Role] = "number"
    #: Whether the model has levels of its own, which stand for the intercept.
    has_levels: ClassVar[bool] = False

    @abstractmethod
    def observed(self, fields: list[Field]) -> Observed:
        """Check the chosen rows of the response."""

    def with_status(self, name: Any) -> "Reader":
        """Return a reader that takes the column ``name`` as the times' status."""
        raise NotImplementedError

    def read(self, series: pd.Series, name: str) -> Column:
        """Read a column that is given as it stands."""
        declared = isinstance(series.dtype, pd.CategoricalDtype)
        ordered = self.role == "any" and declared and series.dtype.ordered
        return read_column(series, name, "label" if ordered else self.role)

    def columns(self, side: Side, table: Table) -> dict[str, Column]:
        """Read the columns behind a formula's left side."""
        return {
            alias: read_named(table, name, "label" if as_label else "any")
            if as_label or alias in side.operands
            else self.read(table.column(name), table.describe(name))
            for alias, (name, as_label) in side.uses.items()
        }

    def remarks(
        self, columns: Mapping[str, Column], table: Table, not_y: Array | bool = False
    ) -> list[Note]:
        """Question all the rows of a table; ``not_y`` marks those of no Y unit."""
        return [
            note
            for column in columns.values()
            for note in lost_zeros(column, table.title, not_y)
        ]

    def doubts(self, fields: list[Field]) -> list[Note]:
        """Question the chosen rows of the response."""
        return []

    def unused(self, table: Table) -> list[Note]:
        """Question a column of the table that the response seems to need."""
        return []

    def fields(
        self, side: Side, columns: Mapping[str, Column], rows: pd.Index
    ) -> list[Field]:
        """Evaluate a formula's left side on complete ``columns``."""
        fields = [
            Field(f.text, self._value(f, side, columns, rows), rows)
            for f in side.factors
        ]
        if STATUS in columns:
            fields.append(Field(side.uses[STATUS][0], columns[STATUS], rows))
        return fields

    def _value(
        self, factor: Factor, side: Side, columns: Mapping[str, Column], rows: pd.Index
    ) -> Column:
        if isinstance(factor.tree, ast.Name) and factor.tree.id in columns:
            return columns[factor.tree.id]
        value = Evaluation(side, columns, rows).value(factor)
        if value.ndim == 0:  # What C(...) returns.
            box = value.item()
            series = pd.Series(box.data).set_axis(rows)
            if box.levels is not None:
                if (strays := series[~series.isin(box.levels)].unique()).size:
                    raise DataError(
                        f"The levels of {factor.text} lack {quoted(strays)}. List "
                        "every level, from the lowest to the highest."
                    )
                series = series.astype(object)
                series = series.astype(pd.CategoricalDtype(box.levels, ordered=True))
        elif value.size == len(value):
            series = pd.Series(value.ravel(), rows)
        else:
            raise FormulaError(f"The response {factor.text} must be one column.")
        return self.read(series, factor.text).take(np.arange(len(rows)))


def no_contrast(fact: str, no_events: bool) -> IdentificationError:
    lack = "there are no events" if no_events else "the outcome does not vary"
    return IdentificationError(
        f"{fact}: {lack}, so there is nothing to explain. Check that column, or "
        "include groups in which the outcome differs."
    )


def check_continuous(side: Side, table: Table) -> None:
    """Apply `check_not_in_words` to a linear model's response, if it is one column."""
    if isinstance(side.factors[0].tree, ast.Name):
        check_not_in_words(table.column(side.columns[0]), table.describe(*side.columns))


def check_not_in_words(series: pd.Series, name: str) -> None:
    """Refuse words where a response must be numbers, naming the right class."""
    if pd.api.types.is_numeric_dtype(series.dtype):
        return
    try:
        column = read_column(series, name, "any")
    except DataError:
        return  # Reading it as numbers will say what is wrong.
    levels = column.levels or []
    if not any(isinstance(level, str) and level[0].isalpha() for level in levels):
        return
    if len(levels) == 2:
        raise DataError(
            f"{name} holds {quoted(levels)}, which is a yes-or-no outcome and not a "
            "number. Fit it with FusedGLM.from_formula(formula, x_df, y_df, "
            "groups=..., family=sm.families.Binomial()), which takes "
            f"{literal(levels[1])} as the event."
        )
    if 2 < len(levels) <= MOST_WORDS:
        raise DataError(
            f"{name} holds {quoted(levels)}, which is text and not a number. If these "
            "are grades, use FusedOrderedModel, and list them from the lowest to the "
            f"highest, as in {with_levels(as_term(series.name), levels)}; to fit one "
            "against the rest, use FusedGLM with the Binomial family."
        )


def plainly_binary(values: Array, name: str) -> list[Note]:
    """Point from a linear model of zeros and ones to the model that suits them."""
    if not (values[0] in (0, 1) and ((values == 0) | (values == 1)).all()):
        return []
    text = (
        f"{name} is yes or no, so this slope is a change in probability, along a line "
        "that may pass 0 or 1. FusedGLM with family=sm.families.Binomial() suits such "
        "an outcome, and gives an odds ratio."
    )
    return [Note(text)]
