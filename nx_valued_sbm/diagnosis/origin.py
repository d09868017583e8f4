"""Carry each block pair's mean to where all covariates are 0, which is what θ stands for.

The step is taken on the link's scale: the logarithm of a rate, or of odds.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from ..families.base import Urn
from ..fiber.fiber import Fiber
from ..regression.absorbing import Factors
from ..regression.intervals import jackknife
from ..runtime.types import Array


class Shifts(NamedTuple):
    """Each array is k × k."""

    steps: Array
    variances: Array  # infinite where the step rests on a coefficient that is

    def applied(self, urn: Urn, means: Array) -> Array:
        """An empty or a full block pair stays so."""
        links = link(urn, means)
        return inverse_link(urn, links + np.where(np.isfinite(links), self.steps, 0))


def link(urn: Urn, means: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(means) - (np.log(urn.trials - means) if urn.trials else 0)


def inverse_link(urn: Urn, links: Array) -> Array:
    with np.errstate(over="ignore"):  # the result's notes tell of it
        return urn.trials * expit(links) if urn.trials else np.exp(links)


def shifts_to_origin(fiber: Fiber) -> Shifts:
    listing, fit = fiber.listing, fiber.regressions[0]
    assert listing is not None
    pairs, dyads, is_logistic = listing.pairs, listing.dyads, bool(fiber.urn.trials)
    by_pair = Factors(pairs[None].astype(np.uint32), len(fiber.n_dyads))
    covariates, log_sizes = dyads.covariates + dyads.centres[:, None], np.log(listing.sizes)
    offsets = fit.coefficients @ covariates

    def link_of_mean(linear: Array) -> Array:
        if not is_logistic:
            return by_pair.log_sums(log_sizes + linear) - by_pair.log_sums(log_sizes)
        successes, failures = (log_sizes + log_expit(each) for each in (linear, -linear))
        return by_pair.log_sums(successes) - by_pair.log_sums(failures)

    # An empty or full pair has limits but no level. Any level far from the middle gives its step.
    far, is_fixed = 50 + 2 * abs(offsets).max(), np.isinf(fit.linear)
    has_level = (np.bincount(pairs, ~is_fixed) > 0)[pairs]
    stand_in = np.where(has_level, 9 * far, far) * np.sign(fit.linear) + offsets
    linear = np.where(is_fixed, stand_in, fit.linear)
    steps = link_of_mean(linear - offsets) - link_of_mean(linear)

    # The step is about −β · x, with x averaged over the dyads by their variances.
    logs = log_sizes + (log_expit(linear) + log_expit(-linear) if is_logistic else linear)
    shares = np.exp(logs - by_pair.log_sums(logs)[pairs])
    centres = np.array([np.bincount(pairs, shares * x) for x in covariates])
    covariances = fit.covariance, jackknife(fit).covariance
    variances = np.max([((each @ centres) * centres).sum(axis=0) for each in covariances], axis=0)
    for i in np.flatnonzero(fit.is_separated):
        is_away = abs(centres[i]) > 1e-6 * np.ptp(covariates[i])
        variances[is_away] = np.inf
        is_unbounded = is_away & (np.bincount(pairs, fit.variances) > 0)
        steps[is_unbounded] = np.copysign(np.inf, -fit.coefficients[i] * centres[i, is_unbounded])
    return Shifts(fiber.by_block(steps), fiber.by_block(variances))
