"""Mantel's statistic on the fiber: does a covariate explain what the model leaves?"""

import math

import numpy as np

from ..expected.base import Expected
from ..fiber.fiber import Graphs
from ..network.covariate import Covariate  # noqa: F401 (earlier pickles of one name this module)
from ..network.pair_values import PairValues
from ..regression.intervals import Z_95
from ..runtime.types import Array
from .base import Statistic, shuffled_scores

# One of the model's own covariates is constant only as far as the fit has converged, which leaves
# so many times the error of rounding.
_ROUGHNESS_OF_A_FIT = 1e7


class Mantel(Statistic):
    def __init__(
        self, expected: Expected, values: PairValues, on_weights: bool, label: int
    ) -> None:
        fiber = expected.fiber
        self._expected, self._fiber, self._values, self._label = expected, fiber, values, label
        self._weights = fiber.weights if on_weights else None
        self._count = len(self._weights.scores) if self._weights else fiber.network.n_dyads
        # Every graph has the same total, so the covariate's origin adds one number to all scores.
        own, amounts = self._terms(fiber.observed)
        self._centre = float(np.median(own)) if own.size else 0.0
        self._of_centre = 0.0 if self._weights else self._centre * float(amounts.sum())
        self.tolerance, self.unit = 1e-14, float(abs((own - self._centre) * amounts).sum())
        if fiber.network.covariate_names:
            self.unit *= _ROUGHNESS_OF_A_FIT

    def __call__(self, graphs: Graphs) -> Array:
        values, amounts = self._terms(graphs)
        return ((values - self._centre) * amounts).sum(axis=1) + self._of_centre

    def _terms(self, graphs: Graphs) -> tuple[Array, Array]:
        """Return the covariate and the value of each entry: graphs × entries."""
        if self._weights:
            graphs = shuffled_scores(self._weights, graphs)
        else:
            graphs = self._expected.refitted(graphs)
        columns = slice(*graphs.label_starts[self._label : self._label + 2])
        tails, heads, amounts = (part[:, columns] for part in graphs[:3])
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)  # out-ports come first
        values = self._values(self._fiber.node[tails], self._fiber.node[heads])
        return values, self._fiber.restored(tails, heads, amounts)

    def effect(self, observed: float, null: Array) -> float | None:
        """Return the correlation with the residuals: z is that times the root of their count."""
        if not np.ptp(null):
            return None
        return float(np.clip((observed - null.mean()) / null.std() / math.sqrt(self._count), -1, 1))

    def interval(self, observed: float, null: Array) -> tuple[float, float]:
        centre, margin = self.effect(observed, null) or 0.0, Z_95 / math.sqrt(self._count)
        return max(centre - margin, -1.0), min(centre + margin, 1.0)
