"""The power that a `Design` promises, beside that of ordinary fits of its samples.

Run ``python -m tests.benchmarks.planning``. It prints the tables of
``docs/validation/linear.md``, and its exit status says whether the two agree.
"""

import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd

from fusedreg import Design, FusedOLS, FusedWarning

N_SIM = 2000
MEANS = [10, 11, 12, 13]
#: Guesses, and the total to split.
SPLITS = {
    "Noisy Y": ({"x_sd": 0.87, "y_sd": 4.2, "slope": 2}, 56),
    "Y follows X closely": ({"x_sd": 2, "y_sd": 2.1, "slope": 1}, 56),
    "Cages of 3": (
        {"x_sd": 0.87, "y_sd": 4.2, "slope": 2, "cluster_size": 3, "icc": 0.3},
        96,
    ),
}
SIZES = {
    "Independent": {},
    "Skewness 2": {"skew": 2},
    "Cages of 5, icc 0.3": {"cluster_size": 5, "icc": 0.3},
}


def rejections(design, n_sim, seed=1):
    """Return the share of fits in which the association and the delta test reject."""
    cluster = "cage" if design.cluster_size > 1 else None
    pvalues, rng = [], np.random.default_rng(seed)
    for _ in range(n_sim):
        res = FusedOLS.from_formula(
            "y ~ x", *design.sample(rng), groups="group", cluster=cluster
        ).fit()
        pvalues.append([res.association_test("x").pvalue, res.pvalues["x"]])
    return np.mean(np.array(pvalues) < 0.05, axis=0)


def fitted_power(design, n_sim):
    return rejections(design, n_sim)[0]


def split_table(guesses, total, n_sim):
    """Return each split's promised and fitted power, for both tests."""
    design = Design.from_guesses(MEANS, **guesses)
    table = design.splits(total, rng=0, test="association")[["n_x", "n_y", "power"]]
    table["delta"] = design.splits(total, rng=0)["power"]
    table[["fits", "delta_fits"]] = [
        rejections(Design.from_guesses(MEANS, **guesses, n_x=n_x, n_y=n_y), n_sim)
        for n_x, n_y in zip(table["n_x"], table["n_y"], strict=True)
    ]
    return table


@cache
def rerun(name, n_x, n_y, n_sim):
    """Fit a split again, afresh: the best of several noisy powers is too high."""
    design = Design.from_guesses(MEANS, **SPLITS[name][0], n_x=n_x, n_y=n_y)
    powers = rejections(design, n_sim, seed=2)
    print(f"{name}, {n_x} and {n_y}, {n_sim:,} new fits: {powers}", flush=True)
    return powers


def size_row(options, n_sim):
    """Return the size for a power of 0.8, and the power of fits at two sizes."""
    guesses = SPLITS["Noisy Y"][0]
    n, alone = (
        Design.from_guesses(MEANS, **guesses, **more).sample_size(
            rng=0, test="association"
        )
        for more in (options, {})
    )
    fits, unplanned = (
        fitted_power(
            Design.from_guesses(MEANS, **guesses, **options, n_x=m, n_y=m), n_sim
        )
        for m in (n, alone)
    )
    return {"n": n, "fits": fits, "n if ignored": alone, "fits then": unplanned}


def main(n_sim=N_SIM):
    warnings.simplefilter("ignore", FusedWarning)
    error, targets = (0.25 / n_sim + 0.25 / 10_000) ** 0.5, {}
    for name, (guesses, total) in SPLITS.items():
        table = split_table(guesses, total, n_sim)
        print(f"\n{name}, {total} animals\n{table.round(3)}", flush=True)
        for i, (promised, fits) in enumerate(
            [("power", "fits"), ("delta", "delta_fits")]
        ):
            gap = (table[promised] - table[fits]).abs().max()
            chosen, rival = (
                tuple(table.loc[table[column].idxmax(), ["n_x", "n_y"]].astype(int))
                for column in (promised, fits)
            )
            loss = 0.0
            if chosen != rival:
                powers = [rerun(name, *n, 5 * n_sim)[i] for n in (chosen, rival)]
                loss = powers[1] - powers[0]
            targets[f"{name}, {fits}: within {gap:.3f}"] = gap < 3.5 * error
            targets[f"{name}, {fits}: the best loses {loss:.3f}"] = (
                loss < 2 * (0.1 / n_sim) ** 0.5
            )
    sizes = pd.DataFrame({n: size_row(o, n_sim) for n, o in SIZES.items()}).T
    print(f"\nSizes for a power of 0.8\n{sizes.round(3)}\n")
    targets["the promised power"] = (sizes["fits"] > 0.8 - 2 * error).all()
    for target, met in targets.items():
        print("ok    " if met else "MISSED", target)
    return not all(targets.values())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
