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
from ..statistics.requested import TWO_SIDED, kinds
from ..statistics.survey import draws_for_outliers
from .conditional import FiberTest, Resampling, Run, rank, resample
from .options import USUAL_LEVEL
from .pvalues import Outcome
from .sequential import looks, may_stop

# The data get so many sets of inner draws. The first enters p, and the rest show its noise.
_REPEATS = 10
_FIRST_LOOK = 19  # the fewest with which p can reach 0.05
_REFITS_PER_TASK = 2  # few, since they take unequal times
# A misfit of so many standard deviations leaves little doubt of the verdict.
GROSS_MISFIT = 10.0


@dataclass(frozen=True)
class _Job:
    refitting: Refitting
    resampling: Resampling
    n_inner: int  # draws from each graph's own fiber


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
    one_by_one = dataclasses.replace(resampling, is_joint=False)
    at_best = FiberTest(network, best, one_by_one, 0)  # it is only consulted, and draws nothing
    # The weights' statistics and the two-sided ones are raw sums. Each fiber has its own centre.
    has_two_sided = any(kind in TWO_SIDED for kind in kinds(resampling.statistics))
    are_alike = at_best.fiber.weights is None and not has_two_sided
    effort = resampling.effort
    n_inner = effort.inner_if_alike if refitting.is_settled and are_alike else effort.inner
    n_own = max(_REPEATS * n_inner, draws_for_outliers(min(resampling.alpha, USUAL_LEVEL)))
    in_own_fiber = dataclasses.replace(one_by_one, n_resamples=n_own)
    (plug_in,) = resample(network, [best], np.ones(1), in_own_fiber, rng, workers)
    parts = plug_in.components.values()
    # Each is statistics × (the data's score, and then one set of inner draws).
    data, *repeats = (
        np.array([[part.observed, *part.null[i * n_inner :][:n_inner]] for part in parts])
        for i in range(_REPEATS)
    )

    is_gross = max(part.zscore for part in parts) > GROSS_MISFIT
    targets = _stages(resampling, alpha, is_gross)
    job, key = _Job(refitting, one_by_one, n_inner), new_key(rng)
    refits: list[Array] = []

    def ranked(data: Array) -> Outcome:
        scores = on_one_scale(np.stack([data, *refits], axis=1))
        return rank(resampling.statistics, scores, at_best.precision)

    for target in targets:
        starts = range(len(refits), target, _REFITS_PER_TASK)
        tasks = [(key, range(start, min(start + _REFITS_PER_TASK, target))) for start in starts]
        for some in workers.map(_refit_some, (network, job), tasks, "Refitting drawn graphs"):
            refits += some
        outcome = ranked(data)
        if may_stop(outcome.joint.pvalue, target, targets[-1], resampling.alpha):
            break

    variance = outcome.variance
    if n_inner:
        variance += float(np.var([ranked(each).joint.pvalue for each in repeats], ddof=1))
    fibers = [(best, 1.0, outcome)]
    return Run(
        network, partition, resampling, outcome, plug_in, fibers, math.sqrt(variance), "refit"
    )


def _stages(resampling: Resampling, alpha: float | None, is_gross: bool) -> list[int]:
    """Return the numbers of refits after which the test may stop."""
    if resampling.n_resamples is not None:
        return [resampling.n_resamples]
    # A mere verdict on a gross misfit needs few refits. That is settled before any is made, and a
    # true model's misfit is almost never gross.
    in_tail = 2 if is_gross and alpha is not None else resampling.effort.refits_in_tail
    return looks(_FIRST_LOOK, math.ceil(in_tail / resampling.alpha) - 1)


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


def _refit_some(network: Network, job: _Job, task: tuple[int, range]) -> list[Array]:
    key, numbers = task
    return [_refit(network, job, np.random.default_rng([key, i]), i) for i in numbers]


def _refit(network: Network, job: _Job, rng: np.random.Generator, number: int) -> Array:
    """Draw a graph and find its blocks. Return each statistic there, and then its inner draws."""
    labels = network.renumbered(job.refitting.draws[number % len(job.refitting.draws)])
    fiber = Fiber(network, labels)
    graphs, _ = next(make_sampler(fiber, job.resampling.walk, new_key(rng)).draws(0, 1))
    drawn = dataclasses.replace(network, entries=fiber.entries(graphs, 0).summed())
    found = drawn.renumbered(job.refitting.find_blocks(drawn, labels, rng))
    test = FiberTest(drawn, found, job.resampling, new_key(rng))
    if not job.n_inner:
        return test.observed[:, None]
    return np.column_stack([test.observed, test.draw(0, job.n_inner).values])
