"""Rough checks of how degrees and counts vary, each of which allows for the other."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..expected.base import inverse
from ..expected.fitting import expected_at
from ..families.base import Entries
from ..families.exchangeable import Exchangeable
from ..families.negative_binomial import NegativeBinomial
from ..families.poisson import Poisson
from ..network.compact import Network
from ..network.totals import block_totals, fitted_at
from ..runtime.types import Array


class Excess(NamedTuple):
    ratio: float  # of a variance to the model's
    zscore: float


def degree_excess(network: Network, labels: Array, weighted: bool) -> Excess:
    """Compare the variance of nodes' totals with what shuffling the values would give."""
    entries = Entries.of_numbers(network.entries.dyads, abs(network.entries.amounts)).summed()
    entries = entries if weighted else entries._replace(amounts=np.ones(len(entries.dyads)))
    expected = expected_at(replace(network, family=Exchangeable(), entries=entries), labels)
    fiber, channel = expected.fiber, expected.channels[0]
    tails, heads, amounts = (part[0] for part in fiber.observed[:3])
    totals = np.bincount(np.append(tails, heads), np.tile(amounts, 2), fiber.n_ports)
    precisions = inverse(expected.by_cell(channel.variance).sum(axis=0))
    squares = (totals - expected.by_cell(channel.mean).sum(axis=0)) ** 2 @ precisions
    freedom = max(int(np.count_nonzero(precisions)) - len(fiber.group_starts) + 1, 1)
    return Excess(float(squares / freedom), float((squares - freedom) / math.sqrt(2 * freedom)))


def count_excess(network: Network, labels: Array) -> Excess:
    """Compare the counts' variance with Poisson's, once degrees are allowed for.

    A Poisson count has E g(g − 1) = μ E g, which needs no sum over the empty dyads.
    """
    expected = expected_at(replace(network, family=Poisson(degree_corrected=True)), labels)
    tails, heads, counts = (part[0] for part in expected.fiber.observed[:3])
    means = expected.look_up(expected.channels[0].mean, tails, heads)
    weights = counts / (means + 1)
    excess, variance = weights @ (counts - 1 - means), 2 * weights @ (means / (means + 1))
    return Excess(
        float(1 + excess / max(weights.sum(), 1)), float(excess / math.sqrt(variance + 2))
    )


def looks_negative_binomial(network: Network, labels: Array) -> bool:
    """Say whether the likeliest shape also gives about the right zeros and variance."""
    network = fitted_at(replace(network, family=NegativeBinomial()), labels)
    shape, sums, counts = (
        network.family.urn.shape,
        block_totals(network, labels),
        network.entries.amounts,
    )
    means, n_dyads = sums.means[0, sums.pairs], sums.n_dyads[sums.pairs]
    filled = -np.expm1(-shape * np.log1p(means / shape))
    edges, error = n_dyads @ filled, math.sqrt(n_dyads @ (filled * (1 - filled)))
    squares = (counts**2).sum() / max(n_dyads @ (means + means**2 * (1 + 1 / shape)), 1)
    return bool(abs(len(counts) - edges) < max(3 * error, 0.02 * edges) and 0.5 < squares < 2)
