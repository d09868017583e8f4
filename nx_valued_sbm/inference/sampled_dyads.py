"""Search a large sparse network with covariates on its edges and a sample of its empty dyads.

An empty dyad is sampled with a chance π in proportion to its mean, and then counts 1 / π times, as
in the case-control likelihood of Raftery, Niu, Hoff and Yeung (2012). Every sum over the dyads
keeps its expectation. Only the search sees the sample: estimates and tests use all dyads.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..effort import is_too_sparse_to_list
from ..network.compact import Network
from ..regression.estimating import regressions, with_estimates
from ..runtime.types import Array
from .objectives.terms import baseline_of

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
