"""Fitted lines and curves through the group means."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._models.plotdata import advice_of
from .._models.plotdata import picture as picture_of
from .._models.results import Results
from .._reporting.phrases import level
from .._reporting.pictures.picture import Picture, Trace
from .._reporting.pictures.response import Means
from .._statistics.linalg import Array
from .._support.arguments import check_choice
from .._support.text import quoted
from .._tables.labels import Groups
from ._canvas import Canvas
from ._style import COLORS, GREY, RED, style
from ._survival import plot_survival
from ._text import factored, joined, literal_text

#: The most groups that get a label each, and the most conditions that get a band.
MAX_LABELS, MAX_BANDS = 60, 6


def plot_fit(
    res: Results,
    term: str | None = None,
    *,
    alpha: float = 0.05,
    hue: Any = None,
    labels: bool = True,
    ax: Any = None,
) -> Any:
    """Draw the group means with their standard errors, the fit and its band.

    The title gives the interval and p-value to report. Where there is no slope to
    report, the line is dashed and has no band. Several terms of one variable are
    drawn as one curve, and its interaction with a condition as a curve for each. The
    means of Y are adjusted to the average of any other predictors. Where the x axis is
    a term of a linear fit, groups with no Y are shown as `predict_groups` gives them,
    and paired animals as dots that are joined to their group's mean.

    Other outcomes are shown as proportions, means or mean grades, unadjusted, with a
    tick at what the model gives each group. `FusedPHReg` has Kaplan-Meier curves.

    Parameters
    ----------
    res : results
        Of any model's ``fit``.
    term : str, optional
        The slope, or the column behind it, on the x axis; by default, the first slope
        that is no category.
    alpha : float
        One less the confidence level.
    hue : str, dict or False, optional
        What colours the groups: one of the ``groups`` columns, or each group's
        condition by its label. By default, the first of several such columns that
        has up to seven values.
    labels : bool
        Whether to label the groups, if there are up to 60. Long labels become numbers
        in the order of the groups, with a key where there is room.
    ax : Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    check_choice("labels", labels, (True, False))
    picture = picture_of(res, term, alpha)
    data, means = advice_of(res).fit.problem.data, picture.means
    groups = data.groups
    colours = _conditions(groups, hue, picture)
    labels = labels and len(groups) <= MAX_LABELS
    names, by, key = _point_names(groups, colours.column) if labels else ([], "", [])
    if picture.curves:
        names = [joined(label) for label in groups.labels] if key else names
        return plot_survival(picture, names, by, (colours.codes, colours.names), ax)
    canvas = Canvas(ax, (6.0 + (len(groups) > 12), 4.6 + len("".join(key)) / 420))

    entries, shared = _draw_means(canvas, picture, colours), {}
    entries += _draw_others(canvas, means, colours, alpha)
    for i, trace in enumerate(picture.traces):
        colour, label = colours.of(trace), trace.sweep.label
        if colour is None:
            colour = style(i)["color"] if len(colours.names) == 1 else "0.3"
        has_band = len(picture.traces) <= MAX_BANDS
        handle = _draw_trace(canvas, trace, colour, has_band)
        handle[0].set_label(f"{res.method} fit")
        name = "fit" + f", {level(alpha)} band" * (len(handle) > 1)
        name += ", not to report" * (not trace.stands)
        if label and label in colours.names:  # Its points have told its colour.
            shared[name] = handle
        elif np.isfinite(trace.fitted).any():
            entries.append((handle, f"{label}: " * bool(label) + name))
    _scale_x(canvas, [picture])
    canvas.name(picture.xname, means.name, picture.title)
    canvas.legend([*entries, *((handle, name) for name, handle in shared.items())])
    said = means.caption
    if data.cluster:
        alone = (data.cells.x.in_one_cluster | data.cells.y.in_one_cluster).any()
        bars = "; no bar for a single cluster" if alone else ""
        said += f" (clustered by {joined(data.cluster)}{bars})"
    canvas.caption(
        [said + f", labelled by {by}." * bool(by), *key],
        [said + ", numbered in order." * bool(key)],
    )
    spots = np.hstack([(t.sweep.grid, t.fitted) for t in picture.traces]).T
    size = canvas.small * (0.9 if len(names) > 12 else 1)
    points, errors = means.points, means.errors
    if names and not key and (new := means.predicted) is not None:
        names += map(joined, new.index)
        points = np.vstack([points, new[["x", "mean"]]])
        errors = np.vstack([errors, np.outer(new["upper"] - new["mean"], [0, 1])])
    return canvas.done(list(map(literal_text, names)), size, points, errors, spots)


def plot_lines(
    results: Mapping[Any, Results],
    term: str | None = None,
    *,
    alpha: float = 0.05,
    ax: Any = None,
) -> Any:
    """Draw one fit for each condition, over the range of its groups.

    A fit with no slope to report is dashed. The others have bands, for up to six
    conditions.

    Parameters
    ----------
    results : dict
        The results of each condition, by its label.
    term, alpha, ax
        As for `plot_fit`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(results, Mapping) or not results:
        raise TypeError("results must be a dict of fits by condition: {label: res}.")
    pictures = [picture_of(res, term, alpha) for res in results.values()]
    names, shared = factored([joined(name) for name in results], 22)
    canvas = Canvas(ax, (6.5, 4.4 + 0.1 * len(results)))
    entries, has_band = [], len(results) <= MAX_BANDS
    for i, (name, picture) in enumerate(zip(names, pictures, strict=True)):
        look = style(i)
        for trace in picture.traces:
            line, *_ = _draw_trace(canvas, trace, look["color"], has_band)
        points = canvas.ax.plot(
            *picture.means.points.T, ls="", ms=canvas.marker, **look
        )
        entries.append(((line, *points), name))
    _scale_x(canvas, pictures)
    xnames, ynames = zip(*((p.xname, p.means.name) for p in pictures), strict=True)
    canvas.name(" / ".join(dict.fromkeys(xnames)), " / ".join(dict.fromkeys(ynames)))
    canvas.legend(entries)
    remarks = [shared] * bool(shared)
    if has_band and any(t.band is not None for p in pictures for t in p.traces):
        remarks.append(f"Bands: {level(alpha)}")
    if not all(trace.stands for picture in pictures for trace in picture.traces):
        remarks.append("Dashed: no slope to report")
    if remarks:
        canvas.caption([". ".join(remarks)])
    return canvas.done()


def _scale_x(canvas: Canvas, pictures: list[Picture]) -> None:
    """Take a log axis if all the pictures ask for one; its linear start shows zero."""
    starts, ax = [picture.linear_below for picture in pictures], canvas.ax
    if np.isinf(starts).any():
        return
    if any(starts):
        start = min(filter(None, starts))
        ax.set_xscale("symlog", linthresh=start, linscale=0.5, subs=range(2, 10))
        ax.autoscale_view()
        ax.set_xlim(left=-0.3 * start)
    else:
        ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:g}")


@dataclass(frozen=True)
class _Conditions:
    """Each group's place in ``names``, and the grouping ``column`` they come from."""

    codes: Array
    names: list[str]
    column: str | None = None

    def of(self, trace: Trace) -> str | None:
        """Return the colour that a curve's groups share, if it is one of several."""
        if not trace.sweep.label or len(self.names) == 1:
            return None
        codes = np.unique(self.codes[trace.sweep.groups])
        return style(codes[0])["color"] if len(codes) == 1 else None


def _conditions(groups: Groups, hue: Any, picture: Picture) -> _Conditions:
    """Read ``hue``. By default, groups with a curve of their own take its colour."""
    columns = dict(zip(groups.names, zip(*groups.labels, strict=True), strict=True))
    values = np.full(len(groups), "", dtype=object)
    if hue is None and len(picture.traces) > 1:
        for trace in picture.traces:
            values[trace.sweep.groups] = trace.sweep.label
        same = (n for n, c in columns.items() if list(map(joined, c)) == list(values))
        hue = next(same, None)
    elif hue is None and len(columns) > 1:
        few = (n for n, c in columns.items() if 1 < len(set(c)) <= len(COLORS))
        hue = next(few, None)
    if isinstance(hue, Mapping | pd.Series):
        keys, given = zip(*hue.items(), strict=True) if len(hue) else ((), ())
        found = groups.locate(keys)
        if (absent := np.array([not each for each in found])).any():
            raise ValueError(f"hue has no condition for {groups.describe(absent)}.")
        values[:], hue = [joined(given[each[0]]) for each in found], None
    elif isinstance(hue, str) and hue in columns:
        values[:] = [joined(value) for value in columns[hue]]
    elif hue is not None and hue is not False:
        raise ValueError(
            f"hue must be one of the groups columns, {quoted(columns, last='or')}, or "
            f"a dict of each group's condition by its label, not {hue!r}."
        )
    codes, names = pd.factorize(values)
    if len(names) > 42:
        raise ValueError(f"hue has {len(names)} conditions, too many to tell apart.")
    if hue and not all(isinstance(value, str) for value in columns[hue]):
        names = [f"{hue} {name}" for name in names]
    return _Conditions(codes, list(names), hue or None)


def _point_names(
    groups: Groups, coloured: str | None
) -> tuple[list[str], str, list[str]]:
    """Return short labels, what they stand for, and a key if they are only numbers."""
    kept = [i for i, name in enumerate(groups.names) if name != coloured]
    if not kept:
        return [], "", []
    longest = 16 if len(groups) <= 8 else 6
    full = [joined(tuple(label[i] for i in kept)) for label in groups.labels]
    names, shared = factored(full, longest)
    by = ", ".join(groups.names[i] for i in kept) + f" ({shared})" * bool(shared)
    if max(map(len, names)) <= longest:
        return names, by, []
    numbers = [str(i + 1) for i in range(len(names))]
    return numbers, by, [f"({i}) {name}" for i, name in enumerate(names, 1)]


def _draw_means(
    canvas: Canvas, picture: Picture, colours: _Conditions
) -> list[tuple[Any, str]]:
    """Draw the points of each condition, and return their entries in the legend."""
    ax, means, entries = canvas.ax, picture.means, []
    crowded = len(means.points) > MAX_LABELS
    size, layer = (0.4 * canvas.marker, 1.8) if crowded else (canvas.marker, 3)
    grey = "0.5", 0.15 if crowded else 0.8
    of_bars = {"ecolor": grey, "elinewidth": 0.09 * canvas.font}
    for code, name in enumerate(colours.names):
        chosen = colours.codes == code
        (x, y), (x_error, y_error) = means.points[chosen].T, means.errors[chosen].T
        look = style(code) if name else {"color": "0.1", "marker": "o"}
        y_error = np.abs(np.clip([y - y_error, y + y_error], *means.bounds) - y)
        look |= {"ls": "", "ms": size}
        bars = ax.errorbar(x, y, y_error, x_error, zorder=layer, **look, **of_bars)
        entries += [(bars[0], name)] * bool(name)
        if means.censored is not None:
            hollow = means.points[chosen & means.censored].T
            ax.plot(*hollow, mfc="white", zorder=layer + 0.2, **look)
    if means.censored is not None and means.censored.any():
        entries.append(canvas.key("has censored values", "o", c="0.1", mfc="white"))
    dotted = {"color": GREY, "ls": ":", "lw": 0.1 * canvas.font, "zorder": 1}
    limits = [(ax.axvline, ax.axhline)[i](at, **dotted) for i, at in means.limits]
    entries += [(line, "limit") for line in limits[:1]]
    if picture.expected is not None:
        (marks,) = ax.plot(means.points[:, 0], picture.expected, "_", c=RED, zorder=4)
        marks.set(ms=1.8 * size, mew=0.14 * canvas.font)
        entries.append((marks, "fitted mean"))
    return entries


def _draw_others(
    canvas: Canvas, means: Means, colours: _Conditions, alpha: float
) -> list[tuple[Any, str]]:
    """Draw paired animals and predicted groups, and return their legend's entries."""
    ax, entries = canvas.ax, []
    if means.pairs is not None:
        groups, points = means.pairs[0].astype(int), means.pairs[1:].T
        spokes = np.stack([means.points[groups], points, np.nan * points], axis=1)
        ax.plot(*spokes.reshape(-1, 2).T, c="0.75", lw=0.05 * canvas.font, zorder=0.8)
        each = [style(code)["color"] for code in colours.codes[groups]]
        shade = each if len(colours.names) > 1 else GREY
        ax.scatter(*points.T, (0.6 * canvas.marker) ** 2, shade, lw=0, alpha=0.7)
        entries.append(canvas.key("paired animal", ".", c=GREY))
    if (new := means.predicted) is not None:
        look = {"c": RED, "mfc": "white", "lw": 0.12 * canvas.font, "zorder": 3}
        gaps = np.abs(new[["lower", "upper"]].to_numpy().T - new["mean"].to_numpy())
        ax.errorbar(new["x"], new["mean"], gaps, fmt="D", ms=canvas.marker, **look)
        entries.append(canvas.key(f"predicted, {level(alpha)} interval", "D", **look))
    return entries


def _draw_trace(
    canvas: Canvas, trace: Trace, color: str, has_band: bool
) -> tuple[Any, ...]:
    """Draw a curve, dashed unless it stands, and return it with any band."""
    ax, grid, dashes = canvas.ax, trace.sweep.grid, "-" if trace.stands else "--"
    drawn = ax.plot(grid, trace.fitted, dashes, c=color, lw=0.15 * canvas.font)
    if has_band and trace.band is not None:
        drawn += [ax.fill_between(grid, *trace.band.T, fc=color, alpha=0.15)]
    return tuple(drawn)
