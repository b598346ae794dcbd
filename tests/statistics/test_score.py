import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from fusedreg import ConfidenceSet, Design, FusedOLS

from ..support import (
    S1,
    TWO,
    frames,
    model_of,
    plain_moments,
    real_data,
    warnings_are_fine,
)

pytestmark = warnings_are_fine


def plain_score_test(data, value):
    """The statistic for the first slope, written in the coefficients themselves."""
    m, cov, n_x, y, var_y, n_y = plain_moments(*data)
    noise, d = cov / n_x[:, None, None], m.shape[1]

    def pieces(others):
        b = np.r_[value, others]
        from_x, from_y = b @ noise @ b, var_y / n_y
        r = y - m @ b
        return b, r - np.average(r, weights=1 / (from_x + from_y)), from_x, from_y

    def misfit(others):
        _, r, from_x, from_y = pieces(others)
        return np.sum(r**2 / (from_x + from_y))

    others = [optimize.minimize_scalar(misfit, tol=1e-12).x] if d > 1 else []
    b, r, from_x, from_y = pieces(others)
    v, tilt = from_x + from_y, noise @ b
    design = np.column_stack([np.ones(len(y)), m + tilt * (r / v)[:, None]])
    inverse = np.linalg.inv(design.T @ design)
    h, free = design @ inverse[1], 1 - np.diag(design @ inverse @ design.T)

    # Each cell's error in the regression of h on the residual.
    column = inverse[1, 1:]
    gamma = -(tilt @ column) / v
    rest = column + gamma[:, None] * b
    x_var, x_cov = np.einsum("ki,kij,kj->k", rest, noise, rest), -(rest * tilt).sum(1)
    y_var, y_cov = gamma**2 * from_y, -gamma * from_y
    bias = 2 * (x_cov * from_x / (n_x - 1) + y_cov * from_y / (n_y - 1)) / v
    extra = (x_var * from_x + x_cov**2) / (n_x - 1) + (y_var * from_y + y_cov**2) / (
        n_y - 1
    )
    parts = np.r_[h**2 * from_x, h**2 * from_y]
    t = (h @ r - free @ bias) / np.sqrt(parts.sum() + 2 * free**2 @ extra)
    df = parts.sum() ** 2 / np.sum(parts**2 / (np.r_[n_x, n_y] - 1))
    return t, df, 2 * stats.t.sf(abs(t), df)


@pytest.mark.parametrize("value", [1.0, 1.8, 2.5])
@pytest.mark.parametrize("design", [S1, TWO])
def test_the_statistic_equals_a_plain_version(design, value):
    data = design.sample(2)
    res = model_of(*data).fit()
    test = res.score_test(res.params.index[1], value)
    expected = plain_score_test(data, value)
    assert (test.statistic, *test.df, test.pvalue) == approx(expected, rel=1e-5)


def test_two_groups_and_a_zero_slope_give_welchs_t_test():
    x_df, y_df = Design([0, 3], 1, [1, 1], [1, 4], 6, [5, 9]).sample(0)
    first, second = (cell for _, cell in y_df.groupby("group")["y"])
    expected = stats.ttest_ind(second, first, equal_var=False)
    test = model_of(x_df, y_df).fit().score_test("x")
    assert (test.statistic, test.pvalue) == approx(
        (expected.statistic, expected.pvalue)
    )


DESIGNS = {
    "strong": S1,
    "weak": Design(np.arange(10) * 0.15, 2, [1, 2], 2, 5, 5),
    "flat": Design([0, 0, 0], 1, [1, 2], 1, 3, 3),
    "saturated": Design([0, 1], 1, [1, 2], 1, 3, 4),
    "exact x": Design([0, 1, 2], 0, [1, 2], 1, 3, 3),
    "two": TWO,
    "two weak": Design(TWO.x_means * 0.3, 1, [1, 2, -1], 2, 4, 4),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_the_set_is_what_the_test_accepts(name):
    for seed in range(3 if "two" in name else 12):
        res = model_of(*DESIGNS[name].sample(seed)).fit()
        term = res.params.index[1]
        values = 2 + np.tan(np.linspace(-1.57, 1.57, 301))
        pvalues = res._problem.score_curve(term).test(values[:, None])[2][:, 0]
        for alpha in (0.01, 0.05, 0.3):
            found = res.conf_set(alpha)[term]
            assert [value in found for value in values] == list(pvalues >= alpha)
            for end in filter(np.isfinite, np.ravel(found.intervals)):
                steps = np.array([-1e-9, 1e-9]) * (1 + end**2)
                low, high = sorted(res.score_test(term, end + s).pvalue for s in steps)
                assert low < alpha <= high
                # Only a weakly known second slope can jump to another basin.
                assert name == "two weak" or (low, high) == approx(
                    (alpha, alpha), rel=1e-5
                )


def test_the_spurious_far_piece_is_dropped():
    data = S1.sample(0)
    res = model_of(*data).fit()
    worst = optimize.brentq(lambda b: plain_score_test(data, b)[0], -200, -1)
    assert plain_score_test(data, worst)[2] == approx(1)
    test = res.score_test("x", worst)
    assert test.pvalue < 1e-4
    assert test.pvalue == approx(2 * stats.t.sf(abs(test.statistic), *test.df))
    assert len(res.conf_set()["x"].intervals) == 1


def test_with_much_data_the_set_is_the_delta_interval():
    res = model_of(*Design([0, 1, 3], 1, [1, 2], 1, 50_000, 50_000).sample(0)).fit()
    (piece,) = res.conf_set()["x"].intervals
    assert piece == approx(tuple(res.conf_int().loc["x"]), abs=0.02 * res.bse["x"])


def test_groups_that_differ_only_in_y_give_two_rays():
    data = frames([[1, 2, 3], [1.2, 2, 3.1]], [[0, 1, 2], [10, 11, 12]])
    found = model_of(*data).fit().conf_set()["x"]
    assert len(found.intervals) == 2
    assert not found.is_bounded
    assert 0 not in found
    assert 1e9 in found and -1e9 in found


def test_sets_print_their_shape():
    assert str(ConfidenceSet(((1.0, 2.5),))) == "[1.000, 2.500]"
    rays = ConfidenceSet(((-np.inf, -3.0), (1.0, np.inf)))
    assert str(rays) == "unbounded: (-inf, -3.000] or [1.000, inf)"
    assert str(ConfidenceSet(())) == "empty"


@pytest.mark.parametrize(
    ("term", "value", "message"),
    [
        ("Intercept", 0, "not among the slopes"),
        ("X", 0, "mean 'x'"),
        ("x", np.nan, "finite"),
    ],
)
def test_bad_arguments(term, value, message):
    with pytest.raises(ValueError, match=message):
        model_of(*S1.sample(0)).fit().score_test(term, value)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([0, 0, -1, -2, 4, 5, 3, 3], [3, 0, 0, -1, 5, 5, 4, 4]),
        (
            [0.575, 0.575, 1.501, 1.31, 0.872, -0.532],
            [1.717, 0.56, 0.722, 3.179, 1.716, 1.34],
        ),
        (
            [
                0.97,
                0.97,
                2.47,
                2.47,
                2.11,
                2.049,
                -2.804,
                -1.596,
                2.285,
                2.089,
                1.934,
                2.292,
            ],
            [
                0.859,
                0.073,
                1.747,
                1.272,
                2.0,
                1.938,
                0.399,
                1.378,
                1.794,
                1.027,
                0.651,
                0.693,
            ],
        ),
    ],
)
def test_pairs_with_ties_give_a_set_that_agrees_with_the_test(x, y):
    res = model_of(*frames(np.reshape(x, (-1, 2)), np.reshape(y, (-1, 2)))).fit()
    found, sizes = res.conf_set()["x"], np.logspace(-4, 7, 200)
    values = np.r_[0, sizes, -sizes]
    pvalues = res._problem.score_curve("x").test(values[:, None])[2][:, 0]
    assert [value in found for value in values] == list(pvalues >= 0.05)
    assert pvalues.max() > 0.5


def test_a_lowered_p_value_gets_no_absurd_statistic():
    design, ratios = Design(np.arange(8) * 1.5, 0.75, [1, 2], 1, 3, 3), []
    for seed in range(30):
        res = model_of(*design.sample(seed)).fit()
        test, groups = res.score_test("x", 0), res.group_table
        x = groups["x_mean[x]"] - groups["x_mean[x]"].mean()
        plain = x @ groups["y_mean"] / np.sqrt(x**2 @ groups["y_sd"] ** 2 / 3)
        ratios.append(test.statistic / plain)
        assert test.pvalue == approx(2 * stats.t.sf(test.statistic, *test.df), rel=1e-5)
    assert 0.99 < min(ratios) <= max(ratios) <= 1.5


def test_the_cdiff_statistic_is_of_the_size_of_the_default():
    x_df = real_data("cdiff_cfu.csv").query("day == 1")
    formula = "summary_score ~ np.log10(cdiff_cfu + 1)"
    y_df = real_data("cdiff_histology.csv")
    res = FusedOLS.from_formula(formula, x_df, y_df, groups="human_source").fit()
    test = res.score_test(res.params.index[1], 0)
    assert test.statistic == approx(res.tvalues.iloc[1], rel=0.2)
