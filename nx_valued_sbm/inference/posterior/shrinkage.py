"""Fit a network with real weights so that only the parts in which blocks show will count.

Blocks can show in the edges, the weights' level, their spread, and their own unequal sizes. Fitted
freely, the parts that are noise would together outweigh a faint part that is real. So each part's
estimates are drawn towards their pooled value, by James and Stein's factor 1 − df / χ². That is
empirical Bayes under Zellner's g-prior, whose evidence falls short of the likelihood at the shrunk
estimates by ½ df (factor + log(χ² / df)). A mode pays that cost for each part that it uses.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.intrinsics import log
from ...compiled.jit import helper
from ...runtime.types import Array
from ..objectives.normal_scores import SEARCH_PRIOR, mean_and_variance
from ..objectives.scores import POISSON, UNSCORED, Scoring

# The cost of a mode in which no part shows. It names no partition, so any other is of more use.
_NO_BLOCKS = 1e6


class BlockPairs(NamedTuple):
    counted: Array  # k × k: how much of a pair each cell is: 1, ½ if it has a mirror image, or 0
    n_dyads: Array  # k × k
    normal: Array  # 2 × k × k: the sums of x and x², which a fit turns into means and variances
    penalties: Array  # that of `normal_scores.py`, and the parts' cost

    @classmethod
    def between(cls, sides: Array, directed: bool) -> "BlockPairs":
        k = len(sides)
        counted = np.ones((k, k)) if directed else (1 + np.eye(k)) / 2
        if sides.any():
            counted *= sides[:, None] != sides
        return cls(counted, np.zeros((k, k)), np.zeros((2, k, k)), np.zeros(2))


@helper
def fit_weighted(
    scoring: Scoring, pairs: BlockPairs, totals: Array, sizes: Array, sides: Array
) -> None:
    """Fit the normal scores, and shrink them, the edges' `totals` and the blocks' `sizes`."""
    k, prior, counted = len(sizes), SEARCH_PRIOR, pairs.counted
    edges, means, variances = totals[:, :, 0], pairs.normal[0], pairs.normal[1]
    freedom, n_edges, n_dyads, pooled = -1.0, 1e-9, 1e-9, 0.0
    for r in range(k):
        for s in range(k):
            fitted = mean_and_variance(prior, edges[r, s], means[r, s], variances[r, s])
            means[r, s], variances[r, s] = fitted
            freedom += counted[r, s]
            n_edges += counted[r, s] * edges[r, s]
            n_dyads += counted[r, s] * pairs.n_dyads[r, s]
            pooled += counted[r, s] * edges[r, s] * variances[r, s]
    pooled, rate = pooled / n_edges, n_edges / n_dyads
    noise = rate if scoring.form == POISSON else max(rate * (1 - rate), 1e-9)

    in_edges = in_level = in_spread = 0.0
    for r in range(k):
        for s in range(k):
            size, share = max(pairs.n_dyads[r, s], 1e-6), counted[r, s]
            in_edges += share * (edges[r, s] - rate * size) ** 2 / (noise * size)
            in_level += share * edges[r, s] * means[r, s] ** 2 / pooled
            in_spread += share * edges[r, s] * (variances[r, s] / pooled - 1) ** 2 / 2
    pairs.penalties[0] = pairs.penalties[1] = 0.0
    of_edges = _factor(0.0 if scoring.form == UNSCORED else in_edges, freedom, pairs.penalties)
    of_level = _factor(in_level, freedom, pairs.penalties)
    of_spread = _factor(in_spread, freedom, pairs.penalties)
    if of_edges + of_level + of_spread == 0 and freedom > 0:
        pairs.penalties[1] = _NO_BLOCKS

    for r in range(k):
        for s in range(k):
            edges[r, s] += (1 - of_edges) * (rate * pairs.n_dyads[r, s] - edges[r, s])
            mean, variance = of_level * means[r, s], pooled + of_spread * (variances[r, s] - pooled)
            means[r, s], variances[r, s] = mean, variance
            penalty = prior[0] * mean**2 / variance + prior[1] * (log(variance) + 1 / variance - 1)
            pairs.penalties[0] += counted[r, s] * penalty / 2
    for side in range(sides[k - 1] + 1):
        _shrink_sizes(sizes, sides, side, pairs.penalties)


@helper
def _shrink_sizes(sizes: Array, sides: Array, side: int, penalties: Array) -> None:
    count = total = squares = 0.0
    for r in range(len(sizes)):
        if sides[r] == side:
            count, total, squares = count + 1, total + sizes[r], squares + sizes[r] ** 2
    factor = _factor(squares * count / total - total, count - 1, penalties)
    for r in range(len(sizes)):
        if sides[r] == side:
            sizes[r] += (1 - factor) * (total / count - sizes[r])


@helper
def _factor(chi2: float, freedom: float, penalties: Array) -> float:
    """Return the share of a part's estimates that is kept, and add its cost."""
    if chi2 <= freedom or freedom == 0:
        return 0.0
    factor = 1 - freedom / chi2
    penalties[1] += freedom * (factor + log(chi2 / freedom)) / 2
    return factor


@helper
def log_density(pairs: BlockPairs, r: int, s: int, moments: Array) -> float:
    """Score a weight whose normal score has these `moments`, x and x², in one block pair."""
    mean, variance = pairs.normal[0, r, s], pairs.normal[1, r, s]
    return (1 - log(variance) - (moments[1] - 2 * mean * moments[0] + mean * mean) / variance) / 2
