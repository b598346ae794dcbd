"""Kleibergen's K (score) statistic of one parameter, for any model's equations.

With the parameter held at a value, the others are fitted. If ``x_k`` is its instrument,
made insensitive to those others, then

    t = (sum w_k x_k r_k - bias) / sqrt(Var(sum w_k x_k r_k) + extra),

where ``bias`` and ``extra`` allow for estimated variances. It is referred to Student's
t with Satterthwaite's degrees of freedom.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..linalg import Array, cross, dot, matvec, pseudo_inverse, ratio, vecmat
from .distributions import t_pvalue
from .equations import Equations, Residuals
from .misfit import misfit_test


@dataclass(frozen=True)
class Scores:
    """The score at some values, its t statistic and df, and how the model fits there.

    ``criterion`` is ``Q = sum r_k^2 / v_k``, and ``fit`` the p-value of lack of fit.
    """

    score: Array
    statistic: Array
    df: Array
    criterion: Array
    fit: Array

    @cached_property
    def pvalue(self) -> Array:
        """The two-sided p-value of the statistic alone."""
        return t_pvalue(self.statistic, self.df)


def scores(
    equations: Equations, values: Array, problems: Array, with_fit: bool = False
) -> Scores:
    """Test ``values``, whose last axis goes with ``problems``; ``fit`` if asked."""
    flat, owner = values.ravel(), np.broadcast_to(problems, values.shape).ravel()
    found = np.zeros((5, len(flat)))
    for start in range(0, len(flat), equations.chunk):
        part = slice(start, start + equations.chunk)
        at = equations.restricted(flat[part], owner[part])
        found[:3, part] = _statistic(at)
        found[3, part] = dot(at.values, ratio(at.values, at.variances))
        if with_fit:
            found[4, part] = misfit_test(at).pvalue
    return Scores(*found.reshape(5, *values.shape))


def _statistic(at: Residuals) -> tuple[Array, Array, Array]:
    """Return the score, t and its degrees of freedom."""
    weights, column, others, jacobian = instruments = at.instruments()
    overlap = others[0]
    if others.size:
        overlap = vecmat(weights * column, others if jacobian is None else jacobian)
        if jacobian is not None:
            weighted = others * weights[:, None]
            overlap = matvec(pseudo_inverse(cross(jacobian, weighted)), overlap)
        column = column - matvec(others, overlap)
    used, bias, extra = at.in_small_groups(instruments, column, overlap)
    loads = weights * used
    variance, df = at.variance(loads)
    top = dot(loads, at.values) - bias
    score = top if used is column else dot(weights * column, at.values)
    return score, top / np.sqrt(variance + extra + np.finfo(float).tiny), df
