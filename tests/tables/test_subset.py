"""``data``, ``subset`` and ``formula`` mean what they mean in statsmodels."""

import copy

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf

from fusedreg import DataError, FusedOLS

from ..support import assert_same_fit, lung_model, prose


@pytest.fixture
def both(lung):
    return pd.concat(lung, ignore_index=True).sample(frac=1, random_state=0)


def test_data_is_another_name_for_the_first_table(lung, both):
    for tables in ({"data": both}, {"data": lung[0], "y_df": lung[1]}):
        model = FusedOLS.from_formula("septum ~ IL6", groups="time", **tables)
        assert_same_fit(model.fit(), lung_model(*lung).fit())
    for tables in ({}, {"data": both, "x_df": both}):
        with pytest.raises(TypeError, match="as x_df, or under its other name, data"):
            FusedOLS.from_formula("septum ~ IL6", groups="time", **tables)


@pytest.mark.parametrize(
    "choose",
    [
        lambda t: t["time"] < 12,
        lambda t: (t["time"] < 12).sort_index(),
        lambda t: (t["time"] < 12).to_numpy(),
        lambda t: (t["time"] < 12).tolist(),
        lambda t: (t["time"] < 12).astype("boolean").where(t.index != 3),
        lambda t: t.index[5:],
        lambda t: range(2, 58),
        lambda t: slice(t.index[4], None),
        lambda t: lambda table: table["time"] > 1,
    ],
)
def test_a_subset_keeps_the_rows_that_statsmodels_keeps(both, choose):
    subset = choose(both)
    rows = smf.ols("time ~ 1", both, subset=subset).data.row_labels
    res = lung_model(both, subset=subset).fit()
    assert_same_fit(res, lung_model(both.loc[rows]).fit())
    assert f"keeps {len(rows)} of 60 rows" in prose(res)
    assert len(both) == 60


def test_two_tables_take_a_function_or_a_pair(lung):
    masks = tuple(table["time"] < 12 for table in lung)
    expected = lung_model(lung[0][masks[0]], lung[1][masks[1]]).fit()
    for tables in (lung, tuple(map(pl.from_pandas, lung))):
        for subset in (masks, lambda table: table["time"] < 12):
            assert_same_fit(lung_model(*tables, subset=subset).fit(), expected)
    res = lung_model(*lung, subset=(None, lung[1].index[1:])).fit()
    assert (res.nobs_x, res.nobs_y) == (32, 27)
    with pytest.raises(DataError, match="one subset cannot serve both"):
        lung_model(*lung, subset=masks[0])


def test_rows_outside_the_subset_are_not_read(lung):
    x_df = lung[0].astype({"IL6": object})
    x_df.loc[x_df.index[0], "IL6"] = "lost"
    res = lung_model(x_df, lung[1], subset=(x_df["IL6"] != "lost", None)).fit()
    assert_same_fit(res, lung_model(lung[0][1:], lung[1]).fit())


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("time < 12", "not str"),
        (np.zeros(60, dtype=bool), "keeps no row"),
        (np.ones(59, dtype=bool), "does not fit the 60 rows"),
        ([0, 99], "does not fit"),
        (np.arange(60) % 2, "more than once"),
        (([0, 1], [2, 3]), "give one subset"),
    ],
)
def test_a_subset_that_does_not_fit_is_refused(both, subset, message):
    with pytest.raises(DataError, match=message):
        lung_model(both, subset=subset)


def test_only_a_formula_model_has_a_formula(lung):
    model = lung_model(*lung, "septum~np.log( IL6 )")
    assert model.formula == copy.deepcopy(model).formula == "septum~np.log( IL6 )"
    x_df, y_df = lung
    arrays = FusedOLS(y_df["septum"], x_df["IL6"], y_df["time"], x_df["time"])
    assert not hasattr(arrays, "formula")


def test_a_subset_in_statsmodels_position_is_told_its_name(both):
    with pytest.raises(TypeError, match="pass it as subset="):
        lung_model(both, both["time"] < 12)
