"""The probability that a model, fitted to the other dyads, gives to what each hidden dyad holds.

Maximum likelihood would call some outcomes impossible. So each block pair gets half an imagined
edge, propensities are drawn towards their block's, and a trace of the baseline is mixed in.
"""

from dataclasses import replace

import numpy as np
from scipy.special import betainc, gammaincc

from ..expected.base import Expected
from ..expected.fitting import expected_at
from ..families.base import Family
from ..families.exponential import ExponentialFamily
from ..network.compact import Network
from ..network.partitions import Partition
from ..network.totals import with_no_edge
from ..runtime.types import Array
from .hiding import Fold
from .outcomes import Outcomes, exposure_of, multinomial_chances
from .predictor import Predictor, Term, predictor_of

_BASELINE_SHARE = 1e-3  # so that no single dyad can decide a comparison
_POOLED_WEIGHTS = 4.0  # imagined in each block pair, from the law of all weights together


def log_chances(
    network: Network, training: Network, partition: Partition, fold: Fold, outcomes: Outcomes
) -> Array:
    """`network` gives only the hidden dyads' exposure and covariates."""
    is_real = not network.family.urn.divisible
    expected = expected_at(
        training if training.family.edge_family else training.working, partition.labels
    )
    predictor, family = _shrunk(predictor_of(expected, partition), expected), expected.fiber.family
    exposure, chances = exposure_of(network.working, fold.numbers), np.zeros(len(fold.numbers))
    if is_real:
        fitted = expected.fiber.whole if training.family.edge_family else training
        weights = _WeightsLaw(fitted, partition.labels, network, fold.numbers, outcomes)
    for term in predictor.terms(*network.dyads.ends(fold.numbers)):
        means = term.means[:, : family.n_labels] / fold.share_left
        if family.has_counts and family.takes_numbers:
            found = _of_counts(family, means[:, 0], exposure[term.at], outcomes, term.at)
        else:
            shares = means / np.maximum(means.sum(axis=1, keepdims=True), family.urn.trials)
            shares = np.column_stack([shares, np.maximum(1 - shares.sum(axis=1), 0)])
            found = multinomial_chances(outcomes.counts[term.at], shares)
        chances[term.at] += term.chances * (found * weights(term) if is_real else found)
    return np.log((1 - _BASELINE_SHARE) * chances + _BASELINE_SHARE * outcomes.baseline + 1e-300)


def _shrunk(predictor: Predictor, expected: Expected) -> Predictor:
    fiber = expected.fiber
    sums, trials = fiber.block_totals, fiber.urn.trials
    totals = np.moveaxis(with_no_edge(fiber.network, sums), 0, -1)
    # A block pair with no observed dyad is taken to be like the rest.
    exposure = np.where(sums.n_dyads, sums.exposure, sums.exposure.sum())[..., None]
    totals = np.where(sums.n_dyads[..., None], totals, totals.sum(axis=(0, 1)))
    smoothed = totals + 0.5
    if not (fiber.family.degree_corrected or fiber.regressions):
        rates = (
            trials * smoothed / smoothed.sum(axis=2, keepdims=True)
            if trials
            else smoothed / exposure
        )
        return replace(predictor, rates=rates)
    # The fitted rates move as the block pairs' own do. Where there is none, those stand in.
    ours, raw = (
        each[..., :1] / np.maximum(each[..., 1:] if trials else exposure, 1e-9)
        for each in (smoothed, totals)
    )
    is_fitted = (totals.min(axis=2, keepdims=True) > 0) & np.isfinite(predictor.rates)
    rates = np.log(ours) + np.where(is_fitted, predictor.rates - np.log(np.where(raw, raw, 1)), 0)
    if predictor.log_propensities is None:
        return replace(predictor, rates=rates)
    logs = _shrunk_propensities(predictor.log_propensities, expected)
    return replace(predictor, rates=rates, log_propensities=logs)


def _shrunk_propensities(logs: Array, expected: Expected) -> Array:
    """Add c to each node's degree and to its usual one, where 1 / c is the variance of a."""
    fiber, sums = expected.fiber, expected.fiber.block_totals
    means = expected.by_pair(sums.means[0][sums.pairs])
    means = means * fiber.listing.dyads.exposure if fiber.listing else means
    degrees, usual = (
        fiber.by_node(each) for each in (fiber.degree, expected.by_cell(means).sum(axis=0))
    )
    noise = expected.by_cell(fiber.family.variance(means, means)).sum()
    variance = (((degrees - usual) ** 2).sum() - noise) / ((usual**2).sum() + 1e-9)
    more = 1 / np.clip(variance, 1e-3, 2)
    ratios = (degrees + more) / (usual + more)
    moved = logs + np.log(np.where(degrees > 0, usual, 1) / np.maximum(degrees, 1))
    return np.log(ratios) + np.where(degrees > 0, moved, 0)


def _of_counts(
    family: Family, means: Array, exposure: Array, outcomes: Outcomes, at: Array
) -> Array:
    is_edge = outcomes.counts[at, 0] > 0
    upper = np.where(is_edge, np.floor(outcomes.upper[at]), 0)
    below = _at_most(family, means, exposure, np.floor(np.maximum(outcomes.lower[at], 0)))
    up_to = np.where(
        np.isinf(upper), 1.0, _at_most(family, means, exposure, np.nan_to_num(upper, posinf=0))
    )
    return np.maximum(up_to - below * is_edge, 0)


def _at_most(family: Family, means: Array, exposure: Array, values: Array) -> Array:
    urn = family.urn
    if isinstance(family, ExponentialFamily):  # it has one mean for a whole block pair
        return family.distribution_function(float(means[0]), values)
    if urn.trials:
        failures, chances = urn.trials * exposure - values, np.minimum(means / urn.trials, 1)
        return np.where(
            failures > 0, betainc(np.maximum(failures, 1), values + 1, 1 - chances), 1.0
        )
    if urn.is_poisson:
        return gammaincc(values + 1, means * exposure)
    return betainc(urn.shape * exposure, values + 1, urn.shape / (urn.shape + means))


class _WeightsLaw:
    """Real weights follow their block pair's empirical law, less any offsets."""

    def __init__(
        self, training: Network, labels: Array, network: Network, numbers: Array, outcomes: Outcomes
    ) -> None:
        self._is_edge, bounds = (
            outcomes.counts[:, 0] > 0,
            np.array([outcomes.lower, outcomes.upper]),
        )
        weights = training.family.weights(training.entries.amounts)
        if training.listed:
            offsets = replace(network, coefficients=training.coefficients).weights_offsets(numbers)
            weights, bounds = (
                training.adjusted_weights,
                (np.log(np.maximum(bounds, 1e-300)) - offsets).round(10),
            )
        order = np.argsort(weights)
        self._bounds, self._weights, self._directed = bounds, weights[order], training.directed
        self._rows, self._columns = (labels[ends[order]] for ends in training.ends)

    def __call__(self, term: Term) -> Array:
        """Return the chance of each dyad's class if it has an edge, and otherwise 1."""
        r, s = term.blocks
        is_own = (self._rows == r) & (self._columns == s)
        if not self._directed:
            is_own |= (self._rows == s) & (self._columns == r)
        own, pooled = (
            np.diff(np.searchsorted(each, self._bounds[:, term.at], side="right"), axis=0)[0]
            for each in (self._weights[is_own], self._weights)
        )
        imagined = _POOLED_WEIGHTS * pooled / max(len(self._weights), 1)
        return np.where(
            self._is_edge[term.at], (own + imagined) / (is_own.sum() + _POOLED_WEIGHTS), 1.0
        )
