"""What a fiber's dyads hold: counts or real values, any offsets, and any weights."""

from collections.abc import Callable

import numpy as np

from .._network.network import Network
from .._network.totals import BlockTotals, with_no_edge
from .._regression.glm import Regression, fit_values
from .._runtime.jit import kernel
from .._runtime.rng import INCREMENT, scaled, scramble
from .._runtime.types import Array
from .._runtime.workers import cached_property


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


# A fiber's listed dyads, with what the model expects of each.
#
# An offset multiplies the base measure h(g) by wᵍ, where w is the dyad's own. The totals stay
# sufficient, so the fiber holds the same graphs, with other probabilities.


class Listing:
    """Its arrays follow the places of the network's dyads."""

    def __init__(
        self,
        network: Network,
        labels: Array,
        sums: BlockTotals,
        ports: tuple[Array, Array],
        pairs: Array,
        regression: Regression | None,
    ) -> None:
        assert network.listed is not None
        self._network, self.labels, self._sums = network, labels, sums
        self.dyads, (self.tails, self.heads), self.pairs = network.listed, ports, pairs
        self.regression = regression  # if there are covariates

    @cached_property
    def sizes(self) -> Array:
        """Each dyad's trials, or else its exposure."""
        return self.dyads.exposure * max(self._network.family.urn.trials, 1)

    @cached_property
    def fit(self) -> Regression:
        return (
            fit_values(self._network, self.labels) if self.regression is None else self.regression
        )

    @cached_property
    def means(self) -> Array:
        """Labels × places."""
        if self.regression is not None or self._network.family.degree_corrected:
            return self.fit.means[None]
        return self._sums.means[:, self._sums.pairs][:, self.pairs] * self.dyads.exposure

    @cached_property
    def by_pair(self) -> tuple[Array, Array]:
        """The places in the order of their pairs, and where each pair begins in that."""
        counts = np.bincount(self.pairs)
        order = np.argsort(self.pairs.astype(np.min_scalar_type(len(counts))), kind="stable")
        return order, np.append(0, np.cumsum(counts))

    @cached_property
    def log_offsets(self) -> Array:
        """Each dyad's log w, at the coefficients that are likeliest on the fiber."""
        logs = np.log(self.dyads.exposure)
        if self.regression is not None:
            coefficients = self.regression.coefficients - self.regression.bias
            logs = logs + coefficients @ self.dyads.covariates
        return logs


# The second part of a two-part fiber: weights, permuted among their block pair's edges.
#
# A draw is a *shuffle*. It can be laid on any set of edges with the same block totals. On the
# observed edges it tests the weights alone, exactly even where the model of the edges is wrong. On
# drawn edges it makes a graph of the whole fiber, as a joint test of both parts needs.


class EdgeWeights:
    """Its arrays list the observed edges by block pair."""

    def __init__(
        self,
        pairs: Array,
        tails: Array,
        heads: Array,
        ranks: Array,
        leftover: Array,
        order: Array | None = None,
    ) -> None:
        """Only the order of `ranks` matters. `leftover` is a regression's, and may have no rows."""
        order = np.argsort(pairs, kind="stable") if order is None else order
        self.pairs, self.tails, self.heads, self.ranks = (
            each[order] for each in (pairs, tails, heads, ranks)
        )
        self.counts = np.bincount(self.pairs)
        self._starts = np.append(0, np.cumsum(self.counts))
        self.unshuffled = np.arange(len(order), dtype=np.uint32)[None]
        self.scores = self._scores(self.ranks)
        self._basis = orthonormal(leftover[:, order])

    def shuffled_scores(self, shuffles: Array) -> Array:
        """Return each shuffle's scores, less what any covariates explain of them."""
        scores = self.scores.take(shuffles)
        return scores - scores @ self._basis.T @ self._basis if len(self._basis) else scores

    def _scores(self, values: Array) -> Array:
        """Rank the weights in each pair, to a mean of 0 and a variance of 1, or 0 if all tie."""
        levels = np.unique(values, return_inverse=True)[1]
        keys = self.pairs.astype(np.int64) * len(levels) + levels
        _, which, ties = np.unique(keys, return_inverse=True, return_counts=True)
        middles = (np.cumsum(self.counts) - self.counts / 2)[self.pairs]
        centred = (np.cumsum(ties) - ties / 2)[which] - middles
        variances = np.bincount(self.pairs, centred**2) / np.maximum(self.counts, 1)
        return centred / np.sqrt(np.maximum(variances, 1e-9))[self.pairs]

    def shuffles(self, states: Array) -> Array:
        shuffles = np.empty((len(states), len(self.ranks)), np.uint32)
        _shuffle(states, self._starts, shuffles)
        return shuffles

    def values_on(self, dyads: Array, owners: Array) -> Array:
        """Return the weights of one graph's edges, which `laid_on` has given these owners."""
        return self.ranks[owners]

    def laid_on(self, pairs: Array, shuffles: Array, dyads: Callable[[], Array]) -> Array:
        """Say whose weight each edge gets. `pairs` and `dyads()` have a row for each shuffle."""
        small = pairs.astype(np.min_scalar_type(len(self.counts)))  # these sort in linear time
        owners = np.empty_like(shuffles)
        np.put_along_axis(owners, np.argsort(small, axis=1, kind="stable"), shuffles, axis=1)
        return owners


def orthonormal(rows: Array) -> Array:
    """Return orthonormal rows with the same span."""
    if not len(rows):
        return rows
    rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-100)
    sizes, axes = np.linalg.eigh(rows @ rows.T)
    kept = sizes > 1e-10
    return (axes[:, kept] / np.sqrt(sizes[kept])).T @ rows


@kernel
def _shuffle(states: Array, starts: Array, shuffles: Array) -> None:
    """Fill `shuffles`, draws × edges, by Fisher and Yates's method within each pair."""
    for row in range(len(states)):
        state = states[row]
        for pair in range(len(starts) - 1):
            part = shuffles[row, starts[pair] : starts[pair + 1]]
            for i in range(len(part)):
                state += INCREMENT
                place = scaled(scramble(state), i + 1)
                part[i] = part[place]
                part[place] = starts[pair] + i
