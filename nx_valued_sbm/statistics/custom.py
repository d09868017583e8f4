"""A statistic that the user wrote."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..fiber.fiber import Fiber, Graphs
from ..network.to_networkx import to_networkx
from ..runtime.types import Array
from ..runtime.workers import stop_if_cancelled
from .base import Statistic


class Custom(Statistic):
    """Calls a function on networkx graphs, which are built alike for the data and the draws."""

    tolerance = 1e-12
    unit = 0.0

    def __init__(
        self, name: str, function: Callable[..., Any], fiber: Fiber, labels: Array
    ) -> None:
        self._name, self._function, self._fiber, self._labels = name, function, fiber, labels

    def __call__(self, graphs: Graphs) -> Array:
        return np.array([self._score(graphs, row) for row in range(len(graphs.tails))])

    def _score(self, graphs: Graphs, row: int) -> float:
        stop_if_cancelled()
        network = self._fiber.whole
        graph = to_networkx(network, self._fiber.entries(graphs, row))
        value = self._function(graph, network.node_sets(self._labels))
        try:
            score = math.nan if isinstance(value, str) else float(value)
        except (TypeError, ValueError):
            score = math.nan
        if not math.isfinite(score):
            raise ValueError(
                f"The statistic {self._name!r} returned {value!r}. It must return one finite "
                "number for every graph of the fiber."
            )
        return score
