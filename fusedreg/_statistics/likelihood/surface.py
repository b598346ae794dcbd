"""What a search needs to know of a likelihood, and where it should start."""

from abc import ABC, abstractmethod

import numpy as np

from ..linalg import Array, dot, matmul, matvec, ratio, whitener

#: The least share of the response's variance that a search starts with as noise. At
#: none, the deviance is stationary in the noise whether or not that is a minimum.
LEAST_NOISE = 0.02
#: Starts are tried along at most this many directions; each costs two searches.
DIRECTIONS = 3
#: A variance below this, where the response's is near one, is none to start from.
_NONE = 1e-12


class Surface(ABC):
    """The deviance, ``-2 log L`` up to a constant, of a batch of ``B`` problems.

    A point ``(q, B)`` holds the ``p`` coefficients, then a number whose square grows
    with ``scale`` and so keeps it from being negative, then any other parameters.

    Attributes
    ----------
    n_params : int
        ``p``.
    unit : ndarray
        ``(B,)``: points measure the response in this many standard units, so that its
        variance within groups is near one.
    data : sequence of ndarray
        What the methods take after the point, each with a last axis of problems.
    counts : tuple of ndarray
        ``(K, B)``: the values known exactly in each X cell and each Y cell.
    valid : ndarray
        ``(B,)``: where there is enough variation for the deviance to have a minimum.
    """

    n_params: int
    unit: Array
    data: tuple[Array, ...]
    counts: tuple[Array, Array]
    valid: Array

    @abstractmethod
    def deviance(self, point: Array, *data: Array) -> tuple[Array, Array, Array]:
        """Return the deviance, its gradient and its Hessian."""

    @abstractmethod
    def starts(self) -> tuple[Array, Array]:
        """Return points ``(q, S, B)`` to search from, and which ``(S, B)`` to use."""

    @abstractmethod
    def moved(self, point: Array, params: Array, *data: Array) -> Array:
        """Return a start like ``point``, but with the coefficients ``params``."""

    @abstractmethod
    def variances(self, point: Array, *data: Array) -> tuple[Array, Array]:
        """Return ``G`` ``(p, p, B)``, with zeros for an intercept, and ``scale``."""

    @abstractmethod
    def information(self, point: Array, *data: Array) -> Array:
        """Return the information ``(p, p, B)`` that the means give on the coefficients.

        It takes the fitted means as true, and no credit for the bound on ``scale``.
        """

    def explained(self, point: Array) -> Array:
        """Return ``b'Gb``."""
        params, within = point[: self.n_params], self.variances(point, *self.data)[0]
        return np.maximum(dot(params, matvec(within, params)), 0.0)

    def of(self, problems: Array) -> list[Array]:
        """Return the data of some ``problems``, which may repeat."""
        return [array.take(problems, axis=-1) for array in self.data]


def noise_root(total: Array, explained: Array) -> Array:
    """Return the root of what ``explained`` leaves of ``total``, to start from."""
    return np.sqrt(np.maximum(total - explained, LEAST_NOISE * explained) + _NONE)


def starting_params(params: Array, precision: Array, within: Array, d: int) -> Array:
    """Return coefficients ``(p, S, B)`` near which the deviance can have a minimum.

    The first are ``params``, which fit the group means with the Gram matrix
    ``precision``. Where the means say little along some direction, the spreads decide
    the slope's size but not its sign. So along the few of the ``d`` slopes' directions
    in which ``within`` (``G``) is largest against ``precision``, two more starts put
    ``b'Gb`` at the response's variance of one, with each sign.
    """
    root, _ = whitener(precision)
    whitened = matmul(root.swapaxes(0, 1), matmul(within, root))
    spreads, vectors = np.linalg.eigh(np.moveaxis(whitened, -1, 0))
    axes = matmul(root, np.moveaxis(vectors, 0, -1)).swapaxes(0, 1)
    explained = dot(params, matvec(within, params))
    starts, count = [params], min(d, DIRECTIONS)
    for axis, spread in zip(axes[::-1], spreads.T[::-1][:count], strict=False):
        along = dot(axis, matvec(precision, params))
        room = np.maximum(1 - explained + spread * along**2, 1 / 4)
        length = np.sqrt(ratio(room, spread * (spread > _NONE)))
        for sign in (1, -1):
            starts.append(params + axis * (sign * length - along) * (length > 0))
    return np.stack(starts, axis=1)
