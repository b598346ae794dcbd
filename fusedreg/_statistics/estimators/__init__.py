"""The estimators of the linear model, one a file, and the table that names them.

They import the shared modules of `_statistics` and the search in `likelihood`, and
nothing of `inference`.
"""

from .base import Estimator
from .likelihood import LikelihoodEstimator
from .moments import MomentEstimator
from .wasserstein import WassersteinEstimator

#: The estimators, by the user's ``method``.
ESTIMATORS: dict[str, type[Estimator]] = {
    "moments": MomentEstimator,
    "wasserstein": WassersteinEstimator,
    "likelihood": LikelihoodEstimator,
}
