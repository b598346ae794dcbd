"""Data and comparisons that several test modules share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fusedreg import Design, FusedOLS

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"

weak_is_fine = pytest.mark.filterwarnings("ignore::fusedreg.WeakSeparationWarning")
#: One sample in twenty fails the lack-of-fit test by chance.
misfit_is_fine = pytest.mark.filterwarnings("ignore:One line does not fit")
warnings_are_fine = pytest.mark.filterwarnings("ignore::fusedreg.FusedWarning")

KINDS = [
    {},
    {"use_t": False},
    {"cov_type": "naive"},
    {"cov_type": "bootstrap", "n_resamples": 300, "rng": 0},
    {"method": "wasserstein"},
    {"method": "wasserstein", "cov_type": "bootstrap", "n_resamples": 300, "rng": 0},
    {"bias_correction": True},
    {"method": "wasserstein", "bias_correction": True},
    {"cov_type": "bootstrap", "bias_correction": True, "n_resamples": 300, "rng": 0},
]
#: The kinds of fit that later releases added to the first's, which are `KINDS`.
LATER_KINDS = [{"cov_type": "score"}]
every_kind = pytest.mark.parametrize(
    "kind",
    KINDS + LATER_KINDS,
    ids=lambda kind: "-".join(map(str, kind.values())) or "default",
)

S1 = Design([10, 11, 12, 13], 0.75, [1, 2], 14.3)
TWO = Design(
    [[0, 0], [1, 3], [2, 1], [3, 4], [4, 0], [5, 2]],
    [[0.5, 0.2], [0.2, 0.4]],
    [1, 2, -1],
    2,
    n_x=[8, 9, 7, 10, 8, 12],
    n_y=[9, 7, 8, 8, 11, 7],
)


def model_of(x_df, y_df, formula=None, **options):
    """Model a sample of a `Design`, by default on all its predictors."""
    formula = formula or "y ~ " + " + ".join(x_df.columns.drop("group"))
    return FusedOLS.from_formula(formula, x_df, y_df, groups="group", **options)


def lung_model(x_df, y_df=None, formula="septum ~ IL6", **options):
    return FusedOLS.from_formula(formula, x_df, y_df, groups="time", **options)


def frames(x, y):
    """Return tables from lists of each group's values."""
    return tuple(
        pd.DataFrame(
            [(k, v) for k, cell in enumerate(cells) for v in cell], columns=names
        )
        for cells, names in ((x, ["group", "x"]), (y, ["group", "y"]))
    )


def plain_moments(x_df, y_df, ddof=1):
    """Return m, G, n_x, the mean and variance of y, and n_y, by pandas."""
    x = [cell.drop(columns="group") for _, cell in x_df.groupby("group")]
    y = y_df.groupby("group")["y"]
    return (
        np.array([cell.mean() for cell in x]),
        np.array([cell.cov(ddof=ddof) for cell in x]),
        np.array([len(cell) for cell in x]),
        y.mean().to_numpy(),
        y.var(ddof=ddof).to_numpy(),
        y.size().to_numpy(),
    )


def numbers(res):
    return np.column_stack([res.params, res.bse, res.pvalues, res.conf_int()])


def assert_same_fit(actual, expected, rtol=1e-9):
    assert_allclose(numbers(actual), numbers(expected), rtol=rtol)
    assert_allclose(actual.scale, expected.scale, rtol=rtol)
    assert (actual.nobs_x, actual.nobs_y) == (expected.nobs_x, expected.nobs_y)


def assert_same_verdict(row, found):
    """Hold a row of a screen to the `findings` of its single fit."""
    assert row.reportable == found.reportable and found.reason in row.note
    assert_allclose(
        [row.report_low, row.report_high, row.implied_correlation],
        [found.lower, found.upper, found.implied_correlation],
        rtol=1e-6,
    )


def prose(res):
    """Return the summary's text on one line."""
    return " ".join(str(res.summary()).split())


def real_data(name):
    """Read a public data set that is kept beside the checkout, or skip."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is not distributed with the project")
    return pd.read_csv(path)
