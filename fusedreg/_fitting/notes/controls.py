"""Remarks on values that were divided by the mean of a control group."""

from collections.abc import Iterator

import numpy as np

from ..._statistics.estimators import least_squares
from ..._statistics.inference.assumptions import division_inflation
from ..._statistics.linalg import Array
from ..._support.text import Note
from ..._tables.labels import Groups
from ...exceptions import DataWarning
from ..linear import LinearProblem

#: Standard errors short by these factors cover about 0.925 and 0.87.
_NOTABLE, _SERIOUS = 1.1, 1.3


def about_controls(problem: LinearProblem) -> Iterator[Note]:
    """Warn where a control's mean was used as if it had no error."""
    data = problem.data
    for side, names in enumerate((data.terms.slopes, [data.yname])):
        levels = problem.control_levels[side]
        for j in np.flatnonzero(~np.isnan(levels).all(axis=0)).tolist():
            pinned = levels[:, j]
            inflation = 1.0
            if (pinned > 0).sum() == 1:
                inflation = _inflation(problem, int(np.nanargmax(pinned)), j, side == 1)
            yield from normalised(names[j], data.groups, pinned, inflation)


def _inflation(problem: LinearProblem, group: int, column: int, of_y: bool) -> float:
    cells, rows = problem.cells, problem.slope_rows @ problem.matrix
    params, _ = least_squares.estimate(cells, problem.weights)
    influence, _ = least_squares.linear_map(cells.design, problem.weights)
    influence = influence @ rows.T / problem.y_scale
    return max(
        division_inflation(
            problem.data.cells, rows @ params, influence[:, j], group, j, of_y
        )
        for j in (range(len(rows)) if of_y else [column])
    )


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
            blocks=f"{name} seems normalised to several controls",
        )
    elif level > 0 and (inflation is None or inflation > _NOTABLE):
        size = "too narrow"
        if inflation is not None:
            size += f": they should be about {inflation:.1f} times as wide"
        serious = inflation is not None and inflation > _SERIOUS
        yield Note(
            f"{seen}, so it seems divided by that control's mean. The error of that "
            f"mean is then lost, and the intervals are {size}. Fit the values as "
            "measured, or their logarithms, whose slope the division does not change.",
            DataWarning,
            f"{name} appeared to be divided by the mean of a control group, whose "
            "error the interval omits.",
            blocks=f"{name} seems divided by a control's mean" if serious else None,
            spares_test=True,
        )
