"""The Kaplan-Meier curve."""

import numpy as np

from .linalg import Array, ratio


def kaplan_meier(times: Array, events: Array) -> tuple[Array, Array, Array]:
    """Return the distinct times, and after each the curves of events and censoring.

    A unit censored at the time of an event was at risk of that event.
    """
    distinct, position = np.unique(times, return_inverse=True)
    leaving = np.bincount(position)
    died = np.bincount(position, events)
    at_risk = leaving[::-1].cumsum()[::-1]
    censored = ratio(leaving - died, at_risk - died)
    return distinct, (1 - died / at_risk).cumprod(), (1 - censored).cumprod()
