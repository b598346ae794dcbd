"""What was saved by release 0.3.0 keeps opening."""

import json

import pytest
from numpy.testing import assert_allclose

from fusedreg import FusedResults

from ..support import warnings_are_fine
from .saved_0_3 import FOLDER, SAVED, numbers, path

pytestmark = warnings_are_fine

NUMBERS = json.loads((FOLDER / "numbers.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", SAVED)
def test_saved_results_open_whole(name):
    res, fresh = FusedResults.load(path(name)), SAVED[name]()
    assert type(res) is type(fresh)
    for each in res, fresh:
        assert_allclose(numbers(each), NUMBERS[name], rtol=1e-4, atol=1e-9)
    assert_allclose(res.model.fit().params, fresh.model.fit().params, rtol=1e-4)
    assert res.report().split("Methods.")[1] == fresh.report().split("Methods.")[1]
