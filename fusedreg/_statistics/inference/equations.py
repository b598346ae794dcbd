"""What the score test and the lack-of-fit test need to know of a model.

Every model says that each group's residual ``r_k`` has a mean of zero at the true
parameters, and is fitted by equations ``sum_k w_k z_k r_k = 0``.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..linalg import Array


class Instruments(NamedTuple):
    """The ``weights`` ``(K, B)``, and the ``z_k`` of each parameter.

    They are made uncorrelated with ``r_k`` by subtracting ``Cov(z_k, r_k) r_k / v_k``
    (Kleibergen), and centred if the model has a level.

    Attributes
    ----------
    tested, others : ndarray
        ``(K, B)`` for the parameter that is held, and ``(K, f, B)`` for the free ones.
    jacobian : ndarray or None
        The fitted values' derivatives in the free ones. None says that they are
        ``others``, and orthonormal under the weights.
    """

    weights: Array
    tested: Array
    others: Array
    jacobian: Array | None = None


class Residuals(ABC):
    """A model's equations at ``B`` values of its parameters, some of which are free.

    Attributes
    ----------
    values, variances : ndarray
        ``(K, B)``: the residuals ``r_k``, and their variances ``v_k``.
    """

    values: Array
    variances: Array

    @abstractmethod
    def instruments(self) -> Instruments:
        """Return what multiplies the residuals in the equations."""

    @abstractmethod
    def variance(self, loads: Array) -> tuple[Array, Array]:
        """Return the variance of ``sum loads[k] r_k``, and its df, by `Sampling`."""

    @abstractmethod
    def tangent(self) -> Array:
        """Return an orthonormal basis ``(K, f, B)`` of moves of ``r_k / sqrt(v_k)``."""

    @abstractmethod
    def reciprocal_df(self) -> tuple[Array, Array | float]:
        """Return ``1 / df`` of each ``v_k``, and of any factor that they all share."""

    def correlation(self) -> Array | None:
        """Return ``Cov(r_k, r_j) / sqrt(v_k v_j)``; None if taken as independent."""
        return None

    def in_small_groups(
        self, instruments: Instruments, column: Array, overlap: Array
    ) -> tuple[Array, Array, Array]:
        """Return the ``column`` to test with, and the score's bias and extra variance.

        ``column`` is the tested instrument less ``overlap`` times the others.
        """
        return column, np.zeros(()), np.zeros(())


class Equations(ABC):
    """A batch of problems, each with one parameter that is to be tested."""

    #: The most values that `restricted` should be given at a time, to bound the memory.
    chunk: int = 2**62

    @abstractmethod
    def restricted(self, values: Array, problems: Array) -> Residuals:
        """Fit the other parameters of ``problems``, with that held at ``values``."""
