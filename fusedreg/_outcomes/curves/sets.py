"""The confidence sets of a curve's parameters, which are sought all together."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._statistics.inference.distributions import Margins, studentize, t_pvalue
from ..._statistics.inference.equations import Equations, Residuals
from ..._statistics.inference.inversion import (
    ConfidenceCurve,
    Intervals,
    Knots,
    SearchedCurve,
    normal_excess,
    with_pvalue,
)
from ..._statistics.inference.score import scores
from ..._statistics.linalg import Array
from ..._statistics.linear.random_groups import GroupEffects
from .equations import CurveEquations

#: Knots on each side of an estimate: in standard errors, in shares of the way to the
#: value that stands for infinity, and in shares of the estimate itself.
NEAR, FAR, OWN = [1.0, 2.0, 3.0, 5.0], [0.01, 0.04, 0.12, 0.35, 1.0], [0.6, 0.95, 1.0]


class ScoreSets(SearchedCurve, Equations):
    """The score tests of all parameters, on the scale on which they are fitted.

    The score also vanishes where the fit is worst, so a value's p-value is the least
    that is met on the way to it from the estimate. A parameter that `Shape.may_flatten`
    the curve has at least the p-value of the test ``flat`` (t, df, p) that Y does not
    follow X. Random groups have ``effects``.
    """

    precision = 1e-5

    def __init__(
        self, model: CurveEquations, flat: Array, effects: GroupEffects | None
    ) -> None:
        self._model, self._flat, self._effects = model, flat, effects
        shape, estimate = model.shape, model.estimate[0].params[:, 0]
        self.size = len(estimate)
        self.chunk = model.chunk
        each = np.arange(len(estimate))
        self._floor = np.nan_to_num(flat[2]) * shape.may_flatten
        self._ends = low, high = shape.extent(estimate, model.errors, model.y)
        best = np.clip(estimate, low, high)
        near = np.outer(NEAR, np.minimum(model.errors, (high - low) / 40))
        steps = np.vstack(
            [near, np.outer(OWN, np.where(shape.logged, 0.7, np.abs(best)))]
        )
        steps = np.vstack(
            [-steps, steps, *(np.outer(FAR, end - best) for end in self._ends)]
        )
        self._knots = np.sort(
            np.clip(np.vstack([best, best + steps]), low, high), axis=0
        )
        self._best = len(steps) // 2
        self._solved: list[Array] = []
        found = self._at(self._knots, each)
        # The score is not quite zero at the estimate, and far from it at a limit.
        self._least = np.nan_to_num(found[0, self._best]) ** 2
        own = self._pointwise(found, each)
        outward = [np.minimum.accumulate(own[self._best :: side]) for side in (-1, 1)]
        self._lowest = np.vstack([outward[0][:0:-1], outward[1]])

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

    def _at(self, values: Array, problems: Array) -> Array:
        """Stack t and its df; NaN where the curve fails, or is flat."""
        with np.errstate(all="ignore"):
            found, shape = scores(self, values, problems), self._model.shape
        is_flat = (values == 0) & (shape.may_flatten & shape.linear)[problems]
        return np.where(is_flat, np.nan, [found.statistic, found.df])

    def _pointwise(self, found: Array, problems: Array) -> Array:
        size = np.sqrt(np.maximum(found[0] ** 2 - self._least[problems], 0.0))
        return np.nan_to_num(t_pvalue(size, found[1]))

    def _pvalues(self, values: Array, problems: Array, found: Array) -> Array:
        knots = self._knots[:, None, problems]
        below, upto = (knots < values).sum(axis=0), (knots <= values).sum(axis=0)
        passed = np.where(values < knots[self._best], below, upto - 1)
        own = np.minimum(
            self._pointwise(found, problems), self._lowest[passed, problems]
        )
        return np.maximum(own, self._floor[problems])

    def test(
        self, values: Array, problems: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Return the statistic, its df and the p-value at ``values`` ``(G, B)``."""
        problems = np.arange(self.size) if problems is None else problems
        values = np.clip(values, *self._ends[:, problems])
        found = self._at(values, problems)
        pvalue = self._pvalues(values, problems, found)
        sign = self._knots[self._best, problems] - values
        df = np.nan_to_num(
            np.where(pvalue == self._flat[2], self._flat[1], found[1]),
            nan=np.inf,
            posinf=np.inf,
        )
        return with_pvalue(pvalue, np.copysign(found[0], sign), df, sign)

    def knots(self, alpha: float) -> Knots:
        """Return the knots, of which the outermost stand for infinity."""
        problem = np.arange(self.size).repeat(len(self._knots))
        curve = np.maximum(self._lowest, self._floor).T.ravel()
        return Knots(
            problem, self._knots.T.ravel(), normal_excess(curve, alpha), curve >= alpha
        )

    def excess(self, positions: Array, problems: Array, alpha: float) -> Array:
        """Return how far the curve is below ``alpha``."""
        found = self._at(positions[None], problems)
        return normal_excess(self._pvalues(positions[None], problems, found)[0], alpha)

    def value(self, positions: Array, problems: Array) -> Array:
        """Return the positions themselves."""
        return positions


@dataclass(frozen=True)
class WaldSets:
    """The delta method's tests of the parameters that are ``described``."""

    described: Margins

    def test(self, values: Array, problems: Array) -> tuple[Array, Array, Array]:
        """Return the statistic, its df and the p-value at ``values`` ``(G, B)``."""
        found = self.described
        statistic = studentize(found.effect[problems] - values, found.se[problems])
        df = found.df[problems] + np.zeros(values.shape)
        return statistic, df, t_pvalue(statistic, df)

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return each parameter's interval."""
        return [(ends,) for ends in zip(*self.described.interval(alpha), strict=True)]


@dataclass(frozen=True)
class ParameterCurve(ConfidenceCurve):
    """The test of ``factor`` times the parameter ``j``, in the user's units."""

    sets: Callable[[], ScoreSets | WaldSets]
    j: int
    factor: float
    is_logged: bool
    size = 1

    def test(self, values: Array) -> tuple[Array, Array, Array]:
        """Return the test; there is none of a value that the parameter cannot have."""
        values = values / self.factor
        possible = (values > 0) | (not self.is_logged)
        found = np.full((3, *values.shape), np.nan)
        if possible.any():
            tested = values[possible][:, None]
            tested = np.log(tested) if self.is_logged else tested
            found[:, possible] = np.squeeze(
                self.sets().test(tested, np.array([self.j])), 2
            )
        return found[0] * np.sign(self.factor), found[1], found[2]

    def intervals(self, alpha: float) -> list[Intervals]:
        """Return the set, which for a logged parameter may reach zero."""
        ends = np.ravel(self.sets().intervals(alpha)[self.j])
        with np.errstate(over="ignore"):
            ends = np.sort(self.factor * (np.exp(ends) if self.is_logged else ends))
        return [tuple(map(tuple, ends.reshape(-1, 2).tolist()))]
