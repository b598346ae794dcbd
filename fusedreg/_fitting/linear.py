"""The linear model's problem, and its fit as a chain of stages."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._layouts.dataset import Dataset
from .._statistics.basis import standardize
from .._statistics.cells import Cells
from .._statistics.estimators import least_squares
from .._statistics.estimators.base import Estimate, Estimator
from .._statistics.inference.distributions import Distribution
from .._statistics.inference.inversion import ConfidenceCurve
from .._statistics.intervals import score_curve
from .._statistics.linalg import Array
from .._statistics.linear import diagnostics, within
from .._statistics.linear.association import association
from .._statistics.linear.curve import OneOf
from .._statistics.sampling.bootstrap import bootstrap
from .._statistics.ties import untied
from .._support.hypotheses import HypothesisTest
from .._support.progress import progress_bar
from ..exceptions import IdentificationError
from . import refusals
from .options import ACROSS, DEFAULT, FitOptions
from .problem import Fit, Problem


class LinearProblem(Problem):
    """``data`` in the standard basis, with fixed ``weights`` of the kind ``weighting``.

    The user's coefficients are ``matrix @ params + offset``.
    """

    is_linear, usual_report = True, ACROSS

    def __init__(self, data: Dataset, weighting: str, weights: Array) -> None:
        super().__init__(data)
        self.weighting, self.weights = weighting, weights
        refusals.check_size(data)
        self.cells, basis = standardize(data.cells, weights)
        refusals.check_identified(data, basis)
        self.matrix = data.terms.arrangement @ basis.matrix
        self.offset = data.terms.arrangement @ basis.offset
        self.y_scale = float(basis.y_scale)
        self._estimates: dict[type[Estimator], tuple[Estimate, float]] = {}
        self._biases: dict[type[Estimator], Array] = {}

    def default_method(self, cov_type: str | None) -> str:
        """Return the method to take when the user names none."""
        return DEFAULT.method

    def estimator(self, options: FitOptions = DEFAULT) -> Estimator:
        """Return a fit's estimator with this problem's weights."""
        return options.estimator(self.weights, self.weighting == "optimal")

    @property
    def described(self) -> Cells:
        """The cells that tables show, in the user's units."""
        return self.data.cells

    @cached_property
    def tested_cells(self) -> Cells:
        """The cells that tests use, in which ties do not pass for precision."""
        return untied(self.cells)

    @cached_property
    def feasibility(self) -> refusals.Feasibility:
        """Which fits the data allow."""
        return self._feasibility(
            self.cells,
            weighting=self.weighting,
            has_spread=bool(self.estimator().has_spread(self.cells)),
            has_units=self.cells.units is not None,
            is_censored=self.data.censoring is not None,
            replicates=self.cells.replicates,
        )

    def separation_of(self, row: Array) -> float:
        """Return a slope's F statistic; NaN where a group has a single X.

        Where a group has a single cluster, it cannot allow for that cluster's effect.
        """
        cells = self.cells.unclustered_if_single()
        if (cells.x.dof == 0).any():
            return np.nan
        weights, _ = self.estimator().weigh(cells)
        return float(diagnostics.separation(cells, weights, row @ self.matrix))

    @cached_property
    def implied_correlation(self) -> tuple[float, float]:
        """`within.implied_correlation` at the moment fit, and its p-value against 1."""
        if self.obstacle or not self.data.has_spreads:
            return np.nan, np.nan
        weights = self._estimate(self.estimator())[0].weights
        correlation, pvalue = within.implied_correlation(self.cells, weights)
        return float(correlation), float(pvalue)

    def bias(self, options: FitOptions) -> Array:
        """Return the bias of a fit's estimator from sampling noise in X."""
        if options.estimator not in self._biases:
            estimator = self.estimator(options)
            estimate, _ = self._estimate(estimator)
            self._biases[options.estimator] = estimator.bias(self.cells, estimate)
        return self._biases[options.estimator]

    @cached_property
    def plainly_fits(self) -> bool:
        """Whether `lack_of_fit` is surely not significant, which is quick to tell."""
        if self.obstacle or not self.cells.df_resid:
            return False
        estimate, _ = self._estimate(self.estimator())
        return diagnostics.plainly_fits(self.tested_cells, estimate.params)

    @cached_property
    def lack_of_fit(self) -> HypothesisTest:
        """The test that one line fits all the group means."""
        null, reason = "one line fits all the group means", self.obstacle
        if self.cells.df_resid == 0:
            reason = f"{refusals.SATURATED} to test it by."
        elif not (reason or diagnostics.misfit_is_defined(self.tested_cells)):
            reason = refusals.NO_MISFIT
        if reason:
            return HypothesisTest(null, np.nan, np.nan, (), reason)
        statistic, df, pvalue = map(float, diagnostics.lack_of_fit(self.tested_cells))
        return HypothesisTest(null, statistic, pvalue, (self.cells.df_resid, df))

    def _association(self, term: str) -> str | tuple[Array, ...]:
        contrast = self.matrix[self.slope_row(term)]
        return self.obstacle or association(self.tested_cells, self.weights, contrast)

    def new_curve(self, row: Array, options: FitOptions) -> ConfidenceCurve:
        """Return the test of ``row @ params`` that the fit's interval inverts."""
        picked = np.flatnonzero((self.slope_rows == row).all(axis=1))
        if picked.size and options.interval.inverted is score_curve:
            return self._score_curves[picked[0]]
        slope = row @ self.matrix, float(row @ self.offset)
        return options.interval.curve(self.cells, self.estimator(options), *slope)

    @cached_property
    def _score_curves(self) -> Sequence[ConfidenceCurve]:
        """Each slope's test; five share a search, which is mostly calls to NumPy."""
        together, curves = np.clip(2**14 // self.cells.design.size, 1, 5), []
        for rows in np.array_split(
            self.slope_rows, -(-len(self.slope_rows) // together)
        ):
            slopes = (rows @ self.matrix).T, rows @ self.offset
            batch = score_curve(self.cells, self.estimator(), *slopes)
            curves += [OneOf(batch, problem) for problem in range(len(rows))]
        return curves

    def fit(self, options: FitOptions, seed: int = 0) -> Fit:
        """Check, estimate, find the distribution, and correct it if asked."""
        self.feasibility.check(options)
        estimator = self.estimator(options)
        estimate, noise = self._estimate(estimator)
        if not estimate.valid:  # No interval can do better than the estimator's own.
            raise IdentificationError(
                FitOptions.of(options.method, None).interval.failure
            )
        distribution = self._distribution(options, estimator, estimate, seed)
        if options.bias_correction:
            distribution = distribution.corrected(*self._corrected(estimator, estimate))
            noise = self._noise(estimate, distribution.effect)
        return Fit(
            self,
            options,
            distribution,
            self.matrix,
            self.offset,
            estimate.weights,
            max(noise * self.y_scale**2, 0.0),
            bool(estimate.converged),
        )

    def _noise(self, estimate: Estimate, params: Array) -> float:
        if estimate.scale is not None:
            return float(estimate.scale)
        if not self.data.has_spreads:
            return np.nan
        return float(least_squares.noise_variance(self.cells, params))

    def _estimate(self, estimator: Estimator) -> tuple[Estimate, float]:
        """Return the estimate and its noise variance, which all its intervals share."""
        if known := self._estimates.get(type(estimator)):
            return known
        estimate = estimator(self.cells, thorough=True)
        if not estimate.valid and estimator.optimal:
            exact = estimator.first_variances(self.cells) == 0
            raise IdentificationError(
                "Optimal weights are inverse variances, but "
                f"{self.data.groups.describe(exact)} has no variance. Use "
                'weights="equal".'
            )
        found = estimate, self._noise(estimate, estimate.params)
        return self._estimates.setdefault(type(estimator), found)

    def _distribution(
        self, options: FitOptions, estimator: Estimator, estimate: Estimate, seed: int
    ) -> Distribution:
        draws, interval = None, options.interval
        if interval.resamples:
            with progress_bar(options.n_resamples, "resamples") as advance:
                (draws,) = bootstrap(
                    self.cells, [estimator], options.n_resamples, seed, advance
                )
        found, valid = interval.distribution(self.cells, estimator, estimate, draws)
        if not valid:
            raise IdentificationError(interval.failure)
        return found

    def _corrected(
        self, estimator: Estimator, estimate: Estimate
    ) -> tuple[Array, Array]:
        params, gain = estimator.correct_bias(self.cells, estimate)
        if np.isnan(params).any():
            raise IdentificationError(
                f"{refusals.JACKKNIFE.format('unit')}, and without one of them the "
                "model cannot be fitted. Fit without bias_correction."
            )
        return params, gain
