"""The confidence curve of one slope, from its score statistic.

The statistic also vanishes where the fit is worst. So a value's p-value is the least
that is met on the way to it from the best fit. It is the value's own only if, at half
the level, the model fits there and the groups might not differ in X.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..inference.confset import _assemble as assemble
from ..inference.distributions import t_pvalue
from ..inference.inversion import Intervals
from ..linalg import Array
from ..optimize import find_root
from .equations import STEEPEST
from .inference import SlopeScore

#: Knots around a finite estimate, in standard errors.
NEAR = np.array([-7.0, -4.0, -2.5, -1.5, 0.0, 1.5, 2.5, 4.0, 7.0])


class OutcomeCurve:
    """The p-value of every value of ``scale * slope``, for the slope of ``score``.

    ``error`` is that slope's standard error, and ``heading`` the sign of an infinite
    estimate, or else zero.
    """

    def __init__(
        self, score: SlopeScore, scale: float, error: float, heading: float
    ) -> None:
        self._score, self._scale = score, scale
        self._limit = self._steepest()
        knots, found = self._with_zeros(*self._first_knots(error, heading))
        self._best = self._best_fit(knots, found, heading)
        # Data more extreme than any slope explains are measured from the steepest.
        at_edge = self._best in (0, len(knots) - 1)
        self._least = np.nan_to_num(found[0, self._best]) ** 2 * at_edge
        self._knots, pointwise = knots, self._pointwise(found)
        self._lowest = np.concatenate(
            [
                np.minimum.accumulate(pointwise[self._best :: -1])[:0:-1],
                np.minimum.accumulate(pointwise[self._best :]),
            ]
        )
        self._curve = self._pvalues(knots, found)
        self._sets: dict[float, Intervals] = {}

    def test(self, slopes: Array) -> tuple[Array, Array, Array]:
        """Return the statistic, its df and the p-value at ``slopes`` ``(G, 1)``.

        Where the p-value is not the statistic's own, the statistic is made to match.
        """
        values = np.clip(slopes[:, 0] / self._scale, -self._limit, self._limit)
        found = self._score.at(values)
        statistic, df = found[0], np.where(np.isnan(found[1]), np.inf, found[1])
        pvalue = self._pvalues(values, found)
        size = special.stdtrit(df, np.maximum(pvalue, 1e-100) / 2)
        own = np.isclose(pvalue, t_pvalue(statistic, df), rtol=1e-9, atol=0)
        side = self._knots[self._best] - values
        statistic = np.where(own, statistic, np.copysign(size, side))
        return statistic[:, None], df[:, None], pvalue[:, None]

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return the ``1 - alpha`` set, as ordered closed intervals."""
        if alpha not in self._sets:
            self._sets[alpha] = self._accepted(alpha)
        return [self._sets[alpha]]

    def _accepted(self, alpha: float) -> Intervals:
        inside = self._curve >= alpha
        (knot,) = np.nonzero(inside[:-1] != inside[1:])

        def excess(pvalues: Array) -> Array:
            gap = special.ndtri(np.maximum(pvalues, 1e-300) / 2)
            return _rounded(gap - special.ndtri(alpha / 2), 1e-7)

        ends = _roots(
            lambda values: excess(self._pvalues(values, self._score.at(values))),
            self._knots,
            excess(self._curve),
            knot,
        )
        crossings = zip((ends * self._scale).tolist(), inside[knot], strict=True)
        return assemble(list(crossings), inside[0])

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
        elsewhere = np.minimum(np.nan_to_num(found[2]), self._score.flat_pvalue)
        cap = np.maximum(self._lowest[passed], 2 * elsewhere)
        return np.minimum(self._pointwise(found), cap)

    def _steepest(self) -> float:
        """Return the slope that stands for an infinite one."""
        score, equations = self._score, self._score.equations
        far = 4 * max(abs(score.estimate), 15.0)
        if not equations.outcome.link.saturates:
            return 100 * far
        spread = float(equations.spread(score.direction))
        limit = min(far, STEEPEST / spread) if spread else far
        return max(limit, abs(score.estimate) * (1 if score.fit.heading.any() else 2))

    def _first_knots(self, error: float, heading: float) -> tuple[Array, Array]:
        """Evaluate near the estimate and, unless that settles it, everywhere."""
        score, limit = self._score, self._limit
        near = score.estimate + (np.nan if heading else error) * NEAR
        near = near[np.abs(near) < limit]
        if len(near) == len(NEAR) and error < 0.02:
            found = score.at(near)
            if found[0, 0] > 5 and found[0, -1] < -5:
                return near, found
        side = np.geomspace(min(0.1, limit / 50), limit, 10)
        knots = np.unique(np.concatenate([-side, [0.0], side, near]))
        return knots, score.at(knots)

    def _with_zeros(self, knots: Array, found: Array) -> tuple[Array, Array]:
        """Add a knot wherever the statistic changes sign."""
        statistic = _rounded(found[0], 1e-3)
        (knot,) = np.nonzero(statistic[:-1] * statistic[1:] < 0)
        if not knot.size:
            return knots, found
        zeros = _roots(
            lambda values: _rounded(self._score.at(values)[0], 1e-3),
            knots,
            statistic,
            knot,
        )
        added = self._score.at(zeros)
        return np.insert(knots, knot + 1, zeros), np.insert(found, knot + 1, added, 1)

    def _best_fit(self, knots: Array, found: Array, heading: float) -> int:
        """Return the knot of the zero, or the far end, at which the model fits best."""
        last = len(knots) - 1
        if heading:
            return last if heading > 0 else 0
        size = np.nan_to_num(np.abs(found[0]), nan=np.inf)
        candidates = size <= max(size.min(), 1e-3)
        candidates[0] |= found[0, 0] < 0
        candidates[last] |= found[0, last] > 0
        distance = np.abs(knots - self._score.estimate)
        order = np.lexsort((distance, -np.nan_to_num(found[2]), ~candidates))
        return int(order[0])


def _roots(
    function: Callable[[Array], Array], knots: Array, values: Array, after: Array
) -> Array:
    """Find a root after each of the knots ``after``, to 1e-9 of the gap to the next."""
    low, width = knots[after], np.diff(knots)[after] * 1e5
    found = find_root(
        lambda step, low, width: function(low + step * width),
        (np.zeros(len(low)), np.full(len(low), 1e-5)),
        (values[after], values[after + 1]),
        [low, width],
    )
    return low + found * width


def _rounded(values: Array, tolerance: float) -> Array:
    """Set values near zero to zero, which ends a search for their root."""
    return np.where(np.abs(values) > tolerance, values, 0.0)
