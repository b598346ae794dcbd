"""Many simple regressions in one call."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from .._fitting.options import FitOptions
from .._layouts.cohorts import sort_by_group
from .._statistics import moderation
from .._statistics.cells import Units
from .._statistics.estimators import ESTIMATORS
from .._statistics.linalg import Array, dot, ratio
from .._support.arguments import as_list, check_choice, check_fraction, draw_seed
from .._support.progress import run_tasks
from .._support.text import count, quoted
from .._tables.frames import column_names
from .block import NUMBERS, Settings, screen_block
from .columns import Cohort, WideData, read_wide

_KEYS = ["outcome", "predictor", "method", "cov_type"]
_COLUMNS = [*_KEYS, *NUMBERS[:6], "qvalue", *NUMBERS[6:], "note"]

#: The fewest predictors that share their variances: on request, and by default.
FEWEST, ENOUGH = 10, 50
_UNSHARED = "Too few predictors vary in this condition to share their variances. "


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
    moderate: bool | None = None,
    adjust: str = "fdr_bh",
    alpha: float = 0.05,
    n_resamples: int = 2000,
    rng: Any = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Regress each outcome on each predictor, one at a time, in each condition.

    Choose hits by ``qvalue``, which adjusts the association test's p-value, and report
    their slopes' score sets, from ``cov_type="score"``. Every row equals the single
    `FusedOLS` fit with equal weights and the same ``rng``, but for a moderated
    ``association_pvalue``. With few groups, any predictor that follows the outcome's
    course across them will be a hit, whether or not it acts on the outcome.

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
    moderate : bool, optional
        Whether the association test shares variances across the predictors of a
        condition, as limma does. By default it does where 50 or more of them vary;
        ``True`` needs 10.
    adjust : str
        The method of statsmodels' ``multipletests``. It is applied to the association
        tests of all conditions, outcomes and predictors together.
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
    check_choice("moderate", moderate, (None, True, False))
    _check_adjust(adjust)
    if taken := [name for name in by if name in _COLUMNS]:
        raise ValueError(
            f"The result has its own column {quoted(taken)}: rename yours."
        )
    data = read_wide(outcomes, names, x_df, y_df, column_names("groups", groups), by)

    settings = Settings(data.groups, fits, alpha, draw_seed(rng))
    shared = _share_variances(data, moderate)
    tasks = list(_tasks(data, outcomes, shared, settings))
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
    if standardize:
        factor = data.x.deviations()[predictor] / data.y.deviations()[which_outcome]
        table |= {key: table[key] * factor for key in NUMBERS[:4]}
    pvalues = table["association_pvalue"][:: len(fits)]
    table["qvalue"] = _qvalues(pvalues, alpha, adjust).repeat(len(fits))
    texts = np.concatenate(notes).reshape(shape)
    if any(shared):
        texts[[found is None for found in shared]] += _UNSHARED
    table["note"] = _finish_notes(texts, data)
    return pd.DataFrame({key: table[key] for key in [*by, *_COLUMNS]})


def _fits(method: Any, cov_type: Any, n_resamples: int) -> list[FitOptions]:
    methods, kinds = as_list("method", method), as_list("cov_type", cov_type)
    for name in methods:
        check_choice("method", name, list(ESTIMATORS))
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


def _share_variances(
    data: WideData, moderate: bool | None
) -> list[moderation.Moderated | None]:
    """Moderate each condition that has enough predictors, whatever the outcome."""
    fewest = FEWEST if moderate else ENOUGH
    shared: list[moderation.Moderated | None] = [None] * len(data.conditions)
    if (moderate is None or moderate) and data.x.values.shape[1] >= fewest:
        for condition in range(len(shared)):
            moments = _cell_variances(data.x, condition, len(data.groups))
            if moderation.informative(*moments).sum() >= fewest:
                shared[condition] = moderation.moderate(*moments)
    if moderate and not any(shared):
        raise ValueError(
            f"moderate=True needs at least {FEWEST} predictors that vary within the "
            "groups, to learn from their variances. Give more, or leave moderate out."
        )
    return shared


def _cell_variances(x: Cohort, condition: int, size: int) -> tuple[Array, Array, Array]:
    """Return a condition's variances and their df ``(K, G)``, and the overall means."""
    group = np.where(x.condition == condition, x.group, -1)
    present = np.bincount(group[group >= 0], minlength=size) > 0
    n, means, variances = np.zeros((3, size, x.values.shape[1]))
    if present.any():
        rows, sizes = sort_by_group(group, present)
        cells = Units(x.values[rows, None], sizes).moments(1)
        n[present], means[present] = cells.n, cells.mean[:, 0]
        variances[present] = cells.variance[:, 0]
    return variances, np.maximum(n - 1, 0), ratio(dot(n, means), n.sum(axis=0))


def _tasks(
    data: WideData,
    outcomes: list[Any],
    shared: list[moderation.Moderated | None],
    settings: Settings,
) -> Iterator[tuple[Any, ...]]:
    """Cut the screen into blocks whose size does not depend on the workers."""
    resamples = [
        fit.n_resamples for fit in settings.fits if fit.cov_type == "bootstrap"
    ]
    for condition, moderated in enumerate(shared):
        x_rows, y_rows = (
            (cohort.condition == condition) & (cohort.group >= 0)
            for cohort in (data.x, data.y)
        )
        x, x_group = data.x.values[x_rows], data.x.group[x_rows]
        size = max(1, min(4096, 2**19 // max([len(x), *resamples, 1])))
        for name, y in zip(outcomes, data.y.values.T, strict=True):
            rows = y_rows & ~np.isnan(y)
            for start in range(0, x.shape[1], size):
                block = slice(start, start + size)
                yield (
                    *(x[:, block], x_group, y[rows], data.y.group[rows], str(name)),
                    moderated and moderated.take(block),
                    settings,
                )


def _qvalues(pvalues: Array, alpha: float, adjust: str) -> Array:
    qvalues = np.full(pvalues.shape, np.nan)
    if (tested := ~np.isnan(pvalues)).any():
        with np.errstate(divide="ignore"):  # Some methods take the log of 1 - p.
            qvalues[tested] = multipletests(pvalues[tested], alpha, adjust)[1]
    return qvalues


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
