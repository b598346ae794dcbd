"""Estimates and tests, against statsmodels and against the formulas written out."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy import stats
from statsmodels.duration.survfunc import survdiff
from statsmodels.miscmodels.ordinal_model import OrderedModel

from fusedreg import FusedGLM, FusedOLS, FusedOrderedModel, FusedPHReg

from ..support import numbers, warnings_are_fine
from . import plain
from .studies import FAMILIES, KINDS, SLOPES, Study, model_of

pytestmark = [
    warnings_are_fine,
    pytest.mark.filterwarnings("ignore:The .* link function does not respect"),
]
F, L = sm.families, sm.families.links


def draw(study, seed=0):
    return study.draw(np.random.default_rng(seed))


def uneven(study):
    """Return a sample whose cells all differ in size."""
    x_df, y_df = draw(study, 2)
    return x_df.drop([0, 1, 15]), y_df.drop([13, 30, 31, 32])


def fixed(kind, n, **options):
    """Return one table whose predictors are the same within each group."""
    study = Study(kind, 0.4, groups=6, n=n, gap=0.7, sd=0, second=-0.3, **options)
    x_df, y_df = draw(study)
    return x_df.join(y_df.drop(columns=["g", "cage"])).drop([0, 1, 2 * n])


def fused(kind, table, formula="y ~ x + w", **options):
    x_df, y_df = table[["g", "x", "w"]], table.drop(columns=["x", "w"])
    return model_of(kind, formula, x_df, y_df, **options).fit()


@pytest.mark.parametrize(
    ("kind", "family"),
    [
        *(("logit", F.Binomial(k())) for k in (L.Logit, L.Probit, L.Cauchy, L.Log)),
        *(("logit", F.Binomial(k())) for k in (L.CLogLog, L.LogLog, L.Identity)),
        *(("poisson", F.Poisson(k())) for k in (L.Log, L.Identity, L.Sqrt)),
        ("negative binomial", F.NegativeBinomial(alpha=0.5)),
        *(("gamma", F.Gamma(k())) for k in (L.Log, L.InversePower, L.Identity)),
        ("gamma", F.InverseGaussian(L.Log())),
        ("gamma", F.Tweedie(L.Power(0.3), var_power=1.5)),
        ("gamma", F.Gaussian(L.Log())),
    ],
    ids=lambda f: f if isinstance(f, str) else type(f.link).__name__,
)
def test_with_a_fixed_x_it_is_the_glm(kind, family):
    table = fixed(kind, 30)
    res = fused(kind, table, family=family)
    usual = sm.GLM.from_formula("y ~ x + w", table, family=family)
    usual = usual.fit(tol=1e-9, tol_criterion="params")
    assert res.converged
    assert_allclose(res.params, usual.params, rtol=1e-6)
    assert_allclose(res.predict(table[:5]), usual.predict(table[:5]), rtol=1e-6)
    assert type(res.model.family.link) is type(family.link)
    if kind == "logit":
        assert_allclose(res.bse, usual.bse, rtol=1e-5)


def test_with_a_fixed_x_the_score_test_is_raos():
    table = fixed("logit", 30)
    smaller = sm.GLM.from_formula("y ~ w", table, family=F.Binomial()).fit()
    statistic, pvalue, *_ = smaller.score_test(table[["x"]].to_numpy())
    res = fused("logit", table)
    assert res.tvalues["x"] ** 2 == approx(statistic.item(), rel=1e-6)
    assert res.pvalues["x"] == approx(pvalue.item(), rel=1e-5)


def test_with_two_groups_the_score_test_is_near_the_log_rank_test():
    x_df, y_df = draw(Study("hazards", 0.3, groups=2, n=400, sd=0))
    res = model_of("hazards", "y ~ x", x_df, y_df).fit()
    statistic, _ = survdiff(y_df.y, y_df.event, y_df.g)
    assert res.tvalues["x"] == approx(statistic**0.5, rel=0.03)


def test_grades_agree_with_ordered_model_in_a_large_sample():
    table = fixed("grades", 300)
    res = fused("grades", table)
    model = OrderedModel(table.y, table[["x", "w"]], distr="logit")
    usual = model.fit(method="bfgs", disp=False)
    assert (abs(res.params - usual.params[:2]) < 0.1 * usual.bse[:2]).all()
    assert_allclose(res.bse, usual.bse[:2], rtol=0.01)
    cuts = model.transform_threshold_params(usual.params.to_numpy())[1:-1]
    assert_allclose(res.thresholds, cuts, atol=0.01)
    assert_allclose(res.predict(table), usual.predict(), atol=0.003)


@pytest.mark.parametrize("weeks", [False, True])
def test_hazards_agree_with_phreg_in_a_large_sample(weeks):
    table = fixed("hazards", 200, censoring="random", weeks=weeks)
    res = fused("hazards", table)
    rows = table.y, table[["x", "w"]], table.event.to_numpy()
    usual = sm.PHReg(*rows, ties="efron" if weeks else "breslow").fit()
    assert (abs(res.params - usual.params) < 0.4 * usual.bse).all()
    assert_allclose(res.bse, usual.bse, rtol=0.05)


@pytest.mark.parametrize("cluster", [None, "cage"])
@pytest.mark.parametrize("cov_type", ["score", "delta"])
def test_gaussian_is_the_linear_model_weighted_by_size(cov_type, cluster):
    tables = uneven(Study("gamma", 0.5, groups=6, second=-0.5, cage=2, icc=0.2))
    given, options = ("y ~ x + w", *tables), {"groups": "g", "cluster": cluster}
    res = FusedGLM.from_formula(*given, family=F.Gaussian(), **options).fit(cov_type)
    linear = FusedOLS.from_formula(*given, weights="size", **options)
    linear = linear.fit(cov_type=cov_type)
    assert_allclose(numbers(res), numbers(linear), rtol=1e-8)
    assert_allclose(res.predict(tables[0]), linear.predict(tables[0]), rtol=1e-8)
    assert res.lack_of_fit.pvalue == approx(linear.lack_of_fit.pvalue)
    assert_frame_equal(res.findings(), linear.findings())
    assert res.association_test("x").pvalue == approx(
        linear.association_test("x").pvalue
    )


@pytest.mark.parametrize("kind", ["logit", "poisson", "gamma"])
def test_a_glm_is_its_plain_version(kind):
    tables = uneven(Study(kind, SLOPES[kind]))
    res, slow = model_of(kind, "y ~ x", *tables).fit(), plain.PlainGLM(kind, *tables)
    slope = slow.slope()
    assert_allclose(res.params, [slow.intercept(slope), slope], rtol=1e-7)
    for value in (0.6 * slope, 1.3 * slope):
        assert res.score_test("x", value).statistic == approx(slow.score(value), 1e-5)
    # Far from the estimate, the test keeps the most evidence that was met on the way.
    assert res.tvalues["x"] >= slow.score(0) - 1e-5


def test_grades_are_their_plain_version():
    tables = uneven(Study("grades", 1))
    res = model_of("grades", "y ~ x", *tables).fit()
    slope, thresholds = plain.grades(*tables)
    assert res.params["x"] == approx(slope, rel=1e-7)
    assert_allclose(res.thresholds, thresholds, rtol=1e-7)


@pytest.mark.parametrize("weeks", [False, True])
def test_hazards_are_their_plain_version(weeks):
    tables = uneven(Study("hazards", 0.5, censoring="random", weeks=weeks))
    res = model_of("hazards", "y ~ x", *tables).fit()
    assert res.params["x"] == approx(plain.hazards(*tables), rel=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_the_true_slopes_are_recovered_from_skewed_x(kind):
    study = Study(kind, SLOPES[kind], n=2000, law="skewed", second=-0.5)
    res = study.model(*draw(study)).fit("delta")
    errors = (res.params[["x", "w"]] - [study.slope, -0.5]) / res.bse[["x", "w"]]
    assert (abs(errors) < 3).all() and (res.bse < 0.05).all()


@pytest.mark.parametrize("kind", ["logit", "poisson", "grades", "hazards"])
def test_standard_errors_match_the_scatter_of_estimates(kind):
    study = Study(kind, SLOPES[kind], n=150, cage=3, icc=0.4, weeks=True)
    fits = [study.model(*draw(study, seed)).fit("delta") for seed in range(40)]
    errors = [(res.params["x"] - study.slope) / res.bse["x"] for res in fits]
    assert stats.kstest(errors, "norm").pvalue > 0.01
    assert np.std(errors) == approx(1, abs=0.25)


@pytest.mark.parametrize("kind", KINDS)
def test_the_set_ends_where_the_test_rejects(kind):
    res = model_of(kind, "y ~ x", *uneven(Study(kind, SLOPES[kind]))).fit()
    for end in res.conf_int(0.2).loc["x"]:
        assert res.score_test("x", end).pvalue == approx(0.2, rel=1e-5)
    assert res.pvalues["x"] == res.score_test("x").pvalue


@pytest.mark.parametrize("kind", KINDS)
def test_units_and_the_order_of_rows_do_not_matter(kind):
    x_df, y_df = uneven(Study(kind, SLOPES[kind]))
    res = model_of(kind, "y ~ x", x_df, y_df).fit()
    x_df = x_df.assign(x=1e7 - 1e4 * x_df.x).sample(frac=1, random_state=0)
    if kind in ("gamma", "grades", "hazards"):
        y_df = y_df.assign(y=y_df.y * 1000 if kind == "gamma" else y_df.y**2)
    other = model_of(kind, "y ~ x", x_df, y_df[::-1]).fit()
    assert other.params["x"] * -1e4 == approx(res.params["x"], rel=1e-6)
    assert other.pvalues["x"] == approx(res.pvalues["x"], rel=1e-5)
    assert_allclose(
        other.conf_int().loc["x"][::-1] * -1e4, res.conf_int().loc["x"], 1e-5
    )


def test_two_grades_are_nearly_yes_or_no():
    tables = uneven(Study("logit", 1))
    glm, ordered = (model_of(k, "y ~ x", *tables).fit() for k in ("logit", "grades"))
    assert ordered.params["x"] == approx(glm.params["x"])
    assert ordered.thresholds.iloc[0] == approx(-glm.params["Intercept"])
    assert_allclose(ordered.conf_int().loc["x"], glm.conf_int().loc["x"], rtol=1e-4)


@pytest.mark.parametrize("kind", ["logit", "poisson", "grades", "hazards"])
def test_arrays_and_one_stacked_table_give_the_same_fit(kind):
    study = Study(kind, SLOPES[kind], n=12, cage=3, icc=0.3)
    x_df, y_df = draw(study)
    expected = numbers(study.model(x_df, y_df).fit())
    assert_allclose(numbers(study.model(pd.concat([x_df, y_df]), None).fit()), expected)
    cages = {"endog_cluster": y_df.cage, "exog_cluster": x_df.cage}
    if kind == "grades":
        model = FusedOrderedModel(y_df.y, x_df.x, y_df.g, x_df.g, **cages)
    elif kind == "hazards":
        model = FusedPHReg(y_df.y, x_df.x, y_df.g, x_df.g, status=y_df.event, **cages)
    else:
        exog = sm.add_constant(x_df.x)
        model = FusedGLM(y_df.y, exog, y_df.g, x_df.g, family=FAMILIES[kind], **cages)
    assert_allclose(numbers(model.fit()), expected, rtol=1e-7)
