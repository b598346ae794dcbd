"""Each broken assumption that the data can show gets a warning, and only then."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fusedreg import DataWarning, Design, FusedOLS
from fusedreg._fitting.options import FitOptions

from ..benchmarks import troubles
from ..reporting.troubled import model, tables
from ..support import misfit_is_fine, model_of, prose, warnings_are_fine

QUIET = ["none, n=30", "not divided", "optimal, Gaussian", "naive, equal noise"]
LOUD = ["assay error, n=30", "X a fold change", "Y a fold change", "optimal, skewed"]


@pytest.mark.parametrize("case", [*QUIET, *LOUD, "naive, noisy outlier"])
def test_warnings_come_where_they_belong(case):
    warns = troubles.outcomes(*troubles.CASES[case], n_sim=10)["warns"]
    assert warns <= 0.1 if case in QUIET else warns >= 0.9


@warnings_are_fine
def test_the_wasserstein_bias_is_of_the_size_that_is_noted():
    sample, rng = troubles.CASES["bootstrap's bias"][0], np.random.default_rng(0)
    slopes, noted = [], []
    for _ in range(60):
        x, y, group = sample(rng)
        exog = np.column_stack([np.ones_like(x), x])
        problem = FusedOLS(y, exog, group, group)._problem
        estimator = problem.estimator(FitOptions("wasserstein"))
        slopes.append(problem.matrix[1] @ estimator(problem.cells).params)
        noted.append(
            problem.matrix[1] @ estimator.bias(problem.cells, estimator(problem.cells))
        )
    assert np.mean(noted) == approx(np.mean(slopes) - 2, abs=0.07)
    assert np.mean(noted) < -0.15


@warnings_are_fine
@pytest.mark.parametrize("of_y", [False, True])
def test_the_lost_error_of_a_control_is_of_the_size_that_is_noted(of_y):
    sample = troubles.folded([3, 6, 9, 15], 6, of_y)
    fits = [model(*tables(sample, seed)).fit() for seed in range(8)]
    factors = [
        float(re.search(r"about (\S+) times", res._notes[0].text)[1]) for res in fits
    ]
    rng = np.random.default_rng(0)
    means = [np.reshape(sample(rng)[:2], (2, 4, 6)).mean(axis=2) for _ in range(500)]
    actual = np.std([np.polyfit(*pair, 1)[0] for pair in means])
    noted = np.multiply(factors, [res.bse["IL6"] for res in fits])
    assert noted.mean() == approx(actual, rel=0.25)


@misfit_is_fine
@pytest.mark.parametrize("kind", ["percent", "geometric", "rounded"])
def test_each_way_of_dividing_by_a_control_is_noticed(kind):
    x_df, y_df = tables(troubles.gaussian([2, 6, 10, 18], 5, 0.6, 0.5), 1)
    control = x_df["IL6"][:5]
    x_df["IL6"] = {
        "percent": 100 * x_df["IL6"] / control.mean(),
        "geometric": x_df["IL6"] / np.exp(np.log(control).mean()),
        "rounded": (x_df["IL6"] / control.mean()).round(3),
    }[kind]
    with pytest.warns(DataWarning, match="IL6 averages exactly 10?0? in t 0"):
        model(x_df, y_df).fit()
    assert "averages" not in prose(model(x_df, y_df, "lung ~ np.log(IL6 + 1)").fit())


def test_a_difference_from_one_control_and_whole_grades_raise_no_alarm():
    x_df, y_df = tables(troubles.gaussian([0.5, 1, 2, 3], 4, 0.3, 0.5))
    x_df["IL6"] -= x_df["IL6"][:4].mean()
    y_df["lung"] = pd.Series([0, 1, 1, 2, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 7, 6])
    assert "averages" not in prose(model(x_df, y_df).fit())


@pytest.mark.parametrize("kind", ["grades 0 to 4", "yes or no", "counts, mostly 0"])
def test_ties_do_not_pass_for_precision(kind):
    rng = np.random.default_rng(0)
    errors = troubles.tie_errors(troubles.TIED[kind], 15, 3, 300, rng)
    assert max(errors.values()) <= 0.07


@warnings_are_fine
def test_skew_withholds_the_slope_only_under_optimal_weights():
    design = Design(2.0 * np.arange(8), 1, [1, 2], 9, 12, 12, skew=2)
    equal, optimal = (
        model_of(*design.sample(0), weights=weights).fit().findings().loc["x"]
        for weights in ("equal", "optimal")
    )
    assert equal["reportable"] and not optimal["reportable"]
    assert "skew" in optimal["reason"]
