"""What a curve's results say, draw, save and refuse."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fusedreg import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    FormulaError,
    FusedNLS,
    FusedNLSResults,
    IdentificationError,
    SmallSampleWarning,
    auc,
    datasets,
    graphics,
)

from .studies import emax_curve, model, study

STRAIGHT = {"rng": 1, "ec50": 1e5, "emax": 1e4}


def text(res):
    return " ".join(f"{res.summary()} {res.report()}".split())


def test_a_good_fit_quotes_every_parameter():
    res = model().fit()
    found = res.findings()
    assert list(found.index) == ["e0", "emax", "ec50"] and found["reportable"].all()
    assert_allclose(found[["lower", "upper"]], res.conf_int())
    assert found.loc["emax", "pvalue"] == res.association_test("conc").pvalue
    assert f"ec50 was {res.params['ec50']:.3f}" in text(res)
    assert "slope" not in text(res) and "plateau" not in text(res)
    assert res.df_resid == 3 and res.lack_of_fit.df[0] == 3
    assert_allclose(res.group_table.eval("fitted + resid"), res.group_table["y_mean"])


def test_with_no_plateau_the_ec50_has_no_upper_end():
    res = model(study(**STRAIGHT)).fit()
    row = res.findings().loc["ec50"]
    assert row["reportable"] and row["lower"] > 30 and row["upper"] == np.inf
    assert text(res).count("the EC50 has no upper end") == 2
    assert f"ec50 was at least {row['lower']:.3f}" in res.report()
    with pytest.warns(SmallSampleWarning, match="beyond that are guesses"):
        res.predict({"conc": [1e4]})


def test_a_response_that_bends_upward_has_an_infinite_estimate():
    x, y = study(**STRAIGHT)
    res = model((x, y.assign(y=y["y"] + y["dose"] ** 2 / 700))).fit("delta")
    assert list(res.params[1:]) == [np.inf] * 2 and res.cov_type == "score"
    assert np.isfinite(res.get_prediction().summary_frame()).all(axis=None)


def test_a_flat_response_gives_only_its_level():
    res = model(study(emax=0)).fit()
    assert list(res.findings()["reportable"]) == [True, False, False]
    assert res.conf_int()[1:].to_numpy().tolist() == [[-np.inf, np.inf], [0, np.inf]]
    assert "Report no emax or ec50, because the response may be flat" in text(res)


def test_a_curve_that_does_not_fit_is_withheld_unless_groups_are_random():
    x, y = study()
    bent = model((x, y.assign(y=y["y"] + 4 * y["dose"].isin([1, 30]))))
    with pytest.warns(DataWarning, match="stray from the curve"):
        res = bent.fit()
    assert set(res.findings()["reason"]) == {"the curve does not fit the group means"}
    random = bent.fit("random").findings()
    assert (random["lower"] < res.conf_int()[0]).all() and random["reportable"]["e0"]


def test_one_cage_a_group_needs_random_groups():
    caged = model([t.assign(cage=t["dose"]) for t in study()], cluster="cage")
    with pytest.raises(IdentificationError, match='cov_type="random"'):
        caged.fit()
    assert 10 in pd.Interval(
        *caged.fit("random").findings().loc["emax", ["lower", "upper"]]
    )


def test_a_function_without_a_finite_fit_says_so():
    x, y = study(**STRAIGHT)
    tables = x, y.assign(y=y["y"] + y["dose"] ** 2 / 700)
    with pytest.warns(ConvergenceWarning, match="no finite best value"):
        res = model(
            tables, lambda x, a, b, c: a + b * x / (c**2 + x), start=[1, 5, 3]
        ).fit()
    assert not res.findings()["reportable"].any()


@pytest.mark.parametrize("cov_type", ["score", "delta", "random"])
@pytest.mark.parametrize(
    "curve", ["hill", emax_curve, lambda x, a, b, c: a + b * x / (c + x)]
)
def test_results_open_as_they_were_saved(curve, cov_type):
    start = [1, 5, 5] if callable(curve) else None
    res = model(study(1), curve, start=start, cluster="cage", weights="size").fit(
        cov_type
    )
    res.save(file := io.BytesIO())
    opened = FusedNLSResults.load(io.BytesIO(file.getvalue()))
    assert text(opened) == text(res)
    assert opened.predict({"conc": [7]}).equals(res.predict({"conc": [7]}))


@pytest.mark.parametrize(
    ("doses", "scale"),
    [
        ([0, 1, 10, 30, 100], "symlog"),
        ([1, 3, 10, 30, 100], "log"),
        ([0, 10, 20, 40], "linear"),
    ],
)
def test_the_plot_shows_every_group_on_an_axis_that_suits(doses, scale):
    pytest.importorskip("matplotlib")
    res = model(study(doses=doses)).fit()
    (ax,) = graphics.plot_fit(res).axes
    low, high = ax.get_xlim()
    assert ax.get_xscale() == scale and "ec50" in ax.get_title()
    assert res.group_table["x_mean[conc]"].between(low, high, "neither").all()
    assert graphics.plot_lines({"a": res, "b": res}).axes[0].get_xscale() == scale
    assert graphics.plot_score(res, "ec50").axes[0].get_xlabel() == "ec50"
    assert graphics.plot_cohorts(res).axes[0].get_ylabel() == "conc"


def test_a_vehicle_group_is_drawn_without_animals():
    plasma, necropsy = datasets.simulated_toxicity_study()
    x_df, options = plasma.query("time == 2"), {"unexposed": {"dose": 0}}
    fused = FusedNLS.from_formula(
        "liver ~ conc", x_df, necropsy, groups="dose", curve="emax", **options
    )
    lines = graphics.plot_cohorts(fused).axes[0].lines
    (points,) = (line for line in lines if line.get_marker() == "o")
    assert_allclose(np.sort(points.get_ydata()), np.sort(x_df["conc"].astype(float)))


def failing(x, a):
    raise KeyError("oops")


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"tables": study(doses=[0, 10])}, IdentificationError, "too few groups"),
        (
            {"tables": study(doses=[0, 3, 10]), "curve": "hill"},
            IdentificationError,
            "4 parameters",
        ),
        ({"formula": "y ~ I(conc - 1)"}, DataError, "cannot be negative"),
        ({"formula": "y ~ conc + dose"}, FormulaError, "one column of numbers"),
        ({"formula": "y ~ 0 + conc"}, FormulaError, "its own level"),
        ({"curve": "Hil"}, ValueError, "Did you mean 'hill'"),
        ({"curve": emax_curve}, ValueError, "needs start"),
        (
            {"curve": emax_curve, "start": [1, 2]},
            ValueError,
            "each of e0, emax and ec50",
        ),
        ({"start": {"ec50": 3}}, ValueError, "each of e0, emax and ec50"),
        ({"start": [1, 1, 0]}, ValueError, "positive for ec50"),
        ({"curve": lambda x, *p: x, "start": [1]}, ValueError, "name its parameters"),
        (
            {"curve": failing, "start": [1]},
            DataError,
            r"failing\(x, a=1\) raised KeyError",
        ),
        (
            {"curve": lambda x, a: a * np.log(x), "start": [1]},
            DataError,
            "-inf at x = 0",
        ),
        ({"curve": lambda x, a: np.sqrt(a - x), "start": [1]}, DataError, "nan at x"),
        ({"curve": lambda x, a: a * x.mean(), "start": [1]}, DataError, r"shape \(\)"),
        (
            {"curve": lambda x, a, b: a * x, "start": [1, 1]},
            IdentificationError,
            "tell",
        ),
        (
            {"curve": lambda x, a, b: a * b * x, "start": [1, 1]},
            IdentificationError,
            "tell",
        ),
        ({"limits": {"conc": (1, None)}}, DataError, "half of that"),
        ({"covariates": "cage"}, DataError, "Adjust it beforehand"),
        ({"weights": "optimal"}, DataError, 'weights="equal"'),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        model(**options).fit()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda res: res.bounds(), "FusedOLS"),
        (lambda res: res.naive, "FusedOLS"),
        (lambda res: res.model.compare(), "one estimator"),
        (lambda res: res.model.fit("delta").t_test("e0", use_t=False), "leave use_t"),
        (lambda res: res.model.fit("across"), "score"),
        (lambda res: res.model.fit(method="wasserstein"), "one estimator"),
        (lambda res: res.model.from_summary(None, None), "raw data"),
        (lambda res: res.paired_test(), "FusedOLS"),
        (lambda res: res.compare_slopes("conc", "dose"), "subset"),
        (lambda res: res.predict_groups(), "predict"),
        (lambda res: res.wald_test_terms(), "association_test"),
        (lambda res: res.f_pvalue, "association_test"),
        (lambda res: res.score_test("ec50"), "positive value"),
        (lambda res: res.association_test("ec50"), "score_test"),
        (lambda res: res.t_test("e0 + emax = 12"), 'cov_type="delta"'),
        (lambda res: res.predict({"conc": [-1]}), "cannot be negative"),
    ],
)
def test_what_has_no_meaning_names_what_works(call, words):
    with pytest.raises(ValueError, match=words):
        call(model().fit())


def test_the_simulated_toxicity_study_holds_its_true_curve():
    plasma, necropsy = datasets.simulated_toxicity_study()
    assert set(plasma.query("conc == 'BQL'")["time"]) == {24}
    tables = plasma.query("time == 2"), necropsy
    sets = model(tables, formula="liver ~ conc", unexposed={"dose": 0}).fit().conf_set()
    assert all(true in found for true, found in zip([10, 6, 400], sets, strict=True))


def test_a_groups_area_is_refused_for_each_animals_own():
    plasma, necropsy = datasets.simulated_toxicity_study()
    areas = auc(plasma.query("time < 24"), "conc", "time", groups="dose", unit="rat")
    with pytest.raises(DataError, match=r"each animal's own.*FusedOLS"):
        model((areas, necropsy), formula="liver ~ auc", unexposed={"dose": 0})


@pytest.mark.parametrize("cluster", [None, "cage", "litter"])
def test_an_unexposed_group_is_one_whose_x_is_zero(cluster):
    x, y = (t.assign(litter=np.arange(36) % 6) for t in study(1))
    res = model((x.query("dose > 0"), y), unexposed={"dose": 0}, cluster=cluster).fit()
    expected = model((x, y), cluster=cluster).fit()
    assert_allclose(res.summary_frame(), expected.summary_frame(), rtol=1e-3)
    assert res.nobs_x == res.group_table["n_x"].sum() == 30
    assert text(pickle.loads(pickle.dumps(res))) == text(res)


def test_a_units_rows_are_averaged_before_the_curve():
    x, y = study(1)
    wells = [x.assign(rat=x.index, conc=x["conc"] * by) for by in (0.8, 1.2)]
    tables = pd.concat(wells).query("dose > 0"), y
    res = model(tables, unit="rat", unexposed={"dose": 0}).fit()
    assert_allclose(res.conf_int(), model((x, y)).fit().conf_int(), rtol=1e-4)


def test_one_x_cohort_may_serve_both_sexes():
    (x, y), (_, other) = study(1), study(2)
    both = pd.concat([y.assign(sex="F"), other.assign(sex="M")])
    res = FusedNLS.from_formula(
        "y ~ conc", x, both, groups=["dose", "sex"], curve="emax"
    ).fit("delta")
    pooled = model((x, both)).fit("delta")
    assert_allclose(res.params, pooled.params, rtol=1e-6)
    assert_allclose(res.bse, pooled.bse, rtol=0.06)
