"""The table of checks, and the one rule that turns it into a verdict."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._fitting.censored import CensoredProblem
from .._fitting.linear import LinearProblem
from .._fitting.nonlinear import OutcomeProblem
from .._fitting.problem import Problem
from .._statistics.linalg import Array
from .._statistics.linear.diagnostics import WEAK
from .._support.text import Note
from ..exceptions import (
    ConvergenceWarning,
    DataWarning,
    FusedWarning,
    SmallSampleWarning,
    WeakSeparationWarning,
)
from . import about_data, about_fit
from .diagnostics import Diagnostics

#: The level of the checks that are tests, whatever ``alpha`` is. One side gets half.
SIGNIFICANT = 0.05
#: Standard errors that are short by these factors cover about 0.925 and 0.87.
NOTABLE_ERROR, SERIOUS_ERROR = 1.1, 1.3

Condition = Callable[[Diagnostics], Any]


def always(found: Diagnostics) -> bool:
    """The condition that every fit meets."""
    return True


@dataclass(frozen=True)
class Check:
    """What a check says, when, and what follows from it.

    Attributes
    ----------
    words : callable or None
        Given a problem of the class ``of`` and its fit, it yields any notes.
    warning : type or None
        Its notes are also warnings of this class, where it ``warns``.
    fails : callable
        Where it applies. By default, its ``words`` tell.
    because : str
        If given, no slope is reported where it ``fails`` and ``withholds``, and
        unless it ``keeps_pvalue``, no p-value. The text follows "because".
    is_minor : bool
        Whether it is left out where a check withholds the whole fit.
    brief : str
        Its words in a row of a screen, where it ``fails`` and ``warns``.
    """

    words: Callable[..., Iterable[Note]] | None = None
    warning: type[FusedWarning] | None = None
    of: type = Problem
    fails: Condition = always
    warns: Condition = always
    withholds: Condition = always
    because: str = ""
    keeps_pvalue: bool = True
    is_minor: bool = False
    brief: str = ""


#: Notes come in this order, and the first reason to withhold a slope is the one given.
CHECKS = {
    "dependent_rows": Check(
        about_data.dependent_rows,
        DataWarning,
        withholds=lambda d: d.is_dependent,
        because="the rows are not independent",
        keeps_pvalue=False,
    ),
    "several_controls": Check(
        fails=lambda d: d.controls > 1,
        because="the values seem normalised to several controls",
        keeps_pvalue=False,
    ),
    "control": Check(
        partial(about_data.normalised_columns, notable=NOTABLE_ERROR),
        DataWarning,
        withholds=lambda d: d.control_error > SERIOUS_ERROR,
        because="the values seem divided by a control's mean",
    ),
    "limit_of_detection": Check(about_data.values_at_a_limit),
    "convergence": Check(
        about_fit.not_converged,
        ConvergenceWarning,
        fails=lambda d: np.logical_not(d.converged),
        because="the search did not converge",
    ),
    "complete_separation": Check(about_fit.infinite, of=OutcomeProblem),
    "no_maximum": Check(about_fit.endless, WeakSeparationWarning, CensoredProblem),
    "wholly_censored": Check(
        about_fit.wholly_censored,
        WeakSeparationWarning,
        CensoredProblem,
        warns=lambda d: d.ran_off,
        withholds=lambda d: d.ran_off,
        because="it rests on wholly censored groups",
    ),
    # No correlation exceeds 1. Assay error in X, or a second route to Y, implies one.
    "implied_correlation": Check(
        partial(about_fit.implied_correlation, level=SIGNIFICANT / 2),
        DataWarning,
        fails=lambda d: (
            (d.correlation > 1)
            | (d.excess_spread < SIGNIFICANT / 2)
            | (not d.has_noise)
        ),
        # A censored fit is biased by such error, and has no other estimator to turn to.
        warns=lambda d: d.excess_spread < SIGNIFICANT / (2 - d.is_censored),
        withholds=lambda d: (d.excess_spread < SIGNIFICANT / 2) & d.uses_spreads,
        because="assay error seems to bias this estimator",
        brief="The slope cannot hold for single animals, unless X is noisy.",
    ),
    "lack_of_fit": Check(
        about_fit.lack_of_fit,
        DataWarning,
        fails=lambda d: d.lack_of_fit < SIGNIFICANT,
        warns=lambda d: not d.is_random,
        withholds=lambda d: d.assumes_model,
        because="one line does not fit the group means",
        brief="The groups scatter about the line: the p-value is for these groups.",
    ),
    "empty_set": Check(
        fails=lambda d: np.isnan(d.low), because="the test rejects every value"
    ),
    "unbounded_set": Check(  # A bound on one side is an answer.
        fails=lambda d: np.isinf(d.low) & np.isinf(d.high),
        because="its confidence set is unbounded",
    ),
    "weak_separation": Check(
        about_fit.weak_separation,
        WeakSeparationWarning,
        fails=lambda d: (d.separation < WEAK) | d.is_flat,
        withholds=lambda d: np.where(d.report_inverts, d.is_flat, True),
        because="the groups differ too little in it",
        brief=f"Weak separation (below {WEAK:.0f}): std_err is unreliable.",
    ),
    "stray_estimate": Check(
        fails=lambda d: (d.estimate < d.low) | (d.estimate > d.high),
        brief="coef is biased out of the interval to report; a single fit corrects it.",
    ),
    # Over a tenfold range, a spread that grows as the mean's root is uneven threefold.
    "wide_range": Check(
        partial(about_data.wide_range, fold=10, growth=0.5),
        fails=lambda d: (
            (d.separation < WEAK)
            | (d.lack_of_fit < SIGNIFICANT)
            | np.isinf(d.high - d.low)
        ),
    ),
    "impossible_means": Check(about_fit.impossible_means, DataWarning, OutcomeProblem),
    # With fewer events, or fewer units without one, the tests' laws are rough.
    "few_events": Check(
        partial(about_data.few_events, least=5), SmallSampleWarning, OutcomeProblem
    ),
    # With 4 units a group and a steep slope, the sets that are bounded cover about 0.9.
    "few_units_of_x": Check(
        about_data.few_units_of_x,
        of=OutcomeProblem,
        fails=lambda d: np.isfinite(d.high - d.low) & ((d.low > 0) | (d.high < 0)),
        is_minor=True,
    ),
    # With fewer units a cell, intervals other than the default run narrow; with under 5
    # clusters, a 95% percentile interval covers less than 0.9.
    "few_units": Check(
        partial(about_data.few_units, least=10),
        SmallSampleWarning,
        warns=lambda d: d.clusters < 5,
    ),
    # With fewer units a cell, estimated weights cost an interval its level.
    "estimated_weights": Check(
        partial(about_fit.estimated_weights, least=20),
        SmallSampleWarning,
        LinearProblem,
        withholds=lambda d: d.skewed_weights,
        because="skew biases the optimal weights",
    ),
    # A variance that is short by this factor leaves a 95% interval covering about 0.85.
    "naive_interval": Check(
        partial(about_fit.naive_interval, shortfall=2), DataWarning, LinearProblem
    ),
    "ties": Check(about_data.ties),
    "single_unit": Check(about_data.pooled_variance),
    "single_cluster": Check(about_data.single_cluster),
    # With so many times the units of all the others, one cluster sets its cell's mean.
    "dominant_cluster": Check(partial(about_data.dominant_cluster, times=2)),
    "not_gaussian": Check(
        about_data.not_gaussian,
        DataWarning,
        LinearProblem,
        warns=lambda d: d.is_censored,
    ),
    # Over 1% of the draws would be a large part of a 2.5% tail.
    "unsolved_resamples": Check(
        about_fit.unsolved,
        ConvergenceWarning,
        fails=lambda d: d.unsolved > 0,
        warns=lambda d: d.unsolved > 0.01,
    ),
    # A bias of half a standard error takes a 95% interval down to 0.92.
    "attenuation": Check(
        partial(about_fit.attenuation, share=0.5),
        SmallSampleWarning,
        LinearProblem,
        warns=lambda d: not d.fit_inverts,
        is_minor=True,
    ),
    # Below this share of the variance between groups, two digits of it are left.
    "rounding": Check(partial(about_data.rounding, share=1e-14), of=LinearProblem),
    "missing_tests": Check(about_fit.missing_tests),
    "options": Check(about_fit.limits_of_options),
}
_WITHHOLDING = [check for check in CHECKS.values() if check.because]
REASONS = ["", *(check.because for check in _WITHHOLDING)]


def decide(found: Diagnostics) -> tuple[Array, Array]:
    """Return each slope's place in `REASONS`, and whether its p-value stands."""
    first, has_pvalue = np.zeros((), dtype=int), np.ones((), dtype=bool)
    for place, check in reversed(list(enumerate(_WITHHOLDING, 1))):
        withheld = np.logical_and(check.fails(found), check.withholds(found))
        first = np.where(withheld, place, first)
        has_pvalue = has_pvalue & (check.keeps_pvalue | ~withheld)
    return first, has_pvalue


def briefly(found: Diagnostics, reasons: Array) -> Iterator[tuple[Array, str]]:
    """Yield the notes of a screen's rows, each with where it applies."""
    for place in np.flatnonzero(np.bincount(reasons)[1:]) + 1:
        yield reasons == place, f"Report no slope, because {REASONS[place]}."
    for check in CHECKS.values():
        if check.brief:
            yield np.logical_and(check.fails(found), check.warns(found)), check.brief
