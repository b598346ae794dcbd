import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fusedreg import DataWarning, screen
from fusedreg._statistics import moderation

from ..benchmarks.association import gaussian, skewed
from ..benchmarks.screening import (
    CLUSTERED,
    Study,
    by_cluster,
    discoveries,
    flu_deals_with_hits,
    screen_all,
)
from ..support import FIXTURES, real_data


def small_screen(genes=200, seed=0):
    return Study(4, 4, genes=genes).sample(np.random.default_rng(seed))[:2]


def test_the_prior_and_posterior_are_limmas():
    case = json.loads((FIXTURES / "moderation.json").read_text(encoding="utf-8"))
    variances = np.array(case["variances"])
    df = np.full(len(variances), float(case["df"]))
    prior_df, prior = moderation.fit_prior(variances, df, df > 0, np.ones((len(df), 1)))
    assert_allclose([prior_df, prior[0]], [case["df_prior"], case["var_prior"]], 1e-7)
    posterior = moderation.shrink(variances, df, prior_df, prior)
    assert_allclose(posterior[:5], case["var_post_first_five"], 1e-7)


def test_the_factors_and_the_trend_are_recovered():
    rng = np.random.default_rng(0)
    factors, means = np.array([0.25, 0.75, 1, 2]), rng.uniform(0, 3, 5000)
    variances = np.outer(factors, np.exp(-means)) * rng.chisquare(2, (4, 5000)) / 2
    found = moderation.moderate(variances, np.full(variances.shape, 2.0), means)
    assert_allclose(found.factors, factors, rtol=0.05)
    assert np.median(np.abs(np.log(found.variances) + means)) < 0.05


def test_the_moderated_test_equals_its_formula():
    x_df, y_df = small_screen()
    x, y = x_df.groupby("group"), y_df.groupby("group")["y"]
    means = x.mean().to_numpy()
    shared = moderation.moderate(
        x.var().to_numpy(), np.full((4, 200), 3), means.mean(0)
    )
    m, r = means - means.mean(axis=0), (y.mean() - y.mean().mean()).to_numpy()
    shares = r**2 * shared.factors / (r**2 @ shared.factors)
    from_x = r**2 @ shared.factors * shared.variances / 4
    from_y = m**2 * y.var().to_numpy()[:, None] / 4
    x_df_inverse = 1 / shared.dof + np.sum(shares**2) / 600
    variance = from_x + from_y.sum(axis=0)
    df = variance**2 / (from_x**2 * x_df_inverse + (from_y**2).sum(axis=0) / 3)
    expected = 2 * stats.t.sf(np.abs(r @ m) / np.sqrt(variance), df)
    assert_allclose(screen_all(x_df, y_df)["association_pvalue"], expected, rtol=1e-7)


@pytest.mark.parametrize("noise", [gaussian, skewed])
def test_few_hits_are_false_and_moderation_finds_more(noise):
    found = discoveries(Study(4, 3, 0.3, noise=noise, genes=6000), 3)
    assert found["moderated", "false"] <= 0.06 < found["slope", "false"]
    assert found["moderated", "found"] > 1.2 * found["association", "found"]


@pytest.mark.filterwarnings("ignore:Dropped .* too low")
def test_real_counts_dealt_at_random_seldom_give_a_hit():
    counts = real_data("flu_counts.csv.gz").set_index("gene")
    assert flu_deals_with_hits(counts, 6) <= 1


def test_moderation_needs_enough_predictors_and_changes_only_the_test(lung):
    def moderated(data, **options):
        table, plain = screen_all(*data, **options), screen_all(*data, moderate=False)
        pd.testing.assert_frame_equal(table.loc[:, :"pvalue"], plain.loc[:, :"pvalue"])
        return not table["qvalue"].equals(plain["qvalue"])

    assert moderated(small_screen(50)) and not moderated(small_screen(49))
    assert moderated(small_screen(10), moderate=True)
    with pytest.raises(ValueError, match="at least 10 predictors"):
        screen("septum", ["IL6", "TNF"], *lung, groups="time", moderate=True)


def test_constant_and_missing_predictors_do_not_shape_the_prior():
    x_df, y_df = small_screen()
    more = x_df.assign(zero=0.0, flat=7.3, empty=np.nan)
    assert_allclose(
        screen_all(more, y_df)["qvalue"][:200], screen_all(x_df, y_df)["qvalue"]
    )


def test_standardizing_does_not_change_the_hits():
    data = small_screen()
    assert_allclose(
        screen_all(*data, standardize=True)["qvalue"], screen_all(*data)["qvalue"]
    )


def test_unequal_cages_do_not_make_the_shared_variance_too_small():
    study = replace(CLUSTERED["Cages of 1, 2 and 5"], genes=8000, share=0, icc=0.9)
    x_df, y_df, _ = study.sample(np.random.default_rng(0))
    pvalues = screen_all(x_df, y_df, cluster="cage")["association_pvalue"]
    assert 0.03 < np.mean(pvalues < 0.05) < 0.06


@pytest.mark.filterwarnings("ignore:Cluster labels recur")  # Litters, named cages.
def test_unequal_litters_do_not_make_the_prior_too_sure():
    study = replace(CLUSTERED["Litters of 1, 1 and 4 in each group"], genes=6000)
    with pytest.warns(DataWarning, match="do not look independent"):
        assert discoveries(study, 2, by_cluster)["cluster", "false"] < 0.06


def test_genes_with_group_variances_of_their_own_are_warned_of():
    study = Study(4, 8, spread=2, own_spread=True, genes=300)
    data = study.sample(np.random.default_rng(0))[:2]
    with pytest.warns(DataWarning, match="differ in which groups.*moderate=False"):
        screen_all(*data)
    assert screen_all(*data, moderate=False)["qvalue"].notna().all()


@pytest.mark.parametrize("spread", [0, 0.3])
def test_unevenness_bounds_the_variance_of_the_true_ratios(spread):
    rng, dof = np.random.default_rng(0), np.full((6, 2000), 9.0)
    true = rng.gamma(1 / spread, spread, dof.shape) if spread else 1.0
    variances = true * rng.chisquare(dof) * np.arange(1, 7)[:, None]
    found = moderation.moderate(variances, dof, rng.random(2000)).unevenness
    assert 0.7 * spread <= found <= spread
