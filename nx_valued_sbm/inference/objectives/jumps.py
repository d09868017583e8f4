"""Metropolis jumps that split a block or merge two (Jain and Neal 2004).

No sequence of single-node moves makes such a change at a low cost. Two nodes anchor the two halves.
The others begin in them at random, and are swept among them a few times. The chances of the last
sweep are those of the proposal. A merger is weighed by the chance that this would undo it.

With k free, a jump is a split or a merger. With k fixed it is one of each, which carries a chain
between modes.
"""

import math

import numpy as np

from ...compiled.intrinsics import log
from ...compiled.jit import helper, kernel, subroutine
from ...compiled.rng import below, uniform
from ...runtime.types import Array, Integer
from .gibbs import Parts, merge_gain, move, weigh
from .parts import Blocks

_SWEEPS = 3


@kernel
def jump(
    terms: Parts, blocks: Blocks, n_jumps: int, keeps_k: bool, members: Array, stream: Array
) -> int:
    """Propose jumps until one is accepted, and return its number from 1, or 0 if none is.

    `members` is room for 2 × nodes.
    """
    for number in range(1, n_jumps + 1):
        splits = keeps_k or uniform(stream) < 0.5
        merges, ratio, bar = keeps_k or not splits, 0.0, log(uniform(stream))
        whole = half = a = b = _random_block(blocks, stream)
        if splits:
            half = _empty_block(blocks)
            if blocks.sizes[whole] < 2 or half == len(blocks.sizes):
                continue
            blocks.sides[half], blocks.width[0] = (
                blocks.sides[whole],
                max(blocks.width[0], half + 1),
            )
            ratio += _divide(terms, blocks, whole, half, members, stream)
            ratio += _odds_of_split(blocks, whole, half)
        if merges:
            a = b = _random_block(blocks, stream)
            while a == b and blocks.sizes[a] < len(blocks.labels):
                b = _random_block(blocks, stream)
            is_even = not keeps_k or blocks.sides[a] == blocks.sides[whole]
            if a != b and blocks.sides[a] == blocks.sides[b] and is_even:
                ratio += merge_gain(terms, blocks, a, b) - _odds_of_split(blocks, a, b)
                if ratio > bar:  # the way back has a chance of at most 1
                    ratio -= _divide(terms, blocks, a, b, members, stream)
            else:
                ratio = -np.inf
        if ratio > bar:
            if merges:
                _absorb(terms, blocks, a, b)
            return number
        if splits:
            _absorb(terms, blocks, whole, half)
    return 0


@subroutine
def _divide(
    terms: Parts, blocks: Blocks, a: Integer, b: Integer, members: Array, stream: Array
) -> float:
    """Deal out the nodes of a and b. Return the change in score, less the log-chance of the deal.

    If b is empty, the last sweep is drawn. Otherwise it puts every node back where it was.
    """
    nodes, before, is_new, count = members[0], members[1], blocks.sizes[b] == 0, 0
    for node in range(len(blocks.labels)):
        if blocks.labels[node] == a or blocks.labels[node] == b:
            place = below(stream, count + 1)
            nodes[count], nodes[place], before[node] = nodes[place], node, blocks.labels[node]
            count += 1
    for place in range(0 if is_new else 2):  # the anchors come first: any node of a, and any of b
        found = place
        while before[nodes[found]] != (b if place else a):
            found = place + below(stream, count - place)
        nodes[place], nodes[found] = nodes[found], nodes[place]
    for place in range(count - 1, 2, -1):
        other = 2 + below(stream, place - 1)
        nodes[place], nodes[other] = nodes[other], nodes[place]

    share, result = uniform(stream), 0.0
    for turn in range(_SWEEPS + 1):
        for place in range(2 if turn else 1, count):
            node = nodes[place]
            home = np.int64(blocks.labels[node])
            if not turn and home == (b if place == 1 or uniform(stream) < share else a):
                continue
            blocks.offered[0], blocks.offered[1] = home, a + b - home
            weigh(terms, blocks, node, np.int64(2))
            gain = blocks.gains[1] - blocks.gains[0]
            of_staying = -max(gain, 0.0) - log(1 + math.exp(-abs(gain)))
            if turn == _SWEEPS and not is_new:
                moves = home != before[node]
            else:
                moves = not turn or log(uniform(stream)) < of_staying + gain
            if turn == _SWEEPS:
                result -= of_staying + gain * moves
            if moves:
                move(terms, blocks, node, np.int64(1))
                result += gain
    return result


@helper
def _odds_of_split(blocks: Blocks, a: Integer, b: Integer) -> float:
    """Return the log-odds of a and b apart against together: from k's prior and from choosing them.

    A split chooses one of k − 1 blocks and two of its nodes. A merger chooses two of k blocks, and
    a node of each.
    """
    k = k_of_side = n_of_side = 0
    for block in range(blocks.width[0]):
        is_on_side = blocks.sizes[block] > 0 and blocks.sides[block] == blocks.sides[a]
        k += blocks.sizes[block] > 0
        k_of_side, n_of_side = k_of_side + is_on_side, n_of_side + blocks.sizes[block] * is_on_side
    first, second = float(blocks.sizes[a]), float(blocks.sizes[b])
    choices = (first + second) * (first + second - 1) / (k * first * second)
    return log(choices * (k_of_side - 1) / (n_of_side - k_of_side + 1))


@subroutine
def _absorb(terms: Parts, blocks: Blocks, a: Integer, b: Integer) -> None:
    """Move every node of b to a."""
    blocks.offered[0], blocks.offered[1] = b, a
    for node in range(len(blocks.labels)):
        if blocks.labels[node] == b:
            weigh(terms, blocks, np.int64(node), np.int64(2))
            move(terms, blocks, np.int64(node), np.int64(1))
    while blocks.sizes[blocks.width[0] - 1] == 0:
        blocks.width[0] -= 1


@helper
def _random_block(blocks: Blocks, stream: Array) -> Integer:
    while True:
        block = below(stream, blocks.width[0])
        if blocks.sizes[block]:
            return block


@helper
def _empty_block(blocks: Blocks) -> Integer:
    block = np.int64(0)
    while block < len(blocks.sizes) and blocks.sizes[block]:
        block += 1
    return block
