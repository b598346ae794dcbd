"""A group with a single unit takes its cohort's pooled variance, in every model."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.genmod import families

from fusedreg import (
    FusedGLM,
    FusedOLS,
    FusedOrderedModel,
    FusedPHReg,
    GroupMeans,
    IdentificationError,
    datasets,
    screen,
)
from fusedreg._statistics.cells import Units

from ..benchmarks.single_units import CASES, linear
from ..support import assert_same_fit, prose, warnings_are_fine

pytestmark = warnings_are_fine
NOTE = "single unit was given the variance pooled"


def thinned(df, by, position):
    """Keep only the first row of one group."""
    chosen = df[by] == df[by].unique()[position]
    return df[~(chosen & df[by].duplicated())]


@pytest.fixture
def study(lung):
    return thinned(lung[0], "time", -1), thinned(lung[1], "time", 0)


def model_of(x_df, y_df, **options):
    return FusedOLS.from_formula("septum ~ IL6", x_df, y_df, groups="time", **options)


def test_the_standard_error_is_that_of_the_pooled_variance(study):
    res, variances = model_of(*study).fit(), []
    for df, name in zip(study, ("IL6", "septum"), strict=True):
        within = smf.ols(f"{name} ~ C(time)", df).fit().scale
        by_time = df.groupby("time")[name]
        variances.append(by_time.var().fillna(within) / by_time.size())
    u = study[0].groupby("time")["IL6"].mean().pipe(lambda m: m - m.mean())
    parts = (u / (u @ u)) ** 2 * (res.params["IL6"] ** 2 * variances[0] + variances[1])
    assert res.bse["IL6"] ** 2 == pytest.approx(parts.sum())
    assert NOTE in prose(res) and NOTE in res.report()
    assert 0 < res.lack_of_fit.pvalue < 1


def test_cells_share_the_degrees_of_freedom_out():
    values = np.random.default_rng(0).normal(size=(23, 1))
    assert Units(values[:7], np.array([1, 1, 5])).moments(1).dof.tolist() == [
        4 / 3,
        4 / 3,
        4,
    ]
    assert Units(values, np.array([1, 22])).moments(1).dof.tolist() == [4, 21]


def test_with_clusters_a_single_unit_varies_as_much_as_any():
    rng, codes = np.random.default_rng(0), np.r_[0, np.repeat(range(1, 5), 3)]
    values = rng.normal(size=(5, 1, 4000))[codes] + rng.normal(size=(13, 1, 4000))
    cohort = Units(values, np.array([1, 6, 6])).clustered(codes).moments(1)
    assert cohort.mean_cov[0].mean() == pytest.approx(2, rel=0.05)
    assert cohort.dof[:, 0].tolist() == [1, 1, 1]


@pytest.mark.parametrize("case", list(CASES)[:4])
def test_intervals_cover_and_tests_keep_their_level(case):
    found = linear(500, *CASES[case])
    assert min(found["delta"], found["across"], found["score"]) > 0.92
    assert max(found["lack of fit"], found["association"]) < 0.075


@pytest.mark.parametrize(
    "options", [{}, {"cluster": "cage"}, {"limits": {"septum": (9, None)}}]
)
def test_fits_are_saved_whole(study, options):
    x_df, y_df = (df.assign(cage=df["time"] * 100 + df.index % 3) for df in study)
    y_df["cage"] += 50
    res = model_of(x_df, y_df, **options).fit()
    again = pickle.loads(pickle.dumps(res))
    assert NOTE in prose(again) == prose(res)
    assert_same_fit(again, res)
    assert res.association_test("IL6").pvalue < 0.05


def test_the_bootstrap_moves_a_single_unit(study):
    model = model_of(*study)
    res = model.fit(cov_type="bootstrap", rng=0)
    assert_allclose(res.bse, model.fit().bse, rtol=0.15)
    shuffled = model_of(*(df[::-1] for df in study)).fit(cov_type="bootstrap", rng=0)
    assert_allclose(shuffled.bse, res.bse)


def test_random_groups_leave_a_single_unit_to_their_scatter(study):
    """The figures are those of release 0.2.0."""
    res = model_of(*study).fit(cov_type="random")
    assert_allclose(res.conf_int().loc["IL6"], [-0.0684437, 2.6180279], rtol=1e-6)
    assert NOTE not in prose(res)


def test_what_cannot_be_pooled_is_refused(study):
    with pytest.raises(IdentificationError, match=r'lacks: time.*method="moments"'):
        model_of(*study).fit("wasserstein")
    means = study[0].groupby("time", as_index=False)["IL6"].mean()
    with pytest.raises(IdentificationError, match="from_summary"):
        model_of(means, study[1]).fit()
    with pytest.raises(IdentificationError, match="single unit has no variance"):
        model_of(means, study[1], limits={"septum": (9, None)}).fit()


@pytest.mark.parametrize(
    ("kind", "response", "options"),
    [
        (FusedGLM, "fibrosis", {"family": families.Binomial()}),
        (FusedGLM, "days", {"family": families.Gamma(families.links.Log())}),
        (FusedOrderedModel, "grade", {}),
        (FusedPHReg, "days", {"status": "died"}),
    ],
)
def test_every_model_counts_the_pooled_variance(kind, response, options):
    x_df, y_df = datasets.simulated_outcomes()
    x_df, y_df = thinned(x_df, "dose", -1), thinned(y_df, "dose", 1)
    exact = pd.concat([x_df] + [x_df[-1:]] * 500)  # The same mean, with no error.
    res, surer = (
        kind.from_formula(f"{response} ~ IL6", x, y_df, groups="dose", **options).fit()
        for x in (x_df, exact)
    )
    assert NOTE in prose(res) == prose(pickle.loads(pickle.dumps(res)))
    assert res.bse["IL6"] > surer.bse["IL6"]
    assert 0 < res.association_test("IL6").pvalue < 1


@pytest.mark.parametrize("cov_type", ["delta", "bootstrap", "random"])
def test_a_screen_agrees_with_single_fits(study, cov_type):
    x_df = study[0].assign(gappy=study[0]["IL6"].mask(study[0].index.isin(range(1, 8))))
    options = {"groups": "time", "cov_type": cov_type, "rng": 0}
    table = screen("septum", ["IL6", "gappy"], x_df, study[1], **options).set_index(
        "predictor"
    )
    for name, row in table.iterrows():
        model = FusedOLS.from_formula(f"septum ~ {name}", x_df, study[1], groups="time")
        res = model.fit(cov_type=cov_type, rng=0)
        found = res.findings().loc[name]
        assert row["std_err"] == pytest.approx(res.bse[name])
        assert_allclose(
            [row["report_low"], row["report_high"]], [found["lower"], found["upper"]]
        )
        assert (NOTE in row["note"]) == (cov_type != "random")


def test_studies_of_every_layout_pool_or_say_why_not(study):
    x_df, y_df = study
    plain = model_of(x_df, y_df).fit()
    by_time = x_df.groupby("time")["IL6"].agg(n="size", mean="mean", sd="std")
    assert_allclose(model_of(GroupMeans(by_time, "IL6"), y_df).fit().bse, plain.bse)
    first = y_df["time"].min()
    raw, summarised = (
        model_of(x, y_df, unexposed={"time": first}).fit()
        for x in (x_df.query("time > @first"), GroupMeans(by_time[1:], "IL6"))
    )
    assert_allclose(summarised.conf_int(), raw.conf_int())
    assert "time 1 in the Y cohort" in prose(raw)
    repeats = pd.concat([y_df.assign(repeat=i) for i in (1, 2)])
    with pytest.raises(IdentificationError, match="serves several groups"):
        FusedOLS.from_formula(
            "septum ~ IL6", x_df, repeats, groups=["time", "repeat"]
        ).fit()
