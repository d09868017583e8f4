"""The two experiments of the tests of fit: graphs from fibers, and graphs that are fitted again."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from .._fiber.choosing import make_sampler
from .._fiber.fiber import Fiber, Graphs
from .._fiber.node_totals import squared_deviations
from .._inference.base import Refitting
from .._network.network import Network, Networks
from .._runtime.rng import new_key
from .._runtime.types import Array
from .._runtime.workers import cached_property
from .._statistics.checks import Survey, Surveyor
from .._statistics.chi2 import ChiSquare
from .._statistics.layouts import expected_on
from .._statistics.requested import TWO_SIDED, Requested, make_statistics
from .loop import Experiment, in_pieces
from .plan import Plan, uses_node_totals
from .pvalues import Outcome, Ranking, with_ties_restored

# The data get so many sets of inner draws. The first enters p, and the rest show its noise.
REPEATS = 10


class Scale(NamedTuple):
    """How one statistic's scores are compared."""

    tolerance: float
    unit: float
    design_effect: float


def rank(
    statistics: Requested, values: Array, scales: list[Scale], rescored: Sequence[str] = ()
) -> Outcome:
    """`values` has a row for each statistic and each of `rescored`. Rows begin with the data."""
    limits = dict(zip(statistics, scales, strict=True))

    def rankings(names: Iterable[str], rows: Array) -> dict[str, Ranking]:
        ranked = {}
        for name, row in zip(names, rows, strict=True):
            tolerance, unit, design_effect = limits[name]
            scores = with_ties_restored(row, tolerance, unit)
            if design_effect > 1:
                scores[1:] += (math.sqrt(design_effect) - 1) * (scores[1:] - scores[1:].mean())
            is_two_sided = statistics[name].kind in TWO_SIDED
            ranked[name] = Ranking(float(scores[0]), scores[1:], is_two_sided)
        return ranked

    count = len(statistics)
    return Outcome.of(rankings(statistics, values[:count]), rankings(rescored, values[count:]))


class Scorer:
    """One fiber, with its statistics."""

    def __init__(self, network: Network, labels: Array, plan: Plan) -> None:
        # How the user numbered the blocks must not change the draws.
        self.fiber = Fiber(network, network.renumbered(labels))
        self.expected = expected_on(self.fiber)
        self.statistics = make_statistics(plan.statistics, self.expected, labels)
        self._rescored = [list(plan.statistics).index(name) for name in plan.rescored]
        self._is_joint = plan.is_joint

    def scales(self) -> list[Scale]:
        """Draws that only standardise a score are not widened."""
        return [
            Scale(each.tolerance, each.unit, each.design_effect() if self._is_joint else 1.0)
            for each in self.statistics
        ]

    def of_the_data(self) -> Array:
        scores = np.array([statistic(self.fiber.observed) for statistic in self.statistics])
        return np.vstack([scores, scores[self._rescored]])

    def of_graphs(self, graphs: Graphs) -> Array:
        """Return statistics × graphs, and then a row for each that the plan has `rescored`."""
        rows = [statistic(graphs) for statistic in self.statistics]
        if self._rescored:
            whole = self.fiber.with_scores(graphs)
            rows += [self.statistics[index](whole) for index in self._rescored]
        return np.array(rows)

    def of_node_totals(self, key: int, numbers: range) -> Array:
        chi2s = [each for each in self.statistics if isinstance(each, ChiSquare)]
        batches = squared_deviations(self.fiber, key, numbers.start, numbers.stop)
        return np.hstack(
            [[chi2.from_squared_deviations(sums) for chi2 in chi2s] for sums in batches]
        )


class _Task(NamedTuple):
    partition: int
    network: int
    numbers: range


class _Batch(NamedTuple):
    """That which begins with draw 0 also has the data's scores and survey, and the scales."""

    task: _Task
    scores: Array
    moves: float  # the sum of the draws' moves per interaction
    surveys: list[Survey]
    scales: list[Scale]


@dataclass(frozen=True)
class FiberDraws(Experiment):
    """Graphs from the fiber of each partition, in each network."""

    networks: Networks
    partitions: Sequence[Array]
    weights: Array  # by which the partitions' p-values are averaged
    plans: list[Plan]  # for each network
    keys: list[list[int]]  # for each partition and network
    surveyed: int | None  # the partition whose first draws serve the diagnosis too

    def tasks(self, numbers: range) -> list[_Task]:
        tasks = []
        for partition, network in product(range(len(self.partitions)), range(len(self.plans))):
            plan, size = self.plans[network], len(numbers)
            if not plan.is_one_chain:
                by_totals = uses_node_totals(self.networks.each[network], plan)
                size = plan.effort.per_task(len(numbers) * len(self.partitions), by_totals)
            tasks += [_Task(partition, network, piece) for piece in in_pieces(numbers, size)]
        return tasks

    def draw(self, task: _Task) -> _Batch:
        member, plan = self.networks.members[task.network], self.plans[task.network]
        scorer = Scorer(member.network, member.labels(self.partitions[task.partition]), plan)
        fiber, key, numbers = scorer.fiber, self.keys[task.partition][task.network], task.numbers
        n_surveyed = plan.n_surveyed(fiber) if task.partition == self.surveyed else 0
        surveyor = Surveyor(scorer.expected) if task.partition == self.surveyed else None
        scores, surveys, scales = [], [], []
        if numbers.start == 0:
            scores, scales = [scorer.of_the_data()], scorer.scales()
            surveys = [surveyor(fiber.observed, 0)] if surveyor else []
        if not (fiber.is_free and numbers):
            scores += [scorer.of_the_data()] * len(numbers) if numbers else []
            return _Batch(task, np.hstack(scores), math.inf, surveys, scales)

        by_totals, done, moves = uses_node_totals(fiber.network, plan), numbers.start, 0.0
        stop = numbers.stop
        if by_totals:  # whole graphs are then drawn for the survey alone
            scores.append(scorer.of_node_totals(key, numbers))
            stop, moves = min(stop, n_surveyed), math.inf
        if done < stop:
            for graphs, moved in make_sampler(fiber, plan.walk, key).draws(done, stop):
                if not by_totals:
                    scores.append(scorer.of_graphs(graphs))
                if surveyor and done < n_surveyed:
                    surveys.append(surveyor(graphs.first(n_surveyed - done), done))
                moves, done = moves + moved, done + len(graphs.tails)
        return _Batch(task, np.hstack(scores), moves, surveys, scales)

    def outcomes(self, batches: list[_Batch]) -> list[Outcome]:
        """Rank the data in each partition's fiber."""
        by_fiber: dict[tuple[int, int], list[_Batch]] = {}
        for batch in batches:
            by_fiber.setdefault(batch.task[:2], []).append(batch)
        return [
            Outcome.together(
                self.networks.prefixes,
                [_outcome(plan, by_fiber[index, i]) for i, plan in enumerate(self.plans)],
            )
            for index in range(len(self.partitions))
        ]

    def pvalue(self, batches: list[_Batch]) -> float:
        return float(self.weights @ [each.joint.pvalue for each in self.outcomes(batches)])


def _outcome(plan: Plan, batches: list[_Batch]) -> Outcome:
    scores = np.hstack([batch.scores for batch in batches])
    outcome = rank(plan.statistics, scores, batches[0].scales, plan.rescored)
    surveys = [survey for batch in batches for survey in batch.surveys]
    moves = sum(batch.moves for batch in batches) / (scores.shape[1] - 1)
    return replace(outcome, survey=Survey.joined(surveys) if surveys else None, moves=moves)


@dataclass(frozen=True)
class Refits(Experiment):
    """Graphs from the fibers of the posterior's partitions, scored at blocks that are found again.

    A graph's scores are statistics × (the graph itself, and then its inner draws).
    """

    title = "Refitting drawn graphs"

    networks: Networks
    best: Array
    refitting: Refitting
    plans: list[Plan]  # for each network
    scales: list[list[Scale]]
    data: Array  # the data's scores
    refits_per_task: int
    key: int

    def tasks(self, numbers: range) -> list[range]:
        return in_pieces(numbers, self.refits_per_task)

    def draw(self, task: range) -> list[Array]:
        return [self._refit(number, np.random.default_rng([self.key, number])) for number in task]

    def outcome(self, batches: list[list[Array]], data: Array) -> Outcome:
        scores = on_one_scale(np.stack([data, *chain.from_iterable(batches)], axis=1))
        by_network = np.split(scores, np.cumsum([len(plan.statistics) for plan in self.plans])[:-1])
        each = zip(self.plans, by_network, self.scales, strict=True)
        outcomes = [rank(plan.statistics, rows, scales) for plan, rows, scales in each]
        return Outcome.together(self.networks.prefixes, outcomes)

    def pvalue(self, batches: list[list[Array]]) -> float:
        return self.outcome(batches, self.data).joint.pvalue

    @cached_property
    def _at_best(self) -> list[Scorer]:
        each = zip(self.networks.at(self.best), self.plans, strict=True)
        return [Scorer(network, labels, plan) for (network, labels), plan in each]

    def _refit(self, number: int, rng: np.random.Generator) -> Array:
        networks, partitions, n_inner = self.networks, self.refitting.draws, self.data.shape[1] - 1
        labels = networks.renumbered(partitions[number % len(partitions)])
        is_best, drawn, origins = np.array_equal(labels, self.best), [], []
        for i, (network, own) in enumerate(networks.at(labels)):
            fiber = self._at_best[i].fiber if is_best else Fiber(network, own)
            sampler = make_sampler(fiber, self.plans[i].walk, new_key(rng))
            graphs, _ = next(sampler.draws(0, 1))
            drawn.append(replace(network, entries=fiber.entries(graphs, 0).summed()))
            origins.append((sampler, graphs))
        together = networks.holding(drawn)
        found = networks.renumbered(self.refitting.find_blocks(together, labels, rng))
        # With clear blocks most graphs stay in the data's own fiber, whose statistics are at hand.
        stays, rows = is_best and np.array_equal(found, labels), []
        for i, (network, own) in enumerate(together.at(found)):
            plan, (sampler, graphs) = self.plans[i], origins[i]
            if stays and self._at_best[i].fiber.fixes_all_estimates and not plan.is_one_chain:
                scores = [self._at_best[i].of_graphs(graphs)]
                for inner, _ in sampler.draws(1, 1 + n_inner) if n_inner else ():
                    scores.append(self._at_best[i].of_graphs(inner))
                rows.append(np.hstack(scores))
            else:
                draws = FiberDraws(network, [own], np.ones(1), [plan], [[new_key(rng)]], None)
                rows.append(draws.draw(_Task(0, 0, range(n_inner))).scores)
        return np.vstack(rows)


def on_one_scale(scores: Array) -> Array:
    """Standardise each graph's score in its own fiber, and give it in the units of the first's.

    `scores` is statistics × graphs × (the graph itself, and then any draws from its fiber).
    """
    observed, inner, n_inner = scores[..., 0], scores[..., 1:], scores.shape[2] - 1
    if not n_inner:
        return observed
    variances = inner.var(axis=2, ddof=1)
    variances[np.ptp(inner, axis=2) == 0] = 0.0  # and not the noise of rounding
    typical = variances.mean(axis=1, keepdims=True)
    # For n normal draws of variance v, the mean's variance is v / n, the variance's 2v² / (n − 1).
    means = _shrunk(inner.mean(axis=2), typical / n_inner)
    variances = _shrunk(variances, 2 * typical**2 / (n_inner - 1))
    spreads = np.sqrt(np.where(typical > 0, variances, 1.0))
    standardised = (observed - means) / spreads
    # In these units the data's score is the observed statistic itself.
    return observed[:, :1] + spreads[:, :1] * (standardised - standardised[:, :1])


def _shrunk(estimates: Array, noise: Array) -> Array:
    """Draw each row towards its mean, by the share of its variance that is noise (James–Stein)."""
    centres, spreads = estimates.mean(axis=1, keepdims=True), estimates.var(axis=1, keepdims=True)
    shares = np.divide(noise, spreads, out=np.ones(noise.shape), where=spreads > noise)
    return estimates + shares * (centres - estimates)
