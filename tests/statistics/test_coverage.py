"""A quick, seeded part of ``tests/benchmarks/validation.py``."""

import numpy as np
import pytest
from pytest import approx

from fusedreg._fitting import batch
from fusedreg._fitting.batch import fit_batch
from fusedreg._fitting.options import FitOptions
from fusedreg._planning.study import simulate

from ..benchmarks import validation
from ..benchmarks.validation import HARD, LARGE, PAPER
from ..support import warnings_are_fine, weak_is_fine


def score_curve(design, n_sim):
    cells, basis, _ = simulate(design._population, [0], n_sim)
    return batch.score_curve(cells, basis, 1)


@pytest.mark.parametrize(
    "case",
    [
        "S1, K=2, n=3",
        "S1, K=4, n=3",
        "Weak: K=10, n=5, means 0.15 apart",
        "No separation, K=4, n=10",
        "Unequal sizes and variances",
        "Log-normal, skewness 1.75, K=4, n=5",
    ],
)
def test_the_score_set_covers(case):
    pvalues = score_curve(HARD[case], 2000).test(np.full((1, 2000), 2.0))[2]
    assert 0.93 <= np.mean(pvalues >= 0.05) <= 0.975


def test_the_score_set_is_one_interval_and_powerful_in_s1():
    sets = score_curve(HARD["S1, K=4, n=10"], 2000).intervals(0.05)
    single = np.array([s[0] for s in sets if len(s) == 1 and np.isfinite(s).all()])
    assert len(single) >= 0.95 * 2000
    assert np.sum(single[:, 0] > 0) >= 0.86 * 2000


@pytest.mark.parametrize("cell", [cell for cell in PAPER if cell[0] == 10])
def test_the_default_interval_and_lack_of_fit_hold_their_levels(cell):
    cells, basis, _ = simulate(PAPER[cell]._population, [0], 10_000)
    ((described, _),) = fit_batch(cells, basis, 1, [FitOptions()], {})
    low, high = described.interval(0.05)
    assert 0.94 <= np.mean((low <= 2) & (high >= 2)) <= 0.975
    assert validation.lack_of_fit_rate(PAPER[cell], 2000) <= 0.07


@pytest.mark.parametrize("method", ["moments", "wasserstein"])
def test_standard_errors_match_the_true_spread(method):
    assert validation.error_ratio(LARGE["Two predictors"], method, 2000) == approx(
        1, abs=0.05
    )


@weak_is_fine
@warnings_are_fine
@pytest.mark.parametrize(
    ("method", "bias"), [("moments", -0.068), ("wasserstein", -0.132)]
)
def test_the_correction_is_the_size_of_the_bias(method, bias):
    """The biases are those of the full simulation; the shift varies far less."""
    models = [
        validation.model_of(*validation.BIASED.sample(seed)) for seed in range(60)
    ]
    shifts = [
        m.fit(method, bias_correction=True).params - m.fit(method).params
        for m in models
    ]
    assert np.mean(shifts, axis=0)[1] == approx(-bias, rel=0.25)


def test_optimal_weights_cut_the_error():
    equal, optimal = (validation.weighting(flag, 2000)[0] for flag in (False, True))
    assert optimal <= 0.85 * equal
