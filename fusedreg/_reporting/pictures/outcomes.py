"""The y axis of a fit's plot, for outcomes that are not continuous."""

from dataclasses import dataclass, replace

import numpy as np

from ..._fitting.outcomes.kinds import GLMProblem, HazardProblem, OrderedProblem
from ..._fitting.outcomes.problem import OutcomeProblem
from ..._statistics.cells import Moments
from ..._statistics.linalg import Array, ratio
from .predictor import Predictor
from .response import Curves, Ends, Means, Response, linear_band


@dataclass(frozen=True)
class GLMResponse(Response):
    """Proportions or means, on an axis called ``name``."""

    problem: GLMProblem
    name: str

    def means(self, predictor: Predictor) -> Means:
        """Return each group's proportion or mean."""
        family = self.problem.family
        moments = self.problem.outcome.moments() or self.problem.scored.y
        caption = "Proportions ± SE" if family.is_binomial else "Means ± SE"
        seen = _mean_and_error(moments)
        return _means(self.name, predictor, *seen, caption, family.bounds)

    def curve(self, rows: Array) -> Array:
        """Return the mean for one unit."""
        return _if_finite(self.problem, self.problem.means(rows))

    def expected(self, predictor: Predictor) -> Array:
        """Return the mean of the curve over each group's units."""
        return self.problem.expected[0]

    def band(self, rows: Array, alpha: float, slope: Ends | None) -> Array | None:
        """Return the band of the linear predictor, through the link."""
        if self.problem.signs.any():
            return None
        band = self.problem.through_link(linear_band(self.fit, rows, alpha, slope))
        return np.clip(band, *self.problem.family.bounds)


@dataclass(frozen=True)
class OrderedResponse(Response):
    """Mean grades."""

    problem: OrderedProblem

    def means(self, predictor: Predictor) -> Means:
        """Return each group's mean grade."""
        problem, data = self.problem, self.problem.data
        values, levels = problem.grade_values, problem.observed.levels
        grades = values[problem.observed.rows.astype(int)]
        moments = replace(problem.outcome.scores, values=grades).moments(1)
        name = f"Mean {data.plain(data.yname)}"
        if list(values) != list(levels):
            name += f" (0 = {levels[0]}, {len(levels) - 1} = {levels[-1]})"
        seen, bounds = _mean_and_error(moments), (values[0], values[-1])
        return _means(name, predictor, *seen, "Means ± SE", bounds)

    def curve(self, rows: Array) -> Array:
        """Return the mean grade for one unit."""
        problem = self.problem
        return _if_finite(problem, problem.probabilities(rows) @ problem.grade_values)

    def expected(self, predictor: Predictor) -> Array:
        """Return the mean of the curve over each group's units."""
        return self.problem.mean_grade(self.problem.expected)


@dataclass(frozen=True)
class HazardResponse(Response):
    """Survival curves and, where a group must be a point, the areas under them."""

    problem: HazardProblem

    def curves(self) -> Curves:
        """Return each group's Kaplan-Meier curve, and what the model gives."""
        problem, data = self.problem, self.problem.data
        times = np.unique([0.0, *problem.baseline[0], problem.outcome.last])
        rows = np.split(problem.observed.rows, problem.outcome.scores.starts[1:])
        return Curves(
            data.plain(data.yname),
            [(steps, alive) for steps, alive, _ in problem.outcome.curves],
            [np.unique(group[group[:, 1] == 0, 0]) for group in rows],
            times,
            np.exp(-problem.group_hazard(times)),
        )

    def means(self, predictor: Predictor) -> Means:
        """Return each group's restricted mean time, with Greenwood's error."""
        problem, data, end = self.problem, self.problem.data, self._end
        areas, errors = [], []
        groups = zip(problem.outcome.curves, problem.outcome.scores.sizes, strict=True)
        for (steps, alive, watched), size in groups:
            pieces = np.diff(np.minimum(steps, end), append=end) * alive
            jumps = np.diff(ratio(np.ones(1), alive), prepend=1.0) * (alive > 0)
            followed = size * np.append(1.0, watched[:-1])
            areas.append(min(steps[0], end) + pieces.sum())
            errors.append(pieces[::-1].cumsum()[::-1] ** 2 @ ratio(jumps, followed))
        errors = np.sqrt(problem.outcome.design_effect.factor * errors)
        name = f"Mean {data.plain(data.yname)}, up to {end:g}"
        return _means(name, predictor, np.array(areas), errors, "Means ± SE", (0, end))

    def curve(self, rows: Array) -> Array:
        """Return the restricted mean time for one unit."""
        hazard = self.problem.cumulative_hazard(rows, self._times[:-1])
        return _if_finite(self.problem, np.exp(-hazard) @ np.diff(self._times))

    def expected(self, predictor: Predictor) -> Array:
        """Return the area under each group's fitted curve."""
        hazard = self.problem.group_hazard(self._times[:-1])
        return np.exp(-hazard) @ np.diff(self._times)

    @property
    def _end(self) -> float:
        """The last time at which every group's curve is known."""
        outcome = self.problem.outcome
        ends = [steps[-1] for steps, alive, _ in outcome.curves if alive[-1] > 0]
        return float(min(ends, default=outcome.last))

    @property
    def _times(self) -> Array:
        end = self._end
        return np.unique(np.minimum([0.0, *self.problem.baseline[0], end], end))


def _mean_and_error(moments: Moments) -> tuple[Array, Array]:
    return moments.mean[:, 0], np.sqrt(moments.mean_cov[:, 0, 0])


def _means(
    name: str,
    predictor: Predictor,
    values: Array,
    errors: Array,
    caption: str,
    bounds: tuple[float, float],
) -> Means:
    points = np.column_stack([predictor.means, values])
    errors = np.column_stack([predictor.errors, errors])
    return Means(name, points, errors, caption, bounds=bounds)


def _if_finite(problem: OutcomeProblem, fitted: Array) -> Array:
    """Draw no curve for an estimate at infinity."""
    return np.full(len(fitted), np.nan) if problem.signs.any() else fitted
