"""What the search maximises: the sum of the scores of every part of every network."""

import numpy as np

from ...effort import SearchSize
from ...network.compact import Networks
from ...runtime.caching import cached_property
from .gibbs import Edges
from .terms import NetworkTerms


class Objective:
    def __init__(self, networks: Networks) -> None:
        self.n, self.sides = networks.n, networks.node_sides
        self.each = [NetworkTerms(member, self.sides) for member in networks.members]
        self.is_logistic = any(each.is_logistic for each in self.each)

    @cached_property
    def suits_beliefs(self) -> bool:
        """Belief propagation passes its messages along the edges of one network."""
        return len(self.each) == 1 and self.each[0].suits_beliefs

    @cached_property
    def edges(self) -> Edges:
        owners, neighbours = np.hstack([each.edge_ends for each in self.each])
        starts = np.append(0, np.cumsum(np.bincount(owners, minlength=self.n)))
        return Edges(starts, neighbours[np.argsort(owners, kind="stable")])

    @cached_property
    def size(self) -> SearchSize:
        lists = [each.adjacency for each in self.each]
        n_layers = sum(
            term.n_layers * len(term.values.starts) for each in self.each for term in each.terms
        )
        n_entries = sum(len(each.neighbours) for each in lists)
        return SearchSize(self.n, n_layers, n_entries, self.is_logistic)
