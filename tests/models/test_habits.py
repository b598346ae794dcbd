"""What a statsmodels user types without thinking, checked against statsmodels."""

import inspect

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy import stats

import fusedreg
import fusedreg.api
from fusedreg import FusedOLS, IdentificationError

from ..support import TWO, every_kind, frames, lung_model, model_of, prose

pytestmark = pytest.mark.filterwarnings("ignore::fusedreg.FusedWarning")
FORMULAS = ["y ~ x + C(arm)", "y ~ x + C(arm, Sum)", "y ~ 0 + arm + x"]


def with_arms(formula):
    """Return a naive fit, and statsmodels' fit of the group means."""
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(12), 5)
    table = pd.DataFrame({"group": group, "arm": np.array([*"abc"])[group % 3]})
    table["x"] = group + rng.normal(size=60)
    table["y"] = group + group % 3 + rng.normal(size=60)
    x_df, y_df = table.drop(columns="y"), table[["group", "y"]]
    res = FusedOLS.from_formula(formula, x_df, y_df, groups="group").fit(None, "naive")
    means = table.groupby(["group", "arm"], as_index=False).mean()
    return res, smf.ols(formula, means).fit()


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"skip_single": True},
        {"combine_terms": ["r"], "extra_constraints": [("one", "x = 0")]},
    ],
)
def test_wald_test_terms(formula, options):
    res, ols = with_arms(formula)
    ours = res.wald_test_terms(scalar=True, **options)
    if "extra_constraints" in options:  # Older statsmodels takes only a matrix.
        row = np.array([ols.params.index == "x"], dtype=float)
        options = options | {"extra_constraints": [("one", row)]}
    theirs = ols.wald_test_terms(scalar=True, **options)
    assert_frame_equal(ours.summary_frame(), theirs.summary_frame(), check_dtype=False)


@pytest.mark.parametrize("formula", FORMULAS)
def test_an_extra_constraint_keeps_its_constant(formula):
    res, ols = with_arms(formula)
    ours = res.wald_test_terms(scalar=True, extra_constraints=[("one", "x = 1")])
    theirs = ols.wald_test("x = 1", scalar=True)
    row = ours.table.loc["one", ["statistic", "pvalue"]]
    assert_allclose(row.astype(float), [theirs.statistic, theirs.pvalue])


@pytest.mark.parametrize("formula", FORMULAS)
def test_t_test_pairwise(formula):
    term = formula.split("~")[1].replace("x", "").strip(" +0")
    ours, theirs = (
        res.t_test_pairwise(term, method=["hs", "bonferroni"])
        for res in with_arms(formula)
    )
    assert_frame_equal(ours.result_frame, theirs.result_frame)


def test_terms_that_do_not_exist_are_named():
    res, _ = with_arms(FORMULAS[0])
    with pytest.raises(ValueError, match=r"Those are 'C\(arm\)'"):
        res.t_test_pairwise("x")
    with pytest.raises(ValueError, match="No term contains 'dose'"):
        res.wald_test_terms(combine_terms=["dose"])


def test_fvalue_cov_params_and_predict():
    ours, theirs = with_arms(FORMULAS[0])
    assert (ours.fvalue, ours.f_pvalue) == approx((theirs.fvalue, theirs.f_pvalue))
    cov = theirs.cov_params()
    assert ours.cov_params(column=3) == approx(cov.loc["x", "x"])
    assert_frame_equal(ours.cov_params(column=["x", 0]), cov.iloc[[3, 0], [3, 0]])
    assert_allclose(ours.cov_params(np.eye(4)[2:]), cov.iloc[2:, 2:])
    with pytest.raises(ValueError, match="column must be among"):
        ours.cov_params(column=4)
    design = theirs.model.exog
    assert_allclose(ours.predict(design, transform=False), theirs.fittedvalues)
    prediction = ours.get_prediction(design, transform=False)
    assert_allclose(prediction.se_mean, theirs.get_prediction().se_mean)


@every_kind
def test_summary_frame_is_the_printed_table(lung, kind):
    res = lung_model(*lung).fit(**kind)
    frame = res.summary_frame(alpha=0.1)
    assert ["", *frame.columns] == res.summary(alpha=0.1).tables[1].data[0]
    assert_allclose(frame[["coef", "std err"]], np.column_stack([res.params, res.bse]))
    assert_allclose(frame.iloc[:, -3], res.pvalues)
    assert_allclose(frame.iloc[:, -2:], res.conf_int(0.1))


def test_use_t_switches_the_law(lung):
    model = lung_model(*lung)
    with_t, normal = model.fit(), model.fit(use_t=False)
    z = with_t.tvalues["IL6"]
    assert with_t.t_test("IL6", use_t=False).pvalue == approx(2 * stats.norm.sf(z))
    assert normal.t_test("IL6", use_t=True).pvalue == approx(with_t.pvalues["IL6"])
    with pytest.raises(ValueError, match="no meaning for the percentile"):
        model.fit(cov_type="bootstrap", rng=0).t_test("IL6", use_t=True)
    with pytest.raises(ValueError, match="always refers to Student's t"):
        model.fit(cov_type="score").t_test("IL6", use_t=False)


@pytest.mark.parametrize("hypothesis", [[0, np.nan], ([0, 1], np.inf), [np.inf, 1]])
@pytest.mark.parametrize("test", ["t_test", "f_test", "wald_test"])
def test_a_hypothesis_must_be_finite(lung, test, hypothesis):
    with pytest.raises(ValueError, match="NaN or infinity"):
        getattr(lung_model(*lung).fit(), test)(hypothesis)


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("rsquared", "association_test"),
        ("aic", "lack_of_fit"),
        ("resid_pearson", "group_table"),
        ("HC3_se", "cluster="),
        ("parms", "has no attribute 'parms'"),
    ],
)
def test_what_has_no_meaning_says_why(lung, name, remedy):
    with pytest.raises(AttributeError, match=remedy):
        getattr(lung_model(*lung).fit(), name)


def awkward_fits():
    yield model_of(*TWO.sample(0)).fit()
    yield model_of(*frames([[0, 1], [9, 11]], [[1, 2], [5, 7]])).fit()
    yield model_of(*frames([[0], [9], [20]], [[1], [5], [8]])).fit(cov_type="naive")


def test_introspection_passes_over_what_a_fit_lacks():
    two, saturated, single = fits = list(awkward_fits())
    for res in fits:
        assert "params" in dict(inspect.getmembers(res))
    with pytest.raises(ValueError, match="closed form is for one predictor"):
        _ = two.closed_form_variance
    with pytest.raises(IdentificationError, match="as many groups as coefficients"):
        _ = saturated.naive
    with pytest.raises(IdentificationError, match="single unit"):
        _ = single.separation


@pytest.mark.parametrize("y", [[[1], [4], [8]], [[1, 1], [4, 4], [9, 9]]])
def test_a_naive_fit_is_advised_only_where_it_is_new_and_works(y):
    data = frames([[0, 0], [1, 1], [2, 2]], y)
    with pytest.raises(IdentificationError, match='cov_type="naive"'):
        model_of(*data).fit()
    assert 'cov_type="naive"' not in prose(model_of(*data).fit(cov_type="naive"))
    with pytest.raises(IdentificationError, match='weights="equal"') as caught:
        model_of(*data, weights="optimal").fit(cov_type="naive")
    assert "naive" not in str(caught.value)


def test_the_api_module_has_every_public_name():
    for name in [*fusedreg.__all__, "__version__"]:
        assert getattr(fusedreg.api, name) is getattr(fusedreg, name)
