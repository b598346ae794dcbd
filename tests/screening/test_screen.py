import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

from fusedreg import DataError, DataWarning, FusedOLS, datasets, screen

from ..support import (
    S1,
    assert_same_verdict,
    frames,
    model_of,
    numbers,
    warnings_are_fine,
)

EVERY = {
    "method": ["moments", "wasserstein"],
    "cov_type": ["delta", "bootstrap", "score", "naive"],
    "n_resamples": 200,
    "rng": 3,
}
FIT = ["coef", "std_err", "pvalue", "ci_low", "ci_high"]


def genes(count, missing=0.05):
    rng = np.random.default_rng(0)
    x_df, y_df = S1.sample(0)
    values = x_df[["x"]].to_numpy() * rng.normal(size=count) + rng.normal(
        size=(40, count)
    )
    values[rng.random(values.shape) < missing] = np.nan
    names = [f"HLA-{j}" for j in range(count)]
    return names, pd.DataFrame(values, columns=names).join(x_df["group"]), y_df


@warnings_are_fine
@pytest.mark.parametrize("stacked", [False, True])
def test_rows_equal_single_fits(stacked):
    names, x_df, y_df = genes(8, missing=0.15)
    x_df.loc[x_df["group"] == 2, names[0]] = np.nan
    x_df.loc[1:9, names[1]] = [1.0, *[np.nan] * 8]
    x_df.loc[0, names[1]] = np.nan
    x_df.loc[x_df["group"] > 2, names[2]] = np.nan
    x_df[names[3]] *= 1e-9
    y_df = y_df.assign(z=y_df["y"].where(y_df.index % 7 > 0) ** 2)
    tables = [pd.concat([x_df, y_df])] if stacked else [x_df, y_df]
    table = screen(["y", "z"], names, *tables, groups="group", alpha=0.1, **EVERY)
    assert len(table) == 2 * 8 * 7
    assert table["coef"].isna().sum() == 2 * (3 + 1)  # Wasserstein's, and a naive one.
    for row in table.itertuples():
        model = FusedOLS.from_formula(
            f"{row.outcome} ~ Q('{row.predictor}')", *tables, groups="group"
        )
        try:
            res = model.fit(row.method, row.cov_type, n_resamples=200, rng=3)
        except DataError as error:
            assert np.isnan(row.coef) and str(error) in row.note
            continue
        expected = [*numbers(res)[1, :3], *res.conf_int(0.1).iloc[1]]
        assert_allclose([getattr(row, name) for name in FIT], expected, rtol=1e-7)
        assert (row.nobs_x, row.nobs_y, row.ngroups) == (
            res.nobs_x,
            res.nobs_y,
            res.ngroups,
        )
        assert_allclose(row.lack_of_fit_pvalue, res.lack_of_fit.pvalue, rtol=1e-6)
        assert_same_verdict(row, res.findings(0.1).iloc[0])
        if row.predictor != names[1]:
            assert_allclose(row.separation, res.separation.iloc[0])


def test_the_papers_table_in_one_call():
    x_df, y_df = datasets.simulated_lung_study()
    options = {"method": ["moments", "wasserstein"], "cov_type": ["bootstrap", "naive"]}
    table = screen(
        "septum",
        ["IL6", "TNF"],
        x_df,
        y_df,
        groups="time",
        by="condition",
        standardize=True,
        rng=0,
        **options,
    )
    assert list(table.columns) == [
        *("condition", "outcome", "predictor", "method", "cov_type", "coef", "std_err"),
        *("ci_low", "ci_high", "pvalue", "association_pvalue", "qvalue"),
        *("report_low", "report_high", "reportable"),
        *("separation", "lack_of_fit_pvalue", "implied_correlation"),
        *("nobs_x", "nobs_y", "ngroups", "note"),
    ]
    wide = table.pivot(
        index=["condition", "predictor"], columns=["method", "cov_type"], values="coef"
    )
    assert wide.shape == (8, 3) and wide.notna().all(axis=None)
    one = FusedOLS.from_formula(
        "septum ~ TNF", *datasets.simulated_lung_study("3 mm beam"), groups="time"
    )
    expected = one.fit().params["TNF"] * x_df["TNF"].std() / y_df["septum"].std()
    assert_allclose(wide.loc[("3 mm beam", "TNF"), ("moments", "naive")], expected)
    assert (
        table["note"].str.contains("Weak separation") == (table["separation"] < 10)
    ).all()
    for _, rows in table.groupby(["method", "cov_type"]):
        assert_allclose(
            rows["qvalue"],
            multipletests(rows["association_pvalue"], method="fdr_bh")[1],
        )


def test_what_cannot_be_fitted_gets_a_reason_and_stops_nothing(lung):
    x_df, y_df = lung
    x_df = x_df.assign(
        flat=0.1,
        empty=np.nan,
        text=x_df["IL6"].astype(object).where(x_df.index != 2, "n.d."),
        huge=x_df["IL6"].where(x_df.index != 2, np.inf),
        once=x_df["IL6"].where(x_df["time"] == 1),
        gap=x_df["IL6"].where(x_df.index != 2).astype(str),
    )
    reasons = {
        "flat": "do not vary",
        "empty": "no value",
        "text": "'n.d.'",
        "huge": "infinite",
        "once": "fewer groups",
    }
    extra = x_df[:8].assign(condition="unmatched")
    for standardize in (False, True):
        table = screen(
            "septum",
            ["IL6", "gap", *reasons],
            pd.concat([x_df, extra]),
            y_df.assign(condition="Whole thorax"),
            groups="time",
            by="condition",
            adjust="holm",
            standardize=standardize,
        ).set_index(["condition", "predictor"])
        rows = table.loc["whole thorax"]
        assert rows["note"].tolist()[:2] == ["", "Dropped 1 row with a missing value."]
        assert_allclose(
            rows["qvalue"][:2],
            multipletests(rows["association_pvalue"][:2], method="holm")[1],
        )
        for name, reason in reasons.items():
            assert rows.loc[name, [*FIT, "qvalue"]].isna().all()
            assert reason in rows.loc[name, "note"]
        assert table.loc[("unmatched", "IL6"), "note"] == "There is no value of septum."


def test_any_number_of_jobs_and_any_table_give_the_same_result():
    names, x_df, y_df = genes(600)
    options = {"groups": "group", "cov_type": "bootstrap", "rng": 0}
    serial = screen("y", names, x_df, y_df, **options)
    for other in (
        screen("y", names, x_df, y_df, n_jobs=2, **options),
        screen("y", names, pl.from_pandas(x_df), y_df, **options),
    ):
        pd.testing.assert_frame_equal(other, serial, check_exact=True)


def test_screens_and_studies_run_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    names, x_df, y_df = genes(600)

    def work():
        table = screen(
            "y", names, x_df, y_df, groups="group", cov_type="bootstrap", rng=0
        )
        return table, S1.study(130, 50, rng=0)

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": None,
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster),
        distributed.get_task_stream() as stream,
        joblib.parallel_config(backend="dask"),
    ):
        spread = work()
    ran = " ".join(str(task["key"]) for task in stream.data)
    assert "screen_block" in ran and "simulate_fits" in ran
    for actual, expected in zip(spread, work(), strict=True):
        pd.testing.assert_frame_equal(actual, expected)


def test_the_progress_bar_can_be_forced_and_silenced(lung, capsys):
    screen("septum", ["IL6", "TNF"], *lung, groups="time", progress=False)
    assert capsys.readouterr().err == ""
    screen("septum", ["IL6", "TNF"], *lung, groups="time", progress=True)
    assert "2/2" in capsys.readouterr().err


def test_paired_rows_warn_once(lung):
    with pytest.warns(DataWarning, match="pairing") as caught:
        screen("TNF", ["IL6", "time"], lung[0], groups="time")
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"predictors": ["IL6", "TFN"]}, "Did you mean 'TNF'"),
        ({"predictors": "np.log(IL6)"}, "no column"),
        ({"predictors": []}, "empty"),
        ({"predictors": ["IL6", "IL6"]}, "twice"),
        ({"outcome": "IL6", "predictors": "septum"}, "swapped"),
        ({"by": "time"}, "both groups and by"),
        ({"by": "method"}, "rename"),
        ({"method": "wasserstein", "cov_type": "naive"}, "only with"),
        ({"cov_type": ["delta", "HC3"]}, "Unknown cov_type"),
        ({"adjust": "bh"}, "Unknown adjust"),
    ],
)
def test_bad_arguments(lung, options, message):
    arguments = {"outcome": "septum", "predictors": "IL6", "groups": "time", **options}
    with pytest.raises(ValueError, match=message):
        screen(x_df=lung[0], y_df=lung[1], **arguments)


def test_tied_cells_are_handled_as_in_a_single_fit():
    data = frames([[1, 1], [2, 2], [5, 6]], [[0, 0], [1, 1], [4, 5]])
    (row,) = screen("y", "x", *data, groups="group").itertuples()
    assert np.isclose(row.lack_of_fit_pvalue, model_of(*data).fit().lack_of_fit.pvalue)
