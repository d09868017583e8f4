"""Exact, independent draws. Given the totals, each block pair is an urn.

A pair with a small total is drawn interaction by interaction. One with a large total lists each
of its dyads once, and only the amounts are drawn. So the cost follows the smaller of the two.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.hash_table import EMPTY, SLOTS_PER_KEY, find
from .._runtime.jit import helper, kernel
from .._runtime.rng import below, beta, binomial, fill_below, hypergeometric, streams, uniform
from .._runtime.types import Array, Integer
from .fiber import Fiber, Graphs
from .ranks import Pairs, locate
from .sampler import Sampler, batches

# Throwing so many items one by one takes about as long as one draw of another kind.
THROWS_PER_BINOMIAL = 100
_THROWS_PER_LOOKUP = 12


class Workspace(NamedTuple):
    """Buffers that are small enough to stay in the fastest cache."""

    throws: Array
    targets: Array
    cumulative: Array


def new_workspace() -> Workspace:
    return Workspace(np.empty((2, 512), np.uint32), np.empty(512), np.empty(4096))


@helper
def spread_evenly(stream: Array, total: int, counts: Array, workspace: Workspace) -> None:
    """Share `total` among `counts`."""
    size = len(counts)
    # Beyond this distance from its mean, a Poisson count has less mass than a float can show.
    reach = int(9 * math.sqrt(total / size)) + 16
    lookups = _THROWS_PER_LOOKUP * size + 8 * reach
    if lookups < min(total, THROWS_PER_BINOMIAL * size) and 2 * reach <= len(workspace.cumulative):
        total -= _place_most(stream, total, counts, 2 * reach, workspace)
    elif total > THROWS_PER_BINOMIAL * size:
        for cell in range(size):
            count = binomial(stream, total, 1.0 / (size - cell))
            counts[cell] = count
            total -= count
    else:
        for cell in range(size):
            counts[cell] = 0
    for done in range(0, total, workspace.throws.shape[1]):
        cells = workspace.throws[0, : total - done]
        fill_below(stream, size, cells)
        for i in range(len(cells)):
            counts[cells[i]] += 1


@helper
def _place_most(stream: Array, total: int, counts: Array, width: int, workspace: Workspace) -> int:
    """Draw independent Poisson counts that sum to a little under `total`, and return their sum.

    Given that sum they are multinomial, so throwing the rest one by one keeps the draw exact.
    """
    cumulative, chunk = workspace.cumulative[:width], len(workspace.targets)
    mean = (total - 1.5 * math.sqrt(total)) / len(counts)
    lowest = max(0, int(mean) - len(cumulative) // 2)
    for i in range(width):  # in a loop of their own, the divisions do not wait for each other
        cumulative[i] = mean / (lowest + i + 1)
    mass, running = 1.0, 0.0
    for i in range(width):
        running += mass
        mass *= cumulative[i]
        cumulative[i] = running
    while True:
        placed = 0
        for start in range(0, len(counts), chunk):
            part = counts[start : start + chunk]
            targets, indices = workspace.targets[: len(part)], workspace.throws[0]
            for i in range(len(part)):
                targets[i], indices[i] = uniform(stream) * running, 0
            span = width
            while span > 1:  # all binary searches take each step together, so none has to branch
                half = np.uint32(span >> 1)
                ahead = cumulative[half - 1 :]
                for i in range(len(part)):
                    indices[i] += half * np.uint32(ahead[indices[i]] < targets[i])
                span -= span >> 1
            for i in range(len(part)):
                part[i] = lowest + indices[i]
                placed += lowest + indices[i]
        if placed <= total:
            return placed


class _Plan(NamedTuple):
    totals: Array  # labels × pairs: how many interactions or values
    starts: Array  # labels × pairs: the first column of each in a batch
    listed: Array  # flags the pairs that list each of their dyads


class DirectSampler(Sampler):
    """Each kernel fills one row of `graphs` for each of the random `states`."""

    def __init__(self, fiber: Fiber, key: int) -> None:
        self._fiber, self._key = fiber, key
        pairs, totals = fiber.pairs, fiber.contents.totals
        listed = totals.sum(axis=0) > len(totals) * pairs.n_dyads
        lengths = np.where(listed, pairs.n_dyads, totals)
        ends = np.cumsum(lengths).reshape(lengths.shape)
        self._plan = _Plan(totals, ends - lengths, listed)

        width = ends[-1, -1]
        amounts = fiber.contents.unit_amounts(width, by_pair=True)
        tails, heads = np.zeros((2, 1, width), np.uint32)
        self._template = Graphs(tails, heads, amounts[None], np.append(0, ends[:, -1]))
        if listed.any():
            _list_dyads(pairs, self._plan, self._template)

    def draws(self, start: int, stop: int) -> Iterator[tuple[Graphs, float]]:
        urn, plan, pairs = self._fiber.urn, self._plan, self._fiber.pairs
        parts = batches(start, stop, self._template.tails.size)
        buffer = self._template.repeated(len(parts[0]))
        seeds = streams(self._key, start, stop)
        most = np.where(plan.listed, pairs.n_dyads, SLOTS_PER_KEY * plan.totals.sum(axis=0)).max()
        for part in parts:
            graphs, states = buffer.first(len(part)), seeds[part.start - start : part.stop - start]
            if trials := urn.trials:
                _permute(states, pairs, plan, trials, np.empty(most + 2, np.int64), graphs)
            elif math.isfinite(urn.shape):
                _reinforce(states, pairs, plan, urn.shape, graphs)
            else:
                _scatter(
                    states, pairs, plan, new_workspace() if plan.listed.any() else None, graphs
                )
            yield graphs, math.inf


@kernel
def _list_dyads(pairs: Pairs, plan: _Plan, graphs: Graphs) -> None:
    for pair in range(len(plan.listed)):
        if plan.listed[pair]:
            for label in range(len(plan.starts)):
                for rank in range(pairs.n_dyads[pair]):
                    _place(graphs, 0, plan.starts[label, pair] + rank, pairs, pair, rank)


@helper
def _place(graphs: Graphs, row: int, column: int, pairs: Pairs, pair: int, rank: Integer) -> None:
    at = np.uint64(column)
    graphs.tails[row, at], graphs.heads[row, at] = locate(pairs, pair, rank)


@helper
def throw_ends(stream: Array, pairs: Pairs, pair: int, tails: Array, heads: Array) -> None:
    """Draw dyads of a pair that misses none, as the positions of their ends in their blocks."""
    fill_below(stream, pairs.n_tails[pair], tails)
    fill_below(stream, pairs.n_heads[pair] - pairs.within[pair], heads)
    if pairs.within[pair]:
        for i in range(len(heads)):
            heads[i] += heads[i] >= tails[i]


@kernel
def _scatter(
    states: Array, pairs: Pairs, plan: _Plan, workspace: Workspace | None, graphs: Graphs
) -> None:
    """Poisson counts: interactions fall on the dyads uniformly.

    With no workspace, the code for listed pairs is not even compiled.
    """
    for row in range(len(states)):
        stream = states[row : row + 1]
        for pair in range(len(plan.listed)):
            start, total, size = plan.starts[0, pair], plan.totals[0, pair], pairs.n_dyads[pair]
            stop = start + total
            if plan.listed[pair]:
                if workspace is not None:
                    counts = graphs.amounts[row, start : start + size]
                    spread_evenly(stream, total, counts, workspace)
            elif pairs.gap_starts[pair] == pairs.gap_starts[pair + 1]:
                tails, heads = graphs.tails[row, start:stop], graphs.heads[row, start:stop]
                throw_ends(stream, pairs, pair, tails, heads)
                first_tail, first_head = pairs.first_tail[pair], pairs.first_head[pair]
                for i in range(total):
                    tails[i] += first_tail
                    heads[i] += first_head
            else:
                for column in range(start, stop):
                    _place(graphs, row, column, pairs, pair, below(stream, size))


@kernel
def _reinforce(states: Array, pairs: Pairs, plan: _Plan, shape: float, graphs: Graphs) -> None:
    """Negative binomial counts: each interaction makes its dyad likelier to get the next."""
    for row in range(len(states)):
        stream = states[row : row + 1]
        for pair in range(len(plan.listed)):
            start, total, size = plan.starts[0, pair], plan.totals[0, pair], pairs.n_dyads[pair]
            if plan.listed[pair]:
                for rank in range(size - 1):
                    count = binomial(stream, total, beta(stream, shape, shape * (size - rank - 1)))
                    graphs.amounts[row, start + rank] = count
                    total -= count
                graphs.amounts[row, start + size - 1] = total
                continue
            for placed in range(total):
                if uniform(stream) * (size * shape + placed) < placed:
                    earlier = start + below(stream, placed)
                    graphs.tails[row, start + placed] = graphs.tails[row, earlier]
                    graphs.heads[row, start + placed] = graphs.heads[row, earlier]
                else:
                    _place(graphs, row, start + placed, pairs, pair, below(stream, size))


@kernel
def _permute(
    states: Array, pairs: Pairs, plan: _Plan, trials: int, scratch: Array, graphs: Graphs
) -> None:
    """Labels and real values: they are permuted among the dyads' slots."""
    for row in range(len(states)):
        stream = states[row : row + 1]
        for pair in range(len(plan.listed)):
            if plan.listed[pair]:
                _deal_amounts(
                    stream, plan, pair, trials, scratch[: pairs.n_dyads[pair]], graphs, row
                )
            else:
                _deal_slots(stream, pairs, plan, pair, trials, scratch, graphs, row)


@helper
def _deal_amounts(
    stream: Array, plan: _Plan, pair: int, trials: int, vacant: Array, graphs: Graphs, row: int
) -> None:
    vacant[:] = trials
    all_vacant = trials * len(vacant)
    for label in range(len(plan.totals)):
        remaining, ahead = plan.totals[label, pair], all_vacant
        all_vacant -= remaining
        for rank in range(len(vacant)):
            count = hypergeometric(stream, vacant[rank], ahead, remaining)
            graphs.amounts[row, plan.starts[label, pair] + rank] = count
            ahead -= vacant[rank]
            vacant[rank] -= count
            remaining -= count


@helper
def _deal_slots(
    stream: Array,
    pairs: Pairs,
    plan: _Plan,
    pair: int,
    trials: int,
    scratch: Array,
    graphs: Graphs,
    row: int,
) -> None:
    """Pick distinct slots: by shuffling them all if they are few, else by avoiding repeats."""
    n_slots, total = trials * pairs.n_dyads[pair], 0
    for label in range(len(plan.totals)):
        total += plan.totals[label, pair]
    shuffle = n_slots <= SLOTS_PER_KEY * total
    table = scratch[: min(n_slots, SLOTS_PER_KEY * total)]
    for position in range(len(table)):
        table[position] = position if shuffle else EMPTY
    for label in range(len(plan.totals)):
        start = plan.starts[label, pair]
        for column in range(start, start + plan.totals[label, pair]):
            if shuffle:
                position = below(stream, n_slots)
                n_slots -= 1
                slot, table[position] = table[position], table[n_slots]
            else:
                while True:
                    slot = below(stream, n_slots)
                    position = find(table, slot)
                    if table[position] == EMPTY:
                        break
                table[position] = slot
            _place(graphs, row, column, pairs, pair, slot if trials == 1 else slot // trials)


# Exact, independent draws where dyads differ. Each takes its share of what its pair has left.
#
# For a dyad of weight w, with W ahead of it, that share is binomial with probability w / (w + W)
# for Poisson counts; beta-binomial with the shapes r w and r W for negative binomial ones; and
# hypergeometric where w counts trials.


_FEW_TRIALS = 32  # which are quicker to fill one by one


class _Urns(NamedTuple):
    starts: Array  # pairs + 1: where each pair's dyads begin
    tails: Array  # of each dyad
    heads: Array
    weights: Array
    totals: Array  # labels × pairs
    columns: Array  # labels × pairs + 1, flat: where each begins in a batch
    has_trials: bool
    shape: float


class ListedSampler(Sampler):
    def __init__(self, fiber: Fiber, key: int) -> None:
        listing, urn, totals = fiber.listing, fiber.urn, fiber.contents.totals
        assert listing is not None
        order, starts = listing.by_pair
        weights = listing.means[0] if urn.is_poisson else listing.sizes
        columns = np.append(0, np.cumsum(np.minimum(totals, fiber.n_dyads)))
        dyads = listing.tails[order], listing.heads[order], weights[order]
        self._urns = _Urns(starts, *dyads, totals, columns, bool(urn.trials), float(urn.shape))
        self._key, self._label_starts = key, columns[:: totals.shape[1]].copy()

    def draws(self, start: int, stop: int) -> Iterator[tuple[Graphs, float]]:
        urns = self._urns
        vacant = np.zeros(len(urns.weights) if urns.has_trials else 0, np.int64)
        for part in batches(start, stop, len(urns.weights) * len(urns.totals)):
            tails, heads = np.zeros((2, len(part), urns.columns[-1]), np.uint32)
            graphs = Graphs(tails, heads, np.zeros(tails.shape), self._label_starts)
            _draw(streams(self._key, part.start, part.stop), urns, vacant, graphs)
            yield graphs, math.inf


@kernel
def _draw(states: Array, urns: _Urns, vacant: Array, graphs: Graphs) -> None:
    """Fill a row of `graphs` for each of `states`. `vacant` has room for each dyad's trials."""
    n_labels, n_pairs = urns.totals.shape
    for row in range(len(states)):
        stream = states[row : row + 1]
        for dyad in range(len(vacant)):
            vacant[dyad] = urns.weights[dyad]
        for label in range(n_labels):
            for pair in range(n_pairs):
                first, stop = urns.starts[pair], urns.starts[pair + 1]
                column, left = urns.columns[label * n_pairs + pair], urns.totals[label, pair]
                ahead = 0.0
                for dyad in range(first, stop):
                    ahead += vacant[dyad] if urns.has_trials else urns.weights[dyad]
                for dyad in range(first, stop):
                    if left == 0:
                        break
                    weight = float(vacant[dyad]) if urns.has_trials else urns.weights[dyad]
                    count = left if dyad + 1 == stop else _share(stream, urns, weight, ahead, left)
                    ahead -= weight
                    if count:
                        graphs.tails[row, column] = urns.tails[dyad]
                        graphs.heads[row, column] = urns.heads[dyad]
                        graphs.amounts[row, column] = count
                        column, left = column + 1, left - count
                        if urns.has_trials:
                            vacant[dyad] -= count
                for spare in range(column, urns.columns[label * n_pairs + pair + 1]):
                    graphs.tails[row, spare] = urns.tails[first]
                    graphs.heads[row, spare] = urns.heads[first]


@helper
def _share(stream: Array, urns: _Urns, weight: float, ahead: float, left: int) -> int:
    """`ahead` is the weight of this dyad and of all after it."""
    if urns.has_trials:
        if weight > _FEW_TRIALS:
            return hypergeometric(stream, int(weight), int(ahead), left)
        count = 0
        for done in range(int(weight)):
            count += below(stream, int(ahead) - done) < left - count
        return count
    chance = weight / max(ahead, weight, 1e-300)
    if math.isfinite(urns.shape) and chance < 1:
        chance = beta(stream, urns.shape * weight, urns.shape * (ahead - weight))
    return binomial(stream, left, chance)
