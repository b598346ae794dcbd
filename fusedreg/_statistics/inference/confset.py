"""The confidence curve of the score test, and confidence sets by test inversion.

The statistic vanishes where the fit is worst as well as where it is best. So of the
pieces of the circle of slopes that it accepts, the set keeps the one around the best
fit, and another only if the lack-of-fit test accepts that piece's peak at half the
level. A p-value is the largest level at which the set holds the slope. Test and set
read the same knots, so they agree.

With several slopes each knot costs a minimisation, and most lie where the line fits
too badly to matter. So the curve is first refined only where it can reach the
level asked for, and everywhere only if an answer depends on the rest.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import special

from ..linalg import Array
from ..optimize import find_root, zoom
from .inversion import Intervals
from .score import Scores, ScoreStatistic

#: The level down to which the curve is first refined, unless a set needs a lower one.
USUAL = 0.05

#: With several slopes, p-values that are surely below this are not refined.
VANISHING = 1e-12


@dataclass(frozen=True)
class _Knots:
    """The curve at ordered ``angles``, with the pointwise p-values; all ``(G, B)``.

    ``final`` marks where further refinement would leave the curve as it is.
    """

    angles: Array
    pvalues: Array
    curve: Array
    final: Array

    def around(self, angles: Array, problems: Array) -> tuple[Array, Array]:
        """Index the knots on either side of ``angles`` ``(A, B)``, as ``(2, A, B)``."""
        after = (self.angles[:, None, problems] <= angles).sum(axis=0)
        return np.stack([after - 1, after]) % len(self.angles), problems


class ScoreCurve:
    """The confidence curve ``p(slope)`` of each of ``B`` problems.

    The ``1 - alpha`` confidence set is ``{slope: p(slope) >= alpha}``.
    """

    def __init__(self, score: ScoreStatistic) -> None:
        self._score = score
        self._grid = self._first_knots()
        self._partials: dict[float, _Knots | None] = {}
        self._sets: dict[float, list[Intervals]] = {}

    def test(
        self, slopes: Array, problems: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Return the statistic, its df and the p-value at ``slopes`` ``(G, B)``.

        The p-value is kept between those of the two nearest knots, which is what the
        set goes by. Where that changes it, the statistic is the t with that p-value.
        """
        if problems is None:
            problems = np.arange(self._grid.shape[1])
        angles = self._score.angle(slopes, problems)
        pointwise = self._score.at(angles, problems)
        knots = self._partial(USUAL)
        if knots is None or not knots.final[knots.around(angles, problems)].all():
            knots = self._complete
        sides = knots.curve[knots.around(angles, problems)]
        pvalue = np.clip(pointwise.pvalue, sides.min(axis=0), sides.max(axis=0))
        size, df = _t_with(pvalue, pointwise)
        changed = np.abs(pvalue - pointwise.pvalue) > 1e-9 * pointwise.pvalue
        statistic = np.where(changed, np.copysign(size, -angles), pointwise.statistic)
        return statistic, np.where(changed, df, pointwise.df), pvalue

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return each problem's ``1 - alpha`` set, as ordered closed intervals."""
        if alpha not in self._sets:
            self._sets[alpha] = self._invert(alpha)
        return list(self._sets[alpha])

    def _invert(self, alpha: float) -> list[Intervals]:
        """Solve ``p(slope) = alpha`` between the knots where the curve crosses it."""
        knots = self._partial(min(alpha, USUAL)) or self._complete
        inside = knots.curve >= alpha
        knot, problem = np.nonzero(inside != np.roll(inside, -1, axis=0))
        target = special.ndtri(alpha / 2)

        def excess(pvalues: Array) -> Array:
            return special.ndtri(np.maximum(pvalues, 1e-300) / 2) - target

        ends = find_root(
            lambda angle, which: excess(self._score.at(angle, which).pvalue),
            _spans(knots.angles, knot, problem, np.pi),
            _spans(excess(knots.pvalues), knot, problem),
            [problem],
        )
        finite = np.abs(np.cos(ends)) > 1e-9  # The curve may jump at infinity.
        knot, problem = knot[finite], problem[finite]
        ends = self._score.slope(ends[finite], problem)
        crossings: list[list[tuple[float, bool]]] = [[] for _ in inside[0]]
        for which, end, leaving in zip(
            problem, ends, inside[knot, problem], strict=True
        ):
            crossings[which].append((float(end), leaving))
        return [
            _assemble(sorted(found), start)
            for found, start in zip(crossings, inside[0], strict=True)
        ]

    @cached_property
    def _at_grid(self) -> Scores:
        return self._score.at(self._grid)

    @cached_property
    def _complete(self) -> _Knots:
        """The curve, refined everywhere."""
        angles, pvalues, criterion, _ = self._refined(np.ones_like(self._grid, bool), 0)
        peak = _peaks(pvalues)
        curve = self._confidence_curve(angles, pvalues, criterion, peak)
        return _Knots(angles, pvalues, curve, np.ones_like(peak))

    def _partial(self, level: float) -> _Knots | None:
        """Return the curve refined down to ``level``, where that saves time."""
        if not self._score.has_nuisance or self._score.has_pairs:
            return None
        if level not in self._partials:
            self._partials[level] = self._refined_to(level)
        return self._partials[level]

    def _refined_to(self, level: float) -> _Knots | None:
        """Refine the curve where it can reach ``level``; None if that will not do."""
        wanted = self._plausible(level)
        angles, pvalues, criterion, refined = self._refined(wanted, level)
        peak = _peaks(pvalues, angles)
        best = np.where(peak, criterion, np.inf).argmin(axis=0), np.arange(len(peak.T))
        rest = np.where(refined, np.inf, criterion).min(axis=0)
        # Unless the best fit is a zero of the score, one elsewhere may take its place.
        if ((pvalues[best] < 1 - 1e-6) | (criterion[best] > rest)).any():
            return None
        curve = self._confidence_curve(angles, pvalues, criterion, peak)
        # On the way down from the best fit, the curve is the pointwise p-value.
        flanks = _flanks(pvalues, best[0])
        ceiling = np.maximum(curve, 4 * self._score.fit_pvalue_bound(criterion))
        vanishes = np.where(flanks, 0.0, ceiling).max(axis=0) < VANISHING
        return _Knots(angles, pvalues, curve, flanks | (curve >= level) | vanishes)

    def _plausible(self, level: float) -> Array:
        """Mark the steps of the grid in which the curve may reach ``level``.

        They lie next to a local minimum of ``Q`` or a tolerable fit, or are joined to
        one by slopes that the statistic accepts.
        """
        criterion, accepted = self._at_grid.criterion, self._at_grid.pvalue >= level
        marked = _peaks(-criterion)
        marked |= 4 * self._score.fit_pvalue_bound(criterion) >= level
        while (joined := _widened(marked) & accepted & ~marked).any():
            marked |= joined
        return marked | np.roll(marked, -1, axis=0)

    def _refined(self, wanted: Array, level: float) -> tuple[Array, ...]:
        """Add knots so that the pointwise p-value is monotone between them.

        Only the ``wanted`` steps of the grid are refined; the others repeat their
        first knot. Minima of the p-value that are already below ``level`` stay put.
        Returns the angles, p-values, ``Q``, and where they are refined.
        """
        grid, at_grid = self._grid, self._at_grid
        between = (grid + np.vstack([grid[1:], grid[:1] + np.pi])) / 2
        positive = at_grid.score > 0
        crosses = wanted & (positive != np.roll(positive, -1, axis=0))
        knot, problem = np.nonzero(crosses)
        between[knot, problem] = find_root(
            lambda angle, which: self._score.at(angle, which).score,
            _spans(grid, knot, problem, np.pi),
            _spans(at_grid.score, knot, problem),
            [problem],
            jump=1e-8,
        )
        table = [
            np.repeat(a, 2, axis=0) for a in (grid, at_grid.pvalue, at_grid.criterion)
        ]
        knot, problem = np.nonzero(wanted)
        self._move(table, 2 * knot + 1, problem, between[wanted])

        angles, pvalues, criterion = table
        refined = np.repeat(wanted, 2, axis=0)
        rise = np.sign(pvalues - np.roll(pvalues, 1, axis=0))
        turns = (rise * np.roll(rise, -1, axis=0) < 0) & refined
        turns &= (rise > 0) | (pvalues >= level)
        turns[1::2] &= ~crosses
        knot, problem = np.nonzero(turns)
        if knot.size:
            sign = rise[knot, problem]
            low, _ = _spans(angles, knot - 1, problem, np.pi)
            _, high = _spans(angles, knot, problem, np.pi)
            extrema = zoom(
                lambda near: -sign * self._score.at(near, problem).pvalue,
                low - np.pi * (knot == 0),
                high,
            )
            self._move(table, knot, problem, extrema)
        angles = (angles + np.pi / 2) % np.pi - np.pi / 2
        order = angles.argsort(axis=0, kind="stable"), np.arange(angles.shape[1])
        return angles[order], pvalues[order], criterion[order], refined[order]

    def _move(self, table: list[Array], knot: Array, problem: Array, to: Array) -> None:
        """Move knots of the ``table`` of angles, p-values and ``Q``, in place."""
        there = self._score.at(to, problem)
        for column, new in zip(table, (to, there.pvalue, there.criterion), strict=True):
            column[knot, problem] = new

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

    def _confidence_curve(
        self, angles: Array, pvalues: Array, criterion: Array, peak: Array
    ) -> Array:
        """Return the largest level at which the set holds each knot.

        That is ``max_j min(c_j, least p-value on an arc from peak j to the knot)``. The
        cap ``c_j`` is 1 at the best fit, and else twice the lack-of-fit p-value.
        """
        highest = pvalues >= np.minimum(pvalues.max(axis=0), 1 - 1e-6)
        peak = peak | highest
        # The best fit is the peak of least Q, and also the zero of least Q.
        best = [
            np.where(kind, criterion, np.inf).argmin(axis=0) for kind in (peak, highest)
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


@dataclass(frozen=True)
class OneOf:
    """The curve of one ``problem`` of a batch."""

    batch: ScoreCurve
    problem: int

    def test(self, slopes: Array) -> tuple[Array, Array, Array]:
        """Return the statistic, its df and the p-value at ``slopes`` ``(G, 1)``."""
        return self.batch.test(slopes, np.array([self.problem]))

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return the ``1 - alpha`` set, in a list."""
        return [self.batch.intervals(alpha)[self.problem]]


def _t_with(pvalue: Array, pointwise: Scores) -> tuple[Array, Array]:
    """Return the size and df of a t that has ``pvalue``, in place of ``pointwise``.

    On very few df, a small p-value takes an absurd t. Then the df give way instead,
    and t keeps its own size, or at least twice the normal deviate.
    """
    tail = np.maximum(pvalue, 1e-100) / 2
    size, df = -special.stdtrit(pointwise.df, tail), np.array(pointwise.df)
    own = np.maximum(np.abs(pointwise.statistic), -2 * special.ndtri(tail))
    absurd = (size > 1.5 * own) & (pvalue < pointwise.pvalue)
    size[absurd] = own[absurd]
    df[absurd] = special.stdtridf(tail[absurd], -own[absurd])
    return size, df


def _peaks(values: Array, angles: Array | None = None) -> Array:
    """Mark the local maxima around the circle, counting a repeated angle once."""
    before, after = np.roll(values, 1, axis=0), np.roll(values, -1, axis=0)
    if angles is not None:
        repeated = angles == np.roll(angles, 1, axis=0)
        before = np.where(repeated, np.roll(values, 2, axis=0), before)
    return (values >= before) & (values > after)


def _widened(marked: Array) -> Array:
    return marked | np.roll(marked, 1, axis=0) | np.roll(marked, -1, axis=0)


def _flanks(pvalues: Array, top: Array) -> Array:
    """Mark the knots on the way down from each ``top``, short of the first minimum."""
    flanks, each = np.zeros(pvalues.shape, dtype=bool), np.arange(len(top))
    for way in (1, -1):
        path = (top + way * np.arange(len(pvalues))[:, None]) % len(pvalues)
        along = pvalues[path, each]
        falling = np.logical_and.accumulate(along[1:] <= along[:-1], axis=0)
        lowest = np.where(falling, along[1:], np.inf).min(axis=0)
        flanks[path[:-1], each] |= falling & (along[:-1] > lowest)
    return flanks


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
