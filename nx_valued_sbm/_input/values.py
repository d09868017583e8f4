"""Undo what file formats and data frames do to a value."""

import math
import re
import sys
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.storage import Stored
from .._runtime.types import Array

_TRUTH_VALUES = {"true": 1.0, "false": 0.0}
_FULL_WIDTH = {0xFF0E: ".", 0xFF0D: "-", 0xFF0B: "+"}  # float() knows such digits already
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ].*)?")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def object_array(items: Any) -> Array:
    """Make a flat array, even if the items are tuples."""
    return np.fromiter(items, object, len(items))


def is_collection(item: Any) -> bool:
    return isinstance(item, Iterable) and not isinstance(item, str | bytes)


def is_blank(value: Any) -> bool:
    """Say whether a value is None, NaN, masked, or one of pandas' marks for no value."""
    pandas = sys.modules.get("pandas")
    return (
        value is None
        or value is np.ma.masked
        or (isinstance(value, float | np.floating | Decimal) and math.isnan(value))
        or (isinstance(value, np.timedelta64 | np.datetime64) and bool(np.isnat(value)))
        or (pandas is not None and (value is pandas.NA or value is pandas.NaT))
    )


def is_duration(value: Any) -> bool:
    return isinstance(value, timedelta | np.timedelta64)


def in_days(value: Any) -> float | None:
    """Return a duration in days, a date in days since 1970, and None for anything else."""
    if isinstance(value, str) and _ISO_DATE.fullmatch(value):
        try:
            value = datetime.fromisoformat(value)
        except ValueError:
            return None
    if hasattr(value, "start_time"):  # pandas' Period
        value = value.start_time
    if isinstance(value, np.datetime64):
        value = value - np.datetime64(0, "D")
    if isinstance(value, np.timedelta64):
        if np.datetime_data(value.dtype)[0] in ("Y", "M"):  # which have only a mean length
            value = value.astype("timedelta64[s]")
        return float(value / np.timedelta64(1, "D"))
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        value = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH
    return value / timedelta(days=1) if isinstance(value, timedelta) else None


def clean(value: Any, parse_text: bool = True) -> Any:
    """Return a float for any kind of number, NaN for a blank, and text without padding."""
    if is_blank(value):
        return math.nan
    if is_duration(value):  # NumPy's pass for integers, in whatever unit they have
        return value
    if isinstance(value, Real | Decimal | np.bool_):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    if isinstance(value, str):
        text = str(value).strip()
        if text.lower() == "nan":
            return math.nan
        # float() would also read the label "1_2" as twelve.
        if parse_text and "_" not in text:
            try:
                return float(text.translate(_FULL_WIDTH))
            except ValueError:
                return _TRUTH_VALUES.get(text.lower(), text)
        return text
    return value


def clean_all(values: Array, parse_text: bool = True) -> Array:
    """Clean each value. The result holds floats if it can, and objects otherwise."""
    if values.dtype.kind in "biuf" or set(map(type, values)) <= {float, int, bool}:
        try:
            return values.astype(np.float64, copy=False)
        except OverflowError:
            pass
    items = list(values) if values.dtype.kind in "mM" else values.tolist()  # which drops the unit
    cleaned = object_array([clean(value, parse_text) for value in items])
    return cleaned.astype(np.float64) if set(map(type, cleaned)) <= {float} else cleaned


def blanks(values: Array) -> Array:
    """Flag the NaNs among cleaned values."""
    if values.dtype != object:
        return np.isnan(values)
    return np.array([isinstance(value, float) and math.isnan(value) for value in values], bool)


def is_frame(item: Any) -> bool:
    return "pandas" in sys.modules and isinstance(item, sys.modules["pandas"].DataFrame)


def is_table(item: Any) -> bool:
    """Recognise the tables of polars, pyarrow, xarray and their like."""
    return hasattr(item, "to_pandas") and not isinstance(item, Stored)


def as_pandas(item: Any) -> Any:
    """Convert another library's table. One with no labels is read by position, as an array."""
    if not is_table(item):
        return item
    table = item.to_pandas()
    has_labels = any(type(axis).__name__ != "RangeIndex" for axis in table.axes)
    return table if has_labels else table.to_numpy()


def is_matrix(item: Any) -> bool:
    return isinstance(item, np.ndarray) or sparse.issparse(item) or is_frame(item)


def frame_cells(frame: Any) -> Array:
    is_numeric = all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in frame.dtypes)
    # Asked for objects directly, pandas 1.5 gives durations as bare nanoseconds.
    return frame.to_numpy(np.float64) if is_numeric else frame.astype(object).to_numpy()


def dense_cells(matrix: Any, parse_text: bool = True) -> Array:
    """Return the cleaned cells, with NaN under a mask. An array of numbers is not copied."""
    cells = np.asarray(matrix)
    if cells.dtype.kind not in "biuf":
        cells = clean_all(cells.ravel(), parse_text).reshape(cells.shape)
    return np.where(np.ma.getmaskarray(matrix), np.nan, cells) if np.ma.is_masked(matrix) else cells


def sparse_cells(matrix: Any, subject: str) -> Any:
    """Return a CSR array of floats, in which repeated entries have been added up."""
    if matrix.dtype.kind == "c":
        raise TypeError(
            f"{subject} holds complex numbers. Pass its real part or its absolute value."
        )
    # Widen before duplicates are summed, which would overflow a small type.
    listed = (matrix.tocsr() if matrix.dtype == bool else matrix).tocoo()
    data = listed.data.astype(np.float64)
    merged = sparse.csr_array((data, (listed.row, listed.col)), shape=listed.shape)
    merged.eliminate_zeros()
    return merged
