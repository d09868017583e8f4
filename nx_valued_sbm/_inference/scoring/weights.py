"""Real weights, as the search sees them: normal scores with a mean and a variance by block pair.

A weight of rank r among all m has the normal score x = Φ⁻¹(r / m), so its units and its tail do not
matter. A block pair has N weights, with S = Σ x and Q = Σ x². Its mean is drawn towards 0 as by λ
more weights, and its variance towards 1 as by κ more:

    mean = S / (N + λ),    variance = (κ + Q − S × mean) / (N + κ).

Beside a standard normal law for all weights, the penalised log-likelihood is the sum over pairs of
−½ (N + κ) log variance. Integrating both parameters out, by Laplace's method, takes
½ log(1 + N / λ) + ½ log(1 + N / κ) from each. Either adds to the score of the edges.
"""

from dataclasses import replace

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, xlogy

from ..._families.base import middle_ranks
from ..._families.labeled import NO_EDGE, Labeled
from ..._network.dyads import Weights
from ..._network.network import Network
from ..._runtime.intrinsics import log
from ..._runtime.jit import helper
from ..._runtime.types import Array

# λ and κ while searching. Without them, a few nodes with a few like weights would make a block.
SEARCH_PRIOR = np.array([1.0, 8.0])
# Scores are rounded to this step, so that belief propagation needs only a few tables.
STEP = 0.25
_STRENGTHS = 2.0 ** np.arange(-2, 15)  # the values of λ, and of κ / 8, that a fit chooses from


def normal_scores(weights: Weights) -> Array:
    """Return x and x² for each entry (2 × entries), or no rows if the weights say nothing.

    Weights that tie, or are rounded together, share an interval of the normal law. They get its
    moments, so ties cannot make a variance vanish.
    """
    amounts = weights.adjusted
    if not len(amounts) or amounts.min() == amounts.max():
        return np.zeros((0, len(amounts)))
    _, distinct, counts = np.unique(amounts, return_inverse=True, return_counts=True)
    steps = np.round(ndtri(middle_ranks(counts)) / STEP)
    intervals = np.unique(steps, return_inverse=True)[1][distinct]
    cuts = ndtri(np.cumsum(np.bincount(intervals))[:-1] / len(amounts))
    densities = np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
    shares = np.diff(ndtr(cuts), prepend=0, append=1)
    means = -np.diff(densities, prepend=0, append=0) / shares
    squares = 1 - np.diff(cuts * densities, prepend=0, append=0) / shares
    return np.array([means, squares]).take(intervals, axis=1)


@helper
def mean_and_variance(
    prior: Array, count: float, total: float, squares: float
) -> tuple[float, float]:
    mean = total / (count + prior[0])
    return mean, (prior[1] + squares - total * mean) / (count + prior[1])


@helper
def score_weights(prior: Array, is_marginal: bool, totals: Array, scores: Array) -> None:
    """Score block pairs. The rows of `totals` are S, Q and N."""
    for i in range(len(scores)):
        variance = mean_and_variance(prior, totals[2, i], totals[0, i], totals[1, i])[1]
        scores[i] = -0.5 * (totals[2, i] + prior[1]) * log(variance)
    if is_marginal:
        for i in range(len(scores)):
            scores[i] -= 0.5 * log((1 + totals[2, i] / prior[0]) * (1 + totals[2, i] / prior[1]))


def block_pairs(weights: Weights, labels: Array) -> Array:
    """Number each edge's block pair, among those that have any edge."""
    rows, columns = (labels[ends] for ends in weights.ends)
    if not weights.among.directed:
        rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
    return np.unique(rows * (labels.max() + 1) + columns, return_inverse=True)[1]


class WeightsFit:
    """The weights under one partition."""

    def __init__(self, weights: Weights, labels: Array) -> None:
        pairs = block_pairs(weights, labels)
        self._sums = [np.bincount(pairs, row) for row in normal_scores(weights)]
        self._counts = np.bincount(pairs)

    def log_likelihood(self) -> float:
        """Return the penalised log-likelihood that the search maximises."""
        return self._score(SEARCH_PRIOR[0], SEARCH_PRIOR[1], is_marginal=False)

    def log_evidence(self) -> float:
        """Return the marginal score, at the λ and κ that make it highest.

        Where blocks do not show in the weights' level, or in their spread, that parameter is held
        fast and costs nothing.
        """
        if not self._sums:
            return 0.0
        level = max(_STRENGTHS, key=lambda each: self._score(each, SEARCH_PRIOR[1]))
        spread = max(8 * _STRENGTHS, key=lambda each: self._score(level, each))
        return self._score(level, spread)

    def _score(self, level: float, spread: float, is_marginal: bool = True) -> float:
        if not self._sums:
            return 0.0
        counts, (totals, squares) = self._counts, self._sums
        variances = (spread + squares - totals**2 / (counts + level)) / (counts + spread)
        score = -(counts + spread) @ np.log(variances) / 2
        if is_marginal:
            score -= (np.log1p(counts / level) + np.log1p(counts / spread)).sum() / 2
        return float(score)


# Signs and ratings: weights with so few distinct values that each is a class with its own share.
#
# Normal scores would keep only their mean and their variance, and miss blocks that labels show.


_MOST_CLASSES = 5  # with more, a mean and a variance find blocks as well
_STRENGTHS_OF_CLASSES = 2.0 ** np.arange(
    0, 17
)  # of the prior on the shares, from which a fit chooses


def classes_of(weights: Weights) -> Array | None:
    """Number each entry's value, or return None if there is only one, or are too many."""
    distinct, classes = np.unique(weights.adjusted, return_inverse=True)
    return classes if 1 < len(distinct) <= _MOST_CLASSES else None


def as_labels(edges: Network, classes: Array) -> Network:
    family = Labeled().with_labels([*range(classes.max() + 1), NO_EDGE], 1)
    return replace(edges, family=family, entries=edges.entries._replace(labels=classes).summed())


class ClassesFit:
    """The classes under one partition, beside one law for all edges."""

    def __init__(self, weights: Weights, classes: Array, labels: Array) -> None:
        pairs = block_pairs(weights, labels)
        self._counts = np.zeros((pairs.max() + 1, classes.max() + 1))
        np.add.at(self._counts, (pairs, classes), 1)
        self._shares = np.bincount(classes) / len(classes)

    def log_likelihood(self) -> float:
        counts = self._counts
        return float(xlogy(counts, counts / np.outer(counts.sum(axis=1), self._shares)).sum())

    def log_evidence(self) -> float:
        return max(map(self._evidence_at, _STRENGTHS_OF_CLASSES))

    def _evidence_at(self, strength: float) -> float:
        counts, prior = self._counts, strength * self._shares
        of_classes = gammaln(counts + prior) - gammaln(prior) - counts * np.log(self._shares)
        of_pairs = gammaln(strength) - gammaln(counts.sum(axis=1) + strength)
        return float(of_classes.sum() + of_pairs.sum())
