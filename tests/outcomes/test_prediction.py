"""Predictions with intervals, against statsmodels and against their own scatter."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from fusedreg import IdentificationError, datasets

from ..support import warnings_are_fine
from .studies import RESPONSES, SLOPES, Study, simulated

NEW = pd.DataFrame({"IL6": [3, np.nan, 5]}, index=["a", "b", "a"])
pytestmark = warnings_are_fine


@pytest.mark.parametrize("new", [NEW, None], ids=["new", "groups"])
@pytest.mark.parametrize("cov_type", ["score", "random"])
@pytest.mark.parametrize("kind", RESPONSES)
def test_the_means_are_those_of_predict(kind, cov_type, new):
    res = simulated(kind).fit(cov_type)
    found = res.get_prediction(new).summary_frame()
    assert list(found) == ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
    assert_allclose(found["mean"], np.ravel(res.predict(new)))
    assert len(found.dropna()) == found["mean"].count()
    assert found.dropna().eval("0 <= mean_ci_lower < mean < mean_ci_upper").all()
    with pytest.raises(ValueError, match="Only a linear model"):
        res.get_prediction(new).conf_int(obs=True)


def test_with_a_fixed_x_they_are_those_of_statsmodels():
    study, new = Study("logit", 1, n=20, sd=0), pd.DataFrame({"x": [-1, 0.3, 4]})
    x_df, y_df = study.draw(np.random.default_rng(0))
    joined, family = y_df.assign(x=x_df.x), sm.families.Binomial()
    theirs = sm.GLM.from_formula("y ~ x", joined, family=family).fit(tol=1e-12)
    ours = study.model(x_df, y_df).fit().get_prediction(new).summary_frame(0.1)
    assert_allclose(ours, theirs.get_prediction(new).summary_frame(0.1), rtol=1e-5)


@pytest.mark.parametrize("kind", ["poisson", "grades"])
def test_standard_errors_match_the_scatter_of_the_predictions(kind):
    study, rng = Study(kind, SLOPES[kind], n=100), np.random.default_rng(0)
    found = []
    for _ in range(100):
        x_df, y_df = study.draw(rng)
        res = study.model(x_df.assign(x=x_df.x + 5), y_df).fit()
        predicted = res.get_prediction({"x": [4, 6.5]})
        found.append([predicted.predicted_mean, predicted.se_mean])
    means, errors = np.swapaxes(found, 0, 1)
    assert_allclose(means.std(axis=0), errors.mean(axis=0), rtol=0.2)


def test_a_hazard_ratio_has_the_interval_of_the_slope():
    res = simulated("hazards").fit()
    found = res.get_prediction({"IL6": [1, -2, 0]}).conf_int()
    ends = np.exp(res.conf_int().loc["IL6"].to_numpy())
    assert_allclose(found, [ends, ends[::-1] ** -2, [1, 1]], rtol=1e-5)


def test_a_falling_link_keeps_the_ends_in_order():
    res = simulated("gamma", family=sm.families.Gamma()).fit()
    low, high = res.get_prediction({"IL6": [3, 5]}).conf_int().T
    assert (low < res.predict({"IL6": [3, 5]})).all() and (low < high).all()


def test_an_infinite_estimate_has_no_standard_errors():
    y_df = datasets.simulated_outcomes()[1].eval("fibrosis = dose > 6")
    with pytest.raises(IdentificationError, match="no finite estimate"):
        simulated("logit", y_df=y_df).fit().get_prediction(NEW)
