"""The interval for groups that have effects of their own."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from fusedreg import FusedOLS, IdentificationError, WeakSeparationWarning
from fusedreg._fitting.batch import equal_weights, fit_batch
from fusedreg._fitting.options import FitOptions
from fusedreg._statistics.basis import standardize
from fusedreg._statistics.estimators import least_squares
from fusedreg._statistics.linalg import lift
from fusedreg._statistics.linear.random_groups import group_variance

from ...support import numbers, prose, warnings_are_fine
from .studies import SLOPE, in_both, nested, repeated

pytestmark = warnings_are_fine
MICE = nested([1] * 10, 6)


def model(x_df, y_df, formula="y ~ x", **options):
    return FusedOLS.from_formula(formula, x_df, y_df, groups="group", **options)


@pytest.mark.parametrize("seed", range(6))
def test_it_is_the_wider_of_two_intervals_computed_by_hand(seed):
    x_df, y_df = MICE.but(group_sd=seed / 3).tables(seed)
    res, delta = (model(x_df, y_df).fit(cov_type=k) for k in ("random", "delta"))
    x, y = x_df.groupby("group")["x"], y_df.groupby("group")["y"]
    ols = sm.OLS(y.mean(), sm.add_constant(x.mean())).fit()
    slope, hat = ols.params["x"], ols.get_influence().hat_matrix_diag
    v = y.sem() ** 2 + slope**2 * x.sem() ** 2
    tau2 = (ols.ssr - (1 - hat) @ v) / 4
    se = np.sqrt(np.linalg.pinv(ols.model.exog)[1] ** 2 @ (v + tau2))
    for alpha in (0.2, 0.05, 0.001):
        own = delta.conf_int(alpha).loc["x", 1] - slope
        half = max(stats.t.isf(alpha / 2, 4) * se, own)
        assert_allclose(res.conf_int(alpha).loc["x"], [slope - half, slope + half])
    assert_allclose(res.bse["x"], max(se, delta.bse["x"]))
    assert_allclose(res.bse**2, np.diag(res.cov_params()))
    assert_allclose(res.conf_int(res.pvalues["x"]).loc["x", 0], 0, atol=1e-7)
    by_table = 2 * stats.t.sf(res.tvalues.abs(), res.df_inference)
    assert_allclose(res.pvalues, by_table, rtol=1e-5)
    assert_allclose(res.f_test("x = 0").pvalue, res.pvalues["x"])
    both = "x = 2, Intercept = 0"
    assert res.f_test(both).pvalue >= delta.f_test(both).pvalue
    ends = res.get_prediction({"x": [0.0]}).conf_int()[0]
    assert_allclose(ends, res.conf_int().loc["Intercept"])
    assert_allclose(numbers(pickle.loads(pickle.dumps(res))), numbers(res))


@pytest.mark.parametrize("effect", [0, 1.4, 8])
def test_it_covers(effect):
    cells = MICE.but(group_sd=effect).cells(2000, np.random.default_rng(0), False)
    standard = standardize(cells, equal_weights(cells))
    ((margins, _),) = fit_batch(*standard, 1, [FitOptions(cov_type="random")], {})
    low, high = margins.interval(0.05)
    assert 0.935 < np.mean((low < SLOPE) & (high > SLOPE)) < 0.99


def test_the_variance_between_groups_is_unbiased_with_crossed_clusters():
    study = in_both(repeated(4, 5, icc=0.7, noise_var=4, group_sd=0.5, gap=30))
    cells = study.cells(4000, np.random.default_rng(1))
    weights = lift(np.arange(1, 6) / 15, 2)
    params, _ = least_squares.estimate(cells, weights)
    variance, df = group_variance(cells, weights, params)
    assert_allclose(variance.mean(), 0.25, atol=0.03)
    assert (df < 3).all()


def test_a_single_cage_a_group_is_sent_here():
    x_df, y_df = nested([5], 6, icc=0.5).tables(0)
    caged = model(x_df, y_df, cluster="cage")
    with pytest.raises(IdentificationError, match=r'one cluster.*cov_type="random"'):
        caged.fit()
    res = caged.fit(cov_type="random")
    assert_allclose(numbers(res), numbers(model(x_df, y_df).fit(cov_type="random")))
    assert "random groups" in prose(res)
    with pytest.raises(IdentificationError, match="bias correction needs"):
        caged.fit(cov_type="random", bias_correction=True)
    with pytest.raises(IdentificationError, match="Optimal weights need"):
        model(x_df, y_df, cluster="cage", weights="optimal").fit(cov_type="random")


def test_a_single_cage_a_group_does_not_hide_a_flat_predictor():
    tables = nested([5], 6, gap=0, y_gap=2).tables(3)
    with pytest.warns(WeakSeparationWarning):
        res = model(*tables, cluster="cage").fit(cov_type="random")
    assert_allclose(res.separation, model(*tables).fit().separation)
    assert "Report no slope" in prose(res)
    assert "X comes from a single cluster" in prose(res)


def test_with_a_single_cage_a_group_it_is_compared():
    caged = model(*nested([5], 6, icc=0.5).tables(0), cluster="cage")
    table = caged.compare(n_resamples=20, rng=0).set_index("fit")
    assert_allclose(table["std_err"].iloc[0], caged.fit(cov_type="random").bse["x"])
    assert table.index.tolist() == ["moments-random", "naive"]


def test_groups_in_the_same_cage_are_not_taken_as_independent():
    x_df, y_df = nested([5], 6).tables(0)
    x_df, y_df = x_df.drop(columns="cage"), y_df.assign(cage=1)
    for cov_type in ("delta", "random"):
        with pytest.raises(IdentificationError, match=r"cluster=\['group', 'cage'\]"):
            model(x_df, y_df, cluster="cage").fit(cov_type=cov_type)
    res = model(x_df, y_df, cluster=["group", "cage"]).fit(cov_type="random")
    assert res.nclusters_y == 6


def test_with_one_row_a_group_it_is_the_naive_test():
    means = model(*nested([1], 6).tables(0))
    res, naive = (means.fit(cov_type=kind) for kind in ("random", "naive"))
    assert_allclose(numbers(res), numbers(naive))


def test_what_it_cannot_do_is_refused():
    with pytest.raises(IdentificationError, match="more groups"):
        model(*nested([1] * 5, 2).tables(0)).fit(cov_type="random")
    for options in ({"method": "wasserstein"}, {"use_t": False}):
        with pytest.raises(ValueError, match='cov_type="random"'):
            model(*MICE.tables(0)).fit(cov_type="random", **options)
