"""The variance that a cell with too few units takes from its cohort's other cells."""

import numpy as np

from ..linalg import Array, dot, ratio

#: The degrees of freedom that the pooled variance is worth to a cell, whose own may
#: well differ from it.
PRIOR_DF = 4


def pooled(cov: Array, dof: Array) -> Array:
    """Average the cells' ``cov`` ``(K, d, d, ...)`` by their ``dof`` ``(K, ...)``."""
    return ratio(dot(dof[:, None, None], cov), dof.sum(axis=0))


def pooled_dof(dof: Array, is_pooled: Array) -> Array:
    """Return the cells' ``dof``, with those of the pooled variance where it stands in.

    Satterthwaite's rule takes cells as independent, so those that use it and those
    that gave it must share its degrees of freedom out, not each count them all.
    """
    share = dof.sum(axis=0) / (is_pooled.sum(axis=0) + 1)
    return np.where(is_pooled, np.minimum(share, PRIOR_DF), dof)
