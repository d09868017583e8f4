"""Moves for degree-corrected fibers: edges trade ends that lie in the same block.

The state lists each interaction's two ports side by side. A trade keeps every degree and every
block pair's total. The chain is uniform over such lists, which gives a multigraph its Poisson
weight of 1 / Π g!, and all simple graphs the same weight. Where dyads have offsets w, a trade is
accepted by Metropolis's ratio of Π w.
"""

import math
from typing import NamedTuple

import numpy as np

from .._regression.glm import Factors
from .._runtime.hash_table import EMPTY, dyad_key, find, new_table, remove
from .._runtime.jit import helper, kernel
from .._runtime.rng import below, uniform
from .._runtime.types import Array, Integer
from .._runtime.workers import cached_property
from .fiber import Fiber, Graphs

# One trade in so many is among three ends. Two cannot reverse a directed triangle, for instance.
_STEPS_PER_ROTATION = 4
# Between deals, only enough trades are made to turn such triangles now and then.
_EDGES_PER_STIR, _FEWEST_STIRS = 4, 300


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


class _Rules(NamedTuple):
    node: Array  # of each port
    group: Array  # of each end, whichever port it is at
    ends_by_group: Array
    group_starts: Array
    missing: Array  # the keys of the dyads that must stay empty
    simple: bool  # whether a dyad holds at most one interaction


class EndTrades:
    def __init__(self, fiber: Fiber) -> None:
        ends = np.stack([fiber.observed.tails[0], fiber.observed.heads[0]], axis=1)
        self.start = np.repeat(ends, fiber.contents.units, axis=0).ravel()
        self._port_group, group = fiber.group, fiber.group[self.start]
        order = np.argsort(group, kind="stable")
        self._offsets, missing = offsets_of(fiber), np.zeros(0, np.int64)
        if self._offsets is None:  # otherwise a missing dyad has the offset 0
            missing = fiber.missing[0].astype(np.int64) << 32 | fiber.missing[1]
        self._rules = _Rules(
            fiber.node,
            group.astype(np.uint32),
            order.astype(np.uint32),
            np.searchsorted(group[order], np.arange(len(fiber.group_starts))),
            missing,
            bool(fiber.urn.trials),
        )

    @staticmethod
    def slowdown(fiber: Fiber, means: Array) -> Array | float:
        """Trades are refused where the new dyads are not listed, or hold a 0/1 edge already."""
        dyads, room = fiber.network.dyads, 1 - means if fiber.urn.trials else 1.0
        if fiber.listing:
            room = room * dyads.n_observed / dyads.n_possible
        return np.maximum(room, 0.01) ** -2.0

    def advance(self, states: Array, ports: Array, steps: int) -> int:
        """Take `steps` steps from each row of `ports`, and count those that were accepted."""
        rules = self._rules
        barred = new_table(len(rules.missing) + rules.simple * ports.shape[1] // 2)
        return _trade(states, ports, steps, rules, self._offsets, barred)

    def stir(self, states: Array, graphs: Graphs) -> int:
        """Make a few trades in graphs that list each interaction, in any order."""
        tails, heads = graphs.tails, graphs.heads
        # Each end's group is fixed by its place, so the edges are sorted as at the start.
        order = np.argsort(self._pair_keys(tails, heads), axis=1, kind="stable")
        ports = np.empty((*order.shape, 2), np.uint32)
        for end, ends in enumerate((tails, heads)):
            ports[:, self._by_pair, end] = np.take_along_axis(ends, order, axis=1)
        n_graphs, n_edges = order.shape
        steps = n_edges // _EDGES_PER_STIR + _FEWEST_STIRS * bool(n_edges)
        accepted = self.advance(states, ports.reshape(n_graphs, 2 * n_edges), steps)
        np.minimum(ports[..., 0], ports[..., 1], out=tails)
        np.maximum(ports[..., 0], ports[..., 1], out=heads)
        return accepted

    def _pair_keys(self, tails: Array, heads: Array) -> Array:
        keys = self._port_group[tails] * (self._port_group[-1] + 1) + self._port_group[heads]
        return keys.astype(np.min_scalar_type((self._port_group[-1] + 1) ** 2))

    @cached_property
    def _by_pair(self) -> Array:
        return np.argsort(self._pair_keys(self.start[::2], self.start[1::2]), kind="stable")

    def write(self, ports: Array, graphs: Graphs) -> None:
        graphs.tails[:], graphs.heads[:] = ports[:, ::2], ports[:, 1::2]


@kernel
def _trade(
    states: Array, ports: Array, steps: int, rules: _Rules, offsets: Offsets | None, barred: Array
) -> int:
    """`ports` is draws × ends. `barred` is room for a table of the dyads that take no more.

    With no `offsets`, the code for them is not even compiled.
    """
    accepted = 0
    for row in range(len(states)):
        stream, port = states[row : row + 1], ports[row]
        barred[:] = EMPTY
        for key in rules.missing:
            barred[find(barred, key)] = key
        if rules.simple:
            for end in range(0, len(port), 2):
                key = dyad_key(port[end], port[end + 1])
                barred[find(barred, key)] = key
        for _ in range(steps):
            a = below(stream, len(port))
            first = rules.group_starts[rules.group[a]]
            size = rules.group_starts[rules.group[a] + 1] - first
            b = np.int64(rules.ends_by_group[first + below(stream, size)])
            c = b
            if below(stream, _STEPS_PER_ROTATION) == 0:
                c = np.int64(rules.ends_by_group[first + below(stream, size)])
            accepted += _rotate(stream, port, a, b, c, rules, offsets, barred)
    return accepted


@helper
def _rotate(
    stream: Array,
    port: Array,
    a: Integer,
    b: Integer,
    c: Integer,
    rules: _Rules,
    offsets: Offsets | None,
    barred: Array,
) -> bool:
    """Give end a the port of b, b that of c, and c that of a. If b is c, that is a swap."""
    if a >> 1 == b >> 1 or a >> 1 == c >> 1 or b ^ 1 == c:
        return False
    if port[a] == port[b] or port[a] == port[c] or (b != c and port[b] == port[c]):
        return False  # it would count as a move, and change less than it seems to
    count = 2 if b == c else 3
    ends, arrivals = (a, c, b), (port[b], port[a], port[c])
    keys = (
        dyad_key(arrivals[0], port[a ^ 1]),
        dyad_key(arrivals[1], port[c ^ 1]),
        dyad_key(arrivals[2], port[b ^ 1]),
    )
    for i in range(count):
        if rules.node[arrivals[i]] == rules.node[port[ends[i] ^ 1]]:
            return False
        if len(barred) > 2 and barred[find(barred, keys[i])] != EMPTY:
            return False
        if rules.simple and keys[i] == keys[(i + 1) % count]:
            return False
    if offsets is not None:
        log_ratio = 0.0
        for i in range(count):
            mate = port[ends[i] ^ 1]
            log_ratio += log_offset(offsets, arrivals[i], mate)
            log_ratio -= log_offset(offsets, port[ends[i]], mate)
        # A number is drawn even where the trade is sure, lest rounding shift all later draws.
        if uniform(stream) >= math.exp(min(log_ratio, 0.0)):
            return False
    for i in range(count):
        end = ends[i]
        if rules.simple:
            remove(barred, barred, find(barred, dyad_key(port[end], port[end ^ 1])))
            barred[find(barred, keys[i])] = keys[i]
        port[end] = arrivals[i]
    return True
