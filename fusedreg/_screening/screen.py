"""Many simple regressions in one call."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._fitting.options import FitOptions, combinations
from .._fitting.refusals import not_plain_units
from .._statistics.intervals import score_curve
from .._statistics.moderation import Moderated
from .._support.absent import explained
from .._support.arguments import as_list, check_choice, check_fraction, draw_seed
from .._support.progress import run_tasks
from .._support.text import announce, quoted
from .._tables.frames import column_names
from ..exceptions import DataError
from .alerts import alerts, controls
from .animals import by_animal
from .block import Setting, screen_block
from .cohorts import ScreenData, read_screen
from .counts import log_expression
from .dependence import dependence
from .expression import read_expression
from .sharing import share_variances, uneven
from .table import COLUMNS, Findings, check_adjust


@explained
def screen(
    outcome: Any,
    predictors: Any,
    x_df: Any,
    y_df: Any = None,
    *,
    groups: Any,
    by: Any = None,
    cluster: Any = None,
    unit: Any = None,
    samples: Any = None,
    counts: bool = False,
    method: str | Sequence[str] = "moments",
    cov_type: str | Sequence[str] | None = None,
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

    Choose hits by ``qvalue``, which adjusts the association test's p-value, and where a
    hit is ``reportable``, report ``report_low`` to ``report_high``. Every row equals
    the single `FusedOLS` fit with equal weights and the same ``rng``, and its
    `findings`, but for a moderated ``association_pvalue``. With few groups, any
    predictor that follows the outcome's course across them will be a hit, whether or
    not it acts on the outcome.

    Parameters
    ----------
    outcome : str or list of str
        Column names of ``y_df``. Names are never evaluated.
    predictors : str, list of str or None
        Column names of ``x_df``, or its genes. None is every gene of an AnnData, or
        of a matrix with ``samples``.
    x_df : DataFrame or AnnData
        A table with one row a unit; a matrix with one row a gene and one column a
        sample, together with ``samples``; or an AnnData, whose ``X`` may be sparse and
        whose ``obs`` is its sample sheet.
    y_df : DataFrame, optional
        The outcomes' table. Without it they are in ``x_df`` or in the sample sheet.
    groups : str or list of str
        The columns whose combinations form the groups.
    by : str or list of str, optional
        The columns whose combinations are fitted separately.
    cluster : str or list of str, optional
        The columns that mark dependent rows, such as a cage or an animal, as for
        `FusedOLS.from_formula`.
    unit : str or list of str, optional
        The column that names the animal, whose rows within a group are averaged, as
        for `FusedOLS.from_formula`. With ``counts``, it is their logarithms that are.
    samples : DataFrame, optional
        The sample sheet of a matrix, with the columns of ``groups`` and ``by``. One of
        its columns, or its index, holds the names of the matrix's columns.
    counts : bool
        Whether the predictors are raw counts of reads. Genes too low to test are then
        dropped, with a warning of how many. The rest are normalised by the median of
        ratios, and slopes are per doubling. The depths come from all the genes of a
        matrix or an AnnData, and from the named columns of a plain table.
    method, cov_type : str or list of str
        As for `FusedOLS.fit`. Every combination is fitted, but the naive test only
        once, with moments. With ``cov_type="random"`` a hit must also stand out from
        the groups' own effects: ``association_pvalue`` is no less than ``pvalue``,
        nor than the naive test's.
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
    outcomes = as_list("outcome", outcome)
    by = [] if by is None else column_names("by", by)
    fits = combinations(
        method, cov_type, n_resamples=n_resamples, seeded=rng is not None
    )
    check_fraction("alpha", alpha)
    check_choice("moderate", moderate, (None, True, False))
    check_choice("counts", counts, (True, False))
    check_adjust(adjust)
    if taken := [name for name in by if name in COLUMNS]:
        raise ValueError(
            f"The result has its own column {quoted(taken)}: rename yours."
        )
    groups = column_names("groups", groups)
    data = read_screen(
        outcomes, predictors, x_df, y_df, samples, groups, by, cluster, unit
    )
    if counts:
        every = None if predictors is None else read_expression(None, x_df, samples)
        data = log_expression(data, every.genes if every else data.x)
    rows, data = by_animal(data, unit)
    normalised, (unused, is_dependent) = controls(rows), dependence(rows, fits)
    data.notes.extend(alerts(rows, counts) + normalised + unused)
    for fit in fits:
        if reason := not_plain_units(fit, bool(data.cluster)):
            raise DataError(reason)
    data.notes.extend(fits[0].idle * all(fit.idle for fit in fits))
    announce(data.notes)

    shared = share_variances(data, moderate)
    announce(uneven(shared))
    troubles = is_dependent, bool(normalised)
    tasks = list(_tasks(data, shared, fits, alpha, draw_seed(rng), *troubles))
    sizes = [task[0].shape[1] for task in tasks]
    blocks = run_tasks(screen_block, tasks, sizes, "predictors", n_jobs, progress)

    findings = Findings(data, fits, blocks)
    if standardize:
        findings.standardize()
    findings.adjust(adjust, alpha)
    findings.explain(np.array([[bool(found) for found in row] for row in shared]))
    return findings.frame(by)


def _depth(fit: FitOptions, groups: int) -> int:
    """Return about how many values a fit holds at a time for each predictor."""
    if fit.interval.resamples:
        return fit.n_resamples
    knots = 100 if fit.interval.inverted is score_curve else 20
    return knots * groups * fit.interval.inverts


def _tasks(
    data: ScreenData,
    shared: Sequence[Sequence[Moderated | None]],
    fits: Sequence[FitOptions],
    *others: Any,
) -> Iterator[tuple[Any, ...]]:
    """Cut the screen into blocks whose size does not depend on the workers."""
    depth = max(_depth(fit, len(data.groups)) for fit in fits)
    if any(labels.spans_groups for labels in data.labels):  # Any two cells may link.
        depth = max(depth, (2 * len(data.groups)) ** 2)
    blocks = [(part, data.x.values[:, part]) for part in data.x.slices(depth)]
    for condition, by_outcome in enumerate(shared):
        for outcome, moderated in enumerate(by_outcome):
            y, yname = data.y[:, outcome], str(data.outcomes[outcome])
            labels = data.of_outcome(condition, outcome)
            setting = Setting(
                y, yname, labels, data.groups, data.cluster, fits, *others
            )
            for part, x in blocks:
                yield x, moderated and moderated.take(part), setting
