"""One fit of each layout that release 0.3.0 adds to its saved state; simulated data.

``python -m tests.releases.saved_0_3`` wrote the fixtures, under that release only.
"""

import json
import warnings

import numpy as np
import statsmodels.api as sm

import fusedreg
from fusedreg import FusedNLS, FusedOLS, FusedPHReg, GroupMeans, auc, datasets

from ..support import FIXTURES
from .programs import flat
from .saved_0_2 import glm, linear, model

FOLDER = FIXTURES / "release_0.3.0"
X, Y = datasets.simulated_outcomes()
PLASMA, NECROPSY = datasets.simulated_toxicity_study()
VEHICLE = {"groups": "dose", "unexposed": {"dose": 0}}


def study(x_df, y_df=Y, terms="IL6", groups="dose", **options):
    formula = f"np.log(collagen) ~ {terms}"
    return FusedOLS.from_formula(formula, x_df, y_df, groups=groups, **options).fit()


def curve(shape, **options):
    tables = PLASMA.query("time == 2"), NECROPSY
    return FusedNLS.from_formula(
        "liver ~ conc", *tables, curve=shape, **VEHICLE, **options
    ).fit()


SAVED = {
    "across": lambda: linear().fit(cov_type="across"),
    "normal bootstrap": lambda: linear().fit(
        cov_type="bootstrap", use_t=False, n_resamples=50, rng=0
    ),
    "animals": lambda: linear(unit="mouse").fit(),
    "unmatched group": lambda: study(X, Y[Y["dose"] < Y["dose"].max()]),
    "single unit": lambda: study(X.iloc[9:]),
    "cohorts": lambda: study(
        [X[["dose", "IL6"]], X[["dose", "TNF"]]], terms="IL6 + TNF"
    ),
    "shared cohort": lambda: study(
        X, Y.assign(run=np.arange(len(Y)) % 2), groups=["dose", "run"]
    ),
    "means": lambda: study(
        GroupMeans(X.groupby("dose")["IL6"].agg(n="size", mean="mean", sd="std"), "IL6")
    ),
    "covariates": lambda: study(X, covariates="foci"),
    "along": lambda: study(X, along="dose", lag=0.5),
    "area": lambda: FusedOLS.from_formula(
        "liver ~ auc",
        auc(PLASMA, "conc", "time", groups="dose", unit="rat"),
        NECROPSY,
        **VEHICLE,
    ).fit(),
    "limits in cages": lambda: linear(
        limits={"collagen": (15, None)}, cluster="cage"
    ).fit(),
    "limits at random": lambda: linear(limits={"collagen": (15, None)}).fit(
        cov_type="random"
    ),
    "counts at random": lambda: glm("foci ~ IL6", sm.families.Poisson()).fit("random"),
    "hazards across": lambda: model(FusedPHReg, "days ~ IL6", status="died").fit(
        "across"
    ),
    "emax": lambda: curve("emax"),
    "hill": lambda: curve("hill"),
}


def path(name):
    return FOLDER / f"{name.replace(' ', '_')}.pickle"


def numbers(res):
    found = res.findings()[["estimate", "lower", "upper", "pvalue"]]
    return flat(res.params, res.bse, res.conf_int(), found, res.predict())


if __name__ == "__main__":
    assert fusedreg.__version__ == "0.3.0"
    warnings.simplefilter("ignore")
    FOLDER.mkdir()
    lines = []
    for name, fit in SAVED.items():
        (res := fit()).save(path(name))
        values = [float(f"{value:.11g}") for value in numbers(res)]
        lines.append(f"{json.dumps(name)}: {json.dumps(values)}")
    (FOLDER / "numbers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
