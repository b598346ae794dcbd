"""Coverage, level, bias and accuracy, by simulation.

Run ``python -m tests.benchmarks.validation``. It prints the tables of
``docs/validation/linear.md``, and its exit status says whether every target was met.
With the argument ``across``, it prints only the quick table of the interval to report.
The tests run the same functions on fewer simulations.
"""

import itertools
import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import optimize

from fusedreg import Design, FusedOLS, FusedWarning
from fusedreg._fitting.batch import equal_weights, fit_batch
from fusedreg._fitting.options import ACROSS, FitOptions
from fusedreg._planning.study import simulate
from fusedreg._statistics.estimators import MomentEstimator
from fusedreg._statistics.intervals import INTERVALS
from fusedreg._statistics.linear.diagnostics import lack_of_fit

N_SIM = 4000
PLANE = np.array([[0, 0], [1, 3], [2, 1], [3, 4], [4, 0], [5, 2]])


def line(groups, n, gap=1.0, x_var=0.75, noise_var=14.3, **options):
    return Design(
        10 + gap * np.arange(groups), x_var, [1, 2], noise_var, n, n, **options
    )


#: By units a group, groups, Var(X | group), and the ratio of Y's spread to the noise's.
PAPER = {
    (n, groups, x_var, rho): line(groups, n, 1, x_var, 4 * x_var / (rho**2 - 1))
    for n, groups, x_var, rho in itertools.product(
        (10, 30), (4, 10), (0.75, 2.0), (1.01, 1.1)
    )
}
HARD = {
    "S1, K=4, n=10": line(4, 10),
    **{f"S1, K={k}, n={n}": line(k, n) for k in (2, 4, 10) for n in (3, 5)},
    "Weak: K=10, n=5, means 0.15 apart": line(10, 5, 0.15, 2, 2),
    "Many: K=30, n=5, means 0.1 apart": line(30, 5, 0.1, 2, 2),
    "Many: K=30, n=5, means 0.25 apart": line(30, 5, 0.25, 2, 2),
    "No separation, K=4, n=10": line(4, 10, 0, 2, 2),
    "No separation, K=10, n=5": line(10, 5, 0, 2, 2),
    "Unequal sizes and variances": Design(
        [10, 11, 12, 13],
        [0.3, 3, 0.5, 2],
        [1, 2],
        [1, 20, 3, 10],
        [3, 10, 5, 8],
        [8, 3, 10, 4],
    ),
    "Log-normal, skewness 1.75, K=4, n=5": line(4, 5, skew=1.75),
    "Log-normal, skewness 6.2, K=4, n=10": line(4, 10, skew=6.2),
    "Two predictors, K=6, n=5": Design(PLANE, 0.75, [1, 2, -1], 4, 5, 5),
    "Two predictors, weak": Design(0.15 * PLANE, 2, [1, 2, -1], 2, 5, 5),
}
#: Cases past the inverted tests' limits. They are reported, and have no target.
BEYOND = {"No separation, K=30, n=3, noise variance 40": line(30, 3, 0, 2, 40)}
LARGE = {
    "Two predictors": Design(PLANE, [[1, 0.4], [0.4, 2]], [1, 2, -1], 4, 200, 200),
    "Skewness 2": line(4, 200, 1, 2, 4, skew=2),
    "Two predictors, skewness 2": Design(PLANE, 2, [1, 2, -1], 4, 200, 200, skew=2),
}
BIASED = line(10, 5, 1, 2, 2)
UNBALANCED = Design(
    np.arange(6),
    [0.5, 3, 0.5, 1, 0.5, 3],
    [1, 2],
    [1, 12, 2, 4, 1, 12],
    [100, 20, 60, 40, 80, 20],
    [80, 20, 100, 30, 60, 25],
)


def model_of(x_df, y_df):
    formula = "y ~ " + " + ".join(x_df.columns[1:])
    return FusedOLS.from_formula(formula, x_df, y_df, groups="group")


def lack_of_fit_rate(design, n_sim):
    cells, _, _ = simulate(design._population, [1], n_sim)
    return np.mean(lack_of_fit(cells)[2] < 0.05)


def across_curve(cells, basis):
    """Return the test of the first slope whose set is the interval to report."""
    estimator = ACROSS.estimator(equal_weights(cells).ravel())
    return ACROSS.interval.curve(cells, estimator, basis.matrix[1])


def reported(design, n_sim=N_SIM):
    """Describe the across-groups interval, which is reported where it is bounded."""
    cells, basis, _ = simulate(design._population, [4], n_sim)
    curve = across_curve(cells, basis)
    covers = curve.test(np.full((1, n_sim), design.params[1]))[2][0] >= 0.05
    low, high = curve.ends(0.05)
    bounded = np.isfinite(low)
    return {
        "coverage": covers.mean(),
        "bounded": bounded.mean(),
        "coverage if bounded": covers[bounded].mean(),
        "median width": np.median(high - low),
        "power": np.mean(low * high > 0),
    }


def across():
    """Print the figures of the interval to report, and say whether it covers."""
    paper, hard, beyond = (
        pd.DataFrame({str(k): reported(design) for k, design in cases.items()}).T
        for cases in (PAPER, HARD, BEYOND)
    )
    print_table("Across groups", pd.concat([paper.agg(["min", "max"]), hard, beyond]))
    return (pd.concat([paper, hard])["coverage"] >= 0.93).all()


def error_ratio(design, method, n_sim):
    """Return the mean standard error of the first slope, over its true spread."""
    runs = []
    for start in range(0, n_sim, 2000):
        cells, basis, _ = simulate(design._population, [2, start], 2000)
        runs += fit_batch(cells, basis, 1, [FitOptions(method)], {})
    return np.mean([run.se for run, _ in runs]) / np.std(
        [run.effect for run, _ in runs]
    )


def correction(method, n_sim):
    """Return the slope's bias, error and coverage, without and with the correction."""
    rows = []
    for seed in range(n_sim):
        model = model_of(*BIASED.sample(seed))
        for corrected, kind in itertools.product((False, True), ("delta", "bootstrap")):
            res = model.fit(
                method, kind, bias_correction=corrected, n_resamples=500, rng=seed
            )
            low, high = res.conf_int().loc["x"]
            rows.append((corrected, kind, res.params["x"] - 2, low <= 2 <= high))
    table = pd.DataFrame(rows, columns=["corrected", "kind", "error", "covers"])
    errors = table.groupby("corrected")["error"]
    coverage = table.pivot_table("covers", "corrected", "kind")
    return coverage.assign(
        bias=errors.mean(), rmse=errors.apply(lambda e: np.mean(e**2) ** 0.5)
    )


def weighting(optimal, n_sim):
    """Return the slope's root mean squared error and coverage."""
    cells, basis, _ = simulate(UNBALANCED._population, [3], n_sim)
    estimator = MomentEstimator(equal_weights(cells).ravel(), optimal)
    found, _ = INTERVALS["delta"].distribution(cells, estimator, estimator(cells), None)
    slope = found.margins(basis.matrix[[1]], np.array(-2))
    return np.mean(slope.effect**2) ** 0.5, np.mean(slope.pvalue >= 0.05)


def promised_power(n_sim):
    """Return S1's size for a power of 0.8, and the power of single fits there."""
    n = line(4, 10).sample_size(0.8, rng=0)
    fits = (model_of(*line(4, n).sample(seed)).fit() for seed in range(n_sim))
    return n, np.mean([res.pvalues["x"] < 0.05 for res in fits])


def wasserstein_excess(seed, starts=30):
    """Return by what share our loss exceeds SciPy's best, on a random design."""
    rng, d = np.random.default_rng(seed), 1 + seed % 3
    groups, noise = d + rng.integers(1, 6), (0, 0.5, 5)[seed // 3 % 3]
    means = rng.normal(size=(groups, d)) * (0.1, 1.5)[seed // 9 % 2]
    factors = rng.normal(size=(groups, d, d + 1))
    sizes = rng.integers(3, 11, (2, groups))
    design = Design(
        means, factors @ factors.swapaxes(1, 2), rng.normal(size=d + 1), noise, *sizes
    )
    x_df, y_df = design.sample(rng)
    x = [cell.iloc[:, 1:] for _, cell in x_df.groupby("group")]
    m, cov = np.array([c.mean() for c in x]), np.array([c.cov() for c in x])
    y, s = y_df.groupby("group")["y"].agg(["mean", "std"]).to_numpy().T

    def loss(theta):
        b = theta[1:-1]
        fitted = np.sqrt(np.abs(b @ cov @ b) + theta[-1] ** 2)
        return np.mean((y - theta[0] - m @ b) ** 2 + (s - fitted) ** 2)

    best = min(
        optimize.minimize(loss, t).fun for t in rng.normal(0, 2, (starts, d + 2))
    )
    res = model_of(x_df, y_df).fit("wasserstein")
    assert res.converged
    return (loss(np.r_[res.params, res.scale**0.5]) - best) / (best + 1e-6)


def quietly(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FusedWarning)
        return function(*arguments)


def spread(function, cases):
    return Parallel(-1)(delayed(quietly)(function, *case) for case in cases)


def print_table(title, table):
    table = table.map(lambda v: v if isinstance(v, str) else f"{v:.3f}")
    rows = [["", *table.columns], ["---"] * (table.shape[1] + 1)]
    rows += table.itertuples()
    print(
        f"\n{title}\n", *(f"| {' | '.join(map(str, row))} |" for row in rows), sep="\n"
    )


def main():
    designs = {**PAPER, **HARD, **BEYOND}
    runs = spread(
        lambda design, seed: design.study(N_SIM, 500, rng=seed, progress=False),
        zip(designs.values(), itertools.count()),
    )
    studies = dict(zip(designs, runs, strict=True))
    coverage = pd.DataFrame([s["coverage"] for s in runs], list(map(str, designs)))
    coverage = coverage[runs[0].index.drop(["across", "ols"])].assign(
        bounded=[s.loc["score", "bounded"] for s in runs]
    )
    paper, hard = coverage[: len(PAPER)], coverage.loc[list(HARD)]
    paper = paper.assign(
        lack_of_fit=spread(lack_of_fit_rate, [(d, N_SIM) for d in PAPER.values()])
    )
    print_table("The paper's 16 cells", paper.agg(["min", "max"]))
    print_table("Coverage in harder cases", coverage[len(PAPER) :])
    s1 = studies["S1, K=4, n=10"]
    print_table("S1, K=4, n=10", s1[["median_width", "power", "bounded"]])

    methods = ["moments", "wasserstein"]
    ratios = pd.DataFrame(
        {
            m: {n: error_ratio(d, m, 10 * N_SIM) for n, d in LARGE.items()}
            for m in methods
        }
    )
    print_table("Standard error over true spread, n=200", ratios)
    corrections = spread(correction, [(m, N_SIM) for m in methods])
    print_table("Bias correction", pd.concat(corrections, keys=methods))
    weights = pd.DataFrame(
        [weighting(o, N_SIM) for o in (False, True)],
        ["equal", "optimal"],
        ["rmse", "coverage"],
    )
    print_table("Weights", weights)
    excess = max(spread(wasserstein_excess, [(seed,) for seed in range(200)]))
    print(f"\nLargest excess of the Wasserstein loss over SciPy's: {excess:.1e}\n")

    n, power = quietly(promised_power, N_SIM)
    print(f"At the size of {n} for a power of 0.8, single fits have {power:.3f}\n")

    two = hard.index.str.startswith("Two")
    one_predictor = pd.concat([paper["score"], hard["score"][~two]])
    score = s1.loc["score"]
    targets = {
        "the interval to report covers 0.93": across(),
        "score set covers 0.93 to 0.975": one_predictor.between(0.93, 0.975).all(),
        "with two predictors, 0.93": (hard["score"][two] >= 0.93).all(),
        "S1: bounded 95% of the time": score["bounded"] >= 0.95,
        "S1: at most 1.25 times the bootstrap's width": score["median_width"]
        <= 1.25 * s1.loc["moments-bootstrap", "median_width"],
        "S1: power 0.86": score["power"] >= 0.86,
        "default covers 0.94 to 0.975": paper["moments-delta"]
        .between(0.94, 0.975)
        .all(),
        "lack of fit rejects at most 7%": (paper["lack_of_fit"] <= 0.07).all(),
        "standard errors within 5%": ((ratios - 1).abs() <= 0.05).all(axis=None),
        "three quarters of the bias goes": all(
            abs(t["bias"][True] / t["bias"][False]) <= 0.25 for t in corrections
        ),
        "optimal weights cut the error 15%": weights["rmse"]["optimal"]
        <= 0.85 * weights["rmse"]["equal"],
        "the promised power": power >= 0.8 - 2 * (0.16 / N_SIM) ** 0.5,
        "no search finds a lower loss": excess < 1e-9,
    }
    for target, met in targets.items():
        print("ok    " if met else "MISSED", target)
    return not all(targets.values())


if __name__ == "__main__":
    sys.exit(not across() if sys.argv[1:] == ["across"] else main())
