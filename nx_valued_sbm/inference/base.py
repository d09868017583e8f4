"""Algorithm 2's black box, as the tests see it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from ..runtime.types import Array, BlockCount

CHAINS = 4


class Draws(NamedTuple):
    partitions: list[Array]
    chains: Array  # the Markov chain that each came from


class Inference(ABC):
    """A source of partitions of one network."""

    source: str  # who found the blocks, for the summary

    @abstractmethod
    def best(self, k: BlockCount) -> Array:
        """Return the best partition into k blocks among those found so far."""

    @abstractmethod
    def draws(self, k: BlockCount, count: int | None, suggested: int) -> Draws:
        """Draw partitions from the posterior: `count` if it is given, or about `suggested`."""

    def prepare(self, ks: Sequence[BlockCount]) -> None:  # noqa: B027
        """Hear which k will be asked for, in case work can be shared among them."""

    def offered(self) -> list[BlockCount] | None:
        """Return the only numbers of blocks that can be asked for, or None for any."""
        return None
