"""Find the blocks of a drawn graph as those of the data were found.

A whole search for each of hundreds of graphs would be too slow. So a refit takes the kind of start
that decided the data's blocks, begins at the partition from which the graph was drawn, and adds
as many cold starts as it can afford.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled.rng import new_key
from ..network.compact import Network
from ..runtime.types import Array
from .chain import Objective, Optimum, best_first
from .estimate import Estimate, heaviest, most_probable
from .search import Start, affordable_sweeps, local_search
from .starts import matrices_for
from .weighing import Weighing, nanoseconds_for_beliefs

_REFIT_NANOSECONDS = 1e7
_MOST_COLD_STARTS = 3
# A block is in doubt if some posterior draw keeps less than this share of it together.
_INTACT = 0.8


@dataclass(frozen=True)
class Refit:
    kind: type[Objective]  # the data's, since a drawn graph might by itself get the other
    counts: tuple[int, ...]
    nanoseconds: float  # for each local search; with 0 it moves single nodes only
    searches: int  # the first from the drawn partition, and the others cold
    propagations: int  # likewise; with none, the likeliest partition is taken

    @classmethod
    def like(
        cls,
        objective: Objective,
        counts: tuple[int, ...],
        estimate: Estimate,
        draws: Sequence[Array],
    ) -> "Refit":
        """Spend by how uncertain the data's blocks are."""
        k = sum(counts)
        if estimate.is_likeliest and all(_is_intact(estimate.blocks, draw, k) for draw in draws):
            return cls(type(objective), counts, 0.0, 1, 0)
        sweeps = affordable_sweeps(objective, k, _REFIT_NANOSECONDS)
        searches = (1 + min(sweeps // (100 * k), _MOST_COLD_STARTS)) * estimate.from_likeliest
        if estimate.is_likeliest:
            return cls(type(objective), counts, _REFIT_NANOSECONDS / searches, searches, 0)
        cost = nanoseconds_for_beliefs(objective, k)
        propagations = 1 + min(int(_REFIT_NANOSECONDS / 2 / cost), _MOST_COLD_STARTS)
        # A search that cannot afford to anneal adds nothing to beliefs that start at the truth.
        searches *= sweeps > 10 * k
        return cls(
            type(objective), counts, _REFIT_NANOSECONDS / max(searches, 1), searches, propagations
        )

    def __call__(self, network: Network, drawn_from: Array, rng: np.random.Generator) -> Array:
        objective = self.kind.of(network)
        matrices = matrices_for(objective)

        def starts(count: int, spectral: bool) -> list[Start]:
            return [
                Start(
                    self.counts,
                    new_key(rng),
                    spectral=matrices[(i - 1) % len(matrices)] if spectral and i > 0 else None,
                    neighbour=None if i else drawn_from,
                    nanoseconds=self.nanoseconds,
                )
                for i in range(count)
            ]

        likeliest = best_first(
            local_search(objective, start) for start in starts(self.searches, False)
        )[:1]
        if not self.propagations:
            return likeliest[0].blocks
        origins: list[Start | Optimum] = [*likeliest, *starts(self.propagations, True)]
        beliefs = heaviest(map(Weighing(objective), origins))
        if beliefs is None:
            return local_search(objective, starts(1, False)[0]).blocks
        return most_probable(beliefs.probabilities, objective.sides)


def _is_intact(blocks: Array, draw: Array, k: int) -> bool:
    overlap = np.bincount(blocks * k + draw, minlength=k * k).reshape(k, k)
    return all((overlap.max(axis) >= _INTACT * overlap.sum(axis)).all() for axis in (0, 1))
