import numpy as np
import pytest
from numpy.testing import assert_allclose

from fusedreg import ConvergenceWarning, Design
from fusedreg._statistics import optimize
from fusedreg._statistics.cells import Cells, Moments
from fusedreg._statistics.estimators import WassersteinEstimator

from ..benchmarks.validation import wasserstein_excess
from ..support import TWO, frames, model_of, plain_moments, prose, warnings_are_fine


@warnings_are_fine
@pytest.mark.parametrize("seed", range(18))
def test_no_scipy_search_finds_a_lower_loss(seed):
    assert wasserstein_excess(seed, starts=6) < 1e-9


@warnings_are_fine
def test_one_slope_has_the_sign_of_the_moment_slope():
    design = Design([0, 0.1, 0.2, 0.3], 2, [1, 2], 2, 4, 4)
    for seed in range(30):
        model = model_of(*design.sample(seed))
        assert model.fit("wasserstein").params["x"] * model.fit().params["x"] > 0


@warnings_are_fine
def test_a_group_without_variance_in_x_keeps_the_scale_off_zero():
    data = frames([[1, 1, 1], [2, 4, 6], [5, 8, 11]], [[0, 1, 2], [3, 4, 5], [7, 8, 9]])
    res = model_of(*data).fit("wasserstein")
    assert res.scale > 0
    assert np.isfinite(res.bse).all()


def test_a_search_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(optimize, "MAX_ITERATIONS", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        res = model_of(*TWO.sample(0)).fit("wasserstein")
    assert not res.converged
    assert "did not converge" in prose(res)


@pytest.mark.filterwarnings("ignore:Within groups")  # Y is narrowed on purpose.
@pytest.mark.parametrize("noise", [4, 0])
def test_delta_covariance_equals_the_numerical_one(noise):
    """Differentiate the whole estimator by each unit's weight."""
    design = Design(TWO.x_means, TWO.x_var, TWO.params, noise, TWO.n_x, TWO.n_y, skew=1)
    x_df, y_df = design.sample(1)
    if noise == 0:
        means = y_df.groupby("group")["y"].transform("mean")
        y_df["y"] = means + 0.4 * (y_df["y"] - means)
    res = model_of(x_df, y_df, ddof=0).fit("wasserstein")
    assert (res.scale == 0) == (noise == 0)
    m, cov, n_x, y, var_y, n_y = plain_moments(x_df, y_df, ddof=0)
    base = [(n_x, m, cov), (n_y, y[:, None], var_y[:, None, None])]

    def estimate(cohort, k, deviation, step):
        moments = [Moments(n, mean.copy(), cov.copy(), 0) for n, mean, cov in base]
        moments[cohort].mean[k] += step * deviation
        moments[cohort].cov[k] += step * (
            np.outer(deviation, deviation) - base[cohort][2][k]
        )
        return WassersteinEstimator(np.full(6, 1 / 6))(Cells(*moments, True)).params

    expected = np.zeros((3, 3))
    for cohort, table in enumerate((x_df, y_df)):
        for group, *values in table.itertuples(index=False):
            k = group - 1
            unit = cohort, k, values - base[cohort][1][k]
            influence = (estimate(*unit, 1e-5) - estimate(*unit, -1e-5)) / 2e-5
            expected += np.outer(influence, influence) / base[cohort][0][k] ** 2
    assert_allclose(res.cov_params(), expected, rtol=1e-4)
