"""Pearson's sum over single dyads: are the values too spread out for the family?"""

import math

import numpy as np

from ..expected.base import Expected, inverse
from ..fiber.fiber import Graphs
from ..regression.intervals import Z_95
from ..runtime.types import Array
from .base import Statistic, summation_tolerance
from .limits import limits_of_a_sum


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

    def interval(self, observed: float, null: Array) -> tuple[float, float]:
        mean = float(null.mean())
        margin = math.exp(Z_95 * float(null.std(ddof=1)) / mean)
        return max(observed / margin / mean - 1, 0.0), max(observed, mean) * margin / mean - 1

    def doubt_from_nodes(self) -> tuple[float, float]:
        expected, fiber = self._expected, self._expected.fiber
        channel, precision = expected.channels[0], self._precisions[0]
        _, low, high = channel.of(fiber.observed)
        tails, heads, amounts = (part[0, low:high] for part in fiber.observed[:3])
        means = expected.look_up(channel.centre, tails, heads)
        of_edges = expected.look_up(precision, tails, heads) * amounts * (amounts - 2 * means)
        by_port = expected.by_cell(precision * channel.centre**2).sum(axis=0)
        by_port += np.bincount(np.append(tails, heads), np.tile(of_edges, 2), fiber.n_ports)
        return limits_of_a_sum(np.bincount(fiber.node, by_port), times_counted=2)

    def with_edges(self, graphs: Graphs) -> Array:
        """Return a row of scores, and a row with the number of dyads that hold anything."""
        parts = [
            self._expected.squares(graphs, channel, precision)
            for channel, precision in zip(self._expected.channels, self._precisions, strict=True)
        ]
        # The last channel reads every entry.
        return np.array([sum(part[0] for part in parts), parts[-1][1]])
