import numpy as np
import pytest
from pytest import approx
from scipy import stats

from fusedreg import DataError, Design


def caged(n=10, size=5, icc=0.3, **more):
    means = [10, 11, 12, 13]
    return Design(means, 0.75, [1, 2], 14.3, n, n, cluster_size=size, icc=icc, **more)


@pytest.mark.parametrize("skew", [0, 1])
def test_cage_mates_have_the_icc_and_units_keep_their_moments(skew):
    x_df, y_df = caged(40_000, 2, skew=skew).sample(0)
    for table, name, variance in ((x_df, "x", 0.75), (y_df, "y", 17.3)):
        values = table[name] - table.groupby("group")[name].transform("mean")
        pairs = values.groupby(table["cage"]).agg(["first", "last"])
        assert pairs.corr().iloc[0, 1] == approx(0.3, abs=0.02)
        assert values.var() == approx(variance, rel=0.02)
    assert stats.skew(x_df.query("group == 1")["x"]) == approx(skew, abs=0.1)


def test_a_cage_belongs_to_one_group_and_cohort():
    x_df, y_df = caged(10, 4).sample(0)
    assert x_df.groupby("cage").size().tolist() == [4, 4, 2] * 4
    assert (x_df.groupby("cage")["group"].nunique() == 1).all()
    assert not set(x_df["cage"]) & set(y_df["cage"])
    assert "cage" not in caged(size=1).sample(0)[0]


def test_cages_cost_animals_and_are_planned_whole():
    n = caged().sample_size(rng=0)
    power = caged().power_curve([n - 5, n], rng=0)["power"]
    assert n % 5 == 0 and power[n - 5] < 0.8 <= power[n]
    assert n > 2 * caged(size=1).sample_size(rng=0)
    assert caged().splits(120, rng=0)["n_x"].tolist() == [10, 15, 20]


def test_cages_of_identical_animals_count_as_one_each():
    whole = caged(icc=1).power_curve([30], rng=0)["power"][30]
    assert whole == approx(caged(size=1).power_curve([6], rng=0)["power"][6], abs=0.025)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (lambda: caged(size=0), "animals in a cage"),
        (lambda: caged(size=2.5), "animals in a cage"),
        (lambda: caged(icc=30), "from 0 to 1"),
        (lambda: caged(icc=np.nan), "from 0 to 1"),
        (lambda: caged(5).study(), "two cages or more"),
        (lambda: caged().power_curve([5, 10]), "two cages or more"),
        (lambda: caged().splits(60), "at least 80"),
    ],
)
def test_bad_cages(plan, message):
    with pytest.raises(DataError, match=message):
        plan()
