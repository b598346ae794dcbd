import tracemalloc

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from fusedreg import (
    DataError,
    DataWarning,
    FormulaError,
    FusedOLS,
    IdentificationError,
    datasets,
)

from ..support import (
    assert_same_fit,
    frames,
    lung_model,
    model_of,
    prose,
    warnings_are_fine,
    weak_is_fine,
)


@pytest.fixture
def study():
    x_df, y_df = datasets.simulated_lung_study()
    return x_df.assign(late=np.where(x_df["time"] > 3, "yes", "no")), y_df


def whole_model(formula, x_df, y_df):
    return FusedOLS.from_formula(formula, x_df, y_df, groups=["condition", "time"])


@weak_is_fine
@warnings_are_fine
@pytest.mark.parametrize(
    "formula",
    [
        "np.log(septum) ~ np.log(IL6)",
        "septum ~ IL6 + I(IL6**2)",
        "septum ~ IL6 * TNF",
        "septum ~ (IL6 + TNF)**2",
        "septum ~ IL6 + C(time)",
        "septum ~ IL6 * late",
        "septum ~ IL6 + C(condition, Treatment('control'))",
        "septum ~ IL6 + C(condition, Sum)",
        "septum ~ 0 + condition + IL6",
        "septum ~ IL6 - 1",
        "standardize(septum) ~ cr(IL6, df=3) - 1",
        "I(septum / 2) ~ IL6.clip(upper=6) + I(late == 'yes')",
    ],
)
def test_terms_are_evaluated_by_unit_and_then_averaged(study, formula):
    x_df, y_df = study
    left, right = formula.split("~")
    x, y = (
        patsy.dmatrix(side, table, return_type="dataframe")
        .groupby([table["condition"], table["time"]])
        .mean()
        for side, table in ((right, x_df), ("0 +" + left, y_df))
    )
    expected = sm.OLS(y, x).fit().params
    pd.testing.assert_series_equal(whole_model(formula, *study).fit().params, expected)


def test_one_stacked_table_may_hold_both_cohorts(lung):
    stacked = pd.concat(lung).sample(frac=1, random_state=0)
    res = lung_model(stacked, missing="raise").fit()
    assert_same_fit(res, lung_model(*lung).fit())
    assert "Dropped" not in prose(res)


def test_rows_with_both_variables_warn_of_the_pairing(lung):
    joint = lung[0].assign(septum=lung[0]["TNF"])
    for second in (None, joint, joint.copy()):
        with pytest.warns(DataWarning, match="32 rows.*separate units.*OLS would use"):
            lung_model(joint, second)


@pytest.mark.parametrize(
    "name",
    [
        "IL-6",
        "IL-1",
        "HLA-A",
        "TNF alpha",
        "IL6 (pg/ml)",
        "2B4",
        "yield",
        "IL6.1",
        "a~b",
    ],
)
def test_an_awkward_name_is_shown_its_spelling(lung, name):
    x_df, y_df = lung[0].rename(columns={"IL6": name}).assign(IL=1, HLA=2, A=3), lung[1]
    with pytest.raises(FormulaError) as caught:
        lung_model(x_df, y_df, f"septum ~ {name}")
    assert f'Q("{name}")' in str(caught.value)
    res = lung_model(x_df, y_df, f'septum ~ Q("{name}")').fit()
    assert_same_fit(res, lung_model(*lung).fit())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("septum ~ Il6", "no column 'Il6'. Did you mean 'IL6'"),
        ("septun ~ IL6", "y_df has no column 'septun'. Did you mean 'septum'"),
        ("septum ~ np.log(zzz)", "Use one of its columns"),
        ("septum ~ id", "no column 'id'"),
        ("septum ~ log(IL6)", "np.log"),
        ("septum ~ ln(IL6)", "np.log"),
        ("septum ~ IL6 + (1|time)", "no random effects"),
        ("septum ~ Intercept", "implied"),
        ("TNF ~ IL6", "Only x_df has it"),
        ("septum ~ IL6**2", r"I\(IL6\*\*2\)"),
        ("septum ~ I(IL6^2)", "not a power"),
        ("septum ~ IL6 - TNF", "minus sign removes 'TNF'"),
        ("septum ~ IL6 TNF", "join them with"),
        ("septum ~ (IL6", "Cannot read the formula"),
        ("septum ~ 1", "needs a predictor"),
        ("IL6", "exactly one response"),
        ("septum + time ~ IL6", "exactly one response"),
        ("bs(septum, df=3) ~ IL6", "one column of numbers"),
        ("C(time) ~ IL6", "one column of numbers"),
        ("condition ~ IL6", "'whole thorax'.*text and not a number"),
        ("septum ~ np.log(condition)", "Cannot evaluate np.log"),
        ("septum ~ np.mean(IL6)", "one value for each row"),
    ],
)
def test_mistakes_in_a_formula_are_explained(lung, formula, message):
    with pytest.raises(DataError, match=message):
        lung_model(*lung, formula)


def test_swapped_tables_and_missing_groups_are_explained(lung):
    x_df, y_df = lung
    with pytest.raises(DataError, match="swapped"):
        lung_model(y_df, x_df)
    with pytest.raises(DataError, match="swapped"):
        lung_model(y_df.assign(IL6=np.nan), x_df.assign(septum=np.nan))
    with pytest.raises(DataError, match=r"y_df has no column 'time'.*mean 'Time'"):
        lung_model(x_df, y_df.rename(columns={"time": "Time"}))
    with pytest.raises(DataError, match="2 columns named 'IL6'"):
        lung_model(x_df.rename(columns={"TNF": "IL6 "}), y_df)
    with pytest.raises(TypeError, match="read_csv"):
        lung_model("x.csv", y_df)


def test_a_callers_variable_never_stands_in_for_a_column(lung):
    names = {"IL7": lung[0]["IL6"], "IL8": np.arange(32), "IL9": 3.0}
    for term in ("IL7", "np.log(IL8)", "I(IL6 * IL8)", "IL9"):
        with pytest.raises(FormulaError, match="has no column"):
            lung_model(*lung, f"septum ~ {term}", eval_env=names)


def test_a_callers_functions_and_constants_are_used_and_noted(lung):
    def double(values):
        return 2 * values

    shift, C = 1.5, "not the helper"  # noqa: F841
    res = FusedOLS.from_formula(
        "septum ~ double(IL6 + shift)", *lung, groups="time"
    ).fit()
    assert_same_fit(res, lung_model(*lung, "septum ~ I(2 * IL6 + 3)").fit())
    assert "takes shift = 1.5 from your code" in prose(res)
    assert (
        lung_model(*lung, "septum ~ double(IL6)", eval_env=1).exog_names[1]
        == "double(IL6)"
    )


@weak_is_fine
def test_columns_may_share_a_name_with_a_helper(study):
    x_df, y_df = study
    renamed = x_df.rename(columns={"IL6": "Q", "TNF": "center", "late": "C"}).assign(
        np=1
    )
    res = whole_model(
        "septum ~ C(C) + np.log(Q('Q')) + center(center)", renamed, y_df
    ).fit()
    assert_same_fit(
        res, whole_model("septum ~ C(late) + np.log(IL6) + center(TNF)", *study).fit()
    )


@pytest.mark.parametrize("value", [0.0, -1.0])
@pytest.mark.parametrize(
    "term", ["np.log(IL6)", "standardize(np.log(IL6))", "bs(np.log(IL6), df=3)"]
)
def test_an_undefined_transform_names_the_value(lung, term, value):
    x_df, y_df = lung
    x_df.loc[20, "IL6"] = y_df.loc[3, "septum"] = value
    with pytest.raises(
        DataError, match=rf"np.log\(IL6\) is undefined.*row 20, where IL6 is {value}"
    ):
        lung_model(x_df, y_df, f"septum ~ {term}")
    with pytest.raises(DataError, match=f"row 3, where septum is {value}"):
        lung_model(x_df, y_df, "np.log(septum) ~ IL6")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (
            "IL6 + TNF + I(IL6 - 2 * TNF) + time",
            r"I\(IL6 - 2 \* TNF\) are collinear with those of IL6 and TNF,",
        ),
        ("IL6 + I(1e9 * IL6 + 1e12)", "collinear with those of IL6"),
        ("IL6 + I(0 * IL6 + 0.1)", r"means of I\(0 \* IL6 \+ 0.1\) do not vary"),
        ("0 + I(0 * IL6 + 1)", "does not vary"),
        ("C(time) * late", r"C\(time\):late has empty cells: no unit has .*\(1, yes\)"),
        ("C(time) * condition + IL6", "fewer groups than coefficients.*16 groups.*17"),
        ("IL6 + I(IL6 > 0)", "does not vary: every unit has True"),
    ],
)
def test_terms_that_cannot_be_estimated_are_named(study, formula, message):
    with pytest.raises(IdentificationError, match=message):
        whole_model(f"septum ~ {formula}", *study)


def test_flat_means_a_flat_response_and_one_group_are_refused(lung):
    x_df, y_df = lung
    normalised = x_df["IL6"] / x_df.groupby("time")["IL6"].transform("mean")
    with pytest.raises(IdentificationError, match="means of IL6 do not vary"):
        lung_model(x_df.assign(IL6=normalised), y_df)
    with pytest.raises(IdentificationError, match="septum does not vary"):
        lung_model(x_df, y_df.assign(septum=0.1))
    with pytest.raises(IdentificationError, match="share 1 group"):
        FusedOLS.from_formula("septum ~ IL6", x_df, y_df, groups="condition")


@pytest.mark.parametrize(
    "term", ["mouse", "C(number)", "IL6:mouse", "number.astype(str)"]
)
def test_an_id_column_is_refused_before_it_is_expanded(term):
    size = 20_000
    x_df = pd.DataFrame(
        {"time": np.arange(size) % 4, "number": np.arange(size), "IL6": 1.0}
    )
    x_df["mouse"] = "m" + x_df["number"].astype(str)
    tracemalloc.start()
    with pytest.raises(IdentificationError, match=r"20,000 categories.*4 groups.*ID"):
        lung_model(
            x_df, pd.DataFrame({"time": range(4), "septum": 1.0}), f"septum ~ {term}"
        )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_a_cohort_of_single_units_is_named_and_the_remedy_works(lung):
    x_df, y_df = lung[0], lung[1].drop_duplicates("time")
    model = lung_model(x_df, y_df)
    for options in ({}, {"cov_type": "bootstrap"}, {"method": "wasserstein"}):
        with pytest.raises(
            DataError, match=r'in the Y cohort.*from_summary.*cov_type="naive"'
        ):
            model.fit(**options)
    res = model.fit(cov_type="naive")
    means = [t.groupby("time")[n].mean() for t, n in ((y_df, "septum"), (x_df, "IL6"))]
    assert_allclose(res.bse, sm.OLS(means[0], sm.add_constant(means[1])).fit().bse)
    assert "single unit" in prose(res) and "nan" not in prose(res)


def test_data_without_spread_get_no_standard_error_of_zero():
    model = model_of(*frames([[1, 1], [2, 2], [4, 4]], [[3, 3], [5, 5], [6, 6]]))
    with pytest.raises(IdentificationError, match="from_summary"):
        model.fit()
    assert model.fit(cov_type="naive").bse["x"] > 0.1


def test_a_constant_group_is_noted():
    res = model_of(
        *frames([[1, 1, 1], [4, 5, 6], [8, 9, 11]], [[0, 1], [3, 5], [7, 9]])
    ).fit()
    assert "All values of x are equal within group 0" in prose(res)


@pytest.mark.parametrize("options", [{"missing": "none"}, {"ddof": 2}])
def test_unknown_options(lung, options):
    with pytest.raises(ValueError, match="Unknown"):
        lung_model(*lung, **options)


def test_other_layouts_are_explained(lung):
    x_df, y_df = lung
    with pytest.raises(DataError, match="pass that as y_df"):
        lung_model(x_df)
    for table in (x_df.melt(["time", "condition"])[::-1], x_df.T):
        with pytest.raises(DataError, match="transpose or pivot"):
            lung_model(table, y_df)
    with pytest.raises(DataError, match="the name of a column"):
        FusedOLS.from_formula("septum ~ IL6", *lung, groups=x_df["time"])


@pytest.mark.filterwarnings("ignore:Within groups")  # X pools all conditions.
def test_filtering_only_one_table_is_noted(study, lung):
    assert "'control' in only one table" in prose(lung_model(study[0], lung[1]).fit())
    assert "only one table" not in prose(lung_model(*study).fit())
