"""The problem of each model: generalized linear, ordered, and proportional hazards."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from ..._layouts.dataset import Dataset
from ..._statistics.cells import Units
from ..._statistics.inference.inversion import ConfidenceCurve
from ..._statistics.linalg import Array
from ..._statistics.nonlinear.kinds import Amount, Grades, Outcome, Proportion
from ..._statistics.nonlinear.survival import BASELINE_TIMES, Survival
from ..._support.hypotheses import HypothesisTest
from ...exceptions import DataError
from ..linear import LinearProblem
from ..options import FitOptions
from ..problem import Fit
from .families import Family
from .problem import OutcomeProblem


class GLMProblem(OutcomeProblem):
    """A response whose mean, through the link of its ``family``, is linear in X."""

    has_levels = False

    def __init__(self, data: Dataset, family: Family) -> None:
        self.family = family
        super().__init__(data)

    def _outcome(self, rows: Units) -> Outcome:
        family, values = self.family, rows.values
        if family.is_binomial:
            return Proportion(rows, family.link)
        if values.mean() <= family.bounds[0]:
            raise DataError(
                f"The mean of {self.data.yname} is not positive, which the "
                f"{family.link_title} link needs. Use FusedOLS."
            )
        counts = family.is_count and not (values % 1).any()
        variance = family.statsmodels.variance
        return Amount(rows, family.link, variance, family.bounds, counts)

    def _sizes(self) -> Array:
        return self.outcome.effective[0]

    @property
    def rarer(self) -> tuple[int, str] | None:
        """The fewer of the events and the others, for yes or no."""
        if not self.family.is_binomial:
            return None
        events, trials = self.observed.rows.sum(axis=0)
        return int(min(events, trials - events)), "the rarer outcome"

    def means(self, design: Array) -> Array:
        """Return the mean at each row; NaN where the link has none."""
        return self.through_link(self.linear_predictor(design))

    def through_link(self, eta: Array) -> Array:
        """Return the means at the linear predictors ``eta``."""
        link = self.family.link
        with np.errstate(all="ignore"):
            mean = link.inverse(
                np.where(eta > 0, eta, np.nan) if link.positive else eta
            )
        return mean[0]


class GaussianProblem(GLMProblem):
    """The linear model with weights by size, whose own tests then serve."""

    is_linear = True

    @cached_property
    def _linear(self) -> LinearProblem:
        return LinearProblem(self.data, "size", self.weights)

    @cached_property
    def lack_of_fit(self) -> HypothesisTest:
        """The linear model's test."""
        return self._linear.lack_of_fit

    def new_curve(self, row: Array, options: FitOptions) -> ConfidenceCurve:
        """Return the linear model's score test."""
        return self._linear.new_curve(row, options)

    def fit(self, options: FitOptions) -> Fit:
        """Return the linear model's fit."""
        self.feasibility.check(options)
        return replace(self._linear.fit(options), problem=self)


def glm_problem(data: Dataset, family: Family) -> GLMProblem:
    """Return the problem that suits ``family``."""
    return (GaussianProblem if family.is_linear else GLMProblem)(data, family)


class OrderedProblem(OutcomeProblem):
    """Grades with ``P(Y > j) = expit(b'x - a_j)``."""

    def _outcome(self, rows: Units) -> Outcome:
        return Grades(rows)

    @property
    def rarer(self) -> tuple[int, str]:
        """The units outside the commonest grade."""
        counts = np.bincount(self.observed.rows[:, 0].astype(int))
        return int(counts.sum() - counts.max()), "any but the commonest grade"

    @property
    def thresholds(self) -> Array:
        """The ``a_j``, at a point far along if the slopes are infinite."""
        return -self.user_levels(self.solution.state.levels[:, 0])

    def probabilities(self, design: Array) -> Array:
        """Return each row's probability of each grade."""
        eta = self.linear_predictor(design)
        return self.by_grade(special.expit(eta - self.thresholds[:, None]))

    def mean_grade(self, beyond: Array) -> Array:
        """Return the mean grade, given the shares beyond each ``(J, n)``."""
        return self.by_grade(beyond) @ self.grade_values

    @property
    def grade_values(self) -> Array:
        """The grades if they are rising numbers, and else 0, 1, 2 and so on."""
        levels = np.array(self.observed.levels)
        rising = levels.dtype.kind in "if" and (np.diff(levels) > 0).all()
        return levels * 1.0 if rising else np.arange(len(levels)) * 1.0

    @staticmethod
    def by_grade(beyond: Array) -> Array:
        """Turn the shares beyond each grade ``(J, n)`` into shares ``(n, J + 1)``."""
        return 0.0 - np.diff(beyond.T, prepend=1.0, append=0.0)


class HazardProblem(OutcomeProblem):
    """Times with ``S(t) = exp(-L(t) exp(b'x))``."""

    outcome: Survival

    def _outcome(self, rows: Units) -> Outcome:
        return Survival(rows)

    @property
    def rarer(self) -> tuple[int, str]:
        """The units with an event."""
        return int(self.observed.rows[:, 1].sum()), "an event"

    @cached_property
    def baseline(self) -> tuple[Array, Array]:
        """Times of events, and ``log L`` at each, where the predictors are zero."""
        params = self.solution.state.params[:, 0]
        times, levels = self.outcome.baseline(self.equations, params)
        return times, self.user_levels(levels)

    def cumulative_hazard(self, design: Array, times: Array) -> Array:
        """Return it for each row and time; NaN after the last unit was seen."""
        steps, levels = self.baseline
        at = np.append(-np.inf, levels)[np.searchsorted(steps, times, side="right")]
        if self.outcome.n_times > BASELINE_TIMES:  # Then events fall between the steps.
            finite = np.isfinite(levels)
            top = levels[finite].max()
            known = (
                np.append(0, steps[finite]),
                np.append(0, np.exp(levels[finite] - top)),
            )
            with np.errstate(divide="ignore"):
                at = np.where(at < np.inf, np.log(np.interp(times, *known)) + top, at)
        at[(times > self.outcome.last) & (at < np.inf)] = np.nan
        with np.errstate(over="ignore"):
            return np.exp(self.linear_predictor(design)[:, None] + at)

    def group_hazard(self, times: Array) -> Array:
        """Return minus the log of each group's fitted survival, ``(K, T)``."""
        assert self.data.cells.units is not None
        units, found = self.data.cells.units[0], []
        for chunk in np.split(times, range(16, len(times), 16)):
            alive = np.exp(-self.cumulative_hazard(units.values, chunk))
            found.append(units.sums(alive) / units.sizes[:, None])
        with np.errstate(divide="ignore"):
            return 0.0 - np.log(np.hstack(found))
