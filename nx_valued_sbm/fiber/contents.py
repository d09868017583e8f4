"""What a fiber's dyads hold: counts, whose units move one by one, or real values."""

import numpy as np

from ..network.compact import Network
from ..network.totals import BlockTotals, with_no_edge
from ..runtime.types import Array


class Counts:
    amounts: Array  # of each entry, on the fiber
    units: Array  # how many things in each entry move by themselves
    totals: Array  # labels × pairs: the units
    free: Array  # flags the pairs whose values could be arranged in more than one way

    def __init__(self, network: Network, sums: BlockTotals) -> None:
        self.amounts = network.entries.amounts
        self.units = self.amounts.astype(np.int64)
        self.totals = sums.totals[:, sums.pairs].astype(np.int64, order="C")
        n_dyads, exposure = sums.n_dyads[sums.pairs], sums.exposure[sums.pairs]
        self._means = with_no_edge(network, sums)[:, sums.pairs] / exposure
        (least, most), largest = network.family.urn.bounds, self.totals.max(axis=0)
        self.free = (n_dyads > 1) & (largest > least * n_dyads) & (largest < most * exposure)

    def unit_amounts(self, count: int, by_pair: bool) -> Array:
        """Return what each of `count` units holds, in the order of the entries or of the pairs."""
        return np.ones(count)

    def moments(self) -> tuple[Array, Array]:
        """Return each pair's mean by label, "no edge" too, and its variance if that is fixed."""
        return self._means, np.zeros(self._means.shape[1])

    def kinds(self, pair: int) -> tuple[Array, Array, Array]:
        """Return the label, the amount and the number of each kind of unit in a pair."""
        totals = self.totals[:, pair]
        return np.arange(len(totals)), np.ones(len(totals)), totals


class RealValues(Counts):
    """While on the fiber, they are measured from their pair's origin.

    No statistic sees the shift, but values that are close together and far from zero would lose
    their differences to rounding. Within a factor of two, the subtraction is exact.
    """

    def __init__(self, values: Array, pairs: Array, n_dyads: Array) -> None:
        """`pairs` has the pair of each value, and `n_dyads` the size of each pair."""
        self._values, self._pairs, self._n_dyads = values, pairs, n_dyads
        low, high = np.full(len(n_dyads), np.inf), np.full(len(n_dyads), -np.inf)
        np.minimum.at(low, pairs, values)
        np.maximum.at(high, pairs, values)
        filled = np.bincount(pairs, minlength=len(n_dyads))
        is_close = (filled == n_dyads) & (high - low <= np.minimum(abs(low), abs(high)))
        self.origins = np.where(is_close, low, 0.0)
        self.amounts, self.units = values - self.origins[pairs], np.ones(len(pairs), np.int64)
        self.totals, self.free = filled[None], (low < high) | ((filled > 0) & (filled < n_dyads))

    def unit_amounts(self, count: int, by_pair: bool) -> Array:
        return self.amounts[np.argsort(self._pairs, kind="stable")] if by_pair else self.amounts

    def moments(self, amounts: Array | None = None) -> tuple[Array, Array]:
        pairs, n_dyads = self._pairs, self._n_dyads
        amounts = self.amounts if amounts is None else amounts
        means = np.bincount(pairs, amounts, len(n_dyads)) / n_dyads
        squares = np.bincount(pairs, (amounts - means[pairs]) ** 2, len(n_dyads))
        return means[None], (squares + (n_dyads - self.totals[0]) * means**2) / n_dyads

    def kinds(self, pair: int) -> tuple[Array, Array, Array]:
        amounts, totals = np.unique(self._values[self._pairs == pair], return_counts=True)
        return np.zeros(len(totals), np.int64), amounts, totals
