"""The Wasserstein estimator.

It minimises ``sum w_k [(y_k - b'm_k)^2 + (s_k - sqrt(b'G_k b + scale))^2]``. With the
intercept profiled out and the slopes whitened, that is a constant plus

    b'b + scale - 2 c'b - 2 sum w_k s_k sqrt(b'G_k b + scale).

Along any one direction of ``b`` this is convex in ``(|b|^2, scale)``, and `_profile`
finds its global minimum. One predictor has one direction, so that is all. Several
need a search for the direction.
"""

import numpy as np

from ..cells import Cells
from ..linalg import (
    TINY,
    Array,
    congruence,
    dot,
    each_matvec,
    eye_like,
    flatten,
    gram,
    matvec,
    quadratic,
    ratio,
    solve,
    vecmat,
    whitener,
)
from ..optimize import descend_from_each, directions, find_root
from . import sandwich
from .base import Estimate, Estimator
from .least_squares import linear_map, normal_equations
from .moments import MomentEstimator


class WassersteinEstimator(Estimator):
    """Matches the groups' means and standard deviations."""

    name = "wasserstein"
    title = "minimising the Wasserstein distance between the groups' distributions"
    intervals = ("delta", "bootstrap", "score")

    def solve(self, cells: Cells, weights: Array, thorough: bool) -> Estimate:
        """Minimise the loss."""
        params, scale, valid, converged = estimate(cells, weights, thorough)
        return Estimate(params, weights, scale, valid, converged)

    def bias(self, cells: Cells, estimate: Estimate) -> Array:
        """Add to the moment estimator's bias that from noise in the spreads of X.

        That is ``-A^-1 sum w_k (1 - w_k) r_k G_k b / (n_k - 1)``, where ``r_k`` is the
        share of the response's variance that X explains within the group.
        """
        moments = MomentEstimator(self.weights, self.optimal)
        first = moments(cells)
        weights, slopes = first.weights, cells.slopes(first.params)
        explained = quadratic(cells.x.cov, slopes)
        noise = max(weights @ (cells.y_var - explained), 0.0)
        shares = ratio(explained, (explained + noise) * cells.x.dof)
        pull = weights * (1 - weights) * shares @ cells.padded(cells.x.cov @ slopes)
        return moments.bias(cells, first) - linear_map(cells.design, weights)[1] @ pull

    def covariance_parts(self, cells: Cells, estimate: Estimate) -> tuple[Array, Array]:
        """Split the sandwich of the estimating equations by cell."""
        assert estimate.scale is not None
        return sandwich.wasserstein_parts(
            cells, estimate.weights, estimate.params, estimate.scale
        )


def estimate(
    cells: Cells, weights: Array, thorough: bool
) -> tuple[Array, Array, Array, Array]:
    """Return the coefficients, the scale, and masks of full rank and convergence.

    With several predictors, a ``thorough`` search descends from every one of many
    starting directions, and the other from the most promising few.
    """
    equations = normal_equations(cells.x.mean, cells.y_mean, weights, cells.intercept)
    moment_slopes, valid = solve(equations.gram, equations.cross)
    metric = equations.gram + dot(weights[:, None, None], cells.x.cov)
    root, _ = whitener(metric)
    batch = cells.batch
    problem = (
        flatten(vecmat(equations.cross, root), 1, batch),
        flatten(congruence(cells.x.cov, root), 3, batch),
        flatten(weights * np.sqrt(cells.y_var), 1, batch),
    )
    direction = np.ones_like(problem[0])
    converged = np.ones(direction.shape[1], dtype=bool)
    if len(direction) > 1:
        start = flatten(vecmat(matvec(metric, moment_slopes), root), 1, batch)
        direction, converged = _search(start, thorough, *problem)
    slopes, sigma = _profile(direction, *problem)
    params = equations.params(matvec(root, slopes.reshape(-1, *batch)))
    return params, sigma.reshape(batch) ** 2, valid, converged.reshape(batch)


def _profile(
    direction: Array, cross: Array, cov: Array, weighted_sd: Array
) -> tuple[Array, Array]:
    """Return the best slopes along a unit ``direction``, and the noise's deviation.

    ``weighted_sd`` is ``w_k s_k``. The unknown is the ``mix`` in [0, 1] that makes
    ``(|b|, sqrt(scale))`` proportional to ``(mix, 1 - mix)``; the best common
    factor then has a closed form.
    """
    cross_moment = dot(direction, cross)
    direction = np.where(cross_moment < 0, -direction, direction)
    cross_moment = np.abs(cross_moment) + TINY
    variance = quadratic(cov, direction) + TINY
    excess = weighted_sd * (1 - variance)

    mix = np.ones_like(cross_moment)
    at_one = _descent_rate(mix, cross_moment, variance, excess)
    inner = np.flatnonzero(at_one < 0)  # The others have a scale of exactly zero.
    data = [array.take(inner, axis=-1) for array in (cross_moment, variance, excess)]
    ends = np.zeros(len(inner)), np.ones(len(inner))
    mix[inner] = find_root(_descent_rate, ends, (data[0], at_one[inner]), data)

    fitted = np.sqrt(variance * mix**2 + (1 - mix) ** 2)
    factor = (cross_moment * mix + dot(weighted_sd, fitted)) / (mix**2 + (1 - mix) ** 2)
    return direction * (factor * mix), factor * (1 - mix)


def _descent_rate(
    mix: Array, cross_moment: Array, variance: Array, excess: Array
) -> Array:
    """Return a positive multiple of minus the profile loss's derivative in ``mix``.

    It is ``c'u - mix sum w_k s_k (1 - g_k) / sqrt(g_k mix^2 + (1 - mix)^2)``, for the
    direction ``u`` and ``g_k = u'G_k u``.
    """
    fitted = np.sqrt(variance * mix**2 + (1 - mix) ** 2)
    return cross_moment - mix * (excess / fitted).sum(axis=0)


def _search(
    start: Array, thorough: bool, cross: Array, cov: Array, weighted_sd: Array
) -> tuple[Array, Array]:
    """Return the direction of the lowest minimum found, and whether that converged."""
    d, size = start.shape
    fixed = directions(d, 32 * d if thorough else 6 * d)
    fixed = np.broadcast_to(fixed[..., None], (*fixed.shape, size))
    starts = np.concatenate([_unit(start)[:, None], fixed], axis=1)

    data = cross, cov, weighted_sd
    repeated = (np.tile(array, starts.shape[1]) for array in data)
    slopes, sigma = _profile(starts.reshape(d, -1), *repeated)
    # A scale of zero is always stationary, so start clear of it.
    points = np.vstack([slopes, np.maximum(sigma, 0.05)]).reshape(d + 1, -1, size)
    if not thorough:
        explained = (dot(slopes, slopes) + sigma**2).reshape(-1, size)
        explained[0] = np.inf  # Always descend from the moment estimate.
        points = np.take_along_axis(points, np.argsort(-explained, 0)[None, :4], 1)
    best, converged = descend_from_each(_loss, points, data)
    return _unit(best[:d]), converged


def _unit(vector: Array) -> Array:
    vector = vector + TINY
    return vector / np.sqrt(dot(vector, vector))


def _loss(
    point: Array, cross: Array, cov: Array, weighted_sd: Array
) -> tuple[Array, Array, Array]:
    """Return half the loss and its derivatives in ``(slopes, sqrt(scale))``."""
    slopes, sigma = point[:-1], point[-1]
    cross_cov = np.concatenate(
        [each_matvec(cov, slopes), np.broadcast_to(sigma, weighted_sd[:, None].shape)],
        1,
    )
    fitted = np.sqrt(np.maximum(matvec(cross_cov, point), TINY))
    sd_ratio = weighted_sd / fitted
    value = dot(point, point) / 2 - dot(cross, slopes) - dot(weighted_sd, fitted)
    gradient = point - vecmat(sd_ratio, cross_cov)
    gradient[:-1] -= cross
    hessian = gram(cross_cov, sd_ratio / fitted**2)
    hessian[:-1, :-1] -= dot(sd_ratio[:, None, None], cov)
    hessian[-1, -1] -= sd_ratio.sum(axis=0)
    return value, gradient, hessian + eye_like(hessian)
