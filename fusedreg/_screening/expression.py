"""Expression data as it is stored: genes as rows with a sample sheet, or an AnnData."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._statistics.linalg import Array
from .._support.text import Note, count, hint, literal, quoted
from .._tables.convert import as_frame
from .._tables.frames import header_key
from .._tables.values import LARGEST, read_column
from ..exceptions import DataError, DataWarning
from .predictors import Matrix, Predictors, dense, is_numeric, name_index, reread


@dataclass(frozen=True)
class Expression:
    """``genes`` whose rows are those of the sample ``sheet``, which has a ``title``.

    ``ids`` names those samples, and ``absent`` marks the ones that have no column.
    """

    genes: Predictors
    sheet: pd.DataFrame
    title: str
    ids: pd.Index
    absent: Array
    notes: list[Note]


def read_expression(predictors: Any, x_df: Any, samples: Any) -> Expression | None:
    """Read the named genes, or all; None if ``x_df`` is a plain table."""
    if _is_anndata(x_df):
        if samples is not None:
            raise DataError(
                "An AnnData holds its own sample sheet. Leave samples out, and add any "
                "other columns to x_df.obs."
            )
        return _from_anndata(predictors, x_df)
    if samples is None:
        return None
    numbered = isinstance(getattr(x_df, "columns", None), pd.RangeIndex)
    if numbered or isinstance(x_df, np.ndarray) or sparse.issparse(x_df):
        raise DataError(
            "Samples are matched by id and never by position, so x_df needs names: "
            "pass pd.DataFrame(matrix, index=genes, columns=sample_ids)."
        )
    matrix, sheet = as_frame(x_df, "x_df"), as_frame(samples, "samples")
    return _from_matrix(predictors, matrix, sheet)


def _is_anndata(data: Any) -> bool:
    parts = ("obs", "var_names", "X")
    return not hasattr(data, "columns") and all(hasattr(data, name) for name in parts)


def _from_anndata(predictors: Any, data: Any) -> Expression:
    if getattr(data, "is_view", False) and not data.isbacked:
        data = data.copy()  # The X of a view has lost its mask.
    if data.X is None:
        raise DataError(
            'x_df.X is empty. Fill it, as with x_df.X = x_df.layers["..."].'
        )
    var = getattr(data, "var", pd.DataFrame())
    names, chosen = _choose(predictors, [pd.Index(data.var_names), *_texts(var)])
    stored = data.X.to_memory() if hasattr(data.X, "to_memory") else data.X
    stored = stored.compute() if hasattr(stored, "compute") else stored  # Dask
    values: Matrix
    if sparse.issparse(stored):
        values = sparse.csc_matrix(stored)[:, chosen].astype(float)
    else:
        values = np.ma.filled(np.ma.asarray(stored)[:, chosen].astype(float), np.nan)
    ids, faults = data.obs.index, {}
    if isinstance(values, np.ndarray) or (np.abs(values.data) > LARGEST).any():
        filled = values = np.ascontiguousarray(dense(values))
        faults = reread(
            filled, lambda j: _read_gene(names[j], pd.Series(filled[:, j], ids))
        )
    genes, absent = Predictors(names, values, faults), np.zeros(len(ids), dtype=bool)
    return Expression(genes, data.obs, "x_df.obs", ids, absent, _repeated(names))


def _from_matrix(
    predictors: Any, matrix: pd.DataFrame, sheet: pd.DataFrame
) -> Expression:
    headers = _keys(matrix.columns)
    ids = _sample_ids(sheet, headers, matrix)
    for where, keys, others in (("samples", ids, headers), ("x_df", headers, ids)):
        if len(twice := keys[keys.duplicated() & keys.isin(others) & (keys != "")]):
            raise DataError(
                f"{where} lists sample {quoted(twice.unique())} more than once. Give "
                "each sample an id of its own, or remove the copies."
            )
    matched = headers.isin(ids) & (headers != "")
    rest = matrix.iloc[:, ~matched]
    labels = _labels(matrix) + _texts(rest)
    if not matched[0] and _is_numbering(rest.iloc[:, 0]) and not _labels(matrix):
        numbers, rest = pd.Index(rest.iloc[:, 0]), rest.iloc[:, 1:]
        counted = str(numbers.name).startswith("Unnamed")  # A saved row count.
        labels = [*labels, numbers] if counted else [numbers, *labels]
    names, chosen = _choose(predictors, labels or [matrix.index])

    rows = np.flatnonzero(ids.isin(headers[matched]))
    columns = np.flatnonzero(matched)[headers[matched].get_indexer(ids[rows])]
    block = matrix.iloc[chosen].iloc[:, columns]
    if is_numeric(block.dtypes.to_numpy()).all():
        values = np.array(block.to_numpy(float, na_value=np.nan).T, order="C")
    else:
        values = np.array([_numbers(name, column) for name, column in block.items()])
    faults = reread(values, lambda j: _read_gene(names[j], block.iloc[j]))
    if len(rows) < len(sheet):
        values, found = np.full((len(sheet), len(names)), np.nan), values
        values[rows] = found

    notes = _repeated(names)
    if len(extra := rest.columns[is_numeric(rest.dtypes.to_numpy())]):
        text = (
            f"Left out {count(len(extra), 'column')} of x_df that samples does not "
            f"list: {quoted(extra)}. Add any that is a sample to the sheet, and drop "
            "the others."
        )
        notes.append(Note(text, DataWarning))
    genes = Predictors(names, values, faults)
    return Expression(genes, sheet, "samples", ids, ~ids.isin(headers[matched]), notes)


def _sample_ids(
    sheet: pd.DataFrame, headers: pd.Index, matrix: pd.DataFrame
) -> pd.Index:
    """Return the sheet's column, or its index, that names the matrix's columns."""
    own = _labels(sheet)
    columns = [*own, *(column for _, column in sheet.items())]
    found = [_keys(column) for column in columns]
    known = headers[headers != ""]
    sizes = [keys[keys.isin(known)].nunique() for keys in found]
    if not any(sizes):
        genes = [label[:5000] for label in _labels(matrix) + _texts(matrix.iloc[:, :1])]
        if any(keys.isin(_keys(label)).all() for keys in found for label in genes):
            raise DataError(
                "The samples are the rows of x_df, and with samples= they must be its "
                "columns. Make their ids its index, and pass x_df.T."
            )
        raise DataError(
            f"No column of samples holds the names of x_df's columns, such as "
            f"{quoted(headers[-3:])}. Samples are matched by id and never by position: "
            "add a column with those names to the sheet."
        )
    near = [i for i, size in enumerate(sizes) if 2 * size > max(sizes)]
    if near[0] < len(own):
        return found[near[0]]
    best = found[int(np.argmax(sizes))]
    if any(((found[i] != best) & found[i].isin(known)).any() for i in near):
        rivals = [columns[i].name for i in near]
        raise DataError(
            f"The columns {quoted(rivals)} of samples each hold names of x_df's "
            "columns, and disagree. Make the sample id its index, as with "
            f"samples.set_index({literal(rivals[0])})."
        )
    return best


def _keys(labels: Any) -> pd.Index:
    """Return ids as headers are compared; 7.0 is 7, and a blank is empty."""

    def key(label: Any) -> str:
        if pd.isna(label) is True:
            return ""
        whole = isinstance(label, float) and label.is_integer()
        return header_key(int(label) if whole else label)

    return pd.Index([key(label) for label in labels.tolist()], dtype=object)


def _labels(frame: pd.DataFrame) -> list[pd.Index]:
    """Return the levels of the index, unless it may only count the rows."""
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    return [v for v in levels if v.name is not None or v.dtype.kind not in "iu"]


def _texts(frame: pd.DataFrame) -> list[pd.Index]:
    return [pd.Index(c) for _, c in frame.items() if c.dtype.kind in "OU"]


def _is_numbering(column: pd.Series) -> bool:
    """Tell numeric gene ids, such as Entrez's, from a sample's counts."""
    return column.dtype.kind in "iu" and column.is_unique


def _choose(predictors: Any, labels: list[pd.Index]) -> tuple[pd.Index, Array | slice]:
    """Return the genes' names and positions, by the kind of label that has them."""
    if not len(labels[0]):
        raise DataError("x_df holds no gene. Check how it was read and filtered.")
    if predictors is None:
        return labels[0], slice(None)
    names, lacking = name_index(predictors), []
    wanted = _keys(names)
    for label in labels:
        keys = _keys(label)
        lacking.append((names[~wanted.isin(keys)], keys))
        if lacking[-1][0].empty:
            positions, _ = keys.get_indexer_non_unique(wanted)
            return label[positions], positions
    unknown, keys = min(lacking, key=lambda entry: len(entry[0]))
    advice = hint(unknown[0], keys.tolist()) or f" It has {quoted(keys, 4)}."
    raise DataError(f"x_df has no gene {quoted(unknown, last='or')}.{advice}")


def _numbers(name: Any, column: pd.Series) -> Array:
    """Return a sample's values, with an infinity in each cell that needs a look."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    try:
        return read_column(column, f"Column {name!r} of x_df", "number").values
    except DataError:
        numbers = pd.to_numeric(column.astype(str), errors="coerce")
        doubtful = (numbers.isna() & column.notna()).to_numpy()
        if doubtful.mean() > 0.5:
            raise
        return np.where(doubtful, np.inf, numbers.to_numpy(float, na_value=np.nan))


def _read_gene(name: Any, row: pd.Series) -> Array:
    return read_column(row, f"Gene {literal(name)} of x_df", "number").values


def _repeated(names: pd.Index) -> list[Note]:
    if names.is_unique:
        return []
    twice = names[names.duplicated()].unique()
    text = (
        f"x_df has more than one gene named {quoted(twice)}. Each is screened on its "
        "own, under that name. To tell them apart, give them unique names."
    )
    return [Note(text, DataWarning)]
