"""What the model expects of each dyad. It is the same for every graph of a fiber.

Ports fall into *classes* whose dyads share a mean: the blocks, split further by degree if the
model is degree-corrected. A matrix of expected values is therefore never larger than the classes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..fiber.fiber import Fiber
from ..network.compact import Network
from ..runtime.types import Array
from .degree_fit import degree_classes, fit_degrees


@dataclass(frozen=True)
class Channel:
    """One label's values, with their moments by pair of classes.

    "No edge" is never listed, but its residual is minus that of the other labels together. So its
    channel reads all entries, and centres them on the sum of their means.
    """

    labels: range  # the labels whose entries it reads
    centre: Array  # the mean of those entries on a dyad
    mean: Array  # of the label itself
    variance: Array


class Expected:
    def __init__(self, fiber: Fiber) -> None:
        self.fiber = fiber
        family, totals = fiber.family, fiber.block_totals
        fits_degrees = family.degree_corrected
        self.classes = (degree_classes(fiber) if fits_degrees else fiber.group).astype(np.uint32)
        self.class_starts = np.searchsorted(self.classes, np.arange(self.classes[-1] + 2))
        self._group = fiber.group[self.class_starts[:-1]]
        self.has_dyads = self.by_class(totals.n_dyads > 0)

        means, spread = map(self.by_pair, fiber.contents.moments())
        if fits_degrees:
            means[0] = fit_degrees(fiber, self.classes, self.dyads_by_class, means[0])
            means[1:] = (1 - means[0]) * self.has_dyads
        self.channels = []
        for label, mean in enumerate(means):
            labels = range(label, label + 1) if label < family.n_labels else range(label)
            centre = means[labels.start : labels.stop].sum(axis=0)
            variance = np.maximum(family.variance(mean, spread), 0)
            self.channels.append(Channel(labels, centre, mean, variance))

    @classmethod
    def at(cls, network: Network, labels: Array) -> "Expected":
        return cls(Fiber(network, labels))

    def by_class(self, by_block: Array) -> Array:
        """Spread values by block pair (the last two axes) over symmetric pairs of classes."""
        if self.fiber.network.directed:
            zeros = np.zeros_like(by_block)
            by_block = np.block([[zeros, by_block], [by_block.swapaxes(-1, -2), zeros]])
        return by_block.take(self._group, axis=-1).take(self._group, axis=-2)

    def by_pair(self, values: Array) -> Array:
        """Spread values listed by the fiber's pairs over symmetric pairs of classes."""
        by_block = np.zeros((*values.shape[:-1], self.fiber.k, self.fiber.k), values.dtype)
        rows, columns = self.fiber.pair_blocks
        by_block[..., rows, columns] = values
        if not self.fiber.network.directed:
            by_block[..., columns, rows] = values
        return self.by_class(by_block)

    @cached_property
    def dyads_by_class(self) -> Array:
        """Observed dyads by pair of classes, each counted from both of its ends."""
        sizes = np.diff(self.class_starts)
        counts = np.outer(sizes, sizes) - np.diag(sizes)
        tails, heads = (self.classes[ends] for ends in self.fiber.holes)
        np.subtract.at(counts, (tails, heads), 1)
        np.subtract.at(counts, (heads, tails), 1)
        return counts * self.has_dyads

    @cached_property
    def dyads_by_cell(self) -> Array:
        """The observed dyads d_ui between each block and each port."""
        return self._cell_sums(self.has_dyads.astype(np.float64))

    def by_cell(self, by_class: Array) -> Array:
        """Sum a dyad's value over the observed dyads between each block and each port."""
        sums = self._cell_sums(by_class)
        sums[self.dyads_by_cell == 0] = 0  # where rounding may have left a trace
        return sums

    def _cell_sums(self, by_class: Array) -> Array:
        k, classes = self.fiber.k, self.classes
        block = self._group % k
        firsts = np.searchsorted(self._group, np.arange(self._group[-1] + 1))
        by_group = np.add.reduceat(by_class * np.diff(self.class_starts), firsts, axis=1)
        full = by_group.T.reshape(-1, k, len(block)).sum(axis=0)  # a block's out- and in-ports
        full[block, np.arange(len(block))] -= by_class.diagonal()
        sums = np.take(full, classes, axis=1)
        for ports, others in (self.fiber.holes, self.fiber.holes[::-1]):
            lost = by_class[classes[ports], classes[others]]
            np.subtract.at(sums, (block[classes[others]], ports), lost)
        return sums

    def yardstick(self, channel: Channel) -> Array:
        """Return what a dyad's misfit is measured by: its mean, or for real values their spread."""
        return channel.centre if self.fiber.urn.divisible else np.sqrt(channel.variance)

    @cached_property
    def cancellation(self) -> float:
        """The most by which a mean exceeds its standard deviation, which costs precision."""
        ratios = [abs(c.centre) * np.sqrt(inverse(c.variance)) for c in self.channels]
        return max(1.0, *(float(ratio.max()) for ratio in ratios))


def inverse(values: Array) -> Array:
    """Return 1 / values, or 0 where a cell is left out because nothing is expected of it."""
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values > 1e-290)
