"""Labelling points so that no label covers another. Import it only to draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection

from .._statistics.linalg import Array

#: What it costs to cover a label or a point, an error bar, and a spot on a line.
_FORBIDDEN, _BAR, _SPOT = 1e4, 6, 8
_ANGLES = np.radians(np.arange(16) * 22.5 + 135)
_WAYS = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (10, 1))
_GAPS = np.repeat(0.5 + 0.8 * np.arange(10), 16)  # In units of the type's size.


class PointLabels(Artist):
    """Labels that go to the nearest free place whenever the axes are drawn.

    So they follow a change of size, layout or limits. A far label gets a leader line,
    and one with no free place is left out. ``points`` and their ``errors`` are
    ``(K, 2)``, and ``spots`` holds other places that are better kept clear.
    """

    zorder = 0.0  # Before the labels themselves.

    def __init__(
        self,
        ax: Any,
        labels: Sequence[str],
        size: float,
        points: Array,
        errors: Array,
        spots: Array,
    ) -> None:
        super().__init__()
        self._ax = ax
        seen = np.all(np.isfinite(points), axis=1)
        self._points, self._errors = points[seen], np.nan_to_num(errors[seen])
        self._spots, labels = spots, [labels[int(i)] for i in np.flatnonzero(seen)]
        place = {"textcoords": "offset points", "ha": "center", "va": "center"}
        self._notes = [
            ax.annotate(label, point, (0, 0), fontsize=size, in_layout=False, **place)
            for label, point in zip(labels, self._points, strict=True)
        ]
        self._leaders = LineCollection([], colors="0.3", lw=0.4, in_layout=False)
        ax.add_collection(self._leaders, autolim=False)
        self.set_in_layout(False)
        ax.add_artist(self)
        self._place(None)

    def draw(self, renderer: Any) -> None:
        """Place the labels, which the axes then draw."""
        self._place(renderer)

    def _place(self, renderer: Any) -> None:
        if not self._notes:
            return
        to_dots, dots = self._ax.transData, self._ax.figure.dpi / 72
        centres = to_dots.transform(self._points)
        unit = self._notes[0].get_fontsize() * dots
        reach = np.abs(to_dots.transform(self._points + self._errors) - centres)
        taken = np.vstack(
            [
                _obstacles(centres, 0.3 * unit, _FORBIDDEN),
                _obstacles(centres, reach * (1, 0), _BAR),
                _obstacles(centres, reach * (0, 1), _BAR),
                _obstacles(to_dots.transform(self._spots), 0.1 * unit, _SPOT),
            ]
        )
        (low, high), leaders = self._ax.bbox.get_points(), []
        for note, centre in zip(self._notes, centres, strict=True):
            note.set_visible(True)
            half = note.get_window_extent(renderer).size / 2 + 0.1 * unit
            edge = np.clip(_WAYS * 1.5, -1, 1) * half
            places = centre + edge + _WAYS * _GAPS[:, None] * unit
            hits = np.abs(places[:, None] - taken[:, :2]) < half + taken[:, 2:4]
            outside = ((places - half < low) | (places + half > high)).any(axis=1)
            costs = hits.all(axis=2) @ taken[:, 4] + _FORBIDDEN * outside + 10 * _GAPS
            best = costs.argmin()
            note.set_position((places[best] - centre) / dots)
            note.set_visible(bool(costs[best] < _FORBIDDEN))
            if note.get_visible():
                taken = np.vstack([taken, [*places[best], *half, _FORBIDDEN]])
                if _GAPS[best] > _GAPS[0]:
                    ends = np.array([centre, places[best] - edge[best]])
                    leaders.append(to_dots.inverted().transform(ends))
                    path = np.linspace(ends[0], ends[1], 6)
                    taken = np.vstack([taken, _obstacles(path, 0.0, _SPOT)])
        self._leaders.set_segments(leaders)


def _obstacles(centres: Array, half: Array | float, cost: float) -> Array:
    """Return rows of x, y, half the width, half the height, and the cost."""
    sizes = np.broadcast_to(half, centres.shape)
    return np.column_stack([centres, sizes, np.full(len(centres), cost)])
