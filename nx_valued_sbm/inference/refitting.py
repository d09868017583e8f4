"""Find the blocks of a drawn graph as those of the data were found.

A whole search for each of hundreds of graphs would be too slow. So a refit begins at the partition
from which the graph was drawn, and takes only the steps that decided the data's blocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..effort import SearchEffort
from ..network.compact import Networks
from ..runtime.types import Array
from .objectives.objective import Objective
from .objectives.scorer import Scorer
from .path import anneal
from .posterior.estimate import Estimate, heaviest, most_probable
from .posterior.weighing import Weighing

# A block is in doubt if some posterior draw keeps less than this share of it together.
_INTACT = 0.8
_COOLING_IF_SETTLED = 2  # sweeps


@dataclass(frozen=True)
class Refit:
    suits_beliefs: bool  # as the data do, since a drawn graph might by itself differ
    odds_propensities: list[Array]  # the data's, at one block: a draw has the same degrees
    effort: SearchEffort
    is_likeliest: bool  # whether the data's blocks are, or else are each node's most probable
    is_settled: bool  # whether no block is in doubt

    @classmethod
    def like(
        cls, scorer: Scorer, estimate: Estimate, draws: Sequence[Array], effort: SearchEffort
    ) -> "Refit":
        is_settled = estimate.is_likeliest and all(_is_intact(estimate.labels, z) for z in draws)
        odds = scorer.odds_propensities if scorer.objective.is_logistic else []
        return cls(scorer.objective.suits_beliefs, odds, effort, estimate.is_likeliest, is_settled)

    def __call__(self, network: Networks, drawn_from: Array, rng: np.random.Generator) -> Array:
        objective, effort = Objective(network), self.effort
        objective.suits_beliefs = self.suits_beliefs
        scorer = Scorer(objective)
        scorer.odds_propensities = self.odds_propensities

        def likeliest() -> Array:
            cooling = _COOLING_IF_SETTLED if self.is_settled else 2 * effort.cooling
            anneal(chain := scorer.chain(drawn_from, False, rng), cooling)
            return chain.labels

        if self.is_likeliest:
            return likeliest()
        weighing = Weighing(scorer)
        modes = [weighing.near(drawn_from, effort.belief_rounds, rng)]
        if not effort.is_large:  # where noise can make a heavier mode than the truth's
            modes.append(weighing.near(likeliest(), effort.belief_rounds, rng, doubt=0.0))
        beliefs = heaviest(modes)
        return most_probable(beliefs.probabilities, objective.sides) if beliefs else likeliest()


def _is_intact(labels: Array, draw: Array) -> bool:
    k = labels.max() + 1
    overlap = np.bincount(labels * k + draw, minlength=k * k).reshape(k, k)
    return all((overlap.max(axis) >= _INTACT * overlap.sum(axis)).all() for axis in (0, 1))
