"""A dataset from arrays, which are lined up by position."""

from typing import Any

import numpy as np
import pandas as pd

from .._formulas.matrices import complete_rows
from .._formulas.spellings import lost_level
from .._statistics.linalg import Array
from .._support.sizes import check_columns
from .._support.text import Note, announce, quoted
from .._tables.frames import Table, header_key
from .._tables.status import read_status
from .._tables.values import Column, read_column
from ..exceptions import DataError, DataWarning
from .clustering import Clustering
from .cohorts import Source, select, unmatched
from .dataset import Dataset
from .responses import Field, Reader, check_not_in_words, plainly_binary


def from_arrays(
    endog: Any,
    exog: Any,
    endog_groups: Any,
    exog_groups: Any,
    missing: str,
    ddof: int,
    *,
    endog_cluster: Any = None,
    exog_cluster: Any = None,
    reader: Reader | None = None,
    status: Any = None,
) -> Dataset:
    """Read both cohorts; unnamed columns get statsmodels' default names.

    A response that is not continuous has a ``reader``, and times may have a ``status``.
    """
    y_frame, x_frame = _frame(endog, "endog"), _frame(exog, "exog")
    if not 1 <= y_frame.shape[1] <= (reader.width if reader else 1):
        raise DataError(
            f"endog has {y_frame.shape[1]} columns, but the response must be one. Fit "
            "several responses one at a time, and pass endog before exog."
        )
    check_columns(x_frame.shape[1], "exog")
    x_labels = _labels(exog_groups, x_frame, "exog")
    y_labels = _labels(endog_groups, y_frame, "endog")
    if x_labels.shape[1] != y_labels.shape[1]:
        raise DataError("endog_groups and exog_groups must have the same columns.")
    by = _names(x_labels) or _names(y_labels)
    if by and set(_names(y_labels)) == set(by):  # Match by name, in whatever order.
        y_labels = y_labels.iloc[:, [_names(y_labels).index(name) for name in by]]
    width = x_labels.shape[1]
    by = by or (["group"] if width == 1 else [f"group{i + 1}" for i in range(width)])

    x, y = _numbers(x_frame, "exog"), _response(y_frame, reader)
    table = Table(y_frame, "endog")
    if status is not None and reader:
        table = _status_table(status, y_frame)
        reader = reader.with_status(table.frame.columns[0])
        y["status" + "_" * ("status" in y)] = read_status(table, table.frame.columns[0])
    yname = " + ".join(list(y)[: y_frame.shape[1]])
    names = _names(x_frame) or _default_names(x)
    if len(set(names)) < len(names):
        raise DataError(
            f"The columns of exog need distinct names, not {quoted(names)}."
        )
    remarks = reader.remarks(y, table) if reader else []
    varying = [name for name in names if name != "const"]
    clustering = _clustering(exog_cluster, x_frame, endog_cluster, y_frame)
    chosen = select(
        by,
        source := Source("exog", varying, ~np.isnan(x.sum(axis=1)), _columns(x_labels)),
        Source("endog", list(y), complete_rows(y), _columns(y_labels)),
        False,
        missing,
        clustering,
    )
    x_rows, y_rows = chosen.rows
    fields = [Field(n, c.take(y_rows), y_frame.index[y_rows]) for n, c in y.items()]
    observed = reader.observed(fields) if reader else None
    values = observed.rows[:, 0] if observed else fields[0].column.values
    cells, terms = chosen.cells(x[x_rows], names, values, ddof)
    notes = _reordered(exog, exog_groups, "exog", "groups") + chosen.notes
    if reader:
        notes += remarks + reader.doubts(fields)
        notes += [note for item in y.items() for note in lost_level(*item)]
    else:
        notes += plainly_binary(values, yname)
    notes += _reordered(endog, status, "endog", "status")
    notes += _reordered(endog, endog_groups, "endog", "groups")
    notes += _reordered(exog, exog_cluster, "exog", "cluster")
    notes += _reordered(endog, endog_cluster, "endog", "cluster")
    cluster = tuple(clustering.names) if clustering else ()
    kept = list(zip(names, map(pd.Series, x.T), strict=True))
    kept += zip(cluster, clustering.columns[0] if clustering else (), strict=False)
    return Dataset(
        cells,
        yname,
        terms,
        chosen.groups,
        announce(notes),
        cluster=cluster,
        observed=observed,
        unmatched=unmatched(source, chosen, kept),
    )


def _response(frame: pd.DataFrame, reader: Reader | None) -> dict[str, Column]:
    """Read the response's columns by name."""
    if not frame.size:
        raise DataError("endog is empty. Give a value for each unit.")
    names, columns = _names(frame), {}
    if len(set(names)) != frame.shape[1]:
        names = ["y"] if frame.shape[1] == 1 else ["successes", "failures"]
    for name, (header, series) in zip(names, frame.items(), strict=True):
        title = f"Column {header!r} of endog"
        if reader:
            columns[name] = reader.read(series, title)
        else:
            check_not_in_words(series, title)
            columns[name] = read_column(series, title, "number")
    return columns


def _status_table(status: Any, times: pd.DataFrame) -> Table:
    events = _frame(status, "status")
    if events.shape != (len(times), 1):
        raise DataError(
            f"endog has {len(times):,} rows but status has {events.size:,} values. "
            "Give a 1 for each event, and a 0 for each censored time."
        )
    events = events.set_axis(_names(events) or ["status"], axis=1)
    return Table(events.set_axis(times.index), "the arrays")


def _frame(data: Any, title: str) -> pd.DataFrame:
    """Return anything with rows as a frame, keeping the names it has."""
    if hasattr(data, "design_info"):
        return pd.DataFrame(np.asarray(data), columns=data.design_info.column_names)
    if hasattr(data, "columns"):
        return Table(data, title).frame
    if isinstance(data, pd.MultiIndex):
        return data.to_frame(index=False)
    if isinstance(data, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return Table(pd.Series(data).to_frame(), title).frame
    if hasattr(getattr(data, "type", None), "ordered"):  # An Arrow dictionary.
        return _frame(pd.arrays.ArrowExtensionArray(data), title)
    if hasattr(data, "to_frame"):
        return Table(data.to_frame(), title).frame
    if isinstance(data, str) or np.ndim(data) not in (1, 2):
        raise DataError(
            f"{title} must hold a value or a row for each unit. To name columns of a "
            "table, use FusedOLS.from_formula."
        )
    return pd.DataFrame(data)


def _labels(data: Any, values: pd.DataFrame, title: str) -> pd.DataFrame:
    labels = _frame(data, f"{title}_groups")
    if len(labels) != len(values):
        raise DataError(
            f"{title} has {len(values):,} rows but {title}_groups has {len(labels):,}. "
            "Give one label for each row, in the order endog, exog, endog_groups, "
            "exog_groups."
        )
    return labels


def _clustering(
    x_cluster: Any, x: pd.DataFrame, y_cluster: Any, y: pd.DataFrame
) -> Clustering | None:
    """Line up the cluster labels that were given, for either cohort or both."""
    frames = {}
    for title, data, values in (("exog", x_cluster, x), ("endog", y_cluster, y)):
        if data is not None:
            frames[title] = _frame(data, f"{title}_cluster")
            if len(frames[title]) != len(values):
                raise DataError(
                    f"{title} has {len(values):,} rows but {title}_cluster has "
                    f"{len(frames[title]):,}. Give one label for each row."
                )
    if not frames:
        return None
    first, *others = frames.values()
    names, width = _names(first), first.shape[1]
    if not width or any(other.shape[1] != width for other in others):
        raise DataError("endog_cluster and exog_cluster must have the same columns.")
    if names and others and set(_names(others[0])) == set(names):
        frames["endog"] = others[0].iloc[:, list(map(_names(others[0]).index, names))]
    numbered = [f"cluster{i + 1}" for i in range(width)] if width > 1 else ["cluster"]
    titles = "exog", "endog"
    columns = [_columns(frames[title]) if title in frames else [] for title in titles]
    return Clustering(names or numbered, columns, titles, arrays=True)


def _reordered(values: Any, labels: Any, title: str, kind: str) -> list[Note]:
    """Question values and labels that come from one table, sorted two ways."""
    if not all(isinstance(a, pd.Series | pd.DataFrame) for a in (values, labels)):
        return []
    mine, theirs = values.index, labels.index
    if mine.equals(theirs) or not (mine.is_unique and mine.isin(theirs).all()):
        return []
    text = (
        f"{title} and {title}_{kind} have the same index in different orders. They "
        "were paired by position: if that is not meant, sort them alike."
    )
    return [Note(text, DataWarning)]


def _columns(frame: pd.DataFrame) -> list[pd.Series]:
    return [column for _, column in frame.items()]


def _names(frame: pd.DataFrame) -> list[str]:
    """Return the columns' names, or none if they are only numbered."""
    names = frame.columns.tolist()
    unnamed = names in (list(range(len(names))), [""])
    return [] if unnamed else [header_key(name) for name in names]


def _numbers(frame: pd.DataFrame, title: str) -> Array:
    if not frame.size:
        raise DataError(f"{title} is empty. Give a value for each unit.")
    columns = [
        read_column(column, f"Column {name!r} of {title}", "number").values
        for name, column in frame.items()
    ]
    return np.column_stack(columns)


def _default_names(exog: Array) -> list[str]:
    ones = np.flatnonzero(((exog == 1) | np.isnan(exog)).all(axis=0))[:1]
    names = [f"x{i + 1}" for i in range(exog.shape[1] - len(ones))]
    for position in ones:
        names.insert(position, "const")
    return names
