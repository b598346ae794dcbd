"""The interval across groups and its companions, on simulated data.

Run ``python -m tests.benchmarks.across``. It prints the simulated figures of
``docs/validation/real-studies.md``.
"""

import warnings

import numpy as np
import pandas as pd

from fusedreg import Design, FusedOLS, FusedWarning
from fusedreg._fitting.batch import equal_weights, score_curve
from fusedreg._planning.power import standardized
from fusedreg._planning.study import simulate
from fusedreg._statistics.cells import Cells, Units
from fusedreg._statistics.linear.across import AcrossCurve
from fusedreg._statistics.linear.within import implied_correlation
from fusedreg._statistics.ties import untied

S1 = [10, 11, 12, 13], 0.75, [1, 2], 14.3
THREE = np.random.default_rng(0).normal(size=(8, 3)) * 2, 1, [1, 2, -1, 1], 2
DESIGNS = {
    "S1: 4 groups of 10": Design(*S1),
    "S1, groups of 3": Design(*S1, 3, 3),
    **{
        f"30 groups of 5, {gap} apart": Design(np.arange(30) * gap, 2, [1, 2], 2, 5, 5)
        for gap in (0.1, 0.15, 0.25)
    },
    "Two groups": Design([10, 13], *S1[1:]),
    "S1, skewness 2": Design(*S1, skew=2),
    "S1, 4 cages of 3, icc 0.3": Design(*S1, 12, 12, cluster_size=3, icc=0.3),
    "Three predictors, 8 groups": Design(*THREE),
    "Implied correlation 0.99": Design(*S1[:3], 0.06),
}
#: Each arm's means of X and its slope.
ARMS = {
    "flat and steep, equal slopes": ([2, 2, 2, 2], 1.5, [2.6, 4, 5.4, 6.8], 1.5),
    "flat and steep, unequal": ([2, 2, 2, 2], 0, [2.6, 4, 5.4, 6.8], 1.5),
    "weak and steep": ([2.2, 2.6, 2.9, 2.5], 3, [2.6, 4, 5.4, 6.8], 1.5),
    "weak and weak": ([2.2, 2.6, 2.9, 2.5], 1.5, [2, 2.3, 2.6, 2.9], -1),
    "steep and steep": ([2.4, 3.6, 5, 4.3], 0.5, [2.6, 4, 5.4, 6.8], 1.5),
}


def covered(cells, contrast, truth):
    curve = AcrossCurve(untied(cells), equal_weights(cells), contrast)
    low, high = curve.ends(0.05)
    return np.mean((low <= truth) & (truth <= high)), high - low


def under_the_model(design, n_sim=4000, n_score=1000):
    cells, basis, _ = simulate(design._population, [0], n_sim)
    coverage, _ = covered(cells, basis.matrix[1], design.params[1])
    warns = implied_correlation(cells, equal_weights(cells))[1] < 0.025
    cells, basis, _ = simulate(design._population, [1], n_score)
    _, widths = covered(cells, basis.matrix[1], design.params[1])
    score = np.diff(score_curve(cells, basis, 1).ends(0.05), axis=0)
    width = np.median(widths) / np.median(score)
    return {"coverage": coverage, "width": width, "warning": warns.mean()}


def two_arms(first, b1, second, b2, n_sim=4000, n=8):
    """Return the coverage of both slopes and their difference, in ``y ~ x * arm``."""
    rng, sizes = np.random.default_rng(0), np.full(8, n)
    arm, means = np.repeat([0.0, 1.0], 4 * n)[:, None], np.repeat(first + second, n)
    x, unseen = means[:, None] + 0.6 * rng.normal(size=(2, 8 * n, n_sim))
    y = np.where(arm, b2, b1) * unseen + 1.2 * rng.normal(size=x.shape)
    design = Units(np.stack([arm + 0 * x, x, arm * x], axis=1), sizes)
    cells, basis = standardized(
        Cells.from_units(design, Units(y[:, None], sizes), True)
    )
    one, gap = basis.matrix[2:]
    rows = {"first": (one, b1), "second": (one + gap, b2), "difference": (gap, b2 - b1)}
    found = {name: covered(cells, *row) for name, row in rows.items()}
    bounded = {f"{name} bounded": np.isfinite(f[1]).mean() for name, f in found.items()}
    return {name: f[0] for name, f in found.items()} | bounded


def with_pairs(rng, within=2.0, noise=1.0, pairs=5, gap=1.0, skewed=False):
    """Simulate 4 groups of 10 a cohort, with a slope of 2 across groups."""
    group, place = np.divmod(np.arange(4 * (20 - pairs)), 20 - pairs)
    own, error = rng.normal(size=(2, len(group)))
    if skewed:
        own = rng.exponential(size=len(group)) - 1
        error *= 0.7 * (own + 1)
    x, y = gap * group + own, 2 * gap * group + within * own + noise * error
    table = pd.DataFrame({"group": group, "id": range(len(x)), "x": x, "y": y})
    return table[place < 10].drop(columns="y"), table[place >= 10 - pairs].drop(
        columns="x"
    )


def paired_rejections(n_sim=1000, **case):
    rng = np.random.default_rng(0)
    models = (
        FusedOLS.from_formula(
            "y ~ x", *with_pairs(rng, **case), groups="group", cluster="id"
        )
        for _ in range(n_sim)
    )
    return np.mean([model.fit().paired_test().pvalue < 0.05 for model in models])


def main():
    warnings.simplefilter("ignore", FusedWarning)
    print(pd.DataFrame({k: under_the_model(d) for k, d in DESIGNS.items()}).T.round(3))
    print(
        pd.DataFrame({k: two_arms(*a) for k, a in ARMS.items()}).T.round(3).to_string()
    )
    for name, case in {
        "level": {},
        "level, weak separation": {"gap": 0.2},
        "level, skewed X and noise that grows with it": {"skewed": True},
        "power": {"within": 0},
        "power, Y as variable as under the model": {"within": 0, "noise": 5**0.5},
    }.items():
        print(f"paired_test, {name}: {paired_rejections(**case):.3f}", flush=True)


if __name__ == "__main__":
    main()
