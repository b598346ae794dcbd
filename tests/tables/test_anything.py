"""Whatever a table holds, its readers give a result or a DataError."""

import contextlib
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from fusedreg import DataError
from fusedreg._layouts.from_wide import from_wide
from fusedreg._tables.frames import Table
from fusedreg._tables.labels import match_groups
from fusedreg._tables.status import read_status
from fusedreg._tables.values import read_column

from ..support import warnings_are_fine

pytestmark = warnings_are_fine
many = settings(max_examples=80)

TRICKY = [
    *("", " ", "NA", "None", "nan", "true", "-inf", "1e999", "1,5", "12.3*", "*", "1"),
    *("1.1", "²", "٣", "1\x002", "\ud800", "9" * 5000, "Unnamed: 0", "Mean", "a", "A"),
    *("2024-13-45", "0000-01-01", "9999-12-31T00:00+99:99", "2024-01-05T01:00Z"),
    *(10**400, -(2**63), None, pd.NA, pd.NaT, np.timedelta64("NaT"), 1j, b"\xff"),
    *(np.datetime64("NaT"), np.timedelta64(3, "M"), np.datetime64(10**15, "Y")),
    *(pd.Period("2024"), pd.Interval(0, 1), (1, "a"), (), [1], {"a": 1}, np.ones(2)),
    *(np.float16(0.1), np.longdouble(1) / 3, np.array(1.0), np.ma.masked, object()),
    *(Decimal("sNaN"), Decimal("Infinity")),
]
KINDS = [
    st.sampled_from(TRICKY),
    st.text(st.characters(), max_size=6),
    st.text("0123456789.,-+e *<%/:", max_size=8),
    st.floats(),
    st.integers(-3, 3),
    st.integers(),
    st.booleans(),
    st.decimals(),
    st.fractions(),
    st.binary(max_size=3),
    st.dates(),
    st.datetimes(),
    st.times(),
    st.timedeltas(),
]
CELLS = st.one_of(KINDS[0], *KINDS)
DTYPES = [
    *("object", "category", "string", "string[pyarrow]", "float16", "float32", "uint8"),
    *("Int64", "Float32", "boolean", "complex128", "double[pyarrow]", "Sparse[float]"),
    *("datetime64[s]", "datetime64[ns, UTC]", "timedelta64[s]", "period[D]", "S3"),
    *("date32[pyarrow]", "binary[pyarrow]", "null[pyarrow]", "halffloat[pyarrow]"),
    pd.CategoricalDtype(ordered=True),
]


def boxed(cells):
    array = np.empty(len(cells), dtype=object)
    for i, cell in enumerate(cells):
        array[i] = cell
    return pd.Series(array, dtype=object)


@st.composite
def columns(draw, size=None):
    kind = draw(st.sampled_from([CELLS, *KINDS]))
    cells = st.lists(kind | st.none(), min_size=size or 0, max_size=size or 5)
    series, dtype = boxed(draw(cells)), draw(st.sampled_from([None, *DTYPES]))
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        cast = series.infer_objects() if dtype is None else series.astype(dtype)
        cast.tolist()  # Not every cell fits every dtype, or can be got out again.
        return cast
    return series


@st.composite
def wide_tables(draw):
    numbers = st.lists(st.floats(0, 9), min_size=3, max_size=3).map(pd.Series)
    parts = draw(st.lists(numbers | columns(3), max_size=3))
    hashable = CELLS.filter(pd.api.types.is_hashable)
    headers = [draw(st.just(i) | hashable) for i in range(len(parts))]
    frame = pd.DataFrame(dict(enumerate(parts)))
    return frame.set_axis(pd.Index(boxed(headers), dtype=object), axis=1)


@st.composite
def drawn(draw, strategy):
    """Wrap what is drawn, since pandas cannot print all that it can hold."""
    value = draw(strategy)
    return lambda: value


@many
@given(drawn(columns()))
def test_any_column_is_read_or_refused(get):
    series = get()
    for role in ("number", "any", "label"):
        with contextlib.suppress(DataError):
            column = read_column(series, "It", role)
            assert column.values.shape == (len(series),)
            assert not np.isinf(column.values).any()
            complete = column.take(np.flatnonzero(~np.isnan(column.values)))
            assert complete.operand(role == "label").notna().all()
    table = Table(series.to_frame("a"), "It")
    with contextlib.suppress(DataError):
        assert set(np.nan_to_num(read_status(table, "a").values)) <= {0, 1}
    assert "no column 'b'" in str(table.not_found("b"))


@many
@given(drawn(st.tuples(columns(), columns())))
def test_any_labels_are_matched_or_refused(get):
    x, y = get()
    with contextlib.suppress(DataError):
        groups, codes = match_groups(["g"], [x], [y])
        assert list(map(len, codes)) == [len(x), len(y)]
        assert set(np.concatenate(codes)) - {-1} == set(range(len(groups.index)))
        assert groups.describe(np.ones(len(groups), dtype=bool)).startswith("g ")
    with contextlib.suppress(DataError):
        _, (mine, again) = match_groups(["g"], [x], [x[::-1]])
        assert mine.tolist() == again[::-1].tolist()


@many
@given(drawn(wide_tables()))
def test_any_wide_table_is_read_or_refused(get):
    table, plain = get(), pd.DataFrame(np.arange(10.0, 19).reshape(3, 3))
    for pair in ((table, plain), (plain, table), (table, table[::-1])):
        with contextlib.suppress(DataError):
            cells = from_wide(*pair, "x", "y").cells
            assert np.isfinite(cells.x.mean).all() and np.isfinite(cells.y.mean).all()
            assert cells.x.n.max() <= 3 and cells.y.n.max() <= 3
    assert "no column 'IL6'" in str(Table(table, "It").not_found("IL6"))
