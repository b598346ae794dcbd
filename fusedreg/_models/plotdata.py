"""What plots and planning may read of a model or its results."""

from dataclasses import dataclass

from .._fitting.problem import Fit, Problem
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
    return PlotData(source._problem, None)
