"""The two ways in which expected values are held: by class of nodes, or by dyad."""

import math

import numpy as np

from .._fiber.fiber import Fiber, Graphs
from .._network.network import Network
from .._regression.glm import effects_of
from .._runtime.hash_table import EMPTY, dyad_key, find
from .._runtime.jit import helper, kernel
from .._runtime.types import Array
from .._runtime.workers import cached_property
from .expected import Channel, Expected, ResidualMatrix, channels_of
from .lanczos import Residual

# Expected values that are constant within pairs of classes.
#
# Ports fall into *classes* whose dyads share a mean: the blocks, split further by degree if the
# model is degree-corrected. A table is classes × classes, and symmetric, so a sparse network needs
# nothing of size n². It is the same for every graph of the fiber.


class ExpectedByClass(Expected):
    def __init__(self, fiber: Fiber) -> None:
        self.fiber, family = fiber, fiber.family
        classes = degree_classes(fiber) if family.degree_corrected else fiber.group
        self._classes = classes.astype(np.uint32)
        self._class_starts = np.searchsorted(classes, np.arange(classes[-1] + 2))
        self._group = fiber.group[self._class_starts[:-1]]
        self.ones = self.by_pair(np.ones(len(fiber.n_dyads)))

        means, spread = map(self.by_pair, fiber.contents.moments())
        if family.degree_corrected:
            fitted = fit_degrees(fiber, self._classes, self._n_dyads, means[0])
            means[0], self._factors, self._base = fitted
            means[1:] = (1 - means[0]) * self.ones
        variances = np.array([family.variance(mean, spread) for mean in means])
        self.channels = channels_of(means, variances, family.n_labels)

    def log_factors(self) -> tuple[Array, Array]:
        fiber, by_port = self.fiber, self._factors[self._classes]
        with np.errstate(divide="ignore"):  # of nodes and block pairs that have no edge
            return np.log(fiber.by_node(by_port)), np.log(self._base[: fiber.k, -fiber.k :])

    def by_pair(self, values: Array) -> Array:
        by_block = self.fiber.by_block(values)
        if self.fiber.network.directed:
            zeros = np.zeros_like(by_block)
            by_block = np.block([[zeros, by_block], [by_block.swapaxes(-1, -2), zeros]])
        return by_block.take(self._group, axis=-1).take(self._group, axis=-2)

    @cached_property
    def _n_dyads(self) -> Array:
        """Observed dyads by pair of classes, each counted from both of its ends."""
        sizes = np.diff(self._class_starts)
        counts = np.outer(sizes, sizes) - np.diag(sizes)
        tails, heads = (self._classes[ends] for ends in self.fiber.holes)
        np.subtract.at(counts, (tails, heads), 1)
        np.subtract.at(counts, (heads, tails), 1)
        return counts * (self.ones > 0)

    def look_up(self, table: Array, tails: Array, heads: Array) -> Array:
        return table[self._classes[tails], self._classes[heads]]

    def total(self, table: Array) -> float:
        return float((table * self._n_dyads).sum() / 2)

    def by_cell(self, table: Array) -> Array:
        sums = self._cell_sums(table)
        sums[self.dyads_by_cell == 0] = 0  # where rounding may have left a trace
        return sums

    @cached_property
    def dyads_by_cell(self) -> Array:
        return self._cell_sums(self.ones)

    def _cell_sums(self, table: Array) -> Array:
        k, classes = self.fiber.k, self._classes
        block = self._group % k
        firsts = np.searchsorted(self._group, np.arange(self._group[-1] + 1))
        by_group = np.add.reduceat(table * np.diff(self._class_starts), firsts, axis=1)
        full = by_group.T.reshape(-1, k, len(block)).sum(axis=0)  # a block's out- and in-ports
        full[block, np.arange(len(block))] -= table.diagonal()
        sums = np.take(full, classes, axis=1)
        for ports, others in (self.fiber.holes, self.fiber.holes[::-1]):
            lost = self.look_up(table, ports, others)
            np.subtract.at(sums, (block[classes[others]], ports), lost)
        return sums

    def product(self, table: Array, vector: Array) -> Array:
        """It counts the diagonal and the holes too, which is near enough for an effect."""
        return (table @ np.add.reduceat(vector, self._class_starts[:-1]))[self._classes]

    def squares(self, graphs: Graphs, channel: Channel, precision: Array) -> Array:
        scores = np.zeros((2, len(graphs.tails)))
        keys = np.empty(2 * graphs.tails.shape[1] + 1, np.int64)
        scratch = keys, np.empty(len(keys)), np.zeros_like(self._n_dyads)
        model = self._classes, self._n_dyads, channel.centre, precision
        _add_squares(*channel.of(graphs), model, scratch, scores)
        return scores

    def residual_matrix(self, channel: Channel, scale: Array, dtype: type) -> ResidualMatrix:
        centre: Array = (channel.centre * scale).astype(dtype)
        sums = self.by_cell(np.abs(centre)).sum(axis=0)
        shared = Residual(self._classes, self._class_starts, scale, centre, *self.fiber.holes, sums)
        return ResidualMatrix(shared, channel.of)


@kernel
def _add_squares(
    graphs: Graphs,
    low: int,
    high: int,
    model: tuple[Array, Array, Array, Array],
    scratch: tuple[Array, Array, Array],
    scores: Array,
) -> None:
    """Fill `scores`, 2 × graphs. `scratch` has a hash table, and counts by pair of classes."""
    classes, n_dyads, centre, precision = model
    keys, values, n_filled = scratch
    for row in range(scores.shape[1]):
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
                n_filled[a, b] += 1
        for a in range(len(n_filled)):
            for b in range(len(n_filled)):
                zeros = (n_dyads[a, b] - n_filled[a, b] - n_filled[b, a]) / 2
                scores[0, row] += zeros * precision[a, b] * centre[a, b] ** 2
        for a in range(len(n_filled)):
            for b in range(len(n_filled)):
                n_filled[a, b] = 0


# Expected values that differ from dyad to dyad. A table has one number for each listed dyad.
#
# The fiber does not fix the covariates' totals, so each drawn graph has its own coefficients. They
# are one Newton step from the data's, and the step's effect on the means is taken out of the
# graph's values. One set of tables then serves every graph.


class ExpectedByDyad(Expected):
    def __init__(self, fiber: Fiber) -> None:
        listing, family = fiber.listing, fiber.family
        assert listing is not None
        self.fiber, self._listing, self.ones = fiber, listing, np.broadcast_to(1.0, fiber.n_listed)
        means, exposure = listing.means, listing.dyads.exposure
        if family.has_labels:
            means = np.vstack([means, np.maximum(listing.sizes - means.sum(axis=0), 0)])
        variances = exposure * family.variance(means / exposure, means)
        self.channels = channels_of(means, variances, family.n_labels)

    def log_factors(self) -> tuple[Array, Array]:
        network, k = self.fiber.network, self.fiber.k
        effects = effects_of(network, self._listing.fit)
        by_pair = effects[: k * k].reshape(k, k)
        if not network.directed:
            by_pair = np.triu(by_pair) + np.triu(by_pair, 1).T
        return effects[k * k :].reshape(2, -1)[: 1 + network.directed], by_pair

    def by_pair(self, values: Array) -> Array:
        return values[..., self._listing.pairs]

    def look_up(self, table: Array, tails: Array, heads: Array) -> Array:
        return table[self._listing.dyads.places(self.fiber.dyad_numbers(tails, heads))]

    def total(self, table: Array) -> float:
        return float(table.sum())

    @cached_property
    def _cells(self) -> list[Array]:
        """The two cells of each dyad."""
        fiber, tails, heads = self.fiber, self._listing.tails, self._listing.heads
        first_cells = fiber.group % fiber.k * fiber.n_ports
        return [first_cells[heads] + tails, first_cells[tails] + heads]

    def by_cell(self, table: Array) -> Array:
        k, n_ports = self.fiber.k, self.fiber.n_ports
        ours, theirs = (np.bincount(cells, table, k * n_ports) for cells in self._cells)
        return (ours + theirs).reshape(k, n_ports)

    def product(self, table: Array, vector: Array) -> Array:
        tails, heads, size = self._listing.tails, self._listing.heads, len(vector)
        ours = np.bincount(tails, table * vector[heads], size)
        return ours + np.bincount(heads, table * vector[tails], size)

    def _values(self, graphs: Graphs, channel: Channel) -> Array:
        """Return graphs × dyads."""
        _, low, high = channel.of(graphs)
        tails, heads, amounts = (part[:, low:high] for part in graphs[:3])
        places = self._listing.dyads.places(self.fiber.dyad_numbers(tails, heads))
        size = self.fiber.n_listed
        places += size * np.arange(len(places))[:, None]
        return np.bincount(places.ravel(), amounts.ravel(), len(places) * size).reshape(-1, size)

    def _residuals(self, values: Array, channel: Channel) -> Array:
        residuals, regression = values - channel.centre, self._listing.regression
        return residuals if regression is None else residuals - regression.explained(residuals)

    def _on_every_dyad(self, amounts: Array) -> Graphs:
        listing, shape = self._listing, (len(amounts), 1)
        tails, heads = np.tile(listing.tails, shape), np.tile(listing.heads, shape)
        return Graphs(tails, heads, amounts, np.array([0, amounts.shape[1]]))

    def refitted(self, graphs: Graphs) -> Graphs:
        if self._listing.regression is None:
            return graphs
        channel = self.channels[0]
        residuals = self._residuals(self._values(graphs, channel), channel)
        return self._on_every_dyad(channel.centre + residuals)

    def squares(self, graphs: Graphs, channel: Channel, precision: Array) -> Array:
        values = self._values(graphs, channel)
        squares = self._residuals(values, channel) ** 2 @ precision
        return np.array([squares, np.count_nonzero(values, axis=1)])

    def residual_matrix(self, channel: Channel, scale: Array, dtype: type) -> ResidualMatrix:
        def entries(graphs: Graphs) -> tuple[Graphs, int, int]:
            residuals = self._residuals(self._values(graphs, channel), channel)
            return self._on_every_dyad(residuals * scale), 0, len(scale)

        return ResidualMatrix(Residual.of_entries(self.fiber.n_ports, dtype), entries)


def expected_on(fiber: Fiber) -> Expected:
    return ExpectedByDyad(fiber) if fiber.listing else ExpectedByClass(fiber)


def expected_at(network: Network, labels: Array) -> Expected:
    return expected_on(Fiber(network, labels))


# Expected values that account for degrees.
#
# Nodes of one block and one degree have the same maximum-likelihood parameter, so the model is
# fitted to classes of such nodes. The fit uses only what the fiber holds fixed. A rough fit could
# cost power, but never validity.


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
