"""Groups with no Y, in studies that are not two plain cohorts."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from fusedreg import DataError, FusedOLS, GroupMeans, graphics

from ..support import warnings_are_fine

pytestmark = warnings_are_fine
G = np.repeat(np.arange(6), 4)
NOISE = np.random.default_rng(0).normal(size=(4, 24)) / 3
X = pd.DataFrame({"g": G, "x": G + NOISE[0]})
Z = pd.DataFrame({"g": G, "z": G % 2 * 3 + 5 + NOISE[1]})
EVERY = pd.DataFrame({"g": G, "y": 2 * G + G % 2 + NOISE[2]})
Y = EVERY[G != 2]


def fit(formula, x, y=Y, groups="g", **options):
    return FusedOLS.from_formula(formula, x, y, groups=groups, **options).fit()


def means(table, name):
    found = table.groupby("g")[name].agg(n="count", mean="mean", sd="std")
    return GroupMeans(found, name)


def test_a_summary_predicts_as_its_animals_do():
    plain = fit("y ~ x", X)
    expected, new = plain.predict_groups(), means(X[G == 2], "x")
    for res in plain, fit("y ~ x", means(X, "x")), fit("y ~ x", X, means(Y, "y")):
        assert_frame_equal(res.predict_groups(), expected)
        assert_frame_equal(res.predict_groups(new), expected)


def test_cohorts_add_their_errors():
    res = fit("y ~ x + z", [X, Z])
    x, z = X[G == 2], Z[G == 2]
    # Animals with both, whose deviations are uncorrelated, have the same errors.
    u, v = np.array([[1, 1, -1, -1], [1, -1, 1, -1]]) * np.sqrt(3 / 4)
    both = x.assign(x=x.x.mean() + x.x.std() * u, z=z.z.mean() + z.z.std() * v)
    expected = res.predict_groups(both)
    for new in None, [x, z], [means(z, "z"), x], pd.concat([x, z]):
        assert_frame_equal(res.predict_groups(new), expected)
    assert_frame_equal(pickle.loads(pickle.dumps(res)).predict_groups(), expected)
    assert graphics.plot_fit(res).axes
    with pytest.raises(DataError, match="x_new has no z in g 3"):
        res.predict_groups([X[(G == 2) | (G == 3)], z])
    with pytest.raises(DataError, match="No group that has X but no Y"):
        fit("y ~ x + z", [X, Z[G != 2]], EVERY).predict_groups()


def test_a_shared_cohort_predicts_each_group_that_it_would_serve():
    y = pd.concat([Y.assign(rep="a"), Y.assign(rep="b", y=Y.y + NOISE[3, :20] + 1)])
    res = fit("y ~ x + rep", X, y, ["g", "rep"])
    found = res.predict_groups()
    assert list(found.index) == [(2, "a"), (2, "b")]
    new = pd.DataFrame({"x": X.x[G == 2].mean(), "rep": ["a", "b"]})
    assert_allclose(found["mean"], res.predict(new))


def test_an_unexposed_group_is_not_new():
    assert list(fit("y ~ x", X, unexposed={"g": 0}).predict_groups().index) == [2]


def test_the_first_slope_is_compared_by_default():
    x, y = (table.assign(sex=np.where(G % 2, "M", "F")) for table in (X, EVERY))
    res = fit("y ~ sex * x", x, y, ["g", "sex"])
    assert_frame_equal(res.compare_slopes(None, "sex"), res.compare_slopes("x", "sex"))
