"""Each network's rates by block pair, and how far they can be trusted among hubs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..diagnosis.theta_limits import log_odds_limits, pair_sums
from ..expected.fitting import expected_at
from ..families.base import Entries
from ..families.exchangeable import Exchangeable
from ..network.compact import Network
from ..runtime.types import Array

ROUNDS = 100  # of proportional fitting, in which each step is two sums


def by_block_pair(
    networks: Sequence[Network], labels: Sequence[Array], entries: Sequence[Entries]
) -> Array:
    """Return the totals: networks × k × k."""
    return np.array(
        [
            network.dyads.sum_between(z, network.dyads.ends(own.dyads), own.amounts)
            for network, z, own in zip(networks, labels, entries, strict=True)
        ],
        np.float64,
    )


def dyads_by_block_pair(networks: Sequence[Network], labels: Sequence[Array]) -> Array:
    return np.array([each.dyads.count_between(z) for each, z in zip(networks, labels, strict=True)])


def overall_factors(totals: Array, n_dyads: Array) -> Array:
    """Fit the rates as a network's factor times a block pair's. The largest factor is 1.

    Plain densities would also differ where only the groups' sizes do.
    """
    totals, n_dyads = (each.reshape(len(each), -1) for each in (totals, n_dyads))
    factors, units = np.ones(len(totals)), totals.sum(axis=1)
    totals = divided(totals, units[:, None])  # so that each weighs the same, whatever its units
    for _ in range(ROUNDS):
        rates = divided(totals.sum(axis=0), factors @ n_dyads)
        factors = divided(totals.sum(axis=1), n_dyads @ rates)
    return divided(factors * units, (factors * units).max())


def ratio_limits(
    networks: Sequence[Network],
    labels: Sequence[Array],
    entries: Sequence[Entries],
    is_paired: bool,
) -> tuple[Array, Array]:
    """Return 95% limits for the second network's total over the first's, k × k.

    They are Clopper and Pearson's for its share p of both, at totals that are divided by a design
    effect, as in `diagnosis/theta_limits.py`. The error of p is that of Σ (1 − p) x₂ − p x₁.
    """
    # Each network is counted in its own usual edge, so that neither one's units matter.
    squares = by_block_pair(networks, labels, [e._replace(amounts=e.amounts**2) for e in entries])
    totals = by_block_pair(networks, labels, entries)
    units = np.where(totals > 0, divided(squares, totals), divided(squares, totals).max(axis=0))
    first, second = totals = divided(totals, units)
    both = totals.sum(axis=0)
    share = divided(second, both)
    terms = []
    for network, z, own, slopes in zip(
        networks, labels, entries, divided(np.array([-share, 1 - share]), units), strict=True
    ):
        tails, heads = network.dyads.ends(own.dyads)
        terms.append(own._replace(amounts=own.amounts * slopes[z[tails], z[heads]]))
    if is_paired:  # what the networks have in common cancels
        terms = [Entries(*map(np.concatenate, zip(*terms, strict=True)))]
    variance = sum(map(clustered_variances, networks, labels, terms))
    # A pseudo-count of one edge matters only where the edges are few.
    effect = (variance + 1) / (both * share * (1 - share) + 1)
    with np.errstate(over="ignore"):  # a total of 0 leaves no upper limit
        lower, upper = np.exp(log_odds_limits(second / effect, first / effect))
    factor = np.where(both > 0, divided(units[1], units[0]), 1)
    return lower * factor, upper * factor


def clustered_variances(network: Network, labels: Array, entries: Entries) -> Array:
    """Return the variance of each block pair's total of any real values, clustered by node."""
    real = replace(network, family=Exchangeable(), entries=entries.summed())
    return pair_sums(expected_at(real, labels), labels, None).variances[0]


def divided(above: Array | float, below: Array | float) -> Array:
    """Give 0 where there is nothing to divide among."""
    shape = np.broadcast(above, below).shape
    return np.divide(above, below, out=np.zeros(shape), where=np.greater(below, 0))
