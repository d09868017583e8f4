"""The built-in inference, which reads its answers from the three stages of the search.

Each answer has a random stream of its own, so none depends on what was asked before.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from .._network.footprint import for_result
from .._network.network import Networks
from .._runtime.budget import MAX_LATENT_BLOCKS
from .._runtime.notices import ConvergenceWarning, warn
from .._runtime.rng import new_key
from .._runtime.types import Array, BlockCount, as_count
from .._runtime.workers import Workers, cached_property, reserve
from .alternating import (
    MOST_TURNS,
    SampledDyads,
    are_similar,
    ends_of,
    estimated_at,
    has_other_estimates,
    in_turn,
    seen_as,
)
from .base import Draws, Inference, Inferred, Refitting
from .descend import Level, heaviest_level, most_blocks, nearest, path, peak, settle
from .effort import SEARCHES, SearchEffort, for_path, for_search, search_effort
from .likelihood import quality
from .modes import CLEAR_LEAD, Estimate, Weighing, heaviest, most_probable
from .optimise import (
    FaintBlocks,
    Optimum,
    anneal,
    best_first,
    end_of_search,
    faint_blocks,
    optimise,
    optimum_near,
    resize,
)
from .sample import (
    Run,
    are_intact,
    partitions_of,
    sample,
    shares_of_counts,
    shares_of_draws,
    without_the_stuck,
)
from .scoring.model import Model
from .scoring.strata import needs_strata

_PLAUSIBLE, _MOST_PLAUSIBLE = 0.05, 3  # the least probability of a k that is tested, and how many
_DESCEND, _OPTIMISE, _SAMPLE, _LOOK, _END = range(5)  # each has its own random stream
_COOLING_IF_SETTLED = 2  # sweeps


@dataclass
class Stages:
    """The search of one model. It runs each stage when first needed, and keeps the result."""

    networks: Networks
    key: int
    workers: Workers
    factor: float  # the effort of `Search`
    most_wanted: int | None
    other_start: Callable[[BlockCount], Array] | None = None
    _optima: dict[BlockCount, tuple[Estimate, list[Optimum]]] = field(default_factory=dict)
    _paths: list[list[Level]] = field(default_factory=list)
    _levels: list[Level] = field(default_factory=list)  # the heaviest of each path
    _looks: dict[BlockCount | None, list[Run]] = field(default_factory=dict)
    _samples: dict[tuple[BlockCount | None, int, bool], list[Run]] = field(default_factory=dict)

    @cached_property
    def model(self) -> Model:
        return Model(self.networks)

    def effort(self, counts: BlockCount | Array) -> SearchEffort:
        return search_effort(self.model.size, counts, self.factor)

    def rng(self, stage: int, k: BlockCount | None) -> np.random.Generator:
        return np.random.default_rng([self.key, stage, *np.atleast_1d(k or 0).tolist()])

    @cached_property
    def _effort_of_paths(self) -> SearchEffort:
        return self.effort(self.most_wanted or int(np.sqrt(self.model.n) / 2) + 1)

    def paths(self, count: int | None = None) -> list[list[Level]]:
        """Return those of the first searches. By default, they are as many as an optimum needs."""
        count = count or self._effort_of_paths.n_paths
        if tasks := self._numbered(_DESCEND, range(len(self._paths), count)):
            most = int(most_blocks(self.model, self.most_wanted).sum())
            reserve(self.workers, for_path(self.networks, most))
            shared = self.model, self.most_wanted
            self._paths += self.workers.map(path, shared, tasks, "Merging blocks")
        return self._paths[:count]

    def levels(self, count: int | None = None) -> list[Level]:
        """Return the heaviest level of each of those paths."""
        paths = self.paths(count)
        if numbered := self._numbered(_OPTIMISE, range(len(self._levels), len(paths))):
            tasks = [(paths[number], key) for number, key in numbered]
            self._levels += self.workers.map(heaviest_level, [self.model], tasks, "Weighing levels")
        return self._levels[: len(paths)]

    def _numbered(self, stage: int, numbers: range) -> list[tuple[int, int]]:
        return [(i, new_key(np.random.default_rng([self.key, stage, 0, i]))) for i in numbers]

    @cached_property
    def faint(self) -> FaintBlocks:
        level, rng = peak(self.levels()), self.rng(_OPTIMISE, None)
        return faint_blocks(self.model, level, self.factor, rng, self.workers)

    def optima(self, k: BlockCount) -> tuple[Estimate, list[Optimum]]:
        if k not in self._optima:
            reserve(self.workers, for_search(self.networks, k), for_result(self.networks, k))
            if (only := _only_partition(self.networks, k)) is not None:
                return Estimate(only, None, True), []
            counts, rng = np.atleast_1d(k), self.rng(_OPTIMISE, k)
            start = partial(self.other_start, k) if self.other_start else None
            effort = self.effort(k)
            paths = self.paths(effort.n_searches)
            self._optima[k] = optimise(self.model, paths, counts, effort, rng, self.workers, start)
        return self._optima[k]

    def has_optimised(self, k: BlockCount) -> bool:
        return k in self._optima

    def best(self, k: BlockCount) -> Array:
        return self.networks.renumbered(self.optima(k)[0].labels)

    def on_the_path(self, k: BlockCount | None) -> Array:
        """Return the level from which k blocks are reached, or where chains begin if k is free."""
        if k is not None:
            return nearest(self.paths()[0], np.atleast_1d(k))
        if self.faint.mode:
            return most_probable(self.faint.mode.probabilities, self.model.sides)
        return peak(self.levels()).labels

    def _free_starts(self, numbers: range) -> list[Array]:
        levels = self.levels(numbers.stop)
        tasks = [(i, levels[i], key) for i, key in self._numbered(_END, numbers)]
        ends = self.workers.map(
            end_of_search, (self.model, self.faint, peak(levels)), tasks, "Weighing modes"
        )
        return [labels for labels in ends if labels is not None]

    def _starts(self, k: BlockCount | None, numbers: range) -> list[Array]:
        """Return where these searches end, and their chains begin."""
        if k is None:
            return self._free_starts(numbers)
        estimate, optima = self.optima(k)
        best = [each.labels for each in optima[: self.effort(k).n_searches]]
        return [best[i % len(best)] if estimate.is_likeliest else estimate.labels for i in numbers]

    def sample(self, k: BlockCount | None, count: int = 0, is_thorough: bool = False) -> list[Run]:
        """Return `count` draws or more."""
        if (key := (k, count, is_thorough)) not in self._samples:
            self._samples[key] = self._sample(k, count, is_thorough)
        return self._samples[key]

    def _effort_of_chains(self, k: BlockCount | None) -> SearchEffort:
        return self.effort(int(self.on_the_path(None).max()) + 1 if k is None else k)

    def _first_look(self, k: BlockCount | None) -> list[Run]:
        """Run short chains, which are enough if they leave no block in doubt."""
        if k not in self._looks:
            effort = self._effort_of_chains(k).at_first(k is not None)
            starts = [(each, effort.burn_in) for each in self._starts(k, range(effort.n_searches))]
            reserve(self.workers, for_result(self.networks, int(starts[0][0].max()) + 1))
            shared = k is not None, effort.n_draws, effort, self.rng(_LOOK, k), self.workers
            self._looks[k] = sample(self.model, starts, *shared)
        return self._looks[k]

    def _sample(self, k: BlockCount | None, count: int, is_thorough: bool) -> list[Run]:
        runs, effort = self._first_look(k), self._effort_of_chains(k)
        draws, starts = partitions_of(runs), [(run.partitions[-1], 0) for run in runs]
        if len(runs) > 1 and are_intact(draws[0], draws):
            if count <= len(draws):
                return runs
            effort = effort.at_first(k is not None)
        elif is_thorough:
            effort = effort.stretched()
            starts = [(labels, effort.burn_in) for labels, _ in starts]
        else:
            effort = effort if k is None else effort.at_one_k()
            more = self._starts(k, range(effort.n_searches, 2 * effort.n_searches))
            starts += [(labels, effort.burn_in) for labels in more]
        count, rng = max(count, effort.n_draws), self.rng(_SAMPLE, k)
        return sample(self.model, starts, k is not None, count, effort, rng, self.workers)


class BuiltIn(Inference):
    """If a model has estimates that the blocks do not fix, each k has a search of its own."""

    source = "the built-in search"

    def __init__(
        self,
        network: Networks,
        rng: np.random.Generator,
        workers: Workers,
        effort: float = 1.0,
        largest_k: BlockCount | None = None,
        other_start: Callable[[BlockCount], Array] | None = None,
    ) -> None:
        """`largest_k` is the most blocks that will be asked for, if that is known."""
        most_wanted = None if largest_k is None else int(np.sum(largest_k))
        self.network, self._alternates = network, any(map(has_other_estimates, network.each))
        self._plain = Stages(network, new_key(rng), workers, effort, most_wanted, other_start)
        self._in_turn: dict[BlockCount | None, Stages] = {}
        self._worths: dict[BlockCount, float] = {}

    @cached_property
    def _sampled(self) -> list[SampledDyads]:
        rng = np.random.default_rng([self._plain.key, 0, 0])
        return [SampledDyads.of(each, rng) for each in self.network.each]

    def _new_stages(self, networks: Networks, rng: np.random.Generator, **changes: Any) -> Stages:
        plain = self._plain
        stages = Stages(networks, new_key(rng), plain.workers, plain.factor, plain.most_wanted)
        return replace(stages, **changes)

    @cached_property
    def _ends(self) -> list[Stages]:
        rng = np.random.default_rng(self._plain.key)
        return [self._new_stages(each, rng) for each in ends_of(self.network, self._sampled)]

    def _stages(self, k: BlockCount | None) -> Stages:
        """Return the search whose other estimates suit the blocks that it finds."""
        if not self._alternates:
            return self._plain
        if k is not None and _only_partition(self.network, k) is not None:
            return self._ends[0]
        if k not in self._in_turn:
            rng = np.random.default_rng([self._plain.key, *np.atleast_1d(k or 0).tolist()])
            turned = [in_turn(end.networks, end.on_the_path(k), k, rng) for end in self._ends]
            networks, labels = max(turned, key=lambda each: quality(*each).icl)
            most_wanted = None if k is None else int(np.sum(k))
            for _ in range(MOST_TURNS):
                start = partial(_given, labels)
                stages = self._new_stages(networks, rng, most_wanted=most_wanted, other_start=start)
                labels = stages.on_the_path(None) if k is None else stages.best(k)
                networks = estimated_at(networks, labels)
                if are_similar(networks, stages.networks):
                    break
            self._in_turn[k] = stages
        return self._in_turn[k]

    def check_count(self, k: BlockCount) -> None:
        if MAX_LATENT_BLOCKS < np.sum(k) < self.network.n:
            raise ValueError(
                f"k={k} is past the built-in search's limit of {MAX_LATENT_BLOCKS} blocks. "
                "Lower k, or find the blocks with another tool and pass them as inference."
            )

    def best(self, k: BlockCount) -> Array:
        self.check_count(k)
        return self._stages(k).best(k)

    def on_the_path(self, k: BlockCount | None) -> Array:
        return self._stages(k).on_the_path(k)

    def k_probabilities(self) -> dict[BlockCount, float]:
        return shares_of_counts(self.network, partitions_of(self._stages(None).sample(None)))

    def plausible_counts(self) -> list[BlockCount]:
        """Blocks too faint to pay for their rates can show in a test. So one more comes last."""
        chances = self.k_probabilities()
        ks = sorted(chances, key=lambda k: -chances[k])[:_MOST_PLAUSIBLE]
        ks = ks[:1] + [k for k in ks[1:] if chances[k] >= _PLAUSIBLE]
        largest = np.atleast_2d(np.transpose(ks)).max(axis=1)
        more = np.minimum(largest + 1, np.bincount(self.network.node_sides))
        if more.sum() < min(self.network.n, MAX_LATENT_BLOCKS + 1) and as_count(more) not in ks:
            ks.append(as_count(more))
        return ks

    def worth(self, k: BlockCount) -> float:
        """Return the mass of the first path at k."""
        if self._alternates:
            return self.icl(k)
        if k not in self._worths:
            stages = self._plain
            chain = stages.model.chain(stages.on_the_path(k), True, stages.rng(_DESCEND, k))
            resize(chain, np.atleast_1d(k), stages.effort(k).cooling)
            self._worths[k] = settle(chain).mass
        return self._worths[k]

    def quick_icl(self, k: BlockCount) -> float:
        stages = self._plain
        is_only = _only_partition(self.network, k) is not None
        if self._alternates or is_only or stages.has_optimised(k):
            return self.icl(k)
        counts, rng, cooling = np.atleast_1d(k), stages.rng(_DESCEND, k), stages.effort(k).cooling
        starts = [(nearest(levels, counts), new_key(rng)) for levels in stages.paths()]
        best = best_first([optimum_near(stages.model, counts, cooling, each) for each in starts])[0]
        return quality(self.network, best.labels).icl

    def unconfirmed_lead(self, k: BlockCount) -> float:
        estimate, optima = self._stages(k).optima(k)
        if not estimate.is_likeliest or len(optima) < 2:
            return 0.0
        lead = optima[0].score - optima[1].score
        return lead if lead > CLEAR_LEAD else 0.0

    def draws(self, k: BlockCount | None, count: int | None, suggested: int) -> Draws:
        return self._draws(k, count or suggested, is_thorough=True)

    def _draws(self, k: BlockCount | None, count: int, is_thorough: bool) -> Draws:
        if k is not None and _only_partition(self.network, k) is not None:
            return Draws([self.best(k)] * count, np.zeros(count, np.int64))
        runs = self._stages(k).sample(k)
        if is_thorough or count > len(partitions_of(runs)):
            runs = self._stages(k).sample(k, count, is_thorough)
        sound, lead = without_the_stuck(runs)
        if len(sound) == 1 < len(runs) and k is not None:
            warn(
                "stuck chains",
                f"At k = {k}, the Gibbs chains do not agree: only one of {len(runs)} reached the "
                f"best log-posterior, by {lead:.0f}. The draws come from that one, and a better "
                "partition may exist. Compare other seeds before you rely on a rejection.",
                ConvergenceWarning,
            )
        partitions = partitions_of(sound)
        kept = np.arange(count) * len(partitions) // count
        return Draws([partitions[i].astype(np.int64) for i in kept], kept // len(runs[0].masses))

    def refitting(self, k: BlockCount, count: int | None, suggested: int) -> Refitting:
        stages = self._stages(k)
        effort = stages.effort(k)
        n_drawn = len(partitions_of(stages.sample(k)))
        suggested = min(suggested, 2 * SEARCHES if effort.is_large else n_drawn)
        partitions, chains = self._draws(k, count or suggested, is_thorough=False)
        refit = Refit.like(stages.model, stages.optima(k)[0], partitions, effort)
        # The chains take turns, so that a test which stops early has seen them all.
        turns = np.arange(len(chains)) - np.searchsorted(chains, chains)  # places within chains
        draws = [partitions[i] for i in np.argsort(turns, kind="stable")]
        if not self._alternates:
            return Refitting(refit, draws, refit.is_settled)
        estimates = [(each.family, each.coefficients) for each in stages.networks.each]
        return Refitting(partial(seen_as, estimates, self._sampled, refit), draws, refit.is_settled)

    def estimate(self, k: BlockCount) -> Inferred:
        if _only_partition(self.network, k) is not None:
            return Inferred(self.best(k), tuple(range(np.sum(k))))
        labels, stages = self.best(k), self._stages(k)
        return _around(stages.model, labels, stages.sample(k), None)

    def fit(self, k: BlockCount | None) -> Inferred:
        self.check_count(k or 1)
        network, stages, chances = self.network, self._stages(k), None
        if k is not None and stages.optima(k)[0].is_likeliest:
            return self.estimate(k)
        model, runs = stages.model, stages.sample(k)
        draws, masses = partitions_of(runs), np.concatenate([run.masses for run in runs])
        counts = [network.block_count(each) for each in draws]
        if k is None:
            chances, beliefs = self.k_probabilities(), stages.faint.mode
            k = max(zip(map(chances.get, counts), masses, counts, strict=True))[2]
        else:
            beliefs = stages.optima(k)[0].beliefs
        # A large network has too few draws for a broad mode, and its beliefs are then accurate.
        if beliefs and stages.effort(k).is_large:
            labels = most_probable(beliefs.probabilities, model.sides)
            if network.block_count(labels) == k:
                fitted = _around(model, labels, runs, chances)
                return _at_its_mode(replace(fitted, probabilities=beliefs.probabilities), network)
        has_k = np.flatnonzero([each == k for each in counts])
        reference = draws[has_k[masses[has_k].argmax()]]
        if (
            beliefs
            and network.block_count(mode := most_probable(beliefs.probabilities, model.sides)) == k
        ):
            reference = mode  # since one draw from a broad mode is mostly noise
        shares = shares_of_draws(network, reference, [draws[i] for i in has_k])
        labels = most_probable(shares, model.sides)
        return _at_its_mode(_around(model, labels, runs, chances), network)


def _only_partition(networks: Networks, k: BlockCount) -> Array | None:
    if np.sum(k) == networks.n:
        return np.arange(networks.n)
    return networks.node_sides if np.max(k) == 1 else None


def _given(labels: Array, k: BlockCount) -> Array:
    return labels


def _around(
    model: Model, labels: Array, runs: list[Run], k_probabilities: dict[BlockCount, float] | None
) -> Inferred:
    probabilities = shares_of_draws(model.networks, labels, partitions_of(runs))
    with_rates = [each for run in runs for each in run.rates]
    names, partitions = tuple(range(labels.max() + 1)), tuple(z for z, _ in with_rates)
    rates = tuple(  # without any, each partition is fitted afresh
        () if own.is_saturated else tuple(each[index] for _, each in with_rates)
        for index, own in enumerate(
            (model.of_means if needs_strata(model.networks) else model).each
        )
    )
    return Inferred(labels, names, (), probabilities, partitions, rates, k_probabilities)


def _at_its_mode(fitted: Inferred, network: Networks) -> Inferred:
    """Put each node in its most probable block, and number the columns as the blocks then are."""
    assert fitted.probabilities is not None
    labels = most_probable(fitted.probabilities, network.node_sides)
    renumbered, columns = network.renumbered(labels), np.empty(labels.max() + 1, np.int64)
    columns[renumbered] = labels
    return replace(fitted, labels=renumbered, probabilities=fitted.probabilities[:, columns])


@dataclass(frozen=True)
class Refit:
    """Finds the blocks of a drawn graph as those of the data were found.

    A whole search for each of hundreds of graphs would be too slow. So a refit begins at the
    partition from which the graph was drawn, and takes only the steps that decided the data's
    blocks.
    """

    suits_beliefs: bool  # as the data do, since a drawn graph might by itself differ
    odds_propensities: list[Array]  # the data's, at one block: a draw has the same degrees
    effort: SearchEffort
    is_likeliest: bool  # whether the data's blocks are, or else are each node's most probable
    is_settled: bool  # whether no block is in doubt

    @classmethod
    def like(
        cls, model: Model, estimate: Estimate, draws: Sequence[Array], effort: SearchEffort
    ) -> "Refit":
        is_settled = estimate.is_likeliest and are_intact(estimate.labels, draws)
        odds = model.odds_propensities if model.is_logistic else []
        return cls(model.suits_beliefs, odds, effort, estimate.is_likeliest, is_settled)

    def __call__(self, network: Networks, drawn_from: Array, rng: np.random.Generator) -> Array:
        model, effort = Model(network), self.effort
        model.suits_beliefs = self.suits_beliefs
        model.odds_propensities = self.odds_propensities

        def likeliest() -> Array:
            cooling = _COOLING_IF_SETTLED if self.is_settled else 2 * effort.cooling
            anneal(chain := model.chain(drawn_from, False, rng), cooling)
            return chain.labels

        if self.is_likeliest:
            return likeliest()
        weighing = Weighing(model)
        modes = [weighing.near(drawn_from, effort.belief_rounds, rng)]
        if not effort.is_large:  # where noise can make a heavier mode than the truth's
            modes.append(weighing.near(likeliest(), effort.belief_rounds, rng, doubt=0.0))
        beliefs = heaviest(modes)
        return most_probable(beliefs.probabilities, model.sides) if beliefs else likeliest()
