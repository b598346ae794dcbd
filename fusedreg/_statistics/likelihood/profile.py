"""The likelihood-ratio test of a combination of coefficients, and its inversion."""

import numpy as np
from scipy import special

from ..inference.distributions import t_pvalue
from ..inference.inversion import Knots, SearchedCurve
from ..linalg import Array, dot, flatten, matvec, outer, ratio, vecmat
from ..optimize import descend, zoom
from .maximum import Law, Maximum

#: A set that reaches this many units of `Surface.unit` past its peak is unbounded.
FAR = 1e5
#: The least first step away from a peak: searches resolve no shorter one.
_LEAST_STEP = 1e-6


class ProfileCurve(SearchedCurve):
    """The profile likelihood of ``contrast @ params + offset``, for ``B`` problems.

    ``contrast`` is ``(p, ...)``, in the standard basis. The ratio is deflated by
    `Maximum.reliability`, and turned into a t statistic by `Maximum.law`.
    """

    precision = 1e-8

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
        self.size = len(self._unit)
        # How the coefficients move with the position, and a first step that is safe.
        path = matvec(maximum.covariance, self._row)
        error = np.sqrt(np.maximum(dot(self._row, path), 0.0)) / surface.unit
        self._error = np.clip(np.nan_to_num(error), _LEAST_STEP, 1.0)
        path = np.nan_to_num(ratio(path, dot(self._row, path)))
        self._path = path + self._row * (1 - dot(self._row, path))

    def test(self, values: Array) -> tuple[Array, Array, Array]:
        """Return a t statistic, its df and the p-value at ``values`` ``(G, B)``."""
        positions = (values - self._offset) / self._unit
        where = np.nonzero(self._usable & np.isfinite(positions))
        statistic = np.full(positions.shape, np.nan)
        if where[1].size:
            statistic[where] = self._size(positions[where], where[1])
        statistic = np.copysign(statistic, self._peaks[0] - positions)
        df = np.broadcast_to(self._maximum.law.df, statistic.shape)
        return statistic, df, t_pvalue(statistic, df)

    def knots(self, alpha: float) -> Knots:
        """Return the accepted peaks, the troughs between them, and a point beyond.

        Each piece of a set holds a peak. So the outer ends lie beyond the outermost
        accepted peaks, and any gap lies between two that are neighbours.
        """
        critical = self._critical(alpha)
        with np.errstate(invalid="ignore"):
            heights = self._statistic(self._maximum.deviances, np.arange(self.size))
        rank, owner = np.nonzero(self._usable & (heights < critical))
        order = np.lexsort((self._peaks[rank, owner], owner))
        rank, owner = rank[order], owner[order]
        peaks, below = self._peaks[rank, owner], heights[rank, owner] - critical[owner]
        found = [(owner, peaks, below)]
        if (left := np.flatnonzero(np.diff(owner) == 0)).size:

            def depth(grid: Array) -> Array:
                each = np.tile(owner[left], len(grid))
                return -self.excess(grid.ravel(), each, alpha).reshape(grid.shape)

            troughs = zoom(depth, peaks[left], peaks[left + 1])
            heights = self.excess(troughs, owner[left], alpha)
            found.append((owner[left], troughs, heights))

        # Step outward from the outermost peaks, until rejected or `FAR` away.
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        outer = np.r_[first, np.flatnonzero(np.diff(owner, append=-1))]
        owner, position, below = owner[outer], peaks[outer], below[outer]
        step = np.repeat([-1, 1], len(first)) * (critical * self._error)[owner]
        least = 0.1
        while owner.size:
            position = position + step
            excess = self.excess(position, owner, alpha)
            found.append((owner, position, excess))
            on = (excess < 0) & (np.abs(step) < FAR)
            # Aim past where a straight line would cross; after that, at least double.
            step *= np.clip(1.5 * ratio(-excess, excess - below, 10.0), least, 10.0)
            owner, position, step, below = owner[on], position[on], step[on], excess[on]
            least = 2.0
        owner, position, excess = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((position, owner))
        return Knots(owner[order], position[order], excess[order], excess[order] < 0)

    def excess(self, positions: Array, problems: Array, alpha: float) -> Array:
        """Return the size of t less its critical value."""
        critical = self._critical(alpha)[problems]
        return np.nan_to_num(self._size(positions, problems) - critical, nan=1.0)

    def value(self, positions: Array, problems: Array) -> Array:
        """Return the combination's values, in the user's units."""
        return positions * self._unit[problems] + self._offset

    def _critical(self, alpha: float) -> Array:
        return -special.stdtrit(self._maximum.law.df, alpha / 2)

    def _statistic(self, deviance: Array, problems: Array) -> Array:
        law = Law(*(array[problems] for array in self._maximum.law))
        gain = deviance - self._maximum.deviance[problems]
        return np.sqrt(law.statistic(gain * self._reliability[problems]))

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
        params = point[:p] + shift * self._path[:, owner]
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
            start = surface.moved(point, params, *data)
            found[peak, case] = descend(restricted, start, [row, held, *data])[1]
        return self._statistic(np.fmin.reduce(found, axis=0), problems)
