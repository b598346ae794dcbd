"""X at times when it was not measured: interpolation, and a check of its error.

Between ``a`` and ``b``, a line misses a smooth course at ``t`` by about
``(t - a)(t - b)`` times its second divided difference, which a third time shows.
"""

from copy import copy
from typing import Self

import numpy as np
from scipy import special

from ..._statistics.cells import Cells, Moments
from ..._statistics.linalg import AGREEMENT, Array, ratio
from ..._support.text import Note, listing
from ..._tables.labels import Groups
from ...exceptions import DataWarning

#: The chance of seeing a bend in a straight course, over all the times.
_LEVEL = 0.05
#: An error of this share of X's range is sharp. A sine's arch in four steps has 0.07.
_SHARP = 0.1
#: An error is judged at so many standard errors less: its lower 95% bound.
_MARGIN = 1.645


class Course:
    """Interpolates cells at ``times`` ``(C,)`` to the groups' ``targets`` less ``lag``.

    ``series`` ``(K, C)`` marks the cells that agree with each group in all but time.

    Attributes
    ----------
    weights : ndarray
        ``(K, C)``: each cell's share of each group's X; none beyond the times.
    errors : ndarray
        ``(K, 2, C)``: the contrasts that estimate each group's error, from the time
        before its interval and from the one after.
    """

    def __init__(
        self, name: str, lag: float, times: Array, targets: Array, series: Array
    ) -> None:
        self._name, self._lag, self._times = name, lag, times
        self._wanted = series.any(axis=1)
        self.weights = np.zeros(series.shape)
        self.errors = np.zeros((len(series), 2, len(times)))
        for k, target in enumerate(targets - lag):
            cells = np.flatnonzero(series[k])
            cells = cells[np.argsort(times[cells])]
            own, after = times[cells], np.searchsorted(times[cells], target)
            if (same := np.abs(own - target) <= AGREEMENT * np.ptp(times)).any():
                self.weights[k, cells[same.argmax()]] = 1.0
            elif 0 < after < len(own):
                gaps = np.abs(own[[after, after - 1]] - target)
                self.weights[k, cells[[after - 1, after]]] = gaps / gaps.sum()
                for side, first in enumerate((after - 2, after - 1)):
                    if first >= 0 and len(three := own[first : first + 3]) == 3:
                        spans = (three[:, None] - three + np.eye(3)).prod(axis=1)
                        self.errors[k, side, cells[first:][:3]] = gaps.prod() / spans

    def take(self, kept: Array) -> Self:
        """Keep some groups."""
        found = copy(self)
        found.weights, found.errors = self.weights[kept], self.errors[kept]
        return found

    @property
    def needed(self) -> Array:
        """Which cells ``(K, C)`` each group needs, for its X or for its error."""
        return (self.weights > 0) | self.errors.any(axis=1)

    def notes(self, groups: Groups, kept: Array, what: str) -> list[Note]:
        """Say which of the ``kept`` groups are left out, and which interpolated."""
        cells, name, texts = np.count_nonzero(self.weights, axis=1), self._name, []
        if self._lag:
            texts.append(f"Each group got {what} at its own {name} less {self._lag:g}.")
        if (beyond := kept & self._wanted & (cells == 0)).any():
            texts.append(
                f"Left out {groups.describe(beyond)}: outside the times at which "
                f"{what} was measured."
            )
        if (between := kept & (cells > 1)).any():
            times = listing(f"{time:g}" for time in np.unique(self._times))
            texts.append(
                f"For {groups.describe(between)}, {what} was interpolated linearly "
                f"between its own times ({name} {times}). A peak that lies wholly "
                "between two of those cannot be seen."
            )
        return list(map(Note, texts))

    def bends(
        self, copies: Moments, cells: Cells, groups: Groups, what: str
    ) -> list[Note]:
        """Warn of errors that are real, and sharp or above a group's standard error.

        ``copies`` are the moments of the cells that are `needed`, group by group.
        """
        group, cell = np.nonzero(self.needed)
        contrasts = np.zeros((len(groups), 2, len(cell)))
        contrasts[group, :, np.arange(len(cell))] = self.errors[group, :, cell]
        if not (used := contrasts != 0).any():
            return []
        error, dof = contrasts @ copies.mean, (used @ copies.dof)[..., None]
        own = np.einsum("cii->ci", copies.mean_cov) * copies.independent.n[:, None]
        pooled = ratio(used @ (own * copies.dof[:, None]), dof)
        variance = pooled * (contrasts**2 @ (1 / copies.independent.n))[..., None]
        tests = len(np.unique(self.errors.reshape(-1, len(self._times)) != 0, axis=0))
        critical = special.stdtrit(np.maximum(dof, 1), 1 - _LEVEL / 2 / tests)
        real = (np.abs(error) > critical * np.sqrt(variance)) & (variance > 0)
        params = np.linalg.lstsq(cells.design, cells.y_mean, rcond=None)[0]
        noise = np.sqrt(np.add(*cells.residual_variances(params)))
        least = np.maximum(np.abs(error) - _MARGIN * np.sqrt(variance), 0.0)
        harms = least @ np.abs(cells.slopes(params)) > noise[:, None]
        sharp = least > _SHARP * np.ptp(copies.mean, axis=0)
        if not (bent := (real & (sharp | harms[..., None])).any(axis=(1, 2))).any():
            return []
        text = (
            f"The course of {what} bends too much between its times for a straight "
            f"line to give its value at {groups.describe(bent)}, so the slope may be "
            "biased. Leave out those groups, or try a scale on which the course is "
            "straighter, such as the logarithm."
        )
        return [Note(text, DataWarning)]
