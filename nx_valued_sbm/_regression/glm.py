"""Maximum likelihood on listed dyads, by Newton's method.

A dyad in block pair rs, with covariates x, has the linear predictor

    η = log θ_rs + β · x, plus log a_u + log a_v if the model is degree-corrected.

A count with the exposure e has the mean e exp(η). Each of a binomial value's trials has the odds
exp(η). A log-weight has the mean log e + η, with coefficients of its own and no a.

The covariates come centred, and only the whole of η is ever exponentiated. So a part of it can be
as large as the covariates' origin and range make it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .._network.dyads import Weights
from .._network.network import Network, Networks
from .._network.totals import fitted_at
from .._runtime.jit import kernel
from .._runtime.notices import ConvergenceWarning, warn
from .._runtime.types import Array

_MOST_STEPS = 200
_CONVERGED = 1e-4  # twice the gain in log-likelihood of the last step
_STILL_MOVING = 0.1  # a step in some dyad's β · x, which goes on however little it gains
# A dyad is *decided* if the fit is this near to sure of it, and right. It then says nothing of β.
_DECIDED = 1e-10
_NEARLY_DECIDED = 1e-6  # a covariate is lost if it is told only by dyads of so little variance
# A covariate is determined by the rest if they leave this share of its squares within block pairs,
# or no more than the rounding of its values.
_ALIASED, _ROUNDING = 1e-9, 1e-24


# Take the effects of block pairs, and of nodes, out of a variable on the dyads.
#
# Those effects are many, and a regression needs only what they leave of each covariate (Frisch and
# Waugh 1933; Lovell 1963). The weighted least squares are solved by conjugate gradients, so the
# cost follows the dyads.


_MOST_SWEEPS = 500
_TOLERANCE = 1e-15  # the share of the variable's sum of squares that may stay unabsorbed
# Far from its optimum a level has next to no curvature, so its step is damped (Levenberg 1944).
_LONGEST_STEP = 8.0


class Factors(NamedTuple):
    levels: Array  # factors × dyads: the block pair, and then any effects of the two nodes
    n_levels: int

    @classmethod
    def of(
        cls, labels: Array, tails: Array, heads: Array, directed: bool, of_nodes: bool
    ) -> "Factors":
        k, n = int(labels.max()) + 1, len(labels)
        rows, columns = labels[tails], labels[heads]
        if not directed:
            rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
        levels = [rows * k + columns]
        if of_nodes:
            levels += [k * k + tails, k * k + (n if directed else 0) + heads]
        return cls(np.array(levels, np.uint32), k * k + 2 * n)

    def sums(self, values: Array) -> Array:
        """Add up a variable at each level."""
        return np.sum([np.bincount(row, values, self.n_levels) for row in self.levels], axis=0)

    def at(self, places: Array) -> "Factors":
        return self._replace(levels=self.levels.take(places, axis=1))

    def log_sums(self, logs: Array) -> Array:
        """Return log Σ exp at each level, however far the logarithms lie from 0."""
        tops, sums = np.full(self.n_levels, -np.inf), np.zeros(self.n_levels)
        _sum_exponentials(self.levels, logs, tops, sums)
        return tops + np.log(sums, out=sums, where=sums > 0)

    def within_pairs(self, weights: Array, values: Array) -> Array:
        """Return the values less their block pairs' weighted means."""
        pairs = self.levels[0]
        sizes, sums = np.bincount(pairs, weights), np.bincount(pairs, weights * values)
        return values - (sums / np.where(sizes > 0, sizes, 1))[pairs]

    def absorb(self, weights: Array, values: Array) -> Array:
        """Replace `values` by their residuals, and return the effect of each level."""
        effects = self._solve(weights, weights * values, _TOLERANCE * (weights @ values**2), np.inf)
        values -= effects[self.levels].sum(axis=0)
        return effects

    def newton_step(self, variances: Array, scores: Array) -> Array:
        """Return the change in each dyad's predictor, from one Newton step on all the effects."""
        return self._solve(variances, scores, _TOLERANCE, _LONGEST_STEP)[self.levels].sum(axis=0)

    def _solve(self, weights: Array, scores: Array, enough: float, longest: float) -> Array:
        room = np.zeros((6, self.n_levels))
        _solve(self.levels, weights, scores, enough, longest, room)
        return room[0]


@kernel
def _sum_exponentials(levels: Array, logs: Array, tops: Array, sums: Array) -> None:
    for row in levels:
        for dyad in range(len(logs)):
            tops[row[dyad]] = max(tops[row[dyad]], logs[dyad])
    for row in levels:
        for dyad in range(len(logs)):
            sums[row[dyad]] += math.exp(logs[dyad] - tops[row[dyad]])


@kernel
def _solve(
    levels: Array, weights: Array, scores: Array, enough: float, longest: float, room: Array
) -> None:
    """Solve the normal equations, until a further step could gain no more than `enough`.

    `room` is 6 × levels, and all zero. Its first row gets the effects.
    """
    effects, sizes, gradient, direction, product = room[0], room[1], room[2], room[3], room[4]
    for dyad in range(len(scores)):
        for factor in range(len(levels)):
            sizes[levels[factor, dyad]] += weights[dyad]
            gradient[levels[factor, dyad]] += scores[dyad]
    previous, damping = np.inf, room[5]
    for level in range(len(sizes)):
        damping[level] = max(abs(gradient[level]) / longest - sizes[level], 0.0)
        sizes[level] += damping[level]
    for _ in range(_MOST_SWEEPS):
        left = 0.0
        for level in range(len(sizes)):
            left += gradient[level] ** 2 / (sizes[level] + 1e-300)
        if previous == np.inf:  # past this, rounding would be fitted
            enough = max(enough, _TOLERANCE * left)
        if left <= enough:
            break
        for level in range(len(sizes)):
            direction[level] *= left / previous
            direction[level] += gradient[level] / (sizes[level] + 1e-300)
            product[level] = damping[level] * direction[level]
        previous, curvature = left, 1e-300
        for level in range(len(sizes)):
            curvature += product[level] * direction[level]
        for dyad in range(len(scores)):
            move = 0.0
            for factor in range(len(levels)):
                move += direction[levels[factor, dyad]]
            curvature += weights[dyad] * move * move
            for factor in range(len(levels)):
                product[levels[factor, dyad]] += weights[dyad] * move
        for level in range(len(sizes)):
            effects[level] += left / curvature * direction[level]
            gradient[level] -= left / curvature * product[level]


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
        "unconverged fit",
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
        # Most dyads can lie where no edge is, so the offsets are taken from a typical edge's.
        typical = np.median(offsets[values > 0]) if len(values) else 0.0
        linear += offsets - typical - np.log1p(-totals[pairs] / factors.sums(sizes)[pairs])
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


def regressions(network: Network, labels: Array) -> list[Regression]:
    """Fit each part. Without covariates there is no need."""
    if not network.covariate_names:
        return []
    first, *nested = network.parts
    return [fit_values(first, labels), *(fit_weights(each, labels) for each in nested)]


def with_estimates(network: Network, labels: Array, fits: list[Regression]) -> Network:
    """Return the network with all that the fiber does not fix: a shape, or the coefficients."""
    if not fits:
        return fitted_at(network, labels)
    coefficients = np.zeros_like(network.coefficients)
    coefficients[: len(fits)] = [fit.coefficients for fit in fits]
    return replace(network, coefficients=coefficients)


def check_covariates(networks: Networks, labels: Array) -> None:
    """Refuse a covariate that cannot have a coefficient at these blocks."""
    networks.for_each(_check_covariates, [member.labels(labels) for member in networks.members])


def _check_covariates(network: Network, labels: Array) -> None:
    if not (names := network.covariate_names):
        return
    # It has one if any part can estimate it.
    of_nodes = all(part.family and part.family.degree_corrected for part in network.family.parts)
    if not (is_aliased := aliased_covariates(network, labels, of_nodes)).any():
        return
    index = int(is_aliased.argmax())
    assert network.listed is not None
    own = network.listed.with_covariates(names[index:][:1], network.listed.covariates[[index]])
    alone = replace(network, dyads=own)
    if aliased_covariates(alone, network.node_sides, False)[0]:
        reason = "is the same for every observed dyad. Leave it out"
    elif aliased_covariates(alone, labels, False)[0]:
        reason = "is determined by the blocks. Leave it out, or give k in place of blocks"
    elif aliased_covariates(alone, labels, of_nodes)[0]:
        reason = "is determined by the degrees. Leave it out, or drop degree_corrected"
    else:
        reason = (
            f"is determined by the model and {', '.join(map(repr, names[:index]))}. Leave it out"
        )
    raise ValueError(f"The covariate {names[index]!r} {reason}.")
