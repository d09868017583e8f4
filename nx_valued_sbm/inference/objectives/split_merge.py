"""Split one block, merge two others, and anneal briefly. Keep the result if it scores higher.

No sequence of single-node moves makes that change at a low cost (Ueda, Nakano, Ghahramani and
Hinton 2000). The state has one block more than the model, which is empty except between a split
and its merge.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper, kernel
from ...compiled.rng import uniform
from ...runtime.types import Array, Integer
from .gibbs import Adjacency, Moves, Scratch, State, anneal, merge_gains
from .scores import Scoring

# A partition whose score is this far below the best has next to no weight beside it.
NEGLIGIBLE = 10.0
# Once every block has been tried, merges' costs are scaled by exp(this × U(−½, ½)), to explore.
MERGE_NOISE = 1.7


class Trials(NamedTuple):
    """The progress of splits and merges, and room for them."""

    progress: Array  # the trials made, and the failures in a row
    most: int  # trials, after which the kernel returns
    patience: int  # failures in a row, after which it does too
    slack: float  # a trial that is further than this below the best is not annealed
    scores: Array  # of the partitions kept
    kept: Array  # partitions × nodes: the best, and then any that were nearly as good
    members: Array  # nodes: room for those of the block that is split
    two_blocks: Array  # room for that block and the spare one
    cooling: Array  # room for the temperatures of the split
    gains: Array  # (k + 1) × (k + 1): room for those of the merges


_INTEGERS, _REALS = np.zeros(2, np.int64), np.zeros(0)
_NO_ROOM = _INTEGERS, _INTEGERS, _REALS, np.zeros((0, 0))
NO_TRIALS = Trials(_INTEGERS, 0, 0, 0.0, _REALS, np.zeros((0, 0), np.uint32), *_NO_ROOM)


@kernel
def advance(
    adjacency: Adjacency,
    scoring: Scoring,
    state: State,
    scratch: Scratch,
    moves: Moves,
    trials: Trials,
) -> float:
    """Make the moves once, or else after each trial. Return the score of the blocks at the end.

    As two kernels these would compile the sweep twice, which slows a user's first call.
    """
    if not trials.most:
        return anneal(adjacency, scoring, state, scratch, moves, -np.inf)
    progress, k, stream = trials.progress, len(moves.candidates), moves.stream
    while progress[0] < trials.most and progress[1] <= trials.patience:
        block = progress[0] % k
        progress[0] += 1
        progress[1] += 1
        count = _halve(state, moves, trials, block)
        if count < 2:
            continue
        cooling = trials.cooling[: _cool(count, trials.cooling)]
        between = Moves(trials.members[:count], trials.two_blocks, cooling, stream, moves.odds)
        scratch.visits[:] = 0
        anneal(adjacency, scoring, state, scratch, between, -np.inf)

        merge_gains(scoring, state, scratch, trials.gains)
        _merge(state, trials.gains, block, MERGE_NOISE if progress[1] > k else 0.0, stream)
        scratch.visits[:] = 0
        score = anneal(adjacency, scoring, state, scratch, moves, trials.scores[0] - trials.slack)
        if _keep(state, score, trials):
            progress[1] = 0
        _return_to_best(state, trials)
    return trials.scores[0]


@helper
def _return_to_best(state: State, trials: Trials) -> None:
    for node in range(len(state.blocks)):
        state.blocks[node] = trials.kept[0, node]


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
        if state.sides[a] != state.sides[split]:
            continue
        for b in range(a):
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
