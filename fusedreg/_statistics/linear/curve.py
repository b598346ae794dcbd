"""The confidence curve of the linear model's score test.

The statistic vanishes where the fit is worst as well as where it is best. So of the
pieces of the circle of slopes that it accepts, the set keeps the one around the best
fit, and another only if the lack-of-fit test accepts that piece's peak at half the
level. A p-value is the largest level at which the set holds the slope. Test and set
read the same knots, so they agree.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..inference.inversion import (
    ConfidenceCurve,
    Intervals,
    Knots,
    SearchedCurve,
    normal_excess,
    with_pvalue,
)
from ..inference.misfit import misfit_test
from ..inference.outward import OutwardCurve
from ..inference.score import Scores, scores
from ..linalg import AGREEMENT, Array
from ..optimize import find_root, zoom
from .equations import LinearEquations

#: A p-value this high marks a zero of the score, as far as a search finds one.
AT_ZERO = 1 - 1e-6


class ScoreCurve(SearchedCurve):
    """The confidence curve of the slope of ``equations``; its positions are angles."""

    def __init__(self, equations: LinearEquations) -> None:
        self._equations, self.size = equations, len(equations.centre)
        sampling = equations.data.sampling
        # Any two units lie on a line, and three that are in both cohorts almost do.
        self._is_jagged = bool(sampling.dof.min() < 3 - sampling.is_independent)

    def test(
        self, values: Array, problems: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Return the statistic, its df and the p-value at ``values`` ``(G, B)``.

        The p-value is kept between those of the two nearest knots, which is what the
        set goes by.
        """
        problems = np.arange(self.size) if problems is None else problems
        angles = self._equations.angle(values, problems)
        pointwise = self._at(angles, problems)
        knots, _, curve = self._knots
        after = (knots[:, None, problems] <= angles).sum(axis=0)
        sides = curve[np.stack([after - 1, after]) % len(knots), problems]
        pvalue = np.clip(pointwise.pvalue, sides.min(axis=0), sides.max(axis=0))
        return with_pvalue(pvalue, pointwise.statistic, pointwise.df, -angles)

    def knots(self, alpha: float) -> Knots:
        """Return the knots once around the circle, and then the first again."""
        angles, pvalues, curve = self._knots
        excess, inside = normal_excess(pvalues, alpha), curve >= alpha
        angles = np.vstack([angles, angles[0] + np.pi])
        excess, inside = (np.vstack([a, a[0]]).T.ravel() for a in (excess, inside))
        problem = np.repeat(np.arange(self.size), len(angles))
        return Knots(problem, angles.T.ravel(), excess, inside)

    def excess(self, positions: Array, problems: Array, alpha: float) -> Array:
        """Return how far the statistic alone rejects at these angles."""
        return normal_excess(self._at(positions, problems).pvalue, alpha)

    def value(self, positions: Array, problems: Array) -> Array:
        """Return the slopes; infinite where the curve only jumps at infinity."""
        equations, tangent = self._equations, np.tan(positions)
        tangent[np.abs(tangent) > 1 / AGREEMENT] = np.inf
        return equations.centre[problems] + equations.scale[problems] * tangent

    def _at(self, angles: Array, problems: Array) -> Scores:
        return scores(self._equations, angles, problems)

    @cached_property
    def _knots(self) -> tuple[Array, Array, Array]:
        """Ordered angles ``(G, B)``, with the pointwise p-value and the curve at each.

        A grid is refined until the pointwise p-value is monotone between them.
        """
        grid, each = self._first_knots(), np.arange(self.size)
        at_grid = self._at(grid, each)
        between = (grid + np.vstack([grid[1:], grid[:1] + np.pi])) / 2
        positive = at_grid.score > 0
        crosses = positive != np.roll(positive, -1, axis=0)
        knot, problem = np.nonzero(crosses)
        between[knot, problem] = find_root(
            lambda angle, which: self._at(angle, which).score,
            _spans(grid, knot, problem, np.pi),
            _spans(at_grid.score, knot, problem),
            [problem],
            jump=AGREEMENT,
        )
        at_between = self._at(between, each)
        angles, pvalues, criterion = (
            np.stack(pair, axis=1).reshape(-1, self.size)
            for pair in (
                (grid, between),
                (at_grid.pvalue, at_between.pvalue),
                (at_grid.criterion, at_between.criterion),
            )
        )
        rise = np.sign(pvalues - np.roll(pvalues, 1, axis=0))
        turns = rise * np.roll(rise, -1, axis=0) < 0
        turns[1::2] &= ~crosses
        knot, problem = np.nonzero(turns)
        if knot.size:
            sign = rise[knot, problem]
            low, _ = _spans(angles, knot - 1, problem, np.pi)
            _, high = _spans(angles, knot, problem, np.pi)
            extrema = zoom(
                lambda near: -sign * self._at(near, problem).pvalue,
                low - np.pi * (knot == 0),
                high,
            )
            there, angles[knot, problem] = self._at(extrema, problem), extrema
            pvalues[knot, problem] = there.pvalue
            criterion[knot, problem] = there.criterion

        angles = (angles + np.pi / 2) % np.pi - np.pi / 2
        order = angles.argsort(axis=0, kind="stable"), each
        angles, pvalues = angles[order], pvalues[order]
        return angles, pvalues, self._curve(angles, pvalues, criterion[order])

    def _first_knots(self) -> Array:
        """Return an even grid, with more knots near a zero and an infinite slope.

        A group with a nearly constant Y or X makes the statistic turn sharply there.
        Groups of two units often do, so they get more knots throughout.
        """
        even, each = (192, 31) if self._is_jagged else (48, 3)
        close = np.outer([-1, 1], np.logspace(-3, -1, each)).reshape(-1, 1)
        grid = np.pi * (np.arange(even)[:, None] + 0.5) / even
        grid = np.vstack([grid, close / 10 % np.pi]) - np.pi / 2
        near_zero = self._equations.angle(close * self._equations.scale)
        grid = np.broadcast_to(grid, (len(grid), near_zero.shape[1]))
        return np.sort(np.vstack([grid, near_zero]), axis=0)

    def _curve(self, angles: Array, pvalues: Array, criterion: Array) -> Array:
        """Return the largest level at which the set holds each knot.

        That is ``max_j min(c_j, least p-value on an arc from peak j to the knot)``. The
        cap ``c_j`` is 1 at the best fit, and else twice the lack-of-fit p-value.
        """
        highest = pvalues >= np.minimum(pvalues.max(axis=0), AT_ZERO)
        before, after = np.roll(pvalues, 1, axis=0), np.roll(pvalues, -1, axis=0)
        peak = highest | (pvalues >= before) & (pvalues > after)
        # The best fit is the peak of least Q, and also the zero of least Q.
        best = [
            np.where(kind, criterion, np.inf).argmin(axis=0) for kind in (peak, highest)
        ]
        knot, problem = np.nonzero(peak)
        fits = misfit_test(self._equations.restricted(angles[knot, problem], problem))
        cap = np.where(
            (knot == np.array(best)[:, problem]).any(axis=0), 1.0, 2 * fits.pvalue
        )

        curve = np.zeros_like(pvalues)
        for way in (1, -1):
            path = (knot + way * np.arange(len(angles))[:, None]) % len(angles)
            lowest = np.minimum.accumulate(pvalues[path, problem], axis=0)
            np.maximum.at(curve, (path, problem), np.minimum(lowest, cap))
        return curve


@dataclass(frozen=True)
class OneOf(ConfidenceCurve):
    """The curve of one ``problem`` of a batch."""

    batch: ScoreCurve | OutwardCurve
    problem: int
    size = 1

    def test(self, values: Array) -> tuple[Array, Array, Array]:
        """Return the statistic, its df and the p-value at ``values`` ``(G, 1)``."""
        return self.batch.test(values, np.array([self.problem]))

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return the ``1 - alpha`` set, in a list."""
        return [self.batch.intervals(alpha)[self.problem]]


def _spans(
    values: Array, knot: Array, problem: Array, period: float = 0.0
) -> tuple[Array, Array]:
    """Return ``values`` at each knot and at the next one around the circle."""
    wraps = knot + 1 == len(values)
    following = values[(knot + 1) % len(values), problem] + period * wraps
    return values[knot, problem], following
