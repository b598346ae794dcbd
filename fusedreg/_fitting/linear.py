"""The linear model's problem, and its fit as a chain of stages."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._layouts.dataset import Dataset
from .._statistics.basis import standardize
from .._statistics.cells import Cells
from .._statistics.estimators import least_squares
from .._statistics.estimators.base import Estimate, Estimator
from .._statistics.inference import assumptions, diagnostics
from .._statistics.inference.association import association
from .._statistics.inference.distributions import Distribution
from .._statistics.inference.inversion import ConfidenceCurve
from .._statistics.inference.resampling import bootstrap
from .._statistics.intervals.score import Score
from .._statistics.linalg import Array
from .._statistics.ties import untied
from .._support.hypotheses import HypothesisTest
from .._support.progress import progress_bar
from ..exceptions import DataError, IdentificationError
from . import checks
from .options import DEFAULT, FitOptions
from .problem import Fit, Problem

_JACKKNIFE = "This estimator's bias correction leaves out one unit at a time"


class LinearProblem(Problem):
    """``data`` in the standard basis, with fixed ``weights`` of the kind ``weighting``.

    The user's coefficients are ``matrix @ params + offset``.
    """

    def __init__(self, data: Dataset, weighting: str, weights: Array) -> None:
        super().__init__(data)
        self.weighting, self.weights = weighting, weights
        checks.check_size(data)
        self.cells, basis = standardize(data.cells, weights)
        checks.check_identified(data, basis)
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
    def obstacle(self) -> str | None:
        """Why the variances within groups cannot be used, if they cannot."""
        cells, data = self.cells, self.data
        alone = cells.x.in_one_cluster, cells.y.in_one_cluster
        if any(mask.any() for mask in alone):
            remedy = checks.one_cluster_remedy(data)
            return checks.single_clusters(data.groups, *alone, data.cluster, remedy)
        n_params = len(data.terms.names)
        if lonely := checks.single_units(data.groups, cells.x.n, cells.y.n, n_params):
            return lonely
        return None if self.estimator().has_spread(cells) else checks.NO_SPREAD

    @cached_property
    def separation(self) -> dict[str, float]:
        """Each slope's F statistic; nothing where a group has a single X.

        Where a group has a single cluster, it cannot allow for that cluster's effect.
        """
        cells = self.cells.opened()
        if (cells.x.dof == 0).any():
            return {}
        weights, _ = self.estimator().weigh(cells)
        return {
            term: float(
                diagnostics.separation(
                    cells, weights, self.matrix[self.slope_row(term)]
                )
            )
            for term in self.data.terms.slopes
        }

    def bias(self, options: FitOptions) -> Array:
        """Return the bias of a fit's estimator from sampling noise in X."""
        if options.estimator not in self._biases:
            estimator = self.estimator(options)
            estimate, _ = self._estimate(estimator)
            self._biases[options.estimator] = estimator.bias(self.cells, estimate)
        return self._biases[options.estimator]

    @cached_property
    def control_levels(self) -> list[Array]:
        """Each cohort's `assumptions.control_levels`."""
        cells = self.data.cells
        pairs = zip((cells.x, cells.y), cells.units or (None, None), strict=True)
        return [assumptions.control_levels(*pair) for pair in pairs]

    @cached_property
    def plainly_fits(self) -> bool:
        """Whether `lack_of_fit` is surely not significant, which is quick to tell."""
        estimate, _ = self._estimate(self.estimator())
        return diagnostics.plainly_fits(self.tested_cells, estimate.params)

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

    def _association(self, term: str) -> str | tuple[Array, ...]:
        contrast = self.matrix[self.slope_row(term)]
        return self.obstacle or association(self.tested_cells, self.weights, contrast)

    def new_curve(self, row: Array, options: FitOptions) -> ConfidenceCurve:
        """Return the test of ``row @ params`` that the fit's interval inverts."""
        picked = np.flatnonzero((self.slope_rows == row).all(axis=1))
        if picked.size and isinstance(options.interval, Score):
            return self._score_curves[picked[0]]
        slope = row @ self.matrix, float(row @ self.offset)
        return options.interval.curve(self.cells, self.estimator(options), *slope)

    @cached_property
    def _score_curves(self) -> Sequence[ConfidenceCurve]:
        slopes = self.slope_rows @ self.matrix, self.slope_rows @ self.offset
        return Score().curves(self.cells, self.estimator(), *slopes)

    def fit(self, options: FitOptions, seed: int = 0) -> Fit:
        """Check, estimate, find the distribution, and correct it if asked."""
        self._check(options)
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

    def mismatch(self, options: FitOptions) -> str | None:
        """Say why a kind of fit does not go with the model's own options, if so."""
        if not options.estimator.models_the_units:
            return None
        return checks.not_plain_units(self.data, self.weighting)

    def _check(self, options: FitOptions) -> None:
        """Refuse a fit that these data cannot support."""
        if reason := self.mismatch(options):
            raise DataError(reason)
        cells, interval = self.cells, options.interval
        if interval.needs_spare_groups and cells.df_resid == 0:
            raise IdentificationError(checks.no_spare_groups(interval))
        if interval.allows_group_effects:
            self._check_group_effects(options)
        optimal = self.weighting == "optimal"
        if (interval.needs_variances or optimal) and self.obstacle:
            naive_works = cells.df_resid > 0 and not (optimal or cells.is_clustered)
            remedy = (
                ' Optimal weights need the variances: use weights="equal".' * optimal
            )
            raise IdentificationError(
                self.obstacle + (checks.NAIVE_WORKS if naive_works else remedy)
            )
        if cells.units is None and interval.resamples:
            raise DataError(
                "The bootstrap resamples individual units, and summary statistics do "
                'not hold them. Use cov_type="delta", or fit the raw data.'
            )
        if not (options.bias_correction and options.estimator.jackknifed):
            return
        if cells.units is None:
            raise DataError(
                f"{_JACKKNIFE}, and summary statistics do not hold them. Use "
                'method="moments", or fit the raw data.'
            )
        if (pairs := np.minimum(*cells.replicates) < 3).any():
            leaves = _JACKKNIFE.replace(
                "unit", "cluster" if cells.is_clustered else "unit"
            )
            raise IdentificationError(
                f"{leaves}, so it needs 3 in each group and cohort, which "
                f'{self.data.groups.describe(pairs)} lacks. Use method="moments".'
            )

    def _check_group_effects(self, options: FitOptions) -> None:
        checks.check_own_clusters(self.data)
        if self.weighting == "optimal" and self.obstacle:
            raise IdentificationError(
                checks.no_variances("Optimal weights need", 'Use weights="equal".')
            )
        if options.bias_correction and (self.cells.x.dof == 0).any():
            raise IdentificationError(
                checks.no_variances("The bias correction needs", "Leave it out.")
            )

    def _noise(self, estimate: Estimate, params: Array) -> float:
        if estimate.scale is not None:
            return float(estimate.scale)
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
                f"{_JACKKNIFE}, and without one of them the model cannot be fitted. "
                "Fit without bias_correction."
            )
        return params, gain
