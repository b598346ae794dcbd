"""Censored values beside clusters and random groups, and the signs of assay error."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from fusedreg import DataError, DataWarning, FusedOLS, IdentificationError, graphics
from fusedreg._statistics.likelihood import dependent

from ..benchmarks.likelihood import SLOPE, caged, draw, tables
from ..statistics.likelihood.plain import random_problem
from ..support import assert_same_fit, prose, real_data, warnings_are_fine

pytestmark = warnings_are_fine


def model_of(x_df, y_df, limits, **options):
    return FusedOLS.from_formula(
        "y ~ x", x_df, y_df, groups="g", limits=limits, **options
    )


@pytest.fixture(scope="module")
def study():
    return caged(np.random.default_rng(1), 3)


def test_with_x_fixed_and_nothing_censored_it_is_the_moment_fits_sandwich(study):
    y_df, options = study[1], {"groups": "g", "cluster": "cage"}
    x_df = y_df[["g"]].assign(x=y_df["g"])
    plain = FusedOLS.from_formula("y ~ x", x_df, y_df, **options).fit()
    res = model_of(x_df, y_df, {"y": (-99, None)}, cluster="cage").fit()
    assert_allclose(res.bse, plain.bse, rtol=1e-5)
    assert_allclose(res.conf_int(), plain.conf_int(), rtol=1e-5)


def test_with_x_fixed_random_groups_are_the_t_test_on_their_means():
    y_df = caged(np.random.default_rng(2), 1)[1]
    x_df = y_df[["g"]].assign(x=y_df["g"])
    res = model_of(x_df, y_df, {"y": (-99, None)}).fit("random")
    means = smf.ols("y ~ g", y_df.groupby("g", as_index=False).mean()).fit()
    assert_allclose(res.conf_int(), means.conf_int(), rtol=1e-5)


@pytest.mark.parametrize(("d", "in_x", "in_y"), [(1, 0, 1), (1, 1, 0), (2, 1, 1)])
def test_a_units_influence_is_the_change_that_leaving_it_out_makes(d, in_x, in_y):
    rng = np.random.default_rng([d, in_x, in_y])
    plain, group = random_problem(rng, d, in_x, in_y), np.repeat(range(5), 150)
    means = np.column_stack([range(5), [0, 3, 1, 4, 0]])[group, -d:]
    x, hidden = means + rng.normal(size=(2, 750, 1)) + rng.normal(size=(2, 750, d))
    plain.x_df = pd.DataFrame(x).add_prefix("x").assign(group=group)
    plain.y_df = pd.DataFrame(
        {"y": hidden.sum(1) + rng.normal(0, 2, 750), "group": group}
    )
    plain.limits = dict.fromkeys(plain.limits, (1.5, None))
    problem, whole = plain.model()._problem, plain.model().fit().params
    scores = problem._surface.scores(problem.maximum.point)
    for name, own in zip(("x_df", "y_df"), scores, strict=True):
        influence = problem.maximum.influence(own) @ problem.matrix[-1]
        table = getattr(plain, name)
        for row in influence.argmin(), influence.argmax():
            setattr(plain, name, table.drop(index=row))
            change = whole.iloc[-1] - plain.model().fit().params.iloc[-1]
            assert influence[row] == pytest.approx(change, rel=0.15)
        setattr(plain, name, table)


def test_copies_of_each_animal_add_no_certainty():
    x_df, y_df = tables(*draw(np.random.default_rng(3), 6, 20, 1.0, 0.75, 2.0), 6)
    once = model_of(x_df, y_df, {"y": (5, None)}).fit()
    copies = (
        pd.concat([df.assign(id=df.index + i)] * 5)
        for df, i in [(x_df, 0), (y_df, 500)]
    )
    res = model_of(*copies, {"y": (5, None)}, cluster="id").fit()
    assert_allclose(res.params, once.params, rtol=1e-6)
    assert_allclose(res.bse, once.bse, rtol=0.15)
    assert res.lack_of_fit.statistic == pytest.approx(once.lack_of_fit.statistic, 0.1)
    assert dependent.design_effect(res._problem.cells, np.ones(6) / 6)[0] > 5


@pytest.mark.parametrize(
    ("cluster", "cov_type"), [("cage", None), ("cage", "random"), (None, "random")]
)
def test_every_view_has_the_wider_interval(study, cluster, cov_type):
    model = model_of(*study, cluster=cluster)
    res, plain = model.fit(cov_type=cov_type), model_of(*study).fit()
    (low, high), narrow = res.conf_int().loc["x"], plain.conf_int().loc["x"]
    assert low < narrow[0] < narrow[1] < high
    assert_allclose(res.params, plain.params)
    assert_allclose(res.findings()[["lower", "upper"]].iloc[0], [low, high])
    assert_allclose(np.diag(res.cov_params()), res.bse**2)
    for end in low, high:
        assert res.t_test(([0, 1], end)).pvalue == pytest.approx(0.05, abs=1e-6)
    again = pickle.loads(pickle.dumps(res))
    assert (prose(again), again.report()) == (prose(res), res.report())
    assert_same_fit(again, res)
    for plot in graphics.plot_fit, graphics.plot_cohorts, graphics.plot_score:
        plt.close(plot(res))


def test_the_advice_leads_to_a_fit(study):
    assert "Pass cluster='cage'" in prose(model_of(*study).fit())
    model = model_of(*caged(np.random.default_rng(1), 1), cluster="cage")
    with pytest.raises(IdentificationError, match='cov_type="random"'):
        model.fit()
    assert "random groups interval" in prose(model.fit("random"))
    assert model.compare()["fit"].tolist() == ["likelihood-random"]


def test_random_groups_are_not_advised_where_too_few_are_measured():
    x_df, y_df, _ = caged(np.random.default_rng(1), 1)
    limits = {"y": (y_df.query("g < 4")["y"].max(), None)}
    model = model_of(x_df, y_df, limits, cluster="cage")
    with pytest.raises(IdentificationError, match="Measure two or more clusters"):
        model.fit()
    with pytest.raises(IdentificationError, match="wholly censored"):
        model.fit("random")


def test_without_limits_the_likelihood_points_to_the_moments(study):
    for cluster, cov_type in ("cage", None), (None, "random"):
        with pytest.raises(DataError, match='Use method="moments"'):
            model_of(*study[:2], None, cluster=cluster).fit("likelihood", cov_type)


def test_cages_are_covered():
    rng, found = np.random.default_rng(4), []
    for _ in range(60):
        study = caged(rng, 3)
        curves = (
            model_of(*study, cluster=c)._problem.profile("x") for c in ("cage", None)
        )
        found.append([c.test(np.full((1, 1), SLOPE))[2].item() > 0.05 for c in curves])
    with_cages, without = np.mean(found, axis=0)
    assert with_cages >= 0.92 > without


def test_a_censored_fit_has_the_implied_correlation_and_its_warning():
    rng = np.random.default_rng(5)
    x, y = draw(rng, 6, 400, 1.0, 0.75, 2.0)
    found = model_of(*tables(x, y, 6), {"y": (5, None)}).fit().findings()
    assert found["implied_correlation"].item() == pytest.approx(0.6**0.5, abs=0.05)
    with pytest.warns(DataWarning, match="cannot hold for single animals"):
        res = model_of(*tables(x + rng.normal(size=2400), y, 6), {"y": (5, None)}).fit()
    assert res.findings()["implied_correlation"].item() == pytest.approx(
        1.4**0.5, abs=0.07
    )


def test_the_jenior_titres_fit_with_their_limits_and_their_cages():
    cfu, toxin = real_data("jenior_cfu.csv"), real_data("jenior_toxin.csv")
    toxin["treatment"] = toxin["treatment"].str.lower()
    formula, limits = (
        "titer ~ np.log10(cfu_spore)",
        {"titer": (2, 3), "cfu_spore": (100, None)},
    )
    caged, plain = (
        FusedOLS.from_formula(
            formula, cfu, toxin, groups="treatment", limits=limits, cluster=c
        ).fit()
        for c in (["treatment", "cage"], None)
    )
    assert caged.converged
    assert caged.nclusters_y == 15
    assert caged.findings()["implied_correlation"].isna().all()  # It has no bound.
    wide, narrow = (res.conf_int().to_numpy()[1] for res in (caged, plain))
    assert 0 < wide[0] < narrow[0] < narrow[1] < wide[1] < 2


@pytest.mark.parametrize("cluster", [None, "cage"])
def test_an_animals_censored_rows_are_a_cluster_and_the_rest_are_averaged(
    study, cluster
):
    x_df, y_df = (
        df.assign(mouse=df.index // 2 + i)
        for df, i in zip(study, (0, 99), strict=False)
    )
    res = model_of(x_df, y_df, study[2], unit="mouse", cluster=cluster).fit()
    means = x_df.groupby("mouse", as_index=False).mean()
    by_hand = model_of(means, y_df, study[2], cluster=cluster or "mouse").fit()
    assert_allclose(res.conf_int(), by_hand.conf_int(), rtol=1e-6)
    assert "the rows of each mouse were taken as a cluster in y" in prose(res)
    assert prose(pickle.loads(pickle.dumps(res))) == prose(res)
