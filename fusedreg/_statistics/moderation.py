"""Variances shared across the predictors of a screen, by empirical Bayes.

Predictor ``g`` has variance ``c_k v_g`` in group ``k``. The factors ``c_k`` are common
to all predictors. Each ``v_g`` is pooled over the groups, and shrunk toward a prior
that follows the predictor's mean (Smyth 2004, as in limma).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize, special

from .basis import RESOLUTION
from .cells import Cells
from .linalg import AGREEMENT, Array, dot, ratio
from .linear.association import covariance, covariance_test
from .sampling.variance import satterthwaite

#: The prior's trend gains a degree for each so many predictors, up to `_MAX_DEGREE`.
_PER_DEGREE, _MAX_DEGREE = 50, 6
#: A group this far below the average variance, across predictors, holds copies or
#: normalised values rather than replicates.
_LEAST_FACTOR = 0.01
#: The groups' factors are known to a few digits, so they need settle only to this.
_STEADY = 1e-6


@dataclass(frozen=True)
class Moderated:
    """Posterior ``variances`` ``(G,)`` with their ``dof``, and the groups' factors.

    ``factors`` is ``(K,)``, and ``factor_dof`` holds the degrees of freedom of each.
    ``unevenness`` is how far the predictors depart from those factors.
    """

    variances: Array
    dof: Array
    factors: Array
    factor_dof: Array
    unevenness: float = 0.0

    def take(
        self, predictors: Array | slice, groups: Array | slice = slice(None)
    ) -> Self:
        """Keep some predictors and groups."""
        return type(self)(
            self.variances[predictors],
            self.dof[predictors],
            self.factors[groups],
            self.factor_dof[groups],
        )

    def association(
        self, cells: Cells, weights: Array, scale: Array
    ) -> tuple[Array, Array, Array]:
        """Test each predictor's association with these variances: t, df, p-value.

        ``cells`` are in the standard basis, where X is ``scale`` times the user's.
        The X cells' parts share one variance, so they are one part of Satterthwaite's
        rule, whose degrees of freedom allow for the error of the factors too.
        """
        u, r = (m - dot(weights, m) for m in (cells.x.mean[:, 0], cells.y_mean))
        by_x, by_y = weights * r, weights * u
        shares = by_x**2 * self.factors[:, None] / cells.x.independent.n
        total = shares.sum(axis=0)
        from_x = total * self.variances * scale**2
        x_dof = 1 / (1 / self.dof + (1 / self.factor_dof) @ ratio(shares, total) ** 2)
        from_y, y_dof = cells.sampling.variance(0 * by_x[:, None], by_y)
        estimate = dot(by_x, u)
        if not cells.sampling.is_independent:
            # Clusters in both cohorts correlate the two parts. That correlation is each
            # predictor's own, and rough, so it counts only where it adds variance.
            estimate, both, _ = covariance(cells, weights, np.array([0.0, 1.0]))
            own_x, _ = cells.sampling.variance(by_x[:, None], 0 * by_y)
            cross = np.maximum(both - own_x - from_y, 0.0) * np.sqrt(
                ratio(from_x, own_x)
            )
            from_y = from_y + np.minimum(cross, 2 * np.sqrt(from_x * from_y))
        parts, dof = np.array([from_x, from_y]), np.array([x_dof, y_dof])
        df = satterthwaite(parts, np.where(dof > 0, dof, 1.0))
        known = cells.y.dof if cells.shared is None else cells.dof
        return covariance_test(estimate, from_x + from_y, df, known * (x_dof > 0))


def contrast_variances(cells: Cells) -> tuple[Array, Array]:
    """Return ``Var(sum r_k x_k) / sum (r_k^2 / n_k)`` and its df, each ``(G,)``.

    ``r_k`` are the response's means, centred over the groups that a predictor has.
    Where clusters span groups, the cells' variances do not determine that of a
    contrast, so this is the variance that predictors share.
    """
    present = cells.x.n > 0
    r = (cells.y_mean - dot(present, cells.y_mean) / present.sum(0).clip(1)) * present
    variance, df = cells.sampling.variance(r[:, None], 0 * r)
    known = ((cells.x.dof > 0) | ~present).all(axis=0)
    unit = (r**2 / cells.x.independent.n).sum(axis=0)
    return ratio(variance, unit), df * known


def informative(variances: Array, dof: Array, means: Array) -> Array:
    """Return which predictors ``(G,)`` vary within a group by more than rounding."""
    return dot(dof, variances) > dof.sum(axis=0) * (RESOLUTION * means) ** 2


def moderate(variances: Array, dof: Array, means: Array, rank: int = 0) -> Moderated:
    """Share the cells' ``variances`` ``(K, G)``; ``means`` ``(G,)`` sets the trend.

    A cell without a variance has a ``dof`` of zero. Only `informative` predictors
    shape the prior and the factors, and there must be at least three.

    From unequal clusters, a variance is a weighted sum of ``rank`` squares. Its
    logarithm varies less than its degrees of freedom say, and by no less than
    ``rank`` would say. The prior takes the latter, so that it is not too sure.
    """
    used = informative(variances, dof, means)
    factors = group_factors(variances, dof * used)
    known = factors >= _LEAST_FACTOR
    factors, dof = np.where(known, factors, 1.0), dof * known[:, None]
    used &= informative(variances, dof, means)

    df = dof.sum(axis=0)
    pooled = ratio((1 / factors) @ (dof * variances), df)
    slack = max(rank / float(np.median(df[used])), 1.0) if rank else 1.0
    prior_df, prior = fit_prior(pooled, df, used, _trend(means, used), slack)
    return Moderated(
        shrink(pooled, df, prior_df, prior),
        np.minimum(df + prior_df, df[used].sum()),
        factors,
        np.where(known, dof @ used, np.inf),
        unevenness(variances, dof, factors, used),
    )


def unevenness(variances: Array, dof: Array, factors: Array, used: Array) -> float:
    """Bound from below the variance of a cell's true ``s_gk^2 / (c_k v_g)``.

    If that ratio is always one, the estimated ratios of a predictor with ``d`` degrees
    of freedom in ``K`` cells have a mean square about one of ``2 (K - 1) / (d + 2)``.
    An excess counts as fewer degrees of freedom in each cell, ``e`` for ``d / K``,
    and the variance is then ``(2/e - 2K/d) / (1 + 2K/d)``. Long tails add to it.
    """
    df = dof.sum(axis=0) * used
    complete = np.flatnonzero(df == df.max())
    some = complete[:: -(-len(complete) // 2000)]
    dof, scaled, d = dof[:, some], variances[:, some] / factors[:, None], df.max()
    squares = dot(dof, (ratio(d * scaled, dot(dof, scaled)) - 1) ** 2) / d
    seen = squares.mean() - 2 * squares.std() / np.sqrt(len(some))
    cells = np.count_nonzero(dof[:, 0])
    if cells < 2 or len(some) < 20 or seen <= 2 * (cells - 1) / (d + 2):
        return 0.0
    each = max((2 * (cells - 1) / seen - 2) / cells, AGREEMENT)
    return float((2 / each - 2 * cells / d) / (1 + 2 * cells / d))


def group_factors(variances: Array, dof: Array) -> Array:
    """Return each group's variance relative to the others', ``(K,)``, with mean one.

    The factors make each group's average of ``s_gk^2 / (c_k v_g)`` equal to one, where
    ``v_g`` is pooled with them. That ratio is bounded, so no predictor can dominate.
    A group without any variance gets zero.
    """
    squares, df, group_dof = dof * variances, dof.sum(axis=0), dof.sum(axis=1)
    factors = np.ones(len(dof))
    for _ in range(200):
        precisions = ratio(df, ratio(np.ones(1), factors) @ squares)
        previous, factors = factors, ratio(squares @ precisions, group_dof)
        factors /= factors[group_dof > 0].mean()
        if np.abs(factors - previous).max() < _STEADY:
            break
    return factors


def fit_prior(
    variances: Array, df: Array, used: Array, trend: Array, slack: float = 1.0
) -> tuple[float, Array]:
    """Return the prior's degrees of freedom ``d_0`` and its variances ``(G,)``.

    They match the moments of ``log(s^2) - digamma(d/2) + log(d/2)`` among the ``used``
    predictors. Its mean, a combination of the columns of ``trend`` ``(G, q)``, is
    ``log(s_0^2) - digamma(d_0/2) + log(d_0/2)``, and its variance is
    ``trigamma(slack d/2) + trigamma(d_0/2)``.
    """
    halves, which = np.unique(df[used] / 2, return_inverse=True)
    logs = np.log(variances[used]) + (np.log(halves) - special.digamma(halves))[which]
    rows = trend[used]
    coefficients, _, rank, _ = np.linalg.lstsq(
        rows.T @ rows, logs @ rows, rcond=AGREEMENT
    )
    centre = trend @ coefficients
    excess = np.sum((logs - centre[used]) ** 2) / (len(logs) - rank)
    excess -= special.polygamma(1, slack * halves)[which].mean()
    if excess < 10 * AGREEMENT:
        return np.inf, np.exp(centre)
    half = optimize.brentq(
        lambda h: 1 / special.zeta(2, h) - 1 / excess, _STEADY, 1 / AGREEMENT
    )
    return 2 * half, np.exp(centre + special.digamma(half) - np.log(half))


def shrink(variances: Array, df: Array, prior_df: float, prior: Array) -> Array:
    """Return the posterior variances, ``(d_0 s_0^2 + d s^2) / (d_0 + d)``."""
    return prior + (variances - prior) * df / (df + prior_df)


def _trend(means: Array, used: Array) -> Array:
    """Return polynomials ``(G, q)`` in the rank of the mean among the ``used``.

    Ranks keep a few extreme means from bending the curve, and bound it beyond them.
    """
    levels, which, ties = np.unique(
        means[used], return_inverse=True, return_counts=True
    )
    ranks = np.cumsum(ties) - (ties - 1) / 2
    position = np.empty(len(means))
    position[used] = ranks[which]
    position[~used] = np.interp(means[~used], levels, ranks)
    degree = min(len(which) // _PER_DEGREE, _MAX_DEGREE)
    return np.polynomial.legendre.legvander(2 * position / (len(which) + 1) - 1, degree)
