"""One verdict for the summary, the report, `findings`, `compare` and `screen`."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fusedreg import DataWarning, Design, FusedOLS, screen
from fusedreg._models.plotdata import picture

from ..reporting import troubled
from ..support import assert_same_verdict, model_of, prose, warnings_are_fine

pytestmark = warnings_are_fine


def screened(x_df, y_df, **options):
    (row,) = screen("lung", "IL6", x_df, y_df, groups="t", **options).itertuples()
    return row


def test_weak_data_get_one_verdict_everywhere():
    rng, group, verdicts = np.random.default_rng(0), np.repeat(np.arange(5), 4), []
    for _ in range(200):
        means = rng.uniform(0.1, 0.8) * group
        effects = rng.normal(0, rng.choice([0, 1]), 5)[group]
        x_df = pd.DataFrame({"t": group, "IL6": rng.normal(means)})
        y_df = pd.DataFrame({"t": group, "lung": rng.normal(means + effects, 1.2)})
        kind = {"cov_type": rng.choice(["delta", "delta", "random", "naive"])}
        res = troubled.model(x_df, y_df).fit(**kind)
        found = res.findings().loc["IL6"]
        assert_same_verdict(screened(x_df, y_df, **kind), found)
        assert ("Report for IL6" in prose(res)) == found.reportable
        assert ("between groups) was" in res.report()) == found.reportable
        assert not found.reportable or found.lower <= found.estimate <= found.upper
        verdicts.append(found.reportable)
    assert 50 < sum(verdicts) < 150


def in_wells():
    x_df, y_df = troubled.sound()
    wells = x_df.assign(mouse=x_df.index).loc[x_df.index.repeat(4)]
    return wells.assign(IL6=wells["IL6"] + np.arange(len(wells)) % 4 / 100), y_df


@pytest.mark.parametrize(
    "tables",
    [
        in_wells,
        troubled.two_controls,
        lambda: troubled.tables(troubled.folded([1, 3, 5, 9], 4)),
        lambda: troubled.tables(troubled.folded([1, 3, 5, 9], 4, True)),
    ],
)
def test_a_screen_withholds_what_its_data_rule_out(tables):
    found = troubled.model(*tables()).fit().findings().loc["IL6"]
    assert not found.reportable
    assert_same_verdict(screened(*tables()), found)


@pytest.mark.parametrize("method", ["moments", "wasserstein", "likelihood"])
def test_lack_of_fit_withholds_only_a_slope_that_assumes_the_model(method):
    model = troubled.model(*troubled.batches())
    res = model.fit(method)
    found = res.findings().loc["IL6"]
    assert res.lack_of_fit.pvalue < 0.001 and found.reportable == (method == "moments")
    assert [found.lower, found.upper] == approx(
        model.fit("across").conf_int().loc["IL6"].tolist()
    )
    if method == "moments":
        pvalue = model.fit("random").pvalues["IL6"]
        for text in prose(res), res.report():
            assert "speak of these groups only" in text
            assert f"random-groups test gives p = {pvalue:.3f} for IL6" in text


def test_random_groups_report_their_own_interval_and_test():
    res = troubled.FITS["random groups"]()
    found = res.findings().loc["IL6"]
    assert found.interval == "random" and found.pvalue == approx(res.pvalues["IL6"])
    assert [found.lower, found.upper] == approx(res.conf_int().loc["IL6"].tolist())


@cache
def attenuated():
    return Design(np.arange(150) / 100, 1, [0, 1], 0.1, n_x=3, n_y=3).sample(0)


def test_an_estimate_outside_its_interval_gives_way_to_the_corrected_one():
    res = model_of(*attenuated()).fit()
    found = res.findings().loc["x"]
    assert res.params["x"] < found.lower < found.estimate < found.upper
    assert res.model.fit("across").t_test(f"x = {found.estimate}").pvalue == approx(1)
    assert f"bias-corrected slope {found.estimate:.3f}" in prose(res)
    assert f"was {found.estimate:.3f} (bias-corrected;" in res.report()
    assert f"corrected slope {found.estimate:.2f}" in picture(res, "x", 0.05).title[0]
    row = res.model.compare(n_resamples=50, rng=0).set_index("fit").loc["across"]
    assert row[["coef", "ci_low", "ci_high"]].tolist() == approx(
        found.iloc[:3].tolist()
    )
    assert "biased out" in screen("y", "x", *attenuated(), groups="group")["note"][0]


def summarised(sd_y, n):
    x = pd.DataFrame({"n": n, "mean": [0.0, 4, 8, 12], "sd": 1.0})
    return FusedOLS.from_summary(x, x.assign(mean=2 * x["mean"], sd=sd_y))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("sd_y", "correlation"), [(4, 0.5), (1.6, 1.25)])
def test_the_implied_correlation_is_shown_and_noted_above_one(sd_y, correlation):
    res = summarised(sd_y, 5).fit()
    assert res.findings()["implied_correlation"]["x"] == approx(correlation)
    assert f"Implied correlation {correlation:.3f}" in prose(res)
    for text in prose(res), res.report():
        said = "cannot hold for single animals unless x is noisy" in text
        assert said == ("at most 80% of the effect" in text) == (correlation > 1)


@pytest.mark.parametrize("method", ["moments", "wasserstein"])
def test_beyond_sampling_error_it_warns_and_spares_the_moment_slope(method):
    with pytest.warns(DataWarning, match="cannot hold for single animals.*at most 25%"):
        found = summarised(0.5, 10).fit(method).findings().loc["x"]
    assert found.reportable == (method == "moments")


def test_a_censored_fit_has_an_implied_correlation():
    found = troubled.FITS["limits"]().findings().loc["IL6"]
    assert found.interval == "profile" and 0 < found.implied_correlation < 1
