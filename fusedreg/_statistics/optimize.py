"""Root finding and minimisation for many small problems at once.

Each routine takes one batch axis. The arrays in ``data`` end in that axis too, and
are passed to the function cut down to the problems that are still unsolved.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from .linalg import AGREEMENT, ROUNDING, Array, dot, ratio, solve, take

MAX_ITERATIONS = 200

#: A search that needs more damping than this has met a NaN or a kink, and gives up.
_HOPELESS = 1e40
#: A root is found when the function is this share of its size at the bracket's ends,
#: or when the bracket is a few units of the last place wide.
_SOLVED, _NARROWEST = 1e-11, 1e-14
#: A gap that has shrunk to this share is no jump, and such a ridge barely bends a step.
_SLIGHT = 1e-3


def find_root(
    function: Callable[..., Array],
    bracket: tuple[Array, Array],
    values: tuple[Array, Array],
    data: Sequence[Array],
    jump: float = 0.0,
) -> Array:
    """Find a root in each bracket, by Chandrupatla's method.

    ``values`` holds the function at the two ends, with opposite signs. The ends
    should be of order one, since the tolerance is absolute. Where the function jumps
    over zero instead, the search may end at a bracket of width ``jump``.
    """
    (a, b), (fa, fb) = bracket, values
    roots = np.empty(len(a))
    active, gap = np.arange(len(a)), _SLIGHT * np.abs(fa - fb)
    small = np.nan_to_num(_SOLVED * np.minimum(np.abs(fa), np.abs(fb)), posinf=0.0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        share = np.clip(np.nan_to_num(fa / (fa - fb)), 0.01, 0.99)
        while active.size:
            x = a + share * (b - a)
            fx = function(x, *data)
            same = (fx > 0) == (fa > 0)
            c, fc = np.where(same, a, b), np.where(same, fa, fb)
            b, fb = np.where(same, b, a), np.where(same, fb, fa)
            a, fa = x, fx
            # Interpolate through the three points where that is safe; else bisect.
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            share = (
                fa / (fc - fb) * ((c - a) / (b - a) * fb / (fc - fa) - fc / (fb - fa))
            )
            share = np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), share, 0.5)
            margin = _NARROWEST / np.abs(b - a)
            share = np.minimum(np.maximum(share, margin), 1 - margin)
            going = (margin < 0.5) & (np.abs(fa) > small[active])
            if jump:
                going &= (margin * jump < _NARROWEST) | (np.abs(fa - fb) < gap[active])
            if not going.all():
                roots[active] = np.where(np.abs(fa) < np.abs(fb), a, b)
                keep = np.flatnonzero(going)
                active, a, b, fa, fb, share, *data = _take(
                    keep, active, a, b, fa, fb, share, *data
                )
    return roots


def zoom(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Find a minimum in each range by two grids ``(17, B)`` and then a parabola."""
    steps, each = np.linspace(0.0, 1.0, 17)[:, None], np.arange(len(low))
    for _ in range(2):
        grid = low + steps * (high - low)
        values = function(grid)
        best = values[1:-1].argmin(axis=0) + 1
        low, high = grid[best - 1, each], grid[best + 1, each]
    left, middle, right = (values[best + i, each] for i in (-1, 0, 1))
    vertex = ratio(left - right, 2 * (left - 2 * middle + right))
    return (low + high + np.clip(vertex, -1, 1) * (high - low)) / 2


def descend(
    function: Callable[..., tuple[Array, Array, Array]],
    start: Array,
    data: Sequence[Array],
) -> tuple[Array, Array, Array]:
    """Minimise by damped Newton steps from ``start``, of shape ``(q, B)``.

    ``function`` returns the value, the gradient and the Hessian. This returns the
    minimiser, the minimum, and whether the search converged.
    """
    point = start
    value, gradient, hessian = function(point, *data)
    solution, minimum = point.copy(), value.copy()
    converged = np.zeros(value.shape, dtype=bool)
    active, damping = np.arange(len(value)), np.zeros(len(value))
    for _ in range(MAX_ITERATIONS):
        step, ridge, convex = _newton_step(gradient, hessian, damping)
        # Once the gain is lost in rounding, trust the step and make it the last.
        spent = convex & (dot(step, gradient) < ROUNDING * (1 + np.abs(value)))
        last = spent & (ridge < _SLIGHT)
        trial = point - step
        if last.any():
            done = active[last]
            solution[:, done], converged[done] = trial[:, last], True
            if last.all():
                break
            state = active, damping, spent, trial, point, value, gradient, hessian
            active, damping, spent, trial, point, value, gradient, hessian, *data = (
                _take(np.flatnonzero(~last), *state, *data)
            )
        new: tuple[Array, ...] = (trial, *function(trial, *data))
        better = new[1] < value
        if not better.all():
            pairs = zip(new, (point, value, gradient, hessian), strict=True)
            new = tuple(np.where(better, *pair) for pair in pairs)
        point, value, gradient, hessian = new
        damping = np.where(better, damping / 4, np.maximum(damping * 5, 0.5))
        solution[:, active], minimum[active] = point, value
        going = (better | ~spent) & (damping < _HOPELESS)
        if not going.any():
            break
        if not going.all():
            keep = np.flatnonzero(going)
            active, damping, point, value, gradient, hessian, *data = _take(
                keep, active, damping, point, value, gradient, hessian, *data
            )
    return solution, minimum, converged


def _newton_step(
    gradient: Array, hessian: Array, damping: Array
) -> tuple[Array, Array, Array]:
    """Return Levenberg's step ``(H + ridge I)^-1 g``, the ridge, and where it exists.

    ``damping`` is raised, in place, until the matrix is positive definite.
    """
    # A ridge of the gradient's length keeps a step to about unit length.
    length = np.sqrt(dot(gradient, gradient)) + AGREEMENT

    def attempt(hessian: Array, gradient: Array, ridge: Array) -> tuple[Array, Array]:
        damped = hessian.copy(order="K")
        np.einsum("iib->ib", damped)[...] += ridge
        return solve(damped, gradient)

    step, convex = attempt(hessian, gradient, damping * length)
    while (again := np.flatnonzero(~convex & (damping < _HOPELESS))).size:
        damping[again] = np.maximum(damping[again] * 5, 0.5)
        step[:, again], convex[again] = attempt(
            *_take(again, hessian, gradient, damping * length)
        )
    return step * convex, damping * length, convex


def descend_from_each(
    function: Callable[..., tuple[Array, Array, Array]],
    starts: Array,
    data: Sequence[Array],
    wanted: Array | None = None,
) -> tuple[Array, Array]:
    """Return the best minimiser from ``starts`` ``(q, S, B)``, and its convergence.

    ``wanted`` ``(S, B)`` marks the starts to use, at least one for each problem.
    """
    if wanted is None:
        wanted = np.ones(starts.shape[1:], dtype=bool)
    start, problem = np.nonzero(wanted)
    if start.any():
        data = _take(problem, *data)
    first = take(starts.reshape(len(starts), -1), np.flatnonzero(wanted))
    points, values, converged = descend(function, first, data)
    # Among searches that tie, prefer one that converged.
    table, search = np.full(wanted.shape, np.inf), np.zeros(wanted.shape, dtype=int)
    table[wanted], search[wanted] = (
        values - 10 * ROUNDING * converged,
        np.arange(len(start)),
    )
    best = search[table.argmin(axis=0), np.arange(wanted.shape[1])]
    return points[:, best], converged[best]


@cache
def directions(dimension: int, count: int) -> Array:
    """Return fixed unit vectors ``(dimension, count)``, spread out up to sign."""
    if dimension == 2:
        angles = np.pi * (np.arange(count) + 0.5) / count
        return np.stack([np.cos(angles), np.sin(angles)])
    pool = np.random.default_rng(0).standard_normal((dimension, 20 * count))
    pool /= np.linalg.norm(pool, axis=0)
    chosen, nearness = [], np.zeros(20 * count)
    for _ in range(count):
        chosen.append(pool[:, nearness.argmin()])
        nearness = np.maximum(nearness, np.abs(chosen[-1] @ pool))
    return np.stack(chosen, axis=1)


def _take(keep: Array, *arrays: Array) -> list[Array]:
    return [take(array, keep) for array in arrays]
