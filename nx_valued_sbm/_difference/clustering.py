"""Scores of block pairs that allow for their nodes.

A permutation treats dyads as independent. If one node is busier in one network, all its dyads are,
and a block pair's totals vary more than permutations make them. The ratio of the two variances is
the *design effect*. The true variance of a sum of residuals is about

    Σ over nodes (the node's residual)² − Σ over dyads (the dyad's residual)²

(Fafchamps and Gubert 2007), and the second sum alone is its variance if dyads are independent.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, chdtri, fdtrc

from .._families.base import Entries
from .._network.dyads import Dyads
from .._network.network import Network
from .._runtime.types import Array
from .values import Measure, by_block_pair, divided, dyads_by_block_pair

# An estimated design effect is noisy and cannot be below 1, so it costs power where there is none.
# It is used once the nodes vary by so many standard errors more than chance: in all block pairs
# together, or in its own.
_SHOWN_IN_ALL, _SHOWN_IN_ONE = 1.0, 2.5


class Squares(NamedTuple):
    """Sums of squared residuals. Each is a flat k × k."""

    of_nodes: Array
    of_dyads: Array
    noise: Array  # the variance of `of_nodes`, if dyads are independent


class DesignEffects(NamedTuple):
    """Each is a flat k × k."""

    ratios: Array
    freedom: Array  # with which each was estimated

    def corrected(self, scores: Array, n_networks: int) -> Array:
        """Divide chi-square scores by the effects, and allow for the error of those, as F does."""
        scores, contrasts = scores / self.ratios, n_networks - 1
        at = np.isfinite(self.freedom)
        tails = fdtrc(contrasts, self.freedom[at], scores[at] / contrasts)
        scores[at] = np.minimum(scores[at], chdtri(contrasts, tails))
        return scores


def design_effects(
    networks: Sequence[Network], labels: Sequence[Array], measure: Measure, is_paired: bool
) -> DesignEffects:
    squares = (_of_same_nodes if is_paired else _of_different_nodes)(networks, labels, measure)
    excess = squares.of_nodes - 2 * squares.of_dyads
    zscores = divided(excess, np.sqrt(squares.noise))
    in_all = zscores.sum() > _SHOWN_IN_ALL * np.sqrt(np.count_nonzero(squares.noise))
    is_shown = (in_all | (zscores > _SHOWN_IN_ONE)) & (squares.noise > 0)
    ratios = 1 + divided(np.maximum(excess, 0), squares.of_dyads) * is_shown
    # These are Satterthwaite's (1946) degrees of freedom.
    relative_noise = divided(squares.noise, (2 * squares.of_dyads) ** 2)
    freedom = divided(2 * (ratios / (1 + ratios)) ** 2, relative_noise)
    return DesignEffects(ratios, np.where(is_shown, freedom, np.inf))


def corrected_sum(scores: Array, ratios: Array, is_free: Array, n_networks: int) -> float:
    """Sum corrected scores, measures × k², allowing for the nodes that block pairs share.

    Those make the scores correlated, so the sum has fewer degrees of freedom (Rao and Scott 1984).
    """
    k = round(scores.shape[1] ** 0.5)
    # The share of a block pair's variance that comes from the nodes of each of its two blocks.
    shares = (1 - 1 / ratios).reshape(-1, k, k) / 2
    by_block = shares.sum(axis=1) + shares.sum(axis=2)
    squared_correlations = (by_block**2).sum() - ((2 + 2 * np.eye(k)) * shares**2).sum()
    if squared_correlations <= 0:
        return float(scores.sum())
    freedom = np.count_nonzero(is_free) * (n_networks - 1)
    spread = 1 + squared_correlations / np.count_nonzero(is_free)
    tail = chdtrc(freedom / spread, scores.sum() / spread)
    return float(min(scores.sum(), chdtri(freedom, tail)))


def unequal_variances(
    networks: Sequence[Network], labels: Sequence[Array], measure: Measure
) -> Array:
    """Return the factor by which unpaired scores are too large if a small network varies more."""
    n_dyads = dyads_by_block_pair(networks, labels).reshape(len(networks), -1)
    squares = np.array(
        [each.of_dyads for each in map(_of_one_network, networks, labels, measure.entries)]
    )
    weights = divided(n_dyads.sum(axis=0) - n_dyads, n_dyads)
    pooled = squares.sum(axis=0) * (np.count_nonzero(n_dyads, axis=0) - 1)
    return np.maximum(divided((weights * squares).sum(axis=0), pooled), 1)


def _of_same_nodes(
    networks: Sequence[Network], labels: Sequence[Array], measure: Measure
) -> Squares:
    """A node's or dyad's residual is its change, less its share of its block pair's change."""
    dyads, blocks, count = networks[0].dyads, labels[0], len(networks)
    owners = np.repeat(np.arange(count), [len(each.dyads) for each in measure.entries])
    numbers, _, amounts = (np.concatenate(each) for each in zip(*measure.entries, strict=True))
    sizes = abs(amounts) if measure.is_count else np.ones(len(amounts))
    tails, heads = dyads.ends(numbers)
    k = int(blocks.max()) + 1
    pairs = Dyads(k, dyads.directed).number(blocks[tails], blocks[heads])
    totals = by_block_pair(networks, labels, measure.entries).reshape(count, -1)
    pair_sizes = np.bincount(pairs, sizes, k * k)
    changes = divided(totals - totals.mean(axis=0), pair_sizes)

    def squares(units: Array, copies: int) -> tuple[Array, Array, Array]:
        """Return each unit's block pair, its squared residual and its share of that pair's size."""
        own_pairs, own_owners, own_amounts, own_sizes = (
            np.tile(each, copies) for each in (pairs, owners, amounts, sizes)
        )
        keys, rows = np.unique(units * (k * k) + own_pairs, return_inverse=True)
        pair, size = keys % (k * k), np.bincount(rows, own_sizes)
        table = sparse.csr_array((own_amounts, (rows, own_owners)), (len(keys), count))
        about_mean = table.power(2).sum(axis=1) - table.sum(axis=1) ** 2 / count
        along = np.bincount(rows, own_amounts * changes[own_owners, own_pairs])
        residuals = about_mean - 2 * size * along + size**2 * (changes**2).sum(axis=0)[pair]
        # What is left of a perfect fit is rounding.
        residuals[residuals < 1e-9 * about_mean] = 0
        return pair, residuals, divided(size, pair_sizes[pair])

    pair, residuals, leverages = squares(Dyads(dyads.n, False).number(tails, heads), 1)
    of_dyads = np.bincount(pair, _unbiased(residuals, leverages), k * k)
    pair, residuals, leverages = squares(np.append(tails, heads), 2)
    of_nodes = np.bincount(pair, _unbiased(residuals, leverages), k * k)
    noise = 2 * of_dyads**2 * np.bincount(pair, leverages**2, k * k) / (count - 1)
    return Squares(of_nodes, of_dyads, noise)


def _of_different_nodes(
    networks: Sequence[Network], labels: Sequence[Array], measure: Measure
) -> Squares:
    """Each network counts as it does in the score, where a small one's total weighs more."""
    n_dyads = dyads_by_block_pair(networks, labels).reshape(len(networks), -1)
    weights = divided(n_dyads.sum(axis=0) - n_dyads, n_dyads)
    each = np.array(list(map(_of_one_network, networks, labels, measure.entries)))
    of_nodes, of_dyads, noise = each.swapaxes(0, 1)
    return Squares(
        (weights * of_nodes).sum(axis=0),
        (weights * of_dyads).sum(axis=0),
        (weights**2 * noise).sum(axis=0),
    )


def _of_one_network(network: Network, labels: Array, entries: Entries) -> Squares:
    """The residuals are from the block pair's mean."""
    dyads, k = network.dyads, int(labels.max()) + 1

    def by_node(numbers: Array, amounts: Array | None) -> Array:
        """Return directions × nodes × blocks."""
        tails, heads = dyads.ends(numbers)
        cells = tails * k + labels[heads], heads * k + labels[tails]
        sums = np.array([np.bincount(each, amounts, network.n * k) for each in cells], np.float64)
        return sums.reshape(2, -1, k)

    is_own = labels[:, None] == np.arange(k)
    totals, missing = by_node(entries.dyads, entries.amounts), by_node(dyads.missing, None)
    partners = np.bincount(labels) - is_own
    if not network.directed:  # each dyad is listed once, in the order of its ends
        partners = partners / 2
    # A node's two directions lie in one block pair, unless they are arcs between two blocks.
    is_joined = is_own | (not network.directed)
    totals, sizes = (
        np.array([each[0] + each[1] * is_joined, each[1] * ~is_joined])
        for each in (totals, partners - missing)
    )
    number, own, other = Dyads(k, network.directed).number, labels[:, None], np.arange(k)
    pairs = np.array([number(own, other), number(other, own)]).ravel()

    n_dyads = dyads.count_between(labels).ravel()
    ends = dyads.ends(entries.dyads)
    means = divided(dyads.sum_between(labels, ends, entries.amounts).ravel(), n_dyads)
    of_dyads = dyads.sum_between(labels, ends, entries.amounts**2).ravel() - n_dyads * means**2
    of_dyads[of_dyads < 1e-9 * n_dyads * means**2] = 0  # what is left of equal values is rounding
    leverages = divided(sizes.ravel(), n_dyads[pairs])
    residuals = totals.ravel() - means[pairs] * sizes.ravel()
    return Squares(
        np.bincount(pairs, _unbiased(residuals**2, leverages), k * k),
        of_dyads,
        2 * of_dyads**2 * np.bincount(pairs, leverages**2, k * k),
    )


def _unbiased(squares: Array, leverages: Array) -> Array:
    """A fit absorbs a unit's share of its residual. One that is the whole block pair has none."""
    return divided(squares, (1 - leverages).round(9))
