"""A fitted model's value for any pair of nodes: its mean over partitions from the posterior."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..expected.base import Expected
from ..expected.rates import BlockMeans
from ..inference.base import Inferred, rates_of
from ..network.compact import Network
from ..network.dyads import Dyads
from ..network.partitions import Partition
from ..runtime.storage import Stored
from ..runtime.types import Array
from .fitted import fitted_at, fitted_rates, with_no_empty_node

_MOST_FITTED = 16  # of the user's partitions, each of which takes a fit


@dataclass(frozen=True, eq=False)
class MeanPredictor(Stored):
    n: int
    directed: bool
    sides: Array | None
    draws: tuple[BlockMeans, ...]
    covariates: tuple[Callable[[Array, Array], Array], ...]
    centres: Array

    @classmethod
    def of(cls, network: Network, draws: tuple[BlockMeans, ...]) -> "MeanPredictor":
        listed = network.listed
        covariates = (listed.sources, listed.centres) if listed else ((), np.zeros(0))
        return cls(network.n, network.directed, network.sides, draws, *covariates)

    @property
    def dyads(self) -> Dyads:
        return Dyads(self.n, self.directed, self.sides)

    def centred_covariates(self, tails: Array, heads: Array) -> Array:
        values = np.array([source(tails, heads) for source in self.covariates])
        return values.reshape(len(self.centres), len(tails)) - self.centres[:, None]

    def __call__(self, tails: Array, heads: Array) -> Array:
        """Return pairs × labels. A draw with no estimate for a pair is left out of its mean."""
        covariates = self.centred_covariates(tails, heads)
        sums, counts = np.zeros((2, 1, 1))
        for draw in self.draws:
            is_known = ~np.isnan(means := draw(tails, heads, covariates))
            sums, counts = sums + np.where(is_known, means, 0), counts + is_known
        return sums / np.where(counts, counts, np.nan)


def predictor_of(expected: Expected, partition: Partition) -> MeanPredictor:
    """Blocks that were given have their maximum-likelihood values."""
    network = expected.fiber.whole
    rates = rates_of(partition)
    partitions = partition.partitions if isinstance(partition, Inferred) else ()
    # The search scores real values by their ranks, so it has no means for them.
    if rates and not network.parts[0].family.is_real:
        return MeanPredictor.of(network, rates)
    if len(partitions) < 2:
        return MeanPredictor.of(
            network, (with_no_empty_node(fitted_rates(expected, partition.labels), expected),)
        )
    chosen = np.linspace(0, len(partitions) - 1, min(len(partitions), _MOST_FITTED)).astype(int)
    return MeanPredictor.of(network, tuple(fitted_at(network, partitions[i]) for i in chosen))
