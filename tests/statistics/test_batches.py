"""The short cuts that large batches take give the numbers of the general route."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fusedreg._fitting.batch import equal_weights, fit_batch, tabulate
from fusedreg._fitting.options import ACROSS, DEFAULT
from fusedreg._statistics.basis import standardize
from fusedreg._statistics.cells import Cells, Units
from fusedreg._statistics.inference.distributions import f_pvalue, t_critical, t_pvalue
from fusedreg._statistics.linear import diagnostics, simple


@pytest.mark.parametrize("groups", [3, 5, 12])
@pytest.mark.parametrize("n", [2, 6])
@pytest.mark.parametrize("signal", [0, 1, 100])
def test_simple_regression_is_the_general_one(groups, n, signal, monkeypatch):
    rng, sizes = np.random.default_rng(0), np.full(groups, n)
    course = signal * np.repeat(rng.normal(size=(groups, 1, 500)), n, axis=0)
    x, y = course + rng.normal(size=(2, *course.shape))
    x[:, :, :50] = course[:, :, 50:100] + np.repeat(range(groups), n)[:, None, None]
    raw = Cells.from_units(Units(x, sizes), Units(y, sizes), intercept=True)
    cells, basis = standardize(raw, weights := equal_weights(raw))
    assert simple.applies(cells)
    estimator = DEFAULT.estimator(weights.ravel())

    def numbers():
        ((margins, valid),) = fit_batch(cells, basis, 1, [DEFAULT], {})
        separation = diagnostics.separation(cells, weights, basis.matrix[1])
        fit = tabulate(margins, valid, 0.05)
        across = ACROSS.interval.curve(cells, estimator, -basis.matrix[1])
        tested = across.test(np.ones((1, 1)))[0]
        return np.vstack(
            [
                fit,
                across.ends(0.05),
                tested,
                separation,
                *diagnostics.lack_of_fit(cells),
            ]
        )

    quick = numbers()
    monkeypatch.setattr(simple, "applies", lambda cells, **kinds: False)
    for name in ("delta_slope", "across", "separation", "lack_of_fit"):
        monkeypatch.delattr(simple, name)  # So that neither run can be the other.
    assert_allclose(quick, numbers(), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("least", [0.3, 1, 3, 1000])
@pytest.mark.parametrize("alpha", [0.5, 0.05, 1e-6])
def test_interpolated_quantiles_are_scipys(least, alpha):
    df = np.append(np.geomspace(least, 1e5, 1200), np.inf)
    assert_allclose(t_critical(df, alpha), stats.t.isf(alpha / 2, df), rtol=1e-9)


@pytest.mark.parametrize("count", [1, 2, 3, 6, 7])
def test_interpolated_pvalues_are_scipys(count):
    rng = np.random.default_rng(0)
    df, root = 10 ** rng.uniform(0, 3, (2, 3000)), rng.exponential(2, (2, 3000))
    df[0, :3], root[1, :4] = [np.nan, 2, 1e6], [0, np.inf, np.nan, 1e30]
    found = f_pvalue(root**2 / count, count, df)
    assert_allclose(found, stats.f.sf(root**2 / count, count, df), rtol=1e-10)
    df[0, 3] = np.inf
    found = t_pvalue(-root, df)
    assert_allclose(found, 2 * stats.t.sf(root, df), rtol=1e-10)
