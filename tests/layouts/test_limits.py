"""Reading limits and status, refusing bad ones, and noticing missing limits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fusedreg import DataError, DataWarning, FormulaError, FusedOLS, IdentificationError
from fusedreg._tables.limits import tied_ends

from ..support import assert_same_fit, lung_model, prose, warnings_are_fine

LOW = {"septum": (9, None)}


def typed(y_df, where, text):
    return y_df.assign(septum=y_df["septum"].astype(object).mask(where, text))


def sides(model):
    return model._problem.data.censoring


@pytest.mark.parametrize("cell", ["<9", "< 9.0", "≤9", "<=8", "<LOD", "<lloq", 0, 9])
def test_a_value_at_or_past_a_limit_is_censored_there(lung, cell):
    x_df, y_df = lung
    low = y_df["septum"] <= 9
    model = lung_model(x_df, typed(y_df, low, cell), limits=LOW)
    assert sides(model).y.tolist() == (-1 * low).tolist()
    values = model._problem.data.cells.units[1].values[:, 0]
    assert values.tolist() == y_df["septum"].clip(9).tolist()


def test_a_typed_bound_inside_the_limits_is_its_own(lung):
    x_df, y_df = lung
    y_df = typed(typed(y_df, y_df.index == 8, "<10"), y_df.index == 27, ">13")
    model = lung_model(x_df, y_df, limits=LOW)
    assert sides(model).y[[8, 27]].tolist() == [-1, 1]
    assert model._problem.data.cells.units[1].values[[8, 27], 0].tolist() == [10, 13]


def test_single_precision_meets_its_limit(lung):
    x_df, y_df = lung
    y_df["septum"] = y_df["septum"].clip(9.1).astype("float32")
    model = lung_model(x_df, y_df, limits={"septum": (9.1, None)})
    assert -sides(model).y.sum() == (y_df["septum"] < 9.1001).sum() > 0


def test_limits_are_carried_through_a_logarithm(lung):
    x_df, y_df = lung
    cfu = (10 ** x_df["IL6"]).where(x_df["IL6"] > 3, 0)
    counted = lung_model(
        x_df.assign(cfu=cfu),
        y_df,
        "septum ~ np.log10(cfu)",
        limits={"cfu": (1e3, None)},
    )
    assert_same_fit(
        counted.fit(), lung_model(*lung, limits={"IL6": (3, None)}).fit(), rtol=1e-6
    )


def test_a_falling_transform_turns_the_side_and_the_column_is_found(lung):
    model = lung_model(*lung, "septum ~ TNF + I(1 / IL6)", limits={"IL6": (3, None)})
    assert sides(model).x.tolist() == (1 * (lung[0]["IL6"] <= 3)).tolist()
    assert sides(model).column == 1


def test_a_status_is_an_upper_limit_of_each_unit(lung):
    x_df, y_df = lung
    ended = y_df.assign(septum=y_df["septum"].clip(upper=13), seen=y_df["septum"] < 13)
    res = lung_model(x_df, ended, status="seen").fit()
    assert_same_fit(res, lung_model(*lung, limits={"septum": (None, 13)}).fit())
    assert f"{(~ended['seen']).sum()} are censored by status" in prose(res)


def test_a_unit_censored_at_time_zero_stays_and_changes_no_slope(lung):
    x_df, y_df = lung[0], lung[1].assign(seen=1)
    lost = pd.concat([y_df, y_df[:1].assign(septum=0, seen=0)])
    with_it, without = (
        lung_model(x_df, df, "np.log(septum) ~ IL6", status="seen").fit()
        for df in (lost, y_df)
    )
    assert with_it.nobs_y == 29
    assert_allclose(with_it.conf_int().loc["IL6"], without.conf_int().loc["IL6"], 1e-6)
    assert "Censoring at time 0 (1 row)" in prose(with_it)


def test_a_censored_time_left_blank_is_warned_of(lung):
    x_df, y_df = lung
    y_df.loc[27, "septum"] = np.nan
    table = pd.concat([x_df, y_df])
    table["seen"] = table["septum"].notna()  # False too in the rows of the X cohort.
    with pytest.warns(DataWarning, match="blank in 1 row .*biases"):
        lung_model(table, status="seen")


@pytest.mark.parametrize(
    ("limits", "error", "message"),
    [
        ((9, None), TypeError, "must map each column"),
        ({"septum": 9}, TypeError, r"must be \(lower, upper\)"),
        ({"septum": ("9", None)}, TypeError, "each a number or None"),
        ({"septum": (np.nan, 12)}, TypeError, "each a number or None"),
        ({"septum": (None, None)}, DataError, "both absent"),
        ({"septum": (9, 3)}, DataError, "crossed"),
        ({"septum": (9, 9)}, DataError, "crossed"),
        ({"TNF": (1, None)}, DataError, "not a column that the formula uses"),
        ({"Septum": (9, None)}, DataError, "Did you mean 'septum'"),
        ({"septum": (99, None)}, IdentificationError, "Every value of 'septum'"),
        ({"IL6": (None, 0)}, IdentificationError, "Every value of 'IL6'"),
    ],
)
def test_bad_limits_are_refused(lung, limits, error, message):
    with pytest.raises(error, match=message):
        lung_model(*lung, limits=limits)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("I((IL6 - 4) ** 2)", "not monotone"),
        ("I((IL6 - 2) ** 2)", "not monotone"),  # It turns below the limit.
        ("I(IL6 > 4)", "not monotone"),
        ("np.round(IL6)", "not monotone"),
        ("IL6 + I(IL6 ** 2)", "only once"),
        ("IL6:TNF", "only once"),
        ("C(IL6)", "as categories"),
    ],
)
def test_a_term_that_cannot_carry_a_limit_is_refused(lung, terms, message):
    with pytest.raises(FormulaError, match=message):
        lung_model(*lung, f"septum ~ {terms}", limits={"IL6": (3, None)})


def test_two_censored_predictors_are_refused(lung):
    with pytest.raises(DataError, match="only one column on each side"):
        lung_model(*lung, "septum ~ IL6 + TNF", limits={"IL6": (3, 9), "TNF": (4, 9)})


@pytest.mark.parametrize(
    ("cell", "limits", "message"),
    [
        ("<9", None, "limits="),
        ("trace", LOW, "write those as '<LOD'"),
        (">ULOQ", LOW, "has no upper limit"),
        (">5", LOW, "past its other limit"),
    ],
)
def test_cells_that_cannot_be_read_are_refused(lung, cell, limits, message):
    x_df, y_df = lung
    with pytest.raises(DataError, match=message):
        lung_model(x_df, typed(y_df, y_df.index == 5, cell), limits=limits)


@pytest.mark.parametrize("limits", [None, {"IL6": (0, None)}])
def test_the_logarithm_of_zero_asks_for_a_positive_limit(lung, limits):
    lung[0].loc[:3, "IL6"] = 0
    with pytest.raises(DataError, match="limits= with the least value"):
        lung_model(*lung, "septum ~ np.log(IL6)", limits=limits)


@pytest.mark.parametrize(
    ("response", "limits", "seen", "message"),
    [
        ("septum", None, 0, "Every value of 'septum'.*status is 1 for an event"),
        ("septum", None, 2, "must be 1 for an event"),
        ("I(septum / time)", None, 1, "one other column"),
        ("septum", LOW, [0] + [1] * 27, "both at its lower limit and censored"),
    ],
)
def test_a_bad_status_is_refused(lung, response, limits, seen, message):
    x_df, y_df = lung[0], lung[1].assign(seen=seen)
    with pytest.raises((DataError, FormulaError), match=message):
        lung_model(x_df, y_df, f"{response} ~ IL6", status="seen", limits=limits)


def test_limits_need_some_spread_to_judge_by(lung):
    with pytest.raises(IdentificationError, match="values of time that are not cens"):
        lung_model(*lung, "septum ~ time", limits={"time": (3, None)}).fit()


@warnings_are_fine
def test_a_pile_suggests_limits_until_it_has_them(lung):
    x_df, y_df = lung[0], lung[1].assign(septum=lung[1]["septum"].clip(9, 13))
    advice = "limits={'septum': (9, 13)}"
    assert advice in prose(lung_model(x_df, y_df).fit())
    arrays = y_df["septum"], x_df[["IL6"]].assign(c=1), y_df["time"], x_df["time"]
    assert advice in prose(FusedOLS(*arrays).fit())
    assert "limits={'septum': (None, 13)}" in prose(
        lung_model(x_df, y_df, limits=LOW).fit()
    )
    assert "limits={" not in prose(
        lung_model(x_df, y_df, limits={"septum": (9, 13)}).fit()
    )


def test_grades_doses_and_rounding_are_no_piles():
    rng, sizes = np.random.default_rng(0), np.full(4, 10)
    grades = np.clip(rng.normal(0.5, 2, 40), 0, 4)
    assert [end.end for end in tied_ends("y", grades, sizes)] == ["minimum"]
    for values in (
        grades.round(),
        (2 * grades).round() / 2,
        np.repeat([0, 1, 30, 700], 10),
    ):
        assert not tied_ends("y", values * 1.0, sizes)
    rounded = rng.normal(10, 2, (500, 40)).round(1)
    assert np.mean([bool(tied_ends("y", values, sizes)) for values in rounded]) < 0.01
