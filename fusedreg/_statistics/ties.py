"""Variances for cells whose values are tied, or nearly so.

Three mice with one grade have a sample variance of zero, not a true one. Tests that
divide by it would take their mean as exact.
"""

from dataclasses import replace
from operator import is_

import numpy as np
from scipy import special

from .cells import Cells, Moments
from .linalg import NEGLIGIBLE, Array, dot, lift, ratio
from .sampling.pooling import PRIOR_DF, pooled
from .sampling.variance import Cohort

#: A cell can count as tied only below this share of the pooled variance,
SHARE = 0.02
#: and only if so many small variances are less likely than this by chance.
CHANCE = 1e-3


def untied(cells: Cells) -> Cells:
    """Return unbiased cells in which ties no longer pass for precision.

    A `tied` cell's variance is raised to its cohort's pooled one, times
    ``min(1, PRIOR_DF / (n - 1))``. Other cells are left as they are, and so is a
    predictor that never varies within a group, since that is fixed by design. Where
    no cell of the response varies, its variance between groups stands in. With
    clusters, it is their means that may be tied.
    """
    cells = cells.unbiased()
    if loaded := cells.loaded:
        cohorts = [_floored_cells(cohort, cells) for cohort in loaded.cohorts]
        if all(map(is_, cohorts, loaded.cohorts)):
            return cells
        loaded = replace(loaded, cohorts=cohorts)
        return Cells.from_sampling(cells.x, cells.y, cells.intercept, loaded)
    x, y = _floored(cells.x, False), _floored(cells.y, True)
    return cells if x is cells.x and y is cells.y else replace(cells, x=x, y=y)


def tied(cohort: Moments) -> Array:
    """Return which cells ``(K, ...)`` are tied, or too nearly so for chance.

    With ``u_k`` the chi-square probability of a variance as small as cell ``k``'s,
    the ``j`` smallest are tied if the ``j``-th of ``K`` uniform order statistics
    would seldom be below ``u_(j)``.
    """
    variances = cohort.variance.sum(axis=1)
    if (variances > SHARE * variances.max(axis=0) + NEGLIGIBLE).all():
        return np.zeros(variances.shape, dtype=bool)
    dof = np.broadcast_to(cohort.n - 1, variances.shape)
    share = ratio(variances, ratio(dot(dof, variances), dof.sum(axis=0)))
    share = np.where(variances < NEGLIGIBLE, 0.0, share)
    small = (share < SHARE) & (dof > 0)
    if not small.any():
        return small
    some, found = small.any(axis=0), np.zeros_like(small)
    small, dof, share = small[:, some], dof[:, some], share[:, some]
    chance = np.ones(small.shape)
    chance[small] = special.chdtr(dof[small], (dof * share)[small])
    ordered = np.sort(chance, axis=0)
    rank = np.broadcast_to(lift(np.arange(len(small)), small.ndim), small.shape)
    rare = ordered < 1
    rare[rare] = special.bdtrc(rank[rare], len(small), ordered[rare]) < CHANCE
    found[:, some] = small & rare.any(axis=0)
    return found


def _floored_cells(cohort: Cohort, cells: Cells) -> Cohort:
    """Floor a cohort that loads on the groups, and whose cells keep their own units."""
    n, scale = cohort.dof + 1, np.abs(np.asarray(cohort.loading)).max() ** 2 or 1.0
    size = n[:, None, None] * scale
    moments = Moments(n, cells.y.mean, cohort.mean_cov * size, 1)
    floored = _floored(moments, cohort.side == 1 and len(n) > 1)
    return (
        cohort if floored is moments else cohort._replace(mean_cov=floored.cov / size)
    )


def _floored(cohort: Moments, is_response: bool) -> Moments:
    if cohort.effective:
        floored = _floored(cohort.effective, is_response)
        same = floored is cohort.effective
        return cohort if same else replace(cohort, effective=floored)
    affected = tied(cohort)
    if not affected.any():
        return cohort
    dof, means = cohort.n - 1, cohort.mean[:, 0]
    fallback = means.var(axis=0, ddof=int(len(means) > 1)) if is_response else 0.0
    cov = pooled(cohort.cov, dof)
    cov = np.where(np.einsum("ii...->...", cov) < NEGLIGIBLE, fallback, cov)
    size = np.einsum("ii...->...", cov)
    floor = PRIOR_DF / np.maximum(dof, PRIOR_DF)
    lack = np.maximum(floor - ratio(cohort.variance.sum(axis=1), size, 1.0), 0.0)
    return replace(cohort, cov=cohort.cov + (lack * affected)[:, None, None] * cov)
