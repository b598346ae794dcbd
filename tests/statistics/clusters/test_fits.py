"""Clustered fits, as a user makes them."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fusedreg import (
    DataError,
    DataWarning,
    FusedOLS,
    IdentificationError,
    SmallSampleWarning,
    graphics,
)
from fusedreg._fitting.batch import equal_weights, score_curve
from fusedreg._statistics.basis import standardize
from fusedreg._statistics.cells import Cells, Units
from fusedreg._statistics.estimators.moments import MomentEstimator
from fusedreg._statistics.linear import diagnostics

from ...support import (
    FIXTURES,
    every_kind,
    model_of,
    numbers,
    prose,
    real_data,
    warnings_are_fine,
)
from .studies import SLOPE, in_both, litters, nested, paired, repeated

pytestmark = warnings_are_fine
ANSWERS = json.loads((FIXTURES / "clusters.json").read_text())
CAGES = nested([3] * 4, 5, icc=0.5, noise_var=2)
TANGLED = in_both(litters(9, 7, 5, icc=0.5, noise_var=2))


def caged(x_df, y_df, formula="y ~ x", **options):
    return model_of(x_df, y_df, formula, **{"cluster": "cage", **options})


def everything(res):
    """Return the numbers that do not depend on the spread of single units."""
    term = res.params.index[-1]
    new = {"x": [9.0, 14.0], "z": [10.0, 11.0]}
    tests = res.association_test(term), res.score_test(term, 1.0), res.lack_of_fit
    return np.hstack(
        [
            numbers(res).ravel(),
            res.separation,
            np.ravel(res.conf_set()[term].intervals),
            res.get_prediction(new).conf_int().ravel(),
            *([test.statistic, test.pvalue, *test.df] for test in tests),
            res.df_inference,
        ]
    )


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ x + z", "y ~ 0 + x"])
@pytest.mark.parametrize(
    ("weights", "kind"),
    [
        ("equal", {}),
        ("optimal", {}),
        ("equal", {"bias_correction": True}),
        ("equal", {"cov_type": "random"}),
    ],
)
def test_equal_clusters_give_the_fit_of_their_means(formula, weights, kind):
    tables = CAGES.but(predictors=2).tables(0)
    means = [t.groupby(["group", "cage"], as_index=False).mean() for t in tables]
    res = caged(*tables, formula, weights=weights).fit(**kind)
    expected = model_of(*means, formula, weights=weights).fit(**kind)
    assert_allclose(everything(res), everything(expected), rtol=1e-6)


@every_kind
def test_one_unit_a_cluster_gives_the_plain_fit(kind):
    tables = nested([1] * 6, noise_var=2).tables(1)
    res, plain = caged(*tables).fit(**kind), model_of(*tables, "y ~ x").fit(**kind)
    assert_allclose(everything(res), everything(plain), rtol=1e-6)


@pytest.mark.parametrize("case", ANSWERS)
def test_unequal_and_crossed_clusters_agree_with_clubsandwich(case):
    data = pd.read_csv(FIXTURES / "clusters.csv").query("case == @case")
    x, y = (data[data["cohort"] == cohort] for cohort in "xy")
    res = FusedOLS(
        y["value"],
        np.column_stack([np.ones(len(x)), x["value"]]),
        y["group"],
        x["group"],
        endog_cluster=y["cluster"],
        exog_cluster=x["cluster"],
    ).fit()
    found = res.params["x1"], res.bse["x1"], res.df_inference["x1"]
    assert_allclose(found, [ANSWERS[case][k] for k in ("slope", "se", "df")], rtol=1e-8)


@every_kind
def test_crossed_clusters_leave_the_estimate_and_are_saved(kind):
    x_df, y_df = TANGLED.tables(2)
    res = caged(x_df, y_df).fit(**kind)
    if not kind.get("bias_correction"):
        assert_allclose(res.params, model_of(x_df, y_df, "y ~ x").fit(**kind).params)
    saved = pickle.loads(pickle.dumps(res))
    assert prose(saved) == prose(res)
    assert_allclose(numbers(saved.model.fit(**kind)), numbers(res))
    shuffled = caged(*(t.sample(frac=1, random_state=0) for t in (x_df, y_df)))
    assert_allclose(numbers(shuffled.fit(**kind)), numbers(res), rtol=1e-6)


@pytest.mark.parametrize("study", [paired(6, 6, 2), repeated(6, 2, icc=0.7)])
def test_with_two_groups_the_score_test_is_a_t_test(study):
    x_df, y_df = in_both(study).tables(3)
    first, second = np.split((y_df["y"] - 1.5 * x_df["x"]).to_numpy(), 2)
    test = caged(x_df, y_df).fit().score_test("x", 1.5)
    if x_df["cage"].is_unique:
        expected = stats.ttest_ind(first, second, equal_var=False)
    else:
        expected = stats.ttest_rel(first, second)
    assert_allclose([test.pvalue, *test.df], [expected.pvalue, expected.df], rtol=1e-6)


def test_an_effect_of_each_animal_on_all_times_changes_no_test_of_the_slope():
    x_df, y_df = repeated(5, 6, noise_var=2).tables(4)
    before = caged(x_df, y_df).fit()
    after = caged(x_df, y_df.assign(y=y_df["y"] + 10 * y_df["cage"])).fit()
    assert_allclose(after.bse["x"], before.bse["x"])
    assert_allclose(after.lack_of_fit.statistic, before.lack_of_fit.statistic, rtol=0.1)
    ends = [res.conf_set()["x"].intervals for res in (after, before)]
    assert_allclose(*ends, rtol=0.05)


@pytest.mark.parametrize(
    "study", [paired(5, noise_var=1), repeated(6, icc=0.6, drift=True, noise_var=2)]
)
def test_the_score_set_and_the_lack_of_fit_keep_their_levels(study):
    cells = study.cells(500, np.random.default_rng(5))
    cells, basis = standardize(cells, equal_weights(cells))
    pvalues = score_curve(cells, basis, 1).test(np.full((1, 500), SLOPE))[2]
    assert 0.93 < np.mean(pvalues >= 0.05) < 0.985
    assert 0.01 < np.mean(diagnostics.lack_of_fit(cells)[2] < 0.05) < 0.08


@pytest.mark.parametrize("study", [paired(8, 8, 12), repeated(8, 12, icc=0.8)])
def test_the_bias_correction_allows_for_links(study):
    study = study.but(gap=0.15, noise_var=0.5)
    estimator, rng = MomentEstimator(np.full(12, 1 / 12)), np.random.default_rng(6)
    slopes = []
    for _ in range(200):
        batch = study.cells(1, rng).units
        x, y = (Units(u.values[..., 0], u.sizes, u.clusters) for u in batch)
        cells = Cells.from_units(x, y, True)
        slopes.append(estimator.correct_bias(cells, estimator(cells))[0][1])
    assert_allclose(np.mean(slopes), SLOPE, atol=0.03)


@pytest.mark.parametrize(
    "study", [nested([2, 4] * 15, icc=0.7), in_both(litters(40, 6))]
)
@pytest.mark.parametrize("weights", ["equal", "optimal"])
@pytest.mark.parametrize("method", ["moments", "wasserstein"])
def test_with_many_clusters_the_bootstrap_agrees_with_the_delta_method(
    study, weights, method
):
    model = caged(*study.but(gap=2, noise_var=3).tables(7), weights=weights)
    resampled = model.fit(method, "bootstrap", n_resamples=600, rng=0)
    assert_allclose(resampled.bse, model.fit(method).bse, rtol=0.13)


def test_the_bootstrap_draws_whole_cages():
    x_df = pd.DataFrame({"group": [0, 0, 1, 1], "x": [0.0, 0, 1, 1]})
    y_df = pd.DataFrame(
        {
            "group": np.repeat([0, 1], 4),
            "cage": list("aabbcddd"),
            "y": [-1.0, 1, -2, 2, 4, 6, 8, 10],
        }
    )
    with pytest.warns(SmallSampleWarning, match="as few as 2 clusters"):
        res = caged(x_df, y_df).fit(cov_type="bootstrap", n_resamples=100, rng=0)
    assert set(res.bootstrap_params["x"].round(9)) == {4, 7, 8}


def test_the_jackknife_leaves_out_whole_cages():
    x_df, y_df = nested([2, 3, 4], 3, icc=0.4, noise_var=3).tables(8)
    whole = caged(x_df, y_df).fit("wasserstein").params
    changes = [
        caged(x_df[x_df["cage"] != c], y_df[y_df["cage"] != c])
        .fit("wasserstein")
        .params
        - whole
        for c in range(18)
    ]
    res = caged(x_df, y_df).fit("wasserstein", bias_correction=True)
    assert_allclose(res.params, whole - sum(changes) * 2 / 3, rtol=1e-6)
    with pytest.raises(IdentificationError, match="one cluster at a time"):
        caged(*nested([4, 4]).tables(0)).fit("wasserstein", bias_correction=True)


def test_clusters_are_counted_and_compared():
    x_df, y_df = CAGES.tables(9)
    model = caged(x_df.drop(columns="cage"), y_df)
    res = model.fit()
    assert (res.nclusters_x, res.nclusters_y) == (None, 20)
    assert res.group_table["clusters_y"].tolist() == [4] * 5
    assert "Clusters with Y: 20" in prose(res)
    assert "The X cohort has no cage" in prose(res)
    table = model.compare(n_resamples=50, rng=0).set_index("fit")
    assert_allclose(table.loc["moments-delta", "std_err"], res.bse["x"])


def test_ambiguous_labels_are_explained_and_can_be_nested():
    x_df, y_df = CAGES.tables(10)
    unique = caged(x_df.drop(columns="cage"), y_df).fit()
    x_df, y_df = (
        t.assign(cage="Cage " + (t["cage"] % 4).astype(str)) for t in (x_df, y_df)
    )
    text = prose(caged(x_df, y_df).fit())
    assert "recur across groups" in text
    assert "cluster=['group', 'cage']" in text
    assert "share 4 cluster labels" in text
    nest = caged(x_df.drop(columns="cage"), y_df, cluster=["group", "cage"]).fit()
    assert_allclose(numbers(nest), numbers(unique))
    assert "The X cohort has no cage," in prose(nest)
    with pytest.warns(DataWarning, match="clusters span them"):
        caged(x_df, y_df).fit(cov_type="naive")


def test_labels_are_cleaned_and_none_may_be_missing():
    x_df, y_df = paired(5).tables(11)
    typed = y_df.assign(cage=[f" {c}.0" for c in y_df["cage"]])
    assert_allclose(numbers(caged(x_df, typed).fit()), numbers(caged(x_df, y_df).fit()))
    with pytest.raises(DataError, match=r"blank in 1 row.*row 3"):
        caged(x_df, y_df.assign(cage=y_df["cage"].mask(y_df.index == 3)))
    with pytest.raises(DataError, match="Did you mean 'cage'"):
        caged(x_df, y_df, cluster="cages")


def test_thousands_of_text_labels_are_read_as_a_few_are():
    x_df, y_df = paired(300, 400).tables(0)
    expected = numbers(caged(x_df, y_df).fit())
    x_df, y_df = (
        t.assign(cage=[f"m{c // 100}-{c % 100}" for c in t["cage"]])
        for t in (x_df, y_df)
    )
    assert_allclose(numbers(caged(x_df, y_df).fit()), expected)
    with pytest.raises(DataError, match="spell them alike"):
        caged(x_df, y_df.replace({"cage": {"m0-7": "m_0-7"}}))


def test_a_row_that_is_not_fitted_needs_no_label():
    x_df, y_df = (t.sample(frac=1, random_state=0) for t in TANGLED.tables(0))
    lost = y_df.index < 2
    blank = y_df.assign(y=y_df["y"].mask(lost), cage=y_df["cage"].mask(lost))
    res, expected = (caged(x_df, t).fit() for t in (blank, y_df[~lost].sort_index()))
    assert_allclose(numbers(res), numbers(expected))


def test_what_takes_no_clusters_says_so():
    model = caged(*CAGES.tables(0))
    with pytest.raises(DataError, match="cannot have cluster"):
        model.fit("likelihood")
    with pytest.raises(ValueError, match=r'from_formula\(..., cluster="cage"\)'):
        model.fit(cov_type="cluster")


def test_plots_and_reports_carry_the_clusters():
    x_df, y_df = CAGES.tables(0)
    res = caged(x_df, y_df).fit()
    assert "in 20 clusters" in res.report() and "CR2" in res.report()
    figure = graphics.plot_fit(res)
    bars = [
        np.ptp(segment[:, 1]) / 2
        for drawn in figure.axes[0].collections
        for segment in getattr(drawn, "get_segments", list)()
        if np.ptp(segment[:, 1])
    ]
    plt.close(figure)
    means = y_df.groupby(["group", "cage"])["y"].mean()
    assert_allclose(bars, means.groupby("group").sem())


def test_very_unequal_clusters_are_pointed_out():
    assert "two thirds" in prose(caged(*nested([1, 2, 9]).tables(0)).fit())
    assert "two thirds" not in prose(caged(*nested([2, 3, 5]).tables(0)).fit())


def test_the_prion_mice_by_cage():
    res = FusedOLS.from_formula(
        "days_to_endpoint ~ prp_mrna",
        real_data("prion.csv"),
        groups="dose_ug",
        cluster="cage",
    ).fit()
    assert_allclose(res.params["prp_mrna"], -121.811654)
    assert res.nclusters_y == 10


def test_two_cages_over_all_groups_are_questioned(lung):
    x_df, y_df = (t.assign(cage=np.arange(len(t)) % 2) for t in lung)
    with pytest.warns(DataWarning, match=r"recur across groups.*\['time', 'cage'\]"):
        FusedOLS.from_formula("septum ~ IL6", x_df, y_df, groups="time", cluster="cage")
