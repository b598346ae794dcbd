"""The public classes of the proportional hazards model, and its plot."""

from typing import Any, Self

import numpy as np
import pandas as pd

from ..._fitting.contrasts import PredictionResults, tested
from ..._formulas import namespace
from ..._layouts.from_arrays import from_arrays
from ..._layouts.from_formula import from_formula
from ..._layouts.from_wide import from_wide
from ..._reporting.description import Description
from ..._reporting.pictures.response import Curves
from ..._statistics.linalg import ROUNDING, Array, ratio
from ..._statistics.nonlinear.links import Link
from ..._support.arguments import check_choice
from ..._tables.wide import read_survival_table
from ..base import (
    MATCHING,
    MeanResponse,
    OutcomeModel,
    OutcomeResults,
    by_group,
    read_by_name,
)
from .equations import HazardProblem, Survival, Times

_NO_STATUS = (
    "No status was given, so every time counts as an event. If some units were still "
    "without one when last seen, pass status."
)
#: The log link, without the ceiling that keeps a search finite.
_RATIO = Link(np.log, lambda eta: (np.exp(eta),) * 2)


class HazardResponse(MeanResponse):
    """Survival curves and, where a group must be a point, the areas under them."""

    problem: HazardProblem

    def curves(self) -> Curves:
        """Return each group's Kaplan-Meier curve, and what the model gives."""
        problem, data = self.problem, self.problem.data
        times = np.unique([0.0, *problem.baseline[0], problem.outcome.last])
        rows = np.split(problem.observed.rows, problem.outcome.scores.starts[1:])
        return Curves(
            data.plain(data.yname),
            [(steps, alive) for steps, alive, _ in problem.outcome.curves],
            [np.unique(group[group[:, 1] == 0, 0]) for group in rows],
            times,
            np.exp(-problem.group_hazard(times)),
        )


def _restricted_means(outcome: Survival, end: float) -> tuple[Array, Array]:
    """Return each group's mean time up to ``end``, and Greenwood's error."""
    areas, errors = [], []
    for (steps, alive, watched), size in zip(
        outcome.curves, outcome.scores.sizes, strict=True
    ):
        pieces = np.diff(np.minimum(steps, end), append=end) * alive
        jumps = np.diff(ratio(np.ones(1), alive), prepend=1.0) * (alive > 0)
        followed = size * np.append(1.0, watched[:-1])
        areas.append(min(steps[0], end) + pieces.sum())
        errors.append(pieces[::-1].cumsum()[::-1] ** 2 @ ratio(jumps, followed))
    return np.array(areas), np.sqrt(outcome.design_effect.factor * errors)


class FusedPHRegResults(OutcomeResults[HazardProblem]):
    """The results of `FusedPHReg.fit`.

    Its attributes are those of `FusedResults`, but for ``scale``. It has ``converged``
    also where the search ended at an infinite estimate.
    """

    __module__ = "fusedreg"  # Saved files name the class by its public path.

    def _response(self) -> HazardResponse:
        problem, outcome = self._problem, self._problem.outcome
        # Up to this time, every group's curve is known.
        ends = [steps[-1] for steps, alive, _ in outcome.curves if alive[-1] > 0]
        end = float(min(ends, default=outcome.last))
        times = np.unique(np.minimum([0.0, *problem.baseline[0], end], end))
        starts, widths = times[:-1], np.diff(times)
        return HazardResponse(
            self._fit,
            problem,
            f"Mean {self._data.plain(self._data.yname)}, up to {end:g}",
            _restricted_means(outcome, end),
            np.exp(-problem.group_hazard(starts)) @ widths,
            lambda rows: np.exp(-problem.cumulative_hazard(rows, starts)) @ widths,
            (0, end),
        )

    def _description(self) -> Description:
        events, yname = self._problem.rarer[0], self._data.plain(self._data.yname)
        censored = self.nobs_y - events
        status = self._problem.observed.levels
        return Description(
            "FusedPHReg Regression Results",
            f"a proportional hazards model of {yname} {MATCHING}",
            "the hazard",
            [("Event:", f"{status[0]} = 1" if status else "every time")],
            [("Events:", f"{events}"), ("Censored:", f"{censored}")],
            "hazard ratio",
            details=[
                f"Of {self.nobs_y:,} times, {events:,} were events and {censored:,} "
                "censored; groups were compared by their log-rank scores. A hazard "
                "ratio above 1 means earlier events.",
                *self._pooling(),
            ],
            notes=[_NO_STATUS] * (not self._problem.observed.counted),
        )

    @property
    def group_table(self) -> pd.DataFrame:
        """Each group's sizes, predictors, events and Kaplan-Meier median time."""
        outcome = self._problem.outcome
        events = outcome.scores.sums(self._problem.observed.rows[:, 1]).astype(int)
        medians = [_median(times, alive) for times, alive, _ in outcome.curves]
        return by_group(self._data, events=events, median=medians)

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        pred_type: str = "hr",
        times: Any = None,
    ) -> Any:
        """Return hazard ratios or survival curves, for a unit with ``exog``.

        Parameters
        ----------
        exog, transform
            As for `FusedResults.predict`; by default, each group, averaged over its
            units with X.
        pred_type : {"hr", "lhr", "surv", "cumhaz"}
            As in statsmodels: the hazard ratio against a unit whose predictors are all
            zero, or its logarithm; the survival curve; or the cumulative hazard. A
            group's hazard ratio is that at its means.
        times : float or array_like, optional
            Where to give a curve; by default, at the times of events. It is NaN after
            the last unit was seen.

        Returns
        -------
        Series or DataFrame
            Under the index of ``exog``; a curve has a column for each time.
        """
        check_choice("pred_type", pred_type, ("hr", "lhr", "surv", "cumhaz"))
        problem, (design, index) = self._problem, self._design(exog, transform)
        if pred_type in ("hr", "lhr"):
            if times is not None:
                raise ValueError(
                    'A hazard ratio is the same at all times. Use pred_type="surv", or '
                    "leave times out."
                )
            with np.errstate(over="ignore"):
                found = self._limit(design)
                return pd.Series(np.exp(found) if pred_type == "hr" else found, index)
        times = problem.baseline[0] if times is None else _checked(times)
        if exog is None:
            hazard = problem.group_hazard(times)
        else:
            hazard = problem.cumulative_hazard(design, times)
        curves = np.exp(-hazard) if pred_type == "surv" else hazard
        return pd.DataFrame(curves, index, pd.Index(times, name=self._data.yname))

    def _prediction(
        self, design: Array, index: pd.Index, of_groups: bool
    ) -> PredictionResults:
        return PredictionResults(self._fit, design, index, _RATIO, describe=tested)


def _median(times: Array, alive: Array) -> float:
    """Return when a curve passes a half: the middle of any stretch at that level."""
    reached, passed = times[alive <= 0.5 + ROUNDING], times[alive < 0.5 - ROUNDING]
    return np.mean([*reached[:1], *passed[:1]] or [np.inf]).item()


def _checked(times: Any) -> Array:
    values = np.atleast_1d(times)
    if values.ndim > 1 or values.dtype.kind not in "iuf" or not (values >= 0).all():
        raise ValueError("times must be a number or a list of numbers, none negative.")
    return values.astype(float)


class FusedPHReg(OutcomeModel[HazardProblem, FusedPHRegResults]):
    """Proportional hazards regression on X, from two cohorts that share only groups.

    The model is ``S(t | X) = exp(-L(t) exp(b'X))`` for each unit, in every group, with
    any baseline ``L``. Times may be tied, and censoring may differ between groups. Most
    users want `from_formula`.

    Parameters
    ----------
    endog : array_like
        The time of each unit of the Y cohort.
    exog : array_like
        The design, one row for each unit of the X cohort. It needs no constant.
    status : array_like, optional
        1, True, yes or dead for an event, and 0, False, no or alive for a censored
        time. By default, all are events.
    endog_groups, exog_groups, missing, endog_cluster, exog_cluster
        As for `FusedOLS`.

    Examples
    --------
    >>> from fusedreg import FusedPHReg, datasets
    >>> x_df, y_df = datasets.simulated_outcomes()
    >>> model = FusedPHReg.from_formula(
    ...     "days ~ IL6", x_df, y_df, groups="dose", status="died"
    ... )
    >>> model.fit().nobs_y
    60
    """

    __module__ = "fusedreg"  # Saved files name the class by its public path.
    _results, _pose = FusedPHRegResults, HazardProblem

    def __init__(
        self,
        endog: Any,
        exog: Any,
        endog_groups: Any,
        exog_groups: Any,
        *,
        status: Any = None,
        missing: str = "drop",
        endog_cluster: Any = None,
        exog_cluster: Any = None,
    ) -> None:
        dataset = read_by_name(from_arrays, Times(), locals(), status=status)
        self._problem = HazardProblem(dataset)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        x_df: Any = None,
        y_df: Any = None,
        *,
        groups: Any,
        status: Any = None,
        cluster: Any = None,
        missing: str = "drop",
        eval_env: Any = 0,
        data: Any = None,
        subset: Any = None,
        unit: Any = None,
        along: str | None = None,
        lag: float = 0,
        unexposed: Any = None,
    ) -> Self:
        """Build a model from a formula and the cohorts' tables.

        Parameters
        ----------
        formula : str
            A patsy formula such as ``"days ~ IL6"``, which is run as code. The response
            is the time of the event, or the last time that a unit was seen without it.
        status : str, optional
            A column of the Y cohort: 1, True, yes or dead for an event, and 0, False,
            no or alive for a censored time. By default, all are events.
        x_df, y_df, groups, cluster, missing, eval_env, data, subset, unit, along, lag
            As for `FusedOLS.from_formula`, but X is never interpolated.
        unexposed : dict, optional
            As for `FusedOLS.from_formula`.

        Returns
        -------
        FusedPHReg
        """
        given = locals() | {"namespace": namespace.capture(eval_env)}
        return cls._of(read_by_name(from_formula, Times(status), given))

    @classmethod
    def from_wide(
        cls, x_wide: Any, y_wide: Any, *, xname: str = "x", yname: str = "y"
    ) -> Self:
        """Build a model with one predictor from tables laid out as in Prism.

        Parameters
        ----------
        x_wide, y_wide, xname, yname
            As for `FusedOLS.from_wide`. But ``y_wide`` is Prism's survival table: a
            column of times, and each unit's status under its group, coded as for
            `from_formula`. If it holds only times by group, all are events.

        Returns
        -------
        FusedPHReg
        """
        y = read_survival_table(y_wide, "y_wide")
        return cls._of(from_wide(x_wide, y, str(xname), str(yname), Times()))
