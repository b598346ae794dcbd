"""The jackknife's estimate of bias, for one problem."""

from collections.abc import Callable

import numpy as np

from ..cells import Cells, Moments
from ..linalg import Array
from ..sampling.resamples import Resamples, has_dependence

_FOLDS = 50


def jackknife_bias(
    cells: Cells, refit: Callable[[Cells], Array], params: Array
) -> Array:
    """Sum, over cells, ``n - 1`` times the mean change from leaving out a unit."""
    assert cells.units is not None
    if has_dependence(cells):
        return _by_cluster(cells, refit, params)
    bias = np.zeros_like(params)
    whole = [_batched(cells.x), _batched(cells.y)]
    chunk = max(1, 2**13 // cells.x.cov.size)
    for cohort, units in enumerate(cells.units):
        _, deviations = units.centred()
        groups = np.repeat(np.arange(len(units.sizes)), units.sizes)
        for start in range(0, len(groups), chunk):
            rows, reduced = slice(start, start + chunk), whole.copy()
            reduced[cohort] = _without(whole[cohort], groups[rows], deviations[rows])
            left = Cells(reduced[0], reduced[1], cells.intercept)
            change = refit(left) - params[:, None]
            bias += change @ (1 - 1 / units.sizes[groups[rows]])
    return bias


def _by_cluster(cells: Cells, refit: Callable[[Cells], Array], params: Array) -> Array:
    """Leave out whole clusters, stratum by stratum; of very many, several at a time."""
    resamples = Resamples(cells, spreads=True, errors=True)
    bias = np.zeros_like(params)
    for stratum in resamples.strata:
        folds = min(len(stratum), _FOLDS)
        fold = np.full(resamples.size, -1)
        fold[stratum] = np.arange(len(stratum)) % folds
        for start in range(0, folds, resamples.chunk):
            left_out = np.arange(start, min(start + resamples.chunk, folds))
            left, _ = resamples.cells((fold[:, None] != left_out).astype(float))
            bias += (refit(left) - params[:, None]).sum(axis=1) * (1 - 1 / folds)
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
