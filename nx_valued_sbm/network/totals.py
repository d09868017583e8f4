"""The sufficient statistics of a network under a partition."""

from dataclasses import dataclass, replace

import numpy as np

from ..runtime.limits import check_model_size
from ..runtime.types import Array
from .compact import Network


@dataclass(frozen=True)
class BlockTotals:
    """Counts by block pair. They are symmetric unless the network is directed."""

    sizes: Array  # nodes by block
    n_dyads: Array  # observed dyads, k × k
    totals: Array  # labels × k × k
    pairs: Array  # k × k flags: the pairs that have observed dyads, each pair once

    @property
    def means(self) -> Array:
        """The mean on a dyad by label, which is the MLE. It is 0 where no dyad was observed."""
        return self.totals / np.maximum(self.n_dyads, 1)


def block_totals(network: Network, labels: Array) -> BlockTotals:
    """Sum the network over the block pairs of a partition, whose blocks may be empty."""
    sizes = np.bincount(labels)
    k, n_labels = len(sizes), network.family.n_labels
    check_model_size(network.n, k, n_labels)
    n_dyads = np.outer(sizes, sizes)
    np.fill_diagonal(n_dyads, sizes * (sizes - 1) // (1 if network.directed else 2))
    if network.sides is not None:
        sides = network.block_sides(labels)
        n_dyads *= sides[:, None] != sides

    def tally(ends: tuple[Array, Array], layers: Array | int, amounts: Array | None) -> Array:
        cells = (layers * k + labels[ends[0]]) * k + labels[ends[1]]
        sums = np.bincount(cells, amounts, n_labels * k * k).reshape(n_labels, k, k)
        return sums if network.directed else sums + sums.transpose(0, 2, 1) * ~np.eye(k, dtype=bool)

    n_dyads -= tally(np.divmod(network.missing, network.n), 0, None)[0]
    totals = tally(network.ends, network.entries.labels, network.entries.amounts)
    pairs = n_dyads > 0
    return BlockTotals(
        sizes, n_dyads, totals.astype(np.float64), pairs if network.directed else np.triu(pairs)
    )


def fitted_at(network: Network, labels: Array) -> Network:
    """Return the network with any parameter that its family estimates fitted to a partition."""
    if not network.family.estimated:
        return network
    sums = block_totals(network, labels)
    by_pair = sums.totals[0, sums.pairs], sums.n_dyads[sums.pairs]
    return replace(network, family=network.family.fitted(network.entries, *by_pair))


def with_no_edge(network: Network, totals: BlockTotals) -> Array:
    """Return the totals by label, followed by that of "no edge" where the family has it."""
    if not network.family.has_labels:
        return totals.totals
    rest = network.family.urn.trials * totals.n_dyads - totals.totals.sum(axis=0)
    return np.concatenate([totals.totals, rest[None]])
