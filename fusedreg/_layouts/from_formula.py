"""A dataset from a formula and one or two tables."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pandas.api import types

from .._formulas.matrices import Evaluation, complete_rows, read_columns
from .._formulas.newdata import FormulaDesign
from .._formulas.parsing import Side, bind, mentioned, parse
from .._statistics.linalg import Array
from .._support.text import Note, announce, listing, quoted
from .._tables.frames import Table, check_not_swapped, cohort_tables, column_names, tidy
from .._tables.values import Column
from ..exceptions import DataError, DataWarning, FormulaError
from .cohorts import Source, select
from .dataset import Dataset


def from_formula(
    formula: str,
    x_df: Any,
    y_df: Any,
    groups: Any,
    missing: str,
    ddof: int,
    namespace: Any,
) -> Dataset:
    """Evaluate the right side on the X cohort and the left on the Y cohort."""
    tables = x, y = cohort_tables(x_df, y_df)
    description = parse(formula, tables)
    sides = description.rhs_termlist, description.lhs_termlist
    names = [mentioned(terms, tables) for terms in sides]
    if all(names):
        check_not_swapped(x, y, *names)
    right, left = bind(sides[0], x, namespace), bind(sides[1], y, namespace)
    x_columns, y_columns = (
        read_columns(right, x, "any"),
        read_columns(left, y, "number"),
    )

    by = column_names("groups", groups)
    chosen = select(
        by,
        _source(x, right, x_columns, by),
        _source(y, left, y_columns, by),
        x is y,
        missing,
    )
    x_rows, y_rows = chosen.rows
    x_columns = {alias: column.take(x_rows) for alias, column in x_columns.items()}
    y_columns = {alias: column.take(y_rows) for alias, column in y_columns.items()}
    notes = chosen.notes + _case_variants(right, x_columns, by) + _borrowed(right, left)
    notes += _unlike_cohorts(x, y, by)

    evaluation = Evaluation(right, x_columns, x.frame.index[x_rows])
    info = evaluation.train(len(chosen.groups))
    endog = _response(left, Evaluation(left, y_columns, y.frame.index[y_rows]))
    cells, terms = chosen.cells(evaluation.matrix(info), info.column_names, endog, ddof)
    training = {use: x_columns[alias] for alias, use in right.uses.items()}
    design = FormulaDesign(formula, training, (right, info))
    yname = left.factors[0].text
    return Dataset(cells, yname, terms, chosen.groups, announce(notes), design)


def _source(
    table: Table, side: Side, columns: Mapping[str, Column], by: Sequence[str]
) -> Source:
    labels = [table.column(name) for name in by]
    return Source(table.title, side.columns, complete_rows(columns), labels)


def _response(side: Side, evaluation: Evaluation) -> Array:
    """Return the response as one column; a boolean counts as 0 or 1."""
    value = evaluation.value(side.factors[0])
    if value.dtype.kind not in "biuf" or value.size != len(value):
        raise FormulaError(
            f"The response {side.factors[0].text} must be one column of numbers, not "
            "categories or several columns. For a yes-or-no response, write "
            'I(column == "yes").'
        )
    return value.astype(float).ravel()


def _case_variants(
    side: Side, columns: Mapping[str, Column], by: Sequence[str]
) -> list[Note]:
    """Question categories that differ only in case, unless they are groups too."""
    notes = []
    for alias, (name, as_label) in side.uses.items():
        variants = defaultdict(list)
        for level in columns[alias].levels or []:
            variants[str(level).casefold()].append(level)
        for levels in variants.values():
            if len(levels) > 1 and name not in by:
                text = f"Column {name!r} holds {quoted(levels)}, alike but for case."
                if not as_label:
                    raise DataError(
                        f"{text} If they are one category, spell them alike; if not, "
                        "wrap the column in C(...)."
                    )
                notes.append(Note(f"{text} They count as different.", DataWarning))
    return notes


def _unlike_cohorts(x: Table, y: Table, by: Sequence[str]) -> list[Note]:
    """Notice a table that was filtered, by sex or condition, when the other was not."""
    notes: list[Note] = []
    if x is y or len(x) + len(y) > 20_000:  # Filters by hand go with small tables.
        return notes
    shared = [name for name in y.headers if name in x.headers and name not in by]
    for name in shared[:20]:
        if len(x.headers[name] + y.headers[name]) > 2:
            continue
        columns = x.column(name), y.column(name)
        if any(types.is_numeric_dtype(column) for column in columns):
            continue
        few, many = sorted(
            ({tidy(str(v)).casefold() for v in c.dropna().unique()} for c in columns),
            key=len,
        )
        if few and few < many and len(many) <= 10:
            notes.append(
                Note(
                    f"Column {name!r} holds {quoted(sorted(many - few))} in only one "
                    "table. The cohorts must be alike: filter both, or neither."
                )
            )
    return notes


def _borrowed(*sides: Side) -> list[Note]:
    """Report numbers that the formula takes from the caller, not from a table."""
    numbers = {
        name: value
        for side in sides
        for name, value in side.outside.items()
        if isinstance(value, int | float | np.number)
    }
    shown = listing(f"{name} = {value}" for name, value in numbers.items())
    return [Note(f"The formula takes {shown} from your code.")] if numbers else []
