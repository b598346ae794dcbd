import io
import tracemalloc
from types import SimpleNamespace

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal
from scipy import sparse

from fusedreg import DataError, DataWarning, screen

from ..support import real_data

rng = np.random.default_rng(0)
SHEET = pd.DataFrame({"id": [f"s{i}" for i in range(12)], "day": np.arange(12) // 3})
Y = pd.DataFrame({"day": SHEET["day"], "y": SHEET["day"] + rng.normal(0, 0.3, 12)})
GENES = pd.Index([f"g{j}" for j in range(60)], name="gene")
MATRIX = pd.DataFrame(rng.normal(size=(60, 12)).clip(0), GENES, SHEET["id"].to_numpy())


def of_matrix(matrix=MATRIX, sheet=SHEET, predictors=None, y_df=Y, **options):
    return screen("y", predictors, matrix, y_df, groups="day", samples=sheet, **options)


def of_tidy(matrix=MATRIX, **options):
    tidy = SHEET.join(matrix.T, on="id", how="inner")
    return screen("y", matrix.index, tidy, Y, groups="day", **options)


def annotated(values, sheet=SHEET, genes=GENES):
    anndata = pytest.importorskip("anndata")
    obs = sheet.set_index(sheet.columns[0])
    return anndata.AnnData(values, obs=obs, var=pd.DataFrame(index=genes))


def through_csv(frame, **options):
    return pd.read_csv(io.StringIO(frame.to_csv(**options)))


@pytest.mark.parametrize(
    ("matrix", "sheet"),
    [
        (MATRIX, SHEET),
        (MATRIX.iloc[:, ::-1], SHEET.sample(frac=1, random_state=0)),
        (through_csv(MATRIX), SHEET.set_index("id")),
        (through_csv(MATRIX.rename_axis(None)), SHEET),
        (MATRIX.reset_index().assign(biotype="coding"), SHEET.assign(copy=SHEET["id"])),
        (pl.from_pandas(MATRIX.reset_index()), pl.from_pandas(SHEET)),
        (MATRIX.astype(str), SHEET.assign(id=" " + SHEET["id"])),
        (
            MATRIX.set_axis(map(str, range(12)), axis=1),
            SHEET.assign(id=np.arange(12.0)),
        ),
    ],
)
def test_a_matrix_gives_the_table_of_its_tidy_form(matrix, sheet):
    assert_frame_equal(of_matrix(matrix, sheet), of_tidy(), rtol=1e-9)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix, sparse.csc_array])
def test_an_anndata_gives_the_table_of_its_tidy_form(kind):
    matrix = MATRIX.copy()
    matrix.iloc[3, 4], matrix.iloc[5] = np.nan, 0.0
    data = annotated(kind(matrix.T.to_numpy()))
    options = {"groups": "day", "standardize": True}
    table = screen("y", None, data, Y, **options)
    assert_frame_equal(table, of_tidy(matrix, standardize=True))
    assert "Dropped 1 row" in table["note"][3]
    some = screen("y", ["g7", "g2"], data[:, 1:], Y, **options)
    assert_frame_equal(some, of_tidy(matrix.loc[["g7", "g2"]], standardize=True))


@pytest.mark.parametrize("dtype", [float, int])
@pytest.mark.parametrize("form", ["anndata", "view", "look-alike", "matrix"])
def test_masked_values_are_missing(form, dtype):
    whole = (MATRIX * 100 - 50).round()
    hidden = np.random.default_rng(1).random(whole.shape) < 0.02
    masked = np.ma.array(whole.mask(hidden, 9999).to_numpy(dtype), mask=hidden)
    if form == "matrix":
        table = of_matrix(pd.DataFrame(masked, GENES, MATRIX.columns))
    else:
        data = SimpleNamespace(X=masked.T, obs=SHEET, var_names=GENES)
        data = data if form == "look-alike" else annotated(masked.T)
        table = screen(
            "y", None, data[:, :] if form == "view" else data, Y, groups="day"
        )
    assert_frame_equal(table, of_tidy(whole.mask(hidden)))
    assert (table["nobs_x"] == 12 - hidden.sum(axis=1)).all()


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix])
def test_an_anndata_on_disk_is_read(kind, tmp_path):
    annotated(kind(MATRIX.T.to_numpy())).write_h5ad(tmp_path / "a.h5ad")
    data = pytest.importorskip("anndata").read_h5ad(tmp_path / "a.h5ad", backed="r")
    assert_frame_equal(screen("y", None, data, Y, groups="day"), of_tidy())
    data.file.close()


def test_a_sparse_matrix_is_never_filled_in_whole():
    cells, genes = 3000, 4000
    places = rng.integers(cells, size=60_000), rng.integers(genes, size=60_000)
    data = SimpleNamespace(
        X=sparse.csr_matrix((rng.random(60_000), places), (cells, genes)),
        obs=pd.DataFrame({"day": np.arange(cells) % 4}),
        var_names=pd.RangeIndex(genes),
    )
    tracemalloc.start()
    with pytest.warns(DataWarning, match="mostly zero"):
        table = screen("y", None, data, Y, groups="day", progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(table) == genes and peak < 8 * cells * genes / 2


def test_the_flu_files_give_one_table_three_ways():
    counts, sheet = real_data("flu_counts.csv.gz"), real_data("flu_samples.csv")
    y_df = Y[:9].assign(time=np.repeat(["Day0", "Day4", "Day8"], 3))
    genes = counts["gene"]
    values = counts.drop(columns="gene")[sheet["sample"]].to_numpy().T
    tidy = sheet.join(pd.DataFrame(values, columns=genes))
    options = {"y_df": y_df, "groups": "time", "progress": False}
    with pytest.warns(DataWarning, match="raw counts") as caught:
        first, *others = (
            screen("y", None, counts, samples=sheet, **options),
            screen("y", genes, tidy, **options),
            screen("y", None, annotated(values, sheet, genes), **options),
        )
    assert len(caught) == 3 and len(first) == len(counts)
    for other in others:
        assert_frame_equal(other, first, check_exact=True)


def test_the_sheet_may_hold_the_other_cohort():
    sheet = pd.concat([SHEET, Y.assign(id=[f"t{i}" for i in range(12)])])
    assert_frame_equal(of_matrix(sheet=sheet, y_df=None), of_tidy())


def test_genes_are_found_under_any_of_their_labels():
    matrix = MATRIX.reset_index(drop=True).assign(symbol=GENES)
    matrix.insert(0, "entrez", np.arange(100, 160))
    assert of_matrix(matrix)["predictor"].tolist() == list(range(100, 160))
    table = of_matrix(matrix, predictors=["g9", "g1"])
    assert_frame_equal(table, of_tidy(MATRIX.loc[["g9", "g1"]]))
    assert_frame_equal(of_matrix(through_csv(MATRIX.reset_index())), of_tidy())


def test_unmatched_samples_are_named():
    sheet = SHEET.replace({"id": {"s4": "s44"}})
    with pytest.warns(DataWarning) as caught:
        table = of_matrix(sheet=sheet)
    first, second = (str(w.message) for w in caught)
    assert "does not list: 's4'" in first and "no column for: 's44'" in second
    expected = of_tidy(MATRIX.drop(columns="s4"))
    assert_frame_equal(table.drop(columns="note"), expected.drop(columns="note"))


def test_repeated_genes_are_named_and_all_screened():
    matrix = MATRIX.rename(index={"g1": "1-Mar", "g2": "1-Mar"})
    with pytest.warns(DataWarning, match="more than one gene named '1-Mar'"):
        every, both = of_matrix(matrix), of_matrix(matrix, predictors="1-Mar")
    assert every["coef"].equals(of_tidy()["coef"])
    assert np.allclose(both["coef"], every["coef"][1:3])


def test_a_bad_cell_costs_only_its_gene():
    matrix = MATRIX.astype({"s2": object})
    matrix.loc["g3", "s2"], matrix.loc["g4", "s5"] = "n.d.", -np.inf
    table = of_matrix(matrix).set_index("predictor")
    assert table.index[table["coef"].isna()].tolist() == ["g3", "g4"]
    assert "'n.d.'" in table["note"]["g3"] and "s2" in table["note"]["g3"]
    assert "infinite" in table["note"]["g4"]


def test_counts_are_told_from_other_values():
    counts = pd.DataFrame(
        rng.poisson(np.geomspace(1, 5000, 60), (12, 60)).T, GENES, MATRIX.columns
    )
    estimated = counts + 0.37 * (rng.random(counts.shape) < 0.3)
    for values in (counts, estimated):
        with pytest.warns(DataWarning, match=r"raw counts.*counts=True"):
            of_matrix(values)
    with pytest.warns(DataWarning, match="raw counts.*counts=True"):
        of_tidy(counts)
    with pytest.warns(DataWarning, match="raw counts.*counts=True"):
        screen("y", None, annotated(sparse.csr_matrix(counts.T)), Y, groups="day")
    for values in (np.log2(counts + 1), counts / counts.sum() * 1e6, counts % 3):
        assert len(of_matrix(values)) == 60


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sheet": SHEET.drop(columns="id")}, "never by position"),
        ({"matrix": MATRIX.to_numpy()}, "never by position"),
        ({"matrix": pd.DataFrame(MATRIX.to_numpy())}, "never by position"),
        ({"matrix": MATRIX.T}, "x_df.T"),
        ({"matrix": MATRIX[:0]}, "no gene"),
        ({"matrix": MATRIX.rename(columns={"s1": "s0"})}, "'s0' more than once"),
        ({"sheet": pd.concat([SHEET, SHEET[2:3]])}, "'s2' more than once"),
        ({"sheet": SHEET.assign(mate=SHEET["id"].to_numpy()[::-1])}, "disagree"),
        ({"sheet": SHEET.drop(columns="day")}, "samples has no column 'day'"),
        ({"sheet": None}, "samples="),
        ({"sheet": None, "predictors": "g1"}, "samples="),
        ({"predictors": ["g1", "G22"]}, "no gene 'G22'. Did you mean 'g22'"),
        ({"matrix": SimpleNamespace(X=1, obs=1, var_names=1)}, "Leave samples out"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(DataError, match=message):
        of_matrix(**options)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_joblibs_multiprocessing_backend_gives_the_table():
    with joblib.parallel_config(backend="multiprocessing"):
        assert_frame_equal(of_matrix(n_jobs=2), of_matrix())
