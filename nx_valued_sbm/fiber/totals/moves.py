"""The Markov-basis moves of Algorithm 1, each made when it is needed.

A walk's state lists every interaction's *slot*. The slots of a block pair are consecutive numbers:
one for each dyad, or one for each of its trials. Every chain here is reversible. The kernels take
`slots`, which is draws × interactions, and one of the random `states` for each draw.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.hash_table import EMPTY, find, new_table, remove
from ...compiled.jit import helper, kernel
from ...compiled.rng import INCREMENT, scaled, scramble, uniform
from ...runtime.types import Array, Integer
from ..fiber import Fiber, Graphs
from ..ranks import Pairs, locate


class Interactions(NamedTuple):
    pair: Array  # of each interaction
    first_slot: Array  # of each pair
    n_slots: Array  # of each pair


class BlockPairMoves:
    """Moves that keep each block pair's totals."""

    def __init__(self, fiber: Fiber) -> None:
        self._fiber = fiber
        self._trials = max(fiber.urn.trials, 1)
        counts = fiber.contents.units
        n_slots = fiber.n_dyads * self._trials
        pair = np.repeat(fiber.entry_pairs, counts)
        self._interactions = Interactions(
            pair.astype(np.uint32), np.cumsum(n_slots) - n_slots, n_slots
        )
        slots = self._interactions.first_slot[pair]
        slots += np.repeat(fiber.observed_ranks, counts) * self._trials
        if self._trials > 1:  # interactions on one dyad take its slots in turn
            order = np.argsort(slots, kind="stable")
            slots[order] += np.arange(len(slots)) - np.searchsorted(slots[order], slots[order])
        self.start = slots
        self._log_rates = arrival_rates(fiber)

    @staticmethod
    def slowdown(fiber: Fiber, means: Array) -> Array | float:
        """Overdispersed counts have further to drift, and underdispersed ones refuse more moves."""
        if fiber.urn.trials:
            return 1.0
        spread = fiber.family.variance(means, means) / np.maximum(means, 1e-300)
        return np.maximum(spread, 1 / np.sqrt(np.maximum(spread, 0.01)))

    def advance(self, states: Array, slots: Array, steps: int) -> int:
        """Take `steps` steps from each row of `slots`, and count those that were accepted."""
        if self._fiber.urn.trials:
            keys = new_table(slots.shape[1])
            return _swap(states, slots, steps, self._interactions, keys, np.empty_like(keys))
        if self._log_rates is not None:
            keys = new_table(slots.shape[1])
            counts = np.empty_like(keys)
            return _weigh(states, slots, steps, self._interactions, self._log_rates, keys, counts)
        return _drop(states, slots, steps, self._interactions)

    def write(self, slots: Array, graphs: Graphs) -> None:
        _write(slots, self._interactions, self._trials, self._fiber.pairs, graphs)


def arrival_rates(fiber: Fiber) -> Array | None:
    """Tabulate log[(g + 1) h(g + 1) / h(g)], the pull of a dyad that holds g.

    Picking an interaction, not a dyad, already supplies Poisson's 1/g!.
    """
    urn = fiber.urn
    if urn.log_base_measure is not None:
        log_h = np.append(urn.log_base_measure, -np.inf)
        inside = np.isfinite(log_h)
        steps = np.diff(np.where(inside, log_h, 0.0)) + np.log(np.arange(1, len(log_h)))
        # Leaving the support is barred at either end.
        return np.where(inside[1:], np.where(inside[:-1], steps, 1e300), -1e300)
    if math.isfinite(urn.shape):
        return np.log(np.arange(fiber.totals.max() + 1) + urn.shape)
    return None


@helper
def _propose(state: np.uint64, interactions: Interactions) -> tuple[np.uint64, np.uint64, Integer]:
    """Pick an interaction and a slot of its pair. The stream's state stays in a register."""
    first, second = state + INCREMENT, state + INCREMENT + INCREMENT
    moved = scaled(scramble(first), len(interactions.pair))
    pair = interactions.pair[moved]
    offset = np.int64(scaled(scramble(second), interactions.n_slots[pair]))
    return second, moved, interactions.first_slot[pair] + offset


@kernel
def _drop(states: Array, slots: Array, steps: int, interactions: Interactions) -> int:
    """The Poisson move, which is never rejected."""
    for row in range(len(states)):
        state, slot = states[row], slots[row]
        for _ in range(steps):
            state, moved, target = _propose(state, interactions)
            slot[moved] = target
        states[row] = state
    return steps * len(states)


@kernel
def _swap(
    states: Array, slots: Array, steps: int, interactions: Interactions, keys: Array, holders: Array
) -> int:
    """The label swap. Uniform over slots, it gives dyads their multinomial base measure."""
    for row in range(len(states)):
        stream, slot = states[row : row + 1], slots[row]
        keys[:] = EMPTY
        for interaction in range(len(slot)):
            position = find(keys, slot[interaction])
            keys[position], holders[position] = slot[interaction], interaction
        for _ in range(steps):
            stream[0], moved, target = _propose(stream[0], interactions)
            source, position = find(keys, slot[moved]), find(keys, target)
            if keys[position] == EMPTY:
                keys[position], holders[position] = target, moved
                remove(keys, holders, source)
            else:
                displaced = holders[position]
                slot[displaced] = slot[moved]
                holders[source], holders[position] = displaced, moved
            slot[moved] = target
    return steps * len(states)


@kernel
def _weigh(
    states: Array,
    slots: Array,
    steps: int,
    interactions: Interactions,
    log_rates: Array,
    keys: Array,
    counts: Array,
) -> int:
    """The Poisson move, with Metropolis–Hastings on another base measure."""
    accepted = 0
    for row in range(len(states)):
        stream, slot = states[row : row + 1], slots[row]
        keys[:] = EMPTY
        for interaction in range(len(slot)):
            add_one(keys, counts, find(keys, slot[interaction]), slot[interaction])
        for _ in range(steps):
            stream[0], moved, target = _propose(stream[0], interactions)
            source, position = find(keys, slot[moved]), find(keys, target)
            if source != position:
                held = 0 if keys[position] == EMPTY else counts[position]
                log_ratio = log_rates[held] - log_rates[counts[source] - 1]
                if log_ratio < 0.0 and uniform(stream) >= math.exp(log_ratio):
                    continue
                add_one(keys, counts, position, target)
                counts[source] -= 1
                if counts[source] == 0:
                    remove(keys, counts, source)
                slot[moved] = target
            accepted += 1
    return accepted


@helper
def add_one(keys: Array, counts: Array, position: Integer, key: int) -> None:
    counts[position] = 1 if keys[position] == EMPTY else counts[position] + 1
    keys[position] = key


@kernel
def _write(
    slots: Array, interactions: Interactions, trials: int, pairs: Pairs, graphs: Graphs
) -> None:
    for row in range(len(slots)):
        for column in range(slots.shape[1]):
            pair = interactions.pair[column]
            slot = slots[row, column] - interactions.first_slot[pair]
            rank = slot if trials == 1 else slot // trials
            graphs.tails[row, column], graphs.heads[row, column] = locate(pairs, pair, rank)
