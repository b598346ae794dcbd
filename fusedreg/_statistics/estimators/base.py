"""An estimator with its weights, and its bias correction."""

from dataclasses import dataclass

import numpy as np

from ..cells import Cells, Moments
from ..linalg import NEGLIGIBLE, Array, lift
from . import moments, wasserstein


@dataclass(frozen=True)
class Estimate:
    """A batch of estimates.

    Attributes
    ----------
    params, weights : ndarray
        The coefficients ``(p, ...)``, and the weights ``(K, ...)`` behind them.
    scale : ndarray or None
        The noise variance, from an estimator that fits it with the coefficients.
    valid, converged : ndarray
        Where an estimate exists, and where its search converged.
    """

    params: Array
    weights: Array
    scale: Array | None
    valid: Array
    converged: Array


@dataclass(frozen=True)
class Estimator:
    """A ``method`` and its ``weights`` ``(K,)``, which sum to one.

    If ``optimal``, those weights serve only for a first estimate, at which the
    inverse variances of the residuals are taken as the final weights.
    """

    method: str
    weights: Array
    optimal: bool = False

    @property
    def needs_variances(self) -> bool:
        """Whether the estimate depends on more than the group means."""
        return self.optimal or self.method == "wasserstein"

    def __call__(self, cells: Cells, thorough: bool = False) -> Estimate:
        """Estimate; ``thorough`` buys a wider search at the cost of time."""
        weights, weighable = self.weigh(cells)
        if self.method == "moments":
            params, valid = moments.estimate(cells, weights)
            scale, converged = None, np.ones_like(valid)
        else:
            params, scale, valid, converged = wasserstein.estimate(
                cells, weights, thorough
            )
        return Estimate(params, weights, scale, valid & weighable, converged)

    def weigh(self, cells: Cells) -> tuple[Array, Array]:
        """Return the final weights, and where they exist."""
        if not self.optimal:
            return lift(self.weights, cells.y_mean.ndim), np.ones((), dtype=bool)
        variances = self.first_variances(cells)
        valid = (variances > 0).all(axis=0)
        precisions = 1 / np.where(valid, variances, 1.0)
        return precisions / precisions.sum(axis=0), np.asarray(valid)

    def first_variances(self, cells: Cells) -> Array:
        """Return the residuals' variances at the first estimate; 0 where negligible."""
        first, _ = moments.estimate(cells, lift(self.weights, cells.y_mean.ndim))
        variances = np.add(*cells.residual_variances(first))
        return variances * (variances > 1e-14 * variances.max(axis=0) + NEGLIGIBLE)


def correct_bias(
    cells: Cells, estimator: Estimator, estimate: Estimate
) -> tuple[Array, Array]:
    """Return corrected coefficients, and the matrix by which their errors grow.

    This takes one problem at a time. The Wasserstein estimate is corrected by a
    jackknife, which needs the units, and is NaN if one cannot be left out.
    """
    identity = np.eye(len(estimate.params))
    if estimator.method == "wasserstein":
        return estimate.params - _jackknife_bias(cells, estimator, estimate), identity
    gain = moments.correction(cells, estimate.weights)
    # With few groups the correction pulls toward zero, which buys no certainty.
    shrinks = np.linalg.eigvals(gain).real.min() < 1 - 1e-9
    return gain @ estimate.params, identity if shrinks else gain


def _jackknife_bias(cells: Cells, estimator: Estimator, estimate: Estimate) -> Array:
    """Sum, over cells, ``n - 1`` times the mean change from leaving out a unit."""
    assert cells.units is not None
    bias = np.zeros_like(estimate.params)
    whole = [_batched(cells.x), _batched(cells.y)]
    chunk = max(1, 2**13 // cells.x.cov.size)
    for cohort, units in enumerate(cells.units):
        _, deviations = units.centred()
        groups = np.repeat(np.arange(len(units.sizes)), units.sizes)
        for start in range(0, len(groups), chunk):
            rows, reduced = slice(start, start + chunk), whole.copy()
            reduced[cohort] = _without(whole[cohort], groups[rows], deviations[rows])
            refit = estimator(Cells(reduced[0], reduced[1], cells.intercept), True)
            change = refit.params - estimate.params[:, None]
            change[:, ~(refit.valid & refit.converged)] = np.nan
            bias += change @ (1 - 1 / units.sizes[groups[rows]])
    return bias


def _batched(cohort: Moments) -> Moments:
    n, mean, cov = (array[..., None] for array in (cohort.n, cohort.mean, cohort.cov))
    return Moments(n, mean, cov, cohort.ddof)


def _without(cohort: Moments, group: Array, deviations: Array) -> Moments:
    """Return a batch of moments, each without one unit of the matching ``group``."""
    n, mean, cov = (
        np.repeat(array, len(group), axis=-1)
        for array in (cohort.n, cohort.mean, cohort.cov)
    )
    each = np.arange(len(group))
    size = n[group, each][:, None, None]
    squares = cov[group, :, :, each] * (size - cohort.ddof)
    squares -= deviations[:, :, None] * deviations[:, None] * size / (size - 1)
    diagonal = np.einsum("bii->bi", squares)
    np.maximum(diagonal, 0.0, out=diagonal)
    cov[group, :, :, each] = squares / (size - 1 - cohort.ddof)
    mean[group, :, each] -= deviations / (size[:, 0] - 1)
    n[group, each] -= 1
    return Moments(n, mean, cov, cohort.ddof)
