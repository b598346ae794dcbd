import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fusedreg import Design, FusedOLS, datasets
from fusedreg._models.plotdata import picture

from ..support import S1, TWO, frames, model_of, warnings_are_fine

pytestmark = warnings_are_fine


@pytest.fixture(scope="module")
def bent():
    rng, group = np.random.default_rng(1), np.repeat(np.arange(7), 8)
    x, hidden = group + 3 + rng.normal(0, 0.6, (2, 56))
    y = (hidden - 6) ** 2 + rng.normal(size=56)
    return (
        pd.DataFrame({"group": group, "TGF-b1": x}),
        pd.DataFrame({"group": group, "y": y}),
    )


@pytest.mark.parametrize(
    "terms", ["X + I(X**2)", "bs(X, df=3)", "cr(X, df=3) - 1", "X + np.log(X)"]
)
def test_terms_of_one_variable_are_one_curve(bent, terms):
    res = model_of(*bent, "y ~ " + terms.replace("X", 'Q("TGF-b1")')).fit()
    drawn = picture(res, None, 0.05)
    (trace,) = drawn.traces
    predicted = res.get_prediction({"TGF-b1": trace.sweep.grid})
    assert drawn.xname == "TGF-b1" and 30 < trace.fitted.argmin() < 70
    assert_allclose(trace.fitted, predicted.predicted_mean)
    assert_allclose(trace.band, predicted.conf_int())
    means = pd.concat([table.groupby("group").mean() for table in bent], axis=1)
    assert_allclose(drawn.means.points, means)
    assert_allclose(drawn.expected, res.predict())


def test_powers_in_an_array_are_one_curve(bent):
    x, y = bent[0]["TGF-b1"].to_numpy(), bent[1]["y"]
    res = FusedOLS(y, np.vander(x, 3, True), bent[1]["group"], bent[0]["group"]).fit()
    (trace,) = picture(res, None, 0.05).traces
    assert_allclose(trace.fitted, np.polyval(res.params[::-1], trace.sweep.grid))


def test_a_logarithm_is_a_line_by_its_term_and_a_curve_by_its_column(bent):
    res = model_of(*bent, 'y ~ np.log(Q("TGF-b1"))').fit(cov_type="random")
    line, curve = (picture(res, term, 0.05) for term in ("log(TGF-b1)", "TGF-b1"))
    assert (line.xname, curve.xname) == ("log(TGF-b1)", "TGF-b1")
    (trace,) = curve.traces
    assert_allclose(trace.fitted, res.predict({"TGF-b1": trace.sweep.grid}))


def test_each_condition_has_its_line_and_stands_by_its_own_set():
    data, groups = datasets.simulated_lung_study(), ["condition", "time"]
    res = FusedOLS.from_formula("septum ~ IL6 * condition", *data, groups=groups).fit()
    traces = {trace.sweep.label: trace for trace in picture(res, "IL6", 0.05).traces}
    for label, trace in traces.items():
        new = pd.DataFrame({"IL6": trace.sweep.grid, "condition": label})
        assert_allclose(trace.fitted, res.predict(new))
    assert len(traces) == 4
    assert traces["whole thorax"].stands and not traces["1 mm beam"].stands


def test_means_are_adjusted_for_other_terms_and_keep_their_residuals():
    res = model_of(*TWO.sample(0)).fit()
    drawn = picture(res, "x2", 0.05)
    (trace,), (x, y) = drawn.traces, drawn.means.points.T
    residuals = res.group_table["y_mean"] - res.predict()
    assert_allclose(y - np.interp(x, trace.sweep.grid, trace.fitted), residuals)
    assert drawn.means.name == "y, adjusted" and drawn.expected is None


def test_the_title_and_the_band_follow_the_interval_to_report():
    res = model_of(*S1.sample(0)).fit()
    slope, low, high = res.findings(0.1).iloc[0, :3]
    drawn = picture(res, None, 0.1)
    said, tested = drawn.title
    assert (
        said == f"slope {slope:.2f}, 90% across-groups interval {low:.2f} to {high:.2f}"
    )
    assert tested.startswith("association test p = ")
    pvalue = res.association_test("x").pvalue
    assert float(tested.split()[-1]) == pytest.approx(pvalue, rel=0.05, abs=5e-4)
    # An edge's squared distance from the line is a parabola, as steep as the set.
    (trace,) = drawn.traces
    x, gaps = trace.sweep.grid[-10:], (trace.band - trace.fitted[:, None])[-10:]
    assert_allclose(np.polyfit(x, gaps**2, 2)[0] ** 0.5, [slope - low, high - slope])


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (frames([[1, 2, 3], [1.2, 2, 3.1]], [[0, 1, 2], [10, 11, 12]]), "unbounded"),
        (frames([[0, 0.1], [1, 1.1], [2, 2.1]], [[0, 0.1], [5, 5.1], [1, 1.1]]), "fit"),
    ],
)
def test_a_fit_that_is_not_to_be_reported_has_no_slope_and_no_band(data, reason):
    drawn = picture(model_of(*data).fit("likelihood"), None, 0.05)
    assert drawn.title[0].startswith("No slope to report")
    assert reason in drawn.title[0]
    assert not drawn.traces[0].stands and drawn.traces[0].band is None


def test_random_groups_show_their_own_interval():
    res = model_of(*S1.sample(0)).fit(cov_type="random")
    low, high = res.conf_int().loc["x"]
    said = picture(res, None, 0.05).title[0]
    assert "score" not in said and said.endswith(f"{high:.2f}")
    assert float(said.split()[-3]) == pytest.approx(low, abs=0.005)


def test_error_bars_are_those_of_the_cages_means():
    data = Design([0, 2, 4, 6], 1, [0, 1], 1, 12, 12, cluster_size=3, icc=0.5).sample(0)
    res = model_of(*data, "y ~ x", cluster="cage").fit()
    by_cage = [t.groupby(["group", "cage"]).mean().groupby("group").sem() for t in data]
    assert_allclose(picture(res, None, 0.05).means.errors, np.hstack(by_cage))
