"""The refit test: Hjort, Dahl and Steinbakk's (2006) calibration, on fibers.

Blocks that were found in the data fit it better than true ones would, or worse where they were
missed. So the data are ranked among graphs that went through the same:

1. Find the blocks of the data, and score the data there.
2. Draw a partition from the posterior, and a graph from that partition's fiber.
3. Find that graph's blocks, and score it there.

Where fibers differ, each score is standardised by a few *inner* draws from its own. The data get as
many as any other graph: with more, their score would be the least noisy, and too seldom highest.
"""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from itertools import chain

import numpy as np

from ..compiled.rng import new_key
from ..fiber.fiber import Fiber, Graphs
from ..fiber.sampler import Sampler
from ..fiber.sampler_option import make_sampler
from ..inference.base import Refitting
from ..network.compact import Networks
from ..network.partitions import Partition
from ..runtime.caching import cached_property
from ..runtime.types import Array
from ..runtime.workers import Workers
from ..statistics.requested import TWO_SIDED
from ..statistics.survey import draws_for_outliers
from .conditional import FiberTest, Run, rank, resample
from .options import USUAL_LEVEL
from .pvalues import Outcome
from .resampling import Resampling
from .sequential import looks, looks_for_verdict, may_reject_early, may_stop

# The data get so many sets of inner draws. The first enters p, and the rest show its noise.
_REPEATS = 10
_FIRST_LOOK = 19  # the fewest with which p can reach 0.05


class _Job:
    """What each refit is sent."""

    def __init__(
        self,
        network: Networks,
        best: Array,
        refitting: Refitting,
        resampling: Resampling,
        n_inner: int,
    ) -> None:
        self.network, self.best = network, network.renumbered(best)
        self.refitting, self.resampling = refitting, resampling
        self.n_inner = n_inner  # draws from each graph's own fiber

    @cached_property
    def at_best(self) -> list[FiberTest]:
        return _tests_at(self.network, self.best, self.resampling)


def _tests_at(networks: Networks, labels: Array, resampling: Resampling) -> list[FiberTest]:
    each = zip(networks.at(labels), resampling.each, strict=True)
    return [FiberTest(network, own, plan, 0) for (network, own), plan in each]


class RefitTest:
    """It keeps its refits, so that a test which stopped at its verdict can be finished later."""

    def __init__(
        self,
        network: Networks,
        partition: Partition,
        refitting: Refitting,
        resampling: Resampling,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        self._partition, self._resampling, self._workers = partition, resampling, workers
        one_by_one, effort = dataclasses.replace(resampling, is_joint=False), resampling.effort
        # The weights' statistics and the two-sided ones are raw sums, with a centre for each fiber.
        requests = resampling.statistics.values()
        has_raw_sums = any(each.is_nested or each.kind in TWO_SIDED for each in requests)
        are_alike = refitting.is_settled and not has_raw_sums
        n_inner = effort.inner_if_alike if are_alike else effort.inner
        self._job = _Job(network, partition.labels, refitting, one_by_one, n_inner)
        self._precisions = [
            test.precision() for test in _tests_at(network, partition.labels, resampling)
        ]

        n_own = max(_REPEATS * n_inner, draws_for_outliers(min(resampling.alpha, USUAL_LEVEL)))
        in_own_fiber = dataclasses.replace(one_by_one, n_resamples=n_own)
        one = [partition.labels], np.ones(1)
        (self._plug_in,) = resample(network, *one, in_own_fiber, rng, workers)
        parts = self._plug_in.components.values()
        # Each is statistics × (the data's score, and then one set of inner draws).
        self._data, *self._repeats = (
            np.array([[part.observed, *part.null[i * n_inner :][:n_inner]] for part in parts])
            for i in range(_REPEATS)
        )
        self._key, self._refits = new_key(rng), list[Array]()

    def run(self, is_verdict: bool) -> Run:
        """If only the verdict is wanted, a plain rejection takes few refits."""
        resampling, alpha = self._resampling, self._resampling.alpha
        if resampling.n_resamples is not None:
            return self._through([resampling.n_resamples], False)
        most = math.ceil(resampling.effort.refits_in_tail / alpha) - 1
        if is_verdict:
            return self._through(looks_for_verdict(_FIRST_LOOK, most, alpha), True)
        return self._through(looks(_FIRST_LOOK, most), False)

    def _through(self, targets: list[int], is_verdict: bool) -> Run:
        alpha = self._resampling.alpha
        for stage, target in enumerate(targets):
            self._refit_up_to(target)
            pvalue = self._ranked(self._data).joint.pvalue
            if is_verdict and target < targets[-1] and may_reject_early(pvalue, target, alpha):
                return self._result(partial(self._through, targets[stage + 1 :], False))
            if may_stop(pvalue, target, targets[-1], alpha):
                break
        return self._result(None)

    def _refit_up_to(self, count: int) -> None:
        numbers = range(len(self._refits), count)
        size = self._resampling.effort.refits_per_task
        tasks = [(self._key, numbers[at : at + size]) for at in range(0, len(numbers), size)]
        for some in self._workers.map(_refit_some, (self._job,), tasks, "Refitting drawn graphs"):
            self._refits += some

    def _ranked(self, data: Array) -> Outcome:
        scores = on_one_scale(np.stack([data, *self._refits], axis=1))
        plans = self._resampling.each
        by_network = np.split(scores, np.cumsum([len(plan.statistics) for plan in plans])[:-1])
        each = zip(plans, by_network, self._precisions, strict=True)
        outcomes = [rank(plan.statistics, rows, precision) for plan, rows, precision in each]
        return Outcome.together(self._job.network.prefixes, outcomes)

    def _result(self, finish: Callable[[], Run] | None) -> Run:
        outcome = self._ranked(self._data)
        variance = outcome.variance
        if self._job.n_inner:
            variance += np.var([self._ranked(each).joint.pvalue for each in self._repeats], ddof=1)
        tested = self._job.network, self._partition, self._resampling
        fibers, error = [(self._partition.labels, 1.0, outcome)], math.sqrt(variance)
        return Run(*tested, outcome, self._plug_in, fibers, error, "refit", finish=finish)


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


def _refit_some(job: _Job, task: tuple[int, range]) -> list[Array]:
    key, numbers = task
    return [_refit(job, np.random.default_rng([key, i]), i) for i in numbers]


def _refit(job: _Job, rng: np.random.Generator, number: int) -> Array:
    """Draw graphs and find their blocks. Return each statistic there, and then its inner draws."""
    networks, plans = job.network, job.resampling.each
    labels = networks.renumbered(job.refitting.draws[number % len(job.refitting.draws)])
    is_best, draws = np.array_equal(labels, job.best), []
    for i, (network, own) in enumerate(networks.at(labels)):
        fiber = job.at_best[i].fiber if is_best else Fiber(network, own)
        sampler = make_sampler(fiber, plans[i].walk, new_key(rng))
        graphs, _ = next(sampler.draws(0, 1))
        drawn = dataclasses.replace(network, entries=fiber.entries(graphs, 0).summed())
        draws.append((drawn, sampler, graphs))
    together = networks.holding([drawn for drawn, *_ in draws])
    found = networks.renumbered(job.refitting.find_blocks(together, labels, rng))
    # With clear blocks most graphs stay in the data's own fiber, whose statistics are at hand.
    stays, rows = is_best and np.array_equal(found, labels), []
    for i, (drawn, own) in enumerate(together.at(found)):
        if stays and job.at_best[i].fiber.fixes_all_estimates and not plans[i].is_one_chain:
            rows.append(_scored_in_place(job.at_best[i], *draws[i][1:], job.n_inner))
        else:
            test = FiberTest(drawn, own, plans[i], new_key(rng))
            inner = [test.draw(0, job.n_inner).values] if job.n_inner else []
            rows.append(np.column_stack([test.observed, *inner]))
    return np.vstack(rows)


def _scored_in_place(test: FiberTest, sampler: Sampler, graphs: Graphs, n_inner: int) -> Array:
    inner = (batch for batch, _ in sampler.draws(1, 1 + n_inner)) if n_inner else ()
    return np.hstack(
        [[each(batch) for each in test.statistics] for batch in chain([graphs], inner)]
    )
