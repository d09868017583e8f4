"""A value for each pair of nodes, as models use it and results store it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..runtime.storage import Stored
from ..runtime.types import Array

_BY_NODE: dict[str, Callable[[Array, Array], Array]] = {
    "same": lambda ours, theirs: (ours == theirs).astype(np.float64),
    "difference": lambda ours, theirs: abs(ours - theirs),
    "distance": lambda ours, theirs: np.linalg.norm(ours - theirs, axis=-1),
    "sum": np.add,
    "product": np.multiply,
    "sender": lambda ours, theirs: ours,
    "receiver": lambda ours, theirs: theirs,
}


@dataclass(frozen=True, eq=False)
class PairValues(Stored):
    """A value for every observed dyad. Any other pair may have NaN."""

    form: str  # a key of `_BY_NODE`, or "pair"
    table: Any  # by node, or a matrix
    rows: Array | None = None  # each node's row of the matrix, or −1
    columns: Array | None = None
    known: Any = None  # a sparse matrix of the pairs that have a value, if others are not 0
    note: str = ""  # how it was formed, for the summary

    def held(self) -> tuple[Array, Array] | None:
        """Return the pairs that a sparse table holds, in both directions. None stands for all."""
        if self.rows is None or self.columns is None or not sparse.issparse(self.table):
            return None
        rows, columns = self.table.nonzero()
        tails, heads = (
            np.flatnonzero(self.rows >= 0)[rows],
            np.flatnonzero(self.columns >= 0)[columns],
        )
        return np.append(tails, heads), np.append(heads, tails)

    def __call__(self, tails: Array, heads: Array) -> Array:
        if self.rows is None or self.columns is None:
            return _BY_NODE[self.form](self.table[tails], self.table[heads])
        swap = self.rows[tails] < 0
        rows, columns = (
            self.rows[np.where(swap, heads, tails)],
            self.columns[np.where(swap, tails, heads)],
        )
        if not rows.size:
            return np.zeros(rows.shape)
        cells = rows.ravel(), columns.ravel()
        values = np.asarray(self.table[cells])
        if self.known is not None:
            values = np.where(np.asarray(self.known[cells]), values, np.nan)
        return values.reshape(rows.shape)
