"""One censored Gaussian variable with a mean for each group: the Tobit likelihood."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..cells import Units
from ..linalg import Array, matmul, ratio

#: Values this close, in standard deviations, differ only by rounding.
TIED = 1e-10


def mills(z: Array) -> Array:
    """Return ``phi(z) / Phi(z)``, without overflow in either tail."""
    return np.sqrt(2 / np.pi) / special.erfcx(np.minimum(z, 30.0) / -np.sqrt(2))


class Terms(NamedTuple):
    """A deviance ``(L,)`` and its derivatives in the group means and shared parameters.

    ``by_mean`` and ``by_mean2`` are ``(K, L)``, ``cross`` is ``(K, m, L)``,
    ``gradient`` is ``(m, L)`` and ``hessian`` is ``(m, m, L)``.
    """

    value: Array
    by_mean: Array
    by_mean2: Array
    cross: Array
    gradient: Array
    hessian: Array


class Tobit:
    """The model ``value = mean_k + slopes'covariates + exp(log_sd) z``.

    ``units`` holds the value, then any covariates. ``side`` is -1 where the true value
    is at most the recorded one, 1 where it is at least that, and 0 where it is exact.
    An exact value adds ``z^2 + 2 log_sd`` to the deviance, and a censored one
    ``-2 log Phi(-side z)``.

    Exact units are held as one row for each group's mean and a few for their scatter,
    and equal censored units as one row, so most data leave few rows.
    """

    def __init__(self, units: Units, side: Array) -> None:
        self._units, self._sides, groups = units, side, np.arange(len(units.sizes))
        group, exact = np.repeat(groups, units.sizes), side == 0
        self.counts = units.sums(exact * 1.0)
        means = ratio(units.sums(units.values * exact[:, None]), self.counts[:, None])
        deviations = (units.values - means[group])[exact]
        past = side * (units.values - means[group])[:, 0] * (self.counts[group] > 0)
        #: Whether the likelihood is bounded as the spread shrinks to nothing: some
        #: value must be off the mean of its group's exact values.
        self.is_bounded = bool(max(deviations[:, 0].max(), past.max()) > TIED)
        spreads, axes = np.linalg.eigh(deviations.T @ deviations)
        scatter = (axes * np.sqrt(np.maximum(spreads, 0.0))).T
        rows = np.column_stack([group, side, units.values])[~exact]
        censored, repeats = np.unique(rows, axis=0, return_counts=True)
        of_scatter = np.column_stack([np.zeros((len(scatter), 2)), scatter])
        of_means = np.column_stack([groups, 0 * groups, means])
        table = np.concatenate([of_scatter, of_means, censored])
        weight = np.concatenate([np.ones(len(scatter)), self.counts, repeats])
        order = np.argsort(table[:, 0], kind="stable")
        table, self._weight = table[order], weight[order, None]
        self._has_mean = (order >= len(scatter))[:, None]
        self._group = table[:, 0].astype(int)
        self._starts = np.searchsorted(self._group, groups)
        self._censored = np.flatnonzero(table[:, 1])
        self._side = table[self._censored, 1:2]
        self._values, self._covariates = table[:, 2:3], table[:, 3:]

    def by_group(
        self, means: Array, slopes: Array, log_sd: Array
    ) -> tuple[Array, Array, Array]:
        """Return each group's deviance, less ``log_sd``'s, and its two derivatives."""
        _, value, first, second = self._rows(means, slopes, log_sd)
        level = self._has_mean * np.exp(-log_sd)
        by_mean, by_mean2 = -self._sums(first * level), self._sums(second * level**2)
        return self._sums(value), by_mean, by_mean2

    def terms(
        self, means: Array, slopes: Array, log_sd: Array, expected: bool = False
    ) -> Terms:
        """Return the deviance, with ``(slopes, log_sd)`` as the shared parameters.

        If ``expected``, the Hessian lacks the terms whose mean is zero, so that it is
        positive semidefinite.
        """
        z, value, first, second = self._rows(means, slopes, log_sd)
        precision, size = np.exp(-log_sd), self.counts.sum()
        level = self._has_mean * precision
        shared = np.hstack([self._covariates[..., None] * precision, z[:, None]])
        by_mean = -self._sums(first * level)
        gradient = -(first[:, None] * shared).sum(0)
        weighted = second[:, None] * shared
        cross = self._sums(weighted * level[:, None])
        hessian = matmul(weighted.swapaxes(0, 1), shared)
        if expected:
            hessian[-1, -1] += 2 * size
        else:
            cross[:, -1] -= by_mean
            hessian[-1] -= gradient
            hessian[:-1, -1] -= gradient[:-1]
        gradient[-1] += 2 * size
        value = value.sum(axis=0) + 2 * size * log_sd
        by_mean2 = self._sums(second * level**2)
        return Terms(value, by_mean, by_mean2, cross, gradient, hessian)

    def scores(self, means: Array, slopes: Array, log_sd: Array) -> tuple[Array, Array]:
        """Return each unit's derivatives in its mean ``(N, 1)``, and in the rest."""
        values, side = self._units.values, self._sides[:, None]
        precision = np.exp(-log_sd)
        z = values[:, :1] - values[:, 1:] @ slopes - means.repeat(self._units.sizes, 0)
        z *= precision
        first = 2 * np.where(side, side * mills(-side * z), z)
        by_log_sd = 2 * (side == 0) - first * z
        by_mean = -first * precision
        return by_mean, np.hstack([by_mean * values[:, 1:], by_log_sd])

    def _rows(self, means: Array, slopes: Array, log_sd: Array) -> tuple[Array, ...]:
        """Return each row's ``z``, its deviance, and that one's two derivatives."""
        z = self._values - self._has_mean * means[self._group]
        if len(slopes):
            z -= self._covariates @ slopes
        z *= np.exp(-log_sd)
        value, first, second = z * z, 2 * z, np.full(z.shape, 2.0)
        if self._censored.size:
            inside = -self._side * z[self._censored]
            hazard = mills(inside)
            value[self._censored] = -2 * special.log_ndtr(inside)
            first[self._censored] = 2 * self._side * hazard
            second[self._censored] = 2 * np.clip(hazard * (hazard + inside), 0.0, 1.0)
        return z, value * self._weight, first * self._weight, second * self._weight

    def _sums(self, rows: Array) -> Array:
        return np.add.reduceat(rows, self._starts, axis=0)
