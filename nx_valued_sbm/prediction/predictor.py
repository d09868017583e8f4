"""A fitted model's value for any pair of nodes: its mean over partitions from the posterior."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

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
from .mean_weights import mean_weights

_MOST_FITTED = 16  # of the user's partitions, each of which takes a fit


@dataclass(frozen=True, eq=False)
class MeanPredictor(Stored):
    n: int
    directed: bool
    sides: Array | None
    draws: tuple[BlockMeans, ...]
    covariates: tuple[Callable[[Array, Array], Array], ...]
    centres: Array
    weights: tuple[BlockMeans, ...] = ()  # for each draw, if mean values are reported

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
        """Return pairs × labels, for the model's first part."""
        covariates = self.centred_covariates(tails, heads)
        return _mean(draw(tails, heads, covariates) for draw in self.draws)

    def reported(self, tails: Array, heads: Array) -> Array:
        """The same, but with each chance of an edge times any mean weight."""
        if not self.weights:
            return self(tails, heads)
        pairs = tails, heads, self.centred_covariates(tails, heads)
        both = zip(self.draws, self.weights, strict=True)
        return _mean(edges(*pairs)[:, :1] * weights(*pairs)[:, None] for edges, weights in both)


def _mean(by_draw: Iterable[Array]) -> Array:
    """A draw with no estimate for a pair is left out of its mean."""
    sums, counts = np.zeros((2, 1, 1))
    for means in by_draw:
        is_known = ~np.isnan(means)
        sums, counts = sums + np.where(is_known, means, 0), counts + is_known
    return sums / np.where(counts, counts, np.nan)


def predictor_of(expected: Expected, partition: Partition, is_known: bool) -> MeanPredictor:
    network, draws = expected.fiber.whole, _draws(expected, partition)
    if not is_known:
        draws = tuple(map(_with_no_gap, draws))
    predictor = MeanPredictor.of(network, draws)
    if not network.family.reports_mean_weight:
        return predictor
    return replace(predictor, weights=tuple(mean_weights(network, each) for each in draws))


def _draws(expected: Expected, partition: Partition) -> tuple[BlockMeans, ...]:
    """Blocks that were given have their maximum-likelihood values."""
    network, rates = expected.fiber.whole, rates_of(partition)
    partitions = partition.partitions if isinstance(partition, Inferred) else ()
    # The search scores real values by their ranks, so it has no means for them.
    if rates and not network.parts[0].family.is_real:
        return rates
    if len(partitions) < 2:
        return (with_no_empty_node(fitted_rates(expected, partition.labels), expected),)
    chosen = np.linspace(0, len(partitions) - 1, min(len(partitions), _MOST_FITTED)).astype(int)
    return tuple(fitted_at(network, partitions[i]) for i in chosen)


def _with_no_gap(draw: BlockMeans) -> BlockMeans:
    """Latent blocks that have no observed dyad are taken to be like the rest."""
    is_gap, is_finite = np.isnan(draw.table), np.isfinite(draw.table)
    if not is_gap.any():
        return draw
    sums = np.where(is_finite, draw.table, 0).sum(axis=(0, 1))
    typical = sums / np.maximum(is_finite.sum(axis=(0, 1)), 1)
    return replace(draw, table=np.where(is_gap, typical, draw.table))
