"""The confidence curve of one slope, from its score statistic.

The statistic also vanishes where the fit is worst. So a value's p-value is the least
that is met on the way to it from the best fit. It is the value's own only if, at half
the level, the model fits there and the groups might not differ in X.
"""

import numpy as np

from ..inference.distributions import t_pvalue
from ..inference.inversion import Knots, SearchedCurve, normal_excess, with_pvalue
from ..inference.score import scores
from ..linalg import AGREEMENT, Array
from ..linear.diagnostics import LEVEL
from ..optimize import find_root
from .equations import STEEPEST
from .inference import PRECISION, OutcomeEquations

#: Knots around a finite estimate, in standard errors.
NEAR = np.array([-7.0, -4.0, -2.5, -1.5, 0.0, 1.5, 2.5, 4.0, 7.0])
#: A t statistic this small marks a zero of the score well enough for a knot.
ZERO = 1e-3
#: With an error this small, and t this large on both sides, `NEAR` holds every set.
PRECISE, DECISIVE = 0.02, 5


class OutcomeCurve(SearchedCurve):
    """The p-value of every value of ``scale * slope``, for the slope of ``equations``.

    ``error`` is that slope's standard error. ``root`` ``(1,)`` is where the p-value is
    greatest, if that is finite: an estimate that is corrected for noise in X.
    """

    size, precision = 1, PRECISION

    def __init__(self, equations: OutcomeEquations, scale: float, error: float) -> None:
        self._equations, self._scale = equations, scale
        self._limit = self._steepest()
        knots, found = self._with_zeros(*self._first_knots(error))
        self._best = self._best_fit(knots, found)
        # Data more extreme than any slope explains are measured from the steepest.
        at_edge = self._best in (0, len(knots) - 1)
        self._least = np.nan_to_num(found[0, self._best]) ** 2 * at_edge
        self.root = np.array([np.nan if at_edge else scale * knots[self._best]])
        self._knots, pointwise = knots, self._pointwise(found)
        self._lowest = np.concatenate(
            [
                np.minimum.accumulate(pointwise[self._best :: -1])[:0:-1],
                np.minimum.accumulate(pointwise[self._best :]),
            ]
        )
        self._curve = self._pvalues(knots, found)

    def test(self, values: Array) -> tuple[Array, Array, Array]:
        """Return the statistic, its df and the p-value at ``values`` ``(G, 1)``."""
        values = np.clip(values / self._scale, -self._limit, self._limit)
        found = self._at(values)
        df, sign = (
            np.nan_to_num(found[1], nan=np.inf, posinf=np.inf),
            self._knots[self._best] - values,
        )
        return with_pvalue(self._pvalues(values, found), found[0], df, sign)

    def knots(self, alpha: float) -> Knots:
        """Return the knots, of which the outermost stand for infinite slopes."""
        problem, excess = (
            np.zeros(len(self._knots), int),
            normal_excess(self._curve, alpha),
        )
        return Knots(problem, self._knots, excess, self._curve >= alpha)

    def excess(self, positions: Array, problems: Array, alpha: float) -> Array:
        """Return how far the curve is below ``alpha``."""
        return normal_excess(self._pvalues(positions, self._at(positions)), alpha)

    def value(self, positions: Array, problems: Array) -> Array:
        """Return the slopes in the user's units."""
        return positions * self._scale

    def _at(self, values: Array) -> Array:
        """Stack t, its df and the lack-of-fit p-value; NaN where impossible."""
        with np.errstate(all="ignore"):
            found = scores(self._equations, values, np.zeros(1, int), with_fit=True)
        return np.array([found.statistic, found.df, found.fit])

    def _pointwise(self, found: Array) -> Array:
        size = np.sqrt(np.maximum(found[0] ** 2 - self._least, 0.0))
        return np.nan_to_num(t_pvalue(size, found[1]))

    def _pvalues(self, values: Array, found: Array) -> Array:
        """Return the curve at ``values``, where the score gave ``found``."""
        knots = self._knots
        passed = np.where(
            values < knots[self._best],
            np.searchsorted(knots, values),
            np.searchsorted(knots, values, side="right") - 1,
        )
        elsewhere = np.minimum(np.nan_to_num(found[2]), self._equations.flat_pvalue)
        cap = np.maximum(self._lowest[passed], 2 * elsewhere)
        return np.minimum(self._pointwise(found), cap)

    def _steepest(self) -> float:
        """Return the slope that stands for an infinite one."""
        equations, size = self._equations, abs(self._equations.estimate)
        far = 4 * max(size, 15.0)
        if not equations.model.outcome.link.saturates:
            return 100 * far
        spread = float(equations.model.spread(equations.direction))
        limit = min(far, STEEPEST / spread) if spread else far
        return max(limit, size * (1 if equations.fit.heading.any() else 2))

    def _first_knots(self, error: float) -> tuple[Array, Array]:
        """Evaluate near the estimate and, unless that settles it, everywhere."""
        near = (
            self._equations.estimate
            + (np.nan if self._equations.heading else error) * NEAR
        )
        near = near[np.abs(near) < self._limit]
        if len(near) == len(NEAR) and error < PRECISE:
            found = self._at(near)
            if min(found[0, 0], -found[0, -1]) > DECISIVE:
                return near, found
        side = np.geomspace(min(0.1, self._limit / 50), self._limit, 10)
        knots = np.unique(np.concatenate([-side, [0.0], side, near]))
        return knots, self._at(knots)

    def _with_zeros(self, knots: Array, found: Array) -> tuple[Array, Array]:
        """Add a knot wherever the statistic changes sign."""

        def rounded(statistic: Array) -> Array:
            return np.where(np.abs(statistic) > ZERO, statistic, 0.0)

        statistic = rounded(found[0])
        (knot,) = np.nonzero(statistic[:-1] * statistic[1:] < 0)
        if not knot.size:
            return knots, found
        low, width = knots[knot], np.diff(knots)[knot]
        zeros = low + width * find_root(
            lambda share, low, width: rounded(self._at(low + share * width)[0]),
            (np.zeros(len(low)), np.ones(len(low))),
            (statistic[knot], statistic[knot + 1]),
            [low, width],
            jump=AGREEMENT,
        )
        added = self._at(zeros)
        return np.insert(knots, knot + 1, zeros), np.insert(found, knot + 1, added, 1)

    def _best_fit(self, knots: Array, found: Array) -> int:
        """Return the knot of the zero, or the far end, at which the model fits best."""
        last = len(knots) - 1
        if heading := self._equations.heading:
            return last if heading > 0 else 0
        size = np.nan_to_num(np.abs(found[0]), nan=np.inf)
        candidates = size <= max(size.min(), ZERO)
        candidates[0] |= found[0, 0] < 0
        candidates[last] |= found[0, last] > 0
        distance = np.abs(knots - self._equations.estimate)
        # Where the model is rejected, a zero may be the instruments' change of sign.
        fit = np.where(found[2] >= LEVEL, found[2], 0.0)
        order = np.lexsort((distance, -fit, ~candidates))
        return int(order[0])
