"""What a hidden dyad holds, in terms to which every family gives a probability.

A number is put in a class: no edge, or a quartile of the edges' values. Labels stand as they are.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from ..network.compact import Network
from ..network.totals import block_totals, with_no_edge
from ..runtime.types import Array


class Outcomes(NamedTuple):
    """Each array has a row for each hidden dyad."""

    counts: Array  # of each label, and last of "no edge"; numbers have the one label "an edge"
    lower: Array  # an edge's value is above this,
    upper: Array  # and at most this
    baseline: Array  # the outcome's probability under one law for all dyads


def outcomes_of(network: Network, numbers: Array) -> Outcomes:
    (dyads, labels, amounts), family = network.entries, network.family
    places = np.searchsorted(numbers, dyads)
    is_hidden = numbers.take(places, mode="clip") == dyads
    places, counts = places[is_hidden], np.zeros((len(numbers), family.n_labels + 1))
    lower, upper = np.zeros((2, len(numbers)))
    if not family.takes_numbers:
        counts[places, labels[is_hidden]] = amounts[is_hidden]
        counts[:, -1] = family.urn.trials * exposure_of(network, numbers) - counts.sum(axis=1)
        totals = with_no_edge(network, block_totals(network, network.node_sides)).sum(axis=(1, 2))
        return Outcomes(counts, lower, upper, multinomial_chances(counts, totals / totals.sum()))
    values = family.weights(amounts)
    cuts = (
        np.unique(np.quantile(values, [0.25, 0.5, 0.75], method="inverted_cdf"))
        if len(values)
        else values
    )
    bounds = np.concatenate([[-np.inf], cuts[cuts < values.max(initial=-np.inf)], [np.inf]])
    # A value that ties was rounded, and stands for all that lie nearer to it than to the next.
    distinct = np.unique(values)
    bounds[1:-1] = bounds[1:-1] / 2 + distinct[np.searchsorted(distinct, bounds[1:-1]) + 1] / 2
    classes = np.searchsorted(bounds, values) - 1
    counts[places, 0] = 1
    counts[:, 1] = 1 - counts[:, 0]
    lower[places], upper[places] = bounds[classes[is_hidden]], bounds[classes[is_hidden] + 1]
    baseline = np.full(len(numbers), 1 - len(values) / network.n_dyads)
    baseline[places] = np.bincount(classes)[classes[is_hidden]] / network.n_dyads
    return Outcomes(counts, lower, upper, baseline)


def exposure_of(network: Network, numbers: Array) -> Array:
    listed = network.listed
    return listed.exposure[listed.places(numbers)] if listed else np.ones(len(numbers))


def multinomial_chances(counts: Array, shares: Array) -> Array:
    ways = gammaln(counts.sum(axis=1) + 1) - gammaln(counts + 1).sum(axis=1)
    return np.exp(ways + xlogy(counts, shares).sum(axis=1))
