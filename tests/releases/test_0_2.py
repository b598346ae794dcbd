"""What was written against release 0.2.0, or saved by it, keeps working."""

import json

import pytest
from numpy.testing import assert_allclose

from fusedreg import FusedResults

from ..support import warnings_are_fine
from .programs import assert_still_accepted
from .saved_0_2 import FOLDER, SAVED, numbers, path, whole_surface

pytestmark = warnings_are_fine

NUMBERS = json.loads((FOLDER / "numbers.json").read_text(encoding="utf-8"))


def test_every_name_and_every_call_is_still_accepted():
    released = json.loads((FOLDER / "surface.json").read_text(encoding="utf-8"))
    for name in "binomial", "ordered", "hazards":
        # A cov_type may stand in the place of method, and None stands for "score".
        assert released[f"{name} model.fit"].pop()[0] == "cov_type"
        model = SAVED[name]().model
        assert model.fit().cov_type == "score"
        assert model.fit("delta").cov_type == model.fit(cov_type="delta").cov_type
    assert_still_accepted(released, whole_surface())


@pytest.mark.parametrize("name", SAVED)
def test_programs_give_the_same_numbers(name):
    assert_allclose(numbers(SAVED[name]()), NUMBERS[name], rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize("name", SAVED)
def test_saved_results_open_whole(name):
    res, fresh = FusedResults.load(path(name)), SAVED[name]()
    assert type(res) is type(fresh)
    assert_allclose(numbers(res), NUMBERS[name], rtol=1e-4, atol=1e-9)
    assert_allclose(res.model.fit().params, fresh.model.fit().params, rtol=1e-4)
    assert res.report().split("Methods.")[1] == fresh.report().split("Methods.")[1]
