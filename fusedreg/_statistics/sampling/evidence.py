"""Tests of whether labels that were not declared mark dependent units.

Values are standardised within their groups first, so that groups may differ in spread.
In small groups that leaves few possible values (two units always score -0.71 and 0.71),
as do grades, so a small p-value from few units is confirmed by permutation.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..linalg import AGREEMENT, ROUNDING, Array, ratio
from .clusters import Summation, ranked

#: P-values below ``_SMALL``, from at most ``_FEW`` values, get ``_SHUFFLES``.
_SMALL, _FEW, _SHUFFLES = 0.01, 120, 4000


def standardised(values: Array, group: Array) -> tuple[Array, Array]:
    """Return ``values`` ``(N,)`` as z-scores within groups, and where groups vary."""
    n = np.bincount(group)
    mean = ratio(np.bincount(group, values), n)
    deviations = values - mean[group]
    sd = np.sqrt(ratio(np.bincount(group, deviations**2), n - 1))
    varies = (sd > 10 * ROUNDING * np.abs(mean))[group]
    return ratio(deviations, sd[group] * varies), varies


def subcluster_means(values: Array, subcluster: Array) -> Array:
    """Return the mean of the ``values`` in each subcluster."""
    return np.bincount(subcluster, values) / np.bincount(subcluster)


def likeness(values: Array, label: Array, group: Array) -> float | None:
    """Test that units with one ``label`` are no more alike than others of their groups.

    This is the F test of an analysis of variance. If label ``g`` has ``n_gk`` of its
    ``n_g`` units among the ``n_k`` of group ``k``, the labels have
    ``sum n_gk (1 - n_gk / n_k) / n_g`` degrees of freedom. The result is the p-value,
    or None where labels do not repeat or only restate the groups.
    """
    z, varies = standardised(values, group)
    if not varies.any():
        return None
    z, label, group = z[varies], ranked(label[varies])[1], ranked(group[varies])[1]
    n_label, n_group = np.bincount(label), np.bincount(group)
    _, subcluster = ranked(group * len(n_label) + label)
    share = np.bincount(subcluster)[subcluster] / n_group[group]
    between_df = float(np.sum((1 - share) / n_label[label]))
    total = len(z) - len(n_group)
    if min(between_df, total - between_df) < 1 - AGREEMENT:
        return None
    by_label = Summation(label, len(n_label))

    def explained(values: Array) -> Array:
        return np.asarray((1 / n_label) @ by_label(values) ** 2 / total)

    return _pvalue(explained, z, group, between_df, total - between_df)


def correlation(x: Array, y: Array, group: Array) -> float | None:
    """Test that pairs are uncorrelated within groups: a p-value, or None if too few."""
    varies = standardised(x, group)[1] & standardised(y, group)[1]
    df = np.count_nonzero(varies) - len(np.unique(group[varies])) - 1
    if df < 2:
        return None
    x, y = (standardised(v[varies], group[varies])[0] for v in (x, y))
    return _pvalue(lambda z: (x @ z / (df + 1)) ** 2, y, group[varies], 1, int(df))


def _pvalue(
    explained: Callable[[Array], Array],
    z: Array,
    group: Array,
    df: float,
    df_left: float,
) -> float:
    """Test the share of ``z`` that is ``explained``, by F and by shuffles in groups."""
    share = float(explained(z))
    pvalue = float(special.betainc(df_left / 2, df / 2, max(1 - share, 0.0)))
    if pvalue >= _SMALL or len(z) > _FEW:
        return pvalue
    rng, shuffled = np.random.default_rng(0), np.empty((len(z), _SHUFFLES))
    for k in np.unique(group):
        own = np.sort(z[group == k])
        shuffled[group == k] = rng.permuted(np.tile(own, (_SHUFFLES, 1)), axis=1).T
    return max(pvalue, float(np.mean(explained(shuffled) >= share - AGREEMENT)))
