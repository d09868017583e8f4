"""Take one overall factor out of networks, so that only other differences are left.

The denser are thinned at random to the density of the sparsest. With the true factor, a thinned
network has the sparsest one's law if its values are 0/1, Poisson, or Poisson in bursts. Real
weights are thinned whole, and are then divided by a factor of their own.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ..families.base import Entries
from ..families.exchangeable import Exchangeable
from ..network.compact import Network
from ..runtime.limits import MAX_TOTAL
from ..runtime.types import Array
from .rates import ROUNDS, by_block_pair, divided, dyads_by_block_pair, overall_factors
from .values import totalled

_MOST_LEAST_COUNT, _ROUNDING = 20, 1e-5


def as_counts(networks: Sequence[Network]) -> list[Network] | None:
    """Return real weights as the counts that they are multiples of, or None if there are none."""
    counted = []
    for network in networks:
        dyads, labels, amounts = totalled(network)
        if amounts.min() <= 0 or (counts := _whole_multiples(amounts)) is None:
            return None
        entries = Entries(dyads, labels, counts)
        counted.append(replace(network, family=Exchangeable(), entries=entries))
    return counted


def _whole_multiples(amounts: Array) -> Array | None:
    """Counts may have been divided by the days that a season lasted, say."""
    for unit in (1.0, *(amounts.min() / np.arange(1, _MOST_LEAST_COUNT + 1))):
        counts = np.round(amounts / unit)
        margin = np.minimum(_ROUNDING * counts, 0.01)
        if (abs(amounts / unit - counts) <= margin).all() and counts.sum() <= MAX_TOTAL:
            return counts
    return None


def evened(
    networks: Sequence[Network],
    labels: Sequence[Array],
    scales: Array | None,
    rng: np.random.Generator,
) -> list[Network]:
    """Thin whole edges, and divide their weights by `scales`. With none, thin the counts' units."""
    if any(network.family.is_real for network in networks):
        networks = [
            replace(each, family=Exchangeable(), entries=totalled(each)) for each in networks
        ]
    units = [totalled(each) for each in networks]
    if scales is not None:
        units = [each._replace(amounts=np.ones(len(each.dyads))) for each in units]
    totals = by_block_pair(networks, labels, units)
    factors, even = overall_factors(totals, dyads_by_block_pair(networks, labels)), []
    for i, (network, share) in enumerate(zip(networks, factors.min() / factors, strict=True)):
        dyads, kinds, amounts = network.entries
        if scales is None:
            kept = rng.binomial(amounts.astype(np.int64), share)
            amounts = 1.0 * kept
        else:
            kept, amounts = rng.binomial(1, share, len(dyads)), amounts / scales[i]
        entries = Entries(*(each[kept > 0] for each in (dyads, kinds, amounts)))
        even.append(replace(network, entries=entries))
    return even


def plausible_scales(
    networks: Sequence[Network], labels: Sequence[Array], is_paired: bool
) -> list[Array]:
    """Return estimates of the factors in the networks' weights.

    Least squares suits weights that are drawn afresh. Where they persist, its small error would
    shift all unchanged weights the same way, and a test sees that however small it is.
    """
    logs = []
    for dyads, _, amounts in map(totalled, networks):
        logs.append(Entries.of_numbers(dyads[amounts != 0], np.log(abs(amounts[amounts != 0]))))
    found = [_by_least_squares(networks, labels, logs)]
    if is_paired:
        found.append(_by_medians(networks[0], labels[0], logs))
    return [np.exp(each) for each in found if not np.isnan(each).any()]


def _by_least_squares(
    networks: Sequence[Network], labels: Sequence[Array], logs: list[Entries]
) -> Array:
    """Fit each logarithm as a network's term plus a block pair's."""
    ones = [each._replace(amounts=np.ones(len(each.dyads))) for each in logs]
    sums, counts = (
        by_block_pair(networks, labels, each).reshape(len(logs), -1) for each in (logs, ones)
    )
    terms = np.zeros(len(networks))
    for _ in range(ROUNDS):
        of_pairs = divided(sums.sum(axis=0) - terms @ counts, counts.sum(axis=0))
        terms = divided(sums.sum(axis=1) - counts @ of_pairs, counts.sum(axis=1))
    return terms


def _by_medians(network: Network, labels: Array, logs: list[Entries]) -> Array:
    """Fit the terms to the changes on edges that two networks have. NaN if two have none."""
    gaps = np.zeros((len(logs), len(logs)))
    for (i, first), (j, second) in combinations(enumerate(logs), 2):
        dyads, here, there = np.intersect1d(first.dyads, second.dyads, return_indices=True)
        changes = first.amounts[here] - second.amounts[there]
        tails, heads = network.dyads.ends(dyads)
        pairs = network.dyads.number(labels[tails], labels[heads])
        gaps[i, j] = _weighted_median(changes, pairs) if len(dyads) else np.nan
    return (gaps - gaps.T).mean(axis=1)


def _weighted_median(changes: Array, pairs: Array) -> float:
    """A block pair whose weights hardly change tells the factor best, so it counts for more."""
    pairs = np.unique(pairs, return_inverse=True)[1]
    spreads = np.bincount(pairs, abs(changes - np.median(changes))) / np.bincount(pairs)
    order = np.argsort(changes)
    below = np.cumsum(1 / (spreads[pairs[order]] + 1e-9))
    return float(changes[order[np.searchsorted(below, below[-1] / 2)]])
