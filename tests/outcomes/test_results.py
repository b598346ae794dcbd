"""What the results show, predict and keep."""

import copy
import inspect
import io
import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pytest import approx
from scipy.special import expit
from statsmodels.iolib.summary2 import summary_col

from fusedreg import FusedResults, datasets

from ..support import numbers, prose, real_data, warnings_are_fine
from . import plain
from .studies import RESPONSES, Study, model_of, simulated

X, Y = datasets.simulated_outcomes()
NEW = pd.DataFrame({"IL6": [3.0, np.nan, 5.0], "TNF": 4.0}, index=["a", "a", "b"])
RATIOS = dict.fromkeys(["logit", "grades"], "odds ratio")
RATIOS |= {
    "poisson": "rate ratio",
    "gamma": "ratio of means",
    "hazards": "hazard ratio",
}
every_kind = pytest.mark.parametrize("kind", RESPONSES)


@cache
def fitted(kind, formula="{} ~ IL6", cov_type="score"):
    return simulated(kind, formula).fit(cov_type)


@pytest.mark.parametrize(
    ("kind", "slope"),
    [("logit", 1), ("poisson", 0.4), ("gamma", 0.3), ("grades", 1), ("hazards", 0.6)],
)
def test_the_simulated_outcomes_have_the_stated_slopes(kind, slope):
    found = fitted(kind).conf_set()["IL6"]
    assert slope in found and 0 not in found and found.is_bounded


@every_kind
def test_every_form_of_the_summary_has_the_ratio(kind):
    res = fitted(kind)
    summary = res.summary(alpha=0.1)
    ratios = np.exp([res.params["IL6"], *res.conf_int(0.1).loc["IL6"]])
    for text in summary.as_text(), summary.as_html(), summary.as_latex():
        for part in (RATIOS[kind], "association test", "Lack of fit", "Separation"):
            assert part in text
        assert all(f"{value:.3f}" in text for value in ratios)
    assert max(map(len, summary.as_text().splitlines())) <= 80
    assert not re.search(r"(?<!\\)[%_]", summary.as_latex())


@pytest.mark.parametrize("cov_type", ["score", "delta"])
@every_kind
def test_the_report_quotes_the_across_interval_and_the_association_test(kind, cov_type):
    res = fitted(kind, cov_type=cov_type)
    results, methods, _ = res.report(0.1).split("\n\n")
    pvalue, *quoted = map(float, re.findall(r"\d+\.\d+(?:e[+-]\d+)?", results))
    slope, ends = res.params["IL6"], res.model.fit("across").conf_int(0.1).loc["IL6"]
    assert pvalue == approx(res.association_test("IL6").pvalue, rel=0.3)
    assert quoted == approx([*np.exp([slope, *ends]), slope], abs=5e-4)
    assert f"The {RATIOS[kind]} per unit of IL6" in results and "90%" in results
    assert "n = 50," in methods and "n = 60," in methods
    assert ("unreliable in small studies" in prose(res)) == (cov_type == "delta")


@every_kind
def test_what_a_statsmodels_user_types(kind):
    res = fitted(kind, "{} ~ IL6 + TNF")
    frame, slopes = res.summary_frame(), ["IL6", "TNF"]
    assert_allclose(frame.drop(columns=["t", "df"]), numbers(res))
    assert_allclose(np.diag(res.cov_params()), res.bse**2)
    b, cov = res.params[slopes], res.cov_params().loc[slopes, slopes]
    assert res.fvalue == approx(b @ np.linalg.solve(cov, b) / 2, rel=0.05)
    assert_allclose(res.wald_test_terms().table.pvalue[slopes], res.pvalues[slopes])
    assert res.t_test("IL6 = 0.5").pvalue == approx(res.score_test("IL6", 0.5).pvalue)
    assert "params" in dict(inspect.getmembers(res))
    assert f"{res.params['IL6']:.4f}" in str(summary_col([res, fitted(kind)]))
    with pytest.raises(ValueError, match="NaN or infinity"):
        res.t_test(np.full(len(res.params), np.nan))
    for name, remedy in [("aic", "lack_of_fit"), ("get_margeff", "predict")]:
        with pytest.raises(AttributeError, match=f"no {name}: .*{remedy}"):
            getattr(res, name)


def test_a_combination_of_slopes_is_tested_as_a_slope():
    res = fitted("grades", "{} ~ IL6 + TNF").t_test("IL6 + TNF")
    other = fitted("grades", "{} ~ IL6 + I(TNF - IL6)")
    assert res.pvalue == approx(other.pvalues["IL6"], rel=1e-4)
    assert_allclose(res.conf_int()[0], other.conf_int().loc["IL6"], rtol=1e-4)


@pytest.mark.parametrize(("kind", "inverse"), [("logit", expit), ("poisson", np.exp)])
def test_a_glm_predicts_through_its_link(kind, inverse):
    res = fitted(kind, "{} ~ np.log(IL6)")
    design = np.column_stack([np.ones(3), np.log(NEW.IL6)])
    linear = pd.Series(design @ res.params.to_numpy(), NEW.index)
    pd.testing.assert_series_equal(res.predict(NEW, which="linear"), linear)
    pd.testing.assert_series_equal(res.predict(NEW), inverse(linear))
    assert_allclose(res.predict(design, transform=False), inverse(linear))
    by_group = res.predict(X).groupby(X.dose).mean()
    assert_allclose(res.predict(), by_group)
    assert_allclose(res.group_table.fitted, by_group)
    assert_allclose(res.resid, res.group_table.y_mean - by_group)


def test_grades_predict_their_probabilities():
    res = fitted("grades")
    linear = res.params["IL6"] * NEW.IL6.to_numpy()
    below = expit(np.append(res.thresholds, np.inf) - linear[:, None])
    assert_allclose(res.predict(NEW, which="linpred"), linear)
    assert_allclose(res.predict(NEW, which="cumprob"), below)
    assert_allclose(
        res.predict(NEW[["IL6"]].to_numpy(), False), np.diff(below, 1, 1, 0)
    )
    assert_allclose(res.predict(), res.predict(X).groupby(X.dose).mean())
    assert_allclose(res.predict().mean(), np.bincount(Y.grade) / 60)
    assert_allclose(res.group_table.y_mean, Y.groupby("dose").grade.mean())


def test_hazards_predict_ratios_and_curves():
    res, times = fitted("hazards"), [0, 90, 150, 180]
    ratio = np.exp(res.params["IL6"] * NEW.IL6)
    assert_allclose(res.predict(NEW), ratio)
    assert_allclose(res.predict([[3.0]], False, pred_type="lhr"), np.log(ratio[:1]))
    hazard = res.predict(NEW, pred_type="cumhaz", times=times)
    assert_allclose(hazard.iloc[2], hazard.iloc[0] * ratio.iloc[2] / ratio.iloc[0])
    assert_allclose(res.predict(NEW, pred_type="surv", times=times), np.exp(-hazard))
    # Censoring is at one time, so the pooled curve is Kaplan and Meier's.
    pooled = [plain.alive(Y.days.to_numpy(), Y.died.to_numpy(), t) for t in times]
    assert_allclose(res.predict(pred_type="surv", times=times).mean(), pooled)
    assert res.predict(pred_type="surv", times=181).isna().all().all()
    assert_allclose(res.group_table.events, Y.groupby("dose").died.sum())
    with pytest.raises(ValueError, match="same at all times"):
        res.predict(NEW, times=90)
    with pytest.raises(ValueError, match="none negative"):
        res.predict(NEW, pred_type="surv", times=[-1])


def test_survival_curves_are_the_true_ones_in_a_large_sample():
    study, times = Study("hazards", 0.5, n=1000, censoring="random"), np.array([2, 9])
    res = study.model(*study.draw(np.random.default_rng(0))).fit("delta")
    found = res.predict({"x": [-1, 1]}, pred_type="surv", times=times)
    assert_allclose(
        found, np.exp(-np.outer(np.exp([-0.5, 0.5]), times / 10)), atol=0.03
    )


def test_a_term_that_depends_on_the_other_rows_predicts_one_value():
    res = fitted("logit", "{} ~ standardize(IL6)")
    assert_allclose(res.predict(NEW), fitted("logit").predict(NEW))


@warnings_are_fine
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("logit", {"family": sm.families.Binomial(sm.families.links.Probit())}),
        ("logit", {"formula": "I(days < 150) ~ center(IL6)"}),
        ("logit", {"formula": "grade + foci ~ IL6", "y_df": Y[Y.foci > 0]}),
        ("logit", {"y_df": Y.assign(fibrosis=Y.dose > 6)}),
        ("poisson", {"family": sm.families.NegativeBinomial(alpha=0.3)}),
        ("gamma", {"family": sm.families.Gamma()}),
        ("gamma", {"family": sm.families.Gaussian()}),
        ("grades", {"cluster": "cage"}),
        ("hazards", {"cluster": "cage"}),
        ("hazards", {"y_df": Y.assign(days=200 - Y.dose, died=1)}),
    ],
)
def test_a_saved_fit_is_whole(kind, options):
    res, file = simulated(kind, **options).fit(), io.BytesIO()
    res.save(file)
    file.seek(0)
    again = FusedResults.load(file)
    assert type(again) is type(res)
    assert (str(again.summary()), again.report()) == (str(res.summary()), res.report())
    for other in (
        again,
        copy.deepcopy(res),
        pickle.loads(pickle.dumps(res.model)).fit(),
    ):
        assert_allclose(other.params, res.params)
        assert_allclose(other.predict(NEW), res.predict(NEW))


@warnings_are_fine
def test_the_prion_mice_all_count():
    table = real_data("prion.csv")
    table["ill"] = table.days_to_endpoint.notna().where(table.cohort == "survival")
    res = model_of(
        "hazards", "days_followed ~ prp_mrna", table, groups="dose_ug", status="ill"
    ).fit()
    assert (res.nobs_y, res.group_table.events.sum()) == (40, 34)
    assert res.conf_int().loc["prp_mrna"].tolist() == approx([15.41, np.inf], rel=1e-3)


@warnings_are_fine
@pytest.mark.parametrize(
    ("kind", "response"), [("logit", "outcome"), ("grades", "summary_score")]
)
def test_a_heavier_cdiff_load_goes_with_worse_disease(kind, response):
    loads, formula = real_data("cdiff_cfu.csv"), f"{response} ~ np.log10(cdiff_cfu + 1)"
    tables = loads[loads.day == 1], real_data("cdiff_histology.csv")
    res = model_of(kind, formula, *tables, groups="human_source").fit()
    assert res.conf_int().iloc[-1, 0] > 0
    assert "do not look independent" in prose(res)
