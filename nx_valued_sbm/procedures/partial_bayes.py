"""Algorithm 2: the mean of the conditional p-value over posterior draws of the blocks."""

from collections import Counter

import numpy as np

from ..inference.base import Draws
from ..network.compact import Networks
from ..network.partitions import Partition
from ..runtime.notices import ConvergenceWarning, warn
from ..runtime.types import Array, BlockCount
from ..runtime.workers import Workers
from .conditional import Run, resample
from .resampling import Resampling

# Chains disagree if their mean p-values are this many standard errors apart, and one is small.
_DISAGREEMENT = 6.0
_SMALL_PVALUE = 0.1


def partial_bayes_test(
    network: Networks,
    best: Partition,
    draws: Draws,
    resampling: Resampling,
    rng: np.random.Generator,
    workers: Workers,
) -> Run:
    keys = [network.renumbered(labels).tobytes() for labels in draws.partitions]
    counts = dict(Counter(keys).most_common())
    counts.setdefault(best.labels.tobytes(), 0)  # it is described, even if it has no weight
    partitions = [np.frombuffer(key, best.labels.dtype) for key in counts]
    weights = np.array(list(counts.values())) / len(keys)

    place = list(counts).index(best.labels.tobytes())
    outcomes = resample(network, partitions, weights, resampling, rng, workers, place)
    by_key = dict(zip(counts, outcomes, strict=True))
    at_best, pvalues = (
        by_key[best.labels.tobytes()],
        np.array([by_key[k].joint.pvalue for k in keys]),
    )

    # The error from the draws of partitions adds to that from the draws of graphs.
    chains = np.unique(draws.chains, return_inverse=True)[1]  # a few draws may miss some chain
    means = np.bincount(chains, pvalues) / np.bincount(chains)
    _check_chains(pvalues, chains, means, len(at_best.joint.null), network.block_count(best.labels))
    between = [each.var(ddof=1) / len(each) for each in (pvalues, means) if len(each) > 1]
    error = float(np.sqrt(weights**2 @ [o.variance for o in outcomes] + max(between, default=0.0)))
    fibers = [each for each in zip(partitions, weights.tolist(), outcomes, strict=True) if each[1]]
    return Run(network, best, resampling, at_best, at_best, fibers, error, "bayes", "", len(keys))


def _check_chains(
    pvalues: Array, chains: Array, means: Array, n_resamples: int, k: BlockCount
) -> None:
    per_chain = np.bincount(chains).min()
    if len(means) < 2 or per_chain < 2:
        return
    within = (pvalues - means[chains]).var() / (per_chain - 1)
    error = np.sqrt(within + (means.max() + 0.01) / n_resamples)
    if np.ptp(means) > _DISAGREEMENT * error and means.min() < _SMALL_PVALUE:
        warn(
            f"At k = {k}, Gibbs chains from different starts do not agree: their p-values "
            f"run from {means.min():.2g} to {means.max():.2g}. The posterior has modes that "
            "the chains do not move between. Raise n_fibers, and compare other seeds.",
            ConvergenceWarning,
        )
