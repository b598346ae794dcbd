"""Solving the estimating equations, whose root may be at infinity."""

from dataclasses import dataclass

import numpy as np

from ..linalg import Array
from .equations import STEEPEST, Equations, Residuals

MAX_STEPS = 100


@dataclass(frozen=True)
class Solution:
    """Where ``B`` searches ended.

    Attributes
    ----------
    residuals : Residuals
        The equations at the root or, if that is at infinity, far along the way.
    heading : ndarray
        ``(B, p)``: the direction of a root at infinity; zero for a finite one.
    converged : ndarray
        ``(B,)``: whether either kind of root was found.
    """

    residuals: Residuals
    heading: Array
    converged: Array


def estimate(equations: Equations) -> Solution:
    """Solve for all coefficients, from a model in which the groups do not differ."""
    outcome, p = equations.outcome, len(equations.means)
    start: Array = np.zeros(p)
    with np.errstate(all="ignore"):
        if not outcome.has_levels:
            level = outcome.link.forward(equations.pooled) * np.ones(len(outcome.dof))
            start = np.linalg.lstsq(equations.means.T, level, rcond=None)[0]
        found = solve(equations, start[None], np.eye(p), STEEPEST, 1e-10)
        # At steep slopes single units ripple the equations, and Newton's steps stall.
        params = found.residuals.params
        while not found.converged[0] and outcome.link.saturates:
            params = 1.5 * params
            if not 0.5 < equations.spread(params)[0] < 3 * STEEPEST:
                break
            start = equations.levelled(params)
            found = solve(equations, start, np.eye(p), STEEPEST, 1e-10)
    return found


def solve(
    equations: Equations, start: Array, free: Array, steepest: float, tolerance: float
) -> Solution:
    """Solve along the rows of ``free`` ``(f, p)``, by damped Newton steps.

    A root is at infinity if the steps stay long while the equations vanish, or if
    they lead on past a linear predictor whose SD within groups is ``steepest``.
    """
    state, means = equations.at(start), free @ equations.means
    heading, size = np.zeros(start.shape), len(start)
    active, converged = np.ones(size, dtype=bool), np.full(size, not len(free))
    if not equations.outcome.link.saturates:
        steepest = np.inf
    for _ in range(MAX_STEPS if len(free) else 0):
        params, rows = state.params, state.weights[:, None] * means
        score = np.einsum("bfk,bk->bf", rows, state.values)
        slope = rows @ (free @ state.jacobian).swapaxes(1, 2)
        active &= np.isfinite(score).all(axis=1) & np.isfinite(slope).all(axis=(1, 2))
        inverse = pseudo_inverse(slope)
        move = np.einsum("bij,bj->bi", inverse, np.where(active[:, None], score, 0.0))
        step = move @ free
        length, reach = np.linalg.norm(step, axis=1), 1 + np.linalg.norm(params, axis=1)

        gain, spread = (move * score).sum(axis=1), equations.spread(params)
        outward = (gain < 0) | (equations.spread(params + 1e-6 * step) > spread)
        steep = (spread > steepest) & outward
        stride = np.minimum(length / reach, 0.1)
        spent = np.abs(gain) < 1e-4 * stride**2
        # Where some groups stay between the bounds, their equations lag a step behind.
        spent |= (np.abs(gain) < 1e-2) & (np.linalg.norm(inverse, axis=(1, 2)) > 1e8)
        spent &= stride > 1e-3
        endless = active & (steep | spent)
        heading[endless] = np.where(steep[:, None], params, step)[endless]
        converged |= endless | (active & (length <= tolerance * reach))
        active &= ~converged
        if not active.any():
            break
        share = np.where(active, np.minimum(1.0, 2 * reach / length), 0.0)
        state, moved = _descend(state, step * share[:, None], inverse @ rows, move)
        # Rounding may leave no better point beside a root.
        converged |= active & ~moved & (length <= 1e-6 * reach)
        active &= moved
    return Solution(state, heading, converged)


def _descend(
    state: Residuals, step: Array, newton: Array, move: Array
) -> tuple[Residuals, Array]:
    """Halve each step until it shortens the next one; also return where it does."""
    equations, before = state.equations, (move**2).sum(axis=1)
    for _ in range(12):
        levels = None
        if equations.outcome.has_levels:
            levels = state.levels - np.einsum("bp,pbj->bj", step, state.drift)
        trial = equations.at(state.params + step, levels)
        after = (np.einsum("bfk,bk->bf", newton, trial.values) ** 2).sum(axis=1)
        better = (after < before) | ~step.any(axis=1)
        if better.all():
            return trial, better
        step = np.where(better[:, None], step, step / 2)
    return equations.at(state.params + step * better[:, None], state.levels), better


def pseudo_inverse(matrices: Array) -> Array:
    """Invert ``(B, f, f)``, giving zeros where there is nothing to invert."""
    matrices = np.where(np.isfinite(matrices), matrices, 0.0)
    if matrices.shape[-1] > 1:
        return np.linalg.pinv(matrices)
    return np.divide(1, matrices, np.zeros(matrices.shape), where=matrices != 0)
