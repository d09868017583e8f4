"""Undo what file formats and data frames do to a value."""

import math
import sys
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ..runtime.types import Array

_TRUTH_VALUES = {"true": 1.0, "false": 0.0}


def object_array(items: Any) -> Array:
    """Make a flat array, even if the items are tuples."""
    return np.fromiter(items, object, len(items))


def is_blank(value: Any) -> bool:
    """Say whether a value is None, NaN, or one of pandas' marks for no value."""
    pandas = sys.modules.get("pandas")
    return (
        value is None
        or (isinstance(value, float | np.floating | Decimal) and math.isnan(value))
        or (isinstance(value, np.timedelta64 | np.datetime64) and bool(np.isnat(value)))
        or (pandas is not None and (value is pandas.NA or value is pandas.NaT))
    )


def is_duration(value: Any) -> bool:
    return isinstance(value, timedelta | np.timedelta64)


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
                return float(text)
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
