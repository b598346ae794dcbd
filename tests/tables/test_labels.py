import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fusedreg import DataError, DataWarning, FusedOLS, datasets

from ..support import assert_same_fit, lung_model, prose

TIMES = [1, 3, 6, 12]
DATES = ["2024-01-05", "2024-03-05", "2024-06-05", "2024-12-05"]
WORDS = ["Sham", "low dose", "High", "max"]


def relabelled(lung, x_labels, y_labels):
    return [
        table.assign(time=pd.Series(labels).iloc[table["time"].map(TIMES.index)].array)
        for table, labels in zip(lung, (x_labels, y_labels), strict=True)
    ]


@pytest.mark.parametrize(
    ("x_labels", "y_labels"),
    [
        (TIMES, [1.0, 3.0, 6.0, 12.0]),
        (TIMES, ["1", "3.0", " 6 ", "012"]),
        (["1", 3, 6.0, "12"], pd.array(TIMES, dtype="Int8")),
        (TIMES, pd.array(TIMES, dtype="int64[pyarrow]")),
        ([0.1, 0.2, 0.1 + 0.2, -1], np.float32([0.1, 0.2, 0.3, -1])),
        ([0.5, 1.5, -2, 1e3], [".5", "1.50", "\N{MINUS SIGN}2", "1e3"]),
        ([2**60 + i for i in range(4)], [str(2**60 + i) for i in range(4)]),
        (WORDS, ["sham", " LOW  dose", "high\xa0", "\ufeffMax"]),
        (WORDS, pd.array(WORDS, dtype="string[pyarrow]")),
        (
            ["5 \N{MICRO SIGN}g", "é", "c", "d"],
            ["5 \N{GREEK SMALL LETTER MU}g", "e\u0301", "c", "d"],
        ),
        (pd.to_datetime(DATES), DATES),
        (pd.to_datetime(DATES), [f"{date} 00:00:00" for date in DATES]),
        ([datetime.date.fromisoformat(date) for date in DATES], DATES),
        (pd.to_datetime(DATES, utc=True), [f"{date}T01:00+01:00" for date in DATES]),
        (
            pd.Categorical(WORDS, [*WORDS[::-1], "unused"], ordered=True),
            pd.Categorical(WORDS),
        ),
        (pd.Categorical(TIMES), list(map(str, TIMES))),
    ],
)
def test_labels_that_mean_the_same_are_one_group(lung, x_labels, y_labels):
    res = lung_model(*relabelled(lung, x_labels, y_labels)).fit(
        cov_type="bootstrap", rng=0
    )
    assert_same_fit(res, lung_model(*lung).fit(cov_type="bootstrap", rng=0))


def test_forms_of_one_label_may_mix_within_a_table(lung):
    x_df, y_df = lung
    forms = [int, float, str, lambda t: f"{t}.0 "]
    mixed = pd.Series(
        [forms[i % 4](t) for i, t in enumerate(x_df["time"])], dtype=object
    )
    assert_same_fit(
        lung_model(x_df.assign(time=mixed), y_df).fit(), lung_model(*lung).fit()
    )


@pytest.mark.parametrize(
    "labels", [["AA", "Aa", "aa", "b"], ["1.1", "1.10", "01", "1"]]
)
def test_spellings_in_both_tables_stay_distinct(lung, labels):
    res = lung_model(*relabelled(lung, labels, labels)).fit()
    assert_same_fit(res, lung_model(*lung).fit())
    assert sorted(res.group_table.index) == sorted(labels)


@pytest.mark.parametrize(
    ("x_labels", "y_labels", "message"),
    [
        (["Sham", "sham", "c", "d"], ["sham", "sham", "c", "d"], "'Sham' and 'sham'"),
        (["a", "b", "c", "c"], ["a", "b", "C", "c"], "'C' and 'c'"),
        (["day 1", "b", "c", "d"], ["Day1", "b", "c", "d"], "'day 1' only in.*'Day1'"),
        ([0.5, 1, 2, 3], ["0,5", "1", "2", "3"], "0.5 only in.*'0,5'"),
        (DATES, ["05/01/2024", "b", "c", "d"], "no group in common"),
    ],
)
def test_ambiguous_labels_are_named(lung, x_labels, y_labels, message):
    with pytest.raises(DataError, match=message):
        lung_model(*relabelled(lung, x_labels, y_labels))


def test_groups_are_shown_in_natural_order_under_the_users_labels(lung):
    def shown(x_labels, y_labels):
        return list(lung_model(*relabelled(lung, x_labels, y_labels)).fit().resid.index)

    days = ["Day 10", "day 2", "Day 1", "control"]
    assert shown(days, [d.upper() for d in days]) == [
        "control",
        "Day 1",
        "day 2",
        "Day 10",
    ]
    assert shown(["12", "6", "3", "1"], ["12", "6", "3", "1"]) == ["1", "3", "6", "12"]
    degrees = ["5 C", "-5 C", "0 C", "-10 C"]
    assert shown(degrees, degrees) == ["-10 C", "-5 C", "0 C", "5 C"]
    ordered = pd.Categorical(WORDS, WORDS, ordered=True)
    assert shown(ordered, ordered) == WORDS


def test_several_columns_form_the_groups():
    x_df, y_df = datasets.simulated_lung_study()
    joined = [
        t.assign(time=t["condition"] + t["time"].astype(str)) for t in (x_df, y_df)
    ]
    y_df = y_df.assign(condition=y_df["condition"].str.upper(), time=y_df["time"] * 1.0)
    model = FusedOLS.from_formula(
        "septum ~ IL6", x_df, y_df, groups=["condition", "time"]
    )
    assert_same_fit(model.fit(), lung_model(*joined).fit())
    assert model.fit().group_table.index[-1] == ("whole thorax", 12)


def test_a_group_of_one_cohort_is_left_out_and_does_not_train_transforms(lung):
    x_df, y_df = lung[0], lung[1].query("time != 6")
    with pytest.warns(DataWarning, match="Left out time 6.*no septum"):
        res = lung_model(x_df, y_df, "septum ~ standardize(IL6)").fit()
    assert_same_fit(
        res,
        lung_model(x_df.query("time != 6"), y_df, "septum ~ standardize(IL6)").fit(),
    )
    assert "Left out time 6" in prose(res)


@pytest.mark.parametrize("blank", [None, np.nan, "", "  "])
def test_a_measurement_without_a_label_is_dropped_with_a_warning(lung, blank):
    x_df, y_df = lung[0].astype({"time": object}), lung[1]
    x_df.loc[2, "time"] = blank
    with pytest.warns(DataWarning, match="Dropped 1 row of x_df with IL6 but no time"):
        assert_same_fit(
            lung_model(x_df, y_df).fit(), lung_model(x_df.drop(2), y_df).fit()
        )
    with pytest.raises(DataError, match="such as row 2"):
        lung_model(x_df, y_df, missing="raise")


def test_weights_are_matched_like_labels(lung):
    for weights in (
        {"12": 4, 1.0: 1, 3: "2", " 6": 3, 99: 5},
        pd.Series([1, 2, 3, 4], TIMES),
    ):
        table = lung_model(*lung, weights=weights).fit().group_table
        assert_allclose(table["weight"], [0.1, 0.2, 0.3, 0.4])
    genotypes = relabelled(lung, ["AA", "Aa", "aa", "b"], ["AA", "Aa", "aa", "b"])
    table = (
        lung_model(*genotypes, weights={"aa": 3, "AA": 1, "Aa": 2, "B": 4})
        .fit()
        .group_table
    )
    assert_allclose(table["weight"], [0.1, 0.2, 0.3, 0.4])
    with pytest.raises(DataError, match="missing a value for time AA"):
        lung_model(*genotypes, weights={"aa": 3, "Aa": 2, "b": 4})


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({1: 1, 3: 1, 6: 1}, "missing a value for time 12"),
        ({1: 1, 3: np.nan, 6: 1, 12: 1}, "missing a value for time 3"),
        ({1: 1, 3: 0, 6: -1, 12: 1}, "not positive for time 3 and 6"),
        ({1: 1, 3: np.inf, 6: 1, 12: 1}, "infinite"),
        ({1: 1, "1": 2, 3: 1, 6: 1, 12: 1}, "more than one entry for time 1"),
        (pd.Series(np.ones(28)), "not one for each row"),
        ({1: 1e12, 3: 1, 6: 1, 12: 1}, "factor of over 1e8"),
        ([1, 1, 1, 1], "by group label"),
        ("sizes", "Did you mean 'size'"),
    ],
)
def test_bad_weights(lung, weights, message):
    with pytest.raises(ValueError, match=message):
        lung_model(*lung, weights=weights)
