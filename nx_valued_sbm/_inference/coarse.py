"""A quick descent from very many blocks, which tells the model's own descent where to begin.

The model's moves cost a term for each block, so it cannot begin with thousands. Here the edges
alone are scored, whatever their direction or value, by a degree-corrected blockmodel whose totals
are exact (Peixoto 2017). A block pair with no edge then adds nothing, so a move costs only the
node's degree. With m edges in a block pair, and n nodes and e edge ends in a block,

    score = Σ log m! + (edges within blocks) log 2 + Σ log [n! (n − 1)! / (n + e − 1)!].
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .._runtime.budget import MAX_LATENT_BLOCKS
from .._runtime.jit import helper, kernel, repeats_per_call, subroutine
from .._runtime.rng import below
from .._runtime.types import Array, Integer
from .._runtime.workers import report_progress
from .scoring.gibbs import WALKS, Edges, step_from
from .scoring.model import Model
from .scoring.prior import log_prior_of_counts
from .starts import grown_blocks

SWEEPS_PER_LEVEL = 3  # with fewer, a large network keeps a few tiny blocks


class Totals(NamedTuple):
    labels: Array
    sizes: Array
    ends: Array  # of each block's edges
    edges: Array  # blocks × blocks, symmetric
    ties: Array  # room for one node's or block's edges to each block. It is all 0 between uses.
    tied: Array  # room for the blocks to which it has any
    log_factorials: Array
    is_bipartite: bool


def coarse_levels(
    model: Model, fewest: Array, rng: np.random.Generator
) -> list[tuple[float, Array]]:
    """Return log-posteriors and partitions, down to so many blocks on each side."""
    n_nodes = np.bincount(model.sides)
    counts = np.ceil(n_nodes * min(3 * MAX_LATENT_BLOCKS / model.n, 1)).astype(np.int64)
    labels, levels = grown_blocks(model, counts, rng), []
    stream, edges = rng.integers(2**64, size=1, dtype=np.uint64), model.edges
    log_factorials = gammaln(np.arange(model.n + len(edges.neighbours) + 1) + 1.0)
    n_batches = -(-len(edges.neighbours) // repeats_per_call(10 * WALKS)) or 1
    first_count = counts.sum()
    while True:
        k = int(counts.sum())
        by_block, table = np.zeros((4, k), np.int64), np.zeros((k, k), np.int32)
        sizes, ends, ties, tied = by_block
        totals = Totals(labels, sizes, ends, table, ties, tied, log_factorials, len(counts) == 2)
        _tally(totals, edges)
        for _ in range(SWEEPS_PER_LEVEL):
            for nodes in np.array_split(rng.permutation(model.n), n_batches):
                _sweep(totals, edges, nodes, stream)
        levels.append((_score(totals) + _log_prior(totals, n_nodes, counts), labels))
        if (counts <= fewest).all():
            return levels
        report_progress(0.3 * math.log(first_count / k) / math.log(first_count))

        sides = np.zeros(k, np.int64)
        sides[labels] = model.sides
        partners, gains = _stray_partners(sides, rng), np.full(k, -np.inf)
        _find_partners(totals, edges, np.argsort(labels, kind="stable"), partners, gains, stream)
        spare = np.maximum(counts - fewest, 0)
        labels = mergers(sides, partners, gains, spare, max(k // 3, 1))[labels]
        counts = np.atleast_1d(model.networks.block_count(labels))


def mergers(sides: Array, partners: Array, gains: Array, spare: Array, most: int) -> Array:
    """Return each block's new number after the best mergers, with no block in two of them.

    A side loses at most `spare` blocks.
    """
    into, left = np.arange(len(sides)), spare.tolist()
    gains = np.where(spare[sides] > 0, gains, -np.inf)
    taken: set[int] = set()
    for block in np.argsort(-gains, kind="stable")[:most].tolist():
        pair = {block, int(partners[block])}
        if gains[block] > -np.inf and left[sides[block]] and not pair & taken:
            into[block] = partners[block]
            taken |= pair
            left[sides[block]] -= 1
    return np.unique(into, return_inverse=True)[1]


def _stray_partners(sides: Array, rng: np.random.Generator) -> Array:
    """Give each block another of its side, so that one with no edge can merge too."""
    partners = np.empty(len(sides), np.int64)
    for side in range(sides.max() + 1):
        blocks = rng.permutation(np.flatnonzero(sides == side))
        partners[blocks] = np.roll(blocks, 1)
    return partners


def _log_prior(totals: Totals, n_nodes: Array, counts: Array) -> float:
    """Edges within blocks, and those between, each fall in any way with equal chance.

    With a single law for both, no more than about √n blocks would be found.
    """

    def log_ways(n_edges: int, n_pairs: int) -> float:
        if not n_pairs:
            return 0.0
        return math.lgamma(n_edges + n_pairs) - math.lgamma(n_edges + 1) - math.lgamma(n_pairs)

    k, within = int(counts.sum()), int(totals.edges.trace())
    n_pairs = int(counts.prod()) if totals.is_bipartite else k * (k - 1) // 2
    of_edges = log_ways(within, k) + log_ways(int(totals.ends.sum()) // 2 - within, n_pairs)
    return log_prior_of_counts(n_nodes, counts) - of_edges


@kernel
def _tally(totals: Totals, edges: Edges) -> None:
    for node in range(len(totals.labels)):
        home = totals.labels[node]
        totals.sizes[home] += 1
        totals.ends[home] += edges.starts[node + 1] - edges.starts[node]
        for at in range(edges.starts[node], edges.starts[node + 1]):
            totals.edges[home, totals.labels[edges.neighbours[at]]] += 1
    for block in range(len(totals.sizes)):  # these were met from both of their ends
        totals.edges[block, block] //= 2


@kernel
def _score(totals: Totals) -> float:
    score = 0.0
    for r in range(len(totals.sizes)):
        score += _of_block(totals, totals.sizes[r], totals.ends[r], totals.edges[r, r])
        for s in range(r):
            score += totals.log_factorials[totals.edges[r, s]]
    return score


@helper
def _of_block(totals: Totals, size: Integer, ends: Integer, within: Integer) -> float:
    logs = totals.log_factorials
    return logs[within] + within * math.log(2) + logs[size] + logs[size - 1] - logs[size + ends - 1]


@helper
def _walk(totals: Totals, edges: Edges, node: Integer, number: int, stream: Array) -> Integer:
    """Return the block that a walk of one step or of two reaches, on the node's own side."""
    end = step_from(edges, node, stream)
    if number % 2 or totals.is_bipartite:
        end = step_from(edges, end, stream)
    return totals.labels[end]


@subroutine
def _gain(
    totals: Totals, block: Integer, apart: Integer, n_tied: Integer, size: Integer, ends: Integer
) -> float:
    """Return the change if so many nodes and ends, with `totals.ties`, joined a block.

    Its pair with the block `apart` is left out. Negative counts leave the block.
    """
    logs, row, sign = totals.log_factorials, totals.edges[block], 1 if size > 0 else -1
    old_size, old_ends, within = totals.sizes[block], totals.ends[block], row[block]
    gain = _of_block(totals, old_size + size, old_ends + ends, within + sign * totals.ties[block])
    gain -= _of_block(totals, old_size, old_ends, within)
    for i in range(np.uint64(n_tied)):
        other = np.uint64(totals.tied[i])
        if totals.tied[i] != block and totals.tied[i] != apart:
            held = row[other]
            gain += logs[np.uint64(held + sign * totals.ties[other])] - logs[np.uint64(held)]
    return gain


@kernel
def _sweep(totals: Totals, edges: Edges, nodes: Array, stream: Array) -> None:
    """Move each node to the best of a few blocks near it. No block is emptied."""
    logs, ties, tied = totals.log_factorials, totals.ties, totals.tied
    for node in nodes:
        home, degree = totals.labels[node], edges.starts[node + 1] - edges.starts[node]
        if totals.sizes[home] == 1:
            continue
        n_tied, of_leaving, best, most = np.int64(0), 0.0, home, 1e-7
        for number in range(WALKS):
            block = _walk(totals, edges, node, number, stream)
            if block == home or block == best:  # noqa: SIM109
                continue
            if not n_tied:  # many nodes reach only their own block, and are spared this
                for at in range(edges.starts[node], edges.starts[node + 1]):
                    other = np.uint64(totals.labels[edges.neighbours[np.uint64(at)]])
                    if not ties[other]:
                        tied[n_tied] = other
                        n_tied += 1
                    ties[other] += 1
                of_leaving = _gain(totals, home, home, n_tied, np.int64(-1), -degree)
            between = totals.edges[home, block] - ties[block]
            gain = of_leaving + _gain(totals, block, home, n_tied, np.int64(1), degree)
            gain += logs[between + ties[home]] - logs[between]
            if gain > most:
                best, most = block, gain
        if best != home:
            _count_ties(totals, home, n_tied, -1)
            _count_ties(totals, best, n_tied, 1)
            totals.sizes[home] -= 1
            totals.sizes[best] += 1
            totals.ends[home] -= degree
            totals.ends[best] += degree
            totals.labels[node] = best
        for i in range(n_tied):
            ties[tied[i]] = 0


@helper
def _count_ties(totals: Totals, block: Integer, n_tied: Integer, sign: int) -> None:
    for other in totals.tied[:n_tied]:
        totals.edges[block, other] += sign * totals.ties[other]
        totals.edges[other, block] = totals.edges[block, other]


@kernel
def _find_partners(
    totals: Totals, edges: Edges, members: Array, partners: Array, gains: Array, stream: Array
) -> None:
    """Replace each block's partner by the best of a few near it. `members` are block by block."""
    logs, ties, first = totals.log_factorials, totals.ties, 0
    for block in range(len(totals.sizes)):
        row, size, ends = totals.edges[block], totals.sizes[block], totals.ends[block]
        n_tied, alone = np.int64(0), _of_block(totals, size, ends, row[block])
        for other in range(len(row)):
            if row[other] and other != block:
                ties[other], totals.tied[n_tied] = row[other], other
                alone += logs[row[other]]
                n_tied += 1
        for number in range(4 * WALKS):
            other = partners[block]
            if number:
                other = _walk(totals, edges, members[first + below(stream, size)], number, stream)
            if other == block or (number and other == partners[block]):
                continue
            ties[other] += row[block]  # its own edges are within the merged block too
            gain = _gain(totals, other, np.int64(block), n_tied, size, ends) - alone
            ties[other] -= row[block]
            if gain > gains[block]:
                partners[block], gains[block] = other, gain
        for i in range(n_tied):
            ties[totals.tied[i]] = 0
        first += size
