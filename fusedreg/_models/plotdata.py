"""What plots and planning may read of a model or its results."""

from dataclasses import dataclass

from .._fitting.findings import Finding, findings
from .._fitting.problem import Fit, Problem
from .._reporting.pictures.picture import Picture, picture_of
from .base import Model
from .results import Results


@dataclass(frozen=True)
class PlotData:
    """The ``problem`` with its data and tests, and the ``fit`` if there is one."""

    problem: Problem
    fit: Fit | None


def plot_data(source: Model | Results) -> PlotData:
    """Return the record of a model, or of its results."""
    if isinstance(source, Results):
        return PlotData(source._fit.problem, source._fit)
    if isinstance(source, Model):
        return PlotData(source._problem, None)
    raise TypeError(f"Expected a model or its results, not {type(source).__name__}.")


def fit_of(results: Results) -> Fit:
    """Return the numbers behind results."""
    if not isinstance(results, Results):
        raise TypeError(
            f"Expected the results of a model's fit(), not {type(results).__name__}."
        )
    return results._fit


def picture(results: Results, term: str | None, alpha: float) -> Picture:
    """Return all that the plot of a fit against ``term`` shows."""
    fit_of(results)
    ratio = results._description().ratio
    return picture_of(results._response(), results._notes, ratio, term, alpha)


def finding(results: Results, term: str, alpha: float) -> Finding:
    """Return what to report of one slope."""
    return findings(fit_of(results), results._notes, alpha, term)[0]
