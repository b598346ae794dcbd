import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from fusedreg import (
    DataError,
    DataWarning,
    Design,
    WeakSeparationWarning,
    split_cohorts,
)

from ..support import TWO, model_of, numbers

COLUMNS = ["coef", "std_err", "pvalue", "ci_low", "ci_high"]


def test_rows_equal_the_single_fits():
    x_df, y_df = TWO.sample(0)
    model, ols = (
        model_of(x_df, y_df),
        smf.ols("y ~ x2 + x1", x_df.join(y_df["y"])).fit(),
    )
    table = model.compare(ols, n_resamples=200, rng=1)
    assert list(table.columns) == [
        "term",
        "fit",
        "coef",
        "std_err",
        "ci_low",
        "ci_high",
        "pvalue",
    ]
    rows = table.query("term == 'x2'").set_index("fit")[COLUMNS]
    res, resampled = (
        model.fit(),
        {"cov_type": "bootstrap", "n_resamples": 200, "rng": 1},
    )
    expected = {
        "moments-delta": numbers(res)[2],
        "moments-normal": numbers(model.fit(use_t=False))[2],
        "moments-bootstrap": numbers(model.fit(**resampled))[2],
        "wasserstein-delta": numbers(model.fit("wasserstein"))[2],
        "wasserstein-bootstrap": numbers(model.fit("wasserstein", **resampled))[2],
        "likelihood-profile": numbers(model.fit("likelihood"))[2],
        "across": numbers(model.fit("across"))[2] * [1, np.nan, 1, 1, 1],
        "score": [
            res.params["x2"],
            np.nan,
            res.score_test("x2").pvalue,
            *res.conf_set()["x2"].intervals[0],
        ],
        "naive": numbers(res.naive)[2],
        "ols": numbers(ols)[1],
    }
    assert list(rows.index) == list(expected)
    assert_allclose(rows, list(expected.values()))
    with pytest.warns(DataWarning, match="explain group"):
        model.compare(smf.ols("group ~ x1 + x2", x_df).fit(), rng=0)
    with pytest.raises(DataError, match="no term 'x2'"):
        model.compare(smf.ols("y ~ x1", x_df.join(y_df["y"])).fit())


def test_a_fit_that_cannot_be_made_is_left_out_with_its_reason():
    with pytest.warns() as caught:
        table = model_of(*Design([0, 0.1], 1, [1, 2], 1).sample(0)).compare(rng=0)
    assert [w.category for w in caught] == [WeakSeparationWarning, DataWarning]
    assert "leaves out naive" in str(caught[1].message)
    assert table.iloc[-1][["fit", "ci_low", "ci_high"]].tolist() == [
        "score",
        -np.inf,
        np.inf,
    ]


def test_split_cohorts_are_disjoint_complete_and_stratified():
    data = pd.DataFrame(
        {"site": ["a"] * 10 + [" b"] * 10 + ["b"] * 10 + ["c"] * 2, "id": range(32)}
    )
    data.index = [0] * 32
    x_df, y_df = split_cohorts(data, groups="site", x_fraction=0.2, rng=0)
    assert sorted([*x_df["id"], *y_df["id"]]) == list(range(32))
    assert x_df["site"].str.strip().value_counts().to_dict() == {"a": 2, "b": 4, "c": 1}
    assert x_df.equals(split_cohorts(data, groups="site", x_fraction=0.2, rng=0)[0])
    assert not x_df.equals(split_cohorts(data, groups="site", x_fraction=0.2, rng=1)[0])
    with pytest.raises(ValueError, match="between 0 and 1"):
        split_cohorts(data, groups="site", x_fraction=1)
    with pytest.raises(DataError, match="2 rows with no label"):
        split_cohorts(data.replace("c", None), groups="site")
