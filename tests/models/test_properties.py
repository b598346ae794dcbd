"""What must not change a result, and data that must never give a stray NaN."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fusedreg import DataError, Design

from ..support import (
    KINDS,
    TWO,
    assert_same_fit,
    frames,
    model_of,
    numbers,
    warnings_are_fine,
)

pytestmark = warnings_are_fine

ONE = Design([0, 1, 2, 4], [1, 0.5, 1, 2], [1, 2], 2, [5, 3, 6, 4], [4, 6, 3, 5])
samples = st.builds(Design.sample, st.sampled_from([ONE, TWO]), st.integers(0, 10**6))
kinds = st.sampled_from(KINDS)


def diagnostics(res):
    return [
        *res.separation,
        res.lack_of_fit.pvalue,
        res.score_test(res.params.index[1]).pvalue,
    ]


@given(samples, kinds, st.integers(0, 99))
def test_the_order_of_rows_changes_nothing(data, kind, seed):
    shuffled = [table.sample(frac=1, random_state=seed) for table in data]
    assert_same_fit(model_of(*shuffled).fit(**kind), model_of(*data).fit(**kind), 1e-6)


@given(samples, kinds, st.permutations("abcdef"))
def test_the_names_of_groups_change_nothing(data, kind, names):
    renamed = [t.assign(group=[names[k - 1] for k in t["group"]]) for t in data]
    actual, expected = model_of(*renamed).fit(**kind), model_of(*data).fit(**kind)
    assert_same_fit(actual, expected, 1e-6)
    assert_allclose(diagnostics(actual), diagnostics(expected), rtol=1e-5)


@given(samples, kinds, st.sampled_from([1e-9, 1, 1e9]), st.sampled_from([1e-9, 1, 1e9]))
def test_units_scale_the_coefficients(data, kind, x_unit, y_unit):
    x_df, y_df = data
    term = x_df.columns[1]
    scaled = (
        x_df.assign(**{term: x_df[term] * x_unit}),
        y_df.assign(y=y_df["y"] * y_unit),
    )
    actual, expected = model_of(*scaled).fit(**kind), model_of(*data).fit(**kind)
    factor = np.full((len(actual.params), 5), float(y_unit))
    factor[1] /= x_unit
    factor[:, 2] = 1
    assert_allclose(numbers(actual), numbers(expected) * factor, rtol=1e-6)
    assert_allclose(actual.scale, expected.scale * y_unit**2, rtol=1e-6)
    assert_allclose(diagnostics(actual), diagnostics(expected), rtol=1e-5)
    found, wanted = (np.array(r.conf_set()[term].intervals) for r in (actual, expected))
    assert_allclose(found, wanted * y_unit / x_unit, rtol=1e-6)


@given(samples, kinds, st.sampled_from([0, 1e8]), st.sampled_from([0, -1e8]))
def test_the_origin_moves_only_the_intercept(data, kind, x_shift, y_shift):
    x_df, y_df = data
    term = x_df.columns[1]
    moved = (
        x_df.assign(**{term: x_df[term] + x_shift}),
        y_df.assign(y=y_df["y"] + y_shift),
    )
    actual, expected = model_of(*moved).fit(**kind), model_of(*data).fit(**kind)
    assert_allclose(numbers(actual)[1:], numbers(expected)[1:], rtol=1e-5, atol=1e-7)
    assert_allclose(actual.scale, expected.scale, rtol=1e-5, atol=1e-5)
    assert_allclose(diagnostics(actual), diagnostics(expected), rtol=1e-4)
    found, wanted = actual.get_prediction(moved[0]), expected.get_prediction(x_df)
    assert_allclose(found.predicted_mean - y_shift, wanted.predicted_mean, atol=1e-5)
    assert_allclose(found.se_mean, wanted.se_mean, rtol=1e-5)


def test_a_polynomial_far_from_the_origin_keeps_its_precision():
    x_df, y_df = Design(np.arange(6), 0.3, [1, 2], 1).sample(0)
    formula = "y ~ x + I(x**2) + I(x**3)"
    near = model_of(x_df, y_df, formula).fit()
    far = model_of(x_df.assign(x=x_df["x"] + 2020), y_df, formula).fit()
    assert_allclose(numbers(far)[-1], numbers(near)[-1], rtol=1e-4)


cells = st.lists(st.sampled_from([0.0, 0.1, 0.2, 0.3]), min_size=1, max_size=4)


@settings(max_examples=200)
@given(st.lists(st.tuples(cells, cells), min_size=2, max_size=4), kinds)
@example([([1, 1], [0, 0]), ([2, 3], [1, 3]), ([5, 7], [4, 5])], {})
@example([([1, 1], [0, 0]), ([2, 2], [1, 1]), ([5, 7], [4, 5])], {})
@example([([1, 2], [0, 0]), ([3, 4], [1, 1]), ([5, 7], [3, 3])], KINDS[4])
@example([([0, 2], [0, 2]), ([2, 4], [2, 4]), ([4, 6], [4, 6])], KINDS[2])
def test_tied_values_give_a_result_or_a_reason(groups, kind):
    try:
        res = model_of(*frames(*zip(*groups, strict=True))).fit(**kind)
    except DataError as error:
        assert len(str(error)) > 60
        return
    assert np.isfinite(numbers(res)).all()
    assert np.isfinite(res.scale)
    assert "nan" not in str(res.summary()).lower()
    assert res.lack_of_fit.reason or np.isfinite(res.lack_of_fit.pvalue)


@pytest.mark.parametrize("kind", [k for k in KINDS if k.get("cov_type") != "naive"])
def test_as_many_groups_as_coefficients(kind):
    res = model_of(*Design([0, 5], 1, [1, 2], 1, 4, 4).sample(0)).fit(**kind)
    assert res.df_resid == 0
    assert np.isfinite(numbers(res)).all()
    assert "as many groups as coefficients" in str(res.summary())
    with pytest.raises(DataError, match="no degrees of freedom"):
        _ = res.naive


@pytest.mark.parametrize("method", ["moments", "wasserstein"])
def test_dummies_that_add_up_to_one_act_as_an_intercept(method):
    x_df, y_df = Design(2 * np.arange(6), 1, [1, 2], 1).sample(0)
    data = x_df.assign(odd=x_df["group"] % 2), y_df.assign(y=y_df["y"] + 1e8)
    coded, plain = (model_of(*data, f"y ~ {c} + C(odd) + x").fit(method) for c in "01")
    assert_allclose(numbers(coded)[[0, 2]], numbers(plain)[[0, 2]], rtol=1e-6)
    assert_allclose(coded.lack_of_fit.pvalue, plain.lack_of_fit.pvalue, rtol=1e-6)
    sets = coded.conf_set()
    assert_allclose(sets["x"].intervals, plain.conf_set()["x"].intervals, rtol=1e-6)
    assert coded.params.iloc[0] in sets.iloc[0] and 0 not in sets.iloc[0]


def test_spread_at_the_edge_of_precision_is_noted():
    res = model_of(*Design(1e9 * np.arange(4), 1, [1, 2], 1).sample(0)).fit()
    assert "rounding spoils" in str(res.summary())
