"""Simulation studies and power."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._support.arguments import as_list, check_choice, check_fraction
from ._canvas import BLUE, GREY, ORANGE, canvas, legend_below, lines_in, text
from ._forest import draw_interval

_QUANTILES = ["width_q05", "width_q25", "median_width", "width_q75", "width_q95"]


def plot_study(
    studies: pd.DataFrame | Mapping[Any, pd.DataFrame],
    measures: str | Sequence[str] = ("coverage", "median_width", "power"),
    *,
    ax: Any = None,
) -> Any:
    """Draw heat maps of studies, with a row for each design and a column for each fit.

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
        _check(table, _QUANTILES, "Design.study")
        for measure in measures:
            check_choice("measure", measure, list(table.columns))
    fits = list(dict.fromkeys(fit for table in tables.values() for fit in table.index))
    labels = [text(label, 26) for label in tables]
    width = (
        0.4
        + 0.085 * min(26, max(map(len, labels)))
        + len(measures) * (0.2 + 0.42 * len(fits))
    )
    height = 1.9 + len(labels) * (0.15 + 0.17 * lines_in(labels))
    figure, axes = canvas(ax, (width, height), len(measures))
    for i, (panel, measure) in enumerate(zip(axes, measures, strict=True)):
        values = np.array(
            [t[measure].reindex(fits) for t in tables.values()], dtype=float
        )
        _heat_map(panel, values, measure)
        panel.set_xticks(range(len(fits)), fits, rotation=90)
        panel.set_yticks(range(len(labels)), [""] * len(labels) if i else labels)
        panel.set_title(measure.replace("_", " "), fontsize="medium")
    return figure


def _heat_map(ax: Any, values: Any, measure: str) -> None:
    """Shade from pale to dark; widths relative to the widest of their own design."""
    finite = np.isfinite(values)
    shades = np.where(finite, np.abs(values), 0.0)
    if measure == "coverage":
        shades = (shades - 0.8) / 0.2
    elif measure != "power":
        shades = shades / np.maximum(shades.max(axis=1, keepdims=True), 1e-300)
    shades = np.where(np.isinf(values), 1.0, np.clip(shades, 0, 1))
    ax.imshow(shades, cmap="Blues", vmin=-0.05, vmax=1.1, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        label = f"{value:.2f}" if measure in ("coverage", "power") else f"{value:.3g}"
        label = {"inf": "∞", "nan": ""}.get(label, label)
        color = "white" if shades[row, column] > 0.65 else "black"
        size = 8 if len(label) <= 5 else 5.5
        ax.text(
            column, row, label, ha="center", va="center", color=color, fontsize=size
        )
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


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
    _check(study, _QUANTILES, "Design.study")
    quantiles = study[_QUANTILES].to_numpy(dtype=float)
    figure, (ax,) = canvas(ax, (6.5, 1.3 + 0.35 * len(study)))
    limits = 0.0, 1.08 * quantiles[np.isfinite(quantiles)].max(initial=0.0) or 1.0
    for y, row in enumerate(quantiles):
        draw_interval(ax, (min(row[0], limits[1]), row[4]), y, limits, GREY)
        first, median, third = np.minimum(row[1:4], limits[1])
        ax.barh(
            y, third - first, 0.55, first, color="#B3D5E8", edgecolor=BLUE, zorder=3
        )
        if np.isfinite(row[2]):
            ax.plot([median] * 2, [y - 0.26, y + 0.26], color="0.1", lw=1.8, zorder=4)
    labels = [
        f"{text(fit)}\n({1 - bounded:.1%} unbounded)" if bounded < 1 else text(fit)
        for fit, bounded in study["bounded"].items()
    ]
    ax.set_yticks(range(len(study)), labels, fontsize="small")
    ax.set(xlim=limits, ylim=(len(study) - 0.5, -0.5), xlabel="width of the interval")
    return figure


def plot_power(curve: pd.DataFrame, power: float = 0.8, *, ax: Any = None) -> Any:
    """Draw power against the size of the groups.

    Parameters
    ----------
    curve : DataFrame
        A table from `Design.power_curve`.
    power : float
        The target to mark.
    ax : Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    _check(curve, ["power", "power_se"], "Design.power_curve")
    check_fraction("power", power, 0.8)
    figure, (ax,) = canvas(ax, (6.0, 4.0))
    ax.plot(
        curve["power"].sort_index(), "o-", color=BLUE, ms=4, label="simulated power"
    )
    ax.axhline(power, color=ORANGE, ls="--", label=f"target, {power:g}")
    ax.set(xlabel="units in each group and cohort", ylabel="power", ylim=(0, 1.03))
    ax.locator_params(axis="x", integer=True)
    legend_below(ax, 2)
    return figure


def _check(table: Any, columns: list[str], source: str) -> None:
    if not set(columns) <= set(getattr(table, "columns", ())):
        raise TypeError(f"Expected a table from {source}, with its columns.")
