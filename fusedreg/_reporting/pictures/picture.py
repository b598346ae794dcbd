"""The whole picture of a fit: its points, its curves and what it says."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._fitting.findings import reported_set, vague
from ..._statistics.linalg import Array
from ..._support.arguments import check_fraction
from ..._support.text import Note
from .predictor import Sweep, predictor_of
from .response import Curves, Ends, Means, Response
from .verdict import Verdict, verdict


@dataclass(frozen=True)
class Trace:
    """The ``fitted`` response along a ``sweep``, with any ``band`` ``(G, 2)``.

    It ``stands`` unless the rule for what to report objects to it.
    """

    sweep: Sweep
    fitted: Array
    band: Array | None
    stands: bool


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
    curves: Curves | None = None


def picture_of(
    response: Response,
    notes: Sequence[Note],
    ratio: str | None,
    term: str | None,
    alpha: float,
) -> Picture:
    """Return the picture of a slope, or of the column behind several."""
    check_fraction("alpha", alpha)
    predictor = predictor_of(response.fit.problem, term)
    said = verdict(response.fit, notes, ratio, predictor, alpha)
    traces = [_trace(response, s, said.stands, alpha) for s in predictor.sweeps]
    means, expected = response.means(predictor), response.expected(predictor)
    gaps = [
        (np.interp(predictor.means, t.sweep.grid, t.fitted) - expected)[t.sweep.groups]
        for t in traces
    ]
    is_off = (np.abs(np.concatenate(gaps)) > 0.01 * np.ptp(means.points[:, 1])).any()
    is_off |= not any(np.isfinite(trace.fitted).any() for trace in traces)
    ticks = expected if is_off else None
    return Picture(predictor.name, means, traces, ticks, said, response.curves())


def _trace(response: Response, sweep: Sweep, stands: bool, alpha: float) -> Trace:
    """Return a curve. A straight one has a band only if its slope's set is bounded."""
    fitted, ends = response.curve(sweep.rows), None
    if stands and sweep.direction is not None:
        found = reported_set(response.fit, sweep.direction, alpha)
        if vague(found) or not found.is_bounded:
            return Trace(sweep, fitted, None, not vague(found))
        ends = Ends(sweep.direction, found.intervals[0][0], found.intervals[-1][1])
    band = response.band(sweep.rows, alpha, ends) if stands else None
    return Trace(sweep, fitted, band, stands)
