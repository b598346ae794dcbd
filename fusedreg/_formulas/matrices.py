"""Evaluating one side of a formula, unit by unit, and checking what comes out."""

import ast
import itertools
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.categorical import guess_categorical

from .._statistics.linalg import Array
from .._support.sizes import MAX_COLUMNS, check_columns, check_design
from .._support.text import count, listing, literal
from .._tables.frames import Table
from .._tables.values import LARGEST, Column, Role, as_integers, read_named
from ..exceptions import DataError, FormulaError, IdentificationError
from .parsing import HELPERS, INTEGERS, OBSERVER, OPERAND, Factor, Side

# Missing values are dealt with before patsy sees the data.
_KEEP_ROWS = patsy.NAAction(NA_types=[])

_NOT_DETECTED = (
    " If 0 is real, as in a vehicle group, take np.sqrt or leave that group out. If "
    "it stands for not detected, give FusedOLS.from_formula limits= with the least "
    "value that the assay detects, which is above 0."
)


def read_columns(side: Side, table: Table, role: Role) -> dict[str, Column]:
    """Read the columns behind each alias; those not used as labels have ``role``."""
    return {
        alias: read_named(table, name, "label" if as_label else role)
        for alias, (name, as_label) in side.uses.items()
    }


def complete_rows(columns: Mapping[str, Column]) -> Array:
    """Return which rows have a value in every column."""
    return ~np.logical_or.reduce([np.isnan(c.values) for c in columns.values()])


def in_rows(columns: Mapping[str, Column], rows: Array) -> dict[str, Column]:
    """Return the columns in some ``rows``, with every level, which patsy requires."""
    return {alias: replace(c, values=c.values[rows]) for alias, c in columns.items()}


class Evaluation:
    """One side of a formula on complete ``columns``, whose row labels are ``rows``."""

    def __init__(self, side: Side, columns: Mapping[str, Column], rows: Any) -> None:
        self._side, self._rows = side, rows
        self._data = {a: _as_term(c, side.uses[a][1]) for a, c in columns.items()}
        self._data[INTEGERS] = as_integers
        for alias in side.operands:
            self._data[alias + OPERAND] = columns[alias].operand(side.uses[alias][1])
        self._widths: dict[Factor, int] = {}
        self._categories: dict[Factor, tuple[Array, Any]] = {}
        self._seen: set[Factor] = set()
        self._limit: int | None = None

    def train(self, n_groups: int | None = None) -> patsy.DesignInfo:
        """Learn the levels and the state of the transforms.

        A term with more columns than ``n_groups`` is refused before it is expanded.
        """
        self._limit = n_groups
        environment = patsy.EvalEnvironment([self._side.outside])
        terms = self._side.terms
        if self._side.absorbed and patsy.INTERCEPT not in terms:
            terms = [patsy.INTERCEPT, *terms]
        with self._watching():
            for factor in self._side.factors:
                self._spline_width(factor.tree)
            (info,) = patsy.design_matrix_builders(
                [terms], lambda: iter([self._data]), environment, _KEEP_ROWS
            )
        if self._side.absorbed:
            info = info.subset([term for term in info.terms if term.factors])
        if n_groups is not None:
            check_design(len(self._rows), len(info.column_names), n_groups)
        return info

    def matrix(self, info: patsy.DesignInfo) -> Array:
        """Return the columns that ``info`` describes."""
        with self._watching():
            (matrix,) = patsy.build_design_matrices([info], self._data, _KEEP_ROWS)
        return np.asarray(matrix)

    def value(self, factor: Factor) -> Array:
        """Return a factor's value as it is, with no coding of categories."""
        with self._watching():
            value = self._run(factor.tree)
            self._observe(factor, value)
        return np.asarray(value)

    def unchecked(self, factor: Factor) -> Array | None:
        """Return a factor's value, finite or not; None if it cannot be computed."""
        try:
            with np.errstate(all="ignore"):
                return np.asarray(self._run(factor.tree))
        except patsy.PatsyError:
            return None

    def _run(self, node: ast.AST) -> Any:
        names = {**HELPERS, **self._side.outside, **self._data}
        try:
            return eval(ast.unparse(node), names)
        except Exception as error:  # A formula may call any function.
            raise patsy.PatsyError(f"{type(error).__name__}: {error}") from error

    def _spline_width(self, node: ast.AST) -> int:
        """Return about how many columns a spline has, and refuse too many unbuilt."""
        widths = [self._spline_width(child) for child in ast.iter_child_nodes(node)]
        if not isinstance(node, ast.Call):
            return max(widths, default=1)
        name = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
        width = prod(widths) if name == "te" else max(widths)
        if name in ("bs", "cr", "cc"):
            given = dict(zip(("df", "knots", "degree"), node.args[1:], strict=False))
            given |= {str(word.arg): word.value for word in node.keywords}
            for key in given.keys() & {"df", "knots", "degree"}:
                size = self._run(given[key])
                if key == "knots":
                    width = max(width, np.size(size))
                elif isinstance(size, int | np.integer):
                    width = max(width, int(size))
        if self._limit is not None and width > MAX_COLUMNS:
            check_columns(width, f"The term {self._unalias(ast.unparse(node))}")
        return width

    @contextmanager
    def _watching(self) -> Iterator[None]:
        """Check each factor as patsy evaluates it, and explain patsy's errors."""
        token = OBSERVER.set(self._observe)
        try:
            with np.errstate(all="ignore"):
                yield
        except DataError:
            raise
        except Exception as error:  # patsy lets its transforms' own errors through.
            for factor in self._side.factors:
                self._check_inside(factor)
            names = listing(factor.text for factor in self._side.factors)
            reason = self._unalias(str(getattr(error, "message", error)))
            if "outermost knots" in reason:
                reason = "A spline is defined only over the range of its training data."
            raise FormulaError(f"Cannot evaluate {names}. {reason}") from error
        finally:
            OBSERVER.reset(token)

    def _observe(self, factor: Factor, value: Any) -> None:
        if factor in self._seen:
            return
        self._seen.add(factor)
        if guess_categorical(value):
            boxed = hasattr(value, "contrast")
            codes, levels = pd.factorize(pd.Series(value.data if boxed else value))
            undefined = codes < 0
            if boxed and hasattr(value.levels, "__len__") and self._limit is not None:
                check_columns(len(value.levels), f"The term {factor.text}")
        else:
            levels, undefined = None, _undefined(value)
        if undefined.shape != (len(self._rows),):
            raise FormulaError(f"{factor.text} must give one value for each row.")
        if undefined.any():
            self._check_inside(factor)
            raise self._undefined_error(factor, factor.tree, undefined)
        if self._limit is None:
            return
        if levels is None:
            self._widths[factor] = prod(np.shape(value)[1:])
        else:
            self._categories[factor] = codes, levels
            self._widths[factor] = len(levels)
        for term in self._side.terms:
            if factor in term.factors:
                self._check_levels(term, self._limit)
                width = prod(self._widths.get(f, 1) for f in term.factors)
                check_columns(width, f"The term {term.name()}")

    def _check_levels(self, term: patsy.Term, limit: int) -> None:
        """Refuse a categorical term that is constant, too wide, or has empty cells."""
        known = [self._categories[f] for f in term.factors if f in self._categories]
        sizes = [len(levels) for _, levels in known]
        if 1 in sizes:
            raise IdentificationError(
                f"The term {term.name()} does not vary: every unit has "
                f"{literal(known[sizes.index(1)][1][0])}. Remove it from the formula."
            )
        if len(known) > 1 and prod(sizes) <= 10_000:
            cells = np.ravel_multi_index([codes for codes, _ in known], sizes)
            empty = np.bincount(cells, minlength=prod(sizes)) == 0
            if empty.any() and max(sizes) <= limit:
                names = itertools.product(*(levels for _, levels in known))
                absent = itertools.compress(names, empty)
                shown = (", ".join(map(str, cell)) for cell in absent)
                raise IdentificationError(
                    f"The interaction {term.name()} has empty cells: no unit has "
                    f"{listing(f'({cell})' for cell in shown)}. Remove the "
                    "interaction, or merge levels."
                )
        if prod(sizes) > limit:
            least = "" if self._seen.issuperset(term.factors) else "at least "
            raise IdentificationError(
                f"The term {term.name()} has {least}{prod(sizes):,} categories, so it "
                f"needs more coefficients than the {count(limit, 'group')} can "
                "determine. If it is an ID, remove it from the formula; if it is a "
                "measurement, store it as numbers."
            )

    def _check_inside(self, factor: Factor) -> None:
        """Blame the innermost expression that has no finite value, if there is one."""
        for node in reversed(list(ast.walk(factor.tree))):
            if isinstance(node, ast.Call | ast.BinOp):
                try:
                    with np.errstate(all="ignore"):
                        undefined = _undefined(self._run(node))
                except (patsy.PatsyError, TypeError, ValueError):
                    continue  # It fails, or is not numeric, for some other reason.
                if undefined.shape == (len(self._rows),) and undefined.any():
                    raise self._undefined_error(factor, node, undefined)

    def _undefined_error(
        self, factor: Factor, node: ast.AST, where: Array
    ) -> DataError:
        row, code = int(np.argmax(where)), ast.unparse(node)
        inputs = listing(
            f"{name} is {literal(pd.Series(self._data[alias]).iloc[row])}"
            for alias, (name, _) in self._side.uses.items()
            if alias in code
        )
        text = factor.text if node is factor.tree else self._unalias(code)
        advice = _NOT_DETECTED if inputs.endswith((" is 0", " is 0.0")) else ""
        return DataError(
            f"{text} is undefined or infinite in {count(int(where.sum()), 'row')}, "
            f"such as row {self._rows[row]}, where {inputs}. Correct those values, or "
            f"use a transform that is defined for all of them.{advice}"
        )

    def _unalias(self, text: str) -> str:
        text = re.sub(rf"{INTEGERS}\((\w+)\)", r"\1", text)
        for alias, (name, _) in self._side.uses.items():
            text = text.replace(alias + OPERAND, name).replace(alias, name)
        return text


def _as_term(column: Column, as_label: bool) -> Any:
    """Return a column that stands alone; patsy takes plain numbers sooner as arrays."""
    plain = column.levels is None and not (column.boolean or as_label)
    return column.values if plain else column.series(as_label)


def _undefined(value: Any) -> Array:
    """Return which rows of a numeric value are NaN or infinite."""
    bad = ~(np.abs(np.asarray(value, dtype=float)) <= LARGEST)
    return bad.any(axis=1) if bad.ndim == 2 else bad
