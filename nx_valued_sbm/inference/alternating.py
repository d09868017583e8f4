"""The search for a model with estimates that the blocks do not fix: a shape, or slopes.

Each search holds them fixed. They are first fitted in turn with the blocks, from the ends at which
they could lie. A refit searches at the data's estimates, which are the true ones for a drawn graph.
Its fiber then fits them again.
"""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np

from ..compiled.rng import new_key
from ..effort import search_effort
from ..families.base import Family
from ..network.compact import Network, Networks
from ..regression.estimating import regressions, with_estimates
from ..runtime.caching import cached_property
from ..runtime.types import Array, BlockCount
from ..runtime.workers import Workers
from .base import Draws, Inference, Inferred, Refitting
from .builtin import BuiltIn
from .likelihood import quality
from .objectives.hub_weights import degree_slope
from .objectives.objective import Objective
from .objectives.scorer import Scorer
from .path import optimum_near
from .sampled_dyads import SampledDyads

_MOST_TURNS = 6  # between blocks and estimates, at one k
_MOST_SEARCHES = 3  # the second seldom changes the estimates
_SIMILAR_SHAPES = 1.25  # a ratio within which the blocks hardly depend on the shape
_SIMILAR_OFFSETS = 0.05  # the same for coefficients: the SD of the change in β · x


class Alternating(Inference):
    """Finds the blocks and the other estimates in turn, since each depends on the other."""

    source = BuiltIn.source

    def __init__(
        self,
        network: Networks,
        rng: np.random.Generator,
        workers: Workers,
        effort: float,
        most_wanted: int | None,
    ) -> None:
        self.network, self._key, self._most_wanted = network, new_key(rng), most_wanted
        self._new_search = partial(BuiltIn, workers=workers, effort=effort)
        rng = np.random.default_rng([self._key, 0, 0])
        self._sampled = [SampledDyads.of(each, rng) for each in network.each]
        self._searches: dict[BlockCount | None, BuiltIn] = {}

    @cached_property
    def _ends(self) -> list[BuiltIn]:
        """With one block, coefficients take over some of the blocks' work. With coefficients of 0,
        blocks take over theirs. Either can lead to a local optimum.
        """
        sampled = zip(self._sampled, self.network.each, strict=True)
        network = self.network.holding([sample(each) for sample, each in sampled])
        ends, rng = [_estimated_at(network, network.node_sides)], np.random.default_rng(self._key)
        if any(each.covariate_names for each in network.each):
            ends.append(network)
        return [self._new_search(each, rng, most_wanted=self._most_wanted) for each in ends]

    def _search(self, k: BlockCount | None) -> BuiltIn:
        """Return the search whose estimates suit the blocks that it finds."""
        if k in self._searches:
            return self._searches[k]
        if k is not None and (np.max(k) == 1 or np.sum(k) == self.network.n):
            return self._ends[0]
        rng = np.random.default_rng([self._key, *np.atleast_1d(k or 0).tolist()])
        turned = [_in_turn(end.network, end.on_the_path(k), k, rng) for end in self._ends]
        network, labels = max(turned, key=lambda each: quality(*each).icl)
        for _ in range(_MOST_SEARCHES):
            most_wanted, start = None if k is None else int(np.sum(k)), partial(_given, labels)
            search = self._new_search(network, rng, most_wanted=most_wanted, other_start=start)
            labels = search.on_the_path(None) if k is None else search.best(k)
            previous, network = network, _estimated_at(network, labels)
            if _are_similar(network, previous):
                break
        self._searches[k] = search
        return search

    def best(self, k: BlockCount) -> Array:
        return self._search(k).best(k)

    def estimate(self, k: BlockCount) -> Inferred:
        return self._search(k).estimate(k)

    def fit(self, k: BlockCount | None) -> Inferred:
        return self._search(k).fit(k)

    def on_the_path(self, k: BlockCount | None) -> Array:
        return self._search(k).on_the_path(k)

    def k_probabilities(self) -> dict[BlockCount, float]:
        return self._search(None).k_probabilities()

    def plausible_counts(self) -> list[BlockCount]:
        return self._search(None).plausible_counts()

    def unconfirmed_lead(self, k: BlockCount) -> float:
        return self._search(k).unconfirmed_lead(k)

    def check_count(self, k: BlockCount) -> None:
        self._ends[0].check_count(k)

    def draws(self, k: BlockCount | None, count: int | None, suggested: int) -> Draws:
        return self._search(k).draws(k, count, suggested)

    def refitting(self, k: BlockCount, count: int | None, suggested: int) -> Refitting:
        search = self._search(k)
        plan = search.refitting(k, count, suggested)
        estimates = [(each.family, each.coefficients) for each in search.network.each]
        find = partial(_seen_as, estimates, self._sampled, plan.find_blocks)
        return plan._replace(find_blocks=find)


def _in_turn(
    network: Networks, labels: Array, k: BlockCount | None, rng: np.random.Generator
) -> tuple[Networks, Array]:
    """Improve the blocks and fit the estimates in turn, without any new starts."""
    counts = np.atleast_1d(k or network.block_count(labels))
    for _ in range(_MOST_TURNS):
        objective = Objective(network)
        cooling = search_effort(objective.size, int(counts.sum())).cooling
        found = optimum_near(Scorer(objective), counts, cooling, (labels, new_key(rng)))
        labels = network.renumbered(found.labels)
        previous, network = network, _estimated_at(network, labels)
        if _are_similar(network, previous):
            break
    return network, labels


def has_other_estimates(network: Network) -> bool:
    if network.family.estimated or network.covariate_names:
        return True
    return bool(degree_slope(network, network.node_sides))


def _estimated_at(networks: Networks, labels: Array) -> Networks:
    estimated = []
    for network, own in networks.at(labels):
        network = with_estimates(network, own, regressions(network, own))
        estimated.append(dataclasses.replace(network, degree_slope=degree_slope(network, own)))
    return networks.holding(estimated)


def _are_similar(network: Networks, other: Networks) -> bool:
    return all(map(_have_similar_estimates, network.each, other.each))


def _have_similar_estimates(network: Network, other: Network) -> bool:
    if abs(network.degree_slope - other.degree_slope) > _SIMILAR_OFFSETS:
        return False
    if network.listed and network.listed.names:
        changes = (network.coefficients - other.coefficients) @ network.listed.covariates
        return bool(changes.std(axis=1).max() < _SIMILAR_OFFSETS)
    shapes = network.family.urn.shape, other.family.urn.shape
    return max(shapes) <= _SIMILAR_SHAPES * min(shapes)


def _given(labels: Array, k: BlockCount) -> Array:
    return labels


def _seen_as(
    estimates: list[tuple[Family, Array]],
    sampled: list[SampledDyads],
    find: Callable[..., Array],
    network: Networks,
    start: Array,
    rng: np.random.Generator,
) -> Array:
    seen = [
        dataclasses.replace(sample(each), family=family, coefficients=coefficients)
        for each, sample, (family, coefficients) in zip(
            network.each, sampled, estimates, strict=True
        )
    ]
    return find(network.holding(seen), start, rng)
