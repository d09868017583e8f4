"""Pull in the most extreme real values, which would otherwise be all that a variance measures.

The bounds come from each block pair's set of values, so they are the same for the whole fiber.
"""

import numpy as np

from ..fiber.fiber import Fiber, Graphs
from ..runtime.types import Array

# As a multiple of the median distance, which no tail can inflate. It spares 96% of a normal law.
_REACH = 3.0


class Winsoriser:
    """Keeps each value within one distance of its block pair's median."""

    def __init__(self, fiber: Fiber) -> None:
        self._fiber = fiber
        pair, amounts = fiber.entry_pairs, fiber.observed.amounts[0]
        n_dyads = fiber.n_dyads
        filled = np.bincount(pair, minlength=len(n_dyads))
        ordered = np.append(amounts[np.lexsort((amounts, pair))], 0.0)
        middles = ordered[np.cumsum(filled) - filled + (filled - 1) // 2]
        self._medians = np.where(2 * filled > n_dyads, middles, 0.0)
        distances = abs(amounts - self._medians[pair])
        distances = distances[distances > 0] if distances.any() else np.ones(1)
        self._reach = float(min(_REACH * np.median(distances), distances.max()))
        # Where no dyad is zero, the values' origin means nothing, and they are made positive.
        self._origins = np.where(filled == n_dyads, 2 * self._reach, self._medians)

    def values(self, pair: Array, amounts: Array) -> Array:
        distances = np.clip(amounts - self._medians[pair], -self._reach, self._reach)
        return self._origins[pair] + distances

    def __call__(self, graphs: Graphs) -> Graphs:
        # A column holds the same value, in the same block pair, in every graph of a batch.
        tails, heads = graphs.tails[0], graphs.heads[0]
        pair = self._fiber.pair_of(np.minimum(tails, heads), np.maximum(tails, heads))
        values = self.values(pair, graphs.amounts[0])
        return graphs._replace(amounts=np.tile(values, (len(graphs.tails), 1)))
