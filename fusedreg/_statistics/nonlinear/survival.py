"""Censored times, as each group's Kaplan-Meier curve."""

from dataclasses import replace

import numpy as np

from ..cells import Units
from ..kaplan_meier import kaplan_meier
from ..linalg import Array
from .dependence import DesignEffect
from .equations import Model
from .kinds import Exceedance
from .links import HAZARD, match_levels

#: The most times at which curves are compared. More add time but little precision.
MOST_TIMES = 32
#: The most times at which the baseline is estimated, for predictions.
BASELINE_TIMES = 256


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
        #: Each group's `kaplan_meier`, and the last time at which any unit was seen.
        self.curves = [
            kaplan_meier(*g.T) for g in np.split(rows.values, rows.starts[1:])
        ]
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
            after, before = (
                np.searchsorted(steps, times, s) for s in ("right", "left")
            )
            found[0, :, k] = np.append(1.0, alive)[after]
            found[1, :, k] = np.append(1.0, watched)[before]
        return found
