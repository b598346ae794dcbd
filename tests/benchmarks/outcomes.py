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
SMALL = {
    f"{kind}, slope {slope}, K={groups}, {n} with Y, {law} X": Study(
        kind, slope, groups, n, gap, n_x=4, law=law
    )
    for kind, slope, groups, n, gap in [
        ("logit", 1, 4, 10, 1.5),
        ("logit", 2, 4, 30, 1),
        ("hazards", 1, 4, 20, 1),
    ]
    for law in ("gaussian", "bimodal")
}
BATCHES = {
    "K=4": {"batch": 0.5},
    "K=8": {"groups": 8, "gap": 0.5, "batch": 0.7},
    "one cage a group": {"groups": 6, "n": 5, "cage": 5, "icc": 0.5},
}
#: Here ``offsets`` are the SDs of fixed effects, drawn anew every `REPEATS` runs.
EFFECTS = {
    "no effects": {"groups": 6, "gap": 0.6, "n": 15},
    "fixed effects": {"groups": 6, "gap": 0.6, "n": 15, "offsets": (0.6,) * 6},
}
REPEATS = 25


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


def reported(cases, runs, word, cov_type="score"):
    """Tabulate what `findings` gives, beside the score set of the default fit."""
    names = "Coverage", "Score set", "No warning", "Coverage then", "Score set then"
    names += "Quoted", "Coverage then", "Power", "Lack of fit", "Outside"
    print("| Case |", " | ".join(names), "|\n" + "|---" * 11 + "|")
    for name, study in cases.items():
        if word not in name:
            continue
        rng, rows = np.random.default_rng(13), []
        for run in range(runs):
            if run % REPEATS == 0:
                drawn, truth = with_offsets(study, rng)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    res = drawn.model(*drawn.draw(rng)).fit(cov_type)
                except IdentificationError:
                    continue
            found, obstacle = res.findings().loc["x"], drawn.cage == drawn.n
            quoted = found["reportable"] and np.isfinite(
                found["upper"] - found["lower"]
            )
            rows.append(
                [
                    found["lower"] <= truth <= found["upper"],
                    not obstacle and res.score_test("x", truth).pvalue >= 0.05,
                    not caught,
                    quoted,
                    found["lower"] > 0,
                    res.lack_of_fit.pvalue < 0.05,
                    quoted
                    and not found["lower"] <= found["estimate"] <= found["upper"],
                ]
            )
        held, scored, quiet, quoted, *others = np.transpose(rows)
        shown = held, scored, quiet, held[quiet], scored[quiet], quoted
        shown += held[quiet & quoted], *others
        shares = " | ".join(f"{each.mean():.3f}" if each.size else "" for each in shown)
        print(f"| {name} | {shares} |", flush=True)


def with_offsets(study, rng):
    """Draw a study's fixed effects, and find its slope at the true group means."""
    if not study.offsets:
        return study, study.slope
    while True:  # A slope at infinity is no target.
        drawn = replace(study, offsets=tuple(rng.normal(0, study.offsets)))
        large = replace(drawn, n=5000)
        truth = large.model(*large.draw(rng)).fit("delta").params["x"]
        if np.isfinite(truth):
            return drawn, truth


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
    "small": lambda *given: reported(SMALL, *given),
    "batches": lambda *given: reported(varied(BATCHES), *given, "random"),
    "across": lambda *given: reported(varied(EFFECTS), *given),
    "recovery": recovery,
    "speed": speed,
    "scaling": scaling,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    part, runs, word = [*sys.argv[1:], *["1000", ""][len(sys.argv) - 2 :]]
    PARTS[part](int(runs), word)
