"""Whether a term rises or falls with a column, so that it carries a limit along."""

from collections.abc import Mapping

import numpy as np

from .._statistics.linalg import AGREEMENT, Array
from .._tables.values import Column
from .matrices import Evaluation, in_rows
from .parsing import Factor, Side

#: A term is tried at this many values across the data, and as many past each limit.
STEPS = 40


def values_at(
    side: Side,
    factor: Factor,
    columns: Mapping[str, Column],
    alias: str,
    rows: Array,
    ladder: Array,
) -> Array | None:
    """Return a factor ``(rows, ladder)`` with the column ``alias`` set to each value.

    The other columns keep their values in ``rows``. The result is None unless the
    factor is one column of numbers.
    """
    each = np.repeat(rows, len(ladder))
    tried = in_rows(columns, each) | {alias: Column(np.tile(ladder, len(rows)))}
    value = Evaluation(side, tried, each).unchecked(factor)
    if value is None or value.dtype.kind not in "iuf" or value.size != len(each):
        return None
    return value.astype(float).reshape(len(rows), len(ladder))


def directions(
    side: Side,
    factor: Factor,
    columns: Mapping[str, Column],
    alias: str,
    rows: Array,
    past: tuple[bool, bool],
) -> Array:
    """Return, for ``rows``, 1 where a factor rises with a column and -1 where it falls.

    It is 0 unless the factor does so strictly across the column's values, and never
    turns back below or above them, where ``past`` says that true values may lie. A
    column of positive values is taken to stay positive.
    """
    values = columns[alias].values
    low, high = values.min(), values.max()
    span = (high - low) or abs(low) or 1.0
    steps = np.linspace(0.0, 1.0, STEPS + 1)
    below = low * steps[1:-1] if low > 0 else low - span * steps[:0:-1]
    # Skewed data crowd into a corner of their range, so try their quantiles too.
    inside = np.union1d(low + span * steps, np.quantile(values, steps))
    inside = inside[np.diff(inside, prepend=-np.inf) > AGREEMENT * np.abs(inside)]
    parts = (
        below[: STEPS * past[0]],
        inside,
        (low + span * (1 + steps[1:]))[: STEPS * past[1]],
    )
    alone = side.aliases(factor) == {alias}
    found = values_at(
        side, factor, columns, alias, rows[:1] if alone else rows, np.concatenate(parts)
    )
    if found is None:
        return np.zeros(len(rows), dtype=np.int8)
    with np.errstate(invalid="ignore"):
        rises = np.diff(found, axis=1)
    within = rises[:, len(parts[0]) :][:, : len(inside) - 1]
    up = (within > 0).all(axis=1) & ~(rises < 0).any(axis=1)
    down = (within < 0).all(axis=1) & ~(rises > 0).any(axis=1)
    return np.broadcast_to(up.astype(np.int8) - down, len(rows))
