import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from fusedreg import DataError, FusedOLS, datasets

from ..support import lung_model, weak_is_fine


def test_the_index_is_kept_and_a_missing_value_stays_in_place(lung):
    res = lung_model(*lung).fit()
    new = pd.DataFrame(
        {"IL6": pd.array([1, None, 3], dtype="Int64")}, index=list("aab")
    )
    expected = res.params["Intercept"] + res.params["IL6"] * pd.Series(
        [1, np.nan, 3], list("aab")
    )
    pd.testing.assert_series_equal(res.predict(new), expected)
    frame = res.get_prediction(new).summary_frame()
    assert list(frame.index) == list("aab")
    assert frame.isna().sum(axis=1).tolist() == [0, 6, 0]
    assert res.predict(new[1:2]).isna().all()
    assert res.predict(new[:0]).empty


def test_new_data_come_in_many_forms(lung):
    res = lung_model(*lung).fit()
    for new in (
        {"IL6": 2},
        {"IL6": ["2"]},
        2,
        [2],
        pd.Series({"IL6": 2, "TNF": 9}),
        pl.DataFrame({"IL6": [2]}),
    ):
        assert_allclose(res.predict(new), res.params @ [1, 2])


@weak_is_fine
@pytest.mark.parametrize(
    "term", ["standardize(IL6)", "center(np.log(IL6))", "bs(IL6, df=3)"]
)
def test_stateful_transforms_keep_their_training_state(lung, term):
    res = lung_model(*lung, f"septum ~ {term}").fit()
    everything = res.predict(lung[0])
    assert_allclose(everything.groupby(lung[0]["time"]).mean(), res.fittedvalues)
    assert_allclose(res.predict(lung[0][5:7]), everything[5:7])


def test_a_transform_without_state_refuses_to_predict(lung):
    res = lung_model(*lung, "septum ~ I(IL6 - IL6.mean())").fit()
    with pytest.raises(DataError, match=r"center\(x\)"):
        res.predict({"IL6": [1, 2]})


@weak_is_fine
def test_categories_keep_their_levels():
    x_df, y_df = datasets.simulated_lung_study()
    x_df["dose"] = x_df["time"].map({1: 1e-7, 3: 1.5, 6: 1234567.0, 12: 1234568.0})
    formula = "septum ~ IL6 + condition + C(dose)"
    res = FusedOLS.from_formula(formula, x_df, y_df, groups=["condition", "time"]).fit()
    everything = res.predict(x_df)
    by_group = everything.groupby([x_df["condition"], x_df["time"]]).mean()
    assert_allclose(by_group, res.fittedvalues)
    assert_allclose(
        res.predict(x_df[-1:].assign(condition="whole thorax ")), everything[-1:]
    )
    with pytest.raises(DataError, match="'sham', which the fit has not seen"):
        res.predict(x_df.assign(condition="sham"))


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ({"TNF": [1]}, "no column 'IL6'"),
        ({"IL6": ["n.d."]}, "not a number"),
        ({"IL6": [0]}, "undefined"),
    ],
)
def test_bad_new_data_are_explained(lung, new, message):
    with pytest.raises(DataError, match=message):
        lung_model(*lung, "septum ~ np.log(IL6)").fit().predict(new)
