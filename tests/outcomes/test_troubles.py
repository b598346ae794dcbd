"""Complete separation, failed searches, lack of fit and clusters."""

import inspect
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pytest import approx

from fusedreg import (
    ConvergenceWarning,
    DataWarning,
    FusedGLM,
    IdentificationError,
    SmallSampleWarning,
    WeakSeparationWarning,
    datasets,
)
from fusedreg._statistics.nonlinear import solver

from ..support import numbers, prose, warnings_are_fine
from .studies import SLOPES, Study, model_of, simulated

X, Y = datasets.simulated_outcomes()
SEPARATED = Y.assign(
    fibrosis=Y.dose > 6,
    foci=(Y.dose == 16) * Y.foci,
    grade=Y.dose,
    days=200 - Y.dose,
    died=1,
)
main_kinds = pytest.mark.parametrize("kind", ["logit", "poisson", "grades", "hazards"])


@pytest.mark.parametrize("term", ["IL6", "dose"])
@main_kinds
def test_complete_separation_gives_a_one_sided_interval(kind, term):
    res = simulated(kind, "{} ~ " + term, y_df=SEPARATED).fit("delta")
    low, high = res.conf_int().loc[term]
    assert res.converged and res.cov_type == "score"
    assert res.params[term] == high == np.inf and np.isnan(res.bse[term])
    assert low > 0 and res.score_test(term, low).pvalue == approx(0.05, rel=1e-4)
    assert "complete separation" in prose(res) and "nan" not in prose(res)
    bound = re.search(r"at least ([\d.e+]+)\)", res.report())[1]
    assert float(bound) == approx(np.exp(res.findings().loc[term, "lower"]), rel=1e-3)
    assert not re.search(r"\b(inf|nan)\b", res.report())
    assert "params" in dict(inspect.getmembers(res))
    with pytest.warns(SmallSampleWarning, match="no finite estimate"):
        assert res.predict(X).notna().all(axis=None)


@warnings_are_fine
@pytest.mark.parametrize("kind", ["logit", "poisson", "grades", "hazards"])
@pytest.mark.parametrize("sd", [0.01, 0.1])
def test_controls_without_events_give_no_huge_finite_estimate(kind, sd):
    x_df, y_df = Study(kind, 0, groups=2, n=6, sd=sd).draw(np.random.default_rng(0))
    ill = y_df.g * (y_df.index % 2)
    y_df = y_df.assign(y=20 - ill * y_df.index if kind == "hazards" else ill, event=ill)
    res = model_of(kind, "y ~ x", x_df, y_df).fit()
    assert res.converged and res.params["x"] == np.inf


def test_separation_downward_gives_an_upper_bound():
    up, down = (
        simulated("logit", formula, y_df=SEPARATED).fit()
        for formula in ("{} ~ IL6", "{} ~ I(-IL6)")
    )
    assert down.params.iloc[1] == -np.inf
    assert down.conf_int().iloc[1, 1] == approx(-up.conf_int().iloc[1, 0])
    assert "at most" in down.report()


def test_a_group_without_events_leaves_the_other_slopes_finite():
    y_df = Y.assign(fibrosis=(Y.fibrosis == "yes") & (Y.dose != 4))
    res = simulated("logit", "{} ~ C(dose)", y_df=y_df).fit()
    rest = simulated(
        "logit", "{} ~ C(dose)", X[X.dose != 4], y_df[y_df.dose != 4]
    ).fit()
    assert res.params["C(dose)[T.4]"] == -np.inf
    assert_allclose(np.delete(numbers(res), 1, 0), numbers(rest), rtol=1e-3)


@warnings_are_fine
def test_one_odd_group_does_not_make_an_infinite_estimate_misfit_absurdly():
    x = [[0, 0.5, 1], [0, 3, 7], [1, 3, 7], [3.5, 4, 4.5], [2, 7, 8], [7, 8, 9]]
    x_df = pd.DataFrame({"g": np.arange(6).repeat(3), "x": np.ravel(x)})
    res = model_of("logit", "y ~ x", x_df, x_df[["g"]].assign(y=x_df.g > 2)).fit()
    assert res.params["x"] == np.inf
    assert res.lack_of_fit.pvalue > 0.05


def test_a_search_that_fails_says_so_and_reports_no_slope(monkeypatch):
    monkeypatch.setattr(solver, "MAX_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        res = simulated("gamma", family=sm.families.Gamma()).fit()
    assert not res.converged
    assert "Report no slope for IL6, because the search did not converge" in prose(res)
    assert "cannot be determined" in res.report()


@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
def test_a_link_that_cannot_reach_the_data_says_so():
    family = sm.families.Binomial(sm.families.links.Identity())
    with pytest.warns(ConvergenceWarning, match="log link, or for Binomial the logit"):
        assert not simulated("logit", y_df=SEPARATED, family=family).fit().converged
    with pytest.raises(IdentificationError, match="The search failed"):
        simulated("logit", "{} ~ 0 + I(IL6 - 3)", family=family).fit()


def test_few_events_are_warned_of():
    with pytest.warns(SmallSampleWarning, match="rests on 3 units with an event"):
        simulated("hazards", y_df=Y.assign(died=Y.index.isin([20, 40, 55]))).fit()


@warnings_are_fine
@pytest.mark.parametrize("n", [7, 8])
def test_a_bounded_slope_from_small_groups_may_be_steeper(n):
    res = simulated("grades", x_df=X.groupby("dose").head(n)).fit()
    assert np.isfinite(res.findings()[["lower", "upper"]].to_numpy()).all()
    assert ("steeper than the far end" in res.report()) == (n < 8)


@main_kinds
def test_a_flat_x_gives_no_slope_and_no_association(kind):
    study = Study(kind, 0, gap=0, direct=0.7)
    with pytest.warns((WeakSeparationWarning, DataWarning)) as caught:
        res = study.model(*study.draw(np.random.default_rng(0))).fit()
    assert any(w.category is WeakSeparationWarning for w in caught)
    assert res.association_test("x").pvalue > 0.05
    assert "no clear evidence" in res.report() and "coefficient" not in res.report()


@main_kinds
def test_a_group_off_the_curve_is_lack_of_fit(kind):
    study = Study(kind, SLOPES[kind], groups=5, n=60)
    x_df, y_df = study.draw(np.random.default_rng(0))
    assert study.model(x_df, y_df).fit().lack_of_fit.pvalue > 0.05
    with pytest.warns(DataWarning, match="lack of fit"):
        res = study.model(x_df, y_df.assign(g=y_df.g.replace({1: 3, 3: 1}))).fit()
    assert res.lack_of_fit.pvalue < 1e-4 and res.findings().loc["x", "reportable"]
    assert "these groups only" in prose(res) and "by design" in prose(res)


@warnings_are_fine
@main_kinds
def test_copies_of_a_unit_in_its_cluster_add_nothing(kind):
    x_df, y_df = (table.assign(cage=table.index + len(table) * 9) for table in (X, Y))
    once = simulated(kind).fit()
    alone = simulated(kind, x_df=x_df, y_df=y_df, cluster="cage").fit()
    assert_allclose(numbers(alone), numbers(once), rtol=1e-6)
    copies = {"x_df": pd.concat([x_df] * 3), "y_df": pd.concat([y_df] * 3)}
    thrice = simulated(kind, **copies, cluster="cage").fit()
    # The groups' weights for counts, and so the estimate, change a little.
    assert (abs(thrice.params - once.params) < 0.1 * once.bse).all()
    assert_allclose(thrice.bse, once.bse, rtol=0.05)
    assert_allclose(*(r.conf_int().loc["IL6"] for r in (thrice, once)), rtol=0.06)
    assert thrice.association_test("IL6").statistic == approx(
        once.association_test("IL6").statistic, rel=0.05
    )
    assert (simulated(kind, **copies).fit().bse < 0.6 * once.bse).all()


@warnings_are_fine
@main_kinds
def test_the_same_animals_in_both_cohorts_narrow_the_interval(kind):
    study = Study(kind, SLOPES[kind], n=100, paired=True)
    tables = study.draw(np.random.default_rng(0))
    paired, apart = (study.model(*tables, cluster=c).fit() for c in ("cage", None))
    assert_allclose(paired.params, apart.params)
    assert paired.bse["x"] < 0.95 * apart.bse["x"]


@warnings_are_fine
def test_one_cage_in_a_group_needs_a_pooled_correlation():
    y_df = Y.assign(cage=Y.cage.clip(lower=3))
    res = simulated("grades", y_df=y_df, cluster="cage").fit()
    assert "one correlation within clusters" in res.report()
    with pytest.raises(IdentificationError, match="dose 0"):
        simulated("poisson", y_df=y_df, cluster="cage").fit()
    with pytest.raises(IdentificationError, match='cov_type="random"'):
        simulated("grades", y_df=Y.assign(cage=Y.dose), cluster="cage").fit()


@warnings_are_fine
@pytest.mark.parametrize("kind", ["poisson", "logit", "grades"])
def test_another_terms_curvature_is_no_association(kind):
    study, rng = Study(kind, 1, groups=6, n=400, sd=0.5), np.random.default_rng(0)
    x_df, y_df = study.draw(rng)
    bend = [5, -1, -4, -4, -1, 5] if kind == "poisson" else [-5, 7, 4, -4, -7, 5]
    x_df["w"] = rng.normal(np.take(bend, x_df["g"]))
    res = replace(study, second=0).model(x_df, y_df).fit()
    assert res.association_test("w").pvalue == approx(res.pvalues["w"])
    assert res.association_test("w").pvalue > 0.01 > res.association_test("x").pvalue


@warnings_are_fine
@pytest.mark.parametrize("kind", SLOPES)
def test_clusters_leave_the_estimate_as_it_is(kind):
    study = Study(kind, SLOPES[kind], n=12, cage=3, icc=0.4)
    data = study.draw(np.random.default_rng(0))
    plain, caged = (study.model(*data, cluster=c).fit() for c in (None, "cage"))
    assert_allclose(caged.params, plain.params, rtol=1e-8)


def test_a_link_that_gives_impossible_means_is_warned_of():
    family = sm.families.Binomial(sm.families.links.Identity())
    model = FusedGLM.from_formula("fibrosis ~ IL6", X, Y, groups="dose", family=family)
    with pytest.warns(DataWarning, match="impossible fitted mean"):
        res = model.fit()
    assert not res.predict(X).between(0, 1).all()
