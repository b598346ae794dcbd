"""Labelling points so that no label covers another."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._statistics.linalg import Array


def label_points(
    ax: Any, points: Array, errors: Array, labels: Sequence[str], line: Array
) -> None:
    """Put each label in the nearest free place, with a leader line if that is far.

    ``points`` and their ``errors`` are ``(K, 2)``, and ``line`` holds points along a
    line to keep clear. Call this last: it lays out the figure to see where things are.
    """
    figure = ax.figure.figure
    figure.draw_without_rendering()
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    pixels = figure.dpi / 72
    centres = ax.transData.transform(points)
    reach = np.abs(ax.transData.transform(points + errors) - centres)
    # Obstacles as (x, y, half width, half height, how bad it is to cover them).
    ones = np.ones((len(points), 1))
    taken = np.vstack(
        [
            np.hstack([centres, 4 * pixels * ones, 4 * pixels * ones, 1000 * ones]),
            np.hstack([centres, reach[:, :1], 0 * ones, 14 * ones]),
            np.hstack([centres, 0 * ones, reach[:, 1:], 14 * ones]),
        ]
    )
    along = ax.transData.transform(line)
    taken = np.vstack([taken, np.hstack([along, np.tile([2, 2, 20], (len(along), 1))])])
    angles = np.radians(np.arange(16) * 22.5 + 135)
    ways = np.tile(np.column_stack([np.cos(angles), np.sin(angles)]), (8, 1))
    gaps = np.repeat(5 + 7 * np.arange(8), 16)
    frame = ax.get_window_extent().get_points()
    for point, centre, label in zip(points, centres, labels, strict=True):
        note = ax.annotate(
            label,
            point,
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
        )
        note.set_in_layout(False)
        half = note.get_window_extent().size / 2 + pixels
        edge = np.clip(ways * 1.5, -1, 1) * half
        places = centre + edge + ways * gaps[:, None] * pixels
        hits = (np.abs(places[:, None] - taken[:, :2]) < half + taken[:, 2:4]).all(
            axis=2
        )
        outside = ((places - half < frame[0]) | (places + half > frame[1])).any(axis=1)
        best = np.argmin(hits @ taken[:, 4] + 1000 * outside + gaps)
        note.set_position((places[best] - centre) / pixels)
        taken = np.vstack([taken, [*places[best], *half, 1000]])
        if gaps[best] > 5:
            end = ax.transData.inverted().transform(places[best] - edge[best])
            ax.plot(*np.transpose([point, end]), color="0.25", lw=0.5, ls=":")
