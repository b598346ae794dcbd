"""Kaplan-Meier curves, beside those that a model of the hazard gives."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._reporting.pictures.picture import Picture
from .._reporting.pictures.response import Curves
from .._statistics.linalg import Array
from ._canvas import Canvas
from ._style import COLORS, style

#: The most groups that a legend names, and the most steps that a curve shows.
MAX_NAMED, MAX_STEPS = 12, 500


def plot_survival(
    picture: Picture,
    names: Sequence[str],
    by: str,
    hue: tuple[Array, Sequence[str]],
    ax: Any,
) -> Any:
    """Draw the curves of groups whose ``names`` are values of the columns ``by``.

    ``hue`` holds each group's condition, and the conditions' names. Without several of
    those, the colours follow the predictor.
    """
    assert picture.curves is not None
    curves, (codes, conditions) = picture.curves, hue
    canvas, means = Canvas(ax, (6.0, 4.8)), picture.means.points[:, 0]
    colours = [style(code)["color"] for code in codes]
    if len(conditions) == 1:
        colours = _by_rank(means)
    width = canvas.font * (0.15 if len(means) <= MAX_NAMED else 0.06)
    _draw(canvas, curves, colours, width)
    key = partial(canvas.key, lw=width)
    entries, remark = [], ""
    if len(conditions) > 1:
        entries = [key(n, c=style(i)["color"]) for i, n in enumerate(conditions)]
    elif names and len(means) <= MAX_NAMED:
        entries = [
            key(f"{name} ({mean:.3g})", c=colour)
            for name, mean, colour in zip(names, means, colours, strict=True)
        ]
        remark = f"Groups by {by} (mean {picture.xname})."
    elif len(means) > len(COLORS):
        remark = f"Lighter groups have a higher mean {picture.xname}."
    canvas.ax.set(xlim=(0, None), ylim=(-0.03, 1.03))
    canvas.name(curves.name, "Share without the event", picture.title)
    canvas.legend(entries)
    marks = ", with ticks where censored" * any(map(len, curves.censored))
    lines = [f"Solid: Kaplan-Meier{marks}.", "Dashed: the model."]
    canvas.caption([remark, *lines], lines)
    return canvas.done()


def _by_rank(means: Array) -> list[Any]:
    """Give a few groups the shared colours, and many a scale that follows ``means``."""
    if len(means) <= len(COLORS):
        return list(COLORS[: len(means)])
    from matplotlib import colormaps

    return list(colormaps["viridis"](0.9 * means.argsort().argsort() / len(means)))


def _draw(canvas: Canvas, curves: Curves, colours: list[Any], width: float) -> None:
    from matplotlib.collections import LineCollection

    seen, fitted, ticks = [], [], []
    groups = zip(curves.observed, curves.censored, curves.fitted, strict=True)
    for (times, alive), censored, expected in groups:
        seen.append(_steps(np.append(0, times), np.append(1, alive)))
        fitted.append(_steps(np.append(0, curves.times), np.append(1, expected)))
        marked = censored[:: 1 + len(censored) // 100]
        ticks.append(np.column_stack([marked, alive[np.searchsorted(times, marked)]]))
    ax = canvas.ax
    ax.add_collection(LineCollection(seen, colors=colours, lw=width, label="observed"))
    model = LineCollection(fitted, colors=colours, lw=0.6 * width, label="fitted")
    model.set(linestyle=(0, (3, 1.5)), alpha=0.85)
    ax.add_collection(model)
    each = [c for c, marks in zip(colours, ticks, strict=True) for _ in marks]
    if each:
        size = (1.3 * canvas.marker) ** 2
        ax.scatter(*np.vstack(ticks).T, size, each, marker="|", lw=0.7 * width)
    ax.autoscale_view()


def _steps(times: Array, shares: Array) -> Array:
    """Return the corners of a curve that falls to ``shares`` at ``times``."""
    kept = np.unique(np.linspace(0, len(times) - 1, MAX_STEPS).round().astype(int))
    return np.column_stack([times[kept].repeat(2)[1:], shares[kept].repeat(2)[:-1]])
