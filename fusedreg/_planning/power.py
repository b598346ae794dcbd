"""The power of the default test, and the smallest size that reaches a target."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from .._fitting.batch import equal_weights, fit_batch
from .._fitting.options import FitOptions
from .._statistics.basis import standardize
from .._statistics.inference.diagnostics import WEAK, separation
from .._support.progress import progress_bar
from .._support.text import warn
from ..exceptions import IdentificationError, WeakSeparationWarning
from .population import Population
from .study import standardized

N_SIM = 10_000
MAX_SIZE = 2_000


def power(population: Population, row: int, n: int, alpha: float, seed: int) -> float:
    """Return the share of experiments of size ``n`` that reject a zero slope."""
    population = _sized(population, n)
    footprint = population.cov.size + bool(population.skew) * n * population.means.size
    chunk, rejected = max(1, 2**18 // footprint), 0
    with progress_bar(N_SIM, f"simulations at n={n}") as advance:
        for start in range(0, N_SIM, chunk):
            size = min(chunk, N_SIM - start)
            rng = np.random.default_rng([seed, n, start])
            cells, basis = standardized(population.draw_cells(rng, size))
            ((described, valid),) = fit_batch(cells, basis, row, [FitOptions()], {})
            rejected += int(np.count_nonzero(valid & (described.pvalue < alpha)))
            advance(size)
    return rejected / N_SIM


def sample_size(
    population: Population, row: int, target: float, alpha: float, seed: int
) -> int:
    """Search by simulation, starting from the normal approximation."""
    name = (population.pilot or population.names)[row - 1]
    unreachable = f"A power of {target} cannot be reached"
    if population.params[row] == 0:
        raise IdentificationError(
            f"{unreachable}: the slope of {name} is 0. Put the smallest slope worth "
            "detecting in params."
        )
    expected = _sized(population, 2).expected()
    cells, basis = standardize(expected, weights := equal_weights(expected))
    if not basis.identified.all():
        raise IdentificationError(
            f"{unreachable}: x_means do not vary across the groups, or are collinear. "
            "Choose groups that differ in X."
        )
    ((described, _),) = fit_batch(cells, basis, row, [FitOptions()], {})
    z = max(special.ndtri(target) - special.ndtri(alpha / 2), 0.0)
    guess = 2 * (z / described.statistic[0]) ** 2

    @cache
    def enough(n: int) -> bool:
        return power(population, row, n, alpha, seed) >= target

    n = (
        _smallest(enough, int(np.clip(guess, 2, MAX_SIZE)))
        if guess < 1.1 * MAX_SIZE
        else None
    )
    if n is None:
        raise IdentificationError(
            f"{unreachable} with {MAX_SIZE:,} units a group; it would take about "
            f"{max(guess, MAX_SIZE):,.0f}. Choose groups that differ more in X, or "
            "lower the noise."
        )
    # Noise in the means adds one to the F statistic that a sample is expected to show.
    strength = 1 + float(separation(cells, weights, basis.matrix[row])) * n / 2
    if strength < WEAK:
        warn(
            f"With {n} units a group the test has its power, but the separation of "
            f"{name} will be about {strength:.1f}, below {WEAK:.0f}: the slope's size "
            "will be poorly known. Choose groups that differ more in X, or use more "
            "units.",
            WeakSeparationWarning,
        )
    return n


def _sized(population: Population, n: int) -> Population:
    sizes = np.full(len(population.means), n)
    return replace(population, n_x=sizes, n_y=sizes)


def _smallest(enough: Callable[[int], bool], guess: int) -> int | None:
    """Step away from ``guess`` until the answer is bracketed, then bisect."""
    low, high, step = guess - 1, guess, 1 + guess // 25
    while not enough(high):
        if high == MAX_SIZE:
            return None
        low, high, step = high, min(high + step, MAX_SIZE), 2 * step
    while low >= 2 and enough(low):
        low, high, step = max(low - step, 1), low, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
