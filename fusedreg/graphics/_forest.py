"""Intervals of a comparison or a screen."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._fitting.options import ACROSS_ROW, fit_name
from .._formulas.names import plain_name
from .._statistics.intervals import INTERVALS
from .._statistics.linalg import Array
from .._statistics.linear.diagnostics import WEAK
from .._support.arguments import as_list, check_choice
from ._canvas import Canvas, check_table
from ._style import GREY, draw_interval, style
from ._text import factored, joined

MAX_ROWS = 200
#: Rows with no slope to report may widen the others' axis by this many times its span.
_STRETCH = 1.0
_ACROSS = "across groups, to report"


def plot_forest(table: pd.DataFrame, term: Any = None, *, ax: Any = None) -> Any:
    """Draw each row's estimate and interval.

    A screen shows the interval to report, and beside it each fit's own if there are
    several kinds. A hollow marker means weak separation, and a cross no slope to
    report. Such a row is cut off where it would crowd the others, and an estimate
    beyond the axis is written out. An unbounded set runs off the axis in an arrow.

    Parameters
    ----------
    table : DataFrame
        At most 200 rows from `FusedOLS.compare` or `screen`.
    term : str or list of str, optional
        The terms of a comparison, or the predictors of a screen, to keep.
    ax : Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    compared = {"term", "fit"} <= set(getattr(table, "columns", ()))
    own = [] if compared else ["outcome", "predictor", "method", "cov_type"]
    check_table(table, ["coef", "ci_low", "ci_high", *own], "compare or screen")
    if term is not None:
        table = _only(table, "term" if compared else "predictor", as_list("term", term))
    if not 0 < len(table) <= MAX_ROWS:
        raise ValueError(
            f"A forest plot shows 1 to {MAX_ROWS} rows, not {len(table):,}. Choose "
            'some, as in table.nsmallest(30, "association_pvalue").'
        )
    table = table if compared else _with_reported(table)
    named, kinds, subject = _compare_rows(table) if compared else _screen_rows(table)
    keys = list(named.itertuples(index=False, name=None))
    rows, fits = list(dict.fromkeys(keys)), list(dict.fromkeys(kinds))
    labels, shared = factored([joined(key) for key in rows], 30)
    pitch = max(0.11 * len(fits), 0.17 * min(3, 1 + max(map(len, labels)) // 40)) + 0.1
    canvas = Canvas(ax, (7.0, 1.5 + pitch * max(len(rows), 3)))
    ax = canvas.ax
    size = min(canvas.marker, max(1.5, 0.45 * canvas.height / len(table)))

    sets = [_pieces(table, row) for row in table.itertuples()]
    weak = np.asarray(table.get("separation", np.full(len(table), np.inf)) < WEAK)
    withheld = ~np.asarray(table.get("reportable", np.ones(len(table))), dtype=bool)
    limits = _limits(table["coef"], sets, weak | withheld)
    crossed = withheld & table["coef"].between(*limits).to_numpy() & (not compared)
    # A comparison sets off the row to report; a screen tells its fits apart.
    looks = [style(fits.index(kind)) for kind in kinds]
    if compared and (reported := table["fit"] == ACROSS_ROW).any():
        looks = [style(0) if r else {"color": GREY, "marker": "s"} for r in reported]
        canvas.key(_ACROSS, **style(0))
    cut = False
    for key, kind, look, coef, pieces, hollow, cross in zip(
        keys, kinds, looks, table["coef"], sets, weak, crossed, strict=True
    ):
        y = rows.index(key) + 0.7 * (fits.index(kind) - (len(fits) - 1) / 2) / len(fits)
        for piece in [] if np.isnan(coef) else pieces:
            beyond = np.array(piece) - np.clip(piece, *limits)
            ends = np.where(beyond == 0, piece, np.copysign(np.inf, beyond))
            cut |= bool((np.isfinite(piece) & np.isinf(ends)).any())
            draw_interval(ax, ends, y, limits, look["color"], size)
        font = {"fontsize": 1.6 * size, "color": look["color"], "va": "center"}
        font["transform"] = ax.get_yaxis_transform()
        if np.isnan(coef):
            ax.text(0.01, y, "not fitted", **font)
        elif limits[0] <= coef <= limits[1]:
            fill = "white" if hollow else None
            mark = look | {"marker": "x"} if cross else look
            ax.plot(coef, y, ms=size, mew=size / 5, mfc=fill, **mark)
        else:
            x, side = (0.97, "right") if coef > limits[1] else (0.03, "left")
            box = {"fc": "white", "lw": 0, "pad": 1}
            ax.text(x, y, f"{coef:.3g}", ha=side, bbox=box, **font)

    for i, kind in enumerate([] if compared else fits):
        canvas.key(kind, **style(i))
    if (weak & ~crossed).any():
        canvas.key("weak separation", "o", mfc="white", color=GREY)
    if crossed.any():
        canvas.key("no slope to report", "x", color=GREY)
    unbounded = not np.isfinite([e for s in sets for piece in s for e in piece]).all()
    if arrows := ["unbounded"] * unbounded + ["beyond the axis"] * cut:
        canvas.key(" or ".join(arrows), ">", color=GREY)
    ax.axvline(0, color="0.6", lw=0.8, zorder=0)
    for i in range(1, len(rows), 2):
        ax.axhspan(i - 0.5, i + 0.5, color="0.95", lw=0, zorder=-1)
    ax.set_xlim(limits)
    canvas.rows(labels, shared)
    canvas.name(subject)
    canvas.legend()
    return canvas.done()


def _limits(
    coefs: pd.Series, sets: Sequence[Sequence[Sequence[float]]], doubtful: Array
) -> Array:
    """Return an axis that holds zero, the sound rows, and what is near them.

    If all rows are ``doubtful``, the half that reach least far stand for the sound.
    """
    points = [np.append(ends, coef) for coef, ends in zip(coefs, sets, strict=True)]
    points = [np.append(row[np.isfinite(row)], 0.0) for row in points]
    reach = np.array([np.ptp(row) for row in points])
    sound = ~doubtful & (reach > 0)
    if not sound.any():
        sound = reach <= np.median(reach[reach > 0] if reach.any() else 0)
    core = np.concatenate([points[i] for i in np.flatnonzero(sound)])
    every, room = np.concatenate(points), _STRETCH * np.ptp(core)
    near = every[(every >= core.min() - room) & (every <= core.max() + room)]
    margin = 0.1 * (np.ptp(near) or 1)
    return np.array([near.min() - margin, near.max() + margin])


def _only(table: pd.DataFrame, column: str, wanted: list[Any]) -> pd.DataFrame:
    """Keep the rows of some terms, which may be named as the plot names them."""
    names = list(table[column].unique())
    if column == "term":
        known = {plain_name(name): name for name in names}
        wanted = [name if name in names else known.get(name, name) for name in wanted]
    for name in wanted:
        check_choice("term", name, names)
    return table[table[column].isin(wanted)]


def _pieces(table: pd.DataFrame, row: Any) -> Sequence[Sequence[float]]:
    """Return a row's interval, or the pieces of its set where they are known."""
    ends = row.ci_low, row.ci_high
    sets = table.attrs.get(f"{getattr(row, 'fit', None)}_sets", {})
    pieces = sets.get(getattr(row, "term", None))
    if pieces and (pieces[0][0], pieces[-1][1]) == ends:
        return pieces
    return [] if np.isnan(ends).any() else [ends]


def _compare_rows(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str], str]:
    table = table.assign(term=table["term"].map(plain_name))
    single = table["term"].nunique() == 1
    keys = table[["fit"] if single else ["term", "fit"]]
    return keys, [""] * len(table), "slope" + f" of {table['term'].iloc[0]}" * single


def _with_reported(table: pd.DataFrame) -> pd.DataFrame:
    """Return a screen's rows to draw, with the name of each one's interval."""
    own = table.assign(interval=list(map(fit_name, table["method"], table["cov_type"])))
    if not {"report_low", "report_high"} <= set(table.columns):
        return own
    is_random = np.array([INTERVALS[k].allows_group_effects for k in table["cov_type"]])
    reported = table.assign(
        ci_low=table["report_low"],
        ci_high=table["report_high"],
        interval=np.where(is_random, "random groups, to report", _ACROSS),
    )
    if own["interval"].nunique() == 1:
        return reported
    once = reported.drop_duplicates([*_row_keys(table), "interval"])
    return pd.concat([once, own[~is_random]], ignore_index=True)


def _row_keys(table: pd.DataFrame) -> list[Any]:
    return list(table.columns[: table.columns.get_loc("predictor") + 1])


def _screen_rows(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str], str]:
    names, subject = _row_keys(table), "slope"
    if table["outcome"].nunique() == 1:
        names.remove("outcome")
        subject = f"slope of {table['outcome'].iloc[0]} on the predictor"
    return table[names], list(table["interval"]), subject
