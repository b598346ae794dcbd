"""The likelihood's maximum and its profile, against independent calculations."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

from fusedreg import FusedOLS
from fusedreg._statistics.cells import Units
from fusedreg._statistics.likelihood.scores import completed

from ...benchmarks.likelihood import draw, tables, uncensored
from ...support import FIXTURES, S1, TWO, model_of, numbers, warnings_are_fine
from .plain import random_problem

pytestmark = warnings_are_fine
every_censoring = pytest.mark.parametrize(
    ("d", "in_x", "in_y"), [(1, 0, 0), (3, 0, 0), (2, 0, 1), (1, 1, 0), (2, 1, 1)]
)
SURVREG = {
    "below": ("y ~ a", {"limits": {"y": (3.4, None)}}),
    "above": ("y ~ a", {"limits": {"y": (None, 3)}}),
    "two": ("y ~ a + b", {"limits": {"y": (2, 3.5)}}),
    "times": ("np.log(y) ~ a", {"status": "event"}),
}


def maximum_of(model):
    problem = model._problem
    if problem.data.censoring:
        return problem.maximum
    return problem.estimator(model.fit("likelihood")._fit.options)(
        problem.cells
    ).maximum


@every_censoring
def test_no_start_of_a_plain_search_does_better(d, in_x, in_y):
    rng = np.random.default_rng([d, in_x, in_y])
    plain = random_problem(rng, d, in_x, in_y)
    res = plain.model().fit("likelihood")
    assert res.converged
    # A wholly censored X cell may leave a supremum, which no search quite reaches.
    slack = (
        1e-4 if res.group_table.filter(like="x_mean").isna().any(axis=None) else 1e-7
    )
    assert plain.search(rng, 3) == pytest.approx(plain.at(res), abs=slack)


@every_censoring
def test_the_ratio_is_that_of_the_plain_likelihood(d, in_x, in_y):
    plain = random_problem(np.random.default_rng([d, in_x, in_y, 1]), d, in_x, in_y)
    model = plain.model()
    res, found = model.fit("likelihood"), maximum_of(model)
    slopes = res.params.to_numpy()[1:] + 0.3 * np.eye(d)[-1]
    ratio = 2 * (plain.at(res) - plain.climb(plain.start(slopes, 1.0), held=[d]))
    ratio *= found.reliability(model._problem.matrix[d, :, None]).item()
    size, df = (array.item() for array in found.law)
    test = res.t_test((np.eye(d + 1)[d], slopes[-1]))
    assert test.tvalue.item() ** 2 == pytest.approx(df * np.expm1(ratio / size), 1e-3)


@every_censoring
def test_derivatives_match_differences(d, in_x, in_y):
    rng = np.random.default_rng(3)
    surface = maximum_of(random_problem(rng, d, in_x, in_y).model()).surface
    point = surface.starts()[0][:, 0]
    point, steps = point + 0.1 * rng.normal(size=point.shape), np.eye(len(point))
    _, gradient, hessian = surface.deviance(point, *surface.of([0]))
    up, down = (
        surface.deviance(point + h * steps, *surface.of([0] * len(steps)))
        for h in (1e-5, -1e-5)
    )
    assert_allclose((up[0] - down[0]) / 2e-5, gradient[:, 0], 1e-5, 1e-4)
    assert_allclose((up[1] - down[1]) / 2e-5, hessian[..., 0], 1e-4, 1e-3)


@pytest.mark.parametrize("case", SURVREG)
def test_with_x_fixed_a_censored_fit_is_survreg(case):
    data = pd.read_csv(FIXTURES / "survreg.csv").query("case == @case")
    known = json.loads((FIXTURES / "survreg.json").read_text())[case]
    formula, options = SURVREG[case]
    res = FusedOLS.from_formula(formula, data, data, groups="group", **options).fit()
    assert_allclose(res.params, known["params"], rtol=1e-6)
    assert res.scale == pytest.approx(known["sd"] ** 2, rel=1e-6)

    exact = len(data) - res.group_table["censored_y"].sum()
    df = exact - len(res.params)
    assert res.t_test("a = 0.3").tvalue.item() ** 2 == pytest.approx(
        df * np.expm1(known["ratio_at_0.3"] / exact), rel=1e-6
    )
    assert_allclose(res.bse * np.sqrt(df / exact), known["se"], rtol=0.05)


def test_with_x_fixed_and_nothing_censored_it_is_ols():
    data = pd.read_csv(FIXTURES / "survreg.csv").query("case == 'two'")
    ols = smf.ols("y ~ a + b", data).fit()
    misfit = smf.ols("y ~ C(group)", data).fit().compare_f_test(ols)
    for limits in (None, {"y": (-100, None)}):
        res = model_of(data, data, "y ~ a + b", limits=limits).fit("likelihood")
        assert_allclose(numbers(res), numbers(ols), rtol=1e-5)
    assert_allclose([res.lack_of_fit.statistic, res.lack_of_fit.pvalue], misfit[:2])


@pytest.mark.parametrize("formula", ["y ~ x1 + x2", "y ~ x1 + x2 - 1"])
def test_limits_that_censor_nothing_change_nothing(formula):
    data = TWO.sample(rng=1)[:2]
    free = model_of(*data, formula).fit("likelihood")
    limited = model_of(*data, formula, limits={"y": (-99, 99), "x2": (-99, None)}).fit()
    assert_allclose(limited.params, free.params, rtol=1e-6)
    assert_allclose(limited.conf_int()[-2:], free.conf_int()[-2:], rtol=1e-3)
    assert_allclose(limited.bse, free.bse, rtol=0.02)
    assert limited.scale == pytest.approx(free.scale, rel=1e-5)


@pytest.mark.parametrize("limits", [None, {"x": (10.5, None), "y": (None, 27)}])
def test_the_interval_ends_where_the_test_starts_to_reject(limits):
    res = model_of(*S1.sample(rng=2)[:2], limits=limits).fit("likelihood")
    for end in res.conf_int(0.1).loc["x"]:
        assert res.t_test(([0, 1], end)).pvalue == pytest.approx(0.1, abs=1e-6)


def test_units_and_signs_carry_through():
    x_df, y_df = S1.sample(rng=2)[:2]
    limits = {"x": (10.5, None), "y": (None, 27)}
    res = model_of(x_df, y_df, limits=limits).fit()
    moved = model_of(x_df, y_df, "I(1e6 * y) ~ I(5 - x / 1e3)", limits=limits).fit()
    assert_allclose(moved.conf_int().iloc[1], -1e9 * res.conf_int().iloc[1][::-1], 1e-6)
    assert moved.scale == pytest.approx(1e12 * res.scale, rel=1e-6)
    assert moved.lack_of_fit.pvalue == pytest.approx(res.lack_of_fit.pvalue, rel=1e-5)


def test_a_set_in_two_pieces_holds_just_what_the_test_accepts():
    """Means that differ, but are uncorrelated, leave the slope either sign."""
    within = np.tile([-1.5, -0.5, 0.5, 1.5], 4)
    x = np.repeat([-0.1, 0.1, -0.1, 0.1], 4) + within
    y = np.repeat([-1, -1, 1, 1], 4) + within
    model = FusedOLS.from_formula(
        "y ~ x", *tables(x, y, 4), groups="g", limits={"y": (-9, None)}
    )
    res, grid = model.fit(), np.linspace(-3, 3, 61)
    alpha = 1.5 * res.pvalues["x"]
    found = res.conf_set(alpha)["x"]
    assert_allclose(found.intervals[0], np.negative(found.intervals[1])[::-1], 1e-5)
    accepted = model._problem.profile("x").test(grid[:, None])[2][:, 0] > alpha
    assert accepted.tolist() == [slope in found for slope in grid]


def test_a_batch_of_studies_is_covered_and_more_precise(monkeypatch):
    case = {"K=4, n=5": (4, 5, 1.0, 2, 2, {})}
    monkeypatch.setattr("tests.benchmarks.likelihood.UNCENSORED", case)
    found = uncensored(400).iloc[0]
    assert 0.93 < found["likelihood covers"] < 0.975
    assert found["likelihood rmse"] < 1.1 * 0.63 < found["moments rmse"]


def test_a_large_censored_study_finds_the_truth():
    data = tables(*draw(np.random.default_rng(4), 6, 3000, 1.0, 0.75, 2.0), 6)
    limits = {"x": (2, None), "y": (4, 11)}
    res = FusedOLS.from_formula("y ~ x", *data, groups="g", limits=limits).fit()
    assert_allclose([*res.params, res.scale], [1, 2, 2], atol=0.15)
    assert_allclose(res.group_table["x_mean[x]"], range(6), atol=0.1)
    assert_allclose(res.group_table["y_mean"], 1 + 2 * np.arange(6), atol=0.2)


def test_scores_are_means_past_the_bound():
    values, side = np.array([1.0, 2, 3, 4, 5, 8]), np.array([0, 1, 0, 1, 0, 0])
    scores = completed(Units(values[:, None], np.array([6])), side).values[:, 0]
    # Kaplan and Meier share the weight of 2 among the four above it, then that of 4.
    assert_allclose(scores, [1, (3 + 3 * 6.5) / 4, 3, 6.5, 5, 8])

    values = stats.norm.ppf((np.arange(999) + 0.5) / 999)
    cut = Units(np.maximum(values, 0.3)[:, None], np.array([999]))
    score = completed(cut, -1 * (values <= 0.3)).values[0, 0]
    assert score == pytest.approx(values[values <= 0.3].mean(), abs=0.01)
