import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from fusedreg import (
    DataError,
    Design,
    FusedOrderedModel,
    FusedWarning,
    SmallSampleWarning,
    datasets,
)
from fusedreg._support.arguments import draw_seed

from ..benchmarks.planning import fitted_power
from ..support import lung_model, misfit_is_fine, model_of, warnings_are_fine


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
    assert "cage" not in caged(size=1, icc=0).sample(0)[0]


def test_cages_cost_animals_and_are_planned_whole():
    n = caged().sample_size(rng=0)
    power = caged().power_curve([n - 5, n], rng=0)["power"]
    assert n % 5 == 0 and power[n - 5] < 0.8 <= power[n]
    assert n > 2 * caged(size=1, icc=0).sample_size(rng=0)
    assert caged().splits(120, rng=0)["n_x"].tolist() == [10, 15, 20]


def test_cages_of_identical_animals_count_as_one_each():
    whole = caged(icc=1).power_curve([30], rng=0)["power"][30]
    assert whole == approx(
        caged(size=1, icc=0).power_curve([6], rng=0)["power"][6], abs=0.025
    )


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


def test_an_icc_without_cages_is_questioned():
    with pytest.warns(FusedWarning, match="no effect while cluster_size is 1"):
        caged(size=1)


def fit(x_df, y_df, cluster="cage", **options):
    return model_of(x_df, y_df, "y ~ x", cluster=cluster).fit(**options)


@warnings_are_fine
@pytest.mark.parametrize("n", [12, 10], ids=["full", "partly filled"])
def test_a_study_equals_clustered_fits_of_its_experiments(n):
    design = caged(n, 4)
    table = design.study(4, 20, rng=0)
    x, y, _ = design._population.draw(np.random.default_rng([draw_seed(0), 0]), 4)
    x_df, y_df = design.sample(0)
    tables = [
        (x_df.assign(x=x.values[:, 0, i]), y_df.assign(y=y.values[:, 0, i]))
        for i in range(4)
    ]
    for method in ("moments", "wasserstein"):
        ends = np.array([fit(*t, method=method).conf_int().loc["x"] for t in tables])
        assert table["width"][f"{method}-delta"] == approx(np.diff(ends).mean())
    widths = [np.diff(fit(*t).conf_set()["x"].intervals).sum() for t in tables]
    assert table["width"]["score"] == approx(np.mean(widths), rel=1e-5)
    assert "likelihood-profile" not in table.index


@warnings_are_fine
@pytest.mark.parametrize("n", [15, 13], ids=["full", "partly filled"])
def test_clustered_fits_have_the_promised_power(n):
    promised = caged().power_curve([n], rng=0, test="association")["power"][n]
    assert fitted_power(caged(n), 150) == approx(promised, abs=3 * (0.25 / 150) ** 0.5)


@misfit_is_fine
def test_a_pilot_passes_on_its_cages():
    x_df, y_df = caged(2000, 4, 0.4).sample(0)
    with pytest.warns(SmallSampleWarning, match="cluster_size=4 and icc=0.4"):
        design = Design.from_results(fit(x_df.drop(columns="cage"), y_df))
    assert (design.cluster_size, design.icc) == (4, approx(0.4, abs=0.03))
    one_each = [
        df.assign(cage=df.index + 10_000 * i) for i, df in enumerate([x_df, y_df])
    ]
    assert Design.from_results(fit(*one_each)).cluster_size == 1


def test_pilots_that_a_design_cannot_describe(lung):
    x_df, y_df = caged(8, 1, 0).sample(0)
    litters = [df.assign(cage=df.index % 8) for df in (x_df, y_df)]
    outcomes = datasets.simulated_outcomes()
    with warnings.catch_warnings(action="ignore"):
        crossed = fit(*litters)
        censored = lung_model(*lung, limits={"septum": (7, None)}).fit()
        random = lung_model(*lung).fit(cov_type="random")
        grades = FusedOrderedModel.from_formula("grade ~ IL6", *outcomes, groups="dose")
    with pytest.raises(DataError, match="span groups or cohorts"):
        Design.from_results(crossed)
    with pytest.raises(DataError, match="no censored values"):
        Design.from_results(censored)
    with pytest.raises(TypeError, match="not FusedOrderedModel"):
        Design.from_results(grades.fit())
    with pytest.warns(FusedWarning, match="too much power"):
        Design.from_results(random)
