"""A partition's posterior with the nodes' propensities integrated out.

A degree-corrected fit takes no evidence from degrees, and a plain one takes every difference in
degree for a block. Here each block's log-propensities are normal, with a spread that the data
choose, so that the partitions of both can be compared.
"""

import numpy as np
from scipy.special import xlogy

from ..expected.fitting import expected_at
from ..inference.objectives.objective import Objective
from ..inference.objectives.scorer import Scorer
from ..network.compact import Network, Networks
from ..runtime.types import Array

_SPREADS = 2.0 ** np.arange(-5, 2, 0.25)  # the standard deviations that are tried
_NEWTON_STEPS = 12


def log_evidence(networks: Networks, labels: Array) -> float:
    """Weights are left out. Hubs often have large ones, which blocks by degree would imitate."""
    corrected = networks.holding([each.scored_parts[0] for each in networks.each])
    rng = np.random.default_rng(0)  # a score draws nothing
    score = Scorer(Objective(corrected)).chain(labels, True, rng).score
    for network, own in corrected.at(labels):
        if network.family.degree_corrected:
            counts = _as_poisson_counts(network, own)
            score += max(_price_of_propensities(*counts, spread) for spread in _SPREADS)
    return score


def _as_poisson_counts(network: Network, labels: Array) -> tuple[Array, Array, Array]:
    """Return for each node a group, a count and an exposure, which say as much as its degree does.

    Their ratio is its fitted propensity, and the count is the curvature of the likelihood there.
    """
    expected = expected_at(network, labels)
    fiber, logs = expected.fiber, expected.log_factors()[0].ravel()
    groups, counts, n_dyads = (
        fiber.by_node(each).ravel()
        for each in (
            fiber.group,
            expected.by_cell(expected.channels[0].variance).sum(axis=0),
            expected.dyads_by_cell.sum(axis=0),
        )
    )
    is_fitted = np.isfinite(logs) & (counts > 1e-6)
    exposures = np.zeros(len(logs))
    for group in np.unique(groups[is_fitted]):
        own = is_fitted & (groups == group)
        exposures[own] = counts[own] * np.exp(np.median(logs[own]) - logs[own])
        # A node with no edge had as many chances as the others of its block.
        is_empty = (groups == group) & (fiber.by_node(fiber.degree).ravel() == 0)
        exposures[is_empty] = np.median(exposures[own] / n_dyads[own]) * n_dyads[is_empty]
    is_kept = exposures > 0
    groups = np.unique(groups[is_kept], return_inverse=True)[1]
    return groups, (counts * is_fitted)[is_kept], exposures[is_kept]


def _price_of_propensities(groups: Array, counts: Array, exposures: Array, spread: float) -> float:
    """Return the integrated log-likelihood less the maximised one, by Laplace's method."""
    logs, variance = np.log((counts + 0.5) / (exposures + 0.5)), spread**2
    for _ in range(_NEWTON_STEPS):  # in the log-propensities and their groups' centres together
        means = exposures * np.exp(logs)
        estimates, precisions = logs + counts / means - 1, means / (1 + variance * means)
        centres = (np.bincount(groups, precisions * estimates) / np.bincount(groups, precisions))[
            groups
        ]
        step = centres + variance * precisions * (estimates - centres) - logs
        logs = logs + np.minimum(step, 1)  # a longer step would overshoot
    means = exposures * np.exp(logs)
    lost = xlogy(counts, means) - means - (xlogy(counts, counts) - counts)
    of_nodes = lost - (logs - centres) ** 2 / (2 * variance) - np.log1p(variance * means) / 2
    # The search takes each block's mean propensity as given. Here its logarithm is N(0, 1).
    of_centres = -(1 + np.log1p(np.bincount(groups, precisions))) / 2
    return float(of_nodes.sum() + of_centres.sum())
