"""The dyads of each block pair, numbered so that samplers need not know the network's shape.

Dyads join *ports*. An undirected node is one port. A directed node is two, one for its arcs out
and one for its arcs in, which makes a directed network a bipartite one that lacks the dyads
between a node's own ports. Ports are numbered so that each block's are consecutive.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.jit import helper
from .._runtime.types import Array, Integer


class Pairs(NamedTuple):
    """Block pairs. The observed dyads of each have the ranks 0 to `n_dyads` − 1."""

    first_tail: Array  # the first port of one block,
    first_head: Array  # and of the other
    n_tails: Array
    n_heads: Array
    within: Array  # whether both are the same block
    n_dyads: Array
    gap_starts: Array  # where each pair's part of `gaps` begins
    gaps: Array  # for each missing dyad, how many observed dyads of its pair come before it


@helper
def locate(pairs: Pairs, pair: int, rank: int) -> tuple[int, int]:
    """Return the ports of the dyad that has this rank."""
    low, high = pairs.gap_starts[pair], pairs.gap_starts[pair + 1]
    first = low
    while low < high:
        middle = (low + high) >> 1
        if pairs.gaps[middle] <= rank:
            low = middle + 1
        else:
            high = middle
    index, n_tails = np.uint64(rank + low - first), np.uint64(pairs.n_tails[pair])
    tail, head = np.int64(index % n_tails), np.int64(index // n_tails)
    if pairs.within[pair]:
        head = _around(tail, head, pairs.n_tails[pair])
    return pairs.first_tail[pair] + tail, pairs.first_head[pair] + head


@helper
def _around(tail: Integer, lap: Integer, size: Integer) -> Integer:
    head = tail + lap + 1
    return head - size if head >= size else head


def dyad_ends(index: Array, n_tails: int, within: bool) -> tuple[Array, Array]:
    """Return the two positions in their blocks of each numbered dyad, as `locate` does.

    Within a block the nodes sit on a circle, and dyads are numbered by how far round they reach.
    The first n(n − 1)/2 numbers then give each pair once, and n(n − 1) give both directions.
    """
    lap, tail = np.divmod(index, n_tails)
    return tail, (tail + lap + 1) % n_tails if within else lap


def dyad_index(pairs: Pairs, pair: Array, tails: Array, heads: Array, directed: bool) -> Array:
    """Number dyads within their pairs, the missing ones counted. This inverts `dyad_ends`."""
    size, within = pairs.n_tails[pair].astype(np.int64), pairs.within[pair]
    tail, head = tails - pairs.first_tail[pair], heads - pairs.first_head[pair]
    forward = (head - tail - 1) % size * size + tail
    backward = forward if directed else (tail - head - 1) % size * size + head
    return np.where(within, np.minimum(forward, backward), head * size + tail)
