"""One fit of each layout that release 0.2.0 saves, all of simulated data.

``python -m tests.releases.saved_0_2`` wrote the fixtures, under that release only.
"""

import json
import warnings

import numpy as np
import statsmodels.api as sm

import fusedreg
from fusedreg import FusedGLM, FusedOLS, FusedOrderedModel, FusedPHReg, datasets

from ..support import FIXTURES
from .programs import flat, surface

FOLDER = FIXTURES / "release_0.2.0"


def model(cls, formula, **options):
    x_df, y_df = datasets.simulated_outcomes()
    # The first mice of each dose are in both cohorts.
    x_df["mouse"] = x_df["dose"] * 100 + np.arange(len(x_df)) % 10
    y_df["mouse"] = y_df["dose"] * 100 + np.arange(len(y_df)) % 12 * 2
    y_df["caged"] = y_df["collagen"] + 15 * (y_df["cage"] % 3)
    y_df["floored"] = y_df["collagen"].clip(15)
    y_df["spared"] = 12 - y_df["grade"]
    return cls.from_formula(formula, x_df, y_df, groups="dose", **options)


def linear(response="collagen", **options):
    return model(FusedOLS, f"np.log({response}) ~ IL6", **options)


def wide():
    x = {"sham": [1.0, 1.2, 0.8], "low": [2.1, 1.9], "high": [3.0, 3.2, 2.8]}
    y = {"high": [7.1, 6.9], "low": [5.2, 4.8, "9.9*"], "sham": [2.9, 3.1]}
    return FusedOLS.from_wide(x, y, xname="IL6")


def glm(formula, family, **options):
    return model(FusedGLM, formula, family=family, **options)


SAVED = {
    "score": lambda: linear().fit(cov_type="score"),
    "random": lambda: linear(cluster="cage").fit(cov_type="random"),
    "paired": lambda: linear(cluster="mouse").fit(),
    "resampled cages": lambda: linear(cluster="cage").fit(
        cov_type="bootstrap", n_resamples=50, rng=0
    ),
    "noticed cages": lambda: linear("caged").fit(),
    "noticed pile": lambda: linear("floored").fit(),
    "wide": lambda: wide().fit(),
    "likelihood": lambda: linear().fit("likelihood"),
    "limits": lambda: linear(limits={"collagen": (15, None), "IL6": (2, 7)}).fit(),
    "status": lambda: linear("days", status="died").fit(),
    "binomial": lambda: glm("fibrosis ~ IL6", sm.families.Binomial()).fit(),
    "trials": lambda: glm(
        "grade + spared ~ IL6", sm.families.Binomial(sm.families.links.CLogLog())
    ).fit("delta"),
    "counts": lambda: glm(
        "foci ~ IL6 + TNF", sm.families.NegativeBinomial(alpha=0.5), cluster="cage"
    ).fit(),
    "ordered": lambda: model(FusedOrderedModel, "grade ~ center(IL6)").fit(),
    "hazards": lambda: model(FusedPHReg, "days ~ IL6", status="died").fit(),
}


def whole_surface():
    fits = {name: SAVED[name]() for name in ("binomial", "ordered", "hazards")}
    return surface(**fits, **{f"{name} model": res.model for name, res in fits.items()})


def path(name):
    return FOLDER / f"{name.replace(' ', '_')}.pickle"


def numbers(res):
    predicted = res.predict({"IL6": [3.0, 5.0], "TNF": [4.0, 4.5]})
    return flat(res.params, res.bse, res.pvalues, res.conf_int(), predicted)


if __name__ == "__main__":
    assert fusedreg.__version__ == "0.2.0"
    warnings.simplefilter("ignore")
    FOLDER.mkdir()
    (FOLDER / "surface.json").write_text(json.dumps(whole_surface()) + "\n")
    lines = []
    for name, fit in SAVED.items():
        (res := fit()).save(path(name))
        values = [float(f"{value:.11g}") for value in numbers(res)]
        lines.append(f"{json.dumps(name)}: {json.dumps(values)}")
    (FOLDER / "numbers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
