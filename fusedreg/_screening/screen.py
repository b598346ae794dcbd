"""Many simple regressions in one call."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from .._fitting.options import METHODS, FitOptions
from .._statistics.linalg import Array
from .._support.arguments import as_list, check_choice, check_fraction, draw_seed
from .._support.progress import run_tasks
from .._support.text import count, quoted
from .._tables.frames import column_names
from .block import NUMBERS, Settings, screen_block
from .columns import WideData, read_wide

_KEYS = ["outcome", "predictor", "method", "cov_type"]
_COLUMNS = [*_KEYS, *NUMBERS[:5], "qvalue", *NUMBERS[5:], "note"]


def screen(
    outcome: Any,
    predictors: Any,
    x_df: Any,
    y_df: Any = None,
    *,
    groups: Any,
    by: Any = None,
    method: str | Sequence[str] = "moments",
    cov_type: str | Sequence[str] = "delta",
    standardize: bool = False,
    adjust: str = "fdr_bh",
    alpha: float = 0.05,
    n_resamples: int = 2000,
    rng: Any = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Regress each outcome on each predictor, one at a time, in each condition.

    Every row equals the single `FusedOLS` fit with equal weights and the same
    ``rng``. With few groups, any predictor that follows the outcome's course across
    them will be a hit, whether or not it acts on the outcome.

    Parameters
    ----------
    outcome, predictors : str or list of str
        Column names of ``y_df`` and of ``x_df``. They are never evaluated.
    x_df, y_df : DataFrame
        As for `FusedOLS.from_formula`.
    groups : str or list of str
        The columns whose combinations form the groups.
    by : str or list of str, optional
        The columns whose combinations are fitted separately.
    method, cov_type : str or list of str
        As for `FusedOLS.fit`. Every combination is fitted, but the naive test only
        once, with moments.
    standardize : bool
        Whether to scale each variable by its mean and standard deviation over all
        conditions.
    adjust : str
        The method of statsmodels' ``multipletests``, applied within each kind of fit.
    alpha : float
        One less the confidence level.
    n_resamples, rng
        As for `FusedOLS.fit`.
    n_jobs : int
        The number of joblib workers. It does not change the result.
    progress : bool, optional
        Whether to show a progress bar; by default, only in a long run.

    Returns
    -------
    DataFrame
        One row for each condition, outcome, predictor and fit. A fit that cannot be
        made is NaN, with the reason in ``note``.
    """
    outcomes, names = as_list("outcome", outcome), as_list("predictors", predictors)
    by = [] if by is None else column_names("by", by)
    fits = _fits(method, cov_type, n_resamples)
    check_fraction("alpha", alpha)
    _check_adjust(adjust)
    if taken := [name for name in by if name in _COLUMNS]:
        raise ValueError(
            f"The result has its own column {quoted(taken)}: rename yours."
        )
    data = read_wide(
        outcomes, names, x_df, y_df, column_names("groups", groups), by, standardize
    )

    settings = Settings(data.groups, fits, alpha, draw_seed(rng))
    tasks = list(_tasks(data, outcomes, settings))
    sizes = [task[0].shape[1] for task in tasks]
    results = run_tasks(screen_block, tasks, sizes, "predictors", n_jobs, progress)
    numbers, notes = zip(*results, strict=True)

    shape = len(data.conditions), len(outcomes), len(names), len(fits)
    condition, which_outcome, predictor, fit = np.indices(shape).reshape(4, -1)
    table: dict[Any, Any] = {
        name: data.conditions.index.get_level_values(level)[condition]
        for level, name in enumerate(by)
    }
    table["outcome"] = pd.Index(outcomes)[which_outcome]
    table["predictor"] = pd.Index(names)[predictor]
    for key in ("method", "cov_type"):
        table[key] = pd.Index([getattr(options, key) for options in fits])[fit]
    table |= zip(
        NUMBERS, np.concatenate(numbers, axis=1).reshape(len(NUMBERS), -1), strict=True
    )
    table |= {key: table[key].astype(int) for key in NUMBERS[-3:]}
    table["qvalue"] = _qvalues(table["pvalue"].reshape(-1, len(fits)), alpha, adjust)
    table["note"] = _finish_notes(np.concatenate(notes).reshape(shape), data)
    return pd.DataFrame({key: table[key] for key in [*by, *_COLUMNS]})


def _fits(method: Any, cov_type: Any, n_resamples: int) -> list[FitOptions]:
    methods, kinds = as_list("method", method), as_list("cov_type", cov_type)
    for name in methods:
        check_choice("method", name, METHODS)
    pairs = [(name, kind) for name in methods for kind in kinds if kind != "naive"]
    if "naive" in kinds:  # Asked for alone with Wasserstein, it is an error.
        pairs.append(
            ("moments" if pairs or "moments" in methods else methods[0], "naive")
        )
    return [FitOptions(*pair, n_resamples=n_resamples) for pair in pairs]


def _check_adjust(adjust: str) -> None:
    try:
        multipletests([0.5], method=adjust, is_sorted=True)
    except (ValueError, AttributeError):
        raise ValueError(
            f"Unknown adjust {adjust!r}: use a method of statsmodels' multipletests, "
            'such as "fdr_bh", "holm" or "bonferroni".'
        ) from None


def _tasks(
    data: WideData, outcomes: list[Any], settings: Settings
) -> Iterator[tuple[Any, ...]]:
    """Cut the screen into blocks whose size does not depend on the workers."""
    resamples = [
        fit.n_resamples for fit in settings.fits if fit.cov_type == "bootstrap"
    ]
    for condition in range(len(data.conditions)):
        x_rows, y_rows = (
            (cohort.condition == condition) & (cohort.group >= 0)
            for cohort in (data.x, data.y)
        )
        x, x_group = data.x.values[x_rows], data.x.group[x_rows]
        size = max(1, min(4096, 2**19 // max([len(x), *resamples, 1])))
        for name, y in zip(outcomes, data.y.values.T, strict=True):
            rows = y_rows & ~np.isnan(y)
            for start in range(0, x.shape[1], size):
                block = x[:, start : start + size]
                yield block, x_group, y[rows], data.y.group[rows], str(name), settings


def _qvalues(pvalues: Array, alpha: float, adjust: str) -> Array:
    qvalues = np.full(pvalues.shape, np.nan)
    for p, q in zip(pvalues.T, qvalues.T, strict=True):
        if (tested := ~np.isnan(p)).any():
            with np.errstate(divide="ignore"):  # Some methods take the log of 1 - p.
                q[tested] = multipletests(p[tested], alpha, adjust)[1]
    return qvalues.ravel()


def _finish_notes(notes: Array, data: WideData) -> list[str]:
    """Add the count of dropped rows, and put a reading fault in place of the rest."""
    x_missing, y_missing = np.isnan(data.x.values), np.isnan(data.y.values)
    for condition, by_outcome in enumerate(notes):
        x_rows, y_rows = data.x.condition == condition, data.y.condition == condition
        for texts, absent in zip(by_outcome, y_missing.T, strict=True):
            if data.stacked:
                dropped = x_missing[(x_rows | y_rows) & absent].sum(axis=0)
            else:
                dropped = x_missing[x_rows].sum(axis=0) + absent[y_rows].sum()
            for number in np.unique(dropped[dropped > 0]):
                texts[dropped == number] += (
                    f"Dropped {count(number, 'row')} with a missing value."
                )
    for predictor, fault in data.faults.items():
        notes[:, :, predictor] = fault
    return [text.rstrip() for text in notes.ravel()]
