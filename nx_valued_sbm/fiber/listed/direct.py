"""Exact, independent draws where dyads differ. Each takes its share of what its pair has left.

For a dyad of weight w, with W ahead of it, that share is binomial with probability w / (w + W) for
Poisson counts; beta-binomial with the shapes r w and r W for negative binomial ones; and
hypergeometric where w counts trials.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper, kernel
from ...compiled.rng import below, beta, binomial, hypergeometric, streams
from ...runtime.types import Array
from ..fiber import Fiber, Graphs
from ..sampler import Sampler, batches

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
