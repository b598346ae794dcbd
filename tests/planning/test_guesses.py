import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from fusedreg import DataError, Design


@pytest.mark.parametrize("guess", [{"slope": -1.5}, {"correlation": -0.6}])
def test_a_population_has_the_guessed_sds_and_correlation(guess):
    design = Design.from_guesses([1, 2, 4], 2, 5, n_x=2, n_y=30_000, **guess)
    _, y, x = design._population.draw(np.random.default_rng(0), 1)
    x, y = x[:30_000].ravel(), y.values[:30_000].ravel()
    assert [x.std(), y.std(), np.corrcoef(x, y)[0, 1]] == approx([2, 5, -0.6], rel=0.02)
    assert_allclose(design.params, [0, -1.5])


def test_sds_by_group_and_several_predictors():
    design = Design.from_guesses([1, 2, 4], [1, 2, 3], [4, 5, 6], slope=2)
    assert_allclose(design.noise_var, [12, 9, 0], atol=1e-12)
    two = Design.from_guesses(np.eye(3, 2), [1, 2], 10, correlation=[0.6, -0.4])
    assert_allclose([*two.params, two.noise_var[0]], [0, 6, -2, 48])


@pytest.mark.parametrize(
    ("x_sd", "name", "guess", "bound"),
    [
        (3, "slope", -1, "0.6666"),
        (0.1, "slope", 21, "20"),
        (3, "correlation", 1.2, "1"),
        ([1, 1, 5], "correlation", 0.9, "0.6"),
    ],
)
def test_a_contradiction_gives_the_feasible_range(x_sd, name, guess, bound):
    with pytest.raises(DataError, match=re.escape(f"between -{bound} and {bound}.")):
        Design.from_guesses([1, 2, 3], x_sd, 2, **{name: guess})
    edge = Design.from_guesses([1, 2, 3], x_sd, 2, **{name: float(bound)})
    assert edge.noise_var.min() == approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"slope": None}, "either correlation or slope"),
        ({"correlation": 0.5}, "either correlation or slope"),
        ({"slope": None, "correlation": 0.5, "x_sd": 0}, "Give slope"),
        ({"slope": [1, 2]}, "each predictor"),
        ({"slope": np.nan}, "finite"),
        ({"x_sd": -1}, "x_sd.*not negative"),
        ({"x_sd": [1, 2]}, "x_sd.*3 groups"),
        ({"y_sd": 0}, "y_sd must be positive"),
        ({"x_means": np.eye(3, 2), "slope": [3, 4]}, "at most 0.4 times"),
    ],
)
def test_bad_guesses(change, message):
    guesses = {"x_means": [1, 2, 3], "x_sd": 1, "y_sd": 2, "slope": 1}
    with pytest.raises(DataError, match=message):
        Design.from_guesses(**guesses | change)
