"""Every kind of study meets every other feature: it works, or is refused with why."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.genmod.families import Poisson

from fusedreg import (
    DataError,
    Design,
    FusedGLM,
    FusedOLS,
    FusedOrderedModel,
    FusedPHReg,
    GroupMeans,
    graphics,
    screen,
)

from ..benchmarks.studies import STUDIES, Lab, coverage
from ..support import warnings_are_fine

pytestmark = warnings_are_fine

LAB, G = Lab(0, 6), np.arange(5)
X = LAB.cohort("x", G + 1, 0.3, g=G)
Z = LAB.cohort("z", [0, 3, 1, 4, 0], 0.3, g=G)
Y = LAB.cohort("y", np.tile(G, 2) + 4, 1, g=np.tile(G, 2), rep=np.repeat(["a", "b"], 5))
Y = Y.assign(y=Y["y"].round(), bw=LAB.noise(60), cage=Y.index // 2)
MEANS = GroupMeans(X.groupby("g")["x"].describe(), "x")
KINDS = {
    "separate cohorts": ("y ~ x + z", [X, Z], {}),
    "serves several groups": ("y ~ x * rep", X, {"groups": ["g", "rep"]}),
    "GroupMeans": ("y ~ x * rep", MEANS, {"groups": ["g", "rep"]}),
    "covariates": ("y ~ x", X, {"covariates": "bw"}),
    "interpolated": ("y ~ x", X, {"along": "g", "lag": 0.5}),
    "unexposed": ("y ~ x", X[X["g"] > 0], {"unexposed": {"g": 0}}),
}
EVERYTHING = {"groups": ["g", "rep"], "covariates": "bw", "along": "g", "lag": 0.5}
KINDS["all at once"] = "y ~ x * rep + z", [MEANS, Z], EVERYTHING
every_study = pytest.mark.parametrize("kind", KINDS)


def model(kind, cls=FusedOLS, **more):
    formula, x, options = KINDS[kind]
    return cls.from_formula(formula, x, Y, **{"groups": "g"} | options | more)


@every_study
@pytest.mark.parametrize("more", [{}, {"cluster": "cage", "weights": "size"}])
def test_it_is_fitted_saved_and_described(kind, more):
    res = model(kind, **more).fit()
    saved = pickle.loads(pickle.dumps(res))
    assert saved.summary().as_text() == res.summary().as_text()
    assert saved.report() == res.report()
    assert ("cluster" in res.report()) == bool(more)
    new = pd.DataFrame({"x": [2.0, 3], "z": 1, "rep": "a", "g": 9, "cage": [1, 2]})
    assert_allclose(saved.predict(new), res.predict(new))
    assert_allclose(res.predict_groups(new)["mean"], res.predict(new).mean())
    slopes = res.findings()
    assert (slopes["lower"] < slopes["estimate"]).all()
    for cov_type in ("score", "across", "random", "naive"):
        assert_allclose(saved.model.fit(cov_type).params, res.params)
    assert np.isfinite(res.model.fit(bias_correction=True).bse).all()


@every_study
def test_fits_that_need_units_are_refused_and_the_rest_compared(kind):
    fitted, has_units = model(kind), kind == "serves several groups"
    assert np.isfinite(model(kind, weights="optimal").fit().bse).all()
    for options in ({"method": "wasserstein"}, {"cov_type": "bootstrap", "rng": 0}):
        if has_units:
            assert_allclose(
                fitted.fit(**options).params["x"], fitted.fit().params["x"], 0.2
            )
        else:
            with pytest.raises(DataError, match="each group's own units"):
                fitted.fit(**options)
    for refused in (
        lambda: fitted.fit("likelihood"),
        lambda: model(kind, limits={"y": (3, None)}),
        lambda: Design.from_results(fitted.fit()),
    ):
        with pytest.raises(DataError, match="own units"):
            refused()
    assert "across" in set(fitted.compare(n_resamples=50, rng=0)["fit"])
    with pytest.raises(DataError, match="no pairs" if has_units else "own animals"):
        fitted.fit().paired_test()


@every_study
def test_it_is_drawn(kind):
    res = model(kind).fit()
    figure = graphics.plot_fit(res)
    if "rep" in KINDS[kind][0]:
        legends = [*figure.legends, *(ax.get_legend() for ax in figure.axes)]
        labels = {
            t.get_text() for each in filter(None, legends) for t in each.get_texts()
        }
        assert {"a", "b"} <= labels
    titles = " ".join(
        ax.get_title("left") + ax.get_title() for ax in graphics.plot_cohorts(res).axes
    )
    assert f"{res.nobs_x} units" in titles
    plt.close("all")


@pytest.mark.parametrize(
    ("cls", "more"),
    [(FusedGLM, {"family": Poisson()}), (FusedOrderedModel, {}), (FusedPHReg, {})],
)
def test_other_outcomes_share_a_cohort_or_refuse(cls, more):
    for kind in KINDS.keys() - {"serves several groups", "unexposed", "all at once"}:
        with pytest.raises(DataError, match=f"cannot have .*{kind}"):
            model(kind, cls, **more)
    options = {"groups": ["g", "rep"], **more}
    res = cls.from_formula("y ~ x", X, Y, **options).fit("delta")
    copies = pd.concat([X.assign(rep=rep, id=X.index) for rep in "ab"])
    plain = cls.from_formula("y ~ x", copies, Y, cluster="id", **options).fit("delta")
    assert_allclose(pickle.loads(pickle.dumps(res)).model.fit("delta").bse, plain.bse)
    assert res.nobs_x == 30
    assert "counted once" in res.report()
    lagged = cls.from_formula("y ~ x", X, Y, groups="g", along="g", lag=1, **more)
    shifted = cls.from_formula("y ~ x", X.assign(g=X["g"] + 1), Y, groups="g", **more)
    assert_allclose(lagged.fit("delta").bse, shifted.fit("delta").bse)
    with pytest.raises(DataError, match="Y cohort's own units"):
        cls.from_formula("x ~ y", Y, MEANS, groups="g", **more)


@pytest.mark.parametrize("cluster", [None, "cage"])
@pytest.mark.parametrize(
    ("cls", "more"),
    [(FusedGLM, {"family": Poisson()}), (FusedOrderedModel, {}), (FusedPHReg, {})],
)
def test_other_outcomes_take_an_unexposed_group_as_zeros(cls, more, cluster):
    x = X.assign(x=X["x"] * (X["g"] > 0), cage=100 + X.index)
    options = {"groups": "g", "cluster": cluster, **more}
    zeros = cls.from_formula("y ~ x", x, Y, **options).fit()
    res = cls.from_formula("y ~ x", x[6:], Y, unexposed={"g": 0}, **options).fit()
    pd.testing.assert_frame_equal(res.findings(), zeros.findings(), rtol=1e-4)
    assert res.nobs_x == res.group_table["n_x"].sum() == 24
    assert res.nclusters_x == (cluster and 24)
    assert pickle.loads(pickle.dumps(res)).report() == res.report()


@pytest.mark.parametrize("kind", list(KINDS)[:-1])
def test_a_screen_says_why_not(kind):
    _, x, options = KINDS[kind]
    with pytest.raises(DataError, match="one predictor at a time"):
        screen("y", "x", x, Y, **{"groups": "g"} | options)


@pytest.mark.parametrize("name", STUDIES)
def test_the_interval_to_report_mostly_holds_the_slope(name):
    assert coverage(STUDIES[name], Lab(0, 5), 15) > 0.75
