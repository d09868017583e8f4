"""One part of a partition's score: a sum over block pairs, each scored by its totals.

Counts, labels and real weights are each such a part, and the search adds them up. A
move changes two rows of the totals, so it costs the node's entries, plus k for each block that it
is offered.

A directed network has two *directions*, its arcs out and its arcs in, whose totals are each other's
transpose. An undirected network has one, which is its own transpose.

Under degree correction, dyad (u, v) counts as a_u a_v dyads, for the nodes' propensities a. Given
those, the totals give the Poisson likelihood exactly: loops and missing dyads are no part of it.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.intrinsics import log
from ..._runtime.jit import helper, subroutine
from ..._runtime.types import Array, Integer
from .scores import UNSCORED, Scoring, score_pairs

WITHIN, BETWEEN = 0, 1  # the two kinds of block pair, each with its own prior
_LANES = 8  # scoring a few spare pairs is quicker than ending a vectorised loop one pair at a time


class Blocks(NamedTuple):
    """A partition, which all parts share. Its arrays have room for more blocks than it has."""

    labels: Array  # of each node
    sides: Array  # of each block
    sizes: Array
    width: Array  # one number: all blocks from it on are empty
    is_bipartite: bool
    is_marginal: bool  # whether the blocks' shares and rates are integrated out, or fitted
    offered: Array  # the blocks that one node may join. The first is its own.
    gains: Array  # the score with that node in each of them, less that without the node


class Values(NamedTuple):
    """Each node's list of entries. Every dyad is listed from both of its ends, or from neither."""

    starts: Array  # directions × (nodes + 1)
    neighbours: Array
    layers: Array  # the first to which each entry adds
    amounts: Array  # entries × the layers that they add to
    exposures: Array  # the dyads that an entry counts as, beyond `unlisted`: −1 if it is missing
    unlisted: float  # the dyads that any pair of nodes counts as: 1, or 0 if all are listed


class Part(NamedTuple):
    values: Values
    scoring: Scoring
    priors: Array  # within blocks, and between them
    propensities: Array  # directions × nodes; 1 without degree correction, or 0 if absent
    masses: Array  # directions × blocks: the sums of those
    totals: Array  # directions × layers × blocks × blocks
    between: Array  # directions × blocks × blocks: the pairs' scores, with a diagonal of 0
    within: Array  # the score of each block's pair with itself
    ties: Array  # directions × layers × blocks: room for one node's totals
    rows: Array  # layers × room for blocks' rows of totals, as they would be after a move
    row_scores: Array
    corners: Array  # layers × room for those blocks' pairs with themselves
    corner_scores: Array

    @classmethod
    def of(cls, values: Values, scoring: Scoring, n_layers: int, room: int) -> "Part":
        """Make an empty part, with room for so many blocks."""
        n_directions, n = len(values.starts), values.starts.shape[1] - 1
        n_places = n_directions * room * room + _LANES
        return cls(
            values,
            scoring,
            np.zeros((2, n_layers + 1)),
            np.ones((n_directions, n)),
            np.zeros((n_directions, room)),
            np.zeros((n_directions, n_layers, room, room)),
            np.zeros((n_directions, room, room)),
            np.zeros(room),
            np.zeros((n_directions, n_layers, room)),
            np.zeros((n_layers, n_places)),
            np.zeros(n_places),
            np.zeros((n_layers, room + _LANES)),
            np.zeros(room + _LANES),
        )

    def copy(self) -> "Part":
        """Return one with the same values, and a state of its own."""
        return Part(self.values, self.scoring, *(each.copy() for each in self[2:]))


@helper
def _gather(part: Part, blocks: Blocks, node: Integer) -> None:
    """Set `part.ties` to a node's totals with each block."""
    values, ties, k = part.values, part.ties, np.uint64(blocks.width[0])
    n_directions, last = len(ties), np.uint64(ties.shape[1] - 1)
    home = blocks.labels[node]
    for direction in range(n_directions):
        back = n_directions - 1 - direction
        own, theirs = part.propensities[direction, node], part.propensities[back]
        for layer in range(last):
            for j in range(k):
                ties[direction, layer, j] = 0.0
        other_side = blocks.sides[home] ^ blocks.is_bipartite
        for j in range(k):
            has_dyads = values.unlisted * (blocks.sides[j] == other_side)
            ties[direction, last, j] = has_dyads * own * part.masses[back, j]
        if not blocks.is_bipartite:  # it has no dyad with itself
            ties[direction, last, home] -= values.unlisted * own * theirs[node]
        for at in range(values.starts[direction, node], values.starts[direction, node + 1]):
            entry = np.uint64(at)  # unsigned indices are spared numba's test for negative ones
            other = values.neighbours[entry]
            block = blocks.labels[other]
            ties[direction, values.layers[entry], block] += values.amounts[entry, 0]
            if values.amounts.shape[1] == 2:
                ties[direction, 1, block] += values.amounts[entry, 1]
            if values.exposures[entry] != 0.0:
                ties[direction, last, block] += values.exposures[entry] * own * theirs[other]


@subroutine
def gather(part: Part, blocks: Blocks, node: Integer) -> None:
    _gather(part, blocks, node)


@subroutine
def tally(part: Part, blocks: Blocks) -> None:
    """Sum the totals afresh."""
    n_directions, n_layers, _ = part.ties.shape
    k = blocks.width[0]
    for direction in range(n_directions):
        for r in range(k):
            part.masses[direction, r] = 0.0
            for layer in range(n_layers):
                for s in range(k):
                    part.totals[direction, layer, r, s] = 0.0
        for node in range(len(blocks.labels)):
            part.masses[direction, blocks.labels[node]] += part.propensities[direction, node]
    for node in range(len(blocks.labels)):
        gather(part, blocks, node)
        for direction in range(n_directions):
            for layer in range(n_layers):
                row, ties = (
                    part.totals[direction, layer, blocks.labels[node]],
                    part.ties[direction, layer],
                )
                for s in range(k):
                    row[s] += ties[s]
    if n_directions == 1:  # a dyad within a block was met from both of its ends
        for layer in range(n_layers):
            for r in range(k):
                part.totals[0, layer, r, r] /= 2


@subroutine
def rescore(part: Part, blocks: Blocks) -> float:
    """Score every block pair, and return the sum."""
    if part.scoring.form == UNSCORED:
        return 0.0
    n_directions, k, total = len(part.ties), blocks.width[0], 0.0
    for block in range(k):
        _write_row(part, k, block, block, 0.0)
    _score_rows(part, k, k)
    for block in range(k):
        _keep_scores(part, k, block, block)
        total += part.within[block]
        for j in range(k if n_directions == 2 else block):
            total += part.between[0, block, j]
    return total


@subroutine
def add_gains(part: Part, blocks: Blocks, node: Integer, count: Integer) -> None:
    """Add this part's share to the first `count` of `blocks.gains`. Nothing is moved."""
    _gather(part, blocks, node)
    if part.scoring.form == UNSCORED:
        return
    n_directions, n_layers, _ = part.ties.shape
    k, home = blocks.width[0], blocks.offered[0]
    # Row 0 is the node's own block without it, and each further row another block with it.
    for row in range(count):
        block = blocks.offered[row]
        _write_row(part, k, row, block, 1.0 if row else -1.0)
        if row:  # the node's dyads with that block are no longer between the two
            for direction in range(n_directions):
                for layer in range(n_layers):
                    lost = part.ties[n_directions - 1 - direction, layer, block]
                    part.rows[layer, (row * n_directions + direction) * k + home] -= lost
    _score_rows(part, k, count)
    for row in range(count):
        block = blocks.offered[row]
        change = part.corner_scores[row] - part.within[block]
        for direction in range(n_directions):
            new = part.row_scores[(row * n_directions + direction) * k :]
            old = part.between[direction, block]
            for j in range(np.uint64(k)):
                change += new[j] - old[j]
            if row:
                change += old[home] - part.row_scores[(n_directions - 1 - direction) * k + block]
        blocks.gains[row] += change if row else -change


@subroutine
def move(part: Part, blocks: Blocks, node: Integer, row: Integer) -> None:
    """Move the node that `add_gains` has just weighed to the block offered in this row."""
    n_directions, n_layers, _ = part.ties.shape
    k = blocks.width[0]
    for place, sign in ((np.int64(0), -1.0), (np.int64(row), 1.0)):
        block = blocks.offered[place]
        for direction in range(n_directions):
            part.masses[direction, block] += sign * part.propensities[direction, node]
            for layer in range(n_layers):
                for j in range(k):
                    amount = sign * part.ties[direction, layer, j]
                    if amount != 0.0:
                        part.totals[direction, layer, block, j] += amount
                        if n_directions == 2 or j != block:
                            part.totals[n_directions - 1 - direction, layer, j, block] += amount
        _keep_scores(part, k, place, block)


@subroutine
def merge_gain(part: Part, blocks: Blocks, a: Integer, b: Integer) -> float:
    """Return the change in this part's score if blocks a and b merged."""
    n_directions, n_layers, _ = part.ties.shape
    k, gain = blocks.width[0], -part.within[a] - part.within[b]
    for layer in range(n_layers):
        part.corners[layer, 0] = part.totals[0, layer, a, a] + part.totals[0, layer, b, b]
        for direction in range(n_directions):
            row, totals = part.rows[layer, direction * k :], part.totals[direction, layer]
            for j in range(np.uint64(k)):
                row[j] = totals[a, j] + totals[b, j]
            row[a] = row[b] = 0.0
            part.corners[layer, 0] += totals[a, b]
    _score_rows(part, k, 1)
    for direction in range(n_directions):
        new, old = part.row_scores[direction * k :], part.between[direction]
        gain += old[a, b]  # which both rows hold
        for j in range(np.uint64(k)):
            gain += new[j] - old[a, j] - old[b, j]
    return gain + part.corner_scores[0]


@subroutine
def fit_propensities(part: Part, blocks: Blocks, degrees: Array, scale: Array) -> float:
    """Give each node in turn the propensity that fits its degree. Return Σ degree × log a.

    Each block's rates could make up for any factor in its propensities. So those are scaled to the
    sum of their `scale`, which lets a node take its own along to another block.
    """
    n_directions, k, score = len(degrees), blocks.width[0], 0.0
    for direction in range(n_directions):  # `between` holds the rates until the next scoring
        for r in range(k):
            for s in range(k):
                total = part.totals[direction, 0, r, s]
                part.between[direction, r, s] = (
                    total / part.totals[direction, 1, r, s] if total else 0
                )
    for node in range(len(blocks.labels)):
        home = blocks.labels[node]
        gather(part, blocks, node)
        for direction in range(n_directions):
            own, expected = part.propensities[direction, node], 0.0
            for s in range(k):
                expected += part.between[direction, home, s] * part.ties[direction, 1, s]
            if expected > 0:
                part.propensities[direction, node] = own * degrees[direction, node] / expected
                part.masses[direction, home] += part.propensities[direction, node] - own
    for direction in range(n_directions):
        wanted = part.within
        for r in range(k):
            wanted[r] = 0.0
        for node in range(len(blocks.labels)):
            wanted[blocks.labels[node]] += scale[direction, node]
        for node in range(len(blocks.labels)):
            home = blocks.labels[node]
            if degrees[direction, node] > 0:
                part.propensities[direction, node] *= wanted[home] / part.masses[direction, home]
                score += degrees[direction, node] * log(part.propensities[direction, node])
    return score


@subroutine
def weigh_priors(part: Part, blocks: Blocks, grid: Array, evidence: Array) -> None:
    """Set `evidence`, 2 × priors, to the score of each kind of pair under each prior."""
    n_directions, n_layers, _ = part.ties.shape
    k, count = blocks.width[0], 0
    for r in range(k):
        for layer in range(n_layers):
            part.corners[layer, r] = part.totals[0, layer, r, r]
        for s in range(k if n_directions == 2 else r):
            if s != r and part.totals[0, n_layers - 1, r, s] > 0:
                for layer in range(n_layers):
                    part.rows[layer, count] = part.totals[0, layer, r, s]
                count += 1
    for i in range(len(grid)):
        for kind in (WITHIN, BETWEEN):
            totals = part.corners if kind == WITHIN else part.rows
            scores = part.row_scores[: k if kind == WITHIN else count]
            score_pairs(part.scoring, grid[i], totals, scores)
            evidence[kind, i] = 0.0
            for score in scores:
                evidence[kind, i] += score


@helper
def _write_row(part: Part, k: Integer, row: Integer, block: Integer, sign: float) -> None:
    """Write a block's pairs as they are when the node with `part.ties` has joined it, or left."""
    n_directions, n_layers, _ = part.ties.shape
    for layer in range(n_layers):
        corner = part.totals[0, layer, block, block]
        for direction in range(n_directions):
            new = part.rows[layer, (row * n_directions + direction) * k :]
            held, ties = part.totals[direction, layer, block], part.ties[direction, layer]
            for j in range(np.uint64(k)):
                new[j] = held[j] + sign * ties[j]
            new[block] = 0.0
            corner += sign * ties[block]
        part.corners[layer, row] = corner


@helper
def _score_rows(part: Part, k: Integer, n_rows: Integer) -> None:
    n_pairs = (n_rows * len(part.ties) * k + _LANES - 1) // _LANES * _LANES
    score_pairs(part.scoring, part.priors[BETWEEN], part.rows, part.row_scores[:n_pairs])
    score_pairs(part.scoring, part.priors[WITHIN], part.corners, part.corner_scores[:n_rows])


@helper
def _keep_scores(part: Part, k: Integer, row: Integer, block: Integer) -> None:
    n_directions = len(part.ties)
    part.within[block] = part.corner_scores[row]
    for direction in range(n_directions):
        scores = part.row_scores[(row * n_directions + direction) * k :]
        for j in range(k):
            part.between[direction, block, j] = scores[j]
            part.between[n_directions - 1 - direction, j, block] = scores[j]
