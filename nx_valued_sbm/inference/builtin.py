"""The built-in inference, which reads all its answers from the paths of `path.py`.

With k free, chains on the posterior begin at the paths' heaviest levels. They split and merge too.
With k given, the likeliest partition is sought from the paths and from spectral starts. It is
reported unless a broad mode outweighs it, and chains begin at the best that were found.

Each answer has a random stream of its own, so none depends on what was asked before.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import cycle

import numpy as np

from .. import memory
from ..compiled.rng import new_key
from ..effort import CHAINS, SearchEffort, search_effort
from ..network.compact import Networks
from ..runtime.caching import cached_property
from ..runtime.limits import MAX_LATENT_BLOCKS
from ..runtime.notices import ConvergenceWarning, warn
from ..runtime.types import Array, BlockCount, as_count
from ..runtime.workers import Workers
from . import path
from .base import Draws, Inference, Inferred, Refitting
from .likelihood import quality
from .objectives.objective import Objective
from .objectives.scorer import Scorer
from .path import Level, Optimum
from .posterior.belief_propagation import Beliefs
from .posterior.estimate import LITTLE_DOUBT, Estimate, heaviest, most_probable, weigh_modes
from .posterior.pooling import pooled, shares_of_counts, shares_of_draws
from .posterior.sampling import Sample, sample_posterior
from .posterior.weighing import Weighing
from .refitting import Refit
from .starts import matrices_for, spectral_start

_UNCONFIRMED = 10.0  # a lead in log-likelihood over every other start, which a rejection mentions
_PLAUSIBLE, _MOST_PLAUSIBLE = 0.05, 3  # the least probability of a k that is tested, and how many
# Mergers can miss blocks near the limit of detection. They then find few, or gain little mass over
# one block, or leave much in doubt. The last two are for each node.
_FEW_BLOCKS, _FAINT, _MUCH_ENTROPY = 4, 0.1, 0.3
_CLEAR_GAIN = 1.0  # in log-evidence
_PATHS, _SEARCH, _CHAINS = range(3)  # the stages, each of which has its own random streams


class BuiltIn(Inference):
    source = "the built-in search"

    def __init__(
        self,
        network: Networks,
        rng: np.random.Generator,
        workers: Workers,
        effort: float = 1.0,
        most_wanted: int | None = None,
        other_start: Callable[[BlockCount], Array] | None = None,
    ) -> None:
        """`most_wanted` is the largest number of blocks that will be asked for, if known."""
        self.network, self._key, self._workers = network, new_key(rng), workers
        self._factor, self._most_wanted, self._other_start = effort, most_wanted, other_start
        self._optima: dict[BlockCount, list[Optimum]] = {}  # best first
        self._estimates: dict[BlockCount, Estimate] = {}
        self._samples: dict[tuple[BlockCount | None, int, int], Sample] = {}
        self._worths: dict[BlockCount, float] = {}

    # With k free

    @cached_property
    def _paths(self) -> list[list[Level]]:
        counts, rng = path.first_counts(self._objective, self._most_wanted), self._rng(_PATHS, None)
        memory.reserve(self._workers, memory.for_path(self.network, int(counts.sum())))
        keys = [
            new_key(rng) for _ in range(self._effort(self._most_wanted or counts // 6 + 1).n_paths)
        ]
        return self._workers.map(path.descend, (self._scorer, counts), keys, "Merging blocks")

    @cached_property
    def _free_starts(self) -> tuple[list[Array], Beliefs | None]:
        """Where the chains begin, best first; and the mode of fainter blocks, if it is that."""
        rng = self._rng(_SEARCH, None)
        tasks = [(levels, new_key(rng)) for levels in self._paths]
        levels = self._workers.map(path.heaviest_level, (self._scorer,), tasks, "Weighing levels")
        levels.sort(key=lambda level: -level.mass)
        faint = self._fainter_blocks(levels[0], rng)
        if faint is None:
            return [level.labels for level in levels], None
        return [most_probable(faint.probabilities, self._objective.sides)], faint

    def _fainter_blocks(self, level: Level, rng: np.random.Generator) -> Beliefs | None:
        """Weigh spectral starts at this level's k, and at more for as long as they gain mass.

        A level that is hardly heavier than one block may be noise, so they then begin from one.
        """
        one_block, n_nodes = self._paths[0][-1], np.bincount(self._objective.sides)
        is_faint = level.mass - one_block.mass < _FAINT * self.network.n
        is_in_doubt = level.entropy > _MUCH_ENTROPY * self.network.n
        if not (is_faint or is_in_doubt or level.counts.max() <= _FEW_BLOCKS):
            return None
        own = self._weighing.near(level.labels, self._effort(level.counts).belief_rounds, rng)
        if own is None:
            return None
        modes = [(self._weighing.evidence(own), own)]
        counts, most = np.maximum(one_block.counts if is_faint else level.counts, 2), -np.inf
        while (counts <= n_nodes // 2).all() and (
            mode := heaviest(self._spectral_modes(counts, rng))
        ):
            evidence = self._weighing.evidence(mode)
            modes.append((evidence - _CLEAR_GAIN, mode))
            has_lost = (counts > level.counts).any() and evidence < modes[0][0]
            if has_lost or evidence < most + _CLEAR_GAIN:
                break
            counts, most = counts + 1, evidence
        best = max(modes, key=lambda each: each[0])[1]
        return None if best is own and own.doubt < LITTLE_DOUBT else best

    def k_probabilities(self) -> dict[BlockCount, float]:
        return shares_of_counts(self.network, self._sample(None).partitions)

    def plausible_counts(self) -> list[BlockCount]:
        """Blocks too faint to pay for their rates can show in a test. So one more comes last."""
        chances = self.k_probabilities()
        ks = sorted(chances, key=lambda k: -chances[k])[:_MOST_PLAUSIBLE]
        ks = ks[:1] + [k for k in ks[1:] if chances[k] >= _PLAUSIBLE]
        more = np.minimum(
            np.atleast_2d(np.transpose(ks)).max(axis=1) + 1, np.bincount(self._objective.sides)
        )
        is_new = (
            more.sum() < min(self.network.n, MAX_LATENT_BLOCKS + 1) and as_count(more) not in ks
        )
        return [*ks, as_count(more)] if is_new else ks

    def worth(self, k: BlockCount) -> float:
        """Return the mass of the first path at k."""
        if k not in self._worths:
            counts = np.atleast_1d(k)
            chain = self._scorer.chain(self.on_the_path(k), True, self._rng(_PATHS, k))
            path.resize(chain, counts, self._effort(counts).cooling)
            self._worths[k] = path.settle(chain).mass
        return self._worths[k]

    def quick_icl(self, k: BlockCount) -> float:
        if k in self._estimates or self._only_partition(k) is not None:
            return self.icl(k)
        counts, rng = np.atleast_1d(k), self._rng(_PATHS, k)
        shared = self._scorer, counts, self._effort(counts).cooling
        starts = [(path.nearest(levels, counts), new_key(rng)) for levels in self._paths]
        best = _best_first([path.optimum_near(*shared, start) for start in starts])[0]
        return quality(self.network, best.labels).icl

    def on_the_path(self, k: BlockCount | None) -> Array:
        """Return the level from which k blocks are reached, or where chains begin if k is free."""
        if k is None:
            return self._free_starts[0][0]
        return path.nearest(self._paths[0], np.atleast_1d(k))

    # With k given

    def best(self, k: BlockCount) -> Array:
        return self.network.renumbered(self._estimate(k).labels)

    def check_count(self, k: BlockCount) -> None:
        if MAX_LATENT_BLOCKS < np.sum(k) < self.network.n:
            raise ValueError(
                f"k={k} is past the built-in search's limit of {MAX_LATENT_BLOCKS} blocks. "
                "Lower k, or find the blocks with another tool and pass them as inference."
            )

    def unconfirmed_lead(self, k: BlockCount) -> float:
        if not self._estimate(k).is_likeliest or len(optima := self._optima[k]) < 2:
            return 0.0
        lead = optima[0].score - optima[1].score
        return lead if lead > _UNCONFIRMED else 0.0

    def _estimate(self, k: BlockCount) -> Estimate:
        if k in self._estimates:
            return self._estimates[k]
        self.check_count(k)
        memory.reserve(
            self._workers, memory.for_search(self.network, k), memory.for_result(self.network, k)
        )
        if (only := self._only_partition(k)) is not None:
            self._optima[k], self._estimates[k] = [], Estimate(only, None, True)
            return self._estimates[k]

        counts, rng, sides = np.atleast_1d(k), self._rng(_SEARCH, k), self._objective.sides
        effort, modes = self._effort(counts), self._spectral_modes(counts, rng)
        starts = [path.nearest(levels, counts) for levels in self._paths]
        if spectral_mode := heaviest(modes):
            starts.append(most_probable(spectral_mode.probabilities, sides))
        matrices = cycle(each for each in matrices_for(self._objective) if not each.assortative)
        starts += [
            spectral_start(self._scorer, counts, next(matrices), rng)
            for _ in range(effort.n_starts - bool(spectral_mode))
        ]
        if self._other_start:
            starts.append(self._other_start(k))
            modes.append(self._weighing.near(starts[-1], effort.belief_rounds, rng))
        tasks, title = [(each, new_key(rng)) for each in starts], f"Fitting {counts.sum()} blocks"
        shared = self._scorer, counts, effort.cooling
        optima = _best_first(self._workers.map(path.optimum_near, shared, tasks, title))
        # Starts that agree need one climb between them.
        gaps = -np.diff([np.inf, *(each.score for each in optima[: effort.n_climbs])])
        chosen = np.flatnonzero(gaps > path.TIE).tolist()
        climbs = [(optima[i], new_key(rng)) for i in chosen]
        climbed = self._workers.map(path.climb, (self._scorer, effort), climbs, title)
        self._optima[k] = _best_first(
            climbed + [each for i, each in enumerate(optima) if i not in chosen]
        )

        likeliest = self.network.renumbered(self._optima[k][0].labels)
        own = self._weighing.near(likeliest, effort.belief_rounds, rng, doubt=0.0)
        self._estimates[k] = weigh_modes(likeliest, own, modes, sides)
        return self._estimates[k]

    def _spectral_modes(self, counts: Array, rng: np.random.Generator) -> list[Beliefs | None]:
        tasks = [(matrix, new_key(rng)) for matrix in matrices_for(self._objective)]
        shared = self._weighing, counts, self._effort(counts).belief_rounds
        return self._workers.map(Weighing.from_spectrum, shared, tasks, "Weighing modes")

    def _only_partition(self, k: BlockCount) -> Array | None:
        if np.sum(k) == self.network.n:
            return np.arange(self.network.n)
        return self.network.node_sides if np.max(k) == 1 else None

    # The posterior

    def draws(self, k: BlockCount | None, count: int | None, suggested: int) -> Draws:
        return self._draws(k, count or suggested, is_thorough=True)

    def _draws(self, k: BlockCount | None, count: int, is_thorough: bool) -> Draws:
        if k is not None and self._only_partition(k) is not None:
            return Draws([self.best(k)] * count, np.zeros(count, np.int64))
        sample = self._sample(k, count, is_thorough)
        if sample.lead and k is not None:
            warn(
                f"At k = {k}, the Gibbs chains do not agree: only one of {CHAINS} reached the best "
                f"log-posterior, by {sample.lead:.0f}. The draws come from that one, and a better "
                "partition may exist. Pass inference=vsbm.Search(effort=4) before you rely on a "
                "rejection.",
                ConvergenceWarning,
            )
        kept = np.arange(count) * len(sample.partitions) // count
        return Draws([sample.partitions[i].astype(np.int64) for i in kept], sample.chains[kept])

    def refitting(self, k: BlockCount, count: int | None, suggested: int) -> Refitting:
        effort = self._effort(k)
        suggested = min(suggested, 2 * CHAINS) if effort.is_large else suggested
        partitions, chains = self._draws(k, count or suggested, is_thorough=False)
        refit = Refit.like(self._scorer, self._estimate(k), partitions, effort)
        # The chains take turns, so that a test which stops early has seen them all.
        turns = np.arange(len(chains)) - np.searchsorted(chains, chains)  # places within chains
        draws = [partitions[i] for i in np.argsort(turns, kind="stable")]
        return Refitting(refit, draws, refit.is_settled)

    def estimate(self, k: BlockCount) -> Inferred:
        if self._only_partition(k) is not None:
            return Inferred(self.best(k), tuple(range(np.sum(k))))
        return self._around(self.best(k), self._sample(k))

    def fit(self, k: BlockCount | None) -> Inferred:
        network, sides = self.network, self._objective.sides
        if k is not None and self._estimate(k).is_likeliest:
            return self.estimate(k)
        sample, chances = self._sample(k), self.k_probabilities() if k is None else None
        beliefs = self._free_starts[1] if k is None else self._estimate(k).beliefs
        k = max(chances, key=chances.__getitem__) if chances else k
        assert k is not None
        # A large network has too few draws for a broad mode, and its beliefs are then accurate.
        if beliefs and self._effort(k).is_large:
            labels = most_probable(beliefs.probabilities, sides)
            if network.block_count(labels) == k:
                fitted = self._around(labels, sample, chances)
                return _at_its_mode(replace(fitted, probabilities=beliefs.probabilities), network)
        has_k = np.flatnonzero([network.block_count(each) == k for each in sample.partitions])
        heaviest_draw = sample.partitions[has_k[sample.masses[has_k].argmax()]]
        shares = shares_of_draws(network, heaviest_draw, [sample.partitions[i] for i in has_k])
        return _at_its_mode(self._around(most_probable(shares, sides), sample, chances), network)

    def _around(
        self, labels: Array, sample: Sample, k_probabilities: dict[BlockCount, float] | None = None
    ) -> Inferred:
        probabilities, note = pooled(self.network, labels, sample)
        names, partitions = tuple(range(labels.max() + 1)), tuple(z for z, _ in sample.rates)
        rates = tuple(  # without any, each partition is fitted afresh
            () if own.is_saturated else tuple(each[index] for _, each in sample.rates)
            for index, own in enumerate(self._objective.each)
        )
        return Inferred(labels, names, (), probabilities, partitions, rates, k_probabilities, note)

    def _sample(self, k: BlockCount | None, count: int = 0, is_thorough: bool = False) -> Sample:
        """Return `count` draws or more."""
        if k is None:
            starts = self._free_starts[0]
        elif self._estimate(k).is_likeliest:
            starts = [optimum.labels for optimum in self._optima[k]]
        else:
            starts = [self._estimate(k).labels]
        effort = self._effort(int(starts[0].max()) + 1)
        effort = effort if k is None or is_thorough else effort.at_one_k()
        stretch = effort.stretch if is_thorough else 1
        count = max(count, effort.n_draws * stretch)
        if (key := (k, count, stretch)) not in self._samples:
            needed = memory.for_result(self.network, int(starts[0].max()) + 1)
            memory.reserve(self._workers, needed)
            effort = effort.stretched() if stretch > 1 else effort
            setting = count, effort, self._rng(_CHAINS, k), self._workers
            self._samples[key] = sample_posterior(self._scorer, starts, k is not None, *setting)
        return self._samples[key]

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self.network)

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self._objective)

    @cached_property
    def _weighing(self) -> Weighing:
        return Weighing(self._scorer)

    def _effort(self, counts: BlockCount | Array) -> SearchEffort:
        return search_effort(self._objective.size, int(np.sum(counts)), self._factor)

    def _rng(self, stage: int, k: BlockCount | None) -> np.random.Generator:
        return np.random.default_rng([self._key, stage, *np.atleast_1d(k or 0).tolist()])


def _at_its_mode(fitted: Inferred, network: Networks) -> Inferred:
    """Put each node in its most probable block, and number the columns as the blocks then are."""
    assert fitted.probabilities is not None
    labels = most_probable(fitted.probabilities, network.node_sides)
    renumbered, columns = network.renumbered(labels), np.empty(labels.max() + 1, np.int64)
    columns[renumbered] = labels
    return replace(fitted, labels=renumbered, probabilities=fitted.probabilities[:, columns])


def _best_first(optima: list[Optimum]) -> list[Optimum]:
    """Equal partitions tie, so that no change of units can reorder them."""
    return sorted(optima, key=lambda optimum: -round(optimum.score, 5))
