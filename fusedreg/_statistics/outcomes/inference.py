"""Variances, the score test of a slope, and lack of fit, for any kind of outcome."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from ..inference.diagnostics import separation
from ..inference.distributions import (
    Analytic,
    degrees_of_freedom,
    f_pvalue,
    satterthwaite,
)
from ..linalg import Array, ratio
from .equations import STEEPEST, Equations, Residuals
from .solver import Solution, pseudo_inverse, solve

#: The most numbers that one array of a batch may hold.
BATCH = 200_000


def covariance_parts(state: Residuals, coefficients: Array) -> tuple[Array, Array]:
    """Return the covariance of sums of ``c_jk (O_jk - expected_jk)``, cell by cell.

    ``coefficients`` are ``(q, B, J, K)``. The parts ``(C, q, q, B)`` are as in
    `Cells.covariance`, and the cells' degrees of freedom are ``(2K,)``.
    """
    equations = state.equations
    outcome, sampling, dof = equations.outcome, equations.sampling, equations.dof
    pieces = np.stack([state.pieces(c) for c in coefficients])
    from_x = np.stack([sampling.covariance(pieces, row) for row in pieces])
    gain = (coefficients * state.mean_slopes).sum(axis=2)
    from_x += gain[:, None] * gain * _tie_variance(state)
    root = outcome.variance_root(coefficients, state.expected)
    parts = [from_x, np.einsum("pbjk,qbjk->pqbk", root, root)]
    if sampling.links:
        own = outcome.variance_root(outcome.score_weights, state.expected)
        variance = (own**2).sum(axis=1)
        by_y = ratio((root * own).sum(axis=2), variance)
        parts.append(sampling.linked(pieces, by_y, variance))
    elif np.isfinite(shared := outcome.design_effect.dof):
        # Equal parts with equal shares of the df count as one part with all of them.
        count = len(outcome.dof)
        parts[1] = parts[1].mean(axis=-1, keepdims=True).repeat(count, axis=-1)
        dof = np.append(dof[:count], np.full(count, shared / count))
    return np.moveaxis(np.concatenate(parts, axis=-1), -1, 0), dof


def _tie_variance(state: Residuals) -> Array:
    noise = state.equations.tie_noise
    return np.einsum("bi,kij,bj->bk", state.params, noise, state.params)


def delta_method(state: Residuals) -> Analytic:
    """Return the distribution of one root's coefficients."""
    equations = state.equations
    with np.errstate(all="ignore"):
        rows = state.weights[:, None] * equations.means
        contrasts = pseudo_inverse(rows @ state.jacobian.swapaxes(1, 2)) @ rows
        parts, dof = covariance_parts(state, state.linearized(contrasts.swapaxes(0, 1)))
    return Analytic(state.params[0], parts[..., 0], dof, equations.cells.overlap)


@dataclass(frozen=True)
class Misfit:
    """The residuals of ``state`` beside their variances."""

    state: Residuals

    @cached_property
    def _pieces(self) -> Array:
        return self.state.pieces(self.state.equations.outcome.score_weights)

    @cached_property
    def _from_y(self) -> Array:
        outcome = self.state.equations.outcome
        root = outcome.variance_root(outcome.score_weights, self.state.expected)
        return (root**2).sum(axis=1)

    @cached_property
    def parts(self) -> Array:
        """What each cohort adds to the variance ``v_k`` of ``r_k``, ``(2, B, K)``.

        Any covariance between the two is shared out in proportion.
        """
        state, sampling = self.state, self.state.equations.sampling
        from_x = sampling.covariance(self._pieces, self._pieces)
        parts = np.stack([from_x + state.gain**2 * _tie_variance(state), self._from_y])
        if not sampling.links:
            return parts
        shared = sampling.with_response(self._pieces, self._from_y)
        return parts * np.maximum(1 - ratio(2 * shared, parts.sum(axis=0)), 1e-9)

    @cached_property
    def variances(self) -> Array:
        """The variances ``v_k``, ``(B, K)``."""
        return self.parts.sum(axis=0)

    @cached_property
    def shift(self) -> Array:
        """What makes the design's means uncorrelated with ``r_k``, ``(B, p, K)``.

        It is ``-Cov(z_k, r_k) r_k / v_k``, as in Kleibergen's statistic.
        """
        state, equations = self.state, self.state.equations
        sampling, design = equations.sampling, equations.pieces
        cov = sampling.covariance(design, self._pieces[:, None])
        cov -= sampling.with_response(design, self._from_y[:, None])
        ties = np.einsum("kij,bj->bik", equations.tie_noise, state.params)
        cov += ties * state.gain[:, None]
        return cov * ratio(state.values, self.variances)[:, None]

    @cached_property
    def jacobian(self) -> Array:
        """The Jacobian, moved as the means are."""
        return self.state.jacobian + self.state.gain[:, None] * self.shift

    def test(self, free: Array) -> tuple[Array, int, Array, Array]:
        """Test that the residuals are noise: Welch's F, its two df, and the p-value.

        The criterion is ``sum r_k^2 / v_k``, after one more step along the rows of
        ``free`` ``(f, p)``, and in the levels if there are any.
        """
        state, equations = self.state, self.state.equations
        columns = free @ self.jacobian
        if equations.outcome.has_levels:
            columns = np.hstack([columns, state.gain[:, None]])
        scale = np.sqrt(ratio(np.ones(1), self.variances))
        residuals = state.values * scale
        columns = np.nan_to_num(columns * scale[:, None], posinf=0.0, neginf=0.0)
        basis, _ = np.linalg.qr(columns.swapaxes(1, 2))
        along = np.einsum("bkf,bk->bf", basis, residuals)
        left = residuals - np.einsum("bkf,bf->bk", basis, along)
        cell_df = satterthwaite(self.parts, equations.dof.reshape(2, 1, -1))
        excess = ((1 - (basis**2).sum(axis=2)) ** 2 / cell_df).sum(axis=1)
        excess, count = excess, left.shape[1] - columns.shape[1]
        statistic = (left**2).sum(axis=1) / (
            count + 2 * excess * (count - 1) / (count + 2)
        )
        share = ratio(self.parts[1], self.variances).mean(axis=1)
        shared = share**2 / equations.outcome.design_effect.dof
        df = degrees_of_freedom(
            ratio(3 * excess, np.array(count * (count + 2))) + shared
        )
        return statistic, count, df, f_pvalue(statistic, count, df)


def least_misfit(fit: Solution) -> Misfit:
    """Return the misfit at the root or, if that is at infinity, the least on the way.

    Far along, a group's expected variance vanishes, and one odd unit rejects the model.
    """
    found, equations = Misfit(fit.residuals), fit.residuals.equations
    if not fit.heading.any():
        return found

    def criterion(misfit: Misfit) -> float:
        total = ratio(misfit.state.values**2, misfit.variances).sum()
        return float(np.nan_to_num(total, nan=np.inf))

    for share in 0.75 ** np.arange(1, 13):
        nearer = equations.at(equations.levelled(share * fit.residuals.params))
        found = min(found, Misfit(nearer), key=criterion)
    return found


class SlopeScore:
    """The score statistic of the slope ``direction @ params``, a unit vector's.

    With the slope held at a value, the other coefficients solve their own equations.
    The statistic is the slope's equation, with the means adjusted by `Misfit.shift`
    and made insensitive to the other coefficients, over its standard error.
    """

    def __init__(self, fit: Solution, direction: Array) -> None:
        self.fit, self.direction = fit, direction
        self.equations: Equations = fit.residuals.equations
        self.estimate = float(fit.residuals.params[0] @ direction)
        self._free = linalg.null_space(direction[None]).T

    @cached_property
    def flat_pvalue(self) -> float:
        """The p-value of the separation's F: that the groups do not differ in X."""
        cells = self.equations.cells
        slopes = self.direction[int(self.equations.intercept) :]
        contrast = np.append(np.zeros(int(cells.intercept)), slopes)
        weights = self.equations.outcome.effective[0]
        statistic = separation(cells, weights / weights.sum(), contrast)
        df = cells.df_resid + 1, cells.x.dof.sum()
        return float(special.fdtrc(*df, statistic))

    def at(self, values: Array) -> Array:
        """Return t, its df and the lack-of-fit p-value at ``values``: ``(3, B)``.

        All are NaN at a value that the model cannot take.
        """
        size = max(BATCH // self.fit.residuals.curves.size, 1)
        batches = np.split(values, range(size, len(values), size))
        with np.errstate(all="ignore"):
            return np.hstack([self._at(batch) for batch in batches])

    def _at(self, values: Array) -> Array:
        equations, free = self.equations, self._free
        state = self._restricted(values)
        misfit = Misfit(state)
        means, jacobian = equations.means[None], state.jacobian
        if equations.cells.df_resid:  # Otherwise only the sign would change.
            means, jacobian = means + misfit.shift, misfit.jacobian
        if equations.outcome.has_levels:
            weights = state.weights[:, None]
            means = means - (weights * means).sum(-1, keepdims=True) / weights[0].sum()
        rows = state.weights[:, None] * means
        contrast, others, nuisance = self.direction @ rows, free @ rows, free @ jacobian
        if len(free):
            pull = pseudo_inverse(nuisance @ others.swapaxes(1, 2)) @ nuisance
            along = np.einsum("bfk,bk->bf", pull, contrast)
            contrast -= np.einsum("bf,bfk->bk", along, others)
        score = (contrast * state.values).sum(axis=1)
        parts, dof = covariance_parts(state, state.linearized(contrast)[None])
        parts, overlap = parts[:, 0, 0], equations.cells.overlap
        parts = overlap.fold(parts) if overlap else np.maximum(parts, 0.0)
        statistic = score / np.sqrt(parts.sum(axis=0) + 1e-300)
        df = satterthwaite(parts, dof[:, None], overlap)
        df = np.where(df > 1e6, np.inf, df)
        return np.stack([statistic, df, misfit.test(free)[3]])

    def _restricted(self, values: Array) -> Residuals:
        """Fit the other coefficients, from the estimate scaled toward ``values``."""
        equations, params = self.equations, self.fit.residuals.params
        if self.fit.heading.any():
            share = np.clip(np.nan_to_num(values / self.estimate), 0, 1)
            params = params * share[:, None]
        start = params + np.outer(values - params @ self.direction, self.direction)
        start = equations.levelled(start)
        return solve(equations, start, self._free, 3 * STEEPEST, 1e-7).residuals
