"""The built-in inference: many starts of the search, then Gibbs chains from the modes."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np

from ..compiled.rng import new_key
from ..network.compact import Network
from ..runtime.limits import MAX_LATENT_BLOCKS
from ..runtime.types import Array, BlockCount
from ..runtime.workers import Workers
from .base import CHAINS, Draws, Inference, Refitting
from .belief_propagation import Beliefs
from .chain import Optimum, best_first
from .estimate import SHARP, Estimate, heaviest, most_probable, weigh_modes
from .pairwise import objective_for
from .posterior import sample_posterior
from .refitting import Refit
from .search import Start, affordable_sweeps, local_search
from .split_merge import NEGLIGIBLE
from .starts import matrices_for
from .weighing import Weighing

_STARTS_PER_ROUND = 4
_MOST_ROUNDS = 3
# The search ends when so many starts have found the same best score.
_CONFIRMATIONS, _SAME_SCORE = 3, 0.05
# Below this many affordable sweeps a network counts as large: random starts would not arrive.
_SWEEPS_FOR_RANDOM_STARTS = 200


class BuiltIn(Inference):
    source = "the built-in search"

    def __init__(
        self,
        network: Network,
        rng: np.random.Generator,
        workers: Workers,
        other_start: Callable[[BlockCount], Array] | None = None,
    ) -> None:
        self.network, self._rng, self._workers = network, rng, workers
        self._other_start = other_start
        self._objective = objective_for(network)
        self._optima: dict[tuple[int, ...], list[Optimum]] = {}  # best first
        self._modes: dict[tuple[int, ...], list[Beliefs]] = {}  # heaviest first
        self._estimates: dict[tuple[int, ...], Estimate] = {}

    def best(self, k: BlockCount) -> Array:
        return self.network.renumbered(self._estimate(k).blocks)

    def probabilities(self, k: BlockCount) -> Array:
        blocks, beliefs, is_likeliest, _ = self._estimate(k)
        if self._only_partition(_counts(k)) is not None:
            return np.eye(np.sum(k))[self.best(k)]
        if beliefs is None or is_likeliest:
            # Beliefs hold θ fixed, which overstates a node's place in a small block.
            return self._objective.chain(self.best(k)).conditional_probabilities()
        columns = np.empty(np.sum(k), np.int64)
        columns[self.best(k)] = blocks
        return beliefs.probabilities[:, columns]

    def evidence(self, k: BlockCount) -> float:
        """Return ICL, with the likelihood of all partitions in place of the best one's."""
        blocks, beliefs, _, _ = self._estimate(k)
        if beliefs is None:
            return super().evidence(k)
        return super().evidence(k) + beliefs.log_likelihood - self._objective.chain(blocks).score

    def draws(self, k: BlockCount, count: int | None, suggested: int) -> Draws:
        count, counts, estimate = count or suggested, _counts(k), self._estimate(k)
        if self._only_partition(counts) is not None:
            return Draws([self.best(k)] * count, np.zeros(count, np.int64))
        objective = self._objective
        prior = objective.fitted_prior(self.network, estimate.blocks)
        is_sharp = estimate.is_likeliest and (
            not estimate.beliefs or estimate.beliefs.doubt < SHARP
        )
        if is_sharp:
            # The posterior can peak where the search for the likeliest partition never came.
            likeliest = self._optima[counts][: _STARTS_PER_ROUND // (1 + self._is_large(counts))]
            starts = [self._start(counts, neighbour=each.blocks, prior=prior) for each in likeliest]
            origins = self._workers.map(local_search, (objective,), starts, "Finding modes")
        else:
            assert estimate.beliefs is not None
            least = estimate.beliefs.mass - NEGLIGIBLE / 4
            origins = [Optimum(estimate.beliefs.mass, estimate.blocks)] + [
                Optimum(mode.mass, most_probable(mode.probabilities, objective.sides))
                for mode in self._modes[counts]
                if mode.mass > least
            ]
        return sample_posterior(
            objective, prior, origins, k, count, self._rng, self._workers, by_height=is_sharp
        )

    def refitting(self, k: BlockCount, count: int | None, suggested: int) -> Refitting:
        counts, estimate = _counts(k), self._estimate(k)
        suggested = min(suggested, 2 * CHAINS) if self._is_large(counts) else suggested
        partitions, chains = self.draws(k, count, suggested)
        refit = Refit.like(self._objective, counts, estimate, partitions)
        # The chains take turns, so that a test which stops early has seen them all.
        turns = np.arange(len(chains)) - np.searchsorted(chains, chains)
        draws = [partitions[i] for i in np.argsort(turns, kind="stable")]
        return Refitting(refit, draws, not refit.nanoseconds)

    def unconfirmed_lead(self, k: BlockCount) -> float:
        estimate, optima = self._estimate(k), self._optima[_counts(k)]
        if not estimate.is_likeliest or len(optima) < 2:
            return 0.0
        lead = optima[0].score - optima[1].score
        return lead if lead > NEGLIGIBLE else 0.0

    def prepare(self, ks: Sequence[BlockCount]) -> None:
        """Search upwards, splitting each best partition, and then downwards, merging."""
        for k in ks:
            self._estimate(k)
        for counts in map(_counts, reversed(ks)):
            if self._only_partition(counts) is None:
                above = [z for z in self._neighbours(counts) if z.max() >= sum(counts)]
                self._local_search(counts, [self._start(counts, neighbour=z) for z in above])

    def _estimate(self, k: BlockCount) -> Estimate:
        counts = _counts(k)
        if counts not in self._optima:
            self._search(k)
        if counts not in self._estimates:
            likeliest, sides = self._optima[counts][0], self._objective.sides
            own = self._weighing(likeliest)
            self._estimates[counts] = weigh_modes(likeliest.blocks, own, self._modes[counts], sides)
        return self._estimates[counts]

    def _search(self, k: BlockCount) -> None:
        counts = _counts(k)
        if (only := self._only_partition(counts)) is not None:
            self._optima[counts], self._modes[counts] = [Optimum(0.0, only)], []
            if sum(counts) == self.network.n:
                self._estimates[counts] = Estimate(only, None, True)
            return
        if sum(counts) > MAX_LATENT_BLOCKS:
            raise ValueError(
                f"k={k} is past the built-in search's limit of {MAX_LATENT_BLOCKS} blocks. "
                "Lower k, or find the blocks with another tool and pass them as inference."
            )
        large = self._is_large(counts)
        given = [self._other_start(k)] if self._other_start else []
        mass = self._seek_mass(counts, given)
        nearby = self._neighbours(counts)
        n_rounds = 1 if nearby else _MOST_ROUNDS
        if mass and mass.doubt < SHARP:  # it saves a spectral start, and is a better one
            nearby.append(most_probable(mass.probabilities, self._objective.sides))
        warm = [self._start(counts, neighbour=z) for z in nearby]
        more = [self._start(counts, neighbour=z) for z in given]
        # In a large network, two starts that end near each other are confirmation enough.
        needed, margin = (2, NEGLIGIBLE) if large else (_CONFIRMATIONS, _SAME_SCORE)
        matrices = cycle(each for each in matrices_for(self._objective) if not each.assortative)
        # One start in so many is random. They seldom find the best under a pairwise likelihood.
        period = 2 if self._objective is self._objective.rough else 4
        for _ in range(n_rounds):
            n_cold = _STARTS_PER_ROUND // (1 + large) - bool(warm)
            cold = [
                self._start(
                    counts,
                    spectral=next(matrices) if large or i % period < period - 1 else None,
                    surplus=large and i == 0,
                )
                for i in range(n_cold)
            ]
            optima, warm, more = self._local_search(counts, warm + more + cold), [], []
            if sum(each.score > optima[0].score - margin for each in optima) >= needed:
                break
            if mass and mass.doubt > SHARP and mass.log_likelihood > optima[0].score + NEGLIGIBLE:
                break

    def _seek_mass(self, counts: tuple[int, ...], given: list[Array]) -> Beliefs | None:
        """Weigh a spectral start of each kind, and again if they find the posterior broad."""
        modes: list[Beliefs] = []
        for _ in range(2):
            starts = [self._start(counts, spectral=each) for each in matrices_for(self._objective)]
            starts += [self._start(counts, neighbour=z) for z in given]
            found = self._workers.map(
                Weighing.__call__, (self._weighing,), starts, "Weighing modes"
            )
            modes += filter(None, found)
            if not (best := heaviest(modes)) or best.doubt < SHARP:
                break
            # Blocks that were found at a neighbouring k are the best guess at most of these.
            given = [
                estimate.blocks
                for other, estimate in self._estimates.items()
                if _are_neighbours(other, counts) and max(other) > 1
            ]
        self._modes[counts] = sorted(modes, key=lambda mode: -mode.mass)
        return best

    @cached_property
    def _weighing(self) -> Weighing:
        return Weighing(self._objective)

    def _is_large(self, counts: tuple[int, ...]) -> bool:
        return affordable_sweeps(self._objective.rough, sum(counts)) < _SWEEPS_FOR_RANDOM_STARTS

    def _start(self, counts: tuple[int, ...], **how: Any) -> Start:
        return Start(counts, new_key(self._rng), **how)

    def _local_search(self, counts: tuple[int, ...], starts: list[Start]) -> list[Optimum]:
        title = f"Fitting {sum(counts)} blocks"
        optima = self._workers.map(local_search, (self._objective,), starts, title)
        self._optima[counts] = best_first(optima + self._optima.get(counts, []))
        self._estimates.pop(counts, None)
        return self._optima[counts]

    def _neighbours(self, counts: tuple[int, ...]) -> list[Array]:
        """Return the best partitions so far that have one block more or fewer."""
        return [
            optima[0].blocks
            for other, optima in self._optima.items()
            if _are_neighbours(other, counts)
        ]

    def _only_partition(self, counts: tuple[int, ...]) -> Array | None:
        if sum(counts) == self.network.n:
            return np.arange(self.network.n)
        return self._objective.sides if max(counts) == 1 else None


def _are_neighbours(counts: tuple[int, ...], other: tuple[int, ...]) -> bool:
    return abs(np.subtract(other, counts)).sum() == 1


def _counts(k: BlockCount) -> tuple[int, ...]:
    return k if isinstance(k, tuple) else (k,)
