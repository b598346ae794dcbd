"""The linear model's problem where some values are known only to lie past a limit."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from .._layouts.dataset import Dataset
from .._statistics.basis import standardize
from .._statistics.cells import Cells, Moments, Units
from .._statistics.inference.distributions import Analytic
from .._statistics.inference.inversion import ConfidenceCurve
from .._statistics.likelihood import departures, dependent
from .._statistics.likelihood.censored import Censored, Groupwise
from .._statistics.likelihood.maximum import Law, Maximum
from .._statistics.likelihood.profile import ProfileCurve
from .._statistics.likelihood.scores import completed
from .._statistics.linalg import Array, ratio
from .._statistics.linear import diagnostics
from .._statistics.linear.association import association, weaker
from .._statistics.ties import untied
from .._support.hypotheses import ConfidenceSet, HypothesisTest
from ..exceptions import DataError, IdentificationError
from . import refusals
from .linear import LinearProblem
from .options import LIKELIHOOD, FitOptions, method_for
from .problem import Fit

_NO_SPREAD = (
    "The values of {} that are not censored are all equal within each group, so there "
    "is no spread from which to tell how far past a limit the others lie. If the "
    "column is set by design, such as a dose, it needs no limits; for grades, use "
    "FusedOrderedModel."
)
#: Means are not shown to differ if their ANOVA is not significant at the usual level.
_FLAT = 0.05
#: A likelihood whose root deviance stays below this, far out, has no maximum there.
_LEVEL = 0.01
#: An implied correlation beyond this is where a search with no maximum stopped.
_RAN_OFF = 100
#: What is left of a unit row in the standard basis, below this, is rounding.
_SPANNED = 1e-6
#: The weight of a wholly censored group, which keeps the design of full rank.
_TRACE = 1e-9


class CensoredProblem(LinearProblem):
    """A linear problem whose ``data`` have limits or a status.

    Its `cells` hold the censored units at their limits, and serve only as a basis.
    """

    obstacle = (
        "There is no score test or naive t-test. That would take censored values as "
        "exact. With limits or status, conf_int(), conf_set() and t_test() use the "
        "likelihood ratio in its place."
    )

    def __init__(self, data: Dataset, weighting: str, weights: Array) -> None:
        if reason := refusals.not_plain_units(LIKELIHOOD, False, weighting, True):
            raise DataError(reason)
        super().__init__(data, weighting, weights)
        assert data.censoring is not None
        assert data.cells.units is not None
        self.sides, self._units = data.censoring, data.cells.units

    def default_method(self, cov_type: str | None) -> str:
        """Return the likelihood; for another interval, one that will be refused."""
        return method_for(cov_type)

    @cached_property
    def _surface(self) -> Censored:
        slopes = self.slope_rows @ self.matrix / self.y_scale
        return Censored(self.cells, self._units[0], slopes, self.sides)

    @cached_property
    def maximum(self) -> Maximum:
        """The search of the censored likelihood."""
        if not self._surface.valid.all():
            column, data = self.sides.column, self.data
            if np.any(self.feasibility.unpooled):
                raise IdentificationError(self.feasibility.obstacle)
            in_x = column is not None and self._surface.y_varies
            name = data.terms.slopes[column or 0] if in_x else data.yname
            raise IdentificationError(_NO_SPREAD.format(name))
        return Maximum(self._surface)

    def fit(self, options: FitOptions, seed: int = 0) -> Fit:
        """Maximise the likelihood."""
        self.feasibility.check(options)
        found = self.maximum
        return Fit(
            self,
            options,
            self._distribution_for(options),
            self.matrix,
            self.offset,
            self.weights,
            found.scale.item() * self.y_scale**2,
            bool(found.converged.item()),
        )

    def _distribution_for(self, options: FitOptions) -> Analytic:
        """Return the model's distribution, widened for clusters or random groups."""
        found, (size, df) = self.maximum, self.maximum.law
        cov = found.covariance[..., 0]
        within = Analytic(found.params[:, 0], cov[None], df)
        if self.cells.is_clustered:
            scores = self._surface.scores(found.point)
            within = dependent.sandwich(found, self._units, scores)
        if options.interval.allows_group_effects:
            # The share of the model's variance that lies between the groups.
            between, spare = -np.expm1(-self._misfit / size), self.feasibility.spare
            return dependent.wider(within, cov * between * df / spare, spare)
        if self.cells.is_clustered:
            return dependent.wider(within, cov, df.item())
        return within

    @cached_property
    def feasibility(self) -> refusals.Feasibility:
        """Which fits the data allow. A wholly censored group shows no scatter."""
        spare = max(self.cells.df_resid - int((self._lost == 1).sum()), 0)
        return replace(super().feasibility, spare=spare)

    @property
    def _lost(self) -> Array:
        """Each group's share of censored values, in the cohort that has more."""
        (in_x, in_y), cells = self.counts, self.cells
        return np.maximum(in_x / cells.x.n, in_y / cells.y.n)

    def new_curve(self, row: Array, options: FitOptions) -> ConfidenceCurve:
        """Return the likelihood-ratio test of ``row @ params``."""
        slope = row @ self.matrix, float(row @ self.offset)
        if not (self.cells.is_clustered or options.interval.allows_group_effects):
            return ProfileCurve(self.maximum, *slope)
        distribution = self._distribution_for(options)
        return dependent.RescaledProfile(self.maximum, distribution, *slope)

    def profile(self, term: str) -> ConfidenceCurve:
        """Return the likelihood-ratio test of a slope."""
        if reason := self.feasibility.too_little(LIKELIHOOD):
            raise IdentificationError(reason)
        return self.curve(self.row(term), LIKELIHOOD)

    def score_set(self, term: str, alpha: float) -> ConfidenceSet:
        """Return the profile set, which stands in for the score set."""
        return ConfidenceSet(self.profile(term).intervals(alpha)[0])

    @cached_property
    def _scores(self) -> tuple[Cells, Array]:
        """Cells of the `completed` values, and the map from their coefficients."""
        (x, y), sides = self._units, self.sides
        x, y = completed(x, sides.x, sides.column or 0), completed(y, sides.y)
        cells = Cells.from_units(x, y, self.cells.intercept)
        cells, basis = standardize(cells, self.weights)
        return untied(cells), self.data.terms.arrangement @ basis.matrix

    def _separation(self, row: Array, weights: Array) -> float:
        """Return a slope's F statistic, with scores in place of censored values."""
        exact = self.cells, self.matrix
        cells, matrix = self._scores if self.sides.x.any() else exact
        cells = cells.unclustered_if_single()
        return float(diagnostics.separation(cells, weights, row @ matrix))

    def separation_of(self, row: Array) -> float:
        """Return a slope's F statistic.

        A group weighs by its share of exact values, since the rest only bound a slope.
        """
        shares, kept = 1 - self._lost + _TRACE, self.cells.design[self._lost < 1]
        if not _spans(kept, row @ self.matrix):
            return 0.0
        return self._separation(row, shares / shares.sum())

    def is_flat(self, row: Array) -> bool:
        """Whether the group means behind a slope are not shown to differ at all.

        A score set would be unbounded there. The spreads bound the profile interval
        even so, and any other effect of the groups on Y then passes for a slope.
        """
        x = self.cells.x.unclustered_if_single().unpooled()
        df = self.cells.df_resid + 1, x.dof.sum()
        return bool(special.fdtrc(*df, self._separation(row, self.weights)) > _FLAT)

    @cached_property
    def endless_terms(self) -> list[str]:
        """The slopes that can grow without end at no cost to the likelihood."""
        return [term for term in self.weak_terms if self._is_endless(term)]

    def _is_endless(self, term: str) -> bool:
        contrast, offset = self.row(term) @ self.matrix, self.row(term) @ self.offset
        slope = contrast @ self.maximum.params + offset
        reach = np.array([[-1], [1]]) * (3 * abs(slope) + 10 * np.linalg.norm(contrast))
        far = ProfileCurve(self.maximum, contrast, float(offset)).test(slope + reach)[0]
        return bool(np.abs(far).min() < _LEVEL)

    def _association(self, term: str) -> str | tuple[Array, ...]:
        cells, matrix = self._scores
        if not self.cells.dof.all():
            return str(self.feasibility.cause)
        tested = association(cells, self.weights, matrix[self.slope_row(term)])
        if len(self.data.terms.slopes) == 1:
            return tested
        return weaker(tested, self.profile(term))

    @cached_property
    def _without_bound(self) -> tuple[float, float]:
        """The least deviance if Y may vary less than X implies, and that ratio."""
        found = self.maximum
        explained = found.explained * self._surface.unit**2
        own = found.deviance.item(), ratio(explained, explained + found.scale).item()
        if found.scale.item() > 0:
            return own
        return min(own, self._surface.without_bound(found.point))

    @cached_property
    def _saturated(self) -> tuple[float, Groupwise, Groupwise]:
        """The least deviance with free means, and that fit in the user's units."""
        deviance, x, y = self._surface.saturated(self.maximum.point)
        cells, scale = self.data.cells, self.y_scale
        level = np.mean(cells.y_mean - self.cells.y_mean * scale)
        x = x._replace(means=x.means + cells.x.mean[:, self.sides.column or 0])
        y = Groupwise(y.means * scale + level, y.errors * scale, y.sd * scale)
        return deviance, x, y

    @cached_property
    def lack_of_fit(self) -> HypothesisTest:
        """The likelihood-ratio test of the line against a free mean for each group."""
        null, spare = "one line fits all the group means", self.cells.df_resid
        if spare == 0:
            reason = f"{refusals.SATURATED} to test it by."
            return HypothesisTest(null, np.nan, np.nan, (), reason)
        if not self.cells.dof.all():
            return HypothesisTest(null, np.nan, np.nan, (), str(self.feasibility.cause))
        statistic, df = self._f(self.maximum.law_with(None), self._misfit)
        pvalue = float(special.fdtrc(spare, df, statistic / spare))
        return HypothesisTest(null, statistic / spare, pvalue, (spare, df))

    @property
    def _misfit(self) -> float:
        """What a free mean of Y in each group gains in deviance."""
        return max(self._without_bound[0] - self._saturated[0], 0.0)

    def _f(self, law: Law, gain: float) -> tuple[float, float]:
        """Return `Law.statistic` over the clusters' design effect, and its df."""
        factor, df = dependent.design_effect(self._scores[0], self.weights)
        return law.statistic(gain).item() / factor, min(law.df.item(), df)

    @cached_property
    def implied_correlation(self) -> tuple[float, float]:
        """That of the fit without the bound on ``scale``, and the bound's p-value."""
        deviance, share = self._without_bound
        statistic, df = self._f(
            self.maximum.law, self.maximum.deviance.item() - deviance
        )
        correlation = np.sqrt(share) if share < _RAN_OFF**2 else np.nan
        return correlation, float(special.stdtr(df, -np.sqrt(statistic)))

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        """The censored units in each group of the X cohort, and of the Y cohort."""
        (x, y), sides = self._units, self.sides
        return x.sums((sides.x != 0) * 1), y.sums((sides.y != 0) * 1)

    @cached_property
    def described(self) -> Cells:
        """The cells in the user's units, with means that allow for the censoring.

        A cell with censored values has no standard deviation of its own, and one with
        no other values has no mean: those are NaN.
        """
        return self._estimated(drawn=False)

    @cached_property
    def plotted(self) -> Cells:
        """Like `described`, but with the means' errors, and none that is missing.

        A wholly censored cell stays at its limit.
        """
        return self._estimated(drawn=True)

    def _estimated(self, drawn: bool) -> Cells:
        cells, cohorts = self.data.cells, []
        fitted = zip((cells.x, cells.y), self._saturated[1:], self.counts, strict=True)
        for side, (cohort, free, count) in enumerate(fitted):
            j = 0 if side else self.sides.column or 0
            mean, cov = cohort.mean.copy(), cohort.cov.copy()
            if drawn:  # The errors of the means, with what clusters add to them.
                cov = cohort.mean_cov * cohort.n[:, None, None]
            effect = np.maximum(ratio(cov[:, j, j], cohort.cov[:, j, j]), 1.0)
            some, part = count > 0, (count > 0) & (count < cohort.n)
            cov[some, j] = cov[some, :, j] = 0.0 if drawn else np.nan
            if drawn:
                cov[part, j, j] = (cohort.n * effect * free.errors**2)[part]
            else:
                mean[some, j] = np.nan
            mean[part, j] = free.means[part]
            cohorts.append(Moments(cohort.n, mean, cov, cohort.ddof, pools=False))
        return replace(cells, x=cohorts[0], y=cohorts[1])

    @cached_property
    def filled(self) -> tuple[Units, Units]:
        """The units with Gaussian stand-ins, in which to look for other shapes."""
        (x, y), sides, (_, of_x, of_y) = self._units, self.sides, self._saturated
        x = departures.filled(x, sides.x, sides.column or 0, of_x.means, of_x.sd or 1.0)
        return x, departures.filled(y, sides.y, 0, of_y.means, of_y.sd)


def _spans(rows: Array, contrast: Array) -> bool:
    """Whether ``contrast`` is a combination of the ``rows``."""
    unit = contrast / np.linalg.norm(contrast)
    left = unit - unit @ np.linalg.pinv(rows, _SPANNED) @ rows
    return bool(np.abs(left).max() < _SPANNED)


def linear_problem(data: Dataset, weighting: str, weights: Array) -> LinearProblem:
    """Return the kind of problem that suits the data."""
    kind = LinearProblem if data.censoring is None else CensoredProblem
    return kind(data, weighting, weights)
