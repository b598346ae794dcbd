"""Linear algebra on small matrices with trailing batch axes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

#: A variance below this, in the standard basis, is rounding error.
NEGLIGIBLE = 1e-22


def dot(u: Array, v: Array) -> Array:
    """Sum ``u * v`` over the first axis."""
    return np.einsum("i...,i...->...", u, v)


def matvec(matrix: Array, vector: Array) -> Array:
    """Multiply ``(i, j, ...)`` by ``(j, ...)``."""
    return np.einsum("ij...,j...->i...", matrix, vector)


def vecmat(vector: Array, matrix: Array) -> Array:
    """Multiply ``(i, ...)`` by ``(i, j, ...)``."""
    return np.einsum("i...,ij...->j...", vector, matrix)


def matmul(left: Array, right: Array) -> Array:
    """Multiply ``(i, j, ...)`` by ``(j, l, ...)``."""
    return np.einsum("ij...,jl...->il...", left, right)


def outer(u: Array, v: Array) -> Array:
    """Return the outer product of ``(i, ...)`` and ``(j, ...)``."""
    return u[:, None] * v[None]


def gram(rows: Array, weights: Array) -> Array:
    """Sum the weighted outer products of ``rows``, of shape ``(K, d, ...)``."""
    return np.einsum("ki...,kj...->ij...", rows * weights[:, None], rows)


def each_matvec(matrices: Array, vector: Array) -> Array:
    """Multiply each of ``(K, i, j, ...)`` by one vector ``(j, ...)``."""
    return np.einsum("kij...,j...->ki...", matrices, vector)


def quadratic(matrices: Array, vector: Array) -> Array:
    """Return ``v'Mv`` for each semidefinite ``M`` of ``(K, d, d, ...)``."""
    return np.maximum(matvec(each_matvec(matrices, vector), vector), 0.0)


def congruence(matrices: Array, transform: Array) -> Array:
    """Return ``T'MT`` for each ``M`` of ``(K, d, d, ...)``."""
    half = np.einsum("kij...,jb...->kib...", matrices, transform)
    return np.einsum("ia...,kib...->kab...", transform, half)


def congruences(matrices: Array, maps: Array) -> Array:
    """Return each ``JMJ'``, from ``(K, d, d, ...)`` and ``(K, m, d, ...)``."""
    half = np.einsum("kia...,kab...->kib...", maps, matrices)
    return np.einsum("kib...,kjb...->kij...", half, maps)


def lift(array: Array, ndim: int) -> Array:
    """Append axes of length one until ``array`` has ``ndim`` of them."""
    return array.reshape(array.shape + (1,) * (ndim - array.ndim))


def eye_like(matrix: Array) -> Array:
    """Return an identity that broadcasts against ``(d, d, ...)``."""
    return lift(np.eye(len(matrix)), matrix.ndim)


def flatten(array: Array, leading: int, batch: tuple[int, ...]) -> Array:
    """Broadcast the axes after the ``leading`` ones to ``batch``, and join them."""
    head = array.shape[:leading]
    return np.broadcast_to(array, head + batch).reshape(*head, -1)


def whitener(matrix: Array) -> tuple[Array, Array]:
    """Return the triangular ``T`` with ``T'MT = I``, and where there is one.

    Where the symmetric ``matrix`` is not positive definite, ``T`` is finite but
    means nothing.
    """
    root = np.zeros(matrix.shape)
    valid = np.ones(matrix.shape[2:], dtype=bool)
    for j in range(len(matrix)):
        pivot = matrix[j, j]
        root[j, j] = 1.0
        if j:
            row = vecmat(matrix[:j, j], root[:j, :j])
            pivot = pivot - dot(row, row)
            root[:j, j] = -matvec(root[:j, :j], row)
        valid &= pivot > np.maximum(1e-14 * matrix[j, j], NEGLIGIBLE)
        root[: j + 1, j] *= valid / np.sqrt(np.where(valid, pivot, 1.0))
    return root, valid


def inverse(matrix: Array) -> tuple[Array, Array]:
    """Invert a positive definite matrix; also return where it is one."""
    root, valid = whitener(matrix)
    return matmul(root, root.swapaxes(0, 1)), valid


def solve(matrix: Array, vector: Array) -> tuple[Array, Array]:
    """Solve a positive definite system; also return where it is one."""
    root, valid = whitener(matrix)
    return matvec(root, vecmat(vector, root)), valid


def ratio(top: Array, bottom: Array, default: float = 0.0) -> Array:
    """Divide, giving ``default`` where ``bottom`` is not positive."""
    positive = bottom > 0
    if positive.all():
        return top / bottom
    return np.where(positive, top / np.where(positive, bottom, 1.0), default)
