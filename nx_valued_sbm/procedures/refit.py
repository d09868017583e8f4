"""The refit test: Hjort, Dahl and Steinbakk's (2006) calibration, on fibers.

Blocks that were found in the data fit it better than true ones would, or worse where they were
missed. So the data are ranked among graphs that went through the same:

1. Find the blocks of the data, and score the data there.
2. Draw a partition from the posterior, and a graph from that partition's fiber.
3. Find that graph's blocks, and score it there.

Each score is standardised within its own fiber, since fibers differ.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ..compiled.rng import new_key
from ..fiber.fiber import Fiber
from ..fiber.sampler_option import make_sampler
from ..inference.base import Refitting
from ..network.compact import Network
from ..network.partitions import Partition
from ..runtime.types import Array
from ..runtime.workers import Workers
from ..statistics.requested import kinds
from .budget import inner_draws, nanoseconds_per_draw, nanoseconds_per_fiber, refit_stages
from .conditional import FiberTest, Resampling, Run, rank, resample
from .pvalues import Outcome

# The variance in the data's fiber counts for so many draws in the estimate of another's.
_BORROWED_DRAWS = 4
# The data's own fiber gets this many times the draws of the others, and at least so many.
_MORE_FOR_THE_DATA, _FEWEST_FOR_THE_DATA = 10, 39
# Drawing stops once so many graphs score above the data (Besag and Clifford 1991).
_ENOUGH_ABOVE = 10
_REFITS_PER_TASK = 2
# A misfit of so many standard deviations leaves little doubt of the verdict.
PLAIN_MISFIT = 10.0


@dataclass(frozen=True)
class _Job:
    refitting: Refitting
    resampling: Resampling
    n_inner: int
    means: Array  # of each statistic in the data's fiber
    spreads: Array

    def score(self, network: Network, labels: Array, n_inner: int, key: int) -> Array:
        """Score a network at a partition, on the scale of the data's own fiber."""
        test = FiberTest(network, labels, self.resampling, key)
        if not n_inner:
            return test.observed
        null = test.draw(0, n_inner).values
        shifts = test.observed - null.mean(axis=1)
        squares = n_inner * null.var(axis=1) + _BORROWED_DRAWS * self.spreads**2
        spreads = np.sqrt(squares / (n_inner - 1 + _BORROWED_DRAWS))
        ratios = np.divide(self.spreads, spreads, out=np.ones(len(shifts)), where=self.spreads > 0)
        return self.means + shifts * ratios


def refit_test(
    network: Network,
    partition: Partition,
    refitting: Refitting,
    alpha: float | None,
    resampling: Resampling,
    rng: np.random.Generator,
    workers: Workers,
) -> Run:
    """With `alpha`, only the verdict at that level is wanted, and fewer refits may do."""
    best = partition.labels
    test = FiberTest(network, best, resampling, 0)
    cost = nanoseconds_per_draw(test.fiber, resampling.statistics, resampling.walk)
    # Sums over a graph's own edges mean nothing in another fiber until they are standardised.
    are_alike = test.fiber.weights is None and "covariate" not in kinds(resampling.statistics)
    n_inner = inner_draws(cost, refitting.is_settled and are_alike)
    n_own = max(_MORE_FOR_THE_DATA * n_inner, _FEWEST_FOR_THE_DATA)
    own = dataclasses.replace(resampling, n_resamples=n_own)
    (plug_in,) = resample(network, [best], np.ones(1), own, rng, workers)
    parts = plug_in.components.values()
    means, spreads = np.array([(part.null.mean(), part.null.std()) for part in parts]).T
    spreads *= [np.ptp(part.null) > 0 for part in parts]
    job = _Job(refitting, resampling, n_inner, means, spreads)

    is_plain = max(part.zscore for part in parts) > PLAIN_MISFIT
    cost += nanoseconds_per_fiber(test.fiber)
    observed, key = np.array([part.observed for part in parts]), new_key(rng)
    scores: list[Array] = []

    def ranked(data: Array) -> Outcome:
        return rank(resampling.statistics, np.transpose([data, *scores]), test.precision)

    for target in refit_stages(resampling.n_resamples, cost, alpha, is_plain):
        starts = range(len(scores), target, _REFITS_PER_TASK)
        tasks = [(key, range(start, min(start + _REFITS_PER_TASK, target))) for start in starts]
        for some in workers.map(_refit_some, (network, job), tasks, "Refitting drawn graphs"):
            scores += some
        outcome = ranked(observed)
        # Valid at every level: a smaller p-value is only ever reported from more draws.
        if outcome.joint.pvalue > max(_ENOUGH_ABOVE / (target + 1), alpha or 0):
            break

    # Another seed might have led the search to another partition, and so to another p-value.
    others = [(chance, network.renumbered(labels)) for chance, labels in refitting.alternatives]
    variance = outcome.variance + sum(
        chance
        * (ranked(job.score(network, z, n_inner, key)).joint.pvalue - outcome.joint.pvalue) ** 2
        for chance, z in others
        if not np.array_equal(z, best)
    )
    fibers = [(best, 1.0, outcome)]
    return Run(
        network, partition, resampling, outcome, plug_in, fibers, math.sqrt(variance), "refit"
    )


def _refit_some(network: Network, job: _Job, task: tuple[int, range]) -> list[Array]:
    key, numbers = task
    return [_refit(network, job, np.random.default_rng([key, i]), i) for i in numbers]


def _refit(network: Network, job: _Job, rng: np.random.Generator, number: int) -> Array:
    labels = network.renumbered(job.refitting.draws[number % len(job.refitting.draws)])
    fiber = Fiber(network, labels)
    graphs, _ = next(make_sampler(fiber, job.resampling.walk, new_key(rng)).draws(0, 1))
    drawn = dataclasses.replace(network, entries=fiber.entries(graphs, 0).summed())
    found = drawn.renumbered(job.refitting.find_blocks(drawn, labels, rng))
    return job.score(drawn, found, job.n_inner, new_key(rng))
