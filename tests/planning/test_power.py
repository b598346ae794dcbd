import pytest
from pytest import approx

from fusedreg import DataError, Design, FusedOLS, FusedWarning

from ..benchmarks.planning import fitted_power
from ..support import S1, warnings_are_fine


@pytest.mark.parametrize("test", ["delta", "association"])
def test_splits_favour_the_noisy_cohort(test):
    table = S1.splits(48, rng=0, test=test)
    assert list(table) == ["n_x", "n_y", "power", "power_se"]
    assert table["n_x"].tolist() == list(range(2, 11))
    assert (table["n_x"] + table["n_y"] == 12).all()
    power = table.set_index("n_x")["power"]
    assert power.idxmax() == 4
    assert power[6] == S1.power_curve([6], rng=0, test=test)["power"][6]


def test_animals_left_over_are_counted():
    with pytest.warns(FusedWarning, match="16 of the 19 animals"):
        assert len(S1.splits(19, rng=0)) == 1
    with pytest.raises(DataError, match=r"all animals.*at least 16"):
        S1.splits(10)
    with pytest.raises(ValueError, match="'delta' or 'association'"):
        S1.splits(48, test="t")


def test_the_size_for_the_association_test_is_the_smallest_with_its_power():
    n = S1.sample_size(0.9, rng=0, test="association")
    power = S1.power_curve([n - 1, n], rng=0, test="association")["power"]
    assert power[n - 1] < 0.9 <= power[n]


@warnings_are_fine
def test_the_power_across_groups_is_that_of_the_interval_to_report():
    design = Design([0, 1, 2, 3], 4, [0, 1], 0.4, 7, 7)
    power = design.power_curve([7], rng=0, test="across")["power"][7]
    models = (
        FusedOLS.from_formula("y ~ x", *design.sample(i), groups="group")
        for i in range(300)
    )
    found = [model.fit().findings().loc["x"] for model in models]
    excludes = [f["lower"] > 0 or f["upper"] < 0 for f in found]
    assert sum(excludes) / 300 == approx(power, abs=0.08)
    n = S1.sample_size(0.9, rng=0, test="across")
    power = S1.power_curve([n - 1, n], rng=0, test="across")["power"]
    assert power[n - 1] < 0.9 <= power[n]


def test_a_study_has_the_interval_to_report():
    row = S1.study(200, 2, rng=0).loc["across"]
    assert 0.91 < row["coverage"] < 0.99
    power = S1.power_curve([10], rng=0, test="across")["power"][10]
    assert row["power"] == approx(power, abs=3 * row["power_se"])


def test_the_association_test_has_no_power_where_x_is_flat():
    flat = Design([1, 1, 1, 1], 1, [0, 2], 1)
    assert flat.power_curve([10], rng=0, test="association")["power"][10] == approx(
        0.03, abs=0.03
    )


@warnings_are_fine
def test_ordinary_fits_confirm_the_best_split():
    table = S1.splits(48, rng=0, test="association")
    best, worst = (table.loc[i] for i in (table["power"].idxmax(), len(table) - 1))
    for n_x, n_y, power, _ in (best, worst):
        design = Design(S1.x_means, S1.x_var, S1.params, S1.noise_var, n_x, n_y)
        assert fitted_power(design, 150) == approx(power, abs=3 * (0.25 / 150) ** 0.5)
    assert best["power"] > worst["power"] + 0.3
