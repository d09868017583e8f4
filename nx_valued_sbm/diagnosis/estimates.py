"""A partition's estimates."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..expected.base import Expected
from ..families.base import Urn
from ..inference.likelihood import quality
from ..network.totals import with_no_edge
from ..runtime.deferred import later
from ..runtime.types import Array
from ..statistics.chi2 import pearson_parts
from .doubtful_blocks import DrawnMeans
from .heatmap import make_heatmap
from .mean_values import mean_values
from .origin import inverse_link, shifts_to_origin
from .theta_limits import pair_sums


def estimates(expected: Expected, labels: Array, partitions: Sequence[Array]) -> dict[str, Any]:
    """`partitions` come from the posterior, if the blocks are in doubt."""
    fiber = expected.fiber
    network, totals = fiber.network, fiber.block_totals
    n_dyads, k = totals.n_dyads, network.block_count(labels)
    means = with_no_edge(network, totals) / np.where(n_dyads, totals.exposure, math.nan)
    shifts = shifts_to_origin(fiber) if fiber.regressions else None
    means = np.moveaxis(shifts.applied(fiber.urn, means[:1]) if shifts else means, 0, -1)
    shown = np.s_[: k[0], k[0] :] if isinstance(k, tuple) and not network.directed else np.s_[:, :]
    family, theta = network.family, network.family.theta(means)
    parameters = family.further_parameters(means[shown], (n_dyads * totals.pairs)[shown])
    values = None
    if fiber.whole.family.reports_mean_weight:
        values = mean_values(expected, labels, theta, shifts)
        theta, parameters["edge_probability"] = values.theta, theta[shown]
    if (medians := fiber.median_weights()) is not None:
        if fiber.listing:
            at_origin = medians - fiber.whole.coefficients[1] @ fiber.listing.dyads.centres
            medians = inverse_link(Urn(), at_origin)
        parameters["median_weight"] = medians[shown]
    parts = np.array([part.residuals() for part in pearson_parts(expected)])
    largest = np.take_along_axis(parts, abs(parts).argmax(axis=0)[None], 0)[0]
    sums = pair_sums(expected, labels, shifts)

    drawn = DrawnMeans(network.dyads, network.entries, family.n_labels, labels, partitions)
    weights = fiber.whole.entries._replace(
        amounts=fiber.whole.family.weights(fiber.whole.entries.amounts)
    )
    drawn_weights = DrawnMeans(fiber.whole.dyads, weights, 1, labels, partitions)

    def limits() -> tuple[Array, Array]:
        by_label = sums.limits(drawn.changes())
        lower, upper = (family.theta(np.moveaxis(each, 0, -1)) for each in by_label)
        if values is not None:
            lower, upper = values.limits((lower, upper), drawn_weights.changes()[:, 0])
        return lower[shown], upper[shown]

    return {
        "theta": theta[shown],
        "theta_interval": later(limits),
        "parameters": parameters,
        "residuals": np.copysign(np.hypot.reduce(parts, axis=0), largest),
        **quality(fiber.whole, labels, expected)._asdict(),
        "_heatmap": make_heatmap(fiber.whole, labels),
    }
