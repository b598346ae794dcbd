"""A dataset from a formula and the cohorts' tables."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._formulas.matrices import Evaluation, complete_rows
from .._formulas.newdata import FormulaDesign
from .._formulas.parsing import Side, bind, mentioned, parse
from .._formulas.spellings import lost_levels, split_spellings
from .._statistics.linalg import Array
from .._support.text import Note, announce, listing, quoted
from .._tables.frames import Table, check_not_swapped, column_names, y_only
from .._tables.values import Column
from ..exceptions import DataError, DataWarning, FormulaError
from .alike import factorized, unlike_cohorts
from .censoring import CensoredCohort, censored_cohorts, censored_sides
from .cohorts import Selection, slopes_of
from .dataset import Dataset, Observed
from .responses import Reader, check_continuous, plainly_binary
from .studies import cohorts as tables_of
from .studies.cohorts import Cohort
from .studies.plan import Plan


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
    **study: Any,
) -> Dataset:
    """Evaluate the right side on the X cohorts and the left on the Y cohort.

    A response that is not continuous has a ``reader``. ``study`` holds the arguments
    of a `Plan`.
    """
    by = column_names("groups", groups)
    xs, y, notes = tables_of.study_tables(x_df, y_df, data, subset, by)
    is_censored = limits is not None or status is not None
    plan = Plan(by, reader is not None, is_censored, ddof, notes, **study)
    plan.admit_tables(xs, y)
    right, left = _sides(formula, xs, y, by, namespace, reader)
    sides = censored_cohorts(right, left, xs[0], y, limits, status)
    chosen = plan.choose(sides, _read(*sides, xs, by, reader, notes), cluster, missing)
    (x_columns, x_index), (y_columns, y_index) = plan.columns()
    notes += _case_variants(right, x_columns, by) + _borrowed(right, left)
    notes += [*split_spellings(right, x_columns), *split_spellings(left, y_columns)]
    for x in xs:
        notes += unlike_cohorts(x, y, [*by, *chosen.cluster, *plan.unit_names])

    evaluation, size = Evaluation(right, x_columns, x_index), len(chosen.groups)
    info = evaluation.train(size)
    endog, observed, doubts = _response(left, y_columns, y_index, reader)
    exog, terms = slopes_of(evaluation.matrix(info), info.column_names, size)
    training = {use: x_columns[alias] for alias, use in right.uses.items()}
    design = FormulaDesign(formula, training, (right, info))
    censoring = censored_sides(*sides, info, terms.constant)
    notes += doubts + sides[0].notes + sides[1].notes
    notes += _ignored(right, plan.cohorts[-1], chosen)
    yname = " + ".join(factor.text for factor in left.factors)
    cells = plan.cells(design, terms, exog, endog)
    described = cells, yname, terms, chosen.groups, (), design, chosen.cluster
    dataset = plan.completed(Dataset(*described, censoring, observed))
    return replace(dataset, notes=announce(notes))


def _sides(
    formula: str,
    xs: Sequence[Table],
    y: Table,
    by: Sequence[str],
    namespace: Any,
    reader: Reader | None,
) -> tuple[Side, Side]:
    """Parse the formula, and bind its right and left sides to the tables."""
    description = parse(formula, [*xs, y], reader.width if reader else 1)
    sides = description.rhs_termlist, description.lhs_termlist
    right, left = (mentioned(terms, [*xs, y]) for terms in sides)
    if right and left and len(xs) == 1:
        check_not_swapped(xs[0], y, right, left)
    x = tables_of.with_groups(xs, y, [name for name in by if name in right])
    return bind(sides[0], x, namespace), bind(sides[1], y, namespace)


def _read(
    x_side: CensoredCohort,
    y_side: CensoredCohort,
    xs: Sequence[Table],
    by: Sequence[str],
    reader: Reader | None,
    notes: list[Note],
) -> list[Cohort]:
    """Read each table's columns, the response's last, and question their blanks."""
    right, left, y = x_side.side, y_side.side, y_side.table
    sides = [tables_of.own_side(right, x, xs, by) for x in xs]
    cohorts = [
        Cohort(x, replace(x_side, side=side, table=x).read("any"), side.columns)
        for x, side in zip(xs, sides, strict=True)
    ]
    not_y = y.empty_rows() | (xs[0] is y and cohorts[0].complete)
    if reader:
        right.absorbed, columns = reader.has_levels, reader.columns(left, y)
        notes += reader.remarks(columns, y, not_y) + reader.unused(y)
    else:
        check_continuous(left, y)
        columns = y_side.read("number", not_y)
    notes += lost_levels(left, columns, not_y)
    response = Cohort(y, columns, y_side.needs)
    for cohort, side in zip(cohorts, sides, strict=True):
        if not cohort.complete.all():
            in_y = cohort.table is y and response.complete
            notes += lost_levels(side, cohort.columns, cohort.table.empty_rows() | in_y)
    if xs[0] is y:
        _check_in_x_cohort(right, cohorts[0].columns, response.complete)
    return [*cohorts, response]


def _ignored(side: Side, y: Cohort, chosen: Selection) -> list[Note]:
    """Question a predictor that the Y cohort has too, beside one that it lacks."""
    rows, notes = chosen.rows[-1], []
    names = [name for name in side.columns if name not in chosen.groups.names]
    if len(names) < 2 or len(both := list(filter(y.has, names))) == len(names):
        return []
    group = np.repeat(np.arange(len(chosen.sizes[-1])), chosen.sizes[-1])
    for name in both:
        codes = factorized(y.table.column(name), rows)[0]
        known = codes >= 0
        varies = np.diff(codes[known]).astype(bool) & (np.diff(group[known]) == 0)
        if varies.any() and 2 * known.sum() > len(rows):
            text = (
                f"The term {name} comes from the X cohort alone, and the Y cohort's "
                "own values are ignored. If the cohorts differ in it, the slopes are "
                f"biased. To adjust Y for its own, pass covariates=[{name!r}] to "
                "FusedOLS.from_formula in its place."
            )
            notes.append(Note(text, DataWarning))
    return notes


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


def _response(
    side: Side, columns: Mapping[str, Column], rows: Any, reader: Reader | None
) -> tuple[Array, Observed | None, list[Note]]:
    """Return the response as one column of numbers, and as any ``reader`` has it."""
    if reader:
        observed = reader.observed(fields := reader.fields(side, columns, rows))
        return observed.rows[:, 0], observed, reader.doubts(fields)
    value = Evaluation(side, columns, rows).value(side.factors[0])
    if value.dtype.kind not in "biuf" or value.size != len(value):
        raise FormulaError(
            f"The response {side.factors[0].text} must be one column of numbers, not "
            "categories or several columns. For a yes-or-no response use FusedGLM, "
            "and for grades FusedOrderedModel."
        )
    value = value.astype(float).ravel()
    return value, None, plainly_binary(value, side.factors[0].text)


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
