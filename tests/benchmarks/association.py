"""Level and power of the association test, on simulated data.

Run ``python -m tests.benchmarks.association``. It prints its tables, and its exit
status says whether every target was met.
"""

import itertools
import sys

import numpy as np
import pandas as pd

from fusedreg._fitting.batch import equal_weights
from fusedreg._statistics.basis import standardize
from fusedreg._statistics.cells import Cells, Units
from fusedreg._statistics.linear.association import association

N_SIM = 4000


def gaussian(rng, shape):
    return rng.normal(size=shape)


def skewed(rng, shape):
    """Exponential noise, of skewness 2."""
    return rng.exponential(size=shape) - 1


def rejections(x_means, y_means, n, n_sim, rng, *, noise=gaussian, sd=(1, 1), rho=0.0):
    """Return how often the first predictor is associated at 0.05.

    ``x_means`` is ``(K, d)``, ``sd`` holds each cohort's SD or one for each group, and
    ``rho`` is the correlation of the predictors within a group.
    """
    groups, d = x_means.shape
    sizes = np.broadcast_to(n, groups)
    x_sd, y_sd = (
        np.repeat(np.broadcast_to(s, groups), sizes)[:, None, None] for s in sd
    )
    root = np.linalg.cholesky(rho + (1 - rho) * np.eye(d))
    x = x_sd * (root @ noise(rng, (sizes.sum(), d, n_sim)))
    y = y_sd * noise(rng, (sizes.sum(), 1, n_sim))
    raw = Cells.from_units(
        Units(x + np.repeat(x_means, sizes, axis=0)[..., None], sizes),
        Units(y + np.repeat(y_means, sizes)[:, None, None], sizes),
        intercept=True,
    )
    weights = equal_weights(raw)
    cells, basis = standardize(raw, weights)
    return np.mean(association(cells, weights, basis.matrix[1])[2] < 0.05)


def nulls(groups):
    """Return the means of X and Y, and options, under which there is no association."""
    flat, line = np.zeros(groups), np.linspace(-3, 3, groups)
    bend = line**2 / 2
    other = bend + line / 2
    spread = np.geomspace(0.5, 2, groups)
    cases = {
        "X flat": ([flat], line, {}),
        "X flat, Y precise": ([flat], 20 * line, {}),
        "Y flat": ([line], flat, {}),
        "Y flat, X precise": ([20 * line], flat, {}),
        "Both flat": ([flat], flat, {}),
        "Both change, uncorrelated": ([bend], line, {}),
        "X flat, unequal SD": ([flat], 5 * line, {"sd": (spread, 1)}),
        "X flat, skewed": ([flat], 5 * line, {"noise": skewed}),
        "Two: X flat": ([flat, other], 5 * line, {}),
        "Two: X flat, correlated 0.7": ([flat, other], 5 * line, {"rho": 0.7}),
        "Two: both X flat": ([flat, flat], 5 * line, {}),
        "Two: both X flat, correlated 0.7": ([flat, flat], 5 * line, {"rho": 0.7}),
        "Two: Y flat": ([line, other], flat, {}),
        "Two: all flat": ([flat, flat], flat, {}),
        "Two: Y follows the other": ([line + bend, line], 2 * line, {}),
        "Two: Y follows the other, X flat": ([flat, line], 2 * line, {"rho": 0.7}),
    }
    return {name: (np.column_stack(x), *rest) for name, (x, *rest) in cases.items()}


def level_table(n_sim=N_SIM):
    rng = np.random.default_rng(0)
    columns = {
        f"K={groups}, n={n}": {
            name: rejections(x, y, n, n_sim, rng, **options)
            for name, (x, y, options) in nulls(groups).items()
        }
        for groups, n in itertools.product((3, 4, 10, 30), (3, 10))
    }
    return pd.DataFrame(columns)


def power(n_sim=N_SIM):
    """Return the power in the paper's first scenario, with 4 groups of 10."""
    x, sd = 10.0 + np.arange(4), np.sqrt([0.75, 4 * 0.75 + 14.3])
    return rejections(x[:, None], 1 + 2 * x, 10, n_sim, np.random.default_rng(0), sd=sd)


def main():
    levels, found = level_table(), power(20000)
    print(
        f"Rejections at 0.05\n{levels.round(3).to_string()}\n\nPower in S1: {found:.3f}"
    )
    return levels.max(axis=None) <= 0.065 and found >= 0.85


if __name__ == "__main__":
    sys.exit(not main())
