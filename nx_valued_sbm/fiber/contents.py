"""What a fiber's dyads hold: counts, whose units move one by one, or real values."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..network.totals import with_no_edge
from ..runtime.types import Array

if TYPE_CHECKING:
    from .fiber import Fiber


class Counts:
    def __init__(self, fiber: "Fiber") -> None:
        self._fiber = fiber
        self.amounts = fiber.network.entries.amounts  # of each entry, on the fiber
        self.units = self.amounts.astype(np.int64)  # how many things in each move by themselves

    @cached_property
    def totals(self) -> Array:
        """The units of each label in each pair."""
        return self._fiber.totals.astype(np.int64, order="C")

    @cached_property
    def free(self) -> Array:
        """Flag the pairs whose values could be arranged in more than one way."""
        (least, most), n_dyads = self._fiber.urn.bounds, self._fiber.pairs.n_dyads
        largest = self.totals.max(axis=0)
        return (n_dyads > 1) & (largest > least * n_dyads) & (largest < most * n_dyads)

    def unit_amounts(self, count: int, by_pair: bool) -> Array:
        """Return what each of `count` units holds, in the order of the entries or of the pairs."""
        return np.ones(count)

    def restored(self, tails: Array, heads: Array, amounts: Array) -> Array:
        """Turn amounts on the fiber into the network's own."""
        return amounts

    def moments(self) -> tuple[Array, Array]:
        """Return each pair's mean by label, "no edge" too, and its variance if that is fixed."""
        fiber, totals = self._fiber, self._fiber.block_totals
        means = with_no_edge(fiber.network, totals)[:, totals.pairs] / fiber.pairs.n_dyads
        return means, np.zeros(means.shape[1])

    def kinds(self, pair: int) -> tuple[Array, Array, Array]:
        """Return the label, the amount and the number of each kind of unit in a pair."""
        totals = self.totals[:, pair]
        return np.arange(len(totals)), np.ones(len(totals)), totals


class RealValues(Counts):
    """They are shifted while on the fiber.

    No statistic sees the shift, but values that are close together and far from zero would lose
    their differences to rounding. Within a factor of two, the subtraction is exact.
    """

    def __init__(self, fiber: "Fiber") -> None:
        self._fiber = fiber
        pair, amounts, n_dyads = (
            fiber.entry_pairs,
            fiber.network.entries.amounts,
            fiber.pairs.n_dyads,
        )
        low, high = np.full(len(n_dyads), np.inf), np.full(len(n_dyads), -np.inf)
        np.minimum.at(low, pair, amounts)
        np.maximum.at(high, pair, amounts)
        filled = np.bincount(pair, minlength=len(n_dyads))
        is_close = (filled == n_dyads) & (high - low <= np.minimum(abs(low), abs(high)))
        self._offsets = np.where(is_close, low, 0.0)
        self.amounts, self.units = amounts - self._offsets[pair], np.ones(len(pair), np.int64)
        self.totals, self.free = filled[None], (low < high) | ((filled > 0) & (filled < n_dyads))

    def unit_amounts(self, count: int, by_pair: bool) -> Array:
        order = np.argsort(self._fiber.entry_pairs, kind="stable") if by_pair else slice(None)
        return self.amounts[order]

    def restored(self, tails: Array, heads: Array, amounts: Array) -> Array:
        return amounts + self._offsets[self._fiber.pair_of(tails, heads)]

    def moments(self, amounts: Array | None = None) -> tuple[Array, Array]:
        pair, n_dyads = self._fiber.entry_pairs, self._fiber.pairs.n_dyads
        amounts = self.amounts if amounts is None else amounts
        means = np.bincount(pair, amounts, len(n_dyads)) / n_dyads
        squares = np.bincount(pair, (amounts - means[pair]) ** 2, len(n_dyads))
        return means[None], (squares + (n_dyads - self.totals[0]) * means**2) / n_dyads

    def kinds(self, pair: int) -> tuple[Array, Array, Array]:
        values = self._fiber.network.entries.amounts[self._fiber.entry_pairs == pair]
        amounts, totals = np.unique(values, return_counts=True)
        return np.zeros(len(totals), np.int64), amounts, totals
