"""The compiled search: anneal, then split one block, merge two others and anneal briefly.

No sequence of single-node moves makes that change at a low cost. The state has one block more
than the model, which is empty except between a split and its merge.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.jit import helper, kernel
from ..compiled.rng import uniform
from ..runtime.types import Array, Integer
from .gibbs import Adjacency, Scratch, State, merge_gains, rescore, sweep, tally
from .scores import Scoring

# A partition whose score is this far below the best has next to no weight beside it.
NEGLIGIBLE = 10.0
# Once every block has been tried, merges' costs are scaled by exp(this × U(−½, ½)), to explore.
MERGE_NOISE = 1.7
# What one call of `advance` does, and the further steps of a split and merge.
SCORE, SWEEP, MERGE_GAINS, SPLIT_AND_MERGE, _DIVIDE, _REPAIR = range(6)


class Moves(NamedTuple):
    """Which nodes are redrawn, among which blocks, and at what temperatures."""

    nodes: Array
    candidates: Array
    temperatures: Array
    stream: Array
    odds: Array  # see `gibbs.sweep`


class Trials(NamedTuple):
    """The progress of splits and merges."""

    counters: Array  # trials made, failures in a row, and the most of each
    slack: float  # a trial that is further than this below the best is not annealed
    scores: Array  # of the partitions kept
    kept: Array  # the best partition, and then any that were nearly as good
    members: Array
    two_blocks: Array
    cooling: Array
    gains: Array  # (k + 1) × (k + 1)


@kernel
def advance(
    task: int,
    adjacency: Adjacency,
    scoring: Scoring,
    state: State,
    scratch: Scratch,
    moves: Moves,
    trials: Trials,
) -> float:
    """Do one task and return the state's score.

    All tasks pass through one loop, so that each of its long parts is compiled only once.
    """
    counters, k = trials.counters, len(moves.candidates)
    step, block, count = task, np.int64(0), np.int64(0)
    while True:
        if step == SPLIT_AND_MERGE:
            for node in range(len(state.blocks)):
                state.blocks[node] = trials.kept[0, node]
            if counters[0] >= counters[2] or counters[1] > counters[3]:
                step = SCORE
            else:
                block = counters[0] % k
                counters[0] += 1
                counters[1] += 1
                count = _halve(state, moves, trials, block)
                if count < 2:
                    continue
        nodes, candidates, temperatures, stream, odds = moves
        if step == _DIVIDE:
            nodes, candidates = trials.members[:count], trials.two_blocks
            temperatures = trials.cooling[: _cool(count, trials.cooling)]
        if step in (SWEEP, _DIVIDE, _REPAIR):
            sweep(adjacency, scoring, state, scratch, nodes, candidates, temperatures, stream, odds)
        if step in (MERGE_GAINS, _DIVIDE):
            merge_gains(scoring, state, scratch, trials.gains)
        if step == _DIVIDE:
            _merge(state, trials.gains, block, MERGE_NOISE * (counters[1] > k), stream)
        if step in (SCORE, SPLIT_AND_MERGE, _DIVIDE):
            tally(adjacency, state)
        score = rescore(scoring, state, scratch)

        if step == SPLIT_AND_MERGE:
            step = _DIVIDE
        elif step == _DIVIDE:
            step = _REPAIR if score > trials.scores[0] - trials.slack else SPLIT_AND_MERGE
        elif step == _REPAIR:
            counters[1] *= not _keep(state, score, trials)
            step = SPLIT_AND_MERGE
        else:
            return score


@helper
def _halve(state: State, moves: Moves, trials: Trials, block: Integer) -> Integer:
    """List a block's nodes in a random order, move half to the spare block, and count them all."""
    spare, count, members = len(state.sizes) - 1, np.int64(0), trials.members
    for node in moves.nodes:
        if state.blocks[node] == block:
            place = int(uniform(moves.stream) * (count + 1))
            members[count] = members[place]
            members[place] = node
            count += 1
    for i in range(count // 2):
        state.blocks[members[i]] = spare
    state.sides[spare] = state.sides[block]
    for other in range(spare + 1):
        link = state.linked[block, block if other == spare else other]
        state.linked[spare, other] = state.linked[other, spare] = link
    trials.two_blocks[0], trials.two_blocks[1] = block, spare
    return count


@helper
def _cool(n_nodes: Integer, room: Array) -> int:
    """Write the temperatures at which a block is divided, and count them. The last few are 0."""
    n_sweeps = int(1.5 * math.log(n_nodes))
    for i in range(n_sweeps + 4):
        room[i] = 1.0 - 0.6 * i / max(n_sweeps - 1, 1) if i < n_sweeps else 0.0
    return n_sweeps + 4


@helper
def _merge(state: State, gains: Array, split: Integer, noise: float, stream: Array) -> None:
    """Make the cheapest merge on the side of the split. Undoing the split is the last resort."""
    spare = len(state.sizes) - 1
    late, early, most = spare, split, -np.inf
    for a in range(1, spare + 1):
        for b in range(a if state.sides[a] == state.sides[split] else 0):
            gain = gains[a, b] * math.exp(noise * (uniform(stream) - 0.5))
            if gain > most and (a != spare or b != split):
                late, early, most = a, b, gain
    for node in range(len(state.blocks)):
        if state.blocks[node] == late:
            state.blocks[node] = early
        elif state.blocks[node] == spare:
            state.blocks[node] = late


@helper
def _keep(state: State, score: float, trials: Trials) -> bool:
    """Record a trial that is the best so far, or a rival to it. Say whether it is the best."""
    scores, kept, worst = trials.scores, trials.kept, 0
    for row in range(len(scores)):
        if abs(scores[row] - score) < 1e-6:
            return False
        if scores[row] < scores[worst]:
            worst = row
    if score < max(scores[worst], scores[0] - NEGLIGIBLE):
        return False
    is_best = score > scores[0]
    if is_best:
        scores[worst] = scores[0]
        for node in range(len(state.blocks)):
            kept[worst, node] = kept[0, node]
        worst = 0
    scores[worst] = score
    for node in range(len(state.blocks)):
        kept[worst, node] = state.blocks[node]
    return is_best
