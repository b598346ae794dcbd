"""Simulation studies and power."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._support.arguments import as_list, check_choice, check_fraction
from ._canvas import Canvas, check_table
from ._style import BLUE, GREY, RED, SMALLEST, draw_interval
from ._text import factored, joined

_QUANTILES = ["width_q05", "width_q25", "median_width", "width_q75", "width_q95"]


def plot_study(
    studies: pd.DataFrame | Mapping[Any, pd.DataFrame],
    measures: str | Sequence[str] = ("coverage", "median_width", "power"),
    *,
    ax: Any = None,
) -> Any:
    """Draw heat maps of studies, by fit and design; whichever are more make the rows.

    Parameters
    ----------
    studies : DataFrame or dict
        A table from `Design.study`, or several by label.
    measures : str or list of str
        The columns to show, one panel each.
    ax : Axes or list of Axes, optional
        One for each measure. A single one is split.

    Returns
    -------
    matplotlib.figure.Figure
    """
    tables = studies if isinstance(studies, Mapping) else {"": studies}
    measures = as_list("measures", measures)
    for table in tables.values():
        check_table(table, _QUANTILES, "Design.study")
        for measure in measures:
            check_choice("measure", measure, list(table.columns))
    fits = list(dict.fromkeys(fit for table in tables.values() for fit in table.index))
    designs, shared = factored([joined(label) for label in tables], 12)
    by_design = len(designs) > len(fits)
    rows, columns = (designs, fits) if by_design else (fits, designs)
    width = 2.2 + len(measures) * (0.4 + 0.42 * len(columns))
    height = 1.0 + 0.9 * any(columns) + 0.27 * len(rows)
    canvas = Canvas(ax, (width, height), len(measures))
    canvas.rows(rows, shared * by_design)
    pitch = canvas.inner_width() / len(columns)
    for i, (panel, measure) in enumerate(zip(canvas.axes, measures, strict=True)):
        canvas.name(shared * (not by_design), "", [measure.replace("_", " ")], i)
        values = np.array([t[measure].reindex(fits) for t in tables.values()], float)
        shades = _shades(values, measure)
        if not by_design:
            values, shades = values.T, shades.T
        limits = panel.get_ylim()
        panel.imshow(shades, cmap="Blues", vmin=-0.05, vmax=1.1, aspect="auto")
        size = min(canvas.small, pitch / 2.8, 0.6 * canvas.height / len(rows))
        if is_written := size >= 0.9 * SMALLEST:
            _write_values(panel, values, shades, measure, size)
        size = min(canvas.small, pitch / 1.1)
        names = [canvas.fit(name, canvas.height / 3, 1, size) for name in columns]
        panel.set_xticks(range(len(names)), names, rotation=90, fontsize=size)
        panel.set_ylim(limits)
        panel.tick_params(length=0)
        panel.spines[:].set_visible(False)
    if not is_written:
        canvas.caption(["Darker is higher"])
    return canvas.done()


def _shades(values: Any, measure: str) -> Any:
    """Return 0 for pale to 1 for dark; widths relative to their design's widest."""
    shades = np.where(np.isfinite(values), np.abs(values), 0.0)
    if measure == "coverage":
        shades = (shades - 0.8) / 0.2
    elif measure != "power":
        shades = shades / np.maximum(shades.max(axis=1, keepdims=True), 1e-300)
    return np.where(np.isinf(values), 1.0, np.clip(shades, 0, 1))


def _write_values(ax: Any, values: Any, shades: Any, measure: str, size: float) -> None:
    for (row, column), value in np.ndenumerate(values):
        label = f"{value:.2f}" if measure in ("coverage", "power") else f"{value:.3g}"
        label = {"inf": "∞", "nan": ""}.get(label, label)
        color = "white" if shades[row, column] > 0.65 else "black"
        font = {"color": color, "fontsize": size * min(1, 4.5 / max(len(label), 1))}
        ax.text(column, row, label, ha="center", va="center", **font)


def plot_widths(study: pd.DataFrame, *, ax: Any = None) -> Any:
    """Draw box plots of each fit's interval widths, with whiskers at 5% and 95%.

    Parameters
    ----------
    study : DataFrame
        A table from `Design.study`.
    ax : Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    check_table(study, _QUANTILES, "Design.study")
    quantiles = study[_QUANTILES].to_numpy(dtype=float)
    canvas = Canvas(ax, (6.5, 1.3 + 0.35 * len(study)))
    ax = canvas.ax
    limits = 0.0, 1.08 * quantiles[np.isfinite(quantiles)].max(initial=0.0) or 1.0
    for y, row in enumerate(quantiles):
        ends = min(row[0], limits[1]), row[4]
        draw_interval(ax, ends, y, limits, GREY, canvas.marker)
        first, median, third = np.minimum(row[1:4], limits[1])
        ax.barh(y, third - first, 0.55, first, fc="#B3D5E8", ec=BLUE, zorder=3)
        if np.isfinite(row[2]):
            ax.plot([median] * 2, [y - 0.26, y + 0.26], color="0.1", lw=1.8, zorder=4)
    labels = [
        f"{fit}" + f" ({1 - bounded:.1%} unbounded)" * (bounded < 1)
        for fit, bounded in study["bounded"].items()
    ]
    ax.set_xlim(limits)
    canvas.rows(labels)
    canvas.name("width of the interval")
    return canvas.done()


def plot_power(curve: pd.DataFrame, power: float = 0.8, *, ax: Any = None) -> Any:
    """Draw power against the size of the groups, or against their split.

    Parameters
    ----------
    curve : DataFrame
        A table from `Design.power_curve` or `Design.splits`.
    power : float
        The target to mark.
    ax : Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    check_table(curve, ["power", "power_se"], "Design.power_curve or Design.splits")
    check_fraction("power", power, 0.8)
    name = "animals in each group and cohort"
    if {"n_x", "n_y"} <= set(curve.columns):
        name = f"animals for X, of {(curve['n_x'] + curve['n_y']).max()} in each group"
        curve = curve.set_index("n_x")
    canvas = Canvas(ax, (6.0, 4.0))
    ax, powers = canvas.ax, curve["power"].sort_index()
    test = curve.attrs.get("test")
    label = f"{test} test" if test else "simulated power"
    label = label.replace("across test", "across-groups interval")
    ax.plot(powers, "o-", color=BLUE, ms=0.8 * canvas.marker, label=label)
    ax.axhline(power, color=RED, ls="--", lw=1.2, label=f"target, {power:g}")
    ax.set_ylim(0, 1.03)
    ax.locator_params(axis="x", integer=True)
    canvas.name(name, "power")
    canvas.legend()
    return canvas.done()
