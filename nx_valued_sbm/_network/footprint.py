"""How much memory a network's results need.

Each stage holds a few arrays for every edge, and for every *cell*: a node with a block and a label.
The bytes for each were measured, and rounded up. The tests hold them to it.
"""

import numpy as np

from .._runtime.budget import Need
from .._runtime.types import BlockCount
from .network import Network, Networks


def for_result(network: Networks, k: BlockCount) -> Need:
    n_bytes = 100 * count_cells(network, k) + 200 * count_entries(network) + 500 * network.n
    return Need(n_bytes + bytes_of_tables(network), 0)


def bytes_of_tables(network: Networks) -> int:
    """A few tables have a number for each two nodes, but only up to about a thousand of them."""
    return 100 * min(max(each.n * (1 + each.directed) for each in network.each), 1000) ** 2


def count_cells(network: Networks, k: BlockCount) -> int:
    n_blocks, n_layers = int(np.sum(k)), 0
    for each in network.each:
        family = each.family
        n_layers += (family.n_labels + (family.has_labels or len(family.parts) > 1)) * (
            1 + each.directed
        )
    return (network.n + 2 * n_blocks) * n_blocks * n_layers


def count_entries(network: Networks) -> float:
    return sum(map(_entries_of_one, network.each))


def _entries_of_one(network: Network) -> float:
    if network.listed:  # a regression keeps a few copies of each covariate
        by_dyad = network.family.n_labels + len(network.covariate_names) / 10
        for _ in network.family.parts[1:]:  # each has a regression of its own
            by_dyad += 0.3 + 0.4 * len(network.entries.dyads) / network.n_dyads
        return network.n_dyads * by_dyad
    return len(network.entries.dyads) + network.dyads.n_missing
