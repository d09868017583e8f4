"""Triangles and returned arcs: are the dyads independent, as every blockmodel takes them to be?

Both see only which dyads have an edge. Triangles ignore the arcs' directions.
"""

from typing import NamedTuple

import numpy as np

from .._fiber.fiber import Fiber, Graphs
from .._runtime.intrinsics import count_ones, lowest_one
from .._runtime.jit import kernel
from .._runtime.types import Array
from .base import Statistic
from .expected import Expected

# Rows of bits are quicker than lists up to so many words for each entry, and far so when dense.
_WORDS_PER_ENTRY = 2
_ONE = np.uint64(1)
_SOURCES_AT_ONCE = 64


class Triangles(Statistic):
    tolerance = 0.0

    def __init__(self, expected: Expected) -> None:
        self._fiber = expected.fiber

    def __call__(self, graphs: Graphs) -> Array:
        return triangles_and_reciprocity(self._fiber, graphs)[0]


class Reciprocity(Triangles):
    """The share of the arcs that are returned."""

    tolerance = 1e-14

    def __call__(self, graphs: Graphs) -> Array:
        return triangles_and_reciprocity(self._fiber, graphs)[1]


def triangles_and_reciprocity(fiber: Fiber, graphs: Graphs) -> Array:
    """Return a row of each."""
    network, n = fiber.network, fiber.network.n
    # The censored family lists its unobserved dyads too, and real values may be shifted to 0.
    stop = graphs.label_starts[1 if network.family.models_missing else -1]
    ends = graphs.tails[:, :stop], graphs.heads[:, :stop]
    tails, heads = fiber.node[np.minimum(*ends)], fiber.node[np.maximum(*ends)]
    held = np.ones(tails.shape) if fiber.family.is_real else 1.0 * (graphs.amounts[:, :stop] != 0)
    counts, n_words = np.zeros((3, len(tails))), -(-n // 64)
    if n * n_words <= _WORDS_PER_ENTRY * stop + 1000:
        _count_by_bits(tails, heads, held, np.zeros((2, n, n_words), np.uint64), counts)
    else:
        for row, graph in enumerate(zip(tails, heads, held, strict=True)):
            counts[:, row] = _count_by_lists(n, *graph, network.directed)
    triangles, pairs, arcs = counts
    return np.array([triangles, 2 * (arcs - pairs) / np.maximum(arcs, 1)])


def _count_by_lists(n: int, tails: Array, heads: Array, held: Array, directed: bool) -> list[int]:
    lists = Neighbours.of(n, tails, heads, held, True)
    edges, pairs = shared_partners(lists, True), len(lists.others) // 2
    arcs = len(Neighbours.of(n, tails, heads, held, False).others) if directed else pairs
    return [int(edges @ np.arange(len(edges))) // 3, pairs, arcs]


@kernel
def _count_by_bits(tails: Array, heads: Array, held: Array, room: Array, counts: Array) -> None:
    """Fill `counts`, 3 × graphs, with the triangles, the joined pairs and the arcs.

    `room` is 2 × nodes × words, for the arcs and for each node's higher neighbours.
    """
    arcs, higher = room[0], room[1]
    for row in range(len(tails)):
        for entry in range(tails.shape[1]):
            if held[row, entry]:
                u, v = tails[row, entry], heads[row, entry]
                arcs[u, v >> 6] |= _ONE << np.uint64(v & 63)
                u, v = min(u, v), max(u, v)
                higher[u, v >> 6] |= _ONE << np.uint64(v & 63)
        triangles = n_pairs = n_arcs = 0
        for u in range(len(arcs)):
            for word in range(arcs.shape[1]):
                bits = higher[u, word]
                n_pairs, n_arcs = n_pairs + count_ones(bits), n_arcs + count_ones(arcs[u, word])
                while bits:
                    v, bits = 64 * word + lowest_one(bits), bits & (bits - _ONE)
                    for later in range(word, arcs.shape[1]):
                        triangles += count_ones(higher[u, later] & higher[v, later])
            for word in range(arcs.shape[1]):
                arcs[u, word] = higher[u, word] = 0
        counts[0, row], counts[1, row], counts[2, row] = triangles, n_pairs, n_arcs


class Neighbours(NamedTuple):
    """Each dyad that holds anything, once from each end that it leaves."""

    starts: Array
    others: Array
    amounts: Array

    @classmethod
    def of(
        cls, n: int, tails: Array, heads: Array, amounts: Array, both_ways: bool
    ) -> "Neighbours":
        size = len(tails) * (1 + both_ways)
        lists = cls(np.zeros(n + 2, np.int64), np.empty(size, np.uint32), np.empty(size))
        size = _gather(tails, heads, amounts, both_ways, lists, np.full(n, -1))
        return cls(lists.starts[:-1], lists.others[:size], lists.amounts[:size])

    @property
    def degrees(self) -> Array:
        return self.starts[1:] - self.starts[:-1]


@kernel
def _gather(
    tails: Array, heads: Array, amounts: Array, both_ways: bool, lists: Neighbours, places: Array
) -> int:
    starts, others, held = lists
    for entry in range(len(tails)):
        starts[tails[entry] + 2] += amounts[entry] != 0
        starts[heads[entry] + 2] += both_ways and amounts[entry] != 0
    for node in range(2, len(starts)):
        starts[node] += starts[node - 1]
    for entry in range(len(tails)):
        u, v = tails[entry], heads[entry]
        for _ in range((1 + both_ways) * (amounts[entry] != 0)):
            others[starts[u + 1]], held[starts[u + 1]] = v, amounts[entry]
            starts[u + 1] += 1
            u, v = v, u
    size = read = 0  # a dyad may have been listed several times
    for node in range(len(places)):
        first = starts[node]
        for at in range(read, starts[node + 1]):
            if places[others[at]] >= first:
                held[places[others[at]]] += held[at]
            else:
                places[others[at]], others[size], held[size] = size, others[at], held[at]
                size += 1
        read, starts[node + 1] = starts[node + 1], size
    return size


def shared_partners(lists: Neighbours, of_edges: bool) -> Array:
    """Count the edges, or else all pairs with any, by how many neighbours their ends share."""
    counts = np.zeros(len(lists.starts), np.int64)
    count = _partners_of_edges if of_edges else _partners_of_pairs
    return counts[: 1 + count(lists, np.zeros((2, len(counts)), np.uint32), counts)]


@kernel
def _partners_of_edges(lists: Neighbours, room: Array, counts: Array) -> int:
    starts, others, marks, most = lists.starts, lists.others, room[0], 0
    for u in range(len(starts) - 1):
        own = others[starts[u] : starts[u + 1]]
        for v in own:
            marks[v] = 1
        for v in own:
            theirs = others[starts[v] : starts[v + 1]]
            if len(theirs) < len(own) or (len(theirs) == len(own) and v < u):  # spares the hubs
                shared = 0
                for i in range(len(theirs)):
                    shared += marks[theirs[i]]
                counts[shared] += 1
                most = max(most, shared)
        for v in own:
            marks[v] = 0
    return most


@kernel
def _partners_of_pairs(lists: Neighbours, room: Array, counts: Array) -> int:
    starts, others, shared, met, most = lists.starts, lists.others, room[0], room[1], 0
    for u in range(len(starts) - 1):
        size = 0
        for partner in others[starts[u] : starts[u + 1]]:
            for v in others[starts[partner] : starts[partner + 1]]:
                if v > u:
                    met[size], size = v, size + (shared[v] == 0)
                    shared[v] += 1
        for v in met[:size]:
            counts[shared[v]] += 1
            most, shared[v] = max(most, int(shared[v])), 0
    return most


def distances(lists: Neighbours, sources: Array) -> Array:
    """Count the nodes at each distance from the sources. Place 0 has those out of reach."""
    n, farthest = len(lists.starts) - 1, 0
    counts, bits, fronts = (
        np.zeros(n + 1, np.int64),
        np.zeros((3, n), np.uint64),
        np.zeros((2, n + 1), np.uint32),
    )
    for first in range(0, len(sources), _SOURCES_AT_ONCE):
        some = sources[first : first + _SOURCES_AT_ONCE]
        farthest = max(farthest, _search(lists, some, bits, fronts, counts))
    counts[0] = len(sources) * (n - 1) - counts.sum()
    return counts[: farthest + 1]


@kernel
def _search(lists: Neighbours, sources: Array, bits: Array, fronts: Array, counts: Array) -> int:
    """Search breadth first from all sources at once, with a bit for each."""
    starts, others, seen, fresh, arriving = lists.starts, lists.others, bits[0], bits[1], bits[2]
    front, reached, size, distance = fronts[0], fronts[1], len(sources), 0
    for node in range(len(seen)):
        seen[node] = 0
    for i in range(size):
        front[i] = sources[i]
        seen[sources[i]] = fresh[sources[i]] = np.uint64(1) << np.uint64(i)
    while size:
        n_reached, distance = np.uint64(0), distance + 1
        for u in front[:size]:
            carried = fresh[u]
            for at in range(np.uint64(starts[u]), np.uint64(starts[u + 1])):
                v = others[at]
                reached[n_reached], n_reached = v, n_reached + np.uint64(arriving[v] == 0)
                arriving[v] |= carried
        size = 0
        for v in reached[:n_reached]:
            fresh[v], arriving[v] = arriving[v] & ~seen[v], 0
            seen[v] |= fresh[v]
            front[size], size = v, size + (fresh[v] != 0)
            counts[distance] += count_ones(fresh[v])
    return distance - 1
