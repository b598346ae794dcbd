"""Plots of data, fits, tables and studies. They need the extra ``plot``.

Each function takes ``ax``, returns the figure, and leaves matplotlib's settings alone.
"""

from ._data import plot_cohorts
from ._forest import plot_forest
from ._inference import plot_bootstrap, plot_score
from ._lines import plot_fit, plot_lines
from ._screen import plot_screen
from ._studies import plot_power, plot_study, plot_widths

__all__ = [
    "plot_bootstrap",
    "plot_cohorts",
    "plot_fit",
    "plot_forest",
    "plot_lines",
    "plot_power",
    "plot_score",
    "plot_screen",
    "plot_study",
    "plot_widths",
]
