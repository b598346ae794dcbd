"""The whole picture of a fit: its points, its curves and what it says."""

from dataclasses import dataclass

import numpy as np

from ..._advice.findings import Advice
from ..._statistics.inference.inversion import outer_ends
from ..._statistics.linalg import Array
from ..._support.arguments import check_fraction
from ..phrases import Scale, level, worded_p
from .predictor import Predictor, Sweep, predictor_of
from .response import Curves, Ends, Means, Response

#: A fitted mean is marked if it is off the curve by this share of the axis.
_VISIBLE = 0.01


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
    linear_below : float
        From where on the x axis is logarithmic.
    """

    xname: str
    means: Means
    traces: list[Trace]
    expected: Array | None
    title: list[str]
    curves: Curves | None = None
    linear_below: float = np.inf


def picture_of(
    response: Response,
    advice: Advice,
    ratio: str | None,
    term: str | None,
    alpha: float,
) -> Picture:
    """Return the picture of a slope, or of the column behind several."""
    check_fraction("alpha", alpha)
    predictor = predictor_of(response.fit.problem, term)
    traces = [_trace(response, advice, sweep, alpha) for sweep in predictor.sweeps]
    title = _title(advice, ratio, predictor, alpha)
    means = response.means(predictor)
    ticks = marked(means, traces, response.expected(predictor))
    if not advice.objection:
        means = response.with_others(means, predictor, alpha)
    return Picture(predictor.name, means, traces, ticks, title, response.curves())


def marked(means: Means, traces: list[Trace], expected: Array) -> Array | None:
    """Return the groups' ``expected`` means, unless the curves show them."""
    gaps = [
        (np.interp(means.points[:, 0], t.sweep.grid, t.fitted) - expected)[
            t.sweep.groups
        ]
        for t in traces
    ]
    is_off = (
        np.abs(np.concatenate(gaps)) > _VISIBLE * np.ptp(means.points[:, 1])
    ).any()
    is_off |= not any(np.isfinite(trace.fitted).any() for trace in traces)
    return expected if is_off else None


def _trace(response: Response, advice: Advice, sweep: Sweep, alpha: float) -> Trace:
    """Return a curve. A straight one has a band only if its slope's set is bounded."""
    fitted, ends, reason = response.curve(sweep.rows), None, advice.objection
    if not reason and sweep.direction is not None:
        found, reason, _ = advice.judge(sweep.direction, alpha)
        if not found.is_bounded:
            return Trace(sweep, fitted, None, not reason)
        ends = Ends(sweep.direction, *outer_ends(found.intervals))
    band = None if reason else response.band(sweep.rows, alpha, ends)
    return Trace(sweep, fitted, band, not reason)


def _title(
    advice: Advice, ratio: str | None, predictor: Predictor, alpha: float
) -> list[str]:
    """Word the finding on a slope. Of a curve, say only what speaks against it."""
    problem, data, term = advice.fit.problem, advice.fit.problem.data, predictor.term
    if term is None:
        if advice.objection:
            return [f"No fit to report: {advice.objection}"]
        weak = set(np.compress(predictor.shown, data.terms.names)) & {
            *problem.weak_terms
        }
        curved = any(sweep.direction is None for sweep in predictor.sweeps)
        return ["Weak separation: the band is approximate"] * bool(curved and weak)
    finding, scale = advice.finding(term, alpha), Scale.of(ratio, data, term)
    if finding.reason:
        return [f"No slope to report: {finding.reason}", worded_p(finding)]
    name = "bias-corrected " * (finding.is_corrected and finding.has_estimate)
    name += (ratio or "slope") + scale.per
    name += f" for {data.plain(term)}" * (data.plain(term) != predictor.name)
    name += ":" * bool(scale.per or not finding.has_estimate)
    name += f" {scale.show(finding.estimate, 2)}," * finding.has_estimate
    ends = f"{level(alpha)} {finding.kind} {scale.show_set(finding.found, 2)}"
    return [f"{name} {ends}", worded_p(finding)]
