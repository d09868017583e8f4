"""Expected values that are constant within pairs of classes.

Ports fall into *classes* whose dyads share a mean: the blocks, split further by degree if the
model is degree-corrected. A table is classes × classes, and symmetric, so a sparse network needs
nothing of size n². It is the same for every graph of the fiber.
"""

import numpy as np

from ..compiled.hash_table import EMPTY, dyad_key, find
from ..compiled.jit import kernel
from ..fiber.fiber import Fiber, Graphs
from ..runtime.caching import cached_property
from ..runtime.types import Array
from .base import Channel, Expected, ResidualMatrix, channels_of
from .degree_fit import degree_classes, fit_degrees
from .lanczos import Residual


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
