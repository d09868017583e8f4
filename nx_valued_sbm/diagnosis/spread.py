"""Do the values follow the family at all? The statistics are blind to data that vary too little."""

import math
from typing import NamedTuple

import numpy as np

from ..fiber.fiber import Fiber
from ..fiber.totals.node_totals import mean_edges
from ..runtime.types import Array
from ..statistics.survey import Survey

# The data are far off if they lie so many standard deviations out, and differ by such a factor.
_DEVIATIONS = 6.0
_SPREAD_FACTOR, _ZEROS_FACTOR = 2.0, 1.25
_FEWEST_DRAWS = 9


class Departure(NamedTuple):
    """How the values differ from those of the drawn graphs, where they clearly do."""

    spread: float | None = None  # as a multiple of theirs
    edges: tuple[int, float] | None = None  # of the data, and of a draw on average

    @property
    def is_too_even(self) -> bool:
        return (self.spread or 1) < 1 or (self.edges is not None and self.edges[0] > self.edges[1])

    def __bool__(self) -> bool:
        return self.spread is not None or self.edges is not None


def departure(survey: Survey, n_dyads: int) -> Departure:
    if len(survey.spread) <= _FEWEST_DRAWS:
        return Departure()
    spread, edges = survey.spread, survey.edges
    # Among a few dyads, chance alone can halve a count or a sum of squares.
    spread_is_off = _is_far(spread + 1, _SPREAD_FACTOR, 1 / math.sqrt(n_dyads))
    zeros_are_off = any(
        _is_far(counts + 1, _ZEROS_FACTOR, 1 / (counts[1:].mean() + 1))
        for counts in (edges, n_dyads - edges)
    )
    return Departure(
        float(max(spread[0], 1e-9) / max(spread[1:].mean(), 1e-9)) if spread_is_off else None,
        (int(edges[0]), float(edges[1:].mean())) if zeros_are_off else None,
    )


def too_few_edges(fiber: Fiber) -> Departure:
    """Describe Poisson counts that are so far off that their graphs were too large to draw."""
    return Departure(edges=(len(fiber.network.entries.dyads), mean_edges(fiber)))


def _is_far(values: Array, factor: float, least_deviation: float) -> bool:
    """Compare cube roots, which are near normal for both counts and sums of squares."""
    roots = np.cbrt(values / values[1:].mean())
    deviation = max(roots[1:].std(ddof=1), least_deviation / 3)
    is_large = not 1 / factor < roots[0] ** 3 < factor
    return bool(is_large and abs(roots[0] - roots[1:].mean()) > _DEVIATIONS * deviation)
