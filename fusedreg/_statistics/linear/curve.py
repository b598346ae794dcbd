"""The confidence curve of the linear model's score test.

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

import numpy as np

from ..inference.inversion import (
    ConfidenceCurve,
    Intervals,
    Knots,
    SearchedCurve,
    normal_excess,
    with_pvalue,
)
from ..inference.misfit import misfit_test, welch_f
from ..inference.score import Scores, scores
from ..linalg import AGREEMENT, Array
from ..optimize import find_root, zoom
from .equations import LinearEquations

#: The level down to which the curve is first refined, unless a set needs a lower one.
USUAL = 0.05

#: With several slopes, p-values that are surely below this are not refined.
VANISHING = 1e-12
#: A p-value this high marks a zero of the score, as far as a search finds one.
AT_ZERO = 1 - 1e-6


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


class ScoreCurve(SearchedCurve):
    """The confidence curve of the slope of ``equations``; its positions are angles."""

    def __init__(self, equations: LinearEquations) -> None:
        self._equations, self.size = equations, len(equations.centre)
        sampling = equations.data.sampling
        # Any two units lie on a line, and three that are in both cohorts almost do.
        self._is_jagged = bool(sampling.dof.min() < 3 - sampling.is_independent)
        self._grid = self._first_knots()
        self._partials: dict[float, _Knots | None] = {}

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
        knots = self._partial(USUAL)
        if knots is None or not knots.final[knots.around(angles, problems)].all():
            knots = self._complete
        sides = knots.curve[knots.around(angles, problems)]
        pvalue = np.clip(pointwise.pvalue, sides.min(axis=0), sides.max(axis=0))
        return with_pvalue(pvalue, pointwise.statistic, pointwise.df, -angles)

    def knots(self, alpha: float) -> Knots:
        """Return the knots once around the circle, and then the first again."""
        found = self._partial(min(alpha, USUAL)) or self._complete
        excess, inside = normal_excess(found.pvalues, alpha), found.curve >= alpha
        angles = np.vstack([found.angles, found.angles[0] + np.pi])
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

    def _fit_bound(self, criterion: Array) -> Array:
        """Return an upper bound on a small lack-of-fit p-value, from ``Q`` alone.

        Welch's ``A`` is at most the number of restrictions over the least cell df.
        """
        sampling, count = (
            self._equations.data.sampling,
            self._equations.data.df_resid + 1,
        )
        if not sampling.is_independent:
            return np.ones_like(criterion)
        return welch_f(criterion, count, count / sampling.dof.min(axis=0)).pvalue

    @cached_property
    def _at_grid(self) -> Scores:
        return self._at(self._grid, np.arange(self.size))

    @cached_property
    def _complete(self) -> _Knots:
        """The curve, refined everywhere."""
        angles, pvalues, criterion, _ = self._refined(np.ones_like(self._grid, bool), 0)
        peak = _peaks(pvalues)
        curve = self._confidence_curve(angles, pvalues, criterion, peak)
        return _Knots(angles, pvalues, curve, np.ones_like(peak))

    def _partial(self, level: float) -> _Knots | None:
        """Return the curve refined down to ``level``, where that saves time."""
        if not self._equations.has_nuisance or self._is_jagged:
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
        if ((pvalues[best] < AT_ZERO) | (criterion[best] > rest)).any():
            return None
        curve = self._confidence_curve(angles, pvalues, criterion, peak)
        # On the way down from the best fit, the curve is the pointwise p-value.
        flanks = _flanks(pvalues, best[0])
        ceiling = np.maximum(curve, 4 * self._fit_bound(criterion))
        vanishes = np.where(flanks, 0.0, ceiling).max(axis=0) < VANISHING
        return _Knots(angles, pvalues, curve, flanks | (curve >= level) | vanishes)

    def _plausible(self, level: float) -> Array:
        """Mark the steps of the grid in which the curve may reach ``level``.

        They lie next to a local minimum of ``Q`` or a tolerable fit, or are joined to
        one by slopes that the statistic accepts.
        """
        criterion, accepted = self._at_grid.criterion, self._at_grid.pvalue >= level
        marked = _peaks(-criterion)
        marked |= 4 * self._fit_bound(criterion) >= level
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
            lambda angle, which: self._at(angle, which).score,
            _spans(grid, knot, problem, np.pi),
            _spans(at_grid.score, knot, problem),
            [problem],
            jump=AGREEMENT,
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
                lambda near: -sign * self._at(near, problem).pvalue,
                low - np.pi * (knot == 0),
                high,
            )
            self._move(table, knot, problem, extrema)
        angles = (angles + np.pi / 2) % np.pi - np.pi / 2
        order = angles.argsort(axis=0, kind="stable"), np.arange(angles.shape[1])
        return angles[order], pvalues[order], criterion[order], refined[order]

    def _move(self, table: list[Array], knot: Array, problem: Array, to: Array) -> None:
        """Move knots of the ``table`` of angles, p-values and ``Q``, in place."""
        there = self._at(to, problem)
        for column, new in zip(table, (to, there.pvalue, there.criterion), strict=True):
            column[knot, problem] = new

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

    def _confidence_curve(
        self, angles: Array, pvalues: Array, criterion: Array, peak: Array
    ) -> Array:
        """Return the largest level at which the set holds each knot.

        That is ``max_j min(c_j, least p-value on an arc from peak j to the knot)``. The
        cap ``c_j`` is 1 at the best fit, and else twice the lack-of-fit p-value.
        """
        highest = pvalues >= np.minimum(pvalues.max(axis=0), AT_ZERO)
        peak = peak | highest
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

    batch: ScoreCurve
    problem: int
    size = 1

    def test(self, values: Array) -> tuple[Array, Array, Array]:
        """Return the statistic, its df and the p-value at ``values`` ``(G, 1)``."""
        return self.batch.test(values, np.array([self.problem]))

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return the ``1 - alpha`` set, in a list."""
        return [self.batch.intervals(alpha)[self.problem]]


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
