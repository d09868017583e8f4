"""The parameters at one partition, by maximum likelihood, or drawn in so that none is 0."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from ..expected.base import Expected
from ..expected.fitting import expected_at
from ..expected.rates import BlockMeans, LinearPredictor
from ..inference.objectives.objective import Objective
from ..inference.objectives.scorer import Scorer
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
        degrees, n_dyads = _degrees(expected), _observed_dyads(expected)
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
    """Give a node that was observed to have no edge the propensity for up to half of one.

    A node that would usually have u edges gets u / (2u + 1), as under a gamma prior.
    """
    if not (isinstance(rates, LinearPredictor) and expected.fiber.family.degree_corrected):
        return rates
    usual = _usual_degrees(expected)
    is_empty = (_degrees(expected) == 0) & (usual > 0)
    if not is_empty.any():
        return rates
    logs, wanted = rates.log_propensities.copy(), usual / (2 * usual + 1)
    logs[is_empty] = -np.inf
    for _ in range(2):  # the second time, such nodes also have edges with each other
        per_unit = _log_degrees_per_unit(replace(rates, log_propensities=logs), expected)
        at = is_empty & np.isfinite(per_unit)
        logs[at] = np.log(wanted[at]) - per_unit[at]
    return replace(rates, log_propensities=logs)


def _log_degrees_per_unit(rates: LinearPredictor, expected: Expected) -> Array:
    """Return log Σ rates or odds over each node's observed dyads, were its propensity 1."""
    network, labels, logs = expected.fiber.network, rates.labels, rates.log_propensities
    table = np.where(np.isnan(rates.table), -np.inf, rates.table)
    sums = np.full(logs.shape, -np.inf)
    if listed := network.listed:
        tails, heads = listed.tails, listed.heads
        linear = table[labels[tails], labels[heads]] + np.log(listed.exposure)
        linear += rates.coefficients @ listed.covariates
        np.logaddexp.at(sums[0], tails, linear + logs[-1, heads])
        np.logaddexp.at(sums[-1], heads, linear + logs[0, tails])
        return sums
    for direction, by_pair in enumerate([table, table.T][: len(logs)]):
        masses = np.full(len(table), -np.inf)
        np.logaddexp.at(masses, labels, logs[-1 - direction])
        sums[direction] = np.logaddexp.reduce(by_pair + masses, axis=1)[labels]
    # Those sums are over all dyads, of which a node's missing ones are taken to be typical.
    sides = network.node_sides
    n_dyads = np.bincount(sides)[::-1][sides] - (network.sides is None)
    with np.errstate(divide="ignore"):
        return sums + np.log(_observed_dyads(expected) / n_dyads)


def _observed_dyads(expected: Expected) -> Array:
    return expected.fiber.by_node(expected.dyads_by_cell.sum(axis=0))


def smoothed_rates(expected: Expected, labels: Array) -> BlockMeans:
    """Give each block pair half an edge more. With degrees, take the posterior means."""
    if expected.fiber.family.degree_corrected:
        scorer = Scorer(Objective(expected.fiber.whole))
        chain = scorer.chain(labels, True, np.random.default_rng(0))  # it draws nothing
        chain.fitted_propensities()
        return chain.rates()[0]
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
    return replace(fitted, table=np.where(is_fitted, fitted.table + ours - raw, ours))


def _plain(network: Network, labels: Array, sums: BlockTotals) -> BlockMeans:
    means = with_no_edge(network, sums) / np.where(sums.n_dyads, sums.exposure, np.nan)
    return BlockMeans(labels, np.moveaxis(means, 0, -1))


def _degrees(expected: Expected) -> Array:
    return expected.fiber.by_node(expected.fiber.degree)


def _usual_degrees(expected: Expected) -> Array:
    """Return the degrees that the blocks alone give."""
    fiber, sums = expected.fiber, expected.fiber.block_totals
    means = expected.by_pair(sums.means[0][sums.pairs])
    if fiber.listing:
        means = means * fiber.listing.dyads.exposure
    return fiber.by_node(expected.by_cell(means).sum(axis=0))
