"""The confidence curve of the score test, and confidence sets by test inversion.

The statistic vanishes where the fit is worst as well as where it is best. So of the
pieces of the circle of slopes that it accepts, the set keeps the one around the best
fit, and another only if the lack-of-fit test accepts that piece's peak at half the
level. A p-value is the largest level at which the set holds the slope. Test and set
read the same knots, so they agree.
"""

from itertools import pairwise

import numpy as np
from scipy import special

from ..linalg import Array
from ..optimize import find_root, zoom
from .inversion import Intervals
from .score import Scores, ScoreStatistic


class ScoreCurve:
    """The confidence curve ``p(slope)`` of each of ``B`` problems.

    The ``1 - alpha`` confidence set is ``{slope: p(slope) >= alpha}``.
    """

    def __init__(self, score: ScoreStatistic) -> None:
        self._score = score
        self._angles, self._pvalues, self._curve = self._tabulate()

    def test(self, slopes: Array) -> tuple[Array, Array, Array]:
        """Return the statistic, its df and the p-value at ``slopes`` ``(G, B)``.

        The p-value is kept between those of the two nearest knots, which is what the
        set goes by. Where that changes it, the statistic is the t with that p-value.
        """
        angles = self._score.angle(slopes)
        pointwise = self._score.at(angles)
        after = (self._angles[:, None] <= angles).sum(axis=0)
        sides = [
            np.take_along_axis(self._curve, knot % len(self._curve), 0)
            for knot in (after - 1, after)
        ]
        pvalue = np.clip(pointwise.pvalue, np.minimum(*sides), np.maximum(*sides))
        equivalent = special.stdtrit(pointwise.df, np.maximum(pvalue, 1e-100) / 2)
        changed = np.abs(pvalue - pointwise.pvalue) > 1e-9 * pointwise.pvalue
        statistic = np.where(
            changed, np.copysign(equivalent, -angles), pointwise.statistic
        )
        return statistic, pointwise.df, pvalue

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return each problem's ``1 - alpha`` set, as ordered closed intervals."""
        inside = self._curve >= alpha
        knot, problem = np.nonzero(inside != np.roll(inside, -1, axis=0))
        target = special.ndtri(alpha / 2)

        def excess(pvalues: Array) -> Array:
            return special.ndtri(np.maximum(pvalues, 1e-300) / 2) - target

        ends = find_root(
            lambda angle, which: excess(self._score.at(angle, which).pvalue),
            _spans(self._angles, knot, problem, np.pi),
            _spans(excess(self._pvalues), knot, problem),
            [problem],
        )
        ends = self._score.slope(ends, problem)
        crossings: list[list[tuple[float, bool]]] = [[] for _ in inside[0]]
        for which, end, leaving in zip(
            problem, ends, inside[knot, problem], strict=True
        ):
            crossings[which].append((float(end), leaving))
        return [
            _assemble(sorted(found), start)
            for found, start in zip(crossings, inside[0], strict=True)
        ]

    def _tabulate(self) -> tuple[Array, Array, Array]:
        """Place knots so that the pointwise p-value is monotone between them.

        Returns their angles, the pointwise p-values and the curve, each ``(G, B)``.
        """
        coarse = self._first_knots()
        score = self._score.at(coarse).score

        # Between each two knots goes the statistic's zero, or else their midpoint.
        between = (coarse + np.vstack([coarse[1:], coarse[:1] + np.pi])) / 2
        crosses = (score > 0) != np.roll(score > 0, -1, axis=0)
        knot, problem = np.nonzero(crosses)
        between[knot, problem] = find_root(
            lambda angle, which: self._score.at(angle, which).score,
            _spans(coarse, knot, problem, np.pi),
            _spans(score, knot, problem),
            [problem],
        )
        angles = np.stack([coarse, between], axis=1).reshape(-1, coarse.shape[1])
        zero = np.stack([np.zeros_like(crosses), crosses], axis=1).reshape(angles.shape)
        angles = self._refine_extrema(angles, zero)

        pointwise = self._score.at(angles)
        return angles, pointwise.pvalue, self._confidence_curve(angles, pointwise)

    def _first_knots(self) -> Array:
        """Return an even grid, with more knots near a zero and an infinite slope.

        A group with a nearly constant Y or X makes the statistic turn sharply there.
        Groups of two units often do, so they get more knots throughout.
        """
        even, each = (192, 31) if self._score.has_pairs else (48, 3)
        close = np.outer([-1, 1], np.logspace(-3, -1, each)).reshape(-1, 1)
        grid = np.pi * (np.arange(even)[:, None] + 0.5) / even
        grid = np.vstack([grid, close / 10 % np.pi]) - np.pi / 2
        near_zero = self._score.angle(close * self._score.scale)
        grid = np.broadcast_to(grid, (len(grid), near_zero.shape[1]))
        return np.sort(np.vstack([grid, near_zero]), axis=0)

    def _refine_extrema(self, angles: Array, zero: Array) -> Array:
        """Move knots onto the p-value's local extrema, other than the score's zeros."""
        pvalues = self._score.at(angles).pvalue
        rise = np.sign(pvalues - np.roll(pvalues, 1, axis=0))
        knot, problem = np.nonzero((rise * np.roll(rise, -1, axis=0) < 0) & ~zero)
        if knot.size:
            sign = rise[knot, problem]
            low, _ = _spans(angles, knot - 1, problem, np.pi)
            _, high = _spans(angles, knot, problem, np.pi)
            angles[knot, problem] = zoom(
                lambda grid: -sign * self._score.at(grid, problem).pvalue,
                low - np.pi * (knot == 0),
                high,
            )
        return np.sort((angles + np.pi / 2) % np.pi - np.pi / 2, axis=0)

    def _confidence_curve(self, angles: Array, pointwise: Scores) -> Array:
        """Return the largest level at which the set holds each knot.

        That is ``max_j min(c_j, least p-value on an arc from peak j to the knot)``. The
        cap ``c_j`` is 1 at the best fit, and else twice the lack-of-fit p-value.
        """
        pvalues = pointwise.pvalue
        peak = (pvalues >= np.roll(pvalues, 1, 0)) & (pvalues > np.roll(pvalues, -1, 0))
        highest = pvalues >= np.minimum(pvalues.max(axis=0), 1 - 1e-6)
        peak |= highest
        # The best fit is the peak of least Q, and also the zero of least Q.
        best = [
            np.where(kind, pointwise.criterion, np.inf).argmin(axis=0)
            for kind in (peak, highest)
        ]
        knot, problem = np.nonzero(peak)
        fits = self._score.fit_pvalue(angles[knot, problem], problem)
        cap = np.where((knot == np.array(best)[:, problem]).any(axis=0), 1.0, 2 * fits)

        curve = np.zeros_like(pvalues)
        for way in (1, -1):
            path = (knot + way * np.arange(len(angles))[:, None]) % len(angles)
            lowest = np.minimum.accumulate(pvalues[path, problem], axis=0)
            np.maximum.at(curve, (path, problem), np.minimum(lowest, cap))
        return curve


def _spans(
    values: Array, knot: Array, problem: Array, period: float = 0.0
) -> tuple[Array, Array]:
    """Return ``values`` at each knot and at the next one around the circle."""
    wraps = knot + 1 == len(values)
    following = values[(knot + 1) % len(values), problem] + period * wraps
    return values[knot, problem], following


def _assemble(crossings: list[tuple[float, bool]], inside: bool) -> Intervals:
    """Turn ordered ``(end, leaving)`` pairs into intervals on the real line."""
    starts_inside = crossings[0][1] if crossings else inside
    ends = [-np.inf, *(end for end, _ in crossings), np.inf]
    return tuple(pairwise(ends))[0 if starts_inside else 1 :: 2]
