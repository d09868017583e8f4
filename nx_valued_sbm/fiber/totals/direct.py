"""Exact, independent draws. Given the totals, each block pair is an urn.

A pair with a small total is drawn interaction by interaction. One with a large total lists each
of its dyads once, and only the amounts are drawn. So the cost follows the smaller of the two.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...compiled.hash_table import EMPTY, SLOTS_PER_KEY, find
from ...compiled.jit import helper, kernel
from ...compiled.rng import below, beta, binomial, fill_below, hypergeometric, streams, uniform
from ...runtime.types import Array, Integer
from ..fiber import Fiber, Graphs
from ..ranks import Pairs, locate
from ..sampler import Sampler, batches
from .multinomial import Workspace, new_workspace, spread_evenly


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
