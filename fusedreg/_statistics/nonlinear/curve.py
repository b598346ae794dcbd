"""The confidence curve of one slope, from its score statistic.

A value keeps its own p-value, beyond a lower one, only if at half the level the model
fits there and the groups might not differ in X.
"""

import numpy as np

from ..inference.outward import OutwardCurve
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


class OutcomeCurve(OutwardCurve):
    """The p-value of every value of ``scale * slope``, for the slope of ``equations``.

    ``error`` is that slope's standard error. ``root`` ``(1,)`` is where the p-value is
    greatest, if that is finite: an estimate that is corrected for noise in X.
    """

    size, precision = 1, PRECISION

    def __init__(self, equations: OutcomeEquations, scale: float, error: float) -> None:
        self._equations, self._scale = equations, scale
        self._ends = np.array([[-1], [1]]) * self._steepest()
        knots, found = self._with_zeros(*self._first_knots(error))
        best = self._best_fit(knots, found)
        # Data more extreme than any slope explains are measured from the steepest.
        at_edge = best in (0, len(knots) - 1)
        self.root = np.array([np.nan if at_edge else scale * knots[best]])
        self.walk(knots[:, None], found[..., None], best, at_edge)

    def _at(self, positions: Array, problems: Array | int = 0) -> Array:
        """Stack t, its df and the lack-of-fit p-value; NaN where impossible."""
        with np.errstate(all="ignore"):
            found = scores(self._equations, positions, np.zeros(1, int), with_fit=True)
        return np.array([found.statistic, found.df, found.fit])

    def _pvalue(self, own: Array, least: Array, found: Array, problems: Array) -> Array:
        elsewhere = np.minimum(np.nan_to_num(found[2]), self._equations.flat_pvalue)
        return np.minimum(own, np.maximum(least, 2 * elsewhere))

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
        equations, limit = self._equations, self._ends[1, 0]
        near = equations.estimate + (np.nan if equations.heading else error) * NEAR
        near = near[np.abs(near) < limit]
        if len(near) == len(NEAR) and error < PRECISE:
            found = self._at(near)
            if min(found[0, 0], -found[0, -1]) > DECISIVE:
                return near, found
        side = np.geomspace(min(0.1, limit / 50), limit, 10)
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
