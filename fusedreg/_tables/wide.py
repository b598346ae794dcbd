"""Reading a table with one column for each group, as Prism keeps data."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._statistics.linalg import Array
from .._support.sizes import MAX_WIDE, USE_SCREEN
from .._support.text import Note, count, listing, literal, quoted
from ..exceptions import DataError, DataWarning
from .convert import as_frame, check_not_workbook
from .frames import present, skip_advice, tidy
from .labels import match_groups, show
from .roles import as_numbers, check_not_other_sheet
from .values import NUMBER, as_text, read_column
from .vocabulary import meaning

_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?|nan|<NA>|NaT|_duplicated_\d+|")
_EXCLUDED = re.compile(r"([+\N{MINUS SIGN}-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?) ?\*")
_UNIT = r"(mouse|animal|rat|subject|sample|well|rep|replicate|row)"
_OF_UNITS = re.compile(
    rf"{_UNIT}([ _.]?(id|no\.?|number|#))?|id|index|no\.|#", re.IGNORECASE
)
_OF_GROUPS = re.compile(
    r"(group|condition|treatment|time|day|week|month|hour|dose)s?( ?[(\[]\D*[)\]])?",
    re.IGNORECASE,
)
_NOT_A_GROUP = re.compile(
    f"{_OF_UNITS.pattern}|cage|{_OF_GROUPS.pattern}", re.IGNORECASE
)
_NUMBERED_UNIT = re.compile(rf"({_UNIT}|[mnrsy]|#)[ _.#-]*\d+|[a-z]|", re.IGNORECASE)
_REPLICATE = re.compile(r"(rep|replicate)[ _.#-]*\d+|(.*[: ])?Y\d+", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(mean|average|avg|median|sd|std|stdev|std\.? ?(dev|error)\w*|standard \w+|se|sem"
    r"|count|total|sum)\.?:?",
    re.IGNORECASE,
)
#: A rounded figure is off by at most this share of its last digit.
_HALF = 0.501
#: How rarely replicates may match the mean or sum of those before them, before we ask.
_RARE = 1e-3
_LAYOUT = "Each column must be one group, and each row one replicate."


@dataclass(frozen=True)
class WideTable:
    """A wide table's ``headers``, and the values in each of its ``columns``.

    ``titles`` are those of the rows, where they could be the names of groups. A
    survival table also has the ``status`` of each value in turn.
    """

    headers: pd.Index
    columns: dict[Any, Array]
    titles: list[str]
    notes: list[Note]
    status: list[Any] | None = None


def read_wide_table(data: Any, title: str) -> WideTable:
    """Read the columns, without the blanks and the values that are marked ``*``."""
    frame = _frame(data, title)
    _check_shape(frame, title)
    if not all(filled := [not _is_blank(column) for _, column in frame.items()]):
        frame = frame.iloc[:, filled]
    check_not_other_sheet(frame, title)
    frame, notes = _without_row_titles(frame, title)
    if frame.empty:
        raise DataError(f"{title} holds no values. {_LAYOUT}")
    notes += _check_headers(frame, title)
    _check_rows(frame, title)

    grid, excluded = [], []
    for header, column in frame.items():
        values, marked = _read_group(column, f"Column {literal(header)} of {title}")
        grid.append(values)
        excluded += [f"{cell} in {show(header)}" for cell in marked]
    columns = [values[~np.isnan(values)] for values in grid]
    if not any(map(len, columns)):
        raise DataError(f"{title} holds only blank and excluded values.")
    notes += _left_out(excluded, title)
    notes += _computed(np.column_stack(grid), frame, title)
    by_header = dict(zip(frame.columns, columns, strict=True))
    return WideTable(frame.columns, by_header, _group_titles(frame), notes)


def read_survival_table(data: Any, title: str) -> WideTable:
    """Read a column of times with a status under each group, or else plain times."""
    frame = _frame(data, title).reset_index(drop=True)
    frame = frame.iloc[:, [not _is_blank(column) for _, column in frame.items()]]
    coded = np.array([_is_status(column) for _, column in frame.items()], dtype=bool)
    groups, others = frame.iloc[:, coded], frame.iloc[:, ~coded]
    marked = np.array([[_text(cell) != "" for cell in c] for _, c in groups.items()])
    # Short times look like codes, but fill their columns from the top, and are not 0.
    gaps = len(marked) > 1 and (marked[:, 1:] > marked[:, :-1]).any()
    if len(marked) < 2 or not (gaps or groups.isin([0, "0"]).any(axis=None)):
        return read_wide_table(data, title)
    names = [h for h, c in others.items() if any(map(_is_value, _filled(c)))]
    names = [h for h in names if not _OF_UNITS.fullmatch(str(h))]
    if len(names) != 1:
        raise DataError(
            f"{title} must have one column of times beside the groups' statuses, but "
            f"has {quoted(names) if names else 'none'}. Drop any other column; if the "
            "times are the index, use reset_index()."
        )
    name = f"Column {literal(names[0])} of {title}"
    times, excluded = _read_group(others[names[0]], name)
    if (unmarked := ~marked.any(axis=0) & ~np.isnan(times)).any():
        raise DataError(
            f"{name} has times with no status under any group: "
            f"{listing(f'{time:g}' for time in times[unmarked])}. Write 1 for an "
            "event, or 0 if the unit was last seen then without one."
        )
    marked &= ~others[names[0]].map(_text).str.endswith("*").to_numpy(bool)
    notes = _check_repeats(groups, [", ".join(_parts(h)) for h in groups], title)
    notes += _left_out(excluded, title)
    notes += [
        Note(f"Left out column {literal(h)} of {title}: it holds no times or statuses.")
        for h in others.columns.drop(names[0])
    ]
    columns = {h: times[rows] for h, rows in zip(groups, marked, strict=True)}
    status = groups.to_numpy(object).T[marked].tolist()
    return WideTable(groups.columns, columns, [], notes, status)


def _is_status(column: pd.Series) -> bool:
    """Whether most cells are codes or words for an event, so that a typo is found."""
    cells = [cell.removesuffix(".0").casefold() for cell in _filled(column)]
    known = "0", "1", "2", "true", "false", "yes", "no", "dead", "alive"
    return 2 * sum(c in known or meaning(c) in known for c in cells) > len(cells)


def _left_out(excluded: list[str], title: str) -> list[Note]:
    what = f"{count(len(excluded), 'value')} of {title} marked * as excluded"
    return [Note(f"Left out {what}: {listing(excluded)}.")] if excluded else []


def _frame(data: Any, title: str) -> pd.DataFrame:
    check_not_workbook(data, title)
    if not isinstance(data, Mapping):
        return as_frame(data, title)
    for header, values in data.items():
        if not types.is_list_like(values) or getattr(values, "ndim", 1) != 1:
            raise DataError(f"{title}[{literal(header)}] must be a list of values.")
    cells = (v.values() if isinstance(v, Mapping) else v for v in data.values())
    columns = (pd.Series(list(each), dtype=object) for each in cells)
    frame = pd.DataFrame(dict(enumerate(columns)))
    return frame.set_axis(pd.Index(list(data), dtype=object), axis=1)


def _check_shape(frame: pd.DataFrame, title: str) -> None:
    """Refuse a table of genes, and a file that was read into one column."""
    if frame.shape[1] > MAX_WIDE:
        raise DataError(
            f"{title} has {count(frame.shape[1], 'column')}, and the limit is "
            f"{MAX_WIDE:,}. If they are groups, stack them and use "
            f"FusedOLS.from_formula. {USE_SCREEN}"
        )
    if frame.shape[1] != 1:
        return
    start = f"{title} has only one column, {literal(frame.columns[0])}."
    if separator := re.search(r"[;\t|]", str(frame.columns[0])):
        raise DataError(
            f"{start} Read the file with pd.read_csv(..., sep={separator[0]!r}), and "
            'decimal="," if it has decimal commas.'
        )
    raise DataError(
        f"{start} {_LAYOUT} If that is a title above the header, skip it with "
        "pd.read_csv(..., skiprows=1)."
    )


def _filled(column: Iterable[Any]) -> list[str]:
    """Return the cells that are not blank, as text."""
    return [text for text in map(as_text, present(column)) if text not in ("", "nan")]


def _text(cell: Any) -> str:
    return "" if pd.isna(cell) or as_text(cell) == "nan" else as_text(cell)


def _is_blank(column: pd.Series) -> bool:
    numeric = column.dtype.kind in "fiub"
    return bool(pd.isna(column.to_numpy()).all()) if numeric else not _filled(column)


def _parts(header: Any) -> list[str]:
    return [
        "" if part is None else as_text(part)
        for part in (header if isinstance(header, tuple) else [header])
    ]


def _counts_rows(column: Iterable[Any]) -> bool:
    """Whether a column is 1, 2, 3 and so on, or the same from 0."""
    cells = [cell.removesuffix(".0") for cell in _filled(column)]
    return any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))


def _without_row_titles(
    frame: pd.DataFrame, title: str
) -> tuple[pd.DataFrame, list[Note]]:
    """Make a first column with no header the index, as Prism's row titles are."""
    unnamed = [any(map(_UNNAMED.fullmatch, _parts(header))) for header in frame]
    if sum(unnamed) > 1 and not isinstance(frame.columns, pd.MultiIndex):
        for depth, row in enumerate(frame.iloc[:500].to_numpy(dtype=object), 1):
            cells = _filled(row)
            if len(cells) >= len(row) - 1 and not all(map(_is_value, cells[1:])):
                raise DataError(
                    f"{title} has columns with no header. {skip_advice(frame, depth)}"
                )
    if unnamed[:1] == [True] and sum(unnamed) == 1:
        first = frame.iloc[:, 0]
        if _counts_rows(first) or not any(map(_is_value, _filled(first))):
            note = f"The first column of {title} has no header, and was taken as the "
            titles = pd.Index([as_text(cell) for cell in first.tolist()])
            return frame.iloc[:, 1:].set_axis(titles), [Note(note + "rows' titles.")]
    if any(unnamed):
        raise DataError(
            f"{title} has values under no header, in column "
            f"{literal(frame.columns[unnamed.index(True)])}. {_LAYOUT} Skip a title "
            "above the header with skiprows, read row titles with index_col=0, and "
            "stack the subcolumns of a group in one column."
        )
    return frame, []


def _is_value(text: str) -> bool:
    return bool(NUMBER.fullmatch(text) or _EXCLUDED.fullmatch(text))


def _is_measured(column: pd.Series) -> bool:
    """Whether a column holds fractions in no order, as a group "Treatment" would."""
    values = as_numbers(column)
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    finer_than_quarters = np.any(values % 0.25)
    return bool(finer_than_quarters and np.any(steps > 0) and np.any(steps < 0))


def _check_headers(frame: pd.DataFrame, title: str) -> list[Note]:
    """Refuse columns that would pass for groups, but are something else."""
    headers = [_parts(header) for header in frame]
    names = [", ".join(parts) for parts in headers]
    first = frame.iloc[:, 0]
    for i, name in enumerate(names):
        numbers = i == 0 and len(frame) >= 5 and _counts_rows(first)
        named = _NOT_A_GROUP.fullmatch(name) and not _is_measured(frame.iloc[:, i])
        if named or (numbers and len(_filled(first)) == len(frame)):
            raise DataError(
                f"Column {name!r} of {title} seems to label the rows, and not to be a "
                f"group. {_LAYOUT} If it names replicates, use set_index({name!r}); if "
                "it names groups, use FusedOLS.from_formula, or "
                f"set_index({name!r}).T where each row is a group. If it is a group, "
                "rename or move it."
            )
    if all(any(map(_REPLICATE.fullmatch, parts)) for parts in headers):
        raise DataError(
            f"The columns of {title} seem to be replicates: {quoted(names, 4)}. "
            f"{_LAYOUT} If each row is a group, pass {title}.T; if the columns are "
            "groups, rename them."
        )
    return _check_repeats(frame, names, title)


def _check_repeats(frame: pd.DataFrame, names: list[str], title: str) -> list[Note]:
    """Refuse a repeated header, which pandas reads as ``a`` and ``a.1``."""
    known = set(names)
    header = frame.columns
    rows = [header.get_level_values(i).to_series() for i in range(header.nlevels)]
    _, (codes,) = match_groups([f"header of {title}"] * len(rows), rows)
    twins = list(compress(names, pd.Index(codes).duplicated()))
    doubtful: list[str] = []
    for label, name in zip(header, names, strict=True):
        base = re.sub(r"(\.1|_duplicated_0)$", "", name)
        if base != name and base in known and isinstance(label, str | tuple):
            (doubtful if NUMBER.fullmatch(name) else twins).append(base)
    # Doses of 0 and 0.1 are common, but 1, 1.1, 3 and 3.1 are not.
    if twins or len(doubtful) > 1:
        raise DataError(
            f"{title} seems to have several columns headed {(twins or doubtful)[0]!r}; "
            "pandas adds .1 to the second. If they are replicates, stack them in one "
            "column; if they are different groups, give them other names."
        )
    return [
        Note(
            f"Columns {base!r} and '{base}.1' of {title} count as two groups. If the "
            f"file has {base} twice, stack those columns in one.",
            DataWarning,
        )
        for base in doubtful
        if base != "0"
    ]


def _group_titles(frame: pd.DataFrame) -> list[str]:
    """Return the rows' titles, unless they just number the replicates."""
    rows, headers = frame.index.to_flat_index(), frame.columns.to_flat_index()
    if _counts_rows(rows) or _OF_UNITS.fullmatch(str(rows.name)):
        return []
    if rows.dtype.kind in "iu" and not _counts_rows(headers):
        return []  # Row numbers, with some rows taken out.
    titles = [as_text(label) for label in rows]
    return [] if all(map(_NUMBERED_UNIT.fullmatch, titles)) else titles


def _check_rows(frame: pd.DataFrame, title: str) -> None:
    for axis, pattern, what in (
        (frame.index, _OF_GROUPS, "rows"),
        (frame.columns, _OF_UNITS, "columns"),
    ):
        if axis.nlevels == 1 and pattern.fullmatch(as_text(axis.name)):
            raise DataError(
                f"The {what} of {title} are labelled by {literal(axis.name)}. "
                f"{_LAYOUT} If each row is a group, pass {title}.T; if both rows and "
                "columns define groups, stack the table and use FusedOLS.from_formula."
            )
    for label in frame.index:
        if isinstance(label, str) and _STATISTIC.fullmatch(tidy(label)):
            raise DataError(
                f"Row {label!r} of {title} seems to be a statistic, and not a "
                "replicate. Remove such rows, or use FusedOLS.from_summary."
            )


def _computed(grid: Array, frame: pd.DataFrame, title: str) -> list[Note]:
    """Question a last row or column that holds the mean or sum of those before it."""
    for lines, labels, line, others, role in (
        (grid, frame.index, "Row", "column above", "replicate"),
        (grid.T, frame.columns, "Column", "row before", "group"),
    ):
        sums, sizes = np.nancumsum(lines, axis=0), (~np.isnan(lines)).cumsum(axis=0)
        for i in np.flatnonzero(~np.isnan(lines).all(axis=1))[-5:]:
            means = sums[i - 1] / sizes[i - 1].clip(1)
            for name, expected in (("mean", means), ("sum", sums[i - 1])):
                gaps = np.abs(lines[i] - expected)
                if i > 2 and _chance(lines[: i + 1], gaps) < _RARE:
                    text = (
                        f"{line} {labels[i]} of {title} holds the {name} of each "
                        f"{others} it, but counts as a {role}. If it was computed, "
                        "remove it and any statistics after it."
                    )
                    return [Note(text, DataWarning)]
    return []


def _chance(grid: Array, gaps: Array) -> float:
    """Return about how often replicates would match a statistic as the last row does.

    A match is one whose gap is within rounding. One column that does not match gives 1.
    """
    chance, matches = 1.0, 0
    for j in np.argsort(-gaps):  # The worst match mostly settles it.
        column = grid[:, j]
        filled = column[~np.isnan(column)]
        above, last = filled[:-1], column[-1]
        if np.isnan(last) or len(above) < 3 or above.min() == above.max():
            continue
        if gaps[j] > _HALF:
            return 1.0
        places = next((p for p in range(6) if (filled.round(p) == filled).all()), 6)
        slack = min(_HALF * 10.0**-places, above.std())
        if gaps[j] > slack:
            return 1.0
        chance, matches = chance * slack / above.std(), matches + 1
    return chance if matches > 1 else 1.0


def _read_group(column: pd.Series, name: str) -> tuple[Array, list[str]]:
    """Return a column's numbers, NaN where blank or excluded, and the excluded."""
    starred, marked = np.zeros(len(column), dtype=bool), []
    if column.dtype.kind not in "fiub":
        cells = [tidy(c) if isinstance(c, str) else "" for c in column.tolist()]
        starred[:] = [bool(_EXCLUDED.fullmatch(cell)) for cell in cells]
        marked = list(compress(cells, starred))
    values = np.full(len(column), np.nan)
    try:
        kept = column[~starred] if marked else column
        values[~starred] = read_column(kept, name, "number").values
    except DataError as error:
        filled = _filled(column)
        if not any(re.match(r"\W*\d|-?inf$", cell) for cell in filled):
            raise DataError(
                f"{name} holds no numbers, but {quoted(dict.fromkeys(filled), 3)}. If "
                "it holds remarks, drop it; if it names replicates, make it the index; "
                "if it names groups, use FusedOLS.from_formula."
            ) from None
        if any("," in cell for cell in marked):
            raise DataError(
                f"{error} pandas ignores that option in a column with a *: there, use "
                'df.replace(",", ".", regex=True) for decimal commas.'
            ) from None
        raise
    return values, marked
