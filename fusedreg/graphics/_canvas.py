"""Figures, colours and text that all plots share."""

import textwrap
from typing import Any

import numpy as np

from .._fitting.problem import Problem
from .._models.ols import FusedOLS
from .._models.ols_results import FusedResults
from .._models.plotdata import plot_data
from .._tables.labels import show

# Okabe and Ito's palette, which readers with any common colour blindness can tell
# apart. Its yellow is too pale for lines.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, ORANGE, GREY = COLORS[0], COLORS[1], "0.4"
_MARKERS = "os^DvP"


def canvas(
    ax: Any, size: tuple[float, float], panels: int = 1
) -> tuple[Any, list[Any]]:
    """Return a figure and ``panels`` axes in a row: new ones, or those of ``ax``.

    A single ``ax`` is divided if several panels are needed.
    """
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install fusedreg with its extra, fusedreg[plot], "
            "or run: pip install matplotlib"
        ) from error
    if ax is None:
        _, ax = plt.subplots(1, panels, figsize=size, layout="constrained")
    axes = list(np.ravel(ax))
    figure = axes[0].figure.figure  # The root, if the axes are in a subfigure.
    if len(axes) == 1 < panels and (space := axes[0].get_subplotspec()):
        parent = axes[0].figure
        axes[0].remove()
        axes = [parent.add_subplot(cell) for cell in space.subgridspec(1, panels)]
    if len(axes) != panels:
        raise ValueError(f"This plot needs {panels} axes, but ax holds {len(axes)}.")
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def style(position: int) -> dict[str, str]:
    """Return a colour and a marker; the pairs differ for the first 42."""
    return {"color": COLORS[position % 7], "marker": _MARKERS[position % 6]}


def text(label: Any, width: int = 40) -> str:
    """Return a label wrapped, and safe from being read as mathematics."""
    parts = label if isinstance(label, tuple) else (label,)
    wrapped = textwrap.fill(", ".join(map(show, parts)), width).replace("$", r"\$")
    return " " * wrapped.startswith("_") + wrapped  # Legends skip a leading underscore.


def lines_in(labels: list[str]) -> int:
    """Return the number of lines in the tallest label."""
    return 1 + max(label.count("\n") for label in labels)


def legend_below(ax: Any, columns: int) -> None:
    """Put the legend under the x label, where it cannot hide anything."""
    from matplotlib.transforms import offset_copy

    drop = 24 + 12 * lines_in([ax.get_xlabel()])
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, ax.figure, y=-drop, units="points"),
        ncols=columns,
        frameon=False,
        fontsize="small",
    )


def level(alpha: float) -> str:
    """Return ``95%`` for an ``alpha`` of 0.05."""
    return f"{100 * (1 - alpha):g}%"


def slope(res: Any, term: str | None, fitted: bool = True) -> tuple[Problem, str]:
    """Return the problem behind results, or a model too, and the slope to draw."""
    if not isinstance(res, FusedResults if fitted else (FusedResults, FusedOLS)):
        raise TypeError(
            f"Expected the results of FusedOLS.fit(), not {type(res).__name__}."
        )
    term = plot_data(res).problem.data.terms.main_slope if term is None else term
    plot_data(res).problem.slope_row(term)
    return plot_data(res).problem, term
