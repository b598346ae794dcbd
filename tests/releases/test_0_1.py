"""What was written against release 0.1.0, or saved by it, keeps working."""

import json

import pytest
from numpy.testing import assert_allclose

from fusedreg import FusedResults

from ..support import warnings_are_fine
from .programs import FOLDER, PROGRAMS, SAVED, assert_still_accepted, of_saved, surface

pytestmark = warnings_are_fine

NUMBERS, SURFACE = (
    json.loads((FOLDER / name).read_text(encoding="utf-8"))
    for name in ("numbers.json", "surface.json")
)
#: Defaults that are now None, which stands for them in every model of 0.1.0.
INFERRED = {("model.fit", "method"), ("model.fit", "cov_type")}
INFERRED |= {("fusedreg.screen", "cov_type")}


def test_every_name_and_every_call_is_still_accepted():
    assert_still_accepted(SURFACE, surface(), INFERRED)


@pytest.mark.parametrize("name", NUMBERS)
def test_programs_give_the_same_numbers(name):
    assert_allclose(PROGRAMS[name](), NUMBERS[name], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", SAVED)
def test_saved_results_open_whole(name):
    res = FusedResults.load(FOLDER / f"{name}.pickle")
    assert_allclose(of_saved(res), NUMBERS[f"saved {name}"], rtol=1e-6, atol=1e-9)
    assert_allclose(res.model.fit().params, SAVED[name]().model.fit().params)
    assert "IL6" in str(res.summary())
