"""The interval for groups that have a random effect of their own.

Each group's residual gets a further variance ``tau^2``, which is estimated from how the
groups scatter around the line and may come out negative. The interval with that
variance, on the residuals' few degrees of freedom, is set beside the delta interval,
and the wider one stands.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from ..cells import Cells, combination
from ..estimators.least_squares import linear_map
from ..inference.distributions import Analytic, Margins, studentize, t_pvalue
from ..linalg import Array, congruence, dot, gram, matmul, matvec, ratio, vecmat
from ..sampling.variance import GroupCovariance, satterthwaite


class GroupEffects(NamedTuple):
    """The unbiased estimate ``variance`` of ``tau^2``, on ``df`` degrees of freedom."""

    variance: Array
    df: Array

    @classmethod
    def of(
        cls,
        residuals: Array,
        design: Array,
        weights: Array,
        groups: GroupCovariance,
        noise: Array,
    ) -> Self:
        """Estimate it from any model, linearised so that an effect adds to a residual.

        ``noise`` holds, for each term of ``groups``, the residuals' covariance ``V``
        without group effects. With ``A = W (I - P)``, for the hat matrix ``P`` of the
        ``design``, ``E r'Ar = tr(AV) + tau^2 tr(A)``. The degrees of freedom
        ``tr(A)^2 / tr(A^2)`` are ``K - p`` for equal weights, and otherwise fewer.
        """
        influence, bread = linear_map(design, weights)
        leverage = (influence * design).sum(axis=1)
        left = residuals - matvec(design, vecmat(residuals, influence))
        expected = dot(groups.after_regression(weights, design, influence), noise)
        total, twice = (
            dot(weights, 1 - leverage),
            matmul(bread, gram(design, weights**2)),
        )
        squares = dot(weights**2, 1 - 2 * leverage)
        squares = squares + np.einsum("ij...,ji...->...", twice, twice)
        df = np.round(ratio(total**2, squares), 9).clip(
            1, len(design) - design.shape[1]
        )
        return cls(ratio(dot(weights, left**2) - expected, total), df)

    def widened(self, within: Analytic, influence: Array) -> "Widened":
        """Set ``tau^2 H'H`` beside ``within``, for the effects' ``influence`` ``H``."""
        between = self.variance * gram(influence, np.ones_like(influence[:, 0]))
        dof = np.maximum(within.dof, 1.0)  # A single unit adds no variance.
        return Widened(
            within.effect, within.parts, dof, within.overlap, between, self.df
        )

    def less_certain(
        self, score: Array, influence: Array, variance: Array, df: Array
    ) -> tuple[Array, Array]:
        """Return a ``score``'s variance and df, with effects if that tests it less."""
        total = np.maximum(variance + self.variance * dot(influence, influence), 0.0)
        without, with_effects = (
            t_pvalue(studentize(score, np.sqrt(v)), f)
            for v, f in ((variance, df), (total, self.df))
        )
        wider = with_effects > without
        return np.where(wider, total, variance), np.where(wider, self.df, df)


def group_variance(cells: Cells, weights: Array, params: Array) -> GroupEffects:
    """Return the linear model's group effects, around its fit ``params``."""
    groups, residual = cells.sampling.groups, combination(-cells.slopes(params), 1.0)
    noise = groups.along(residual, residual)
    return GroupEffects.of(
        cells.residuals(params), cells.design, weights, groups, noise
    )


def with_group_effects(within: Analytic, cells: Cells, weights: Array) -> "Widened":
    """Return the linear model's distribution ``within`` groups, with their effects."""
    influence, _ = linear_map(cells.design, weights)
    return group_variance(cells, weights, within.effect).widened(within, influence)


@dataclass(frozen=True)
class Widened(Analytic):
    """Estimates to whose covariance group effects add ``between`` ``(m, m, ...)``.

    That may be negative, and has ``between_df`` degrees of freedom.
    """

    between: Array = field(default_factory=lambda: np.zeros((1, 1)))
    between_df: Array = field(default_factory=lambda: np.ones(()))

    def mapped(self, matrix: Array, offset: Array) -> Self:
        """Return the distribution of ``matrix @ effect + offset``."""
        between = congruence(self.between[None], matrix.swapaxes(0, 1))[0]
        return replace(super().mapped(matrix, offset), between=between)

    def margins(self, matrix: Array, offset: Array) -> Margins:
        """Describe each entry of ``matrix @ effect + offset`` on its own."""
        delta = super().margins(matrix, offset)
        added = (matmul(matrix, self.between) * matrix).sum(axis=1)
        se = np.sqrt(np.maximum(delta.se**2 + added, 0.0))
        return _Wider.of(
            Margins(delta.effect, se, np.broadcast_to(self.between_df, se.shape)), delta
        )

    @property
    def cov(self) -> Array:
        """The covariance matrix, with ``tau^2`` no less than zero."""
        within = self.parts.sum(axis=0)
        cov = within + self.between * (np.trace(self.between) > 0)
        # If `between` has both signs, each variance is still the larger of its two.
        larger = np.diag(within) + np.maximum(np.diag(self.between), 0.0)
        factor = np.sqrt(ratio(larger, np.diag(cov), 1.0))
        return cov * np.outer(factor, factor)

    def joint_test(self) -> tuple[float, float, float]:
        """Test that one problem's effects are all zero, by the less certain test."""
        if len(self.effect) == 1 and self.cov[0, 0] > 0:
            one = self.margins(np.eye(1), np.zeros(1))
            return one.statistic[0] ** 2, one.test_df[0], one.pvalue[0]
        total = self.parts.sum(axis=0) + self.between
        tests = []
        for each in (
            Analytic(self.effect, total[None], np.reshape(self.between_df, 1)),
            Analytic(self.effect, self.parts, self.dof, self.overlap),
        ):
            if np.diag(each.cov).min() > 0:
                with suppress(np.linalg.LinAlgError):
                    tests.append(each.joint_test())
        if not tests:
            raise np.linalg.LinAlgError("singular covariance")
        return max(tests, key=lambda test: test[2])


@dataclass(frozen=True)
class _Wider(Margins):
    """At each level, the wider of two t intervals around one estimate.

    ``se`` is the larger standard error. With it, ``df`` gives the 95% interval, and
    `test_df` the p-value.
    """

    both: tuple[Margins, ...] = ()

    @classmethod
    def of(cls, *both: Margins) -> Self:
        se = np.maximum(*(each.se for each in both))
        halves = [-special.stdtrit(each.df, 0.025) * each.se for each in both]
        statistic = ratio(np.maximum(*halves), se)
        df = _matching_df(both, halves[0] >= halves[1], statistic, 0.05)
        return cls(both[0].effect, se, df, None, both)

    @cached_property
    def pvalue(self) -> Array:
        """The larger of the two p-values."""
        return np.maximum(*(each.pvalue for each in self.both))

    @cached_property
    def test_df(self) -> Array:
        """The degrees of freedom at which `statistic` has `pvalue`."""
        first = self.both[0].pvalue >= self.both[1].pvalue
        return _matching_df(self.both, first, self.statistic, self.pvalue)

    def interval(self, alpha: float) -> tuple[Array, Array]:
        """Return the ends of the ``1 - alpha`` intervals."""
        lows, highs = zip(*(each.interval(alpha) for each in self.both), strict=True)
        return np.minimum(*lows), np.maximum(*highs)


def _matching_df(
    both: tuple[Margins, ...], first: Array, statistic: Array, pvalue: Array | float
) -> Array:
    """Return the df of the test that stands, or their like for the larger error."""
    df = np.where(first, both[0].df, both[1].df)
    smaller = np.where(first, both[0].se < both[1].se, both[1].se < both[0].se)
    pvalue = np.broadcast_to(pvalue, df.shape)
    smaller &= (pvalue > 0) & (pvalue < 1)
    found = special.stdtridf(pvalue[smaller] / 2, -np.abs(statistic[smaller]))
    df[smaller] = np.where(found > 0, found, df[smaller])
    return df


def new_group_margins(
    cells: Cells, weights: Array, design: Array, mean_cov: Array, dof: Array
) -> Margins:
    """Describe the true mean response of new groups, as the moment fit predicts it.

    Their ``design`` ``(G, p)`` has the errors ``mean_cov`` ``(G, d, d)``, on ``dof``.
    To those and the line's are added the effects of the fitted groups and their own.
    ``tau^2`` may be large though it came out as zero, so its few df always apply.
    """
    influence, _ = linear_map(cells.design, weights)
    params, loads = cells.y_mean @ influence, design @ influence.T
    slopes, (scatter, most) = (
        cells.slopes(params),
        group_variance(cells, weights, params),
    )
    line = np.array([cells.sampling.variance(-np.outer(c, slopes), c) for c in loads]).T
    parts = np.array([line[0], mean_cov @ slopes @ slopes])
    df = np.minimum(satterthwaite(parts, np.array([line[1], dof])), most)
    variance = parts.sum(axis=0) + scatter.clip(0) * (1 + (loads**2).sum(axis=1))
    return Margins(design @ params, np.sqrt(variance), df)
