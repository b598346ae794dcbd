"""The uncertainty of one slope."""

from typing import Any

import numpy as np

from .._models.ols_results import FusedResults
from .._support.arguments import check_fraction
from ._canvas import BLUE, GREY, ORANGE, canvas, legend_below, level, slope, text


def plot_bootstrap(
    res: FusedResults, term: str | None = None, *, alpha: float = 0.05, ax: Any = None
) -> Any:
    """Draw the bootstrap distribution of a slope, with its percentile interval.

    Parameters
    ----------
    res : FusedResults
        A fit with ``cov_type="bootstrap"``.
    term : str, optional
        The slope; by default, the first that is no category.
    alpha : float
        One less the confidence level.
    ax : Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    _, term = slope(res, term)
    draws, estimate = res.bootstrap_params[term], res.params[term]
    low, high = res.conf_int(alpha).loc[term]
    figure, (ax,) = canvas(ax, (6.0, 4.0))
    # A weakly separated slope has a few wild draws, which would flatten the rest.
    margin = 0.75 * (high - low)
    shown = draws[draws.between(low - margin, high + margin)]
    ax.hist(shown, bins=50, color=BLUE, alpha=0.55)
    ax.axvline(estimate, color="0.1", label="estimate")
    ax.axvline(low, color=ORANGE, ls="--", label=f"{level(alpha)} interval")
    ax.axvline(high, color=ORANGE, ls="--")
    title = f"{len(draws):,} resamples, {res.method} fit"
    if len(shown) < len(draws):
        title += f" ({len(draws) - len(shown):,} off the axis)"
    ax.set(xlabel=text(f"slope of {term}", 60), ylabel="resamples")
    ax.set_title(title, fontsize="medium")
    legend_below(ax, 2)
    return figure


def plot_score(
    res: FusedResults, term: str | None = None, *, alpha: float = 0.05, ax: Any = None
) -> Any:
    """Draw the score test's p-value at each slope, with the set that it accepts.

    Parameters
    ----------
    res : FusedResults
    term, alpha, ax
        As for `plot_bootstrap`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    check_fraction("alpha", alpha)
    problem, term = slope(res, term)
    curve, estimate = problem.score_curve(term), res.params[term]
    found = problem.score_set(term, alpha)
    ends = [end for piece in found.intervals for end in piece if np.isfinite(end)]
    if not (found.is_bounded and ends):
        ends += [estimate - 5 * res.bse[term], estimate + 5 * res.bse[term]]
    low, high = min(estimate, *ends), max(estimate, *ends)
    grid = np.linspace(1.4 * low - 0.4 * high, 1.4 * high - 0.4 * low, 400)
    grid = np.union1d(grid, [estimate, *ends])

    figure, (ax,) = canvas(ax, (6.0, 4.0))
    ax.plot(grid, curve.test(grid[:, None])[2][:, 0], color=BLUE)
    for i, piece in enumerate(found.intervals):
        name = None if i else f"{level(alpha)} score set"
        ax.axvspan(
            *np.clip(piece, grid[0], grid[-1]), color=BLUE, alpha=0.12, lw=0, label=name
        )
    ax.axhline(alpha, color=ORANGE, ls="--", label=f"alpha = {alpha:g}")
    ax.axvline(estimate, color=GREY, lw=1, label=f"{res.method} estimate")
    ax.set(xlim=grid[[0, -1]], ylim=(0, 1.03))
    ax.set(xlabel=text(f"slope of {term}", 60), ylabel="p-value of the score test")
    ax.set_title(text(f"Score set {found}", 60), fontsize="medium")
    legend_below(ax, 3)
    return figure
