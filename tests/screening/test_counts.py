"""Raw counts, and the warning for values that were normalised by their totals."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal
from scipy import sparse, stats

from fusedreg import DataError, DataWarning, screen

from ..benchmarks.counts import Reads, compare, outcome, per_million
from ..support import real_data

pytestmark = pytest.mark.filterwarnings("ignore:Dropped .* too low")
MATRIX, SHEET, Y, _ = Reads(genes=300).sample(np.random.default_rng(0))


def of(x_df=MATRIX, predictors=None, y_df=Y, **options):
    options = {"samples": SHEET, "counts": True, "groups": "dose"} | options
    return screen("y", predictors, x_df, y_df, **options)


def plain_logs(matrix=MATRIX, least=4):
    seen = matrix[(matrix > 0).all(axis=1)]
    means = stats.gmean(seen, axis=1)
    ratios = np.log(seen.div(means, axis=0)[means >= 10])
    spreads = (ratios - ratios.median()).std(axis=1)
    scaled = matrix / np.exp(ratios[spreads <= spreads.quantile(0.75)].median())
    return np.log2(scaled[(scaled >= 10).sum(axis=1) >= least] + 0.5)


def test_low_genes_are_counted_and_the_rest_are_normalised():
    logs = plain_logs()
    with pytest.warns(DataWarning, match=f"Dropped {300 - len(logs)} genes of 300"):
        table = of()
    assert_frame_equal(table, of(logs, counts=False))


@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix, np.ma.array])
def test_an_anndata_gives_the_same_table(kind):
    values = kind(MATRIX.T.to_numpy(np.float32))
    data = SimpleNamespace(X=values, obs=SHEET, var_names=MATRIX.index)
    assert_frame_equal(of(data, samples=None), of())
    assert (values != kind(MATRIX.T.to_numpy())).sum() == 0


def test_plain_tables_give_the_same_table():
    tidy = SHEET.join(MATRIX.T, on="sample")
    for x_df, y_df in (
        (tidy, Y),
        (pl.from_pandas(tidy), Y),
        (pd.concat([tidy, Y]), None),
    ):
        assert_frame_equal(of(x_df, MATRIX.index, y_df, samples=None), of())
    with pytest.raises(DataError, match="Name all the genes"):
        of(tidy, ["g1", "g2"], samples=None)
    with pytest.warns(DataWarning, match="Name all the genes"):
        of(tidy, MATRIX.index[:60], samples=None)


def test_named_genes_are_normalised_by_all():
    logs = plain_logs()
    some = list(logs.index[[5, 2]])
    assert_frame_equal(of(predictors=some), of(logs, some, counts=False))
    with pytest.raises(DataError, match="too low to test"):
        of(predictors=MATRIX.index.difference(logs.index)[:2])


@pytest.mark.filterwarnings("ignore::fusedreg.FusedWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"by": "half"},
        {"cluster": "half"},
        {"standardize": True, "moderate": False, "cov_type": ["score", "random"]},
    ],
)
def test_counts_go_with_the_other_options(options):
    sheet, y_df = (t.assign(half=np.arange(16) % 2) for t in (SHEET, Y))
    options |= {"samples": sheet, "y_df": y_df}
    logs = plain_logs(least=2 if "by" in options else 4)
    assert_frame_equal(of(**options), of(logs, counts=False, **options))


def test_a_missing_or_unreadable_count_costs_only_its_gene():
    matrix, (blank, word) = MATRIX.astype(object), plain_logs().index[[50, 60]]
    matrix.loc[blank, "s3"], matrix.loc[word, "s2"] = np.nan, "n.d."
    table = of(matrix).set_index("predictor")
    assert table["nobs_x"][blank] == 15 and "'n.d.'" in table["note"][word]
    assert table.index[table["coef"].isna()].tolist() == [word]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (MATRIX / MATRIX.sum() * 1e6, "a fraction in sample 's0'.*leave counts out"),
        (MATRIX.assign(s3=MATRIX["s3"] + 0.5), "'g0' is a fraction.*'s3'.*round them"),
        (MATRIX.assign(s5=-1), "negative in sample 's5'"),
        (MATRIX.assign(s5=0), "few genes: 's5'"),
        (MATRIX % 3, "sum single cells"),
        (MATRIX[:5], "Give all the genes"),
    ],
)
def test_what_cannot_be_normalised_is_refused(matrix, message):
    with pytest.raises(DataError, match=message):
        of(matrix)


def test_induced_genes_make_false_hits_only_per_million_and_that_is_warned_of():
    found = compare(Reads(genes=3000), 8)
    assert found["false"] <= 0.07 and found["found"] > 100
    assert found["cpm false"] > 0.4 and found["cpm warned"] > 0.8


def test_drift_is_noticed_on_any_scale_and_not_without_a_trend():
    rng = np.random.default_rng(0)
    loaded = rng.lognormal(SHEET["dose"].to_numpy() / 2, 0.3, MATRIX.shape)
    with pytest.warns(DataWarning, match=r"drift together: \d+% of them rise as y"):
        of(pd.DataFrame(loaded, MATRIX.index, MATRIX.columns), counts=False)
    for _ in range(10):
        matrix, *rest = Reads(genes=500, share=0).sample(rng)
        assert not outcome(per_million(matrix), *rest)[2]
        assert not outcome(np.log2(matrix + 0.5), *rest)[2]


def test_the_flu_counts_run_from_the_raw_file():
    counts, sheet = real_data("flu_counts.csv.gz"), real_data("flu_samples.csv")
    y_df = Y[:12].assign(time=np.repeat(["Day0", "Day4", "Day8"], 4))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = of(counts, y_df=y_df, samples=sheet, groups="time", progress=False)
    assert f"Dropped {len(counts) - len(table):,} genes" in str(caught[0].message)
    assert len(table) > 15_000 and table["qvalue"].notna().all()
