"""Root finding and minimisation for many small problems at once.

Each routine takes one batch axis. The arrays in ``data`` end in that axis too, and
are passed to the function cut down to the problems that are still unsolved.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from .linalg import Array, dot, eye_like, ratio, solve

MAX_ITERATIONS = 200


def find_root(
    function: Callable[..., Array],
    bracket: tuple[Array, Array],
    values: tuple[Array, Array],
    data: Sequence[Array],
) -> Array:
    """Find a root in each bracket, by Chandrupatla's method.

    ``values`` holds the function at the two ends, with opposite signs. The ends
    should be of order one, since the tolerance is absolute.
    """
    (a, b), (fa, fb) = bracket, values
    roots = np.empty(len(a))
    active = np.arange(len(a))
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
            margin = 1e-14 / np.abs(b - a)
            share = np.minimum(np.maximum(share, margin), 1 - margin)
            going = (margin < 0.5) & (fa != 0)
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
        # A ridge of the gradient's length keeps a step to about unit length.
        ridge = damping * (np.sqrt(dot(gradient, gradient)) + 1e-9)
        step, convex = solve(hessian + ridge * eye_like(hessian), gradient)
        # Once the gain is lost in rounding, trust the step and make it the last.
        spent = convex & (dot(step, gradient) < 1e-13 * (1 + np.abs(value)))
        last = spent & (ridge < 1e-3)
        trial = point - step * convex
        new = (trial, *function(trial, *data))
        better = last | (convex & (new[1] < value))
        point, value, gradient, hessian = (
            np.where(better, *pair)
            for pair in zip(new, (point, value, gradient, hessian), strict=True)
        )
        damping = np.where(better, damping / 4, np.maximum(damping * 5, 0.5))
        solution[:, active], minimum[active], converged[active] = point, value, last
        going = ~last & (better | ~spent)
        if not going.any():
            break
        if not going.all():
            keep = np.flatnonzero(going)
            active, damping, point, value, gradient, hessian, *data = _take(
                keep, active, damping, point, value, gradient, hessian, *data
            )
    return solution, minimum, converged


def descend_from_each(
    function: Callable[..., tuple[Array, Array, Array]],
    starts: Array,
    data: Sequence[Array],
) -> tuple[Array, Array]:
    """Return the best minimiser from ``starts`` ``(q, S, B)``, and its convergence."""
    q, count, size = starts.shape
    repeated = [np.tile(array, count) for array in data]
    points, values, converged = descend(function, starts.reshape(q, -1), repeated)
    # Among searches that tie, prefer one that converged.
    values = (values - 1e-12 * converged).reshape(count, size)
    best = values.argmin(axis=0) * size + np.arange(size)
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
    return [array.take(keep, axis=-1) for array in arrays]
