"""Which predictors of a screen share their variances, and the variances they share."""

import numpy as np

from .._statistics import moderation
from .._statistics.linalg import Array, dot, ratio
from .._statistics.moderation import Moderated
from .cohorts import Labels, ScreenData

#: The fewest predictors that share their variances: on request, and by default.
FEWEST, ENOUGH = 10, 50


def share_variances(data: ScreenData, moderate: bool | None) -> list[Moderated | None]:
    """Moderate each condition that has enough predictors, whatever the outcome."""
    fewest = FEWEST if moderate else ENOUGH
    shared: list[Moderated | None] = [None] * len(data.conditions)
    if (moderate is None or moderate) and len(data.x.names) >= fewest:
        for condition in range(len(shared)):
            labels = data.labels[0].within(condition)
            blocks = [_cells(x, labels, len(data.groups)) for x in data.x.blocks()]
            moments = [np.concatenate(m, axis=-1) for m in zip(*blocks, strict=True)]
            if moderation.informative(*moments).sum() >= fewest:
                shared[condition] = moderation.moderate(*moments)
    if moderate and not any(shared):
        raise ValueError(
            f"moderate=True needs at least {FEWEST} predictors that vary within the "
            "groups, to learn from their variances. Give more, or leave moderate out."
        )
    return shared


def _cells(x: Array, labels: Labels, size: int) -> tuple[Array, Array, Array]:
    """Return the cells' variances and their df ``(K, G)``, and the overall means."""
    present = labels.sizes(size) > 0
    n, means, variances = np.zeros((3, size, x.shape[1]))
    if present.any():
        cells = labels.units(x, present).moments(1).independent
        n[present], means[present] = cells.n, cells.mean[:, 0]
        variances[present] = cells.variance[:, 0]
    return variances, np.maximum(n - 1, 0), ratio(dot(n, means), n.sum(axis=0))
