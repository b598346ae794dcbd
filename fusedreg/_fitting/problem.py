"""What every kind of model can be asked without a fit, and the record of one fit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._layouts.dataset import Dataset
from .._statistics.cells import Cells
from .._statistics.inference.distributions import Distribution, Margins
from .._statistics.inference.inversion import ConfidenceCurve
from .._statistics.linalg import AGREEMENT, Array
from .._statistics.linear import assumptions
from .._statistics.linear.diagnostics import WEAK
from .._support.hypotheses import ConfidenceSet, HypothesisTest
from .._support.progress import progress_bar
from .._support.text import hint, quoted
from ..exceptions import IdentificationError
from .options import SCORE, FitOptions
from .refusals import Feasibility

_NO_ASSOCIATION = (
    "This term's group means are a constant plus those of the other terms, so it has "
    "no association of its own. Fit the model with an intercept."
)


class Problem(ABC):
    """Checked ``data`` made ready to fit, with the tests that need no estimate."""

    #: The cells in the standard basis.
    cells: Cells
    #: Whether it is the linear model, for which the delta method serves.
    is_linear = False
    #: The kind of fit whose interval is reported, unless there is a reason against it.
    usual_report = SCORE

    def __init__(self, data: Dataset) -> None:
        self.data = data
        self._curves: dict[tuple[str, bytes], ConfidenceCurve] = {}
        self._associations: dict[str, HypothesisTest] = {}

    @property
    @abstractmethod
    def feasibility(self) -> Feasibility:
        """Which fits the data allow."""

    def _feasibility(self, cells: Cells, **others: Any) -> Feasibility:
        data, x, y = self.data, cells.x, cells.y
        lonely = (x.n == 1, y.n == 1), (x.in_one_cluster, y.in_one_cluster)
        return Feasibility(
            data.groups,
            cells.df_resid,
            *lonely,
            data.cells.clusters,
            data.cluster,
            can_pool=(x.dof > 0, y.dof > 0),
            feature=data.study.feature if data.study else "",
            **others,
        )

    @cached_property
    def obstacle(self) -> str | None:
        """Why there is no score test, if there is none."""
        return self.feasibility.obstacle

    def reported(self, options: FitOptions) -> FitOptions:
        """Return the kind of fit whose interval is to be reported for that fit."""
        own = self.obstacle or options.interval.allows_group_effects
        return options if own else self.usual_report

    @property
    def implied_correlation(self) -> tuple[float, float]:
        """`within.implied_correlation` and its p-value; NaN where it has no meaning."""
        return np.nan, np.nan

    @cached_property
    def control_levels(self) -> list[Array]:
        """Each cohort's `assumptions.control_levels`."""
        cells = self.data.cells
        pairs = zip((cells.x, cells.y), cells.units or (None, None), strict=True)
        return [assumptions.control_levels(*pair) for pair in pairs]

    def separation_of(self, row: Array) -> float:
        """Return the F statistic of ``row @ params``; NaN if there is none."""
        return np.nan

    @cached_property
    def separation(self) -> dict[str, float]:
        """Each slope's F statistic; nothing where that cannot be computed."""
        each = {
            term: self.separation_of(self.row(term)) for term in self.data.terms.slopes
        }
        return {} if all(map(np.isnan, each.values())) else each

    @property
    @abstractmethod
    def lack_of_fit(self) -> HypothesisTest:
        """The test that the model fits all the groups, or why there is none."""

    @property
    def plainly_fits(self) -> bool:
        """Whether `lack_of_fit` is surely not significant, if that is quick to see."""
        return False

    @abstractmethod
    def _association(self, term: str) -> str | tuple[Array, ...]:
        """Return the association test's t, df and p-value, or why there is none."""

    @abstractmethod
    def fit(self, options: FitOptions) -> "Fit":
        """Estimate the coefficients and their distribution."""

    @abstractmethod
    def new_curve(self, row: Array, options: FitOptions) -> ConfidenceCurve:
        """Return the test of ``row @ params`` that the fit's interval inverts."""

    def curve(self, row: Array, options: FitOptions = SCORE) -> ConfidenceCurve:
        """Return `new_curve` for a combination of the slopes, made only once."""
        key = options.cov_type, (row + 0.0).tobytes()
        if key not in self._curves:
            self._curves[key] = self.new_curve(row, options)
        return self._curves[key]

    @property
    def measured(self) -> "Problem":
        """The problem whose slopes are the columns of X, as a curve's are not."""
        return self

    @property
    def df_resid(self) -> int:
        """The number of groups less that of coefficients."""
        return self.data.cells.df_resid

    @property
    def plotted(self) -> Cells:
        """The cells whose means and errors a plot shows, in the user's units."""
        return self.data.cells

    def require_variances(self) -> None:
        """Refuse to go on where there is an `obstacle`."""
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

    def row(self, term: str) -> Array:
        """Return the row that picks a slope out of the user's coefficients."""
        return np.eye(len(self.data.terms.names))[self.slope_row(term)]

    @cached_property
    def slope_rows(self) -> Array:
        """The matrix that picks the slopes out of the user's coefficients."""
        terms = self.data.terms
        rows = [i for i in range(len(terms.names)) if i != terms.constant]
        return np.eye(len(terms.names))[rows]

    @cached_property
    def model_rows(self) -> Array:
        """The constraints under which the response has one level at every X.

        Columns that add up to a constant, as in ``0 + sex + x``, stand for an
        intercept, and their common level is left free.
        """
        cells, rows = self.data.cells, self.slope_rows
        if cells.intercept or cells.units is None:
            return rows
        values = cells.units[0].values / cells.x.magnitude
        shares = np.linalg.lstsq(values, np.ones(len(values)), rcond=None)[0]
        if np.abs(values @ shares - 1).max() > AGREEMENT:
            return rows
        level = np.where(np.abs(shares) > AGREEMENT, shares, 0.0) / cells.x.magnitude
        pivot = np.abs(shares).argmax()
        return np.delete(rows - np.outer(level / level[pivot], rows[pivot]), pivot, 0)

    @property
    def weak_terms(self) -> dict[str, float]:
        """The slopes whose separation is weak, with its value."""
        return {term: f for term, f in self.separation.items() if f < WEAK}

    def is_flat(self, row: Array) -> bool:
        """Whether the groups do not identify ``row @ params``, though sets hide it."""
        return False

    def score_curve(self, term: str) -> ConfidenceCurve:
        """Return the score test of a slope."""
        row = self.row(term)
        self.require_variances()
        return self.curve(row)

    def score_test(self, term: str, value: float) -> HypothesisTest:
        """Test that a slope has the given value."""
        tested = self.score_curve(term).test(np.full((1, 1), value))
        statistic, df, pvalue = (array.item() for array in tested)
        return HypothesisTest(f"{term} = {value:g}", statistic, pvalue, (df,))

    def association_test(self, term: str) -> HypothesisTest:
        """Test that the group means of a term and of the response are uncorrelated."""
        self.slope_row(term)
        if term not in self._associations:
            null = f"the group means of {term} and {self.data.yname} are uncorrelated"
            found = self._association(term)
            if isinstance(found, str) or np.isnan(found[2]):
                reason = found if isinstance(found, str) else _NO_ASSOCIATION
                test = HypothesisTest(null, np.nan, np.nan, (), reason)
            else:
                statistic, df, pvalue = (array.item() for array in found)
                test = HypothesisTest(null, statistic, pvalue, (df,))
            self._associations[term] = test
        return self._associations[term]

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


@dataclass(frozen=True)
class Fit:
    """The numbers of one fit of a ``problem``.

    Attributes
    ----------
    distribution : Analytic or Resampled
        Of the coefficients in the standard basis.
    matrix, offset : ndarray
        The map from those to the user's coefficients.
    weights : ndarray
        The groups' final weights.
    scale : float
        The noise variance, in the user's units; NaN in a model that has none.
    """

    problem: Problem
    options: FitOptions
    distribution: Distribution
    matrix: Array
    offset: Array
    weights: Array
    scale: float
    converged: bool

    @cached_property
    def coefficients(self) -> Margins:
        """The user's coefficients, each on its own, with no test inverted."""
        return self.distribution.margins(self.matrix, self.offset)
