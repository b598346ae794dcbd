"""What the problems of all outcomes that are not continuous share."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg

from .._layouts.dataset import Dataset, Observed, Terms
from .._statistics.basis import standardize
from .._statistics.cells import Cells, Units
from .._statistics.inference.distributions import Analytic
from .._statistics.inference.inversion import ConfidenceCurve
from .._statistics.inference.misfit import Misfit
from .._statistics.intervals import INTERVALS, Interval, score_curve
from .._statistics.linalg import Array
from .._statistics.linear import diagnostics
from .._statistics.linear.association import association, weaker
from .._statistics.linear.random_groups import Widened
from .._statistics.nonlinear.across import AcrossResiduals
from .._statistics.nonlinear.curve import OutcomeCurve
from .._statistics.nonlinear.equations import Model
from .._statistics.nonlinear.inference import (
    OutcomeEquations,
    OutcomeResiduals,
    delta_method,
    lack_of_fit,
)
from .._statistics.nonlinear.outcome import Outcome
from .._statistics.nonlinear.solver import Solution, estimate
from .._statistics.nonlinear.unbounded import Unbounded, side
from .._statistics.ties import untied
from .._support.hypotheses import HypothesisTest
from .._support.text import count
from ..exceptions import IdentificationError
from . import refusals
from .options import ACROSS, RANDOM, SCORE, FitOptions
from .problem import Fit, Problem


class InvertedOptions(FitOptions):
    """Options whose interval inverts the problem's own test, which refers to t."""

    @cached_property
    def interval(self) -> Interval:
        """The kind of interval."""
        kind = INTERVALS[self.cov_type]
        return replace(kind, titles=kind.titles[:1], inverted=score_curve)


def misfit_result(
    null: str, reason: str | None, test: Callable[[], Misfit]
) -> HypothesisTest:
    """Make a ``test`` of lack of fit, unless there is a ``reason`` against it."""
    if not reason:
        statistic, count, df, pvalue = (np.ravel(a)[0].item() for a in test())
        if not np.isnan(pvalue):
            return HypothesisTest(null, statistic, pvalue, (count, df))
    reason = reason or "The search found no fit to test."
    return HypothesisTest(null, np.nan, np.nan, (), reason)


class OutcomeProblem(Problem):
    """``data`` and their `outcome`; the user's coefficients are ``matrix @ params``."""

    #: Whether the model has levels that stand for the intercept.
    has_levels = True
    usual_report = ACROSS

    def __init__(self, data: Dataset) -> None:
        assert data.observed is not None and data.cells.units is not None
        self.observed: Observed = data.observed
        x, y = data.cells.units
        if self.has_levels:
            terms = Terms(tuple(data.terms.slopes), None)
            data = replace(data, terms=terms, cells=replace(data.cells, intercept=True))
        super().__init__(data)
        if self.has_levels and data.cells.df_resid == -1:
            raise IdentificationError(
                f"The cohorts share {count(len(data.groups), 'group')}, and this model "
                "needs more groups than slopes. Remove terms, or use more groups."
            )
        refusals.check_size(data)
        with np.errstate(all="ignore"):
            self.outcome = self._outcome(replace(y, values=self.observed.rows))
        sizes = self._sizes()
        self.weights = sizes / sizes.sum()
        #: The X cohort and the units' scores, in the user's units.
        self.scored = Cells.from_units(x, self.outcome.scores, data.cells.intercept)
        self.cells, basis = standardize(self.scored, self.weights)
        varies = basis.y_varies | (self.outcome.moments() is not None)
        refusals.check_identified(data, replace(basis, y_varies=varies))
        self._matrix = basis.matrix * (self.outcome.unit / basis.y_scale)
        self.matrix = self._matrix[1:, 1:]
        if not self.has_levels:
            self.matrix = data.terms.arrangement @ self._matrix

    @abstractmethod
    def _outcome(self, rows: Units) -> Outcome:
        """Return the engine's outcome for the Y cohort's ``rows``."""

    def _sizes(self) -> Array:
        """Return how many units with Y each group has."""
        return self.data.cells.y.n

    @cached_property
    def equations(self) -> Model:
        """The estimating equations; a group's only cluster is left to its effect."""
        if not np.any(self.feasibility.one_cluster):
            return Model(self.outcome, self.cells)
        assert self.scored.units is not None
        x, y = _unclustered_if_single(self.scored.units)
        with np.errstate(all="ignore"):
            outcome = self._outcome(replace(y, values=self.observed.rows))
        cells = Cells.from_units(x, outcome.scores, self.cells.intercept)
        return Model(outcome, standardize(cells, self.weights)[0])

    @cached_property
    def solution(self) -> Solution:
        """The root of the equations."""
        return estimate(self.equations)

    @cached_property
    def _delta(self) -> Analytic:
        return delta_method(self.solution.state)

    @property
    def signs(self) -> Array:
        """The sign of each of the user's coefficients that is infinite, else zero."""
        return side(self.matrix, self.solution.heading[:, 0])

    @property
    def expected(self) -> Array:
        """The groups' fitted curves, ``(J, K)``."""
        return self.solution.state.expected[..., 0]

    def linear_predictor(self, design: Array) -> Array:
        """Return ``design @ params``, at a point far along if those are infinite."""
        return design @ (self.matrix @ self.solution.state.params[:, 0])

    def user_levels(self, levels: Array) -> Array:
        """Return the engine's ``levels`` as they are where the predictors are zero."""
        return levels + self._matrix[0, 1:] @ self.solution.state.params[:, 0]

    def with_levels(self, fit: Fit) -> Fit:
        """Return a finite ``fit`` whose coefficients go on with the `user_levels`."""
        state, random = self.solution.state, fit.options.interval.allows_group_effects
        matrix = linalg.block_diag(self.matrix, np.eye(len(state.levels)))
        matrix[len(self.matrix) :, : len(self.matrix)] = self._matrix[0, 1:]
        found = delta_method(state, random, with_levels=True)
        return replace(fit, distribution=found, matrix=matrix, offset=0 * matrix[0])

    @cached_property
    def feasibility(self) -> refusals.Feasibility:
        """Which fits the data allow. Y needs no variance where the model gives one."""
        cells = self.scored
        found, none = self._feasibility(cells, is_linear=False), cells.y.n < 0
        if self.outcome.moments() is None or cells.shared is not None:
            return found
        alone = none if cells.y.dof.any() else found.one_cluster[1]
        lonely, one_cluster = (found.one_unit[0], none), (found.one_cluster[0], alone)
        return replace(found, one_unit=lonely, one_cluster=one_cluster)

    @property
    def rarer(self) -> tuple[int, str] | None:
        """How many units have the rarer outcome, if there is one, and its name."""
        return None

    def _contrast(self, row: Array) -> Array:
        """Return a slope's row in the basis of `cells`."""
        return np.append(np.zeros(int(self.has_levels)), row @ self.matrix)

    def separation_of(self, row: Array) -> float:
        """Return a slope's F statistic; NaN where a group has a single X."""
        cells = self.cells.unclustered_if_single()
        if (cells.x.dof == 0).any():
            return np.nan
        return float(diagnostics.separation(cells, self.weights, self._contrast(row)))

    def is_flat(self, row: Array) -> bool:
        """Whether the groups may not differ in X, though a set has a finite end."""
        flat = self.equations.flat_pvalue(row @ self.matrix)
        return not self.is_linear and flat > diagnostics.LEVEL

    @cached_property
    def lack_of_fit(self) -> HypothesisTest:
        """The test that the model fits every group's mean score."""
        null, reason = "the model fits all the groups", self.obstacle
        if self.cells.df_resid == 0:
            reason = f"{refusals.SATURATED} to test it by."
        return misfit_result(null, reason, lambda: lack_of_fit(self.solution))

    @cached_property
    def _tested_cells(self) -> Cells:
        moments = self.outcome.moments()
        if moments is None or self.cells.shared:
            return untied(self.cells)
        return untied(replace(self.cells, y=moments))

    def _association(self, term: str) -> str | tuple[Array, ...]:
        if self.obstacle:
            return self.obstacle
        contrast = self._contrast(self.row(term))
        tested = association(self._tested_cells, self.weights, contrast)
        if self.is_linear or len(self.data.terms.slopes) == 1:
            return tested
        return weaker(tested, self.score_curve(term))

    def new_curve(self, row: Array, options: FitOptions) -> ConfidenceCurve:
        """Return the test of ``row @ params`` that the fit's interval inverts."""
        contrast = row @ self.matrix
        scale = float(np.linalg.norm(contrast))
        direction = contrast / scale
        error = float(self._delta.margins(direction[None], np.zeros(1)).se[0])
        random = options.interval.allows_group_effects
        residuals: Any = partial(OutcomeResiduals, random=random)
        if options.interval is ACROSS.interval:
            residuals = partial(AcrossResiduals, fit=self.solution.state)
        equations = OutcomeEquations(self.solution, direction, residuals)
        return OutcomeCurve(equations, scale, error)

    def fit(self, options: FitOptions) -> Fit:
        """Solve the equations. Only a score interval can bound an infinite estimate."""
        self.feasibility.check(options)
        solution = self.solution
        if not np.isfinite(solution.state.values).all():
            raise IdentificationError(
                "The search failed: it found no coefficients at which this link gives "
                "every unit a possible mean. Use the log link, or for Binomial the "
                "logit."
            )
        random = options.interval.allows_group_effects
        if solution.heading.any() and not (random or options.interval.inverts):
            options = SCORE
        found = delta_method(solution.state, random) if random else self._delta
        offset, ended = np.zeros(len(self.matrix)), bool(solution.converged[0])
        return self.limited(
            Fit(self, options, found, self.matrix, offset, self.weights, np.nan, ended)
        )

    def limited(self, fit: Fit) -> Fit:
        """Give a new or restored ``fit`` its kind of test, and any infinite root."""
        found, heading = fit.distribution, self.solution.heading[:, 0]
        # For events, a standard error costs power: random groups take a score test.
        if fit.options.interval.allows_group_effects and (self.rarer or heading.any()):
            fit = replace(fit, options=InvertedOptions(cov_type=RANDOM.cov_type))
        if not heading.any():
            return fit
        assert isinstance(found, Analytic)
        if isinstance(found, Widened):
            found = Analytic(found.effect, found.cov[None], found.between_df[None])
        parts = found.effect, np.nan_to_num(found.parts), found.dof, found.overlap
        return replace(fit, distribution=Unbounded(*parts, heading=heading))


def _unclustered_if_single(cohorts: Sequence[Units]) -> Iterator[Units]:
    """Give each unit of a group that has only one cluster a cluster of its own."""
    unused = 1 + max(units.clusters.codes.max() for units in cohorts if units.clusters)
    for units in cohorts:
        if (clusters := units.clusters) is None:
            yield units
            continue
        alone = np.repeat(clusters.per_group == 1, units.sizes)
        yield units.clustered(np.where(alone, unused + alone.cumsum(), clusters.codes))
        unused += alone.sum() + 1
