"""The interval to report, and score sets where groups are small or slopes steep."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from fusedreg._statistics.nonlinear import equations

from ..support import prose, warnings_are_fine
from .studies import Study, model_of, simulated

pytestmark = warnings_are_fine


def tables(x, y):
    return (
        pd.DataFrame({"g": np.arange(len(v)).repeat([*map(len, v)]), n: np.hstack(v)})
        for n, v in (("x", x), ("y", y))
    )


def test_the_statistic_is_that_of_its_formula():
    study = Study("gamma", 0.5, 5, 12, offsets=(0.4, -0.5, 0, 0.6, -0.3))
    x_df, y_df = study.draw(np.random.default_rng(0))
    res = study.model(x_df, y_df).fit("across")
    x, y = (t[name].to_numpy().reshape(5, 12) for t, name in ((x_df, "x"), (y_df, "y")))
    # At a slope of zero the weights are equal, and every group expects the mean.
    centred = x.mean(axis=1) - x.mean()
    from_x = res.resid.to_numpy() ** 2 @ x.var(axis=1, ddof=1)
    variance = (centred**2 @ y.var(axis=1, ddof=1) + from_x) / 12
    assert res.tvalues["x"] == approx(centred @ y.mean(axis=1) / variance**0.5)
    assert res.pvalues["x"] == approx(
        2 * stats.t.sf(res.tvalues["x"], res.df_inference["x"])
    )


def test_it_holds_the_slope_of_the_true_means_where_the_score_set_does_not():
    options = {"offsets": (0.8, -0.8, 0.8, -0.8, 0.8, -0.8), "groups": 6, "gap": 0.6}
    study, rng = Study("poisson", 0.5, n=15, **options), np.random.default_rng(0)
    large = Study("poisson", 0.5, n=20_000, **options)
    truth = large.model(*large.draw(rng)).fit("delta").params["x"]
    models = [study.model(*study.draw(rng)) for _ in range(40)]
    across, score = (
        np.mean(
            [model.fit(kind).t_test(f"x = {truth}").pvalue > 0.05 for model in models]
        )
        for kind in ("across", "score")
    )
    assert score < 0.88 < across


@pytest.mark.parametrize("kind", ["logit", "poisson", "grades", "hazards"])
def test_every_fit_reports_it_and_it_is_saved(kind):
    model = simulated(kind, "{} ~ IL6 + TNF")
    across = pickle.loads(pickle.dumps(model.fit("across")))
    found = model.fit().findings()
    assert (found["interval"] == across.cov_type).all()
    assert_allclose(found[["lower", "upper"]], across.conf_int().loc[found.index])


def test_a_flat_x_gives_no_bound_on_the_slope():
    study, rng = Study("hazards", 0, gap=0, direct=0.7), np.random.default_rng(1)
    for _ in range(8):
        x_df, y_df = study.draw(rng)
        differ = stats.f_oneway(*x_df.x.to_numpy().reshape(4, -1)).pvalue < 0.05
        assert differ or not study.model(x_df, y_df).fit().findings().reportable["x"]


def test_an_estimate_outside_its_interval_is_corrected():
    study = Study("poisson", 0.5, 400, 3, gap=0.005)
    res = study.model(*study.draw(np.random.default_rng(0))).fit("across")
    found = res.findings().loc["x"]
    assert res.params["x"] < found["lower"] < found["estimate"] < found["upper"]
    assert res.t_test(f"x = {found['estimate']}").pvalue > 0.99
    assert "bias-corrected" in prose(res) and "bias-corrected" in res.report()


def test_a_zero_of_the_score_that_fits_badly_does_not_take_the_set():
    x = [[2.08, 1.92], [4.12, 3.9], [3.27, 4.54], [6.25, 6.63]]
    y = [[0.97, 1.21], [0.34, 0.41], [0.51, 0.89], [1.74, 1.76]]
    res = model_of("gamma", "y ~ x", *tables(x, y)).fit()
    assert res.params["x"] == approx(0.121, abs=1e-3)
    assert res.params["x"] in res.conf_set()["x"]
    assert res.findings().loc["x", "estimate"] == res.params["x"]


def test_four_units_where_the_curve_is_flat_do_not_rule_out_a_steep_slope(monkeypatch):
    study = Study("logit", 2, n=30, n_x=4, law="bimodal")

    def coverage():
        rng = np.random.default_rng(0)
        fits = [study.model(*study.draw(rng)).fit() for _ in range(60)]
        return np.mean([res.score_test("x", 2).pvalue > 0.05 for res in fits])

    smoothed = coverage()
    monkeypatch.setattr(equations, "FEW_UNITS", 0)
    assert coverage() < 0.92 < smoothed


def test_the_other_coefficients_are_solved_far_out_in_a_probits_tails():
    x = [[-0.9, -0.5, 0.2], [-0.3, 0.8, 1.6], [0.9, 2.5, 3.3], [1.5, 3.4, 4.4]]
    y = [np.arange(20) < events for events in (7, 5, 13, 15)]
    family = sm.families.Binomial(sm.families.links.Probit())
    res = model_of("logit", "y ~ x", *tables(x, y), family=family).fit()
    curve = res._problem.score_curve("x")
    with np.errstate(all="ignore"):
        at = curve._equations.restricted(
            np.linspace(3, 7, 21) / curve._scale, np.zeros(21)
        )
    assert_allclose((at._state.weights * at.values).sum(axis=0), 0, atol=1e-3)


def test_the_test_does_not_jump_at_the_estimate():
    study = Study("grades", 1, n=20, n_x=3, law="bimodal")
    res = study.model(*study.draw(np.random.default_rng(0))).fit()
    below, above = (res.score_test("x", res.params["x"] * f) for f in (0.999, 1.001))
    assert below.statistic == approx(above.statistic, abs=0.01)
