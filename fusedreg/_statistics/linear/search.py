"""The search for the minimum-distance line through the group means.

For means ``z_k`` with covariances ``S_k``, it minimises the continuously updated GMM
criterion

    Q = sum r_k^2 / v_k,    r_k = a'z_k - c,    v_k = a'S_k a

over the direction ``a`` and, with an intercept, over ``c``.
"""

from functools import partial
from itertools import product

import numpy as np

from ..linalg import (
    LARGE,
    ROUNDING,
    TINY,
    Array,
    dot,
    each_matvec,
    eye_like,
    gram,
    matmul,
    matvec,
    outer,
    projected,
    quadratic,
    solve,
    take_unshared,
    vecmat,
    weighted_sum,
    whitener,
)
from ..optimize import descend_from_each, directions

#: The 13 axes of symmetry of a cube, which a change of sign maps onto themselves.
_MIXTURES = np.array([v for v in product((-1, 0, 1), repeat=3) if v > (0, 0, 0)])
_MIXTURES = _MIXTURES / np.linalg.norm(_MIXTURES, axis=1, keepdims=True)

#: The number of values in a work array that stays in the cache.
BLOCK = 2**17
#: The least curvature along the radius, which keeps a flat criterion's Hessian regular.
_FLAT = 1e-6


def best_direction(means: Array, cov: Array, free: Array, intercept: bool) -> Array:
    """Return the direction ``(q, B)`` in the span of ``free`` that minimises ``Q``.

    Its coordinates along ``free`` have unit length, and the first is not negative.
    Newton's method starts from the best of the least-squares line and `_candidates`;
    with more than two coordinates, from each of the best three.
    """
    groups = len(means)
    if intercept:
        means = means - means.mean(axis=0)
    between = projected(gram(means, np.full((groups, 1), 1 / groups)), free)
    total = between + projected(cov.mean(axis=0), free)
    total = total * (1 + ROUNDING * eye_like(total))
    root, _ = whitener(total)
    basis = matmul(free, root)
    slopes, _ = solve(between[1:, 1:], between[1:, 0])
    start = np.vstack([np.ones(slopes.shape[1]), -slopes])
    start = vecmat(matvec(total, start), root) + TINY
    start /= np.sqrt(dot(start, start))
    starts = np.hstack([start[:, None], _candidates(projected(between, root))])

    criterion = _criterion_at(matmul(basis, starts), means, cov, intercept)
    plane = len(starts) == 2
    chosen = criterion.argmin(axis=0)[None] if plane else criterion.argsort(axis=0)[:3]
    # A start that fits far worse would only take a long way to the same minimum.
    near = np.take_along_axis(criterion, chosen, 0) < 3 * criterion.min(axis=0) + 10
    near[0] = True
    starts = np.take_along_axis(starts, chosen[None], axis=1)
    objective, data = partial(_in_blocks, intercept=intercept), [basis, means, cov]
    if means.shape[2] == 1:
        objective, data = partial(objective, means=means, cov=cov), [basis]
    best, _ = descend_from_each(objective, starts, data, near)
    best = matvec(root, best)
    return matvec(free, best / np.copysign(np.sqrt(dot(best, best)), best[0]))


def _candidates(between: Array) -> Array:
    """Return promising unit directions ``(q, C, B)``, given the whitened means' Gram.

    In a plane they are a grid. Otherwise they combine the three axes along which the
    means vary least, the first of which is the answer if all variances are equal.
    """
    q, _, size = between.shape
    if q == 2:
        return np.broadcast_to(directions(2, 12)[..., None], (2, 12, size))
    _, axes = np.linalg.eigh(between.transpose(2, 0, 1))
    return np.einsum("bij,cj->icb", axes[..., :3], _MIXTURES)


def centred_residuals(
    levels: Array, variances: Array, intercept: bool
) -> tuple[Array, Array]:
    """Subtract the best intercept from ``levels``; keep the variances positive."""
    variances = np.maximum(variances, TINY)
    if intercept:
        precisions = 1 / variances
        levels = levels - dot(precisions, levels) / precisions.sum(axis=0)
    return levels, variances


def _criterion_at(
    candidates: Array, means: Array, cov: Array, intercept: bool
) -> Array:
    """Return ``Q`` ``(C, B)`` at the directions ``candidates`` ``(q, C, B)``."""
    if means.shape[2] == 1:
        flat = candidates.reshape(len(candidates), -1)
        moments = matvec(means, flat), quadratic(cov, flat)
    else:
        moments = matmul(means, candidates), quadratic(cov[:, :, :, None], candidates)
    residuals, variances = centred_residuals(*moments, intercept)
    return dot(residuals, residuals / variances).reshape(candidates.shape[1:])


def _in_blocks(
    point: Array, basis: Array, means: Array, cov: Array, intercept: bool
) -> tuple[Array, Array, Array]:
    """Compute `_criterion` in blocks of problems that fit the processor's cache."""
    groups, q, _ = means.shape
    size, block = point.shape[1], max(BLOCK // (groups * q), 8)
    if q < LARGE or size <= block:
        return _criterion(point, basis, means, cov, intercept)
    criterion = partial(_criterion, intercept=intercept)
    blocks = [
        criterion(
            *(take_unshared(array, which) for array in (point, basis, means, cov))
        )
        for which in np.array_split(np.arange(size), -(-size // block))
    ]
    value, gradient, hessian = (
        np.concatenate(parts, axis=-1) for parts in zip(*blocks, strict=True)
    )
    return value, gradient, hessian


def _criterion(
    point: Array, basis: Array, means: Array, cov: Array, intercept: bool
) -> tuple[Array, Array, Array]:
    """Return ``Q`` at ``a = basis @ point``, and its derivatives on the sphere.

    With ``u_k = r_k / v_k``, ``W = sum u_k^2 S_k`` and ``d_k = z_k - 2 u_k S_k a``,
    centred if there is an intercept, the gradient in ``a`` is
    ``2 (sum u_k d_k + W a)`` and the Hessian is ``2 (sum d_k d_k' / v_k - W)``.
    """
    direction = matvec(basis, point)
    rows = each_matvec(cov, direction)
    residuals, variances = centred_residuals(
        matvec(means, direction), matvec(rows, direction), intercept
    )
    precisions = 1 / variances
    scaled = residuals * precisions
    rows *= -2 * scaled[:, None]
    rows += means
    if intercept:
        rows -= vecmat(precisions, rows) / precisions.sum(axis=0)
    within = weighted_sum(cov, scaled**2)
    gradient = 2 * vecmat(vecmat(scaled, rows) + matvec(within, direction), basis)
    # Q ignores the direction's length, so keep steps off that axis.
    radial = point / dot(point, point)
    tangent = basis - outer(direction, radial)
    hessian = 2 * projected(gram(rows, precisions) - within, tangent)
    hessian += outer(point, radial * (np.abs(hessian).max(axis=(0, 1)) + _FLAT))
    return dot(residuals, scaled), gradient, hessian
