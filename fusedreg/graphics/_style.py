"""The colours and marks that all plots share."""

from collections.abc import Sequence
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
    ax: Any, ends: Sequence[float], y: float, limits: Any, color: str, size: float
) -> None:
    """Draw a horizontal interval, with an arrowhead of ``size`` at an infinite end."""
    clipped = np.clip(ends, *limits)
    ax.plot(clipped, [y, y], color=color, lw=0.3 * size)
    for end, place, head in zip(ends, clipped, "<>", strict=True):
        if np.isinf(end):
            ax.plot(place, y, head, color=color, ms=1.2 * size, clip_on=False)
