"""The colours and marks that all plots share."""

from typing import Any

import numpy as np

# Okabe and Ito's palette, which readers with any common colour blindness can tell
# apart, in an order whose neighbours differ in grey too. Its yellow is too pale.
COLORS = ("#0072B2", "#E69F00", "#000000", "#56B4E9", "#D55E00", "#009E73", "#CC79A7")
BLUE, RED, GREY = COLORS[0], COLORS[4], "0.4"
_MARKERS = "os^DvP"
#: The smallest type that journals take, in points.
SMALLEST = 5.0


def style(position: int) -> dict[str, Any]:
    """Return a colour and a marker; the pairs differ for the first 42."""
    return {"color": COLORS[position % 7], "marker": _MARKERS[position % 6]}


def draw_interval(
    ax: Any, ends: Any, y: float, limits: Any, color: str, size: float
) -> None:
    """Draw a horizontal interval, with an arrowhead of ``size`` at an infinite end."""
    if ends[0] != ends[1] or np.isfinite(ends[0]):  # Else it is all beyond one limit.
        ax.plot(np.clip(ends, *limits), [y, y], color=color, lw=0.3 * size)
    for end, place, head in zip((-np.inf, np.inf), limits, "<>", strict=True):
        if end in ends:
            ax.plot(place, y, head, color=color, ms=1.2 * size, clip_on=False)
