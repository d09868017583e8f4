"""Find the blocks of a drawn graph as those of the data were found.

A whole search for each of hundreds of graphs would be too slow. So a refit begins at the partition
from which the graph was drawn, and takes only the steps that decided the data's blocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled.rng import new_key
from ..effort import WHEN_SETTLED, Schedule, SearchEffort
from ..network.compact import Network
from ..runtime.types import Array
from .objectives.chain import Objective, Optimum
from .posterior.estimate import Estimate, heaviest, most_probable
from .posterior.weighing import Weighing
from .search.local_search import Start, local_search

# A block is in doubt if some posterior draw keeps less than this share of it together.
_INTACT = 0.8


@dataclass(frozen=True)
class Refit:
    kind: type[Objective]  # the data's, since a drawn graph might by itself get the other
    counts: tuple[int, ...]
    schedule: Schedule
    belief_rounds: int  # with none, the likeliest partition is taken

    @classmethod
    def like(
        cls,
        objective: Objective,
        counts: tuple[int, ...],
        estimate: Estimate,
        draws: Sequence[Array],
        effort: SearchEffort,
    ) -> "Refit":
        """Spend by how uncertain the data's blocks are."""
        kind, k = type(objective), sum(counts)
        if not estimate.is_likeliest:
            return cls(kind, counts, effort.refit, effort.belief_rounds)
        if all(_is_intact(estimate.blocks, draw, k) for draw in draws):
            return cls(kind, counts, WHEN_SETTLED, 0)
        # From the truth, splits and merges seldom find a likelier partition than annealing does.
        return cls(kind, counts, effort.refit._replace(patience=0), 0)

    def __call__(self, network: Network, drawn_from: Array, rng: np.random.Generator) -> Array:
        objective, start = self.kind.of(network), Start(self.counts, new_key(rng), drawn_from)
        if self.belief_rounds:
            origins: list[Start | Optimum] = [start]
            # A search that cannot afford to repair each split and merge adds nothing to beliefs
            # that start at the truth.
            if self.schedule.repairs_all:
                origins.append(local_search(objective, self.schedule, start))
            weighing = Weighing(objective)
            if beliefs := heaviest(weighing(self.belief_rounds, each) for each in origins):
                return most_probable(beliefs.probabilities, objective.sides)
        return local_search(objective, self.schedule, start).blocks


def _is_intact(blocks: Array, draw: Array, k: int) -> bool:
    overlap = np.bincount(blocks * k + draw, minlength=k * k).reshape(k, k)
    return all((overlap.max(axis) >= _INTACT * overlap.sum(axis)).all() for axis in (0, 1))
