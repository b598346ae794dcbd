"""The likelihood as a working model, for clustered units and for random groups.

The estimate stays that of independent units. Its variance is found afresh, and the
likelihood ratio's t is scaled by the model's standard error over the new one.
"""

from dataclasses import replace

import numpy as np

from ..cells import Cells, Units, combination
from ..estimators import least_squares
from ..inference.distributions import Analytic, Margins
from ..linalg import Array, ratio
from ..linear.random_groups import Widened
from .maximum import Maximum
from .profile import ProfileCurve


def sandwich(
    maximum: Maximum, units: tuple[Units, ...], scores: list[Array]
) -> Analytic:
    """Return the estimate's distribution, from each cohort's ``scores`` ``(N, p)``."""
    x, y = (
        replace(
            own, values=maximum.influence(each) * own.sizes.repeat(own.sizes)[:, None]
        )
        for own, each in zip(units, scores, strict=True)
    )
    cells, params = Cells.from_units(x, y, False), maximum.params[:, 0]
    sampling = cells.unclustered_if_single().sampling
    whole = np.tile(np.eye(len(params)), (len(x.sizes), 1, 1))
    dof = np.where(sampling.dof > 0, sampling.dof, 1.0)
    return Analytic(params, sampling.covariance(whole, whole), dof, sampling.overlap)


def wider(first: Analytic, cov: Array, df: float) -> Widened:
    """Return a distribution with the wider of ``first``'s interval and ``cov``'s."""
    within = first.effect, first.parts, first.dof, first.overlap
    return Widened(*within, cov - first.cov, np.array(df))


def design_effect(cells: Cells, weights: Array) -> tuple[float, float]:
    """Return how many times clusters multiply the means' scatter, and its df."""
    if not cells.is_clustered or cells.units is None:
        return 1.0, np.inf
    cells = cells.unclustered_if_single()
    x, y = (units.clustered(None) for units in cells.units or ())
    slopes = cells.slopes(least_squares.estimate(cells, weights)[0])
    residual, ones = combination(-slopes, 1.0), np.ones((len(weights), 1))
    with_clusters, without = (
        each.noise_product(residual, residual, weights, ones, weights[:, None])
        for each in (cells, Cells.from_units(x, y, cells.intercept))
    )
    df = cells.sampling.variance(-ones * slopes, ones[:, 0])[1]
    return max(float(ratio(with_clusters, without)), 1.0), float(df)


class RescaledProfile(ProfileCurve):
    """One problem's profile, as uncertain as its ``distribution`` says.

    It is never surer than the model's own test: the scores of wholly censored clusters
    are tied, and would pass for precision.
    """

    def __init__(
        self, maximum: Maximum, distribution: Analytic, contrast: Array, offset: float
    ) -> None:
        super().__init__(maximum, contrast, offset)
        self._contrast = contrast
        self._errors = replace(distribution, effect=0 * distribution.effect)
        self._model_error = np.sqrt(contrast @ maximum.covariance[..., 0] @ contrast)

    def test(self, values: Array) -> tuple[Array, Array, Array]:
        """Return a t statistic, its df and the p-value at ``values`` ``(G, 1)``."""
        own = np.array(super().test(values))
        found = self._margins(own[0, :, 0])
        scaled = np.array([found.statistic, found.test_df, found.pvalue])[..., None]
        statistic, df, pvalue = np.where(scaled[2] > own[2], scaled, own)
        return statistic, df, pvalue

    def _critical(self, alpha: float) -> Array:
        half = self._margins(np.zeros(1)).interval(alpha)[1]
        return np.maximum(half / self._model_error, super()._critical(alpha))

    def _margins(self, statistics: Array) -> Margins:
        rows = np.tile(self._contrast, (len(statistics), 1))
        return self._errors.margins(rows, statistics * self._model_error)
