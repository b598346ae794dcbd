"""The estimating equations that every kind of outcome shares.

The model gives each unit of the X cohort an expected score ``h(b'x)``, and a group's
residual ``r_k`` is its observed score less its mean of ``h``. With ``z_k`` the group's
means of the design, the equations are ``sum_k w_k z_k r_k = 0``. They are linear in
the units of both cohorts, so they hold at the truth whatever the law of X.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..cells import Cells
from ..linalg import Array, ratio
from ..ties import untied
from .dependence import Sampling
from .kinds import Outcome
from .links import match_levels

#: Where the linear predictor's SD within groups is over this, the outcome's own noise
#: is lost beside it, and steeper slopes cannot be told from infinite ones.
STEEPEST = 8.0


class Equations:
    """An ``outcome``, and the X cohort of ``cells``, which are in the standard basis.

    Attributes
    ----------
    columns : ndarray
        ``(p, N)``: the design, unit by unit, in the outcome's `unit`.
    means : ndarray
        ``(p, K)``: its group means.
    pieces : ndarray
        ``(p, P)``: its deviations from them, as `Sampling.pieces` gives them.
    within : ndarray
        ``(p, p)``: its pooled covariance within groups.
    tie_noise : ndarray
        ``(K, p, p)``: the covariance that is added to the means of tied cells.
    """

    def __init__(self, outcome: Outcome, cells: Cells) -> None:
        assert cells.units is not None
        self.outcome, self.cells = outcome, cells
        self.sizes, self._starts = cells.units[0].sizes, cells.units[0].starts
        self.intercept = cells.intercept and not outcome.has_levels
        first = int(self.intercept)
        columns = np.vstack(
            [np.ones((first, self.sizes.sum())), cells.units[0].values.T]
        )
        self.columns = np.ascontiguousarray(columns) * outcome.unit
        self.means = self.average(self.columns)
        deviations = self.columns - self.each_unit(self.means)
        dof = max(self.sizes.sum() - len(self.sizes), 1)
        self.within = deviations @ deviations.T / dof
        self.sampling = Sampling(cells, outcome.scores)
        self.pieces = self.sampling.pieces(deviations)
        added = (untied(cells).x.mean_cov - cells.x.mean_cov) * outcome.unit**2
        self.tie_noise = np.pad(added, ((0, 0), (first, 0), (first, 0)))
        self.shares = outcome.effective / outcome.effective.sum(axis=1, keepdims=True)
        self.pooled = (self.shares * outcome.observed).sum(axis=1)
        # What links add to a variance is estimated, even where that is the model's.
        self.dof = np.append(cells.x.dof, cells.y.dof if cells.links else outcome.dof)

    def average(self, values: Array) -> Array:
        """Average ``(..., N)`` within groups."""
        return np.add.reduceat(values, self._starts, axis=-1) / self.sizes

    def each_unit(self, values: Array) -> Array:
        """Give each unit its group's entry of ``(..., K)``."""
        return np.repeat(values, self.sizes, axis=-1)

    def pool(self, values: Array) -> Array:
        """Average ``(B, J, N)`` over the units, as the observed curves are pooled."""
        return (self.average(values) * self.shares).sum(axis=-1)

    def spread(self, params: Array) -> Array:
        """Return the linear predictor's SD within groups, for ``(B, p)``."""
        return np.sqrt(np.maximum(((params @ self.within) * params).sum(axis=-1), 0))

    def levelled(self, params: Array) -> Array:
        """Return ``params`` with the intercept, if any, matching the pooled mean."""
        if not self.intercept:
            return params
        eta = params[:, 1:] @ self.columns[1:]
        level, _, _ = match_levels(self.outcome.link, eta, self.pooled, self.pool)
        return np.hstack([level / self.outcome.unit, params[:, 1:]])

    def at(self, params: Array, levels: Array | None = None) -> "Residuals":
        """Evaluate at ``params`` ``(B, p)``; ``levels`` may start their own search."""
        link, eta = self.outcome.link, params @ self.columns
        if self.outcome.has_levels:
            found = match_levels(link, eta, self.pooled, self.pool, levels)
            return Residuals(self, params, *found)
        if link.positive:
            eta = np.where(eta > 0, eta, np.nan)
        zeros = np.zeros((len(params), 1))
        return Residuals(self, params, zeros, *link.inverse(eta[:, None]))


@dataclass(frozen=True)
class Residuals:
    """The equations at ``params`` ``(B, p)`` and ``levels`` ``(B, J)``.

    ``curves`` ``(B, J, N)`` are the units' expected curves, and ``slopes`` their
    derivatives in the linear predictor.
    """

    equations: Equations
    params: Array
    levels: Array
    curves: Array
    slopes: Array

    @cached_property
    def expected(self) -> Array:
        """The groups' expected curves, ``(B, J, K)``."""
        return self.equations.average(self.curves)

    @cached_property
    def values(self) -> Array:
        """The residuals ``r_k``, ``(B, K)``; NaN where the model is impossible."""
        outcome = self.equations.outcome
        found = (outcome.score_weights * (outcome.observed - self.expected)).sum(axis=1)
        return np.where(outcome.allows(self.expected)[:, None], found, np.nan)

    @cached_property
    def weights(self) -> Array:
        """The weights ``w_k``, ``(B, K)``."""
        equations, outcome = self.equations, self.equations.outcome
        per_unit = outcome.effective[0].sum() / equations.sizes.sum()
        noise = equations.spread(self.params) ** 2 * per_unit
        return outcome.weights(self.expected, noise)

    @cached_property
    def mean_slopes(self) -> Array:
        """The derivatives of the expected curves in their levels, ``(B, J, K)``."""
        return self.equations.average(self.slopes)

    @cached_property
    def gain(self) -> Array:
        """The derivative of each expected score in a shift of all units, ``(B, K)``."""
        return (self.equations.outcome.score_weights * self.mean_slopes).sum(axis=1)

    @cached_property
    def _derivatives(self) -> Array:
        """The expected curves' derivatives in ``params``, ``(p, B, J, K)``."""
        average = self.equations.average
        return np.stack([average(self.slopes * c) for c in self.equations.columns])

    def per_level(self, values: Array) -> Array:
        """Divide ``(..., B, J)`` by the pooled curve's derivative in its level."""
        slope = (self.mean_slopes * self.equations.shares).sum(axis=-1)
        return ratio(values * np.sign(slope), np.abs(slope))

    @cached_property
    def drift(self) -> Array:
        """How far each level falls as a coefficient rises, ``(p, B, J)``."""
        return self.per_level((self._derivatives * self.equations.shares).sum(axis=-1))

    @cached_property
    def jacobian(self) -> Array:
        """The expected scores' derivatives in ``params``, ``(B, p, K)``."""
        outcome, derivatives = self.equations.outcome, self._derivatives
        if outcome.has_levels:
            derivatives = derivatives - self.drift[..., None] * self.mean_slopes
        return (outcome.score_weights * derivatives).sum(axis=2).swapaxes(0, 1)

    def linearized(self, contrast: Array) -> Array:
        """Return the ``c_jk`` with which ``sum_k contrast_k r_k`` follows the curves.

        They allow for levels that were estimated from the same curves. ``contrast``
        is ``(..., B, K)``, and the result ``(..., B, J, K)``.
        """
        outcome = self.equations.outcome
        direct = contrast[..., None, :] * outcome.score_weights
        if not outcome.has_levels:
            return direct
        pull = self.per_level((direct * self.mean_slopes).sum(axis=-1))
        return direct - pull[..., None] * self.equations.shares

    def pieces(self, coefficients: Array) -> Array:
        """Return the `Sampling.pieces` of the units' ``sum_j c_jk curve_j``."""
        return self.equations.sampling.pieces(self._deviations(coefficients))

    def _deviations(self, coefficients: Array) -> Array:
        each_unit = self.equations.each_unit
        if coefficients.shape[-2] == 1:
            centred = self.curves[:, 0] - each_unit(self.expected[:, 0])
            return each_unit(coefficients[..., 0, :]) * centred
        units = np.einsum("...jn,...jn->...n", each_unit(coefficients), self.curves)
        return units - each_unit((coefficients * self.expected).sum(axis=-2))
