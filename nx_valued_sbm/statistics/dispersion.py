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
        expected = self._expected
        scores = np.zeros(len(graphs.tails))
        keys = np.empty(2 * graphs.tails.shape[1] + 1, np.int64)
        scratch = keys, np.empty(len(keys)), np.empty_like(expected.dyads_by_class)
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
    for row in range(len(scores)):
        keys[:] = EMPTY
        values[:] = 0.0
        listed[:] = 0
        for entry in range(low, high):
            key = dyad_key(graphs.tails[row, entry], graphs.heads[row, entry])
            slot = find(keys, key)
            keys[slot] = key
            values[slot] += graphs.amounts[row, entry]
        for position in range(len(keys)):
            if keys[position] != EMPTY:
                a, b = classes[keys[position] >> 32], classes[keys[position] & 0xFFFFFFFF]
                scores[row] += precision[a, b] * (values[position] - centre[a, b]) ** 2
                listed[a, b] += 1
        for a in range(len(listed)):
            for b in range(len(listed)):
                zeros = (n_dyads[a, b] - listed[a, b] - listed[b, a]) / 2
                scores[row] += zeros * precision[a, b] * centre[a, b] ** 2
