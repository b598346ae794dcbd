"""The power of a test, the smallest size that reaches a target, and splits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from .._fitting.batch import equal_weights, fit_batch
from .._fitting.options import DEFAULT
from .._statistics.basis import Basis, standardize
from .._statistics.cells import Cells
from .._statistics.linalg import Array
from .._statistics.linear.across import AcrossCurve
from .._statistics.linear.association import association
from .._statistics.linear.diagnostics import WEAK, separation
from .._statistics.ties import untied
from .._support.arguments import check_choice, check_fraction, draw_seed
from .._support.progress import progress_bar
from .._support.text import count, warn
from ..exceptions import (
    DataError,
    FusedWarning,
    IdentificationError,
    WeakSeparationWarning,
)
from .population import Population

N_SIM = 10_000
MAX_SIZE = 2_000
MAX_SPLITS = 100


def standardized(
    raw: Cells, problem: str = "No fit can be made"
) -> tuple[Cells, Basis]:
    """Return experiments in the standard basis, or refuse them for a ``problem``."""
    cells, basis = standardize(raw, equal_weights(raw))
    if not basis.identified.all():
        raise IdentificationError(
            f"{problem}: x_means do not vary across the groups, or are collinear. "
            "Choose groups that differ in X."
        )
    return cells, basis


def _across(cells: Cells, basis: Basis, row: int, alpha: float) -> tuple[Array, Array]:
    """An unbounded set is not reported, so it has no power even if it leaves out 0."""
    curve = AcrossCurve(untied(cells), equal_weights(cells), basis.matrix[row])
    low, high = curve.ends(alpha)
    return _delta(cells, basis, row, alpha)[0], (low > 0) | (high < 0)


def _delta(cells: Cells, basis: Basis, row: int, alpha: float) -> tuple[Array, Array]:
    ((described, valid),) = fit_batch(cells, basis, row, [DEFAULT], {})
    return described.statistic[0], valid & (described.pvalue[0] < alpha)


def _association(
    cells: Cells, basis: Basis, row: int, alpha: float
) -> tuple[Array, Array]:
    weights = equal_weights(cells)
    statistic, _, pvalue = association(untied(cells), weights, basis.matrix[row])
    return statistic, pvalue < alpha


#: Each test's large-sample statistic and where it rejects, in a batch of experiments.
TESTS = {"across": _across, "delta": _delta, "association": _association}


@dataclass(frozen=True)
class Trial:
    """The ``test`` of the coefficient ``row`` at level ``alpha``, to be simulated."""

    population: Population
    row: int
    test: str
    alpha: float
    seed: int

    @classmethod
    def of(
        cls, of: Population, term: Any, alpha: float, rng: Any, test: str = "delta"
    ) -> Self:
        """Check the arguments that all of `Design`'s simulations take."""
        check_fraction("alpha", alpha)
        check_choice("test", test, list(TESTS))
        return cls(of, of.row(term), test, alpha, draw_seed(rng))

    def powers(self, sizes: Sequence[tuple[int, int]]) -> pd.DataFrame:
        """Return the share of experiments that reject, for each ``(n_x, n_y)``."""
        self.population.cages.require_two(np.min(sizes))
        with progress_bar(N_SIM * len(sizes), "simulations") as advance:
            power = np.array([self._rejected(*n, advance) for n in sizes]) / N_SIM
        errors = np.sqrt(power * (1 - power) / N_SIM)
        table = pd.DataFrame({"power": power, "power_se": errors})
        table.attrs["test"] = self.test
        return table

    def _rejected(self, n_x: int, n_y: int, advance: Callable[[int], None]) -> int:
        population, n = self.population.sized(n_x, n_y), (n_x + n_y) // 2
        units = population.needs_units * n * population.means.size
        chunk, rejected = max(1, 2**18 // (population.cov.size + units)), 0
        for start in range(0, N_SIM, chunk):
            size = min(chunk, N_SIM - start)
            rng = np.random.default_rng([self.seed, n, start])
            cells, basis = standardized(population.draw_cells(rng, size))
            _, rejects = TESTS[self.test](cells, basis, self.row, self.alpha)
            rejected += int(np.count_nonzero(rejects))
            advance(size)
        return rejected


def sample_size(trial: Trial, target: float) -> int:
    """Search over full cages by simulation, starting from the normal approximation."""
    population, row, step = trial.population, trial.row, trial.population.cages.size
    name = (population.pilot or population.names)[row - 1]
    unreachable = f"A power of {target} cannot be reached"
    if population.params[row] == 0:
        raise IdentificationError(
            f"{unreachable}: the slope of {name} is 0. Give the smallest slope worth "
            "detecting."
        )
    expected = population.sized(2 * step, 2 * step).expected()
    cells, basis = standardized(expected, unreachable)
    statistic, _ = TESTS[trial.test](cells, basis, row, trial.alpha)
    z = max(special.ndtri(target) - special.ndtri(trial.alpha / 2), 0.0)
    guess, most = 2 * (z / statistic) ** 2, MAX_SIZE // step

    @cache
    def enough(cages: int) -> bool:
        return trial.powers([(cages * step,) * 2])["power"][0] >= target

    cages = None
    if guess < 1.1 * most:
        cages = _smallest(enough, int(np.clip(guess, 2, most)), most)
    if cages is None:
        raise IdentificationError(
            f"{unreachable} with {MAX_SIZE:,} units a group; it would take about "
            f"{max(guess * step, MAX_SIZE):,.0f}. Choose groups that differ more in X, "
            "or lower the noise."
        )
    # Noise in the means adds one to the F statistic that a sample is expected to show.
    at_two = separation(cells, equal_weights(cells), basis.matrix[row])
    strength = 1 + float(at_two) * cages / 2
    if strength < WEAK:
        warn(
            f"With {cages * step} units a group the test has its power, but the "
            f"separation of {name} will be about {strength:.1f}, below {WEAK:.0f}: the "
            "slope's size will be poorly known. Choose groups that differ more in X, "
            "or use more units.",
            WeakSeparationWarning,
        )
    return cages * step


def splits(trial: Trial, total: int) -> pd.DataFrame:
    """Tabulate the ways to divide ``total`` units, in full cages and equal groups."""
    groups, step = len(trial.population.means), trial.population.cages.size
    cages, spare = divmod(total, groups * step)
    each = f"cages of {step}" if step > 1 else "animals"
    if cages < 4:
        raise DataError(
            f"total counts all animals, over both cohorts and all {groups} groups. "
            f"With 2 {each} in each, it must be at least {4 * groups * step}, not "
            f"{total}."
        )
    if spare:
        warn(
            f"These splits use {total - spare:,} of the {total:,} animals: "
            f"{count(spare, 'animal')} cannot be shared equally among {groups} groups"
            f"{f' in {each}' * (step > 1)}.",
            FusedWarning,
        )
    n_x = np.linspace(2, cages - 2, min(cages - 3, MAX_SPLITS)).round().astype(int)
    n_x, n_y = n_x * step, (cages - n_x) * step
    table = trial.powers(list(zip(n_x, n_y, strict=True)))
    table.insert(0, "n_y", n_y)
    table.insert(0, "n_x", n_x)
    return table


def _smallest(enough: Callable[[int], bool], guess: int, most: int) -> int | None:
    """Step away from ``guess`` until the answer is bracketed, then bisect."""
    low, high, step = guess - 1, guess, 1 + guess // 25
    while not enough(high):
        if high == most:
            return None
        low, high, step = high, min(high + step, most), 2 * step
    while low >= 2 and enough(low):
        low, high, step = max(low - step, 1), low, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
