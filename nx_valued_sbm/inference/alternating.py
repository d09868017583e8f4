"""The search for a family whose shape is estimated."""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np

from ..families.base import Family
from ..network.compact import Network
from ..network.totals import fitted_at
from ..runtime.types import Array, BlockCount
from ..runtime.workers import Workers
from .base import Draws, Inference, Refitting
from .builtin import BuiltIn

_MOST_SEARCHES = 3  # the second seldom changes the shape
_SIMILAR_SHAPES = 1.25  # a ratio within which the blocks hardly depend on the shape


class Alternating(Inference):
    """Finds the blocks and the family's shape in turn, since each depends on the other."""

    source = BuiltIn.source

    def __init__(
        self, network: Network, rng: np.random.Generator, workers: Workers, effort: float
    ) -> None:
        self.network = network
        self._new_search = partial(BuiltIn, rng=rng, workers=workers, effort=effort)
        self._latest = self._new_search(network)
        self._searches: dict[BlockCount, BuiltIn] = {}

    def _search(self, k: BlockCount) -> BuiltIn:
        """Return the search whose shape suits the k blocks that it finds."""
        if k in self._searches:
            return self._searches[k]
        for _ in range(_MOST_SEARCHES - 1):
            blocks = self._latest.best(k)
            refitted = fitted_at(self.network, blocks)
            shapes = refitted.family.urn.shape, self._latest.network.family.urn.shape
            if max(shapes) < _SIMILAR_SHAPES * min(shapes):
                break
            self._latest = self._new_search(refitted, other_start=partial(_given, blocks))
        self._searches[k] = self._latest
        return self._latest

    def best(self, k: BlockCount) -> Array:
        return self._search(k).best(k)

    def probabilities(self, k: BlockCount) -> Array:
        return self._search(k).probabilities(k)

    def summed_icl(self, k: BlockCount) -> float:
        return self._search(k).summed_icl(k)

    def unconfirmed_lead(self, k: BlockCount) -> float:
        return self._search(k).unconfirmed_lead(k)

    def draws(self, k: BlockCount, count: int | None, suggested: int) -> Draws:
        return self._search(k).draws(k, count, suggested)

    def refitting(self, k: BlockCount, count: int | None, suggested: int) -> Refitting:
        search = self._search(k)
        plan = search.refitting(k, count, suggested)
        return plan._replace(find_blocks=partial(_seen_as, search.network.family, plan.find_blocks))


def _given(blocks: Array, k: BlockCount) -> Array:
    return blocks


def _seen_as(
    family: Family,
    find: Callable[..., Array],
    network: Network,
    start: Array,
    rng: np.random.Generator,
) -> Array:
    return find(dataclasses.replace(network, family=family), start, rng)
