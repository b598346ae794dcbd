"""Speed, as ratios measured side by side on one thread.

Run ``python tests/benchmarks/speed.py [WORD ...]`` for the rows whose names hold one of
the words, or for all. Each time is the least CPU time of several runs that alternate
between the two sides. The exit status says whether every target was met.
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import multiprocessing
import resource
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import optimize, stats

from fusedreg import Design, FusedOLS, FusedWarning, screen

warnings.simplefilter("ignore", FusedWarning)


def simulated(n=10, groups=4):
    return Design(10 + np.arange(groups), 0.75, [1, 2], 14.3, n, n).sample(0)


def model_of(x_df, y_df):
    return FusedOLS.from_formula("y ~ x", x_df, y_df, groups="group")


def transcriptome(genes):
    rng = np.random.default_rng(0)
    x_df, y_df = simulated()
    effects = rng.normal(size=genes) * x_df["group"].to_numpy()[:, None]
    values = effects + rng.normal(size=effects.shape)
    values[rng.random(values.shape) < 0.01] = np.nan
    names = [f"gene{j}" for j in range(genes)]
    return names, pd.DataFrame(values, columns=names).join(x_df["group"]), y_df


def race(first, second, repeats):
    """Return the least time of each."""
    times = np.empty((repeats, 2))
    for run in range(repeats):
        for side, work in enumerate((first, second)):
            start = time.process_time()
            work()
            times[run, side] = time.process_time() - start
    return times.min(axis=0)


def cells_of(x_df, y_df):
    pairs = (x_df, "x"), (y_df, "y")
    return [g[name].to_numpy() for df, name in pairs for _, g in df.groupby("group")]


def moments_bootstrap(fresh=False):
    """A model's first fit also checks its data; a ``fresh`` one has yet to."""
    data = simulated()
    cells = cells_of(*data)
    models = [model_of(*data) for _ in range(200)] if fresh else [model_of(*data)] * 200

    def slope(*samples, axis):
        x, y = np.split(np.stack([s.mean(axis=axis) for s in samples]), 2)
        x = x - x.mean(axis=0)
        return (x * y).sum(axis=0) / (x * x).sum(axis=0)

    return race(
        lambda: models.pop().fit(cov_type="bootstrap", rng=0).conf_int(),
        lambda: stats.bootstrap(cells, slope, n_resamples=2000, method="percentile"),
        200,
    )


def wasserstein_bootstrap():
    """Time 100 calls of SciPy's search, each from the moment estimate, and scale up."""
    data, rng = simulated(), np.random.default_rng(0)
    model, cells = model_of(*data), np.array(cells_of(*data))

    def loss(theta, mean, var):
        spread = np.sqrt(var[4:]) - np.sqrt(theta[1] ** 2 * var[:4] + theta[2] ** 2)
        return np.mean((mean[4:] - theta[0] - theta[1] * mean[:4]) ** 2 + spread**2)

    def loop():
        for _ in range(100):
            draw = np.take_along_axis(cells, rng.integers(10, size=cells.shape), 1)
            mean, var = draw.mean(axis=1), draw.var(axis=1, ddof=1)
            start = [*np.polyfit(mean[:4], mean[4:], 1)[::-1], 3.0]
            optimize.minimize(loss, start, (mean, var))

    def ours():
        model.fit("wasserstein", "bootstrap", rng=0).conf_int()

    return race(ours, loop, 10) * [1, 20]


def formula_fit(rows):
    x_df, y_df = simulated(rows // 4)
    joint = x_df.join(y_df["y"])
    return race(
        lambda: model_of(x_df, y_df).fit().conf_int(),
        lambda: smf.ols("y ~ x", joint).fit().conf_int(),
        100 if rows < 1000 else 5,
    )


def summary():
    """Each summary is of a new fit, so that nothing is cached."""
    x_df, y_df = simulated()
    ours = [model_of(x_df, y_df).fit() for _ in range(30)]
    theirs = [smf.ols("y ~ x", x_df.join(y_df["y"])).fit() for _ in range(30)]
    return race(lambda: ours.pop().summary(), lambda: theirs.pop().summary(), 30)


def with_predictors(predictors, groups, spread=1.0, seed=0):
    """Return a model of groups of 8, whose means have an SD of ``spread``.

    Slopes are 1, and so are the SDs of the noise and of X within groups.
    """
    rng, group = np.random.default_rng(seed), np.repeat(np.arange(groups), 8)
    means = spread * rng.normal(size=(groups, predictors))[group]
    x, unseen = means + rng.normal(size=(2, *means.shape))
    x_df = pd.DataFrame(x).add_prefix("x")
    y_df = pd.DataFrame({"y": unseen.sum(axis=1) + rng.normal(size=len(group))})
    tables = (table.assign(group=group) for table in (x_df, y_df))
    return FusedOLS.from_formula("y ~ " + "+".join(x_df), *tables, groups="group")


def whole_analysis():
    x_df, y_df = simulated()
    joint = x_df.join(y_df["y"])
    return race(
        lambda: str(model_of(x_df, y_df).fit().summary()),
        lambda: str(smf.ols("y ~ x", joint).fit().summary()),
        100,
    )


def factor_summary(levels=30):
    """Time a slope beside a factor, with three groups in each of its levels."""
    x_df, y_df = simulated(8, 3 * levels)
    x_df["batch"] = x_df["group"] % levels
    models = (
        FusedOLS.from_formula("y ~ x + C(batch)", x_df, y_df, groups="group")
        for _ in range(5)
    )
    single = [model_of(*simulated()).fit() for _ in range(10)]
    return least([model.fit() for model in models]), least(single)


def wide_summary(predictors, spread=1.0):
    """Average over three data sets, since the time depends on them."""
    repeats, times = 3, []
    single = [model_of(*simulated()).fit() for _ in range(30)]
    for seed in range(3):
        design = predictors, 6 * predictors, spread, seed
        fits = [with_predictors(*design).fit() for _ in range(repeats)]
        times.append([least(fits), least(single[seed::3])])
    return np.mean(times, axis=0)


def least(fits):
    times = []
    for fit in fits:
        start = time.process_time()
        fit.summary()
        times.append(time.process_time() - start)
    return min(times)


def gene_screen(cov_type):
    """Time 200 OLS fits, each on a table of two columns, and scale up."""
    names, x_df, y_df = transcriptome(20_000)
    tables = [pd.DataFrame({"x": x_df[name], "y": y_df["y"]}) for name in names[:200]]
    options = {"groups": "group", "cov_type": cov_type, "rng": 0, "progress": False}
    times = race(
        lambda: screen("y", names, x_df, y_df, **options),
        lambda: [smf.ols("y ~ x", table).fit() for table in tables],
        5 if cov_type == "delta" else 2,
    )
    return times * [1, 100]


def growth(prepare, size):
    return race(prepare(10 * size), prepare(size), 7)


def fitter(data, **options):
    return lambda: model_of(*data).fit(rng=0, **options).conf_int()


def screener(genes):
    names, x_df, y_df = transcriptome(genes)
    return lambda: screen("y", names, x_df, y_df, groups="group", progress=False)


def large_bootstrap():
    model_of(*simulated(25_000)).fit("wasserstein", "bootstrap", n_resamples=5000)


def large_screen():
    names, x_df, y_df = transcriptome(20_000)
    screen("y", names, x_df, y_df, groups="group", cov_type=["delta", "bootstrap"])


def peak_memory(work):
    """Do the work, and return the peak resident memory of the process in MiB."""
    work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def bootstrapper(n=10, groups=4, n_resamples=2000):
    return fitter(simulated(n, groups), cov_type="bootstrap", n_resamples=n_resamples)


FASTER = [
    ("Moments bootstrap / scipy.stats.bootstrap", moments_bootstrap, 3),
    ("Moments bootstrap, as a first fit", partial(moments_bootstrap, True), 0),
    ("Wasserstein bootstrap / scipy.optimize.minimize", wasserstein_bootstrap, 300),
    ("20,000 genes, delta / loop of smf.ols", lambda: gene_screen("delta"), 200),
    ("20,000 genes, bootstrap / loop of smf.ols", lambda: gene_screen("bootstrap"), 10),
]
AT_MOST = [
    ("Formula fit / smf.ols, 40 rows", lambda: formula_fit(40), 1.5),
    ("Formula fit / smf.ols, a million rows", lambda: formula_fit(10**6), 1.5),
    ("summary() / OLS summary()", summary, 3),
    ("From the formula to the summary / smf.ols", whole_analysis, 1),
    ("A factor of 30 levels / 1 predictor, in summary()", factor_summary, 20),
    *(
        (f"{d} {kind} predictors / 1, in summary()", partial(wide_summary, d, sd), most)
        for kind, sd in (("strong", 1.0), ("weak", 0.3))
        for d, most in ((3, 10), (10, 10), (20, 40))
    ),
    ("Rows, 10^5 to 10^6", lambda: growth(lambda n: fitter(simulated(n)), 25_000), 12),
    (
        "Groups, 300 to 3,000",
        lambda: growth(lambda k: fitter(simulated(10, k)), 300),
        12,
    ),
    ("Bootstrap rows, 400 to 4,000", lambda: growth(bootstrapper, 100), 12),
    (
        "Bootstrap groups, 30 to 300",
        lambda: growth(lambda k: bootstrapper(10, k), 30),
        12,
    ),
    (
        "Resamples, 10^4 to 10^5",
        lambda: growth(lambda b: bootstrapper(n_resamples=b), 10_000),
        12,
    ),
    ("Genes, 2,000 to 20,000", lambda: growth(screener, 2000), 12),
]
MEMORY = [
    ("Bootstrap of 100,000 rows a cohort", large_bootstrap),
    ("20,000 genes, delta and bootstrap", large_screen),
]


def main(words):
    met = []

    def chosen(cases):
        return [c for c in cases if not words or any(word in c[0] for word in words)]

    def report(name, result, target, ok):
        met.append(ok)
        print(f"{name:48} {result:>42}  target {target:<5} {'ok' if ok else 'MISSED'}")

    for name, work in chosen(MEMORY):  # First: a child starts from its parent's peak.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            peak = pool.apply(peak_memory, (work,))
        report(name, f"{peak:.0f} MiB", 1024, peak < 1024)
    for cases, faster in ((FASTER, True), (AT_MOST, False)):
        for name, measure, target in chosen(cases):
            ours, theirs = measure()
            ratio = theirs / ours if faster else ours / theirs
            times = f"{1e3 * ours:.1f} / {1e3 * theirs:.1f} ms"
            result = f"{times}, {ratio:.2f}x {'faster' if faster else 'the time'}"
            report(name, result, target, ratio >= target if faster else ratio <= target)
    return not all(met)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
