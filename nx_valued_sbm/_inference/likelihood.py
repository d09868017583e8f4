"""A partition's complete-data log-likelihood and its ICL."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from .._fiber.contents import Listing
from .._network.dependence import are_returned, held_dyads, without_dyads
from .._network.dyads import Weights
from .._network.network import Network, Networks
from .._network.totals import BlockTotals, block_totals, fitted_at
from .._runtime.types import Array
from .._statistics.expected import Expected
from .._statistics.layouts import expected_at
from .scoring.scores import pair_scores, scoring_for
from .scoring.strata import needs_strata, strata
from .scoring.weights import ClassesFit, WeightsFit, classes_of


class Quality(NamedTuple):
    log_likelihood: float
    icl: float  # higher is better


def quality(networks: Networks, labels: Array, expected: Expected | None = None) -> Quality:
    """Score a partition under each family's own likelihood.

    For one network, `expected` saves fitting it again.
    """
    each = networks.at(labels)
    networks = networks.holding(
        [
            replace(one, strengths_at=own) if one.family.strength_corrected else one
            for one, own in each
        ]
    )
    by_network = [
        _of_values(*each, None if needs_strata(networks) else expected)
        for each in strata(networks).at(labels)
    ]
    likelihood, icl = np.sum(by_network, axis=0) + sum(
        _of_exclusion(*each) for each in networks.at(labels)
    )
    sizes, sides = np.bincount(labels), networks.block_sides(labels)
    side_sizes = np.bincount(sides, sizes)
    of_shares = xlogy(sizes, sizes / side_sizes[sides]).sum()
    penalty = (np.bincount(sides) - 1) @ np.log(side_sizes) / 2
    return Quality(float(likelihood + of_shares), float(icl + of_shares - penalty))


def _of_exclusion(network: Network, labels: Array) -> float:
    """Return what a pair gains from having at most one one-way arc, where its strata take two.

    That makes the likelihood of plain reciprocity exact. With degrees it has no closed form.
    """
    if not network.family.reciprocity or network.family.degree_corrected:
        return 0.0
    free = without_dyads(network, held_dyads(network))
    arcs = free.entries.dyads
    one_way = without_dyads(free, arcs[are_returned(free.dyads, arcs)])
    slots, there = (
        one_way.dyads.count_between(labels),
        one_way.dyads.sum_between(labels, one_way.ends),
    )
    sizes, empty = np.maximum(slots, 1), slots - there - there.T
    return float((xlogy(empty, empty / sizes) / 2 - xlogy(slots - there, 1 - there / sizes)).sum())


def _of_values(network: Network, labels: Array, expected: Expected | None) -> Quality:
    if not (network.family.degree_corrected or network.listed):
        return _closed_form_quality(network, labels)
    expected = expected or expected_at(
        network if network.listed else network.scored_parts[0], labels
    )
    fiber = expected.fiber
    if fiber.listing is None:
        return _quality(network, labels, fiber.block_totals, _fitted_likelihood(expected))
    likelihood = _listed_likelihood(fiber.network, fiber.listing)
    score = _quality(fiber.whole, labels, fiber.block_totals, likelihood)
    n_coefficients = sum(int((~fit.is_aliased).sum()) for fit in fiber.regressions)
    return score._replace(icl=score.icl - n_coefficients * math.log(network.n_dyads) / 2)


def _closed_form_quality(network: Network, labels: Array) -> Quality:
    network = fitted_at(network, labels)
    first = network.scored_parts[0]
    totals = block_totals(first, labels)
    by_pair = np.vstack([totals.totals[:, totals.pairs], totals.n_dyads[totals.pairs]])
    likelihood = first.family.log_base(first.entries, network.n_dyads)
    likelihood += pair_scores(scoring_for(first.family), by_pair).sum()
    return _quality(network, labels, totals, likelihood)


def _quality(network: Network, labels: Array, totals: BlockTotals, likelihood: float) -> Quality:
    """Add any real weights to the log-likelihood of the rest, and charge for the parameters."""
    family, sizes = network.family, totals.sizes
    n_parameters = totals.pairs.sum() * family.n_labels + family.estimated
    if family.degree_corrected:
        n_parameters += (network.n - len(sizes)) * (1 + network.directed)
    _, *nested = network.scored_parts
    if any(each.are_everywhere for each in nested):
        likelihood = n_parameters = 0
    icl = likelihood - n_parameters * math.log(network.n_dyads) / 2
    for each in nested:
        weights = weights_fit(each, labels)
        likelihood += weights.log_likelihood()
        icl += weights.log_evidence()
    return Quality(float(likelihood), float(icl))


def weights_fit(weights: Weights, labels: Array) -> WeightsFit | ClassesFit:
    classes = classes_of(weights)
    return WeightsFit(weights, labels) if classes is None else ClassesFit(weights, classes, labels)


def _fitted_likelihood(expected: Expected) -> float:
    """Return the log-likelihood of counts or edges at their degree-corrected means."""
    fiber, means = expected.fiber, expected.channels[0].mean
    tails, heads, amounts = (part[0] for part in fiber.observed[:3])
    own = expected.look_up(means, tails, heads)
    likelihood = xlogy(amounts, own).sum() - gammaln(amounts + 1).sum()
    if not fiber.urn.trials:
        return float(likelihood - expected.total(means))
    every, edges = (np.log1p(-np.minimum(each, 1 - 1e-15)) for each in (means, own))
    return float(likelihood + expected.total(every) - edges.sum())


def _listed_likelihood(network: Network, listing: Listing) -> float:
    values, means, sizes = network.listed_values(), listing.means, listing.sizes
    if listing.regression is None:
        return network.family.log_prob(values, means, sizes)
    # A regression's means can be too near to 0 or to all the trials, so this takes its log-rates.
    is_free = np.isfinite(listing.regression.linear)
    held, linear, sizes = values[0, is_free], listing.regression.linear[is_free], sizes[is_free]
    if network.family.urn.trials:
        ways = gammaln(sizes + 1) - gammaln(sizes - held + 1) - gammaln(held + 1)
        return float((ways + held * linear - sizes * np.logaddexp(0, linear)).sum())
    return float(held @ (linear + np.log(sizes)) - means.sum() - gammaln(values + 1).sum())
