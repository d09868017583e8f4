"""The kinds of noise that blocks would otherwise imitate. Each is one entry of `NOISES`."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import compress, product, starmap
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import betainc, gammaincc, gammaln, ndtr, xlogy

from .._families.base import Family
from .._families.counts import Poisson
from .._families.real import Hurdle
from .._families.trials import Bernoulli
from .._inference.base import Inference
from .._inference.likelihood import weights_fit
from .._inference.scoring.model import Model
from .._inference.scoring.strata import strata
from .._inference.scoring.weights import normal_scores
from .._network.dependence import are_returned, reversed_arcs
from .._network.dyads import Weights
from .._network.network import Network, Networks
from .._network.totals import with_family
from .._regression.glm import Factors, aliased_covariates
from .._runtime.types import Array
from .._statistics.expected import Expected, inverse
from .._statistics.layouts import expected_at
from .._statistics.twins import excess

_TOP_RATING = 10
_CLEARLY_LESS = 0.8  # as a share of Poisson's variance; blocks that were found take a little of it
LEVEL = 0.001  # so that a true model seldom gets a wider family than it needs
# Blocks can be fitted to a noise, and hide it. So those that explain it away must pass at:
_BELIEVED = 0.05
_FAINT_DEPENDENCE = 0.2  # as a log-odds ratio or a correlation. Less makes no blocks.
_VARIANCES = 2.0 ** np.arange(-9, 3, 0.5)  # that are tried
_CORRELATIONS = 0.01, 0.5, 0.8, 0.95, 0.99
_NEWTON_STEPS = 12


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
    if is_mutual.sum() < 20 or not len(scores := _scores_of_weights(network)):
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
    if not len(scores := _scores_of_weights(network)):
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


def _scores_of_weights(network: Network) -> Array:
    """Return each edge's normal score, or none if all weights are equal."""
    scores = normal_scores(Weights(network.dyads, network.entries, network.coefficients[1]))
    return scores[0].copy() if len(scores) else np.zeros(0)


class Trial(Protocol):
    """Networks under some families. Their blocks are sought when they are first asked for."""

    @property
    def networks(self) -> Networks: ...
    @property
    def search(self) -> Inference: ...
    @property
    def labels(self) -> Array: ...


class Noise(NamedTuple):
    name: str
    finding: Callable[[Network], str]  # in the user's terms
    could_have: Callable[[Network], bool]  # given the network under the simplest family
    switched_on: Callable[[Family], Family]
    pvalue: Callable[[Network, Array], float]  # given a network that does not allow for it
    # Takes this entry, trials without it and with it, and which networks are in question.
    is_needed: Callable[["Noise", Trial, Trial, list[bool]], list[bool]]

    def shows(
        self, networks: Networks, labels: Array, asked: list[bool], level: float = LEVEL
    ) -> list[bool]:
        each = zip(networks.at(labels), asked, strict=True)
        return [is_asked and self.pvalue(*own) < level for own, is_asked in each]


def _could_be_bursty(network: Network) -> bool:
    return network.family.urn.is_poisson and network.entries.amounts.max(initial=0) > 1


def _with_any_weights(family: Family) -> Family:
    if isinstance(family, Hurdle):
        return family
    return Hurdle(family.degree_corrected, "mean")


def _needs_bursts(bursts: Noise, without: Trial, with_it: Trial, asked: list[bool]) -> list[bool]:
    """Blocks that a hurdle model misses look like bursts, so the counts' own blocks judge.

    But very many blocks can hide bursts. They are believed only if the counts vary neither too much
    nor too little at them, and are likelier than under a hurdle model.
    """
    if without is with_it:  # another noise needs a hurdle model anyway
        return _shows_at_its_blocks(bursts, without, with_it, asked)
    counts, labels = without.networks, without.labels
    if labels.max() + 1 <= np.sqrt(counts.n):
        return bursts.shows(counts, labels, asked)
    bar = log_evidence_of_values(with_it.networks, with_it.labels)
    # A quick search can find too few of so many. A full one makes up about a nat for each node.
    if log_evidence_of_values(counts, labels) > bar - counts.n:
        labels = without.search.fit(None).labels
        pvalues = [pvalues_of_counts(*own) for own in compress(counts.at(labels), asked)]
        do_fit = all(more >= LEVEL and less > _BELIEVED for more, less in pvalues)
        if do_fit and log_evidence_of_values(counts, labels) > bar:
            return [False] * len(asked)
    return bursts.shows(counts, with_it.labels, asked)


def _could_have_hubs(network: Network) -> bool:
    if not network.family.takes_numbers:
        return False
    if network.family.is_real and len(network.entries.dyads) == network.n_dyads:
        return False  # every pair has an edge
    # Propensities would leave nothing of a covariate that is a node's own, such as its size.
    return not (
        network.covariate_names and aliased_covariates(network, network.node_sides, True).any()
    )


def _with_degrees(family: Family) -> Family:
    return family.with_degrees() or Hurdle(True, "mean")


def _needs_hubs(hubs: Noise, without: Trial, with_it: Trial, asked: list[bool]) -> list[bool]:
    """Spare blocks hide hubs, so the corrected fit's judge.

    But blocks that differ in degree, such as a core and a periphery, look like hubs there. They are
    believed if they leave no hubs, and are clearly likelier than the corrected fit's.
    """
    plain, corrected = without.networks, with_it.networks
    shown = hubs.shows(plain, with_it.labels, asked)
    if not any(shown) or any(hubs.shows(plain, without.labels, shown, _BELIEVED)):
        return shown
    # A fit's blocks can be so faint that none are likelier.
    bar = max(log_evidence_of_edges(corrected, each) for each in (with_it.labels, plain.node_sides))
    if log_evidence_of_edges(corrected, without.labels) < bar - np.log(LEVEL):
        return shown
    return [False] * len(asked)


def _shows_at_its_blocks(
    noise: Noise, without: Trial, with_it: Trial, asked: list[bool]
) -> list[bool]:
    return noise.shows(without.networks, with_it.labels, asked)


def _with_option(option: str, family: Family) -> Family:
    """Counts have no such option, so they become the weights of a hurdle model."""
    changes: dict[str, Any] = {option: True}
    return replace(
        family if isinstance(family, Bernoulli) else _with_any_weights(family), **changes
    )


def _could_be_mutual(network: Network) -> bool:
    is_possible = network.directed and network.family.takes_numbers and not network.listed
    return is_possible and pvalue_of_mutual_ties(network, network.node_sides) < _BELIEVED


def _could_persist(network: Network) -> bool:
    is_possible = network.past is not None and not network.listed
    return is_possible and pvalue_of_persistence(network, network.node_sides) < _BELIEVED


def _could_be_strong(network: Network) -> bool:
    has_weights = network.family.is_real or _could_be_bursty(network)
    return has_weights and pvalue_of_strengths(network, network.node_sides) < _BELIEVED


def _with_strengths(family: Family) -> Family:
    """Poisson counts have them in their degrees."""
    return replace(family, strength_corrected=True) if isinstance(family, Hurdle) else family


def _needs_strengths(noise: Noise, without: Trial, with_it: Trial, asked: list[bool]) -> list[bool]:
    """As for hubs: blocks whose weights differ in size look like strong nodes."""
    plain = without.networks
    asked = [flag and each.family.is_real for flag, each in zip(asked, plain.each, strict=True)]
    shown = noise.shows(plain, with_it.labels, asked) if any(asked) else asked
    if not any(shown) or any(noise.shows(plain, without.labels, shown, _BELIEVED)):
        return shown

    def evidence(labels: Array) -> float:
        weighted = [each for each in plain.at(labels) if each[0].family.is_real]
        return log_evidence_of_edges(plain, labels) + sum(
            starmap(log_evidence_of_weights, weighted)
        )

    if evidence(without.labels) < evidence(with_it.labels) - np.log(LEVEL):
        return shown
    return [False] * len(asked)


def _on_mutual_ties(network: Network) -> str:
    share = are_returned(network.dyads, network.entries.dyads).mean()
    is_scarce = share < len(network.entries.dyads) / network.n_dyads
    return f"{'only ' if is_scarce else ''}{share:.0%} of ties are returned"


def _on_persistence(network: Network) -> str:
    assert network.past is not None
    earlier = np.append(network.past.tied_last, network.past.tied_earlier)
    return f"{np.isin(network.entries.dyads, earlier).mean():.0%} of ties were there before"


MUTUAL = Noise(
    "mutual ties",
    _on_mutual_ties,
    _could_be_mutual,
    partial(_with_option, "reciprocity"),
    pvalue_of_mutual_ties,
    _shows_at_its_blocks,
)
PERSISTENCE = Noise(
    "lasting ties",
    _on_persistence,
    _could_persist,
    partial(_with_option, "persistence"),
    pvalue_of_persistence,
    _shows_at_its_blocks,
)
STRENGTHS = Noise(
    "strong nodes",
    lambda _: "some nodes have larger weights on all their edges",
    _could_be_strong,
    _with_strengths,
    pvalue_of_strengths,
    _needs_strengths,
)
BURSTS = Noise(
    "bursts",
    lambda _: "values come in bursts or are ratings, unlike Poisson counts",
    _could_be_bursty,
    _with_any_weights,
    pvalue_of_bursts,
    _needs_bursts,
)
HUBS = Noise(
    "hubs",
    lambda _: "some nodes have many more ties than others",
    _could_have_hubs,
    _with_degrees,
    pvalue_of_hubs,
    _needs_hubs,
)
# In the order in which they are decided. All but bursts and hubs are sought only if they show with
# no blocks, which spares most networks a search.
NOISES = (MUTUAL, PERSISTENCE, BURSTS, STRENGTHS, HUBS)


def _log_posterior(networks: Networks, labels: Array) -> float:
    rng = np.random.default_rng(0)  # a score draws nothing
    return Model(networks).chain(labels, True, rng).score


def log_evidence_of_values(networks: Networks, labels: Array) -> float:
    """Return that of whole numbers, on one scale for Poisson counts and for a hurdle model."""
    total = log_evidence_of_edges(networks, labels)
    for network, own in networks.at(labels):
        first, *nested = network.scored_parts
        total += first.family.log_base(first.entries, first.n_dyads)
        if nested and len(weights := network.family.weights(network.entries.amounts)):
            total += _under_any_law(weights) + log_evidence_of_weights(network, own)
    return total


def log_evidence_of_weights(network: Network, labels: Array) -> float:
    """Integrate out the block pairs' laws, and any strengths of the nodes, each as if by itself."""
    evidence = weights_fit(*network.scored_parts[1:], labels).log_evidence()
    if not len(scores := _scores_of_weights(network)):
        return evidence
    factors = Factors.of(labels, *network.ends, network.directed, True)
    residuals = factors.within_pairs(np.ones(len(scores)), scores)
    nodes = factors.levels[1:].ravel()
    sums = np.bincount(nodes, np.tile(residuals / (residuals.std() or 1), 2))
    shrunk = _VARIANCES[:, None] / (1 + _VARIANCES[:, None] * np.bincount(nodes))
    explained = np.minimum(shrunk @ sums**2 / len(scores), 0.99)  # as a share of the squares
    gains = (
        np.log(shrunk / _VARIANCES[:, None]).sum(axis=1) - len(scores) * np.log1p(-explained)
    ) / 2
    return evidence + max(float(gains.max()), 0.0)


def _under_any_law(counts: Array) -> float:
    """Put them in classes that double in width, and integrate out the classes' shares."""
    classes = np.log2(np.maximum(counts, 1)).astype(np.int64)
    sizes = np.bincount(classes)
    of_classes = gammaln(sizes + 1).sum() + gammaln(len(sizes)) - gammaln(sizes.sum() + len(sizes))
    return float(of_classes - np.log(2) * classes.sum())


def log_evidence_of_edges(networks: Networks, labels: Array) -> float:
    """Integrate out the nodes' propensities.

    A corrected fit takes no evidence from degrees, and a plain one takes every difference in degree
    for a block. Here each block's log-propensities are normal, with a spread that the data choose.
    A node has one for each direction in each network, and the data also say how alike those are.

    Weights are left out. Hubs often have large ones, which blocks by degree would imitate.
    """
    edges = networks.holding([each.scored_parts[0] for each in networks.each])
    edges = strata(edges)
    tables = []
    for member in edges.members:
        if member.network.family.degree_corrected:
            own = _as_poisson_counts(member.network, member.labels(labels))
            tables.append(np.zeros((*own.shape[:2], networks.n)))
            tables[-1][..., member.places] = own
    if not tables:
        return _log_posterior(edges, labels)
    counts, exposures = np.concatenate(tables, axis=1)
    priors = product(_VARIANCES, _CORRELATIONS if len(counts) > 1 else _CORRELATIONS[:1])
    return _log_posterior(edges, labels) + max(
        _price(labels, counts, exposures, variance * shared, variance * (1 - shared))
        for variance, shared in priors
    )


def _as_poisson_counts(network: Network, labels: Array) -> Array:
    """Return counts and exposures, directions × nodes, that say as much as the degrees do.

    Their ratio is a node's fitted propensity, and its count is the likelihood's curvature there.
    """
    expected = expected_at(network, labels)
    fiber, logs = expected.fiber, expected.log_factors()[0]
    groups, is_empty = fiber.by_node(fiber.group), fiber.by_node(fiber.degree) == 0
    counts = fiber.by_node(expected.by_cell(expected.channels[0].variance).sum(axis=0))
    n_dyads = fiber.by_node(expected.dyads_by_cell.sum(axis=0))
    is_fitted, exposures = np.isfinite(logs) & (counts > 1e-6), np.zeros(logs.shape)
    for group in np.unique(groups[is_fitted]):
        own, empty = is_fitted & (groups == group), is_empty & (groups == group)
        exposures[own] = counts[own] * np.exp(np.median(logs[own]) - logs[own])
        # A node with no edge had as many chances as the others of its block.
        exposures[empty] = np.median(exposures[own] / n_dyads[own]) * n_dyads[empty]
    return np.array([counts * is_fitted, exposures])


def _price(labels: Array, counts: Array, exposures: Array, shared: float, own: float) -> float:
    """Return the integrated log-likelihood less the maximised one, by Laplace's method.

    A log-propensity is its block's centre, plus its node's level with the variance `shared`, plus
    a deviation with the variance `own`.
    """

    def by_block(table: Array) -> Array:
        return np.array([np.bincount(labels, row) for row in table])

    logs, levels = np.log((counts + 0.5) / (exposures + 0.5)), np.zeros(len(labels))
    for _ in range(_NEWTON_STEPS):
        means = exposures * np.exp(logs)
        estimates = logs - 1 + np.divide(counts, means, out=np.ones(means.shape), where=means > 0)
        precisions = means / (1 + own * means)
        of_centres = by_block(precisions)
        centres = (by_block(precisions * (estimates - levels)) / (of_centres + 1e-12))[:, labels]
        of_levels = 1 + shared * precisions.sum(axis=0)
        levels = shared * (precisions * (estimates - centres)).sum(axis=0) / of_levels
        drifts = (np.bincount(labels, levels) / np.bincount(labels))[labels]
        centres, levels = centres + drifts, levels - drifts  # which they would only creep to
        deviations = own * precisions * (estimates - centres - levels)
        logs = logs + np.minimum(centres + levels + deviations - logs, 1)  # more would overshoot
    means = exposures * np.exp(logs)
    lost = xlogy(counts, means) - means - (xlogy(counts, counts) - counts)
    prices = (deviations**2 / own + np.log1p(own * means)).sum()
    prices += (levels**2 / shared + np.log(of_levels)).sum()
    # The search takes the blocks' centres as given. Here each is standard normal.
    prices += (1 + np.log1p(of_centres))[of_centres > 0].sum()
    prices -= np.log(np.bincount(labels, of_levels) / np.bincount(labels)).sum()
    return float(lost.sum() - prices / 2)
