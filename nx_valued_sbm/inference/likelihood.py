"""A partition's complete-data log-likelihood and its ICL."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from ..network.compact import Network
from ..network.totals import block_totals, fitted_at
from ..runtime.types import Array
from .scores import pair_scores, scoring_for


class Quality(NamedTuple):
    log_likelihood: float
    icl: float  # higher is better


def quality(network: Network, labels: Array) -> Quality:
    network = fitted_at(network, labels).working
    family, totals = network.family, block_totals(network, labels)
    sizes, sides = totals.sizes, network.block_sides(labels)
    side_sizes = np.bincount(sides, sizes)
    likelihood = xlogy(sizes, sizes / side_sizes[sides]).sum()
    penalty = (np.bincount(sides) - 1) @ np.log(side_sizes)
    n_parameters = totals.pairs.sum() * family.n_labels + family.estimated

    n_dyads = totals.n_dyads.astype(np.float64)
    if family.degree_corrected:
        if network.sides is None:  # this likelihood counts a node's dyad with itself
            n_dyads += np.diag(sizes) / (1 if network.directed else 2)
        likelihood += _degree_terms(network, labels, sizes)
        n_parameters += (network.n - len(sizes)) * (1 + network.directed)
    else:
        likelihood += family.log_base(network.entries, network.n_dyads)
    by_pair = totals.totals[:, totals.pairs], n_dyads[totals.pairs]
    likelihood += pair_scores(scoring_for(network), *by_pair).sum()
    penalty += n_parameters * math.log(network.n_dyads)
    return Quality(float(likelihood), float(likelihood - penalty / 2))


def _degree_terms(network: Network, labels: Array, sizes: Array) -> float:
    amounts = network.entries.amounts
    views = [np.bincount(ends, amounts, network.n) for ends in network.ends]
    result = -gammaln(amounts + 1).sum()
    for degrees in views if network.directed else [views[0] + views[1]]:
        typical = (np.bincount(labels, degrees) / sizes)[labels]
        result += (xlogy(degrees, degrees) - xlogy(degrees, typical)).sum()
    return float(result)
