"""The likelihood beside every other feature, its notes, and real censored data."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fusedreg import (
    DataError,
    DataWarning,
    Design,
    FusedOLS,
    IdentificationError,
    WeakSeparationWarning,
    datasets,
    graphics,
)

from ..benchmarks.likelihood import draw, tables
from ..support import (
    S1,
    assert_same_fit,
    lung_model,
    numbers,
    prose,
    real_data,
    warnings_are_fine,
)

BOTH = {"IL6": (3, None), "septum": (9, None)}


@pytest.fixture(scope="module")
def censored():
    """A fit in which all of the first group's Y is censored."""
    return lung_model(*datasets.simulated_lung_study("whole thorax"), limits=BOTH).fit()


def simulated(x, y, k, **options):
    return FusedOLS.from_formula("y ~ x", *tables(x, y, k), groups="g", **options)


def test_limits_choose_the_likelihood_and_are_counted(censored):
    assert (censored.method, censored.cov_type) == ("likelihood", "profile")
    text, table = prose(censored), censored.group_table
    assert "Censored X, Y: 7, 11" in text
    assert "Of the 28 values of septum, 11 are censored at or below 9." in text
    assert "There is no score test or naive t-test" in text
    assert table["censored_y"].tolist() == [7, 4, 0, 0]
    assert table["y_mean"].isna().tolist() == [True, False, False, False]
    assert table["y_mean"].iloc[1] < 9 < censored.model._problem.data.cells.y_mean[1]


def test_every_view_gives_the_profile_interval(censored):
    low, high = censored.conf_int().loc["IL6"]
    assert low < 1.5 < high
    assert censored.conf_set()["IL6"].intervals == ((low, high),)
    assert f"profile likelihood interval [{low:.3f}, {high:.3f}]" in prose(censored)
    assert f"interval {low:.3f} to {high:.3f}" in censored.report()
    assert "11 are censored" in censored.report()
    assert censored.f_pvalue == pytest.approx(censored.pvalues["IL6"])
    row = censored.model.compare(rng=0).set_index("fit")
    assert row.index.tolist() == ["likelihood-profile"]
    assert_allclose(row[["ci_low", "ci_high"]], [[low, high]])


def test_predictions_are_of_the_true_value_even_past_a_limit(censored):
    frame = censored.get_prediction({"IL6": [1.0, 5.0]}).summary_frame()
    assert_allclose(frame["mean"], censored.params @ [[1, 1], [1, 5]])
    assert frame["mean"].iloc[0] < 9
    assert (frame["obs_ci_lower"] < frame["mean_ci_lower"]).all()
    assert (frame["mean_ci_lower"] < [4.5, 10.5]).all()
    assert (frame["mean_ci_upper"] > [4.5, 10.5]).all()


def test_saved_results_keep_the_censoring(censored, lung):
    for res in (censored, lung_model(*lung).fit("likelihood")):
        again = pickle.loads(pickle.dumps(res))
        assert prose(again) == prose(res)
        assert again.report() == res.report()
        assert_same_fit(again.model.fit("likelihood"), res)


@pytest.mark.parametrize(
    ("plot", "label"),
    [
        (graphics.plot_fit, "has censored values"),
        (graphics.plot_cohorts, "censored below"),
        (graphics.plot_score, "profile likelihood interval"),
    ],
)
def test_plots_mark_the_censoring(censored, plot, label):
    figure = plot(censored)
    assert label in [text.get_text() for text in figure.findobj(plt.Text)]
    plt.close(figure)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "moments"},
        {"method": "wasserstein"},
        {"method": "moments", "cov_type": "random"},
        {"cov_type": "bootstrap"},
        {"cov_type": "score"},
        {"cov_type": "delta"},
        {"cov_type": "naive"},
    ],
)
def test_no_other_fit_takes_censored_values(censored, options):
    with pytest.raises(DataError, match=r"censored values as exact.*neither argument"):
        censored.model.fit(**options)


def test_what_would_take_them_as_exact_says_so(censored):
    for name in ("naive", "closed_form_variance"):
        with pytest.raises(AttributeError, match="censored values as exact"):
            getattr(censored, name)
    with pytest.raises(IdentificationError, match="use the likelihood ratio"):
        censored.score_test("IL6")
    with pytest.raises(DataError, match="censored"):
        Design.from_results(censored)


@pytest.mark.parametrize("limits", [None, BOTH])
@pytest.mark.parametrize(
    ("model", "fit", "message"),
    [
        ({"weights": "size"}, {}, "takes no weights"),
        ({"weights": "optimal"}, {}, "takes no weights"),
        ({}, {"bias_correction": True}, "takes no bias correction"),
        ({}, {"use_t": False}, "leave use_t out"),
    ],
)
def test_options_that_the_likelihood_cannot_honour(lung, limits, model, fit, message):
    with pytest.raises(ValueError, match=message):
        lung_model(*lung, limits=limits, **model).fit("likelihood", **fit)


def test_the_profile_needs_the_likelihood(lung):
    with pytest.raises(ValueError, match='goes only with method="likelihood"'):
        lung_model(*lung).fit(cov_type="profile")


def test_summaries_and_either_divisor_give_the_same_fit(lung):
    res = lung_model(*lung).fit("likelihood")
    summaries = [
        df.groupby("time")[name].agg(n="size", mean="mean", sd="std")
        for df, name in zip(lung, ("IL6", "septum"), strict=True)
    ]
    published = FusedOLS.from_summary(*summaries).fit("likelihood")
    assert_same_fit(published, res, rtol=1e-6)
    assert "do not show the shape" in prose(published)
    assert_same_fit(lung_model(*lung, ddof=0).fit("likelihood"), res, rtol=1e-6)


def test_the_bootstrap_refits_the_likelihood(lung):
    model = lung_model(*lung)
    res = model.fit("likelihood")
    resampled = model.fit("likelihood", "bootstrap", n_resamples=400, rng=0)
    assert_allclose(resampled.params, res.params)
    assert_allclose(resampled.bse, res.bse, rtol=0.2)
    assert len(resampled.bootstrap_params) == 400


def test_a_study_includes_the_likelihood():
    row = S1.study(100, 50, rng=0).loc["likelihood-profile"]
    assert row["n_sim"] == 100
    assert row["coverage"] > 0.88
    assert row["power"] > 0.75


@pytest.mark.parametrize("limits", [None, {"y": (3, None)}])
def test_assay_error_blocks_the_slope(limits):
    rng = np.random.default_rng(1)
    x, y = draw(rng, 4, 30, 1.0, 0.25, 0.25)
    with pytest.warns(DataWarning, match="assay error"):
        res = simulated(x + rng.normal(size=120), y, 4, limits=limits).fit("likelihood")
    assert "Report no slope for x, because assay error" in prose(res)


@warnings_are_fine
@pytest.mark.parametrize("limits", [None, {"y": (3, None)}])
@pytest.mark.parametrize(
    ("options", "remark"),
    [
        ({"law": "exponential"}, "x is skewed to the right"),
        ({"spreads": 30.0}, "far more variable in some groups"),
        ({}, None),
    ],
)
def test_clear_departures_are_noted(limits, options, remark):
    values = draw(np.random.default_rng(1), 5, 25, 1.0, 0.75, 2.0, **options)
    text = prose(simulated(*values, 5, limits=limits).fit("likelihood"))
    assert remark in text if remark else "assumes Gaussian" not in text


@pytest.mark.parametrize("limits", [None, {"y": (0, None)}])
def test_weak_separation_is_warned_of(limits):
    values = draw(np.random.default_rng(1), 10, 5, 0.15, 2.0, 2.0)
    with pytest.warns(WeakSeparationWarning):
        res = simulated(*values, 10, limits=limits).fit("likelihood")
    assert "leans on the spreads" in prose(res)


def test_a_bend_is_found_but_a_limit_is_not_taken_for_one():
    x, y = draw(np.random.default_rng(2), 6, 20, 1.0, 0.75, 2.0)
    y, limits = np.maximum(y, 6), {"y": (6, None)}
    assert simulated(x, y, 6, limits=limits).fit().lack_of_fit.pvalue > 0.05
    with pytest.warns(DataWarning, match="One line does not fit"):
        simulated(x, y, 6).fit()
    y[80:100] += 4
    with pytest.warns(DataWarning, match="One line does not fit"):
        simulated(x, y, 6, limits=limits).fit()


def test_a_slope_bounded_on_one_side_has_no_estimate(lung):
    with pytest.warns(WeakSeparationWarning, match="no finite estimate"):
        res = lung_model(
            *lung,
            limits={"septum": (9, None)},
            subset=lambda df: df["time"].isin([1, 12]),
            formula="septum ~ time",
        ).fit()
    low, high = res.conf_int().loc["time"]
    assert 0 < low < high == np.inf
    assert "no reliable point estimate" in res.report()


def test_a_wholly_censored_x_cell_alone_gives_no_slope():
    x, y = draw(np.random.default_rng(0), 4, 8, 2.0, 0.5, 0.5)
    x[:8], limits = -5, {"x": (-1, None)}
    assert "x is wholly censored in g 0" in prose(
        simulated(x, y, 4, limits=limits).fit()
    )
    y[8:] = np.tile(y[8:16], 3) - np.repeat([0, 0.1, 0.2], 8)
    with pytest.warns(WeakSeparationWarning, match="no proper maximum"):
        res = simulated(x, y, 4, limits=limits).fit()
    assert "Report no slope for x, because it rests on wholly censored" in prose(res)
    assert res.bse["x"] > 0.05


@warnings_are_fine
def test_a_flat_x_gives_no_slope_though_the_spreads_bound_one():
    within = np.tile(np.linspace(-1.5, 1.5, 10), 4)
    x = within + np.repeat([-0.3, -0.1, 0.1, 0.3], 10)
    y = 1.5 * within + np.repeat([0.0, 0.8, 1.6, 2.4], 10)
    res = simulated(x, y, 4, limits={"y": (0, None)}).fit()
    assert res.conf_set()["x"].is_bounded
    assert 0 not in res.conf_set()["x"]
    assert "no slope for x, because the groups differ too little" in prose(res)


def test_a_single_unit_takes_the_pooled_variance(lung):
    x_df, y_df = lung
    res = lung_model(x_df[7:], y_df, limits={"septum": (9, None)}).fit()
    assert res.association_test("IL6").pvalue < 0.05
    assert 10 < res.separation["IL6"] < np.inf


@warnings_are_fine
def test_a_flat_x_is_not_associated_with_a_changing_censored_y():
    rng, pvalues = np.random.default_rng(3), []
    for _ in range(60):
        x, y = rng.normal(size=60), draw(rng, 6, 10, 1.0, 0.75, 2.0)[1]
        problem = simulated(x, y, 6, limits={"y": (6, None)})._problem
        pvalues.append(problem.association_test("x").pvalue)
    assert np.mean(np.less(pvalues, 0.05)) <= 0.12
    assert 0.35 < np.median(pvalues) < 0.65


def test_the_prion_fit_keeps_the_mice_that_never_fell_ill():
    mice = real_data("prion.csv").query("dose_ug < 700").copy()
    mice["ill"] = mice["days_to_endpoint"].notna()
    for response in ("np.log(days_followed)", "days_followed"):
        res = FusedOLS.from_formula(
            f"{response} ~ prp_mrna", mice, groups="dose_ug", status="ill"
        ).fit()
        assert (res.nobs_y, res.group_table["censored_y"].sum()) == (40, 6)
    # All six were lost long before any mouse fell ill, so they tell next to nothing.
    ill = FusedOLS.from_formula("days_to_endpoint ~ prp_mrna", mice, groups="dose_ug")
    assert_allclose(numbers(res)[1, 3:], numbers(ill.fit("likelihood"))[1, 3:], 1e-3)


@warnings_are_fine
def test_the_jenior_titres_give_a_fit_with_limits_and_a_note_without():
    cfu, toxin = real_data("jenior_cfu.csv"), real_data("jenior_toxin.csv")
    toxin["treatment"] = toxin["treatment"].str.lower()
    data = {"x_df": cfu, "y_df": toxin, "groups": "treatment"}
    plain = FusedOLS.from_formula("titer ~ np.log10(cfu_spore + 1)", **data).fit()
    assert "limits={'titer': (1.99999, 3)}" in prose(plain)
    limits = {"titer": (2, 3), "cfu_spore": (100, None)}
    res = FusedOLS.from_formula(
        "titer ~ np.log10(cfu_spore)", **data, limits=limits
    ).fit()
    assert res.converged
    assert "Censored X, Y: 14, 33" in prose(res)
    assert 0 < res.conf_int().iloc[1, 0] < res.conf_int().iloc[1, 1] < 2
