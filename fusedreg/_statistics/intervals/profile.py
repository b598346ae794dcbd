"""The profile interval: the slopes that the likelihood-ratio test accepts."""

from ..cells import Cells
from ..estimators.base import Estimate, Estimator
from ..estimators.likelihood import LikelihoodEstimate
from ..inference.distributions import Analytic, Distribution
from ..likelihood.profile import ProfileCurve
from ..linalg import Array
from .base import Interval


class Profile(Interval):
    """The information for standard errors and the intercept; else the ratio test."""

    name = "profile"
    title = "profile likelihood"
    failure = (
        "The likelihood needs the spread within groups, and these data show none: Y is "
        "constant in every group, or no group has a second value of X. Use "
        'method="moments".'
    )
    takes_correction = False
    needs_t = True
    inverts = True

    def distribution(
        self,
        cells: Cells,
        estimator: Estimator,
        estimate: Estimate,
        draws: Array | None,
    ) -> tuple[Distribution, Array]:
        """Return the inverse information, with the ratio test's degrees of freedom."""
        assert isinstance(estimate, LikelihoodEstimate)
        parts, valid = estimator.covariance_parts(cells, estimate)
        df = estimate.maximum.law[1].reshape(1, *cells.batch)
        return Analytic(estimate.params, parts, df), valid

    def curve(
        self, cells: Cells, estimator: Estimator, contrast: Array, offset: float = 0.0
    ) -> ProfileCurve:
        """Return the likelihood-ratio test."""
        estimate = estimator(cells)
        assert isinstance(estimate, LikelihoodEstimate)
        return ProfileCurve(estimate.maximum, contrast, offset)
