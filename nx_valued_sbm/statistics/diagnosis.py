"""After a rejection: rough checks that point to a better family. They play no part in a p-value."""

import math

import numpy as np

from ..runtime.types import Array
from .dispersion import Dispersion
from .expected import Expected, inverse

_NOTABLE_RATIO = 1.5
_NOTABLE_ZSCORE = 4.0


def advice(expected: Expected, dispersion_objects: bool) -> list[str]:
    fiber, family = expected.fiber, expected.fiber.family
    hints = []
    spread = 1.0
    if family.if_overdispersed:
        freedom = int((fiber.pairs.n_dyads - 1)[fiber.free].sum())
        spread = float(Dispersion(expected)(fiber.observed)[0]) / max(freedom, 1)
        if dispersion_objects or _is_notable(spread, freedom):
            advised = family.if_overdispersed.format(shape=_matching_shape(expected, spread))
            hints.append(
                f"The counts are too spread out for the {family.title} family: their variance is "
                f"{spread:.3g} times what it allows. Try {advised}."
            )
    if family.degree_corrected_form and not family.degree_corrected:
        freedom = fiber.n_ports - len(fiber.group_starts) + 1
        ratio = float((_degree_residuals(expected) ** 2).sum()) / max(freedom, 1)
        if _is_notable(ratio / max(spread, 1.0), freedom):
            hints.append(
                f"Degrees vary inside the blocks: their variance is {ratio:.3g} times what the "
                f"model allows. Try family={family.degree_corrected_form}."
            )
    return hints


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
