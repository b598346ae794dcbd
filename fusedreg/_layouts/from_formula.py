"""A dataset from a formula and one or two tables."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from .._formulas.matrices import Evaluation, complete_rows
from .._formulas.newdata import FormulaDesign
from .._formulas.parsing import Side, bind, mentioned, parse
from .._formulas.spellings import lost_levels, split_spellings
from .._statistics.linalg import Array
from .._support.text import Note, announce, listing, quoted
from .._tables.frames import check_not_swapped, column_names, y_only
from .._tables.subset import chosen_tables
from .._tables.values import Column
from ..exceptions import DataError, DataWarning, FormulaError
from .alike import unlike_cohorts
from .censoring import CensoredCohort, censored_cohorts, censored_sides
from .clustering import Clustering
from .cohorts import Source, select, unmatched
from .dataset import Dataset
from .noticing import examine
from .responses import Reader, check_continuous, plainly_binary


def from_formula(
    formula: str,
    x_df: Any,
    y_df: Any,
    groups: Any,
    missing: str,
    ddof: int,
    namespace: Any,
    *,
    data: Any = None,
    subset: Any = None,
    cluster: Any = None,
    limits: Any = None,
    status: Any = None,
    reader: Reader | None = None,
) -> Dataset:
    """Evaluate the right side on the X cohort and the left on the Y cohort.

    A response that is not continuous has a ``reader``.
    """
    x, y, notes = chosen_tables(x_df, y_df, data, subset)
    tables = x, y
    description = parse(formula, tables, reader.width if reader else 1)
    sides = description.rhs_termlist, description.lhs_termlist
    names = [mentioned(terms, tables) for terms in sides]
    if all(names):
        check_not_swapped(x, y, *names)
    right, left = bind(sides[0], x, namespace), bind(sides[1], y, namespace)
    x_cohort, y_cohort = cohorts = censored_cohorts(right, left, x, y, limits, status)
    x_columns = x_cohort.read("any")
    not_y = y.empty_rows() | (x is y and complete_rows(x_columns))
    if reader:
        right.absorbed, y_columns = reader.has_levels, reader.columns(left, y)
        notes += reader.remarks(y_columns, y, not_y) + reader.unused(y)
    else:
        check_continuous(left, y)
        y_columns = y_cohort.read("number", not_y)
    notes += lost_levels(left, y_columns, not_y)
    not_x = x.empty_rows() | (x is y and complete_rows(y_columns))
    notes += lost_levels(right, x_columns, not_x)
    if x is y:
        _check_in_x_cohort(right, x_columns, complete_rows(y_columns))

    by = column_names("groups", groups)
    sources = _source(x_cohort, x_columns, by), _source(y_cohort, y_columns, by)
    chosen = select(by, *sources, x is y, missing, Clustering.of(cluster, x, y))
    x_rows, y_rows = chosen.rows
    x_columns = x_cohort.keep(x_columns, x_rows)
    y_columns = y_cohort.keep(y_columns, y_rows)
    notes += chosen.notes + _case_variants(right, x_columns, by)
    notes += _borrowed(right, left)
    notes += [*split_spellings(right, x_columns), *split_spellings(left, y_columns)]
    notes += unlike_cohorts(x, y, [*by, *chosen.cluster])
    used = [*x_cohort.needs, *y_cohort.needs]

    evaluation = Evaluation(right, x_columns, x.frame.index[x_rows])
    info = evaluation.train(len(chosen.groups))
    yname, y_index = " + ".join(f.text for f in left.factors), y.frame.index[y_rows]
    observed = None
    if reader:
        fields = reader.fields(left, y_columns, y_index)
        observed = reader.observed(fields)
        endog = observed.rows[:, 0]
        notes += reader.doubts(fields)
    else:
        endog = _response(left, Evaluation(left, y_columns, y_index))
        notes += plainly_binary(endog, yname)
    cells, terms = chosen.cells(evaluation.matrix(info), info.column_names, endog, ddof)
    censoring = censored_sides(x_cohort, y_cohort, info, terms.constant)
    notes += x_cohort.notes + y_cohort.notes
    ends = [] if reader else map(CensoredCohort.piles, cohorts, chosen.sizes)
    mixed, dependence = examine(
        tables, chosen.rows, cells.units or (), by, used, chosen.cluster
    )
    training = {use: x_columns[alias] for alias, use in right.uses.items()}
    design = FormulaDesign(formula, training, (right, info))
    described = cells, yname, terms, chosen.groups, announce(notes + mixed), design
    kept = ((n, x.column(n)) for n in [*x_cohort.needs, *chosen.cluster] if n in x)
    found = tuple(chain(*ends)), dependence, unmatched(sources[0], chosen, kept)
    return Dataset(*described, chosen.cluster, censoring, observed, *found)


def _source(
    cohort: CensoredCohort, columns: Mapping[str, Column], by: Sequence[str]
) -> Source:
    labels = [cohort.table.column(name) for name in by]
    return Source(cohort.table.title, cohort.needs, complete_rows(columns), labels)


def _check_in_x_cohort(side: Side, columns: Mapping[str, Column], has_y: Array) -> None:
    """In one table for both cohorts, refuse a predictor that only the Y rows have."""
    if complete_rows(columns).any():
        return
    for alias, column in columns.items():
        filled = ~np.isnan(column.values)
        if filled.any() and has_y[filled].all():
            name = side.uses[alias][0]
            raise FormulaError(
                f"Only rows of the Y cohort have {name!r}. {y_only(name)}"
            )


def _response(side: Side, evaluation: Evaluation) -> Array:
    """Return the response as one column; a boolean counts as 0 or 1."""
    value = evaluation.value(side.factors[0])
    if value.dtype.kind not in "biuf" or value.size != len(value):
        raise FormulaError(
            f"The response {side.factors[0].text} must be one column of numbers, not "
            "categories or several columns. For a yes-or-no response use FusedGLM, "
            "and for grades FusedOrderedModel."
        )
    return value.astype(float).ravel()


def _case_variants(
    side: Side, columns: Mapping[str, Column], by: Sequence[str]
) -> list[Note]:
    """Question categories that differ only in case, unless they are groups too."""
    notes = []
    for alias, (name, as_label) in side.uses.items():
        if as_label and alias in side.operands:
            continue  # An expression may well treat them alike.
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
