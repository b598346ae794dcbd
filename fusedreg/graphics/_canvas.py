"""A plot's axes, and the fitting of its names, legend and caption to their room."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ._style import SMALLEST
from ._text import literal_text, wrapped

_CAPTION = "caption"


class Canvas:
    """``panels`` axes in a row: a new figure of ``size`` inches, or the user's ``ax``.

    Draw on `axes`, and give plain text to `rows`, `name`, `legend` and `caption`. Then
    `done` fits it to the room, as a new figure does again whenever it is resized.
    Lengths are in points.

    Attributes
    ----------
    width, height : float
        The room for all panels, with their labels.
    font, small, marker : float
        The sizes of type for the axes' names and for everything else, and of a marker.
    """

    def __init__(self, ax: Any, size: tuple[float, float], panels: int = 1) -> None:
        try:
            import matplotlib.pyplot as plt
        except ImportError as error:
            raise ImportError(
                "Plots need matplotlib. Install fusedreg with its extra, "
                "fusedreg[plot], or run: pip install matplotlib"
            ) from error
        from ._room import split

        self._owns_figure, self._largest = ax is None, plt.rcParams["font.size"]
        if ax is None:
            _, ax = plt.subplots(1, panels, figsize=size, layout="constrained")
        self.axes = list(np.ravel(ax))
        if not (self.axes and all(isinstance(each, plt.Axes) for each in self.axes)):
            raise TypeError("ax must be matplotlib axes, as from plt.subplots().")
        if len(self.axes) not in (1, panels):
            raise ValueError(
                f"This plot needs {panels} axes, but ax holds {len(self.axes)}."
            )
        self.ax = self.axes[0]
        self.figure = self.ax.figure.figure  # The root, if it is in a subfigure.
        self._has_layout = self.figure.get_layout_engine() is not None
        self._measure()
        self.is_split = len(self.axes) < panels
        if self.is_split:
            self.axes = split(self.ax, panels)
        for each in self.axes:
            each.spines[["top", "right"]].set_visible(False)
        self._size_ticks()
        self._rows: tuple[Sequence[str], str] = (), ""
        self._names: dict[int, tuple[str, str, Sequence[str]]] = {}
        self._entries: Sequence[tuple[Any, str]] = ()
        self._captions: Sequence[Sequence[str]] = ()
        self._legend: Any = None
        self._written: dict[Any, str] = {}

    def _measure(self) -> None:
        from ._room import slot_of

        self._dots = self.figure.dpi / 72
        self._slots = [slot_of(each) for each in self.axes]
        self.width = sum(slot.width for slot in self._slots) / self._dots
        self.height = min(slot.height for slot in self._slots) / self._dots
        room = min(self.width / 34, self.height / 13)
        self.font = min(self._largest, max(SMALLEST, round(2 * room) / 2))
        self.small = min(self.font, max(SMALLEST, 0.9 * self.font))
        self.marker = 0.5 * self.font

    def _size_ticks(self) -> None:
        for each in self.axes:
            each.tick_params(labelsize=self.small, length=0.35 * self.font, pad=2)
            for axis in (each.xaxis, each.yaxis):
                axis.get_offset_text().set_fontsize(self.small)

    def length(self, text: str, size: float | None = None) -> float:
        """Return the width of text, by default in small type."""
        from matplotlib.font_manager import FontProperties
        from matplotlib.textpath import text_to_path

        font = FontProperties(size=size or self.small)
        measure = text_to_path.get_text_width_height_descent
        return max(measure(line, font, False)[0] for line in text.split("\n"))

    def fit(self, text: str, room: float, lines: int, size: float | None = None) -> str:
        """Return text in at most ``lines`` that are ``room`` long, ready to draw."""
        text = re.sub(r"[\0- ]+", " ", text).strip()
        width = int(len(text) * room / max(self.length(text[:2000], size), 1))
        while True:
            found = wrapped(text, width, lines)
            if width <= 4 or self.length(found, size) <= room:
                return literal_text(found)
            width -= 1 + width // 20

    def rows(self, labels: Sequence[str], name: str = "") -> None:
        """Name the rows from the top. If only some names have room, it is said."""
        self._rows = labels, name
        self._name_rows(self.height - 8 * self.font, 0.4 * self.width)

    def name(
        self, x: str = "", y: str = "", title: Sequence[str] = (), panel: int = 0
    ) -> None:
        """Name a panel's axes, and give it the lines of a title."""
        self._names[panel] = x, y, [line for line in title if line]

    def legend(self, entries: Sequence[tuple[Any, str]] | None = None) -> None:
        """Put handles and labels under the x axis; by default, the artists' own."""
        if entries is None:
            named = {
                name: handle
                for each in self.axes
                for handle, name in zip(*each.get_legend_handles_labels(), strict=True)
            }
            entries = [(handle, name) for name, handle in named.items()]
        self._entries = entries

    def caption(self, *choices: Sequence[str]) -> None:
        """Put the first choice that has room under the legend.

        A choice is a list of phrases, between which lines end where they can.
        """
        self._captions = choices

    def key(self, label: str, style: str = "", **look: Any) -> tuple[Any, str]:
        """Return an entry of the legend for a mark that is not itself drawn."""
        (handle,) = self.ax.plot([], [], style, ms=self.marker, label=label, **look)
        return handle, label

    def done(self, *labelled: Any) -> Any:
        """Write all the text, then any `PointLabels`, and return the figure."""
        from ._labels import PointLabels
        from ._room import RefittingLayout, shrink

        self._arrange()
        if self._owns_figure:
            self.figure.set_layout_engine(RefittingLayout(self.figure, self._refit))
        elif not self._has_layout and self.ax.get_subplotspec():
            blocks = [self.axes] if self.is_split else [[each] for each in self.axes]
            for block, slot in zip(blocks, self._slots, strict=True):
                for _ in range(2):  # The ticks change with the size.
                    shrink(block, slot.padded(-2 * self._dots))
        if labelled and labelled[0]:
            PointLabels(self.ax, *labelled)
        return self.figure

    def inner_width(self) -> float:
        """Return the width that one panel has left beside its labels."""
        left = 0.0
        for each in self.axes:
            if box := each.yaxis.get_tightbbox():
                left += max(each.bbox.x0 - box.x0, 0) / self._dots
        room = (self._usable_width - left) / len(self.axes) - 0.7 * self.font
        if not self._has_layout:  # Then the axes can only shrink.
            room = min(room, self.ax.bbox.width / self._dots + self.font)
        return max(room, 4 * self.font)

    @property
    def _usable_width(self) -> float:
        """The width up to the right edge of the last panel."""
        unused = (self._slots[-1].x1 - self.axes[-1].bbox.x1) / self._dots
        return self.width - (self.font if self._has_layout else max(unused, self.font))

    def _refit(self) -> None:
        """Follow a change of size, but keep what the user has changed since."""
        before = self.font
        self._measure()
        self._size_ticks()
        scale = self.font / before
        for each in self.axes:
            for line in each.lines:
                line.set(ms=scale * line.get_ms(), lw=scale * line.get_lw())
            for text in each.texts:
                text.set_fontsize(scale * text.get_fontsize())
        kept = self._legend and self.axes[-1].get_legend() is self._legend
        self._entries = self._entries if kept else ()
        if kept:
            self._legend.remove()
        if self._rows[0]:
            self.rows(*self._rows)
        self._arrange()

    def _arrange(self) -> None:
        """Write the text; that beside the axes twice, since each limits the other."""
        font = self.font if len(self.axes) == 1 else self.small
        self._name_sides(self.height - 8 * self.font, font)
        room = self.inner_width()
        for panel, (x, _, title) in self._names.items():
            ax, lines = self.axes[panel], 3 if len(self.axes) == 1 else 4
            self._write(ax.xaxis.label, self.fit(x, room, lines, font), font)
            if title:  # A title that the user has set stays, where the plot has none.
                text = "\n".join(self.fit(line, room, 3) for line in title)
                self._write(ax.title, text, self.small)
        for stale in [a for a in self.axes[-1].artists if a.get_gid() == _CAPTION]:
            stale.remove()
        self._draw_legend()
        any(self._draw_caption(phrases) for phrases in self._captions)
        around = max(
            each.get_tightbbox(for_layout_only=True).height - each.bbox.height
            for each in self.axes
        )
        height = max(self.height - around / self._dots - 7, self.height / 4)
        if not self._has_layout:
            height = min(height, self.ax.bbox.height / self._dots)
        has_title = any(each.get_title() for each in self.axes)
        self._name_sides(height + 2 * self.font * has_title, font)
        if self._rows[0]:
            self._name_rows(height, min(1.02 * self._row_width + 1, 0.4 * self.width))

    def _write(self, label: Any, text: str, size: float) -> None:
        if self._written.get(label, label.get_text()) == label.get_text():
            label.set_text(text)
            self._written[label] = text
        label.set_fontsize(size)

    def _name_sides(self, height: float, size: float) -> None:
        for panel, (_, y, _) in self._names.items():
            if y:
                text = self.fit(y, max(height, self.height / 3), 3, size)
                self._write(self.axes[panel].yaxis.label, text, size)

    def _name_rows(self, height: float, width: float) -> None:
        labels, name = self._rows
        height = max(height, self.height / 4)
        pitch = height / (len(labels) + 0.1)
        step = math.ceil(1.04 * min(SMALLEST, self.small) / pitch)
        size = min(self.small, step * pitch / 1.04)
        lines = int(np.clip(step * pitch // (1.25 * size), 1, 3))
        names = [self.fit(label, width, lines, size) for label in labels[::step]]
        self._row_width = max(self.length(each, size) for each in names)
        name = "; ".join(filter(None, [name, f"1 in {step} is named" * (step > 1)]))
        for each in self.axes:
            shown = each is self.ax or abs(each.bbox.y1 - self.ax.bbox.y1) > 1
            ticks = range(0, len(labels), step)
            each.set_yticks(ticks, names if shown else [""] * len(names), fontsize=size)
            each.set_ylim(len(labels) - 0.45, -0.55)
            self._write(
                each.yaxis.label, self.fit(name if shown else "", height, 2), self.small
            )

    @property
    def _footer_width(self) -> float:
        """The room under the last panel, where a legend hides nothing."""
        return (self._usable_width - 4) if len(self.axes) == 1 else self.inner_width()

    def _draw_legend(self) -> None:
        if not (entries := self._entries):
            return
        self.axes[-1].legend([], []).remove()  # An earlier one would push it down.
        room, extra = self._footer_width, 3.2 * self.small
        most = max(2, int(0.33 * self.height / (1.3 * self.small)))
        for columns in range(1, 7):  # Shorten the names only if the rows are too many.
            names = [self.fit(n, room / columns - extra, 1) for _, n in entries]
            if len(entries) <= most * columns or room / (columns + 1) < 3 * extra:
                break
        handles = [handle for handle, _ in entries]
        if len(entries) > (kept := most * columns):
            handles[kept - 1 :] = self.ax.plot([], [], ls="")
            names[kept - 1 :] = [f"and {len(entries) - kept + 1} more"]
        widths = np.array([self.length(name) + extra for name in names])
        for columns in range(len(names), 0, -1):
            if sum(part.max() for part in np.array_split(widths, columns)) <= room:
                break
        self._legend = self.axes[-1].legend(
            handles,
            names,
            ncols=math.ceil(len(names) / math.ceil(len(names) / columns)),
            fontsize=self.small,
            **{"borderaxespad": 0, "labelspacing": 0.3, "columnspacing": 1.0},
            **{"handlelength": 1.6, "handletextpad": 0.5},
            **self._below(),
        )

    def _draw_caption(self, phrases: Sequence[str]) -> bool:
        """Write a caption if it takes at most a third of the height, and say so."""
        from matplotlib.offsetbox import AnchoredText

        room, lines = self._footer_width, [""]
        for phrase in phrases:
            if lines[-1] and self.length(f"{lines[-1]} {phrase}") > room:
                lines.append("")
            lines[-1] += f" {phrase}"
        text = "\n".join(self.fit(line, room, 6) for line in lines)
        if (1 + text.count("\n")) * 1.2 * self.small > self.height / 3:
            return False
        look = {"fontsize": self.small, "color": "0.25"}
        box = AnchoredText(text, prop=look, pad=0, **self._below())
        self.axes[-1].add_artist(box).set_gid(_CAPTION)
        return True

    def _below(self) -> dict[str, Any]:
        """Return the options that put a box below all else under the last panel."""
        from matplotlib.transforms import offset_copy

        ax = self.axes[-1]
        boxes = [ax.bbox, ax.xaxis.get_tightbbox()]
        if legend := ax.get_legend():
            boxes.append(legend.get_window_extent())
        drop = (ax.bbox.y0 - min(box.y0 for box in boxes if box)) / self._dots
        drop += self.small / 2
        moved = offset_copy(ax.transAxes, self.figure, y=-drop, units="points")
        anchor = {"bbox_to_anchor": (1, 0), "bbox_transform": moved}
        return {"loc": "upper right", "frameon": False, "borderpad": 0, **anchor}


def check_table(table: Any, columns: Iterable[str], source: str) -> None:
    """Refuse a table that lacks the ``columns`` which its ``source`` gives."""
    if not set(columns) <= set(getattr(table, "columns", ())):
        raise TypeError(f"The table must come from {source}, with its columns.")
