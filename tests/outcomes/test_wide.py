"""Every kind of outcome from tables laid out as in Prism."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fusedreg import DataError, FusedGLM, FusedOrderedModel, FusedPHReg, datasets

from ..layouts.test_wide import widened
from ..support import numbers, prose, warnings_are_fine
from .studies import FAMILIES, RESPONSES, simulated

X, Y = datasets.simulated_outcomes()
X_WIDE = widened(X, "IL6", "dose")


def sheet(codes=(0, 1)):
    marks = Y.assign(died=Y.died.map(dict(enumerate(codes))))
    table = marks.pivot(columns="dose", values="died").astype(object)
    return table.assign(Days=Y.days.astype(object))[["Days", *table]]


@pytest.mark.parametrize("kind", RESPONSES)
def test_a_wide_table_gives_the_fit_of_the_long_one(kind):
    y_df = Y.assign(fibrosis=1 * (Y.fibrosis == "yes"), died=1)
    tables, names = (X_WIDE, widened(y_df, RESPONSES[kind], "dose")), {"xname": "IL-6"}
    if kind in FAMILIES:
        model = FusedGLM.from_wide(*tables, family=FAMILIES[kind], **names)
    else:
        model_class = FusedPHReg if kind == "hazards" else FusedOrderedModel
        model = model_class.from_wide(*tables, **names)
    res, long = (
        pickle.loads(pickle.dumps(model.fit())),
        simulated(kind, y_df=y_df).fit(),
    )
    assert_allclose(numbers(res), numbers(long), rtol=1e-6)
    assert_allclose(res.predict({"IL-6": [4]}), long.predict({"IL6": [4]}))


@pytest.mark.parametrize("codes", [(0, 1), ("no", "yes"), ("Alive", "Dead")])
def test_a_survival_table_gives_the_fit_of_the_long_one(codes):
    table = sheet(codes).sort_values("Days").assign(Remark="fine")
    res = FusedPHReg.from_wide(X_WIDE, table).fit()
    assert_allclose(numbers(res), numbers(simulated("hazards").fit()), rtol=1e-6)
    assert "Left out column 'Remark'" in prose(res)


def test_a_time_that_is_marked_as_excluded_is_left_out():
    table = sheet()
    table.iloc[0, 0] = "12*"
    res = FusedPHReg.from_wide(X_WIDE, table).fit()
    assert res.nobs_y == len(Y) - 1 and "marked * as excluded: 12*" in prose(res)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (sheet((np.nan, 1)), "no status under any group"),
        (sheet((1, 2)), "must be 1 for an event"),
        (sheet().set_index("Days"), "reset_index"),
        (sheet().assign(Weight=Y.collagen), "has 'Days' and 'Weight'"),
    ],
)
def test_a_survival_table_that_could_be_misread_is_refused(table, message):
    with pytest.raises(DataError, match=message):
        FusedPHReg.from_wide(X_WIDE, table)


@warnings_are_fine
def test_short_times_are_not_taken_for_statuses():
    weeks = {0: [9, 7, 8, 3], 4: [1, 1, 1], 8: [1, 1, 1, 1]}
    assert FusedPHReg.from_wide(X_WIDE[[0, 4, 8]], weeks).fit().nobs_y == 11
