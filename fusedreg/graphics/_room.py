"""Keeping a plot inside its part of a figure. Import it only to draw."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox


class RefittingLayout(ConstrainedLayoutEngine):
    """A constrained layout that first calls ``refit`` if the figure was resized."""

    def __init__(self, figure: Any, refit: Callable[[], None]) -> None:
        super().__init__()
        self._size, self._refit = tuple(figure.get_size_inches()), refit

    def execute(self, fig: Any) -> Any:
        """Lay the figure out."""
        if (size := tuple(fig.get_size_inches())) != self._size:
            self._size = size
            self._refit()
        return super().execute(fig)


def slot_of(ax: Any) -> Any:
    """Return the part of the figure that belongs to ``ax`` and its labels, in dots."""
    if (spec := ax.get_subplotspec()) is None:
        return ax.bbox.expanded(1.25, 1.4)
    corners = np.array([[0.0, 0.0], [1.0, 1.0]])
    while spec is not None:
        grid = spec.get_gridspec()
        x, y = (
            np.cumsum([0, *ratios])[[span.start, span.stop]] / sum(ratios)
            for ratios, span in (
                (grid.get_width_ratios(), spec.colspan),
                (grid.get_height_ratios(), spec.rowspan),
            )
        )
        corners = (x[0], 1 - y[1]) + corners * (np.ptp(x), np.ptp(y))
        spec = getattr(grid, "_subplot_spec", None)  # No public name gives the parent.
    page = ax.figure.bbox
    slot = Bbox(page.p0 + corners * page.size)
    if not slot.contains(*(ax.bbox.p0 + ax.bbox.p1) / 2):  # A grid placed by hand.
        return ax.bbox.expanded(1.25, 1.4)
    return slot


def split(ax: Any, panels: int) -> list[Any]:
    """Divide ``ax`` into a row of panels, of which it stays the first."""
    if spec := ax.get_subplotspec():
        first, *others = spec.subgridspec(1, panels)
        ax.set_subplotspec(first)
        return [ax, *map(ax.figure.add_subplot, others)]
    left, bottom, width, height = ax.get_position().bounds
    pitch = width / (panels - 0.15)
    boxes = [(left + i * pitch, bottom, 0.85 * pitch, height) for i in range(panels)]
    ax.set_position(boxes[0])
    return [ax, *map(ax.figure.add_axes, boxes[1:])]


def shrink(axes: list[Any], slot: Any) -> None:
    """Shrink a row of axes until they and their labels lie in ``slot``."""
    drawn = Bbox.union([ax.get_tightbbox() for ax in axes])
    frame = Bbox.union([ax.bbox.frozen() for ax in axes])
    low = frame.p0 + np.maximum(slot.p0 - drawn.p0, 0)
    high = frame.p1 - np.maximum(drawn.p1 - slot.p1, 0)
    scale = np.maximum((high - low) / frame.size, 0.25)
    for ax in axes:
        corners = low + (ax.bbox.get_points() - frame.p0) * scale
        ax.set_position(Bbox(ax.figure.transSubfigure.inverted().transform(corners)))
        ax.set_in_layout(True)  # So that a later tight_layout still takes it in.
