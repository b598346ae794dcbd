"""A group's mean or proportion, its variance, and the problem of fitting them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._fitting.linear import LinearProblem
from ..._fitting.nonlinear import OutcomeProblem
from ..._fitting.options import FitOptions
from ..._fitting.problem import Fit
from ..._layouts.dataset import Dataset
from ..._statistics.cells import Moments, Units
from ..._statistics.inference.inversion import ConfidenceCurve
from ..._statistics.linalg import Array, ratio
from ..._statistics.nonlinear.dependence import NO_SPREAD, DesignEffect
from ..._statistics.nonlinear.links import Link
from ..._statistics.nonlinear.outcome import TINY, Outcome
from ..._statistics.sampling.pooling import PRIOR_DF
from ..._statistics.ties import tied
from ..._support.hypotheses import HypothesisTest
from ...exceptions import DataError
from .families import Family


class Mean(Outcome):
    """A generalized linear model's outcome, whose curve is its mean alone.

    ``variance`` is the family's function ``V(mu)``, and ``bounds`` limit ``mu``.
    """

    has_levels = False
    #: The ratio of the groups' variances to ``V``, and the share of the X cohort's
    #: noise that their weights allow for.
    dispersion, _noise_share = 1.0, 0.0

    def __init__(
        self,
        scores: Units,
        means: Array,
        sizes: Array,
        link: Link,
        variance: Callable[[Array], Array],
        bounds: tuple[float, float],
    ) -> None:
        self.scores, self.link, self.bounds = scores, link, bounds
        self.observed, self.effective = means[None], sizes[None] * 1.0
        self.score_weights = np.ones_like(self.observed)
        self.pooled = np.atleast_1d(sizes @ means / sizes.sum())
        self._variance = variance
        # Keep a mean off its bounds, where the variance would vanish.
        margin = TINY * np.abs(means).max()
        self._inside = bounds[0] + margin, bounds[1] - TINY

    def model_variance(self, means: Array) -> Array:
        """Return ``V(mu)``."""
        return self._variance(np.clip(means, *self._inside))

    def weights(self, expected: Array, x_noise: Array) -> Array:
        """Return ``n h' / (phi V(mu) + x_noise h'^2)``, with ``h'`` taken at ``mu``.

        Where X is fixed within groups, these are the family's usual weights.
        """
        means = np.clip(expected[0], *self._inside)
        _, slope = self.link.inverse(self.link.forward(means))
        from_x = self._noise_share * x_noise * slope**2
        from_y = self.dispersion * self._variance(means)
        return self.effective.T * slope / (from_y + from_x)

    def allows(self, expected: Array) -> Array:
        """Return which of ``B`` sets of means lie within the family's bounds."""
        inside = (expected >= self.bounds[0]) & (expected <= self.bounds[1])
        return inside.all(axis=(0, 1)) & super().allows(expected)

    def _unit(self, variance: float) -> float:
        if self.link.saturates:
            return 1.0
        _, slope = self.link.inverse(self.link.forward(self.pooled))
        return float(np.sqrt(variance) / np.abs(slope[0]))


class Proportion(Mean):
    """``rows`` of successes and trials, with the binomial variance.

    The trials of one row may be alike, as one cage's are, so a row counts as a cluster
    unless it is part of a larger one.
    """

    def __init__(self, rows: Units, link: Link) -> None:
        (successes, trials), sizes = rows.values.T, rows.sizes
        events, totals = rows.sums(rows.values).T
        means = events / totals
        centre = np.repeat(means, sizes)
        deviations = successes - trials * centre
        scores = centre + deviations * np.repeat(sizes / totals, sizes)
        units = replace(rows, values=scores[:, None])
        super().__init__(units, means, totals, link, lambda p: p * (1 - p), (0, 1))
        self.unit = self._unit(self.model_variance(self.pooled)[0])
        self.dof, self._squares = np.full(len(sizes), np.inf), events * (1 - means)
        group = np.repeat(np.arange(len(sizes)), sizes)
        if (clusters := rows.clusters) is not None:
            group = clusters.group
            trials, deviations = map(clusters.by_subcluster, (trials, deviations))
        self.design_effect = DesignEffect.of(group, trials, deviations, self._squares)

    def variance_root(self, coefficients: Array, expected: Array) -> Array:
        """Return ``c sqrt(mu (1 - mu) / n)``, widened for clusters."""
        scale = (self.design_effect.factor / self.effective).T
        return coefficients * np.sqrt(self.model_variance(expected) * scale)

    def moments(self) -> Moments:
        """Return the moments of the trials, allowing for clusters."""
        totals, means = self.effective[0], self.observed[0]
        return self.design_effect.moments(totals, means, self._squares)


class Amount(Mean):
    """Counts or other amounts, with each group's own variance.

    A group of tied values takes the variance that the others imply for its mean. A
    group of ``counts`` has no less than the Poisson variance, unless all groups do.
    """

    def __init__(
        self,
        values: Units,
        link: Link,
        variance: Callable[[Array], Array],
        bounds: tuple[float, float],
        counts: bool,
    ) -> None:
        pooling = values.moments(1)
        cells = pooling.unpooled()  # A single unit takes the dispersion instead.
        means, self._own = cells.mean[:, 0], cells.mean_cov[:, 0, 0] * cells.n
        super().__init__(values, means, cells.n, link, variance, bounds)
        # Near a link's pole, weights that allowed for X would vanish and fake a root.
        self._noise_share = float(not link.positive)
        self.dof, self.design_effect = pooling.dof, DesignEffect(np.ones(len(means)))
        self.unit = self._unit(float(values.values.var()))
        informative = cells.dof * (means > bounds[0])

        def pooled(ratios: Array) -> float:
            return float(ratio(informative @ ratios, informative.sum()))

        relative = self._own / self.model_variance(means)
        overall = values.values.var(ddof=1) / self.model_variance(self.pooled)[0]

        def dispersion(found: float) -> float:
            return found if found > NO_SPREAD * overall else 1.0 if counts else overall

        # The weights go by single units, so that clusters leave the estimate as it is.
        free = (cells.n - 1) * (means > bounds[0])
        of_units = cells.variance[:, 0] / self.model_variance(means)
        self.dispersion = dispersion(float(ratio(free @ of_units, free.sum())))
        typical = dispersion(pooled(relative))
        scaled = (relative / typical)[:, None, None]
        ties = tied(Moments(cells.dof + 1, cells.mean, scaled, 1)) | pooling.is_pooled
        self._floor = ties * typical * PRIOR_DF / np.maximum(self.dof, PRIOR_DF)
        self._poisson = counts * min(pooled(ratio(self._own, means)) or 1.0, 1.0)

    def variance_root(self, coefficients: Array, expected: Array) -> Array:
        """Return ``c s / sqrt(n)``."""
        floor = self._floor[:, None] * self.model_variance(expected)
        variance = np.maximum(self._own[:, None], floor).clip(self._poisson * expected)
        return coefficients * np.sqrt(variance / self.effective.T)

    def moments(self) -> None:
        """Return nothing, since the values' own moments serve."""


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
        return self.family.link.at(self.linear_predictor(design))[0]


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

    @property
    def implied_correlation(self) -> tuple[float, float]:
        """The linear model's."""
        return self._linear.implied_correlation

    def new_curve(self, row: Array, options: FitOptions) -> ConfidenceCurve:
        """Return the linear model's test."""
        return self._linear.new_curve(row, options)

    def fit(self, options: FitOptions) -> Fit:
        """Return the linear model's fit."""
        self.feasibility.check(options)
        return replace(self._linear.fit(options), problem=self)


def glm_problem(data: Dataset, family: Family) -> GLMProblem:
    """Return the problem that suits ``family``."""
    return (GaussianProblem if family.is_linear else GLMProblem)(data, family)
