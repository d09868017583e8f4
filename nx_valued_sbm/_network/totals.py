"""The sufficient statistics of a network under a partition."""

from dataclasses import dataclass, replace

import numpy as np

from .._families.base import EdgeValues, Family
from .._families.named import encode
from .._runtime.budget import check_model_size
from .._runtime.types import Array
from .network import Network


@dataclass(frozen=True)
class BlockTotals:
    """Counts by block pair. They are symmetric unless the network is directed."""

    sizes: Array  # nodes by block
    n_dyads: Array  # observed dyads, k × k
    exposure: Array  # their total exposure, which is their number unless they have their own
    totals: Array  # labels × k × k
    pairs: Array  # k × k flags: the pairs that have observed dyads, each pair once

    @property
    def means(self) -> Array:
        """The mean for one unit of exposure, by label. It is 0 where no dyad was observed."""
        return self.totals / np.where(self.n_dyads > 0, self.exposure, 1)


def block_totals(network: Network, labels: Array) -> BlockTotals:
    """Sum the network over the block pairs of a partition, whose blocks may be empty."""
    sizes = np.bincount(labels)
    k, n_labels = len(sizes), network.family.n_labels
    check_model_size(network.n, k, n_labels)
    dyads, entries, (tails, heads) = network.dyads, network.entries, network.ends
    n_dyads = dyads.count_between(labels)
    starts = np.searchsorted(entries.labels, np.arange(n_labels + 1))
    by_label = map(slice, starts, starts[1:])
    totals = np.array(
        [dyads.sum_between(labels, (tails[at], heads[at]), entries.amounts[at]) for at in by_label]
    )
    exposure = dyads.exposure_between(labels) if network.listed else n_dyads
    pairs = n_dyads > 0
    return BlockTotals(
        sizes,
        n_dyads,
        exposure,
        totals.astype(np.float64),
        pairs if network.directed else np.triu(pairs),
    )


def fitted_at(network: Network, labels: Array) -> Network:
    """Return the network with any parameter that its family estimates fitted to a partition."""
    if not network.family.estimated:
        return network
    sums = block_totals(network, labels)
    by_pair = sums.totals[0, sums.pairs], sums.exposure[sums.pairs]
    listed, entries = network.listed, network.entries
    exposure = listed.exposure[listed.places(entries.dyads)] if listed else None
    return replace(network, family=network.family.fitted(entries, *by_pair, exposure))


def with_no_edge(network: Network, totals: BlockTotals) -> Array:
    """Return the totals by label, followed by that of "no edge" where the family has it."""
    if not network.family.has_labels:
        return totals.totals
    rest = network.family.urn.trials * totals.exposure - totals.totals.sum(axis=0)
    return np.concatenate([totals.totals, rest[None]])


def with_family(network: Network, family: Family | None) -> Network:
    """Both must take numbers. None stands for the paper's family for these values."""
    numbers, listed, dyads = network.entries.dyads, network.listed, network.dyads
    exposure = listed.exposure[listed.places(numbers)] if listed and listed.has_exposure else None
    values, has_covariates = (
        network.family.weights(network.entries.amounts),
        bool(network.covariate_names),
    )
    edges = EdgeValues(
        values, numbers, dyads.missing, dyads.n_possible, str, exposure, has_covariates
    )
    family, entries = encode(family, edges)
    return fitted_at(replace(network, family=family, entries=entries), network.node_sides)
