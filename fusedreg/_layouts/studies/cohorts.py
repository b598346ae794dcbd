"""Which table, and which of its rows, holds each of a formula's columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ..._formulas.matrices import complete_rows
from ..._formulas.parsing import Side
from ..._statistics.linalg import Array
from ..._support.text import Note, listing, quoted
from ..._tables.clusters import bare
from ..._tables.frames import Table, cohort_tables
from ..._tables.subset import cut_to_subset
from ..._tables.values import Column
from ...exceptions import DataError, FormulaError
from ..cohorts import Source
from .means import GroupMeans, SummaryTable


@dataclass(frozen=True)
class Cohort:
    """The rows of a ``table`` that have these ``columns``, named ``needs``."""

    table: Table
    columns: Mapping[str, Column]
    needs: Sequence[str]

    @cached_property
    def complete(self) -> Array:
        """Which rows belong to the cohort."""
        return complete_rows(self.columns)

    def has(self, name: str) -> bool:
        """Whether some row of the cohort has a value in a column."""
        table = self.table
        return name in table and table.column(name).notna().array[self.complete].any()

    def source(self, by: Sequence[str]) -> Source:
        """Return the rows with their labels in the columns ``by``."""
        labels = [self.table.column(name) for name in by]
        return Source(self.table.title, self.needs, self.complete, labels)


def study_tables(
    x_df: Any, y_df: Any, data: Any, subset: Any, by: Sequence[str]
) -> tuple[list[Table], Table, list[Note]]:
    """Return the predictors' tables and the response's, cut down to ``subset``."""
    if (x_df is None) == (data is None):
        raise TypeError(
            "Give the predictors' table once: as x_df, or under its other name, data."
        )
    x_df = data if x_df is None else x_df
    several = are_tables(x_df)
    if not (several or isinstance(x_df, GroupMeans) or isinstance(y_df, GroupMeans)):
        *xs, y = cohort_tables(x_df, y_df)
        return xs, y, cut_to_subset([*xs, y], subset)
    if y_df is None:
        raise DataError("Give the response's table as y_df, after the predictors'.")
    if several and any(each is y_df for each in x_df):
        raise DataError(
            "y_df is also in the list of the predictors' tables, so its animals would "
            "count twice. To adjust Y for columns of its own table, pass covariates=."
        )
    given = {f"x_df[{i}]": each for i, each in enumerate(x_df)} if several else {}
    *xs, y = tables = [
        SummaryTable(each, title, by)
        if isinstance(each, GroupMeans)
        else Table(each, title)
        for title, each in ((given or {"x_df": x_df}) | {"y_df": y_df}).items()
    ]
    y.partner = xs[0]
    for x in xs:
        x.partner = y
    notes = [n for t in tables if isinstance(t, SummaryTable) for n in t.notes]
    return xs, y, notes + cut_to_subset(tables, subset)


def are_tables(value: Any) -> bool:
    """Whether ``value`` is a list of tables, and not one of rows."""

    def is_table(each: Any) -> bool:
        if isinstance(each, Mapping):
            return all(map(np.ndim, each.values()))
        return isinstance(each, GroupMeans) or hasattr(each, "columns")

    return isinstance(value, list | tuple) and any(map(is_table, value))


def with_groups(xs: Sequence[Table], y: Table, by: Sequence[str]) -> Table:
    """Return a table that names all that the right side of a formula may use."""
    if len(xs) == 1 and all(name in xs[0] or name not in y for name in by):
        return xs[0]
    names = [name for x in xs for name in x.headers] + [n for n in by if n in y]
    header = Table(pd.DataFrame(columns=list(dict.fromkeys(names))), "x_df")
    header.partner = y
    return header


def own_side(side: Side, table: Table, xs: Sequence[Table], by: Sequence[str]) -> Side:
    """Return ``side`` with only those of its columns that come from ``table``."""
    uses = {a: use for a, use in side.uses.items() if use[0] in table}
    for name in {name for name, _ in uses.values()}.difference(by):
        if len(owners := [x.title for x in xs if name in x]) > 1:
            raise DataError(
                f"{name!r} is in {listing(owners)}, but a predictor comes from one "
                "cohort. Drop it from the others or, if it marks groups, add it to "
                "groups."
            )
    if uses != side.uses and all(name in by for name, _ in uses.values()):
        raise FormulaError(_UNUSED.format(table.title))
    return replace(side, uses=uses)


_UNUSED = (
    "The formula uses nothing that was measured in {}. Add a predictor from that "
    "table, or leave the table out."
)


def measured(side: Side, cohort: Cohort, by: Sequence[str]) -> list[Cohort]:
    """Return a table's cohorts, several if it stacks them, less the group columns."""
    columns = {a: c for a, c in cohort.columns.items() if side.uses[a][0] not in by}
    if not columns:
        raise FormulaError(_UNUSED.format(cohort.table.title))
    filled = np.array([~np.isnan(column.values) for column in columns.values()])
    _, owner = connected_components(filled @ filled.T, directed=False)
    found = []
    for i in range(owner.max() + 1):
        own = {a: columns[a] for a, o in zip(columns, owner, strict=True) if o == i}
        needs = list(dict.fromkeys(side.uses[alias][0] for alias in own))
        found.append(Cohort(cohort.table, own, needs))
    return found


def group_columns(cohort: Cohort, by: Sequence[str]) -> list[str]:
    """Return the columns of ``by`` that a cohort has, unless one is only misspelt."""
    table, found = cohort.table, [name for name in by if cohort.has(name)]
    for name in by:
        misspelt = name not in table and bare(name) in map(bare, table.headers)
        if misspelt or (name not in table and not found):
            raise table.not_found(name)
    return found or list(by)


def check_means_known(side: Side, cohorts: Sequence[Cohort]) -> None:
    """Refuse a term whose group means these ``cohorts`` cannot tell."""
    for term in side.terms:
        used = side.aliases(*term.factors)
        owners = [cohort for cohort in cohorts if used & cohort.columns.keys()]
        if len(owners) > 1:
            names = quoted(cohort.needs[0] for cohort in owners)
            raise FormulaError(
                f"The term {term.name()} joins {names}, which were never measured on "
                "the same units, so its mean is not known. Use each as a term of its "
                "own."
            )
    for cohort in cohorts:
        for alias in cohort.columns if isinstance(cohort.table, SummaryTable) else ():
            name, as_label = side.uses[alias]
            if as_label or alias in side.operands:
                raise FormulaError(
                    f"{name!r} is known only by its means, and those of a transform of "
                    "it cannot be told from them. Use it as it is, or summarise the "
                    "transformed values; for an area, pass log=True to auc."
                )
