"""A whole screen: effect against evidence."""

from typing import Any

import numpy as np
import pandas as pd

from .._statistics.linalg import Array
from .._support.arguments import check_fraction, check_whole
from .._support.text import count
from ._canvas import Canvas, check_table
from ._style import COLORS, GREY, style
from ._text import joined

_NEEDED = {"outcome", "predictor", "coef", "association_pvalue", "qvalue"}


def plot_screen(
    table: pd.DataFrame, *, alpha: float = 0.05, top: int = 10, ax: Any = None
) -> Any:
    """Draw each predictor's slope against its association test, naming the top hits.

    A predictor that hardly changes has a wild slope, so the axis covers the hits and
    the bulk of the rest; triangles at its ends stand for the others. Hits are coloured
    by condition or outcome, for up to seven. Of several fits, the first is drawn.

    Parameters
    ----------
    table : DataFrame
        From `screen`.
    alpha : float
        The ``qvalue`` below which a predictor is a hit.
    top : int
        The most hits to name, up to 60.
    ax : Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    check_table(table, _NEEDED, "screen")
    check_fraction("alpha", alpha)
    check_whole("top", top, 0, 60)
    keys = list(table.columns[: table.columns.get_loc("predictor") + 1])
    table = table.drop_duplicates(keys)
    shown = table.dropna(subset=["coef", "association_pvalue"])
    if shown.empty:
        raise ValueError("No row of this screen was fitted and tested: see its notes.")
    shown = shown.sort_values("association_pvalue", kind="stable")
    hit, slopes = (shown["qvalue"] < alpha).to_numpy(), shown["coef"].to_numpy()
    low, high = _limits(slopes, hit)
    evidence = -np.log10(shown["association_pvalue"].to_numpy().clip(1e-300))
    points = np.column_stack([slopes.clip(low, high), evidence])

    canvas = Canvas(ax, (6.0, 4.6))
    size = canvas.marker * (0.9 if len(shown) < 300 else 0.5)
    look: dict[str, Any] = {"ls": "", "mew": 0, "rasterized": len(shown) > 2000}
    for where, marker in ((slopes < low, "<"), (slopes > high, ">")):
        (outside,) = canvas.ax.plot(
            *points[where].T, marker=marker, c="0.6", ms=1.3 * size, **look
        )
    rest = ~hit & (low <= slopes) & (slopes <= high)
    canvas.ax.plot(*points[rest].T, marker="o", color="0.72", ms=size, **look)
    varying = [key for key in keys[:-1] if table[key].nunique() > 1]
    kinds = [joined(tuple(row)) for row in shown.loc[hit, varying].to_numpy(object)]
    coloured = len(set(kinds)) <= len(COLORS)
    entries = []
    for i, kind in enumerate(sorted(set(kinds)) if coloured else [""]):
        where = np.flatnonzero(hit)[(np.array(kinds) == kind) | (not coloured)]
        (drawn,) = canvas.ax.plot(*points[where].T, ms=1.25 * size, **style(i), **look)
        entries += [(drawn, kind)] * bool(kind)
    if ((slopes < low) | (slopes > high)).any():
        entries.append((outside, "off the axis"))
    if hit.any():
        line = canvas.ax.axhline(evidence[hit].min(), color=GREY, ls="--", lw=0.8)
        entries.append((line, f"q < {alpha:g}"))
    canvas.ax.axvline(0, color="0.6", lw=0.6, zorder=0)
    canvas.ax.set_ylim(0, max(1.1 * evidence.max(), 2))

    title = f"{count(int(hit.sum()), 'hit')} of {len(shown):,} at q < {alpha:g}"
    title += f"; {len(table) - len(shown):,} not tested" * (len(shown) < len(table))
    outcome = f" of {table['outcome'].iloc[0]}" * ("outcome" not in varying)
    canvas.name(f"slope{outcome} on the predictor", "-log₁₀ p, association", [title])
    canvas.legend(entries)
    named = np.flatnonzero(hit)[:top]
    columns = ["predictor"] if coloured else ["predictor", *varying]
    rows = shown.iloc[named][columns].to_numpy(object)
    names = [canvas.fit(joined(tuple(r)), canvas.width / 3.5, 1) for r in rows]
    at, others = points[named], points[hit][top : top + 300]
    return canvas.done(names, canvas.small, at, 0 * at, others)


def _limits(slopes: Array, hit: Array) -> tuple[float, float]:
    """Return a range that holds zero, every hit, and all slopes but the wild ones."""
    first, third = np.quantile(slopes, [0.25, 0.75])
    tame = np.abs(slopes - (first + third) / 2) <= 3 * (third - first)
    if hit.any():
        tame &= np.abs(slopes) <= 2 * np.abs(slopes[hit]).max()
    kept = np.r_[0.0, slopes[hit | tame]]
    margin = 0.03 * np.ptp(kept)
    return kept.min() - margin, kept.max() + margin
