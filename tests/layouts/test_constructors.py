"""Models from arrays and from summary statistics."""

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from fusedreg import DataError, DataWarning, Design, FusedOLS

from ..support import assert_same_fit, lung_model, model_of, prose


@pytest.mark.parametrize(
    "form", [lambda v: v, np.asarray, lambda v: v.to_numpy().tolist(), pl.from_pandas]
)
def test_arrays_equal_the_formula(lung, form):
    x_df, y_df = lung
    arrays = y_df["septum"], sm.add_constant(x_df[["IL6"]]), y_df["time"], x_df["time"]
    res = FusedOLS(*map(form, arrays)).fit("wasserstein")
    assert_same_fit(res, lung_model(*lung).fit("wasserstein"))
    assert res.params.index[0] == "const" and res.df_model == 1
    assert_allclose(res.predict(form(arrays[1])), arrays[1] @ res.params.to_numpy())


def test_no_constant_is_added_and_one_may_stand_anywhere(lung):
    x_df, y_df = lung

    def fit(exog):
        return FusedOLS(
            y_df["septum"],
            exog,
            y_df[["condition", "time"]],
            x_df[["time", "condition"]],
        ).fit()

    assert_same_fit(fit(x_df["IL6"]), lung_model(*lung, "septum ~ 0 + IL6").fit())
    expected = lung_model(*lung).fit()
    res = fit(np.column_stack([x_df["IL6"], np.full(32, 2.0)]))
    assert_allclose(res.params, expected.params.to_numpy()[::-1] / [1, 2])
    assert res.conf_set()["x1"].intervals == expected.conf_set()["IL6"].intervals
    assert list(fit(patsy.dmatrix("IL6", x_df)).params.index) == ["Intercept", "IL6"]


def test_bad_arrays_are_explained(lung):
    x_df, y_df = lung
    good = {
        "endog": y_df["septum"],
        "exog": x_df["IL6"],
        "endog_groups": y_df["time"],
        "exog_groups": x_df["time"],
    }
    for change, message in [
        ({"exog_groups": y_df["time"]}, "32 rows but exog_groups has 28"),
        ({"endog": y_df[["septum", "time"]]}, "must be one"),
        ({"exog": x_df["condition"]}, "text and not a number"),
        ({"exog_groups": "time"}, "from_formula"),
        ({"exog": x_df["IL6"].where(x_df.index != 1), "missing": "raise"}, "row 1"),
    ]:
        with pytest.raises(DataError, match=message):
            FusedOLS(**{**good, **change})
    with pytest.warns(DataWarning, match="different orders"):
        FusedOLS(**{**good, "exog": x_df["IL6"].sort_values()})


def summaries(data, names=("IL6", "septum"), by="time"):
    return [
        table.groupby(by)[name].agg(n="count", mean="mean", sd="std", sem="sem")
        for table, name in zip(data, names, strict=True)
    ]


@pytest.mark.parametrize("weights", ["equal", "size"])
@pytest.mark.parametrize("unused", ["sd", "sem", []])
def test_summary_statistics_equal_the_raw_fit(lung, unused, weights):
    x, y = (table.drop(columns=unused) for table in summaries(lung))
    y = y[::-1].set_axis(["12", "6", "3", "1"])
    model = FusedOLS.from_summary(x, y, xname="IL6", yname="septum", weights=weights)
    raw = lung_model(*lung, weights=weights)
    for kind in ({}, {"cov_type": "naive"}, {"bias_correction": True}):
        assert prose(model.fit(**kind)) == prose(raw.fit(**kind))
        assert_same_fit(model.fit(**kind), raw.fit(**kind))
    assert_allclose(model.fit("wasserstein").params, raw.fit("wasserstein").params)
    assert_allclose(model.fit().predict({"IL6": [1, 2]}), raw.fit().predict([1, 2]))


def test_wasserstein_errors_assume_gaussian_groups_and_say_so():
    data = Design([0, 0.3, 0.6], [0.2, 1, 4], [1, 2], 1, 20_000, 20_000).sample(0)
    res = FusedOLS.from_summary(*summaries(data, "xy", "group")).fit("wasserstein")
    assert_allclose(res.bse, model_of(*data).fit("wasserstein").bse, rtol=0.02)
    assert "assume Gaussian groups" in prose(res)


def test_what_needs_the_units_refuses(lung):
    model = FusedOLS.from_summary(*summaries(lung))
    with pytest.raises(DataError, match="resamples individual units"):
        model.fit(cov_type="bootstrap")
    with pytest.raises(DataError, match="one unit at a time"):
        model.fit("wasserstein", bias_correction=True)


def test_a_group_with_no_units_is_left_out(lung):
    _, y_df = lung
    y_df.loc[y_df["time"] == 3, "septum"] = np.nan
    with pytest.warns(DataWarning, match="time 3"):
        assert FusedOLS.from_summary(*summaries(lung)).fit().ngroups == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns=["sd", "sem"]), "'sd'.*or 'sem'"),
        (lambda t: t.rename(columns={"mean": "means"}), "Did you mean 'means'"),
        (lambda t: t.assign(n=7.5), "whole number"),
        (lambda t: t.assign(sem=t["sd"]), "'sem' to be"),
        (
            lambda t: t.drop(columns="sem").assign(sd=[1, -1, 1, np.nan]),
            "time 3 and 12",
        ),
        (
            lambda t: t.assign(mean=[1, np.nan, 2, 3]),
            "'mean' for each group: see time 3",
        ),
        (lambda t: t.assign(mean="1.2 ± 0.3"), "not a number but two"),
        (lambda t: t.reset_index()[1:], r"set_index\('time'\)"),
        (lambda t: pd.concat([t, t[:1]]), "one row for each group"),
        (lambda t: t.reset_index(), r"set_index\('time'\)"),
    ],
)
def test_bad_summaries_are_explained(lung, change, message):
    x, y = summaries(lung)
    with pytest.raises(DataError, match=message):
        FusedOLS.from_summary(x, change(y))


def test_summaries_may_use_other_usual_headers(lung):
    x, y = summaries(lung)
    described = lung[0].groupby("time")["IL6"].describe().rename_axis(None)
    res = FusedOLS.from_summary(described, y.rename(columns=str.upper)).fit()
    assert_same_fit(res, FusedOLS.from_summary(x, y).fit())


def test_new_data_for_arrays_need_the_constant_only_by_position(lung):
    x_df, y_df = lung
    exog = sm.add_constant(x_df["IL6"])
    res = FusedOLS(y_df["septum"], exog, y_df["time"], x_df["time"]).fit()
    assert_allclose(res.predict({"IL6": [3]}), res.predict([1, 3]))
    with pytest.raises(DataError, match="constant at 1"):
        res.predict([3, 5])


def test_summaries_in_another_shape_are_told_how_to_turn(lung):
    x, y = summaries(lung)
    expected = FusedOLS.from_summary(x, y).fit()
    wide = lung[0].pivot(columns="time", values="IL6")
    for table in (wide.describe(), wide.agg(["count", "mean", "sem"])):
        with pytest.raises(DataError, match=r"pass x_summary\.T\."):
            FusedOLS.from_summary(table, y)
        assert_same_fit(FusedOLS.from_summary(table.T, y).fit(), expected)
    described = pl.from_pandas(wide.rename(columns=str)).describe()
    with pytest.raises(DataError, match=r"set_index\('statistic'\)\.T"):
        FusedOLS.from_summary(described, y)
    nested = lung[0].groupby("time")[["IL6", "TNF"]].describe()
    with pytest.raises(DataError, match=r"Pick one, as in x_summary\['IL6'\]"):
        FusedOLS.from_summary(nested, y)
    assert_same_fit(FusedOLS.from_summary(nested[["IL6"]], y).fit(), expected)


def test_what_is_no_summary_by_group_is_told_the_shape(lung):
    wide = lung[0].pivot(columns="time", values="IL6")
    for table in (lung[0]["IL6"].describe(), lung[0], wide):
        with pytest.raises(DataError, match=r"a row for each group.*describe\(\)"):
            FusedOLS.from_summary(table, summaries(lung)[1])
