"""The slope at each level of a category, in a table and in the report."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from statsmodels.genmod.families import Poisson

from fusedreg import (
    FormulaError,
    FusedGLM,
    FusedOLS,
    FusedOrderedModel,
    FusedPHReg,
    FusedResults,
    WeakSeparationWarning,
    datasets,
)

from ..benchmarks.across import ARMS, two_arms
from ..support import prose, warnings_are_fine

pytestmark = warnings_are_fine
X, Y = datasets.simulated_lung_study()
Y = Y.assign(n=Y["septum"].round(), grade=(Y["septum"] // 3).clip(2, 4))
ENDS, STEEP = ["estimate", "lower", "upper"], ["3 mm beam", "whole thorax"]


def fitted(formula, only=None, model=FusedOLS, x=X, **options):
    tables = (t[t["condition"].isin(only)] if only else t for t in (x, Y))
    return model.from_formula(
        formula, *tables, groups=["condition", "time"], **options
    ).fit()


@pytest.mark.parametrize(
    "right",
    [
        "IL6 * condition",
        "0 + condition + condition:IL6",
        "C(condition, Sum) * IL6",
        "IL6 * C(condition, Treatment('control'))",
    ],
)
def test_each_level_has_the_findings_of_its_own_fit(right):
    table = fitted(f"septum ~ {right}").compare_slopes("IL6", "condition")
    assert list(table) == [*ENDS, "pvalue"] and len(table) == 4 + 6
    for level in table.index[:4]:
        alone = fitted("septum ~ IL6", [level])
        assert_allclose(table.loc[level, ENDS], alone.findings()[ENDS].iloc[0], 1e-6)
    gap = table["estimate"]["whole thorax"] - table["estimate"]["control"]
    assert table["estimate"]["whole thorax - control"] == approx(gap)
    assert ((table["pvalue"] < 0.05) == (table["lower"] > 0)).all()


def test_a_flat_level_is_named_and_spoils_no_other():
    res = fitted("septum ~ IL6 * condition")
    with pytest.warns(WeakSeparationWarning, match="no estimate for '1 mm beam', "):
        table = res.compare_slopes("IL6", "condition")
    assert table.loc["1 mm beam", ["lower", "upper"]].tolist() == [-np.inf, np.inf]
    assert (
        1 < table["lower"]["whole thorax"] < 1.5 < table["upper"]["whole thorax"] < 2.2
    )
    assert "compare_slopes('IL6', 'condition')" in prose(res)
    with pytest.warns(WeakSeparationWarning, match="for '1 mm beam', 'control', '3 mm"):
        res.model.fit("random").compare_slopes("IL6", "condition")
    censored = fitted("septum ~ IL6 * condition", limits={"septum": (4, None)})
    with pytest.warns(WeakSeparationWarning, match="for '1 mm beam', '3 mm beam - 1"):
        censored.compare_slopes("IL6", "condition")


@pytest.mark.parametrize("case", ["flat and steep, unequal", "weak and steep"])
def test_levels_and_their_difference_are_covered(case):
    found = two_arms(*ARMS[case], n_sim=1500)
    assert min(found["first"], found["difference"]) > 0.94
    assert 0.94 < found["second"] < 0.975 and found["second bounded"] == 1


@pytest.mark.parametrize(
    ("left", "options"),
    [
        ("n", {"model": FusedGLM, "family": Poisson()}),
        ("grade", {"model": FusedOrderedModel}),
        ("septum", {"model": FusedPHReg}),
    ],
)
def test_other_outcomes_compare_by_their_own_interval(left, options):
    res = fitted(f"{left} ~ IL6 * condition", STEEP, **options)
    table, found = res.compare_slopes("IL6", "condition"), res.findings()
    assert_allclose(table[ENDS].iloc[[0, 2]], found[ENDS].iloc[1:], 1e-6)
    assert "for each condition" in res.report()


def test_another_category_is_averaged_over():
    x = X.assign(late=X["time"] > 3)
    res = fitted("septum ~ IL6 * condition + IL6 * late", STEEP, x=x)
    table = res.compare_slopes("IL6", "condition")
    expected = res.params["IL6"] + res.params["IL6:late[T.True]"] / 2
    assert table["estimate"].iloc[0] == approx(expected)


@pytest.mark.parametrize(
    ("right", "by", "words"),
    [
        ("IL6 + condition", "condition", r"IL6 \* C\(condition\)"),
        ("IL6 * condition", "time", "It has IL6 by condition"),
        ("IL6 * time", "time", r"C\(time\)"),
        ("IL6 * condition + IL6:TNF", "condition", "another number"),
    ],
)
def test_what_has_no_slope_by_level_is_refused(right, by, words):
    res = fitted(f"septum ~ {right}")
    with pytest.raises(FormulaError, match=words):
        res.compare_slopes("IL6", by)
    assert res.report().startswith("Results.")


def test_the_report_gives_each_levels_slope(tmp_path):
    res = fitted("septum ~ IL6 * condition")
    results, methods, _ = res.report().split("\n\n")
    for level, row in res.compare_slopes("IL6", "condition").loc[STEEP].iterrows():
        assert f"{row['estimate']:.3f} for {level} (95% " in results
    assert "not determined for 1 mm beam" in results and "was associated" not in results
    assert "We measured IL6 (n" in methods
    res.save(tmp_path / "fit")
    assert FusedResults.load(tmp_path / "fit").report() == res.report()


def test_the_report_has_one_sentence_for_a_category():
    res = fitted("septum ~ IL6 + C(time, Treatment(3))")
    sentences = res.report().split("\n\n")[0].split(". ")[1:]
    assert len(sentences) == 3 and "adjusting for time, septum" in sentences[0]
    assert "against time 3" in sentences[2]
    assert f"{res.params.iloc[3]:.3f} for time 12" in sentences[2]
    assert (
        "at 0, or the reference level, of TNF" in fitted("septum ~ IL6 * TNF").report()
    )
