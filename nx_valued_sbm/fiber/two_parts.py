"""Draws from a two-part fiber: the edges as any 0/1 graph's, and a shuffle of the weights."""

import math
from collections.abc import Iterator

from ..compiled.rng import streams
from .fiber import Fiber, Graphs
from .sampler import Sampler, batches


class TwoPartSampler(Sampler):
    def __init__(self, fiber: Fiber, edges: Sampler, key: int) -> None:
        assert fiber.weights is not None
        self._weights, self._key = fiber.weights, key + 1
        self._edges = edges if fiber.contents.free.any() else _Unmoved(fiber)

    def draws(self, start: int, stop: int) -> Iterator[tuple[Graphs, float]]:
        states, done = streams(self._key, start, stop), 0
        for graphs, moves in self._edges.draws(start, stop):
            shuffles = self._weights.shuffles(states[done : done + len(graphs.tails)])
            done += len(shuffles)
            yield graphs._replace(shuffles=shuffles), moves


class _Unmoved(Sampler):
    def __init__(self, fiber: Fiber) -> None:
        self._graph, self._size = fiber.observed, fiber.n_listed or fiber.observed.tails.size

    def draws(self, start: int, stop: int) -> Iterator[tuple[Graphs, float]]:
        for part in batches(start, stop, self._size):
            yield self._graph.repeated(len(part)), math.inf
