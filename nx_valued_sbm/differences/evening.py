"""Take one overall factor out of networks, so that only other differences are left.

The denser are thinned at random to the density of the sparsest. With the true factor, a thinned
network has the sparsest one's law if its values are 0/1, Poisson, or Poisson in bursts. Real
weights are thinned whole, and are then divided by a factor of their own.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..families.base import Entries
from ..families.exchangeable import Exchangeable
from ..network.compact import Network
from ..runtime.limits import MAX_TOTAL
from ..runtime.types import Array
from .rates import ROUNDS, by_block_pair, divided, dyads_by_block_pair, overall_factors
from .values import totalled


def are_counts(networks: Sequence[Network]) -> bool:
    values = np.concatenate([totalled(network).amounts for network in networks])
    return bool(((values > 0) & (values % 1 == 0)).all() and values.sum() <= MAX_TOTAL)


def evened(
    networks: Sequence[Network], labels: Sequence[Array], by_units: bool, rng: np.random.Generator
) -> list[Network]:
    """`by_units` thins the units of counts one by one, and otherwise whole edges."""
    if any(network.family.is_real for network in networks):
        networks = [
            replace(each, family=Exchangeable(), entries=totalled(each)) for each in networks
        ]
    units = [totalled(each) for each in networks]
    if not by_units:
        units = [each._replace(amounts=np.ones(len(each.dyads))) for each in units]
    totals = by_block_pair(networks, labels, units)
    factors, even = overall_factors(totals, dyads_by_block_pair(networks, labels)), []
    scales = np.ones(len(networks)) if by_units else _scales(networks, labels)
    for network, share, scale in zip(networks, factors.min() / factors, scales, strict=True):
        dyads, kinds, amounts = network.entries
        kept = rng.binomial(amounts.astype(np.int64) if by_units else 1, share, len(dyads))
        amounts = 1.0 * kept if by_units else amounts / scale
        entries = Entries(*(each[kept > 0] for each in (dyads, kinds, amounts)))
        even.append(replace(network, entries=entries))
    return even


def _scales(networks: Sequence[Network], labels: Sequence[Array]) -> Array:
    """Fit the weights' logarithms as a network's term plus a block pair's."""
    held = [
        Entries(*(part[each.entries.amounts != 0] for part in each.entries)) for each in networks
    ]
    sums, counts = (
        by_block_pair(
            networks, labels, [each._replace(amounts=f(abs(each.amounts))) for each in held]
        ).reshape(len(held), -1)
        for f in (np.log, np.ones_like)
    )
    terms = np.zeros(len(networks))
    for _ in range(ROUNDS):
        of_pairs = divided(sums.sum(axis=0) - terms @ counts, counts.sum(axis=0))
        terms = divided(sums.sum(axis=1) - counts @ of_pairs, counts.sum(axis=1))
    return np.exp(terms)
