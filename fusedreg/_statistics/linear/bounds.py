"""What the cohorts say of single units with no assumption, by Cauchy-Schwarz.

The covariance of X and Y within groups is unknown, but no larger in size than
``sqrt(Wx Wy)``, the root of their mean variances there. With other terms, X is the
residual ``a'x`` on them. Each bound's error comes from the delta method, in which
``a`` may be held fixed because it minimises the residual's variance.
"""

import numpy as np

from ..cells import Cells, Moments
from ..inference.distributions import t_critical
from ..linalg import Array, ratio
from ..sampling.variance import satterthwaite
from .assumptions import shape

#: Added to the variances in the standard basis, so that they can be inverted. A
#: thousand times it still counts as no variance.
_RIDGE = 1e-15


def spreads(cohort: Moments) -> Array:
    """Return the units' covariance ``(K, d, d)``, of which clusters hide a part."""
    return cohort.with_ddof(0).cov + cohort.mean_cov


class Bounds:
    """The bounds on ``contrast @ params`` in one problem's standard, unbiased cells.

    Each method gives the two bounds, and then the outer ends of their intervals.
    """

    def __init__(
        self, cells: Cells, weights: Array, contrast: Array, reliability: float
    ) -> None:
        self._cells, self._weights = cells, weights
        self._length = np.linalg.norm(contrast := cells.slopes(contrast))
        self._contrast = contrast / self._length
        self._spreads = reliability * spreads(cells.x), spreads(cells.y)
        self._wx, self._wy = (np.tensordot(weights, s, 1) for s in self._spreads)
        # The covariance of the true means of (y, x) is the sample's, less its noise.
        means = np.column_stack([cells.y_mean, cells.x.mean])
        self._means = means = means - cells.intercept * (weights @ means)
        level, groups = np.ones((len(means), 1)), cells.sampling.groups
        fit = cells.intercept * weights[:, None]
        noise = np.tensordot(
            groups.after_regression(weights, level, fit), groups.cov, 1
        )
        self._between = means.T @ (weights[:, None] * means) - noise
        for part in (np.s_[:1, :1], np.s_[1:, 1:]):
            values, vectors = np.linalg.eigh(self._between[part])
            self._between[part] = (vectors * values.clip(0)) @ vectors.T

    def within(self, alpha: float) -> Array:
        """Bound the slope within groups, with an interval on the scale of logs."""
        a, wx = self._residual(self._wx)
        if wx < 1e3 * _RIDGE * (1 + np.trace(self._wx)):
            return np.array([-1, 1, -1, 1]) * np.inf
        wy, still = self._wy[0, 0], np.zeros_like(self._means)
        margin = self._margin(still, a, a / (2 * wx), 0.5 / wy if wy else wy, alpha)
        ends = np.sqrt(wy / wx) * np.exp([0, margin])
        return self._length * np.outer(ends, [-1, 1]).ravel()

    def pooled(self, alpha: float) -> tuple[Array, Array]:
        """Bound the slope that OLS would give on joint data, and the correlation."""
        between, w, (y, x) = self._between, self._weights, np.hsplit(self._means, [1])
        total, wy = between[1:, 1:] + self._wx, self._wy[0, 0]
        a, var_x = self._residual(total)
        h, wx, var_y = x @ a, a @ self._wx @ a, between[0, 0] + wy
        steepest, to_r = np.sqrt(ratio(wy, wx)), np.sqrt(var_x / var_y)
        found = np.empty((2, 2, 2))
        for end, sign in enumerate((-1, 1)):
            cross = between[1:, 0] + sign * steepest * self._wx @ a
            params = np.linalg.lstsq(total, cross, rcond=None)[0]
            slope, resid = a @ cross / var_x, y[:, 0] - x @ params
            # The derivatives of the slope in the means, in a'Wx and in Wy.
            by_means = np.column_stack([h, np.outer(resid, a) - np.outer(h, params)])
            by_wx, by_wy = (
                sign * steepest * a / 2 - params,
                sign * (0.5 / steepest if steepest else 0),
            )
            of_slope = [by / var_x for by in (w[:, None] * by_means, by_wx, by_wy)]
            # Those of the logarithm of to_r.
            by_means = w[:, None] * np.column_stack(
                [-y / var_y, np.outer(h, a) / var_x]
            )
            of_log = by_means, a / (2 * var_x), -1 / (2 * var_y)
            of_r = [
                to_r * (u + slope * v) for u, v in zip(of_slope, of_log, strict=True)
            ]
            for row, (at, by) in enumerate([(slope, of_slope), (slope * to_r, of_r)]):
                margin = self._margin(by[0], a, by[1], by[2], alpha)
                found[row, :, end] = at, at + sign * margin
        return self._length * found[0].ravel(), found[1].ravel().clip(-1, 1)

    def _residual(self, cov: Array) -> tuple[Array, float]:
        """Return the term less its regression on the others, and its variance."""
        ridge = _RIDGE * (1 + np.trace(cov)) * np.eye(len(cov))
        a = np.linalg.solve(cov + ridge, self._contrast)
        return a / (a @ self._contrast), 1 / (a @ self._contrast)

    def _margin(
        self, by_means: Array, a: Array, by_wx: Array, by_wy: Array, alpha: float
    ) -> float:
        """Return the margin of a sum of the means, ``a'Wx by_wx`` and ``Wy by_wy``."""
        cells, one = self._cells, np.ones(1)
        parts, dof = (
            [v] for v in cells.sampling.variance(by_means[:, 1:], by_means[:, 0])
        )
        for side, (u, v) in enumerate([(a, by_wx), (one, by_wy * one)]):
            cov, df = self._spreads[side], (cells.x, cells.y)[side].dof
            kurtosis = shape(cells.units[side], u)[1] if cells.units else 3.0
            products = (cov @ u @ u) * (cov @ v @ v) + (cov @ u @ v) ** 2
            parts += list(max(1, (kurtosis - 1) / 2) * self._weights**2 * products / df)
            dof += list(df)
        df = satterthwaite(np.array(parts), np.array(dof))
        return float(t_critical(df, alpha) * np.sqrt(sum(parts)))
