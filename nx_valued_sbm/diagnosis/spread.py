"""Rough checks of how much values and degrees vary, which point to a better family."""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.types import Array
from ..statistics.dispersion import Dispersion
from ..statistics.expected import Expected, inverse

_NOTABLE_RATIO = 1.5
_NOTABLE_ZSCORE = 4.0


class Spread(NamedTuple):
    """Variances as multiples of the model's. Each is 0 unless it is notably large."""

    of_values: float
    shape: float  # of the negative binomial that would match it
    of_degrees: float


def excess_spread(expected: Expected, dispersion_objects: bool) -> Spread:
    fiber, family = expected.fiber, expected.fiber.family
    found, spread = Spread(0.0, 0.0, 0.0), 1.0
    if family.if_overdispersed:
        freedom = int((fiber.pairs.n_dyads - 1)[fiber.contents.free].sum())
        spread = float(Dispersion(expected)(fiber.observed)[0]) / max(freedom, 1)
        if dispersion_objects or _is_notable(spread, freedom):
            found = Spread(spread, _matching_shape(expected, spread), 0.0)
    if family.degree_corrected_form and not fiber.degree.any():
        freedom = fiber.n_ports - len(fiber.group_starts) + 1
        ratio = float((_degree_residuals(expected) ** 2).sum()) / max(freedom, 1)
        if _is_notable(ratio / max(spread, 1.0), freedom):
            found = found._replace(of_degrees=ratio)
    return found


def _matching_shape(expected: Expected, spread: float) -> float:
    """Return the shape r at which a variance of μ + μ²/r would explain the spread on average."""
    channel, n_dyads = expected.channels[0], expected.dyads_by_class
    weights = n_dyads * inverse(channel.variance)
    excess = spread * n_dyads[weights > 0].sum() - (weights * channel.mean).sum()
    return float((weights * channel.mean**2).sum() / max(excess, 1e-3))


def _is_notable(ratio: float, freedom: int) -> bool:
    return ratio > _NOTABLE_RATIO and (ratio - 1) * math.sqrt(freedom / 2) > _NOTABLE_ZSCORE


def _degree_residuals(expected: Expected) -> Array:
    fiber, channel = expected.fiber, expected.channels[0]
    tails, heads, amounts = (part[0] for part in fiber.observed[:3])
    degrees = np.bincount(tails, amounts, fiber.n_ports) + np.bincount(
        heads, amounts, fiber.n_ports
    )
    variances = expected.by_cell(channel.variance).sum(axis=0)
    return (degrees - expected.by_cell(channel.mean).sum(axis=0)) * np.sqrt(inverse(variances))
