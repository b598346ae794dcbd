"""The y axis of a fit's plot: what each kind of model supplies, and the linear ones."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._fitting.censored import CensoredProblem
from ..._fitting.contrasts import interval, margins
from ..._fitting.new_groups import predict
from ..._fitting.problem import Fit
from ..._fitting.single_units import paired_rows
from ..._statistics.linalg import AGREEMENT, Array
from ...exceptions import DataError
from .predictor import Predictor, at_average


@dataclass(frozen=True)
class Ends:
    """The ends of the interval for the slope ``direction @ params``."""

    direction: Array
    low: float
    high: float


@dataclass(frozen=True)
class Means:
    """The groups' ``points`` and their standard ``errors``, each ``(K, 2)``.

    Attributes
    ----------
    name : str
        Of the y axis.
    caption : str
        What a point and its bars are.
    censored : ndarray, optional
        Which groups hold censored values. They are drawn hollow.
    limits : sequence of (int, float)
        Limits of detection to draw, each with its axis: 0 for x, 1 for y.
    bounds : (float, float)
        What the response cannot pass, as a share cannot pass 0 and 1.
    pairs : ndarray, optional
        ``(3, N)``: the group, x and y of each animal that was measured for both.
    predicted : DataFrame, optional
        By group with no Y: its ``x``, and the ``mean``, ``lower`` and ``upper`` of y.
    """

    name: str
    points: Array
    errors: Array
    caption: str = "Means ± SE"
    censored: Array | None = None
    limits: Sequence[tuple[int, float]] = ()
    bounds: tuple[float, float] = (-np.inf, np.inf)
    pairs: Array | None = None
    predicted: pd.DataFrame | None = None


@dataclass(frozen=True)
class Curves:
    """Survival curves, along a time that has a ``name``.

    Attributes
    ----------
    observed, censored : sequence
        Each group's times with its Kaplan-Meier curve, and its censored times.
    times, fitted : ndarray
        ``(T,)`` and ``(K, T)``: what the model gives each group.
    """

    name: str
    observed: Sequence[tuple[Array, Array]]
    censored: Sequence[Array]
    times: Array
    fitted: Array


@dataclass(frozen=True)
class Response(ABC):
    """How the ``fit`` of one kind of model is drawn against a predictor."""

    fit: Fit

    @abstractmethod
    def means(self, predictor: Predictor) -> Means:
        """Return what was seen in each group."""

    @abstractmethod
    def curve(self, rows: Array) -> Array:
        """Return the fit for one unit at each of the design's ``rows``; NaN if none."""

    @abstractmethod
    def expected(self, predictor: Predictor) -> Array:
        """Return what the fit expects of each group's point."""

    def band(self, rows: Array, alpha: float, slope: Ends | None) -> Array | None:
        """Return the `curve`'s interval ``(G, 2)``, if there is one.

        Where the ``rows`` lie on a line, ``slope`` holds the interval to report for it.
        """
        return None

    def with_others(self, means: Means, predictor: Predictor, alpha: float) -> Means:
        """Add any paired animals and predicted groups to the ``means``."""
        return means

    def curves(self) -> Curves | None:
        """Return the groups' survival curves, if those say more than their points."""
        return None


class LinearResponse(Response):
    """Means of Y, adjusted to the average of the terms that are not shown."""

    def means(self, predictor: Predictor) -> Means:
        """Return the means; their errors allow for clusters and the adjustment."""
        data = self.fit.problem.data
        cells, others = self.fit.problem.plotted, self._others(predictor)
        y = cells.y_mean - (cells.x.mean - data.cells.x.mean.mean(axis=0)) @ others
        parts = cells.residual_variances(cells.padded(others[None])[0])
        return Means(
            data.plain(data.yname) + ", adjusted" * bool(others.any()),
            np.column_stack([predictor.means, y]),
            np.column_stack([predictor.errors, np.sqrt(sum(parts))]),
        )

    def curve(self, rows: Array) -> Array:
        """Return ``rows @ params``."""
        return rows @ margins(self.fit, np.eye(rows.shape[1])).effect

    def expected(self, predictor: Predictor) -> Array:
        """Return the fit at each group's mean design."""
        data, shown = self.fit.problem.data, predictor.shown
        design = data.terms.with_constant(self.fit.problem.plotted.x.mean)
        return self.curve(at_average(data, shown, design[:, shown]))

    def band(self, rows: Array, alpha: float, slope: Ends | None) -> Array | None:
        """Return the band of `linear_band`."""
        return linear_band(self.fit, rows, alpha, slope)

    def with_others(self, means: Means, predictor: Predictor, alpha: float) -> Means:
        """Add them, adjusted as the means are, if the x axis is one of the terms."""
        data, others = self.fit.problem.data, self._others(predictor)
        on_axis = np.isclose(data.cells.x.mean.T, predictor.means, AGREEMENT, 0).all(1)
        if data.censoring or not on_axis.any():
            return means
        j, centre = on_axis.argmax(), data.cells.x.mean.mean(axis=0)
        groups, x_rows, y_rows = paired_rows(data)
        if len(groups) and data.cells.units:
            x, y = (
                data.cells.units[0].values[x_rows],
                data.cells.units[1].values[y_rows],
            )
            pairs = np.array([groups, x[:, j], y[:, 0] - (x - centre) @ others])
            means = replace(means, pairs=pairs)
        with suppress(DataError):  # There may be no such group, or too few others.
            new = predict(self.fit, None, alpha)
            table = new.table.sub((new.x.mean - centre) @ others, axis=0)
            means = replace(means, predicted=table.assign(x=new.x.mean[:, j]))
        return means

    def _others(self, predictor: Predictor) -> Array:
        """Return the slopes, with zeros for those that are shown."""
        rows = self.fit.problem.slope_rows
        return np.where(rows @ predictor.shown, 0.0, self.curve(rows))


class CensoredResponse(LinearResponse):
    """Means that allow for the censoring, with the limits that lie on the axes."""

    def means(self, predictor: Predictor) -> Means:
        """Return the means, marking the groups that have censored values."""
        problem = self.fit.problem
        assert isinstance(problem, CensoredProblem)
        data, sides, (in_x, in_y) = problem.data, problem.sides, problem.counts
        assert data.cells.units is not None
        x, y = (units.values for units in data.cells.units)
        caption, limits = "Means ± SE, allowing for censoring", []
        if ((in_x == data.cells.x.n) | (in_y == data.cells.y.n)).any():
            caption = "Means ± SE, or the limit if all censored"
        if not self._others(predictor).any():
            limits += [(1, value) for value in _limits(y[:, 0], sides.y)]
        if (j := sides.column) is not None and problem.slope_rows[j] @ predictor.shown:
            if np.array_equal(predictor.means, problem.plotted.x.mean[:, j]):
                limits += [(0, value) for value in _limits(x[:, j], sides.x)]
            else:
                caption = "Means ± SE, with censored values of X at their limit"
        found = super().means(predictor)
        return replace(found, caption=caption, censored=in_x + in_y > 0, limits=limits)


def _limits(values: Array, side: Array) -> list[float]:
    """Return the bound on each side, where all its censored units share one."""
    bounds = (np.unique(values[side == sign]) for sign in (-1, 1))
    return [float(each[0]) for each in bounds if len(each) == 1]


def linear_band(fit: Fit, rows: Array, alpha: float, slope: Ends | None) -> Array:
    """Return an interval for ``rows @ params`` that opens as the ``slope``'s does.

    At the pivot the line's height is uncorrelated with its slope, and has the fit's own
    interval, of half-width ``h``. At a distance ``d`` from there, each edge lies
    ``sqrt(h^2 + d^2 (end - b)^2)`` from the line of slope ``b``, with that end of the
    slope's interval: the two margins add as independent errors do.
    """
    if slope is None:
        return interval(margins(fit, rows), alpha)
    centre, direction = rows.mean(axis=0), slope.direction
    along = (rows - centre) @ direction / (direction @ direction)
    steps = np.ptp(along) * np.array([-1, 0, 1])
    below, middle, above = margins(fit, centre + np.outer(steps, direction)).se ** 2
    bend = below + above - 2 * middle
    pivot = steps[2] * (below - above) / (2 * bend) if bend > 0 else 0.0
    height = margins(fit, (centre + pivot * direction)[None])
    gaps = interval(height, alpha)[0] - height.effect
    # With many groups, a biased estimate can lie outside its score set.
    b = np.clip(margins(fit, direction[None]).effect, slope.low, slope.high)
    swings = np.sort(np.outer(along - pivot, np.array([slope.low, slope.high]) - b))
    line = height.effect + b * (along - pivot)
    return line[:, None] + np.hypot(gaps, swings) * (-1, 1)
