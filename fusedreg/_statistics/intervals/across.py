"""The interval for the slope of the true group means."""

from ..cells import Cells
from ..estimators.base import Estimator
from ..linalg import Array
from ..linear.across import AcrossCurve
from ..ties import untied
from .delta import Delta


class Across(Delta):
    """The delta method for standard errors and the intercept; else `AcrossCurve`."""

    name = "across"
    title = "across groups"
    needs_t = True
    inverts = True

    def curve(
        self, cells: Cells, estimator: Estimator, contrast: Array, offset: float = 0.0
    ) -> AcrossCurve:
        """Return the test, under the estimator's weights."""
        return AcrossCurve(untied(cells), estimator.weigh(cells)[0], contrast, offset)
