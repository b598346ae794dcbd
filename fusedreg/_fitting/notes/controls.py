"""Remarks on values that were divided by the mean of a control group."""

from collections.abc import Iterator

import numpy as np

from ..._statistics.linalg import Array
from ..._support.text import Note
from ..._tables.labels import Groups
from ...exceptions import DataWarning

_NOTABLE = 1.1


def normalised(
    name: str, groups: Groups, levels: Array, inflation: float | None = None
) -> Iterator[Note]:
    """Word a warning on a column whose means are pinned at ``levels`` ``(K,)``.

    ``inflation`` is the factor by which a single control's error would widen the
    interval, if that is known. Subtracting a single control changes no slope.
    """
    level = max(np.unique(levels[~np.isnan(levels)]), key=lambda v: (levels == v).sum())
    pinned = levels == level
    seen = f"{name} averages exactly {level:g} in {groups.describe(pinned)}"
    if pinned.sum() > 1:
        yield Note(
            f"{seen}, so it seems normalised to several control groups. Groups that "
            "share a control share its error, which no interval or test here allows "
            "for. Fit the values as measured (for qPCR, delta Ct).",
            DataWarning,
            f"{name} appeared to be normalised to several control groups, whose error "
            "the analysis does not allow for.",
        )
    elif level > 0 and (inflation is None or inflation > _NOTABLE):
        size = "too narrow"
        if inflation is not None:
            size += f": they should be about {inflation:.1f} times as wide"
        yield Note(
            f"{seen}, so it seems divided by that control's mean. The error of that "
            f"mean is then lost, and the intervals are {size}. Fit the values as "
            "measured, or their logarithms, whose slope the division does not change.",
            DataWarning,
            f"{name} appeared to be divided by the mean of a control group, whose "
            "error the interval omits.",
        )
