"""The built-in inference. For each k it takes four steps:

1. Weigh the modes that spectral starts lead to (`posterior/weighing.py`).
2. Seek the likeliest partition, in rounds of starts, until several agree (`search/`).
3. Report that one if its mode is the heaviest and is sharp. Otherwise put each node in its most
   probable block under the heaviest mode (`posterior/estimate.py`).
4. If draws are asked for, run Gibbs chains from the modes (`posterior/sampling.py`).
"""

from collections.abc import Callable, Sequence
from itertools import cycle

import numpy as np

from .. import memory
from ..compiled.rng import new_key
from ..effort import BURN_IN, SHORT_BURN_IN, WHEN_SETTLED, SearchEffort, search_effort
from ..network.compact import Network
from ..runtime.caching import cached_property
from ..runtime.limits import MAX_LATENT_BLOCKS
from ..runtime.types import Array, BlockCount
from ..runtime.workers import Workers
from .base import CHAINS, Draws, Inference, Refitting
from .objectives.chain import Beliefs, Objective, Optimum, best_first
from .objectives.pairwise import objective_for
from .objectives.prior import Prior
from .objectives.split_merge import NEGLIGIBLE
from .posterior.estimate import SHARP, Estimate, heaviest, most_probable, weigh_modes
from .posterior.sampling import ChainLength, sample_posterior
from .posterior.weighing import Weighing
from .refitting import Refit
from .search.local_search import Start, local_search
from .search.starts import Matrix, matrices_for

_MOST_ROUNDS = 3  # if the best start is then far ahead of all others, a rejection says so
# The search ends when so many starts have found the same best score.
_CONFIRMATIONS, _SAME_SCORE = 3, 0.05
_CLOSE_IN_MASS = NEGLIGIBLE / 4  # a broad mode within this of the heaviest is drawn from too


class BuiltIn(Inference):
    source = "the built-in search"

    def __init__(
        self,
        network: Network,
        rng: np.random.Generator,
        workers: Workers,
        other_start: Callable[[BlockCount], Array] | None = None,
        effort: float = 1.0,
    ) -> None:
        self.network, self._rng, self._workers = network, rng, workers
        self._other_start, self._factor = other_start, effort
        self._optima: dict[tuple[int, ...], list[Optimum]] = {}  # best first
        self._modes: dict[tuple[int, ...], list[Beliefs]] = {}  # heaviest first
        self._estimates: dict[tuple[int, ...], Estimate] = {}

    def best(self, k: BlockCount) -> Array:
        return self.network.renumbered(self._estimate(k).blocks)

    def probabilities(self, k: BlockCount) -> Array:
        blocks, beliefs, is_likeliest = self._estimate(k)
        if self._only_partition(_counts(k)) is not None:
            return np.eye(np.sum(k))[self.best(k)]
        if beliefs is None or is_likeliest:
            # Beliefs hold θ fixed, which overstates a node's place in a small block.
            return self._objective.chain(self.best(k)).conditional_probabilities()
        columns = np.empty(np.sum(k), np.int64)
        columns[self.best(k)] = blocks
        return beliefs.probabilities[:, columns]

    def summed_icl(self, k: BlockCount) -> float:
        blocks, beliefs, _ = self._estimate(k)
        if beliefs is None:
            return super().summed_icl(k)
        return super().summed_icl(k) + beliefs.log_likelihood - self._objective.chain(blocks).score

    def draws(self, k: BlockCount, count: int | None, suggested: int) -> Draws:
        count, counts, estimate = count or suggested, _counts(k), self._estimate(k)
        if self._only_partition(counts) is not None:
            return Draws([self.best(k)] * count, np.zeros(count, np.int64))
        objective, effort = self._objective, self._effort(counts)
        prior = objective.fitted_prior(self.network, estimate.blocks)
        is_sharp = estimate.is_likeliest and (
            not estimate.beliefs or estimate.beliefs.doubt < SHARP
        )
        burn_in = BURN_IN
        if is_sharp and effort.has_large_blocks:  # no prior can move such a mode
            origins, burn_in = self._optima[counts][:1], SHORT_BURN_IN
        elif is_sharp:
            # The posterior can peak where the search for the likeliest partition never came.
            likeliest = self._optima[counts][: effort.starts]
            starts = [self._start(counts, each.blocks, prior=prior) for each in likeliest]
            shared = objective, effort.schedule
            origins = self._workers.map(local_search, shared, starts, "Finding modes")
        else:
            # Broad modes are ranked by mass, not by height. The chains take them in turn.
            assert estimate.beliefs is not None
            least = estimate.beliefs.mass - _CLOSE_IN_MASS
            origins = [Optimum(estimate.beliefs.mass, estimate.blocks)] + [
                Optimum(mode.mass, most_probable(mode.probabilities, objective.sides))
                for mode in self._modes[counts]
                if mode.mass > least
            ]
        length = ChainLength(burn_in, count, effort.thinning)
        return sample_posterior(
            objective, prior, origins, k, length, self._rng, self._workers, is_sharp
        )

    def refitting(self, k: BlockCount, count: int | None, suggested: int) -> Refitting:
        counts, estimate = _counts(k), self._estimate(k)
        effort = self._effort(counts)
        suggested = min(suggested, 2 * CHAINS) if effort.is_large else suggested
        partitions, chains = self.draws(k, count, suggested)
        refit = Refit.like(self._objective, counts, estimate, partitions, effort)
        # The chains take turns, so that a test which stops early has seen them all.
        turns = np.arange(len(chains)) - np.searchsorted(chains, chains)  # places within chains
        draws = [partitions[i] for i in np.argsort(turns, kind="stable")]
        return Refitting(refit, draws, refit.schedule == WHEN_SETTLED)

    def unconfirmed_lead(self, k: BlockCount) -> float:
        estimate, optima = self._estimate(k), self._optima[_counts(k)]
        if not estimate.is_likeliest or len(optima) < 2:
            return 0.0
        lead = optima[0].score - optima[1].score
        return lead if lead > NEGLIGIBLE else 0.0

    def check_count(self, k: BlockCount) -> None:
        if MAX_LATENT_BLOCKS < np.sum(k) < self.network.n:
            raise ValueError(
                f"k={k} is past the built-in search's limit of {MAX_LATENT_BLOCKS} blocks. "
                "Lower k, or find the blocks with another tool and pass them as inference."
            )

    def prepare(self, ks: Sequence[BlockCount]) -> None:
        """Search upwards, splitting each best partition, and then downwards, merging."""
        for k in ks:
            self._estimate(k)
        for counts in map(_counts, reversed(ks)):
            if self._only_partition(counts) is None:
                above = [z for z in self._neighbours(counts) if z.max() >= sum(counts)]
                self._local_search(counts, [self._start(counts, z) for z in above])

    def _estimate(self, k: BlockCount) -> Estimate:
        counts = _counts(k)
        if counts not in self._optima:
            self._search(k)
        if counts not in self._estimates:
            likeliest, sides = self._optima[counts][0], self._objective.sides
            own = self._weighing(self._effort(counts).belief_rounds, likeliest)
            self._estimates[counts] = weigh_modes(likeliest.blocks, own, self._modes[counts], sides)
        return self._estimates[counts]

    def _search(self, k: BlockCount) -> None:
        counts, network = _counts(k), self.network
        self.check_count(k)
        memory.reserve(self._workers, memory.for_search(network, k), memory.for_result(network, k))
        if (only := self._only_partition(counts)) is not None:
            self._optima[counts], self._modes[counts] = [Optimum(0.0, only)], []
            if sum(counts) == self.network.n:
                self._estimates[counts] = Estimate(only, None, True)
            return
        given = [self._other_start(k)] if self._other_start else []
        self._seek_likeliest(counts, given, self._seek_mass(counts, given))

    def _seek_mass(self, counts: tuple[int, ...], given: list[Array]) -> Beliefs | None:
        """Weigh the partitions `given`, and then starts of our own. Return the heaviest of ours.

        It becomes a start of the search, as they do, and one of theirs would confirm itself.
        """
        # A broad mode at a neighbouring k is a good guess at this one's. Sharp ones come later.
        nearby = [
            estimate.blocks
            for other, estimate in self._estimates.items()
            if _are_neighbours(other, counts) and not estimate.is_likeliest
        ]
        origins: list[Matrix | Array] = [*given, *matrices_for(self._objective), *nearby]
        starts = [self._start(counts, origin) for origin in origins]
        shared = self._weighing, self._effort(counts).belief_rounds
        modes = self._workers.map(Weighing.__call__, shared, starts, "Weighing modes")
        self._modes[counts] = sorted(filter(None, modes), key=lambda mode: -mode.mass)
        return heaviest(modes[len(given) :])

    def _seek_likeliest(
        self, counts: tuple[int, ...], given: list[Array], heavy: Beliefs | None
    ) -> None:
        """Run rounds of local searches. `heavy` is the heaviest mode so far."""
        effort, warm = self._effort(counts), self._neighbours(counts)
        n_rounds = 1 if warm else _MOST_ROUNDS  # in a sweep over k, each search builds on the last
        if heavy and heavy.doubt < SHARP:  # it saves a spectral start, and is a better one
            warm.append(most_probable(heavy.probabilities, self._objective.sides))
        starts = [self._start(counts, blocks) for blocks in warm + given]
        n_spectral = effort.starts - 1 if warm else effort.starts
        matrices = cycle(each for each in matrices_for(self._objective) if not each.assortative)
        needed, margin = (2, NEGLIGIBLE) if effort.is_large else (_CONFIRMATIONS, _SAME_SCORE)
        for _ in range(n_rounds):
            starts += [self._start(counts, next(matrices)) for _ in range(n_spectral)]
            optima = self._local_search(counts, starts)
            best = optima[0].score
            if sum(each.score > best - margin for each in optima) >= needed:
                return
            if heavy and heavy.doubt > SHARP and heavy.log_likelihood > best + NEGLIGIBLE:
                return  # a broad mode far outweighs any one partition, so finer optima are no use
            starts, n_spectral = [], effort.starts

    @cached_property
    def _objective(self) -> Objective:
        return objective_for(self.network)

    @cached_property
    def _weighing(self) -> Weighing:
        return Weighing(self._objective)

    def _effort(self, counts: tuple[int, ...]) -> SearchEffort:
        return search_effort(self._objective.size, sum(counts), self._factor)

    def _start(
        self, counts: tuple[int, ...], origin: Matrix | Array, prior: Prior | None = None
    ) -> Start:
        return Start(counts, new_key(self._rng), origin, prior)

    def _local_search(self, counts: tuple[int, ...], starts: list[Start]) -> list[Optimum]:
        title = f"Fitting {sum(counts)} blocks"
        shared = self._objective, self._effort(counts).schedule
        optima = self._workers.map(local_search, shared, starts, title)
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
