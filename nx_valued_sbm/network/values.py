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

from ..runtime.types import Array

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
