"""Expected values that account for degrees.

Nodes of one block and one degree have the same maximum-likelihood parameter, so the model is
fitted to classes of such nodes. The fit uses only what the fiber holds fixed. A rough fit could
cost power, but never validity.
"""

import math

import numpy as np

from ..compiled.jit import helper, kernel
from ..fiber.fiber import Fiber
from ..runtime.types import Array

_MOST_CLASSES = 1000  # a round of the fit costs their square
_FEW_PORTS = 400  # up to which each port can have a class of its own
_MOST_ROUNDS, _TOLERANCE = 60, 1e-5  # the relative error in any degree at which the fit ends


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


def fit_degrees(
    fiber: Fiber, classes: Array, n_dyads: Array, means: Array
) -> tuple[Array, Array, Array]:
    """Scale the blocks' `means` by class until they match all degrees and block totals.

    Return them, with each class's factor and each pair of groups' rate or odds.
    """
    degrees = np.bincount(classes, fiber.degree)
    group = fiber.group[np.searchsorted(classes, np.arange(len(degrees)))]
    starts = np.searchsorted(group, np.arange(group[-1] + 2))
    n_dyads, saturation = n_dyads.astype(np.float64), float(bool(fiber.urn.trials))
    totals = np.add.reduceat(np.add.reduceat(means * n_dyads, starts[:-1], 0), starts[:-1], 1)
    base = means[np.ix_(starts[:-1], starts[:-1])]
    base = base / np.maximum(1 - saturation * base, 1e-9)
    sizes = np.bincount(classes)
    factors = (
        degrees
        / sizes
        / np.maximum(np.bincount(group, degrees) / np.bincount(group, sizes), 1e-100)[group]
    )
    sums = np.zeros((2, *base.shape))
    _scale(starts, group, n_dyads, degrees, totals, saturation, factors, base, sums)
    odds = np.outer(factors, factors) * base.take(group, axis=0).take(group, axis=1)
    return odds / (1 + saturation * odds) * (n_dyads > 0), factors, base


@kernel
def _scale(
    starts: Array,
    group: Array,
    n_dyads: Array,
    degrees: Array,
    totals: Array,
    saturation: float,
    factors: Array,
    base: Array,
    sums: Array,
) -> None:
    """Take Newton steps on one class's factor at a time, and then on each block pair's odds.

    `n_dyads` is classes × classes, `totals` and `base` are groups × groups, and `sums` has room
    for two such tables.
    """
    for _ in range(_MOST_ROUNDS):
        worst = 0.0
        for a in range(len(factors)):
            fitted = slope = 0.0
            for j in range(len(base)):
                part = _row(starts, n_dyads, factors, base[group[a], j], saturation, a, j)
                fitted, slope = fitted + part[0], slope + part[1]
            odds = factors[a] ** 2 * base[group[a], group[a]]
            slope += n_dyads[a, a] * odds / (1 + saturation * odds) ** 2  # both ends are its own
            worst = max(worst, abs(fitted - degrees[a]) / max(degrees[a], 1.0))
            factors[a] *= _step(degrees[a], fitted, slope)
        for a in range(len(factors)):
            for j in range(len(base)):
                part = _row(starts, n_dyads, factors, base[group[a], j], saturation, a, j)
                sums[0, group[a], j] += part[0]
                sums[1, group[a], j] += part[1]
        for i in range(len(base)):
            for j in range(i + 1):
                base[i, j] = base[j, i] = base[i, j] * _step(
                    totals[i, j], sums[0, i, j], sums[1, i, j]
                )
            for j in range(len(base)):
                sums[0, i, j] = sums[1, i, j] = 0.0
        if worst < _TOLERANCE:
            return


@helper
def _row(
    starts: Array, n_dyads: Array, factors: Array, base: float, saturation: float, a: int, j: int
) -> tuple[float, float]:
    """Return the mean and the variance of one class's total with one group."""
    mean = variance = 0.0
    counts, others = n_dyads[a, starts[j] : starts[j + 1]], factors[starts[j] : starts[j + 1]]
    for b in range(len(others)):
        odds = factors[a] * base * others[b]
        rest = 1 / (1 + saturation * odds)
        mean += counts[b] * odds * rest
        variance += counts[b] * odds * rest * rest
    return mean, variance


@helper
def _step(target: float, fitted: float, slope: float) -> float:
    """Short steps also keep the odds finite where the MLE lies on the boundary."""
    if min(target, fitted, slope) <= 0.0:
        return 1.0
    return math.exp(min(max(math.log(target / fitted) * fitted / slope, -1.0), 1.0))
