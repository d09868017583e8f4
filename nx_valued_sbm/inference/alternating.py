"""The search for a model with estimates that the blocks do not fix: a shape, or coefficients.

Each search holds them fixed. They are then fitted at the blocks that it found, and if they have
changed, another search begins from those blocks. A refit searches at the data's estimates, which
are the true ones for a drawn graph. Its fiber then fits them again.
"""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np

from ..compiled.rng import new_key
from ..effort import search_effort
from ..families.base import Family
from ..network.compact import Network
from ..regression.estimating import regressions, with_estimates
from ..runtime.caching import cached_property
from ..runtime.types import Array, BlockCount
from ..runtime.workers import Workers
from .base import Draws, Inference, Refitting
from .builtin import BuiltIn
from .likelihood import quality
from .objectives.pairwise import objective_for
from .search.local_search import Start, local_search

_MOST_SEARCHES = 3  # the second seldom changes the estimates
_MOST_CLIMBS = 6  # a climb that has not ended by then goes on in the searches
_SIMILAR_SHAPES = 1.25  # a ratio within which the blocks hardly depend on the shape
_SIMILAR_OFFSETS = 0.05  # the same for coefficients: the SD of the change in β · x


class Alternating(Inference):
    """Finds the blocks and the other estimates in turn, since each depends on the other."""

    source = BuiltIn.source

    def __init__(
        self, network: Network, rng: np.random.Generator, workers: Workers, effort: float
    ) -> None:
        self.network, self._rng = network, rng
        self._new_search = partial(BuiltIn, rng=rng, workers=workers, effort=effort)
        self._latest = self._new_search(_estimated_at(network, network.node_sides))
        self._effort = effort
        self._searches: dict[BlockCount, BuiltIn] = {}

    @cached_property
    def _without_covariates(self) -> BuiltIn:
        """The network comes with coefficients of 0."""
        return self._new_search(self.network, effort=self._effort / 2)

    def _search(self, k: BlockCount) -> BuiltIn:
        """Return the search whose estimates suit the k blocks that it finds."""
        if k in self._searches:
            return self._searches[k]
        if self.network.covariate_names and np.max(k) > 1 and np.sum(k) < self.network.n:
            self._choose_start(k)
        for _ in range(_MOST_SEARCHES - 1):
            blocks = self._latest.best(k)
            refitted = _estimated_at(self._latest.network, blocks)
            if _are_similar(refitted, self._latest.network):
                break
            self._latest = self._new_search(refitted, other_start=partial(_given, blocks))
        self._searches[k] = self._latest
        return self._latest

    def _choose_start(self, k: BlockCount) -> None:
        """Climb from both ends, and go on from the higher.

        With few blocks, coefficients take over some of the blocks' work. With no coefficients,
        blocks take over theirs. Either can be a local optimum.
        """
        ends = [self._climb(each, k) for each in (self._latest, self._without_covariates)]
        network, blocks = max(ends, key=lambda end: quality(*end).icl)
        if not _are_similar(network, self._latest.network):
            self._latest = self._new_search(network, other_start=partial(_given, blocks))

    def _climb(self, search: BuiltIn, k: BlockCount) -> tuple[Network, Array]:
        """Fit the coefficients and improve the blocks in turn, without any new starts."""
        network, blocks = search.network, search.best(k)
        for _ in range(_MOST_CLIMBS):
            previous, network = network, _estimated_at(network, blocks)
            if _are_similar(network, previous):
                break
            objective = objective_for(network)
            start = Start(k if isinstance(k, tuple) else (k,), new_key(self._rng), blocks)
            schedule = search_effort(objective.size, int(np.sum(k))).refit
            blocks = network.renumbered(local_search(objective, schedule, start).blocks)
        return network, blocks

    def best(self, k: BlockCount) -> Array:
        return self._search(k).best(k)

    def probabilities(self, k: BlockCount) -> Array:
        return self._search(k).probabilities(k)

    def summed_icl(self, k: BlockCount) -> float:
        return self._search(k).summed_icl(k)

    def unconfirmed_lead(self, k: BlockCount) -> float:
        return self._search(k).unconfirmed_lead(k)

    def check_count(self, k: BlockCount) -> None:
        self._latest.check_count(k)

    def draws(self, k: BlockCount, count: int | None, suggested: int) -> Draws:
        return self._search(k).draws(k, count, suggested)

    def refitting(self, k: BlockCount, count: int | None, suggested: int) -> Refitting:
        search = self._search(k)
        plan = search.refitting(k, count, suggested)
        estimates = search.network.family, search.network.coefficients
        return plan._replace(find_blocks=partial(_seen_as, *estimates, plan.find_blocks))


def _estimated_at(network: Network, blocks: Array) -> Network:
    return with_estimates(network, blocks, regressions(network, blocks))


def _are_similar(network: Network, other: Network) -> bool:
    if network.listed and network.listed.names:
        changes = (network.coefficients - other.coefficients) @ network.listed.covariates
        return bool(changes.std(axis=1).max() < _SIMILAR_OFFSETS)
    shapes = network.family.urn.shape, other.family.urn.shape
    return max(shapes) < _SIMILAR_SHAPES * min(shapes)


def _given(blocks: Array, k: BlockCount) -> Array:
    return blocks


def _seen_as(
    family: Family,
    coefficients: Array,
    find: Callable[..., Array],
    network: Network,
    start: Array,
    rng: np.random.Generator,
) -> Array:
    return find(dataclasses.replace(network, family=family, coefficients=coefficients), start, rng)
