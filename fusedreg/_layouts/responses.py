"""Reading a response that is not continuous: yes or no, counts, grades or times."""

import ast
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._formulas.matrices import Evaluation, read_columns
from .._formulas.parsing import Factor, Side
from .._formulas.spellings import lost_zeros
from .._statistics.linalg import Array
from .._support.text import Note, count, listing, literal, quoted
from .._tables.frames import Table, as_term, header_key
from .._tables.status import check_no_marks, question_status, read_status
from .._tables.values import MOST_WORDS, Column, Role, read_column, read_named
from .._tables.vocabulary import meaning, with_levels
from ..exceptions import DataError, DataWarning, FormulaError, IdentificationError
from .alike import words
from .dataset import Observed

#: The most grades that an ordered model takes.
MOST_GRADES = 50
#: A total varies this many times less than its sum with a part; failures seldom do.
_STEADIER = 5
_STATUS = "_status_"
_LIKE_STATUS = re.compile("status|event|censor(ed)?|died|dead|death|alive|outcome|fate")
_LIKE_TOTAL = re.compile(
    "(n|no|num|number|group|sample)? ?(of )?(tot|total|trials|tested|size|all|at risk)?"
    " ?(n|mice|rats|animals|cells)?"
)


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
        if _STATUS in columns:
            fields.append(Field(side.uses[_STATUS][0], columns[_STATUS], rows))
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


class YesOrNo(Reader):
    """Two levels, of which the last is the event; or successes and failures."""

    width, role = 2, "any"

    def observed(self, fields: list[Field]) -> Observed:
        """Return the successes and trials of each row."""
        if len(fields) == 2:
            return self._counted(*fields)
        name, column = fields[0].name, fields[0].column
        codes, levels = fields[0].coded()
        if column.levels is None and not set(levels) <= {0, 1}:
            remedy = (
                'For shares or counts of trials, write "successes + failures ~ x"; for '
                "grades, use FusedOrderedModel; otherwise correct them."
            )
            if len(levels) == 2 and not 0 < levels[0] < 1:
                remedy = (
                    f"It holds {quoted(levels)}: name the event, as in "
                    f"I({name} == {levels[1]})."
                )
            fields[0].refuse(~np.isin(column.values, (0, 1)), "is not 0 or 1", remedy)
        if len(levels) > 2 or len({str(v).casefold() for v in levels}) < len(levels):
            sizes = np.bincount(codes.astype(int))
            order = np.argsort(-sizes, kind="stable")
            shown = (f"{literal(levels[i])} ({count(sizes[i], 'row')})" for i in order)
            rare = fields[0].rows[np.argmax(codes == order[-1])]
            raise DataError(
                f"{name} must hold two different levels, but holds {listing(shown)}; "
                f"the rarest is in row {rare}. Correct any that is misspelt, name the "
                f"event as in I({name} == {literal(levels[order[0]])}), or use "
                "FusedOrderedModel if they are grades."
            )
        if len(levels) == 1:
            raise _no_contrast(f"Every {name} is {literal(levels[0])}", not levels[0])
        if column.text and _comes_after(*map(str, levels)):
            codes, levels = 1 - codes, levels[::-1]
        return Observed(np.column_stack([codes, np.ones(len(codes))]), tuple(levels))

    def doubts(self, fields: list[Field]) -> list[Note]:
        """Question a total in place of the failures, and "no" as the event."""
        if len(fields) == 2:
            return _like_a_total(*fields) + _like_a_total(*fields[::-1])
        name, levels = fields[0].name, self.observed(fields).levels
        backwards = [*map(meaning, levels)] in (["yes", "no"], ["positive", "negative"])
        if fields[0].column.ordered or not backwards:
            return []
        text = (
            f"The event is {levels[1]!r}, the later level of {name}. To model "
            f"{levels[0]!r}, write I({name} == {levels[0]!r}) as the response."
        )
        return [Note(text, DataWarning)]

    def _counted(self, successes: Field, failures: Field) -> Observed:
        for field in (successes, failures):
            field.refuse(
                field.require_counts() % 1 != 0,
                "is not a whole number",
                "Give the numbers of successes and of failures, not their shares.",
            )
            if not field.column.values.any():
                raise _no_contrast(f"Every {field.name} is 0", field is successes)
        trials = successes.column.values + failures.column.values
        successes.refuse(
            trials == 0,
            f"and {failures.name} are both zero",
            "A row needs at least one trial: leave those cells blank.",
        )
        rows = np.column_stack([successes.column.values, trials])
        return Observed(rows, (failures.name, successes.name), counted=True)


@dataclass(frozen=True)
class Amounts(Reader):
    """Numbers for the ``family``, which may need them not negative, or ``positive``."""

    family: str
    signed: bool = False
    positive: bool = False

    def read(self, series: pd.Series, name: str) -> Column:
        """Read numbers, and send words to the model that takes them."""
        check_not_in_words(series, name)
        return super().read(series, name)

    def observed(self, fields: list[Field]) -> Observed:
        """Return the values."""
        (field,) = fields
        values = field.column.values
        if self.positive:
            field.refuse(
                values <= 0,
                "is zero or negative",
                f"The {self.family} family needs positive values. Correct them or, if "
                "zeros are real, use the Poisson family, which takes any amounts.",
            )
        if not self.signed and not field.require_counts().any():
            raise _no_contrast(f"Every {field.name} is 0", True)
        return Observed(values[:, None])


class OrderedGrades(Reader):
    """Whole or half grades, or the levels of an ordered categorical."""

    role, has_levels = "any", True

    def observed(self, fields: list[Field]) -> Observed:
        """Return the grades' codes, from zero."""
        (field,), column = fields, fields[0].column
        codes, levels = field.coded()
        if column.levels is None:
            field.refuse(
                column.values % 0.5 != 0,
                "is not a whole or half grade",
                "Use FusedOLS for a measurement, or store grades as an ordered "
                "categorical.",
            )
        elif not column.ordered:
            if any(isinstance(level, str) for level in levels):
                term = re.sub(r"^C\((.*)\)$", r"\1", field.name)
                raise DataError(
                    f"{field.name} holds {quoted(levels)}, whose order is not known. "
                    "List them from the lowest to the highest, as in "
                    f"{with_levels(term, levels)} in the formula, or "
                    "pd.Categorical(column, [...], ordered=True) in the table."
                )
            order = np.argsort(levels)
            codes, levels = np.argsort(order)[codes.astype(int)] * 1.0, sorted(levels)
        if len(levels) > MOST_GRADES:
            raise DataError(
                f"{field.name} has {len(levels):,} different values, and an ordered "
                f"model takes at most {MOST_GRADES}. Merge grades, or use FusedOLS for "
                "a measurement and FusedGLM for a count."
            )
        if len(levels) == 1:
            raise _no_contrast(f"Every {field.name} is {literal(levels[0])}", False)
        return Observed(codes[:, None], tuple(levels))


@dataclass(frozen=True)
class Times(Reader):
    """Times, and the column ``status``, without which all of them are events."""

    status: Any = None
    has_levels = True

    def columns(self, side: Side, table: Table) -> dict[str, Column]:
        """Read the times, and make the status one of the columns that a row needs."""
        try:
            columns = read_columns(side, table, "number")
        except DataError:
            for name in side.columns:
                check_no_marks(table.column(name), table.describe(name))
            raise
        if self.status is not None:
            columns[_STATUS] = read_status(table, self.status)
            side.uses[_STATUS] = header_key(self.status), False
        return columns

    def remarks(
        self, columns: Mapping[str, Column], table: Table, not_y: Array | bool = False
    ) -> list[Note]:
        """Question the status, and blank times, which are often the survivors'."""
        parts = list(columns.values())[: None if self.status is None else -1]
        # A time that is computed from several columns is not known yet.
        total = np.sum([part.values for part in parts], axis=0)
        times = total if len(parts) == 1 else 0 * total
        return question_status(table, self.status, times, not_y)

    def unused(self, table: Table) -> list[Note]:
        """Warn if there is no status, but a column that is named like one."""
        names = [] if self.status is not None else list(table.headers)[:40]
        return [
            Note(
                f"Every time was taken as an event, although {table.title} has a "
                f"column {name!r}. If some units were still without one when last "
                "seen, pass status: 1 for an event and 0 for a censored time.",
                DataWarning,
            )
            for name in names
            if _LIKE_STATUS.fullmatch(words(name))
        ][:1]

    def observed(self, fields: list[Field]) -> Observed:
        """Return each row's time and event."""
        time, times = fields[0], fields[0].column.values
        time.refuse(
            times < 0,
            "is negative",
            "Give times as they were measured from the start, with no logarithm.",
        )
        events = fields[1].column.values if fields[1:] else np.ones(len(times))
        if not events.any():
            raise IdentificationError(
                f"There are no events: every {fields[1].name} is 0, which means "
                "censored. A status is 1 for an event; if it is coded the other way "
                "round, reverse it. Otherwise there is no hazard to explain."
            )
        if events[times == times.max()].all() and not events[times < times.max()].any():
            raise IdentificationError(
                f"Every unit that was followed to {time.name} {times.max():g} had its "
                "event then, and none had it before, so there is nothing to explain. "
                "Check the times, and that status is 1 for an event, not a survivor."
            )
        status = tuple(field.name for field in fields[1:])
        return Observed(np.column_stack([times, events]), status, bool(status))


def _like_a_total(part: Field, other: Field) -> list[Note]:
    """Question a count that is never below the other, and is steadier than their sum.

    The sum of successes and failures is the group's size, which varies little.
    """
    a, b = part.column.values, other.column.values
    if (b < a).any() or not np.ptp(a + b) or other.name.startswith("I("):
        return []
    text = (
        f"{other.name} seems to be the total, of which {part.name} is a part, but the "
        "two columns count as successes and failures. If it is the total, write "
        f'"{part.name} + I({other.name} - {part.name})" as the response. If not, write '
        f"I({other.name}) in its place."
    )
    name = words(re.sub(r"^Q\(", "", other.name))
    if name and _LIKE_TOTAL.fullmatch(name):
        raise DataError(text)
    steady = len(b) > 2 and _STEADIER * b.var() < (a + b).var()
    return [Note(text, DataWarning)] if steady else []


def _comes_after(first: str, second: str) -> bool:
    """Whether only capitals put two words in this order, as in "Yes" and "no"."""
    return first < second and first.casefold() > second.casefold()


def _no_contrast(fact: str, no_events: bool) -> IdentificationError:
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
