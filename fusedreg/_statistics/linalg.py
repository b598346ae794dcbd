"""Linear algebra on small matrices with trailing batch axes.

Tiny matrices are fastest with the batch as the inner loop. From `LARGE` columns on,
a batch with one axis goes to BLAS and LAPACK instead, and results are in Fortran
order, so that each problem's entries lie together. An axis of length one broadcasts:
data that the whole batch shares need not be repeated.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array = NDArray[Any]

#: A variance below this, in the standard basis, is rounding error.
NEGLIGIBLE = 1e-22
#: This share of a sum is rounding error, such as what is left when its terms cancel.
ROUNDING = 1e-13
#: Two ways to one number agree to this share, if either is a search or loses digits.
AGREEMENT = 1e-9
#: Added where zero would give 0/0. Its square is still a number, yet it is lost.
TINY = 1e-60
#: The number of columns from which BLAS and LAPACK are the faster.
LARGE = 6


def dot(u: Array, v: Array) -> Array:
    """Sum ``u * v`` over the first axis."""
    return np.einsum("i...,i...->...", u, v)


def matvec(matrix: Array, vector: Array) -> Array:
    """Multiply ``(i, j, ...)`` by ``(j, ...)``."""
    if _is_large(matrix, 2) and vector.ndim == 2:
        if matrix.shape[2] == 1:
            return (vector.T @ matrix[..., 0].T).T
        return (vector.T[:, None] @ _stacked(matrix))[:, 0].T
    return np.einsum("ij...,j...->i...", matrix, vector)


def vecmat(vector: Array, matrix: Array) -> Array:
    """Multiply ``(i, ...)`` by ``(i, j, ...)``."""
    return np.einsum("i...,ij...->j...", vector, matrix)


def matmul(left: Array, right: Array) -> Array:
    """Multiply ``(i, j, ...)`` by ``(j, l, ...)``."""
    if _is_large(left, 2) and right.ndim == 3:
        return (_stacked(right) @ _stacked(left)).T
    return np.einsum("ij...,jl...->il...", left, right)


def outer(u: Array, v: Array) -> Array:
    """Return the outer product of ``(i, ...)`` and ``(j, ...)``."""
    return u[:, None] * v[None]


def gram(rows: Array, weights: Array) -> Array:
    """Sum the weighted outer products of ``rows``, of shape ``(K, d, ...)``."""
    weighted = rows * weights[:, None]
    if _is_large(rows, 2):
        return (_stacked(weighted) @ _stacked(rows).swapaxes(1, 2)).T
    return np.einsum("ki...,kj...->ij...", weighted, rows)


def cross(left: Array, right: Array) -> Array:
    """Return ``L'R``, from ``(K, i, ...)`` and ``(K, j, ...)``."""
    return np.einsum("ki...,kj...->ij...", left, right)


def weighted_sum(matrices: Array, weights: Array) -> Array:
    """Sum ``(K, d, d, ...)`` over the first axis, with ``weights`` ``(K, ...)``."""
    if _is_shared(matrices, weights):
        columns = matrices.T.reshape(-1, len(matrices))
        return (weights.T @ columns.T).reshape(-1, *matrices.T.shape[1:3]).T
    return dot(weights[:, None, None], matrices)


def each_matvec(matrices: Array, vector: Array) -> Array:
    """Multiply each of ``(K, i, j, ...)`` by one vector ``(j, ...)``."""
    if _is_shared(matrices, vector):
        product = vector.T @ matrices.T.reshape(len(vector), -1)
        return product.reshape(-1, *matrices.T.shape[2:]).T
    return np.einsum("kij...,j...->ki...", matrices, vector)


def quadratic(matrices: Array, vector: Array) -> Array:
    """Return ``v'Mv`` for each semidefinite ``M`` of ``(K, d, d, ...)``."""
    if _is_shared(matrices, vector):
        squares = outer(vector, vector).reshape(len(vector) ** 2, -1)
        return np.maximum(squares.T @ matrices.T.reshape(len(squares), -1), 0.0).T
    return np.maximum(matvec(each_matvec(matrices, vector), vector), 0.0)


def congruence(matrices: Array, transform: Array) -> Array:
    """Return ``T'MT`` for each ``M`` of ``(K, d, d, ...)``."""
    half = np.einsum("kij...,jb...->kib...", matrices, transform)
    return np.einsum("ia...,kib...->kab...", transform, half)


def congruences(matrices: Array, maps: Array) -> Array:
    """Return each ``JMJ'``, from ``(K, d, d, ...)`` and ``(K, m, d, ...)``."""
    half = np.einsum("kia...,kab...->kib...", maps, matrices)
    return np.einsum("kib...,kjb...->kij...", half, maps)


def projected(matrix: Array, transform: Array) -> Array:
    """Return ``T'MT`` for one symmetric ``M`` ``(d, d, ...)``."""
    if _is_large(matrix, 2) and transform.ndim == 3:
        stack = _stacked(transform)
        return (stack @ _stacked(matrix) @ stack.swapaxes(1, 2)).T
    return congruence(matrix[None], transform)[0]


def take(array: Array, problems: Array) -> Array:
    """Select along the last axis, keeping the order in memory."""
    if array.flags.f_contiguous:
        return array.T.take(problems, axis=0).T
    return array.take(problems, axis=-1)


def take_unshared(array: Array, problems: Array) -> Array:
    """Like `take`, but leave an array that all the problems share to broadcast."""
    return array if array.shape[-1] == 1 and problems.size else take(array, problems)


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
    if _suits_lapack(matrix):
        return _whiten_each(matrix)
    if matrix.ndim == 2 and matrix.size:
        factor, failed = lapack.dpotrf(matrix)
        floor = np.maximum(ROUNDING * matrix.diagonal(), NEGLIGIBLE)
        if not failed and (factor.diagonal() ** 2 > floor).all():
            return lapack.dtrtri(factor)[0], np.array(True)
    root = np.zeros(matrix.shape)
    valid = np.ones(matrix.shape[2:], dtype=bool)
    for j in range(len(matrix)):
        pivot = matrix[j, j]
        root[j, j] = 1.0
        if j:
            row = vecmat(matrix[:j, j], root[:j, :j])
            pivot = pivot - dot(row, row)
            root[:j, j] = -matvec(root[:j, :j], row)
        valid &= pivot > np.maximum(ROUNDING * matrix[j, j], NEGLIGIBLE)
        root[: j + 1, j] *= valid / np.sqrt(np.where(valid, pivot, 1.0))
    return root, valid


def span_whitener(matrix: Array) -> Array:
    """Return ``T`` ``(f, f - 1, B)`` with ``T'MT = I``, for ``M`` of rank ``f - 1``.

    This is Cholesky's method with pivoting. Columns beyond the rank are zero.
    """
    if _suits_lapack(matrix):
        return _span_each(matrix)
    columns, each = [], np.arange(matrix.shape[2])
    transform = eye_like(matrix) + np.zeros_like(matrix)
    for _ in range(len(matrix) - 1):
        diagonal = np.einsum("iib->ib", matrix)
        pick = diagonal.argmax(axis=0)
        factor = np.sqrt(ratio(np.ones(1), diagonal[pick, each]))
        column = transform[:, pick, each] * factor
        overlap = matrix[:, pick, each] * factor
        matrix = matrix - outer(overlap, overlap)
        transform = transform - outer(column, overlap)
        columns.append(column)
    return np.stack(columns, axis=1)


def inverse(matrix: Array) -> tuple[Array, Array]:
    """Invert a positive definite matrix; also return where it is one."""
    root, valid = whitener(matrix)
    return matmul(root, root.swapaxes(0, 1)), valid


def pseudo_inverse(matrix: Array, **options: Any) -> Array:
    """Invert ``(f, f, ...)``, giving zeros where there is nothing to invert."""
    matrix = np.where(np.isfinite(matrix), matrix, 0.0)
    if len(matrix) > 1:
        return np.linalg.pinv(matrix.T, **options).T
    return np.divide(1, matrix, np.zeros(matrix.shape), where=matrix != 0)


def solve(matrix: Array, vector: Array) -> tuple[Array, Array]:
    """Solve a positive definite system; also return where it is one."""
    if len(matrix) == 1:
        valid = matrix[0, 0] > NEGLIGIBLE
        return vector / np.where(valid, matrix[0], np.inf), np.asarray(valid)
    if _suits_lapack(matrix) and vector.shape == matrix.shape[1:]:
        return _solve_each(matrix, vector)
    root, valid = whitener(matrix)
    return matvec(root, vecmat(vector, root)), valid


def ratio(top: Array, bottom: Array, default: float = 0.0) -> Array:
    """Divide, giving ``default`` where ``bottom`` is not positive."""
    positive = bottom > 0
    if positive.all():
        return top / bottom
    return np.where(positive, top / np.where(positive, bottom, 1.0), default)


def _is_large(array: Array, leading: int) -> bool:
    return array.ndim == leading + 1 and array.shape[1] >= LARGE


def _suits_lapack(matrix: Array) -> bool:
    """Say whether a call for each problem beats a loop over the columns."""
    size = len(matrix)
    most = size**3 if size >= LARGE else 12 * (size - 1)
    return matrix.ndim == 3 and 0 < matrix.shape[2] < most


def _is_shared(matrices: Array, other: Array) -> bool:
    """Say whether a batch of vectors shares one set of large matrices."""
    return _is_large(matrices, 3) and matrices.shape[3] == 1 and other.ndim == 2


def _stacked(matrix: Array) -> Array:
    """Return the transposes of ``(i, j, B)`` as BLAS takes them: ``(B, j, i)``."""
    return np.ascontiguousarray(matrix.T)


def _solve_each(matrix: Array, vector: Array) -> tuple[Array, Array]:
    """Solve by LAPACK's Cholesky routine.

    NumPy's batched routines raise if any one matrix is not positive definite.
    """
    factors, solutions = (np.array(a.T, float, order="C") for a in (matrix, vector))
    failures = [
        lapack.dposv(factor, solution, 1, 1, 1)[2]  # Lower triangle, both in place.
        for factor, solution in zip(factors.swapaxes(1, 2), solutions, strict=True)
    ]
    valid = _has_pivots(matrix, factors, failures)
    return np.where(valid, solutions.T, 0.0), valid


def _whiten_each(matrix: Array) -> tuple[Array, Array]:
    """Invert LAPACK's Cholesky factor of each matrix."""
    factors = np.array(matrix.T, float, order="C")
    each = factors.swapaxes(1, 2)  # In Fortran order, which LAPACK works on in place.
    failures = [lapack.dpotrf(factor, overwrite_a=1)[1] for factor in each]
    valid = _has_pivots(matrix, factors, failures)
    factors[~valid] = np.eye(len(matrix))
    for factor in each:
        lapack.dtrtri(factor, overwrite_c=1)
    return factors.T, valid


def _span_each(matrix: Array) -> Array:
    """Invert the leading part of LAPACK's pivoted Cholesky factor of each matrix."""
    size = len(matrix)
    transforms = np.zeros((size, size - 1, matrix.shape[2]), order="F")
    for one, transform in zip(matrix.T, transforms.T, strict=True):
        factor, order, rank, _ = lapack.dpstrf(one, tol=0.0, lower=1)
        if rank := min(rank, size - 1):
            root, _ = lapack.dtrtri(factor[:rank, :rank], lower=1)
            transform[:rank, order[:rank] - 1] = root * _lower(rank)
    return transforms


@cache
def _lower(size: int) -> Array:
    return np.tri(size)


def _has_pivots(matrix: Array, factors: Array, failures: list[int]) -> Array:
    """Say where the Cholesky ``factors`` ``(B, d, d)`` are more than rounding error."""
    floor = np.maximum(ROUNDING * matrix.diagonal(), NEGLIGIBLE)
    return (factors.T.diagonal() ** 2 > floor).all(axis=1) & np.equal(failures, 0)
