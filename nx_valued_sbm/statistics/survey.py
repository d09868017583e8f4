"""What is noted of a test's first draws beside its statistics. None of it enters the p-value."""

import math
from typing import NamedTuple

import numpy as np

from ..expected.base import Expected
from ..fiber.fiber import Graphs
from ..runtime.types import Array
from .chi2 import pearson_parts
from .dependence import triangles_and_reciprocity
from .dispersion import Dispersion

_SURVEYED_DRAWS = 199
_CHECKED_DRAWS = 39  # they give a standard deviation to about a ninth
_CELLS_AT_ONCE = 1_000_000


def draws_for_outliers(alpha: float) -> int:
    """Return the draws with which a node's p-value can reach half of the level."""
    return math.ceil(2 / alpha) - 1


def surveyed_draws(alpha: float) -> int:
    return max(_SURVEYED_DRAWS, draws_for_outliers(alpha))


class Survey(NamedTuple):
    """Each row begins with the data."""

    largest_residual: Array  # of any node
    checked: dict[str, Array]  # by the name of each check that applies

    @classmethod
    def joined(cls, parts: list["Survey"]) -> "Survey":
        largest, checked = zip(*parts, strict=True)
        rows = {name: [part[name] for part in checked if part] for name in checked[0]}
        return cls(
            np.concatenate(largest),
            {name: np.concatenate(each) for name, each in rows.items()},
        )


class Surveyor:
    def __init__(self, expected: Expected) -> None:
        self._fiber, self._parts = expected.fiber, pearson_parts(expected)
        self._dispersion = Dispersion(expected) if self._fiber.family.shapes_values else None
        self._ports = np.argsort(self._fiber.node, kind="stable").reshape(self._fiber.network.n, -1)

    def __call__(self, graphs: Graphs, first: int) -> Survey:
        """Survey a batch that begins with the draw numbered `first`."""
        step = 1 + _CELLS_AT_ONCE // self._fiber.n_ports
        largest = [
            self._sizes(graphs.rows(slice(start, start + step))).max(axis=1)
            for start in range(0, len(graphs.tails), step)
        ]
        few = graphs.first(max(_CHECKED_DRAWS - first, 0))
        return Survey(np.concatenate(largest), self._checked(few) if len(few.tails) else {})

    def of_the_data(self) -> Array:
        """Return the size of each node's misfit."""
        return self._sizes(self._fiber.observed)[0]

    def _sizes(self, graphs: Graphs) -> Array:
        """Return graphs × nodes."""
        deviances = np.zeros((len(graphs.tails), self._fiber.n_ports))
        for part in self._parts:
            part(graphs, deviances)
        return np.sqrt(deviances[:, self._ports].sum(axis=2))

    def _checked(self, graphs: Graphs) -> dict[str, Array]:
        network = self._fiber.network
        checked: dict[str, Array] = {}
        if self._dispersion:
            squares, edges = self._dispersion.with_edges(graphs)
            checked |= {"zeros": network.n_dyads - edges, "variance": squares / network.n_dyads}
        if network.directed or network.sides is None:
            triangles, reciprocity = triangles_and_reciprocity(self._fiber, graphs)
            if network.directed:
                checked["reciprocity"] = reciprocity
            if network.sides is None:
                checked["triangles"] = triangles
        return checked
