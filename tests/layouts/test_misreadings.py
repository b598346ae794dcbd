"""Ordinary tables that could be misread: each gives the right fit, or a remedy."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pytest import approx

from fusedreg import DataError, FusedGLM, FusedOLS, FusedOrderedModel, datasets

from ..support import warnings_are_fine

X, Y = datasets.simulated_outcomes()
ILL = (Y.fibrosis == "yes").to_numpy()
#: The slope of fibrosis on IL6.
LOGIT = approx(1.244, abs=1e-3)


def logit(formula, y_df, x_df=X):
    family = sm.families.Binomial()
    return FusedGLM.from_formula(formula, x_df, y_df, groups="dose", family=family)


def linear(formula, x_df=X, y_df=Y, **options):
    return FusedOLS.from_formula(formula, x_df, y_df, groups="dose", **options)


def ordered(formula, y_df):
    return FusedOrderedModel.from_formula(formula, X, y_df, groups="dose")


def slope(model):
    return model.fit().params.iloc[-1]


def in_polars(df, name):
    return pl.DataFrame(df.to_dict("list")).cast({name: pl.Categorical})


def in_arrow(df, name):
    columns = {key: pa.array(cells) for key, cells in df.to_dict("list").items()}
    return pa.table(columns | {name: columns[name].dictionary_encode()})


def in_pandas(df, name):
    return in_arrow(df, name).to_pandas(types_mapper=pd.ArrowDtype)


@warnings_are_fine
@pytest.mark.parametrize("encoded", [in_polars, in_arrow, in_pandas])
@pytest.mark.parametrize("step", [1, -1])
def test_unordered_categories_do_not_follow_the_rows(encoded, step):
    y_df = Y.sort_values("fibrosis")[::step]
    assert slope(logit("fibrosis ~ IL6", encoded(y_df, "fibrosis"))) == LOGIT
    for first, second in (("a", "b"), ("2", "10")):
        x_df = X.assign(arm=np.where(X.dose % 8, second, first))[::step]
        model = linear("collagen ~ arm + IL6", encoded(x_df, "arm"))
        assert model.exog_names[1] == f"arm[T.{second}]"


def test_an_ordered_arrow_dictionary_keeps_its_order():
    cells = pa.DictionaryArray.from_arrays(
        ILL * 1, ["healthy", "fibrotic"], ordered=True
    )
    y_df = Y.assign(lung=pd.arrays.ArrowExtensionArray(cells))
    assert slope(logit("lung ~ IL6", y_df)) == LOGIT
    assert isinstance(y_df.lung.dtype, pd.ArrowDtype)
    table = pa.table({"dose": Y.dose.to_numpy(), "lung": cells})
    assert slope(logit("lung ~ IL6", table)) == LOGIT
    for endog in (y_df.lung, cells, pa.chunked_array([cells[:9], cells[9:]])):
        arrays = endog, sm.add_constant(X.IL6), Y.dose, X.dose
        assert slope(FusedGLM(*arrays, family=sm.families.Binomial())) == LOGIT
    grades = pa.DictionaryArray.from_arrays(
        Y.grade.to_numpy(), list("edcba"), ordered=True
    )
    y_df = Y.assign(grade=pd.arrays.ArrowExtensionArray(grades))
    assert slope(ordered("grade ~ IL6", y_df)) == approx(0.819, abs=1e-3)


@pytest.mark.parametrize(
    "rule", [lambda d: d["IL6"] > 2, lambda d: d.IL6 > 2, lambda d: d.eval("IL6 > 2")]
)
def test_a_subset_that_fits_one_table_asks_for_a_pair(rule):
    with pytest.raises(DataError, match=r"'IL6', which only x_df.*\(function, None\)"):
        linear("collagen ~ IL6", subset=rule)
    cut = linear("collagen ~ IL6", subset=(rule, None))
    assert slope(cut) == approx(slope(linear("collagen ~ IL6", X[X.IL6 > 2])))
    with pytest.raises(DataError, match=r"only y_df has.*\(None, function\)"):
        linear("collagen ~ IL6", subset=lambda d: d["foci"] > 0)
    with pytest.raises(DataError, match="Did you mean 'IL6'"):
        linear("collagen ~ IL6", subset=lambda d: d["Il6"] > 0)


@warnings_are_fine
@pytest.mark.parametrize(
    "term",
    [
        "I(k & 1)",
        "I((k + 1) | 2)",
        "np.bitwise_and(k, 2)",
        "C(k // 2)",
        "C(k % 2)",
        "C(np.minimum(k, 1))",
        "I(np.array([0, 1, 5, 2, 3])[k])",
    ],
)
def test_integers_stay_integers_where_it_matters(term):
    x_df, y_df = (df.assign(k=df.dose // 4) for df in (X, Y))
    res = linear(f"collagen ~ {term}", x_df).fit("moments", cov_type="naive")
    plain = smf.ols(f"collagen ~ {term}", y_df).fit()
    assert list(res.params.index) == list(plain.params.index)
    assert_allclose(res.params, plain.params)
    assert_allclose(res.predict(y_df[::20]), plain.predict(y_df[::20]))


def test_powers_of_integers_do_not_wrap_around():
    x_df = X.assign(k=(X.IL6 * 1e6).round().astype(int))
    res = linear("collagen ~ I(k**4 / 1e24)", x_df)
    assert slope(res) == approx(slope(linear("collagen ~ I(IL6**4)")))
