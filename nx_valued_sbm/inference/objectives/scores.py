"""A partition's score, as a sum over block pairs and over blocks.

The search maximises the complete-data log-likelihood. For Poisson counts, with totals T on N dyads
and blocks of n nodes, that is Σ (T log(T / N) − T) + Σ n log n. The Gibbs sampler targets the
*marginal* score, in which θ and the blocks' shares are integrated out. The shares are uniform on
the simplex, and θ has a mixture of conjugate priors. An *evidence* is always such an integrated
likelihood. Terms that all partitions into k blocks share are left out.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.intrinsics import log, log_gamma, log_of_sum, xlogx
from ...compiled.jit import helper, kernel, subroutine
from ...network.compact import Network
from ...runtime.types import Array
from .normal_scores import NO_WEIGHTS

# The shapes that a likelihood takes, each implied by the family's urn.
POISSON, _MULTINOMIAL, _NEGATIVE_BINOMIAL, _TABULATED = range(4)
# The edges add nothing: every dyad has one, or they are scored dyad by dyad.
UNSCORED = 4
_TINY, _LEAST_TOTAL = 1e-100, 1e-10  # they keep the logarithms of empty pairs finite


class Scoring(NamedTuple):
    form: int
    degree_corrected: bool
    size: float  # trials, or the negative binomial's shape
    profile: Array  # the rows of a `Profile`
    prior: Array  # as `prior.py` lays it out; with no rows, the score is the log-likelihood
    weights_prior: Array = NO_WEIGHTS  # λ and κ of `normal_scores.py`, if there are such scores


def scoring_for(network: Network) -> Scoring:
    family, urn = network.family, network.family.urn
    profile = np.zeros((4, 0)) if family.profile is None else np.array(family.profile)
    if family.degree_corrected:  # Karrer and Newman's likelihood; `pairwise.py` has the exact
        form, size = POISSON, 0.0
    elif family.profile is not None:
        form, size = _TABULATED, 0.0
    elif urn.trials:
        form, size = _MULTINOMIAL, float(urn.trials)
    else:
        form, size = _NEGATIVE_BINOMIAL if math.isfinite(urn.shape) else POISSON, urn.shape
    return Scoring(form, bool(family.degree_corrected), size, profile, np.zeros((0, 0)))


def pair_scores(scoring: Scoring, totals: Array, n_dyads: Array) -> Array:
    """Score block pairs from Python. `totals` is labels × pairs."""
    scores, spare = np.empty((2, len(n_dyads)))
    _score_pairs(scoring, np.ascontiguousarray(totals), n_dyads, scores, spare)
    return scores


@kernel
def _score_pairs(
    scoring: Scoring, totals: Array, n_dyads: Array, scores: Array, spare: Array
) -> None:
    score_pairs(scoring, totals, n_dyads, scores, spare)


@subroutine
def score_pairs(
    scoring: Scoring, totals: Array, n_dyads: Array, scores: Array, spare: Array
) -> None:
    """Score many block pairs at once, in loops that vectorise."""
    if scoring.form == UNSCORED:
        scores[:] = 0.0
        return
    if not len(scoring.prior):
        _log_likelihoods(scoring, totals, n_dyads, scores)
    for component in range(len(scoring.prior)):
        part = spare[: len(scores)] if component else scores
        _log_evidence(scoring, scoring.prior[component], totals, n_dyads, part)
        if component:
            for i in range(len(scores)):
                scores[i] = log_of_sum(scores[i], part[i])


@helper
def _log_likelihoods(scoring: Scoring, totals: Array, n_dyads: Array, scores: Array) -> None:
    size, first = scoring.size, totals[0]
    if scoring.form == POISSON:
        for i in range(len(scores)):
            scores[i] = 0.0
        for label in range(len(totals)):
            for i in range(len(scores)):
                scores[i] += _weighted_log_share(totals[label, i], n_dyads[i]) - totals[label, i]
    elif scoring.form == _NEGATIVE_BINOMIAL:
        for i in range(len(scores)):
            a, b = size * n_dyads[i], first[i]
            scores[i] = _weighted_log_share(a, a + b) + _weighted_log_share(b, a + b)
    elif scoring.form == _MULTINOMIAL:
        _count_absent(size, totals, n_dyads, scores)
        for i in range(len(scores)):
            scores[i] = _weighted_log_share(scores[i], size * n_dyads[i])
        for label in range(len(totals)):
            for i in range(len(scores)):
                scores[i] += _weighted_log_share(totals[label, i], size * n_dyads[i])
    else:
        for i in range(len(scores)):
            scores[i] = n_dyads[i] * _from_profile(scoring, first[i], n_dyads[i])[0]


@helper
def _log_evidence(
    scoring: Scoring, prior: Array, totals: Array, n_dyads: Array, scores: Array
) -> None:
    """Integrate the likelihood over one conjugate component of the prior."""
    size, first = scoring.size, totals[0]
    more_total, more_dyads, constant = prior[0], prior[-2], prior[-1]
    if scoring.form == POISSON:
        for i in range(len(scores)):
            scores[i] = constant
        for label in range(len(totals)):
            for i in range(len(scores)):
                total = totals[label, i] + prior[label]
                scores[i] += log_gamma(total) - total * log(n_dyads[i] + more_dyads)
    elif scoring.form == _NEGATIVE_BINOMIAL:
        for i in range(len(scores)):
            a, b = size * (n_dyads[i] + more_dyads) + 1, first[i] + more_total
            scores[i] = constant + log_gamma(a) + log_gamma(b) - log_gamma(a + b)
    elif scoring.form == _MULTINOMIAL:
        for label in range(1, len(totals)):
            more_total += prior[label]
        more_absent = max(size * more_dyads - more_total, min(prior[0], 1.0))
        _count_absent(size, totals, n_dyads, scores)
        for i in range(len(scores)):
            slots = size * n_dyads[i] + more_total + more_absent
            scores[i] = constant + log_gamma(scores[i] + more_absent) - log_gamma(slots)
        for label in range(len(totals)):
            for i in range(len(scores)):
                scores[i] += log_gamma(totals[label, i] + prior[label])
    else:  # Laplace's approximation
        for i in range(len(scores)):
            dyads = n_dyads[i] + more_dyads
            height, variance, _ = _from_profile(scoring, first[i] + more_total, dyads)
            scores[i] = constant + dyads * height - 0.5 * log(dyads * variance)


@helper
def natural_parameters(scoring: Scoring, totals: Array, n_dyads: float, natural: Array) -> float:
    """Fit one block pair, whose dyads have the log-likelihood `natural` · values − the result."""
    size, mean = scoring.size, totals[0] / n_dyads
    if scoring.form == UNSCORED:
        natural[0] = 0.0
        return 0.0
    if scoring.form == _TABULATED:
        height, _, natural[0] = _from_profile(scoring, totals[0], n_dyads)
        return natural[0] * mean - height
    mean = 0.0
    for label in range(len(totals)):
        natural[label] = max(totals[label], _LEAST_TOTAL) / n_dyads
        mean += natural[label]
    unit, normaliser = 1.0, mean
    if scoring.form == _NEGATIVE_BINOMIAL:
        unit, normaliser = size + mean, size * log(1 + mean / size)
    elif scoring.form == _MULTINOMIAL:
        unit = max(size - mean, _LEAST_TOTAL)
        normaliser = size * log((unit + mean) / unit)
    for label in range(len(totals)):
        natural[label] = log(natural[label] / unit)
    return normaliser


@helper
def _weighted_log_share(part: float, whole: float) -> float:
    return part * log(max(part, _TINY) / max(whole, _TINY))


@helper
def _count_absent(trials: float, totals: Array, n_dyads: Array, absent: Array) -> None:
    """Find each pair's total of "no edge"."""
    for i in range(len(absent)):
        absent[i] = trials * n_dyads[i]
    for label in range(len(totals)):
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


@subroutine
def score_block(is_marginal: bool, n_degrees: int, size: float, out: float, into: float) -> float:
    """Score a block's share of the nodes, and how its total degrees are shared among them.

    The priors on both kinds of share are uniform.
    """
    score = log_gamma(size + 1) if is_marginal else xlogx(size)
    for direction in range(n_degrees):
        degree = into if direction else out
        if is_marginal and size > 0:
            score += degree * log(size) + log_gamma(size) - log_gamma(size + degree)
        else:
            score -= _weighted_log_share(degree, size)
    return score
