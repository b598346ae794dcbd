"""Groups with a random effect of their own, for every kind of outcome."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from fusedreg import FusedOLS, IdentificationError, datasets, graphics

from ..support import numbers, prose, real_data, warnings_are_fine
from .studies import SLOPES, Study, model_of, simulated

X, Y = datasets.simulated_outcomes()
main_kinds = pytest.mark.parametrize("kind", ["logit", "poisson", "grades", "hazards"])
pytestmark = warnings_are_fine


@main_kinds
def test_batch_effects_are_no_evidence_of_a_slope(kind):
    study, rng = Study(kind, 0, 6, 30, gap=0.6, batch=0.8), np.random.default_rng(0)
    models = [study.model(*study.draw(rng)) for _ in range(30)]
    score, random = (
        np.mean([model.fit(kind).pvalues["x"] < 0.05 for model in models])
        for kind in ("score", "random")
    )
    assert random < 0.17 < score


def test_with_a_fixed_x_and_large_groups_it_is_the_t_test_of_the_log_means():
    study = Study("gamma", 0.5, 8, 400, sd=0, batch=0.02)
    x_df, y_df = study.draw(np.random.default_rng(2))
    x, y = x_df.groupby("g").x.mean(), np.log(y_df.groupby("g").y.mean())
    res, wanted = study.model(x_df, y_df).fit("random"), sm.OLS(y, sm.add_constant(x))
    assert_allclose(res.conf_int(), wanted.fit().conf_int(), atol=2e-3)


def test_the_gaussian_family_has_the_linear_models_interval():
    ours = simulated("gamma", family=sm.families.Gaussian()).fit("random")
    linear = FusedOLS.from_formula(
        "collagen ~ IL6", X, Y, groups="dose", weights="size"
    )
    assert_allclose(numbers(ours), numbers(linear.fit("random")))


@main_kinds
def test_one_cage_a_group_is_reported_drawn_and_saved(kind):
    study = Study(kind, SLOPES[kind], 8, 6, cage=6, icc=0.3)
    tables = study.draw(np.random.default_rng(0))
    with pytest.raises(IdentificationError, match='cov_type="random"'):
        study.model(*tables).fit()
    res = study.model(*tables).fit("random")
    plain = study.model(*tables, cluster=None).fit("random")
    assert_allclose(numbers(res), numbers(plain), rtol=1e-5)
    found = res.findings().loc["x"]
    assert found["interval"] == "random" and found["reportable"]
    assert_allclose([found["lower"], found["upper"]], res.conf_int().loc["x"])
    assert found["pvalue"] == res.pvalues["x"]
    assert "random groups test" in prose(res) and "nan" not in prose(res)
    assert "random effect of each group" in res.report()
    assert_frame_equal(pickle.loads(pickle.dumps(res)).findings(), res.findings())
    assert graphics.plot_fit(res).axes


def test_an_infinite_estimate_keeps_the_random_groups():
    model = simulated("logit", y_df=Y.assign(fibrosis=Y.dose > 6))
    res = pickle.loads(pickle.dumps(model.fit("random")))
    assert res.cov_type == "random" and res.params["IL6"] == np.inf
    assert res.pvalues["IL6"] > 100 * model.fit().pvalues["IL6"]


def test_it_needs_spare_groups():
    with pytest.raises(IdentificationError, match="more groups"):
        simulated("grades", y_df=Y[Y.dose.isin([0, 16])]).fit("random")


def test_the_cdiff_mice_with_one_cage_a_donor():
    x_df, y_df = real_data("cdiff_cfu.csv"), real_data("cdiff_histology.csv")
    tables = x_df.query("day == 1"), y_df.rename(columns={"cage_ID": "cage_id"})
    formula = "summary_score ~ np.log10(cdiff_cfu + 1)"
    caged, plain = (
        model_of("grades", formula, *tables, groups="human_source", cluster=cluster)
        for cluster in ("cage_id", None)
    )
    assert (
        0
        < caged.fit("random").conf_int().iloc[0, 0]
        < plain.fit().conf_int().iloc[0, 0]
    )
