"""The parameters at one partition: by maximum likelihood, or drawn in so that none is 0."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from ..expected.base import Expected
from ..expected.fitting import expected_at
from ..expected.rates import BlockMeans, LinearPredictor, shrunk_propensities
from ..network.compact import Network
from ..network.totals import BlockTotals, block_totals, with_no_edge
from ..runtime.types import Array


def fitted_at(network: Network, labels: Array) -> BlockMeans:
    labels = labels.astype(np.int64)
    if not (network.family.degree_corrected or network.covariate_names):
        return _plain(network.parts[0], labels, block_totals(network.parts[0], labels))
    expected = expected_at(network, labels)
    return with_no_empty_node(fitted_rates(expected, labels), expected)


def fitted_rates(expected: Expected, labels: Array) -> BlockMeans:
    """Each block's propensities have the mean 1. Odds are unbounded, so theirs is a median."""
    fiber = expected.fiber
    network, sums, trials = fiber.network, fiber.block_totals, fiber.urn.trials
    if not (network.family.degree_corrected or fiber.regressions):
        return _plain(network, labels, sums)
    logs, table = expected.log_factors()
    if network.family.degree_corrected:
        degrees, n_dyads = _degrees(expected), fiber.by_node(expected.dyads_by_cell.sum(axis=0))
        is_finite = (degrees > 0) & ((degrees < n_dyads) | (not trials))
        typical = np.zeros((len(logs), fiber.k))
        for block, members in enumerate(np.split(labels.argsort(), sums.sizes.cumsum()[:-1])):
            for direction, own in enumerate(logs[:, members]):
                if len(own := own[is_finite[direction, members]]):
                    log_mean = logsumexp(own) - np.log(
                        np.count_nonzero(n_dyads[direction, members])
                    )
                    typical[direction, block] = np.median(own) if trials else log_mean
        logs = np.where(n_dyads > 0, logs - typical[:, labels], 0.0)
        table = table + np.add.outer(typical[0], typical[-1])
    table = np.where(sums.n_dyads, table, np.nan)
    return LinearPredictor(labels, table, logs, fiber.whole.coefficients[0], trials)


def with_no_empty_node(rates: BlockMeans, expected: Expected) -> BlockMeans:
    """Give a node that was observed to have no edge the propensity for about half of one."""
    if not (isinstance(rates, LinearPredictor) and expected.fiber.family.degree_corrected):
        return rates
    degrees, usual = _degrees(expected), _usual_degrees(expected)
    logs = np.where(degrees > 0, rates.log_propensities, np.log(0.5 / (usual + 0.5)))
    return replace(rates, log_propensities=logs)


def smoothed_rates(expected: Expected, labels: Array) -> BlockMeans:
    """Give each block pair half an edge more, and draw the propensities towards their block's."""
    fiber, fitted = expected.fiber, fitted_rates(expected, labels)
    sums, trials = fiber.block_totals, fiber.urn.trials
    totals = np.moveaxis(with_no_edge(fiber.network, sums), 0, -1)
    # A block pair with no observed dyad is taken to be like the rest.
    exposure = np.where(sums.n_dyads, sums.exposure, sums.exposure.sum())[..., None]
    totals = np.where(sums.n_dyads[..., None], totals, totals.sum(axis=(0, 1)))
    smoothed = totals + 0.5
    if not isinstance(fitted, LinearPredictor):
        shares = trials * smoothed / smoothed.sum(axis=2, keepdims=True)
        return BlockMeans(labels, shares if trials else smoothed / exposure)

    # The fitted rates move as the block pairs' own do. Where there is none, those stand in.
    is_fitted = (totals.min(axis=2) > 0) & np.isfinite(fitted.table)
    ours, raw = (
        np.log(each[..., 0] / (each[..., 1] if trials else exposure[..., 0]))
        for each in (smoothed, np.where(is_fitted[..., None], totals, smoothed))
    )
    fitted = replace(fitted, table=np.where(is_fitted, fitted.table + ours - raw, ours))
    if not fiber.family.degree_corrected:
        return fitted
    means = _usual_means(expected)
    variances = fiber.by_node(expected.by_cell(fiber.family.variance(means, means)).sum(axis=0))
    by_node = _degrees(expected), _usual_degrees(expected), np.maximum(variances, 0)
    return replace(
        fitted, log_propensities=shrunk_propensities(fitted.log_propensities, labels, *by_node)
    )


def _plain(network: Network, labels: Array, sums: BlockTotals) -> BlockMeans:
    means = with_no_edge(network, sums) / np.where(sums.n_dyads, sums.exposure, np.nan)
    return BlockMeans(labels, np.moveaxis(means, 0, -1))


def _degrees(expected: Expected) -> Array:
    return expected.fiber.by_node(expected.fiber.degree)


def _usual_means(expected: Expected) -> Array:
    """Return the table of means that the blocks alone give."""
    fiber, sums = expected.fiber, expected.fiber.block_totals
    means = expected.by_pair(sums.means[0][sums.pairs])
    return means * fiber.listing.dyads.exposure if fiber.listing else means


def _usual_degrees(expected: Expected) -> Array:
    return expected.fiber.by_node(expected.by_cell(_usual_means(expected)).sum(axis=0))
