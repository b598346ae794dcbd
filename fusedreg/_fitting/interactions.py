"""The slope of a term at each level of a category with which it interacts."""

from contextlib import suppress
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from .._formulas.names import plain_name
from .._layouts.dataset import Dataset
from .._statistics.linalg import Array
from .._support.text import listing
from .._tables.labels import show
from ..exceptions import DataError, FormulaError


def category_name(factor: str) -> str:
    """Return a category's factor without its syntax: ``C(sex, Sum)`` is ``sex``."""
    return plain_name(f"{factor}[]").strip()


def products(data: Dataset) -> list[tuple[list[str], dict[str, Any]]]:
    """Return the slopes' `FormulaDesign.products`, or else each slope as a factor."""
    if data.formula and len(data.terms.slopes) > 1:
        with suppress(DataError):  # A saved formula may have lost a function.
            return [part for part in data.formula.products() if part[1]]
    return [([name], {name: None}) for name in data.terms.slopes]


def interactions(data: Dataset) -> list[tuple[str, str]]:
    """Return each factor of numbers, with each category by which its slope differs."""
    found = []
    for columns, factors in products(data):
        numbers = [name for name, coding in factors.items() if coding is None]
        codings = {name: c for name, c in factors.items() if c is not None}
        width = np.prod([coding.shape[1] for coding in codings.values()])
        if len(numbers) == 1 and len(columns) == width:  # A spline has no one slope.
            found += [(numbers[0], by) for by in codings]
    return list(dict.fromkeys(found))


def level_rows(data: Dataset, term: str, by: str) -> dict[str, Array]:
    """Return the combination of the coefficients that is the slope at each level.

    Where the term interacts with other categories too, it is the mean over theirs.
    """
    known = interactions(data)
    pairs = [p for p in known if term in (p[0], plain_name(p[0]))]
    pairs = [p for p in pairs if by in (p[1], category_name(p[1]))]
    if not pairs:
        others = listing(f"{a} by {b}" for a, b in known)
        raise FormulaError(
            f"The model has no slope of {term} for each level of {by}. "
            + (f"It has {others}." if known else f"Fit it as in y ~ {term} * C({by}).")
        )
    (term, by), names = pairs[0], data.terms.names
    parts = [part for part in products(data) if term in part[1]]
    levels = next(c.index for _, f in parts if (c := f.get(by)) is not None)
    rows = np.zeros((len(levels), len(names)))
    for columns, factors in parts:
        codings = {name: c.to_numpy() for name, c in factors.items() if c is not None}
        if len(codings) + 1 < len(factors):
            raise FormulaError(
                f"The slope of {term} also depends on another number, in {columns[0]}, "
                f"so a level of {by} has no one slope. Use t_test at a value of it."
            )
        each = [c if n == by else c.mean(0, keepdims=True) for n, c in codings.items()]
        at = [names.index(column) for column in columns]
        rows[:, at] = reduce(np.kron, [np.ones((1, 1)), *each[::-1]])
    return dict(zip(map(show, levels), rows, strict=True))


def category_rows(data: Dataset, name: str) -> tuple[str, dict[str, Array]]:
    """Return a category's reference level, and the others' differences from it."""
    assert data.formula is not None
    coding = data.formula.codings()[name]
    coded = coding.reindex(columns=list(data.terms.names), fill_value=0.0).to_numpy()
    first = coded.any(axis=1).argmin()
    rows = dict(zip(map(show, coding.index), coded - coded[first], strict=True))
    del rows[reference := show(coding.index[first])]
    return reference, rows


def differences(rows: dict[str, Array]) -> dict[str, Array]:
    """Return each later row less each earlier one."""
    return {f"{b} - {a}": rows[b] - rows[a] for a, b in combinations(rows, 2)}
