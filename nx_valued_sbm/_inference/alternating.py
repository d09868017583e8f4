"""The search for a model with estimates that blocks do not fix: a shape, slopes or strengths.

Each search holds them fixed. They are first fitted in turn with the blocks, from the ends at which
they could lie. A refit searches at the data's estimates, which are the true ones for a drawn graph.
Its fiber then fits them again.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._families.base import Family
from .._network.network import Network, Networks, is_too_sparse_to_list
from .._regression.glm import regressions, with_estimates
from .._runtime.rng import new_key
from .._runtime.types import Array, BlockCount
from .effort import search_effort
from .optimise import optimum_near
from .scoring.model import Model
from .scoring.terms import baseline_of

MOST_TURNS = 3  # between blocks and estimates; the second seldom changes those
_SIMILAR_SHAPES = 1.25  # a ratio within which the blocks hardly depend on the shape
_SIMILAR_OFFSETS = 0.05  # the same for coefficients: the SD of the change in β · x


# Search a large sparse network with covariates on its edges and a sample of its empty dyads.
#
# An empty dyad is sampled with a chance π in proportion to its mean, and then counts 1 / π times,
# as in the case-control likelihood of Raftery, Niu, Hoff and Yeung (2012). Every sum over the dyads
# keeps its expectation. Only the search sees the sample: estimates and tests use all dyads.


# The sample adds about 1 / this to the variance of a node's score.
_EMPTY_PER_EDGE = 20


class SampledDyads(NamedTuple):
    counts: Array | None  # for each listed dyad, 1 / π or 0. None keeps them all.

    @classmethod
    def of(cls, network: Network, rng: np.random.Generator) -> "SampledDyads":
        # Exposure that belongs to a later part cannot count empty dyads.
        can_count = network.covariate_names and len(network.parts) == 1
        if not (can_count and is_too_sparse_to_list(network)):
            return cls(None)
        sides = network.node_sides
        means = baseline_of(with_estimates(network, sides, regressions(network, sides))).means
        n_wanted = _EMPTY_PER_EDGE * max(len(network.entries.dyads), network.n)
        chances = np.minimum(n_wanted * means / means.sum(), 1)
        return cls((rng.random(len(means)) < chances) / chances)

    def __call__(self, network: Network) -> Network:
        if self.counts is None or (listed := network.listed) is None:
            return network
        counts = self.counts.copy()
        counts[listed.places(network.entries.dyads)] = 1
        counted = listed.with_exposure(listed.exposure * counts)
        return replace(network, dyads=counted.where(counts > 0))


def ends_of(networks: Networks, sampled: list["SampledDyads"]) -> list[Networks]:
    """With one block, coefficients take over some of the blocks' work. With coefficients of 0,
    blocks take over theirs. Either can lead to a local optimum.
    """
    seen = networks.holding([own(each) for own, each in zip(sampled, networks.each, strict=True)])
    ends = [estimated_at(seen, seen.node_sides)]
    if any(each.covariate_names for each in seen.each):
        ends.append(seen)
    return ends


def in_turn(
    network: Networks, labels: Array, k: BlockCount | None, rng: np.random.Generator
) -> tuple[Networks, Array]:
    """Improve the blocks and fit the estimates in turn, without any new starts."""
    counts = np.atleast_1d(k or network.block_count(labels))
    for _ in range(MOST_TURNS):
        model = Model(network)
        cooling = search_effort(model.size, counts).cooling
        found = optimum_near(model, counts, cooling, (labels, new_key(rng)))
        labels = network.renumbered(found.labels)
        previous, network = network, estimated_at(network, labels)
        if are_similar(network, previous):
            break
    return network, labels


def has_other_estimates(network: Network) -> bool:
    family = network.family
    return bool(family.estimated or family.strength_corrected or network.covariate_names)


def estimated_at(networks: Networks, labels: Array) -> Networks:
    """A coefficient that these blocks make infinite keeps its last value.

    Any huge number would stand for it, so rounding would decide where the search went next.
    """
    estimated, has_blocks = [], labels.max() > networks.node_sides.max()
    for network, own in networks.at(labels):
        fits = regressions(network, own)
        if fits and has_blocks:
            kept = np.where(fits[0].is_separated, network.coefficients[0], fits[0].coefficients)
            fits[0] = fits[0]._replace(coefficients=kept)
        estimated.append(replace(with_estimates(network, own, fits), strengths_at=own))
    return networks.holding(estimated)


def are_similar(network: Networks, other: Networks) -> bool:
    return all(map(_have_similar_estimates, network.each, other.each))


def _have_similar_estimates(network: Network, other: Network) -> bool:
    if network.listed and network.listed.names:
        changes = (network.coefficients - other.coefficients) @ network.listed.covariates
        return bool(changes.std(axis=1).max() < _SIMILAR_OFFSETS)
    # Strengths hardly depend on the blocks once those are roughly right, so one turn will do.
    shapes = network.family.urn.shape, other.family.urn.shape
    return max(shapes) <= _SIMILAR_SHAPES * min(shapes)


def seen_as(
    estimates: list[tuple[Family, Array]],
    sampled: list[SampledDyads],
    find: Callable[..., Array],
    network: Networks,
    start: Array,
    rng: np.random.Generator,
) -> Array:
    seen = [
        replace(sample(each), family=family, coefficients=coefficients, strengths_at=own)
        for (each, own), sample, (family, coefficients) in zip(
            network.at(start), sampled, estimates, strict=True
        )
    ]
    return find(network.holding(seen), start, rng)
