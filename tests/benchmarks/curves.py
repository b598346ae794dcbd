"""Coverage and speed of curves, on simulated studies.

Run ``python -m tests.benchmarks.curves coverage RUNS [PATTERN]``, or ``... speed``.
"""

import re
import sys
import time
import warnings

import numpy as np
from scipy import optimize, stats

from fusedreg import FusedNLS, FusedOLS
from fusedreg._fitting.options import FitOptions

from ..curves.studies import emax_curve, model, study


def skewed(rng, mean, dose):
    return rng.exponential(size=len(mean)) - 1


def proportional(rng, mean, dose):
    return 0.2 * mean * rng.normal(size=len(mean))


def shared_by(size, spread):
    def noise(rng, mean, dose):
        effects = spread * rng.normal(size=len(mean) // size).repeat(size)
        return effects + rng.normal(size=len(mean))

    return noise


#: The study's options, and the fit's.
CASES = {
    "6 doses of 6": ({}, {}),
    "4 doses of 3": ({"doses": [0, 3, 10, 100], "n": 3}, {}),
    "no plateau": ({"emax": 60, "ec50": 500}, {}),
    "no plateau, 4 doses of 3": (
        {"emax": 60, "ec50": 500, "doses": [0, 10, 30, 100], "n": 3},
        {},
    ),
    "no vehicle": ({"doses": [1, 3, 10, 30, 100]}, {}),
    "skew": ({"noise": skewed, "cv": 1}, {}),
    "unequal variances": ({"noise": proportional}, {}),
    "unequal sizes": ({"n": [12, 3, 8, 3, 8, 4]}, {}),
    "weak effect": ({"emax": 1.5}, {}),
    "doses that barely differ": ({"doses": [8, 9, 10, 11, 12, 13]}, {}),
    "flat": ({"emax": 0}, {}),
    "hill": ({"hill": 2}, {"curve": "hill"}),
    "hill, no plateau": ({"emax": 60, "ec50": 500}, {"curve": "hill"}),
    "function": ({}, {"curve": emax_curve, "start": [1, 5, 5]}),
    "cages": ({"noise": shared_by(2, 1)}, {"cluster": "cage"}),
    "batches": ({"noise": shared_by(6, 0.7)}, {"cov_type": "random"}),
}


def means_cover(x, y, ec50):
    """Whether curve_fit on the groups' means covers the EC50, by a normal interval."""
    group = np.unique(x["dose"], return_inverse=True)[1]
    means = [np.bincount(group, v) / np.bincount(group) for v in (x["conc"], y["y"])]
    try:
        params, cov = optimize.curve_fit(emax_curve, *means, [2, 10, 10])
    except RuntimeError:
        return False
    return abs(params[2] - ec50) < stats.norm.isf(0.025) * np.sqrt(cov[2, 2])


def coverage(runs, word=""):
    print("| Case | e0 | emax | ec50 | hill | Bounded | Lack of fit | curve_fit |")
    for name, (design, options) in CASES.items():
        if not re.search(word, name):
            continue
        truth = {"e0": 2, "emax": 10, "ec50": 10, "hill": 1} | design
        rng, rows, options = np.random.default_rng(1), [], {"curve": "emax"} | options
        cov_type, cluster = (
            options.pop("cov_type", "score"),
            options.pop("cluster", None),
        )
        for _ in range(int(runs)):
            x, y = study(rng, **design)
            arrays = y["y"], x["conc"], y["dose"], x["dose"]
            # The problem alone gives the sets, in half the time of a whole fit.
            problem = FusedNLS(
                *arrays, endog_cluster=y.get(cluster), **options
            )._problem
            kind = FitOptions(cov_type=cov_type)
            ends = {
                p: problem.curve(problem.row(p), kind).ends(0.05)[:, 0]
                for p in problem.shape.names
            }
            held = [
                ends[p][0] <= truth[p] <= ends[p][1] if p in ends else np.nan
                for p in ("e0", "emax", "ec50", "hill")
            ]
            bounded = 0 < ends["ec50"][0] < ends["ec50"][1] < np.inf
            rows.append(
                [
                    *held,
                    bounded,
                    problem.lack_of_fit.pvalue < 0.05,
                    means_cover(x, y, truth["ec50"]),
                ]
            )
        shares = " | ".join(
            f"{s:.3f}".replace("nan", "") for s in np.mean(rows, axis=0)
        )
        print(f"| {name} | {shares} |", flush=True)


def speed():
    fits = {
        "linear": lambda t: FusedOLS.from_formula("y ~ conc", *t, groups="dose"),
        "emax": model,
        "hill": lambda t: model(t, "hill"),
        "function": lambda t: model(t, emax_curve, start=[1, 5, 5]),
    }
    for case in ("6 doses of 6", "no plateau"):
        times = {name: [] for name in fits}
        for seed in range(30):
            tables = study(seed, **CASES[case][0])
            for name, build in fits.items():
                start = time.process_time()
                str(build(tables).fit().summary())
                times[name].append(time.process_time() - start)
        for name, each in times.items():
            ratio = np.median(each) / np.median(times["linear"])
            print(f"{case}, {name}: {1e3 * np.median(each):.0f} ms, {ratio:.1f} times")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"coverage": coverage, "speed": speed}[sys.argv[1]](*sys.argv[2:])
