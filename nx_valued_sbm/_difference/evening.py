"""Take one overall factor out of networks, so that only other differences are left.

The factor can multiply three things, and each has its own way to be taken out.

1. Events, which are counted. The units of the denser networks are thinned at random.
2. Edges, whatever their weights. They are thinned whole, and weights have a factor of their own.
3. Clusters of events, or seasons that are summed. No thinning then gives the sparser network's law,
   so values are divided by the factor, and only their means are compared.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from .._families.base import Entries
from .._families.real import Exchangeable
from .._network.network import Network
from .._runtime.budget import MAX_TOTAL
from .._runtime.types import Array
from .permuting import Permutations
from .values import (
    ROUNDS,
    Measure,
    by_block_pair,
    divided,
    dyads_by_block_pair,
    overall_factors,
    totalled,
)

_MOST_LEAST_COUNT, _ROUNDING = 20, 1e-5
_LEVEL_OF_A_SIGN = 0.05  # at which the values rule a thinning out


class Thinning(NamedTuple):
    networks: Sequence[Network]
    scales: Array | None  # that divide the weights of whole edges. With none, units are thinned.

    def thinned(self, labels: Sequence[Array], rng: np.random.Generator) -> list[Network]:
        return _evened(self.networks, labels, self.scales, rng)


def has_only_edges(networks: Sequence[Network]) -> bool:
    """Say whether the values are labels or 0/1, of which a factor can only multiply the number."""
    if not all(each.family.takes_numbers for each in networks):
        return True
    return all(not each.family.is_real and (each.entries.amounts == 1).all() for each in networks)


def thinnings(
    networks: Sequence[Network], labels: Sequence[Array], is_paired: bool
) -> Iterator[list[Thinning]]:
    """Yield the thinning of events, if they can be counted, and then those of whole edges."""
    if counts := _as_counts(networks):
        yield [Thinning(counts, None)]
    real = [replace(each, family=Exchangeable(), entries=totalled(each)) for each in networks]
    yield [Thinning(real, scales) for scales in _plausible_scales(real, labels, is_paired)]


def is_plausible(
    thinning: Thinning, labels: Sequence[Array], is_paired: bool, rng: np.random.Generator
) -> bool:
    """Say whether thinned networks show no sign that the factor is on something else.

    Their values must be equally spread out. And if clusters were taken for edges, then the network
    that was denser has fewer and heavier edges in the dense block pairs, where clusters overlap.
    """
    networks = thinning.thinned(labels, rng)
    values = [each._replace(amounts=abs(each.amounts)) for each in map(totalled, networks)]

    def gaps_and_variances(amounts: list[Array]) -> tuple[Array, Array]:
        pairs = zip(values, amounts, strict=True)
        measure = Measure("", [each._replace(amounts=own.round(9)) for each, own in pairs], False)
        return Permutations(networks, labels, [measure], is_paired, False).over_all_cells()

    gaps, variances = gaps_and_variances(_spread(networks, labels, values))
    if chdtrc(len(networks) - 1, divided(gaps**2, variances).sum()) < _LEVEL_OF_A_SIGN:
        return False
    if thinning.scales is None:
        return True
    gaps, variances = gaps_and_variances(_overlap(networks, labels, values))
    contrast = np.log([len(each.entries.dyads) / each.n_dyads for each in thinning.networks])
    contrast = (contrast - divided(contrast @ variances, variances.sum())).round(9)
    return bool(
        ndtr(-divided(contrast @ gaps, np.sqrt(contrast**2 @ variances))) > _LEVEL_OF_A_SIGN
    )


def _spread(
    networks: Sequence[Network], labels: Sequence[Array], values: list[Entries]
) -> list[Array]:
    """Among values with one mean, the sum of the roots is lower the more they are spread out."""
    totals = by_block_pair(networks, labels, values)
    factors = overall_factors(totals, dyads_by_block_pair(networks, labels))
    sizes = [divided(each.amounts, factor) for each, factor in zip(values, factors, strict=True)]
    pooled = np.concatenate(sizes)
    # What is linear in the values is equal in all networks, and would only add noise.
    centred = pooled - pooled.sum() / sum(each.n_dyads for each in networks)
    slope = divided(centred @ np.sqrt(pooled), centred @ pooled)
    return [divided(np.sqrt(own) - slope * own, np.sqrt(pooled.max(initial=0))) for own in sizes]


def _overlap(
    networks: Sequence[Network], labels: Sequence[Array], values: list[Entries]
) -> list[Array]:
    """Score each edge by its block pair's density: for it if it is heavy, and else against it."""
    edges = [each._replace(amounts=np.ones(len(each.dyads))) for each in values]
    n_edges = by_block_pair(networks, labels, edges).sum(axis=0)
    densities = divided(n_edges, dyads_by_block_pair(networks, labels).sum(axis=0))
    logs, places = [], []
    for network, own, (dyads, _, amounts) in zip(networks, labels, values, strict=True):
        tails, heads = network.dyads.ends(dyads)
        places.append(densities[own[tails], own[heads]])
        logs.append(np.log(amounts, out=np.zeros(len(amounts)), where=amounts > 0))
    all_logs, all_places = np.concatenate(logs), np.concatenate(places)
    if not len(all_logs):
        return logs
    heaviness = [divided(own - all_logs.mean(), all_logs.std().round(9)) - 1 for own in logs]
    return [x * (y - all_places.mean()) for x, y in zip(heaviness, places, strict=True)]


def relative_values(networks: Sequence[Network], labels: Sequence[Array]) -> Measure | None:
    """Return each network's values over its factor, or None if any is negative."""
    values = list(map(totalled, networks))
    if any((each.amounts < 0).any() for each in values):
        return None
    totals = by_block_pair(networks, labels, values)
    factors = overall_factors(totals, dyads_by_block_pair(networks, labels))
    pairs = zip(values, factors, strict=True)
    return Measure("values", [each._replace(amounts=each.amounts / own) for each, own in pairs])


def _as_counts(networks: Sequence[Network]) -> list[Network] | None:
    """Return real weights as the counts that they are multiples of, or None if there are none."""
    counted = []
    for network in networks:
        dyads, labels, amounts = totalled(network)
        if amounts.min() <= 0 or (counts := _whole_multiples(amounts)) is None:
            return None
        entries = Entries(dyads, labels, counts)
        family = Exchangeable() if network.family.is_real else network.family
        counted.append(replace(network, family=family, entries=entries))
    return counted


def _whole_multiples(amounts: Array) -> Array | None:
    """Counts may have been divided by the days that a season lasted, say."""
    for unit in (1.0, *(amounts.min() / np.arange(1, _MOST_LEAST_COUNT + 1))):
        counts = np.round(amounts / unit)
        margin = np.minimum(_ROUNDING * counts, 0.01)
        if (abs(amounts / unit - counts) <= margin).all() and counts.sum() <= MAX_TOTAL:
            return counts
    return None


def _evened(
    networks: Sequence[Network],
    labels: Sequence[Array],
    scales: Array | None,
    rng: np.random.Generator,
) -> list[Network]:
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


def _plausible_scales(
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
    """Fit the terms to the changes on edges that each network shares with the one before it.

    They are NaN if two share none.
    """
    gaps = [0.0]
    for first, second in pairwise(logs):
        dyads, here, there = np.intersect1d(first.dyads, second.dyads, return_indices=True)
        changes = second.amounts[there] - first.amounts[here]
        tails, heads = network.dyads.ends(dyads)
        pairs = network.dyads.number(labels[tails], labels[heads])
        gaps.append(_weighted_median(changes, pairs) if len(dyads) else np.nan)
    return np.cumsum(gaps)


def _weighted_median(changes: Array, pairs: Array) -> float:
    """A block pair whose weights hardly change tells the factor best, so it counts for more."""
    pairs = np.unique(pairs, return_inverse=True)[1]
    spreads = np.bincount(pairs, abs(changes - np.median(changes))) / np.bincount(pairs)
    order = np.argsort(changes)
    below = np.cumsum(1 / (spreads[pairs[order]] + 1e-9))
    return float(changes[order[np.searchsorted(below, below[-1] / 2)]])
