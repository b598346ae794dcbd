import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats

from fusedreg import ConvergenceWarning, SmallSampleWarning
from fusedreg._statistics.cells import Units
from fusedreg._statistics.sampling.bootstrap import _Resampler, _times_drawn
from fusedreg._support import progress as _progress

from ..support import S1, TWO, frames, model_of, prose, warnings_are_fine, weak_is_fine


def test_units_are_drawn_uniformly_with_replacement():
    times = _times_drawn(np.random.PCG64(0), 20_000, 7)
    assert (times.sum(axis=1) == 7).all()
    assert stats.chisquare(times.sum(axis=0)).pvalue > 0.01
    assert np.mean(times == 0) == approx((6 / 7) ** 7, abs=0.005)


def test_resampled_moments_are_those_of_the_drawn_units():
    values = np.sort(np.random.default_rng(0).normal(size=(5, 2)), axis=0)
    units = Units(values, np.array([5]))
    drawn = _Resampler(units, units.moments(1), True, 3, np.array([0])).draw(4)
    for b, times in enumerate(_times_drawn(np.random.PCG64([3, 0]), 4, 5)):
        sample = np.repeat(values, times.astype(int), axis=0)
        assert_allclose(drawn.mean[0, :, b], sample.mean(axis=0))
        assert_allclose(drawn.cov[0, :, :, b], np.cov(sample.T))


@warnings_are_fine
@pytest.mark.parametrize("method", ["moments", "wasserstein"])
def test_the_distribution_is_that_of_refitting_resampled_tables(method):
    x_df, y_df = S1.sample(0)
    rng = np.random.default_rng(0)

    def resampled(table):
        return table.iloc[np.repeat(np.arange(4) * 10, 10) + rng.integers(10, size=40)]

    models = [model_of(resampled(x_df), resampled(y_df)) for _ in range(200)]
    slow = [model.fit(method).params["x"] for model in models]
    fast = model_of(x_df, y_df).fit(method, "bootstrap", rng=0).bootstrap_params["x"]
    assert stats.ks_2samp(slow, fast).pvalue > 0.01


def test_the_interval_matches_scipy():
    x_df, y_df = S1.sample(1)
    cells = [*x_df["x"].to_numpy().reshape(4, 10), *y_df["y"].to_numpy().reshape(4, 10)]

    def slope(*samples, axis):
        x, y = np.split(np.stack([s.mean(axis=axis) for s in samples]), 2)
        return ((x - x.mean(0)) * y).sum(0) / ((x - x.mean(0)) ** 2).sum(0)

    theirs = stats.bootstrap(
        cells, slope, n_resamples=50_000, method="percentile", random_state=0
    )
    res = model_of(x_df, y_df).fit(cov_type="bootstrap", n_resamples=50_000, rng=0)
    assert_allclose(res.conf_int().loc["x"], theirs.confidence_interval, atol=0.03)
    assert res.bse["x"] == approx(theirs.standard_error, rel=0.02)


def test_intervals_and_errors_come_from_the_draws():
    res = model_of(*TWO.sample(0)).fit(
        "wasserstein", "bootstrap", n_resamples=500, rng=0
    )
    draws = res.bootstrap_params
    assert draws.shape == (500, 3)
    assert_allclose(res.conf_int(0.1), draws.quantile([0.05, 0.95]).T)
    assert_allclose(res.cov_params(), draws.cov())
    assert res.pvalues["x1"] == approx(2 / 501)


def test_a_seed_gives_the_same_draws_however_they_are_chunked():
    model = model_of(*TWO.sample(0))  # Odd sizes, and more resamples than one chunk.
    few, many = (
        model.fit(cov_type="bootstrap", n_resamples=n, rng=5).bootstrap_params
        for n in (101, 30_000)
    )
    assert_allclose(many[:101], few, rtol=1e-12)
    units = Units(np.arange(7.0)[:, None], np.array([7]))
    whole, pieces = (_Resampler(units, units.moments(1), False, 0, [0]) for _ in "ab")
    joined = np.concatenate([pieces.draw(n).mean for n in (2, 6, 3)], axis=-1)
    assert_allclose(whole.draw(11).mean, joined)


def test_global_random_state_is_left_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    model = model_of(*S1.sample(0))
    first, second = (model.fit(cov_type="bootstrap").bse["x"] for _ in "ab")
    assert first != second
    assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@weak_is_fine
@pytest.mark.parametrize("method", ["moments", "wasserstein"])
def test_unsolvable_resamples_are_counted(method):
    model = model_of(*frames([[0.1, 0.2], [0.2, 0.3]], [[1, 2], [4, 6]]))
    with pytest.warns(ConvergenceWarning, match="could not be solved"):
        res = model.fit(method, "bootstrap", n_resamples=4000, rng=0)
    failed = 4000 - len(res.bootstrap_params)
    assert failed == approx(4000 / 16, rel=0.2)  # Both means are 0.2.
    assert f"{failed} of 4,000 resamples" in prose(res)
    assert np.isfinite(res.conf_int()).all(axis=None)


def test_too_few_resamples_for_alpha_warn():
    res = model_of(*S1.sample(0)).fit(cov_type="bootstrap", n_resamples=100, rng=0)
    with pytest.warns(SmallSampleWarning, match="too few for alpha=0.001"):
        res.conf_int(0.001)


def test_a_long_bootstrap_shows_progress(monkeypatch, capsys):
    model = model_of(*S1.sample(0))
    model.fit(cov_type="bootstrap", rng=0)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(_progress, "PATIENCE", -1)
    model.fit(cov_type="bootstrap", n_resamples=60_000, rng=0)
    assert "60000/60000" in capsys.readouterr().err
