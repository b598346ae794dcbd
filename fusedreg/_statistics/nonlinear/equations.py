"""The estimating equations that every kind of outcome shares.

The model gives each unit of the X cohort an expected score ``h(b'x)``, and a group's
residual ``r_k`` is its observed score less its mean of ``h``. With ``z_k`` the group's
means of the design, the equations are ``sum_k w_k z_k r_k = 0``. They are linear in
the units of both cohorts, so they hold at the truth whatever the law of X.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats

from ..cells import Cells
from ..linalg import Array, congruences, cross, dot, lift, matmul, pseudo_inverse, ratio
from ..linear.diagnostics import separation
from ..sampling.variance import Cohort, Sampling
from ..ties import untied
from .links import match_levels
from .matched import joint_sampling
from .outcome import Outcome

#: Where the linear predictor's SD within groups is over this, the outcome's own noise
#: is lost beside it, and steeper slopes cannot be told from infinite ones.
STEEPEST = 8.0
#: With fewer units, a group's own spread in a bounded curve is not to be trusted.
FEW_UNITS = 8
#: A dozen equally likely values of a standard normal variable.
_NORMAL = stats.zscore(special.ndtri((np.arange(12) + 0.5) / 12))
#: So many times the variance of a group's mean X are added to that of its units. With 4
#: units a group and a steep slope, a set covers 0.90 at 1, and over 0.92 at this.
_MEAN_ERRORS = 6


class Model:
    """An ``outcome``, and the X cohort of ``cells``, which are in the standard basis.

    Arrays over the ``N`` units are laid out with those adjacent in memory, since they
    are what there are many of.

    Attributes
    ----------
    columns, means : ndarray
        The design ``(N, p)`` in the outcome's `unit`, and its group means ``(K, p)``.
    deviations : ndarray
        ``(N, p)``: each unit's deviation from those.
    tie_noise : ndarray
        ``(K, p, p)``: the covariance that is added to the means of tied cells, and of
        single units.
    shares : ndarray
        ``(J, K, 1)``: each group's share of the pooled curve.
    few_units : ndarray
        ``(K, 1)``: the groups that need `Evaluated.smoothed_variances`.
    """

    def __init__(self, outcome: Outcome, cells: Cells) -> None:
        assert cells.units is not None
        self.outcome, self.cells, self.units = outcome, cells, cells.units[0]
        self.intercept = cells.intercept and not outcome.has_levels
        first, sizes = int(self.intercept), self.units.sizes
        columns = np.hstack([np.ones((sizes.sum(), first)), self.units.values])
        self.columns = np.asfortranarray(columns) * outcome.unit
        self.means = self.average(self.columns)
        self.deviations = self.columns - self.each_unit(self.means)
        dof = max(sizes.sum() - len(sizes), 1)
        self._within = self.deviations.T @ self.deviations / dof
        own = cells.x.unpooled().mean_cov
        added = (untied(cells).x.mean_cov - own) * outcome.unit**2
        self.tie_noise = np.pad(added, ((0, 0), (first, 0), (first, 0)))
        shares = outcome.effective / outcome.effective.sum(axis=1, keepdims=True)
        self.shares = shares[..., None]
        self.pooled = (shares * outcome.observed).sum(axis=1, keepdims=True)
        bounded = outcome.bounds[1] == 1 and outcome.link.saturates
        self.few_units = (sizes[:, None] < FEW_UNITS) & bounded
        self.y_clusters = outcome.scores.summarise(1)[1] if cells.shared else None

    def average(self, values: Array) -> Array:
        """Average ``(..., N, B)`` within groups."""
        sums = np.add.reduceat(values, self.units.starts, axis=-2)
        return sums / self.units.sizes[:, None]

    def each_unit(self, values: Array) -> Array:
        """Give each unit its group's entry of ``(..., K, B)``."""
        return values.swapaxes(-1, -2).repeat(self.units.sizes, -1).swapaxes(-1, -2)

    def pool(self, values: Array) -> Array:
        """Average ``(J, N, B)`` over the units, as the observed curves are pooled."""
        return (self.average(values) * self.shares).sum(axis=1)

    def spread(self, params: Array) -> Array:
        """Return the linear predictor's SD within groups, for ``(p, B)``."""
        return np.sqrt(np.maximum(dot(params, self._within @ params), 0))

    def flat_pvalue(self, direction: Array) -> float:
        """Return the p-value of a slope's separation: that the groups have one X."""
        cells, weights = self.cells, self.outcome.effective[0]
        slopes = direction[int(self.intercept) :]
        contrast = np.append(np.zeros(int(cells.intercept)), slopes)
        statistic = separation(cells, weights / weights.sum(), contrast)
        df = cells.x.unpooled().dof.sum()
        return float(special.fdtrc(cells.df_resid + 1, df, statistic))

    def levelled(self, params: Array) -> Array:
        """Return ``params`` with the intercept, if any, matching the pooled mean."""
        if not self.intercept:
            return params
        eta = (params[1:].T @ self.columns.T[1:]).T
        level, _, _ = match_levels(self.outcome.link, eta, self.pooled, self.pool)
        return np.vstack([level / self.outcome.unit, params[1:]])

    def at(self, params: Array, levels: Array | None = None) -> "Evaluated":
        """Evaluate at ``params`` ``(p, B)``; ``levels`` may start their own search."""
        link, eta = self.outcome.link, (params.T @ self.columns.T).T
        if self.outcome.has_levels:
            found = match_levels(link, eta, self.pooled, self.pool, levels)
            return Evaluated(self, params, *found)
        return Evaluated(self, params, np.zeros_like(params[:1]), *link.at(eta[None]))


@dataclass(frozen=True)
class Evaluated:
    """A ``model`` at ``params`` ``(p, B)`` and ``levels`` ``(J, B)``.

    ``curves`` ``(J, N, B)`` are the units' expected curves, and ``slopes`` their
    derivatives in the linear predictor.
    """

    model: Model
    params: Array
    levels: Array
    curves: Array
    slopes: Array

    @cached_property
    def expected(self) -> Array:
        """The groups' expected curves, ``(J, K, B)``."""
        return self.model.average(self.curves)

    @property
    def score_weights(self) -> Array:
        """The outcome's ``A_jk``, as ``(J, K, 1)``."""
        return self.model.outcome.score_weights[..., None]

    @cached_property
    def values(self) -> Array:
        """The residuals ``r_k``, ``(K, B)``; NaN where the model is impossible."""
        outcome = self.model.outcome
        found = dot(self.score_weights, outcome.observed[..., None] - self.expected)
        return np.where(outcome.allows(self.expected), found, np.nan)

    @cached_property
    def weights(self) -> Array:
        """The weights ``w_k``, ``(K, B)``."""
        model, outcome = self.model, self.model.outcome
        per_unit = outcome.effective[0].sum() / len(model.columns)
        return outcome.weights(self.expected, model.spread(self.params) ** 2 * per_unit)

    @cached_property
    def mean_slopes(self) -> Array:
        """The derivatives of the expected curves in their levels, ``(J, K, B)``."""
        return self.model.average(self.slopes)

    @cached_property
    def gain(self) -> Array:
        """The derivative of each expected score in a shift of all units, ``(K, B)``."""
        return dot(self.score_weights, self.mean_slopes)

    @cached_property
    def _derivatives(self) -> Array:
        """The expected curves' derivatives in ``params``, ``(p, J, K, B)``."""
        columns = self.model.columns.T
        each = [self.model.average(self.slopes * c[:, None]) for c in columns]
        return np.stack(each)

    def _per_level(self, values: Array) -> Array:
        """Divide ``(..., J, B)`` by the pooled curve's derivative in its level."""
        slope = (self.mean_slopes * self.model.shares).sum(axis=1)
        return ratio(values * np.sign(slope), np.abs(slope))

    @cached_property
    def drift(self) -> Array:
        """How far each level falls as a coefficient rises, ``(p, J, B)``."""
        return self._per_level((self._derivatives * self.model.shares).sum(axis=2))

    @cached_property
    def jacobian(self) -> Array:
        """The expected scores' derivatives in ``params``, ``(K, p, B)``."""
        derivatives = self._derivatives
        if self.model.outcome.has_levels:
            derivatives = derivatives - self.drift[:, :, None] * self.mean_slopes
        return (self.score_weights * derivatives).sum(axis=1).swapaxes(0, 1)

    def influence(self, with_level: bool = False) -> tuple[Array, Array]:
        """Return what each residual adds to the coefficients, and the `jacobian`.

        Both are ``(K, p, B)``, or go on ``with_level`` for a shift of all the levels.
        """
        means, jacobian = self.model.means[..., None] + 0 * self.jacobian, self.jacobian
        if with_level and self.model.outcome.has_levels:
            means = np.hstack([means, np.ones_like(means[:, :1])])
            jacobian = np.hstack([jacobian, self.gain[:, None]])
        rows = self.weights[:, None] * means
        return matmul(rows, pseudo_inverse(cross(jacobian, rows))), jacobian

    def smoothed_variances(self) -> Array:
        """Return the ``v_k`` of a Gaussian X with the pooled spread, ``(K, B)``.

        A few units may all lie where a bounded curve is flat. Their own variance then
        vanishes, and with it the model's variance of Y.
        """
        model, sizes = self.model, self.model.units.sizes[:, None]
        spread = model.spread(self.params) * np.sqrt(1 + _MEAN_ERRORS / sizes)
        centres = model.means @ self.params + self.levels[:, None]
        curves, _ = model.outcome.link.inverse(centres + lift(_NORMAL, 4) * spread)
        root = model.outcome.variance_root(self.score_weights, curves.mean(axis=0))
        scores = (curves * self.score_weights).sum(axis=1)
        return scores.var(axis=0) / sizes + dot(root, root)

    def on_curves(self, loads: Array) -> Array:
        """Write ``m`` sums ``sum_k loads[k] r_k`` as coefficients ``(m, J, K, B)``.

        These allow for levels that were estimated from the same curves.
        """
        on_curves = loads.swapaxes(0, 1)[:, None] * self.score_weights
        if self.model.outcome.has_levels:
            pull = self._per_level((on_curves * self.mean_slopes).sum(axis=2))
            on_curves = on_curves - pull[:, :, None] * self.model.shares
        return on_curves

    def of_levels(self, of_params: Array) -> Array:
        """Return the levels' `on_curves`, given those of the coefficients."""
        own = self._per_level(np.eye(len(self.levels))[..., None])[:, :, None]
        drift = np.einsum("pmb,pjkb->mjkb", self.drift, of_params)
        return own * self.model.shares - drift

    def by_shift(self, on_curves: Array) -> Array:
        """Return the sums' derivatives ``(K, m, B)`` in a shift of a group's units."""
        return (on_curves * self.mean_slopes).sum(axis=1).swapaxes(0, 1)

    def covariance(self, on_curves: Array) -> tuple[Array, Sampling]:
        """Split the covariance of the sums that are written `on_curves`."""
        sampling = self.sampling(on_curves, pooled=True, design=False)
        each = np.eye(len(on_curves))[..., None] * np.ones((len(self.values), 1, 1, 1))
        return sampling.covariance(-each, each), sampling

    def sampling(
        self, on_curves: Array, pooled: bool = False, design: bool = True
    ) -> Sampling:
        """Describe the groups' ``sum_j c_jk curve_j``, for ``c`` ``(m, J, K, B)``.

        X holds the expected sums, and Y the observed ones. Y's variance is ``pooled``
        over the groups if they share one estimate of it. X may go on with the columns
        of the ``design``.
        """
        model, outcome = self.model, self.model.outcome
        influences = [self._influence(each) for each in on_curves]
        by_design = self.by_shift(on_curves)[:, :, None] * self.params
        if design:
            first = int(model.intercept)
            influences += [c[:, None] for c in model.deviations.T[first:]]
            picks = np.eye(len(self.params))[first:, :, None]
            by_design = np.hstack([by_design, picks + 0 * by_design])
        stack = np.array([each.T for each in np.broadcast_arrays(*influences)])
        x_cov, x_clusters = model.units.mean_cov(stack.transpose(2, 0, 1))
        if model.tie_noise.any():
            x_cov = x_cov + congruences(model.tie_noise[..., None], by_design)
        root = outcome.variance_root(on_curves, self.expected)
        y_cov, y_dof = np.einsum("pjkb,qjkb->kpqb", root, root), outcome.dof
        if model.cells.shared is None:
            if pooled and np.isfinite(shared := outcome.design_effect.dof):
                # Equal parts with equal shares of the df count as one with all of them.
                y_cov = y_cov.mean(axis=0) + 0 * y_cov
                y_dof = np.full(len(y_dof), shared / len(y_dof))
            x = Cohort(x_cov, model.cells.x.dof, 0)
            return Sampling([x, Cohort(y_cov, y_dof, 1)])

        # What clusters add to a variance is estimated, even where that is the model's.
        scores = [x_clusters.scores] if x_clusters else []
        if y := model.y_clusters:
            own = outcome.variance_root(self.score_weights, self.expected)
            variance = dot(own, own)
            # Clusters that vary more than their mean is held to are shrunk.
            by_y = np.sqrt(np.minimum(ratio(variance, y.mean_cov[:, 0]), 1.0))
            by_y = (by_y * ratio((root * own).sum(axis=1), variance)).swapaxes(0, 1)
            scores.append(by_y[y.clusters.group] * y.scores[..., None])
        return joint_sampling(model.cells, x_cov, y_cov, scores)

    def _influence(self, on_curves: Array) -> Array:
        """Return each unit's ``sum_j c_jk curve_j`` less its group's, ``(N, B)``."""
        each_unit = self.model.each_unit
        if len(on_curves) == 1:
            deviations = self.curves[0] - each_unit(self.expected[0])
            return each_unit(on_curves[0]) * deviations
        units = dot(each_unit(on_curves), self.curves)
        return units - each_unit(dot(on_curves, self.expected))
