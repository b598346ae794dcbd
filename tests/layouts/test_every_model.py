"""Every model class reads its tables and formula in the same way."""

import copy

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from fusedreg import DataError, FusedGLM, FusedOLS, FusedOrderedModel, FusedPHReg

from ..support import numbers, warnings_are_fine

pytestmark = warnings_are_fine

ARMS = {1: "lo", 3: "mid", 6: "mid", 12: "hi"}
MODELS = {
    "limits": (FusedOLS, "septum", {"limits": {"septum": (5, None)}}),
    "glm": (FusedGLM, "grade", {"family": sm.families.Poisson()}),
    "ordered": (FusedOrderedModel, "grade", {}),
    "hazards": (FusedPHReg, "septum", {"status": "died"}),
}


@pytest.fixture
def tables(lung):
    x_df, y_df = lung
    noisy = y_df["septum"] + np.random.default_rng(0).normal(0, 3, len(y_df))
    grade, died = np.digitize(noisy, [7, 10, 13]), np.arange(len(y_df)) % 5 > 0
    return (
        x_df.assign(arm=x_df["time"].map(ARMS)),
        y_df.assign(septum=noisy.abs(), grade=grade, died=died, weight=20.0),
    )


@pytest.fixture(params=MODELS)
def build(request):
    cls, response, options = MODELS[request.param]

    def build(right, *tables, groups="time", **more):
        formula = f"{response} ~ {right}"
        return cls.from_formula(formula, *tables, groups=groups, **options, **more)

    return build


def test_data_subset_and_odd_columns(build, tables):
    x_df, y_df = tables
    expected = numbers(build("IL6", *(t[t["time"] > 1] for t in tables)).fit())
    stacked = pd.concat(tables).assign(lists=[[1, 2]] * 60)
    short = x_df.assign(time=(x_df["time"] / 10).astype("float32").astype("category"))
    for model in (
        build("IL6", data=stacked, subset=stacked["time"] > 1),
        build("IL6", *map(pl.from_pandas, tables), subset=lambda t: t["time"] > 1),
        build("IL6", short[8:], y_df.assign(time=y_df["time"] / 10)[7:]),
    ):
        assert_allclose(numbers(model.fit()), expected, rtol=1e-6)
        assert copy.deepcopy(model).formula.endswith(" ~ IL6")


def test_terms_mean_the_same(build, tables):
    x_df, y_df = tables
    scores = {"lo": 0, "mid": 1, "hi": 10}
    x_df = x_df.assign(score=x_df["arm"].map(scores))
    expected = numbers(build("score", x_df, y_df).fit())
    for right in (f"arm.map({scores})", "Q(cols[0])"):
        model = build(right, x_df, y_df, eval_env={"cols": ["score"]})
        assert_allclose(numbers(model.fit()), expected, rtol=1e-6)
    res = build("IL6.clip(upper=IL6.quantile(.9))", *tables).fit()
    with pytest.raises(DataError, match="whole column at once"):
        res.predict({"IL6": [6, 2]})


def test_mistakes_get_the_same_advice(build, tables):
    for right, options, message in [
        ("poly(IL6, 2)", {}, r"I\(x\*\*2\)"),
        ("IL6 | time", {}, "groups="),
        ("IL6 + weight", {}, "known for the units of the X cohort"),
        ("bs(IL6, df=20000)", {}, "limit is 250"),
        ("IL6", {"groups": tables[0]["time"].to_numpy()}, "column names"),
    ]:
        with pytest.raises(DataError, match=message):
            build(right, *tables, **options)
    with pytest.raises(DataError, match="Pick one sheet"):
        build("IL6", {"a": tables[0], "b": tables[1]})
