"""Checks on a table's meaning must seldom question a clean one."""

import re
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import statsmodels.api as sm

from fusedreg import DataError, FusedGLM, FusedOLS, FusedOrderedModel, FusedPHReg

QUESTIONS = re.compile(
    "seems? to (label|be)|may not mean|takes as different|reads as missing"
    "|holds the (mean|sum)|marks events|is blank in|never 0|The event is"
)
#: How each kind of value is drawn, given the groups' means ``m`` of 1 to 4.
VALUES = {
    "two decimals": lambda rng, m: rng.normal(2 * m, 0.7).round(2),
    "one decimal": lambda rng, m: rng.normal(m, 0.5).round(1),
    "scores": lambda rng, m: rng.normal(m - 1, 1).clip(0, 4).round(),
    "half scores": lambda rng, m: (2 * rng.normal(m - 1, 1).clip(0, 4)).round() / 2,
    "small counts": lambda rng, m: rng.poisson(m**2 / 2),
    "large counts": lambda rng, m: rng.negative_binomial(5, 5 / (5 + 4**m)),
    "whole numbers": lambda rng, m: rng.normal(100 + 10 * m, 4).round(),
    "per cent": lambda rng, m: rng.binomial(100, 1 - 0.02 * m**2.5),
    "three digits": lambda rng, m: np.vectorize(lambda v: float(f"{v:.3g}"))(
        rng.lognormal(1.5 * m, 0.4)
    ),
    "yes or no": lambda rng, m: rng.binomial(1, m / 5),
}


def question(build, *args, **options):
    """Return the start of the warning or refusal that a model draws, if any."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            build(*args, **options)
        except DataError as error:
            warnings.warn(str(error), stacklevel=1)
    found = (QUESTIONS.search(str(warning.message)) for warning in caught)
    return next((match[0] for match in found if match), None)


def wide_table(rng, kind, groups):
    n = rng.integers(3, 11)
    values = VALUES[kind](rng, np.tile(np.linspace(1, 4, groups), (n, 1))) * 1.0
    if rng.random() < 0.3:
        values.sort(axis=0)
    if n > 3:
        values[-1, rng.random(groups) < 0.2] = np.nan
    return pd.DataFrame(values, columns=[f"dose {k}" for k in range(groups)])


def wide_questions(runs):
    rng, found = np.random.default_rng(0), Counter()
    for _ in range(runs):
        groups, kinds = rng.integers(2, 7), rng.choice(list(VALUES), 2)
        tables = [wide_table(rng, kind, groups) for kind in kinds]
        found[question(FusedOLS.from_wide, *tables)] += 1
    return found


def cohort(rng, groups):
    n = rng.integers(3, 11)
    size, dose = n * groups, np.arange(groups).repeat(n)
    columns = {
        "id": rng.permutation(size) + 101,
        "sex": rng.choice(["male", "female"], size),
        "date": rng.choice(pd.date_range("2024-03-01", periods=4).astype(str), size),
        "operator": rng.choice(["AB", "CD"], size),
    }
    return pd.DataFrame({"dose": dose, "x": rng.normal(dose, 0.7), **columns})


def study_questions(runs):
    """Build every kind of model on each study; a study counts once."""
    rng, found, binomial = np.random.default_rng(0), Counter(), sm.families.Binomial()
    for _ in range(runs):
        groups = rng.integers(3, 7)
        x, y = cohort(rng, groups), cohort(rng, groups)
        risk, size = (y.pop("x") - groups / 2) * rng.uniform(0, 1), len(y)
        days = 60 * (rng.exponential(size=size) / np.exp(risk)) ** (
            1 / rng.uniform(1, 4)
        )
        end = np.minimum(
            rng.uniform(50, 150), rng.exponential(rng.choice([200, 1e9]), size)
        )
        step = rng.choice([1, 7])
        y["days"], y["died"] = np.ceil(np.minimum(days, end) / step) * step, days <= end
        y["fate"] = np.where(y.died, "died", "lived")
        y["grade"] = np.array(["None", "Mild", "Severe"])[
            np.digitize(risk, [-0.5, 0.5])
        ]
        totals = rng.integers(8, 11, groups)
        dead = rng.binomial(totals, np.linspace(0.05, rng.uniform(0.2, 0.9), groups))
        counts = pd.DataFrame(
            {"dose": range(groups), "dead": dead, "alive": totals - dead}
        )
        models = [
            (FusedOLS, "np.log(days) ~ x + I(sex == 'male')", y, {"status": "died"}),
            (FusedPHReg, "days ~ x", y, {"status": "died"}),
            (FusedGLM, "I(fate == 'died') ~ x", y, {"family": binomial}),
            (FusedGLM, "dead + alive ~ x", counts, {"family": binomial}),
            (
                FusedOrderedModel,
                "C(grade, levels=['None', 'Mild', 'Severe']) ~ x",
                y,
                {},
            ),
        ]
        asked = (
            question(model.from_formula, formula, x, table, groups="dose", **options)
            for model, formula, table, options in models
        )
        found[next(filter(None, asked), None)] += 1
    return found


def test_clean_wide_tables_pass():
    assert wide_questions(100)[None] >= 98


def test_clean_studies_pass():
    assert study_questions(50)[None] >= 49


if __name__ == "__main__":
    print(wide_questions(500), study_questions(500), sep="\n")
