"""The interval across groups, against a slow and plain version of its formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from fusedreg import Design, FusedOLS

from ..benchmarks.across import DESIGNS, under_the_model
from ..support import S1, TWO, frames, model_of, plain_moments, warnings_are_fine

pytestmark = warnings_are_fine


def plain_interval(x_df, y_df, j=0, w=None, alpha=0.05):
    m, cov, n_x, y, var, n_y = plain_moments(x_df, y_df)
    w = np.full(len(y), 1 / len(y)) if w is None else np.array(w) / sum(w)
    sx, sy = cov / n_x[:, None, None], var / n_y
    m, y = m - w @ m, y - w @ y
    bread = np.linalg.inv(m.T @ np.diag(w) @ m)
    fit = bread @ m.T @ (w * y)
    e, leverage = y - m @ fit, w * (1 + np.diag(m @ bread @ m.T))
    a = bread[j] / bread[j, j]
    h = m @ a

    def parts(b):
        at, total, of_x = fit + (b - fit[j]) * a, 0, []
        for k in range(len(y)):
            total += w[k] * h[k] * (y[k] - m[k] @ at)
            total += w[k] * (1 - leverage[k]) * a @ sx[k] @ at
            g = w[k] * (e[k] * a - h[k] * at)
            of_x.append(g @ sx[k] @ g)
        return total, np.r_[of_x, (w * h) ** 2 * sy]

    shares = parts(fit[j])[1]
    df = shares.sum() ** 2 / (shares**2 / np.r_[n_x - 1, n_y - 1]).sum()

    def excess(b):
        total, variances = parts(b)
        return total**2 - stats.t.isf(alpha / 2, df) ** 2 * variances.sum()

    root = optimize.brentq(lambda b: parts(b)[0], -1e3, 1e3)
    return sorted(optimize.brentq(excess, root, end) for end in (-1e3, 1e3))


def reported(model, term="x", alpha=0.05):
    found = model.fit().findings(alpha).loc[term]
    ends = [found["lower"], found["upper"]]
    assert_allclose(model.fit("across").conf_int(alpha).loc[term], ends)
    return ends


@pytest.mark.parametrize("weights", [None, [1, 2, 3, 1, 5, 2]])
@pytest.mark.parametrize("j", [0, 1])
def test_several_terms_with_group_effects_and_weights(j, weights):
    x_df, y_df = TWO.sample(j)
    y_df["y"] += 2 * np.sin(3 * y_df["group"])
    given = dict(enumerate(weights, 1)) if weights else "equal"
    found = reported(model_of(x_df, y_df, weights=given), f"x{j + 1}", 0.1)
    assert_allclose(found, plain_interval(x_df, y_df, j, weights, 0.1), 1e-7)


def test_with_two_groups_it_is_fiellers():
    x_df, y_df = Design([0, 3], 1, [1, 2], 3, [5, 8], [7, 4]).sample(0)
    m, cov, n_x, y, var, n_y = plain_moments(x_df, y_df)
    dx, dy, vx, vy = np.diff(m[:, 0])[0], np.diff(y)[0], cov.ravel() / n_x, var / n_y
    parts = np.r_[(dy / dx) ** 2 * vx, vy]
    df = parts.sum() ** 2 / (parts**2 / np.r_[n_x - 1, n_y - 1]).sum()
    t2 = stats.t.isf(0.025, df) ** 2
    ends = np.roots([dx**2 - t2 * vx.sum(), -2 * dx * dy, dy**2 - t2 * vy.sum()])
    assert_allclose(reported(model_of(x_df, y_df)), sorted(ends), 1e-8)


def test_equal_cages_count_as_their_means():
    tables = Design([0, 2, 4, 6], 1, [1, 2], 3, 12, 9, cluster_size=3, icc=0.5).sample(
        0
    )
    means = [t.groupby("cage").mean() for t in tables]
    found = reported(model_of(*tables, "y ~ x", cluster="cage"))
    assert_allclose(found, plain_interval(*means), 1e-7)


def test_summary_data_give_the_same_interval():
    x_df, y_df = S1.sample(0)
    x, y = (t.groupby("group").agg(["count", "mean", "std"]) for t in (x_df, y_df))
    model = FusedOLS.from_summary(x, y, xname="x")
    assert_allclose(reported(model), plain_interval(x_df, y_df), 1e-7)
    assert "We measured" not in model.fit().report()


def test_tied_groups_take_the_pooled_variance():
    x = [[0.1, -0.2, 0.3], [1.2, 0.9, 1.0], [2.1, 1.7, 2.2], [3.0, 3.3, 2.8]]
    y = [[0, 0, 0], [1, 2, 0], [2, 3, 1], [4, 4, 4]]
    spread = np.array([-1, 0, 1]) * 0.5**0.5
    expected = plain_interval(*frames(x, [spread, y[1], y[2], 4 + spread]))
    assert_allclose(reported(model_of(*frames(x, y))), expected, 1e-7)


def test_a_quoted_estimate_lies_inside_its_interval():
    design, rows = Design(np.arange(60) * 0.05, 1, [1, 2], 0.1, 3, 3), []
    for seed in range(30):
        res = model_of(*design.sample(seed)).fit(["moments", "wasserstein"][seed % 2])
        rows.append({**res.findings().iloc[0], "fit": res.params["x"]})
    quoted = pd.DataFrame(rows).query("reportable")
    assert quoted["estimate"].between(quoted["lower"], quoted["upper"]).all()
    assert (quoted["fit"] < quoted["lower"]).sum() > 3  # These needed the correction.


@pytest.mark.parametrize("name", DESIGNS)
def test_it_covers_under_the_model_without_false_alarms(name):
    found = under_the_model(DESIGNS[name], 1500, 2)
    assert 0.93 < found["coverage"] < 0.985 and found["warning"] < 0.025
