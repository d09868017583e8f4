"""Algorithm 2's black box, as the tests see it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..network.compact import Network
from ..network.partitions import Partition
from ..runtime.types import Array, BlockCount
from .likelihood import quality
from .matching import matched

CHAINS = 4  # of Gibbs sampling, so that they can be compared


class Draws(NamedTuple):
    partitions: list[Array]
    chains: Array  # the Markov chain that each came from


class Refitting(NamedTuple):
    """What the refit test needs of the inference."""

    # Takes a drawn network, the partition that it was drawn from, and a generator.
    find_blocks: Callable[[Network, Array, np.random.Generator], Array]
    draws: list[Array]  # from the posterior
    is_settled: bool  # whether every refit will end at nearly the same block totals


class Inference(ABC):
    """A source of partitions of one network."""

    source: str  # who found the blocks, for the summary
    network: Network
    is_supplied = False  # if so, `"auto"` does not refit, and a single partition is no posterior

    @abstractmethod
    def best(self, k: BlockCount) -> Array:
        """Return the best partition into k blocks among those found so far."""

    @abstractmethod
    def draws(self, k: BlockCount, count: int | None, suggested: int) -> Draws:
        """Draw partitions from the posterior: `count` if it is given, or about `suggested`."""

    def refitting(self, k: BlockCount, count: int | None, suggested: int) -> Refitting:
        """Prepare the refit test, with as many posterior draws as `draws` would make."""
        raise ValueError(
            "method='refit' finds the blocks of each drawn graph again, which a list of partitions "
            "cannot do. Leave method out, or leave inference out."
        )

    @abstractmethod
    def probabilities(self, k: BlockCount) -> Array:
        """Return each node's chance of being in each block of the best partition."""

    def estimate(self, k: BlockCount) -> Partition:
        return Partition.numbered(self.best(k), self.probabilities(k))

    def summed_icl(self, k: BlockCount) -> float:
        """Return ICL with the blocks summed out of its likelihood, where that can be done."""
        return quality(self.network, self.best(k)).icl

    def unconfirmed_lead(self, k: BlockCount) -> float:
        """Return the log-likelihood by which one start beat all others, if that is a large one."""
        return 0.0

    def check_count(self, k: BlockCount) -> None:  # noqa: B027
        """Refuse a number of blocks that is past this inference's limit."""

    def prepare(self, ks: Sequence[BlockCount]) -> None:  # noqa: B027
        """Hear which k will be asked for, in case work can be shared among them."""

    def offered(self) -> list[BlockCount] | None:
        """Return the only numbers of blocks that can be asked for, or None for any."""
        return None


def shares_of_draws(network: Network, best: Array, partitions: Sequence[Array]) -> Array:
    """Count how often each node is in each block, in the draws that have as many blocks."""
    sides, shares = network.node_sides, np.zeros((network.n, best.max() + 1))
    for labels in partitions:
        if network.block_count(labels) == network.block_count(best):
            shares[np.arange(network.n), matched(labels, [best], sides)] += 1
    return shares / shares[0].sum()
