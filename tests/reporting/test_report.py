"""The one rule for what to report, in the summary and in the report."""

import re
import warnings
from functools import cache

import numpy as np
import pytest
from pytest import approx

import fusedreg
from fusedreg import FusedResults
from fusedreg._support.text import probability

from ..support import TWO, model_of, prose, warnings_are_fine
from . import troubled

pytestmark = warnings_are_fine
#: The fits that give no slope, with words of the reason.
NO_SLOPE = {
    "flat X": "unbounded",
    "assay error": "assay error",
    "fold change": "divided by a control",
    "two controls": "several controls",
}
OWN_INTERVAL = ["random groups", "single animals", "limits"]


@cache
def fitted(case):
    return troubled.FITS[case]()


def quoted_numbers(text):
    """Return the estimates, ends and p-values of a text, but not its counts."""
    return [float(n) for n in re.findall(r"-?\d+\.\d+(?:e[+-]\d+)?", text)]


def assert_quotes(text, expected):
    found = quoted_numbers(text)
    assert found == approx(list(expected), rel=0.05, abs=5e-4)
    assert found[1:] == approx(list(expected)[1:], rel=5e-3)


@pytest.mark.parametrize("alpha", [0.05, 0.2])
@pytest.mark.parametrize("case", troubled.FITS)
def test_the_numbers_are_the_results_own(case, alpha):
    res = fitted(case)
    association = res.association_test("IL6")
    own_test = association.reason or case == "random groups"
    expected = [res.pvalues["IL6"] if own_test else association.pvalue]
    if case == "two controls":
        expected = []
    elif case not in NO_SLOPE:
        expected.append(res.params["IL6"])
        if case not in OWN_INTERVAL:
            expected += res.model.fit("across").conf_int(alpha).loc["IL6"].tolist()
        if case in [*OWN_INTERVAL, "likelihood"]:
            expected += res.conf_int(alpha).loc["IL6"].tolist()
    results, methods, _ = res.report(alpha).split("\n\n")
    assert_quotes(results, expected)
    assert (f"{100 * (1 - alpha):g}%" in results) == (case not in NO_SLOPE)
    assert ("across-groups" in methods) == ("across-groups" in results)
    assert ("association test is" in methods) == ("association test" in results)
    size = "({} values," if case == "cages" else "(n = {},"
    for fact in (
        size.format(res.nobs_x),
        size.format(res.nobs_y),
        f"{res.ngroups} groups",
    ):
        assert fact in methods
    assert f"fusedreg {fusedreg.__version__}" in methods and "2403.00140" in methods


@pytest.mark.parametrize("case", troubled.FITS)
def test_the_summary_advises_what_the_report_quotes(case):
    res = fitted(case)
    advice = re.search("Report .*? diagnostics", prose(res))[0]
    results = res.report().split("\n\n")[0]
    assert set(quoted_numbers(advice)) <= set(quoted_numbers(results))
    assert advice.startswith("Report no slope") == (case in NO_SLOPE)
    assert all(NO_SLOPE.get(case, "IL6") in text for text in (advice, results))
    assert "trust" not in prose(res).lower()


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("sound", "does not show cause"),
        ("flat Y", "no clear evidence"),
        ("weak but bounded", "separation F = 5.2"),
        ("weak but bounded", "borderline"),
        ("tied grades", "allow for such ties"),
        ("many noisy groups", "biases its point estimate"),
        ("two groups", "could not be tested"),
        ("cages", "23 values, 5 to 6 a group, in 12 clusters"),
        ("cages", "We dropped 1 row of the outcome table with lung missing"),
        ("random groups", "random effect of each group"),
        ("limits", "censored"),
    ],
)
def test_what_applies_is_said(case, words):
    assert words in fitted(case).report()


def test_each_slope_has_its_sentence():
    res = model_of(*TWO.sample(0)).fit()
    expected = [
        [res.association_test(t).pvalue, res.params[t], *ends]
        for t, ends in res.model.fit("across").conf_int()[1:].iterrows()
    ]
    results = res.report().split("\n\n")[0]
    assert quoted_numbers(results) == approx(np.ravel(expected), rel=0.05)
    assert "adjusting for x2" in results and "adjusting for x1" in results


@pytest.mark.parametrize("name", ["TGF-b1", r"a\1 {0} $x$ <b>"])
def test_names_are_the_users_own(name):
    x_df, y_df = troubled.sound()
    x_df = x_df.rename(columns={"IL6": name})
    text = troubled.model(x_df, y_df, f"lung ~ Q({name!r})").fit().report()
    assert text.replace(name, "IL6") == fitted("sound").report()


@pytest.mark.parametrize("case", ["cages", "fold change", "limits"])
def test_a_saved_fit_gives_the_same_report(case, tmp_path):
    fitted(case).save(tmp_path / "fit")
    assert FusedResults.load(tmp_path / "fit").report() == fitted(case).report()


def test_a_line_bent_by_a_limit_is_not_put_down_to_batches():
    x_df, y_df = troubled.tables(troubled.gaussian(range(0, 12, 2), 10, 0.5, 0.5))
    text = prose(troubled.model(x_df, y_df.assign(lung=y_df["lung"].clip(9))).fit())
    assert "One line does not fit" in text and "try limits first" in text
    assert 'cov_type="random"' not in text


@pytest.mark.parametrize("method", ["moments", "wasserstein", "likelihood"])
def test_random_groups_are_advised_with_the_estimator_that_has_them(method):
    text = prose(troubled.model(*troubled.batches()).fit(method))
    assert ('"random" with method="moments"' in text) == (method != "moments")


def test_the_likelihood_says_that_it_has_no_use_for_ddof():
    res = troubled.model(*troubled.sound(), ddof=0).fit("likelihood")
    assert res.params.tolist() == approx(fitted("likelihood").params.tolist())
    assert "whatever ddof" in prose(res) and "ddof" not in prose(fitted("likelihood"))


def test_a_category_has_one_p_value_in_the_summary_and_the_report():
    x_df, y_df = TWO.sample(0)
    x_df["arm"] = np.where(x_df["group"] % 2, "treated", "sham")
    with warnings.catch_warnings(action="ignore"):
        res = model_of(x_df, y_df, "y ~ x1 + arm").fit()
    quoted = f"p = {probability(res.findings().loc['arm[T.treated]', 'pvalue'])}"
    assert quoted in prose(res) and quoted in res.report()
