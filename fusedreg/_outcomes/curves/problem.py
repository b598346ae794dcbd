"""The problem of fitting a curve."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._fitting import refusals
from ..._fitting.contrasts import margins
from ..._fitting.linear import LinearProblem
from ..._fitting.nonlinear import InvertedOptions, misfit_result
from ..._fitting.options import DEFAULT, RANDOM, SCORE, FitOptions
from ..._fitting.problem import Fit, Problem
from ..._layouts.dataset import Dataset, Terms
from ..._statistics.cells import Cells
from ..._statistics.inference.distributions import Analytic
from ..._statistics.inference.inversion import ConfidenceCurve
from ..._statistics.inference.misfit import misfit_test
from ..._statistics.linalg import Array
from ..._statistics.linear.curve import OneOf
from ..._statistics.nonlinear.unbounded import Unbounded
from ..._support.hypotheses import HypothesisTest
from ..._support.text import count, listing
from ...exceptions import DataError, FormulaError, IdentificationError
from .equations import CurveEquations
from .sets import ParameterCurve, ScoreSets, WaldCurve
from .shapes import Emax, shape_of

SATURATED = "There are as many groups as parameters, so the curve can pass through all"
#: A search that ends this near a limit, on the scale of the fit, has reached it.
AT_LIMIT = 1e-3


class CurveProblem(Problem):
    """A ``curve`` through the data that were ``given``; `data` has its parameters."""

    def __init__(
        self, given: Dataset, curve: Any, start: Any, weighting: str, weights: Array
    ) -> None:
        cells, slopes = given.cells, given.terms.slopes
        if len(slopes) != 1 or (
            given.formula and (slopes[0].endswith("]") or not cells.intercept)
        ):
            raise FormulaError(
                f"A curve takes one column of numbers as X, as in y ~ conc, but the "
                f"design has {listing(given.terms.names)}. The curve holds its own "
                "level and shape: fit each condition apart with subset, or use "
                "FusedOLS for several terms."
            )
        if weighting == "optimal":
            raise DataError(
                "A curve takes no optimal weights, which need large groups. Use "
                'weights="equal" or "size", or give a weight for each group.'
            )
        assert cells.units is not None
        self.given, (self.xname,), self.x = given, slopes, cells.units[0].values[:, 0]
        self.curve_given = curve
        self.cells = cells = replace(cells, intercept=True)
        if len(given.groups) < 2:
            raise IdentificationError(refusals.too_few_groups(len(given.groups), 3))
        line = replace(given, cells=cells, terms=Terms(("Intercept", self.xname), 0))
        self._line = LinearProblem(line, weighting, weights)
        self.shape = shape = shape_of(curve, self.x, self.xname, start)
        super().__init__(replace(given, cells=cells, terms=Terms(shape.names, None)))
        levels = len(np.unique(np.hstack([cells.x.mean, cells.x.variance]), axis=0))
        if levels < len(shape.names):
            raise IdentificationError(
                f"There are too few groups: the curve has {len(shape.names)} "
                f"parameters ({listing(shape.names)}), and the cohorts share "
                f"{count(levels, 'group')} with distinct values of {self.xname}. Use "
                "more doses, a curve with fewer parameters, or FusedOLS for a straight "
                "line."
            )
        y_cov = self._line.tested_cells.y.mean_cov * self._line.y_scale**2
        self.equations = CurveEquations(shape, cells, y_cov, weights)
        self._sets: dict[bool, ScoreSets] = {}

    @property
    def measured(self) -> LinearProblem:
        """The straight line through the same data, by which those are checked."""
        return self._line

    @property
    def df_resid(self) -> int:
        """The number of groups less that of parameters."""
        return self.equations.spare

    @cached_property
    def feasibility(self) -> refusals.Feasibility:
        """Which fits the data allow."""
        return replace(self._line.feasibility, spare=self.df_resid, is_linear=False)

    @cached_property
    def trend(self) -> LinearProblem:
        """The straight line on the `Shape.trend` of X."""
        assert self.cells.units is not None
        (x, y), values = self.cells.units, self.shape.trend(self.cells.x.mean)
        cells = Cells.from_units(replace(x, values=values[:, None]), y, True)
        data = replace(self._line.data, cells=cells)
        line = LinearProblem(data, self._line.weighting, self._line.weights)
        # X that barely varies, as in a vehicle group or on a plateau, is not tied.
        line.tested_cells = replace(line.tested_cells, x=line.cells.x)
        return line

    def trend_test(self, is_random: bool) -> Array:
        """Return the t, df and p-value of the test that Y does not follow X."""
        if is_random:
            found = self.trend.fit(RANDOM).coefficients
            return np.array([found.statistic, found.test_df, found.pvalue])[:, 1]
        test = self.association_test(self.xname)
        return np.array([test.statistic, *(test.df or [np.nan]), test.pvalue])

    def association_test(self, term: str) -> HypothesisTest:
        """Test that the groups' means of Y are uncorrelated with those of `trend`."""
        if term in self.shape.names and term != self.xname:
            raise ValueError(
                f"The association test is of X: use {self.xname!r}. For the parameter "
                f"{term}, use score_test."
            )
        return self.trend.association_test(term)

    def _association(self, term: str) -> str:
        raise NotImplementedError  # The trend's own test serves.

    @property
    def separation(self) -> dict[str, float]:
        """The F statistic of the `trend`."""
        return self.trend.separation

    @cached_property
    def lack_of_fit(self) -> HypothesisTest:
        """The test that the curve fits every group's mean."""
        null = "the curve fits all the groups"
        reason = self.obstacle if self.df_resid else f"{SATURATED}."
        return misfit_result(null, reason, lambda: misfit_test(self.equations.fitted))

    @cached_property
    def at_limit(self) -> Array:
        """For each parameter, -1 or 1 if the search ended at that end; else zero."""
        params = self.equations.estimate[0].params
        low, high = np.abs(self.shape.limits(params) - params)[..., 0] < AT_LIMIT
        return high * 1 - low

    @property
    def heading(self) -> Array:
        """The sign of each parameter whose estimate is infinite; zero for the rest."""
        found, params = np.zeros(len(self.at_limit)), self.equations.estimate[0].params
        if isinstance(self.shape, Emax):
            rise, side = np.sign(params[1, 0]), self.at_limit[2]
            found[1:3] = np.multiply([rise, 1], side > 0)
            found[:2] += np.multiply([-rise, rise], side < 0 < self.x.min())
        return found

    def _fitted_curve(self, j: int, options: FitOptions) -> ConfidenceCurve:
        """Return the test of parameter ``j``, on the scale on which it is fitted."""
        model, is_random = self.equations, options.interval.allows_group_effects
        if options.name == DEFAULT.name:
            return WaldCurve(model.delta.margins(self.slope_rows[[j]], np.zeros(1)))
        if is_random not in self._sets:
            effects = model.group_effects if is_random else None
            flat = self.trend_test(is_random)
            self._sets[is_random] = ScoreSets(model, flat, effects)
        return OneOf(self._sets[is_random], j)

    def new_curve(self, row: Array, options: FitOptions) -> ConfidenceCurve:
        """Return the test of a parameter or, by the delta method, of a combination."""
        j, *others = np.flatnonzero(row).tolist()
        if not others:
            fitted = partial(self._fitted_curve, j, options)
            return ParameterCurve(fitted, row[j], self.shape.logged[j])
        if self.at_limit.any() or options.name != DEFAULT.name:
            raise DataError(
                "A curve's score tests are of one parameter at a time. To test a "
                'combination where the estimates are finite, fit with cov_type="delta".'
            )
        return WaldCurve(margins(self.fit(options), row[None]))

    def score_test(self, term: str, value: float) -> HypothesisTest:
        """Test that a parameter has the given value, if it can."""
        if self.shape.logged[self.slope_row(term)] and value <= 0:
            raise ValueError(
                f"{term} is positive, so give a positive value to test. To test for "
                f"any effect, use association_test({self.xname!r})."
            )
        return super().score_test(term, value)

    def reported(self, options: FitOptions) -> FitOptions:
        """Return the kind of fit whose interval is to be reported."""
        return options if options.interval.allows_group_effects else SCORE

    def distribution(self, options: FitOptions) -> Analytic:
        """Return that of the estimate, on the scale on which it is fitted."""
        model = self.equations
        if options.interval.allows_group_effects:
            return model.group_effects.widened(model.delta, model.influence)
        return model.delta

    def fit(self, options: FitOptions) -> Fit:
        """Find the least-squares curve; at a limit, it takes the score interval."""
        logged, is_random = self.shape.logged, options.interval.allows_group_effects
        if is_random and not self.df_resid:
            raise IdentificationError(
                f"{SATURATED}, and none is left to judge their own effects by. Use "
                "more groups, or leave cov_type out."
            )
        self.feasibility.check(options)
        if not isinstance(self.shape, Emax) and self.equations.is_redundant:
            raise IdentificationError(
                f"No data could tell {listing(self.shape.names)} apart in this curve: "
                "one has no effect on it, or the same as others. Remove it, or change "
                "start."
            )
        found = self.distribution(options)
        effect = np.exp(found.effect, found.effect.copy(), where=logged)
        found = found.corrected(effect, np.diag(np.where(logged, effect, 1.0)))
        options = options if is_random or not self.at_limit.any() else SCORE
        # A built-in curve's search that goes on only creeps toward a limit, to no gain.
        ended = self.equations.estimate[1] and not self.at_limit.any()
        ended = ended or isinstance(self.shape, Emax)
        matrix, weights = np.eye(len(effect)), self._line.weights
        return Fit(self, options, found, matrix, 0 * effect, weights, np.nan, ended)

    def limited(self, fit: Fit) -> Fit:
        """Give a new or restored ``fit`` its kind of test, and any infinite ends."""
        found = fit.distribution
        # Even the delta method's interval inverts a test, to be on a log scale.
        fit = replace(fit, options=InvertedOptions(cov_type=fit.options.cov_type))
        if not self.heading.any():
            return fit
        assert isinstance(found, Analytic)
        parts = found.effect, found.parts, found.dof, found.overlap
        return replace(fit, distribution=Unbounded(*parts, heading=self.heading))
