"""Maximum likelihood on listed dyads, by Newton's method.

A dyad in block pair rs, with covariates x, has the linear predictor

    η = log θ_rs + β · x, plus log a_u + log a_v if the model is degree-corrected.

A count with the exposure e has the mean e exp(η). Each of a binomial value's trials has the odds
exp(η). A hurdle model's log-weight has the mean log e + η, with coefficients of its own and no a.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ..network.compact import Network
from ..runtime.types import Array
from .absorbing import Factors

_MOST_STEPS = 40
_CONVERGED = 1e-4  # twice the gain in log-likelihood of the last step
# A covariate is determined by the rest if they leave this share of its sum of squares.
_ALIASED = 1e-9
# If a step that gains nothing still moves η by so much, the coefficient grows without end.
_RUNAWAY = 0.1
_INFINITE = 150.0  # three such logarithms can be added without overflow


class Regression(NamedTuple):
    tails: Array  # of each dyad that was fitted
    heads: Array
    scores: Array  # the log-likelihood's slope in each dyad's η: for counts, value − mean
    means: Array
    variances: Array  # of the scores; 0 where the totals fix the value
    coefficients: Array  # 0 where one is aliased
    leftover: Array  # covariates × dyads: what the blocks' and nodes' effects leave of each
    covariance: Array  # of the coefficients under the model; 0 where one is aliased
    is_separated: Array  # flags the coefficients that have no finite estimate
    bias: Array  # of the coefficients, beside their estimates given the totals and degrees

    @property
    def is_aliased(self) -> Array:
        return self.covariance.diagonal() == 0

    def explained(self, residuals: Array) -> Array:
        """Return how the means would move if rows of `residuals` were fitted by one Newton step."""
        return (residuals @ self.leftover.T @ self.covariance @ self.leftover) * self.variances


class _Link(NamedTuple):
    """Poisson counts with these exposures, or binomial values with these trials."""

    sizes: Array
    is_logistic: bool

    def moments(self, linear: Array) -> tuple[Array, Array]:
        if not self.is_logistic:
            means = self.sizes * np.exp(np.minimum(linear, 200))
            return means, means
        means = self.sizes * expit(linear)
        return means, means * expit(-linear)

    def log_likelihood(self, values: Array, linear: Array) -> float:
        costs = np.logaddexp(0, linear) if self.is_logistic else np.exp(np.minimum(linear, 200))
        return float(values @ linear - self.sizes @ costs)


def factors_of(network: Network, labels: Array, of_nodes: bool) -> Factors:
    assert network.listed is not None
    return Factors.of(
        labels, network.listed.tails, network.listed.heads, network.directed, of_nodes
    )


def fit_values(network: Network, labels: Array, hold_coefficients: bool = False) -> Regression:
    """Fit counts or edges, beginning at the network's own coefficients."""
    listed, trials = network.listed, network.family.urn.trials
    assert listed is not None
    (values,), coefficients = network.listed_values(), network.coefficients[0].copy()
    factors = factors_of(network, labels, network.family.degree_corrected)
    sizes = listed.exposure * max(trials, 1)
    is_free, _ = _free_dyads(factors, values, sizes if trials else None)
    link, free_values = _Link(sizes * is_free, bool(trials)), values * is_free

    leftover = listed.covariates - listed.covariates.mean(axis=1, keepdims=True)
    linear = _first_guess(factors, free_values, link, coefficients @ leftover)
    if hold_coefficients:
        leftover, coefficients = leftover[:0], coefficients[:0]
    (means, variances), height = link.moments(linear), link.log_likelihood(free_values, linear)
    is_aliased = _are_aliased(factors, variances, leftover)
    if coefficients[is_aliased].any():  # they were of use at other blocks
        start = network.coefficients * [~is_aliased, np.ones(len(is_aliased))]
        return fit_values(replace(network, coefficients=start), labels)
    leftover[is_aliased] = 0
    for _ in range(_MOST_STEPS):
        for row in leftover:
            factors.absorb(variances, row)
        change = _inverse_information(leftover, variances) @ (leftover @ (free_values - means))
        working = (free_values - means) / np.maximum(variances, 1e-200)
        step = factors.absorb(variances, working)[factors.levels].sum(axis=0) + change @ leftover
        step *= is_free
        gain, length = float(variances @ step**2), 1.0
        # Halve a step that overshoots.
        while (new := link.log_likelihood(free_values, linear + length * step)) < height - 1e-6:
            if (length := length / 2) < 1e-9:
                break
        linear, coefficients, height = linear + length * step, coefficients + length * change, new
        means, variances = link.moments(linear)
        if gain < _CONVERGED:
            break
    is_separated = abs(change) * (abs(leftover) * is_free).max(axis=1, initial=0) > _RUNAWAY
    for row in leftover:
        factors.absorb(variances, row)
    means = np.where(is_free, means, values)
    covariance, bias = _inverse_information(leftover, variances), np.zeros(len(coefficients))
    if trials and not is_separated.any():
        bias = covariance @ leftover @ _incidental_slopes(factors, variances, means / sizes)
    return Regression(
        listed.tails,
        listed.heads,
        values - means,
        means,
        variances,
        coefficients,
        leftover,
        covariance,
        is_separated,
        bias,
    )


def effects_of(network: Network, labels: Array, fit: Regression) -> Array:
    """Return log θ for each of the k² block pairs, and then log a for the nodes out and in."""
    listed, trials = network.listed, network.family.urn.trials
    assert listed is not None
    factors = factors_of(network, labels, network.family.degree_corrected)
    sizes = listed.exposure * max(trials, 1)
    is_free, extremes = _free_dyads(factors, network.listed_values()[0], sizes if trials else None)
    rates = np.clip(fit.means / sizes, 1e-300, 1 - 1e-16 if trials else np.inf)
    linear = (logit(rates) if trials else np.log(rates)) - fit.coefficients @ listed.covariates
    return extremes + factors.absorb(fit.variances * is_free, linear)


def fit_weights(network: Network, labels: Array) -> Regression:
    """Fit a hurdle model's log-weights by least squares."""
    listed, ones = network.listed, np.ones(len(network.entries.dyads))
    assert listed is not None
    places = listed.places(network.entries.dyads)
    factors = Factors.of(labels, *network.ends, network.directed, False)
    values = np.log(network.entries.amounts / listed.exposure[places])
    residuals, leftover = values.copy(), listed.covariates.take(places, axis=1)
    leftover -= leftover.sum(axis=1, keepdims=True) / max(len(ones), 1)
    leftover[_are_aliased(factors, ones, leftover)] = 0
    factors.absorb(ones, residuals)
    inverse = _inverse_information(leftover, ones)
    coefficients = inverse @ (leftover @ residuals)
    residuals -= coefficients @ leftover
    freedom = (
        len(ones) - np.count_nonzero(factors.sums(ones)) - np.count_nonzero(inverse.diagonal())
    )
    variance = max(residuals @ residuals / max(freedom, 1), 1e-100)
    return Regression(
        *network.ends,
        residuals / variance,
        values - residuals,
        ones / variance,
        coefficients,
        leftover,
        inverse * variance,
        np.zeros(len(coefficients), bool),
        np.zeros(len(coefficients)),
    )


def aliased_covariates(network: Network, labels: Array, of_nodes: bool) -> Array:
    """Flag those that the blocks, any node effects, and the covariates before them determine."""
    assert network.listed is not None
    centred = network.listed.covariates - network.listed.covariates.mean(axis=1, keepdims=True)
    return _are_aliased(factors_of(network, labels, of_nodes), np.ones(network.n_dyads), centred)


def _incidental_slopes(factors: Factors, variances: Array, chances: Array) -> Array:
    """Return how the slope in each η exceeds that of the likelihood on the fiber.

    Fitting an effect for each node and block pair inflates logistic coefficients. The likelihood
    given their totals is about the profile one plus ½ log det of their information (Barndorff-
    Nielsen and Cox 1979). A dyad's leverage is taken as its share of each of its effects'.
    """
    shares = variances / (factors.sums(variances) + 1e-100)[factors.levels]
    return np.minimum(shares.sum(axis=0), 1) * (chances - 0.5)


def _are_aliased(factors: Factors, weights: Array, covariates: Array) -> Array:
    """It absorbs the factors from `covariates` in place."""
    before = covariates**2 @ weights
    for row in covariates:
        factors.absorb(weights, row)
    gram, is_aliased = (covariates * weights) @ covariates.T, np.zeros(len(covariates), bool)
    for i in range(len(gram)):  # Gaussian elimination, which passes over empty pivots
        is_aliased[i] = gram[i, i] <= _ALIASED * before[i]
        if not is_aliased[i]:
            gram = gram - np.outer(gram[i], gram[i]) / gram[i, i]
    return is_aliased


def _inverse_information(leftover: Array, weights: Array) -> Array:
    information = (leftover * weights) @ leftover.T
    sizes = np.sqrt(information.diagonal())
    scales = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 1e-100)
    scales = np.outer(scales, scales)  # so that the covariates' units do not matter
    return np.linalg.inv(information * scales + 1e-12 * np.eye(len(sizes))) * scales


def _free_dyads(factors: Factors, values: Array, trials: Array | None) -> tuple[Array, Array]:
    """Leave out the block pairs and nodes that are empty or full, whose effects are infinite.

    Also return large numbers to stand for those effects. One that was found earlier outweighs
    one that was found later, as it decided their common dyads.
    """
    is_free, extremes, size = np.ones(len(values), bool), np.zeros(factors.n_levels), _INFINITE
    while True:
        is_empty = factors.sums(values * is_free) == 0
        is_full = (
            np.zeros_like(is_empty)
            if trials is None
            else factors.sums((trials - values) * is_free) == 0
        )
        extremes += size * (1.0 * is_full - is_empty) * (factors.sums(1.0 * is_free) > 0)
        still_free = is_free & ~(is_empty | is_full)[factors.levels].any(axis=0)
        if np.array_equal(still_free, is_free):
            return is_free, extremes
        is_free, size = still_free, size / 3


def _first_guess(factors: Factors, values: Array, link: _Link, offsets: Array) -> Array:
    """Scale the rates to the block totals, to any degrees, and to the block totals again."""
    rates = np.exp(np.clip(offsets, -200, 200))
    totals = factors.sums(values) + 1e-100
    pairs, nodes = factors.levels[:1], factors.levels[1:]
    for levels in (pairs, nodes, pairs):
        rates *= (totals / (factors.sums(link.sizes * rates) + 1e-100))[levels].prod(axis=0)
    linear = np.log(rates + 1e-300)
    if link.is_logistic:  # the same shift for a whole block pair keeps η within the model
        shares = np.clip(totals / (factors.sums(link.sizes) + 1e-99), 1e-9, 1 - 1e-9)
        linear += (logit(shares) - np.log(shares))[factors.levels[0]]
    return np.where(link.sizes > 0, linear, 0.0)
