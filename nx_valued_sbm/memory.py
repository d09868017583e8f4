"""How much memory a call needs. It is estimated, and refused, before any of it is allocated.

Each stage holds a few arrays for every edge, and for every *cell*: a node with a block and a label.
The bytes for each were measured, and rounded up. `tests/runtime/test_memory.py` holds them to it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .effort import is_too_sparse_to_list
from .fiber.draw_size import hurdle_remedy
from .network.compact import Network, Networks
from .runtime.limits import check_memory
from .runtime.types import BlockCount
from .runtime.workers import Workers

_FEWER_BLOCKS = "Use fewer blocks (k or blocks), or test a subgraph."


class Need(NamedTuple):
    """Bytes at the peak of one stage."""

    shared: float
    per_thread: float
    remedy: str = _FEWER_BLOCKS


def for_result(network: Networks, k: BlockCount) -> Need:
    n_bytes = 100 * _cells(network, k) + 200 * _entries(network) + 500 * network.n
    return Need(n_bytes + _of_tables(network), 0)


def for_search(network: Networks, k: BlockCount) -> Need:
    return Need(60 * _entries(network), _of_search(network, k, _entries(network)))


def for_path(network: Networks, k: int) -> Need:
    """A path begins at k blocks, and keeps the nodes' labels at each of some 40 levels."""
    n_tables = sum(2 * (each.family.n_labels + 5) * (1 + each.directed) for each in network.each)
    per_thread = 200 * _entries(network) + 400 * network.n + 8 * n_tables * k**2
    return Need(150 * _entries(network), per_thread)


def for_draws(network: Networks, k: BlockCount, n_edges: float, per_edge: int = 130) -> Need:
    """A drawn graph has room for `n_edges`."""
    n_entries = _entries(network)
    n_bytes = 60 * _cells(network, k) + 100 * n_entries + per_edge * n_edges + _of_tables(network)
    remedy = _FEWER_BLOCKS
    if n_edges > 2 * n_entries:
        remedy = hurdle_remedy(max(network.each, key=lambda each: each.n_interactions), n_edges)
    return Need(100 * n_entries, n_bytes, remedy)


def for_networkx(network: Networks, n_edges: float) -> Need:
    """Each drawn graph is made into networkx's dictionaries."""
    return for_draws(network, 1, n_edges + network.n, per_edge=700)


def for_panel(network: Networks, n_edges: float) -> Need:
    return for_draws(network, 1, n_edges, per_edge=200)


def for_refits(network: Networks, k: BlockCount, n_edges: float) -> Need:
    draws, search = for_draws(network, k, n_edges), for_search(network, k)
    n_bytes = max(draws.per_thread, _of_search(network, k, max(n_edges, _entries(network))))
    return Need(draws.shared + search.shared, n_bytes + 100 * n_edges, draws.remedy)


def for_permutations(networks: Sequence[Network], n_blocks: int, is_paired: bool) -> Need:
    """An entry counts in its block pair, and if the networks are paired at both of its nodes."""
    n_terms = sum(len(each.entries.dyads) * (1 + each.family.is_real) for each in networks)
    n_terms *= 3 if is_paired else 1
    n_cells = min(n_terms, 4 * n_blocks * (n_blocks + networks[0].n * is_paired))
    return Need(150 * n_terms, 40 * n_cells * len(networks))


def reserve(workers: Workers, *stages: Need) -> None:
    """Refuse a call if a stage would not fit. If it would on fewer threads, use only those."""
    for shared, per_thread, remedy in sorted(stages, key=lambda each: -sum(each[:2])):
        spare = check_memory(shared + per_thread, remedy)
        if spare < (workers.n_threads - 1) * per_thread:
            workers.set_threads(1 + int(spare / per_thread))


def _of_search(network: Networks, k: BlockCount, n_edges: float) -> float:
    per_edge = 350 + 16 * int(np.sum(k))  # belief propagation keeps each block's message, both ways
    n_bytes = 60 * _cells(network, k) + per_edge * n_edges + _of_tables(network)
    for each in network.each:
        if each.family.degree_corrected and not is_too_sparse_to_list(each):
            n_bytes += 120 * each.n_dyads
    return n_bytes


def _of_tables(network: Networks) -> int:
    """A few tables have a number for each two nodes, but only up to about a thousand of them."""
    return 100 * min(max(each.n * (1 + each.directed) for each in network.each), 1000) ** 2


def _cells(network: Networks, k: BlockCount) -> int:
    n_blocks, n_layers = int(np.sum(k)), 0
    for each in network.each:
        family = each.family
        n_layers += (family.n_labels + (family.has_labels or len(family.parts) > 1)) * (
            1 + each.directed
        )
    return (network.n + 2 * n_blocks) * n_blocks * n_layers


def _entries(network: Networks) -> float:
    return sum(map(_entries_of_one, network.each))


def _entries_of_one(network: Network) -> float:
    if network.listed:  # a regression keeps a few copies of each covariate
        by_dyad = network.family.n_labels + len(network.covariate_names) / 10
        for _ in network.family.parts[1:]:  # each has a regression of its own
            by_dyad += 0.3 + 0.4 * len(network.entries.dyads) / network.n_dyads
        return network.n_dyads * by_dyad
    return len(network.entries.dyads) + network.dyads.n_missing
