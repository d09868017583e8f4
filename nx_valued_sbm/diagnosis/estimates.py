"""A partition's estimates."""

import math
from typing import Any

import numpy as np

from ..expected.base import Expected
from ..families.base import Urn
from ..fiber.fiber import Fiber
from ..fiber.weights import EdgeWeights
from ..inference.likelihood import quality
from ..network.totals import with_no_edge
from ..runtime.deferred import later
from ..runtime.types import Array
from ..statistics.chi2 import pearson_parts
from .heatmap import make_heatmap
from .origin import inverse_link, shifts_to_origin
from .theta_limits import pair_sums


def estimates(expected: Expected, labels: Array) -> dict[str, Any]:
    fiber = expected.fiber
    network, totals = fiber.network, fiber.block_totals
    n_dyads, k = totals.n_dyads, network.block_count(labels)
    means = with_no_edge(network, totals) / np.where(n_dyads, totals.exposure, math.nan)
    shifts = shifts_to_origin(fiber) if fiber.regressions else None
    means = np.moveaxis(shifts.applied(fiber.urn, means[:1]) if shifts else means, 0, -1)
    shown = np.s_[: k[0], k[0] :] if isinstance(k, tuple) and not network.directed else np.s_[:, :]
    means, n_dyads = means[shown], (n_dyads * totals.pairs)[shown]
    parameters = network.family.further_parameters(means, n_dyads)
    if fiber.weights:
        parameters["median_weight"] = _median_weights(fiber, fiber.weights)[shown]
    parts = np.array([part.residuals() for part in pearson_parts(expected)])
    largest = np.take_along_axis(parts, abs(parts).argmax(axis=0)[None], 0)[0]
    limits = pair_sums(expected, labels, shifts).limits
    family = network.family
    return {
        "theta": family.theta(means),
        "theta_interval": later(
            lambda: tuple(family.theta(np.moveaxis(each, 0, -1)[shown]) for each in limits())
        ),
        "parameters": parameters,
        "residuals": np.copysign(np.hypot.reduce(parts, axis=0), largest),
        **quality(fiber.whole, labels, expected)._asdict(),
        "_heatmap": make_heatmap(fiber.whole, labels),
    }


def _median_weights(fiber: Fiber, weights: EdgeWeights) -> Array:
    ranks = weights.ranks[np.lexsort((weights.ranks, weights.pairs))]
    if fiber.listing:  # they are logarithms, at the covariates' centres
        at_origin = ranks - fiber.whole.coefficients[1] @ fiber.listing.dyads.centres
        ordered = inverse_link(Urn(), at_origin)
    else:
        ordered = fiber.whole.family.weights(ranks)
    pairs = np.flatnonzero(weights.counts)
    counts, stops = weights.counts[pairs], np.cumsum(weights.counts)[pairs]
    rows, columns = (blocks[pairs] for blocks in fiber.pair_blocks)
    medians = np.full((fiber.k, fiber.k), math.nan)
    medians[rows, columns] = (
        ordered[stops - 1 - counts // 2] / 2 + ordered[stops - (counts + 1) // 2] / 2
    )
    return medians if fiber.network.directed else np.fmax(medians, medians.T)
