"""Values for every pair of nodes, and what they are read for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._network.network import Network
from .._runtime.storage import Stored
from .._runtime.types import Array
from .lookup import Lookup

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


@dataclass(frozen=True)
class Purpose:
    """The exposure of a network, or one of its covariates."""

    network: Network
    lookup: Lookup
    subject: str  # as messages name it
    is_exposure: bool

    @property
    def infinite(self) -> str:
        return (
            f"an infinite value in {self.subject}. If that is the logarithm of 0, use np.log1p. "
            "Otherwise correct it, or"
        )

    def note(self, meaning: str) -> str:
        return f"{'The exposure' if self.is_exposure else 'T' + self.subject[1:]} is {meaning}."

    def check_names(self, names: list[object], axis: str) -> None:
        seen = set()
        for name in names:
            if name in seen:
                raise ValueError(
                    f"The {axis} of {self.subject} repeats {name!r}. Name each node once."
                )
            seen.add(name)
