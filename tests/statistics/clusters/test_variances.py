"""Cluster-robust variances of the cells' means, against clubSandwich and by batch."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fusedreg._statistics.cells import Cells, Units
from fusedreg._statistics.estimators.sandwich import moment_parts
from fusedreg._statistics.inference.distributions import Analytic
from fusedreg._statistics.linalg import lift
from fusedreg._statistics.linear import diagnostics
from fusedreg._statistics.linear.association import association

from ...support import FIXTURES

ANSWERS = json.loads((FIXTURES / "clusters.json").read_text())
DATA = pd.read_csv(FIXTURES / "clusters.csv")
every_case = pytest.mark.parametrize("case", ANSWERS)


def cohorts(case):
    data = DATA[DATA["case"] == case]
    data = data.assign(code=pd.factorize(data["cluster"])[0])
    return [data[data["cohort"] == cohort] for cohort in "xy"]


def units(table, values=None):
    values = table[["value"]].to_numpy() if values is None else values
    sizes = table.groupby("group").size().to_numpy()
    return Units(values, sizes).clustered(table["code"].to_numpy())


def slope_margins(cells, slope):
    ndim = cells.y_mean.ndim
    weights, params = lift(np.full(4, 0.25), ndim), lift(np.array([0, slope]), ndim)
    parts = moment_parts(cells, weights, params)
    found = Analytic(params, parts, cells.dof, cells.overlap)
    return found.margins(lift(np.eye(2)[1:], ndim + 1), np.zeros(1))


@every_case
def test_variances_and_degrees_of_freedom_are_clubsandwichs(case):
    cells, answer = Cells.from_units(*map(units, cohorts(case)), True), ANSWERS[case]
    variances = np.concatenate([cells.x.mean_cov, cells.y.mean_cov]).ravel()
    assert_allclose(variances, answer["cell_variances"], rtol=1e-9)
    assert_allclose(cells.dof, answer["cell_df"], rtol=1e-8)
    slope = slope_margins(cells, answer["slope"])
    assert_allclose([*slope.se, *slope.df], [answer["se"], answer["df"]], rtol=1e-8)


@every_case
def test_a_batch_with_absent_units_equals_its_problems(case):
    x, y = cohorts(case)
    rng = np.random.default_rng(0)
    values = x[["value"]].to_numpy()[..., None] + rng.normal(size=(len(x), 1, 3))
    values[[0, 12], 0, 1] = np.nan
    response = units(y, y[["value"]].to_numpy()[..., None])

    def everything(cells):
        ndim = cells.y_mean.ndim
        weights, contrast = lift(np.full(4, 0.25), ndim), lift(np.eye(2)[1], ndim)
        slope = slope_margins(cells, 2.0)
        return np.array(
            [
                slope.se[0],
                slope.df[0],
                *association(cells, weights, contrast),
                diagnostics.separation(cells, weights, contrast),
                sum(cells.residual_variances(2 * contrast))[0],
            ]
        )

    batch = everything(Cells.from_units(units(x, values), response, True))
    for j in range(3):
        kept = ~np.isnan(values[:, 0, j])
        single = Cells.from_units(units(x[kept], values[kept, :, j]), units(y), True)
        assert_allclose(batch[:, j], everything(single), rtol=1e-8)


def test_a_cell_with_one_cluster_has_no_degrees_of_freedom():
    values = np.arange(8.0)[:, None] ** 2
    codes = np.array([0, 0, 0, 0, 1, 1, 2, 2])
    moments = Units(values, np.array([4, 4])).clustered(codes).moments(1)
    assert moments.dof.tolist() == [0, 1]
    assert_allclose(moments.mean_cov.ravel(), [0, np.var([20.5, 42.5], ddof=1) / 2])


def test_sparse_links_give_the_variance_of_paired_differences():
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(2, 40, 3))
    codes, sizes = np.arange(120), np.full(40, 3)
    both = (Units(v.reshape(-1, 1), sizes).clustered(codes) for v in (x, x + y))
    cells = Cells.from_units(*both, True)
    variances = sum(cells.residual_variances(np.array([0.0, 1.0])))
    assert_allclose(variances, y.var(axis=1, ddof=1) / 3)
