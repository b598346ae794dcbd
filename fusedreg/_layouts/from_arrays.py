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
from .._tables.labels import lined_up
from .._tables.status import read_status
from .._tables.values import Column, read_column
from ..exceptions import DataError, DataWarning
from .clustering import Clustering
from .cohorts import Source, select, slopes_of, unmatched
from .dataset import Dataset
from .responses import Field, Reader, check_not_in_words, plainly_binary

_MISMATCH = "endog_{0} and exog_{0} must have the same columns."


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
    x_labels = _labels(exog_groups, x_frame, "exog", "groups")
    y_labels = _labels(endog_groups, y_frame, "endog", "groups")
    by, y_labels = lined_up(x_labels, y_labels, "group", _MISMATCH.format("groups"))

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
    x_source = Source("exog", varying, ~np.isnan(x.sum(axis=1)), x_labels)
    y_source = Source("endog", list(y), complete_rows(y), y_labels)
    chosen = select(by, [x_source, y_source], missing).clustered(clustering)
    x_rows, y_rows = chosen.rows
    fields = [Field(n, c.take(y_rows), y_frame.index[y_rows]) for n, c in y.items()]
    observed = reader.observed(fields) if reader else None
    values = observed.rows[:, 0] if observed else fields[0].column.values
    slopes, terms = slopes_of(x[x_rows], names, len(chosen.groups))
    cells = chosen.cells(slopes, values, terms, ddof)
    notes = _reordered("exog", exog, groups=exog_groups, cluster=exog_cluster)
    notes += chosen.notes
    if reader:
        notes += remarks + reader.doubts(fields)
        notes += [note for item in y.items() for note in lost_level(*item)]
    else:
        notes += plainly_binary(values, yname)
    notes += _reordered(
        "endog", endog, status=status, groups=endog_groups, cluster=endog_cluster
    )
    described = cells, yname, terms, chosen.groups, announce(notes)
    kept = list(zip(names, map(pd.Series, x.T), strict=True))
    if clustering:
        kept += zip(clustering.names, clustering.columns[0], strict=False)
    alone = unmatched(x_source, chosen, kept)
    return Dataset(*described, None, chosen.cluster, observed=observed, unmatched=alone)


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


def _labels(data: Any, values: pd.DataFrame, title: str, kind: str) -> list[pd.Series]:
    """Return the columns of groups or clusters that go with ``values``."""
    labels = _frame(data, f"{title}_{kind}")
    if len(labels) != len(values):
        raise DataError(
            f"{title} has {len(values):,} rows but {title}_{kind} has {len(labels):,}. "
            "Give one label for each row, and the arrays in the order endog, exog, "
            "endog_groups, exog_groups."
        )
    names = _names(labels) or [""] * labels.shape[1]
    return [labels.iloc[:, i].rename(name) for i, name in enumerate(names)]


def _clustering(
    x_cluster: Any, x: pd.DataFrame, y_cluster: Any, y: pd.DataFrame
) -> Clustering | None:
    """Line up the cluster labels that were given, for either cohort or both."""
    if x_cluster is None and y_cluster is None:
        return None
    in_x = [] if x_cluster is None else _labels(x_cluster, x, "exog", "cluster")
    in_y = [] if y_cluster is None else _labels(y_cluster, y, "endog", "cluster")
    mismatch = _MISMATCH.format("cluster")
    names, ordered = lined_up(in_x or in_y, in_y or in_x, "cluster", mismatch)
    return Clustering(names, [in_x, in_y and ordered], ("exog", "endog"), arrays=True)


def _reordered(title: str, values: Any, **others: Any) -> list[Note]:
    """Question values and labels that come from one table, sorted two ways."""
    notes = []
    for kind, labels in others.items():
        if not all(isinstance(a, pd.Series | pd.DataFrame) for a in (values, labels)):
            continue
        mine, theirs = values.index, labels.index
        if not mine.equals(theirs) and mine.is_unique and mine.isin(theirs).all():
            text = (
                f"{title} and {title}_{kind} have the same index in different orders. "
                "They were paired by position: if that is not meant, sort them alike."
            )
            notes.append(Note(text, DataWarning))
    return notes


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
