"""The score set: the slopes that the score test accepts."""

import numpy as np

from ..cells import Cells
from ..estimators.base import Estimator
from ..linalg import Array
from ..linear.curve import OneOf, ScoreCurve
from ..linear.equations import LinearEquations
from ..ties import untied
from .delta import Delta


class Score(Delta):
    """The delta method for standard errors and the intercept; else the score test."""

    name = "score"
    title = "score test"
    needs_t = True
    inverts = True

    def curve(
        self,
        cells: Cells,
        estimator: Estimator,
        contrast: Array,
        offset: float | Array = 0.0,
    ) -> ScoreCurve:
        """Return the score test, which is the same for every estimator."""
        cells = untied(cells)
        return ScoreCurve(LinearEquations(cells, estimator.weights, contrast, offset))

    def curves(
        self, cells: Cells, estimator: Estimator, contrasts: Array, offsets: Array
    ) -> list[OneOf]:
        """Return the `curve` of each of ``contrasts`` ``(m, p)``, on one data set.

        A search for one slope's set spends most of its time calling NumPy, so up to
        five slopes share each search, as far as their work arrays stay small.
        """
        together = np.clip(2**14 // cells.design.size, 1, 5)
        count, curves = len(contrasts), list[OneOf]()
        for which in np.array_split(np.arange(count), -(-count // together)):
            batch = self.curve(cells, estimator, contrasts[which].T, offsets[which])
            curves += [OneOf(batch, problem) for problem in range(len(which))]
        return curves

    def suits_small_cells(self, estimator: type[Estimator]) -> bool:
        """Yes: it has Satterthwaite degrees of freedom."""
        return True
