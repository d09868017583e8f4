"""Compiled moves between partitions: one node at a time, or two blocks into one.

A sweep redraws each node's block with probability ∝ exp(score / temperature), where the score is
that of `scores.py`. At temperature 1 that is collapsed Gibbs sampling (McDaid, Murphy, Friel and
Hurley 2013), and at 0 it is greedy. A move changes one row of the block totals, so it costs the
node's degree plus k for each block that it is offered. Most blocks are hopeless for most nodes, so
one whose chance was below about e⁻¹⁰ is offered only at every few sweeps.

A directed network has two *directions*, its arcs out and its arcs in, whose block totals are each
other's transpose. An undirected network has one, which is its own transpose. Totals are kept in
*layers*: one for each label, two for the sums of any normal scores and of their squares, and a
last one that counts the missing dyads. If dyads are listed, it holds minus their exposure instead.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper, kernel, subroutine
from ...compiled.rng import uniform
from ...runtime.types import Array, Integer
from .normal_scores import add_weights_scores
from .scores import UNSCORED, Scoring, score_block, score_pairs

# Scoring a few spare pairs is quicker than finishing a vectorised loop one pair at a time.
LANES = 8


class Adjacency(NamedTuple):
    """Each node's list of entries and missing dyads. Each is listed from both of its ends."""

    starts: Array  # directions × (nodes + 1)
    neighbours: Array
    labels: Array  # each entry's layer
    amounts: Array
    twins: Array  # where each entry stands again, as its neighbour's
    normal_scores: Array  # 2 × entries, for layers 1 and 2; or no rows
    exposures: Array  # of each entry, if every observed dyad is listed; or empty


class State(NamedTuple):
    blocks: Array  # of each node
    sides: Array  # of each block
    linked: Array  # k × k: 1 where the model has dyads
    sizes: Array
    n_labels: int  # the layers that count towards degrees
    degrees: Array  # directions × k
    totals: Array  # directions × layers × k × k
    scores: Array  # directions × k × k
    unlisted: float  # what a dyad that has no entry counts as: 1, or 0 if dyads are listed


class Scratch(NamedTuple):
    """Room for rows of block pairs as they would be after a move, directions × k to a row."""

    ties: Array  # directions × layers × k: one node's totals
    totals: Array  # (layers − 1) × places in the rows
    n_dyads: Array  # of each place
    scores: Array  # the same
    spare: Array  # the same
    offered: Array  # k: the blocks that one node may join
    gains: Array  # k: the change in score if it joined each of those
    periods: Array  # nodes × k: a block is offered to a node at one visit in so many
    visits: Array  # to each node. At 0, all blocks are offered.
    hopeless: float  # a shortfall in score, past which a block's period is 2, and then 4 and 8


class Moves(NamedTuple):
    """Which nodes are redrawn, among which blocks, and at what temperatures."""

    nodes: Array
    candidates: Array
    temperatures: Array
    stream: Array
    odds: Array  # nodes × k, which is set to their scores; or no rows


@helper
def _dyads_within(scoring: Scoring, state: State, size: float) -> float:
    partners = size if scoring.degree_corrected else size - 1
    return size * partners * len(state.totals) / 2


@helper
def _score_block(scoring: Scoring, state: State, size: float, out: float, into: float) -> float:
    n_degrees = len(state.totals) if scoring.degree_corrected else 0
    return score_block(len(scoring.prior) > 0, n_degrees, size, out, into)


@helper
def _write_row(
    scoring: Scoring, state: State, scratch: Scratch, row: int, block: int, joining: float
) -> None:
    """Write a block's pairs as they are when `joining` nodes with `scratch.ties` have joined."""
    n_directions, n_layers, k = scratch.ties.shape
    size = state.sizes[block] + joining
    within = _dyads_within(scoring, state, size) * state.linked[block, block] * state.unlisted
    counted = size * state.unlisted
    # Unsigned indices spare these short loops numba's test for negative ones.
    own, last = np.uint64(block), np.uint64(n_layers - 1)
    for direction in range(n_directions):
        at, held, ties = (
            np.uint64((row * n_directions + direction) * k),
            state.totals[direction],
            scratch.ties[direction],
        )
        for j in range(np.uint64(k)):
            missing = held[last, own, j] + joining * ties[last, j]
            scratch.n_dyads[at + j] = counted * state.sizes[j] * state.linked[own, j] - missing
            scratch.totals[0, at + j] = held[0, own, j] + joining * ties[0, j]
        for layer in range(1, n_layers - 1):
            for j in range(np.uint64(k)):
                scratch.totals[layer, at + j] = held[layer, own, j] + joining * ties[layer, j]
        scratch.n_dyads[at + own] = within - held[last, own, own] - joining * ties[last, own]
        if n_directions == 2:  # within a block, arcs of both directions join the same pair
            scratch.n_dyads[at + own] -= joining * scratch.ties[1 - direction, last, own]
            for layer in range(n_layers - 1):
                scratch.totals[layer, at + own] += joining * scratch.ties[1 - direction, layer, own]


@helper
def _score_rows(scoring: Scoring, scratch: Scratch, n_pairs: int) -> None:
    scores, n_labels = scratch.scores[:n_pairs], len(scratch.totals) - len(scoring.weights_prior)
    score_pairs(scoring, scratch.totals[:n_labels], scratch.n_dyads, scores, scratch.spare)
    if len(scoring.weights_prior):
        add_weights_scores(scoring.weights_prior, len(scoring.prior) > 0, scratch.totals, scores)


@helper
def _keep_scores(state: State, scratch: Scratch, row: int, block: int) -> None:
    n_directions, k, _ = state.scores.shape
    for direction in range(n_directions):
        scores = scratch.scores[(row * n_directions + direction) * k :]
        for j in range(k):
            state.scores[direction, block, j] = state.scores[
                n_directions - 1 - direction, j, block
            ] = scores[j]


@helper
def _gather(adjacency: Adjacency, state: State, node: int, ties: Array) -> None:
    n_directions, n_layers, k = ties.shape
    for direction in range(n_directions):
        for layer in range(n_layers):
            for j in range(k):
                ties[direction, layer, j] = 0.0
        for edge in range(adjacency.starts[direction, node], adjacency.starts[direction, node + 1]):
            at = np.uint64(edge)
            block = state.blocks[adjacency.neighbours[at]]
            ties[direction, adjacency.labels[at], block] += adjacency.amounts[at]
            if len(adjacency.exposures):
                ties[direction, n_layers - 1, block] -= adjacency.exposures[at]
            if len(adjacency.normal_scores):
                ties[direction, 1, block] += adjacency.normal_scores[0, at]
                ties[direction, 2, block] += adjacency.normal_scores[1, at]


@helper
def _shift(state: State, ties: Array, block: int, sign: float) -> None:
    """Add a node to a block's totals, or take it out."""
    n_directions, n_layers, k = ties.shape
    state.sizes[block] += sign
    for direction in range(n_directions):
        for layer in range(n_layers):
            for j in range(k):
                amount = sign * ties[direction, layer, j]
                if amount != 0.0:
                    state.totals[direction, layer, block, j] += amount
                    if n_directions == 2 or j != block:
                        state.totals[n_directions - 1 - direction, layer, j, block] += amount
                    if layer < state.n_labels:
                        state.degrees[direction, block] += amount


@subroutine
def tally(adjacency: Adjacency, state: State) -> None:
    """Fill a state's totals from its blocks."""
    n_directions, n_layers, k, _ = state.totals.shape
    for a in range(k):
        state.sizes[a] = 0.0
        for direction in range(n_directions):
            state.degrees[direction, a] = 0.0
            for layer in range(n_layers):
                for b in range(k):
                    state.totals[direction, layer, a, b] = 0.0
    for node in range(len(state.blocks)):
        block = state.blocks[node]
        state.sizes[block] += 1
        for direction in range(n_directions):
            for at in range(
                adjacency.starts[direction, node], adjacency.starts[direction, node + 1]
            ):
                edge = np.uint64(at)
                other, amount = state.blocks[adjacency.neighbours[edge]], adjacency.amounts[edge]
                share = 0.5 if n_directions == 1 and other == block else 1.0  # met from both ends
                state.totals[direction, adjacency.labels[edge], block, other] += share * amount
                if len(adjacency.exposures):
                    exposure = share * adjacency.exposures[edge]
                    state.totals[direction, n_layers - 1, block, other] -= exposure
                for power in range(len(adjacency.normal_scores)):
                    moment = adjacency.normal_scores[power, edge]
                    state.totals[direction, 1 + power, block, other] += share * moment
                if adjacency.labels[edge] < state.n_labels:
                    state.degrees[direction, block] += amount


@subroutine
def rescore(scoring: Scoring, state: State, scratch: Scratch) -> float:
    """Score every block pair, and return the partition's score."""
    n_directions, k, _ = state.scores.shape
    for block in range(k):
        _write_row(scoring, state, scratch, block, block, 0.0)
    _score_rows(scoring, scratch, k * n_directions * k)
    total = 0.0
    for block in range(k):
        _keep_scores(state, scratch, block, block)
        out, into = state.degrees[0, block], state.degrees[-1, block]
        total += _score_block(scoring, state, state.sizes[block], out, into)
        for j in range(k if n_directions == 2 else block + 1):
            total += state.scores[0, block, j] * state.linked[block, j]
    return total


@subroutine
def anneal(
    adjacency: Adjacency, scoring: Scoring, state: State, scratch: Scratch, moves: Moves, bar: float
) -> float:
    """Make the moves from `state.blocks`, unless they score below `bar`. Return the score."""
    tally(adjacency, state)
    score = rescore(scoring, state, scratch)
    if score < bar:
        return score
    _sweep(adjacency, scoring, state, scratch, moves)
    return rescore(scoring, state, scratch)


@helper
def _sweep(
    adjacency: Adjacency, scoring: Scoring, state: State, scratch: Scratch, moves: Moves
) -> None:
    """At each temperature, redraw every node's block. No block is emptied.

    At temperature 0 a node takes its best block, and the sweeps end when none moves.
    """
    nodes, candidates, temperatures, stream, odds = moves
    for temperature in temperatures:
        moved = False
        for node in nodes:
            home = state.blocks[node]
            offered = scratch.offered[: offer(state, scratch, node, candidates)]
            if len(offered) < 2:
                continue
            take_out(adjacency, scoring, state, scratch, node, offered)
            if len(odds):
                for row in range(len(offered)):
                    odds[node, offered[row]] = scratch.gains[row]
            moved |= put_back(state, scratch, node, offered, temperature, stream) != home
        if temperature == 0.0 and not moved:
            return


@helper
def offer(state: State, scratch: Scratch, node: int, candidates: Array) -> int:
    """List and count the candidates on a node's side that are due, if it may leave its block."""
    home, visit, count = state.blocks[node], scratch.visits[node], 0
    if state.sizes[home] > 1:
        scratch.visits[node] = visit + 1
        for block in candidates:
            is_due = visit & (scratch.periods[node, block] - 1) == 0  # periods are powers of 2
            scratch.offered[count] = block
            count += is_due & (state.sides[block] == state.sides[home])
    return count


@helper
def take_out(
    adjacency: Adjacency,
    scoring: Scoring,
    state: State,
    scratch: Scratch,
    node: int,
    candidates: Array,
) -> None:
    """Take a node out of its block, and set `scratch.gains` to its score in each candidate."""
    n_directions, k, _ = state.scores.shape
    home: Integer = np.int64(state.blocks[node])
    _gather(adjacency, state, node, scratch.ties)
    _shift(state, scratch.ties, home, -1.0)
    if scoring.form != UNSCORED or len(scoring.weights_prior):  # otherwise every pair's score is 0
        last = len(candidates)
        for row in range(last + 1):
            block = home if row == last else candidates[row]
            _write_row(scoring, state, scratch, row, block, 0.0 if row == last else 1.0)
        _score_rows(scoring, scratch, -(-(last + 1) * n_directions * k // LANES) * LANES)
        _keep_scores(state, scratch, last, home)
    _weigh_candidates(scoring, state, scratch, candidates, home)


@helper
def put_back(
    state: State, scratch: Scratch, node: int, candidates: Array, temperature: float, stream: Array
) -> int:
    """Put the node that was taken out in a block drawn by `scratch.gains`, and return that."""
    gains = scratch.gains[: len(candidates)]
    _set_periods(scratch.periods[node], candidates, gains, scratch.hopeless)
    row = _choose(gains, temperature, stream)
    scratch.periods[node, candidates[row]] = 1
    _shift(state, scratch.ties, candidates[row], 1.0)
    _keep_scores(state, scratch, row, candidates[row])
    state.blocks[node] = candidates[row]
    return candidates[row]


@helper
def _set_periods(periods: Array, candidates: Array, gains: Array, hopeless: float) -> None:
    top = -np.inf
    for gain in gains:
        top = max(top, gain)
    for row in range(len(gains)):
        shortfall = (top - gains[row]) / hopeless
        periods[candidates[row]] = 1 << ((shortfall > 1) + (shortfall > 2) + (shortfall > 4))


@helper
def _weigh_candidates(
    scoring: Scoring, state: State, scratch: Scratch, candidates: Array, home: Integer
) -> None:
    n_directions, k, _ = state.scores.shape
    own_out = own_in = 0.0
    if scoring.degree_corrected:
        for label in range(state.n_labels):
            for j in range(k):
                own_out += scratch.ties[0, label, j]
                own_in += scratch.ties[-1, label, j]
    for row in range(len(candidates)):
        block = candidates[row]
        size, out, into = state.sizes[block], state.degrees[0, block], state.degrees[-1, block]
        gain = _score_block(scoring, state, size + 1, out + own_out, into + own_in)
        gain -= _score_block(scoring, state, size, out, into)
        for direction in range(n_directions):
            new, old = (
                scratch.scores[(row * n_directions + direction) * k :],
                state.scores[direction, block],
            )
            for j in range(k):
                gain += new[j] - old[j]
            if direction == 1:  # both directions hold the block's pair with itself
                gain -= new[block] - old[block]
        if block == home:
            gain += 1e-8  # so that rounding alone does not move a node
        scratch.gains[row] = gain


@helper
def _choose(gains: Array, temperature: float, stream: Array) -> int:
    best = 0
    for row in range(len(gains)):
        if gains[row] > gains[best]:
            best = row
    if temperature == 0.0:
        return best
    top, total = gains[best], 0.0
    for row in range(len(gains)):
        exponent = (gains[row] - top) / temperature
        total += math.exp(exponent) if exponent > -40.0 else 0.0
        gains[row] = total
    threshold = uniform(stream) * total
    for row in range(len(gains)):
        if gains[row] > threshold:
            return row
    return best


@subroutine
def merge_gains(scoring: Scoring, state: State, scratch: Scratch, gains: Array) -> None:
    """Set `gains[a, b]`, for b < a, to the change in score if a and b merged."""
    n_directions, n_layers, k = scratch.ties.shape
    sizes, out, into = state.sizes, state.degrees[0], state.degrees[-1]
    for a in range(1, k):
        for b in range(a):
            # Treat a as so many equal nodes, whose ties among themselves become ties with b.
            for direction in range(n_directions):
                for layer in range(n_layers):
                    ties, totals = scratch.ties[direction, layer], state.totals[direction, layer, a]
                    for j in range(k):
                        ties[j] = totals[j] / max(sizes[a], 1.0)
                    ties[b] += ties[a] / n_directions
            _write_row(scoring, state, scratch, b, b, sizes[a])
        _score_rows(scoring, scratch, a * n_directions * k)
        for b in range(a):
            gain = scratch.scores[b * n_directions * k + b]
            gain -= state.scores[0, a, a] + state.scores[0, b, b]
            for direction in range(n_directions):
                new, old = (
                    scratch.scores[(b * n_directions + direction) * k :],
                    state.scores[direction],
                )
                gain -= old[a, b]
                for j in range(k):
                    if j != a and j != b:
                        gain += new[j] - old[a, j] - old[b, j]
            size = sizes[a] + sizes[b]
            gain += _score_block(scoring, state, size, out[a] + out[b], into[a] + into[b])
            gain -= _score_block(scoring, state, sizes[a], out[a], into[a])
            gain -= _score_block(scoring, state, sizes[b], out[b], into[b])
            gains[a, b] = gain if state.sides[a] == state.sides[b] else -np.inf


@kernel
def score_merges(scoring: Scoring, state: State, scratch: Scratch, gains: Array) -> None:
    merge_gains(scoring, state, scratch, gains)
