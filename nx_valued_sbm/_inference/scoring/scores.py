"""The score of one block pair, from its totals.

A pair with the total T on N dyads has a *likelihood* score, at its fitted rate: for Poisson counts,
T log(T / N) − T. Its *marginal* score has the rate integrated out under a conjugate prior of T₀
counts on N₀ dyads: log Γ(T + T₀) − (T + T₀) log(N + N₀), less the same for an empty pair. So either
score is 0 for a pair with no dyad, and partitions of any size can be compared. Both leave out the
base measure, which all partitions share.

Totals come in *layers*: one for each label, and last the dyads. A prior is laid out alike, and then
has the empty pair's score.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._families.base import Family
from ..._runtime.intrinsics import log, log_gamma
from ..._runtime.jit import helper, kernel, subroutine
from ..._runtime.types import Array
from .weights import score_weights

# The forms of likelihood. A family's urn implies one of the first four.
POISSON, MULTINOMIAL, NEGATIVE_BINOMIAL, TABULATED = range(4)
NORMAL = 4  # of real weights, as `weights.py` has it
UNSCORED = 5  # the totals are kept, but say nothing by themselves

_TINY, _LEAST_TOTAL = 1e-100, 1e-10  # they keep the logarithms of empty pairs finite


class Scoring(NamedTuple):
    form: int
    size: float = 0.0  # trials, or the negative binomial's shape
    profile: Array = np.zeros((4, 0))  # the rows of a `Profile`
    is_marginal: bool = False


def scoring_for(family: Family) -> Scoring:
    urn = family.urn
    if family.profile is not None:
        return Scoring(TABULATED, 0.0, np.array(family.profile, np.float64))
    if urn.trials:
        return Scoring(MULTINOMIAL, float(urn.trials))
    return (
        Scoring(NEGATIVE_BINOMIAL, float(urn.shape))
        if math.isfinite(urn.shape)
        else Scoring(POISSON)
    )


def pair_scores(scoring: Scoring, totals: Array, prior: Array | None = None) -> Array:
    """Score block pairs from Python. `totals` is layers × pairs."""
    scores = np.empty(totals.shape[1])
    prior = np.zeros(len(totals) + 1) if prior is None else prior
    _score_pairs(scoring, prior, np.ascontiguousarray(totals, np.float64), scores)
    return scores


@kernel
def _score_pairs(scoring: Scoring, prior: Array, totals: Array, scores: Array) -> None:
    score_pairs(scoring, prior, totals, scores)


@subroutine
def score_pairs(scoring: Scoring, prior: Array, totals: Array, scores: Array) -> None:
    """Score as many block pairs as `scores` has room for, in loops that vectorise."""
    if scoring.form == UNSCORED:
        for i in range(len(scores)):
            scores[i] = 0.0
    elif scoring.form == NORMAL:
        score_weights(prior, scoring.is_marginal, totals, scores)
    elif scoring.is_marginal:
        _marginal(scoring, prior, totals, scores)
    else:
        _likelihood(scoring, totals, scores)


@helper
def _likelihood(scoring: Scoring, totals: Array, scores: Array) -> None:
    size, first, n_dyads = scoring.size, totals[0], totals[-1]
    if scoring.form == POISSON:
        for i in range(len(scores)):
            scores[i] = _weighted_log_share(first[i], n_dyads[i]) - first[i]
    elif scoring.form == NEGATIVE_BINOMIAL:
        for i in range(len(scores)):
            a, b = size * n_dyads[i], first[i]
            scores[i] = _weighted_log_share(a, a + b) + _weighted_log_share(b, a + b)
    elif scoring.form == MULTINOMIAL:
        _count_absent(size, totals, scores)
        for i in range(len(scores)):
            scores[i] = _weighted_log_share(scores[i], size * n_dyads[i])
        for label in range(len(totals) - 1):
            for i in range(len(scores)):
                scores[i] += _weighted_log_share(totals[label, i], size * n_dyads[i])
    else:
        for i in range(len(scores)):
            scores[i] = n_dyads[i] * _from_profile(scoring, first[i], n_dyads[i])[0]


@helper
def _marginal(scoring: Scoring, prior: Array, totals: Array, scores: Array) -> None:
    size, first, n_dyads = scoring.size, totals[0], totals[-1]
    more_total, more_dyads, of_empty = prior[0], prior[-2], prior[-1]
    if scoring.form == POISSON and _are_mostly_empty(first[: len(scores)]):
        of_prior = log_gamma(more_total)  # among many blocks, this saves half of a search's time
        for i in range(len(scores)):
            scores[i] = of_prior - (first[i] + more_total) * log(n_dyads[i] + more_dyads) - of_empty
        for i in range(len(scores)):
            if first[i]:
                scores[i] += log_gamma(first[i] + more_total) - of_prior
    elif scoring.form == POISSON:
        for i in range(len(scores)):
            total = first[i] + more_total
            scores[i] = log_gamma(total) - total * log(n_dyads[i] + more_dyads) - of_empty
    elif scoring.form == NEGATIVE_BINOMIAL:
        for i in range(len(scores)):
            a, b = size * (n_dyads[i] + more_dyads) + 1, first[i] + more_total
            scores[i] = log_gamma(a) + log_gamma(b) - log_gamma(a + b) - of_empty
    elif scoring.form == MULTINOMIAL:
        more_absent = size * more_dyads
        for label in range(len(totals) - 1):
            more_absent -= prior[label]
        _count_absent(size, totals, scores)
        for i in range(len(scores)):
            slots = size * (n_dyads[i] + more_dyads)
            scores[i] = log_gamma(scores[i] + more_absent) - log_gamma(slots) - of_empty
        for label in range(len(totals) - 1):
            for i in range(len(scores)):
                scores[i] += log_gamma(totals[label, i] + prior[label])
    else:  # Laplace's approximation
        for i in range(len(scores)):
            dyads = n_dyads[i] + more_dyads
            height, variance, _ = _from_profile(scoring, first[i] + more_total, dyads)
            scores[i] = dyads * height - 0.5 * log(dyads * variance) - of_empty


@helper
def _are_mostly_empty(totals: Array) -> bool:
    n_filled = 0
    for i in range(len(totals)):
        n_filled += totals[i] != 0
    return 10 * n_filled < len(totals)


@helper
def natural_parameters(scoring: Scoring, totals: Array, n_dyads: float, natural: Array) -> float:
    """Fit one block pair, whose dyads have the log-likelihood `natural` · values − the result."""
    size, mean = scoring.size, totals[0] / n_dyads
    if scoring.form == UNSCORED:
        natural[0] = 0.0
        return 0.0
    if scoring.form == TABULATED:
        height, _, natural[0] = _from_profile(scoring, totals[0], n_dyads)
        return natural[0] * mean - height
    mean = 0.0
    for label in range(len(totals)):
        natural[label] = max(totals[label], _LEAST_TOTAL) / n_dyads
        mean += natural[label]
    unit, normaliser = 1.0, mean
    if scoring.form == NEGATIVE_BINOMIAL:
        unit, normaliser = size + mean, size * log(1 + mean / size)
    elif scoring.form == MULTINOMIAL:
        unit = max(size - mean, _LEAST_TOTAL)
        normaliser = size * log((unit + mean) / unit)
    for label in range(len(totals)):
        natural[label] = log(natural[label] / unit)
    return normaliser


@helper
def _weighted_log_share(part: float, whole: float) -> float:
    return part * log(max(part, _TINY) / max(whole, _TINY))


@helper
def _count_absent(trials: float, totals: Array, absent: Array) -> None:
    """Find each pair's total of "no edge"."""
    for i in range(len(absent)):
        absent[i] = trials * totals[-1, i]
    for label in range(len(totals) - 1):
        for i in range(len(absent)):
            absent[i] -= totals[label, i]


@helper
def _from_profile(scoring: Scoring, total: float, n_dyads: float) -> tuple[float, float, float]:
    """Interpolate one dyad's log-likelihood, variance and natural parameter at a pair's mean."""
    means, slopes, values = scoring.profile[0], scoring.profile[1], scoring.profile[2]
    mean = min(max(total / max(n_dyads, _TINY), means[0]), means[-1])
    low, high = 0, len(means) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if means[middle] <= mean else (low, middle)
    width = means[high] - means[low]
    t, rise = (mean - means[low]) / width, values[high] - values[low]
    bend = (1 - t) * (slopes[low] * width - rise) - t * (slopes[high] * width - rise)
    variance = (1 - t) * scoring.profile[3, low] + t * scoring.profile[3, high]
    natural = (1 - t) * slopes[low] + t * slopes[high]
    return values[low] + t * rise + t * (1 - t) * bend, variance, natural
