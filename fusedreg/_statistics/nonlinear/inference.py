"""Any kind of outcome as `Equations`, for the score test and the test of its fit."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg

from ..inference.distributions import Analytic
from ..inference.equations import Equations, Instruments, Residuals
from ..inference.misfit import Misfit, misfit_test
from ..linalg import Array, dot, matmul, matvec, ratio, vecmat
from ..linear.random_groups import GroupEffects
from ..sampling.variance import Sampling
from .equations import STEEPEST, Evaluated
from .matched import MatchedResiduals
from .solver import Solution, solve
from .unbounded import side

#: The most numbers that one array of a batch may hold.
BATCH = 200_000
#: How closely a test's other coefficients are solved, and so its p-value is known.
PRECISION = 1e-7
#: More degrees of freedom than this count as infinite.
NORMAL_DF = 1e6
#: A group counts as moving with its effect by at least this share of what others do.
SATURATED = 1e-6


def delta_method(
    state: Evaluated, random: bool = False, with_levels: bool = False
) -> Analytic:
    """Return the distribution of one root's coefficients, and then of its levels."""
    with np.errstate(all="ignore"):
        effect, on_curves = state.params[:, 0], state.on_curves(state.influence()[0])
        if with_levels:
            effect = np.append(effect, state.levels)
            on_curves = np.vstack([on_curves, state.of_levels(on_curves)])
        parts, sampling = state.covariance(on_curves)
        within = Analytic(effect, parts[..., 0], sampling.dof, sampling.overlap)
        if not random:
            return within
        effects = group_effects(state, state.sampling(state.score_weights[None]))
        one = GroupEffects(effects.variance[0], effects.df[0])
        return one.widened(within, state.by_shift(on_curves)[..., 0])


def group_effects(state: Evaluated, sampling: Sampling) -> GroupEffects:
    """Estimate effects that shift the linear predictor of each group's units in Y."""
    gain, groups = state.gain, sampling.groups
    least = SATURATED * np.abs(gain).max(axis=0)
    gain = np.copysign(np.maximum(np.abs(gain), least), gain)
    design = state.jacobian / gain[:, None]
    if state.model.outcome.has_levels:
        design = np.hstack([design, np.ones_like(design[:, :1])])
    cov, weights = groups.cov, np.abs(state.weights * gain)
    noise = cov[:, 0, 0] + cov[:, 1, 1] - cov[:, 0, 1] - cov[:, 1, 0]
    noise = noise / (gain[groups.row] * gain[groups.column])
    weights = weights / weights.sum(axis=0)
    return GroupEffects.of(state.values / gain, design, weights, groups, noise)


class OutcomeResiduals(MatchedResiduals):
    """The residuals of ``state``, which was fitted along ``free`` ``(p, f)``.

    The direction that is ``tested``, if any, was held. As far as that is ``steep``,
    from 0 to 1, small groups have at least their `Evaluated.smoothed_variances`. The
    effects of ``random`` groups are estimated anew at each value, as the variances are.
    """

    def __init__(
        self,
        state: Evaluated,
        free: Array,
        tested: Array | None = None,
        steep: Array | float = 0.0,
        random: bool = False,
    ) -> None:
        self._state, self._free, self._tested = state, free[..., None], tested
        super().__init__(state.values, state.sampling(state.score_weights[None]))
        own = self._parts.sum(axis=0)
        self._lacking = np.zeros_like(own)
        if (few := state.model.few_units * steep).any():
            self._lacking = few * np.maximum(state.smoothed_variances() - own, 0.0)
            self.variances = self.variances + self._lacking
        constant = 0 * self._with_means[:, : int(state.model.intercept)]
        self._with_means = np.hstack([constant, self._with_means])
        effects = group_effects(state, self.sampling) if random else None
        added = np.maximum(effects.variance, 0.0) * state.gain**2 if effects else 0.0
        self._effects, self._shift = effects, self.adjustment(added)

    @cached_property
    def _jacobian(self) -> Array:
        """The Jacobian, adjusted as the means are."""
        return self._state.jacobian + self._state.gain[:, None] * self._shift

    def instruments(self) -> Instruments:
        """Return the design's adjusted means."""
        assert self._tested is not None
        state, weights = self._state, self._state.weights
        means, jacobian = state.model.means[..., None], state.jacobian
        if state.model.cells.df_resid:  # Otherwise only the sign would change.
            means, jacobian = means + self._shift, self._jacobian
        if state.model.outcome.has_levels:
            means = means - vecmat(weights, means) / weights.sum(axis=0)
        free = (matmul(each, self._free) for each in (means, jacobian))
        return Instruments(weights, matvec(means, self._tested), *free)

    def variance(self, loads: Array) -> tuple[Array, Array]:
        """Return the variance of ``sum loads[k] r_k``, and its degrees of freedom."""
        on_curves = self._state.on_curves(loads[:, None])
        variance, df = self._sampling_variance(on_curves)
        growth = 1 + ratio(dot(loads**2, self._lacking), variance)
        variance, df = variance * growth, df * growth**2
        df = np.where(df > NORMAL_DF, np.inf, df)
        if self._effects is None:
            return variance, df
        score, influence = dot(loads, self.values), self._state.by_shift(on_curves)
        return self._effects.less_certain(score, influence[:, 0], variance, df)

    def _sampling_variance(self, on_curves: Array) -> tuple[Array, Array]:
        parts, sampling = self._state.covariance(on_curves)
        return sampling.total(parts[:, 0, 0])

    def tangent(self) -> Array:
        """Return the weighted Jacobian of the free coefficients and the levels."""
        columns = matmul(self._jacobian, self._free)
        if self._state.model.outcome.has_levels:
            columns = np.hstack([columns, self._state.gain[:, None]])
        columns = columns * np.sqrt(ratio(np.ones(1), self.variances))[:, None]
        columns = np.nan_to_num(columns, posinf=0.0, neginf=0.0)
        return np.linalg.qr(columns.transpose(2, 0, 1))[0].transpose(1, 2, 0)

    def reciprocal_df(self) -> tuple[Array, Array]:
        """Apply Satterthwaite's rule; all groups share the outcome's design effect."""
        own, _ = super().reciprocal_df()
        share = ratio(self._parts[1], self._parts.sum(axis=0)).mean(axis=0)
        return own, share**2 / self._state.model.outcome.design_effect.dof


def lack_of_fit(fit: Solution) -> Misfit:
    """Test the fit at the root or, if that is at infinity, the best on the way there.

    Far along, a group's expected variance vanishes, and one odd unit rejects the model.
    """
    model, params = fit.state.model, fit.state.params

    def criterion(at: Residuals) -> float:
        return float(np.nan_to_num(ratio(at.values**2, at.variances).sum(), nan=np.inf))

    with np.errstate(all="ignore"):
        shares = 0.75 ** np.arange(1, 13 if fit.heading.any() else 1)
        states = [fit.state, *(model.at(model.levelled(s * params)) for s in shares)]
        found = (OutcomeResiduals(state, np.eye(len(params))) for state in states)
        return misfit_test(min(found, key=criterion))


class OutcomeEquations(Equations):
    """The equations of the slope ``direction @ params``, a unit vector's, in a ``fit``.

    With it held at a value, the other coefficients solve their own equations, and
    ``residuals`` makes the kind of `OutcomeResiduals` that the test needs.
    """

    def __init__(
        self, fit: Solution, direction: Array, residuals: Callable[..., Residuals]
    ) -> None:
        self.fit, self.direction, self.model = fit, direction, fit.state.model
        self.estimate = float(dot(fit.state.params[:, 0], direction))
        self.heading = float(side(direction, fit.heading[:, 0]))
        self._reach = np.inf if self.heading else abs(self.estimate)
        self.flat_pvalue = self.model.flat_pvalue(direction)
        self.chunk = max(BATCH // fit.state.curves.size, 1)
        self._free, self._residuals = linalg.null_space(direction[None]), residuals

    def restricted(self, values: Array, problems: Array) -> Residuals:
        """Fit the other coefficients, from the estimate scaled toward ``values``."""
        params, direction = self.fit.state.params, self.direction
        if self.fit.heading.any():
            params = params * np.clip(np.nan_to_num(values / self.estimate), 0, 1)
        start = params + np.outer(direction, values - direction @ params)
        start = self.model.levelled(start)
        found = solve(self.model, start, self._free, 3 * STEEPEST, PRECISION)
        # Up to half of the estimate, a test errs on the safe side as it is.
        steep = np.clip(ratio(2 * np.abs(values), np.array(self._reach), 2.0) - 1, 0, 1)
        steep[values * self.estimate < 0] = 1.0
        return self._residuals(found.state, self._free, direction[:, None], steep)
