"""What is noted of a test's first draws beside its statistics. None of it enters the p-value."""

from typing import NamedTuple

import numpy as np

from ..expected.base import Expected
from ..fiber.fiber import Graphs
from ..runtime.types import Array
from .chi2 import pearson_parts
from .dispersion import Dispersion

SURVEYED_DRAWS = 199
_DRAWS_FOR_VALUES = 24
_CELLS_AT_ONCE = 1_000_000


class Survey(NamedTuple):
    """Each row begins with the data. The last two are empty if the fiber fixes them."""

    largest_residual: Array  # of any node
    spread: Array  # the `dispersion` statistic
    edges: Array

    @classmethod
    def joined(cls, parts: list["Survey"]) -> "Survey":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Surveyor:
    def __init__(self, expected: Expected) -> None:
        self._fiber, self._parts = expected.fiber, pearson_parts(expected)
        self._dispersion = Dispersion(expected) if self._fiber.family.shapes_values else None
        self._ports = np.argsort(self._fiber.node, kind="stable").reshape(self._fiber.network.n, -1)

    def __call__(self, graphs: Graphs, first: int) -> Survey:
        """Survey a batch that begins with the draw numbered `first`."""
        graphs = graphs.first(max(SURVEYED_DRAWS - first, 0))
        few = graphs.first(max(_DRAWS_FOR_VALUES - first, 0))
        spread, edges = np.zeros((2, 0))
        if self._dispersion and len(few.tails):
            spread, edges = self._dispersion.with_edges(few)
        step = 1 + _CELLS_AT_ONCE // self._fiber.n_ports
        largest = [
            self._largest_residual(graphs.rows(slice(start, start + step)))
            for start in range(0, len(graphs.tails), step)
        ]
        return Survey(np.concatenate([np.zeros(0), *largest]), spread, edges)

    def _largest_residual(self, graphs: Graphs) -> Array:
        squares = np.zeros((len(graphs.tails), self._fiber.n_ports))
        for part in self._parts:
            part(graphs, squares)
        if self._fiber.network.directed:
            squares = squares[:, self._ports[:, 0]] + squares[:, self._ports[:, 1]]
        return np.sqrt(squares.max(axis=1))
