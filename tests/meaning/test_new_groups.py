"""Predictions for groups in which only X was measured."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from fusedreg import (
    DataError,
    DataWarning,
    Design,
    FusedOLS,
    FusedResults,
    IdentificationError,
    graphics,
)

from ..support import TWO, model_of, plain_moments, real_data, warnings_are_fine

pytestmark = warnings_are_fine
FIVE = Design([0, 1, 2, 3, 4], 0.5, [1, 2], 1, 6, 6)


def without(group, tables):
    return tables[0], tables[1][tables[1]["group"] != group]


def test_the_interval_adds_three_errors():
    x_df, y_df = FIVE.sample(0)
    y_df["y"] += 2 * (y_df["group"] % 2)
    found = model_of(*without(3, (x_df, y_df))).fit().predict_groups(alpha=0.1)
    m, cov, _, y, var, _ = (a.ravel() for a in plain_moments(x_df, y_df))
    old = np.arange(5) != 2
    design = np.column_stack([np.ones(4), m[old]])
    maps = np.linalg.pinv(design)
    params, loads = maps @ y[old], np.array([1, m[2]]) @ maps
    noise, rest = (var + params[1] ** 2 * cov)[old] / 6, np.eye(4) - design @ maps
    scatter = (y[old] @ rest @ y[old] - np.diag(rest) @ noise) / 2
    variance = loads**2 @ (noise + scatter) + params[1] ** 2 * cov[2] / 6 + scatter
    half = stats.t.isf(0.05, 2) * variance**0.5
    assert found.index.tolist() == [3] and list(found) == ["mean", "lower", "upper"]
    assert_allclose(found.loc[3], loads @ y[old] + half * np.array([0, -1, 1]))


def test_every_layout_keeps_its_groups_without_y(tmp_path):
    x_df, y_df = without(3, FIVE.sample(0))
    expected = model_of(x_df, y_df).fit().predict_groups(x_df[x_df["group"] == 3])
    wide = [
        pd.DataFrame({k: c.iloc[:, 1].to_numpy() for k, c in t.groupby("group")})
        for t in (x_df, y_df)
    ]
    summaries = (t.groupby("group").agg(["count", "mean", "std"]) for t in (x_df, y_df))
    exog = np.column_stack([np.ones(30), x_df["x"]])
    dated = (t.assign(group=pd.to_datetime(t["group"], unit="D")) for t in (x_df, y_df))
    for model in [
        model_of(x_df, y_df),
        model_of(*dated),
        model_of(pd.concat([x_df, y_df]), None, "y ~ center(x)"),
        FusedOLS(y_df["y"], exog, y_df["group"], x_df["group"]),
        FusedOLS.from_wide(*wide),
        FusedOLS.from_summary(*summaries),
    ]:
        model.fit().save(tmp_path / "fit")
        for res in model.fit(), FusedResults.load(tmp_path / "fit"):
            assert_allclose(res.predict_groups(), expected)


def test_a_curve_is_averaged_over_the_new_animals():
    x_df, y_df = without(3, TWO.sample(0))
    model = model_of(x_df, y_df, "y ~ x1 + np.exp(x2 / 3)", weights="size")
    for res in model.fit(), model.fit("wasserstein"):
        expected = res.predict(x_df[x_df["group"] == 3]).mean()
        assert_allclose(res.predict_groups()["mean"], expected)


def test_equal_cages_count_as_their_means():
    design = Design(range(5), 1, [1, 2], 3, 9, 9, cluster_size=3, icc=0.5)
    tables = without(3, design.sample(0))
    res = model_of(*tables, "y ~ x", cluster="cage").fit()
    means = model_of(*(t.groupby("cage").mean() for t in tables)).fit()
    assert_allclose(res.predict_groups(), means.predict_groups())
    with pytest.warns(
        DataWarning, match="no cage, so their animals count as independent"
    ):
        res.predict_groups(tables[0].drop(columns="cage"))


@pytest.mark.parametrize("effects", [0, 1.5])
def test_it_covers_with_and_without_group_effects(effects):
    rng, held = np.random.default_rng(0), []
    for _ in range(150):
        x_df, y_df = FIVE.sample(rng)
        own = effects * rng.normal(size=6)
        y_df["y"] += own[y_df["group"]]
        found = model_of(*without(4, (x_df, y_df))).fit().predict_groups().loc[4]
        held.append(found["lower"] < 7 + own[4] < found["upper"])
    assert np.mean(held) > 0.92


def test_one_animal_is_less_certain_and_a_far_group_warns():
    res = model_of(*FIVE.sample(0)).fit()
    new = {"group": ["one", "two", "two", "far", "far"], "x": [2, 1.9, 2.1, 7, np.nan]}
    with pytest.warns(DataWarning) as caught:
        widths = res.predict_groups(new).eval("upper - lower")
    assert widths["one"] > widths["two"]
    dropped, far = (str(w.message) for w in caught)
    assert "Dropped 1 row" in dropped and "extrapolates for group far:" in far


def test_what_cannot_be_predicted_is_refused():
    x_df, y_df = FIVE.sample(0)
    with pytest.raises(IdentificationError, match="2 groups are too few"):
        model_of(x_df, y_df[y_df["group"] < 3]).fit().predict_groups()
    res = model_of(x_df, y_df).fit()
    for new, words in [
        (None, "No group that has X but no Y"),
        (x_df[["x"]], "group"),
        (x_df.assign(group=np.nan), "no label in group"),
        (x_df.assign(x=np.nan), "No row of x_new has x"),
    ]:
        with pytest.raises(DataError, match=words):
            res.predict_groups(new)


def test_the_plot_shows_a_predicted_group():
    res = model_of(*without(3, FIVE.sample(0))).fit()
    ax = graphics.plot_fit(res, alpha=0.2).axes[0]
    (bar,) = ax.containers[-1].lines[2][0].get_segments()
    assert_allclose(bar[:, 1], res.predict_groups(alpha=0.2).iloc[0, 1:])
    assert "3" in [text.get_text() for text in ax.texts]


def test_the_highest_dose_of_the_prion_study():
    table = real_data("prion.csv")
    model = FusedOLS.from_formula(
        "days_to_endpoint ~ prp_mrna", table, groups="dose_ug"
    )
    with pytest.warns(DataWarning, match="extrapolates for dose_ug 700"):
        found = model.fit().predict_groups().loc[700]
    mrna = table.query("dose_ug == 700")["prp_mrna"].mean()
    assert_allclose(found["mean"], 272.734388 - 121.811654 * mrna)
