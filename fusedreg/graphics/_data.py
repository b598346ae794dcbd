"""The two cohorts, group by group."""

from typing import Any

import numpy as np

from .._statistics.linalg import Array
from ._canvas import BLUE, ORANGE, canvas, lines_in, slope, text


def plot_cohorts(model: Any, term: str | None = None, *, ax: Any = None) -> Any:
    """Draw each cohort by group, as boxes with their points.

    A model from summary statistics shows means and standard deviations.

    Parameters
    ----------
    model : FusedOLS or FusedResults
    term : str, optional
        The predictor to show; by default, the first that is no category.
    ax : Axes or pair of Axes, optional
        Where to draw. A single one is split in two.

    Returns
    -------
    matplotlib.figure.Figure
    """
    problem, term = slope(model, term, fitted=False)
    data, cells = problem.data, problem.data.cells
    labels = [text(label, 32) for label in data.groups.labels]
    upright = len(labels) * (max(map(len, labels)) + 2) <= 40
    height = (
        3.6
        if upright
        else max(3.0, 1.1 + len(labels) * (0.1 + 0.17 * lines_in(labels)))
    )
    figure, axes = canvas(ax, (8.5, height), 2)
    columns = data.terms.slopes.index(term), 0
    for i, (panel, cohort) in enumerate(zip(axes, (cells.x, cells.y), strict=True)):
        color, name = (BLUE, ORANGE)[i], text((term, data.yname)[i], 36)
        if cells.units is None:
            spread = {"yerr" if upright else "xerr": np.sqrt(cohort.variance[:, 0])}
            place = _oriented(np.arange(len(labels)), cohort.mean[:, 0], upright)
            panel.errorbar(*place, fmt="o", color=color, capsize=3, **spread)
            name += "\n(mean and SD)"
        else:
            units = cells.units[i]
            _boxes(
                panel,
                np.split(units.values[:, columns[i]], units.starts[1:]),
                color,
                upright,
            )
        groups, values = _oriented(panel.xaxis, panel.yaxis, upright)
        labelled = upright or i == 0
        groups.set_ticks(range(len(labels)), labels if labelled else [""] * len(labels))
        groups.set_label_text(text(data.groups.names, 30) if labelled else "")
        values.set_label_text(name)
        limits = (-0.6, len(labels) - 0.4)
        panel.set(**({"xlim": limits} if upright else {"ylim": limits[::-1]}))
        panel.set_title(
            f"{'XY'[i]} cohort, {cohort.n.sum():,.0f} units", fontsize="medium"
        )
    return figure


def _oriented(group: Any, value: Any, upright: bool) -> tuple[Any, Any]:
    return (group, value) if upright else (value, group)


def _boxes(ax: Any, samples: list[Array], color: str, upright: bool) -> None:
    """Draw quartiles and whiskers to the range, under the points."""
    for position, values in enumerate(samples):
        low, first, median, third, high = np.quantile(values, np.linspace(0, 1, 5))
        left, right, gap = position - 0.3, position + 0.3, np.nan
        outline = [
            *[
                (left, first),
                (right, first),
                (right, third),
                (left, third),
                (left, first),
            ],
            *[(gap, gap), (position, low), (position, first)],
            *[(gap, gap), (position, third), (position, high)],
        ]
        across, along = np.transpose(outline)
        ax.plot(*_oriented(across, along, upright), color="0.3", lw=0.9)
        ax.plot(*_oriented([left, right], [median] * 2, upright), color="0.15", lw=1.8)
        # Steps of the golden ratio spread the points evenly, with no random numbers.
        jitter = (np.arange(len(values)) * 0.618 + 0.5) % 1 * 0.4 - 0.2
        many = len(values) > 200
        ax.plot(
            *_oriented(position + jitter, values, upright),
            "o",
            color=color,
            ms=1.5 if many else 4,
            alpha=0.25 if many else 0.75,
            mew=0,
            rasterized=many,
            zorder=1.5,
        )
