"""What plots and planning may read of a model or its results."""

from .._advice.findings import Advice
from .._fitting.problem import Fit, Problem
from .._reporting.pictures.picture import Picture
from .base import Model
from .results import Results


def problem_of(source: Model | Results) -> Problem:
    """Return the data and tests of a model, or of its results."""
    if not isinstance(source, Model | Results):
        raise TypeError(
            f"Expected a model or its results, not {type(source).__name__}."
        )
    return source._problem if isinstance(source, Model) else source._fit.problem


def advice_of(results: Results) -> Advice:
    """Return the verdict on results."""
    if not isinstance(results, Results):
        raise TypeError(
            f"Expected the results of a model's fit(), not {type(results).__name__}."
        )
    return results._advice


def fit_of(results: Results) -> Fit:
    """Return the numbers behind results."""
    return advice_of(results).fit


def picture(results: Results, term: str | None, alpha: float) -> Picture:
    """Return all that the plot of a fit against ``term`` shows."""
    advice_of(results)  # That refuses what is not results.
    return results._picture(term, alpha)
