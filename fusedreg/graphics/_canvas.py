"""The room that a plot has, and the colours, type and legends that all plots share."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._text import literal_text, wrapped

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


class Canvas:
    """``panels`` axes in a row: a new figure of ``size`` inches, or the user's ``ax``.

    Draw on `axes`, and then call `rows`, `name`, `legend` and `done`, in that order.
    They take plain text, and fit it to the room. Lengths are in points.

    Attributes
    ----------
    width, height : float
        The room for all panels, with their labels.
    font, small : float
        The sizes of type for the axes' names, and for everything else.
    """

    def __init__(self, ax: Any, size: tuple[float, float], panels: int = 1) -> None:
        plt = _pyplot()
        if ax is None:
            _, ax = plt.subplots(1, panels, figsize=size, layout="constrained")
        self.axes = list(np.ravel(ax))
        if not all(isinstance(each, plt.Axes) for each in self.axes):
            raise TypeError("ax must be matplotlib axes, as from plt.subplots().")
        if len(self.axes) not in (1, panels):
            raise ValueError(
                f"This plot needs {panels} axes, but ax holds {len(self.axes)}."
            )
        self.ax = self.axes[0]
        self.figure = self.ax.figure.figure  # The root, if it is in a subfigure.
        self._dots = self.figure.dpi / 72
        self._slots = [_slot(each) for each in self.axes]
        self.width = sum(slot.width for slot in self._slots) / self._dots
        self.height = min(slot.height for slot in self._slots) / self._dots
        self.is_split = len(self.axes) < panels
        if self.is_split:
            self.axes = _split(self.ax, panels)
        room = min(self.width / 34, self.height / 13)
        self.font = min(plt.rcParams["font.size"], max(SMALLEST, round(2 * room) / 2))
        self.small = min(self.font, max(SMALLEST, 0.9 * self.font))
        self._row_width = 0.0
        self._rows: tuple[Sequence[str], str] = (), ""
        for each in self.axes:
            each.spines[["top", "right"]].set_visible(False)
            each.tick_params(labelsize=self.small, length=0.35 * self.font, pad=2)
            for axis in (each.xaxis, each.yaxis):
                axis.get_offset_text().set_fontsize(self.small)

    @property
    def marker(self) -> float:
        """The size of a marker."""
        return 0.5 * self.font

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
        """Name the rows from the top, and say so if only some names have room."""
        self._rows = labels, name
        self._name_rows(self.height - 8 * self.font, 0.4 * self.width)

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
            shown = each is self.ax or not _beside(each, self.ax)
            ticks = range(0, len(labels), step)
            each.set_yticks(ticks, names if shown else [""] * len(names), fontsize=size)
            each.set_ylim(len(labels) - 0.45, -0.55)
            each.set_ylabel(self.fit(name * shown, height, 2), fontsize=self.small)

    def name(
        self, x: str = "", y: str = "", title: Sequence[str] = (), panel: int = 0
    ) -> None:
        """Name a panel's axes, and give it the lines of a title."""
        ax, several = self.axes[panel], len(self.axes) > 1
        font = self.small if several else self.font
        tall = self.height - font * (6 + 1.2 * len(title))
        if y:
            name = self.fit(y, max(tall, self.height / 2), 2, font)
            ax.set_ylabel(name, fontsize=font)
        room = self.inner_width()
        ax.set_xlabel(self.fit(x, room, 2 + 2 * several, font), fontsize=font)
        lines = [self.fit(line, room, 2) for line in title if line]
        if lines:  # A title that the user has set stays, where the plot has none.
            ax.set_title("\n".join(lines), fontsize=self.small, pad=0.5 * font)

    def inner_width(self) -> float:
        """Return the width that one panel has left beside its labels."""
        left = 0.0
        for each in self.axes:
            if box := each.yaxis.get_tightbbox():
                left += max(each.bbox.x0 - box.x0, 0) / self._dots
        room = (self.width - left) / len(self.axes) - 1.5 * self.font
        if self.figure.get_layout_engine() is None:  # Then the axes can only shrink.
            unused = (self._slots[-1].x1 - self.axes[-1].bbox.x1) / self._dots
            room += (self.font - unused) / len(self.axes)
            room = min(room, self.ax.bbox.width / self._dots)
        return max(room, 4 * self.font)

    def legend(
        self, entries: Sequence[tuple[Any, str]] | None = None, panel: int = 0
    ) -> None:
        """Put a legend of handles and labels under the x axis, where it hides nothing.

        By default it holds the artists that have labels.
        """
        ax = self.axes[panel]
        if entries is None:
            named = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
            entries = [(handle, name) for name, handle in named.items()]
        if not entries:
            return
        room, extra = self.inner_width(), 3.2 * self.small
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
        columns = math.ceil(len(names) / math.ceil(len(names) / columns))
        ax.legend(
            handles,
            names,
            loc="upper right",
            bbox_to_anchor=(1, 0),
            bbox_transform=self._footer(ax),
            ncols=columns,
            frameon=False,
            fontsize=self.small,
            **{"borderaxespad": 0, "borderpad": 0, "labelspacing": 0.3},
            **{"handlelength": 1.6, "handletextpad": 0.5, "columnspacing": 1.0},
        )

    def caption(self, *parts: str) -> bool:
        """Write under the legend, if that takes at most a third of the height.

        Lines end between the ``parts`` where they can. It returns whether it wrote.
        """
        from matplotlib.offsetbox import AnchoredText

        room, lines = self.inner_width(), [""]
        for part in parts:
            if lines[-1] and self.length(f"{lines[-1]} {part}") > room:
                lines.append("")
            lines[-1] += f" {part}"
        text = "\n".join(self.fit(line, room, 6) for line in lines)
        if (1 + text.count("\n")) * 1.2 * self.small > self.height / 3:
            return False
        box = AnchoredText(
            text,
            "upper right",
            prop={"fontsize": self.small, "color": "0.25"},
            bbox_to_anchor=(1, 0),
            bbox_transform=self._footer(self.ax),
            frameon=False,
            pad=0,
            borderpad=0,
        )
        self.ax.add_artist(box)
        return True

    def done(self) -> Any:
        """Return the figure. If it has no layout, first make room for the labels."""
        if self._rows[0]:  # Only now is it known what room the rows have left.
            around = max(a.get_tightbbox().height - a.bbox.height for a in self.axes)
            height = self.height - around / self._dots - 7
            if self.figure.get_layout_engine() is None:
                height = min(height, self.ax.bbox.height / self._dots)
            self._name_rows(height, min(1.02 * self._row_width + 1, 0.4 * self.width))
        if self.figure.get_layout_engine() is None and self.ax.get_subplotspec():
            blocks = [self.axes] if self.is_split else [[each] for each in self.axes]
            for block, slot in zip(blocks, self._slots, strict=True):
                for _ in range(2):  # The ticks change with the size.
                    _shrink(block, slot.padded(-2 * self._dots))
        return self.figure

    def _footer(self, ax: Any) -> Any:
        """Return a panel's coordinates, moved below all that is under it."""
        from matplotlib.transforms import offset_copy

        boxes = [ax.bbox, ax.xaxis.get_tightbbox()]
        if legend := ax.get_legend():
            boxes.append(legend.get_window_extent())
        drop = (ax.bbox.y0 - min(box.y0 for box in boxes if box)) / self._dots
        drop += self.small / 2
        return offset_copy(ax.transAxes, self.figure, y=-drop, units="points")


def draw_limit(canvas: Canvas, ax: Any, axis: int, value: float) -> Any:
    """Draw a limit of detection on the x axis (0) or the y axis (1)."""
    line = ax.axhline if axis else ax.axvline
    return line(value, color=GREY, ls=":", lw=0.1 * canvas.font, zorder=1)


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install fusedreg with its extra, fusedreg[plot], "
            "or run: pip install matplotlib"
        ) from error
    return plt


def _beside(one: Any, other: Any) -> bool:
    return bool(abs(one.bbox.y1 - other.bbox.y1) < 1)


def _slot(ax: Any) -> Any:
    """Return the part of the figure that belongs to ``ax`` and its labels, in dots."""
    from matplotlib.transforms import Bbox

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


def _split(ax: Any, panels: int) -> list[Any]:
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


def _shrink(axes: list[Any], slot: Any) -> None:
    """Shrink a row of axes until they and their labels lie in ``slot``."""
    from matplotlib.transforms import Bbox

    drawn = Bbox.union([ax.get_tightbbox() for ax in axes])
    frame = Bbox.union([ax.bbox.frozen() for ax in axes])
    low = frame.p0 + np.maximum(slot.p0 - drawn.p0, 0)
    high = frame.p1 - np.maximum(drawn.p1 - slot.p1, 0)
    scale = np.maximum((high - low) / frame.size, 0.25)
    for ax in axes:
        corners = low + (ax.bbox.get_points() - frame.p0) * scale
        ax.set_position(Bbox(ax.figure.transSubfigure.inverted().transform(corners)))
        ax.set_in_layout(True)  # So that a later tight_layout still takes it in.
