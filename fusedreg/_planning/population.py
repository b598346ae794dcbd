"""The population behind a planned experiment, and random samples from it."""

from copy import copy
from typing import Any, Self

import numpy as np

from .._fitting.refusals import too_few_groups
from .._statistics.cells import Cells, Moments, Units
from .._statistics.linalg import Array, matvec, quadratic, ratio
from .._support.arguments import check_choice
from ..exceptions import DataError, IdentificationError
from .cages import Cages

#: A correlation matrix whose least eigenvalue is below this is not merely rounded.
_INDEFINITE = -1e-9


class Population:
    """Checked arguments of `Design`; ``means`` is ``(K, d)``, ``cov`` ``(K, d, d)``."""

    #: What a pilot experiment called the slopes, and which of them is the default.
    pilot: tuple[str, ...] = ()
    main: str | None = None

    def __init__(
        self,
        x_means: Any,
        x_var: Any,
        params: Any,
        noise_var: Any,
        n_x: Any,
        n_y: Any,
        skew: Any,
        cages: Cages,
    ) -> None:
        means, params = group_means(x_means), finite("params", params)
        groups, d = means.shape
        if params.shape != (d + 1,):
            raise DataError(
                f"params needs {d + 1} numbers: the intercept, then a slope for each "
                "column of x_means."
            )
        if groups <= d:
            raise IdentificationError(too_few_groups(groups, d + 1))
        sizes = [by_group(name, n, groups) for name, n in (("n_x", n_x), ("n_y", n_y))]
        if any(((n < 2) | (n != n.round()) | (n.sum() > 1e7)).any() for n in sizes):
            raise DataError(
                "n_x and n_y must be whole numbers of at least 2, and at most ten "
                "million units a cohort."
            )
        if (skew := finite("skew", skew)).ndim:
            raise DataError("skew must be one number; 0 gives Gaussian data.")
        noise = by_group("noise_var", noise_var, groups)
        cov = _covariances(finite("x_var", x_var), groups, d)
        if not (noise + quadratic(cov, params[1:])).any():
            raise DataError("Y would not vary within groups: make noise_var positive.")
        self.means, self.cov, self.params, self.noise_var = means, cov, params, noise
        self.n_x, self.n_y = (n.astype(int) for n in sizes)
        self.skew, self.cages = float(skew), cages
        self.names = ["x"] if d == 1 else [f"x{j + 1}" for j in range(d)]

    def row(self, term: str | None) -> int:
        """Return the position in ``params`` of a slope, by either of its names."""
        rows = {n: j for ns in (self.names, self.pilot) for j, n in enumerate(ns, 1)}
        term = (self.main or self.names[0]) if term is None else term
        check_choice("term", term, list(rows))
        return rows[term]

    def sized(self, n_x: int, n_y: int) -> Self:
        """Return the population with these sizes in every group."""
        other = copy(self)
        other.n_x, other.n_y = (np.full(len(self.means), n) for n in (n_x, n_y))
        return other

    def expected(self) -> Cells:
        """Return the population's own moments as cells: those of full cages' means."""
        slopes = self.params[1:]
        y_mean = self.params[0] + self.means @ slopes
        y_var = self.noise_var + quadratic(self.cov, slopes)
        size, share = self.cages.size, self.cages.mean_variance
        x = Moments(self.n_x / size, self.means, share * self.cov, ddof=1)
        y = Moments(
            self.n_y / size, y_mean[:, None], share * y_var[:, None, None], ddof=1
        )
        return Cells(x, y, intercept=True)

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Units, Units, Array]:
        """Simulate ``size`` experiments: both cohorts, and the Y cohort's unseen X."""
        x, hidden = (self._predictors(rng, n, size) for n in (self.n_x, self.n_y))
        noise = self.cages.draw(rng, self.n_y, (size,), self.skew)
        noise *= np.repeat(np.sqrt(self.noise_var), self.n_y)[:, None]
        y = self.params[0] + matvec(hidden, self.params[1:, None]) + noise
        return Units(x, self.n_x), Units(y[:, None], self.n_y), hidden

    @property
    def needs_units(self) -> bool:
        """Whether the law of the cells' moments is unknown, so units must be drawn."""
        return bool(self.skew or (np.r_[self.n_x, self.n_y] % self.cages.size).any())

    def cells(self, x: Units, y: Units) -> Cells:
        """Return simulated units as the cells of a fit with the cage as its cluster."""
        if self.cages.shared:
            codes = self.cages.codes(np.r_[x.sizes, y.sizes])
            x_codes, y_codes = np.split(codes, [x.sizes.sum()])
            x, y = x.clustered(x_codes), y.clustered(y_codes)
        return Cells.from_units(x, y, intercept=True)

    def draw_cells(self, rng: np.random.Generator, size: int) -> Cells:
        """Simulate only the cells' moments, which for Gaussian data needs no units."""
        if self.needs_units:
            return self.cells(*self.draw(rng, size)[:2])
        expected = self.expected()
        x, y = (_gaussian_moments(m, rng, size) for m in (expected.x, expected.y))
        return Cells(x, y, intercept=True)

    def _predictors(self, rng: np.random.Generator, n: Array, size: int) -> Array:
        standard = self.cages.draw(rng, n, (self.means.shape[1], size), self.skew)
        roots = np.repeat(_roots(self.cov), n, axis=0)
        spread = np.einsum("nij,njb->nib", roots, standard)
        return np.repeat(self.means, n, axis=0)[..., None] + spread


def _roots(cov: Array) -> Array:
    """Return the symmetric square root of each of ``(K, d, d)``."""
    values, vectors = np.linalg.eigh(cov)
    return (vectors * np.sqrt(values.clip(0))[:, None]) @ vectors.swapaxes(1, 2)


def _gaussian_moments(truth: Moments, rng: np.random.Generator, size: int) -> Moments:
    """Draw sample means, and sample covariances by Bartlett's decomposition."""
    groups, d = truth.mean.shape
    roots, n = _roots(truth.cov), truth.n[:, None, None]
    mean = (
        truth.mean[..., None] + roots @ rng.standard_normal((groups, d, size)) / n**0.5
    )
    dof = np.maximum(n - 1 - np.arange(d)[:, None], 0)  # Few units leave a low rank.
    factor = rng.standard_normal((groups, d, d, size)) * np.tri(d, k=-1)[..., None]
    factor *= dof[:, None] > 0
    chi = np.sqrt(rng.gamma(dof / 2, 2, (groups, d, size)))
    factor[:, range(d), range(d)] = chi
    factor = np.einsum("kij,kjlb->kilb", roots, factor)
    cov = np.einsum("kilb,kjlb->kijb", factor, factor) / (n[..., None] - 1)
    return Moments(n[:, 0], mean, cov, ddof=1)


def group_means(x_means: Any) -> Array:
    """Return ``x_means`` as ``(K, d)``."""
    means = finite("x_means", x_means)
    if means.ndim not in (1, 2) or not means.size:
        raise DataError("x_means needs one mean, or one row of means, for each group.")
    return means.reshape(len(means), -1)


def finite(name: str, value: Any) -> Array:
    """Return an argument as an array of finite numbers."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise DataError(f"{name} must hold finite numbers, not {value!r}.")
    return array


def by_group(name: str, value: Any, groups: int) -> Array:
    """Spread an argument that cannot be negative over the groups."""
    array = finite(name, value)
    if array.shape not in ((), (groups,)) or (array < 0).any():
        raise DataError(
            f"{name} must be one number, or one for each of the {groups} groups, and "
            "not negative."
        )
    return np.full(groups, array)


def by_column(values: Array, groups: int, d: int) -> Array | None:
    """Spread numbers to ``(K, d)``, if they fit: groups outnumber the predictors."""
    if values.shape not in ((), (d,), (groups,), (groups, d)):
        return None
    column = values[:, None] if values.shape == (groups,) else values
    return np.broadcast_to(column, (groups, d))


def _covariances(x_var: Array, groups: int, d: int) -> Array:
    if (variances := by_column(x_var, groups, d)) is not None:
        cov = variances[:, :, None] * np.eye(d)
    elif x_var.shape in ((d, d), (groups, d, d)):
        cov = np.broadcast_to(x_var, (groups, d, d)).copy()
    else:
        raise DataError(
            f"x_var has shape {x_var.shape}. Give one variance; one for each group, "
            f"predictor or both; or a {d} by {d} covariance matrix, for all groups or "
            "for each."
        )
    size = np.sqrt(np.abs(np.einsum("kii->ki", cov)))
    correlation = cov * ratio(np.ones(1), size[:, None] * size[..., None], 1.0)
    symmetric = np.allclose(correlation, correlation.swapaxes(1, 2))
    if not symmetric or np.linalg.eigvalsh(correlation).min() < _INDEFINITE:
        raise DataError(
            "x_var must not be negative; as a matrix, it must be symmetric and "
            "positive semidefinite."
        )
    return cov
