"""Take the values out of any matrix, whether it is `G`, the exposure or a covariate."""

import sys
from typing import Any

import numpy as np
from scipy import sparse

from ..runtime.storage import Stored
from ..runtime.types import Array
from .values import clean_all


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
