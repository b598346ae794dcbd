"""Simulation studies: how each fit behaves in a population."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._fitting.batch import equal_weights, estimators, fit_batch, tabulate
from .._fitting.options import (
    ACROSS,
    ACROSS_ROW,
    DEFAULT,
    NAIVE,
    SCORE,
    FitOptions,
    standard_fits,
    with_score,
)
from .._statistics.basis import Basis
from .._statistics.cells import Cells, Units
from .._statistics.inference.distributions import Margins
from .._statistics.linalg import Array
from .._statistics.sampling.bootstrap import bootstrap
from .._support.arguments import draw_seed
from .._support.hypotheses import ConfidenceSet
from .._support.progress import run_tasks
from .._support.text import listing, warn
from ..exceptions import ConvergenceWarning
from .population import Population
from .power import Trial, standardized

#: What one simulation gives for one fit: the rows of the arrays that tasks return.
_ERROR, _COVERS, _WIDTH, _REJECTS = range(4)


def simulate(
    population: Population, seed: list[int], size: int
) -> tuple[Cells, Basis, Cells]:
    """Return ``size`` experiments in the standard basis, and their joint versions.

    A joint version is the Y cohort with its X revealed, each cage a group of its own.
    """
    x, y, hidden = population.draw(np.random.default_rng(seed), size)
    cells, basis = standardized(population.cells(x, y))
    hidden, outcome = (population.cages.means(v, y.sizes) for v in (hidden, y.values))
    ones = np.ones(len(hidden), dtype=int)
    return (
        cells,
        basis,
        Cells.from_units(Units(hidden, ones), Units(outcome, ones), True),
    )


def study(
    trial: Trial, n_sim: int, resamples: int, n_jobs: int | None, progress: bool | None
) -> pd.DataFrame:
    """Simulate, and summarise each fit of the trial's coefficient."""
    population = trial.population
    population.cages.require_two(min(*population.n_x, *population.n_y))
    fits = standard_fits(resamples)
    groups, d = population.means.shape
    if groups == d + 1:
        fits = [fit for fit in fits if not fit.interval.needs_spare_groups]
    if population.cages.shared:
        fits = [fit for fit in fits if not fit.estimator.models_the_units]
    # The score set's search and the resamples are what take memory.
    units = population.n_x.sum() + population.n_y.sum()
    footprint = max(128 * groups * (d + 1) ** 2, resamples, units)
    chunk = int(np.clip(2**20 // footprint, 1, 125))
    sizes = [min(chunk, n_sim - start) for start in range(0, n_sim, chunk)]
    tasks = [(trial, fits, [trial.seed, i], size) for i, size in enumerate(sizes)]
    results = run_tasks(_simulate_fits, tasks, sizes, "simulations", n_jobs, progress)
    records = {name: np.hstack([r[name] for r in results]) for name in results[0]}
    if lost := [name for name, record in records.items() if np.isnan(record).any()]:
        warn(
            f"Some simulations of {listing(lost)} could not be fitted, and are left "
            "out. The column n_sim counts those that remain.",
            ConvergenceWarning,
        )
    rows = [_summarize(record) for record in records.values()]
    return pd.DataFrame(rows, index=pd.Index(list(records), name="fit"))


def _simulate_fits(
    trial: Trial, fits: list[FitOptions], seed: list[int], size: int
) -> dict[str, Array]:
    cells, basis, joint = simulate(trial.population, seed, size)
    row, alpha, truth = trial.row, trial.alpha, trial.population.params[trial.row]

    def record(described: tuple[Margins, Array]) -> Array:
        coef, _, low, high, pvalue = tabulate(*described, alpha)
        return np.stack(
            [coef - truth, (low <= truth) & (truth <= high), high - low, pvalue < alpha]
        )

    draws = _resample(cells, fits, np.random.default_rng([*seed, 1]))
    results = fit_batch(cells, basis, row, fits, draws)
    records = {fit.name: record(r) for fit, r in zip(fits, results, strict=True)}

    def inverted(kind: FitOptions) -> Array:
        estimator = kind.estimator(equal_weights(cells).ravel())
        curve = kind.interval.curve(cells, estimator, basis.matrix[row])
        found = [
            (truth in s, sum(b - a for a, b in s.intervals), 0.0 not in s)
            for s in map(ConfidenceSet, curve.intervals(alpha))
        ]
        return np.vstack([records[DEFAULT.name][_ERROR], np.transpose(found)])

    across = records[ACROSS_ROW] = inverted(ACROSS)
    across[_REJECTS] *= np.isfinite(across[_WIDTH])  # Else it is not reported.
    records = with_score(records, inverted(SCORE))
    # With each unit as a group, the naive t-test is OLS.
    joint, basis = standardized(joint)
    records["ols"] = record(fit_batch(joint, basis, row, [NAIVE], {})[0])
    return records


def _resample(
    cells: Cells, fits: list[FitOptions], rng: np.random.Generator
) -> dict[str, Array]:
    """Bootstrap each experiment from a seed of its own, to keep them independent."""
    assert cells.units is not None
    needed = estimators(cells, [fit for fit in fits if fit.interval.resamples])
    draws = []
    for i in range(cells.batch[0]):
        x, y = (replace(units, values=units.values[..., i]) for units in cells.units)
        one = Cells.from_units(x, y, intercept=True)
        draws.append(
            bootstrap(one, list(needed.values()), fits[0].n_resamples, draw_seed(rng))
        )
    return {
        name: np.stack([d[i] for d in draws], axis=1) for i, name in enumerate(needed)
    }


def _summarize(record: Array) -> dict[str, float]:
    record = record[:, ~np.isnan(record).any(axis=0)]
    size = record.shape[1]
    if size < 2:
        return {"n_sim": size}
    widths = record[_WIDTH]
    # Quantiles without interpolation, since a set's width may be infinite.
    q05, q25, median, q75, q95 = np.quantile(
        widths, [0.05, 0.25, 0.5, 0.75, 0.95], method="nearest"
    )
    means = record.mean(axis=1)
    errors = [
        row.std(ddof=1) / size**0.5 if np.isfinite(row).all() else np.inf
        for row in record
    ]
    rows = {"coverage": _COVERS, "width": _WIDTH, "power": _REJECTS, "bias": _ERROR}
    return {
        "coverage": means[_COVERS],
        "width": means[_WIDTH],
        "median_width": median,
        "power": means[_REJECTS],
        "bias": means[_ERROR],
        **{f"{name}_se": errors[i] for name, i in rows.items()},
        "bounded": np.isfinite(widths).mean(),
        **{"width_q05": q05, "width_q25": q25, "width_q75": q75, "width_q95": q95},
        "n_sim": size,
    }
