"""Algorithm 1 on each of several fibers: draw graphs, score them, and rank the observed one."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..compiled.rng import new_key
from ..fiber import node_totals
from ..fiber.fiber import Fiber
from ..fiber.sampler import Sampler
from ..fiber.sampler_option import check_movement, make_sampler
from ..fiber.walk import Walk
from ..network.compact import Network
from ..network.partitions import Partition
from ..runtime.types import Array
from ..runtime.workers import Workers
from ..statistics.chi2 import ChiSquare
from ..statistics.expected import Expected
from ..statistics.requested import Requested, make_statistics
from .budget import draws_per_task, nanoseconds_per_draw, stages, uses_node_totals
from .pvalues import Outcome, with_ties_restored

# Drawing stops after the first stage if the p-value is above this. The result stays valid at
# every level: a smaller p-value is only ever reported from the full number of draws.
_PLAINLY_NOT_REJECTED = 0.25
_PREPARED_CELLS = 3_000_000  # how much of the fibers' arrays a worker keeps between tasks


@dataclass(frozen=True)
class Resampling:
    """How each fiber is tested."""

    statistics: Requested
    walk: Walk | None
    n_resamples: int | None
    fewest_draws: int  # if `n_resamples` is None
    alpha: float  # the level of the verdict


@dataclass(frozen=True)
class Run:
    """What a test found. Its p-value is the weighted mean over `fibers`."""

    network: Network
    best: Partition
    resampling: Resampling
    outcome: Outcome  # at the best partition
    in_own_fiber: Outcome  # the same, but in a refit test
    fibers: list[tuple[Array, float, Outcome]]  # partitions, with their weights
    error: float
    method: str = "known"
    source: str = ""  # who found the blocks
    n_posterior_draws: int = 0

    def pvalue(self, statistic: str | None = None) -> float:
        _, weights, outcomes = zip(*self.fibers, strict=True)
        pvalues = [(o.components[statistic] if statistic else o.joint).pvalue for o in outcomes]
        # Rounding must not take the mean outside the values that it averages.
        return float(np.clip(np.dot(weights, pvalues), min(pvalues), max(pvalues)))


def conditional_test(
    network: Network,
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


class FiberTest:
    """One fiber with its sampler and statistics."""

    def __init__(self, network: Network, labels: Array, resampling: Resampling, key: int) -> None:
        # How the user numbered the blocks must not change the draws.
        self.fiber = Fiber(network, network.renumbered(labels))
        self.statistics = make_statistics(resampling.statistics, Expected(self.fiber), labels)
        self.precision = [(each.tolerance, each.unit) for each in self.statistics]
        self._key = key
        self._resampling = resampling

    @cached_property
    def _sampler(self) -> Sampler | None:
        statistics, walk = self._resampling.statistics, self._resampling.walk
        short_cut = uses_node_totals(self.fiber, statistics, walk)
        return None if short_cut else make_sampler(self.fiber, walk, self._key)

    @cached_property
    def observed(self) -> Array:
        return np.concatenate([statistic(self.fiber.observed) for statistic in self.statistics])

    def draw(self, start: int, stop: int) -> tuple[Array, float]:
        """Return scores, statistics × draws, and the sum of the draws' moves per interaction."""
        if not self.fiber.contents.free.any():
            return np.repeat(self.observed[:, None], stop - start, axis=1), math.inf
        if self._sampler is None:
            chi2s = [each for each in self.statistics if isinstance(each, ChiSquare)]
            batches = node_totals.squared_deviations(self.fiber, self._key, start, stop)
            scores = [[chi2.from_squared_deviations(sums) for chi2 in chi2s] for sums in batches]
            return np.concatenate(scores, axis=1), math.inf
        scores, moves = [], 0.0
        for graphs, moved in self._sampler.draws(start, stop):
            scores.append([statistic(graphs) for statistic in self.statistics])
            moves += moved
        return np.concatenate(scores, axis=1), moves


@dataclass
class _Job:
    """The fibers of one test. Each worker prepares a fiber when it is first asked for it."""

    partitions: Sequence[Array]
    keys: list[int]
    resampling: Resampling
    _prepared: dict[int, FiberTest] = field(default_factory=dict)
    _lock: Any = field(default_factory=threading.Lock)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, (self.partitions, self.keys, self.resampling)

    def test(self, network: Network, index: int) -> FiberTest:
        with self._lock:
            if index not in self._prepared:
                labels = self.partitions[index]
                cells = network.n * (labels.max() + 1) + len(network.entries.dyads)
                if len(self._prepared) > _PREPARED_CELLS / cells:
                    del self._prepared[next(iter(self._prepared))]
                self._prepared[index] = FiberTest(
                    network, labels, self.resampling, self.keys[index]
                )
            return self._prepared[index]


@dataclass(frozen=True)
class _Scores:
    values: Array  # statistics × graphs
    moves: float
    precision: list[tuple[float, float]]


def _score(network: Network, job: _Job, task: tuple[int, int, int]) -> _Scores:
    """Score a range of draws. The observed graph comes before draw 0."""
    index, start, stop = task
    test = job.test(network, index)
    values, moves = test.draw(start, stop)
    if start == 0:
        values = np.column_stack([test.observed, values])
    return _Scores(values, moves, test.precision)


def resample(
    network: Network,
    partitions: Sequence[Array],
    weights: Array,
    resampling: Resampling,
    rng: np.random.Generator,
    workers: Workers,
) -> list[Outcome]:
    """Test each partition. `weights` says how their p-values will be averaged."""
    job = _Job(partitions, [new_key(rng) for _ in partitions], resampling)
    statistics, walk = resampling.statistics, resampling.walk
    cost = nanoseconds_per_draw(Fiber(network, partitions[0]), statistics, walk)
    one_chain = walk is not None and not walk.exchangeable
    targets = stages(resampling.n_resamples, cost, len(partitions), resampling.fewest_draws)
    parts: list[list[_Scores]] = [[] for _ in partitions]
    done = 0
    for target in targets[-1:] if one_chain else targets:
        size = target if one_chain else draws_per_task(cost, (target - done) * len(partitions))
        tasks = [
            (index, start, min(start + size, target))
            for index in range(len(partitions))
            for start in range(done, target, size)
        ]
        results = workers.map(_score, (network, job), tasks, "Drawing graphs")
        for (index, _, _), scores in zip(tasks, results, strict=True):
            parts[index].append(scores)
        done = target
        outcomes = [_rank(list(statistics), scores) for scores in parts]
        if weights @ [outcome.joint.pvalue for outcome in outcomes] > _PLAINLY_NOT_REJECTED:
            break
    check_movement(float(np.median([sum(s.moves for s in scores) for scores in parts])) / done)
    return outcomes


def _rank(names: list[str], parts: list[_Scores]) -> Outcome:
    values = np.concatenate([part.values for part in parts], axis=1)
    scores = [
        with_ties_restored(row, *precision)
        for row, precision in zip(values, parts[0].precision, strict=True)
    ]
    return Outcome.of(names, scores)
