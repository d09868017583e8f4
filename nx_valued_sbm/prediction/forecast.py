"""The probability that a model, fitted to the other dyads, gives to what each hidden dyad holds.

Maximum likelihood would call some outcomes impossible. So latent blocks predict by their posterior
means, given ones by smoothed rates, and a trace of the baseline is mixed in.
"""

from dataclasses import replace

import numpy as np
from scipy.special import betainc, gammaincc

from ..expected.fitting import expected_at
from ..families.base import Family
from ..families.exponential import ExponentialFamily
from ..inference.base import rates_of
from ..network.compact import Network
from ..network.partitions import Partition
from ..runtime.types import Array
from .fitted import smoothed_rates
from .hiding import Fold
from .outcomes import Outcomes, exposure_of, multinomial_chances, numbers_of_labels
from .predictor import MeanPredictor

_BASELINE_SHARE = 1e-3  # so that no single dyad can decide a comparison
_POOLED_WEIGHTS = 4.0  # pseudo-counts in each block pair, from the law of all weights together


def log_chances(
    network: Network, training: Network, partition: Partition, fold: Fold, outcomes: Outcomes
) -> Array:
    """`network` gives only the hidden dyads' exposure and covariates."""
    first, *nested = network.scored_parts
    expected = expected_at(
        training if training.listed else training.scored_parts[0], partition.labels
    )
    family, fitted = expected.fiber.family, expected.fiber.whole if training.listed else training
    draws = rates_of(partition)
    predictor = MeanPredictor.of(training, draws or (smoothed_rates(expected, partition.labels),))
    ends, exposure = network.dyads.ends(fold.numbers), exposure_of(first, fold.numbers)
    covariates, chances = predictor.centred_covariates(*ends), np.zeros(len(fold.numbers))
    weights = _WeightsLaw(fitted, network, fold.numbers, outcomes) if nested else None
    for draw in predictor.draws:
        means = draw(*ends, covariates)[:, : family.n_labels] / fold.share_left
        if family.has_counts and family.takes_numbers:
            found = _of_counts(family, means[:, 0], exposure, outcomes)
        else:
            shares = means / np.maximum(means.sum(axis=1, keepdims=True), family.urn.trials)
            shares = np.column_stack([shares, np.maximum(1 - shares.sum(axis=1), 0)])
            if family.keeps_text and outcomes.are_numbers:
                found = _of_labels_as_numbers(family, shares, outcomes)
            else:
                found = multinomial_chances(outcomes.counts, shares)
        chances += (found * weights(draw.labels) if weights else found) / len(predictor.draws)
    return np.log((1 - _BASELINE_SHARE) * chances + _BASELINE_SHARE * outcomes.baseline + 1e-300)


def _of_labels_as_numbers(family: Family, shares: Array, outcomes: Outcomes) -> Array:
    numbers = numbers_of_labels(family)
    assert numbers is not None
    in_class = (outcomes.lower[:, None] < numbers) & (numbers <= outcomes.upper[:, None])
    return np.where(outcomes.counts[:, 0], (shares[:, :-1] * in_class).sum(axis=1), shares[:, -1])


def _of_counts(family: Family, means: Array, exposure: Array, outcomes: Outcomes) -> Array:
    is_edge = outcomes.counts[:, 0] > 0
    upper = np.where(is_edge, np.floor(outcomes.upper), 0)
    below = _at_most(family, means, exposure, np.floor(np.maximum(outcomes.lower, 0)))
    up_to = np.where(
        np.isinf(upper), 1.0, _at_most(family, means, exposure, np.nan_to_num(upper, posinf=0))
    )
    return np.maximum(up_to - below * is_edge, 0)


def _at_most(family: Family, means: Array, exposure: Array, values: Array) -> Array:
    urn = family.urn
    if isinstance(family, ExponentialFamily):  # it has one mean for a whole block pair
        chances = np.empty(len(means))
        for mean in np.unique(means).tolist():
            chances[means == mean] = family.distribution_function(mean, values[means == mean])
        return chances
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
        self, training: Network, network: Network, numbers: Array, outcomes: Outcomes
    ) -> None:
        self._is_edge, self._training = outcomes.counts[:, 0] > 0, training
        self._ends = network.dyads.ends(numbers[self._is_edge])
        bounds = np.array([outcomes.lower, outcomes.upper])[:, self._is_edge]
        weights = training.family.weights(training.entries.amounts)
        if training.listed:
            (seen,) = training.parts[1:]
            fitted = replace(seen, among=network.dyads)
            logs = np.log(bounds, out=np.full(bounds.shape, -np.inf), where=bounds > 0)
            weights = seen.adjusted
            bounds = (logs - fitted.offsets(numbers[self._is_edge])).round(10)
        # From here on, a weight is its place among them all, and a bound is the count up to it.
        self._places = np.argsort(np.argsort(weights))
        self._bounds = np.searchsorted(np.sort(weights), bounds, side="right")

    def __call__(self, labels: Array) -> Array:
        """Return the chance of each dyad's class if it has an edge, and otherwise 1."""
        k, n_weights = int(labels.max()) + 1, len(self._places)

        def first_keys(tails: Array, heads: Array) -> Array:
            blocks = np.array([labels[tails], labels[heads]], np.int64)
            rows, columns = blocks if self._training.directed else np.sort(blocks, axis=0)
            return (rows * k + columns) * n_weights

        keys, firsts = (
            np.sort(first_keys(*self._training.ends) + self._places),
            first_keys(*self._ends),
        )
        low, high, start, stop = np.searchsorted(
            keys, [*(firsts + self._bounds), firsts, firsts + n_weights]
        )
        pooled = _POOLED_WEIGHTS * np.diff(self._bounds, axis=0)[0] / max(n_weights, 1)
        chances = np.ones(len(self._is_edge))
        chances[self._is_edge] = (high - low + pooled) / (stop - start + _POOLED_WEIGHTS)
        return chances
