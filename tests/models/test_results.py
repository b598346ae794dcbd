import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from stargazer.stargazer import Stargazer
from statsmodels.iolib.summary2 import summary_col

from fusedreg import Design, FusedOLS, SmallSampleWarning

from ..support import (
    S1,
    TWO,
    every_kind,
    lung_model,
    misfit_is_fine,
    model_of,
    prose,
    weak_is_fine,
)


@pytest.fixture(scope="module")
def model():
    return model_of(*TWO.sample(0))


def test_attributes(model):
    res = model.fit()
    assert list(res.params.index) == model.exog_names == ["Intercept", "x1", "x2"]
    assert list(res.conf_int().columns) == [0, 1]
    assert (res.nobs_x, res.nobs_y, res.nobs) == (54, 50, 104)
    assert (res.ngroups, res.df_model, res.df_resid) == (6, 2, 3)
    table = res.group_table
    assert list(table.index) == list(res.resid.index) == [1, 2, 3, 4, 5, 6]
    assert_allclose(table["y_mean"], res.fittedvalues + res.resid)
    assert_allclose(table["x_sd[x2]"], TWO.sample(0)[0].groupby("group")["x2"].std())
    with pytest.raises(ValueError, match=r"cov_params\(\)"):
        _ = res.closed_form_variance
    with pytest.raises(ValueError, match='cov_type="bootstrap"'):
        _ = res.bootstrap_params
    assert not hasattr(res, "bootstrap_params")


def test_changing_what_was_returned_leaves_the_results_alone(model):
    res = model.fit()
    params, table = res.params, res.group_table
    params[:], params.index.name, table["weight"] = 0, "term", 0.0
    assert res.params.equals(model.fit().params) and res.params.index.name is None
    assert res.group_table["weight"].sum() == approx(1)


@every_kind
def test_every_route_to_an_inference_agrees(model, kind):
    res = model.fit(**kind)
    assert_allclose(np.sqrt(np.diag(res.cov_params())), res.bse)
    wald = model.fit() if res.cov_type == "score" else res
    assert_allclose(wald.tvalues, res.params / res.bse)
    test = res.t_test(np.eye(3))
    expected = np.column_stack(
        [res.params, res.bse, res.tvalues, res.pvalues, res.conf_int(0.1)]
    )
    assert_allclose(test.summary_frame(alpha=0.1), expected)
    assert "Test for Constraints" in str(test)
    for term in res.params.index:
        for joint in (res.f_test, res.wald_test):
            assert joint(f"{term} = 0").pvalue == approx(res.pvalues[term])
        assert res.f_test(f"{term} = 0").fvalue == approx(res.tvalues[term] ** 2)
        for end in res.conf_int(0.1).loc[term]:
            assert res.t_test({term: end}).pvalue == approx(0.1)

    predicted = res.get_prediction({"x1": [1.5], "x2": [2]})
    same = res.t_test([1, 1.5, 2])
    assert_allclose(predicted.conf_int(), same.conf_int())
    assert_allclose(predicted.se_mean, same.sd)
    assert_allclose(predicted.predicted_mean, res.predict({"x1": 1.5, "x2": 2}))
    row = res.summary().tables[1].data[2]
    assert float(row[1]) == approx(res.params["x1"], abs=1e-4)
    assert [float(end) for end in row[-2:]] == approx(
        list(res.conf_int().loc["x1"]), abs=1e-3
    )


def test_normal_intervals_and_joint_tests(model):
    res = model.fit(use_t=False)
    assert_allclose(res.conf_int()[1], res.params + stats.norm.ppf(0.975) * res.bse)
    assert np.isinf(res.df_inference).all()
    gap = res.params.to_numpy()[1:] - [2, -1]
    chi2 = gap @ np.linalg.solve(res.cov_params().to_numpy()[1:, 1:], gap)
    assert res.wald_test("x1 = 2, x2 = -1").statistic == approx(chi2)
    assert res.f_test("x1 = 2, x2 = -1").pvalue == approx(stats.chi2.sf(chi2, 2))


def test_a_joint_test_does_not_depend_on_how_it_is_written(model):
    res = model.fit()
    first, second = (
        res.f_test("x1 = 2, x2 = -1"),
        res.f_test("x1 + x2 = 1, x1 - x2 = 3"),
    )
    assert (first.pvalue, first.df_denom) == approx((second.pvalue, second.df_denom))
    with pytest.raises(ValueError, match="repeat one another"):
        res.f_test("x1 = 0, 2 * x1 = 0")
    with pytest.raises(ValueError, match="'x1' and 'x2'"):
        res.t_test("x3 = 0")


@weak_is_fine
@misfit_is_fine
def test_the_joint_test_holds_its_level_in_small_groups():
    design = Design(TWO.x_means * 3, TWO.x_var, TWO.params, 4, 3, 3)
    pvalues = [
        model_of(*design.sample(s)).fit().f_test("x1 = 2, x2 = -1").pvalue
        for s in range(300)
    ]
    assert 0.015 < np.mean(np.array(pvalues) < 0.05) < 0.08


def test_tiny_pvalues_are_not_rounded_to_zero():
    res = model_of(*Design([0, 5, 10], 1, [1, 2], 1, 30, 30).sample(0)).fit()
    assert 0 < res.pvalues["x"] < 1e-30


def test_prediction_intervals_add_the_noise(model):
    res = model.fit()
    frame = res.get_prediction().summary_frame()
    predicted = res.get_prediction()
    half = stats.t.ppf(0.975, predicted.df) * np.sqrt(frame["mean_se"] ** 2 + res.scale)
    assert_allclose(frame["obs_ci_upper"], res.fittedvalues + half)


def test_a_negative_noise_variance_is_zero_and_says_so():
    x_df, y_df = Design([0, 4, 8], 1, [1, 2], 1).sample(0)
    with pytest.warns(match="cannot hold for single animals"):
        res = model_of(x_df, y_df.assign(y=8 * y_df["group"] + y_df["y"] / 100)).fit()
    assert res.scale == 0
    assert "noise variance is reported as 0" in prose(res)
    with pytest.warns(SmallSampleWarning, match="new unit"):
        res.get_prediction().conf_int(obs=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "wasserstien"}, "Did you mean 'wasserstein'"),
        ({"cov_type": "HC3"}, "'delta', 'bootstrap', 'naive'"),
        ({"method": "wasserstein", "cov_type": "naive"}, 'only with method="moments"'),
        ({"cov_type": "naive", "bias_correction": True}, "no bias correction"),
        ({"use_t": "no"}, "True or False"),
        ({"cov_type": "bootstrap", "n_resamples": 10**12}, "from 2 to 1,000,000"),
        ({"cov_type": "bootstrap", "n_resamples": 0}, "from 2 to 1,000,000"),
    ],
)
def test_unknown_options(model, options, message):
    with pytest.raises(ValueError, match=message):
        model.fit(**options)


@pytest.mark.parametrize("alpha", [0, 1, 95, np.nan])
def test_alpha_must_be_a_fraction(model, alpha):
    res = model.fit()
    for method in (res.conf_int, res.conf_set, res.summary):
        with pytest.raises(ValueError, match="between 0 and 1"):
            method(alpha=alpha)


def test_summary_col_and_stargazer_set_results_beside_ols():
    x_df, y_df = S1.sample(0)
    res, ols = model_of(x_df, y_df).fit(), smf.ols("y ~ x", x_df.join(y_df["y"])).fit()
    text = str(summary_col([res, ols], stars=True))
    for each in (res, ols):
        assert f"{each.params['x']:.4f}" in text and f"({each.bse['x']:.4f})" in text
    table = Stargazer([res, ols])
    for rendered in (table.render_html(), table.render_latex()):
        assert (
            f"{res.params['x']:.3f}" in rendered and f"{res.bse['x']:.3f}" in rendered
        )
        assert "N. of groups" in rendered and "4.000" not in rendered
        assert rendered.count("(df=") == 2  # OLS's residual error and F, not ours.


def test_it_works_with_statsmodels_switched_to_formulaic(lung, monkeypatch):
    formula = pytest.importorskip("statsmodels.formula")
    if not hasattr(formula, "options"):
        pytest.skip("this statsmodels has only patsy")
    before = lung_model(*lung, "septum ~ center(IL6)").fit()
    monkeypatch.setattr(formula.options, "formula_engine", "formulaic")
    res = lung_model(*lung, "septum ~ center(IL6)").fit()
    assert prose(res) == prose(before)
    pd.testing.assert_series_equal(res.predict(lung[0]), before.predict(lung[0]))
    assert (
        res.t_test("center(IL6) = 1").pvalue == before.t_test("center(IL6) = 1").pvalue
    )
    ols = smf.ols("septum ~ IL6", lung[0].join(lung[1]["septum"])).fit()
    table = FusedOLS.from_formula("septum ~ IL6", *lung, groups="time").compare(ols)
    assert table["coef"].iloc[-1] == ols.params["IL6"]
    assert "IL6" in str(summary_col([res, ols]))
