"""Intervals of a comparison or a screen."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._fitting.options import fit_name
from .._statistics.inference.diagnostics import WEAK
from ._canvas import GREY, canvas, legend_below, lines_in, style, text

MAX_ROWS = 200


def plot_forest(table: pd.DataFrame, *, ax: Any = None) -> Any:
    """Draw each row's estimate and interval.

    An unbounded set runs off the axis in an arrow. In a screen, a hollow marker means
    weak separation.

    Parameters
    ----------
    table : DataFrame
        At most 200 rows from `FusedOLS.compare` or `screen`.
    ax : Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    columns = set(getattr(table, "columns", ()))
    compared = {"term", "fit"} <= columns
    if not {"coef", "ci_low", "ci_high"} <= columns or not (
        compared or {"outcome", "predictor", "method", "cov_type"} <= columns
    ):
        raise TypeError("table must come from compare or screen, with its columns.")
    if not 0 < len(table) <= MAX_ROWS:
        raise ValueError(
            f"A forest plot shows 1 to {MAX_ROWS} rows, not {len(table):,}. Choose "
            'some, as in table.nsmallest(30, "pvalue").'
        )
    keys, kinds, subject = _compare_rows(table) if compared else _screen_rows(table)
    rows, fits = list(dict.fromkeys(keys)), list(dict.fromkeys(kinds))
    labels = [text(key, 36) for key in rows]
    pitch = max(0.11 * len(fits), 0.17 * lines_in(labels)) + 0.12
    figure, (ax,) = canvas(ax, (7.5, 1.5 + pitch * max(len(rows), 3)))

    sets = [_pieces(table, row) for row in table.itertuples()]
    finite = np.array(
        [0.0, *table["coef"], *(e for s in sets for piece in s for e in piece)]
    )
    finite = finite[np.isfinite(finite)]
    limits = np.array([finite.min(), finite.max()]) + np.array([-0.1, 0.1]) * (
        np.ptp(finite) or 1
    )
    weak = np.asarray(table.get("separation", np.full(len(table), np.inf)) < WEAK)
    for key, kind, coef, pieces, hollow in zip(
        keys, kinds, table["coef"], sets, weak, strict=True
    ):
        look = style(fits.index(kind))
        y = rows.index(key) + 0.7 * (fits.index(kind) - (len(fits) - 1) / 2) / len(fits)
        if np.isnan(coef):
            ax.text(
                0.01,
                y,
                "not fitted",
                transform=ax.get_yaxis_transform(),
                va="center",
                fontsize=7,
                color=look["color"],
            )
            continue
        for piece in pieces:
            draw_interval(ax, piece, y, limits, look["color"])
        ax.plot(coef, y, ms=5, mfc="white" if hollow else None, **look)

    if not compared:
        for i, kind in enumerate(fits):
            ax.plot([], [], ms=5, label=kind, **style(i))
    if weak.any():
        ax.plot([], [], "o", color=GREY, mfc="white", ms=5, label="weak separation")
    if not np.isfinite([end for s in sets for piece in s for end in piece]).all():
        ax.plot([], [], ">", color=GREY, ms=6, label="unbounded")
    ax.axvline(0, color="0.6", lw=0.8, zorder=0)
    for i in range(1, len(rows), 2):
        ax.axhspan(i - 0.5, i + 0.5, color="0.95", lw=0, zorder=-1)
    ax.set_yticks(range(len(rows)), labels)
    ax.set(xlim=limits, ylim=(len(rows) - 0.5, -0.5), xlabel=text(subject, 50))
    if ax.get_legend_handles_labels()[0]:
        legend_below(ax, 2 if max(map(len, labels)) > 20 else 3)
    return figure


def draw_interval(
    ax: Any, ends: Sequence[float], y: float, limits: Any, color: str
) -> None:
    """Draw a horizontal interval, with an arrowhead at an infinite end."""
    clipped = np.clip(ends, *limits)
    ax.plot(clipped, [y, y], color=color, lw=1.5)
    for end, place, head in zip(ends, clipped, "<>", strict=True):
        if np.isinf(end):
            ax.plot(place, y, head, color=color, ms=6, clip_on=False)


def _pieces(table: pd.DataFrame, row: Any) -> Sequence[Sequence[float]]:
    """Return a row's interval, or the pieces of its score set where they are known."""
    ends = row.ci_low, row.ci_high
    if getattr(row, "fit", None) == "score":
        pieces = table.attrs.get("score_sets", {}).get(getattr(row, "term", None))
        if pieces and (pieces[0][0], pieces[-1][1]) == ends:
            return pieces
    return [] if np.isnan(ends).any() else [ends]


def _compare_rows(table: pd.DataFrame) -> tuple[list[Any], list[str], str]:
    single = table["term"].nunique() == 1
    keys = _keys(table, ["fit"] if single else ["term", "fit"])
    return (
        keys,
        [""] * len(table),
        f"slope of {table['term'].iloc[0]}" if single else "slope",
    )


def _screen_rows(table: pd.DataFrame) -> tuple[list[Any], list[str], str]:
    names = list(table.columns[: table.columns.get_loc("predictor") + 1])
    subject = "slope"
    if table["outcome"].nunique() == 1:
        names.remove("outcome")
        subject = f"slope of {table['outcome'].iloc[0]} on the predictor"
    kinds = list(map(fit_name, table["method"], table["cov_type"]))
    return _keys(table, names), kinds, subject


def _keys(table: pd.DataFrame, names: list[Any]) -> list[Any]:
    return list(table[names].itertuples(index=False, name=None))
