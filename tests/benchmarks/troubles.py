"""Tied values, and the warnings on broken assumptions, in simulated data.

Run ``python -m tests.benchmarks.troubles``. It prints its tables, and its exit status
says whether every target was met.
"""

import sys
import warnings

import numpy as np
import pandas as pd

from fusedreg import DataError, FusedOLS
from fusedreg._fitting.batch import equal_weights, score_curve
from fusedreg._statistics.basis import standardize
from fusedreg._statistics.cells import Cells, Units
from fusedreg._statistics.linear.association import association
from fusedreg._statistics.linear.diagnostics import lack_of_fit
from fusedreg._statistics.ties import untied

from .validation import across_curve

N_SIM = 2000
TIED = {
    "grades 0 to 4": lambda rng, shape: rng.binomial(4, 0.4, shape),
    "grades, evenly spread": lambda rng, shape: rng.integers(0, 5, shape),
    "yes or no": lambda rng, shape: rng.binomial(1, 0.3, shape),
    "counts, mostly 0": lambda rng, shape: rng.poisson(0.4, shape),
    "grades with jitter": lambda rng, shape: (
        rng.binomial(4, 0.4, shape) + rng.normal(0, 0.01, shape)
    ),
}


def unrelated(draw, groups, n, n_sim, rng):
    """Return the cells and basis of studies in which a tied Y is unrelated to X."""
    sizes, shape = np.full(groups, n), (groups * n, 1, n_sim)
    x = rng.normal(size=shape) + np.repeat(np.arange(groups), n)[:, None, None]
    y = draw(rng, shape).astype(float)
    varies = np.ptp(y, axis=(0, 1)) > 0
    units = (Units(values[..., varies], sizes) for values in (x, y))
    raw = Cells.from_units(*units, intercept=True)
    return standardize(raw, equal_weights(raw))


def tie_errors(*study):
    """Return how often each test rejects in such studies."""
    cells, basis = unrelated(*study)
    weights = equal_weights(cells)
    score, across = (
        curve.test(np.zeros((1, *cells.batch)))[2]
        for curve in (score_curve(cells, basis, 1), across_curve(cells, basis))
    )
    tested = untied(cells)
    return {
        "across": np.mean(across < 0.05),
        "score": np.mean(score < 0.05),
        "score at 0.001": np.mean(score < 0.001),
        "association": np.mean(association(tested, weights, basis.matrix[1])[2] < 0.05),
        "lack of fit": np.mean(lack_of_fit(tested)[2] < 0.05),
    }


def tie_table(n_sim=2 * N_SIM):
    """Return the worst rates over 3 to 30 groups of 3 to 5."""
    rng = np.random.default_rng(0)
    worst = {
        name: pd.DataFrame(
            tie_errors(draw, groups, n, n_sim, rng)
            for groups in (3, 4, 8, 15, 30)
            for n in (3, 4, 5)
        ).max()
        for name, draw in TIED.items()
    }
    return pd.DataFrame(worst).T


def gaussian(means, n, x_sd, noise_sd, assay_sd=0.0):
    """Return a maker of samples with a slope of 2."""
    group = np.repeat(np.arange(len(means)), n)
    noise_sd = np.broadcast_to(noise_sd, len(means))[group]

    def sample(rng):
        x, unseen = rng.normal(np.asarray(means)[group], x_sd, (2, len(group)))
        y = rng.normal(2 * unseen, noise_sd)
        return rng.normal(x, assay_sd), y, group

    return sample


def folded(means, n, of_y=False):
    """Return a maker of samples in which the first group, of mean 1, is the control."""

    def sample(rng):
        x, y, group = gaussian(means, n, 0.3, 0.3)(rng)
        if of_y:
            return x / 2, y / y[group == 0].mean(), group
        return x / x[group == 0].mean(), y, group

    return sample


def skewed_counts(groups, n):
    """Return a maker of samples whose Y is negative binomial, of size 0.5."""
    group = np.repeat(np.arange(groups), n)
    means = np.linspace(1, 5, groups)[group]

    def sample(rng):
        y = rng.poisson(2 * means * rng.gamma(0.5, 2, len(group)))
        return rng.normal(means, 0.3), y.astype(float), group

    return sample


PAPER = np.sqrt(2), np.sqrt(2)
WASSERSTEIN = {"method": "wasserstein"}
BOOTSTRAP = WASSERSTEIN | {"cov_type": "bootstrap", "n_resamples": 300, "rng": 0}
OPTIMAL, NAIVE = {"weights": "optimal"}, {"cov_type": "naive"}
#: Each case's samples, its options, and words of the warning that belongs to it.
CASES = {
    "assay error, n=30": (gaussian(range(4), 30, 0.5, 0.5, 1), WASSERSTEIN, "assay"),
    "assay error, n=10": (gaussian(range(4), 10, 0.5, 0.5, 1), WASSERSTEIN, "assay"),
    "none, n=30": (gaussian(range(4), 30, 0.5, 0.5), WASSERSTEIN, "assay"),
    "none, no noise, n=5": (gaussian(range(4), 5, 0.5, 0), WASSERSTEIN, "assay"),
    "bootstrap's bias": (gaussian(np.arange(10) / 2, 10, *PAPER), BOOTSTRAP, "slope"),
    "X a fold change": (folded([1, 3, 5, 9], 4), {}, "divided"),
    "Y a fold change": (folded([1, 3, 5, 9], 4, of_y=True), {}, "divided"),
    "not divided": (gaussian([1, 3, 5, 9], 4, 0.3, 0.3), {}, "divided"),
    "optimal, skewed": (skewed_counts(10, 20), OPTIMAL, "skewed"),
    "optimal, Gaussian": (gaussian(range(10), 20, 1, 1), OPTIMAL, "skewed"),
    "naive, noisy outlier": (
        gaussian([*range(7), 30], 5, 0.3, [1] * 7 + [10]),
        NAIVE,
        "noisiest",
    ),
    "naive, equal noise": (gaussian(range(8), 5, 0.3, 1), NAIVE, "noisiest"),
}


def outcomes(sample, options, words, n_sim):
    """Return how often the fit's own interval covers, and how often it warns.

    The interval to report is counted too; it misleads if it is reportable and misses.
    """
    rng, records = np.random.default_rng(0), []
    options = dict(options)
    weights = options.pop("weights", "equal")
    for _ in range(n_sim):
        x, y, group = sample(rng)
        exog = np.column_stack([np.ones_like(x), x])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                res = FusedOLS(y, exog, group, group, weights=weights).fit(**options)
            except DataError:
                continue
        low, high = res.conf_int().iloc[1]
        covers = low <= 2 <= high
        warns = any(words in str(warning.message) for warning in caught)
        found = res.findings().iloc[0]
        holds = found["lower"] <= 2 <= found["upper"]
        misleads = found["reportable"] and not holds
        records.append((covers, warns, covers or warns, holds, misleads))
    columns = ["covers", "warns", "either", "reported covers", "misleads"]
    return pd.DataFrame(records, columns=columns).mean()


def main():
    ties = tie_table()
    print(ties.round(4), flush=True)
    warned = pd.DataFrame({k: outcomes(*case, N_SIM) for k, case in CASES.items()}).T
    print(warned.round(3))
    exact = ties.drop("grades with jitter")
    return (
        (exact[["across", "score", "lack of fit"]] <= 0.07).all(axis=None)
        and (exact["score at 0.001"] <= 0.005).all()
        and warned.loc["assay error, n=30", "either"] >= 0.9
        and (warned.filter(like="none", axis=0)["warns"] <= 0.05).all()
    )


if __name__ == "__main__":
    sys.exit(not main())
