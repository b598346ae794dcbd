"""The two cohorts, group by group."""

from typing import Any

import numpy as np
import pandas as pd

from .._layouts.dataset import Dataset
from .._models.plotdata import problem_of
from .._reporting.pictures.predictor import chosen_term
from .._statistics.cells import Units
from .._statistics.linalg import Array
from .._support.text import count
from ._canvas import Canvas
from ._style import BLUE, RED
from ._text import factored, joined


def plot_cohorts(model: Any, term: str | None = None, *, ax: Any = None) -> Any:
    """Draw each cohort by group, as boxes with their points.

    The units of one cluster are joined in a column. A censored value is a triangle that
    points to where it lies, and its group has no box. A model from summary statistics
    shows means and standard deviations.

    Parameters
    ----------
    model : model or results
    term : str, optional
        The predictor to show; by default, the first that is no category.
    ax : Axes or pair of Axes, optional
        Where to draw. A single one is split in two.

    Returns
    -------
    matplotlib.figure.Figure
    """
    problem = problem_of(model).measured
    data = problem.data
    problem.slope_row(term := chosen_term(data, term))
    labels, shared = factored([joined(label) for label in data.groups.labels], 16)
    by = ", ".join(data.groups.names) + f" ({shared})" * bool(shared)
    longest = max(map(len, labels))
    upright = len(labels) * (longest + 2) <= 40
    height = 1.2 + len(labels) * (0.06 + 0.16 * min(1 + longest // 40, 3))
    canvas = Canvas(ax, (8.0, 3.6 if upright else np.clip(height, 3, 12)), 2)
    # Upright panels need room between them, which only a layout will make.
    upright &= canvas.figure.get_constrained_layout() or not canvas.is_split
    upright &= len(labels) * (longest + 1) * 0.62 * canvas.small < canvas.width / 2 - 40

    for cohort, column in enumerate((data.terms.slopes.index(term), 0)):
        _draw_cohort(canvas, data, cohort, column, upright)
    if upright:
        names = [canvas.fit(n, 999, 1) for n in labels]
        for panel in canvas.axes:
            panel.set_xticks(range(len(labels)), names)
            panel.set_xlim(-0.6, len(labels) - 0.4)
    else:
        canvas.rows(labels, by)
    for i in (0, 1):
        name = data.plain((term, data.yname)[i])
        name += " (mean ± SD)" * (data.cells.units is None)
        title = [f"{'XY'[i]} cohort", f"{data.nobs[i]:,} units"]
        if clusters := data.nclusters[i]:
            title.append(f"in {count(clusters, 'cluster')}")
        canvas.name(*((by, name) if upright else (name, "")), title, i)
    canvas.legend()
    return canvas.done()


def _oriented(group: Any, value: Any, upright: bool) -> tuple[Any, Any]:
    return (group, value) if upright else (value, group)


def _draw_cohort(
    canvas: Canvas, data: Dataset, cohort: int, column: int, upright: bool
) -> None:
    ax, color, cells = canvas.axes[cohort], (BLUE, RED)[cohort], data.cells
    places = np.arange(len(data.groups))
    size = min(0.8 * canvas.marker, max(1.2, 0.3 * canvas.height / len(places)))
    if cells.units is None:
        moments = (cells.x, cells.y)[cohort]
        spread = {"yerr" if upright else "xerr": np.sqrt(moments.variance[:, column])}
        means = _oriented(places, moments.mean[:, column], upright)
        ax.errorbar(*means, fmt="o", color=color, ms=size, lw=size / 4, **spread)
        return
    units = cells.units[cohort]
    values = units.values[:, column]
    sides = _sides(data, cohort, column)
    exact = units.sums(np.abs(sides)) == 0
    _boxes(ax, np.split(values, units.starts[1:]), exact, size / 4.5, upright)
    across, many = _across(units), units.sizes.max() > 200 or len(values) > 5000
    look = {"ls": "", "color": color, "rasterized": many, "zorder": 2.5 - many}
    look |= {"ms": min(size, 1.5) if many else size, "alpha": 0.25 if many else 0.8}
    points = np.array(_oriented(across, values, upright))
    # An unexposed group has no units with X, and shows only its flat box.
    assumed = data.study.unexposed if data.study and not cohort else ()
    is_real = np.repeat(~np.isin(places, assumed), units.sizes)
    ax.plot(*points[:, (sides == 0) & is_real], marker="o", mew=0, **look)
    look |= {"mfc": "white", "mew": size / 5}
    for side, marker in zip((-1, 1), "v^" if upright else "<>", strict=True):
        if (where := sides == side).any():
            label = "censored below" if side < 0 else "censored above"
            ax.plot(*points[:, where], marker=marker, label=label, **look)
    if units.clusters and not many and (units.clusters.sizes > 1).any():
        ends = pd.Series(values).groupby(across).agg(["min", "max"])
        join = ax.vlines if upright else ax.hlines
        join(ends.index, *ends.to_numpy().T, color, lw=size / 5, label="one cluster")


def _sides(data: Dataset, cohort: int, column: int) -> Array:
    """Return -1 for each unit that is censored below, 1 above, and 0 if exact."""
    assert data.cells.units is not None
    if cohort and data.observed and data.observed.has_status:
        return 1 - data.observed.rows[:, 1].astype(int)
    sides = data.censoring
    if sides is None or not (cohort or column == sides.column):
        return np.zeros(len(data.cells.units[cohort].values), dtype=int)
    return (sides.x, sides.y)[cohort].astype(int)


def _across(units: Units) -> Array:
    """Spread each group's units about its place, and stack those of one cluster."""
    group = np.repeat(np.arange(len(units.sizes)), units.sizes)
    if units.clusters is None:
        # Steps of the golden ratio spread them evenly, with no random numbers.
        rank = np.arange(len(group)) - np.repeat(units.starts, units.sizes)
        return group + (rank * 0.618 + 0.5) % 1 * 0.44 - 0.22
    codes = pd.Series(units.clusters.codes).groupby(group)
    share = (codes.rank(method="dense") - 0.5) / codes.transform("nunique")
    return group + (share.to_numpy() - 0.5) * 0.6


def _boxes(
    ax: Any, samples: list[Array], shown: Array, width: float, upright: bool
) -> None:
    """Draw quartiles and whiskers to the range, for the samples that are ``shown``."""
    quantiles = [np.quantile(values, np.linspace(0, 1, 5)) for values in samples]
    low, first, median, third, high = np.where(shown, np.transpose(quantiles), np.nan)
    middle, gap = np.arange(len(samples)), np.full(len(samples), np.nan)
    left, right = middle - 0.32, middle + 0.32
    box = [(left, first), (right, first), (right, third), (left, third), (left, first)]
    whiskers = [(middle, at) for at in (low, first, gap, third, high)]
    medians = [(left, median), (right, median)]
    for path, weight in ((box, 1), (whiskers, 1), (medians, 2)):
        across, along = np.transpose([*path, (gap, gap)], (1, 2, 0)).reshape(2, -1)
        ax.plot(*_oriented(across, along, upright), color="0.3", lw=weight * width)
