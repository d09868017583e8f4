"""The compiled rounds of `modes.py`: messages, EM and the Bethe likelihood."""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.intrinsics import log
from .._runtime.jit import helper, kernel, subroutine
from .._runtime.types import Array
from .scoring.scores import POISSON, UNSCORED, Scoring, natural_parameters
from .scoring.terms import Adjacency
from .scoring.weights import SEARCH_PRIOR, mean_and_variance

CONVERGED = 3e-4  # the mean change in a node's beliefs
_LEAST_EXPONENT = -450.0  # in a table, so that no message is 0
_LEAST_BELIEF = -600.0  # its logarithm: so low that no single message can have caused it


# Fit a network with real weights so that only the parts in which blocks show will count.
#
# Blocks can show in the edges, the weights' level, their spread, and their own unequal sizes.
# Fitted freely, the parts that are noise would together outweigh a faint part that is real. So each
# part's estimates are drawn towards their pooled value, by James and Stein's factor 1 − df / χ².
# That is empirical Bayes under Zellner's g-prior, whose evidence falls short of the likelihood at
# the shrunk estimates by ½ df (factor + log(χ² / df)). A mode pays that cost for each part that it
# uses.


# The cost of a mode in which no part shows. It names no partition, so any other is of more use.
_NO_BLOCKS = 1e6


class BlockPairs(NamedTuple):
    counted: Array  # k × k: how much of a pair each cell is: 1, ½ if it has a mirror image, or 0
    n_dyads: Array  # k × k
    normal: Array  # 2 × k × k: the sums of x and x², which a fit turns into means and variances
    penalties: Array  # that of `weights.py`, and the parts' cost

    @classmethod
    def between(cls, sides: Array, directed: bool) -> "BlockPairs":
        k = len(sides)
        counted = np.ones((k, k)) if directed else (1 + np.eye(k)) / 2
        if sides.any():
            counted *= sides[:, None] != sides
        return cls(counted, np.zeros((k, k)), np.zeros((2, k, k)), np.zeros(2))


@helper
def fit_weighted(
    scoring: Scoring, pairs: BlockPairs, totals: Array, sizes: Array, sides: Array
) -> None:
    """Fit the normal scores, and shrink them, the edges' `totals` and the blocks' `sizes`."""
    k, prior, counted = len(sizes), SEARCH_PRIOR, pairs.counted
    edges, means, variances = totals[:, :, 0], pairs.normal[0], pairs.normal[1]
    freedom, n_edges, n_dyads, pooled = -1.0, 1e-9, 1e-9, 0.0
    for r in range(k):
        for s in range(k):
            fitted = mean_and_variance(prior, edges[r, s], means[r, s], variances[r, s])
            means[r, s], variances[r, s] = fitted
            freedom += counted[r, s]
            n_edges += counted[r, s] * edges[r, s]
            n_dyads += counted[r, s] * pairs.n_dyads[r, s]
            pooled += counted[r, s] * edges[r, s] * variances[r, s]
    pooled, rate = pooled / n_edges, n_edges / n_dyads
    noise = rate if scoring.form == POISSON else max(rate * (1 - rate), 1e-9)

    in_edges = in_level = in_spread = 0.0
    for r in range(k):
        for s in range(k):
            size, share = max(pairs.n_dyads[r, s], 1e-6), counted[r, s]
            in_edges += share * (edges[r, s] - rate * size) ** 2 / (noise * size)
            in_level += share * edges[r, s] * means[r, s] ** 2 / pooled
            in_spread += share * edges[r, s] * (variances[r, s] / pooled - 1) ** 2 / 2
    pairs.penalties[0] = pairs.penalties[1] = 0.0
    of_edges = _factor(0.0 if scoring.form == UNSCORED else in_edges, freedom, pairs.penalties)
    of_level = _factor(in_level, freedom, pairs.penalties)
    of_spread = _factor(in_spread, freedom, pairs.penalties)
    if of_edges + of_level + of_spread == 0 and freedom > 0:
        pairs.penalties[1] = _NO_BLOCKS

    for r in range(k):
        for s in range(k):
            edges[r, s] += (1 - of_edges) * (rate * pairs.n_dyads[r, s] - edges[r, s])
            mean, variance = of_level * means[r, s], pooled + of_spread * (variances[r, s] - pooled)
            means[r, s], variances[r, s] = mean, variance
            penalty = prior[0] * mean**2 / variance + prior[1] * (log(variance) + 1 / variance - 1)
            pairs.penalties[0] += counted[r, s] * penalty / 2
    for side in range(sides[k - 1] + 1):
        _shrink_sizes(sizes, sides, side, pairs.penalties)


@helper
def _shrink_sizes(sizes: Array, sides: Array, side: int, penalties: Array) -> None:
    count = total = squares = 0.0
    for r in range(len(sizes)):
        if sides[r] == side:
            count, total, squares = count + 1, total + sizes[r], squares + sizes[r] ** 2
    factor = _factor(squares * count / total - total, count - 1, penalties)
    for r in range(len(sizes)):
        if sides[r] == side:
            sizes[r] += (1 - factor) * (total / count - sizes[r])


@helper
def _factor(chi2: float, freedom: float, penalties: Array) -> float:
    """Return the share of a part's estimates that is kept, and add its cost."""
    if chi2 <= freedom or freedom == 0:
        return 0.0
    factor = 1 - freedom / chi2
    penalties[1] += freedom * (factor + log(chi2 / freedom)) / 2
    return factor


@helper
def log_density(pairs: BlockPairs, r: int, s: int, moments: Array) -> float:
    """Score a weight whose normal score has these `moments`, x and x², in one block pair."""
    mean, variance = pairs.normal[0, r, s], pairs.normal[1, r, s]
    return (1 - log(variance) - (moments[1] - 2 * mean * moments[0] + mean * mean) / variance) / 2


class Ties(NamedTuple):
    """Entries of one *kind* have the same table of likelihoods."""

    kinds: Array  # of each entry
    labels: Array  # kinds × the most labels on one dyad
    amounts: Array  # the same, padded with 0
    normal_scores: Array  # 2 × kinds, or no rows
    exposures: Array  # how much of the mean field an entry of this kind takes over
    propensities: Array  # of each node: directions × nodes
    node_sides: Array
    block_sides: Array
    has_loops: bool  # whether the likelihood counts a node's dyad with itself
    has_field: bool  # whether there are dyads without an entry
    least_dyads: float  # that an empty block pair is taken to have


class BlockModel(NamedTuple):
    log_shares: Array
    normalisers: Array  # directions × k × k
    tables: Array  # directions × kinds × k × k, each with 1 as its largest value
    log_scales: Array  # of each kind's table


class Sums(NamedTuple):
    """Expected counts, from which the model is fitted again."""

    masses: Array  # directions × k: the blocks' propensities
    sizes: Array
    pairs: Array  # kinds × k × k, before they are multiplied by the tables
    empty: Array  # k × k: dyads without a value


class Room(NamedTuple):
    incoming: Array  # one node's messages
    far: Array  # directions × k: the mass of the nodes to which it has no entry
    field: Array
    product: Array
    totals: Array  # k × k × labels
    natural: Array  # k × k × labels
    pairs: BlockPairs


@kernel
def propagate(
    adjacency: Adjacency,
    scoring: Scoring,
    dyads: Ties,
    model: BlockModel,
    sums: Sums,
    room: Room,
    beliefs: Array,
    cavities: Array,
    moments: Array | None,
    n_rounds: int,
) -> float:
    """Visit every node and refit the model, `n_rounds` times or until the beliefs settle.

    Return their mean change. `beliefs` is nodes × k, and `cavities` is entries × k. `moments` are
    the kinds' normal scores: with None, the code for weights is not even compiled.
    """
    n, k = beliefs.shape
    mean_change = 0.0
    for _ in range(n_rounds):
        mean_change = 0.0
        for node in range(n):
            _weigh(adjacency, dyads, model, sums, room, beliefs, cavities, node)
            for block in range(k):
                change = room.field[block] - beliefs[node, block]
                beliefs[node, block] = room.field[block]
                mean_change += abs(change) / (2 * n)
                for direction in range(len(sums.masses)):
                    sums.masses[direction, block] += dyads.propensities[direction, node] * change
            _send(adjacency, room, beliefs, cavities, node)
            _count(adjacency, dyads, sums, room, beliefs, cavities, node)
        _refit(scoring, dyads, model, sums, room, moments)
        if mean_change < CONVERGED:
            break
    return mean_change


@kernel
def bethe_likelihood(
    adjacency: Adjacency,
    scoring: Scoring,
    dyads: Ties,
    model: BlockModel,
    sums: Sums,
    room: Room,
    beliefs: Array,
    cavities: Array,
    moments: Array | None,
) -> float:
    """Return Bethe's: the nodes' normalisers, less half of each dyad's. Then refit the model."""
    n, k = beliefs.shape
    total = 0.0
    for node in range(n):
        total += _weigh(adjacency, dyads, model, sums, room, beliefs, cavities, node)
        _count(adjacency, dyads, sums, room, beliefs, cavities, node)
        row = 0
        for direction in range(len(room.far)):
            for entry in range(
                adjacency.starts[direction, node], adjacency.starts[direction, node + 1]
            ):
                weight = _dot(cavities[entry], room.incoming[row])
                total -= 0.5 * (log(weight) - model.log_scales[dyads.kinds[entry]])
                total -= np.inf if weight < 1e-150 else 0.0
                row += 1
            for r in range(k):
                of_empty = _dot(model.normalisers[direction, r], room.far[direction])
                total += 0.5 * beliefs[node, r] * of_empty
    _refit(scoring, dyads, model, sums, room, moments)
    return total


@subroutine
def _weigh(
    adjacency: Adjacency,
    dyads: Ties,
    model: BlockModel,
    sums: Sums,
    room: Room,
    beliefs: Array,
    cavities: Array,
    node: int,
) -> float:
    """Put a node's new beliefs in `room.field`, and return the logarithm of their normaliser."""
    n_directions, k, row = len(room.far), np.uint64(len(room.field)), np.uint64(0)
    field, product, far, incoming = room.field, room.product, room.far, room.incoming
    for r in range(k):
        is_allowed = dyads.block_sides[r] == dyads.node_sides[node]
        field[r], product[r] = model.log_shares[r] if is_allowed else -np.inf, 1.0
    for direction in range(n_directions):
        back = n_directions - 1 - direction
        itself = 0.0 if dyads.has_loops else dyads.propensities[back, node]
        for s in range(k):
            others = sums.masses[back, s] - itself * beliefs[node, s]
            far[direction, s] = dyads.propensities[direction, node] * others
        for at in range(adjacency.starts[direction, node], adjacency.starts[direction, node + 1]):
            entry = np.uint64(at)
            kind, other, twin = (
                dyads.kinds[entry],
                adjacency.neighbours[entry],
                adjacency.twins[entry],
            )
            exposure, least = dyads.exposures[kind] if dyads.has_field else 0.0, 1.0
            for r in range(k):
                message = 0.0
                for s in range(k):
                    message += model.tables[direction, kind, r, s] * cavities[twin, s]
                incoming[row, r] = message
                product[r] *= message
                least = min(least, product[r])
                far[direction, r] -= exposure * max(beliefs[other, r], 1e-100)
            row += np.uint64(1)
            if least < 1e-60:
                for r in range(k):
                    field[r], product[r] = field[r] + log(product[r]), 1.0
    top, total = -np.inf, 0.0
    for r in range(k):
        height = field[r] + log(product[r])
        for direction in range(n_directions):
            for s in range(k):
                height -= model.normalisers[direction, r, s] * far[direction, s]
        field[r], top = height, max(top, height)
    for r in range(k):
        is_allowed = dyads.block_sides[r] == dyads.node_sides[node]
        field[r] = math.exp(max(field[r] - top, _LEAST_BELIEF)) * is_allowed
        total += field[r]
    for r in range(k):
        field[r] /= total
    return top + log(total)


@helper
def _send(adjacency: Adjacency, room: Room, beliefs: Array, cavities: Array, node: int) -> None:
    """Give each neighbour the node's beliefs, without that neighbour's own message."""
    k, row = np.uint64(len(room.field)), np.uint64(0)
    for direction in range(len(room.far)):
        for at in range(adjacency.starts[direction, node], adjacency.starts[direction, node + 1]):
            entry, total = np.uint64(at), 0.0
            for r in range(k):
                cavities[entry, r] = beliefs[node, r] / room.incoming[row, r]
                total += cavities[entry, r]
            scale = 1.0 / total
            for r in range(k):
                cavity = cavities[entry, r] * scale
                cavities[entry, r] = cavity if cavity > 1e-30 else 0.0
            row += np.uint64(1)


@subroutine
def _count(
    adjacency: Adjacency,
    dyads: Ties,
    sums: Sums,
    room: Room,
    beliefs: Array,
    cavities: Array,
    node: int,
) -> None:
    """Add a node and its dyads to the expected counts."""
    n_directions, k, row = len(room.far), np.uint64(len(room.field)), np.uint64(0)
    for direction in range(n_directions):
        for at in range(adjacency.starts[direction, node], adjacency.starts[direction, node + 1]):
            entry = np.uint64(at)
            kind, twin = dyads.kinds[entry], adjacency.twins[entry]
            if entry < twin:
                weight = _dot(cavities[entry], room.incoming[row])
                for r in range(k):
                    if cavities[entry, r] > 0.0:
                        own = cavities[entry, r] / weight
                        for s in range(k):
                            sums.pairs[kind, r, s] += own * cavities[twin, s]
            row += np.uint64(1)
    for r in range(k):
        sums.sizes[r] += beliefs[node, r]
        if beliefs[node, r] > 1e-30:
            for s in range(k):
                sums.empty[r, s] += n_directions / 2 * beliefs[node, r] * room.far[0, s]


@helper
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(np.uint64(len(first))):
        total += first[i] * second[i]
    return total


@subroutine
def _refit(
    scoring: Scoring, dyads: Ties, model: BlockModel, sums: Sums, room: Room, moments: Array | None
) -> None:
    """Maximise the expected likelihood, and clear the sums."""
    n_directions, n_kinds, k, _ = model.tables.shape
    sides, natural, n_labels = dyads.block_sides, room.natural, room.totals.shape[2]
    is_bipartite = sides[0] != sides[k - 1]
    _sum_pairs(dyads, model, sums, room)
    if moments is not None:
        fit_weighted(scoring, room.pairs, room.totals, sums.sizes, sides)
    for r in range(k):
        side_size = 0.0
        for s in range(k):
            side_size += sums.sizes[s] * (sides[s] == sides[r])
            n_dyads = max(room.pairs.n_dyads[r, s], dyads.least_dyads)
            normaliser = natural_parameters(scoring, room.totals[r, s], n_dyads, natural[r, s])
            if is_bipartite and sides[r] == sides[s]:
                normaliser = 0.0
            model.normalisers[0, r, s] = model.normalisers[n_directions - 1, s, r] = normaliser
        model.log_shares[r] = log(max(sums.sizes[r], 1e-9) / side_size)
    for kind in range(n_kinds):
        labels, table, top = dyads.labels[kind], model.tables[0, kind], -np.inf
        for r in range(k):
            for s in range(k):
                height = 0.0
                if is_bipartite and sides[r] == sides[s]:
                    height = -np.inf
                elif labels[0] < n_labels:
                    for i in range(len(labels)):
                        height += dyads.amounts[kind, i] * natural[r, s, labels[i]]
                    height -= dyads.exposures[kind] * model.normalisers[0, r, s]
                    if moments is not None and dyads.amounts[kind, 0]:
                        height += log_density(room.pairs, r, s, moments[:, kind])
                table[r, s], top, sums.pairs[kind, r, s] = height, max(top, height), 0.0
        model.log_scales[kind] = top
        for r in range(k):
            for s in range(k):
                table[r, s] = math.exp(max(table[r, s] - top, _LEAST_EXPONENT))
                if n_directions == 2:
                    model.tables[1, kind, s, r] = table[r, s]
    for r in range(k):
        sums.sizes[r] = 0.0
        for s in range(k):
            sums.empty[r, s] = 0.0


@helper
def _sum_pairs(dyads: Ties, model: BlockModel, sums: Sums, room: Room) -> None:
    """Find each block pair's expected dyads, totals and sums of normal scores."""
    n_directions, n_kinds, k, _ = model.tables.shape
    pairs = room.pairs
    for r in range(k):
        for s in range(k):
            both = 1.0 if n_directions == 1 and r != s else 0.0  # (s, r) is the same pair
            totals, n_dyads = room.totals[r, s], sums.empty[r, s] + both * sums.empty[s, r]
            for label in range(len(totals)):
                totals[label] = 0.0
            pairs.normal[0, r, s] = pairs.normal[1, r, s] = 0.0
            for kind in range(n_kinds):
                if dyads.labels[kind, 0] < len(totals):
                    count = sums.pairs[kind, r, s] + both * sums.pairs[kind, s, r]
                    count *= model.tables[0, kind, r, s]
                    for i in range(dyads.labels.shape[1]):
                        totals[dyads.labels[kind, i]] += count * dyads.amounts[kind, i]
                    n_dyads += count * dyads.exposures[kind]
                    for power in range(len(dyads.normal_scores)):
                        pairs.normal[power, r, s] += count * dyads.normal_scores[power, kind]
            pairs.n_dyads[r, s] = n_dyads
