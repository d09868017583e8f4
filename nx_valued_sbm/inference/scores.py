"""A partition's score, as a sum over block pairs and over blocks.

The search maximises the complete-data log-likelihood. The Gibbs sampler targets the *marginal*
score, in which θ and the blocks' shares are integrated out. The shares are uniform on the simplex,
and θ has a conjugate prior. Terms that all partitions into k blocks share are left out.
"""

import math
from typing import NamedTuple

import numpy as np

from ..network.compact import Network
from ..runtime.intrinsics import log, log_gamma, xlogx
from ..runtime.jit import helper
from ..runtime.types import Array

# The shapes that a likelihood takes, each implied by the family's urn.
_POISSON, _MULTINOMIAL, _NEGATIVE_BINOMIAL, _TABULATED = range(4)
_TINY = 1e-100


class Scoring(NamedTuple):
    form: int
    degree_corrected: bool
    size: float  # trials, or the negative binomial's shape
    profile: Array  # the rows of a `Profile`
    marginal: bool = False
    prior_mean: float = 1.0
    prior_interactions: float = 1.0


def scoring_for(network: Network) -> Scoring:
    family, urn = network.family, network.family.urn
    profile = np.zeros((4, 0)) if family.profile is None else np.array(family.profile)
    if family.degree_corrected:  # Karrer and Newman's likelihood stands in for both families
        form, size = _POISSON, 0.0
    elif family.profile is not None:
        form, size = _TABULATED, 0.0
    elif urn.trials:
        form, size = _MULTINOMIAL, float(urn.trials)
    else:
        form, size = _NEGATIVE_BINOMIAL if math.isfinite(urn.shape) else _POISSON, urn.shape
    return Scoring(form, bool(family.degree_corrected), size, profile)


@helper
def score_pairs(scoring: Scoring, totals: Array, n_dyads: Array, scores: Array) -> None:
    """Score many block pairs at once, in loops that vectorise. `totals` is labels × pairs."""
    size, first = scoring.size, totals[0]
    prior_total, prior_dyads = scoring.prior_interactions, _prior_dyads(scoring)
    if scoring.form == _POISSON and scoring.marginal:
        for i in range(len(scores)):
            total = first[i] + prior_total
            scores[i] = log_gamma(total) - total * log(n_dyads[i] + prior_dyads)
    elif scoring.form == _POISSON:
        for i in range(len(scores)):
            scores[i] = _weighted_log_share(first[i], n_dyads[i]) - first[i]
    elif scoring.form == _NEGATIVE_BINOMIAL and scoring.marginal:
        for i in range(len(scores)):
            a, b = size * (n_dyads[i] + prior_dyads) + 1, first[i] + prior_total
            scores[i] = log_gamma(a) + log_gamma(b) - log_gamma(a + b)
    elif scoring.form == _NEGATIVE_BINOMIAL:
        for i in range(len(scores)):
            a, b = size * n_dyads[i], first[i]
            scores[i] = _weighted_log_share(a, a + b) + _weighted_log_share(b, a + b)
    elif scoring.form == _MULTINOMIAL:
        _score_labels(scoring, totals, n_dyads, scores)
    else:
        for i in range(len(scores)):
            scores[i] = _score_from_profile(scoring, first[i], n_dyads[i])


@helper
def _prior_dyads(scoring: Scoring) -> float:
    return scoring.prior_interactions / scoring.prior_mean


@helper
def _weighted_log_share(part: float, whole: float) -> float:
    return part * log(max(part, _TINY) / max(whole, _TINY))


@helper
def _score_labels(scoring: Scoring, totals: Array, n_dyads: Array, scores: Array) -> None:
    trials, n_labels = scoring.size, len(totals)
    for i in range(len(scores)):
        scores[i] = trials * n_dyads[i]
    for label in range(n_labels):
        for i in range(len(scores)):
            scores[i] -= totals[label, i]  # leaves the total of "no edge"
    if scoring.marginal:
        each = scoring.prior_interactions
        absent = each * max(1.0, n_labels * (trials / scoring.prior_mean - 1))
        for i in range(len(scores)):
            slots = trials * n_dyads[i] + n_labels * each + absent
            scores[i] = log_gamma(scores[i] + absent) - log_gamma(slots)
        for label in range(n_labels):
            for i in range(len(scores)):
                scores[i] += log_gamma(totals[label, i] + each)
    else:
        for i in range(len(scores)):
            scores[i] = _weighted_log_share(scores[i], trials * n_dyads[i])
        for label in range(n_labels):
            for i in range(len(scores)):
                scores[i] += _weighted_log_share(totals[label, i], trials * n_dyads[i])


@helper
def _score_from_profile(scoring: Scoring, total: float, n_dyads: float) -> float:
    """Interpolate the likelihood. Its integral over θ is Laplace's approximation."""
    means, slopes, values = scoring.profile[0], scoring.profile[1], scoring.profile[2]
    if scoring.marginal:
        total, n_dyads = total + scoring.prior_interactions, n_dyads + _prior_dyads(scoring)
    mean = min(max(total / max(n_dyads, _TINY), means[0]), means[-1])
    low, high = 0, len(means) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if means[middle] <= mean else (low, middle)
    width = means[high] - means[low]
    t, rise = (mean - means[low]) / width, values[high] - values[low]
    bend = (1 - t) * (slopes[low] * width - rise) - t * (slopes[high] * width - rise)
    score = n_dyads * (values[low] + t * rise + t * (1 - t) * bend)
    if scoring.marginal:
        variance = (1 - t) * scoring.profile[3, low] + t * scoring.profile[3, high]
        score -= 0.5 * log(n_dyads * variance)
    return score


@helper
def score_size(scoring: Scoring, size: float) -> float:
    """Score the share of the nodes that a block has."""
    return log_gamma(size + 1) if scoring.marginal else xlogx(size)


@helper
def score_degrees(scoring: Scoring, size: float, degree: float) -> float:
    """Score how a block's total degree is shared. The prior on the shares is uniform."""
    if scoring.marginal:
        return degree * log(size) + log_gamma(size) - log_gamma(size + degree)
    return -_weighted_log_share(degree, size)
