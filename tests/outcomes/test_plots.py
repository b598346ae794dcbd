"""The plots show the groups as they were seen, beside what the model gives."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fusedreg import datasets, graphics
from fusedreg._models.plotdata import picture

from ..support import warnings_are_fine
from . import plain
from .studies import RESPONSES, Study, simulated

X, Y = datasets.simulated_outcomes()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("kind", ["logit", "poisson", "grades"])
def test_points_are_the_groups_means_and_the_curve_is_the_prediction(kind):
    res, values = simulated(kind).fit(), Y[RESPONSES[kind]]
    by_dose = (values == "yes" if kind == "logit" else values).groupby(Y.dose)
    means = picture(res, None, 0.05).means
    assert_allclose(means.points.T, [X.groupby("dose").IL6.mean(), by_dose.mean()])
    assert_allclose(means.errors[:, 1], by_dose.sem())
    (ax,) = graphics.plot_fit(res).axes
    x, y = max((line.get_xydata() for line in ax.lines), key=len).T
    predicted = res.predict({"IL6": x})
    assert_allclose(y, predicted @ np.arange(5) if kind == "grades" else predicted)


def test_survival_shows_kaplan_meier_beside_the_fitted_curves():
    res = simulated("hazards").fit()
    (ax,) = graphics.plot_fit(res).axes
    drawn = {c.get_label(): c for c in ax.collections}
    pairs = zip(*(drawn[n].get_segments() for n in ("observed", "fitted")), strict=True)
    for (dose, group), (seen, fitted) in zip(Y.groupby("dose"), pairs, strict=True):
        rows = group.days.to_numpy(), group.died.to_numpy()
        assert_allclose(seen[2::2, 1], [plain.alive(*rows, t) for t in seen[2::2, 0]])
        expected = res.predict(pred_type="surv", times=fitted[::2, 0]).loc[dose]
        assert_allclose(fitted[::2, 1], expected)


def test_the_cohorts_plot_marks_censored_times():
    panel = graphics.plot_cohorts(simulated("hazards")).axes[1]
    (marks,) = [line for line in panel.lines if line.get_label() == "censored above"]
    assert list(marks.get_ydata()) == [180] * (Y.died == 0).sum()


@pytest.mark.parametrize("kind", ["logit", "hazards"])
def test_an_infinite_estimate_is_drawn_without_a_curve(kind):
    y_df = Y.assign(fibrosis=Y.dose > 6, days=200 - Y.dose, died=1)
    res = simulated(kind, y_df=y_df).fit()
    for figure in graphics.plot_fit(res), graphics.plot_score(res):
        assert "at least" in figure.axes[0].get_title()
    (ax,) = graphics.plot_lines({"only": res}).axes
    assert all(np.isfinite(line.get_ydata()).sum() <= 5 for line in ax.lines)


@warnings_are_fine
def test_many_groups_and_two_predictors_are_drawn():
    study = Study("hazards", 0.5, groups=40, n=3, gap=0.1, second=-0.5, weeks=True)
    figure = graphics.plot_fit(
        study.model(*study.draw(np.random.default_rng(0))).fit(), "w"
    )
    figure.savefig(io.BytesIO())
    assert len(figure.axes[0].collections[0].get_segments()) == 40
