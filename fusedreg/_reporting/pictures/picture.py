"""The whole picture of a fit: its points, its curves and what it says."""

from dataclasses import dataclass

import numpy as np

from ..._statistics.linalg import Array
from ..._support.arguments import check_fraction
from .predictor import Sweep, predictor_of
from .response import Means, Response
from .verdict import Verdict, verdict


@dataclass(frozen=True)
class Trace:
    """The ``fitted`` response along a ``sweep``, with any ``band`` ``(G, 2)``."""

    sweep: Sweep
    fitted: Array
    band: Array | None


@dataclass(frozen=True)
class Picture:
    """The groups' ``means`` against the predictor ``xname``, and the fit's ``traces``.

    Attributes
    ----------
    expected : ndarray or None
        Each group's fitted mean, where that is off the curve: the mean of a curve
        over a group's X is not the curve at its mean.
    """

    xname: str
    means: Means
    traces: list[Trace]
    expected: Array | None
    verdict: Verdict


def picture_of(response: Response, term: str | None, alpha: float) -> Picture:
    """Return the picture of a slope, or of the column behind several."""
    check_fraction("alpha", alpha)
    predictor = predictor_of(response.fit.problem, term)
    said = verdict(response.fit, predictor.term, alpha)
    traces = [
        Trace(
            sweep,
            response.curve(sweep.rows),
            response.band(sweep.rows, alpha, said.ends) if said.stands else None,
        )
        for sweep in predictor.sweeps
    ]
    means, expected = response.means(predictor), response.expected(predictor)
    gaps = [
        (np.interp(predictor.means, t.sweep.grid, t.fitted) - expected)[t.sweep.groups]
        for t in traces
    ]
    is_off = (np.abs(np.concatenate(gaps)) > 0.01 * np.ptp(means.points[:, 1])).any()
    return Picture(predictor.name, means, traces, expected if is_off else None, said)
