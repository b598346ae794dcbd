"""A dataset made ready to fit, and what can be asked of it without a fit."""

from functools import cached_property

import numpy as np

from .._layouts.dataset import Dataset
from .._statistics.basis import standardize
from .._statistics.cells import Cells
from .._statistics.estimators.base import Estimator
from .._statistics.inference import diagnostics
from .._statistics.inference.confset import ScoreCurve
from .._statistics.inference.score import ScoreStatistic
from .._statistics.linalg import Array
from .._statistics.ties import untied
from .._support.hypotheses import ConfidenceSet, HypothesisTest
from .._support.progress import progress_bar
from .._support.text import hint, quoted
from ..exceptions import IdentificationError
from . import checks


class Problem:
    """``data`` in the standard basis, with fixed ``weights`` of the kind ``weighting``.

    The user's coefficients are ``matrix @ params + offset``.
    """

    def __init__(self, data: Dataset, weighting: str, weights: Array) -> None:
        self.data, self.weighting, self.weights = data, weighting, weights
        checks.check_size(data)
        self.cells, basis = standardize(data.cells, weights)
        checks.check_identified(data, basis)
        self.matrix = data.terms.arrangement @ basis.matrix
        self.offset = data.terms.arrangement @ basis.offset
        self.y_scale = float(basis.y_scale)
        self._curves: dict[bytes, ScoreCurve] = {}

    def estimator(self, method: str) -> Estimator:
        """Return the estimator with this problem's weights."""
        return Estimator(method, self.weights, self.weighting == "optimal")

    @cached_property
    def tested_cells(self) -> Cells:
        """The cells that tests use, in which ties do not pass for precision."""
        return untied(self.cells)

    @cached_property
    def obstacle(self) -> str | None:
        """Why the variances within groups cannot be used, if they cannot."""
        cells = self.cells
        n_params = len(self.data.terms.names)
        if lonely := checks.single_units(
            self.data.groups, cells.x.n, cells.y.n, n_params
        ):
            return lonely
        variances = self.estimator("moments").first_variances(cells)
        return None if variances.any() else checks.NO_SPREAD

    def require_variances(self) -> None:
        """Refuse to go on without variances within groups."""
        if self.obstacle:
            raise IdentificationError(self.obstacle)

    def slope_row(self, term: str) -> int:
        """Return a slope's position among the coefficients."""
        slopes = self.data.terms.slopes
        if term not in slopes:
            raise ValueError(
                f"{term!r} is not among the slopes {quoted(slopes)}."
                + hint(term, slopes)
            )
        return self.data.terms.names.index(term)

    @property
    def slope_rows(self) -> Array:
        """The matrix that picks the slopes out of the user's coefficients."""
        rows = [self.slope_row(term) for term in self.data.terms.slopes]
        return np.eye(len(self.offset))[rows]

    @cached_property
    def separation(self) -> dict[str, float]:
        """Each slope's F statistic; nothing where a group has a single X."""
        if (self.cells.x.n < 2).any():
            return {}
        weights, _ = self.estimator("moments").weigh(self.cells)
        return {
            term: float(
                diagnostics.separation(
                    self.cells, weights, self.matrix[self.slope_row(term)]
                )
            )
            for term in self.data.terms.slopes
        }

    @property
    def weak_terms(self) -> dict[str, float]:
        """The slopes whose separation is weak, with its value."""
        return {term: f for term, f in self.separation.items() if f < diagnostics.WEAK}

    @cached_property
    def lack_of_fit(self) -> HypothesisTest:
        """The test that one line fits all the group means."""
        null, reason = "one line fits all the group means", self.obstacle
        if self.cells.df_resid == 0:
            reason = f"{checks.SATURATED} to test it by."
        elif not (reason or diagnostics.misfit_is_defined(self.tested_cells)):
            reason = checks.NO_MISFIT
        if reason:
            return HypothesisTest(null, np.nan, np.nan, (), reason)
        statistic, df, pvalue = map(float, diagnostics.lack_of_fit(self.tested_cells))
        return HypothesisTest(null, statistic, pvalue, (self.cells.df_resid, df))

    def score_curve(self, term: str) -> ScoreCurve:
        """Return the score test of a slope."""
        return self.contrast_curve(np.eye(len(self.offset))[self.slope_row(term)])

    def contrast_curve(self, row: Array) -> ScoreCurve:
        """Return the score test of ``row @ params``, a combination of the slopes."""
        key = (row + 0.0).tobytes()
        if key not in self._curves:
            self.require_variances()
            slope = row @ self.matrix, float(row @ self.offset)
            self._curves[key] = ScoreCurve(
                ScoreStatistic(self.tested_cells, self.weights, *slope)
            )
        return self._curves[key]

    def score_test(self, term: str, value: float) -> HypothesisTest:
        """Test that a slope has the given value."""
        tested = self.score_curve(term).test(np.full((1, 1), value))
        statistic, df, pvalue = (array.item() for array in tested)
        return HypothesisTest(f"{term} = {value:g}", statistic, pvalue, (df,))

    def score_sets(self, alpha: float) -> dict[str, ConfidenceSet]:
        """Return the score set of every slope, with a progress bar if that is slow."""
        sets, slopes = {}, self.data.terms.slopes
        with progress_bar(len(slopes), "score sets") as advance:
            for term in slopes:
                sets[term] = self.score_set(term, alpha)
                advance(1)
        return sets

    def score_set(self, term: str, alpha: float) -> ConfidenceSet:
        """Return the values of a slope that the score test accepts."""
        return ConfidenceSet(self.score_curve(term).intervals(alpha)[0])
