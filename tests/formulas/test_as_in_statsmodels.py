"""Terms mean what they mean in statsmodels, in the fit and in predictions."""

import copy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from fusedreg import DataError, FormulaError, FusedOLS, FusedResults, datasets

from ..support import assert_same_fit, lung_model, warnings_are_fine

pytestmark = warnings_are_fine

ARMS = {1: "lo", 3: "hi", 6: "mid", 12: "hi"}
NAMES = {"cols": ["IL6", "TNF"], "pick": {"x": "TNF"}, "n": 6, "np": np, "pd": pd}


@pytest.fixture
def study():
    x_df, y_df = datasets.simulated_lung_study()
    arm = x_df["time"].map(ARMS)
    stage = pd.Categorical(arm, ["none", "lo", "unseen", "mid", "hi"], ordered=True)
    return x_df.assign(arm=arm, stage=stage), y_df


def fit(right, x_df, y_df, names=NAMES):
    return FusedOLS.from_formula(
        f"septum ~ {right}", x_df, y_df, groups=["condition", "time"], eval_env=names
    ).fit()


@pytest.mark.parametrize(
    "right",
    [
        'arm.map({"lo": 0, "mid": 1, "hi": 10})',
        'IL6 + arm.map({"lo": 0.5, "mid": 0.5, "hi": 2})',
        "arm.apply(len)",
        'arm + I(arm + condition == "locontrol")',
        'I(arm > "lo")',
        'I(stage > "lo")',
        'IL6 + I(stage >= "unseen")',
        'stage.between("none", "mid")',
        "stage.cat.codes",
        "Q(cols[0])",
        'Q(cols[-1]) + np.log(Q(f"IL{n}"))',
        'Q(pick["x"])',
        'Q("IL" + "6")',
    ],
)
def test_a_term_has_patsys_columns_and_predicts_after_saving(study, right):
    x_df, y_df = study
    design = patsy.dmatrix(
        right, x_df, patsy.EvalEnvironment([NAMES]), return_type="dataframe"
    )
    x, y = (
        values.groupby([table["condition"], table["time"]]).mean()
        for values, table in ((design, x_df), (y_df["septum"], y_df))
    )
    res = fit(right, x_df, y_df)
    pd.testing.assert_series_equal(res.params, sm.OLS(y, x).fit().params)
    new = x_df[::13].astype({"stage": str})
    assert_allclose(copy.deepcopy(res).predict(new), design[::13] @ res.params)


def test_unused_levels_stay_out_of_a_term_made_from_a_categorical(study):
    for right in ("stage", "stage.map(str.upper)", "C(stage.map(str.upper))"):
        res = fit(right, *study)
        assert_same_fit(res, fit('C(arm, levels=["lo", "mid", "hi"])', *study))
        assert_allclose(res.predict({"stage": ["mid"]}), res.params.iloc[:2].sum())


def test_a_quoted_name_is_fixed_when_the_model_is_built(study):
    names = {"cols": ["IL6"]}
    res = fit("Q(cols[0])", *study, names)
    names["cols"][0] = "TNF"
    assert_allclose(copy.deepcopy(res).predict({"IL6": [1]}), res.params.sum())
    with pytest.raises(FormulaError, match=r"Q\(cols\[5\]\): IndexError"):
        fit("Q(cols[5])", *study)


@pytest.mark.parametrize("texts", [("0", "1", "10"), ("30", "4", "5")])
def test_a_polars_categorical_holds_categories(study, texts):
    x_df, y_df = study
    arm = x_df["arm"].map(dict(zip(("lo", "mid", "hi"), texts, strict=True)))
    table = pl.from_pandas(x_df.assign(arm=arm))
    table = table.with_columns(pl.col("arm").cast(pl.Categorical))
    res = fit("arm", table, y_df)
    assert len(res.params) == 3
    declared = x_df.assign(arm=pd.Categorical(arm, sorted(texts, key=int)))
    pd.testing.assert_series_equal(res.params, fit("arm", declared, y_df).params)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "term",
    [
        "IL6.clip(upper=IL6.quantile(.9))",
        "np.maximum(IL6, np.percentile(IL6, 5))",
        "IL6.where(IL6 < IL6.max(), IL6.median())",
    ],
)
def test_a_prediction_never_depends_on_the_other_rows(lung, term, seed):
    x_df = lung[0].sample(frac=1, random_state=seed)
    res = lung_model(x_df, lung[1], f"septum ~ {term}").fit()
    for values in ([6, 2], [6, 7], [6]):
        with pytest.raises(FormulaError, match="whole column at once"):
            res.predict({"IL6": values})


def test_dependence_that_only_the_new_rows_show_is_refused(lung):
    x_df = lung[0].assign(IL6=lung[0]["IL6"].clip(upper=5))
    res = lung_model(x_df, lung[1], "septum ~ IL6.clip(upper=IL6.quantile(.9))").fit()
    assert_allclose(res.predict([4]), res.params @ [1, 4])
    for values in ([4, 2], [20]):
        with pytest.raises(FormulaError, match="whole column at once"):
            res.predict(values)


@pytest.mark.parametrize("right", ["bs(IL6, df=3)", "cr(np.log(IL6), df=3) - 1"])
def test_threads_predict_as_one_does(lung, right):
    res = lung_model(*lung, f"septum ~ {right}").fit()
    tables = [lung[0][:size] for size in range(1, 13)]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(res.predict, tables))
    finally:
        sys.setswitchinterval(interval)
    serial = res.predict(lung[0])
    for predicted in found:
        assert_allclose(predicted, serial[: len(predicted)])


def test_wrapped_functions_of_a_notebook_are_saved_with_the_results(tmp_path):
    script = """
from functools import cache, partial
import numpy as np
from fusedreg import FusedOLS, datasets
def g(value, by=2): return value / by
vector, typed = np.vectorize(g), np.vectorize(g, otypes=[float])
part, table, cached = partial(g, by=2), {"g": g}, cache(g)
data = datasets.simulated_lung_study("whole thorax")
terms = "vector(IL6) typed(IL6) part(IL6) table['g'](IL6) IL6.apply(cached)"
for i, term in enumerate(terms.split()):
    res = FusedOLS.from_formula(f"septum ~ {term}", *data, groups="time").fit()
    res.save(f"{i}.pickle")
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    for i in range(5):
        res = FusedResults.load(tmp_path / f"{i}.pickle")
        assert_allclose(res.predict({"IL6": [2]}), res.params.sum())


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("poly(IL6, 2)", r"use x \+ I\(x\*\*2\)"),
        ("ns(IL6, 3)", r"use cr\(x, df=3\)"),
        ("IL6 + factor(time)", r"use C\(g\)"),
        ("IL6 + as.factor(time)", r"use C\(g\)"),
        ("relevel(arm, 'lo')", "Treatment"),
        ("log10(IL6)", "np.log10"),
        ("IL6 | time", "groups="),
        ("np.log(IL6) | C(arm)", "groups="),
        ("IL6 + (IL6 | arm)", "cluster="),
        ("IL6 + (1 + IL6 || arm)", "cluster="),
        (".", "Name each predictor"),
        ("IL6 %in% arm", "a / b"),
        ("bs(IL6, df=1)", "Cannot evaluate bs"),
        ("cr(IL6)", "Cannot evaluate cr"),
        ("I(IL6 | TNF)", "Cannot evaluate I"),
    ],
)
def test_rs_spellings_are_translated_and_no_raw_error_escapes(study, right, message):
    with pytest.raises(DataError, match=message):
        fit(right, *study)


def test_a_bar_between_booleans_is_still_an_or(study):
    x_df = study[0].assign(a=study[0]["time"] == 1, b=study[0]["time"] == 6)
    assert_same_fit(fit("a | b", x_df, study[1]), fit("I(a | b)", x_df, study[1]))


@pytest.mark.parametrize(
    ("right", "name"),
    [
        ("C(dose)", "C(dose)[T.3]"),
        ("C(half)", "C(half)[T.3.0]"),
        ("C(dose, Sum)", "C(dose, Sum)[S.3]"),
        ("C(dose, Treatment(3.0))", "C(dose, Treatment(3.0))[T.1]"),
        ("IL6:C(dose)", "IL6:C(dose)[3]"),
        ("IL6 + padded", "padded[T.lo]"),
    ],
)
def test_ols_is_compared_however_it_writes_the_levels(study, right, name):
    x_df, y_df = study
    x_df = x_df.assign(
        dose=x_df["time"] * 1.0, half=x_df["time"] / 2, padded=x_df["arm"] + " "
    )
    joint = x_df.assign(septum=np.random.default_rng(0).normal(x_df["IL6"]))
    ols = smf.ols(f"septum ~ {right}", joint).fit()
    table = fit(right, x_df, y_df).model.compare(ols, n_resamples=20, rng=0)
    rows = table[table["fit"] == "ols"]
    assert name in rows["term"].tolist()
    assert_allclose(rows["coef"], ols.params[1:])
