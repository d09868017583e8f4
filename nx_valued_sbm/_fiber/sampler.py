"""What the tests ask of a sampler."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from .._runtime.rng import streams
from .fiber import Fiber, Graphs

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


class TwoPartSampler(Sampler):
    def __init__(self, fiber: Fiber, edges: Sampler, key: int) -> None:
        assert fiber.weights is not None
        self._weights, self._key = fiber.weights, key + 1
        self._edges = edges if fiber.contents.free.any() else Unmoved(fiber)

    def draws(self, start: int, stop: int) -> Iterator[tuple[Graphs, float]]:
        states, done = streams(self._key, start, stop), 0
        for graphs, moves in self._edges.draws(start, stop):
            shuffles = self._weights.shuffles(states[done : done + len(graphs.tails)])
            done += len(shuffles)
            yield graphs._replace(shuffles=shuffles), moves


class Unmoved(Sampler):
    def __init__(self, fiber: Fiber) -> None:
        self._graph, self._size = fiber.observed, fiber.n_listed or fiber.observed.tails.size

    def draws(self, start: int, stop: int) -> Iterator[tuple[Graphs, float]]:
        for part in batches(start, stop, self._size):
            yield self._graph.repeated(len(part)), math.inf


class PartlyHeld(Sampler):
    """Draws the dyads of the fiber `free`, and adds the other edges as they are."""

    def __init__(self, whole: Fiber, free: Fiber, sampler: Sampler) -> None:
        self._whole, self._free, self._sampler = whole, free, sampler
        held = np.setdiff1d(whole.network.entries.dyads, free.network.entries.dyads)
        self._held = whole.ports(*whole.network.dyads.ends(held))

    def draws(self, start: int, stop: int) -> Iterator[tuple[Graphs, float]]:
        for graphs, moves in self._sampler.draws(start, stop):
            numbers = self._free.dyad_numbers(graphs.tails, graphs.heads)
            drawn = self._whole.ports(*self._whole.network.dyads.ends(numbers))
            tails, heads = (
                np.hstack([new, np.tile(old, (len(new), 1))])
                for new, old in zip(drawn, self._held, strict=True)
            )
            yield Graphs(tails, heads, np.ones(tails.shape), np.array([0, tails.shape[1]])), moves
