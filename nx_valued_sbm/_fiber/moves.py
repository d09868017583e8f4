"""The Markov-basis moves of Algorithm 1, each made when it is needed.

A walk's state lists every interaction's *slot*. The slots of a block pair are consecutive numbers:
one for each dyad, or one for each of its trials. Every chain here is reversible. The kernels take
`slots`, which is draws × interactions, and one of the random `states` for each draw.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from .._runtime.hash_table import EMPTY, find, new_table, remove
from .._runtime.jit import helper, kernel
from .._runtime.rng import INCREMENT, below, scaled, scramble, uniform
from .._runtime.types import Array, Integer
from .fiber import Fiber, Graphs
from .ranks import Pairs, locate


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


# The walk for Bernoulli and binomial values with covariates.
#
# One success moves to another dyad of its block pair, which is proposed in proportion to its fitted
# mean μ. A dyad of N trials that holds g has the base measure C(N, g) wᵍ, where w ∝ μ / (N − μ). So
# Metropolis and Hastings's ratio is that of (N − g) / (N − μ) at the two dyads, without the mover.
#
# In a pair where successes are the majority, nearly all such moves would be refused. There the
# failures move, by the same rule.


_LEAST_CHANCE = 1e-9  # of a success or a failure, so that no ratio is 0 / 0


class _Rules(NamedTuple):
    """Dyads are in the order of their pairs."""

    pairs: Array  # of each mover
    starts: Array  # pairs + 1: where each pair's dyads begin
    cumulative: Array  # dyads + 1: the sums of the movers' means
    trials: Array  # of each dyad
    rests: Array  # the trials less those means


def chances_on_the_fiber(fiber: Fiber) -> Array:
    """Return a trial's at the coefficients that are likeliest on the fiber, pair by pair."""
    listing = fiber.listing
    assert listing is not None and listing.regression is not None
    fit = listing.regression
    chances = np.clip(fit.means / listing.sizes, _LEAST_CHANCE, 1 - _LEAST_CHANCE)
    return expit(logit(chances) - fit.bias @ fit.leftover)[listing.by_pair[0]]


class WeightedMoves:
    def __init__(self, fiber: Fiber) -> None:
        listing = fiber.listing
        assert listing is not None
        order, starts = listing.by_pair
        trials = listing.sizes[order]
        means = trials * chances_on_the_fiber(fiber)
        pairs, self._trials = listing.pairs[order], trials.astype(np.int64)
        self._moves_failures = (2 * fiber.totals[0] > np.bincount(pairs, trials))[pairs]
        successes = np.zeros(len(order), np.int64)
        successes[listing.dyads.places(fiber.network.entries.dyads)] = fiber.contents.units
        self.start = self._listed(successes[order])
        means = np.where(self._moves_failures, trials - means, means)
        cumulative = np.append(0, np.cumsum(means))
        self._rules = _Rules(pairs[self.start], starts, cumulative, trials, trials - means)
        self._ends = listing.tails[order], listing.heads[order]

    def _listed(self, counts: Array) -> Array:
        """From each dyad's successes, list the dyad of each mover; or the other way round."""
        counts = np.where(self._moves_failures, self._trials - counts, counts)
        return np.repeat(np.arange(len(counts)), counts)

    @staticmethod
    def slowdown(fiber: Fiber, means: Array) -> Array | float:
        """Moves to a trial that holds a mover already are refused."""
        listing, totals = fiber.listing, fiber.totals[0]
        assert listing is not None
        vacant = np.bincount(
            listing.pairs, listing.means[0] * (1 - listing.means[0] / listing.sizes)
        )
        movers = np.minimum(totals, np.bincount(listing.pairs, listing.sizes) - totals)
        return movers**2 / np.maximum(vacant, 1.0) / np.maximum(totals, 1.0)

    def advance(self, states: Array, dyads: Array, steps: int) -> int:
        """Take `steps` steps from each row of `dyads`, and count those that were accepted."""
        if not len(self.start):
            return 0
        return _move(states, dyads, steps, self._rules, np.zeros(len(self._trials), np.int32))

    def write(self, dyads: Array, graphs: Graphs) -> None:
        for row, movers in enumerate(dyads):
            successes = self._listed(np.bincount(movers, minlength=len(self._trials)))
            graphs.tails[row], graphs.heads[row] = (ends[successes] for ends in self._ends)


@kernel
def _move(states: Array, dyads: Array, steps: int, rules: _Rules, held: Array) -> int:
    """`dyads` is draws × movers. `held` is room for each dyad's count, and is left zero."""
    accepted, cumulative = 0, rules.cumulative
    for row in range(len(states)):
        stream, dyad = states[row : row + 1], dyads[row]
        for each in dyad:
            held[each] += 1
        for _ in range(steps):
            mover = below(stream, len(dyad))
            target, stop = rules.starts[rules.pairs[mover]], rules.starts[rules.pairs[mover] + 1]
            point = cumulative[target] + uniform(stream) * (cumulative[stop] - cumulative[target])
            span = stop - target
            while span > 1:  # a binary search without branches
                half = span >> 1
                target += half * (cumulative[np.uint64(target + half)] <= point)
                span -= half
            source = dyad[mover]
            held[source] -= 1
            there = (rules.trials[target] - held[target]) * rules.rests[source]
            here = (rules.trials[source] - held[source]) * rules.rests[target]
            if uniform(stream) * here < there:
                dyad[mover] = target
                accepted += 1
            held[dyad[mover]] += 1
        for each in dyad:
            held[each] = 0
    return accepted
