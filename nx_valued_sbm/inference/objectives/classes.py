"""Signs and ratings: weights with so few distinct values that each is a class with its own share.

Normal scores would keep only their mean and their variance, and miss blocks that labels show.
"""

from dataclasses import replace

import numpy as np
from scipy.special import gammaln, xlogy

from ...families.labeled import NO_EDGE, Labeled
from ...network.compact import Network
from ...network.weights import Weights
from ...runtime.types import Array
from .normal_scores import block_pairs

_MOST_CLASSES = 5  # with more, a mean and a variance find blocks as well
_STRENGTHS = 2.0 ** np.arange(0, 17)  # of the prior on the shares, from which a fit chooses


def classes_of(weights: Weights) -> Array | None:
    """Number each entry's value, or return None if there is only one, or are too many."""
    distinct, classes = np.unique(weights.adjusted, return_inverse=True)
    return classes if 1 < len(distinct) <= _MOST_CLASSES else None


def as_labels(edges: Network, classes: Array) -> Network:
    family = Labeled().with_labels([*range(classes.max() + 1), NO_EDGE], 1)
    return replace(edges, family=family, entries=edges.entries._replace(labels=classes).summed())


class ClassesFit:
    """The classes under one partition, beside one law for all edges."""

    def __init__(self, weights: Weights, classes: Array, labels: Array) -> None:
        pairs = block_pairs(weights, labels)
        self._counts = np.zeros((pairs.max() + 1, classes.max() + 1))
        np.add.at(self._counts, (pairs, classes), 1)
        self._shares = np.bincount(classes) / len(classes)

    def log_likelihood(self) -> float:
        counts = self._counts
        return float(xlogy(counts, counts / np.outer(counts.sum(axis=1), self._shares)).sum())

    def log_evidence(self) -> float:
        return max(map(self._evidence_at, _STRENGTHS))

    def _evidence_at(self, strength: float) -> float:
        counts, prior = self._counts, strength * self._shares
        of_classes = gammaln(counts + prior) - gammaln(prior) - counts * np.log(self._shares)
        of_pairs = gammaln(strength) - gammaln(counts.sum(axis=1) + strength)
        return float(of_classes.sum() + of_pairs.sum())
