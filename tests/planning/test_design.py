import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from fusedreg import (
    DataError,
    Design,
    FusedOLS,
    IdentificationError,
    SmallSampleWarning,
    WeakSeparationWarning,
    datasets,
)
from fusedreg._support.arguments import draw_seed

from ..benchmarks.validation import promised_power
from ..support import (
    S1,
    TWO,
    lung_model,
    misfit_is_fine,
    model_of,
    plain_moments,
    weak_is_fine,
)


@pytest.mark.parametrize("skew", [0, 1.5, -1])
def test_samples_have_the_designed_moments(skew):
    cov = np.array([[[1, 0.5], [0.5, 2]], [[3, -1], [-1, 1]], np.eye(2)])
    means, noise = np.array([[0, 1], [2, 0], [5, 5]]), np.array([1, 2, 3])
    x_df, y_df = Design(
        means, cov, [1, 2, -1], noise, 60_000, [50_000] * 3, skew=skew
    ).sample(0)
    m, g, n_x, y, var_y, n_y = plain_moments(x_df, y_df)
    b = np.array([2, -1])
    assert (n_x[0], n_y[0]) == (60_000, 50_000)
    assert_allclose(m, means, atol=0.03)
    assert_allclose(g, cov, atol=0.06)
    assert_allclose(y, 1 + means @ b, atol=0.06)
    assert_allclose(var_y, b @ cov @ b + noise, rtol=0.04)
    assert stats.skew(x_df.query("group == 3")["x1"]) == approx(skew, abs=0.1)


@pytest.mark.parametrize(
    ("x_var", "last"),
    [
        (2, [2, 2]),
        ([1, 3], [1, 3]),
        ([1, 2, 4], [4, 4]),
        ([[1, 1], [1, 1], [5, 6]], [5, 6]),
    ],
)
def test_variances_may_go_by_group_or_by_predictor(x_var, last):
    assert_allclose(Design(np.eye(3, 2), x_var, [0, 1, 1], 1).x_var[-1], np.diag(last))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"params": [2]}, "intercept"),
        ({"x_means": [1]}, "fewer groups"),
        ({"x_var": [1, 2]}, "shape"),
        ({"x_var": -1}, "negative"),
        ({"noise_var": np.nan}, "finite"),
        ({"n_x": 1}, "at least 2"),
        ({"n_y": [3, 3]}, "each of the 3 groups"),
        ({"n_y": 10**10}, "ten million"),
        ({"x_var": 0, "noise_var": 0}, "would not vary"),
    ],
)
def test_bad_designs(change, message):
    with pytest.raises(DataError, match=message):
        Design(
            **{
                "x_means": [1, 2, 3],
                "x_var": 1,
                "params": [1, 2],
                "noise_var": 1,
                **change,
            }
        )


def test_a_design_from_a_pilot(lung):
    res = lung_model(*lung).fit()
    design, table = Design.from_results(res), res.group_table
    assert_allclose(design.x_means, table["x_mean[IL6]"])
    assert_allclose(design.x_var, table["x_sd[IL6]"] ** 2)
    assert_allclose([*design.params, *design.noise_var[:1]], [*res.params, res.scale])
    assert [len(cohort) for cohort in design.sample(0)] == [32, 28]
    assert Design.from_results(model_of(*TWO.sample(0)).fit()).x_var.shape == (6, 2, 2)
    with pytest.raises(DataError, match="intercept"):
        Design.from_results(lung_model(*lung, "septum ~ 0 + IL6").fit())


@weak_is_fine
def test_a_study_equals_single_fits_of_its_experiments():
    table = TWO.study(5, 50, alpha=0.2, rng=0, term="x2")
    x, y, hidden = TWO._population.draw(np.random.default_rng([draw_seed(0), 0]), 5)
    x_df, y_df = TWO.sample(0)
    fits = []
    for i in range(5):
        x_df[["x1", "x2"]], y_df["y"] = x.values[..., i], y.values[:, 0, i]
        joint = sm.add_constant(pd.DataFrame(hidden[..., i], columns=["x1", "x2"]))
        ols = sm.OLS(y_df["y"], joint).fit()
        fits.append(
            model_of(x_df, y_df)
            .compare(ols, alpha=0.2, n_resamples=50, rng=0)
            .query("term == 'x2'")
        )
    fits = pd.concat(fits).query("not fit.str.contains('boot')", engine="python")
    expected = pd.DataFrame(
        {
            "coverage": (fits["ci_low"] <= -1) & (fits["ci_high"] >= -1),
            "width": fits["ci_high"] - fits["ci_low"],
            "power": fits["pvalue"] < 0.2,
            "bias": fits["coef"] + 1,
        }
    ).groupby(fits["fit"].to_numpy())
    rows = table.loc[list(expected.groups)]
    assert len(table) == 10 and len(rows) == 8
    assert_allclose(rows[["coverage", "width", "power", "bias"]], expected.mean())
    assert_allclose(rows["median_width"], expected["width"].median())
    assert_allclose(rows["bias_se"], expected["bias"].sem())


def test_a_study_reproduces_the_published_widths():
    table = S1.study(250, 300, rng=0)
    published = {
        "moments-normal": 2.4008,
        "moments-bootstrap": 2.2842,
        "wasserstein-bootstrap": 2.1806,
    }
    assert table["width"][list(published)].to_dict() == approx(published, rel=0.12)


def test_a_study_is_the_same_for_any_jobs():
    tables = [S1.study(130, 20, rng=0, n_jobs=n_jobs) for n_jobs in (1, 2)]
    pd.testing.assert_frame_equal(*tables)


def test_unbounded_sets_have_infinite_mean_width():
    table = Design([0, 0.5], 1, [1, 2], 1, 4, 4).study(40, 50, rng=0)
    assert "naive" not in table.index
    assert table.loc["score", "width"] == np.inf
    assert table.loc["score", "bounded"] < 0.5
    assert table.notna().all(axis=None)


def test_the_sample_size_is_the_smallest_with_the_power():
    n = S1.sample_size(0.8, rng=0)
    curve = S1.power_curve([n - 1, n], rng=0)["power"]
    assert curve[n - 1] < 0.8 <= curve[n]


@weak_is_fine
@misfit_is_fine
def test_single_fits_have_the_promised_power():
    assert promised_power(400)[1] > 0.8 - 2 * (0.16 / 400) ** 0.5


def test_extreme_sample_sizes():
    assert Design([0, 50, 100], 1, [1, 2], 1).sample_size(rng=0) == 2
    with pytest.warns(WeakSeparationWarning, match="poorly known"):
        Design(np.arange(10) * 0.15, 2, [1, 2], 0.1).sample_size(0.5, rng=0)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (Design([1, 2, 3], 1, [1, 0], 1), "slope of x is 0"),
        (Design([1, 1, 1], 1, [1, 2], 1), "do not vary"),
        (Design([1, 2, 3], 1, [1, 1e-3], 1), "would take about 3,9"),
    ],
)
def test_a_power_that_cannot_be_reached(design, message):
    with pytest.raises(IdentificationError, match=f"cannot be reached.*{message}"):
        design.sample_size(rng=0)
    with pytest.raises(ValueError, match="between 0 and 1"):
        design.sample_size(80)


def test_a_pilots_terms_keep_their_names():
    data = datasets.simulated_lung_study()
    formula, groups = "septum ~ IL6 + condition", ["condition", "time"]
    design = Design.from_results(
        FusedOLS.from_formula(formula, *data, groups=groups).fit()
    )
    powers = [
        design.power_curve([2], rng=0, term=t)["power"][2]
        for t in (None, "IL6", "x4", "x1")
    ]
    assert powers[0] == powers[1] == powers[2] > 5 * powers[3]


def test_a_pilot_without_noise_warns():
    x_df, y_df = Design([0, 4, 8], 1, [1, 2], 1).sample(0)
    with pytest.warns(match="cannot hold for single animals"):
        res = model_of(x_df, y_df.assign(y=8 * y_df["group"] + y_df["y"] / 100)).fit()
    with pytest.warns(SmallSampleWarning, match="came out as 0"):
        Design.from_results(res)


@pytest.mark.parametrize("n", [2, 5])
def test_moments_drawn_directly_have_the_law_of_those_from_units(n):
    cov = [[1, 0.5, 0], [0.5, 2, -1], [0, -1, 3]]
    population = Design(np.eye(4, 3), cov, [1, 2, -1, 1], 2, n, n)._population
    rng = np.random.default_rng(0)
    direct, (x, y, _) = population.draw_cells(rng, 5000), population.draw(rng, 5000)
    for fast, slow in ((direct.x, x.moments(1)), (direct.y, y.moments(1))):
        for part in (
            lambda m: m.mean[0, -1],
            lambda m: m.cov[0, -1, -1],
            lambda m: m.cov[0].sum((0, 1)),
        ):
            assert stats.ks_2samp(part(fast), part(slow)).pvalue > 0.001
