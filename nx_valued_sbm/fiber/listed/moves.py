"""The walk for Bernoulli and binomial values with covariates.

One success moves to another dyad of its block pair, which is proposed in proportion to its fitted
mean μ. A dyad of N trials that holds g has the base measure C(N, g) wᵍ, where w ∝ μ / (N − μ). So
Metropolis and Hastings's ratio is that of (N − g) / (N − μ) at the two dyads, without the mover.

In a pair where successes are the majority, nearly all such moves would be refused. There the
failures move, by the same rule.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ...compiled.jit import kernel
from ...compiled.rng import below, uniform
from ...runtime.types import Array
from ..fiber import Fiber, Graphs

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
