import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from fusedreg import DataError, DataWarning, datasets

from ..support import assert_same_fit, lung_model, prose, weak_is_fine

FORMS = {
    "nullable": lambda t: t.convert_dtypes(),
    "pyarrow": lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    "object": lambda t: t.astype(object),
    "text": lambda t: t.map(str),
    "padded text": lambda t: t.map(lambda v: "" if pd.isna(v) else f" {v} "),
    "string dtype": lambda t: t.astype("string"),
    "categorical text": lambda t: t.astype("string").astype("category"),
    "decimal": lambda t: t.map(
        lambda v: decimal.Decimal(str(v)) if isinstance(v, float) else v
    ),
    "polars": pl.from_pandas,
    "arrow table": pa.Table.from_pandas,
    "dict": lambda t: t.to_dict("list"),
    "repeated index": lambda t: t.set_axis([7] * len(t)),
    "groups in the index": lambda t: t.set_index(["condition", "time"]),
    "padded headers": lambda t: t.rename(columns=lambda name: f"\ufeff {name}\xa0"),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_forms_of_a_table_give_the_clean_result(lung, form):
    x_df, y_df = lung
    clean = lung_model(x_df.drop(4), y_df.drop(9)).fit()
    x_df.loc[4, "IL6"] = y_df.loc[9, "septum"] = np.nan
    tables = form(x_df), form(y_df)
    res = lung_model(*tables).fit()
    assert_same_fit(res, clean)
    assert "Dropped 1 row of x_df with IL6 missing" in prose(res)
    assert "Dropped 1 row of y_df with septum missing" in prose(res)
    for table, original in zip(tables, (x_df, y_df), strict=True):
        if isinstance(table, pd.DataFrame):
            pd.testing.assert_frame_equal(table, form(original))


def test_blank_rows_are_counted_or_refused(lung):
    x_df, y_df = lung
    gappy = x_df.reindex([*x_df.index[:5], 100, *x_df.index[5:], 101])
    res = lung_model(gappy, y_df).fit()
    assert_same_fit(res, lung_model(*lung).fit())
    assert "Dropped 2 rows" in prose(res)
    assert res.resid.index.dtype == np.int64
    with pytest.raises(DataError, match=r"2 rows of x_df.*row 100"):
        lung_model(gappy, y_df, missing="raise")


@weak_is_fine
@pytest.mark.parametrize("term", ["standardize(IL6)", "center(IL6)", "bs(IL6, df=3)"])
def test_a_missing_value_does_not_poison_a_stateful_transform(lung, term):
    x_df, y_df = lung
    clean = lung_model(x_df.drop(4), y_df, f"septum ~ {term}").fit()
    x_df.loc[4, "IL6"] = np.nan
    assert_same_fit(lung_model(x_df, y_df, f"septum ~ {term}").fit(), clean)


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]", object, str])
def test_booleans_count_as_zero_and_one(lung, dtype):
    x_df, y_df = lung
    flags = x_df.assign(IL6=x_df["IL6"] > 4.5), y_df.assign(septum=y_df["septum"] > 9)
    clean = lung_model(
        flags[0].astype({"IL6": int}), flags[1].astype({"septum": int})
    ).fit()
    res = lung_model(
        flags[0].astype({"IL6": dtype}), flags[1].astype({"septum": dtype})
    ).fit()
    assert_same_fit(res, clean)


@weak_is_fine
def test_small_integers_do_not_overflow(lung):
    x_df, y_df = lung
    counts = (x_df["IL6"] * 20).round()
    fits = [
        lung_model(x_df.assign(IL6=column), y_df, "septum ~ I(IL6**3)").fit()
        for column in (counts.astype("uint8"), counts)
    ]
    assert_same_fit(*fits)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("cohort", [0, 1])
@pytest.mark.parametrize(
    ("cell", "remedy"),
    [
        ("n.d.", "na_values"),
        ("<LOD", "detection limit"),
        ("<0.5", "detection limit"),
        ("#DIV/0!", "na_values"),
        ("3.1 ng", "number"),
        ("2,5", 'decimal=","'),
        ("1,234.5", 'thousands=","'),
        ("inf", "infinite"),
    ],
)
def test_text_among_numbers_is_named_and_never_dummy_coded(
    lung, cohort, dtype, cell, remedy
):
    tables, name = list(lung), ["IL6", "septum"][cohort]
    column = tables[cohort][name].map(str)
    column[5] = cell
    tables[cohort] = tables[cohort].assign(**{name: column.astype(dtype)})
    with pytest.raises(DataError) as caught:
        lung_model(*tables)
    assert all(part in str(caught.value) for part in (name, cell, "row 5", remedy))


@pytest.mark.parametrize("pattern", ["{},5", "{} %", "{} mg", "${}", "<{}"])
def test_a_whole_column_of_near_numbers_is_refused(lung, pattern):
    x_df, y_df = lung
    with pytest.raises(DataError, match="Column 'IL6' of x_df holds"):
        lung_model(x_df.assign(IL6=x_df["time"].map(pattern.format)), y_df)


@pytest.mark.parametrize(
    "form",
    [
        lambda d: d,
        lambda d: d.dt.date,
        lambda d: d.dt.strftime("%Y-%m-%d"),
        lambda d: d.dt.strftime("%d/%m/%Y"),
        lambda d: d.dt.strftime("%b %d, %Y"),
        lambda d: d - d.min(),
        lambda d: d.dt.to_period("D"),
        lambda d: d.astype("category"),
    ],
)
def test_a_date_is_not_a_predictor(lung, form):
    x_df, y_df = lung
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(x_df["time"], "D")
    with pytest.raises(DataError, match=r"'IL6' of x_df holds dates.*days since"):
        lung_model(x_df.assign(IL6=form(dates)), y_df)


def test_infinite_values_are_refused(lung):
    x_df, y_df = lung
    y_df.loc[3, "septum"] = -np.inf
    with pytest.raises(DataError, match=r"'septum' of y_df holds -inf \(row 3\)"):
        lung_model(x_df, y_df)


@weak_is_fine
def test_categories_are_tidied_and_unused_ones_dropped():
    x_df, y_df = datasets.simulated_lung_study()
    x_df["arm"] = np.where(x_df["time"] > 3, "late", "early")

    def fit(arm, term="arm"):
        return lung_model(x_df.assign(arm=arm), y_df, f"septum ~ IL6 + {term}").fit()

    clean = fit(x_df["arm"])
    assert list(clean.params.index) == ["Intercept", "arm[T.late]", "IL6"]
    assert_same_fit(fit(x_df["arm"] + np.tile(["", " "], 64)), clean)
    assert_same_fit(
        fit(pd.Categorical(x_df["arm"], ["unused", "early", "late"])), clean
    )
    assert_same_fit(fit((x_df["time"] > 3) * 2.0, "C(arm)"), clean)
    assert_same_fit(fit(np.where(x_df["time"] > 3, "3 mm", "1 mm"), "C(arm)"), clean)
    typo = x_df["arm"].mask(x_df.index == 0, "Early")
    with pytest.raises(DataError, match="'Early' and 'early'"):
        fit(typo)
    with pytest.warns(DataWarning, match="'Early' and 'early'"):
        fit(typo, "C(arm)")


@weak_is_fine
def test_categories_written_as_digits_stay_categories():
    x_df, y_df = datasets.simulated_lung_study()
    batch = x_df["time"].map({1: 2, 3: 2, 6: 10, 12: 10})

    def fit(column, term):
        return lung_model(x_df.assign(b=column), y_df, f"septum ~ IL6 + {term}").fit()

    clean, text = fit(batch, "C(b)"), batch.astype(str)
    for term in ("C(b)", "I(b == '10')", "C(b, Treatment('2'))", "b.isin(['10'])"):
        assert_same_fit(fit(text, term), clean)
    assert_same_fit(fit(pd.Categorical(text, ["2", "10"]), "b"), clean)
    assert_same_fit(fit(batch.map({2: "1.1", 10: "1.10"}), "C(b)"), clean)
    assert fit(text.mask(x_df.index == 0, "N/A"), "C(b)").nobs_x == len(x_df) - 1


def test_a_stray_boolean_is_not_a_measurement(lung):
    x_df, y_df = lung
    column = x_df["IL6"].astype(object).mask(x_df.index == 4, True)
    with pytest.raises(DataError, match=r"True \(row 4\) among numbers"):
        lung_model(x_df.assign(IL6=column), y_df)
