"""``unit``: rows are averaged, and animals become clusters and pairs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.genmod.families import Binomial, Poisson

from fusedreg import DataError, FusedGLM, FusedOLS, FusedOrderedModel, screen

from ..support import warnings_are_fine

pytestmark = warnings_are_fine


def wells(repeated=False, paired=False, seed=0):
    """Eight simulated mice a group in cages of two, with one to three wells each."""
    rng, tables = np.random.default_rng(seed), []
    for name, first in (("x", 0), ("y", 4 if paired else 100)):
        g = np.repeat(np.arange(4), 8)
        mouse = first + np.tile(np.arange(8), 4) + 1000 * g * (not repeated)
        table = pd.DataFrame({"g": g, "mouse": mouse, "cage": mouse // 2})
        table[name] = np.exp(g + rng.normal(size=32) / 3)
        table = table.loc[table.index.repeat(rng.integers(1, 4, 32))]
        table[name] *= np.exp(rng.normal(size=len(table)) / 9)
        tables.append(table.sample(frac=1, random_state=0))
    return tables


def by_hand(table, name):
    logs = table.assign(**{name: np.log(table[name])})
    return logs.groupby(["g", "mouse", "cage"], as_index=False).mean()


def numbers(res):
    return [
        *res.params,
        *res.bse,
        *res.findings().iloc[0][["lower", "upper", "pvalue"]],
    ]


@pytest.mark.parametrize(
    ("layout", "cluster", "same_as"),
    [
        ({}, None, None),
        ({}, "cage", "cage"),
        ({"repeated": True}, None, "mouse"),
        ({"paired": True}, None, "mouse"),
        ({"repeated": True, "paired": True}, "cage", "cage"),
    ],
)
def test_rows_are_averaged_after_the_transform(layout, cluster, same_as):
    x, y = wells(**layout)
    options = {"groups": "g", "unit": "mouse", "cluster": cluster}
    res = FusedOLS.from_formula("np.log(y) ~ np.log(x)", x, y, **options).fit()
    plain = FusedOLS.from_formula(
        "y ~ x", by_hand(x, "x"), by_hand(y, "y"), groups="g", cluster=same_as
    ).fit()
    saved = pickle.loads(pickle.dumps(res))
    for each in (res, saved):
        assert_allclose(numbers(each), numbers(plain))
        assert (each.nobs_x, each.nclusters_x) == (32, plain.nclusters_x)
        assert_allclose(each.predict({"x": [2.0]}), plain.predict({"x": [np.log(2)]}))
    assert_allclose(saved._data.animals, res._data.animals)
    shared = np.intersect1d(*res._data.animals)
    assert bool(len(shared)) == ("paired" in layout)

    logs = [t.assign(**{n: np.log(t[n])}) for t, n in ((x, "x"), (y, "y"))]
    logs[0]["other"] = logs[0]["x"].mask(np.arange(len(x)) % 7 == 0)
    table = screen("y", ["x", "other"], *logs, **options)
    other = FusedOLS.from_formula("y ~ other", *logs, **options).fit()
    for (_, row), fit in zip(table.iterrows(), (res, other), strict=True):
        found = row[["coef", "std_err", "nobs_x"]].to_numpy(float)
        assert_allclose(found, [fit.params.iloc[1], fit.bse.iloc[1], fit.nobs_x])


def test_an_animal_carries_its_cage_into_the_cohort_that_lacks_cages():
    x, y = wells(paired=True)
    options = {"groups": "g", "unit": "mouse", "cluster": "cage"}
    res = FusedOLS.from_formula("y ~ x", x, y.drop(columns="cage"), **options).fit()
    assert res.nclusters_y == 4 * (2 + 4)
    assert "16 pairs" in res.paired_test().null


def test_one_table_and_the_likelihood_take_animals():
    x, y = wells()
    two = FusedOLS.from_formula("y ~ x", x, y, groups="g", unit="mouse")
    both = pd.concat([x, y])
    one = FusedOLS.from_formula("y ~ x", both, groups="g", unit="mouse")
    assert_allclose(one.fit("likelihood").params, two.fit("likelihood").params)
    row = screen("y", "x", both, groups="g", unit="mouse").iloc[0]
    assert_allclose(row["std_err"], two.fit().bse["x"])
    assert "Dropped" not in row["note"]


def test_other_outcomes_average_x_and_amounts_only():
    x, y = wells()
    means = [by_hand(x, "x"), y.groupby(["g", "mouse"], as_index=False).mean()]
    options = {"groups": "g", "family": Poisson()}
    res = FusedGLM.from_formula("y ~ np.log(x)", x, y, unit="mouse", **options).fit()
    assert_allclose(
        res.bse, FusedGLM.from_formula("y ~ x", *means, **options).fit().bse
    )
    options = {"groups": "g", "unit": "mouse"}
    with pytest.raises(DataError, match=r"no mean.*cluster=\['mouse'\]"):
        FusedGLM.from_formula("I(y > 5) ~ x", x, y, family=Binomial(), **options)
    grades = means[1].assign(grade=pd.qcut(means[1]["y"], 3, labels=False))
    assert (
        FusedOrderedModel.from_formula("grade ~ x", x, grades, **options).fit().nobs
        == 64
    )


def test_missing_labels_are_refused():
    x, y = wells()
    with pytest.raises(DataError, match="'mice' to take as unit"):
        FusedOLS.from_formula("y ~ x", x, y, groups="g", unit="mice")
    with pytest.raises(DataError, match="unit column 'mouse' is blank"):
        blank = x.assign(mouse=x["mouse"].mask(x["mouse"] == 3))
        FusedOLS.from_formula("y ~ x", blank, y, groups="g", unit="mouse")


def test_new_groups_are_averaged_too():
    x, y = wells()
    options = {"groups": "g", "subset": (None, lambda t: t["g"] != 2)}
    res = FusedOLS.from_formula("np.log(y) ~ np.log(x)", x, y, unit="mouse", **options)
    plain = FusedOLS.from_formula("y ~ x", by_hand(x, "x"), by_hand(y, "y"), **options)
    assert_allclose(res.fit().predict_groups(), plain.fit().predict_groups())
