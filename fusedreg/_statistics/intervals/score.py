"""The score set: the slopes that the score test accepts."""

from ..cells import Cells
from ..estimators.base import Estimator
from ..inference.confset import ScoreCurve
from ..inference.score import ScoreStatistic
from ..linalg import Array
from ..ties import untied
from .delta import Delta


class Score(Delta):
    """The delta method for standard errors and the intercept; else the score test."""

    name = "score"
    title = "score test"
    needs_t = True
    inverts = True

    def curve(
        self, cells: Cells, estimator: Estimator, contrast: Array, offset: float = 0.0
    ) -> ScoreCurve:
        """Return the score test, which is the same for every estimator."""
        statistic = ScoreStatistic(untied(cells), estimator.weights, contrast, offset)
        return ScoreCurve(statistic)

    def suits_small_cells(self, estimator: type[Estimator]) -> bool:
        """Yes: it has Satterthwaite degrees of freedom."""
        return True
