"""A curve's numbers, against SciPy, the linear model and a plain version."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from fusedreg import FusedNLS, FusedOLS

from ..support import warnings_are_fine
from .studies import emax_curve, hill_curve, model, study

pytestmark = warnings_are_fine
TIGHT = {"xtol": 1e-14, "ftol": 1e-14}


def rising(x, base, top, rate):
    return base + top * (1 - np.exp(-rate * x))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("curve", "function", "start"),
    [
        ("emax", emax_curve, [2, 10, 10]),
        ("hill", hill_curve, [2, 10, 10, 1]),
        (rising, rising, [1, 5, 0.3]),
    ],
)
def test_with_an_exact_x_the_estimates_are_curve_fits(seed, curve, function, start):
    x, y = study(seed, cv=0)
    res = model((x, y), curve, start=start if callable(curve) else None).fit()
    expected, _ = optimize.curve_fit(function, x["conc"], y["y"], start, **TIGHT)
    assert_allclose(res.params, expected, rtol=1e-5)


def plain(x, y, **held):
    """Return the groups' least-squares Emax fit, with its units' values and slopes."""
    groups = [each.to_numpy() for _, each in x.groupby("dose")["conc"]]
    means, start = y.groupby("dose")["y"].mean(), {"e0": 2, "emax": 10, "ec50": 10}
    free = [name for name in start if name not in held]

    def fitted(_, *values):
        given = dict(zip(free, values, strict=True)) | held
        return [emax_curve(each, **given).mean() for each in groups]

    values, _ = optimize.curve_fit(
        fitted, None, means, [start[n] for n in free], **TIGHT
    )
    return dict(zip(free, values, strict=True)) | held, groups, means.to_numpy()


def plain_t(x, y, name, value):
    params, groups, means = plain(x, y, **{name: value})
    _, emax, ec50 = (params[n] for n in ("e0", "emax", "ec50"))
    y_var, rows = (y.groupby("dose")["y"].var() / 6).to_numpy(), []
    for each, mean, variance in zip(groups, means, y_var, strict=True):
        units = [emax_curve(each, **params), 1 + 0 * each, each / (ec50 + each)]
        units.append(-emax * each / (ec50 + each) ** 2)
        (fitted, *slopes), cov = np.mean(units, axis=1), np.cov(units)[0] / 6
        left = mean - fitted
        rows.append([left, cov[0], *(slopes + cov[1:] * left / (cov[0] + variance))])
    left, x_var, *columns = np.transpose(rows)
    tested = columns.pop(["e0", "emax", "ec50"].index(name))
    tested = (
        tested
        - np.transpose(columns)
        @ np.linalg.lstsq(np.transpose(columns), tested, rcond=None)[0]
    )
    parts = np.r_[tested**2 * x_var, tested**2 * y_var]
    return tested @ left / np.sqrt(parts.sum()), 5 * parts.sum() ** 2 / (parts @ parts)


def test_the_curve_is_averaged_over_the_animals():
    x, y = study(cv=1)
    assert_allclose(
        model((x, y)).fit().params, list(plain(x, y)[0].values()), rtol=1e-6
    )


@pytest.mark.parametrize("name", ["e0", "emax", "ec50"])
def test_a_sets_ends_are_where_a_plain_score_test_rejects(name):
    x, y = study(1)
    res = model((x, y)).fit()
    least, _ = plain_t(x, y, name, res.params[name])
    for end in res.conf_int().loc[name]:
        statistic, df = plain_t(x, y, name, end)
        pvalue = 2 * stats.t.sf(np.sqrt(statistic**2 - least**2), df)
        assert pvalue == pytest.approx(0.05, abs=2e-4)
        assert res.score_test(name, end).pvalue == pytest.approx(0.05, abs=1e-4)


@pytest.mark.parametrize("cluster", [None, "cage", "litter"])
@pytest.mark.parametrize("cov_type", ["delta", "random"])
def test_a_straight_function_has_the_linear_models_errors(cluster, cov_type):
    tables = [t.assign(litter=np.arange(36) % 6) for t in study(doses=range(1, 7))]
    options = {
        "cluster": cluster,
        "weights": dict(zip(range(1, 7), range(2, 8), strict=True)),
    }
    res = model(tables, lambda x, a, b: a + b * x, start=[0, 1], **options).fit(
        cov_type
    )
    line = FusedOLS.from_formula("y ~ conc", *tables, groups="dose", **options)
    line, new = line.fit(cov_type=cov_type), {"conc": [1.0, np.nan, 4.0]}
    assert_allclose([res.params, res.bse], [line.params, line.bse], rtol=1e-6)
    assert_allclose(
        res.get_prediction(new).conf_int(),
        line.get_prediction(new).conf_int(),
        rtol=1e-6,
    )
    if cov_type == "delta":
        assert_allclose(res.conf_int(), line.conf_int(), rtol=1e-6)
        assert_allclose(
            res.t_test("a + 2 * b = 3").pvalue,
            line.t_test("Intercept + 2 * conc = 3").pvalue,
            rtol=1e-5,
        )


def for_scalars_only(x, e0, emax, ec50):
    if ec50 <= 0:
        raise ValueError("ec50 must be positive")
    return emax_curve(x, e0, emax, ec50)


@pytest.mark.parametrize("function", [emax_curve, for_scalars_only])
def test_a_function_gives_what_the_built_in_curve_does(function):
    own = model(curve=function, start={"ec50": 50, "e0": 0, "emax": 1}).fit()
    built_in = model().fit()
    assert_allclose(
        own.summary_frame().iloc[:, [0, 1, 5, 6]],
        built_in.summary_frame().iloc[:, [0, 1, 5, 6]],
        rtol=1e-3,
    )


def test_the_delta_interval_of_the_ec50_is_on_a_log_scale():
    res = model().fit("delta")
    low, high = res.conf_int().loc["ec50"]
    assert np.sqrt(low * high) == pytest.approx(res.params["ec50"])
    assert res.t_test(f"ec50 = {high}").pvalue == pytest.approx(0.05)
    assert res.findings().equals(model().fit().findings())


@pytest.mark.parametrize("curve", ["emax", "hill"])
def test_units_and_direction_change_nothing(curve):
    x, y = study(2, hill=1.5, cv=0.3)
    one = model((x, y), curve).fit().conf_int().to_numpy()
    other = model((x.assign(conc=x["conc"] * 1e-9), y.assign(y=y["y"] * -1e6)), curve)
    scales = np.array([-1e6, -1e6, 1e-9, 1])[: len(one), None]
    assert_allclose(np.sort(other.fit().conf_int() / scales), one, rtol=1e-3)


@pytest.mark.parametrize("curve", ["emax", "hill"])
@pytest.mark.parametrize("ec50", [0.01, 10, 1000])
@pytest.mark.parametrize("doses", [[0, 3, 10, 30, 100], [1, 3, 10, 30, 100]])
def test_an_estimate_lies_in_its_set_wherever_the_ec50_is(curve, ec50, doses):
    for seed in range(2):
        res = model(study(seed, doses, 3, ec50=ec50, emax=10 + ec50 / 10), curve).fit()
        found = res.findings()
        assert res.converged
        assert found["estimate"].between(found["lower"], found["upper"]).all()


def test_the_constructors_agree():
    x, y = study()
    wide = [
        {dose: list(v) for dose, v in t.groupby("dose")[n]}
        for t, n in ((x, "conc"), (y, "y"))
    ]
    for other in (
        FusedNLS(y["y"], x["conc"], y["dose"], x["dose"], curve="emax"),
        FusedNLS.from_wide(*wide, curve="emax", xname="conc"),
        model(start=[0, 1, 1e4]),
    ):
        res = other.fit()
        assert_allclose(res.conf_int(), model().fit().conf_int(), rtol=1e-4)
        assert res.predict({"conc": [5.0]})[0] == pytest.approx(
            emax_curve(5, *res.params)
        )


def test_a_single_animal_takes_the_pooled_variance_as_in_a_line():
    x, y = study(doses=range(1, 7))
    tables = x[5:], y[:-5]
    res = model(tables, lambda x, a, b: a + b * x, start=[0, 1]).fit("delta")
    line = FusedOLS.from_formula("y ~ conc", *tables, groups="dose").fit()
    assert_allclose(res.conf_int(), line.conf_int(), rtol=1e-6)
    assert "single unit was given the variance pooled" in res.report()
