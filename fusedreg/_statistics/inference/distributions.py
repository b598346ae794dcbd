"""Standard errors, p-values and intervals, all from one sampling distribution."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special, stats

from ..linalg import ROUNDING, Array, congruence, dot, lift, matvec, ratio
from ..sampling.shared import Overlap
from ..sampling.variance import degrees_of_freedom, satterthwaite

#: Batches of this size take their p-values from `_tail_series`, up to this ``z``.
_MANY, _REACH = 4096, 3.5
#: The least p-value that is turned back into a statistic; SciPy's quantiles end there.
LEAST_PVALUE = 1e-100


def t_pvalue(statistic: Array, df: Array) -> Array:
    """Return two-sided p-values of Student's t; ``df`` may be infinite."""
    if np.size(statistic) < _MANY:
        return 2 * special.stdtr(df, -np.abs(statistic))
    statistic, df = np.broadcast_arrays(np.abs(statistic), df)
    pvalue, far = _interpolated_tail(statistic, 1, df)
    pvalue[far] = 2 * special.stdtr(df[far], -statistic[far])
    return pvalue


def f_pvalue(statistic: Array, count: Array | int, df: Array) -> Array:
    """Return the upper tail of F on ``count`` and ``df`` degrees of freedom."""
    if np.isinf(df).any():
        finite = special.fdtrc(count, np.where(np.isinf(df), 1.0, df), statistic)
        return np.where(np.isinf(df), special.chdtrc(count, count * statistic), finite)
    if np.size(statistic) < _MANY or np.ndim(count) or count > 6:
        return special.fdtrc(count, df, statistic)
    statistic, df = np.broadcast_arrays(statistic, df)
    pvalue, far = _interpolated_tail(np.sqrt(count * statistic), int(count), df)
    pvalue[far] = special.fdtrc(count, df[far], statistic[far])
    return pvalue


def _interpolated_tail(root: Array, count: int, df: Array) -> tuple[Array, Array]:
    """Return the tail of F at ``root**2 / count``, and where that is out of reach."""
    series, pvalue = _tail_series(count), np.empty(root.size)
    with np.errstate(all="ignore"):
        z = np.sqrt(df * np.log1p(root**2 / df))
        far = ~((z < _REACH) & (df >= 2))
        u, v = (np.where(far, 0.0, a).ravel() for a in (2 * z / _REACH - 1, 4 / df - 1))
    for start in range(0, len(u), _MANY):  # In pieces that stay in the cache.
        part = slice(start, start + _MANY)
        in_z = series @ chebyshev.chebvander(u[part], series.shape[1] - 1).T
        pvalue[part] = dot(in_z, chebyshev.chebvander(v[part], len(series) - 1).T)
    return np.minimum(pvalue.reshape(z.shape) * np.exp(-(z**2) / 2), 1.0), far


@cache
def _tail_series(count: int) -> Array:
    """Return the Chebyshev series of F's tail times ``exp(z^2 / 2)``.

    That is smooth in ``1 / df``, from 0 to 1/2, and in ``z``, where
    ``z^2 = df log(1 + count F / df)``. Up to a ``count`` of 6 the series is within a
    relative 1e-10 of SciPy's functions, in a fraction of their time.
    """
    u, v = chebyshev.chebpts1(28), chebyshev.chebpts1(18)
    z, df = _REACH * (u[:, None] + 1) / 2, 4 / (v + 1)
    values = special.fdtrc(count, df, df * np.expm1(z**2 / df) / count)
    by_z = chebyshev.chebfit(u, values * np.exp(z**2 / 2), len(u) - 1)
    return chebyshev.chebfit(v, by_z.T, len(v) - 1)


def t_critical(df: Array, alpha: float) -> Array:
    """Return the value that ``|t|`` exceeds with probability ``alpha``.

    Its logarithm is smooth in ``1 / df``. So a large batch takes it from a Chebyshev
    interpolant, provided that the last coefficients show that to be exact to rounding.
    """
    if df.size > 1000 and df.min() >= 0.5 and (top := 1 / df.min()) > 0:
        series = chebyshev.chebinterpolate(
            lambda u: np.log(-special.stdtrit(2 / (top * (u + 1)), alpha / 2)), 24
        )
        if np.abs(series[-3:]).max() < ROUNDING:
            return np.exp(chebyshev.chebval(2 / (top * df) - 1, series))
    return -special.stdtrit(df, alpha / 2)


def studentize(effect: Array, se: Array) -> Array:
    """Divide, taking an exact zero over zero as zero. NaN stays NaN."""
    is_finite = (se > 0) | (effect == 0)
    return np.where(is_finite, ratio(effect, se), np.copysign(np.inf + se, effect))


@dataclass(frozen=True)
class Analytic:
    """Estimates ``effect`` ``(m, ...)`` whose covariance is a sum of ``parts``.

    ``parts`` is ``(C, m, m, ...)``, and ``dof`` ``(C, ...)`` holds the degrees of
    freedom of each: infinite for normal intervals. With an ``overlap``, the parts are
    those of `Sampling.covariance`.
    """

    effect: Array
    parts: Array
    dof: Array
    overlap: Overlap | None = None

    def mapped(self, matrix: Array, offset: Array) -> Self:
        """Return the distribution of ``matrix @ effect + offset``."""
        parts = congruence(self.parts, matrix.swapaxes(0, 1))
        return replace(self, effect=matvec(matrix, self.effect) + offset, parts=parts)

    def corrected(self, effect: Array, gain: Array) -> Self:
        """Move to ``effect``, with errors multiplied by ``gain``."""
        return replace(self.mapped(gain, np.zeros(())), effect=effect)

    def margins(self, matrix: Array, offset: Array) -> "Margins":
        """Describe each entry of ``matrix @ effect + offset`` on its own."""
        half = np.einsum("cij...,mj...->cmi...", self.parts, matrix)
        parts = (half * matrix).sum(axis=2)
        parts = self.overlap.allocate(parts) if self.overlap else np.maximum(parts, 0.0)
        effect = matvec(matrix, self.effect) + offset
        df = satterthwaite(parts, self.dof[:, None], self.overlap)
        return Margins(effect, np.sqrt(parts.sum(axis=0)), df)

    @property
    def cov(self) -> Array:
        """The covariance matrix."""
        return self.parts.sum(axis=0)

    def joint_test(self) -> tuple[float, float, float]:
        """Test that one problem's effects are all zero: chi-square, df and p-value.

        The denominator degrees of freedom match the statistic's mean (Johansen,
        1980), which for one effect is Satterthwaite's rule.
        """
        q, root = len(self.effect), _root_precision(self.cov)
        statistic = float(np.sum((self.effect @ root) ** 2))
        if np.isinf(self.dof).all():
            return statistic, np.inf, float(stats.chi2.sf(statistic, q))
        df = float(self.dof[0])
        if len(self.parts) > 1:
            shares = congruence(self.parts, root)
            spread = _joint_spread(shares, self.dof, self.overlap)
            df = float(degrees_of_freedom(np.array(spread / (2 * q))))
        return statistic, df, float(f_pvalue(np.array(statistic / q), q, np.array(df)))


@dataclass(frozen=True)
class Resampled:
    """Estimates ``effect`` ``(m, ...)`` with bootstrap ``draws`` ``(m, ..., B)``.

    A resample that could not be solved is NaN, and takes no part.
    """

    effect: Array
    draws: Array

    def mapped(self, matrix: Array, offset: Array) -> Self:
        """Return the distribution of ``matrix @ effect + offset``."""
        draws = matvec(matrix[..., None], self.draws)
        draws += offset[..., None]
        return replace(self, effect=matvec(matrix, self.effect) + offset, draws=draws)

    def corrected(self, effect: Array, gain: Array) -> Self:
        """Centre on ``effect``, with errors multiplied by ``gain``.

        The draws carry the estimator's bias twice, so their median is what moves.
        """
        centre = matvec(gain, np.nanmedian(self.draws, axis=-1))
        return replace(self.mapped(gain, effect - centre), effect=effect)

    def margins(self, matrix: Array, offset: Array) -> "Margins":
        """Describe each entry of ``matrix @ effect + offset`` on its own."""
        mapped = self.mapped(matrix, offset)
        draws = mapped.draws
        draws.sort(axis=-1)
        se = _deviation(draws)
        return Margins(mapped.effect, se, np.full(se.shape, np.inf), draws)

    @property
    def cov(self) -> Array:
        """The covariance matrix of one problem's draws."""
        return np.atleast_2d(np.cov(self.solved))

    @property
    def n_solved(self) -> int:
        """The number of one problem's resamples that were solved."""
        return int(np.count_nonzero(~np.isnan(self.draws[0])))

    @property
    def solved(self) -> Array:
        """One problem's draws, without those that failed."""
        return self.draws[:, ~np.isnan(self.draws[0])]

    def joint_test(self) -> tuple[float, float, float]:
        """Test that one problem's effects are all zero: chi-square, df and p-value.

        The p-value is the share of draws that lie farther from the estimate than
        zero does; for one effect it is that of the percentile interval.
        """
        root = _root_precision(self.cov)
        statistic = float(np.sum((self.effect @ root) ** 2))
        if len(self.effect) == 1:
            return statistic, np.inf, self.margins(np.eye(1), np.zeros(1)).pvalue[0]
        distances = np.sum(((self.solved.T - self.effect) @ root) ** 2, axis=1)
        farther = np.count_nonzero(distances >= statistic)
        return statistic, np.inf, (farther + 1) / (len(distances) + 1)


class NormalResampled(Resampled):
    """Draws that give only a covariance, with which tests refer to the normal law."""

    def margins(self, matrix: Array, offset: Array) -> "Margins":
        """Describe each entry of ``matrix @ effect + offset`` on its own."""
        return replace(super().margins(matrix, offset), draws=None)

    def joint_test(self) -> tuple[float, float, float]:
        """Test that one problem's effects are all zero, by Wald's chi-square."""
        statistic, df, _ = super().joint_test()
        return statistic, df, float(special.chdtrc(len(self.effect), statistic))


Distribution = Analytic | Resampled


@dataclass(frozen=True)
class Margins:
    """Estimates taken one at a time; with sorted ``draws``, by their percentiles."""

    effect: Array
    se: Array
    df: Array
    draws: Array | None = None

    @property
    def statistic(self) -> Array:
        """Each estimate over its standard error."""
        return studentize(self.effect, self.se)

    @property
    def test_df(self) -> Array:
        """The degrees of freedom of `statistic`."""
        return self.df

    @cached_property
    def n_solved(self) -> Array:
        """The number of resamples that were solved."""
        assert self.draws is not None
        return self.draws.shape[-1] - np.isnan(self.draws).sum(axis=-1)

    @property
    def least_pvalue(self) -> Array:
        """The smallest p-value that the resamples can resolve: ``2 / (B + 1)``."""
        return 2 / (self.n_solved + 1)

    @cached_property
    def pvalue(self) -> Array:
        """The largest ``alpha`` whose interval holds zero.

        A bootstrap gives no less than `least_pvalue`.
        """
        if self.draws is None:
            return t_pvalue(self.statistic, self.df)
        last = self.n_solved - 1
        below = self._position((self.draws <= 0).sum(axis=-1))
        above = last - self._position((self.draws < 0).sum(axis=-1))
        tail = ratio(np.minimum(below, above), last, 1.0)
        return np.clip(2 * tail, self.least_pvalue, 1.0)

    def interval(self, alpha: float) -> tuple[Array, Array]:
        """Return the ends of the ``1 - alpha`` intervals."""
        if self.draws is None:
            half = t_critical(self.df, alpha) * self.se
            return self.effect - half, self.effect + half
        last = self.n_solved[..., None] - 1
        position = last * np.array([alpha / 2, 1 - alpha / 2])
        rank = position.astype(int)
        ranks = np.concatenate([rank, np.minimum(rank + 1, last)], axis=-1)
        found = np.take_along_axis(self.draws, ranks, axis=-1)
        ends = found[..., :2] + (position - rank) * (found[..., 2:] - found[..., :2])
        return ends[..., 0], ends[..., 1]

    def _order_statistic(self, rank: Array) -> Array:
        assert self.draws is not None
        rank = np.clip(rank, 0, self.n_solved - 1)
        return np.take_along_axis(self.draws, rank[..., None], axis=-1)[..., 0]

    def _position(self, count: Array) -> Array:
        """Return the fractional rank of zero, which ``count`` draws precede."""
        low, high = self._order_statistic(count - 1), self._order_statistic(count)
        return np.clip(count - 1 + ratio(-low, high - low), 0, self.n_solved - 1)


def _joint_spread(shares: Array, dof: Array, overlap: Overlap | None) -> float:
    """Sum ``(tr(S)^2 + tr(S^2)) / dof`` over the ``shares`` of an identity matrix."""
    paired = 0.0
    if overlap is not None:
        shares = overlap.allocate_matrices(shares)
        traces = np.einsum("cii->c", shares)
        paired = overlap.spread(traces) + np.sum(overlap.spread(shares))
    spread = np.einsum("cii->c", shares) ** 2 + (shares**2).sum(axis=(1, 2))
    return float(np.sum(spread / dof) + paired)


def _deviation(draws: Array) -> Array:
    """Return the standard deviation of sorted draws, whose NaN come last."""
    size = draws.shape[-1]
    centred = draws - draws.sum(axis=-1, keepdims=True) / size
    se = np.sqrt(np.einsum("...b,...b->...", centred, centred) / (size - 1))
    gaps = np.isnan(se) & ~np.isnan(draws[..., 1])
    if gaps.any():
        se[gaps] = np.nanstd(draws[gaps], axis=-1, ddof=1)
    return se


def _root_precision(cov: Array) -> Array:
    """Return ``T`` with ``T' cov T = I``; raise LinAlgError if there is none."""
    se = np.sqrt(np.diag(cov))
    values, vectors = np.linalg.eigh(ratio(cov, np.outer(se, se)))
    if values[0] < 10 * ROUNDING:
        raise np.linalg.LinAlgError("singular covariance")
    return vectors / np.sqrt(values) / lift(se, 2)
