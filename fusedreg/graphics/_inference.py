"""The uncertainty of one slope."""

from typing import Any

import numpy as np

from .._advice.findings import NAMES, Advice
from .._fitting.options import SCORE
from .._models.plotdata import advice_of
from .._models.results import Results
from .._reporting.phrases import Scale, level, worded_p
from .._reporting.pictures.predictor import chosen_term
from .._support.hypotheses import ConfidenceSet
from ._canvas import Canvas
from ._style import BLUE, GREY, RED


def _slope(res: Results, term: str | None) -> tuple[Advice, str, str]:
    """Return the verdict on a fit, the slope to draw, and the name of its axis."""
    problem = (advice := advice_of(res)).fit.problem
    problem.slope_row(term := chosen_term(problem.data, term))
    name = "slope of " * (problem.measured is problem) + problem.data.plain(term)
    return advice, term, name


def plot_bootstrap(
    res: Results, term: str | None = None, *, alpha: float = 0.05, ax: Any = None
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
    _, term, name = _slope(res, term)
    if (resamples := getattr(res, "bootstrap_params", None)) is None:
        raise ValueError(
            "There are no resamples: they come from FusedOLS, fitted with "
            'cov_type="bootstrap". For this fit, use plot_score.'
        )
    draws, (low, high) = resamples[term], res.conf_int(alpha).loc[term]
    canvas = Canvas(ax, (6.0, 4.0))
    # A weakly separated slope has a few wild draws, which would flatten the rest.
    margin = 0.75 * (high - low)
    shown = draws[draws.between(low - margin, high + margin)]
    canvas.ax.hist(shown, bins=50, color=BLUE, alpha=0.45)
    canvas.ax.axvline(res.params[term], color="0.1", lw=1.2, label="estimate")
    for end in (low, high):
        canvas.ax.axvline(end, c=RED, ls="--", lw=1.2, label=f"{level(alpha)} interval")
    title = f"{len(draws):,} resamples, {res.method} fit"
    if len(shown) < len(draws):
        title += f" ({len(draws) - len(shown):,} off the axis)"
    canvas.name(name, "resamples", [title])
    canvas.legend()
    return canvas.done()


def plot_score(
    res: Results, term: str | None = None, *, alpha: float = 0.05, ax: Any = None
) -> Any:
    """Draw the p-value of each slope, with the set that it accepts.

    The test is the one behind the interval to report; where that has none, as for a
    linear fit with random groups, it is the score test.

    Parameters
    ----------
    res : results
        Of any model's ``fit``.
    term, alpha, ax
        As for `plot_bootstrap`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    advice, term, name = _slope(res, term)
    problem, drawn = advice.fit.problem, advice.reported
    said = advice.finding(term, alpha)
    if drawn.interval.inverts:
        curve = problem.curve(problem.row(term), drawn)
    else:
        curve, drawn = problem.score_curve(term), SCORE
    kind = NAMES[drawn.cov_type][0]
    found = ConfidenceSet(curve.intervals(alpha)[0])
    estimate, error = res.params[term], res.bse[term]
    marks = [estimate, *(end for piece in found.intervals for end in piece)]
    if not (found.is_bounded and found.intervals):
        marks += [0.0, estimate - 5 * error, estimate + 5 * error]
    marks = [mark for mark in marks if np.isfinite(mark)]
    margin = 0.4 * np.ptp(marks) or 1.0
    grid = np.linspace(min(marks) - margin, max(marks) + margin, 400)
    grid = np.union1d(grid, marks)

    canvas = Canvas(ax, (6.0, 4.0))
    ax = canvas.ax
    ax.plot(grid, curve.test(grid[:, None])[2][:, 0], color=BLUE)
    for piece in found.intervals:
        ends = np.clip(piece, grid[0], grid[-1])
        ax.axvspan(*ends, color=BLUE, alpha=0.15, lw=0, label=kind)
    ax.axhline(alpha, color=RED, ls="--", lw=1.2, label=f"p = {alpha:g}")
    if np.isfinite(estimate):
        ax.axvline(estimate, color=GREY, lw=1, label="estimate")
    ax.set(xlim=grid[[0, -1]], ylim=(0, 1.03))
    title = [f"{level(alpha)} {kind} {Scale().show_set(found, 2)}", worded_p(said)]
    if said.reason:
        title[0] = f"No slope to report: {said.reason}"
    elif drawn is not advice.reported:
        title[1] = f"Report the {said.kind} instead: {Scale().show_set(said.found, 2)}"
    canvas.name(name, "p-value", title)
    canvas.legend()
    return canvas.done()
