"""Linear regression between variables that are never measured on the same unit."""

from . import _stargazer, datasets, graphics
from ._contrasts import PredictionResults
from ._design import Design
from ._hypotheses import ConfidenceSet, HypothesisTest
from ._model import FusedOLS
from ._results import FusedResults
from ._screen import screen
from ._split import split_cohorts
from .exceptions import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    FormulaError,
    FusedWarning,
    IdentificationError,
    SmallSampleWarning,
    WeakSeparationWarning,
)

__version__ = "0.1.0"

__all__ = [
    "ConfidenceSet",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "Design",
    "FormulaError",
    "FusedOLS",
    "FusedResults",
    "FusedWarning",
    "HypothesisTest",
    "IdentificationError",
    "PredictionResults",
    "SmallSampleWarning",
    "WeakSeparationWarning",
    "datasets",
    "graphics",
    "screen",
    "split_cohorts",
]

_stargazer.register()
