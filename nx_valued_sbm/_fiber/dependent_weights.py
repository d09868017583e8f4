"""Weights that are not exchangeable within their block pair, and what is permuted in their place.

The two weights of a mutual tie move together, and only to another mutual tie. Those of held dyads
stay. Where nodes have strengths, it is the residuals that move.
"""

from collections.abc import Callable

import numpy as np

from .._network.dependence import are_returned, held_dyads
from .._network.network import Network
from .._regression.strengths import strengths_at
from .._runtime.types import Array
from .contents import EdgeWeights

_SINGLE, _FIRST, _SECOND, _HELD = range(
    4
)  # the kinds of edge. A mutual tie has a first and a second.


class DependentWeights(EdgeWeights):
    """Within a block pair, its arrays list the edges by kind, and then by their pair of nodes."""

    def __init__(self, network: Network, labels: Array, pairs: Array, *edges: Array) -> None:
        self._dyads, self._labels, self._held = network.dyads, labels, held_dyads(network)
        self._has_twins = network.family.reciprocity
        kinds, keys = self._kinds_and_keys(network.entries.dyads)
        order = np.lexsort((keys, kinds, pairs))
        tails, heads, ranks, leftover = edges
        super().__init__(pairs, tails, heads, ranks, leftover, order)
        self._kinds, keys = kinds[order], keys[order]
        classes = 4 * self.pairs + self._kinds
        self._starts = np.append(np.unique(classes, return_index=True)[1], len(order))
        self._firsts, self._seconds = (
            np.flatnonzero(self._kinds == kind)[np.argsort(keys[self._kinds == kind])]
            for kind in (_FIRST, _SECOND)
        )
        self._twins = np.zeros(len(order), np.uint32)
        self._twins[self._firsts] = self._seconds
        self._strengths = None
        if network.family.strength_corrected:
            found = strengths_at(*network.parts[1:], labels)
            self._strengths, self._residuals = found.drawn, found.residuals[order]
            if len(np.unique(ranks)) > 1:  # otherwise they would be noise alone
                self.scores = self._scores(self._residuals)

    def _kinds_and_keys(self, numbers: Array) -> tuple[Array, Array]:
        kinds, keys = np.full(len(numbers), _SINGLE), numbers
        if self._has_twins:
            tails, heads = self._dyads.ends(numbers)
            rows, columns = self._labels[tails], self._labels[heads]
            is_first = np.where(rows == columns, tails < heads, rows < columns)
            is_mutual = are_returned(self._dyads, numbers)
            kinds[is_mutual] = np.where(is_first, _FIRST, _SECOND)[is_mutual]
            keys = np.where(kinds == _SECOND, self._dyads.number(heads, tails), numbers)
        is_held = np.isin(numbers, self._held)
        return np.where(is_held, _HELD, kinds), np.where(is_held, numbers, keys)

    def shuffles(self, states: Array) -> Array:
        shuffles, firsts, seconds = super().shuffles(states), self._firsts, self._seconds
        held = np.flatnonzero(self._kinds == _HELD)
        shuffles[:, held], shuffles[:, seconds] = held, self._twins[shuffles[:, firsts]]
        # Within a block, either weight of a mutual tie could be the first.
        within = np.flatnonzero(self.pairs[firsts] == self.pairs[seconds])
        for row, state in zip(shuffles, states.tolist() if len(within) else (), strict=False):
            turned = within[np.random.default_rng(state).random(len(within)) < 0.5]
            row[firsts[turned]], row[seconds[turned]] = row[seconds[turned]], row[firsts[turned]]
        return shuffles

    def laid_on(self, pairs: Array, shuffles: Array, dyads: Callable[[], Array]) -> Array:
        owners = np.empty_like(shuffles)
        for row, own_pairs, numbers, shuffle in zip(owners, pairs, dyads(), shuffles, strict=True):
            kinds, keys = self._kinds_and_keys(numbers)
            row[np.lexsort((keys, kinds, own_pairs))] = shuffle
        return owners

    def values_on(self, dyads: Array, owners: Array) -> Array:
        """With strengths, a block pair's weights are dealt out in the order of latent values."""
        values = self.ranks[owners]
        if self._strengths is None:
            return values
        tails, heads = self._dyads.ends(dyads)
        latent = self._residuals[owners] + self._strengths[0, tails] + self._strengths[-1, heads]
        free = np.flatnonzero(self._kinds[owners] != _HELD)
        pairs = self.pairs[owners[free]]
        values[free[np.lexsort((latent[free], pairs))]] = values[
            free[np.lexsort((values[free], pairs))]
        ]
        return values
