"""The integrated likelihood of uncensored data, from the cells' moments alone.

Let ``W_x`` and ``W_y`` be the sums of squares within groups, ``N_x`` and ``N_y`` the
cohorts' sizes, and ``u = b'W_x b / N_x + w^2``. The group means, ``G`` and the variance
of Y can all be profiled out, which leaves the deviance::

    (N_x + N_y) log(N_x u + W_y + Q) - N_x log u,    Q = sum r_k^2 / (1/n_y + rho/n_x)

Here ``rho = 1 - w^2/u`` is the share of Y's variance within groups that X explains.
"""

import numpy as np

from ..cells import Cells
from ..linalg import (
    NEGLIGIBLE,
    Array,
    dot,
    flatten,
    gram,
    matvec,
    outer,
    ratio,
    solve,
    vecmat,
)
from .surface import Surface, noise_root, starting_params

#: A start whose deviance is behind the best by this, and a quarter more for each unit,
#: is beyond any set that will be asked for.
_BEHIND = 20


class Uncensored(Surface):
    """The deviance at points ``(params, w)``, for ``cells`` in the standard basis."""

    def __init__(self, cells: Cells) -> None:
        batch, x, y = cells.batch, cells.x, cells.y
        n_x, n_y = self.counts = flatten(x.n, 1, batch), flatten(y.n, 1, batch)
        design, means = flatten(cells.design, 2, batch), flatten(cells.y_mean, 1, batch)
        squares = dot((x.n - x.ddof)[:, None, None], x.cov)
        first, self.n_params = int(cells.intercept), design.shape[1]
        within = np.zeros((self.n_params, *design.shape[1:]))
        within[first:, first:] = flatten(squares, 2, batch) / n_x.sum(axis=0)
        y_squares = flatten(dot(y.n - y.ddof, cells.y_var), 0, batch)

        weights = 1 / (1 / n_y + 0.5 / n_x)
        precision = gram(design, weights)
        params, full_rank = solve(precision, vecmat(weights * means, design))
        misfit = dot(weights, (means - matvec(design, params)) ** 2)
        variance = (y_squares + misfit) / n_y.sum(axis=0)
        self.valid = full_rank & (y_squares > NEGLIGIBLE * n_y.sum(axis=0))
        self.valid &= (n_x > 1).any(axis=0)
        self.unit = np.sqrt(np.where(self.valid, variance, 1.0))
        #: The coefficients ``(p, S, B)`` to search from.
        self.first_params = starting_params(
            params / self.unit, precision, within, self.n_params - first
        )
        y_squares = np.where(self.valid, y_squares / self.unit**2, 1.0)
        self.data = design, means / self.unit, within, y_squares, n_x, n_y

    def deviance(self, point: Array, *data: Array) -> tuple[Array, Array, Array]:
        """Return the deviance, its gradient and its Hessian."""
        design, _, within, _, n_x, n_y = data
        weights, pull, u, variance, noise = self._fitted(point, *data)
        w, size_x, size = point[-1], n_x.sum(axis=0), (n_x + n_y).sum(axis=0)
        du = 2 * np.concatenate([matvec(within, point[:-1]), w[None]]) / u  # Of log u.
        drho = noise * du
        drho[-1] -= 2 * w / u

        shift, total = pull / n_x, size * variance
        by_rho = -dot(pull, shift)
        dtotal = size_x * u * du + by_rho * drho
        dtotal[:-1] -= 2 * vecmat(pull, design)
        dtotal /= total

        # The Hessian of the total, less that of u, is drho (x) mixed, symmetrised.
        mixed = dot(weights * shift, shift) * drho - by_rho * du
        mixed[:-1] += 2 * vecmat(weights * shift, design)
        gain = size / total
        hessian = outer(drho, gain * mixed)
        hessian = hessian + hessian.swapaxes(0, 1)
        hessian += outer(size_x * du, du) - outer(size * dtotal, dtotal)
        by_u = gain * (size_x + by_rho * noise / u) - size_x / u
        hessian[:-1, :-1] += 2 * (gram(design, gain * weights) + by_u * within)
        hessian[-1, -1] += 2 * (by_u - gain * by_rho / u)
        value = size * np.log(variance) - size_x * np.log(u)
        return value, size * dtotal - size_x * du, hessian

    def starts(self) -> tuple[Array, Array]:
        """Return points ``(q, S, B)`` to search from, and which ``(S, B)`` to use."""
        params = self.first_params
        data = [array[..., None, :] for array in self.data]
        explained, variance = self._spreads(params, *data)
        points = np.concatenate([params, noise_root(variance, explained)[None]])
        size_x, size_y = (n.sum(axis=0) for n in self.counts)
        u = explained + points[-1] ** 2
        total = size_x * u + size_y * variance
        values = (size_x + size_y) * np.log(total) - size_x * np.log(u)
        return points, values < values.min(axis=0) + _BEHIND + (size_x + size_y) / 4

    def moved(self, point: Array, params: Array, *data: Array) -> Array:
        """Return a start like ``point``, but with the coefficients ``params``."""
        before, after = self._spreads(point[:-1], *data), self._spreads(params, *data)
        u = (before[0] + point[-1] ** 2) * after[1] / before[1]
        return np.concatenate([params, noise_root(u, after[0])[None]])

    def variances(self, point: Array, *data: Array) -> tuple[Array, Array]:
        """Return ``G``, exact in the direction of the slopes, and ``scale``."""
        *_, u, variance, noise = self._fitted(point, *data)
        return data[2] * (variance / u), variance * noise

    def information(self, point: Array, *data: Array) -> Array:
        """Return ``sum mu_k mu_k' / v_k``, at the fitted means ``mu_k``."""
        design, _, within, _, n_x, _ = data
        weights, pull, u, variance, _ = self._fitted(point, *data)
        fitted = design + (pull / n_x)[:, None] * matvec(within, point[:-1]) / u
        return gram(fitted, weights) / variance

    def weights(self, point: Array) -> Array:
        """Return each group's ``1 / v_k`` as a share of their sum."""
        weights = self._fitted(point, *self.data)[0]
        return weights / weights.sum(axis=0)

    def _fitted(self, point: Array, *data: Array) -> tuple[Array, ...]:
        """Return weights, weighted residuals, ``u``, Y's variance and ``1 - rho``."""
        design, means, within, y_squares, n_x, n_y = data
        params, w = point[:-1], point[-1]
        u = dot(params, matvec(within, params)) + w * w
        noise = ratio(w * w, u)
        residuals = means - matvec(design, params)
        weights = 1 / (1 / n_y + (1 - noise) / n_x)
        pull = weights * residuals
        total = n_x.sum(axis=0) * u + y_squares + dot(pull, residuals)
        return weights, pull, u, total / (n_x + n_y).sum(axis=0), noise

    @staticmethod
    def _spreads(params: Array, *data: Array) -> tuple[Array, Array]:
        """Return rough values of ``b'Gb`` and of Y's variance at ``params``."""
        design, means, within, y_squares, n_x, n_y = data
        explained = np.maximum(dot(params, matvec(within, params)), 0.0)
        rho = np.minimum(explained * n_y.sum(axis=0) / y_squares, 1.0)
        misfit = dot(1 / (1 / n_y + rho / n_x), (means - matvec(design, params)) ** 2)
        return explained, (y_squares + misfit) / n_y.sum(axis=0)
