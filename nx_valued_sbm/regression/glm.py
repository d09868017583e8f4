"""Maximum likelihood on listed dyads, by Newton's method.

A dyad in block pair rs, with covariates x, has the linear predictor

    η = log θ_rs + β · x, plus log a_u + log a_v if the model is degree-corrected.

A count with the exposure e has the mean e exp(η). Each of a binomial value's trials has the odds
exp(η). A log-weight has the mean log e + η, with coefficients of its own and no a.

The covariates come centred, and only the whole of η is ever exponentiated. So a part of it can be
as large as the covariates' origin and range make it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..network.compact import Network
from ..network.weights import Weights
from ..runtime.notices import ConvergenceWarning, warn
from ..runtime.types import Array
from .absorbing import Factors

_MOST_STEPS = 200
_CONVERGED = 1e-4  # twice the gain in log-likelihood of the last step
_STILL_MOVING = 0.1  # a step in some dyad's β · x, which goes on however little it gains
# A dyad is *decided* if the fit is this near to sure of it, and right. It then says nothing of β.
_DECIDED = 1e-10
_NEARLY_DECIDED = 1e-6  # a covariate is lost if it is told only by dyads of so little variance
# A covariate is determined by the rest if they leave this share of its squares within block pairs,
# or no more than the rounding of its values.
_ALIASED, _ROUNDING = 1e-9, 1e-24


class Regression(NamedTuple):
    tails: Array  # of each dyad that was fitted
    heads: Array
    factors: Factors
    linear: Array  # η, which is infinite where the totals fix the value
    scores: Array  # the log-likelihood's slope in each dyad's η: for counts, value − mean
    means: Array
    variances: Array  # of the scores; 0 where the value is fixed or decided
    coefficients: Array  # 0 where one is aliased
    leftover: Array  # covariates × dyads: what the blocks' and nodes' effects leave of each
    covariance: Array  # of the coefficients under the model; 0 where one has no finite estimate
    is_separated: Array  # flags the coefficients that are infinite. Large ones stand for them.
    bias: Array  # of the coefficients, beside their estimates given the totals and degrees

    @property
    def is_aliased(self) -> Array:
        return (self.covariance.diagonal() == 0) & ~self.is_separated

    def explained(self, residuals: Array) -> Array:
        """Return how the means would move if rows of `residuals` were fitted by one Newton step."""
        return (residuals @ self.leftover.T @ self.covariance @ self.leftover) * self.variances


class _Likelihood(NamedTuple):
    """Poisson counts with these exposures, or binomial values with these trials."""

    values: Array
    sizes: Array
    is_logistic: bool

    def moments(self, linear: Array) -> tuple[Array, Array, Array]:
        """Return the means, the scores and their variances. Decided dyads have only means."""
        means = self.sizes * (expit(linear) if self.is_logistic else np.exp(linear))
        scores = self.values - means
        variances = means * expit(-linear) if self.is_logistic else means
        is_open = abs(scores) + variances > _DECIDED
        return means, scores * is_open, variances * is_open

    def __call__(self, linear: Array) -> float:
        with np.errstate(over="ignore", invalid="ignore"):  # a step that overflows is refused
            costs = np.logaddexp(0, linear) if self.is_logistic else np.exp(linear)
            return float(self.values @ linear - self.sizes @ costs)


def factors_of(network: Network, labels: Array, of_nodes: bool) -> Factors:
    assert network.listed is not None
    return Factors.of(
        labels, network.listed.tails, network.listed.heads, network.directed, of_nodes
    )


def fit_values(network: Network, labels: Array, hold_coefficients: bool = False) -> Regression:
    """Fit counts or edges. The network's own coefficients are used only if they are held."""
    listed, trials = network.listed, network.family.urn.trials
    assert listed is not None
    (values,), sizes = network.listed_values(), listed.exposure * max(trials, 1)
    factors = factors_of(network, labels, network.family.degree_corrected)
    free = np.flatnonzero(~_fixed_dyads(factors, values, sizes if trials else None)[0])

    covariates, offsets = listed.covariates.take(free, axis=1), np.zeros(len(free))
    if hold_coefficients:
        covariates, offsets = covariates[:0], network.coefficients[0] @ covariates
    likelihood, among_free = _Likelihood(values[free], sizes[free], bool(trials)), factors.at(free)
    found, coefficients = _maximise(likelihood, among_free, covariates, offsets)

    linear = np.where(values > 0, np.inf, -np.inf)
    means, variances = values.copy(), np.zeros(len(values))
    linear[free], (means[free], _, variances[free]) = found, likelihood.moments(found)
    everywhere = listed.covariates[: len(covariates)]
    leftover = everywhere.copy()
    is_lost = _absorb_and_flag(factors, variances, leftover, everywhere)
    reach = (leftover**2 * (variances > 0)).max(axis=1, initial=0)
    is_lost |= leftover**2 @ variances < _NEARLY_DECIDED * reach
    is_separated = is_lost.copy()
    if is_lost.any():  # a covariate that only decided dyads tell from the rest separates the values
        is_separated &= ~_are_aliased(among_free, covariates)
    leftover[is_lost] = 0
    covariance, bias = _inverse_information(leftover, variances), np.zeros(len(coefficients))
    if trials:
        bias = covariance @ leftover @ _incidental_slopes(factors, variances, means / sizes)
        # That is a first-order share b of β. Near separation b passes 1, but b / (1 + b) cannot.
        size, whole = (np.sqrt((each @ leftover) ** 2 @ variances) for each in (bias, coefficients))
        bias *= whole / (whole + size) if size else 1
    by_dyad = linear, values - means, means, variances
    by_covariate = coefficients, leftover, covariance, is_separated, bias
    return Regression(listed.tails, listed.heads, factors, *by_dyad, *by_covariate)


def _maximise(
    likelihood: _Likelihood, factors: Factors, covariates: Array, offsets: Array
) -> tuple[Array, Array]:
    """Return η and β at the maximum, or where all the dyads that it would separate are decided."""
    linear, coefficients = _first_guess(likelihood, factors, offsets), np.zeros(len(covariates))
    leftover, height = covariates.copy(), likelihood(linear)
    for _ in range(_MOST_STEPS):
        _, scores, variances = likelihood.moments(linear)
        in_use = leftover * ~_absorb_and_flag(factors, variances, leftover, covariates)[:, None]
        change = _inverse_information(in_use, variances) @ (in_use @ scores)
        by_covariates = change @ in_use
        step = by_covariates + factors.newton_step(variances, scores)
        is_flat = scores @ step < _CONVERGED
        # A far outlier holds each step in β to about 1 in its own η, until it is decided.
        is_moving = (abs(by_covariates[variances > 0]) > _STILL_MOVING).any()
        may_grow = is_moving or abs(step).max(initial=0) > 1
        length, height = _step_length(likelihood, linear, step, height, may_grow)
        linear, coefficients = linear + length * step, coefficients + length * change
        if not length or (is_flat and not is_moving):
            return linear, coefficients
    warn(
        f"The regression has not converged in {_MOST_STEPS} steps, so its estimates are rough. "
        "Take the logarithm of any covariate that spans many orders of magnitude.",
        ConvergenceWarning,
    )
    return linear, coefficients


def _step_length(
    likelihood: _Likelihood, linear: Array, step: Array, height: float, may_grow: bool
) -> tuple[float, float]:
    """Halve a step until it gains, or double it while it gains more. Return the new height too."""
    rounding, length = 1e-12 * (abs(height) + 1e3), 1.0
    while not (new := likelihood(linear + length * step)) >= height - rounding:
        length /= 2
        if not length * abs(step).max() > 1e-9:
            return 0.0, height
    while may_grow and length >= 1:
        if not (further := likelihood(linear + 2 * length * step)) > new + rounding:
            break
        length, new = 2 * length, further
    return length, new


def _first_guess(likelihood: _Likelihood, factors: Factors, offsets: Array) -> Array:
    """Scale the rates to the block totals, to any degrees, and to the block totals again."""
    values, sizes, is_logistic = likelihood
    # Odds saturate, so for them a few large offsets must not scale all the rest down.
    linear, totals = offsets * (not is_logistic), factors.sums(values)
    pairs, *nodes = factors.levels
    for ends in ([pairs], nodes, [pairs]) if nodes else ([pairs],):
        log_sums = factors.log_sums(linear + np.log(sizes))
        linear += sum(np.log(totals[levels]) - log_sums[levels] for levels in ends)
    if is_logistic:  # the same shift for a whole block pair keeps η within the model
        linear += offsets - np.log1p(-totals[pairs] / factors.sums(sizes)[pairs])
    return linear


def effects_of(network: Network, fit: Regression) -> Array:
    """Return log θ for each of the k² block pairs, and then log a for the nodes out and in.

    θ is for the covariates' centres. Large numbers stand for the effects that are infinite.
    """
    listed, trials = network.listed, network.family.urn.trials
    assert listed is not None
    sizes = listed.exposure * trials if trials else None
    _, signs = _fixed_dyads(fit.factors, network.listed_values()[0], sizes)
    effects = finite_effects(fit, offsets := fit.coefficients @ listed.covariates)
    return effects + signs * (50 + 3 * abs(effects).max() + abs(offsets).max())


def finite_effects(fit: Regression, offsets: Array) -> Array:
    """The same, but with typical values for those that are infinite.

    `offsets` are the dyads' β · x.
    """
    is_free = np.isfinite(fit.linear)
    effects = fit.factors.absorb(1.0 * is_free, np.where(is_free, fit.linear - offsets, 0))
    for row in fit.factors.levels[1:] if is_free.any() else ():  # those of the nodes
        effects[np.setdiff1d(row, fit.factors.levels[:, is_free])] = np.median(
            effects[row[is_free]]
        )
    return effects


def fit_weights(weights: Weights, labels: Array) -> Regression:
    """Fit log-weights by least squares."""
    listed, ones = weights.listed, np.ones(len(weights.entries.dyads))
    assert listed is not None
    places = listed.places(weights.entries.dyads)
    factors = Factors.of(labels, *weights.ends, listed.directed, False)
    values = np.log(weights.entries.amounts / listed.exposure[places])
    residuals, covariates = values.copy(), listed.covariates.take(places, axis=1)
    leftover = covariates.copy()
    leftover[_absorb_and_flag(factors, ones, leftover, covariates)] = 0
    factors.absorb(ones, residuals)
    inverse = _inverse_information(leftover, ones)
    coefficients = inverse @ (leftover @ residuals)
    residuals -= coefficients @ leftover
    freedom = (
        len(ones) - np.count_nonzero(factors.sums(ones)) - np.count_nonzero(inverse.diagonal())
    )
    variance = max(residuals @ residuals / max(freedom, 1), 1e-100)
    means, zeros = values - residuals, np.zeros(len(coefficients))
    by_dyad = means, residuals / variance, means, ones / variance
    by_covariate = coefficients, leftover, inverse * variance, zeros > 0, zeros
    return Regression(*weights.ends, factors, *by_dyad, *by_covariate)


def aliased_covariates(network: Network, labels: Array, of_nodes: bool) -> Array:
    """Flag those that the blocks, any node effects, and the covariates before them determine."""
    assert network.listed is not None
    return _are_aliased(factors_of(network, labels, of_nodes), network.listed.covariates)


def _are_aliased(factors: Factors, covariates: Array) -> Array:
    return _absorb_and_flag(factors, np.ones(covariates.shape[1]), covariates.copy(), covariates)


def _absorb_and_flag(factors: Factors, weights: Array, leftover: Array, covariates: Array) -> Array:
    """Take the factors out of `leftover`, and flag the covariates of which nothing new is left.

    `leftover` begins as the covariates, or as what other weights left of them.
    """
    least = _ROUNDING * (covariates**2 @ weights)
    for i, row in enumerate(leftover):
        squares = factors.within_pairs(weights, covariates[i]) ** 2 @ weights
        least[i] = least[i] + _ALIASED * squares if squares > least[i] else np.inf
        factors.absorb(weights, row)
    gram, is_aliased = (leftover * weights) @ leftover.T, np.zeros(len(leftover), bool)
    for i in range(len(gram)):  # Gaussian elimination, which passes over empty pivots
        is_aliased[i] = gram[i, i] <= least[i]
        if not is_aliased[i]:
            gram = gram - np.outer(gram[i], gram[i] / gram[i, i])
    return is_aliased


def _incidental_slopes(factors: Factors, variances: Array, chances: Array) -> Array:
    """Return how the slope in each η exceeds that of the likelihood on the fiber.

    Fitting an effect for each node and block pair inflates logistic coefficients. The likelihood
    given their totals is about the profile one plus ½ log det of their information (Barndorff-
    Nielsen and Cox 1979). A dyad's leverage is taken as its share of each of its effects'.
    """
    shares = variances / (factors.sums(variances) + 1e-100)[factors.levels]
    return np.minimum(shares.sum(axis=0), 1) * (chances - 0.5)


def _inverse_information(leftover: Array, weights: Array) -> Array:
    information = (leftover * weights) @ leftover.T
    sizes = np.sqrt(information.diagonal())
    scales = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    scales = np.outer(scales, scales)  # so that the covariates' units do not matter
    return np.linalg.inv(information * scales + 1e-12 * np.eye(len(sizes))) * scales


def _fixed_dyads(factors: Factors, values: Array, trials: Array | None) -> tuple[Array, Array]:
    """Flag the dyads of the block pairs and nodes that are empty or full.

    Also return the sign of each such level's infinite effect. One that was found earlier is three
    times one that was found later, as it decided their common dyads.
    """
    is_free, signs = np.ones(len(values), bool), np.zeros(factors.n_levels)
    while True:
        is_empty = factors.sums(values * is_free) == 0
        is_full = (
            np.zeros_like(is_empty)
            if trials is None
            else factors.sums((trials - values) * is_free) == 0
        )
        still_free = is_free & ~(is_empty | is_full)[factors.levels].any(axis=0)
        if np.array_equal(still_free, is_free):
            return ~is_free, signs
        signs = 3 * signs + (1.0 * is_full - is_empty) * (factors.sums(1.0 * is_free) > 0)
        is_free = still_free
