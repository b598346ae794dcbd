"""Status columns."""

import numpy as np
import pandas as pd
import pytest

from fusedreg._tables.frames import cohort_tables
from fusedreg._tables.status import read_status
from fusedreg.exceptions import DataError


def read(values, name="died"):
    table, _ = cohort_tables(pd.DataFrame({"died": values, "g": 1}), None)
    return read_status(table, name).values


@pytest.mark.parametrize(
    "values",
    [
        [1, 0, None],
        [True, False, None],
        ["1", " 0", ""],
        ["TRUE", "false", "NA"],
        pd.array([True, False, None], dtype="boolean"),
        pd.Categorical([1, 0, None]),
        ["Yes", "no", None],
        ["Y", "N", ""],
        ["Dead ", "alive", "NA"],
        pd.Categorical(["died", "censored", None]),
    ],
)
def test_events_are_ones_and_blanks_are_missing(values):
    np.testing.assert_array_equal(read(values), [1, 0, np.nan])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["died", "culled"], "holds 'died' and 'culled', but a status must be 1"),
        ([1, 2], r"df\['died'\] == 2"),
        ([0, 0.5], "must be 1 for an event"),
    ],
)
def test_other_codings_are_refused(values, message):
    with pytest.raises(DataError, match=message):
        read(values)


def test_status_is_the_name_of_a_column():
    with pytest.raises(DataError, match="Did you mean"):
        read([1, 0], "dead")
    with pytest.raises(TypeError, match="name of a column"):
        read([1, 0], np.array([1, 0]))
