"""Algorithm 2's black box, as the tests see it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._network.network import Member, Networks, Partition
from .._runtime.notices import ConvergenceWarning, warn
from .._runtime.types import Array, BlockCount
from .._statistics.expected import BlockMeans
from .likelihood import quality

PATIENCE = 3  # ICL has peaked once it has stayed below its best for so many more blocks
_SMALLEST_MEAN_SIZE, _ALWAYS_FEW = 4, 6  # in nodes, and in blocks
_SINGLE_SHARE = 0.1  # of the blocks
_MOST_BY_ICL = 60
_GAIN_OF_A_SEARCH = 15.0  # a k whose quick ICL is further below the best is searched no more


class Draws(NamedTuple):
    partitions: list[Array]
    chains: Array  # the Markov chain that each came from


class Refitting(NamedTuple):
    """What the refit test needs of the inference."""

    # Takes a drawn network, the partition that it was drawn from, and a generator.
    find_blocks: Callable[[Networks, Array, np.random.Generator], Array]
    draws: list[Array]  # from the posterior
    is_settled: bool  # whether every refit will end at nearly the same block totals


@dataclass(frozen=True)
class Inferred(Partition):
    """A partition that was found, with what is known of the posterior around it."""

    probabilities: Array | None = None  # nodes × blocks
    partitions: tuple[Array, ...] = ()  # over which predictions are averaged
    rates: tuple[tuple[BlockMeans, ...], ...] = ()  # each network's at those, if it has them
    k_probabilities: dict[BlockCount, float] | None = None

    def within(self, member: Member, index: int) -> "Inferred":
        own, partitions = super().within(member, index), tuple(map(member.labels, self.partitions))
        chances = None if self.probabilities is None else self.probabilities[member.places]
        return Inferred(own.labels, own.names, (), chances, partitions, self.rates[index:][:1])


def rates_of(partition: Partition) -> tuple[BlockMeans, ...]:
    """Return one network's at partitions from the posterior, if the inference gave any."""
    return partition.rates[0] if isinstance(partition, Inferred) and partition.rates else ()


def is_fragmented(labels: Array) -> bool:
    """Say whether blocks are so small, and so often single nodes, that they may imitate dyads.

    The posterior goes there if the values vary more than the family allows.
    """
    sizes = np.bincount(labels)
    are_small = len(sizes) > _ALWAYS_FEW and sizes.mean() < _SMALLEST_MEAN_SIZE
    return bool(are_small and (sizes == 1).mean() >= _SINGLE_SHARE)


class Inference(ABC):
    """A source of partitions of one network. A `k` of None leaves the number of blocks free."""

    source: str  # who found the blocks, for the summary
    network: Networks
    is_supplied = False  # if so, `"auto"` does not refit, and a single partition is no posterior

    @abstractmethod
    def best(self, k: BlockCount) -> Array:
        """Return the best partition into k blocks among those found so far."""

    @abstractmethod
    def draws(self, k: BlockCount | None, count: int | None, suggested: int) -> Draws:
        """Draw partitions from the posterior: `count` if it is given, or about `suggested`."""

    @abstractmethod
    def estimate(self, k: BlockCount) -> Inferred:
        """Return the best partition, at which a test scores the network."""

    def fit(self, k: BlockCount | None) -> Inferred:
        """Return the partition that stands for the posterior."""
        return self.estimate(k or self.plausible_counts()[0])

    def refitting(self, k: BlockCount, count: int | None, suggested: int) -> Refitting:
        """Prepare the refit test, with as many posterior draws as `draws` would make."""
        raise ValueError(
            "method='refit' finds the blocks of each drawn graph again, which a list of partitions "
            "cannot do. Leave method out, or leave inference out."
        )

    def on_the_path(self, k: BlockCount | None) -> Array:
        """Return a good partition that is quicker to find than a fit."""
        return self.fit(k).labels

    def k_probabilities(self) -> dict[BlockCount, float] | None:
        """Return the posterior of k, if this inference has one."""
        return None

    def plausible_counts(self) -> list[BlockCount]:
        """Return the numbers of blocks that the network could well have, the likeliest first."""
        icl, is_rising = self.icl_to_its_peak(_MOST_BY_ICL)
        k = max(icl, key=icl.__getitem__)
        if is_rising:
            warn(
                "rising ICL",
                f"ICL is still rising at the cap of {_MOST_BY_ICL} blocks, so k = {k} is not its "
                "choice. Give a larger k, or a family that allows more variation.",
                ConvergenceWarning,
            )
        return [k]

    def counts(self, most: int) -> Iterator[BlockCount]:
        """Yield the numbers of blocks from the fewest up to `most`, one more block at a time.

        A bipartite model grows on the side that gains more. None has a block for every node, since
        it would then fit whatever the data.
        """
        n_nodes, k = (
            np.bincount(self.network.node_sides),
            self.network.block_count(self.network.node_sides),
        )
        yield k
        while np.sum(k) < min(most, self.network.n - 1):
            if isinstance(k, tuple):
                larger = (k[0] + 1, k[1]), (k[0], k[1] + 1)
                k = max((each for each in larger if (each <= n_nodes).all()), key=self.worth)
            else:
                k += 1
            yield k

    def worth(self, k: BlockCount) -> float:
        """Score k blocks, with the price of their parameters taken off."""
        return self.icl(k)

    def icl(self, k: BlockCount) -> float:
        return quality(self.network, self.best(k)).icl

    def quick_icl(self, k: BlockCount) -> float:
        """Return the ICL of a partition that is quicker to find than the best."""
        return self.icl(k)

    def icl_to_its_peak(self, most: int, least: int = 0) -> tuple[dict[BlockCount, float], bool]:
        """Return ICL at `least` k or more, and whether it was still rising at `most` blocks."""
        icl: dict[BlockCount, float] = {}
        for k in self.counts(most):
            icl[k] = self.quick_icl(k)
            if icl[k] > max(icl.values()) - _GAIN_OF_A_SEARCH:
                icl[k] = self.icl(k)
            peak = max(icl, key=icl.__getitem__)
            if len(icl) >= least and peak not in list(icl)[-PATIENCE:]:
                break
        return icl, bool(np.sum(peak) == most < self.network.n - 1 and peak == k)

    def unconfirmed_lead(self, k: BlockCount) -> float:
        """Return the log-likelihood by which one start beat all others, if that is a large one."""
        return 0.0

    def check_count(self, k: BlockCount) -> None:  # noqa: B027
        """Refuse a number of blocks that is past this inference's limit."""
