"""No answer turns on the last digits of the data, as processors round differently."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fusedreg import (
    FusedGLM,
    FusedNLS,
    FusedOLS,
    FusedOrderedModel,
    FusedPHReg,
    datasets,
)

from ..curves import studies
from ..support import warnings_are_fine

pytestmark = warnings_are_fine

MODELS = {
    "moments": (FusedOLS, "y", {}, {}),
    "random": (FusedOLS, "y", {}, {"cov_type": "random"}),
    "wasserstein": (FusedOLS, "y", {}, {"method": "wasserstein"}),
    "likelihood": (FusedOLS, "y", {}, {"method": "likelihood"}),
    "cages": (FusedOLS, "y", {"cluster": "cage"}, {}),
    "litters": (FusedOLS, "y", {"cluster": "litter"}, {}),
    "limits": (FusedOLS, "y", {"limits": {"y": (-1, None)}}, {}),
    "logit": (FusedGLM, "sick", {"family": sm.families.Binomial()}, {}),
    "counts": (FusedGLM, "foci", {"family": sm.families.Poisson()}, {}),
    "grades": (FusedOrderedModel, "grade", {}, {}),
    "hazards": (FusedPHReg, "days", {"status": "died"}, {}),
}
#: An ordinary slope, one that is fixed by the group, and one for each of two arms.
TERMS = ["x", "dose + I(dose**2)", "x + arm", "x * arm"]


def study(seed):
    """Return two arms of four doses; in the first, X hardly follows the dose."""
    rng = np.random.default_rng(seed)
    n, strength = rng.integers(4, 8), rng.choice([0.2, 1.0])
    dose, arm = np.repeat(np.tile([0.1, 0.7, 1.3, 2.9], 2), n), np.repeat([0, 1], 4 * n)
    x, unseen = strength * dose * (0.1 + arm) + rng.normal(0, 0.6, (2, 8 * n))
    litter, eta = np.tile(range(n), 8), unseen - unseen.mean()
    labels = pd.DataFrame({"dose": dose, "arm": np.array(["a", "b"])[arm]})
    labels = labels.assign(litter=litter, cage=np.repeat(range(8), n) * n + litter // 2)
    latent, days = eta + rng.logistic(size=8 * n), rng.exponential(np.exp(-eta))
    return labels.assign(x=x), labels.assign(
        y=eta + rng.normal(0, 0.6, 8 * n),
        sick=latent > 0,
        foci=rng.poisson(np.exp(1 + eta / 2)),
        grade=np.digitize(latent, [-1, 0, 1]),
        days=np.minimum(days, 2),
        died=days < 2,
    )


def jittered(table, column, seed):
    noise = np.random.default_rng(seed).normal(size=len(table))
    return table.assign(**{column: table[column] * (1 + 1e-13 * noise)})


def answers(res):
    """Return the verdicts, and every set, p-value and number of degrees of freedom."""
    sets = res.conf_set()
    terms = ["conc"] if isinstance(res.model, FusedNLS) else sets.index
    tests = [res.lack_of_fit, *map(res.association_test, terms)]
    lines = str(res.summary()).splitlines()
    verdicts = [line.split()[:3] for line in lines if line.startswith("Report")]
    numbers = [res.pvalues, 1 / res.df_inference, res.conf_int().to_numpy().ravel()]
    numbers += [np.ravel(found.intervals) for found in sets]
    numbers += [[test.pvalue, *1 / np.array(test.df, float)] for test in tests]
    return verdicts, np.concatenate(numbers)


def assert_same_answers(one, other):
    (verdicts, numbers), (expected_verdicts, expected) = answers(one), answers(other)
    assert verdicts == expected_verdicts
    assert_allclose(numbers, expected, rtol=1e-3, atol=1e-6)


def fits(name, terms, seed):
    kind, response, options, how = MODELS[name]
    x, y = study(seed)
    # Groups are labelled by a copy, since the dose itself is among what is jittered.
    x, y = x.assign(level=x["dose"]), y.rename(columns={"dose": "level"})
    noisy = jittered(jittered(x, "x", 1), "dose", 2), jittered(y, "y", 3)
    formula, groups = f"{response} ~ {terms}", ["arm", "level"]
    return [
        kind.from_formula(formula, *tables, groups=groups, **options).fit(**how)
        for tables in ((x, y), noisy)
    ]


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=4)
@given(seed=st.integers(0, 10_000), terms=st.sampled_from(TERMS))
def test_noise_in_the_thirteenth_digit_changes_no_answer(name, seed, terms):
    assert_same_answers(*fits(name, terms, seed))


@pytest.mark.parametrize("curve", ["emax", "hill", studies.emax_curve])
@settings(max_examples=6)
@given(
    seed=st.integers(0, 10_000),
    truth=st.sampled_from([(10, 10), (0, 10), (100, 1000), (10, 0.1)]),
    vehicle=st.booleans(),
)
def test_nor_does_it_change_an_answer_about_a_curve(curve, seed, truth, vehicle):
    doses, (emax, ec50) = studies.DOSES[not vehicle :], truth
    x, y = studies.study(seed, doses, n=4, emax=emax, ec50=ec50)
    noisy = jittered(x, "conc", 1), jittered(y, "y", 2)
    start = [2, 10, 10] if callable(curve) else None
    one, other = (studies.model(t, curve, start=start).fit() for t in ((x, y), noisy))
    assert one.converged == other.converged
    if one.converged:  # Otherwise nothing is reported.
        assert_same_answers(one, other)


@pytest.mark.parametrize("seed", [0, 3])
def test_a_flat_arm_leaves_the_reference_slope_unbounded_whatever_the_rounding(seed):
    x, y = datasets.simulated_lung_study()
    res = FusedOLS.from_formula(
        "septum ~ IL6 * condition",
        jittered(x, "IL6", seed),
        y,
        groups=["condition", "time"],
    ).fit()
    assert [found.intervals for found in res.conf_set()] == [((-np.inf, np.inf),)] * 7


@pytest.mark.parametrize("scale", [1, 0.1, 1 / 3])
def test_a_predictor_that_is_fixed_by_the_group_has_infinite_degrees_of_freedom(scale):
    x, y = datasets.simulated_outcomes()
    x["amount"], binomial = scale * x["dose"], sm.families.Binomial()
    logit = FusedGLM.from_formula(
        "fibrosis ~ amount", x, y, groups="dose", family=binomial
    ).fit("delta")
    assert np.isinf([*logit.df_inference, logit.lack_of_fit.df[1]]).all()
    y["amount"], y["sick"] = scale * y["dose"], logit.model._problem.observed.rows[:, 0]
    reference = sm.GLM.from_formula("sick ~ amount", y, family=binomial).fit()
    assert_allclose(logit.pvalues, reference.pvalues, rtol=1e-4)

    formula = "grade ~ amount + I(amount**2)"
    grades = FusedOrderedModel.from_formula(formula, x, y, groups="dose").fit()
    chi2 = grades.wald_test(np.eye(2), use_f=False)
    assert np.isinf(grades.f_test(np.eye(2)).df_denom)
    assert grades.f_pvalue == pytest.approx(float(chi2.pvalue), rel=1e-9)
