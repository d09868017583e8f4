"""A short cut for Poisson counts: draw the nodes' totals without drawing the graph.

The chi-square statistics need only each block pair's sum of squared deviations of node totals.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..runtime.intrinsics import high_product
from ..runtime.jit import SLICE_NANOSECONDS, helper, kernel
from ..runtime.rng import binomial, random_bits, streams
from ..runtime.types import Array
from .direct import THROWS_PER_BINOMIAL, spread_evenly
from .dyads import Pairs
from .fiber import Fiber

_BATCH_SUMS = 100_000


def can_draw_node_totals(fiber: Fiber) -> bool:
    """Say whether a fiber that has a direct sampler also has this short cut."""
    return not fiber.urn.trials and math.isinf(fiber.urn.shape) and not len(fiber.holes[0])


def nanoseconds_per_draw(fiber: Fiber) -> float:
    cells = fiber.pairs.n_tails + fiber.pairs.n_heads
    return float(np.minimum(2 * fiber.totals[0], THROWS_PER_BINOMIAL * cells).sum() + cells.sum())


def squared_deviations(fiber: Fiber, key: int, start: int, stop: int) -> Iterator[Array]:
    """Yield batches of the sums, draws × pairs × 2, for each pair's two blocks."""
    totals = fiber.totals[0].astype(np.int64)
    size = max(
        1, int(min(SLICE_NANOSECONDS / nanoseconds_per_draw(fiber), _BATCH_SUMS / len(totals)))
    )
    counts = np.empty(fiber.block_totals.sizes.max(), np.int64)
    for first in range(start, stop, size):
        states = streams(key, first, min(first + size, stop))
        sums = np.zeros((len(states), len(totals), 2))
        _draw(states, fiber.pairs, totals, counts, sums)
        yield sums


@kernel
def _draw(states: Array, pairs: Pairs, totals: Array, counts: Array, sums: Array) -> None:
    for row in range(len(states)):
        stream = states[row : row + 1]
        for pair in range(len(totals)):
            total = totals[pair]
            if pairs.within[pair]:
                block = counts[: pairs.n_tails[pair]]
                _spread_within(stream, total, block)
                sums[row, pair, 0] = _squared_deviation(block, 2 * total)
                continue
            # Across two blocks, the totals of one are independent of those of the other.
            for side in range(2):
                block = counts[: pairs.n_heads[pair] if side else pairs.n_tails[pair]]
                spread_evenly(stream, total, block)
                sums[row, pair, side] = _squared_deviation(block, total)


@helper
def _spread_within(stream: Array, edges: int, counts: Array) -> None:
    size = len(counts)
    if edges <= THROWS_PER_BINOMIAL * size:
        counts[:] = 0
        for _ in range(edges):
            bits = random_bits(stream)
            u = high_product(bits, np.uint64(size))
            v = high_product(bits * np.uint64(size), np.uint64(size - 1))
            counts[u] += 1
            counts[v + np.uint64(v >= u)] += 1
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
