"""Linear regression between variables that are never measured on the same unit."""

from . import datasets, graphics
from ._fitting.contrasts import PredictionResults
from ._layouts.studies.auc import auc
from ._layouts.studies.means import GroupMeans
from ._models import stargazer as _stargazer
from ._models.ols import FusedOLS
from ._models.ols_results import FusedResults
from ._outcomes.curves.model import FusedNLS
from ._outcomes.curves.results import FusedNLSResults
from ._outcomes.glm.model import FusedGLM, FusedGLMResults
from ._outcomes.hazards.model import FusedPHReg, FusedPHRegResults
from ._outcomes.ordered import FusedOrderedModel, FusedOrderedResults
from ._planning.design import Design
from ._planning.split import split_cohorts
from ._screening.screen import screen
from ._support.hypotheses import ConfidenceSet, HypothesisTest
from ._support.version import __version__ as __version__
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

__all__ = [
    "ConfidenceSet",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "Design",
    "FormulaError",
    "FusedGLM",
    "FusedGLMResults",
    "FusedNLS",
    "FusedNLSResults",
    "FusedOLS",
    "FusedOrderedModel",
    "FusedOrderedResults",
    "FusedPHReg",
    "FusedPHRegResults",
    "FusedResults",
    "FusedWarning",
    "GroupMeans",
    "HypothesisTest",
    "IdentificationError",
    "PredictionResults",
    "SmallSampleWarning",
    "WeakSeparationWarning",
    "auc",
    "datasets",
    "graphics",
    "screen",
    "split_cohorts",
]

_stargazer.register(
    FusedResults,
    FusedGLMResults,
    FusedNLSResults,
    FusedOrderedResults,
    FusedPHRegResults,
)
