"""How often unused columns raise a warning, in clean studies and in faulty ones.

Run ``python -m tests.benchmarks.noticing``. Its exit status says whether each kind of
clean simulated study was warned of in at most 2% of fits and of screens.
"""

import re
import sys
import warnings

import numpy as np
import pandas as pd

from fusedreg import FusedOLS, screen

GENES = [f"g{j}" for j in range(120)]
NOTICED = re.compile("were pooled|do not look independent|drift together")


def cohort(rng, groups, n, names, sex=0.0, operator=0.0, skew=False):
    """Animals with an id, sex, date and operator, whose effects are given in SDs.

    Each column is dealt evenly or at random. The first variable and a tenth of the
    others change with the group; a few genes are far apart in the two sexes.
    """
    group = np.repeat(np.arange(groups), n)
    rows, place = len(group), np.tile(np.arange(n), groups)

    def dealt(kinds):
        return place % kinds if rng.random() < 0.5 else rng.integers(kinds, size=rows)

    male, who = dealt(2), dealt(rng.integers(2, 4))
    day = dealt(rng.integers(2, 9)) + 14 * group * rng.integers(2)
    dates = pd.Timestamp("2024-03-04") + pd.to_timedelta(day, "D")
    size = len(names)
    slopes = rng.normal(0, 1, size) * (rng.random(size) < 0.1)
    by_sex = sex * rng.normal(size=size) * np.where(rng.random(size) < 0.02, 10, 1)
    slopes[0], by_sex[0] = 2, sex
    values = rng.normal(size=(rows, size)) + np.outer(group, slopes)
    values += np.outer(male, by_sex) + operator * rng.normal(size=(3, size))[who]
    table = pd.DataFrame(np.exp(values / 2) if skew else values + 20, columns=names)
    extra = {
        "group": group,
        "id": [f"{names[0]}-{i}" for i in range(rows)] if rng.random() < 0.5 else place,
        "sex": np.array(["F", "M"])[male],
        "date": dates if rng.random() < 0.5 else dates.strftime("%Y-%m-%d"),
        "operator": np.array([["AB", "KL", "TS"], [1, 2, 3]][rng.integers(2)])[who],
    }
    return pd.concat([pd.DataFrame(extra), table], axis=1)


def clean(rng, **effects):
    groups = rng.integers(3, 7)
    return [
        cohort(rng, groups, rng.integers(3, 11), v, **effects) for v in (GENES, ["y"])
    ]


def cells(rng, mice=3, each=30, share=0.3, afresh=True, name="replicate"):
    """About ``each`` cells a mouse, whose ``share`` of the variance is the mouse's."""
    mouse = np.repeat(
        np.arange(4 * mice), rng.integers(each - each // 5, each + 1, 4 * mice)
    )
    values = np.sqrt(1 - share) * rng.normal(size=(len(mouse), len(GENES)))
    values += np.sqrt(share) * rng.normal(size=(4 * mice, len(GENES)))[mouse]
    values[:, 0] += 2 * (mouse // mice)
    labels = {"group": mouse // mice, name: 1 + (mouse % mice if afresh else mouse)}
    x_df = pd.concat(
        [pd.DataFrame(labels), pd.DataFrame(values, columns=GENES)], axis=1
    )
    return x_df, cohort(rng, 4, 6, ["y"])


def stacked(rng, gap, ids=False, n=5, name="microbe", kinds=("E. coli", "B. theta")):
    """Analytes in the outcome's column, each ``gap`` SDs above the last."""
    parts = [cohort(rng, 4, n, ["y"])[["group", "y"]] for _ in kinds]
    y_df = pd.concat(
        part.assign(y=part["y"] + gap * i, **{name: kind})
        for i, (part, kind) in enumerate(zip(parts, kinds, strict=True))
    )
    return cohort(rng, 4, n, GENES), y_df.assign(no=y_df.index) if ids else y_df


def noticed(x_df, y_df):
    """Return what a fit of the first gene warns of, and what a screen does."""
    found = []
    for run in (
        lambda: FusedOLS.from_formula(
            "y ~ g0", x_df.drop(columns=GENES[1:]), y_df, groups="group"
        ).fit(),
        lambda: screen("y", GENES, x_df, y_df, groups="group"),
    ):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            run()
        texts = (str(each.message) for each in caught)
        found.append(" ".join(filter(NOTICED.search, texts)))
    return found


def warned(study, runs, **options):
    """Return the shares of fits and of screens that warn."""
    rngs = (np.random.default_rng(seed) for seed in range(runs))
    return np.mean([list(map(bool, noticed(*study(r, **options)))) for r in rngs], 0)


CLEAN = {
    "No effects": {},
    "Sexes 1 SD apart": {"sex": 1.0},
    "Sexes 0.5 SD apart, operators 0.3, skewed": {
        "sex": 0.5,
        "operator": 0.3,
        "skew": True,
    },
}
FAULTY = {
    "30 cells, 3 mice numbered afresh": (cells, {}),
    "30 cells, 3 mice numbered throughout": (cells, {"afresh": False}),
    "3 wells, 4 mice numbered afresh": (cells, {"mice": 4, "each": 3, "share": 0.8}),
    "Analytes 4 SDs apart": (stacked, {"gap": 4}),
    "Analytes 3 SDs apart": (stacked, {"gap": 3}),
    "Analytes 2 SDs apart": (stacked, {"gap": 2}),
    "Analytes 2 SDs apart, with ids": (stacked, {"gap": 2, "ids": True}),
}

if __name__ == "__main__":
    met = True
    for title, effects in CLEAN.items():
        print(title, shares := warned(clean, 500, **effects), flush=True)
        met &= shares.max() <= 0.02
    for title, (study, options) in FAULTY.items():
        print(title, warned(study, 100, **options), flush=True)
    sys.exit(not met)
