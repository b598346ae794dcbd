"""The test that a model fits every group: Welch-James's, of ``Q = sum r_k^2 / v_k``."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..linalg import Array, cross, dot, matmul, matvec, ratio, vecmat
from ..sampling.variance import degrees_of_freedom
from .distributions import LEAST_PVALUE, f_pvalue
from .equations import Residuals


class Misfit(NamedTuple):
    """An F ``statistic`` on ``count`` and ``df`` degrees of freedom."""

    statistic: Array
    count: Array | int  # type: ignore[assignment]
    df: Array
    pvalue: Array

    def with_pvalue(self, pvalue: Array) -> "Misfit":
        """Return the test with another ``pvalue``, and the F that has it."""
        statistic, changed = self.statistic.copy(), np.abs(pvalue - self.pvalue) > 0
        df, tail = self.df[changed], np.maximum(pvalue[changed], LEAST_PVALUE)
        share = special.betaincinv(df / 2, self.count / 2, tail)
        statistic[changed] = df / self.count * (1 / share - 1)
        return Misfit(statistic, self.count, self.df, pvalue)


def misfit_test(at: Residuals) -> Misfit:
    """Test that the residuals are noise, after one more step in the free parameters.

    Where they are correlated, ``Q`` is first matched in mean and variance to a multiple
    of a chi-square on fewer degrees of freedom (Box's approximation).
    """
    basis = at.tangent()
    left = at.values * np.sqrt(ratio(np.ones(1), at.variances))
    left = left - matvec(basis, vecmat(left, basis))
    criterion, count = dot(left, left), len(left) - basis.shape[1]
    own, shared = at.reciprocal_df()
    correction = dot((1 - (basis**2).sum(axis=1)) ** 2, own)
    if (cov := at.correlation()) is None:
        return welch_f(criterion, count, correction, shared)
    cov = cov - matmul(basis, cross(basis, cov))
    mean, square = np.einsum("kkb->b", cov), np.einsum("kjb,jkb->b", cov, cov)
    fewer = np.clip(ratio(mean**2, square), 1, count)
    found = welch_f(ratio(criterion * fewer, mean), fewer, correction * fewer / count)
    if len(criterion) > 1:  # Of a batch, only the p-values are reported.
        return found
    return found._replace(count=count, pvalue=-found.df).with_pvalue(found.pvalue)


def welch_f(
    criterion: Array, count: Array | int, correction: Array, shared: Array | float = 0.0
) -> Misfit:
    """Refer ``Q`` to F, with ``m`` restrictions and the ``correction`` ``A``.

    ``A = sum (1 - h_k)^2 / f_k``, for leverages ``h_k`` and the df ``f_k`` of ``v_k``.
    Then ``F = Q / (m + 2A (m - 1) / (m + 2))``, and ``1 / df`` is
    ``3A / m (m + 2)``, plus what is ``shared``.
    """
    statistic = criterion / (count + 2 * correction * (count - 1) / (count + 2))
    own = ratio(3 * correction, np.array(count * (count + 2)))
    df = degrees_of_freedom(own + shared)
    return Misfit(statistic, count, df, f_pvalue(statistic, count, df))
