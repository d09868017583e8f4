"""The compiled search: anneal, then split one block, merge two others and anneal briefly.

No sequence of single-node moves makes that change at a low cost. The state has one block more
than the model, which is empty except between a split and its merge.
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.jit import helper, kernel
from ..runtime.rng import uniform
from ..runtime.types import Array
from .kernels import Adjacency, Scratch, State, merge_gains, rescore, sweep, tally
from .scores import Scoring

# A partition whose score is this far below the best has next to no weight beside it.
NEGLIGIBLE = 10.0
# What one call of `advance` does.
SCORE, SWEEP, MERGE_GAINS, SPLIT_AND_MERGE = range(4)


class Moves(NamedTuple):
    """Which nodes are redrawn, among which blocks, and at what temperatures."""

    nodes: Array
    candidates: Array
    temperatures: Array
    stream: Array
    odds: Array  # see `kernels.sweep`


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
    """Do one task and return the state's score. One kernel compiles their shared code once."""
    nodes, candidates, temperatures, stream, odds = moves
    if task == SWEEP:
        sweep(adjacency, scoring, state, scratch, nodes, candidates, temperatures, stream, odds)
        return rescore(scoring, state, scratch)
    if task == MERGE_GAINS:
        merge_gains(scoring, state, scratch, trials.gains)
    counters = trials.counters
    while task == SPLIT_AND_MERGE:
        for node in range(len(state.blocks)):
            state.blocks[node] = trials.kept[0, node]
        if counters[0] >= counters[2] or counters[1] > counters[3]:
            break
        block = counters[0] % len(candidates)
        counters[0] += 1
        counters[1] += 1
        if _split(adjacency, scoring, state, scratch, moves, trials, block):
            merge_gains(scoring, state, scratch, trials.gains)
            # The first round takes the cheapest merges, and later ones explore.
            _merge(state, trials.gains, block, 1.7 * (counters[1] > len(candidates)), stream)
            tally(adjacency, state)
            if rescore(scoring, state, scratch) > trials.scores[0] - trials.slack:
                sweep(
                    adjacency,
                    scoring,
                    state,
                    scratch,
                    nodes,
                    candidates,
                    temperatures,
                    stream,
                    odds,
                )
                if _keep(state, rescore(scoring, state, scratch), trials):
                    counters[1] = 0
    tally(adjacency, state)
    return rescore(scoring, state, scratch)


@helper
def _split(
    adjacency: Adjacency,
    scoring: Scoring,
    state: State,
    scratch: Scratch,
    moves: Moves,
    trials: Trials,
    block: int,
) -> bool:
    """Share a block's nodes with the spare block, unless it has only one."""
    spare, count, members = len(state.sizes) - 1, 0, trials.members
    for node in moves.nodes:
        if state.blocks[node] == block:
            place = int(uniform(moves.stream) * (count + 1))
            members[count] = members[place]
            members[place] = node
            count += 1
    if count < 2:
        return False
    for i in range(count // 2):
        state.blocks[members[i]] = spare
    state.sides[spare] = state.sides[block]
    for other in range(spare + 1):
        state.linked[spare, other] = state.linked[other, spare] = state.linked[block, other]
    state.linked[spare, spare] = state.linked[block, block]
    state.linked[spare, block] = state.linked[block, spare] = state.linked[block, block]
    tally(adjacency, state)
    rescore(scoring, state, scratch)
    n_sweeps, cooling = int(1.5 * math.log(count)), trials.cooling
    for i in range(len(cooling)):
        cooling[i] = 1.0 - 0.6 * i / max(n_sweeps - 1, 1) if i < n_sweeps else 0.0
    trials.two_blocks[0], trials.two_blocks[1] = block, spare
    among, temperatures = trials.two_blocks, cooling[: n_sweeps + 4]
    stream, odds = moves.stream, moves.odds
    sweep(adjacency, scoring, state, scratch, members[:count], among, temperatures, stream, odds)
    return True


@helper
def _merge(state: State, gains: Array, split: int, noise: float, stream: Array) -> None:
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
