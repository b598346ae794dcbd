"""Tables that are not what they seem get a message that leads to the fit."""

import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from fusedreg import DataError, DataWarning, FusedOLS

from ..support import assert_same_fit, lung_model, prose


@pytest.mark.parametrize(
    "cell", [[1, 2], {"a": 1}, {1, 2}, np.arange(3)], ids=lambda c: type(c).__name__
)
def test_nested_cells_matter_only_in_a_column_that_is_used(lung, cell):
    x_df, y_df = (t.assign(extra=[cell] * len(t)) for t in lung)
    assert_same_fit(lung_model(x_df, y_df).fit(), lung_model(*lung).fit())
    both = pd.concat([x_df, y_df])
    assert_same_fit(lung_model(both, both.copy()).fit(), lung_model(*lung).fit())
    for tables, formula in [
        ((x_df, y_df), "septum ~ extra"),
        ((x_df.assign(time=x_df["extra"]), y_df), "septum ~ IL6"),
    ]:
        with pytest.raises(DataError, match=r"\(row 0\).*one value in each cell"):
            lung_model(*tables, formula)
    with pytest.raises(DataError, match="no column 'IL7'"):
        lung_model(x_df, y_df, "septum ~ IL7")


def test_a_polars_frame_keeps_its_columns_kinds_and_order(lung):
    x_df, y_df = lung
    table = pl.from_pandas(x_df).with_columns(
        lists=pl.concat_list("IL6", "TNF"),
        time=pl.col("time") + 2**60,
        gaps=pl.when(pl.col("time") > 1).then(pl.col("time")),
        short=pl.col("TNF").cast(pl.Float32),
    )
    res = lung_model(table, y_df.assign(time=y_df["time"] + 2**60)).fit()
    assert_same_fit(res, lung_model(*lung).fit())
    with pytest.raises(DataError, match=", ".join(map(repr, table.columns[:-1]))):
        lung_model(table, y_df, "septum ~ zzz")


@pytest.mark.parametrize(
    "form",
    [
        lambda v: v.astype("float32").astype("category"),
        lambda v: pd.Categorical(v.astype("float32"), ordered=True),
        lambda v: v.astype("float16"),
        lambda v: v.astype("Float32").astype("category"),
        lambda v: v.astype("float32[pyarrow]"),
        lambda v: pd.Series(list(v.to_numpy("float32")), dtype=object),
        lambda v: pd.arrays.ArrowExtensionArray(
            pa.array(v, pa.float32()).dictionary_encode()
        ),
    ],
)
def test_short_floats_match_long_ones_however_they_are_stored(lung, form):
    x_df, y_df = (t.assign(time=t["time"] / 10) for t in lung)
    res = lung_model(x_df.assign(time=form(x_df["time"])), y_df).fit()
    assert_same_fit(res, lung_model(*lung).fit())
    assert res.resid.index.tolist() == [0.1, 0.3, 0.6, 1.2]


@pytest.mark.parametrize("options", [{}, {"header": None}])
@pytest.mark.parametrize("line", [2, 13, 44, 300])
def test_an_instruments_export_is_given_its_skiprows(lung, line, options):
    x_df, y_df = lung
    settings = ["Reader 3.1,,,", *(f"Setting {i},{i},," for i in range(line - 2))]
    text = "\n".join([*settings, x_df.to_csv(index=False)])
    with pytest.raises(DataError, match=f"line {line} of the file") as caught:
        lung_model(pd.read_csv(io.StringIO(text), **options), y_df)
    skip = int(re.search(r"skiprows=(\d+)", str(caught.value))[1])
    again = pd.read_csv(io.StringIO(text), skiprows=skip)
    assert_same_fit(lung_model(again, y_df).fit(), lung_model(*lung).fit())


def test_a_workbook_is_asked_for_a_sheet(lung):
    with pytest.raises(DataError, match=r"'genes' and 'lungs'\. Pick one sheet"):
        lung_model({"genes": lung[0], "lungs": lung[1]})
    with pytest.raises(DataError, match=r"y_df is not a table.*sheet_name='Sheet1'"):
        lung_model(lung[0], {"Sheet1": pl.from_pandas(lung[1])})


@pytest.mark.parametrize("header", ["{}", "time {}", "IL6 d{}"])
def test_a_column_for_each_group_points_to_from_wide(lung, header):
    x, y = (
        pd.DataFrame(
            {
                header.format(k): v.reset_index(drop=True)
                for k, v in t.groupby("time")[n]
            }
        )
        for t, n in zip(lung, ["IL6", "septum"], strict=True)
    )
    for tables in ((x, y), (x, lung[1]), (lung[0], y), (x.round(), y), (x,)):
        with pytest.raises(DataError, match="from_wide"):
            lung_model(*tables)
    with pytest.raises(DataError, match="Use one of its columns"):
        lung_model(lung[0][["time", "TNF"]], lung[1])


@pytest.mark.parametrize("name", ["operator", "Scored by", "plateID", "notes_2"])
def test_bookkeeping_raises_no_alarm(lung, name):
    x_df = lung[0].assign(**{name: "AB"})
    y_df = lung[1].assign(**{name: ["AB", "CD"] * 14})
    assert "only one table" not in prose(lung_model(x_df, y_df).fit())
    renamed = (t.rename(columns={name: "strain"}) for t in (x_df, y_df))
    assert "'strain' holds 'CD' in only one table" in prose(lung_model(*renamed).fit())


@pytest.mark.parametrize("term", ["weight", "np.log(weight)", "IL6:C(weight)"])
def test_a_covariate_of_the_y_cohort_is_explained(lung, term):
    x_df, y_df = lung[0], lung[1].assign(weight=np.arange(20, 48))
    for tables in ((x_df, y_df), (pd.concat([x_df, y_df]), None)):
        with pytest.raises(DataError, match=r"known for the units of the X.*add it to"):
            lung_model(*tables, f"septum ~ IL6 + {term}")


@pytest.mark.parametrize(
    "form",
    [
        lambda c: c.to_numpy(),
        lambda c: c.tolist(),
        lambda c: c.unique(),
        lambda c: c.astype(str).to_numpy(),
        lambda c: [c, c],
        pd.Categorical,
        pd.Index,
        pl.from_pandas,
    ],
)
def test_groups_takes_names_and_not_values(lung, form):
    with pytest.raises(DataError, match=r"groups takes the name.*column names"):
        FusedOLS.from_formula("septum ~ IL6", *lung, groups=form(lung[0]["time"]))


def test_groups_takes_names_in_any_container(lung):
    for groups in (np.array(["condition", "time"]), lung[0].columns[:2], ("time",)):
        model = FusedOLS.from_formula("septum ~ IL6", *lung, groups=groups)
        assert model.fit().ngroups == 4


@pytest.mark.parametrize("name", ["Target Name", "gene"])
def test_a_long_table_of_several_genes_is_warned_of(lung, name):
    x_df, y_df = lung
    long = x_df.melt("time", ["IL6", "TNF"], var_name=name, value_name="level")
    with pytest.warns(DataWarning, match="'IL6' and 'TNF' were pooled"):
        lung_model(long, y_df, "septum ~ level")
    one = lung_model(long[long[name] == "IL6"], y_df, "septum ~ level").fit()
    assert_same_fit(one, lung_model(*lung).fit())
