"""Agreement with values computed elsewhere."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pytest import approx

from fusedreg import DataWarning, Design, FusedOLS, SmallSampleWarning, split_cohorts

from ..support import (
    FIXTURES,
    TWO,
    misfit_is_fine,
    model_of,
    plain_moments,
    prose,
    real_data,
    warnings_are_fine,
    weak_is_fine,
)

CASES = json.loads((FIXTURES / "cases.json").read_text())


@weak_is_fine
@pytest.mark.parametrize("case", CASES)
def test_reference_cases(case):
    table = pd.read_csv(FIXTURES / "cases.csv").query("case == @case")
    model = FusedOLS.from_formula("y ~ x", table, groups="group")
    res, expected = model.fit(), CASES[case]
    assert res.params.to_dict() == approx(expected["moments"], rel=1e-7)
    delta = {"bse_x": res.bse["x"], "df_x": res.df_inference["x"]}
    assert delta == approx(expected["delta"], rel=1e-7)
    naive = {"bse_x": res.naive.bse["x"], "pvalue_x": res.naive.pvalues["x"]}
    assert naive == approx(expected["naive"], rel=1e-7)
    if "closed_form_variance" in expected:
        assert res.closed_form_variance == approx(
            expected["closed_form_variance"], rel=1e-7
        )

    res = model.fit("wasserstein")
    groups = res.group_table
    fitted_sd = np.sqrt((res.params["x"] * groups["x_sd[x]"]) ** 2 + res.scale)
    loss = np.mean(res.resid**2 + (groups["y_sd"] - fitted_sd) ** 2)
    found = {**res.params, "scale": res.scale, "loss": loss}
    assert found == approx(expected["wasserstein"], rel=1e-5, abs=0)


def test_prion_study():
    def model(**options):
        with pytest.warns(DataWarning, match="dose_ug 700"):
            return FusedOLS.from_formula(
                "days_to_endpoint ~ prp_mrna", table, groups="dose_ug", **options
            )

    table = real_data("prion.csv")
    res = model().fit()
    assert_allclose(res.params, [272.734388, -121.811654], atol=1e-6)
    assert res.bse["prp_mrna"] == approx(10.871196, abs=1e-6)
    assert res.df_inference["prp_mrna"] == approx(16.1667, abs=1e-4)
    assert res.naive.bse["prp_mrna"] == approx(7.917560, abs=1e-6)
    assert res.naive.pvalues["prp_mrna"] == approx(0.00059650, abs=1e-8)
    assert_allclose(
        model(weights="size").fit().params, [272.975446, -122.056875], atol=1e-6
    )
    with pytest.warns(SmallSampleWarning, match="pulls the slope"):
        other = model().fit("wasserstein")
    assert_allclose(
        [*other.params, other.scale], [270.7579, -118.8791, 19.5897], atol=1e-4
    )
    assert "dose_ug 700" in prose(res)
    assert "Dropped 6 rows of the table with days_to_endpoint missing" in prose(res)


@warnings_are_fine  # Seedlings of one transect are alike.
def test_split_maples_hold_the_ols_slope():
    table = real_data("maples.csv")
    formula = "np.log(leaf_dry_mass) ~ np.log(corrected_leaf_area)"
    slope = smf.ols(formula, table).fit().params.iloc[1]
    held = []
    for seed in range(300):
        cohorts = split_cohorts(table, groups="site", rng=seed)
        res = FusedOLS.from_formula(formula, *cohorts, groups="site").fit()
        low, high = res.conf_int().iloc[1]
        held.append(low <= slope <= high)
    assert np.mean(held) >= 0.9


def test_ddof_zero_gives_the_papers_formulas():
    n = 12
    x_df, y_df = Design([10, 12, 13, 16], [1, 2, 1, 0.5], [1, 2], 9, n, n).sample(3)
    w = np.array([0.1, 0.2, 0.3, 0.4])
    model = model_of(x_df, y_df, ddof=0, weights=dict(enumerate(w, 1)))
    res = model.fit(use_t=False)

    x, y = x_df["x"].to_numpy().reshape(4, n), y_df["y"].to_numpy().reshape(4, n)
    mu_x, mu_y = x.sum(1) / n, y.sum(1) / n
    var_x, var_y = (x**2).sum(1) / n - mu_x**2, (y**2).sum(1) / n - mu_y**2
    spread = w @ mu_x**2 - (w @ mu_x) ** 2
    slope = (w @ (mu_x * mu_y) - (w @ mu_x) * (w @ mu_y)) / spread
    assert_allclose(res.params, [w @ mu_y - slope * (w @ mu_x), slope])
    total_x, total_y = (x**2).mean() - x.mean() ** 2, (y**2).mean() - y.mean() ** 2
    assert res.scale == approx(total_y - slope**2 * total_x)
    terms = w**2 * (slope**2 * var_x + var_y) * (mu_x - w @ mu_x) ** 2
    assert res.closed_form_variance == approx(terms.sum() / spread**2 / n)
    assert res.bse["x"] ** 2 == approx(res.closed_form_variance)

    def phi(theta):
        sd = np.sqrt(theta[1] ** 2 * var_x + theta[2])
        return w @ ((mu_y - theta[0] - theta[1] * mu_x) ** 2 + (var_y**0.5 - sd) ** 2)

    other = model.fit("wasserstein")
    theta = np.array([*other.params, other.scale])
    gradient = [(phi(theta + h) - phi(theta - h)) / 2e-5 for h in 1e-5 * np.eye(3)]
    assert_allclose(gradient, 0, atol=1e-6)


@pytest.mark.parametrize("weights", ["equal", "size"])
@pytest.mark.parametrize("intercept", [True, False])
def test_moments_against_statsmodels_and_plain_algebra(weights, intercept):
    data = TWO.sample(0)
    res = model_of(*data, f"y ~ {int(intercept)} + x1 + x2", weights=weights).fit()
    m, cov, n_x, y, var_y, n_y = plain_moments(*data)
    design = sm.add_constant(m) if intercept else m
    w = n_y if weights == "size" else np.ones(len(y))
    wls = sm.WLS(y, design, weights=w).fit()
    assert_allclose(res.params, wls.params)
    assert_allclose(res.naive.cov_params(), wls.cov_params())
    assert_allclose(res.naive.conf_int(0.1), wls.conf_int(0.1))
    assert_allclose(res.resid, wls.resid)
    assert res.naive.f_test("x1 = 2, x2 = 0").pvalue == approx(
        float(wls.f_test((np.eye(design.shape[1])[-2:], [2, 0])).pvalue)
    )

    h = np.linalg.solve(design.T * w @ design, design.T * w)
    b = wls.params[-2:]
    parts = np.concatenate([b @ cov @ b / n_x, var_y / n_y])
    assert_allclose(res.cov_params(), np.tile(h, 2) * parts @ np.tile(h, 2).T)
    shares = np.tile(h, 2) ** 2 * parts
    df = shares.sum(1) ** 2 / (shares**2 / (np.r_[n_x, n_y] - 1)).sum(1)
    assert_allclose(res.df_inference, df)


def test_size_weights_are_two_sample_two_stage_least_squares():
    x_df, y_df = TWO.sample(1)
    first = {
        n: smf.ols(f"{n} ~ C(group)", x_df).fit().predict(y_df) for n in ("x1", "x2")
    }
    second = smf.ols("y ~ x1 + x2", y_df.assign(**first)).fit()
    assert_allclose(model_of(x_df, y_df, weights="size").fit().params, second.params)


def test_noise_variance_is_consistent_when_the_cohorts_have_other_shares():
    sizes = [40_000, 4_000, 4_000]
    data = Design([0, 2, 6], 1, [1, 2], 3, sizes, sizes[::-1]).sample(0)
    assert model_of(*data).fit().scale == approx(3, rel=0.05)


@misfit_is_fine
@pytest.mark.parametrize("sizes", [(10, 5), (5, 10), (8, 8)])
def test_noise_variance_does_not_grow_with_the_separation(sizes):
    def mean_scale(gap):
        design = Design(gap * np.arange(4), 1, [1, 2], 6, *sizes)
        return np.mean([model_of(*design.sample(s)).fit().scale for s in range(100)])

    assert mean_scale(10) == approx(6, rel=0.15)
    assert mean_scale(1000) == approx(mean_scale(10), rel=0.01)


@misfit_is_fine
def test_noise_variance_of_equal_cohorts_is_the_plain_difference():
    x_df, y_df = Design([0, 2, 3], 1, [1, 2], 6).sample(0)
    res = model_of(x_df, y_df).fit()
    assert res.scale == approx(y_df["y"].var() - res.params["x"] ** 2 * x_df["x"].var())
