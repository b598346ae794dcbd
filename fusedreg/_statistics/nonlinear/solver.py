"""Solving the estimating equations, whose root may be at infinity."""

from dataclasses import dataclass

import numpy as np

from ..linalg import Array, cross, dot, matmul, matvec, pseudo_inverse, vecmat
from .equations import STEEPEST, Evaluated, Model

MAX_STEPS, MAX_HALVINGS = 100, 12
#: Steps this small beside the coefficients end the fit, and a search that has stalled.
SOLVED, STALLED = 1e-10, 1e-6
#: A root is at infinity if a step beyond `LONG` beside the coefficients gains under
#: `SPENT` times its square; or under `LAGGING`, with an inverse Jacobian of `SINGULAR`.
LONG, SPENT, LAGGING, SINGULAR = 1e-3, 1e-4, 1e-2, 1e8
#: The most of a step that the next one may undo.
UNDONE = 0.5


@dataclass(frozen=True)
class Solution:
    """Where ``B`` searches ended.

    Attributes
    ----------
    state : Evaluated
        The model at the root or, if that is at infinity, far along the way.
    heading : ndarray
        ``(p, B)``: the direction of a root at infinity; zero for a finite one.
    converged : ndarray
        ``(B,)``: whether either kind of root was found.
    """

    state: Evaluated
    heading: Array
    converged: Array


def estimate(model: Model) -> Solution:
    """Solve for all coefficients, from a model in which the groups do not differ."""
    outcome, (groups, p) = model.outcome, model.means.shape
    start: Array = np.zeros((p, 1))
    with np.errstate(all="ignore"):
        if not outcome.has_levels:
            level = outcome.link.forward(model.pooled) * np.ones((groups, 1))
            start = np.linalg.lstsq(model.means, level, rcond=None)[0]
        found = solve(model, start, np.eye(p), STEEPEST, SOLVED)
        # At steep slopes single units ripple the equations, and Newton's steps stall.
        params = found.state.params
        while not found.converged[0] and outcome.link.saturates:
            params = 1.5 * params
            if not 0.5 < model.spread(params)[0] < 3 * STEEPEST:
                break
            found = solve(model, model.levelled(params), np.eye(p), STEEPEST, SOLVED)
    return found


def solve(
    model: Model, start: Array, free: Array, steepest: float, tolerance: float
) -> Solution:
    """Solve along the columns of ``free`` ``(p, f)``, by damped Newton steps.

    A root is at infinity if the steps stay long while the equations vanish, or if
    they lead on past a linear predictor whose SD within groups is ``steepest``.
    """
    state, means = model.at(start), (model.means @ free)[..., None]
    heading, size = np.zeros(start.shape), start.shape[1]
    active, converged = np.ones(size, dtype=bool), np.full(size, not free.size)
    if not model.outcome.link.saturates:
        steepest = np.inf
    for _ in range(MAX_STEPS if free.size else 0):
        params, rows = state.params, state.weights[:, None] * means
        score = vecmat(state.values, rows)
        slope = cross(rows, matmul(state.jacobian, free[..., None]))
        active &= np.isfinite(score).all(axis=0) & np.isfinite(slope).all(axis=(0, 1))
        inverse = pseudo_inverse(slope)
        move = matvec(inverse, np.where(active, score, 0.0))
        step = free @ move
        length, reach = np.sqrt(dot(step, step)), 1 + np.sqrt(dot(params, params))
        gain, spread = dot(move, score), model.spread(params)
        outward = (gain < 0) | (model.spread(params + STALLED * step) > spread)
        steep = (spread > steepest) & outward
        stride = np.minimum(length / reach, 0.1)
        spent = np.abs(gain) < SPENT * stride**2
        # Where some groups stay between the bounds, their equations lag a step behind.
        singular = np.linalg.norm(inverse, axis=(0, 1)) > SINGULAR
        spent |= (np.abs(gain) < LAGGING) & singular
        spent &= stride > LONG
        endless = active & (steep | spent)
        heading[:, endless] = np.where(steep, params, step)[:, endless]
        converged |= endless | (active & (length <= tolerance * reach))
        active &= ~converged
        if not active.any():
            break
        share = np.where(active, np.minimum(1.0, 2 * reach / length), 0.0)
        newton = matmul(means, inverse.swapaxes(0, 1))
        state, moved = _descend(state, step * share, newton, move)
        # Rounding may leave no better point beside a root.
        converged |= active & ~moved & (length <= STALLED * reach)
        active &= moved
    return Solution(state, heading, converged)


def _descend(
    state: Evaluated, step: Array, newton: Array, move: Array
) -> tuple[Evaluated, Array]:
    """Halve each step until it shortens the next one; also return where it does.

    The weights move with the coefficients, and steeply in a link's tails. So the next
    step must not, with its own weights, undo most of this one: that would be a cycle.
    """
    model, before = state.model, dot(move, move)
    for _ in range(MAX_HALVINGS):
        levels = None
        if model.outcome.has_levels:
            levels = state.levels - vecmat(step, state.drift)
        trial = model.at(state.params + step, levels)
        after, own = (vecmat(s.weights * trial.values, newton) for s in (state, trial))
        better = (dot(after, after) < before) & (dot(own, move) > -UNDONE * before)
        better |= ~step.any(axis=0)
        if better.all():
            return trial, better
        step = np.where(better, step, step / 2)
    return model.at(state.params + step * better, state.levels), better
