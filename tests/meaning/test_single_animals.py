"""Bounds on what holds of single animals, and the test by paired ones."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from statsmodels.genmod.families import Poisson

from fusedreg import (
    Design,
    FusedGLM,
    FusedOLS,
    FusedOrderedModel,
    FusedPHReg,
    FusedResults,
    IdentificationError,
    datasets,
    graphics,
)
from fusedreg._statistics.linear.pairs import pairs_needed, within_slope

from ..benchmarks.across import paired_rejections, with_pairs
from ..support import S1, TWO, model_of, plain_moments, prose, warnings_are_fine

pytestmark = warnings_are_fine


@pytest.mark.parametrize("reliability", [1, 0.6])
@pytest.mark.parametrize("w", [[1, 1, 1, 1], [3, 1, 1, 2]])
def test_bounds_follow_their_formulas(w, reliability):
    tables = S1.sample(0)
    m, cov, n_x, y, var, n_y = (a.ravel() for a in plain_moments(*tables))
    res, w = (
        model_of(*tables, weights=dict(enumerate(w, 1))).fit(),
        np.divide(w, sum(w)),
    )
    (v, c), (_, v_y) = np.cov(m, y, aweights=w, ddof=0)
    v, v_y = v - w * (1 - w) @ (cov / n_x), v_y - w * (1 - w) @ (var / n_y)
    wx, wy, sign = reliability * w @ cov, w @ var, np.array([-1, 1])
    cross = c + sign * (wx * wy) ** 0.5
    expected = cross / (v + wx), cross / ((v + wx) * (v_y + wy)) ** 0.5
    found = res.bounds(reliability=reliability)
    assert found.index.tolist() == [
        "pooled slope",
        "pooled correlation",
        "within slope",
    ]
    assert_allclose(found[["lower", "upper"]], [*expected, sign * (wy / wx) ** 0.5])
    assert found.eval("ci_lower < lower < upper <= ci_upper").all()


@pytest.mark.parametrize("sign", [-1, 1])
def test_with_other_terms_ols_on_joint_data_can_reach_a_bound(sign):
    joint, _ = Design(TWO.x_means, TWO.x_var, TWO.params, 1, 3000).sample(0)
    rest = smf.ols("x1 ~ x2", joint).fit().resid
    own = rest - rest.groupby(joint["group"]).transform("mean")
    joint["y"] = joint["group"] ** 2 + 3 * sign * own
    found = (
        model_of(joint, joint, "y ~ x1 + x2").fit().bounds("x1").iloc[:, int(sign > 0)]
    )
    pooled = smf.ols("y ~ x1 + x2", joint).fit().params["x1"]
    assert_allclose(found.iloc[:2], [pooled, rest.corr(joint["y"])], 1e-3)
    inside = smf.ols("x1 ~ x2 + C(group)", joint).fit().resid
    assert found.iloc[2] == approx(3 * sign * own.std() / inside.std(), rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"skew": 1}, {"cluster_size": 2, "icc": 0.5}])
def test_the_intervals_cover_a_truth_on_the_bound(options):
    design = Design([0, 1, 2, 3], 1, [0, 2], 0, **options)  # Y is exactly 2 X.
    cluster = "cage" if "icc" in options else None
    fits = (
        model_of(*design.sample(i), "y ~ x", cluster=cluster).fit() for i in range(300)
    )
    ends = np.array([res.bounds()["ci_upper"] for res in fits])
    assert (ends >= [2, 1, 2]).mean(axis=0).min() >= 0.93


def test_bounds_of_summaries_of_other_units_and_of_saved_results(tmp_path):
    x_df, y_df = S1.sample(0)
    expected = (res := model_of(x_df, y_df).fit()).bounds()
    x, y = (t.groupby("group").agg(["count", "mean", "std"]) for t in (x_df, y_df))
    assert_allclose(FusedOLS.from_summary(x, y).fit().bounds(), expected, 0.05)
    scaled = model_of(x_df.assign(x=1e6 * x_df["x"] + 1e9), y_df, ddof=0).fit().bounds()
    assert_allclose(scaled.mul([1e6, 1, 1e6], axis=0), expected, 1e-6)
    res.save(tmp_path / "fit")
    assert_allclose(FusedResults.load(tmp_path / "fit").bounds(), expected)


def test_a_term_that_is_fixed_within_groups_has_no_bound_there():
    x_df, y_df = S1.sample(0)
    found = model_of(x_df.assign(z=x_df["group"] % 2), y_df).fit().bounds("z")
    assert np.isinf(found.iloc[2]).all() and np.isfinite(found.iloc[:2]).all(axis=None)


@pytest.mark.parametrize("reliability", [0, -1, 1.2, 80, np.nan, "0.8", None, True])
def test_a_bad_reliability_is_refused(reliability):
    with pytest.raises(ValueError, match="above 0 and at most 1"):
        model_of(*S1.sample(0)).fit().bounds(reliability=reliability)


@pytest.mark.parametrize("method", ["bounds", "paired_test", "predict_groups"])
def test_other_models_refuse_with_the_reason(method):
    tables, by = datasets.simulated_outcomes(), {"groups": "dose"}
    for model, words in [
        (
            FusedGLM.from_formula("foci ~ IL6", *tables, family=Poisson(), **by),
            "Fit FusedOLS",
        ),
        (FusedOrderedModel.from_formula("grade ~ IL6", *tables, **by), "Fit FusedOLS"),
        (
            FusedPHReg.from_formula("days ~ IL6", *tables, status="died", **by),
            "FusedOLS",
        ),
        (FusedOLS.from_formula("days ~ IL6", *tables, status="died", **by), "censored"),
    ]:
        with pytest.raises(IdentificationError, match=words):
            getattr(model.fit(), method)()


def paired(seed=0, **case):
    return model_of(
        *with_pairs(np.random.default_rng(seed), **case), "y ~ x", cluster="id"
    )


def test_the_slope_within_groups_is_that_of_ols_with_hc2():
    rng, groups = np.random.default_rng(0), np.repeat([0, 3, 4], [4, 6, 9])
    table = pd.DataFrame(rng.normal(size=(19, 3)), columns=["a", "b", "y"]).assign(
        g=groups
    )
    ols = smf.ols("y ~ a + b + C(g)", table).fit(cov_type="HC2")
    x, y = table[["a", "b"]].to_numpy(), table["y"].to_numpy()
    found = within_slope(x, y, groups, np.arange(19), np.array([0.0, 1.0]))
    assert found[:2] == approx((ols.params["b"], ols.bse["b"])) and 2 < found[2] < 14
    twice = (np.repeat(a, 2, axis=0) for a in (x, y, groups, np.arange(19)))
    assert within_slope(*twice, np.array([0.0, 1.0])) == approx(found)


def test_with_precise_means_the_test_is_the_pairs_own(tmp_path):
    x_df, y_df = with_pairs(np.random.default_rng(0), within=1, gap=1e4)
    res = model_of(x_df, y_df, "y ~ x", cluster="id").fit()
    ols = smf.ols("y ~ x + C(group)", x_df.merge(y_df)).fit(cov_type="HC2")
    test = res.paired_test()
    assert test.statistic == approx((ols.params["x"] - 2) / ols.bse["x"], rel=1e-3)
    assert test.pvalue == approx(2 * stats.t.sf(-test.statistic, test.df[0]))
    assert "from 20 pairs" in test.null and test.null in res.report()
    res.save(tmp_path / "fit")
    assert FusedResults.load(tmp_path / "fit").paired_test() == test
    assert res.model.fit("random").paired_test().pvalue == approx(test.pvalue, rel=0.05)


def test_a_unit_is_a_pair_however_many_rows_it_has():
    x_df, y_df = with_pairs(np.random.default_rng(0))
    expected = paired().fit()
    res = model_of(pd.concat([x_df, x_df]), y_df, "y ~ x", unit="id").fit()
    assert res.paired_test().pvalue == approx(expected.paired_test().pvalue)
    assert_allclose(res.bounds(), expected.bounds())
    tables = (t.assign(cage=t["id"] // 3) for t in (x_df, y_df))
    caged = model_of(*tables, "y ~ x", unit="id", cluster="cage").fit().paired_test()
    assert caged.null == res.paired_test().null and caged.df < res.paired_test().df


@pytest.mark.parametrize("method", ["bounds", "paired_test"])
def test_groups_without_animals_of_their_own_are_refused(method):
    x_df, y_df = S1.sample(0)
    res = model_of(x_df, y_df.assign(group=y_df["group"] / 2 + 1), along="group").fit()
    with pytest.raises(IdentificationError, match=r"own animals.*interpolated"):
        getattr(res, method)()


def test_the_paired_test_has_its_level_and_its_power():
    assert paired_rejections(200) < 0.09 and paired_rejections(40, within=0) > 0.85


def test_no_pairs_or_too_few_are_refused():
    for model in model_of(*S1.sample(0)), paired(pairs=0):
        with pytest.raises(IdentificationError, match="no pairs"):
            model.fit().paired_test()
    with pytest.raises(IdentificationError, match="cannot be told from 4 pairs"):
        paired(pairs=1).fit().paired_test()


def test_the_advised_number_of_pairs_has_about_its_power():
    pairs = pairs_needed(2 / 5**0.5, 2 / 0.1**0.5, 4)
    assert 0.72 < paired_rejections(120, within=0, noise=5**0.5, pairs=pairs) < 0.95
    assert "animals a group for both X and Y" in prose(paired(pairs=0).fit())
    assert "from 20 pairs" in prose(paired().fit())


def test_the_plot_shows_the_pairs():
    x_df, y_df = with_pairs(np.random.default_rng(0))
    figure = graphics.plot_fit(model_of(x_df, y_df, "y ~ x", cluster="id").fit())
    (dots,) = (c for c in figure.axes[0].collections if len(c.get_offsets()) == 20)
    assert_allclose(dots.get_offsets(), x_df.merge(y_df)[["x", "y"]])
