"""Triangles and returned arcs: are the dyads independent, as every blockmodel takes them to be?

Both see only which dyads have an edge. Triangles ignore the arcs' directions.
"""

import numpy as np

from ..compiled.intrinsics import count_ones, lowest_one
from ..compiled.jit import kernel
from ..expected.base import Expected
from ..fiber.fiber import Fiber, Graphs
from ..runtime.types import Array
from .adjacency import Neighbours, shared_partners
from .base import Statistic

# Rows of bits are quicker than lists up to so many words for each entry, and far so when dense.
_WORDS_PER_ENTRY = 2
_ONE = np.uint64(1)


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
