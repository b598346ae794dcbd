"""Areas under concentration curves."""

import doctest

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

import fusedreg
from fusedreg import DataError, DataWarning, FusedOLS, auc

HOURS = np.array([0.5, 1, 2, 4, 8, 24])
CONC = np.random.default_rng(0).gamma(9, size=(3, 4, 6)) * [[[1]], [[2]], [[4]]]
KEYS = pd.MultiIndex.from_product(
    [[1, 2, 4], range(4), HOURS], names=["dose", "rat", "h"]
)
PLASMA = pd.DataFrame({"conc": CONC.ravel()}, KEYS).reset_index()
PLASMA["rat"] += 10 * PLASMA["dose"]
SERIAL = PLASMA.drop(columns="rat")


def area(table, **options):
    return auc(table, "conc", "h", groups="dose", **options)


def test_serial_sacrifice_has_bailers_error():
    weights = trapezoid(np.eye(6), HOURS)
    parts = weights**2 * CONC.var(axis=1, ddof=1) / 4
    table = area(SERIAL.sample(frac=1, random_state=0)).table
    assert_allclose(table["mean"], CONC.mean(axis=1) @ weights)
    assert_allclose(table["sem"] ** 2, parts.sum(axis=1))
    assert_allclose(table["df"], 3 * parts.sum(axis=1) ** 2 / (parts**2).sum(axis=1))


def test_whole_profiles_give_the_mean_of_the_animals_areas():
    areas, table = trapezoid(CONC, HOURS), area(PLASMA, unit="rat").table
    assert_allclose(
        table[["mean", "sd"]].T, [areas.mean(axis=1), areas.std(axis=1, ddof=1)]
    )
    assert table["n"].tolist() == [4] * 3
    logs = area(PLASMA, unit="rat", log=True).table
    assert_allclose(logs["mean"], np.log(table["mean"]))
    assert_allclose(logs["sem"], table["sem"] / table["mean"])


@pytest.mark.parametrize("word", [">1000", "ALQ"])
def test_values_above_the_limit_are_refused(word):
    conc = SERIAL["conc"].astype(object).mask(SERIAL.index == 3, word)
    with pytest.raises(DataError, match=r"\(row 3\), a bound.*diluted"):
        area(SERIAL.assign(conc=conc))


def test_values_below_the_limit_count_as_zero_with_a_note():
    late = SERIAL["h"] == 24
    words = np.resize(["BQL", "<20", "n.d."], len(SERIAL))
    found = area(SERIAL.assign(conc=SERIAL["conc"].astype(object).mask(late, words)))
    assert_allclose(found.table, area(SERIAL.assign(conc=SERIAL["conc"] * ~late)).table)
    y = pd.DataFrame(
        {
            "dose": [0, 1, 2, 4] * 3,
            "y": np.array([0, 1, 2, 4] * 3) + np.repeat([0, 1, 2], 4),
        }
    )
    options = {"groups": "dose", "unexposed": {"dose": 0}}
    report = FusedOLS.from_formula("y ~ auc", found, y, **options).fit().report()
    assert "12 values of conc below the limit" in report
    with pytest.raises(DataError, match="not for a logarithm"):
        FusedOLS.from_formula("y ~ auc", area(SERIAL, log=True), y, **options)


def test_doubtful_curves_are_questioned():
    with pytest.warns(DataWarning, match="pass unit='rat'"):
        area(PLASMA)
    with pytest.warns(DataWarning, match="different days"):
        area(pd.concat([PLASMA, PLASMA]), unit="rat")
    assert "different spans" in repr(area(SERIAL.query("dose > 1 or h < 24")))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SERIAL.query("h == 1"), "two or more times"),
        (SERIAL.drop([0, 6, 12]), "h 0.5 has a single sample"),
        (SERIAL.assign(conc=-SERIAL["conc"]), "negative"),
        (SERIAL.assign(conc="lost"), "not a number"),
        (SERIAL.assign(conc=np.nan), "No row"),
        (SERIAL.assign(conc=0), "no logarithm"),
    ],
)
def test_curves_without_an_area_are_refused(table, message):
    with pytest.raises(DataError, match=message):
        area(table, log=True)


@pytest.mark.parametrize("name", ["auc", "GroupMeans"])
def test_the_docstrings_examples_run(name):
    text = getattr(fusedreg, name).__doc__
    example = doctest.DocTestParser().get_doctest(text, dict(vars(fusedreg)), "", "", 0)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 2)
