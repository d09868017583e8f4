"""Pearson's sum over single dyads: are the values too spread out for the family?"""

import numpy as np

from ..compiled.hash_table import EMPTY, dyad_key, find
from ..compiled.jit import kernel
from ..fiber.fiber import Graphs
from ..runtime.types import Array
from .base import Statistic, columns_of, summation_tolerance
from .expected import Expected, inverse


class Dispersion(Statistic):
    """Σ (g − μ)² / variance, which for labels is Σ (g − μ)² / μ over all of them."""

    def __init__(self, expected: Expected) -> None:
        self._expected = expected
        self.tolerance = summation_tolerance(expected.cancellation)
        has_labels = expected.fiber.family.has_labels
        self._precisions = [
            inverse(channel.mean if has_labels else channel.variance)
            for channel in expected.channels
        ]

    def __call__(self, graphs: Graphs) -> Array:
        return self.with_edges(graphs)[0]

    def effect(self, observed: float, null: Array) -> float | None:
        return max(observed / float(null.mean()) - 1, 0.0) if null.any() else None

    def with_edges(self, graphs: Graphs) -> Array:
        """Return a row of scores, and a row with the number of dyads that hold anything."""
        expected = self._expected
        scores = np.zeros((2, len(graphs.tails)))
        keys = np.empty(2 * graphs.tails.shape[1] + 1, np.int64)
        scratch = keys, np.empty(len(keys)), np.zeros_like(expected.dyads_by_class)
        for channel, precision in zip(expected.channels, self._precisions, strict=True):
            model = expected.classes, expected.dyads_by_class, channel.centre, precision
            _add_squares(graphs, *columns_of(channel, graphs), model, scratch, scores)
        return scores


@kernel
def _add_squares(
    graphs: Graphs,
    low: int,
    high: int,
    model: tuple[Array, Array, Array, Array],
    scratch: tuple[Array, Array, Array],
    scores: Array,
) -> None:
    classes, n_dyads, centre, precision = model
    keys, values, listed = scratch
    for row in range(scores.shape[1]):
        scores[1, row] = 0  # the last channel reads every entry
        for slot in range(len(keys)):
            keys[slot], values[slot] = EMPTY, 0.0
        for entry in range(low, high):
            key = dyad_key(graphs.tails[row, entry], graphs.heads[row, entry])
            slot = find(keys, key)
            keys[slot] = key
            values[slot] += graphs.amounts[row, entry]
        for position in range(len(keys)):
            if keys[position] != EMPTY:
                a, b = classes[keys[position] >> 32], classes[keys[position] & 0xFFFFFFFF]
                scores[0, row] += precision[a, b] * (values[position] - centre[a, b]) ** 2
                scores[1, row] += values[position] != 0
                listed[a, b] += 1
        for a in range(len(listed)):
            for b in range(len(listed)):
                zeros = (n_dyads[a, b] - listed[a, b] - listed[b, a]) / 2
                scores[0, row] += zeros * precision[a, b] * centre[a, b] ** 2
        for a in range(len(listed)):
            for b in range(len(listed)):
                listed[a, b] = 0
