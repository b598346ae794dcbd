"""The y axis of a censored fit's plot."""

from dataclasses import replace

import numpy as np

from ..._fitting.censored import CensoredProblem
from ..._statistics.linalg import Array
from .predictor import Predictor
from .response import LinearResponse, Means


class CensoredResponse(LinearResponse):
    """Means that allow for the censoring, with the limits that lie on the axes."""

    def means(self, predictor: Predictor) -> Means:
        """Return the means, marking the groups that have censored values."""
        problem = self.fit.problem
        assert isinstance(problem, CensoredProblem)
        data, sides, (in_x, in_y) = problem.data, problem.sides, problem.counts
        assert data.cells.units is not None
        x, y = (units.values for units in data.cells.units)
        caption, limits = "Means ± SE, allowing for censoring", []
        if ((in_x == data.cells.x.n) | (in_y == data.cells.y.n)).any():
            caption = "Estimated means ± SE (the limit, if all are censored)"
        if not self._others(predictor).any():
            limits += [(1, value) for value in _limits(y[:, 0], sides.y)]
        if (j := sides.column) is not None and problem.slope_rows[j] @ predictor.shown:
            if np.array_equal(predictor.means, problem.plotted.x.mean[:, j]):
                limits += [(0, value) for value in _limits(x[:, j], sides.x)]
            else:
                caption = "Means ± SE, with censored values of X at their limit"
        found = super().means(predictor)
        return replace(found, caption=caption, censored=in_x + in_y > 0, limits=limits)


def _limits(values: Array, side: Array) -> list[float]:
    """Return the bound on each side, where all its censored units share one."""
    bounds = (np.unique(values[side == sign]) for sign in (-1, 1))
    return [float(each[0]) for each in bounds if len(each) == 1]
