"""Tests of whether labels that were not declared mark dependent units.

Values are standardised within their groups first, so that groups may differ in spread.
"""

import numpy as np
from scipy import special

from ..linalg import Array, ratio
from .pieces import ranked


def standardised(values: Array, group: Array) -> tuple[Array, Array]:
    """Return ``values`` ``(N,)`` as z-scores within groups, and where groups vary."""
    n = np.bincount(group)
    mean = ratio(np.bincount(group, values), n)
    deviations = values - mean[group]
    sd = np.sqrt(ratio(np.bincount(group, deviations**2), n - 1))
    varies = (sd > 1e-12 * np.abs(mean))[group]
    return ratio(deviations, sd[group] * varies), varies


def piece_means(values: Array, piece: Array) -> Array:
    """Return the mean of the ``values`` in each piece."""
    return np.bincount(piece, values) / np.bincount(piece)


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
    _, piece = ranked(group * len(n_label) + label)
    share = np.bincount(piece)[piece] / n_group[group]
    between_df = np.sum((1 - share) / n_label[label])
    total = len(z) - len(n_group)
    if min(between_df, total - between_df) < 1 - 1e-9:
        return None
    explained = np.sum(np.bincount(label, z) ** 2 / n_label) / total
    left = max(1 - explained, 0.0)
    return float(special.betainc((total - between_df) / 2, between_df / 2, left))


def correlation(x: Array, y: Array, group: Array) -> float | None:
    """Test that pairs are uncorrelated within groups: a p-value, or None if too few."""
    varies = standardised(x, group)[1] & standardised(y, group)[1]
    df = np.count_nonzero(varies) - len(np.unique(group[varies])) - 1
    if df < 2:
        return None
    x, y = (standardised(v[varies], group[varies])[0] for v in (x, y))
    left = max(1 - (x @ y / (df + 1)) ** 2, 0.0)
    return float(special.betainc(df / 2, 0.5, left))
