"""Censored times: how they are read, and each group's Kaplan-Meier curve as data."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._fitting.nonlinear import OutcomeProblem
from ..._formulas.matrices import read_columns
from ..._formulas.parsing import Side
from ..._layouts.dataset import Observed
from ..._layouts.responses import STATUS, Field, Reader
from ..._statistics.cells import Units
from ..._statistics.kaplan_meier import kaplan_meier
from ..._statistics.linalg import Array
from ..._statistics.nonlinear.dependence import DesignEffect
from ..._statistics.nonlinear.equations import Model
from ..._statistics.nonlinear.links import HAZARD, match_levels
from ..._statistics.nonlinear.outcome import Exceedance, Outcome
from ..._support.text import Note
from ..._tables.frames import Table, header_key, words
from ..._tables.status import check_no_marks, question_status, read_status
from ..._tables.values import Column
from ...exceptions import DataError, DataWarning, IdentificationError

#: The most times at which curves are compared. More add time but little precision.
MOST_TIMES = 32
#: The most times at which the baseline is estimated, for predictions.
BASELINE_TIMES = 256
_LIKE_STATUS = re.compile("status|event|censor(ed)?|died|dead|death|alive|outcome|fate")


@dataclass(frozen=True)
class Times(Reader):
    """Times, and the column ``status``, without which all of them are events."""

    status: Any = None
    has_levels = True

    def with_status(self, name: Any) -> "Times":
        """Return a reader that takes the column ``name`` as the status."""
        return Times(name)

    def columns(self, side: Side, table: Table) -> dict[str, Column]:
        """Read the times, and make the status one of the columns that a row needs."""
        try:
            columns = read_columns(side, table, "number")
        except DataError:
            for name in side.columns:
                check_no_marks(table.column(name), table.describe(name))
            raise
        if self.status is not None:
            columns[STATUS] = read_status(table, self.status)
            side.uses[STATUS] = header_key(self.status), False
        return columns

    def remarks(
        self, columns: Mapping[str, Column], table: Table, not_y: Array | bool = False
    ) -> list[Note]:
        """Question the status, and blank times, which are often the survivors'."""
        parts = list(columns.values())[: None if self.status is None else -1]
        # A time that is computed from several columns is not known yet.
        total = np.sum([part.values for part in parts], axis=0)
        times = total if len(parts) == 1 else 0 * total
        return question_status(table, self.status, times, not_y)

    def unused(self, table: Table) -> list[Note]:
        """Warn if there is no status, but a column that is named like one."""
        names = [] if self.status is not None else list(table.headers)[:40]
        return [
            Note(
                f"Every time was taken as an event, although {table.title} has a "
                f"column {name!r}. If some units were still without one when last "
                "seen, pass status: 1 for an event and 0 for a censored time.",
                DataWarning,
            )
            for name in names
            if _LIKE_STATUS.fullmatch(words(name))
        ][:1]

    def observed(self, fields: list[Field]) -> Observed:
        """Return each row's time and event."""
        time, times = fields[0], fields[0].column.values
        time.refuse(
            times < 0,
            "is negative",
            "Give times as they were measured from the start, with no logarithm.",
        )
        events = fields[1].column.values if fields[1:] else np.ones(len(times))
        if not events.any():
            raise IdentificationError(
                f"There are no events: every {fields[1].name} is 0, which means "
                "censored. A status is 1 for an event; if it is coded the other way "
                "round, reverse it. Otherwise there is no hazard to explain."
            )
        if events[times == times.max()].all() and not events[times < times.max()].any():
            raise IdentificationError(
                f"Every unit that was followed to {time.name} {times.max():g} had its "
                "event then, and none had it before, so there is nothing to explain. "
                "Check the times, and that status is 1 for an event, not a survivor."
            )
        status = tuple(field.name for field in fields[1:])
        return Observed(np.column_stack([times, events]), status, bool(status))


class Survival(Exceedance):
    """``rows`` of a time and an event, with ``S(t) = exp(-L(t) exp(b'x))``.

    The levels are ``a_j = log L(t_j)``. With ``G_k`` the group's curve of censoring and
    ``l_j`` the pooled hazard, a group's log-rank score is, up to a constant,
    ``sum_j A_jk S_k(t_j)`` for::

        A_jk = G_k(t_{j+1}) (1 - l_{j+1}) - G_k(t_j)

    That is linear in the curve, and so in the X cohort's units.
    """

    def __init__(self, rows: Units) -> None:
        (times, events), sizes = rows.values.T, rows.sizes
        self.link, self.dof = HAZARD, np.full(len(sizes), np.inf)
        distinct, pooled, _ = kaplan_meier(times, events)
        hazard = (1 - pooled / np.append(1.0, pooled[:-1])).cumsum()
        own = events - hazard[np.searchsorted(distinct, times)]
        self.scores = replace(rows, values=own[:, None])
        self.design_effect = DesignEffect.of_scores(self.scores)
        groups = np.split(rows.values, rows.starts[1:])
        #: Each group's `kaplan_meier`, and the last time at which any unit was seen.
        self.curves = [kaplan_meier(*group.T) for group in groups]
        self.last, self.all_ended = float(distinct[-1]), bool(pooled[-1] == 0)

        # After a last event that leaves nobody at risk, there is nothing to compare.
        ended = np.sort(times[events > 0])
        self._ended = ended = ended[ended < self.last] if self.all_ended else ended
        self.n_times = int(np.count_nonzero(np.diff(ended))) + 1
        self.times = self._chosen(MOST_TIMES)
        # The censoring within an interval is read at its middle event.
        last = np.searchsorted(ended, self.times, side="right")
        middles = ended[(last + np.append(0, last[:-1])) // 2]
        self.observed, watched = self._at(self.times)
        self.effective, self._followed = watched * sizes, self._at(middles)[1] * sizes

        at_times = pooled[np.searchsorted(distinct, self.times)]
        self.score_weights = -watched
        self.score_weights[:-1] += watched[1:] * (at_times[1:] / at_times[:-1])[:, None]

    @property
    def followed(self) -> Array:
        """``(J, K)``: the group's size times its curve of censoring."""
        return self._followed

    def baseline(self, model: Model, params: Array) -> tuple[Array, Array]:
        """Return times of events, and ``log L`` at each, for the slopes ``params``."""
        times, eta = self._chosen(BASELINE_TIMES), model.columns @ params[:, None]
        observed, watched = self._at(times)
        shares = watched * self.scores.sizes
        shares /= shares.sum(axis=1, keepdims=True)
        pooled, levels = (shares * observed).sum(axis=1, keepdims=True), []
        for start in range(0, len(times), MOST_TIMES):
            chunk = slice(start, start + MOST_TIMES)

            def pool(values: Array, shares: Array = shares[chunk]) -> Array:
                return (model.average(values) * shares[..., None]).sum(axis=1)

            with np.errstate(all="ignore"):
                levels.append(match_levels(HAZARD, eta, pooled[chunk], pool)[0][:, 0])
        found = np.maximum.accumulate(np.concatenate(levels))
        if self.all_ended:
            return np.append(times, self.last), np.append(found, np.inf)
        return times, found

    def _chosen(self, most: int) -> Array:
        """Return the times of events, or ``most`` quantiles of them."""
        ended = self._ended
        if self.n_times <= most:
            return np.unique(ended)
        ranks = np.ceil(np.arange(1, most + 1) * len(ended) / most).astype(int)
        return np.unique(ended[ranks - 1])

    def _at(self, times: Array) -> Array:
        """Return the shares alive after ``times``, and uncensored before them."""
        found = np.empty((2, len(times), len(self.curves)))
        for k, (steps, alive, watched) in enumerate(self.curves):
            after = np.searchsorted(steps, times, side="right")
            before = np.searchsorted(steps, times, side="left")
            found[0, :, k] = np.append(1.0, alive)[after]
            found[1, :, k] = np.append(1.0, watched)[before]
        return found


class HazardProblem(OutcomeProblem):
    """Times with ``S(t) = exp(-L(t) exp(b'x))``."""

    outcome: Survival

    def _outcome(self, rows: Units) -> Outcome:
        return Survival(rows)

    @property
    def rarer(self) -> tuple[int, str]:
        """The units with an event."""
        return int(self.observed.rows[:, 1].sum()), "an event"

    @cached_property
    def baseline(self) -> tuple[Array, Array]:
        """Times of events, and ``log L`` at each, where the predictors are zero."""
        params = self.solution.state.params[:, 0]
        times, levels = self.outcome.baseline(self.equations, params)
        return times, self.user_levels(levels)

    def cumulative_hazard(self, design: Array, times: Array) -> Array:
        """Return it for each row and time; NaN after the last unit was seen."""
        steps, levels = self.baseline
        at = np.append(-np.inf, levels)[np.searchsorted(steps, times, side="right")]
        if self.outcome.n_times > BASELINE_TIMES:  # Then events fall between the steps.
            finite = np.isfinite(levels)
            top = levels[finite].max()
            hazards = np.exp(levels[finite] - top)
            known = np.append(0, steps[finite]), np.append(0, hazards)
            with np.errstate(divide="ignore"):
                at = np.where(at < np.inf, np.log(np.interp(times, *known)) + top, at)
        at[(times > self.outcome.last) & (at < np.inf)] = np.nan
        with np.errstate(over="ignore"):
            return np.exp(self.linear_predictor(design)[:, None] + at)

    def group_hazard(self, times: Array) -> Array:
        """Return minus the log of each group's fitted survival, ``(K, T)``."""
        assert self.data.cells.units is not None
        units, found = self.data.cells.units[0], []
        for chunk in np.split(times, range(16, len(times), 16)):
            alive = np.exp(-self.cumulative_hazard(units.values, chunk))
            found.append(units.sums(alive) / units.sizes[:, None])
        with np.errstate(divide="ignore"):
            return 0.0 - np.log(np.hstack(found))
