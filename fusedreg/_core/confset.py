"""The score test's p-values, and the confidence set that inverts it.

The statistic vanishes where the fit is worst as well as where it is best. So of the
pieces of the circle of slopes that it accepts, the set keeps the one around the best
fit, and another only if the lack-of-fit test accepts that piece's peak at half the
level. A p-value is the largest level at which the set holds the slope. Test and set
read the same knots, so they agree.
"""

from itertools import pairwise

import numpy as np
from scipy import special

from .linalg import Array
from .optimize import find_root, zoom
from .score import Scores, ScoreStatistic

Intervals = tuple[tuple[float, float], ...]


class ScoreCurve:
    """The p-value of every slope, for a batch of ``B`` problems."""

    def __init__(self, score: ScoreStatistic) -> None:
        self._score = score
        self._angles, self._pvalues, self._reach = self._survey()

    def test(self, slopes: Array) -> tuple[Array, Array, Array]:
        """Return the statistic, its df and the p-value at ``slopes`` ``(G, B)``.

        The p-value is kept between those of the two nearest knots, which is what the
        set goes by. Where that changes it, the statistic is the t with that p-value.
        """
        angles = self._score.angle(slopes)
        plain = self._score.at(angles)
        after = (self._angles[:, None] <= angles).sum(axis=0)
        sides = [
            np.take_along_axis(self._reach, knot % len(self._reach), 0)
            for knot in (after - 1, after)
        ]
        pvalue = np.clip(plain.pvalue, np.minimum(*sides), np.maximum(*sides))
        equivalent = special.stdtrit(plain.df, np.maximum(pvalue, 1e-100) / 2)
        changed = np.abs(pvalue - plain.pvalue) > 1e-9 * plain.pvalue
        statistic = np.where(changed, np.copysign(equivalent, -angles), plain.statistic)
        return statistic, plain.df, pvalue

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return each problem's ``1 - alpha`` set, as ordered closed intervals."""
        inside = self._reach >= alpha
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

    def _survey(self) -> tuple[Array, Array, Array]:
        """Place knots so that the plain p-value is monotone between them.

        Returns their angles, the plain p-values and the final ones, each ``(G, B)``.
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
        angles = self._sharpen(angles, zero)

        plain = self._score.at(angles)
        return angles, plain.pvalue, self._flood(angles, plain)

    def _first_knots(self) -> Array:
        """Return an even grid, with more knots near a zero and an infinite slope.

        A group with a nearly constant Y or X makes the statistic turn sharply there.
        Groups of two units often do, so they get more knots throughout.
        """
        even, each = (192, 31) if self._score.has_pairs else (48, 3)
        close = np.outer([-1, 1], np.logspace(-3, -1, each)).reshape(-1, 1)
        grid = np.pi * (np.arange(even)[:, None] + 0.5) / even
        grid = np.vstack([grid, close / 10 % np.pi]) - np.pi / 2
        near_zero = self._score.angle(close * self._score.spread)
        grid = np.broadcast_to(grid, (len(grid), near_zero.shape[1]))
        return np.sort(np.vstack([grid, near_zero]), axis=0)

    def _sharpen(self, angles: Array, zero: Array) -> Array:
        """Move the knots at the p-value's other turning points onto them."""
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

    def _flood(self, angles: Array, plain: Scores) -> Array:
        """Return the largest level at which each knot's piece is kept."""
        pvalues = plain.pvalue
        peak = (pvalues >= np.roll(pvalues, 1, 0)) & (pvalues > np.roll(pvalues, -1, 0))
        highest = pvalues >= np.minimum(pvalues.max(axis=0), 1 - 1e-6)
        peak |= highest
        # The best fit is the peak of least misfit, and also the zero of least misfit.
        best = [
            np.where(kind, plain.misfit, np.inf).argmin(axis=0)
            for kind in (peak, highest)
        ]
        knot, problem = np.nonzero(peak)
        fits = self._score.fit_pvalue(angles[knot, problem], problem)
        height = np.where(
            (knot == np.array(best)[:, problem]).any(axis=0), 1.0, 2 * fits
        )

        reach = np.zeros_like(pvalues)
        for way in (1, -1):
            path = (knot + way * np.arange(len(angles))[:, None]) % len(angles)
            lowest = np.minimum.accumulate(pvalues[path, problem], axis=0)
            np.maximum.at(reach, (path, problem), np.minimum(lowest, height))
        return reach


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
