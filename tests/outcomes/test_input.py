"""Reading each kind of response, and refusing what cannot be one."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pytest import approx

from fusedreg import (
    DataError,
    DataWarning,
    FormulaError,
    FusedGLM,
    FusedOLS,
    FusedPHReg,
    IdentificationError,
    datasets,
)

from ..support import numbers, prose, warnings_are_fine
from .studies import RESPONSES, simulated

X, Y = datasets.simulated_outcomes()
WORDS = ["none", "slight", "mild", "moderate", "severe"]
IN_WORDS = Y.assign(grade=np.array(WORDS)[Y.grade])
every_kind = pytest.mark.parametrize("kind", RESPONSES)


def with_cell(column, value):
    values = Y[column].tolist()
    values[3] = value
    return Y.assign(**{column: values})


@pytest.mark.parametrize(
    ("kind", "column", "value", "message"),
    [
        ("poisson", "foci", -1, r"negative in 1 row: -1 \(row 3\).*blank"),
        ("poisson", "foci", "TNTC", r"'TNTC' \(row 3\).*bound.*limits="),
        ("poisson", "foci", np.inf, r"inf \(row 3\)"),
        ("gamma", "collagen", 0, r"0 \(row 3\).*use the Poisson family"),
        ("logit", "fibrosis", "maybe", r"'maybe' \(1 row\).*row 3.*misspelt"),
        ("logit", "fibrosis", "Yes", r"'Yes' \(1 row\).*row 3"),
        ("grades", "grade", 1.3, r"1.3 \(row 3\).*FusedOLS"),
        ("grades", "grade", "2-3", r"'2-3' \(row 3\)"),
        ("hazards", "days", -5, r"-5 \(row 3\)"),
        ("hazards", "days", ">180", r"'>180' \(row 3\).*status="),
        ("hazards", "days", "180+", r"'180\+' \(row 3\).*status="),
        ("hazards", "days", "Survived", r"'Survived' \(row 3\).*status="),
        ("hazards", "died", 2, "0, 1 and 2.*1 for an event"),
        ("hazards", "died", "dead", "'dead'.*1 for an event"),
    ],
)
def test_a_bad_cell_is_named(kind, column, value, message):
    with pytest.raises(DataError, match=message):
        simulated(kind, y_df=with_cell(column, value))


@pytest.mark.parametrize(
    ("kind", "formula", "y_df", "message"),
    [
        ("logit", "grade ~ IL6", Y, r"not 0 or 1.*\(row 6\).*FusedOrderedModel"),
        ("logit", "died ~ IL6", Y.assign(died=Y.died + 1), r"I\(died == 2\)"),
        ("logit", "collagen + foci ~ IL6", Y, "not a whole number"),
        ("logit", "died + foci ~ IL6", Y.assign(foci=Y.died), "both zero"),
        ("poisson", "fibrosis ~ IL6", Y, "'no' and 'yes'.*Binomial"),
        ("grades", "grade ~ IL6", IN_WORDS, r"'mild'.*order is not known.*levels="),
        ("grades", "grade ~ IL6", IN_WORDS.astype({"grade": "category"}), "not known"),
        ("grades", f"C(grade, levels={WORDS[1:]}) ~ IL6", IN_WORDS, "lack 'none'"),
        ("grades", "grade ~ IL6", Y.assign(grade=range(60)), "at most 50"),
    ],
)
def test_a_response_of_the_wrong_kind_is_refused(kind, formula, y_df, message):
    with pytest.raises(DataError, match=message):
        simulated(kind, formula, y_df=y_df)


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("logit", {"fibrosis": 0}, "no events"),
        ("logit", {"fibrosis": "yes"}, "Every fibrosis is 'yes'"),
        ("poisson", {"foci": 0}, "no events"),
        ("poisson", {"foci": 3}, "does not vary"),
        ("grades", {"grade": 2}, "Every grade is 2"),
        ("hazards", {"died": 0}, "no events.*reverse it"),
        ("hazards", {"died": 1, "days": 30}, "nothing to explain"),
    ],
)
def test_an_outcome_that_never_varies_is_refused(kind, changes, message):
    with pytest.raises(IdentificationError, match=message):
        simulated(kind, y_df=Y.assign(**changes))


@every_kind
def test_a_design_that_identifies_nothing_is_refused(kind):
    with pytest.raises(IdentificationError, match=r"IL6 do(es)? not vary"):
        simulated(kind, x_df=X.assign(IL6=1.0))
    with pytest.raises(IdentificationError, match=r"share 5 groups.*Remove terms"):
        simulated(kind, "{} ~ IL6 * TNF + I(IL6**2) + I(TNF**2)")
    with pytest.raises(IdentificationError, match=r"single unit.* in the X cohort"):
        simulated(kind, x_df=X.drop_duplicates("dose")).fit()


def test_options_that_do_not_apply_are_refused():
    class Own(sm.families.links.Log):
        pass

    for family in (sm.families.Poisson, "poisson", None):
        with pytest.raises(TypeError, match="with its brackets"):
            simulated("poisson", family=family)
    for link in (Own(), sm.families.links.NegativeBinomial()):
        with pytest.raises(ValueError, match="is not supported"):
            simulated("poisson", family=sm.families.NegativeBinomial(link, alpha=1.0))
    with pytest.raises(ValueError, match='"across", "delta" or "random"'):
        simulated("grades").fit("bootstrap")
    with pytest.raises(TypeError, match="name of a column"):
        simulated("hazards", status=Y.died.to_numpy())
    with pytest.raises(FormulaError, match="status="):
        simulated("hazards", "Surv(days, died) ~ IL6", status=None)
    with pytest.raises(FormulaError, match="Only FusedGLM with the Binomial"):
        simulated("poisson", "foci + grade ~ IL6")
    with pytest.raises(DataError, match="groups takes the name"):
        FusedPHReg.from_formula("days ~ IL6", X, Y, groups=Y.dose.to_numpy())


def test_thousands_of_predictors_are_sent_to_screen():
    group = np.arange(40) // 10
    with pytest.raises(IdentificationError, match="screen"):
        FusedPHReg(np.arange(40.0), np.ones((40, 5000)), group, group)


YES = Y.fibrosis == "yes"


@pytest.mark.parametrize(
    ("values", "event"),
    [
        (YES, "True"),
        (YES.astype("boolean"), "True"),
        (YES * 1.0, "1"),
        (YES.map({True: "Yes", False: "no"}), "Yes"),
        (YES.map({True: "Severe ", False: "Mild"}), "Severe"),
        (pd.Categorical.from_codes(YES * 1, ["lived", "died"]), "died"),
    ],
)
def test_every_coding_of_yes_or_no_gives_one_fit(values, event):
    res = simulated("logit", y_df=Y.assign(fibrosis=values)).fit()
    assert_allclose(numbers(res), numbers(simulated("logit").fit()))
    assert f"Event: {event} " in prose(res)


def test_naming_the_other_level_reverses_the_slope():
    res, other = (simulated("logit", f).fit() for f in ("{}~IL6", "I({}=='no')~IL6"))
    assert_allclose(other.params, -res.params)
    assert_allclose(other.conf_int(), -res.conf_int()[[1, 0]], rtol=1e-6)


@warnings_are_fine
@pytest.mark.parametrize(
    ("by", "cluster"), [("dose", None), (["dose", "cage"], "cage")]
)
def test_successes_and_failures_are_their_trials(by, cluster):
    table = Y.assign(ill=YES * 1, well=1 - YES)
    counted = table.groupby(by, as_index=False)[["ill", "well"]].sum()
    res = simulated("logit", "ill + well ~ IL6", y_df=counted).fit()
    each = simulated("logit", cluster=cluster).fit()
    assert_allclose(numbers(res), numbers(each), rtol=1e-6)
    assert res.association_test("IL6").pvalue == approx(
        each.association_test("IL6").pvalue
    )
    arrays = counted[["ill", "well"]], sm.add_constant(X.IL6), counted.dose, X.dose
    model = FusedGLM(*arrays, family=sm.families.Binomial())
    assert_allclose(numbers(model.fit()), numbers(res), rtol=1e-6)


def test_grades_in_words_follow_their_declared_order():
    expected = numbers(simulated("grades").fit())
    declared = IN_WORDS.astype({"grade": pd.CategoricalDtype(WORDS, ordered=True)})
    res = simulated("grades", y_df=declared).fit()
    assert_allclose(numbers(res), expected)
    assert list(res.predict().columns) == WORDS
    listed = simulated("grades", f"C(grade, levels={WORDS}) ~ IL6", y_df=IN_WORDS)
    assert_allclose(numbers(listed.fit()), expected)


def test_a_status_may_be_boolean_or_absent():
    res = simulated("hazards", y_df=Y.assign(died=Y.died == 1)).fit()
    assert_allclose(numbers(res), numbers(simulated("hazards").fit()))
    res = simulated("hazards", y_df=Y.drop(columns="died"), status=None).fit()
    every = simulated("hazards", y_df=Y.assign(died=1)).fit()
    assert_allclose(numbers(res), numbers(every))
    assert "every time counts as an event" in prose(res)


def test_survivors_without_a_time_are_questioned():
    with pytest.warns(DataWarning, match="blank in 15 rows.*biases the fit"):
        simulated("hazards", y_df=Y.assign(days=Y.days.where(Y.died == 1)))


@every_kind
def test_tables_are_cleaned_as_for_the_linear_model(kind):
    messy = with_cell(RESPONSES[kind], "NA").assign(notes=[[1]] * 60)
    x_df = X.assign(IL6=X.IL6.astype(str), notes=[[1]] * 50)
    with pytest.warns(DataWarning, match="Left out dose 16|time or status is blank"):
        res = simulated(kind, x_df=x_df[:40], y_df=messy).fit()
    clean = simulated(kind, x_df=X[:40], y_df=Y[:48].drop(3)).fit()
    assert_allclose(numbers(res), numbers(clean))
    assert "Dropped 1 row" in prose(res)
    with pytest.raises(DataError, match="missing"):
        simulated(kind, y_df=messy, missing="raise")


@warnings_are_fine
@every_kind
def test_formulas_take_transforms_categories_and_the_callers_names(kind):
    polars = pytest.importorskip("polars")
    x_df = X.assign(arm=np.where(X.dose % 8, "b", "a"))
    coded = x_df.assign(b=(x_df.arm == "b") * 1.0, root=X.IL6**0.5)
    expected = simulated(kind, "{} ~ b + root", coded).fit("delta")
    x_df = polars.DataFrame(x_df.to_dict("list"))
    for arm in ("arm", "arm.map({{'a': 0, 'b': 1}})"):
        res = simulated(kind, f"{{}} ~ {arm} + np.sqrt(IL6)", x_df).fit("delta")
        assert_allclose(numbers(res), numbers(expected), rtol=1e-7)


def test_the_linear_model_points_to_the_right_class():
    def linear(response, y_df=Y):
        return FusedOLS.from_formula(f"{response} ~ IL6", X, y_df, groups="dose")

    with pytest.raises(DataError, match=r"'no' and 'yes'.*FusedGLM.*Binomial"):
        linear("fibrosis")
    with pytest.raises(DataError, match="FusedOrderedModel"):
        linear("grade", IN_WORDS)
    assert "FusedGLM" in prose(linear("ill", Y.assign(ill=YES)).fit())
    assert "FusedGLM" not in prose(linear("collagen").fit())


@pytest.mark.parametrize("name", ["died", "Status"])
def test_a_forgotten_status_is_warned_of(name):
    x_df, y_df = datasets.simulated_outcomes()
    y_df = y_df.rename(columns={"died": name})
    with pytest.warns(DataWarning, match=f"taken as an event.*'{name}'"):
        FusedPHReg.from_formula("days ~ IL6", x_df, y_df, groups="dose")
