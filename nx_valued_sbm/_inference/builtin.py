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
    SampledDyads,
    are_similar,
    ends_of,
    estimated_at,
    has_other_estimates,
    in_turn,
    seen_as,
)
from .base import Draws, Inference, Inferred, Refitting
from .descend import Level, descend, nearest, settle
from .effort import CHAINS, SearchEffort, for_search, search_effort
from .likelihood import quality
from .modes import Beliefs, Estimate, Weighing, heaviest, most_probable
from .optimise import Optimum, anneal, best_first, optimise, optimise_free, optimum_near, resize
from .sample import Sample, pooled, sample, shares_of_counts, shares_of_draws
from .scoring.model import Model

_UNCONFIRMED = 10.0  # a lead in log-likelihood over every other start, which a rejection mentions
_PLAUSIBLE, _MOST_PLAUSIBLE = 0.05, 3  # the least probability of a k that is tested, and how many
_DESCEND, _OPTIMISE, _SAMPLE = range(3)
_MOST_SEARCHES = 3  # in turn with other estimates; the second seldom changes those
# A block is in doubt if some posterior draw keeps less than this share of it together.
_INTACT = 0.8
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
    _samples: dict[tuple[BlockCount | None, int, int], Sample] = field(default_factory=dict)

    @cached_property
    def model(self) -> Model:
        return Model(self.networks)

    def effort(self, counts: BlockCount | Array) -> SearchEffort:
        return search_effort(self.model.size, counts, self.factor)

    def rng(self, stage: int, k: BlockCount | None) -> np.random.Generator:
        return np.random.default_rng([self.key, stage, *np.atleast_1d(k or 0).tolist()])

    @cached_property
    def paths(self) -> list[list[Level]]:
        rng = self.rng(_DESCEND, None)
        return descend(self.model, self.most_wanted, self.factor, rng, self.workers)

    @cached_property
    def free_optima(self) -> tuple[list[Array], Beliefs | None]:
        rng = self.rng(_OPTIMISE, None)
        return optimise_free(self.model, self.paths, self.factor, rng, self.workers)

    def optima(self, k: BlockCount) -> tuple[Estimate, list[Optimum]]:
        if k not in self._optima:
            reserve(self.workers, for_search(self.networks, k), for_result(self.networks, k))
            if (only := _only_partition(self.networks, k)) is not None:
                return Estimate(only, None, True), []
            counts, rng = np.atleast_1d(k), self.rng(_OPTIMISE, k)
            start = partial(self.other_start, k) if self.other_start else None
            self._optima[k] = optimise(
                self.model, self.paths, counts, self.effort(k), rng, self.workers, start
            )
        return self._optima[k]

    def has_optimised(self, k: BlockCount) -> bool:
        return k in self._optima

    def best(self, k: BlockCount) -> Array:
        return self.networks.renumbered(self.optima(k)[0].labels)

    def on_the_path(self, k: BlockCount | None) -> Array:
        """Return the level from which k blocks are reached, or where chains begin if k is free."""
        return self.free_optima[0][0] if k is None else nearest(self.paths[0], np.atleast_1d(k))

    def sample(self, k: BlockCount | None, count: int = 0, is_thorough: bool = False) -> Sample:
        """Return `count` draws or more."""
        if k is None:
            starts = self.free_optima[0]
        else:
            estimate, optima = self.optima(k)
            starts = (
                [each.labels for each in optima] if estimate.is_likeliest else [estimate.labels]
            )
        n_blocks = int(starts[0].max()) + 1
        effort = self.effort(n_blocks)
        if k is not None and not is_thorough:
            effort = effort.at_one_k()
        stretch = effort.stretch if is_thorough else 1
        count = max(count, effort.n_draws * stretch)
        if (key := (k, count, stretch)) not in self._samples:
            reserve(self.workers, for_result(self.networks, n_blocks))
            effort, rng = effort.stretched() if stretch > 1 else effort, self.rng(_SAMPLE, k)
            self._samples[key] = sample(
                self.model, starts, k is not None, count, effort, rng, self.workers
            )
        return self._samples[key]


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
            for _ in range(_MOST_SEARCHES):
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
        return shares_of_counts(self.network, self._stages(None).sample(None).partitions)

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
        starts = [(nearest(levels, counts), new_key(rng)) for levels in stages.paths]
        best = best_first([optimum_near(stages.model, counts, cooling, each) for each in starts])[0]
        return quality(self.network, best.labels).icl

    def unconfirmed_lead(self, k: BlockCount) -> float:
        estimate, optima = self._stages(k).optima(k)
        if not estimate.is_likeliest or len(optima) < 2:
            return 0.0
        lead = optima[0].score - optima[1].score
        return lead if lead > _UNCONFIRMED else 0.0

    def draws(self, k: BlockCount | None, count: int | None, suggested: int) -> Draws:
        return self._draws(k, count or suggested, is_thorough=True)

    def _draws(self, k: BlockCount | None, count: int, is_thorough: bool) -> Draws:
        if k is not None and _only_partition(self.network, k) is not None:
            return Draws([self.best(k)] * count, np.zeros(count, np.int64))
        drawn = self._stages(k).sample(k, count, is_thorough)
        if drawn.lead and k is not None:
            warn(
                "stuck chains",
                f"At k = {k}, the Gibbs chains do not agree: only one of {CHAINS} reached the best "
                f"log-posterior, by {drawn.lead:.0f}. The draws come from that one, and a better "
                "partition may exist. Pass inference=vsbm.Search(effort=4) before you rely on a "
                "rejection.",
                ConvergenceWarning,
            )
        kept = np.arange(count) * len(drawn.partitions) // count
        return Draws([drawn.partitions[i].astype(np.int64) for i in kept], drawn.chains[kept])

    def refitting(self, k: BlockCount, count: int | None, suggested: int) -> Refitting:
        stages = self._stages(k)
        effort = stages.effort(k)
        suggested = min(suggested, 2 * CHAINS) if effort.is_large else suggested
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
        model, drawn = stages.model, stages.sample(k)
        if k is None:
            chances, beliefs = self.k_probabilities(), stages.free_optima[1]
            k = max(chances, key=chances.__getitem__)
        else:
            beliefs = stages.optima(k)[0].beliefs
        # A large network has too few draws for a broad mode, and its beliefs are then accurate.
        if beliefs and stages.effort(k).is_large:
            labels = most_probable(beliefs.probabilities, model.sides)
            if network.block_count(labels) == k:
                fitted = _around(model, labels, drawn, chances)
                return _at_its_mode(replace(fitted, probabilities=beliefs.probabilities), network)
        has_k = np.flatnonzero([network.block_count(each) == k for each in drawn.partitions])
        heaviest_draw = drawn.partitions[has_k[drawn.masses[has_k].argmax()]]
        shares = shares_of_draws(network, heaviest_draw, [drawn.partitions[i] for i in has_k])
        labels = most_probable(shares, model.sides)
        return _at_its_mode(_around(model, labels, drawn, chances), network)


def _only_partition(networks: Networks, k: BlockCount) -> Array | None:
    if np.sum(k) == networks.n:
        return np.arange(networks.n)
    return networks.node_sides if np.max(k) == 1 else None


def _given(labels: Array, k: BlockCount) -> Array:
    return labels


def _around(
    model: Model, labels: Array, drawn: Sample, k_probabilities: dict[BlockCount, float] | None
) -> Inferred:
    probabilities, note = pooled(model.networks, labels, drawn)
    names, partitions = tuple(range(labels.max() + 1)), tuple(z for z, _ in drawn.rates)
    rates = tuple(  # without any, each partition is fitted afresh
        () if own.is_saturated else tuple(each[index] for _, each in drawn.rates)
        for index, own in enumerate(model.each)
    )
    return Inferred(labels, names, (), probabilities, partitions, rates, k_probabilities, note)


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
        is_settled = estimate.is_likeliest and all(_is_intact(estimate.labels, z) for z in draws)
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


def _is_intact(labels: Array, draw: Array) -> bool:
    k = labels.max() + 1
    overlap = np.bincount(labels * k + draw, minlength=k * k).reshape(k, k)
    return all((overlap.max(axis) >= _INTACT * overlap.sum(axis)).all() for axis in (0, 1))
