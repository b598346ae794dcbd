"""Results that users check against statsmodels, R and Prism, and read in any units."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats

from fusedreg import FusedGLM, FusedOrderedModel, FusedPHReg, datasets
from fusedreg._models.plotdata import picture

from ..support import TWO, lung_model, model_of, prose, warnings_are_fine

pytestmark = warnings_are_fine


@pytest.mark.parametrize(
    ("implicit", "explicit"),
    [
        ("0 + sex + x", "sex + x"),
        ("cr(x, df=3) - 1", "cr(x, df=2, constraints='center')"),
        ("0 + x + I(9 - x)", "x"),
        ("0 + sex", "sex"),
    ],
)
def test_an_implicit_constant_is_not_tested(implicit, explicit):
    rng, group = np.random.default_rng(0), np.repeat(np.arange(8), 6)
    data = pd.DataFrame({"group": group, "sex": np.where(group % 2, "F", "M")})
    data = data.assign(x=group + rng.normal(size=48), y=rng.normal(100, 1, 48))
    cohorts = data.drop(columns="y"), data[["group", "y"]]
    res, same = (model_of(*cohorts, f"y ~ {rhs}").fit() for rhs in (implicit, explicit))
    assert (res.fvalue, res.f_pvalue) == approx((same.fvalue, same.f_pvalue))
    assert res.df_model == smf.ols(f"y ~ {implicit}", data).fit().df_model
    assert model_of(*cohorts, "y ~ 0 + x").fit().f_pvalue < 1e-10


@pytest.mark.parametrize(
    ("died", "median"),
    [([1, 1, 1, 1], 40), ([1, 1, 0, 1], 45), ([1, 1, 0, 0], 20), ([0, 1, 1, 1], 60)],
)
def test_a_median_time_is_the_middle_of_a_stretch_at_a_half(died, median):
    x_df, y_df = datasets.simulated_outcomes()
    first = pd.DataFrame(
        {"dose": y_df["dose"][0], "days": [10, 20, 60, 70], "died": died}
    )
    y_df = pd.concat([first, y_df.loc[y_df["dose"] != y_df["dose"][0], list(first)]])
    model = FusedPHReg.from_formula(
        "days ~ IL6", x_df, y_df, groups="dose", status="died"
    )
    assert model.fit().group_table["median"].iloc[0] == median


@pytest.mark.parametrize(
    "kind", [{"cov_type": "naive"}, {"cov_type": "bootstrap", "rng": 0}]
)
def test_without_t_every_interval_is_normal(lung, kind):
    model = lung_model(*lung)
    usual, res = (
        model.fit(**kind),
        pickle.loads(pickle.dumps(model.fit(**kind, use_t=False))),
    )
    slope, error = usual.params["IL6"], usual.bse["IL6"]
    assert res.conf_int().loc["IL6"].tolist() == approx(
        stats.norm(slope, error).interval(0.95)
    )
    assert res.pvalues["IL6"] == approx(
        2 * stats.norm.sf(slope / error), rel=1e-9, abs=0
    )
    assert res.f_pvalue == approx(res.pvalues["IL6"], rel=1e-9, abs=0)
    assert not res.use_t and "P>|z|" in prose(res)


def test_resamples_without_a_bootstrap_are_remarked_on(lung):
    assert "n_resamples has no effect" in prose(lung_model(*lung).fit(n_resamples=500))


@pytest.mark.parametrize(("unit", "step"), [(1e4, "10,000"), (1e-4, "0.0001")])
@pytest.mark.parametrize(
    ("kind", "response", "options"),
    [
        (FusedGLM, "fibrosis", {"family": sm.families.Binomial()}),
        (FusedOrderedModel, "grade", {}),
        (FusedPHReg, "days", {"status": "died"}),
    ],
)
def test_a_ratio_is_per_a_readable_step(kind, response, options, unit, step):
    x_df, y_df = datasets.simulated_outcomes()
    x_df["IL6"] *= unit
    res = kind.from_formula(
        f"{response} ~ IL6", x_df, y_df, groups="dose", **options
    ).fit()
    ratio = np.exp(res.params["IL6"] * unit)
    assert f"IL6 per {step} {ratio:.3f}" in prose(res)
    assert (
        f"ratio per {step} units of IL6, between groups, was {ratio:.3f}"
        in res.report()
    )
    assert f"per {step}: {ratio:.2f}," in picture(res, None, 0.05).title[0]


def test_an_association_that_is_cut_off_at_zero_is_explained():
    def fit(seed):
        x_df, y_df = TWO.sample(seed)
        means = x_df.groupby("group")[["x1", "x2"]].transform("mean")
        x_df[["x1", "x2"]] -= 0.6 * means
        return model_of(
            x_df,
            y_df.assign(
                y=y_df["y"] + np.take([0, 3, 1, 4, 0, 2], y_df["group"].factorize()[0])
            ),
        ).fit()

    res = next(r for r in map(fit, range(200)) if r.association_test("x2").pvalue == 1)
    assert "the association test finds no evidence at all" in prose(res)
    assert "does not show that the slope is zero" in prose(res)
    assert "no more than sampling noise" in res.report()
