"""Simulations and timings of the models of outcomes that are not continuous.

python -m tests.benchmarks.outcomes PART [RUNS] [WORD], where PART is one of `PARTS`.
"""

import sys
import time
import tracemalloc
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import statsmodels.api as sm
from statsmodels.miscmodels.ordinal_model import OrderedModel

from fusedreg import IdentificationError

from ..outcomes.studies import FAMILIES, KINDS, SLOPES, Study

MAIN = ["logit", "poisson", "grades", "hazards"]
WEAK = {"groups": 10, "n": 5, "gap": 0.15, "sd": 1.4}
DESIGN = {
    "Logit, slope 1": Study("logit", 1),
    "Logit, slope 2": Study("logit", 2),
    "Poisson, n=5, slope 0.5": Study("poisson", 0.5, n=5),
    "Negative binomial, slope 0.5": Study("negative binomial", 0.5),
    "Gamma, slope 0.5": Study("gamma", 0.5),
    "Five grades, slope 1": Study("grades", 1),
    "Hazards, slope 0.5": Study("hazards", 0.5),
    "Hazards, slope 1": Study("hazards", 1),
    "Hazards, censored unequally": Study("hazards", 0.5, censoring="random"),
    "Hazards, whole weeks": Study("hazards", 0.5, weeks=True),
    "Hazards, both, slope 1": Study("hazards", 1, censoring="random", weeks=True),
    **{f"Weak, {k}": Study(k, SLOPES[k], **WEAK) for k in [*MAIN, "negative binomial"]},
}
CHANGES = {
    "2 cages of 5": {"cage": 5, "icc": 0.3},
    "the same units in both cohorts": {"paired": True},
    "litters dealt over groups": {"litters": True, "icc": 0.3},
}
STRESS = {
    "3 a group": {"n": 3},
    "skewed X": {"law": "skewed"},
    "two predictors, K=6": {"groups": 6, "second": -0.5},
    "K=30, n=5, 0.15 apart": {"groups": 30, "n": 5, "gap": 0.15},
}
NULLS = {
    "no slope": {"slope": 0},
    "no slope, 4 a group": {"slope": 0, "n": 4},
    "no slope, cages": {"slope": 0, "cage": 5, "icc": 0.3},
    "flat X, changing Y": {"slope": 0, "gap": 0, "direct": 0.7},
}


def varied(changes):
    return {
        f"{kind}, {name}": Study(kind, **{"slope": SLOPES[kind], **change})
        for name, change in changes.items()
        for kind in MAIN
    }


def coverage(cases, runs, word):
    names = "Coverage", "Power", "Association", "Lack of fit", "Infinite", "Failed"
    print("| Case |", " | ".join(names), "| Refused |\n" + "|---" * 8 + "|")
    for name, study in cases.items():
        if word not in name:
            continue
        rng, rows = np.random.default_rng(13), []
        for _ in range(runs):
            try:
                res = study.model(*study.draw(rng)).fit()
            except IdentificationError:  # Such as a study without events.
                continue
            rows.append(
                [
                    res.score_test("x", study.slope).pvalue >= 0.05,
                    res.pvalues["x"] < 0.05,
                    res.association_test("x").pvalue < 0.05,
                    res.lack_of_fit.pvalue < 0.05,
                    np.isinf(res.params["x"]),
                    not res.converged,
                ]
            )
        shares = " | ".join(f"{share:.3f}" for share in np.mean(rows, axis=0))
        print(f"| {name} | {shares} | {runs - len(rows)} |", flush=True)


def recovery(runs, word):
    print("| Outcome | X | Truth | Mean estimate (its error) |\n" + "|---" * 4 + "|")
    cases = {kind: Study(kind, SLOPES[kind], n=5000) for kind in KINDS}
    cases["hazards, whole weeks"] = replace(cases["hazards"], weeks=True)
    cases["hazards, exact times"] = cases.pop("hazards")
    for name in filter(lambda name: word in name, cases):
        for law, second in product(("gaussian", "uniform", "skewed"), (None, -0.5)):
            study = replace(cases[name], law=law, second=second)
            rng, terms = np.random.default_rng(13), ["x", "w"][: 1 + bool(second)]
            fits = (study.model(*study.draw(rng)).fit("delta") for _ in range(runs))
            found = np.array([res.params[terms] for res in fits])
            pairs = zip(found.mean(0), found.std(0) / runs**0.5, strict=True)
            shown = ", ".join(f"{mean:.4f} ({error:.4f})" for mean, error in pairs)
            truth = ", ".join(map(str, [study.slope, second][: len(terms)]))
            print(f"| {name} | {law} | {truth} | {shown} |", flush=True)


def usual(kind, table):
    if kind == "grades":
        model = OrderedModel.from_formula("y ~ 0 + x", table, distr="logit")
        return model.fit(method="bfgs", disp=False)
    if kind == "hazards":
        return sm.PHReg.from_formula("y ~ x", table, status="event").fit()
    return sm.GLM.from_formula("y ~ x", table, family=FAMILIES[kind]).fit()


def seconds(study, tables, ours=True):
    x_df, y_df = tables
    joined, start = y_df.assign(x=x_df["x"]), time.process_time()
    res = study.model(x_df, y_df).fit() if ours else usual(study.kind, joined)
    str(res.summary())
    return time.process_time() - start


def speed(runs, word):
    print("| Outcome | fusedreg, ms | statsmodels, ms | Ratio |\n" + "|---" * 4 + "|")
    for kind in filter(lambda kind: word in kind, KINDS):
        study, rng = Study(kind, SLOPES[kind]), np.random.default_rng(13)
        draws = [study.draw(rng) for _ in range(runs)]
        times = [[seconds(study, d, ours) for ours in (True, False)] for d in draws]
        ours, theirs = 1000 * np.median(times, axis=0)
        print(
            f"| {kind} | {ours:.0f} | {theirs:.1f} | {ours / theirs:.1f} |", flush=True
        )


def scaling(runs, word):
    print("| Outcome | Rows in each cohort | Seconds | Peak MB |\n" + "|---" * 4 + "|")
    for kind in filter(lambda kind: word in kind, MAIN):
        for rows in (10**3, 10**4, 10**5, 10**6)[: 3 if kind == "hazards" else 4]:
            study = Study(kind, SLOPES[kind], n=rows // 4)
            tables = study.draw(np.random.default_rng(13))
            least = min(seconds(study, tables) for _ in range(runs))
            tracemalloc.start()
            seconds(study, tables)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(f"| {kind} | {rows:,} | {least:.3f} | {peak:.1f} |", flush=True)


PARTS = {
    "design": lambda *given: coverage(DESIGN, *given),
    "clusters": lambda *given: coverage(varied(CHANGES), *given),
    "stress": lambda *given: coverage(varied(STRESS), *given),
    "nulls": lambda *given: coverage(varied(NULLS), *given),
    "recovery": recovery,
    "speed": speed,
    "scaling": scaling,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    part, runs, word = [*sys.argv[1:], *["1000", ""][len(sys.argv) - 2 :]]
    PARTS[part](int(runs), word)
