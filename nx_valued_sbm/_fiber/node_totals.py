"""A short cut for Poisson counts: draw the nodes' totals without drawing the graph.

The chi-square statistics need only each block pair's sum of squared deviations of node totals.
"""

from collections.abc import Iterator

import numpy as np

from .._network.network import Network
from .._runtime.jit import helper, kernel, repeats_per_call
from .._runtime.rng import binomial, streams
from .._runtime.types import Array
from .direct import THROWS_PER_BINOMIAL, Workspace, new_workspace, spread_evenly, throw_ends
from .fiber import Fiber
from .ranks import Pairs

_BATCH_SUMS = 100_000  # bounds a batch's memory where block pairs are many


def can_draw_node_totals(network: Network) -> bool:
    """Say whether a model that has a direct sampler also has this short cut."""
    has_holes = network.dyads.n_missing or (network.directed and len(network.dyads.loops))
    return network.family.urn.is_poisson and not network.listed and not has_holes


def squared_deviations(fiber: Fiber, key: int, start: int, stop: int) -> Iterator[Array]:
    """Yield batches of the sums, draws × pairs × 2, for each pair's two blocks."""
    totals = fiber.contents.totals[0]
    terms = (
        min(totals.sum(), THROWS_PER_BINOMIAL * fiber.n_ports * fiber.k) + fiber.n_ports * fiber.k
    )
    size = min(repeats_per_call(terms), 1 + _BATCH_SUMS // len(totals))
    counts = np.empty(
        fiber.block_totals.sizes.max(), np.int32 if totals.max() < 2**30 else np.int64
    )
    workspace = new_workspace()
    for first in range(start, stop, size):
        states = streams(key, first, min(first + size, stop))
        sums = np.zeros((len(states), len(totals), 2))
        _draw(states, fiber.pairs, totals, counts, workspace, sums)
        yield sums


@kernel
def _draw(
    states: Array, pairs: Pairs, totals: Array, counts: Array, workspace: Workspace, sums: Array
) -> None:
    """Fill `sums`, draws × pairs × 2. `counts` has room for the largest block."""
    for row in range(len(states)):
        stream = states[row : row + 1]
        for pair in range(len(totals)):
            total = totals[pair]
            if total == 0:
                continue
            if pairs.within[pair]:
                block = counts[: pairs.n_tails[pair]]
                _spread_within(stream, pairs, pair, total, block, workspace.throws)
                sums[row, pair, 0] = _squared_deviation(block, 2 * total)
                continue
            # Across two blocks, the totals of one are independent of those of the other.
            for side in range(2):
                block = counts[: pairs.n_heads[pair] if side else pairs.n_tails[pair]]
                spread_evenly(stream, total, block, workspace)
                sums[row, pair, side] = _squared_deviation(block, total)


@helper
def _spread_within(
    stream: Array, pairs: Pairs, pair: int, edges: int, counts: Array, throws: Array
) -> None:
    size = len(counts)
    if edges <= THROWS_PER_BINOMIAL * size:
        for node in range(size):
            counts[node] = 0
        for done in range(0, edges, throws.shape[1]):
            tails, heads = throws[0, : edges - done], throws[1, : edges - done]
            throw_ends(stream, pairs, pair, tails, heads)
            for i in range(len(tails)):
                counts[tails[i]] += 1
                counts[heads[i]] += 1
        return
    loose_ends = 0  # of edges whose other end is at a node already done
    for node in range(size):
        started = binomial(stream, edges, min(2.0 / (size - node), 1.0))
        ended = binomial(stream, loose_ends, 1.0 / (size - node))
        counts[node] = started + ended
        edges -= started
        loose_ends += started - ended


@helper
def _squared_deviation(counts: Array, total: int) -> float:
    mean, result = total / len(counts), 0.0
    for cell in range(len(counts)):
        result += (counts[cell] - mean) ** 2
    return result
