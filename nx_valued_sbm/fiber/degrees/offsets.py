"""The offsets of a degree-corrected fiber, as compiled moves look them up."""

from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper
from ...regression.absorbing import Factors
from ...runtime.types import Array, Integer
from ..fiber import Fiber


class Offsets(NamedTuple):
    """The listed dyads, in order."""

    node: Array  # of each port
    starts: Array  # nodes + 1: where each tail's dyads begin
    heads: Array
    logs: Array  # of w
    log_sums: Array  # of each port's w
    directed: bool


def offsets_of(fiber: Fiber) -> Offsets | None:
    if (listing := fiber.listing) is None:
        return None
    dyads, logs = listing.dyads, listing.log_offsets
    starts = np.searchsorted(dyads.tails, np.arange(dyads.n + 1))
    log_sums = Factors(np.array([listing.tails, listing.heads]), fiber.n_ports).log_sums(logs)
    return Offsets(fiber.node, starts, dyads.heads, logs, log_sums, dyads.directed)


@helper
def log_offset(offsets: Offsets, port: Integer, other: Integer) -> float:
    """Return log w for the dyad between two ports, or −∞ if it is not listed."""
    tail, head = offsets.node[min(port, other)], offsets.node[max(port, other)]
    if tail > head and not offsets.directed:
        tail, head = head, tail
    first, last, heads = offsets.starts[tail], offsets.starts[tail + 1] - 1, offsets.heads
    if first > last:
        return -np.inf
    # Heads rise by at least 1, so a row with few gaps leaves little to search.
    low, high = max(first, last - (heads[last] - head)), min(last, first + (head - heads[first]))
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if heads[middle] < head else (low, middle)
    return offsets.logs[low] if low == high and heads[low] == head else -np.inf
