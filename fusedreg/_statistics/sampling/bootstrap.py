"""The stratified bootstrap.

Each cell draws from a random stream of its own, so the resamples do not depend on how
the work is cut into chunks, nor on the other problems in the batch. Units are sorted
and streams handed out by the groups' mean response, so they do not depend on the order
of the rows either, nor on the names of groups whose responses differ. Clusters are
drawn whole, in the order of their labels.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from math import prod

import numpy as np

from ..cells import Cells, Moments, Units
from ..estimators.base import Estimator
from ..linalg import Array
from .resamples import Resamples, has_dependence, resampled

#: A function that draws the next resamples and says which have no empty cell, and the
#: most that it should draw at a time.
_Draw = Callable[[int], tuple[Cells, Array]]
_Source = tuple[_Draw, int]


def bootstrap(
    cells: Cells,
    estimators: Sequence[Estimator],
    n_resamples: int,
    seed: int,
    advance: Callable[[int], object] | None = None,
) -> list[Array]:
    """Return each estimator's draws ``(p, ..., n_resamples)``; NaN where unsolved.

    A batch shares one response. ``advance`` is told of each chunk's size.
    """
    assert cells.units is not None
    source = _of_clusters if has_dependence(cells) else _of_units
    draw, most = source(cells, estimators, seed)
    if cells.x.is_pooled.any() or cells.y.is_pooled.any():
        draw = _with_pooled_errors(draw, cells, seed)
    problems = prod(cells.batch)
    # Small enough for the processor's cache, and for memory when there is much data.
    footprint = cells.x.cov.size * cells.x.cov.shape[1] ** 2
    chunk = min(2**15 // problems, 2**22 // footprint, most)
    chunk = 2 * max(1, chunk // 2)  # Even, so that no half of a random word is lost.

    shape = (cells.design.shape[1], *cells.batch, n_resamples)
    draws = [np.empty(shape) for _ in estimators]
    for start in range(0, n_resamples, chunk):
        count = min(chunk, n_resamples - start)
        drawn, whole = draw(count)
        for estimator, out in zip(estimators, draws, strict=True):
            estimate = estimator(drawn)
            out = out[..., start : start + count]
            out[...] = estimate.params
            out[:, ~(estimate.valid & estimate.converged & whole)] = np.nan
        if advance:
            advance(count)
    return draws


def _of_units(cells: Cells, estimators: Sequence[Estimator], seed: int) -> _Source:
    """Resample the units of each cell."""
    assert cells.units is not None
    variances = any(estimator.needs_variances for estimator in estimators)
    ranks = _ranks(cells)
    x, y = (
        _Resampler(units, moments, variances, seed, 2 * ranks + cohort)
        for cohort, (units, moments) in enumerate(
            zip(cells.units, (cells.x, cells.y), strict=True)
        )
    )

    def draw(count: int) -> tuple[Cells, Array]:
        return Cells(x.draw(count), y.draw(count), cells.intercept), np.array(True)

    return draw, 2**18 // max(units.sizes.max() for units in cells.units)


def _of_clusters(cells: Cells, estimators: Sequence[Estimator], seed: int) -> _Source:
    """Resample whole clusters, within each block of the cells that they join."""
    resamples = Resamples(
        cells,
        spreads=any(estimator.uses_spreads for estimator in estimators),
        errors=any(estimator.optimal for estimator in estimators),
    )
    ranks, keys = 2 * _ranks(cells), np.full(len(resamples.strata), len(cells.dof))
    np.minimum.at(keys, resamples.block, np.append(ranks, ranks + 1))
    streams = [_stream(seed, key) for key in keys]

    def draw(count: int) -> tuple[Cells, Array]:
        copies = np.empty((resamples.size, count))
        for stratum, stream in zip(resamples.strata, streams, strict=True):
            copies[stratum] = _times_drawn(stream, count, len(stratum)).T
        return resamples.cells(copies)

    return draw, resamples.chunk


def _with_pooled_errors(draw: _Draw, cells: Cells, seed: int) -> _Draw:
    """Give each single unit, which no resample moves, a Gaussian pooled error."""
    ranks, rng = _ranks(cells), np.random.Generator(_stream(seed, len(cells.dof) + 1))

    def moved(drawn: Moments, source: Moments, z: Array) -> Moments:
        spreads, axes = np.linalg.eigh(np.moveaxis(source.pooled_cov, (0, 1), (-2, -1)))
        root = axes * np.sqrt(np.maximum(spreads, 0.0))[..., None, :]
        errors = np.einsum("k...,...ij,rkj->ki...r", source.is_pooled, root, z)
        return replace(drawn, mean=drawn.mean + errors)

    def draw_moved(count: int) -> tuple[Cells, Array]:
        drawn, whole = draw(count)
        z = rng.standard_normal((count, len(ranks), cells.x.mean.shape[1] + 1))[
            :, ranks
        ]
        x, y = moved(drawn.x, cells.x, z[..., 1:]), moved(drawn.y, cells.y, z[..., :1])
        return replace(drawn, x=x, y=y), whole

    return draw_moved


def _ranks(cells: Cells) -> Array:
    """Rank the groups by the response's mean, then its variance."""
    keys = np.round([cells.y_var.ravel(), cells.y_mean.ravel()], 9)
    return np.argsort(np.lexsort(keys))


class _Resampler:
    """Draws the moments of one cohort's resamples."""

    def __init__(
        self, units: Units, moments: Moments, variances: bool, seed: int, streams: Array
    ) -> None:
        self._moments, self._variances = moments, variances
        groups, d = moments.mean.shape[:2]
        values = units.values.reshape(len(units.values), d, -1)
        means = moments.mean.reshape(groups, d, -1)
        self._problems = means.shape[2]
        counts = moments.n.reshape(groups, -1).astype(int)
        # Problems whose cell has the same size share its resamples.
        self._blocks: list[tuple[int, Array | slice, Array, np.random.PCG64]] = []
        for k, end in enumerate(np.cumsum(units.sizes).tolist()):
            cell = _sorted(values[end - units.sizes[k] : end]) - means[k]
            sizes = sorted(set(counts[k].tolist()))
            for n in sizes:
                members = (
                    np.flatnonzero(counts[k] == n) if len(sizes) > 1 else slice(None)
                )
                features = cell[:n, :, members]
                if variances:
                    squares = features[:, :, None] * features[:, None]
                    features = np.hstack([features, squares.reshape(n, d * d, -1)])
                stream = _stream(seed, streams[k])
                self._blocks.append(
                    (k, members, features.transpose(1, 2, 0) / n, stream)
                )

    def draw(self, count: int) -> Moments:
        """Return the next ``count`` resamples, along a new last axis."""
        source = self._moments
        groups, d, *batch = source.mean.shape
        width = d + d * d * self._variances
        averages = np.empty((groups, width, self._problems, count))
        for k, members, features, stream in self._blocks:
            n = features.shape[2]
            if features.size == n:  # One column is quicker to look up than to count.
                drawn = features.take(_picks(stream, count, n), mode="wrap")
                sums = drawn.reshape(count, n) @ np.ones(n)
            else:
                sums = features.reshape(-1, n) @ _times_drawn(stream, count, n).T
            averages[k][:, members] = sums.reshape(width, -1, count)

        shift = averages[:, :d].reshape(groups, d, *batch, count)
        squares = None
        if self._variances:
            squares = averages[:, d:].reshape(groups, d, d, *batch, count)
        return resampled(source, source.n[..., None], shift, squares)


def _stream(seed: int, key: int) -> np.random.PCG64:
    """Return ``PCG64([seed, key])``, which is sooner made from 32-bit words."""
    high, low = divmod(seed, 2**32)
    words = [low, high, key] if high else [low, key]
    return np.random.PCG64(np.array(words, dtype=np.uint32))


def _picks(stream: np.random.PCG64, count: int, n: int) -> Array:
    """Return the ``n`` units of each of ``count`` resamples, end to end.

    A draw scales 32 raw bits to ``range(n)``. That is twice as fast as
    ``Generator.integers``, uniform to within ``n / 2**32``, and the same in every
    version of NumPy.
    """
    size = count * n
    picks = stream.random_raw((size + 1) // 2).view(np.uint32)[:size].astype(np.int64)
    picks *= n
    picks >>= 32
    return np.asarray(picks)


def _times_drawn(stream: np.random.PCG64, count: int, n: int) -> Array:
    """Return how often each of ``n`` units is in each of ``count`` resamples."""
    picks = _picks(stream, count, n)
    starts, ones = _layout(count, n)
    picks += starts
    return np.bincount(picks, ones, count * n).reshape(count, n)


@lru_cache(maxsize=4)
def _layout(count: int, n: int) -> tuple[Array, Array]:
    return np.repeat(np.arange(0, count * n, n), n), np.ones(count * n)


def _sorted(cell: Array) -> Array:
    """Sort the units of ``(n, d, B)`` within each problem, the absent ones last."""
    if cell.shape[1] == 1:
        return np.sort(cell, axis=0)
    order = np.lexsort(cell.swapaxes(0, 1)[::-1], axis=0)
    return np.take_along_axis(cell, order[:, None], axis=0)
