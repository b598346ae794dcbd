"""The confidence sets of a curve's parameters, which are sought all together."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._statistics.inference.distributions import Margins
from ..._statistics.inference.equations import Equations, Residuals
from ..._statistics.inference.inversion import ConfidenceCurve, Intervals
from ..._statistics.inference.outward import OutwardCurve
from ..._statistics.inference.score import scores
from ..._statistics.linalg import Array
from ..._statistics.linear.random_groups import GroupEffects
from .equations import CurveEquations

#: Knots on each side of an estimate: in standard errors, in shares of the way to the
#: value that stands for infinity, and in shares of the estimate itself.
NEAR, FAR, OWN = [1.0, 2.0, 3.0, 5.0], [0.01, 0.04, 0.12, 0.35, 1.0], [0.6, 0.95, 1.0]
#: What a logarithm takes as its own size, for `OWN`: a factor of two.
DOUBLING = 0.7
#: For `NEAR`, a standard error counts as no more than the range over this.
FINEST = 40


class ScoreSets(OutwardCurve, Equations):
    """The score tests of all parameters, on the scale on which they are fitted.

    A parameter that `Shape.may_flatten` the curve has at least the p-value of the test
    ``flat`` (t, df, p) that Y does not follow X. Random groups have ``effects``.
    """

    precision = 1e-5

    def __init__(
        self, model: CurveEquations, flat: Array, effects: GroupEffects | None
    ) -> None:
        self._model, self._flat, self._effects = model, flat, effects
        shape, estimate = model.shape, model.estimate[0].params[:, 0]
        self.size, self.chunk = len(estimate), model.chunk
        errors = np.sqrt(np.abs(np.diag(model.delta.cov)))
        self._ends = low, high = shape.extent(estimate, errors, model.y)
        best = np.clip(estimate, low, high)
        near = np.outer(NEAR, np.minimum(errors, (high - low) / FINEST))
        own = np.outer(OWN, np.where(shape.logged, DOUBLING, np.abs(best)))
        far = (np.outer(FAR, end - best) for end in self._ends)
        steps = np.vstack([0 * best, -near, near, -own, own, *far])
        self._knots = np.sort(np.clip(best + steps, low, high), axis=0)
        self._solved: list[Array] = []
        found = self._at(self._knots, np.arange(self.size))
        # The score is not quite zero at the estimate, and far from it at a limit.
        self.walk(self._knots, found, len(steps) // 2, from_best=True)

    def restricted(self, values: Array, problems: Array) -> Residuals:
        """Fit the others: at first from every start, later from the nearest knots."""
        if sum(each.shape[1] for each in self._solved) < self._knots.size:
            found = self._model.restricted(values, problems, None, self._effects)
            self._solved.append(found.params)
            return found
        after = (self._knots[:, problems] < values).sum(axis=0)
        beside = np.clip([after - 1, after], 0, len(self._knots) - 1)
        starts = np.hstack(self._solved)[:, beside * self.size + problems]
        return self._model.restricted(values, problems, starts, self._effects)

    def _at(self, positions: Array, problems: Array) -> Array:
        """Stack t and its df; NaN where the curve fails, or is flat."""
        with np.errstate(all="ignore"):
            found, shape = scores(self, positions, problems), self._model.shape
        is_flat = (positions == 0) & (shape.may_flatten & shape.linear)[problems]
        return np.where(is_flat, np.nan, [found.statistic, found.df])

    def _pvalue(self, own: Array, least: Array, found: Array, problems: Array) -> Array:
        floor = np.nan_to_num(self._flat[2]) * self._model.shape.may_flatten[problems]
        return np.maximum(np.minimum(own, least), floor)

    def _shown(self, found: Array, pvalue: Array, sign: Array) -> tuple[Array, Array]:
        df = np.where(pvalue == self._flat[2], self._flat[1], found[1])
        return np.copysign(found[0], sign), df


@dataclass(frozen=True)
class WaldCurve(ConfidenceCurve):
    """The delta method's test of the one estimate that is ``described``."""

    described: Margins
    size = 1

    def test(self, values: Array) -> tuple[Array, Array, Array]:
        """Return the statistic, its df and the p-value at ``values`` ``(G, 1)``."""
        found = replace(self.described, effect=self.described.effect - values)
        return found.statistic, found.df + np.zeros(values.shape), found.pvalue

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return the interval, as a set in a list."""
        return [(ends,) for ends in zip(*self.described.interval(alpha), strict=True)]


@dataclass(frozen=True)
class ParameterCurve(ConfidenceCurve):
    """The test of ``factor`` times a parameter, in the user's units.

    That on the ``fitted`` scale is made only on demand, since estimates do not need it.
    """

    fitted: Callable[[], ConfidenceCurve]
    factor: float
    is_logged: bool
    size = 1

    def test(self, values: Array) -> tuple[Array, Array, Array]:
        """Return the test; there is none of a value that the parameter cannot have."""
        values = values / self.factor
        possible = (values[:, 0] > 0) | (not self.is_logged)
        found = np.full((3, *values.shape), np.nan)
        if possible.any():
            tested = np.log(values[possible]) if self.is_logged else values[possible]
            found[:, possible] = self.fitted().test(tested)
        return found[0] * np.sign(self.factor), found[1], found[2]

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return the set, which for a logged parameter may reach zero."""
        ends = np.ravel(self.fitted().intervals(alpha))
        with np.errstate(over="ignore"):
            ends = np.sort(self.factor * (np.exp(ends) if self.is_logged else ends))
        return [tuple(map(tuple, ends.reshape(-1, 2).tolist()))]
