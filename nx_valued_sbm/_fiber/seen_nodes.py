"""Draws in which every node has an edge, for data that list only the nodes that were seen.

A field table has no column for a species that was never caught, and an edge list has no node
without a tie. Such data are a sample from the model *given* that no node is empty. So are these
draws: one interaction moves at a time, by Metropolis's rule, and never takes a node's last edge.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import xlog1py

from .._runtime.hash_table import EMPTY, find, new_table, remove
from .._runtime.jit import helper, kernel
from .._runtime.rng import below, uniform
from .._runtime.types import Array, Integer
from .fiber import Fiber, Graphs
from .moves import add_one, arrival_rates, chances_on_the_fiber
from .ranks import Pairs, locate

# If the model expects so many empty nodes, it has none in only one graph of seven.
_MANY_UNSEEN = 2.0


def has_only_seen_nodes(fiber: Fiber) -> bool:
    """Say whether the data lack the empty nodes that the model would give them."""
    if fiber.family.models_missing:
        return False
    is_kept = _must_have_edges(fiber)
    return bool(is_kept.any() and _chances_of_no_edge(fiber)[is_kept].sum() >= _MANY_UNSEEN)


def _must_have_edges(fiber: Fiber) -> Array:
    """Flag the nodes of each side that has no empty one. A table may list all sites, say."""
    network = fiber.network
    is_empty = np.bincount(np.concatenate(network.ends), minlength=network.n) == 0
    return ~np.isin(network.node_sides, network.node_sides[is_empty])


def _chances_of_no_edge(fiber: Fiber) -> Array:
    """Return each node's."""
    urn, listing = fiber.urn, fiber.listing

    def logs_of_none(means: Array, exposure: Array | float) -> Array:
        if urn.trials:
            return xlog1py(urn.trials * exposure, -np.minimum(means / (urn.trials * exposure), 1))
        if math.isfinite(urn.shape):
            return -urn.shape * exposure * np.log1p(means / (urn.shape * exposure))
        return -means

    if listing:
        logs = logs_of_none(listing.means.sum(axis=0), listing.dyads.exposure)
        ends = np.append(listing.dyads.tails, listing.dyads.heads)
        return np.exp(np.bincount(ends, np.tile(logs, 2), fiber.network.n))
    logs = fiber.n_dyads * logs_of_none(fiber.contents.totals.sum(axis=0) / fiber.n_dyads, 1.0)
    by_block = np.bincount(np.concatenate(fiber.pair_blocks), np.tile(logs, 2), fiber.k)
    return np.exp(by_block / fiber.block_totals.sizes)[fiber.by_node(fiber.group)[0]]


class _Rules(NamedTuple):
    """Dyads are numbered pair by pair.

    One that holds g draws an interaction with the pull (base + slope × g) × factors[g]. Where all
    dyads are alike, `bases` and `slopes` have one number, and `tails` and `heads` none.
    """

    pairs: Pairs
    first_dyads: Array  # of each pair
    tails: Array  # the ports of each dyad
    heads: Array
    bases: Array
    slopes: Array
    factors: Array  # of which the last stands for all further counts
    nodes: Array  # of each port
    least_degrees: Array  # of each node
    pair_of: Array  # of each interaction
    by_pair: Array  # the interactions in the order of their pairs, if they differ in label or value


class SeenNodesMoves:
    def __init__(self, fiber: Fiber) -> None:
        listing, counts = fiber.listing, fiber.contents.units
        first_dyads = np.cumsum(fiber.n_dyads) - fiber.n_dyads
        tails = heads = np.zeros(0, np.uint32)
        if listing:
            order = listing.by_pair[0]
            tails, heads = listing.tails[order], listing.heads[order]
            dyads = np.argsort(order)[listing.dyads.places(fiber.network.entries.dyads)]
        else:
            dyads = first_dyads[fiber.entry_pairs] + fiber.observed_ranks
        self.start = np.repeat(dyads, counts)
        pair_of = np.repeat(fiber.entry_pairs, counts)
        are_distinct = fiber.family.is_real or fiber.family.n_labels > 1
        self._rules = _Rules(
            fiber.pairs,
            first_dyads,
            tails,
            heads,
            *_pulls(fiber),
            nodes=fiber.node,
            least_degrees=_must_have_edges(fiber).astype(np.int64),
            pair_of=pair_of,
            by_pair=np.argsort(pair_of, kind="stable") if are_distinct else pair_of[:0],
        )

    @staticmethod
    def slowdown(fiber: Fiber, means: Array) -> float:
        return 1.0

    def advance(self, states: Array, dyads: Array, steps: int) -> int:
        """Take `steps` steps from each row of `dyads`, and count those that were accepted."""
        keys, degrees = new_table(dyads.shape[1]), np.empty_like(self._rules.least_degrees)
        return _move(states, dyads, steps, self._rules, keys, np.empty_like(keys), degrees)

    def write(self, dyads: Array, graphs: Graphs) -> None:
        _write(dyads, self._rules, graphs)


def _pulls(fiber: Fiber) -> tuple[Array, Array, Array]:
    """Return the bases, slopes and factors of (g + 1) h(g + 1) / h(g), for the base measure h."""
    urn, listing, factors = fiber.urn, fiber.listing, np.ones(1)
    order = listing.by_pair[0] if listing else np.zeros(1, np.int64)
    sizes = listing.sizes[order] if listing else np.array([max(urn.trials, 1.0)])
    if urn.trials:
        odds = np.ones(len(sizes))
        if fiber.regressions:
            chances = chances_on_the_fiber(fiber)
            odds = chances / (1 - chances)
        return sizes * odds, -odds, factors
    if math.isfinite(urn.shape):
        return urn.shape * sizes, np.ones(len(sizes)), factors
    if (logs := arrival_rates(fiber)) is not None:
        factors = np.exp(np.minimum(logs, 700))  # 0 and nearly infinite at the support's two ends
    return listing.means[0][order] if listing else sizes, np.zeros(len(sizes)), factors


@helper
def _ports(rules: _Rules, pair: Integer, dyad: Integer) -> tuple[Integer, Integer]:
    if len(rules.tails):
        return np.int64(rules.tails[dyad]), np.int64(rules.heads[dyad])
    tail, head = locate(rules.pairs, pair, dyad - rules.first_dyads[pair])
    return np.int64(tail), np.int64(head)


@helper
def _pull(rules: _Rules, dyad: Integer, held: Integer) -> float:
    at = min(dyad, len(rules.bases) - 1)
    factor = rules.factors[min(held, len(rules.factors) - 1)]
    return float((rules.bases[at] + rules.slopes[at] * held) * factor)


@helper
def _add_to_degrees(
    rules: _Rules, degrees: Array, pair: Integer, dyad: Integer, change: int
) -> bool:
    """Say whether both nodes still have the edges that they must."""
    tail, head = _ports(rules, pair, dyad)
    u, v = rules.nodes[tail], rules.nodes[head]
    degrees[u] += change
    degrees[v] += change
    return bool(degrees[u] >= rules.least_degrees[u] and degrees[v] >= rules.least_degrees[v])


@kernel
def _move(
    states: Array, dyads: Array, steps: int, rules: _Rules, keys: Array, held: Array, degrees: Array
) -> int:
    """`dyads` is draws × interactions. `keys` and `held` are a hash table of the dyads' counts."""
    accepted = 0
    for row in range(len(states)):
        stream, dyad = states[row : row + 1], dyads[row]
        keys[:] = EMPTY
        degrees[:] = 0
        for each in range(len(dyad)):
            add_one(keys, held, find(keys, dyad[each]), dyad[each])
            _add_to_degrees(rules, degrees, rules.pair_of[each], dyad[each], 1)
        for _ in range(steps):
            mover = below(stream, len(dyad))
            pair, source = rules.pair_of[mover], dyad[mover]
            target = rules.first_dyads[pair] + below(stream, int(rules.pairs.n_dyads[pair]))
            old, new = find(keys, source), find(keys, target)
            there = _pull(rules, target, 0 if keys[new] == EMPTY else held[new])
            if old == new or uniform(stream) * _pull(rules, source, held[old] - 1) >= there:
                continue
            _add_to_degrees(rules, degrees, pair, target, 1)
            if _add_to_degrees(rules, degrees, pair, source, -1):
                add_one(keys, held, new, target)
                held[old] -= 1
                if held[old] == 0:
                    remove(keys, held, old)
                dyad[mover] = target
                accepted += 1
            else:
                _add_to_degrees(rules, degrees, pair, source, 1)
                _add_to_degrees(rules, degrees, pair, target, -1)
        # Labels and values then change places within each pair, which moves no edge.
        first = 0
        for at in range(len(rules.by_pair)):
            one = rules.by_pair[at]
            if rules.pair_of[one] != rules.pair_of[rules.by_pair[first]]:
                first = at
            other = rules.by_pair[first + below(stream, at - first + 1)]
            dyad[one], dyad[other] = dyad[other], dyad[one]
    return accepted


@kernel
def _write(dyads: Array, rules: _Rules, graphs: Graphs) -> None:
    for row in range(len(dyads)):
        for each in range(dyads.shape[1]):
            ports = _ports(rules, rules.pair_of[each], dyads[row, each])
            graphs.tails[row, each], graphs.heads[row, each] = ports
