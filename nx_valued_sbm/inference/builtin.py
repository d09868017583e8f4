"""The built-in inference: many starts of the search, then Gibbs chains from the modes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..network.compact import Network
from ..runtime.limits import MAX_LATENT_BLOCKS
from ..runtime.rng import new_key
from ..runtime.types import Array, BlockCount
from ..runtime.workers import Workers
from .base import Draws, Inference
from .chain import Landscape
from .posterior import sample_posterior
from .prior import fitted_prior
from .search import Optimum, Start, affordable_sweeps, best_first, climb

_STARTS_PER_ROUND = 4
_MOST_ROUNDS = 3
# The search ends when so many starts have found the same best score.
_CONFIRMATIONS = 3
# Below this many affordable sweeps a network counts as large: random starts would not arrive.
_SWEEPS_FOR_RANDOM_STARTS = 200


class BuiltIn(Inference):
    source = "the built-in search"

    def __init__(self, network: Network, rng: np.random.Generator, workers: Workers) -> None:
        self._network, self._rng, self._workers = network, rng, workers
        self._landscape = Landscape.of(network)
        self._optima: dict[tuple[int, ...], list[Optimum]] = {}  # best first

    def best(self, k: BlockCount) -> Array:
        return self._network.renumbered(self._search(k)[0].blocks)

    def draws(self, k: BlockCount, count: int | None, suggested: int) -> Draws:
        count, counts = count or suggested, _counts(k)
        if self._only_partition(counts) is not None:
            return Draws([self.best(k)] * count, np.zeros(count, np.int64))
        likeliest = self._search(k)[: _STARTS_PER_ROUND // (1 + self._is_large(counts))]
        prior = fitted_prior(self._network, likeliest[0].blocks)
        # The posterior can peak at partitions that the search for the likeliest never came near.
        starts = [self._start(counts, neighbour=each.blocks, prior=prior) for each in likeliest]
        peaks = self._workers.map(climb, (self._landscape,), starts, "Finding modes")
        return sample_posterior(self._landscape, prior, peaks, k, count, self._rng, self._workers)

    def prepare(self, ks: Sequence[BlockCount]) -> None:
        """Search upwards, splitting each best partition, and then downwards, merging."""
        for k in ks:
            self._search(k)
        for counts in map(_counts, reversed(ks)):
            if self._only_partition(counts) is None:
                above = [z for z in self._neighbours(counts) if z.max() >= sum(counts)]
                self._climb(counts, [self._start(counts, neighbour=z) for z in above])

    def _search(self, k: BlockCount) -> list[Optimum]:
        counts = _counts(k)
        if counts in self._optima:
            return self._optima[counts]
        if (only := self._only_partition(counts)) is not None:
            return self._optima.setdefault(counts, [Optimum(0.0, only)])
        if sum(counts) > MAX_LATENT_BLOCKS:
            raise ValueError(
                f"k={k} is past the built-in search's limit of {MAX_LATENT_BLOCKS} blocks. "
                "Lower k, or find the blocks with another tool and pass them as inference."
            )
        large = self._is_large(counts)
        warm = [self._start(counts, neighbour=z) for z in self._neighbours(counts)]
        for _ in range(1 if large or warm else _MOST_ROUNDS):
            n_cold = _STARTS_PER_ROUND // (1 + large) - bool(warm)
            cold = [self._start(counts, spectral=large or i % 2 == 0) for i in range(n_cold)]
            optima = self._climb(counts, warm + cold)
            if sum(each.score > optima[0].score - 1e-3 for each in optima) >= _CONFIRMATIONS:
                break
        return optima

    def _is_large(self, counts: tuple[int, ...]) -> bool:
        return affordable_sweeps(self._landscape, sum(counts)) < _SWEEPS_FOR_RANDOM_STARTS

    def _start(self, counts: tuple[int, ...], **how: Any) -> Start:
        return Start(counts, new_key(self._rng), **how)

    def _climb(self, counts: tuple[int, ...], starts: list[Start]) -> list[Optimum]:
        title = f"Fitting {sum(counts)} blocks"
        optima = self._workers.map(climb, (self._landscape,), starts, title)
        self._optima[counts] = best_first(optima + self._optima.get(counts, []))
        return self._optima[counts]

    def _neighbours(self, counts: tuple[int, ...]) -> list[Array]:
        """Return the best partitions so far that have one block more or fewer."""
        return [
            optima[0].blocks
            for other, optima in self._optima.items()
            if abs(np.subtract(other, counts)).sum() == 1
        ]

    def _only_partition(self, counts: tuple[int, ...]) -> Array | None:
        if sum(counts) == self._network.n:
            return np.arange(self._network.n)
        return self._landscape.sides if max(counts) == 1 else None


def _counts(k: BlockCount) -> tuple[int, ...]:
    return k if isinstance(k, tuple) else (k,)
