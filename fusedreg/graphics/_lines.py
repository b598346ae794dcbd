"""Fitted lines through the group means."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._fitting.contrasts import interval, margins
from .._models.ols_results import FusedResults
from .._models.plotdata import plot_data
from .._statistics.linalg import Array, quadratic
from ._canvas import BLUE, canvas, legend_below, level, lines_in, slope, style, text
from ._labels import label_points

_WEAK = " (weak separation)"


def plot_fit(
    res: FusedResults, term: str | None = None, *, alpha: float = 0.05, ax: Any = None
) -> Any:
    """Draw the group means with their standard errors, the line and its band.

    With several predictors, the means of Y are adjusted to the average of the others.
    Long labels are replaced by numbers, with a key.

    Parameters
    ----------
    res : FusedResults
    term : str, optional
        The predictor on the x axis; by default, the first that is no category.
    alpha : float
        One less the band's confidence level.
    ax : Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    problem, term = slope(res, term)
    labels = [text(label, 34) for label in problem.data.groups.labels]
    keyed = max(map(len, labels)) > (22 if len(labels) <= 8 else 8)
    key = [
        f"{i}: {label}".replace("\n", "\n     ") for i, label in enumerate(labels, 1)
    ]
    rows = sum(lines_in([entry]) for entry in key) * keyed
    size = (7.0 if len(labels) > 8 else 5.6) + 2.5 * keyed, max(4.6, 1.2 + 0.14 * rows)
    figure, (ax,) = canvas(ax, size)

    points, errors = _means(res, term)
    ax.errorbar(
        *points.T,
        xerr=errors[:, 0],
        yerr=errors[:, 1],
        fmt="o",
        color="0.1",
        ecolor="0.5",
        elinewidth=1,
        ms=4.5,
        label="group mean ± SE",
    )
    grid, fitted, band = _line(res, term, points[:, 0], errors[:, 0], alpha)
    ax.plot(grid, fitted, color=BLUE, label=f"{res.method} fit")
    name = f"{level(alpha)} band" + _WEAK * _weak(res, term)
    ax.fill_between(grid, *band.T, color=BLUE, alpha=0.15, lw=0, label=name)
    _name_axes(ax, [res], [term])
    ax.set_title(
        text(f"Labelled by {', '.join(problem.data.groups.names)}", 50),
        fontsize="medium",
    )
    legend_below(ax, 3)
    if keyed:
        ax.text(1.03, 1, "\n".join(key), transform=ax.transAxes, va="top", fontsize=8)
        labels = [str(i + 1) for i in range(len(labels))]
    label_points(ax, points, errors, labels, np.column_stack([grid, fitted]))
    return figure


def plot_lines(
    results: Mapping[Any, FusedResults],
    term: str | None = None,
    *,
    alpha: float = 0.05,
    ax: Any = None,
) -> Any:
    """Draw one fitted line for each condition, over the range of its group means.

    Weakly separated fits are dashed. Bands are drawn for up to six conditions.

    Parameters
    ----------
    results : dict
        The `FusedResults` of each condition, by its label.
    term, alpha, ax
        As for `plot_fit`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(results, Mapping) or not results:
        raise TypeError("results must be a dict of fits by condition: {label: res}.")
    terms = [slope(res, term)[1] for res in results.values()]
    labels = [
        text(name, 30) + ("\n" + _WEAK.strip()) * _weak(res, each)
        for (name, res), each in zip(results.items(), terms, strict=True)
    ]
    height = 0.8 + sum(0.06 + 0.145 * lines_in([label]) for label in labels)
    figure, (ax,) = canvas(ax, (8.0, max(4.2, height)))
    handles = []
    for i, (res, each) in enumerate(zip(results.values(), terms, strict=True)):
        points, errors = _means(res, each)
        grid, fitted, band = _line(res, each, points[:, 0], errors[:, 0], alpha)
        look = style(i)
        (line,) = ax.plot(
            grid, fitted, color=look["color"], ls="--" if _weak(res, each) else "-"
        )
        handles.append((line, *ax.plot(*points.T, ls="", ms=5, **look)))
        if len(results) <= 6:
            ax.fill_between(grid, *band.T, color=look["color"], alpha=0.13, lw=0)
    _name_axes(ax, list(results.values()), terms)
    ax.legend(
        handles,
        labels,
        loc="upper left",
        bbox_to_anchor=(1.02, 1),
        frameon=False,
        fontsize="small",
    )
    return figure


def _weak(res: FusedResults, term: str) -> bool:
    return term in plot_data(res).problem.weak_terms


def _name_axes(ax: Any, fits: list[FusedResults], terms: list[str]) -> None:
    xname = " / ".join(dict.fromkeys(terms))
    yname = " / ".join(dict.fromkeys(res.model.endog_names for res in fits))
    yname += ", adjusted for the other terms" * any(res.df_model > 1 for res in fits)
    ax.set(xlabel=text(xname, 60), ylabel=text(yname, 42))


def _means(res: FusedResults, term: str) -> tuple[Array, Array]:
    """Return the groups' points and their standard errors, each ``(K, 2)``."""
    data = plot_data(res).problem.data
    cells, j = data.cells, data.terms.slopes.index(term)
    others = res.params[data.terms.slopes].to_numpy(copy=True)
    others[j] = 0.0
    y = cells.y_mean - (cells.x.mean - cells.x.mean.mean(axis=0)) @ others
    y_var = cells.y.mean_cov[:, 0, 0] + quadratic(cells.x.mean_cov, others)
    variances = np.column_stack([cells.x.mean_cov[:, j, j], y_var])
    return np.column_stack([cells.x.mean[:, j], y]), np.sqrt(variances)


def _line(
    res: FusedResults, term: str, x: Array, errors: Array, alpha: float
) -> tuple[Array, Array, Array]:
    """Return a grid over ``x``, the line on it, and the band."""
    grid = np.linspace((x - errors).min(), (x + errors).max(), 100)
    rows = np.tile(
        plot_data(res).problem.data.design(None)[0].mean(axis=0), (len(grid), 1)
    )
    rows[:, plot_data(res).problem.slope_row(term)] = grid
    fit = plot_data(res).fit
    assert fit is not None
    described = margins(fit, rows)
    return grid, described.effect, interval(described, alpha)
