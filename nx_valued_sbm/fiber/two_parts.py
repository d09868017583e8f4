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
        self._edges = edges if fiber.contents.free.any() else _Unmoved(fiber.observed)

    def draws(self, start: int, stop: int) -> Iterator[tuple[Graphs, float]]:
        states, done = streams(self._key, start, stop), 0
        for graphs, moves in self._edges.draws(start, stop):
            shuffles = self._weights.shuffles(states[done : done + len(graphs.tails)])
            done += len(shuffles)
            yield graphs._replace(shuffles=shuffles), moves


class _Unmoved(Sampler):
    def __init__(self, graph: Graphs) -> None:
        self._graph = graph

    def draws(self, start: int, stop: int) -> Iterator[tuple[Graphs, float]]:
        for part in batches(start, stop, self._graph.tails.size):
            yield self._graph.repeated(len(part)), math.inf
