"""Kinds of outcome: what each group of the Y cohort shows, and how precisely.

A group shows a curve ``O_jk`` of ``J`` points, which the model expects to be the mean
of ``inverse(b'x + a_j)`` over the group's X cohort. Its score is ``sum_j A_jk O_jk``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..cells import Moments, Units
from ..linalg import Array, ratio
from ..ties import PRIOR_DF, tied
from .dependence import DesignEffect
from .links import LOGIT, Link

#: The least variance of a proportion, which keeps one of 0 or 1 from being exact.
TINY = 1e-15


class Outcome(ABC):
    """What the engine needs of a kind of outcome.

    Attributes
    ----------
    link : Link
    observed, score_weights : ndarray
        ``(J, K)``: the curves ``O`` and the weights ``A``.
    effective : ndarray
        ``(J, K)``: how many units stand behind each point, which weighs the groups
        when their curves are pooled.
    dof : ndarray
        ``(K,)``: the degrees of freedom of each group's variance; infinite if it is
        the model's.
    design_effect : DesignEffect
        What clusters add to a variance that is the model's.
    scores : Units
        Each unit's own score, for what needs no model: correlation within clusters,
        and the association test.
    has_levels : bool
        Whether the ``a_j`` are set so that the pooled curves match. If not, they are
        zero, and the design may have an intercept.
    unit : float
        A change of the linear predictor that moves the outcome by about its spread.
    """

    link: Link
    observed: Array
    score_weights: Array
    effective: Array
    dof: Array
    design_effect: DesignEffect
    scores: Units
    has_levels = True
    unit = 1.0

    @abstractmethod
    def variance_root(self, coefficients: Array, expected: Array) -> Array:
        """Return ``R``, whose ``sum_j R_jk^2`` is the variance of ``sum_j c_jk O_jk``.

        Both arguments and ``R`` are ``(..., J, K, B)``. ``R`` is linear in ``c``.
        """

    def weights(self, expected: Array, x_noise: Array) -> Array:
        """Return the groups' weights ``(K, B)`` in the estimating equations.

        ``x_noise`` ``(B,)`` is what the X cohort adds to the variance of a group's
        linear predictor, for each unit of the Y cohort.
        """
        return np.broadcast_to(self.scores.sizes[:, None], expected[0].shape)

    def allows(self, expected: Array) -> Array:
        """Return which of ``B`` sets of expected curves the outcome could have."""
        return np.asarray(np.isfinite(expected).all(axis=(0, 1)))

    def moments(self) -> Moments | None:
        """Return the moments of the units' scores, allowing for clusters."""
        n, (means, deviations) = self.scores.counts, self.scores.centred()
        squares = self.scores.sums(deviations[:, 0] ** 2)
        return self.design_effect.moments(n, means[:, 0], squares)


class Exceedance(Outcome):
    """An outcome whose curve is the share of units beyond each of ``J`` points."""

    def variance_root(self, coefficients: Array, expected: Array) -> Array:
        """Apply Greenwood's formula to the expected curve ``S``.

        The variance is ``sum_l (sum_{j>=l} c_j S_j)^2 (1/S_l - 1/S_{l-1}) / n_l``.
        """
        curve = np.minimum.accumulate(np.clip(expected, 1e-100, 1 - TINY))
        tails = np.flip(np.flip(coefficients * curve, -3).cumsum(axis=-3), -3)
        steps = np.diff(1 / curve, axis=0, prepend=1.0)
        scale = ratio(self.design_effect.factor, self.followed)
        return tails * np.sqrt(steps * scale[..., None])

    @property
    def followed(self) -> Array:
        """``(J, K)``: how many units would be seen to leave between two points."""
        return self.effective


class Grades(Exceedance):
    """Grades coded 0 to ``J``, with ``P(Y > j) = expit(b'x + a_j)``.

    A grade's score is its pooled mid-rank, as a share of all units.
    """

    def __init__(self, grades: Units) -> None:
        codes, sizes = grades.values[:, 0].astype(int), grades.sizes
        n_groups, n_grades = len(sizes), int(codes.max()) + 1
        cell = codes * n_groups + np.repeat(np.arange(n_groups), sizes)
        counts = np.bincount(cell, minlength=n_grades * n_groups).reshape(n_grades, -1)
        pooled = counts.sum(axis=1) / len(codes)
        midranks = pooled.cumsum() - pooled / 2
        self.link = LOGIT
        self.observed = 1 - counts.cumsum(axis=0)[:-1] / sizes
        self.score_weights = np.outer(np.diff(midranks), np.ones(n_groups))
        self.effective = np.outer(np.ones(n_grades - 1), sizes)
        self.dof = np.full(n_groups, np.inf)
        self.scores = replace(grades, values=midranks[codes, None])
        self.design_effect = DesignEffect.of_scores(self.scores)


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
        cells = values.moments(1)
        means, self._own = cells.mean[:, 0], cells.mean_cov[:, 0, 0] * cells.n
        super().__init__(values, means, cells.n, link, variance, bounds)
        # Near a link's pole, weights that allowed for X would vanish and fake a root.
        self._noise_share = float(not link.positive)
        self.dof, self.design_effect = cells.dof, DesignEffect(np.ones(len(means)))
        self.unit = self._unit(float(values.values.var()))
        informative = self.dof * (means > bounds[0])

        def pooled(ratios: Array) -> float:
            return float(ratio(informative @ ratios, informative.sum()))

        relative = self._own / self.model_variance(means)
        overall = values.values.var(ddof=1) / self.model_variance(self.pooled)[0]

        def dispersion(found: float) -> float:
            return found if found > 1e-20 * overall else 1.0 if counts else overall

        # The weights go by single units, so that clusters leave the estimate as it is.
        free = (cells.n - 1) * (means > bounds[0])
        of_units = cells.variance[:, 0] / self.model_variance(means)
        self.dispersion = dispersion(float(ratio(free @ of_units, free.sum())))
        typical = dispersion(pooled(relative))
        scaled = (relative / typical)[:, None, None]
        ties = tied(Moments(self.dof + 1, cells.mean, scaled, 1))
        self._floor = ties * typical * PRIOR_DF / np.maximum(self.dof, PRIOR_DF)
        self._poisson = counts * min(pooled(ratio(self._own, means)) or 1.0, 1.0)

    def variance_root(self, coefficients: Array, expected: Array) -> Array:
        """Return ``c s / sqrt(n)``."""
        floor = self._floor[:, None] * self.model_variance(expected)
        variance = np.maximum(self._own[:, None], floor).clip(self._poisson * expected)
        return coefficients * np.sqrt(variance / self.effective.T)

    def moments(self) -> None:
        """Return nothing, since the values' own moments serve."""
