"""Expected values that account for degrees.

Nodes of one block and one degree have the same maximum-likelihood parameter, so the model is
fitted to classes of such nodes. The fit uses only what the fiber holds fixed. A rough fit could
cost power, but never validity.
"""

import numpy as np

from ..fiber.fiber import Fiber
from ..runtime.types import Array
from ..runtime.workers import stop_if_cancelled

_MOST_CLASSES = 1000
_FEW_PORTS = 400
_MOST_ROUNDS = 300
_TOLERANCE = 1e-6


def degree_classes(fiber: Fiber) -> Array:
    """Return each port's class. If there would be too many, similar degrees share one."""
    # Nodes of one degree differ a little if they lack different dyads. Small networks can afford
    # to follow that.
    if len(fiber.holes[0]) and fiber.n_ports <= _FEW_PORTS:
        return np.arange(fiber.n_ports)
    bins, width = fiber.degree, 0.01
    while True:
        changes = (np.diff(fiber.group) != 0) | (np.diff(bins) != 0)
        classes = np.append(0, np.cumsum(changes))
        if classes[-1] < max(_MOST_CLASSES, 2 * len(fiber.group_starts)):
            return classes
        bins = np.ceil(np.log1p(fiber.degree) / width)
        width *= 1.3


def fit_degrees(fiber: Fiber, classes: Array, n_dyads: Array, means: Array) -> Array:
    """Scale the blocks' `means` by class until they match all degrees and block totals."""
    is_binary, degrees = bool(fiber.urn.trials), np.bincount(classes, fiber.degree)
    group = fiber.group[np.searchsorted(classes, np.arange(len(degrees)))]
    starts = np.searchsorted(group, np.arange(group[-1] + 1))

    def by_group(sums: Array) -> Array:
        return np.add.reduceat(np.add.reduceat(sums, starts, axis=0), starts, axis=1)

    def mean_of(odds: Array) -> Array:
        return odds / (1 + odds) if is_binary else odds

    totals = by_group(means * n_dyads)
    odds = means / np.maximum(1 - means, 1e-9) if is_binary else means.copy()
    for _ in range(_MOST_ROUNDS):
        stop_if_cancelled()
        fitted = (mean_of(odds) * n_dyads).sum(axis=1)
        if np.allclose(fitted, degrees, rtol=_TOLERANCE, atol=0):
            break
        # Each dyad has two ends, so each end makes up half of the difference.
        factor = np.sqrt(degrees / np.maximum(fitted, 1e-100))
        odds *= np.outer(factor, factor)
        fitted_totals = np.maximum(by_group(mean_of(odds) * n_dyads), 1e-100)
        odds *= (totals / fitted_totals)[group[:, None], group]
        # Where the MLE lies on the boundary, odds would run off to zero or infinity.
        np.clip(odds, 1e-9 * means * (odds > 0), 1e9 * (1 + means), out=odds)
    return mean_of(odds) * (n_dyads > 0)
