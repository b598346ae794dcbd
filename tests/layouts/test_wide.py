"""Tables with one column for each group, as Prism keeps them."""

import copy
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from fusedreg import DataError, DataWarning, FusedOLS, FusedPHReg, datasets
from fusedreg._tables.wide import read_wide_table

from ..support import assert_same_fit, every_kind, lung_model, prose

X = "sham,low,high\n1.0,2.1,3.0\n1.2,1.9,3.2\n0.8,,2.8\n"
Y = "high,low,sham\n7.1,5.2,2.9\n6.9,4.8,3.1\n"


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def fit(x=X, y=Y):
    return FusedOLS.from_wide(
        *(read(t) if isinstance(t, str) else t for t in (x, y))
    ).fit()


def widened(table, name, by="time"):
    cells = {k: v.reset_index(drop=True) for k, v in table.groupby(by)[name]}
    return pd.DataFrame(cells)


@pytest.fixture
def ragged(lung):
    x_df, y_df = lung[0][3:], lung[1][:-2]
    return x_df, y_df, widened(x_df, "IL6"), widened(y_df, "septum").iloc[:, ::-1]


@every_kind
def test_a_wide_table_gives_the_fit_of_its_long_form(ragged, kind):
    x_df, y_df, x, y = ragged
    res = FusedOLS.from_wide(x, y, xname="IL6", yname="septum", weights="size")
    long = lung_model(x_df, y_df, weights="size").fit(**kind)
    assert_same_fit(res.fit(**kind), long)
    assert res.exog_names == long.model.exog_names


@pytest.mark.parametrize(
    "form",
    [
        lambda t: read(t.to_csv(index=False)),
        lambda t: read(t.to_csv()),
        lambda t: read(t.to_csv(index=False), dtype=str, keep_default_na=False),
        lambda t: t.assign(empty=np.nan),
        lambda t: t.convert_dtypes(),
        lambda t: pl.from_pandas(t.rename(columns=str)),
        lambda t: {k: v.dropna().tolist() for k, v in t.items()},
        lambda t: t.to_dict(),
    ],
)
def test_blanks_are_padding_in_any_container(ragged, form):
    x_df, y_df, x, y = ragged
    res = fit(form(x), y)
    assert_same_fit(res, lung_model(x_df, y_df).fit())
    assert "Dropped" not in prose(res)


def test_two_header_rows_group_by_both():
    x_df, y_df = datasets.simulated_lung_study()
    by = ["condition", "time"]
    res = fit(widened(x_df, "IL6", by), widened(y_df, "septum", by))
    long = FusedOLS.from_formula("septum ~ IL6", x_df, y_df, groups=by)
    assert_same_fit(res, long.fit())


@pytest.mark.parametrize("cell", ["12.3*", "-4 *", "1e3*", " .5*"])
def test_excluded_values_are_left_out_with_a_note(cell):
    res = fit(y=f"{Y},{cell},\n")
    assert_allclose(res.params, [1, 2])
    assert_same_fit(res, fit())
    assert f"marked * as excluded: {cell.strip()} in low" in prose(res)


@pytest.mark.parametrize("xname", ["x", "IL-6 (pg/ml)", "class", 'a "b"', "µg", "C"])
def test_any_name_serves_and_predicts_after_saving(xname):
    res = FusedOLS.from_wide(read(X), read(Y), xname=xname, yname="lung mass").fit()
    assert (res.model.endog_names, res.params.index[1]) == ("lung mass", xname)
    assert_allclose(copy.deepcopy(res).predict({xname: [5]}), 11)


def test_a_group_of_one_table_is_named():
    with pytest.warns(DataWarning, match="Left out group extra"):
        res = fit(read(X).assign(extra=[5, 6, 7]))
    assert_same_fit(res, fit())


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ("mouse,sham,low\n11,1,2\n12,2,3\n", r"set_index\('mouse'\)"),
        ("Time (h),a,b\n0,1,2\n24,2,3\n", "seems to label the rows"),
        ("Rep 1,Rep 2\n1,2\n2,3\n", r"x_wide\.T"),
        ("sham,sham,low\n1,2,3\n2,3,4\n", "several columns headed 'sham'"),
        ({1: [1, 2], "1.0": [2, 3], 2: [4, 5]}, "several columns headed '1.0'"),
        ("sham,,low,\n1,2,3,4\n2,3,4,5\n", "under no header"),
        ("Figure 2,,\n" + X, "skiprows=1"),
        (",sham,low\na,1,2\nb,2,3\nMean,1.5,2.5\n", "'Mean'.*from_summary"),
        (X.replace(",", ";"), "sep=';'"),
        (X.replace(",", ";").replace(".", ","), "sep=';'"),
        ("Figure 2\n" + X, "skiprows=1"),
        ("sham,low,Remarks\n1,2,ok\n2,3,\n", "no numbers, but 'ok'.*drop it"),
        (pd.DataFrame(np.ones((2, 2001))), "limit is 2,000.*screen"),
        (X + "n.d.,,\n", r"'sham' of x_wide holds 'n.d.' \(row 3\)"),
        (X + "*,,\n", r"holds '\*'"),
        ("sham,low\n1*,2*\n", "only blank and excluded"),
        ("sham,low\n", "holds no values"),
        ({"sham": 1.0}, "list of values"),
        (Y, "same values"),
    ],
)
def test_what_is_no_group_or_no_replicate_is_refused(x, message):
    with pytest.raises(DataError, match=message):
        fit(x)


@pytest.mark.parametrize(
    ("rows", "places"), [(["mean"], 2), (["mean", "std", "count"], 9), (["sum"], 2)]
)
def test_statistics_under_the_replicates_are_questioned(ragged, rows, places):
    x, y = ragged[2].round(2), ragged[3]
    text = f"{x.to_csv(index=False)},,,\n"
    text += x.agg(rows).round(places).to_csv(index=False, header=False)
    with pytest.warns(DataWarning, match=f"Row 9 of x_wide holds the {rows[0]}"):
        FusedOLS.from_wide(read(text), y)


@pytest.mark.parametrize("places", [0, 1, 3])
def test_replicates_do_not_pass_for_statistics(places):
    for values in np.random.default_rng(0).normal(2, 1, (40, 6, 3)).round(places):
        assert not read_wide_table(pd.DataFrame(values), "It").notes


def test_groups_in_rows_are_noticed(ragged):
    x, y = ragged[2:]
    for table in (x.T.rename_axis("Dose (mg)"), x.rename_axis("mouse").T):
        with pytest.raises(DataError, match=r"labelled by.*x_wide\.T"):
            fit(table, y)
    for pair in ((x.T, y.T[::-1]), (read(X).T, read(Y).T)):
        with pytest.warns(DataWarning) as caught:
            FusedOLS.from_wide(*pair)
        assert any("pass x_wide.T and y_wide.T" in str(w.message) for w in caught)
    for name in ("Mouse {}", "m{}", "{}"):
        titled = (t[:6].rename(index=name.format) for t in (x, y))
        assert_same_fit(fit(*titled), fit(x[:6], y[:6]))
    fit(x[:6].drop(2), y[:6].drop(2))


@pytest.mark.parametrize("header", ["Ear tag", "Run", "X", "Minutes", 99])
@pytest.mark.parametrize(
    "labels",
    [
        range(101, 109),
        [4711, 302, 958, 1204, 77, 6630, 415, 2981],
        [3, 1, 4, 8, 5, 2, 7, 6],
        [1, 1, 2, 2, 3, 3, 4, 4],
        np.arange(11, 19) / 10,
    ],
)
def test_labels_of_rows_are_known_by_their_values(lung, header, labels):
    x, y = widened(lung[0], "IL6"), widened(lung[1], "septum")
    for position in (0, 4):
        tables = x.copy(), y.copy()
        for table in tables:
            table.insert(position, header, list(labels)[: len(table)])
        with pytest.raises(DataError, match=f"{header!r} of x_wide seems to label"):
            fit(*tables)
    res = fit(*(table.drop(columns=[header]) for table in tables))
    assert res.params["x"] == pytest.approx(1.550, abs=1e-3)


@pytest.mark.parametrize("tags", [range(21, 27), [507, 503, 504, 509, 501, 502]])
def test_labels_are_found_among_counts_too(tags):
    counts = np.random.default_rng(0).poisson([5, 20, 60], (6, 3))
    with pytest.raises(DataError, match="'tag' of x_wide seems to label"):
        fit(pd.DataFrame(counts, columns=["sham", "low", "high"]).assign(tag=tags))


def test_a_few_labels_are_known_by_being_in_both_tables(lung):
    x, y = widened(lung[0], "IL6")[:4], widened(lung[1], "septum")[:4]
    with pytest.raises(DataError, match="'tag' of x_wide seems to label"):
        fit(*((3 * table).round().assign(tag=range(1, 5)) for table in (x, y)))


@pytest.mark.parametrize(
    "headers",
    [["Mean", "SD", "N"], ["IL6 avg", "IL6_sem", "mice"], ["Mittel", "Abw", "Anzahl"]],
)
def test_summaries_are_sent_to_from_summary(lung, headers):
    x, y = (
        df.groupby("time")[name].agg(["mean", "std", "count"]).set_axis(headers, axis=1)
        for df, name in zip(lung, ("IL6", "septum"), strict=True)
    )
    for table in (x, x.reset_index(), x.reset_index(drop=True)):
        with pytest.raises(DataError, match=r"statistics.*from_summary"):
            fit(table, y)
    renamed = (table.set_axis(["mean", "sd", "n"], axis=1) for table in (x, y))
    assert_same_fit(FusedOLS.from_summary(*renamed).fit(), lung_model(*lung).fit())


def test_a_column_of_the_rows_means_is_questioned(ragged):
    x, y = (table.assign(overall=table.mean(axis=1).round(2)) for table in ragged[2:])
    with pytest.warns(DataWarning, match="Column overall of ._wide holds the mean"):
        FusedOLS.from_wide(x, y)


@pytest.mark.parametrize("time", ["Days", "Days elapsed", "X"])
@pytest.mark.parametrize("tagged", [False, True])
def test_a_survival_table_is_sent_to_the_survival_model(time, tagged):
    x_df, y_df = datasets.simulated_outcomes()
    x_wide, y_wide = (
        widened(x_df, "IL6", "dose"),
        y_df.pivot(columns="dose", values="died"),
    )
    y_wide.insert(0, time, y_df["days"])
    if tagged:
        y_wide.insert(0, "tag", y_df.index + 101)
    with pytest.raises(DataError, match=r"survival table.*FusedPHReg.from_wide"):
        fit(x_wide, y_wide)
    if tagged:
        with pytest.raises(DataError, match=r"one column of times.*'tag'"):
            FusedPHReg.from_wide(x_wide, y_wide)
        y_wide = y_wide.rename(columns={"tag": "Mouse"})
    res = FusedPHReg.from_wide(x_wide, y_wide).fit()
    assert res.params["x"] == pytest.approx(0.654, abs=1e-3)


@pytest.mark.parametrize("header", ["None", "NA", "null", "Treatment", "SD", "N"])
def test_a_group_may_have_an_awkward_name(header):
    x, y = "sham,low,high\n1.1,2.1,3.0\n1.2,1.9,3.2\n0.7,,2.8\n", Y + "7.2,5.1,2.7\n"
    assert_same_fit(fit(*(text.replace("sham", header) for text in (x, y))), fit(x, y))
