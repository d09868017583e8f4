"""What the tests ask of a statistic."""

from abc import ABC, abstractmethod

import numpy as np

from ..fiber.fiber import Graphs
from ..fiber.weights import EdgeWeights
from ..runtime.types import Array


class Statistic(ABC):
    """A score for the graphs of one fiber, for which large is bad."""

    # Scores this close, relative to their size, are ties that rounding has split.
    tolerance: float
    # The size below which a score's rounding error stops shrinking with it.
    unit: float = 1.0

    @abstractmethod
    def __call__(self, graphs: Graphs) -> Array:
        """Score each graph of a batch."""

    def effect(self, observed: float, null: Array) -> float | None:
        """Return the size of the misfit, on a scale that does not grow with the network."""
        return None

    def interval(self, observed: float, null: Array) -> tuple[float, float]:
        """Return 95% limits for an effect that is not None, from draws that vary."""
        raise NotImplementedError

    def doubt_from_nodes(self) -> tuple[float, float]:
        """Return 95% limits for a misfit that is far above the noise, as factors of its effect.

        `interval` sees only the model's own noise. But other nodes would show another misfit.
        """
        return 1.0, 1.0

    def design_effect(self) -> float:
        """Return how many times more than the draws' scores that of the data would vary."""
        return 1.0


def shuffled_scores(weights: EdgeWeights, graphs: Graphs) -> Graphs:
    """Return the observed edges, with the rank scores that each graph's shuffle gives them.

    Graphs without shuffles hold their scores already.
    """
    if not len(graphs.shuffles):
        return graphs
    tails, heads = (
        np.tile(ends, (len(graphs.tails), 1)) for ends in (weights.tails, weights.heads)
    )
    amounts = weights.shuffled_scores(graphs.shuffles)
    return Graphs(tails, heads, amounts, graphs.label_starts)


def summation_tolerance(cancellation: float) -> float:
    """Return the relative error of a sum of squares in double precision, with room to spare."""
    return max(1e-11, 1e-14 * cancellation)
