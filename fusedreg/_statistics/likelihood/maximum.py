"""The maximum of a likelihood, its rival peaks, and the law of its ratio test."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..basis import RESOLUTION
from ..linalg import (
    NEGLIGIBLE,
    Array,
    dot,
    matmul,
    matvec,
    outer,
    ratio,
    solve,
    whitener,
)
from ..optimize import descend
from .surface import Surface

#: A peak whose deviance exceeds the least by more than this is in no confidence set.
RIVAL = 60.0
#: Searches end about this close to a peak: in deviance, in gradient, in coefficients.
_TIE, _LEVEL, _SAME = 1e-9, 1e-6, 1e-4
#: A noise variance below this share of ``b'Gb`` is a search's way of reaching zero.
_AT_BOUND = 1e-8
#: What a cell with no exact value counts as, so that it has a variance, if a vast one.
_NO_VALUE = 1e-3
#: The exponential of more than this would overflow once multiplied.
_OVERFLOW = 500


class Law(NamedTuple):
    """``N`` and ``df``, such that ``df (exp(LR / N) - 1)`` is near ``F(1, df)``."""

    size: Array
    df: Array

    def statistic(self, gain: Array | float) -> Array:
        """Return that F for a ``gain`` in deviance; ``m`` times F for ``m`` at once."""
        return self.df * np.expm1(np.clip(gain / self.size, 0, _OVERFLOW))


class Maximum:
    """The search of a `Surface`, for each of its ``B`` problems.

    Attributes
    ----------
    peaks, deviances : ndarray
        The distinct local maxima ``(q, M, B)``, the highest first, and their deviance
        ``(M, B)``, which is infinite where a problem has fewer.
    converged : ndarray
        Where the search for the highest converged.
    """

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        starts, wanted = surface.starts()
        data = surface.of(np.nonzero(wanted)[1])
        peaks, values = np.zeros(starts.shape), np.full(wanted.shape, np.inf)
        converged = np.zeros(wanted.shape, dtype=bool)
        with np.errstate(all="ignore"):
            found = descend(surface.deviance, starts[:, wanted], data)
        peaks[:, wanted], values[wanted], converged[wanted] = found
        values[np.isnan(values)] = np.inf

        # Among searches that tie, prefer one that converged, and then the earliest.
        bonus = _TIE * (converged - np.arange(len(values))[:, None] / len(values) / 10)
        order = np.argsort(values - bonus, axis=0), np.arange(wanted.shape[1])
        peaks, values = peaks[:, order[0], order[1]], values[order]
        params = peaks[: surface.n_params]
        for i in range(1, len(values)):
            apart = np.abs(params[:, :i] - params[:, i, None]).max(axis=0) > _SAME
            values[i, ~apart.all(axis=0) | (values[i] > values[0] + RIVAL)] = np.inf
        used = np.isfinite(values).any(axis=1)
        used[0] = True
        self.peaks, self.deviances = peaks[:, used], values[used]
        self.point, self.deviance = peaks[:, 0], values[0]
        self.converged = converged[order][0]
        self._excuse_rounding()
        # ``b'Gb``, then ``G`` and ``scale``, in the surface's units.
        self.explained = surface.explained(self.point)
        self._within, self._scale = surface.variances(self.point, *surface.data)

    def _excuse_rounding(self) -> None:
        """Accept a search that stopped because its last gain was lost in rounding."""
        stopped = np.flatnonzero(~self.converged)
        if stopped.size:
            with np.errstate(all="ignore"):
                _, gradient, hessian = self.surface.deviance(
                    self.point[:, stopped], *self.surface.of(stopped)
                )
                step, convex = solve(hessian, gradient)
            level = np.abs(gradient).max(axis=0) < _LEVEL
            self.converged[stopped] = level | convex & (dot(step, gradient) < _LEVEL)

    @property
    def params(self) -> Array:
        """The coefficients ``(p, B)`` in the standard basis."""
        return self.point[: self.surface.n_params] * self.surface.unit

    @property
    def scale(self) -> Array:
        """The noise variance, which is exactly zero where it is at its bound."""
        is_free = self._scale > _AT_BOUND * self.explained
        return np.where(is_free, self._scale, 0.0) * self.surface.unit**2

    @cached_property
    def law(self) -> Law:
        """The law of the likelihood ratio.

        In a regression with ``N`` units, ``df = N - p`` makes that exact. Here a share
        ``f`` of a residual's variance comes from X, so ``N`` follows Satterthwaite's
        rule, ``1/N = f^2/N_x + (1 - f)^2/N_y``. As in REML, each cohort loses a degree
        of freedom for each group mean and regains its share of the ``K - p`` residuals.
        A censored value counts for nothing.
        """
        return self.law_with(self.surface.n_params)

    def law_with(self, n_means: int | None) -> Law:
        """Return `law` for a fit of ``n_means`` coefficients; None is one a group."""
        explained, scale = self.explained, self._scale
        n_x, n_y = (np.maximum(n, 0.5) for n in self.surface.counts)
        from_x = explained / n_x
        share = ratio(from_x, from_x + (explained + scale) / n_y).mean(axis=0)
        inverse_size = kept = np.zeros(())
        for n, part in zip(self.surface.counts, (share, 1 - share), strict=True):
            size, groups = np.maximum(n.sum(axis=0), 1), np.count_nonzero(n, axis=0)
            spare = 0 if n_means is None else groups - n_means
            dof = size - groups + part * spare
            inverse_size = inverse_size + part**2 / size
            kept = kept + part * dof / size
        return Law(1 / inverse_size, np.maximum(kept / inverse_size, 0.5))

    @cached_property
    def covariance(self) -> Array:
        """The coefficients' covariance ``(p, p, B)``: ``(I - E)^-1 N / df``.

        ``I`` is `Surface.information`, and ``E`` the part of it that is only noise in
        the fitted means.
        """
        axes, kept = self._information
        size, df = self.law
        inflation = size / df * self.surface.unit**2
        return matmul(axes / kept * inflation, axes.swapaxes(0, 1))

    def influence(self, scores: Array) -> Array:
        """Return what units with ``scores`` ``(N, p)`` add to one problem's `params`.

        They are inflated for the noise in the fitted means, as `covariance` is.
        """
        axes, kept = (array[..., 0] for array in self._information)
        return scores @ (axes / np.sqrt(kept)) @ axes.T * self.surface.unit

    def reliability(self, contrast: Array) -> Array:
        """Return ``c'I^-1 c / c'(I - E)^-1 c``, by which a ratio must be deflated.

        Each spare group lets noise pass for separation. For one slope this is
        ``1 - (K - p) / Q_T``, the first-order form of Moreira's conditional test.
        """
        axes, kept = self._information
        along = matvec(axes.swapaxes(0, 1), contrast) ** 2
        return ratio(along.sum(axis=0), (along / kept).sum(axis=0), 1.0)

    @cached_property
    def _information(self) -> tuple[Array, Array]:
        """Axes ``A`` with ``A'IA`` the identity, and the diagonal of ``A'(I - E)A``.

        ``E`` sums ``S_k / v_k`` over the spare groups, where ``S_k`` is the covariance
        of the X cell's mean, given its residual.
        """
        surface, (size, df) = self.surface, self.law
        within, explained, scale = self._within, self.explained, self._scale
        n_x, n_y = (np.maximum(n, _NO_VALUE) for n in surface.counts)
        precision = ratio(np.ones(1), explained + (explained + scale) * n_x / n_y)
        cross = matvec(within, self.point[: surface.n_params])
        noise = within * precision.sum(axis=0)
        noise -= outer(cross, cross) * (precision**2).sum(axis=0)
        spare = len(n_x) - surface.n_params
        noise *= spare / len(n_x) * size / df

        information = surface.information(self.point, *surface.data)
        ridge = RESOLUTION * np.einsum("ii...->...", information) + 100 * NEGLIGIBLE
        root, _ = whitener(information + ridge * np.eye(len(noise))[..., None])
        noise = np.nan_to_num(matmul(root.swapaxes(0, 1), matmul(noise, root)))
        lost, vectors = np.linalg.eigh(noise.T)
        axes = matmul(root, np.moveaxis(vectors, 0, -1))
        return axes, np.clip(1 - lost.T, 1 / (spare + 1), 1.0)
