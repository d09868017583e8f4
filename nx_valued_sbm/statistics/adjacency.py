"""One graph as lists of neighbours, and compiled counts of its paths."""

from typing import NamedTuple

import numpy as np

from ..compiled.intrinsics import count_ones
from ..compiled.jit import kernel
from ..runtime.types import Array

_SOURCES_AT_ONCE = 64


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
