"""The slope within groups, from units that were measured for both X and Y."""

import numpy as np
from scipy import special

from ..linalg import AGREEMENT, Array, ratio
from ..sampling.clusters import Summation, ranked


def within_slope(
    x: Array, y: Array, groups: Array, clusters: Array, contrast: Array
) -> tuple[float, float, float] | None:
    """Return ``contrast @ slopes`` with a level for each group, its error and its df.

    The variance is CR2 over the ``clusters``, with Bell and McCaffrey's degrees of
    freedom. There is none if ``x`` ``(N, d)`` does not tell that slope and its error.
    """
    groups, clusters = ranked(groups)[1], ranked(clusters)[1]
    levels = np.eye(groups.max() + 1)[groups] / np.sqrt(np.bincount(groups))
    u, s, vt = np.linalg.svd(x - levels @ (levels.T @ x), full_matrices=False)
    kept = s > AGREEMENT * (1 + s.max())
    along = vt[kept] @ contrast
    if along @ along < (1 - AGREEMENT) * contrast @ contrast:
        return None
    basis, loads = np.hstack([levels, u[:, kept]]), u[:, kept] @ (along / s[kept])
    adjusted, ends = np.empty(len(y)), np.cumsum(np.bincount(clusters))[:-1]
    for rows in np.split(np.argsort(clusters), ends):
        values, vectors = np.linalg.eigh(
            np.eye(len(rows)) - basis[rows] @ basis[rows].T
        )
        roots = np.sqrt(ratio(np.ones(1), values * (values > AGREEMENT)))
        adjusted[rows] = vectors @ (roots * (loads[rows] @ vectors))
    by_cluster = Summation(clusters, clusters.max() + 1)
    scores = by_cluster(adjusted * (y - basis @ (basis.T @ y)))
    own, fitted = by_cluster(adjusted**2), by_cluster(adjusted[:, None] * basis)
    shared = (fitted**2).sum(axis=1)
    # This is the variance that is expected, which falls short if a cluster fits itself.
    if (expected := (own - shared).sum()) < 0.5 * loads @ loads:
        return None
    squares = own @ (own - 2 * shared) + ((fitted.T @ fitted) ** 2).sum()
    return loads @ y, np.sqrt(scores @ scores), expected**2 / squares


def pairs_needed(correlation: float, across: float, groups: int) -> int | None:
    """Return the pairs a group that show, 4 times in 5, that the slope within is 0.

    The slope across groups has the t statistic ``across``, and implies that
    ``correlation``. There is no answer if it is too uncertain for 30 pairs a group.
    """
    pairs = np.arange(3, 31)
    free = groups * (pairs - 1.0)
    # Gaussian X leaves the robust variance about a third of the degrees of freedom.
    within, df = 1 / (correlation**2 * np.maximum(free - 2, 1)), 1 + free / 3
    df = df * (1 + 1 / (within * across**2))
    needed = special.stdtrit(df, 0.975) + special.stdtrit(df, 0.8)
    enough = needed**2 * (within + 1 / across**2) <= 1
    return int(pairs[enough][0]) if enough.any() else None
