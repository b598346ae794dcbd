"""The layout of the figures that plots make themselves. Import it only to draw."""

from collections.abc import Callable
from typing import Any

from matplotlib.layout_engine import ConstrainedLayoutEngine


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
