"""The likelihood-ratio test of a combination of coefficients, and its inversion."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..inference.distributions import t_pvalue
from ..inference.inversion import Intervals
from ..linalg import Array, dot, flatten, matvec, outer, ratio, vecmat
from ..optimize import descend, find_root, zoom
from .maximum import Maximum

#: A set that reaches this many units of `Surface.unit` past its peak is unbounded.
FAR = 1e5

Excess = Callable[[Array, Array], Array]


class ProfileCurve:
    """The profile likelihood of ``contrast @ params + offset``, for ``B`` problems.

    ``contrast`` is ``(p, ...)``, in the standard basis. The ratio is deflated by
    `Maximum.reliability`, and turned into a t statistic by `Maximum.law`.
    """

    def __init__(self, maximum: Maximum, contrast: Array, offset: float = 0.0) -> None:
        self._maximum, self._offset = maximum, offset
        surface = maximum.surface
        contrast = contrast.reshape(len(contrast), -1)
        contrast = flatten(contrast, 1, surface.unit.shape)
        length = np.sqrt(dot(contrast, contrast))
        self._usable = surface.valid & (length > 0) & np.isfinite(maximum.deviance)
        self._row = ratio(contrast, length)
        # Positions along the row, times this, are in the user's units.
        self._unit = np.where(self._usable, length * surface.unit, 1.0)
        self._peaks = dot(self._row[:, None], maximum.peaks[: surface.n_params])
        self._reliability = maximum.reliability(self._row)
        self._sets: dict[float, list[Intervals]] = {}

    def test(self, slopes: Array) -> tuple[Array, Array, Array]:
        """Return a t statistic, its df and the p-value at ``slopes`` ``(G, B)``."""
        positions = (slopes - self._offset) / self._unit
        where = np.nonzero(self._usable & np.isfinite(positions))
        statistic = np.full(positions.shape, np.nan)
        if where[1].size:
            statistic[where] = self._size(positions[where], where[1])
        statistic = np.copysign(statistic, self._peaks[0] - positions)
        df = np.broadcast_to(self._maximum.law[1], statistic.shape)
        return statistic, df, t_pvalue(statistic, df)

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return each problem's ``1 - alpha`` set, as ordered closed intervals."""
        if alpha not in self._sets:
            sets: list[Intervals] = [()] * len(self._unit)
            if self._usable.any():
                problems, ends = self._ends(alpha)
                ends = ends * self._unit[problems] + self._offset
                pieces = zip(ends[::2].tolist(), ends[1::2].tolist(), strict=True)
                for problem, piece in zip(problems[::2].tolist(), pieces, strict=True):
                    sets[problem] += (piece,)
            self._sets[alpha] = sets
        return self._sets[alpha]

    def _statistic(self, deviance: Array, problems: Array) -> Array:
        size, df = (array[problems] for array in self._maximum.law)
        excess = np.maximum(deviance - self._maximum.deviance[problems], 0.0)
        excess *= self._reliability[problems]
        return np.sqrt(df * np.expm1(np.minimum(excess / size, 500)))

    def _size(self, positions: Array, problems: Array) -> Array:
        """Return the absolute t statistic at ``positions``.

        A search starts from every peak, moved there along the covariance.
        """
        maximum = self._maximum
        surface, p = maximum.surface, len(self._row)
        present = np.isfinite(maximum.deviances[:, problems])
        peak, case = np.nonzero(present)
        owner = problems[case]
        data, point = surface.of(owner), maximum.peaks[:, peak, owner]
        shift = positions[case] - self._peaks[peak, owner]
        row = np.zeros(point.shape)
        row[:p] = self._row[:, owner]
        held = outer(row, row)

        def restricted(point: Array, row: Array, held: Array, *data: Array) -> tuple:
            value, gradient, hessian = surface.deviance(point, *data)
            hessian -= outer(row, vecmat(row, hessian))
            hessian -= outer(matvec(hessian, row), row)
            return value, gradient - row * dot(row, gradient), hessian + held

        found = np.full(present.shape, np.inf)
        with np.errstate(all="ignore"):
            start = surface.moved(
                point, point[:p] + shift * self._path[:, owner], *data
            )
            found[peak, case] = descend(restricted, start, [row, held, *data])[1]
        return self._statistic(np.fmin.reduce(found, axis=0), problems)

    @cached_property
    def _path(self) -> Array:
        """How the coefficients ``(p, B)`` move with the position, to first order."""
        path = matvec(self._maximum.covariance, self._row)
        path = np.nan_to_num(ratio(path, dot(self._row, path)))
        return path + self._row * (1 - dot(self._row, path))

    @cached_property
    def _error(self) -> Array:
        """The standard error of a position, kept to a size that is safe as a step."""
        variance = dot(self._row, matvec(self._maximum.covariance, self._row))
        error = np.sqrt(np.maximum(variance, 0.0)) / self._maximum.surface.unit
        return np.clip(np.nan_to_num(error), 1e-6, 1.0)

    def _ends(self, alpha: float) -> tuple[Array, Array]:
        """Return the problem and the position of every end of every set, in order.

        Each piece of a set holds a peak. So the outer ends lie beyond the outermost
        accepted peaks, and any gap lies between two that are neighbours.
        """
        critical = -special.stdtrit(self._maximum.law[1], alpha / 2)
        with np.errstate(invalid="ignore"):
            heights = self._statistic(self._maximum.deviances, np.arange(len(critical)))
        rank, problems = np.nonzero(self._usable & (heights < critical))
        order = np.lexsort((self._peaks[rank, problems], problems))
        rank, problems = rank[order], problems[order]
        peaks = _Probes(
            problems,
            self._peaks[rank, problems],
            heights[rank, problems] - critical[problems],
        )

        def excess(positions: Array, problems: Array) -> Array:
            found = self._size(positions, problems) - critical[problems]
            return np.where(np.abs(found) < 1e-8, 0.0, np.nan_to_num(found, nan=1.0))

        pairs = _walk_out(excess, peaks, critical * self._error), _gaps(excess, peaks)
        near, far = (
            _Probes(*map(np.concatenate, zip(*side, strict=True)))
            for side in zip(*pairs, strict=True)
        )
        ends = _crossings(excess, near, far)
        order = np.lexsort((ends, near.problem))
        return near.problem[order], ends[order]


class _Probes(NamedTuple):
    """Positions, and by how much the statistic there exceeds its critical value."""

    problem: Array
    position: Array
    excess: Array

    def take(self, index: Array) -> "_Probes":
        return _Probes(*(array[index] for array in self))


def _walk_out(excess: Excess, peaks: _Probes, steps: Array) -> tuple[_Probes, _Probes]:
    """Step outward from each problem's outermost ``peaks``, until rejected or `FAR`.

    Return the last two stops.
    """
    first = np.flatnonzero(np.diff(peaks.problem, prepend=-1))
    last = np.append(first[1:], len(peaks.problem)) - 1
    near = peaks.take(np.concatenate([first, last]))
    step = np.repeat([-1.0, 1.0], len(first)) * steps[near.problem]
    position = near.position + step
    far = _Probes(near.problem, position, excess(position, near.problem))
    least = 0.1
    while (on := np.flatnonzero((far.excess < 0) & (np.abs(step) < FAR))).size:
        # Aim past where a straight line would cross; after that, at least double.
        aim = ratio(-far.excess[on], far.excess[on] - near.excess[on], 10.0)
        step[on] *= np.clip(1.5 * aim, least, 10.0)
        near.position[on], near.excess[on] = far.position[on], far.excess[on]
        far.position[on] += step[on]
        far.excess[on], least = excess(far.position[on], far.problem[on]), 2.0
    return near, far


def _gaps(excess: Excess, peaks: _Probes) -> tuple[_Probes, _Probes]:
    """Return the peaks on both sides of each rejected trough, and that trough twice."""
    left = np.flatnonzero(np.diff(peaks.problem) == 0)
    troughs = peaks.take(left)
    if left.size:
        problems = troughs.problem

        def depth(grid: Array) -> Array:
            return -excess(grid.ravel(), np.tile(problems, len(grid))).reshape(
                grid.shape
            )

        position = zoom(depth, troughs.position, peaks.position[left + 1])
        troughs = _Probes(problems, position, excess(position, problems))
    gap = np.flatnonzero(troughs.excess > 0)
    sides = np.concatenate([left[gap], left[gap] + 1])
    return peaks.take(sides), troughs.take(np.tile(gap, 2))


def _crossings(excess: Excess, near: _Probes, far: _Probes) -> Array:
    """Return where the excess is zero between each pair; infinite if it never is."""
    width = far.position - near.position
    ends = np.where(far.excess < 0, np.copysign(np.inf, width), far.position)
    if (cross := np.flatnonzero(far.excess > 0)).size:
        near, width = near.take(cross), width[cross]
        share = find_root(
            lambda share, start, width, problem: excess(start + share * width, problem),
            (np.zeros(len(cross)), np.ones(len(cross))),
            (near.excess, far.excess[cross]),
            [near.position, width, near.problem],
        )
        ends[cross] = near.position + share * width
    return ends
