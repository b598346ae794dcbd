"""Simulated fits that are each in trouble in one way, and a sound one."""

import numpy as np
import pandas as pd

from fusedreg import FusedOLS

from ..benchmarks.troubles import folded, gaussian


def tables(sample, seed=0):
    x, y, group = sample(np.random.default_rng(seed))
    return pd.DataFrame({"t": group, "IL6": x}), pd.DataFrame({"t": group, "lung": y})


def model(x_df, y_df, formula="lung ~ IL6", **options):
    return FusedOLS.from_formula(formula, x_df, y_df, groups="t", **options)


def sound():
    return tables(gaussian([0, 2, 4, 7], 6, 1, 1))


def shifted(effects, data):
    x_df, y_df = data
    return x_df, y_df.assign(lung=y_df["lung"] + np.take(effects, y_df["t"]))


def grades():
    x_df, y_df = tables(gaussian(np.arange(6) / 3, 3, 0.1, 0.3))
    return x_df, y_df.assign(lung=y_df["lung"].round().clip(0, 3))


def two_controls():
    x_df, y_df = tables(gaussian([2, 5, 3, 9], 5, 0.4, 0.5))
    control = x_df.groupby("t")["IL6"].mean()[x_df["t"] // 2 * 2].to_numpy()
    return x_df.assign(IL6=x_df["IL6"] / control), y_df


def caged():
    x_df, y_df = sound()
    cages = np.arange(len(x_df)) // 2
    y_df.loc[0, "lung"] = np.nan
    return x_df.assign(cage=cages), y_df.assign(cage=cages + 100)


def batches():
    return shifted([0, 3, -3, 2, -2, 0], tables(gaussian(range(0, 12, 2), 8, 0.5, 1)))


FITS = {
    "sound": lambda: model(*sound()).fit(),
    "flat X": lambda: model(
        *shifted([0, 3, 6, 9], tables(gaussian([5] * 4, 5, 1, 1)))
    ).fit(),
    "flat Y": lambda: model(*shifted([0, -4, -8, -14], sound())).fit(),
    "weak but bounded": lambda: model(*tables(gaussian(range(4), 5, 1, 1), 3)).fit(),
    "lack of fit": lambda: model(*batches()).fit(),
    "random groups": lambda: model(*batches()).fit(cov_type="random"),
    "tied grades": lambda: model(*grades()).fit(),
    "assay error": lambda: model(*tables(gaussian(range(4), 30, 0.5, 0.5, 1))).fit(
        "wasserstein"
    ),
    "many noisy groups": lambda: model(
        *tables(gaussian(np.arange(30) / 4, 5, 1.4, 1.4))
    ).fit(),
    "fold change": lambda: model(*tables(folded([1, 3, 5, 9], 4))).fit(),
    "two controls": lambda: model(*two_controls()).fit(),
    "two groups": lambda: model(*tables(gaussian([0, 5], 5, 1, 1))).fit(),
    "single animals": lambda: model(*(df[::6] for df in sound())).fit(cov_type="naive"),
    "cages": lambda: model(*caged(), cluster="cage").fit(),
    "limits": lambda: model(*sound(), limits={"lung": (2, None)}).fit(),
    "likelihood": lambda: model(*sound()).fit("likelihood"),
}
