"""The x axis of a fit's plot: one slope, or the variable behind several."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._fitting.problem import Problem
from ..._layouts.dataset import Dataset
from ..._statistics.cells import Moments, Units
from ..._statistics.linalg import AGREEMENT, Array, ratio
from ..._tables.labels import show
from ...exceptions import DataError

POINTS, MAX_CURVES = 100, 12


@dataclass(frozen=True)
class Sweep:
    """A ``grid`` over the predictor, and the ``rows`` of the design along it.

    Columns that the predictor does not enter are at their average. ``groups`` marks
    those that the curve is for; where conditions have one each, it has a ``label``.
    """

    grid: Array
    rows: Array
    groups: Array
    label: str = ""

    @cached_property
    def direction(self) -> Array | None:
        """The combination of the slopes that the rows move along, if there is one."""
        moves = self.rows - self.rows[0]
        row, column = np.unravel_index(np.abs(moves).argmax(), moves.shape)
        if moves[row, column] == 0:
            return None
        found = np.round(moves[row] / moves[row, column], 12)
        rest = np.abs(moves - np.outer(moves[:, column], found))
        return found if (rest <= AGREEMENT * np.ptp(moves, axis=0)).all() else None


@dataclass(frozen=True)
class Predictor:
    """A predictor's ``means`` and their standard ``errors`` by group, and its sweeps.

    Attributes
    ----------
    shown : ndarray
        Which columns of the design follow it.
    term : str or None
        The slope that says how the response follows it, if a single one does.
    """

    name: str
    means: Array
    errors: Array
    shown: Array
    sweeps: list[Sweep]
    term: str | None = None


def chosen_term(data: Dataset, term: str | None) -> str:
    """Return the slope that is meant, by default or by the name that plots give it."""
    slopes = data.terms.slopes
    if term is None:
        return data.terms.main_slope
    if not isinstance(term, str):
        raise TypeError(f"term must be the name of one slope, not {term!r}.")
    return next((name for name in slopes if term in (name, data.plain(name))), term)


def predictor_of(problem: Problem, term: str | None) -> Predictor:
    """Lay out the slope ``term``, or a column that the formula transforms."""
    data = problem.data
    term = chosen_term(data, term)
    if found := _formula_variable(data, term) or _powers(data, term):
        return found
    shown = np.arange(len(data.terms.names)) == problem.slope_row(term)
    means, errors = _means(problem.plotted.x, data.terms.slopes.index(term))
    grid = np.linspace((means - errors).min(), (means + errors).max(), POINTS)
    sweep = Sweep(grid, at_average(data, shown, grid[:, None]), np.isfinite(means))
    return Predictor(data.plain(term), means, errors, shown, [sweep], term)


def at_average(data: Dataset, shown: Array, columns: Array) -> Array:
    """Return a design with ``columns`` where ``shown``, and the rest at their means."""
    rows = np.tile(data.design(None)[0].mean(axis=0), (len(columns), 1))
    rows[:, shown] = columns
    return rows


def _formula_variable(data: Dataset, term: str) -> Predictor | None:
    """Find the column of numbers behind ``term``, unless one slope shows it."""
    is_slope = term in data.terms.slopes
    if data.formula is None or (is_slope and len(data.terms.slopes) == 1):
        return None
    table, sources = data.formula.training_table(), data.formula.sources()
    if not data.cells.units or len(table) != len(_units(data).values):
        return _by_level(data, term, sources) if is_slope else None
    behind = sources[data.terms.names.index(term)] if is_slope else {term}
    numbers = [n for n in table if n in behind and table[n].dtype.kind == "f"]
    if len(numbers) != 1:
        return None
    (name,) = numbers
    related = [columns for columns in sources if name in columns]
    partners = [n for n in table if n != name and any(n in c for c in related)]
    codes = _conditions(data, table[partners])
    if codes is None:  # Then the interactions count among the other terms.
        partners, codes = [], np.zeros(len(data.groups), dtype=int)
    shown = np.array([bool(c) and c <= {name, *partners} for c in sources])
    if not shown.any() or (is_slope and shown.sum() == 1):
        return None
    values, sweeps = table[name].to_numpy(), []
    for code in range(codes.max() + 1):
        units = np.flatnonzero(np.repeat(codes == code, _units(data).sizes))
        grid = _grid(data, values, codes == code)
        grid, design = _design_along(data, table, name, units, grid)
        label = ", ".join(_condition(n, table[n].iloc[units[0]]) for n in partners)
        rows = at_average(data, shown, design[:, shown])
        sweeps.append(Sweep(grid, rows, codes == code, label))
    slope = data.terms.names[shown.argmax()] if shown.sum() == 1 else None
    means, errors = _means(_moments(data, values))
    return Predictor(str(name), means, errors, shown, sweeps, slope)


def _by_level(data: Dataset, term: str, sources: list[set[str]]) -> Predictor | None:
    """Give a line to each level of the group columns that ``term`` interacts with.

    This goes by the groups' means alone, where the table's rows are not the units.
    """
    j, design = data.terms.names.index(term), data.design(None)[0]
    related = set().union(*(columns for columns in sources if columns & sources[j]))
    if not (partners := [n for n in data.groups.names if n in related - sources[j]]):
        return None
    levels = data.groups.index.to_frame(index=False).groupby(partners).indices
    shown = np.array([bool(c) and c <= {*sources[j], *partners} for c in sources])
    means, errors = _means(data.cells.x, data.terms.slopes.index(term))
    sweeps = []
    for label, at in levels.items():
        low, high = at[means[at].argmin()], at[means[at].argmax()]
        step = ratio(design[high] - design[low], means[high] - means[low])
        grid = np.linspace(
            (means - errors)[at].min(), (means + errors)[at].max(), POINTS
        )
        line, own = (
            design[low] + np.outer(v - means[low], step) for v in (grid, means[at])
        )
        bent = not np.allclose(own[:, shown], design[at][:, shown], AGREEMENT, 0)
        if bent or low == high or len(levels) > MAX_CURVES:
            return None
        label = ", ".join(map(_condition, partners, label if partners[1:] else [label]))
        marked = np.isin(np.arange(len(means)), at)
        sweeps.append(
            Sweep(grid, at_average(data, shown, line[:, shown]), marked, label)
        )
    return Predictor(data.plain(term), means, errors, shown, sweeps)


def _condition(column: Any, value: Any) -> str:
    if isinstance(value, str):
        return value
    return f"{column} {show(value).removesuffix('.0')}"


def _conditions(data: Dataset, partners: pd.DataFrame) -> Array | None:
    """Number the groups by their values of ``partners``, if those are a few labels."""
    if not partners.shape[1]:
        return None
    x = _units(data)
    codes = partners.groupby(list(partners), observed=True).ngroup().to_numpy()
    by_group = codes[x.starts]
    fixed = np.array_equal(np.repeat(by_group, x.sizes), codes)
    few = codes.max() < min(MAX_CURVES, len(by_group) / 2)
    return by_group if fixed and few else None


def _design_along(
    data: Dataset, table: pd.DataFrame, name: Any, units: Array, grid: Array
) -> tuple[Array, Array]:
    """Return a grid over a column, and the design along it for such ``units``."""
    try:
        new = table.iloc[[units[0]] * POINTS].assign(**{name: grid})
        return grid, data.design(new)[0]
    except (DataError, ValueError):  # It has no value between the data's own.
        grid, first = np.unique(table[name].to_numpy()[units], return_index=True)
        return grid, data.terms.with_constant(_units(data).values[units[first]])


def _powers(data: Dataset, term: str) -> Predictor | None:
    """Find the columns of an array that are polynomials in ``term``'s."""
    if data.formula or not data.cells.units or term not in data.terms.slopes:
        return None
    design = data.terms.with_constant(_units(data).values)
    values = design[:, data.terms.names.index(term)]
    # A polynomial of high degree goes through any few values.
    degree = min(4, len(np.unique(values)) - 3)
    if degree < 2 or len(data.terms.slopes) == 1:
        return None
    every = np.ones(len(data.groups), dtype=bool)
    grid = _grid(data, values, every)
    both = (np.r_[values, grid] - values.mean()) / values.std()
    basis, dense = np.split(np.vander(both, degree + 1), [len(values)])
    weights = np.linalg.lstsq(basis, design, rcond=None)[0]
    shown = np.abs(basis @ weights - design).max(0) < AGREEMENT * np.ptp(design, 0)
    if shown.sum() < 2:
        return None
    sweep = Sweep(grid, at_average(data, shown, dense @ weights[:, shown]), every)
    return Predictor(term, *_means(_moments(data, values)), shown, [sweep])


def _grid(data: Dataset, values: Array, groups: Array) -> Array:
    """Return a grid to one SD beyond the means of ``groups``, within their data."""
    moments = _moments(data, values)
    mean, sd = moments.mean[groups], np.sqrt(moments.variance[groups])
    seen = values[np.repeat(groups, _units(data).sizes)]
    ends = np.clip([(mean - sd).min(), (mean + sd).max()], seen.min(), seen.max())
    return np.linspace(ends[0], ends[1], POINTS)


def _units(data: Dataset) -> Units:
    assert data.cells.units is not None
    return data.cells.units[0]


def _moments(data: Dataset, values: Array) -> Moments:
    """Summarise one value for each unit of the X cohort, in its groups and clusters."""
    return replace(_units(data), values=values[:, None]).moments(data.cells.x.ddof)


def _means(moments: Moments, column: int = 0) -> tuple[Array, Array]:
    return moments.mean[:, column], np.sqrt(moments.mean_cov[:, column, column])
