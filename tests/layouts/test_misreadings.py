"""Ordinary tables that could be misread: each gives the right fit, or a remedy."""

import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from pytest import approx

from fusedreg import (
    DataError,
    DataWarning,
    FusedGLM,
    FusedOLS,
    FusedOrderedModel,
    FusedPHReg,
    datasets,
)

from ..support import prose, warnings_are_fine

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


def from_csv(df):
    return pd.read_csv(io.StringIO(df.to_csv(index=False)))


def followed(pattern, caught, df):
    """Return a copy of ``df`` after the statement that a message advises."""
    message = caught.value if hasattr(caught, "value") else caught[0].message
    exec(re.search(pattern, str(message))[0], {"df": (df := df.copy())})
    return df


def hazards(y_df, status):
    return FusedPHReg.from_formula("days ~ IL6", X, y_df, groups="dose", status=status)


def log_days(y_df, status):
    return linear("np.log(days) ~ IL6", y_df=y_df, status=status)


timed = pytest.mark.parametrize("model", [hazards, log_days])


@pytest.mark.parametrize("other", ["Died", "DIED.", "dead", "deid", "D", "found dead"])
@pytest.mark.parametrize(
    "event", ["I(s == 'died')", "s.isin(['died'])", "np.where(s != 'died', 0, 1)"]
)
def test_another_spelling_of_a_named_label_is_questioned(event, other):
    s = np.where(ILL, np.where(Y.index % 3, "died", other), "lived")
    with pytest.warns(DataWarning, match=f"'{other}'.* from 'died'") as caught:
        logit(f"{event} ~ IL6", Y.assign(s=s))
    advice = re.search(r"df\.replace\(.*\}\)", str(caught[0].message))[0]
    mended = eval(advice, {"df": Y.assign(s=s)})
    assert slope(logit("I(s == 'died') ~ IL6", mended)) == LOGIT
    both = logit(f"s.isin(['died', {other!r}]) ~ IL6", Y.assign(s=s))
    assert slope(both) == LOGIT


def test_a_label_that_only_the_formula_misspells_is_questioned():
    s = np.where(ILL, np.where(Y.index % 2, "died", "culled"), "lived")
    for cells in (s, pd.Categorical(s)):
        with pytest.warns(DataWarning, match=r"'died'.* from 'Died'"):
            logit("s.isin(['Died', 'culled']) ~ IL6", Y.assign(s=cells))


def test_spellings_matter_only_where_a_predictor_parts_them():
    x_df = X.assign(arm=np.where(X.dose % 8, np.where(X.index % 3, "ko", "KO"), "wt"))
    with pytest.warns(DataWarning, match=r"'KO'.* from 'ko'"):
        linear("collagen ~ IL6 + I(arm == 'ko')", x_df)
    linear("collagen ~ IL6 + I(arm.str.lower() == 'ko')", x_df)
    for labels in (("male", "female"), ("dietA", "dietB"), ("+", "++"), ("II", "III")):
        x_df = X.assign(arm=np.where(X.dose % 8, *labels))
        linear(f"collagen ~ IL6 + I(arm == {labels[0]!r})", x_df)


@pytest.mark.parametrize("levels", [["yes", "no"], ["+", "-"]])
def test_no_as_the_event_is_questioned(levels):
    y_df = Y.assign(s=pd.Categorical.from_codes(1 - ILL, levels))
    with pytest.warns(DataWarning, match="The event is") as caught:
        logit("s ~ IL6", y_df)
    event = re.search(r"I\(.*\)", str(caught[0].message))[0]
    assert slope(logit(f"{event} ~ IL6", y_df)) == LOGIT


@timed
@pytest.mark.parametrize(("mark", "blank"), [(1, np.nan), ("dead", ""), (True, None)])
def test_a_status_left_blank_for_survivors_is_refused(model, mark, blank):
    y_df = Y.assign(died=Y.died.map({1: mark, 0: blank}))
    with pytest.raises(
        DataError, match=r"no censored time.*blank in 15 rows"
    ) as caught:
        model(y_df, "died")
    mended = followed(r"df\[.*\]\)", caught, y_df)
    assert slope(model(mended, "died")) == approx(slope(model(Y, "died")))
    with pytest.warns(DataWarning, match="status is blank in 5 rows"):
        model(Y.assign(died=Y.died.where(Y.index > 4)), "died")


@timed
@pytest.mark.parametrize(
    ("name", "codes"),
    [("censored", (1, 0)), ("isAlive", (True, False)), ("Survived?", ("yes", "no"))],
)
def test_a_reversed_status_is_refused(model, name, codes):
    y_df = Y.assign(**{name: Y.died.map(dict(enumerate(codes)))})
    with pytest.raises(DataError, match="most events share the last time") as caught:
        model(y_df, name)
    mended = followed(r'df\["event"\] = .*\}\)', caught, y_df)
    assert slope(model(mended, "event")) == approx(slope(model(Y, "died")))


@timed
def test_a_status_is_judged_by_its_values_too(model):
    expected = approx(slope(model(Y, "died")))
    assert slope(model(Y.assign(censor=Y.died), "censor")) == expected
    for words in (["alive", "dead"], ["No", "Yes"]):
        assert slope(model(Y.assign(s=np.array(words)[Y.died]), "s")) == expected
    y_df = Y.assign(flag=(1 - Y.died).mask(Y.index == 50, 1))
    with pytest.warns(DataWarning, match="'flag'.*may not mean"):
        model(y_df, "flag")
    with pytest.warns(DataWarning, match="its name suggests"):
        model(Y.assign(censored=Y.index % 2), "censored")


def test_a_status_among_arrays_is_questioned_alike():
    arrays = Y.days, X[["IL6"]], Y.dose, X.dose
    with pytest.raises(DataError, match=r"'censored'.*may not mean"):
        FusedPHReg(*arrays, status=(1 - Y.died).rename("censored"))
    with pytest.raises(DataError, match="no censored time"):
        FusedPHReg(*arrays, status=np.where(Y.died, 1, np.nan))


def test_a_flag_of_a_lower_limit_is_no_status():
    low = Y.collagen < 12
    y_df = Y.assign(collagen=Y.collagen.clip(12), detected=~low, ok=~low, nd=low)
    with pytest.raises(DataError, match=r"below every event.*limits="):
        linear("collagen ~ IL6", y_df=y_df, status="detected")
    for name in ("ok", "nd"):
        with pytest.warns(DataWarning, match="limits= in place of status"):
            linear("collagen ~ IL6", y_df=y_df, status=name)


GRADES = ["None", "Mild", "Moderate", "Marked", "Severe"]


@pytest.mark.parametrize(
    "response", [f"C(grade, levels={GRADES})", "C(grade, levels=GRADES)"]
)
def test_a_level_that_pandas_made_missing_is_refused(response):
    y_df = from_csv(Y.assign(grade=np.array(GRADES)[Y.grade]))
    with pytest.raises(DataError, match="'None', which pandas reads as") as caught:
        ordered(f"{response} ~ IL6", y_df)
    mended = followed(r"df\[.*fillna\('None'\)", caught, y_df)
    assert slope(ordered(f"{response} ~ IL6", mended)) == approx(0.819, abs=1e-3)


def test_a_lost_level_is_noticed_however_it_is_used():
    y_df = from_csv(Y.assign(grade=np.array(GRADES)[Y.grade]))
    scores = {grade: i for i, grade in enumerate(GRADES)}
    with pytest.raises(DataError, match="reads as missing"):
        linear(f"grade.map({scores}).astype(float) ~ IL6", y_df=y_df)
    declared = pd.Categorical(y_df.grade, GRADES, ordered=True)
    with pytest.raises(DataError, match="reads as missing"):
        ordered("grade ~ IL6", y_df.assign(grade=declared))
    with pytest.raises(DataError, match="reads as missing"):
        FusedOrderedModel(declared, X[["IL6"]], Y.dose, X.dose)
    with pytest.warns(DataWarning, match="reads as missing"):
        ordered(f"C(grade, levels={GRADES[1:]}) ~ IL6", y_df)
    x_df = from_csv(X.assign(drug=np.array(["None", "a", "b"])[X.index % 3]))
    with pytest.warns(DataWarning, match="'drug' is missing in 17 rows"):
        linear("collagen ~ drug + IL6", x_df)


def test_none_among_numbers_is_noticed():
    y_df = from_csv(Y.assign(grade=Y.grade.astype(object).mask(Y.grade == 0, "None")))
    with pytest.raises(DataError, match="reads as missing") as caught:
        ordered("C(grade, levels=['None', 1, 2, 3, 4]) ~ IL6", y_df)
    mended = followed(r"df\[.*fillna\(.*?\)", caught, y_df)
    res = ordered("C(grade, levels=[0, 1, 2, 3, 4]) ~ IL6", mended)
    assert slope(res) == approx(0.819, abs=1e-3)
    with pytest.warns(DataWarning, match=r"never 0.*fillna\(0\)"):
        ordered("grade ~ IL6", y_df)


@timed
def test_empty_rows_are_no_survivors(model):
    assert slope(model(Y.reindex(range(63)), "died")) == approx(slope(model(Y, "died")))


@pytest.mark.parametrize(
    ("grades", "response"),
    [
        (["0", "1+", "2+", "3+", "4+"], "grade"),
        (["-", "+", "++", "+++", "++++"], "grade"),
        (["I", "II", "III", "IV", "V"], "C(grade)"),
        ([0, "I", "IIa", "IIb", "III"], "grade"),
        (["none", "mild", "moderate", "marked", "severe"], "C(grade)"),
    ],
)
def test_grades_in_text_are_shown_their_levels(grades, response):
    y_df = Y.assign(grade=np.array(grades, dtype=object)[Y.grade])
    with pytest.raises(DataError) as caught:
        ordered(f"{response} ~ IL6", y_df)
    advised = re.search(r"C\(grade, levels=.*?\)", str(caught.value))[0]
    assert slope(ordered(f"{advised} ~ IL6", y_df)) == approx(0.819, abs=1e-3)
    with pytest.raises(DataError, match=re.escape(advised)):
        linear("grade ~ IL6", y_df=y_df)


@warnings_are_fine
def test_a_total_is_not_taken_for_the_failures():
    counts = Y.assign(dead=ILL * 1).groupby("dose").dead.agg(dead="sum", total="size")
    with pytest.raises(DataError, match="total seems to be the total") as caught:
        logit("dead + total ~ IL6", counts)
    advised = re.search('"(.*)"', str(caught.value))[1]
    assert slope(logit(f"{advised} ~ IL6", counts)) == LOGIT
    counts["dosed"] = counts.total + np.array([0, 1, 0, -1, 0])
    for response in ("dead + dosed", "dosed + dead"):
        with pytest.warns(DataWarning, match=r"I\(dosed - dead\)"):
            logit(f"{response} ~ IL6", counts)
    assert "total, of" not in prose(logit("dead + I(total) ~ IL6", counts).fit())


@warnings_are_fine
@pytest.mark.parametrize(
    ("word", "limits"),
    [
        ("Undetermined", (None, 30)),
        ("No Ct", (1, 30)),
        ("N.D.", (None, 30)),
        ("TNTC", (12, 30)),
        ("BQL", (12, None)),
        ("not detected", (12, 2000)),
        ("Below LOD", (12, 30)),
        ("OOR <", (12, None)),
    ],
)
def test_the_usual_words_are_censored_at_the_declared_end(word, limits):
    high = word in ("Undetermined", "No Ct", "N.D.", "TNTC")
    past = Y.collagen >= 30 if high else Y.collagen <= 12
    y_df = Y.assign(collagen=Y.collagen.astype(object).mask(past, word))
    typed, plain = (
        linear("collagen ~ IL6", y_df=df, limits={"collagen": limits})
        for df in (y_df, Y)
    )
    assert slope(typed) == approx(slope(plain))
    example = r"\(None, " if high and word != "N.D." else r", None\)"
    with pytest.raises(DataError, match=f"limits=.*{example}"):
        linear("collagen ~ IL6", y_df=y_df)


@pytest.mark.parametrize(
    ("word", "limits", "message"),
    [
        ("BQL", (None, 40), "no lower limit.*'>LOD'"),
        ("ND", (None, 2000), "no lower limit"),
        ("ND", (5, 40), "either limit"),
        ("TNTC", (5, None), "no upper limit"),
    ],
)
def test_a_word_that_fits_no_limit_is_refused(word, limits, message):
    y_df = Y.assign(collagen=Y.collagen.astype(object).mask(Y.index == 3, word))
    with pytest.raises(DataError, match=message):
        linear("collagen ~ IL6", y_df=y_df, limits={"collagen": limits})


@warnings_are_fine
@pytest.mark.parametrize("limits", [None, {"v": (900, None)}])
@pytest.mark.parametrize(
    ("typed", "low", "step"),
    [
        ("{:,.0f}".format, "<LOD", r"df\[.*?True\)"),
        (lambda v: f"{v:.1f}".replace(".", ","), "<900,0", r"(?<=comma, )df.*True\)"),
    ],
)
def test_the_advice_on_commas_works_beside_a_bound(typed, low, step, limits):
    v, right = (Y.collagen * 100).round(), {"v": (900, None)}
    y_df = from_csv(Y.assign(v=v.map(typed).mask(v < 900, low)))
    with pytest.raises(DataError, match="number with a comma") as caught:
        linear("v ~ IL6", y_df=y_df, limits=limits)
    mended = linear("v ~ IL6", y_df=followed(step, caught, y_df), limits=right)
    plain = linear("v ~ IL6", y_df=Y.assign(v=v), limits=right)
    assert slope(mended) == approx(slope(plain))


@warnings_are_fine
def test_zeros_of_a_vehicle_group_are_no_limit():
    for last in (0, 4):
        x_df = X.assign(IL6=X.IL6.where(X.dose > last, 0))
        assert "limit of detection" not in prose(linear("collagen ~ IL6", x_df).fit())
    x_df = X.assign(IL6=X.IL6.where(X.IL6 > 3, 0))
    assert "limit of detection" in prose(linear("collagen ~ IL6", x_df).fit())
