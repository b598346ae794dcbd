"""A screen with clusters, random groups and the likelihood, and its warnings."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from fusedreg import DataError, DataWarning, FusedOLS, screen
from fusedreg._statistics import moderation

from ..support import assert_same_verdict, warnings_are_fine

#: The genes of `tables` nearly all rise.
pytestmark = pytest.mark.filterwarnings("ignore:Most genes drift")
ROW = np.arange(24)
GROUP = ROW // 6
BY_SCATTER = ["random", "naive"]
#: Each cohort's cluster labels.
LAYOUTS = {
    "cages": (ROW // 2, 100 + ROW // 3),
    "unequal cages in one cohort": (10 * GROUP + [0, 0, 0, 1, 1, 2] * 4, None),
    "the same animals throughout": (ROW % 6, 100 + ROW),
    "animals in both cohorts": (ROW, ROW),
    "litters in both cohorts": (ROW % 3, ROW % 3),
}


def tables(x_unit=ROW, y_unit=None, genes=4, shared=1.0, seed=0):
    rng = np.random.default_rng(seed)
    effects = shared * rng.normal(size=(200, genes))
    x = np.outer(GROUP, rng.normal(2, 1, genes)) + effects[x_unit]
    x_df = pd.DataFrame(x + rng.normal(size=x.shape)).add_prefix("g")
    y_df = pd.DataFrame({"group": GROUP, "y": 4 * GROUP + 3 * rng.normal(size=24)})
    if y_unit is not None:
        y_df = y_df.assign(y=y_df["y"] + effects[y_unit, 0], cage=y_unit)
    return x_df.assign(group=GROUP, cage=x_unit), y_df


def run(x_df, y_df, **options):
    genes = x_df.columns[x_df.columns.str.fullmatch(r"g\d+")]
    return screen("y", genes, x_df, y_df, groups="group", **options)


def assert_rows_equal_fits(x_df, y_df, cluster=None, **options):
    table = run(x_df, y_df, cluster=cluster, n_resamples=50, rng=1, **options)
    for row in table.itertuples():
        name = row.predictor
        model = FusedOLS.from_formula(
            f"y ~ {name}", x_df, y_df, groups="group", cluster=cluster
        )
        try:
            res = model.fit(row.method, row.cov_type, n_resamples=50, rng=1)
        except DataError as error:
            assert np.isnan(row.coef) and str(error) in row.note
            continue
        association = res.association_test(name).pvalue
        if row.cov_type == "random":
            association = np.nanmax(
                [
                    association,
                    *(model.fit(cov_type=k).pvalues[name] for k in BY_SCATTER),
                ]
            )
        expected = {
            "coef": res.params[name],
            "std_err": res.bse[name],
            "ci_low": res.conf_int().loc[name, 0],
            "ci_high": res.conf_int().loc[name, 1],
            "pvalue": res.pvalues[name],
            "association_pvalue": association,
            "lack_of_fit_pvalue": res.lack_of_fit.pvalue,
            "separation": getattr(res, "separation", {}).get(name, np.nan),
        }
        if cluster:
            expected["nclusters_x"] = res.nclusters_x
            expected["nclusters_y"] = res.nclusters_y or res.nobs_y
        found = [getattr(row, key) for key in expected]
        assert_allclose(found, list(expected.values()), rtol=1e-5, err_msg=str(row))
        assert_same_verdict(row, res.findings().iloc[0])
        assert ("assay error" in row.note) == ("assay error" in str(res.summary()))
    return table


@warnings_are_fine
@pytest.mark.parametrize("layout", LAYOUTS)
def test_clustered_rows_equal_single_fits(layout):
    x_df, y_df = tables(*LAYOUTS[layout], genes=3)
    x_df.loc[[0, 1, 9], "g1"] = np.nan
    x_df.loc[GROUP == 3, "g2"] = np.nan
    kinds = ["delta", "score", "random"]
    table = assert_rows_equal_fits(x_df, y_df, "cage", cov_type=kinds)
    alone = run(x_df, y_df, cluster="cage", n_resamples=50, rng=1)
    assert_frame_equal(alone, table[::3].reset_index(drop=True), rtol=1e-9)
    assert_rows_equal_fits(x_df, y_df, "cage", method="wasserstein")
    x_df = x_df.drop(columns="g1")
    assert_rows_equal_fits(x_df, y_df, "cage", cov_type="bootstrap")


@warnings_are_fine
def test_likelihood_rows_equal_single_fits():
    x_df, y_df = tables(shared=0)
    x_df.loc[1:5, "g1"] = np.nan
    x_df["g2"] = GROUP + 3 * (
        x_df["g2"] - x_df.groupby("group")["g2"].transform("mean")
    )
    table = assert_rows_equal_fits(x_df, y_df, method=["moments", "likelihood"])
    assert table["cov_type"].tolist() == ["delta", "profile"] * 4
    assert table["note"].str.contains("assay error").tolist()[4:6] == [False, True]
    x_df = x_df.drop(columns="g1")
    assert_rows_equal_fits(x_df, y_df, method="likelihood", cov_type="bootstrap")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "likelihood", "cluster": "cage"}, "cannot have cluster"),
        ({"method": "likelihood", "cov_type": "score"}, "goes only with"),
        ({"method": "wasserstein", "cov_type": "random"}, "goes only with"),
        ({"cluster": "cages"}, "Did you mean 'cage'"),
        ({"cluster": "gap"}, "blank in 1 row"),
    ],
)
def test_what_does_not_go_together_is_refused(options, message):
    x_df, y_df = tables(ROW // 2)
    with pytest.raises(ValueError, match=message):
        run(x_df.assign(gap=x_df["cage"].where(ROW != 5)), y_df, **options)


def test_one_cage_a_group_needs_random_groups():
    data = tables(GROUP, 100 + GROUP)
    with pytest.warns(
        DataWarning, match='No predictor.*one cluster.*cov_type="random"'
    ):
        assert run(*data, cluster="cage")["qvalue"].isna().all()
    table = run(*data, cluster="cage", cov_type="random")
    assert table["qvalue"].notna().all()
    both = run(*data, cluster="cage", cov_type=BY_SCATTER)["pvalue"].to_numpy()
    assert_allclose(table["association_pvalue"], both.reshape(-1, 2).max(axis=1))
    with pytest.warns(DataWarning, match="One cluster label covers"):
        run(*tables(GROUP // 2), cluster="cage", cov_type="random")


def test_two_random_groups_give_no_test():
    x_df, y_df = (t[GROUP < 2] for t in tables(shared=0))
    with pytest.warns(DataWarning, match="No predictor could be fitted"):
        assert run(x_df, y_df, cov_type="random")["qvalue"].isna().all()


@warnings_are_fine
def test_a_missing_value_can_leave_one_cage_in_a_group():
    x_df, y_df = tables(ROW // 3, genes=2)
    x_df.loc[:2, "g1"] = np.nan
    table = assert_rows_equal_fits(x_df, y_df, "cage", cov_type=["delta", "random"])
    assert table["coef"].isna().tolist() == [False, False, True, False]


def test_rows_that_no_fit_uses_need_no_cluster():
    x_df, y_df = tables(ROW // 2, genes=60)
    more = pd.concat([x_df, x_df[:4].assign(group=9, cage=np.nan)])
    table, expected = (run(x, y_df, cluster="cage") for x in (more, x_df))
    assert_frame_equal(table.drop(columns="note"), expected.drop(columns="note"))
    assert table["note"].str.contains("Left out group 9").all()


def test_the_notes_say_how_labels_were_read():
    data = tables(ROW % 2, ROW % 2)
    with pytest.warns(DataWarning, match="recur across groups"):
        notes = run(*data, cluster="cage")["note"]
    assert notes.str.contains("cohorts share").all()
    litters = (table.rename(columns={"cage": "litter"}) for table in data)
    notes = run(*litters, cluster="litter")["note"]
    assert notes.str.contains("recur across groups.*cohorts share").all()
    assert not run(*data, cluster=["group", "cage"])["note"].str.contains("recur").any()


def test_conditions_are_clustered_and_moderated_apart():
    parts = {arm: tables(ROW // 2, genes=60, seed=arm) for arm in (0, 1)}
    both = (pd.concat(t[i].assign(arm=arm) for arm, t in parts.items()) for i in (0, 1))
    table = run(*both, by="arm", cluster="cage")
    for arm, rows in table.groupby("arm"):
        alone = run(*parts[arm], cluster="cage")
        assert_allclose(rows["association_pvalue"], alone["association_pvalue"])


def test_equal_cages_are_moderated_as_their_means_are():
    data = tables(*LAYOUTS["cages"], genes=80)
    means = [frame.groupby("cage", as_index=False).mean() for frame in data]
    columns = ["coef", "std_err", "pvalue", "qvalue", "lack_of_fit_pvalue"]
    assert_allclose(run(*data, cluster="cage")[columns], run(*means)[columns], 1e-6)


def test_repeated_animals_share_the_variance_of_their_contrasts():
    x_df, y_df = tables(ROW % 6, genes=80, shared=3)
    x, y = x_df.iloc[:, :80].to_numpy().reshape(4, 6, 80), y_df.groupby("group")["y"]
    r = (y.mean() - y.mean().mean()).to_numpy()
    contrasts, means = np.tensordot(r, x, 1), x.mean(axis=1)
    shared = moderation.moderate(
        contrasts.var(axis=0, ddof=1)[None], np.full((1, 80), 5.0), means.mean(axis=0)
    )
    from_x = shared.variances / 6
    from_y = (means - means.mean(axis=0)) ** 2 * y.var().to_numpy()[:, None] / 6
    variance = from_x + from_y.sum(axis=0)
    df = variance**2 / (from_x**2 / shared.dof + (from_y**2).sum(axis=0) / 5)
    expected = 2 * stats.t.sf(np.abs(contrasts.mean(axis=0)) / np.sqrt(variance), df)
    found = run(x_df, y_df, cluster="cage")["association_pvalue"]
    assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("genes", "named"), [(1, "g0 averages"), (3, "Each of g0, g1"), (300, "Predictor")]
)
def test_fold_changes_are_warned_of_once(genes, named):
    x_df, y_df = tables(genes=genes, shared=0)
    values = np.exp(x_df.iloc[:, :genes] / 5)
    x_df[values.columns] = values / values[GROUP == 0].mean()
    with pytest.warns(DataWarning, match=f"{named}.* exactly 1 in group 0") as caught:
        run(x_df, y_df)
    assert sum("exactly 1" in str(each.message) for each in caught) == 1
    x_df[values.columns] = np.log(values) - np.log(values[GROUP == 0]).mean()
    assert len(run(x_df, y_df)) == genes


def test_an_outcome_in_percent_of_control_is_warned_of():
    x_df, y_df = tables(shared=0)
    y = y_df["y"] + 20
    with pytest.warns(DataWarning, match="y averages exactly 100"):
        run(x_df, y_df.assign(y=100 * y / y[GROUP == 0].mean()))


def test_values_at_a_limit_of_detection_get_a_note():
    x_df, y_df = tables(shared=0, genes=2)
    x_df["g1"] = x_df["g1"].clip(x_df["g1"].median())
    assert run(x_df, y_df)["note"].str.contains("limits={'g1'").tolist() == [
        False,
        True,
    ]
    assert run(x_df, y_df.assign(y=y_df["y"].clip(6)))["note"].str.contains("'y'").all()


@pytest.mark.parametrize("genes", [1, 4, 300])
def test_wells_taken_for_animals_are_noticed(genes):
    x_df, y_df = tables(ROW // 2, genes=genes, shared=8)
    x_df = x_df.rename(columns={"cage": "mouse"})
    with pytest.warns(DataWarning, match="not look independent.*cluster='mouse'"):
        run(x_df, y_df)
    assert len(run(x_df, y_df, cluster="mouse")) == genes
    assert len(run(x_df, y_df, cov_type="random")) == genes


def test_a_slight_cage_effect_shows_across_many_genes():
    x_df, y_df = tables(ROW // 3, genes=400, shared=0.5)
    x_df.iloc[::5, :400:7] = np.nan
    with pytest.warns(DataWarning, match="cluster='cage'"):
        run(x_df.assign(flat=1.0), y_df)


def test_cages_without_an_effect_and_animals_in_two_conditions_pass():
    for seed in range(5):
        x_df, y_df = tables(ROW // 3, genes=300, shared=0, seed=seed)
        both = (pd.concat([t.assign(arm=0), t.assign(arm=1)]) for t in (x_df, y_df))
        x_df, y_df = (t.assign(mouse=t.index + 100 * i) for i, t in enumerate(both))
        assert len(run(x_df, y_df, by="arm")) == 600


def test_a_single_cage_a_group_gets_a_note():
    notes = run(*tables(GROUP, shared=0))["note"]
    assert notes.str.contains("Each group has a single 'cage'").all()


@pytest.mark.parametrize(
    ("words", "message"),
    [(["lived", "died"], "'died' and 'lived'.*FusedGLM"), (list("ABC"), "Ordered")],
)
def test_an_outcome_in_words_is_sent_to_its_model(words, message):
    x_df, y_df = tables(shared=0)
    with pytest.raises(DataError, match=message):
        run(x_df, y_df.assign(y=np.resize(words, 24)))
