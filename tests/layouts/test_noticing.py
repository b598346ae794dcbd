"""Warning of dependent rows for which no cluster was given."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from fusedreg import DataWarning, FusedGLM, FusedOLS, IdentificationError, datasets
from fusedreg._statistics.sampling.evidence import likeness, standardised

from ..benchmarks import noticing as studies
from ..statistics.clusters.studies import nested, paired, repeated
from ..support import model_of, prose, real_data, warnings_are_fine

pytestmark = warnings_are_fine
WELLS = nested([3] * 5, icc=0.9, gap=2)


def named(study, name, seed=0):
    return [table.rename(columns={"cage": name}) for table in study.tables(seed)]


def warns(x_df, y_df, **options):
    notes = model_of(x_df, y_df, "y ~ x", **options).fit()._notes
    return any("do not look independent" in note.text for note in notes)


@pytest.mark.parametrize(
    "name", ["mouse", "Mouse #", "animalID", "Sample Name", "bio_rep", "m", "plate"]
)
def test_wells_are_noticed_and_their_column_is_named(name):
    tables = named(WELLS, name)
    with pytest.warns(DataWarning, match=f"too narrow. Pass cluster='{name}'"):
        res = model_of(*tables, "y ~ x").fit()
    assert "Report no slope" in prose(pickle.loads(pickle.dumps(res)))
    assert not warns(*tables, cluster=name)


def test_ids_that_restart_get_the_nested_form_only_if_rows_are_alike():
    for icc in (0.9, 0.0):
        tables = [t.assign(cage=t["cage"] % 5) for t in WELLS.but(icc=icc).tables(1)]
        text = prose(model_of(*tables, "y ~ x").fit())
        assert ("cluster=['group', 'cage']" in text) == bool(icc)


def test_two_cages_that_are_in_the_same_order_by_chance_are_no_sign():
    # The second is the higher in all four groups, as one of them is one time in eight.
    x_df, y_df = (t.assign(cage=t["cage"] % 2) for t in nested([2, 2]).tables(0))
    noise = np.tile([1.0, -1, -1, 1], 4)
    x_df["x"] = 3 * x_df["group"] + noise + 0.1 * x_df["cage"]
    y_df["y"] = 6 * y_df["group"] + noise + 0.1 * y_df["cage"]
    assert not warns(x_df, y_df)


def test_ids_given_in_order_of_size_are_no_sign():
    tables = [
        t.sort_values(["group", t.columns[-1]]).assign(cage=np.arange(40) % 10)
        for t in nested([1] * 10).tables(2)
    ]
    assert not warns(*tables)


def test_an_animal_at_every_time_is_noticed():
    with pytest.warns(DataWarning, match=r"from group to group.*cluster='mouse'"):
        model_of(*named(repeated(8, icc=0.7), "mouse"), "y ~ x").fit()


@pytest.mark.parametrize("numbers", [1000, 5])
def test_wells_of_one_animal_are_pointed_to_unit(numbers):
    tables = [t.assign(mouse=t["mouse"] % numbers) for t in named(WELLS, "mouse")]
    with pytest.warns(DataWarning, match="cluster='mouse'.*or unit='mouse'"):
        model_of(*tables, "y ~ x").fit()


def test_animals_in_both_tables_are_noticed_under_either_spelling():
    x_df, y_df = named(paired(10, noise_var=1), "mouse_id")
    y_df = y_df.rename(columns={"mouse_id": "Mouse ID"})
    with pytest.warns(
        DataWarning, match="cluster='mouse_id', having renamed 'Mouse ID'"
    ):
        model_of(x_df, y_df, "y ~ x").fit()


def test_a_single_cage_a_group_is_remarked_on_until_it_is_allowed_for():
    model = model_of(*nested([6], 5, gap=2).tables(0), "y ~ x")
    assert "Each group has a single 'cage'" in prose(model.fit())
    assert "a single 'cage'" not in prose(model.fit(cov_type="random"))


def test_independent_animals_seldom_raise_it():
    tables = (nested([5, 5]).tables(seed) for seed in range(30))
    assert sum(warns(*(t.assign(id=t.index) for t in both)) for both in tables) <= 1


def test_odd_columns_do_no_harm():
    x_df, y_df = nested([1] * 8).tables(0)
    odd = {"cage": [[1]] * 32, "mouse": np.nan, "litter": [None, "a", 1, 2.5] * 8}
    assert not warns(x_df.assign(**odd), y_df.assign(**odd))


def wells_in_cages(icc, seed):
    """Three cages of four mice a group, with each mouse's row three times."""
    tables = nested([4] * 3, icc=icc, gap=2).tables(seed)
    return [
        t.assign(mouse=t.index + 100 * i).loc[t.index.repeat(3)]
        for i, t in enumerate(tables)
    ]


@pytest.mark.parametrize("cluster", ["mouse", ["cage", "mouse"]])
def test_cages_are_noticed_above_the_clusters_that_were_given(cluster):
    tables = wells_in_cages(0.7, 0)
    with pytest.warns(DataWarning, match=r"clusters do not.*Pass cluster='cage'\."):
        model_of(*tables, "y ~ x", cluster=cluster).fit()
    assert not warns(*tables, cluster="cage")
    assert not warns(*wells_in_cages(0, 0), cluster=cluster)


def test_an_animal_at_every_time_does_not_make_its_cage_look_alike():
    for seed in range(10):
        tables = named(repeated(9, 6, icc=0.9), "mouse", seed)
        housed = (t.assign(cage=t["mouse"] // 3) for t in tables)
        assert not warns(*housed, cluster="mouse")


def test_clustering_by_the_number_of_the_well_is_noticed():
    tables = [t.assign(rep=t.index % 3) for t in named(WELLS, "mouse")]
    with pytest.warns(DataWarning, match="Pass cluster='mouse'"):
        model_of(*tables, "y ~ x", cluster="rep").fit()
    assert not warns(*tables, cluster="mouse")


def test_the_cohort_without_the_cluster_column_is_watched():
    x_df, y_df = WELLS.tables(0)
    x_df = x_df.rename(columns={"cage": "mouse"})
    with pytest.warns(DataWarning, match="copied 'mouse' into 'cage' in x_df"):
        model_of(x_df, y_df, "y ~ x", cluster="cage").fit()
    assert not warns(x_df.assign(cage=x_df["mouse"]), y_df, cluster="cage")


def test_other_outcomes_are_watched_too():
    x_df, y_df = named(WELLS, "mouse")
    model = FusedGLM.from_formula(
        "y ~ x",
        x_df.drop(columns="mouse"),
        y_df.assign(y=y_df["y"].round()),
        groups="group",
        family=sm.families.Poisson(),
    )
    with pytest.warns(DataWarning, match="Pass cluster='mouse'"):
        model.fit()


@pytest.mark.parametrize("afresh", [True, False])
@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("replicate", lambda c: c),
        ("batch", lambda c: "b" + c.astype(str)),
        ("Run #", lambda c: c.astype(float)),
        ("operator", lambda c: c.map(lambda i: "xyz"[i % 3] * i).astype("category")),
        ("date", lambda c: pd.Timestamp("2024-01-01") + pd.to_timedelta(c, "D")),
    ],
)
def test_cells_are_noticed_whatever_the_mouses_column_is_named(name, label, afresh):
    x_df, y_df = studies.cells(np.random.default_rng(0), afresh=afresh, name=name)
    x_df = x_df.assign(**{name: label(x_df[name])}).sample(frac=1, random_state=0)
    for text in studies.noticed(x_df, y_df):
        assert f"Pass cluster={name!r}" in text and "pooled" not in text
        assert (f"cluster=['group', {name!r}]" in text) == afresh


@pytest.mark.parametrize(("mice", "each"), [(2, 30), (3, 2000)])
def test_two_mice_a_group_and_thousands_of_cells_are_noticed(mice, each):
    tables = studies.cells(np.random.default_rng(1), mice, each)
    assert all("cluster='replicate'" in text for text in studies.noticed(*tables))


@pytest.mark.parametrize(
    "options",
    [
        {"gap": 5},
        {"gap": 5, "name": "assay", "kinds": ["IL6", "IL8", "IL10"]},
        {"gap": 8, "name": "channel", "kinds": [1, 2], "n": 3},
        {"gap": 2.5, "name": "tissue", "kinds": ["lung", "liver"], "ids": True},
    ],
)
def test_stacked_analytes_are_noticed_whatever_their_column_is_named(options):
    x_df, y_df = studies.stacked(np.random.default_rng(0), **options)
    name = options.get("name", "microbe")
    for text in studies.noticed(x_df, y_df):
        assert f"Rows of y_df with {name} " in text and "independent" not in text
    one = y_df[y_df[name] == y_df[name].iloc[0]]
    assert studies.noticed(x_df, one) == ["", ""]


def test_stacked_predictors_are_noticed_on_skewed_scales_and_with_opposite_trends():
    rng = np.random.default_rng(0)
    x_df, y_df = (studies.cohort(rng, 4, 5, v) for v in (studies.GENES, ["y"]))
    first = x_df[["group", "g0"]].assign(what="a load")
    skewed = np.exp(first["g0"] - 20)
    for a, b in ((skewed, 1000 * skewed), (first["g0"], 34 - first["g0"] / 2)):
        long = pd.concat([first.assign(g0=a), first.assign(g0=b, what="a toxin")])
        with pytest.warns(DataWarning, match="what 'a load' and 'a toxin' were pooled"):
            model_of(long, y_df, "y ~ g0")


def test_stacked_analytes_of_one_size_are_noticed_by_their_courses():
    x_df, y_df = datasets.simulated_outcomes()
    long = x_df.melt("dose", ["IL6", "TNF"], "microbe", "load")
    with pytest.warns(DataWarning, match="microbe 'IL6' and 'TNF' were pooled"):
        FusedOLS.from_formula("collagen ~ load", long, y_df, groups="dose")


@pytest.mark.parametrize("effects", studies.CLEAN.values(), ids=list(studies.CLEAN))
def test_ordinary_columns_seldom_raise_a_warning(effects):
    assert studies.warned(studies.clean, 50, **effects).max() <= 0.02


@pytest.mark.parametrize("n", [6, 200])
def test_a_grade_of_the_outcome_or_a_sex_is_no_mouse_or_analyte(n):
    rng = np.random.default_rng(0)
    x_df, y_df = (studies.cohort(rng, 4, n, v, sex=1) for v in (studies.GENES, ["y"]))
    y = y_df["y"]
    grade = pd.qcut(y, 3, ["mild", "moderate", "severe"])
    y_df = y_df.assign(grade=grade, score=y.round(), died=y > y.median(), copy=y)
    assert studies.noticed(x_df, y_df) == ["", ""]


def test_the_test_of_likeness_is_an_analysis_of_variance():
    table, _ = nested([2, 3, 4], icc=0.3).tables(3)
    values, cage, group = (table[name].to_numpy() for name in ("x", "cage", "group"))
    table["z"] = standardised(values, group)[0]
    small, large = (smf.ols(f"z ~ C({by})", table).fit() for by in ("group", "cage"))
    assert_allclose(likeness(values, cage, group), large.compare_f_test(small)[1])


def test_the_cdiff_mice_are_led_to_a_fit():
    x_df, y_df = real_data("cdiff_cfu.csv"), real_data("cdiff_histology.csv")
    x_df = x_df.query("day == 1").rename(columns={"human_source": "group"})
    y_df = y_df.rename(columns={"human_source": "group"})
    formula = "summary_score ~ np.log10(cdiff_cfu + 1)"
    with pytest.warns(DataWarning, match=r"cluster='cage_id', having renamed.*random"):
        model_of(x_df, y_df, formula).fit()
    y_df = y_df.rename(columns={"cage_ID": "cage_id", "mouse_ID": "mouse_id"})
    with pytest.warns(DataWarning, match=r"clusters do not.*cluster='cage_id'"):
        model_of(x_df, y_df, formula, cluster="mouse_id").fit()
    model = model_of(x_df, y_df, formula, cluster="cage_id")
    with pytest.raises(IdentificationError, match='cov_type="random"'):
        model.fit()
    assert_allclose(
        model.fit(cov_type="random").conf_int().iloc[1], [0.294, 1.299], atol=1e-3
    )
