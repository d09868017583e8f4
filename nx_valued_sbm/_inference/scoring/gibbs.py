"""Compiled steps on a partition, whose score is the sum of its parts' and of its blocks' shares.

A sweep redraws each node's block with probability ∝ exp(score / temperature). At temperature 1,
under the marginal score, that is collapsed Gibbs sampling (McDaid, Murphy, Friel and Hurley 2013).
At 0 it is greedy.

Among many blocks a node is offered only a few: those at the ends of short random walks from it, and
every mth of the rest. The walks do not depend on its own block, and each of the rest is weighted by
m. So the sweep keeps detailed balance (Tjelmeland 2004).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.intrinsics import Table, log, record, xlogx
from ..._runtime.jit import helper, kernel, subroutine
from ..._runtime.rng import below, uniform
from ..._runtime.types import Array, Integer
from . import logistic, parts
from .logistic import Logistic
from .parts import Blocks, Part

Parts = Table  # of `Part`
WALKS = 4  # that each propose a block for a node: of one step and of two, in turn
_ALL_OFFERED = 6  # blocks, which cost no more to score than the walks would
# Where edges are nearly separable, a and θ creep. Over-relaxed steps then fit them far sooner.
_LONG_STRIDE = 1.5


class Edges(NamedTuple):
    """Each node's neighbours, whatever the direction."""

    starts: Array
    neighbours: Array


@kernel
def sweep(
    terms: Parts,
    models: Table | None,
    blocks: Blocks,
    edges: Edges,
    nodes: Array,
    temperatures: Array,
    stream: Array,
    chances: Array,
) -> float:
    """Redraw the nodes' blocks at each temperature. At 0, stop when none moves.

    `models` are the `Logistic` of any parts that have one.
    No block is emptied. Each node's chances are added to its row of `chances`, if it has one.
    Return the sum of their entropies in the last sweep.
    """
    entropy = 0.0
    for temperature in temperatures:
        if models is not None:
            _step_thetas(terms, models, blocks, temperature * blocks.is_marginal, stream)
        moved, entropy = False, 0.0
        period = max(blocks.width[0] + 1 - _ALL_OFFERED, 1) if temperature else 1
        for node in nodes:
            n_likely, count = _offer(blocks, edges, node, period, stream)
            weigh(terms, blocks, node, count)
            if models is not None:
                _add_logistic_gains(terms, models, blocks, node, count)
            row = 0
            if temperature:
                entropy += _as_chances(blocks.gains[:count], temperature)
                row = _draw(blocks, n_likely, count, period, stream)
                if node < len(chances):
                    for i in range(count):
                        chances[node, blocks.offered[i]] += blocks.gains[i]
            else:
                blocks.gains[0] += 1e-7  # so that rounding alone does not move a node
                for i in range(count):
                    row = i if blocks.gains[i] > blocks.gains[row] else row
            if models is not None:
                _move_logistic(models, blocks, node, row)
            if row:
                move(terms, blocks, node, row)
                moved = True
        if not temperature and not moved:
            break
    return entropy


@helper
def _step_thetas(terms: Parts, models: Table, blocks: Blocks, noise: float, stream: Array) -> None:
    for i in range(len(models.rows)):
        model = record(models, i)
        part = record(terms, model.part)
        logistic.sum_dyads(model, part, blocks)
        logistic.step_theta(model, part, blocks, 1.0, noise, stream)


@helper
def _add_logistic_gains(
    terms: Parts, models: Table, blocks: Blocks, node: Integer, count: Integer
) -> None:
    for i in range(len(models.rows)):
        model = record(models, i)
        if model.has_node[node]:
            logistic.add_gains(model, record(terms, model.part), blocks, node, count)


@helper
def _move_logistic(models: Table, blocks: Blocks, node: Integer, row: Integer) -> None:
    for i in range(len(models.rows)):
        model = record(models, i)
        if model.has_node[node]:
            logistic.move(model, blocks, node, row)


@helper
def _offer(
    blocks: Blocks, edges: Edges, node: Integer, period: int, stream: Array
) -> tuple[int, int]:
    """Fill `blocks.offered`, and count them. The first result flags, by bit, those of the walks."""
    home, offered, count, of_walks = blocks.labels[node], blocks.offered, 1, 0
    offered[0] = home
    if blocks.sizes[home] == 1:
        return of_walks, count
    for walk in range(WALKS + 1 if period > 1 else 0):
        if walk < WALKS:
            end = step_from(edges, node, stream)
            end = step_from(edges, end, stream) if walk % 2 or blocks.is_bipartite else end
            if end == node:
                continue
            reached: Integer = np.int64(blocks.labels[end])
        else:  # one block at random, so that even a node with no edge can reach any
            reached = below(stream, blocks.width[0])
        place = _place(blocks, reached, count)
        of_walks |= 1 << place if place >= 0 else 0
        count += place == count
    first = below(stream, period) if of_walks & 1 else home % period
    for block in range(first, blocks.width[0], period):
        if period > 1:
            count += _place(blocks, block, count) == count
        elif block != home and blocks.sizes[block] and blocks.sides[block] == blocks.sides[home]:
            offered[count] = block
            count += 1
    return of_walks, count


@helper
def _place(blocks: Blocks, block: Integer, count: int) -> int:
    """Return where a block stands among those offered, after adding it; or −1 if it is barred."""
    if not blocks.sizes[block] or blocks.sides[block] != blocks.sides[blocks.offered[0]]:
        return -1
    for place in range(count):
        if blocks.offered[place] == block:
            return place
    blocks.offered[count] = block
    return count


@helper
def step_from(edges: Edges, node: Integer, stream: Array) -> Integer:
    first, stop = edges.starts[node], edges.starts[node + 1]
    if first == stop:
        return np.int64(node)
    return np.int64(edges.neighbours[first + below(stream, stop - first)])


@helper
def _as_chances(gains: Array, temperature: float) -> float:
    """Turn gains into probabilities, and return their entropy."""
    top, total, mean = -np.inf, 0.0, 0.0
    for gain in gains:
        top = max(top, gain)
    for row in range(len(gains)):
        exponent = (gains[row] - top) / temperature
        gains[row] = math.exp(exponent) if exponent > -30.0 else 0.0
        total, mean = total + gains[row], mean + gains[row] * exponent
    return log(total) - mean / total


@helper
def _draw(blocks: Blocks, of_walks: int, count: int, period: int, stream: Array) -> int:
    """Weight the blocks that were offered by chance alone, and draw one."""
    weights, total = blocks.gains, 0.0
    for row in range(count):
        weights[row] *= 1 if row <= WALKS + 1 and of_walks >> row & 1 else period
        total += weights[row]
    left, chosen = uniform(stream), 0
    for row in range(count):
        weights[row] /= total
        chosen = row if left > 0 and weights[row] else chosen
        left -= weights[row]
    return chosen


@subroutine
def weigh(terms: Parts, blocks: Blocks, node: Integer, count: Integer) -> None:
    """Set the first `count` of `blocks.gains`."""
    for row in range(count):
        others = blocks.sizes[blocks.offered[row]] - (row == 0)
        if blocks.is_marginal:  # Σ log n!, as `prior.py` has it
            blocks.gains[row] = log(others + 1.0)
        else:  # Σ n log n
            blocks.gains[row] = xlogx(others + 1.0) - xlogx(1.0 * others)
    for i in range(len(terms.rows)):
        parts.add_gains(record(terms, i), blocks, node, count)


@subroutine
def move(terms: Parts, blocks: Blocks, node: Integer, row: Integer) -> None:
    """Move the node that has just been weighed."""
    for i in range(len(terms.rows)):
        parts.move(record(terms, i), blocks, node, row)
    blocks.sizes[blocks.offered[0]] -= 1
    blocks.sizes[blocks.offered[row]] += 1
    blocks.labels[node] = blocks.offered[row]


@subroutine
def merge_gain(terms: Parts, blocks: Blocks, a: Integer, b: Integer) -> float:
    """Return the change in score if two blocks merged, but for the prior on their number."""
    first, second = float(blocks.sizes[a]), float(blocks.sizes[b])
    if blocks.is_marginal:
        gain = math.lgamma(first + second + 1) - math.lgamma(first + 1) - math.lgamma(second + 1)
    else:
        gain = xlogx(first + second) - xlogx(first) - xlogx(second)
    for i in range(len(terms.rows)):
        gain += parts.merge_gain(record(terms, i), blocks, a, b)
    return gain


@kernel
def merge_gains(terms: Parts, blocks: Blocks, first: int, gains: Array) -> None:
    """Fill `gains[a − first, b]`, for the blocks b < a on the side of a."""
    for a in range(first, first + len(gains)):
        for b in range(a):
            if blocks.sides[a] == blocks.sides[b]:
                gains[a - first, b] = merge_gain(terms, blocks, a, b)


@kernel
def tally(part: Part, blocks: Blocks) -> float:
    """Sum a part's totals afresh, and return its score."""
    parts.tally(part, blocks)
    return parts.rescore(part, blocks)


@kernel
def fit_propensities(part: Part, blocks: Blocks, degrees: Array, scale: Array) -> float:
    """Take one round of the fit under degree correction, and return the part's score."""
    of_nodes = parts.fit_propensities(part, blocks, degrees, scale)
    parts.tally(part, blocks)
    return of_nodes + parts.rescore(part, blocks)


@kernel
def choose_priors(
    part: Part, blocks: Blocks, grid: Array, evidence: Array, temperature: float, stream: Array
) -> float:
    """Draw both priors of a part from its grid. Return what averaging over the grid would add."""
    parts.weigh_priors(part, blocks, grid, evidence)
    excess = 0.0
    for kind in range(2):
        chosen, best, top, total = 0, -np.inf, -np.inf, 0.0
        for i in range(len(grid)):  # the largest after Gumbel's noise is a draw
            noisy = evidence[kind, i] - temperature * log(-log(uniform(stream)))
            chosen, best = (i, noisy) if noisy > best else (chosen, best)
            top = max(top, evidence[kind, i])
        for i in range(len(grid)):
            total += math.exp(evidence[kind, i] - top) / len(grid)
        excess += top + log(total) - evidence[kind, chosen]
        for i in range(grid.shape[1]):
            part.priors[kind, i] = grid[chosen, i]
    parts.rescore(part, blocks)
    return excess


@kernel
def fit_logistic(
    model: Logistic, part: Part, blocks: Blocks, rounds: int, tolerance: float, stream: Array
) -> float:
    """Fit θ and the propensities in turn, and return the log-likelihood."""
    logistic.fill_bins(model, blocks)
    score, stride = logistic.sum_dyads(model, part, blocks), 1.0
    for _ in range(rounds):
        logistic.step_theta(model, part, blocks, stride, 0.0, stream)
        if model.fits_degrees:
            logistic.fit_propensities(model, part, blocks, stride)
            stride = _LONG_STRIDE
            if blocks.is_marginal:
                logistic.balance(model, blocks)
        previous, score = score, logistic.sum_dyads(model, part, blocks)
        if abs(score - previous) < tolerance:
            break
    return score


# Metropolis jumps that split a block or merge two (Jain and Neal 2004).
#
# No sequence of single-node moves makes such a change at a low cost. Two nodes anchor the two
# halves. The others begin in them at random, and are swept among them a few times. The chances of
# the last sweep are those of the proposal. A merger is weighed by the chance that this would undo
# it.
#
# With k free, a jump is a split or a merger. With k fixed it is one of each, which carries a chain
# between modes.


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
