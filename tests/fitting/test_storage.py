import copy
import io
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fusedreg import FormulaError, FusedOLS, FusedResults, datasets

from ..support import FIXTURES, every_kind, lung_model, numbers, warnings_are_fine

pytestmark = warnings_are_fine

FORMULA = "np.log(septum) ~ standardize(IL6) + bs(TNF, df=3) + C(condition)"


def rich_model():
    x_df, y_df = datasets.simulated_lung_study()
    x_df.loc[3, "IL6"] = np.nan
    return FusedOLS.from_formula(
        FORMULA, x_df, y_df, groups=["condition", "time"]
    ), x_df


def saved(res):
    file = io.BytesIO()
    res.save(file)
    file.seek(0)
    return file


def assert_whole(again, res, new):
    assert str(again.summary()) == str(res.summary())
    pd.testing.assert_frame_equal(
        again.group_table, res.group_table, check_index_type=False
    )
    pd.testing.assert_series_equal(again.predict(new), res.predict(new))
    assert_allclose(
        again.get_prediction(new).conf_int(), res.get_prediction(new).conf_int()
    )
    assert_allclose(numbers(again.model.fit()), numbers(res.model.fit()))


@every_kind
def test_every_kind_of_fit_survives_every_way_of_copying(lung, kind, tmp_path):
    res = lung_model(*lung, "septum ~ center(np.log(IL6))", weights="size").fit(**kind)
    res.save(tmp_path / "fit.pickle")
    loaded = FusedResults.load(tmp_path / "fit.pickle")
    for again in (loaded, pickle.loads(pickle.dumps(loaded)), copy.deepcopy(res)):
        assert_whole(again, res, lung[0][:3])


def test_splines_categories_and_notes_survive():
    model, x_df = rich_model()
    res = model.fit()
    assert_whole(FusedResults.load(saved(res)), res, x_df[:6])


def test_arrays_summaries_and_dated_groups_survive(lung):
    start = pd.Timestamp("2024-03-30", tz="Europe/Paris")
    for label in (
        lambda t: start + pd.to_timedelta(t, "D"),
        lambda t: pd.to_timedelta(t, "D"),
    ):
        x_df, y_df = (t.assign(time=label(t["time"])) for t in lung)
        res = FusedOLS(y_df["septum"], x_df[["IL6"]], y_df["time"], x_df["time"]).fit()
        assert_whole(copy.deepcopy(res), res, x_df[:3])
    tables = [
        t.groupby("time")[name].agg(n="size", mean="mean", sd="std")
        for t, name in zip(lung, ["IL6", "septum"], strict=True)
    ]
    res = FusedOLS.from_summary(*tables).fit("wasserstein")
    assert_whole(copy.deepcopy(res), res, {"x": [1, 2]})


def test_local_functions_and_values_survive(lung):
    offset = 0.5

    def squash(values):
        return np.sqrt(values + offset)

    knots = [4.0]  # noqa: F841
    formula = "septum ~ squash(IL6 + offset) + bs(TNF, knots=knots, degree=1)"
    res = FusedOLS.from_formula(formula, *lung, groups="time").fit()
    assert_whole(pickle.loads(pickle.dumps(res)), res, lung[0][:3])

    state = res.model.__getstate__()
    state["formula"]["namespace"]["squash"] = ("cpython 2.7", b"")
    res.model.__setstate__(state)
    elsewhere = copy.deepcopy(res)
    assert_allclose(elsewhere.params, res.params)
    with pytest.raises(
        FormulaError, match=r"'squash' was saved as code under cpython 2\.7"
    ):
        elsewhere.predict(lung[0])


def test_a_function_from_a_notebook_is_saved_with_the_results(tmp_path):
    script = """
from fusedreg import FusedOLS, datasets
def half(values): return values / 2
data = datasets.simulated_lung_study("whole thorax")
res = FusedOLS.from_formula("septum ~ half(IL6)", *data, groups="time").fit()
res.save("fit.pickle")
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    res = FusedResults.load(tmp_path / "fit.pickle")
    assert_allclose(res.predict({"IL6": [2]}), res.params.sum())


def test_the_file_holds_only_public_names_and_plain_values():
    seen = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            seen.add(module.split(".")[0] if "numpy" in module else f"{module}.{name}")
            return super().find_class(module, name)

    res = rich_model()[0].fit(cov_type="bootstrap", n_resamples=50, rng=0)
    Watcher(saved(res)).load()
    assert seen == {"numpy", "fusedreg.FusedResults", "fusedreg.FusedOLS"}


def test_a_later_format_and_other_objects_are_refused(lung):
    res = lung_model(*lung).fit()
    with pytest.raises(ValueError, match="Upgrade fusedreg"):
        res.__setstate__({**res.__getstate__(), "format_version": 99})
    with pytest.raises(ValueError, match="not written by save"):
        FusedResults.load(io.BytesIO(b"\x00"))
    with pytest.raises(ValueError, match="holds list"):
        FusedResults.load(io.BytesIO(pickle.dumps([])))


def test_a_file_of_format_version_1_opens_whole():
    res = FusedResults.load(FIXTURES / "format_1.pickle")
    model, x_df = rich_model()
    fresh = model.fit("wasserstein", "bootstrap", n_resamples=200, rng=0)
    assert_allclose(numbers(res), numbers(fresh), rtol=1e-5)
    assert_allclose(res.predict(x_df[:6]), fresh.predict(x_df[:6]), rtol=1e-6)
    assert res.bootstrap_params.shape == (200, 8)
    assert "Dropped 1 row of x_df" in str(res.summary())
