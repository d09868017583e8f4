"""Weigh a mode of the posterior: find its beliefs, and from them its mass.

The mass is the likelihood summed over the partitions near the mode. For a likelihood of block
totals, belief propagation gives it. For one that is summed dyad by dyad, Gibbs sweeps do.
With real weights, modes differ in the parameters that they use. Then log mass = log-likelihood −
the cost of those parameters (`shrinkage.py`).
"""

import numpy as np

from ...runtime.caching import cached_property
from ...runtime.types import Array
from ..objectives.chain import Beliefs, Chain, Objective, Optimum
from ..objectives.pairwise import PairwiseObjective
from ..search.local_search import Start, first_partition
from .belief_propagation import Propagation
from .estimate import SHARP, heaviest
from .shrinkage import cost_of_not_shrinking

# How much of a node's belief starts on other blocks, unless the partition is an optimum.
_DOUBT = 0.1


class Weighing:
    """Finds the beliefs of a mode and its mass, from a start or from an optimum."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective

    def __call__(self, rounds: int, start: Start | Optimum) -> Beliefs | None:
        objective = self._objective
        if isinstance(start, Optimum):
            blocks, doubt, rng = start.blocks, 0.0, np.random.default_rng(start.blocks)
        else:
            rng = np.random.default_rng(start.key)
            blocks, doubt = first_partition(objective, start, rng), _DOUBT
        if not isinstance(objective, PairwiseObjective):
            return self._propagation.run(blocks, doubt, rounds)
        # Belief propagation needs a likelihood of block totals. A pairwise one is sampled instead.
        chain = objective.chain(blocks)
        sampled = chain.average(rounds, rng)
        if not len(objective.adjacency.normal_scores):
            return sampled
        # A cost grows only with the logarithm of a part's size, so the rough likelihood's will do.
        if rough := self._rough_propagation.run(chain.blocks, 0.0, 0):  # no rounds: only its cost
            unshrunk = cost_of_not_shrinking(chain.sides, len(objective.adjacency.starts) == 2)
            sampled = sampled._replace(cost=sampled.cost + rough.cost + unshrunk)
        if sampled.doubt < SHARP:
            return sampled
        return heaviest([sampled, self._of_weights_alone(blocks, doubt, rounds)])

    def _of_weights_alone(self, blocks: Array, doubt: float, rounds: int) -> Beliefs | None:
        """Weigh the mode in which the blocks show in the weights alone."""
        if (beliefs := self._propagation.run(blocks, doubt, rounds)) is None:
            return None
        objective, sides = self._objective, self._objective.sides
        # Add what the edges score with no blocks. A plain `Chain` leaves the dyads' sum out.
        with_edges, without_edges = objective.chain(sides), Chain(objective, sides)
        of_edges = with_edges.score - without_edges.score
        return beliefs._replace(log_likelihood=beliefs.log_likelihood + of_edges)

    @cached_property
    def _propagation(self) -> Propagation:
        return Propagation(self._objective)

    @cached_property
    def _rough_propagation(self) -> Propagation:
        return Propagation(self._objective.rough)
