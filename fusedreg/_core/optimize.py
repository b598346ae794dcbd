"""Root finding and minimisation for many small problems at once.

Each routine takes one batch axis. The arrays in ``data`` end in that axis too, and
are passed to the function cut down to the problems that are still unsolved.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from .linalg import Array, dot, eye_like, solve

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
    """Find a minimum in each range by ever finer grids, of shape ``(9, B)``."""
    steps = np.linspace(0.0, 1.0, 11)[1:-1, None]
    for _ in range(6):
        grid = low + steps * (high - low)
        best = np.take_along_axis(grid, function(grid).argmin(axis=0)[None], 0)[0]
        gap = (high - low) / 10
        low, high = best - gap, best + gap
    return best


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
        size = np.abs(hessian).max(axis=(0, 1)) + 1e-6
        step, convex = solve(hessian + damping * size * eye_like(hessian), gradient)
        # Once the gain is lost in rounding, trust the step and make it the last.
        last = convex & (damping < 1e-4)
        last &= dot(step, gradient) < 1e-13 * (1 + np.abs(value))
        trial = point - step * convex
        new = (trial, *function(trial, *data))
        better = last | (convex & (new[1] <= value))
        point, value, gradient, hessian = (
            np.where(better, *pair)
            for pair in zip(new, (point, value, gradient, hessian), strict=True)
        )
        damping = np.where(better, damping / 10, np.maximum(damping * 8, 1e-3))
        solution[:, active], minimum[active], converged[active] = point, value, last
        if last.all():
            break
        if last.any():
            keep = np.flatnonzero(~last)
            active, damping, point, value, gradient, hessian, *data = _take(
                keep, active, damping, point, value, gradient, hessian, *data
            )
    return solution, minimum, converged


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
