"""Does a noise show at given blocks? One quick test for each."""

import math

import numpy as np
from scipy.special import betainc, gammaincc, ndtr

from .._families.counts import Poisson
from .._inference.scoring.weights import normal_scores
from .._network.dependence import are_returned, reversed_arcs
from .._network.dyads import Weights
from .._network.network import Network
from .._network.totals import with_family
from .._regression.glm import Factors
from .._runtime.types import Array
from .._statistics.expected import Expected, inverse
from .._statistics.layouts import expected_at
from .._statistics.twins import excess

_TOP_RATING = 10
_CLEARLY_LESS = 0.8  # as a share of Poisson's variance; blocks that were found take a little of it
_FAINT_DEPENDENCE = 0.2  # as a log-odds ratio or a correlation. Less makes no blocks.


def pvalue_of_hubs(plain: Network, labels: Array) -> float:
    """Test the degrees of a family with no correction, by their chi-square."""
    expected = expected_at(plain.scored_parts[0], labels)
    fiber, channel = expected.fiber, expected.channels[0]
    tails, heads, amounts = (part[0] for part in fiber.observed[:3])
    degrees = np.bincount(np.append(tails, heads), np.tile(amounts, 2), fiber.n_ports)
    means, variances = (
        expected.by_cell(table).sum(axis=0) for table in (channel.mean, channel.variance)
    )
    is_free = variances > 1e-9
    freedom = is_free.sum() - len(np.unique(fiber.group[is_free]))
    if freedom < 1:
        return 1.0
    precisions = 1 / variances[is_free]
    chi2 = (degrees - means)[is_free] ** 2 @ precisions
    # These cumulants are those of Poisson degrees. Small ones make the tail longer than χ²'s.
    variance = 2 * freedom + precisions.sum()
    third = 8 * freedom + (22 * precisions + precisions**2).sum()
    return _upper_tail(chi2 - freedom, variance, third)


def pvalue_of_bursts(network: Network, labels: Array) -> float:
    too_much, too_little = pvalues_of_counts(network, labels)
    # Too little variance makes up no blocks. But it marks ratings, whose blocks it would hide.
    return min(too_much, too_little) if network.entries.amounts.max() <= _TOP_RATING else too_much


def pvalues_of_counts(network: Network, labels: Array) -> tuple[float, float]:
    """Test whether they vary more than corrected Poisson counts do, and whether they vary less.

    Each shows in their squares, or in too few or too many edges for their total.
    """
    expected = expected_at(with_family(network, Poisson(True)), labels)
    fiber, means = expected.fiber, expected.channels[0].mean
    # With these weights, neither a few large means nor the many tiny ones decide the sum.
    weights = 1 / (1 + means)
    squares, n_edges = expected.squares(fiber.observed, expected.channels[0], weights)[:, 0]
    tails, heads, amounts = (part[0] for part in fiber.observed[:3])
    # A Poisson count is its own variance, but for what the fitted parameters take of that.
    usual = amounts @ expected.look_up(weights, tails, heads) - _fitted_away(expected, weights)
    variance = 2 * expected.total((weights * means) ** 2)
    if not variance:
        return 1.0, 1.0
    third = expected.total(weights**3 * (4 * means**2 + 8 * means**3))
    empty = np.exp(-means)
    spread = math.sqrt(expected.total(empty * (1 - empty)) + 1)
    of_edges = (n_edges - expected.total(1 - empty)) / spread
    too_much = min(_upper_tail(squares - usual, variance, third), ndtr(of_edges))
    of_squares = (squares - usual) / math.sqrt(variance) if squares < _CLEARLY_LESS * usual else 0
    return float(too_much), float(ndtr(min(of_squares, -of_edges)))


def _fitted_away(expected: Expected, weights: Array) -> float:
    """Return Σ weight × mean × leverage.

    Given its nodes' degrees d, its blocks' D and its block pair's total T, a count y has
    E y(y − 1) = μ² (1 − 1/d_u)(1 − 1/d_v)(1 − 1/T) / ((1 − 1/D_r)(1 − 1/D_s)), or nearly.
    """
    fiber = expected.fiber
    table = weights * expected.channels[0].mean ** 2
    by_port, of_nodes = expected.by_cell(table).sum(axis=0), inverse(fiber.degree)
    of_blocks = inverse(np.bincount(fiber.group, fiber.degree))[fiber.group]
    of_pairs = expected.total(table * expected.by_pair(inverse(fiber.totals[0])))
    of_both = of_nodes @ expected.product(table, of_nodes) / 2
    return float(by_port @ (of_nodes - of_blocks) + of_pairs - of_both)


def _upper_tail(excess: float, variance: float, third: float) -> float:
    """Return the chance of so much above the mean, under the gamma law with these cumulants."""
    scale = third / (2 * variance)
    shape = variance / scale**2
    return float(gammaincc(shape, max(shape + excess / scale, 0)))


def pvalue_of_mutual_ties(network: Network, labels: Array) -> float:
    """Test whether arcs are returned too often or too seldom, or with too similar a weight."""
    found = excess(network, labels, "reciprocity")
    of_edges = 2 * ndtr(-abs(found.zscore)) if abs(found.log_odds) > _FAINT_DEPENDENCE else 1.0
    arcs = network.entries.dyads
    is_mutual = are_returned(network.dyads, arcs)
    if is_mutual.sum() < 20 or not len(scores := scores_of_weights(network)):
        return float(of_edges)
    Factors.of(labels, *network.ends, True, of_nodes=True).absorb(np.ones(len(scores)), scores)
    twins = np.searchsorted(arcs, reversed_arcs(network.dyads, arcs[is_mutual]))
    products = scores[is_mutual] * scores[twins]
    if products.sum() <= _FAINT_DEPENDENCE * (scores[is_mutual] ** 2).sum() + 1e-6:
        return float(of_edges)
    return float(min(of_edges, ndtr(-products.sum() / np.sqrt(2 * products @ products))))


def pvalue_of_persistence(network: Network, labels: Array) -> float:
    """Test whether pairs that were tied in any earlier network are tied too often."""
    found = excess(network, labels, "persistence")
    return float(ndtr(-found.zscore)) if found.log_odds > _FAINT_DEPENDENCE else 1.0


def pvalue_of_strengths(network: Network, labels: Array) -> float:
    """Test the nodes' effects on the weights' normal scores, by Fisher's F.

    Hubs often have large weights. A slope on the degrees shows that where blocks by degree hide it.
    """
    if not len(scores := scores_of_weights(network)):
        return 1.0
    factors, ones = Factors.of(labels, *network.ends, network.directed, True), np.ones(len(scores))
    within = factors.within_pairs(ones, scores)
    log_degrees = np.log(factors.sums(ones)[factors.levels[1:]]).sum(axis=0)
    log_degrees, before = factors.within_pairs(ones, log_degrees), within @ within
    factors.absorb(ones, scores)
    tails, heads = network.ends
    ports = np.unique(np.append(tails, heads + network.n * network.directed))
    of_nodes = len(ports) - len(np.unique(labels[ports % network.n] * 2 + ports // network.n))
    left, after = len(scores) - len(np.unique(factors.levels[0])) - of_nodes, scores @ scores
    if min(of_nodes, left) < 1 or before < 1e-6:
        return 1.0
    by_degrees = (log_degrees @ within) ** 2 / (log_degrees @ log_degrees + 1e-9)
    of_any = betainc(left / 2, of_nodes / 2, min(after / before, 1))
    of_slope = betainc((left + of_nodes - 1) / 2, 0.5, max(1 - by_degrees / before, 0))
    return float(min(2 * of_any, 2 * of_slope, 1))


def scores_of_weights(network: Network) -> Array:
    """Return each edge's normal score, or none if all weights are equal."""
    scores = normal_scores(Weights(network.dyads, network.entries, network.coefficients[1]))
    return scores[0].copy() if len(scores) else np.zeros(0)
