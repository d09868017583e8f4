"""What the tests ask of a sampler."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from .fiber import Graphs

# Batches stay in the processor's cache, yet are long enough to hide the cost of a Python call.
_BATCH_ENTRIES = 150_000
_BATCH_GRAPHS = 256


class Sampler(ABC):
    """Draws from one fiber. A draw depends only on the sampler's key and the draw's number."""

    @abstractmethod
    def draws(self, start: int, stop: int) -> Iterator[tuple[Graphs, float]]:
        """Yield batches, each with the sum of its graphs' moves per interaction.

        A batch is overwritten by the next.
        """


def batches(start: int, stop: int, entries_per_graph: int) -> list[range]:
    size = min(max(_BATCH_ENTRIES // max(entries_per_graph, 1), 1), _BATCH_GRAPHS)
    return [range(first, min(first + size, stop)) for first in range(start, stop, size)]
