"""Bias correction and optimal weights."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pytest import approx

from fusedreg import Design, IdentificationError, SmallSampleWarning

from ..support import S1, TWO, frames, model_of, plain_moments, prose, weak_is_fine


def test_the_moment_correction_has_the_textbook_form():
    """With equal noise S in K means, the slope's bias is -b (K - 3) S / Sxx."""
    x = [np.array([-1, 0, 1]) + 3 * k for k in range(6)]
    model = model_of(*frames(x, [[k, 2 * k + 3, 3 * k] for k in range(6)]))
    factor = 1 + (6 - 3) * (1 / 3) / (9 * 17.5)
    assert model.fit(bias_correction=True).params["x"] == approx(
        model.fit().params["x"] * factor
    )


@weak_is_fine
def test_the_wasserstein_correction_is_the_stratified_jackknife():
    data = Design(TWO.x_means, TWO.x_var, TWO.params, 2, 3, [3, 4, 3, 3, 5, 3]).sample(
        0
    )
    estimate = model_of(*data).fit("wasserstein").params
    bias = 0
    for cohort, table in enumerate(data):
        for row, n in table.groupby("group")["group"].transform("size").items():
            reduced = [t.drop(row) if i == cohort else t for i, t in enumerate(data)]
            bias += (
                (n - 1) / n * (model_of(*reduced).fit("wasserstein").params - estimate)
            )
    res = model_of(*data).fit("wasserstein", bias_correction=True)
    assert_allclose(res.params, estimate - bias, rtol=1e-6)


@pytest.mark.parametrize("method", ["moments", "wasserstein"])
def test_intervals_follow_the_corrected_estimate(method):
    model = model_of(*S1.sample(0))
    res = model.fit(method, bias_correction=True)
    assert res.params["x"] != model.fit(method).params["x"]
    assert_allclose(res.conf_int().mean(axis=1), res.params)
    assert f"{method}, bias-corrected" in prose(res)
    resampled = model.fit(method, "bootstrap", bias_correction=True, rng=0)
    assert_allclose(resampled.params, res.params)
    assert resampled.bootstrap_params["x"].median() == approx(res.params["x"])


def test_the_jackknife_needs_three_units():
    model = model_of(*Design([0, 9, 18], 1, [1, 2], 1, [3, 2, 3], 3).sample(0))
    with pytest.raises(IdentificationError, match="group 2 lacks"):
        model.fit("wasserstein", bias_correction=True)


def test_optimal_weights_are_inverse_variances_at_the_first_estimate():
    data = Design([0, 1, 2, 3], [1, 0.2, 2, 1], [1, 2], [1, 9, 2, 4], 25, 30).sample(0)
    m, cov, n_x, y, var_y, n_y = plain_moments(*data)
    w = 1 / (var_y / n_y + model_of(*data).fit().params["x"] ** 2 * cov.ravel() / n_x)
    model = model_of(*data, weights="optimal")
    res = model.fit()
    assert_allclose(res.group_table["weight"], w / w.sum())
    assert_allclose(res.params, sm.WLS(y, sm.add_constant(m), weights=w).fit().params)
    fixed = model_of(*data, weights=res.group_table["weight"])
    redone, held = (each.fit(cov_type="bootstrap", rng=0) for each in (model, fixed))
    assert not np.allclose(redone.bootstrap_params, held.bootstrap_params)


def test_optimal_weights_warn_on_small_cells_and_refuse_exact_ones():
    with pytest.warns(SmallSampleWarning, match="smallest has 10"):
        model_of(*S1.sample(0), weights="optimal").fit()
    data = frames([[1, 1], [4, 5], [8, 9]], [[0, 0], [3, 5], [7, 9]])
    with pytest.raises(IdentificationError, match="group 0 has no variance"):
        model_of(*data, weights="optimal").fit()


@weak_is_fine
def test_the_correction_never_shrinks_the_errors():
    model = model_of(*frames([[0, 1, 2], [0.9, 1.9, 2.9]], [[1, 2, 4], [3, 4, 7]]))
    assert model.fit(bias_correction=True).bse["x"] == approx(model.fit().bse["x"])
