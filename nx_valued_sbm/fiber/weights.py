"""The second part of a two-part fiber: weights, permuted among their block pair's edges.

A draw is a *shuffle*. It can be laid on any set of edges with the same block totals. On the
observed edges it tests the weights alone, exactly even where the model of the edges is wrong. On
drawn edges it makes a graph of the whole fiber, as a joint test of both parts needs.
"""

import numpy as np

from ..compiled.jit import kernel
from ..compiled.rng import INCREMENT, scaled, scramble
from ..runtime.types import Array


class EdgeWeights:
    """Its arrays list the observed edges by block pair."""

    def __init__(
        self, pairs: Array, tails: Array, heads: Array, ranks: Array, leftover: Array
    ) -> None:
        """Only the order of `ranks` matters. `leftover` is a regression's, and may have no rows."""
        order = np.argsort(pairs, kind="stable")
        self.pairs, self.tails, self.heads, self.ranks = (
            each[order] for each in (pairs, tails, heads, ranks)
        )
        self.counts = np.bincount(self.pairs)
        self._starts = np.append(0, np.cumsum(self.counts))
        self.unshuffled = np.arange(len(order), dtype=np.uint32)[None]
        self.scores = self._scores()
        self._basis = orthonormal(leftover[:, order])

    def shuffled_scores(self, shuffles: Array) -> Array:
        """Return each shuffle's scores, less what any covariates explain of them."""
        scores = self.scores.take(shuffles)
        return scores - scores @ self._basis.T @ self._basis if len(self._basis) else scores

    def _scores(self) -> Array:
        """Rank the weights in each pair, to a mean of 0 and a variance of 1, or 0 if all tie."""
        levels = np.unique(self.ranks, return_inverse=True)[1]
        keys = self.pairs.astype(np.int64) * len(levels) + levels
        _, which, ties = np.unique(keys, return_inverse=True, return_counts=True)
        middles = (self._starts[:-1] + self.counts / 2)[self.pairs]
        centred = (np.cumsum(ties) - ties / 2)[which] - middles
        variances = np.bincount(self.pairs, centred**2) / np.maximum(self.counts, 1)
        return centred / np.sqrt(np.maximum(variances, 1e-9))[self.pairs]

    def shuffles(self, states: Array) -> Array:
        shuffles = np.empty((len(states), len(self.ranks)), np.uint32)
        _shuffle(states, self._starts, shuffles)
        return shuffles

    def laid_on(self, pairs: Array, shuffles: Array) -> Array:
        """Say whose weight each edge gets. `pairs` has a row of block pairs for each shuffle."""
        small = pairs.astype(np.min_scalar_type(len(self.counts)))  # these sort in linear time
        owners = np.empty_like(shuffles)
        np.put_along_axis(owners, np.argsort(small, axis=1, kind="stable"), shuffles, axis=1)
        return owners


def orthonormal(rows: Array) -> Array:
    """Return orthonormal rows with the same span."""
    if not len(rows):
        return rows
    rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-100)
    sizes, axes = np.linalg.eigh(rows @ rows.T)
    kept = sizes > 1e-10
    return (axes[:, kept] / np.sqrt(sizes[kept])).T @ rows


@kernel
def _shuffle(states: Array, starts: Array, shuffles: Array) -> None:
    """Fill `shuffles`, draws × edges, by Fisher and Yates's method within each pair."""
    for row in range(len(states)):
        state = states[row]
        for pair in range(len(starts) - 1):
            part = shuffles[row, starts[pair] : starts[pair + 1]]
            for i in range(len(part)):
                state += INCREMENT
                place = scaled(scramble(state), i + 1)
                part[i] = part[place]
                part[place] = starts[pair] + i
