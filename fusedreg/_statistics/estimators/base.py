"""What every estimator of the linear model has: weights, a covariance, a bias."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..cells import Cells
from ..linalg import NEGLIGIBLE, ROUNDING, Array, lift
from . import least_squares
from .jackknife import jackknife_bias


@dataclass(frozen=True)
class Estimate:
    """A batch of estimates.

    Attributes
    ----------
    params, weights : ndarray
        The coefficients ``(p, ...)``, and the weights ``(K, ...)`` behind them.
    scale : ndarray or None
        The noise variance, from an estimator that fits it with the coefficients.
    valid, converged : ndarray
        Where an estimate exists, and where its search converged.
    """

    params: Array
    weights: Array
    scale: Array | None
    valid: Array
    converged: Array


@dataclass(frozen=True)
class Estimator(ABC):
    """An estimator with its ``weights`` ``(K,)``, which sum to one.

    If ``optimal``, those weights serve only for a first estimate, at which the
    inverse variances of the residuals are taken as the final weights.
    """

    weights: Array
    optimal: bool = False

    #: The user's ``method``, and what a methods section calls it.
    name: ClassVar[str]
    title: ClassVar[str]
    #: The kinds of interval that go with it, the default first.
    intervals: ClassVar[tuple[str, ...]]
    #: Whether it uses the spreads within groups, so that assay error in X biases it.
    uses_spreads: ClassVar[bool] = True
    #: Whether `correct_bias` leaves out units, and so needs three in every cell.
    jackknifed: ClassVar[bool] = True
    #: Whether it rests on a law for independent units. It then finds its own weights,
    #: and takes neither clusters nor a bias correction, but allows for censoring.
    models_the_units: ClassVar[bool] = False

    @abstractmethod
    def solve(self, cells: Cells, weights: Array, thorough: bool) -> Estimate:
        """Estimate with the final ``weights`` ``(K, ...)``."""

    @abstractmethod
    def covariance_parts(self, cells: Cells, estimate: Estimate) -> tuple[Array, Array]:
        """Return each cell's part of the covariance, and where that exists."""

    def bias(self, cells: Cells, estimate: Estimate) -> Array:
        """Return one problem's approximate bias from sampling noise in X.

        It is zero for an estimator that models that noise.
        """
        return np.zeros(cells.design.shape[1])

    def correct_bias(self, cells: Cells, estimate: Estimate) -> tuple[Array, Array]:
        """Return corrected coefficients, and the matrix by which their errors grow.

        This takes one problem at a time. The jackknife needs the units, and gives NaN
        if one cannot be left out.
        """

        def refit(reduced: Cells) -> Array:
            found = self(reduced, thorough=True)
            return np.where(found.valid & found.converged, found.params, np.nan)

        bias = jackknife_bias(cells, refit, estimate.params)
        return estimate.params - bias, np.eye(len(bias))

    @property
    def needs_variances(self) -> bool:
        """Whether the estimate depends on more than the group means."""
        return self.optimal or self.uses_spreads

    def __call__(self, cells: Cells, thorough: bool = False) -> Estimate:
        """Estimate; ``thorough`` buys a wider search at the cost of time."""
        weights, weighable = self.weigh(cells)
        found = self.solve(cells, weights, thorough)
        return replace(found, valid=found.valid & weighable) if self.optimal else found

    def weigh(self, cells: Cells) -> tuple[Array, Array]:
        """Return the final weights, and where they exist."""
        if not self.optimal:
            return lift(self.weights, cells.y_mean.ndim), np.ones((), dtype=bool)
        variances = self.first_variances(cells)
        valid = (variances > 0).all(axis=0)
        precisions = 1 / np.where(valid, variances, 1.0)
        return precisions / precisions.sum(axis=0), np.asarray(valid)

    def has_spread(self, cells: Cells) -> Array:
        """Return where some group's residual has a variance."""
        varies = (cells.y.mean_cov > ROUNDING).any(axis=(0, 1, 2))
        if cells.sampling.is_independent and varies.all():
            return np.ones(cells.batch, dtype=bool)
        return np.asarray(self.first_variances(cells).any(axis=0))

    def first_variances(self, cells: Cells) -> Array:
        """Return the residuals' variances at the first estimate; 0 where negligible."""
        weights = lift(self.weights, cells.y_mean.ndim)
        first, _ = least_squares.estimate(cells, weights)
        variances = np.add(*cells.residual_variances(first))
        return variances * (variances > ROUNDING * variances.max(axis=0) + NEGLIGIBLE)
