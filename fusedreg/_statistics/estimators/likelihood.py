"""The maximum of the integrated likelihood, for uncensored cells."""

from dataclasses import dataclass

from ..cells import Cells
from ..likelihood.maximum import Maximum
from ..likelihood.uncensored import Uncensored
from ..linalg import Array
from .base import Estimate, Estimator


@dataclass(frozen=True)
class LikelihoodEstimate(Estimate):
    """An estimate with the search behind it, whose batch has a single axis."""

    maximum: Maximum


class LikelihoodEstimator(Estimator):
    """Gaussian groups with one covariance, with the unseen X integrated out."""

    name = "likelihood"
    title = "maximum integrated likelihood"
    intervals = ("profile", "bootstrap", "random")
    models_the_units = True

    def solve(self, cells: Cells, weights: Array, thorough: bool) -> LikelihoodEstimate:
        """Estimate; the likelihood finds its own weights, and is always thorough."""
        surface = Uncensored(cells)
        found, batch = Maximum(surface), cells.batch
        return LikelihoodEstimate(
            found.params.reshape(-1, *batch),
            surface.weights(found.point).reshape(-1, *batch),
            found.scale.reshape(batch),
            surface.valid.reshape(batch),
            found.converged.reshape(batch),
            found,
        )

    def covariance_parts(self, cells: Cells, estimate: Estimate) -> tuple[Array, Array]:
        """Return the inverse information, as a single part."""
        assert isinstance(estimate, LikelihoodEstimate)
        covariance = estimate.maximum.covariance
        return covariance.reshape(
            1, *covariance.shape[:2], *cells.batch
        ), estimate.valid
