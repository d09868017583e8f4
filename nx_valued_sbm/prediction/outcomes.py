"""What a hidden dyad holds, in terms to which every family gives a probability.

A number is put in a class: no edge; or its own value, if there are few; or about a quarter of the
edges of its sign. Labels stand as they are.
"""

from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from ..families.base import Family
from ..network.compact import Network
from ..network.totals import block_totals, with_no_edge
from ..runtime.types import Array

_FEW_VALUES = 10  # of which each is a class


class Outcomes(NamedTuple):
    """Each array has a row for each hidden dyad."""

    counts: Array  # of each label, and last of "no edge"; numbers have the one label "an edge"
    lower: Array  # an edge's value is above this,
    upper: Array  # and at most this
    baseline: Array  # the outcome's probability under one law for all dyads
    are_numbers: bool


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
        return Outcomes(
            counts, lower, upper, multinomial_chances(counts, totals / totals.sum()), False
        )
    values = family.weights(amounts)
    bounds = _bounds_of_classes(values)
    classes = np.searchsorted(bounds, values) - 1
    counts[places, 0] = 1
    counts[:, 1] = 1 - counts[:, 0]
    lower[places], upper[places] = bounds[classes[is_hidden]], bounds[classes[is_hidden] + 1]
    baseline = np.full(len(numbers), 1 - len(values) / network.n_dyads)
    baseline[places] = np.bincount(classes)[classes[is_hidden]] / network.n_dyads
    return Outcomes(counts, lower, upper, baseline, True)


def _bounds_of_classes(values: Array) -> Array:
    """A value that ties was rounded, and stands for all that lie nearer to it than to the next."""
    distinct, counts = np.unique(values, return_counts=True)
    firsts = np.arange(len(distinct))  # of each class, among the distinct values
    if len(distinct) > _FEW_VALUES:
        firsts = np.unique([0, np.searchsorted(distinct, 0, side="right") % len(distinct)])
        for _ in range(2):
            halves = [_middle(each) for each in np.split(counts, firsts[1:])]
            firsts = np.union1d(firsts, firsts + halves)
    between = distinct[firsts[1:] - 1] / 2 + distinct[firsts[1:]] / 2
    return np.concatenate([[-np.inf], between, [np.inf]])


def _middle(counts: Array) -> int:
    """Return the place that parts these counts most evenly. Quartiles could all be one value."""
    below = np.cumsum(counts) - counts
    return int(abs(below - counts.sum() / 2)[1:].argmin()) + 1 if len(counts) > 1 else 0


def numbers_of_labels(family: Family) -> Array | None:
    """Return the labels that entries hold, if each dyad has at most one and all are numbers."""
    labels = getattr(family, "labels", ())[: family.n_labels]
    if family.keeps_text and family.urn.has_one_slot and all(isinstance(x, Real) for x in labels):
        return np.array(labels, np.float64)
    return None


def exposure_of(network: Network, numbers: Array) -> Array:
    listed = network.listed
    return listed.exposure[listed.places(numbers)] if listed else np.ones(len(numbers))


def multinomial_chances(counts: Array, shares: Array) -> Array:
    ways = gammaln(counts.sum(axis=1) + 1) - gammaln(counts + 1).sum(axis=1)
    return np.exp(ways + xlogy(counts, shares).sum(axis=1))
