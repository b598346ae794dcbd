"""Level and power of the association test, and false discoveries in a screen.

Run ``python -m tests.benchmarks.association [FLU_COUNTS]``. It prints its tables, and
its exit status says whether every target was met. The data are simulated, but for the
RNA-seq counts of Blackmore et al. (2017; GEO GSE96870), a CSV file with genes as rows.
"""

import itertools
import sys

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from fusedreg import screen
from fusedreg._fitting.batch import equal_weights
from fusedreg._statistics.basis import standardize
from fusedreg._statistics.cells import Cells, Units
from fusedreg._statistics.inference.association import association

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


def simulated_screen(rng, groups, n, y_sd=1.0, spread=1.0, noise=gaussian, genes=20000):
    """Return both cohorts, and which genes follow the outcome.

    A twentieth of the genes follow it, and a tenth change in a way uncorrelated with
    it. The groups' SDs run from ``1 / spread`` to ``spread`` times each gene's own.
    """
    group, course = np.repeat(np.arange(groups), n), np.linspace(-3, 3, groups)
    follows = np.arange(genes) < genes // 20
    shapes = rng.normal(size=(groups, genes))
    shapes -= shapes.mean(axis=0) + np.outer(course, course @ shapes) / (
        course @ course
    )
    shapes[:, follows] = np.outer(course, rng.choice([-1, 1], follows.sum()))
    size = rng.uniform(0.15, 0.8, genes) * (np.arange(genes) < 3 * genes // 20)
    means = rng.uniform(2, 12, genes) + shapes / shapes.std(axis=0) * size
    sd = np.outer(
        np.geomspace(1 / spread, spread, groups),
        np.sqrt(0.36 / rng.chisquare(4, genes)),
    )
    x = means[group] + sd[group] * noise(rng, (len(group), genes))
    y = course[group] + y_sd * noise(rng, len(group))
    return *cohorts(x, y, group), follows


def cohorts(x, y, group):
    x_df = pd.DataFrame(x).add_prefix("gene").assign(group=group)
    return x_df, pd.DataFrame({"y": y, "group": group})


def screen_all(x_df, y_df, **options):
    genes = x_df.columns.drop("group")
    return screen("y", genes, x_df, y_df, groups="group", progress=False, **options)


#: The arguments of `simulated_screen`, and the fewest genes to find.
SCREENS = {
    "K=4, n=3, precise outcome": ((4, 3, 0.3), 0.9 * 613),
    "K=4, n=5": ((4, 5), 0.9 * 768),
    "K=8, n=3": ((8, 3), 0.9 * 793),
    "K=4, n=3, SD from 0.5 to 2 times": ((4, 3, 1.0, 2.0), 0.9 * 176),
}


def discoveries(design, noise, n_screens, genes=20000):
    """Return the mean number found and false share of hits, by way of testing."""
    rng, rows = np.random.default_rng(0), []
    for _ in range(n_screens):
        *data, follows = simulated_screen(rng, *design, noise=noise, genes=genes)
        plain = screen_all(*data, moderate=False)
        qvalues = {
            "slope": multipletests(plain["pvalue"], method="fdr_bh")[1],
            "association": plain["qvalue"],
            "moderated": screen_all(*data)["qvalue"],
        }
        rows.append({})
        for name, q in qvalues.items():
            hits = np.asarray(q < 0.05)
            rows[-1][name, "found"] = hits[follows].sum()
            rows[-1][name, "false"] = hits[~follows].sum() / max(hits.sum(), 1)
    return pd.DataFrame(rows).mean().pipe(lambda means: pd.Series(means.to_dict()))


def flu_deals_with_hits(counts, deals=40, **options):
    """Deal 20 mice into 5 groups at random, and screen against a simulated outcome."""
    cpm = (counts / counts.sum() * 1e6).to_numpy()
    logs = np.log2(cpm[cpm.mean(axis=1) > 1] + 0.5).T
    rng, group = np.random.default_rng(0), np.repeat(np.arange(5), 4)
    with_hits = 0
    for _ in range(deals):
        x, y = rng.permutation(logs)[:20], 2.5 * group + rng.normal(size=20)
        table = screen_all(*cohorts(x, y, group), **options)
        with_hits += (table["qvalue"] < 0.05).any()
    return with_hits


def main(flu_counts=None):
    levels, found = level_table(), power(20000)
    print(
        f"Rejections at 0.05\n{levels.round(3).to_string()}\n\nPower in S1: {found:.3f}"
    )
    met = [levels.max(axis=None) <= 0.065, found >= 0.85]
    for noise in (gaussian, skewed):
        rows = {name: discoveries(case[0], noise, 20) for name, case in SCREENS.items()}
        table = pd.DataFrame(rows).T
        print(
            f"\nHits at q < 0.05, {noise.__name__} noise\n{table.round(3).to_string()}"
        )
        met.append((table["moderated", "false"] <= 0.06).all())
        met.append(
            (table["moderated", "found"] >= [c[1] for c in SCREENS.values()]).all()
        )
    if flu_counts:
        with_hits = flu_deals_with_hits(pd.read_csv(flu_counts, index_col=0))
        print(f"\nFlu null: hits in {with_hits} of 40 deals")
        met.append(with_hits <= 4)
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
