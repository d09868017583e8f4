"""Mantel's statistic on the fiber: does a covariate explain what the blocks leave?"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..fiber.fiber import Fiber, Graphs
from ..network.covariates import PairValues
from ..network.from_graph_tool import is_property_map
from ..runtime.types import Array
from .base import Statistic, shuffled_scores


@dataclass(frozen=True, eq=False)
class Covariate:
    """A statistic that asks whether a node attribute or a distance explains what the blocks leave.

    It is a Mantel or QAP test that respects the blocks, and the degrees too under a
    degree-corrected family. It is two-sided: the sign of its ``zscore`` is the direction.

    Parameters
    ----------
    values : str, mapping, matrix, DataFrame or networkx.Graph
        A node attribute's name, or a mapping or Series by node. Labels give a pair 1 if its two
        are the same and 0 if not, and numbers give it their absolute difference. Or a value for
        each pair: a matrix in the order of the nodes of `G`, a frame that names them, or a graph
        with a ``weight`` on every pair.
    name : str, optional
        Its key in ``components``. By default the attribute's name, or ``"covariate"``.

    Notes
    -----
    It tests the model as a whole. Hubs or bursts that the family lacks can make any covariate
    significant, so find a family that fits first. With latent blocks, a covariate that merely helps
    to tell which node is in which block is significant too.

    The statistic is Σ x g over the dyads, with x the covariate and g the value. `Hurdle` has one
    for the edges and one for the weights' ranks, and a labeled network one for each label.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> edges = {"family": vsbm.Bernoulli(degree_corrected=True), "weight": None}
    >>> G = nx.karate_club_graph()
    >>> result = vsbm.gof_test(G, 1, statistic=vsbm.Covariate("club"), seed=0, **edges)
    >>> result.pvalue < 0.01, result.components["club"].zscore > 0
    (True, True)
    """

    values: Any
    name: str | None = None

    def __post_init__(self) -> None:
        is_sized = isinstance(self.values, Mapping | Iterable) and hasattr(self.values, "__len__")
        if not (is_sized or hasattr(self.values, "shape") or is_property_map(self.values)):
            raise TypeError(
                "values must be a node attribute's name, a mapping by node, a matrix, a frame or "
                f"a weighted graph, not a {type(self.values).__name__}."
            )
        if self.name is not None and not isinstance(self.name, str):
            raise TypeError(f"name must be text, not {self.name!r}.")

    @property
    def _key(self) -> str:
        own = self.values.name if hasattr(self.values, "to_frame") else self.values
        return self.name or (own if isinstance(own, str) else "covariate")


class Mantel(Statistic):
    tolerance = 1e-14

    def __init__(self, fiber: Fiber, values: PairValues, on_weights: bool, label: int) -> None:
        self._fiber, self._values, self._label = fiber, values, label
        self._weights = fiber.weights if on_weights else None
        largest = abs(values.table).max() if values.form == "pair" else np.ptp(values.table)
        largest = 1 if values.form == "same" else largest
        self.unit = float(largest * abs(fiber.network.entries.amounts).sum())

    def __call__(self, graphs: Graphs) -> Array:
        graphs = shuffled_scores(self._weights, graphs) if self._weights else graphs
        columns = slice(*graphs.label_starts[self._label : self._label + 2])
        tails, heads, amounts = (part[:, columns] for part in graphs[:3])
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)  # out-ports come first
        amounts = self._fiber.restored(tails, heads, amounts)
        return (self._values(self._fiber.node[tails], self._fiber.node[heads]) * amounts).sum(
            axis=1
        )

    def effect(self, observed: float, null: Array) -> float | None:
        """Return the correlation with the residuals: z is that times the root of their count."""
        count = len(self._weights.scores) if self._weights else self._fiber.network.n_dyads
        if not np.ptp(null):
            return None
        return float(np.clip((observed - null.mean()) / null.std() / math.sqrt(count), -1, 1))
