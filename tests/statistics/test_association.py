import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fusedreg._statistics.basis import standardize
from fusedreg._statistics.cells import Cells, Units
from fusedreg._statistics.linear.association import association

from ..benchmarks.association import nulls, power, rejections

SIZES = np.array([3, 5, 4, 6, 3, 7])
GROUP = np.repeat(np.arange(6), SIZES)
WEIGHTS = SIZES / SIZES.sum()


def sample(d, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(6, d))[GROUP] * 2 + rng.normal(size=(len(GROUP), d)) + 5
    return x, rng.normal(size=6)[GROUP] + rng.normal(size=len(GROUP)) + 3


def run(x, y, term=0, intercept=True, ddof=1, sizes=SIZES):
    raw = Cells.from_units(Units(x, sizes), Units(y[:, None], sizes), intercept, ddof)
    weights = (sizes / sizes.sum()).reshape(-1, *[1] * (y.ndim - 1))
    cells, basis = standardize(raw, weights)
    return np.array(association(cells, weights, basis.matrix[term + intercept]))


def plain(x, y, term):
    """The test by least squares in the user's units, one group at a time."""
    cells = [(x[k == GROUP], y[k == GROUP]) for k in range(6)]
    m, ybar = (np.array([cell[i].mean(axis=0) for cell in cells]) for i in (0, 1))
    others = np.column_stack([np.ones(6), np.delete(m, term, axis=1)])
    fit = np.linalg.solve(others.T * WEIGHTS @ others, others.T * WEIGHTS)
    hat = others @ fit
    u, r = m[:, term] - hat @ m[:, term], ybar - hat @ ybar
    a = np.insert(-(fit @ m[:, term])[1:], term, 1)
    g = np.insert((fit @ ybar)[1:], term, 0)
    total, shared, parts = WEIGHTS @ (u * r), 0, []
    for k, (xs, ys) in enumerate(cells):
        noise, v = np.atleast_2d(np.cov(xs.T)) / len(xs), r[k] * a - u[k] * g
        shared += WEIGHTS[k] * (1 - hat[k, k]) * (a @ noise @ g)
        parts.append([v @ noise @ v, u[k] ** 2 * ys.var(ddof=1) / len(ys)])
    total = np.median([0, total, total + shared])
    parts = np.array(parts).T * WEIGHTS**2
    t, df = (
        total / parts.sum() ** 0.5,
        parts.sum() ** 2 / np.sum(parts**2 / (SIZES - 1)),
    )
    return t, df, 2 * stats.t.sf(abs(t), df)


@pytest.mark.parametrize(("d", "term"), [(1, 0), (2, 0), (2, 1), (4, 2)])
@pytest.mark.parametrize("options", [{}, {"intercept": False}, {"ddof": 0}])
def test_it_equals_the_plain_version(d, term, options):
    x, y = sample(d)
    assert_allclose(run(x, y, term, **options), plain(x, y, term), rtol=1e-8)


def test_a_fixed_predictor_in_two_groups_gives_welchs_test():
    y = np.array([1.0, 2.5, 2, 4, 7, 5, 9, 4.5])
    x = np.repeat([0.0, 1.0], [3, 5])[:, None]
    welch = stats.ttest_ind(y[3:], y[:3], equal_var=False)
    assert_allclose(run(x, y, sizes=np.array([3, 5]))[::2], welch[:2])


@pytest.mark.parametrize("d", [1, 3])
def test_a_batch_equals_its_problems(d):
    samples = [sample(d, seed) for seed in range(3)]
    x, y = (np.stack(values, axis=-1) for values in zip(*samples, strict=True))
    assert_allclose(run(x, y).T, [run(*one) for one in samples], rtol=1e-9)


def test_a_full_set_of_dummies_stands_for_the_intercept():
    x, y = sample(1)
    dummies = np.eye(2)[GROUP % 2]
    full = np.hstack([x, dummies])
    assert_allclose(run(full, y, intercept=False), run(full[:, :2], y), rtol=1e-8)
    assert np.isnan(run(full, y, 1, intercept=False)).all()


def test_without_a_variance_there_is_no_test():
    x, y = sample(1)
    assert np.isnan(run(GROUP[:, None] * 1.0, GROUP**2.0)).all()
    assert np.isnan(run(x, y, sizes=np.ones(len(x), dtype=int))).all()


@pytest.mark.parametrize(("groups", "n"), [(4, 3), (10, 10)])
def test_level(groups, n):
    rng = np.random.default_rng(1)
    for name, (x, y, options) in nulls(groups).items():
        assert rejections(x, y, n, 5000, rng, **options) <= 0.065, name


def test_power():
    assert power() >= 0.85
