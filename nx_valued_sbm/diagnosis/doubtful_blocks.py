"""Widen the limits of block pairs' means for doubt about the blocks.

The best partition puts each doubtful node where it fits best, so its means are too far apart. Means
at partitions from the posterior are not. Limits are centred on their average, and their variance is
added, as in multiple imputation (Rubin 1987).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..families.base import Entries
from ..network.dyads import Dyads
from ..regression.intervals import Z_95
from ..runtime.types import Array


class DrawnMeans(NamedTuple):
    """Values, and the partitions at which their means are taken."""

    dyads: Dyads
    entries: Entries
    n_labels: int
    labels: Array  # of the partition that is reported
    partitions: Sequence[Array]  # from the posterior

    def changes(self) -> Array:
        """Return each partition's means less the reported one's: partitions × labels × k × k."""
        k, reported = int(self.labels.max()) + 1, self._means(self.labels)
        changes = np.zeros((max(len(self.partitions), 1), *reported.shape))
        for change, drawn in zip(changes, self.partitions, strict=False):
            # A block stands for the drawn one that has most of its nodes.
            drawn = drawn.astype(np.int64)
            size = int(drawn.max()) + 1
            overlap = np.bincount(self.labels * size + drawn, minlength=k * size)
            blocks = overlap.reshape(k, size).argmax(axis=1)
            change[:] = self._means(drawn)[:, blocks[:, None], blocks] - reported
        return np.where(np.isnan(changes), 0, changes)  # a draw may have no dyad in a block pair

    def _means(self, blocks: Array) -> Array:
        exposure = self.dyads.exposure_between(blocks)
        numbers, labels, amounts = self.entries
        totals = [
            self.dyads.sum_between(blocks, self.dyads.ends(numbers[at]), amounts[at])
            for at in labels == np.arange(self.n_labels)[:, None]
        ]
        return np.array(totals) / np.where(exposure > 0, exposure, np.nan)


def widened(lower: Array, estimates: Array, upper: Array, changes: Array) -> tuple[Array, Array]:
    """The limits at the reported partition stay within the new ones."""
    if not changes.any():
        return lower, upper
    unit = abs(changes).max()  # so that no square overflows
    centres = estimates + changes.mean(axis=0)
    margins = Z_95 * unit * (changes / unit).std(axis=0)
    return (
        np.minimum(lower, centres - np.hypot(estimates - lower, margins)),
        np.maximum(upper, centres + np.hypot(upper - estimates, margins)),
    )
