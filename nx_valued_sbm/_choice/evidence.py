"""The evidence for a partition, on a scale that holds across families."""

from itertools import product

import numpy as np
from scipy.special import gammaln, xlogy

from .._inference.likelihood import weights_fit
from .._inference.scoring.model import Model
from .._inference.scoring.strata import strata
from .._network.network import Network, Networks
from .._regression.glm import Factors
from .._runtime.types import Array
from .._statistics.layouts import expected_at
from .symptoms import scores_of_weights

_VARIANCES = 2.0 ** np.arange(-9, 3, 0.5)  # that are tried
_CORRELATIONS = 0.01, 0.5, 0.8, 0.95, 0.99
_NEWTON_STEPS = 12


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
    if not len(scores := scores_of_weights(network)):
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
