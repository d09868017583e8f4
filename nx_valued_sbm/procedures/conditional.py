"""Algorithm 1 on each of several fibers: draw graphs, score them, and rank the observed one."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ..compiled.rng import new_key
from ..expected.fitting import expected_on
from ..fiber.draw_size import warn_of_large_draws
from ..fiber.fiber import Fiber
from ..fiber.sampler import Sampler
from ..fiber.sampler_option import make_sampler
from ..fiber.totals import node_totals
from ..network.compact import Network, Networks
from ..network.partitions import Partition
from ..runtime.caching import cached_property
from ..runtime.types import Array, BlockCount
from ..runtime.workers import Workers
from ..statistics.base import Statistic
from ..statistics.chi2 import ChiSquare
from ..statistics.requested import TWO_SIDED, Requested, make_statistics
from ..statistics.survey import Survey, Surveyor, draws_for_outliers, surveyed_draws
from .pvalues import Outcome, Ranking, with_ties_restored
from .resampling import Resampling
from .sequential import may_stop
from .short_cut import draws_no_graphs, uses_node_totals


@dataclass(frozen=True)
class Run:
    """What a test found. Its p-value is the weighted mean over `fibers`."""

    network: Networks
    best: Partition
    resampling: Resampling
    outcome: Outcome  # at the best partition
    in_own_fiber: Outcome  # equals `outcome`, except that a refit test has the plug-in's here
    fibers: list[tuple[Array, float, Outcome]]  # partitions, with their weights
    error: float
    method: str = "known"
    source: str = ""  # who found the blocks
    n_posterior_draws: int = 0
    unconfirmed_lead: float = 0.0  # see `Inference`
    tested: dict[BlockCount, float] | None = None  # each k with its p-value, if k was not given
    finish: Callable[[], "Run"] | None = None  # if it stopped as soon as it could reject

    @property
    def only(self) -> Network:
        """The network of a test that has one."""
        (network,) = self.network.each
        return network

    def within(self, index: int) -> "Run":
        """Return the test of one of several networks, at the blocks that they share."""
        member = self.network.members[index]
        fibers = [(member.labels(z), w, each.by_network[index]) for z, w, each in self.fibers]
        outcome, in_own_fiber = self.outcome.by_network[index], self.in_own_fiber.by_network[index]
        tested = member.network, self.best.within(member, index), self.resampling.each[index]
        error = math.sqrt(sum(weight**2 * each.variance for _, weight, each in fibers))
        origin = self.method, self.source, self.n_posterior_draws
        return Run(*tested, outcome, in_own_fiber, fibers, error, *origin)

    def pvalue(self, *statistics: str) -> float:
        """Return the p-value of the whole test, or of some of its statistics."""
        _, weights, outcomes = zip(*self.fibers, strict=True)
        pvalues = [(o.among(statistics) if statistics else o).joint.pvalue for o in outcomes]
        # Rounding must not take the mean outside the values that it averages.
        return float(np.clip(np.dot(weights, pvalues), min(pvalues), max(pvalues)))


def conditional_test(
    network: Networks,
    partition: Partition,
    resampling: Resampling,
    rng: np.random.Generator,
    workers: Workers,
) -> Run:
    (outcome,) = resample(network, [partition.labels], np.ones(1), resampling, rng, workers)
    fibers = [(partition.labels, 1.0, outcome)]
    return Run(
        network, partition, resampling, outcome, outcome, fibers, math.sqrt(outcome.variance)
    )


class Scale(NamedTuple):
    """How one statistic's scores are compared."""

    tolerance: float
    unit: float
    design_effect: float


Precision = list[Scale]


class Scores(NamedTuple):
    values: Array  # statistics × draws, and then a row for each that is `rescored`
    moves: float  # the sum of the draws' moves per interaction
    surveys: list[Survey]


class FiberTest:
    """One fiber with its sampler and statistics."""

    def __init__(self, network: Network, labels: Array, resampling: Resampling, key: int) -> None:
        # How the user numbered the blocks must not change the draws.
        self.fiber = Fiber(network, network.renumbered(labels))
        self._expected = expected_on(self.fiber)
        self.statistics = make_statistics(resampling.statistics, self._expected, labels)
        self._rescored = [list(resampling.statistics).index(name) for name in resampling.rescored]
        self._key = key
        self._resampling = resampling

    def precision(self) -> Precision:
        """Draws that only standardise a score are not widened."""
        is_joint = self._resampling.is_joint
        return [
            Scale(each.tolerance, each.unit, each.design_effect() if is_joint else 1.0)
            for each in self.statistics
        ]

    @cached_property
    def _sampler(self) -> Sampler:
        return make_sampler(self.fiber, self._resampling.walk, self._key)

    @cached_property
    def observed(self) -> Array:
        scores = np.concatenate([statistic(self.fiber.observed) for statistic in self.statistics])
        return np.append(scores, scores[self._rescored])

    @cached_property
    def _surveyor(self) -> Surveyor:
        return Surveyor(self._expected)

    def draw(self, start: int, stop: int, surveyed: bool = False) -> Scores:
        """Score a range of draws, and survey the first few if asked to."""
        surveys = [self._surveyor(self.fiber.observed, 0)] if surveyed and start == 0 else []
        if not self.fiber.is_free:
            return Scores(
                np.repeat(self.observed[:, None], stop - start, axis=1), math.inf, surveys
            )
        setting = self._resampling.statistics, self._resampling.walk
        alpha = self._resampling.alpha
        n_surveyed = min(stop, surveyed_draws(alpha)) if surveyed else 0
        if uses_node_totals(self.fiber.network, *setting):
            if not draws_no_graphs(self.fiber, *setting):  # these are drawn for the survey alone
                most = max(self._resampling.effort.for_survey, draws_for_outliers(alpha))
                n_surveyed = min(n_surveyed, most)
                surveys += self._whole_graphs(start, n_surveyed, [], n_surveyed).surveys
            return Scores(self._from_node_totals(start, stop), math.inf, surveys)
        scores = self._whole_graphs(start, stop, self.statistics, n_surveyed)
        return scores._replace(surveys=surveys + scores.surveys)

    def _whole_graphs(
        self, start: int, stop: int, statistics: Sequence[Statistic], n_surveyed: int
    ) -> Scores:
        values = np.empty((len(statistics) + len(self._rescored), max(stop - start, 0)))
        done, moves, surveys = start, 0.0, []
        for graphs, moved in self._sampler.draws(start, stop) if start < stop else ():
            scores = [statistic(graphs) for statistic in statistics]
            if self._rescored:
                whole = self.fiber.with_scores(graphs)
                scores += [statistics[index](whole) for index in self._rescored]
            for row, some in zip(values, scores, strict=True):
                row[done - start :][: len(some)] = some
            if done < n_surveyed:
                surveys.append(self._surveyor(graphs.first(n_surveyed - done), done))
            moves, done = moves + moved, done + len(graphs.tails)
        return Scores(values, moves, surveys)

    def _from_node_totals(self, start: int, stop: int) -> Array:
        chi2s = [each for each in self.statistics if isinstance(each, ChiSquare)]
        batches = node_totals.squared_deviations(self.fiber, self._key, start, stop)
        scores = [[chi2.from_squared_deviations(sums) for chi2 in chi2s] for sums in batches]
        return np.concatenate(scores, axis=1)


@dataclass(frozen=True)
class _Job:
    """The fibers of one test."""

    partitions: Sequence[Array]
    keys: list[list[int]]  # for each partition and network
    resampling: list[Resampling]  # for each network
    best: int  # the partition whose draws are surveyed


def _score(networks: Networks, job: _Job, task: tuple[int, ...]) -> tuple[Scores, Precision]:
    """Score a range of draws. The observed graph comes before draw 0."""
    index, which, start, stop = task
    member = networks.members[which]
    labels = member.labels(job.partitions[index])
    test = FiberTest(member.network, labels, job.resampling[which], job.keys[index][which])
    scores = test.draw(start, stop, index == job.best)
    if start == 0:
        scores = scores._replace(values=np.column_stack([test.observed, scores.values]))
    return scores, test.precision() if start == 0 else []


def resample(
    network: Networks,
    partitions: Sequence[Array],
    weights: Array,
    resampling: Resampling,
    rng: np.random.Generator,
    workers: Workers,
    best: int = 0,
) -> list[Outcome]:
    """Test each partition. `weights` says how their p-values will be averaged."""
    plans = resampling.each
    job = _Job(partitions, [[new_key(rng) for _ in plans] for _ in partitions], plans, best)
    own_labels = [labels for _, labels in network.at(partitions[0])]
    of_node_totals = network.for_each(_takes_short_cut, own_labels, plans)
    fibers = list(product(range(len(partitions)), range(len(plans))))
    parts: dict[tuple[int, ...], list[Scores]] = {fiber: [] for fiber in fibers}
    precisions: dict[tuple[int, ...], Precision] = {}
    done, targets = 0, resampling.stages(len(partitions))
    for target in targets:
        tasks = []
        for index, which in fibers:
            plan, n_draws = plans[which], (target - done) * len(partitions)
            size = (
                target
                if plan.is_one_chain
                else plan.effort.per_task(n_draws, of_node_totals[which])
            )
            tasks += [
                (index, which, at, min(at + size, target)) for at in range(done, target, size)
            ]
        results = workers.map(_score, (network, job), tasks, "Drawing graphs")
        for task, (scores, precision) in zip(tasks, results, strict=True):
            parts[task[:2]].append(scores)
            precisions.setdefault(task[:2], precision)
        done, outcomes = target, []
        for index in range(len(partitions)):
            each = [
                _outcome(plan, parts[index, which], precisions[index, which])
                for which, plan in enumerate(plans)
            ]
            outcomes.append(Outcome.together(network.prefixes, each))
        pvalue = float(weights @ [outcome.joint.pvalue for outcome in outcomes])
        if may_stop(pvalue, done, targets[-1], resampling.alpha):
            break
    return outcomes


def _takes_short_cut(network: Network, labels: Array, plan: Resampling) -> bool:
    """Say whether the nodes' totals will do. If not, warn of whole graphs that are large."""
    if uses_node_totals(network, plan.statistics, plan.walk):
        return True
    warn_of_large_draws(Fiber(network, labels))
    return False


def _outcome(resampling: Resampling, parts: list[Scores], precision: Precision) -> Outcome:
    values = np.concatenate([part.values for part in parts], axis=1)
    outcome = rank(resampling.statistics, values, precision, resampling.rescored)
    surveys = [survey for part in parts for survey in part.surveys]
    moves = sum(part.moves for part in parts) / (values.shape[1] - 1)
    return replace(outcome, survey=Survey.joined(surveys) if surveys else None, moves=moves)


def rank(
    statistics: Requested, values: Array, precision: Precision, rescored: Sequence[str] = ()
) -> Outcome:
    """`values` has a row for each statistic and each of `rescored`. Rows begin with the data."""
    limits = dict(zip(statistics, precision, strict=True))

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
