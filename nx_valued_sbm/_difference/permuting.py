"""Permute values among networks, and score how unevenly they fall.

Values change places only within a *stratum*. With the same nodes that is a pair of them, which has
one place in each network. With different nodes it is a block pair, which has a place for each dyad.
Only values that are not 0 are dealt, so a draw costs the edges.

A *cell* is one measure in one block pair, or between one node and one block. Let T_j be its total
in network j, T their sum, and s_j that network's share of the places. Its score is

    Q = Σ_j (T_j − s_j T)² / (s_j V),

where V makes the mean of Q over the draws one less than the networks. For two networks on the same
nodes, that is (Σ d)² / Σ d² of the pairs' differences d. Where a block pair's 0/1 values are dealt
among its dyads, Q is −2 log of the table's probability over that at its mean. So it ranks tables as
Fisher's exact test does, and a few edges in a small network do not dwarf all other cells.

Three or more waves are not exchangeable if neighbours are more alike than the ends. So their draws
can also be *sign flips*: each pair's deviations from its own mean are all kept or all negated,
which keeps any correlation between the networks. For two networks that is the permutation itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from .._network.dyads import Dyads
from .._network.network import Network
from .._runtime.jit import kernel
from .._runtime.rng import below, streams
from .._runtime.types import Array
from .._runtime.workers import cached_property
from .values import Measure, dyads_by_block_pair

_CELLS_AT_ONCE = 300_000
STATISTICS = ("all block pairs", "one block pair", "all nodes", "one node")


class Scores(NamedTuple):
    """Each has a row for each draw."""

    cells: Array  # of the block pairs
    nodes: Array  # about standard normal; no columns unless nodes are scored
    of_all_nodes: Array  # the sum over their cells


class Permutations:
    def __init__(
        self,
        networks: Sequence[Network],
        labels: Sequence[Array],
        measures: Sequence[Measure],
        is_paired: bool,
        scores_nodes: bool,
    ) -> None:
        k = self._k = int(labels[0].max()) + 1
        self._is_paired = is_paired
        self._n_nodes = networks[0].n if scores_nodes else 0
        self._owners, self._starts, strata, held, cells = items_of(
            networks, labels, measures, is_paired, scores_nodes
        )
        self._places = np.ones((1, len(networks)), np.int64)  # by stratum, or one row for all
        if not is_paired:
            n_dyads = dyads_by_block_pair(networks, labels).reshape(len(networks), -1).T
            self._places = np.ascontiguousarray(n_dyads[strata])
        variances = self._variances(held)
        is_free = variances > 1e-12 * held.power(2).sum(axis=0)
        self._held = held[:, np.flatnonzero(is_free)]
        self._variances_of_cells = variances[is_free]
        self.places_of_cells, self.measures_of_cells = np.divmod(cells[is_free], len(measures))
        self.n_pair_cells = int(np.searchsorted(self.places_of_cells, k * k))
        self._sizes = self._places if is_paired else n_dyads[self.places_of_cells]
        is_binary = np.array([each.is_binary for each in measures], bool)
        self._is_table = is_binary[self.measures_of_cells] & (not is_paired)

    def _variances(self, held: sparse.csr_array) -> Array:
        """For a stratum with N places, it is N / (N − 1) times the values' sum of squares."""
        lengths, n_items = np.diff(self._starts), held.shape[0]
        n_places = np.broadcast_to(self._places.sum(axis=1), len(lengths))
        by_stratum = sparse.csr_array(
            (np.ones(n_items), np.arange(n_items), self._starts), (len(lengths), n_items)
        )
        others = np.maximum(n_places - 1, 1)
        squares = np.repeat(n_places / others, lengths) @ held.power(2)
        return np.asarray(squares - (1 / others) @ (by_stratum @ held).power(2))

    @property
    def size(self) -> int:
        """The terms that one draw sums."""
        return int(self._held.nnz + self._held.shape[1] * self._places.shape[1])

    @property
    def observed(self) -> Array:
        """The data's totals: cells × networks."""
        items = np.arange(len(self._owners))
        shape = len(items), self._places.shape[1]
        is_own = sparse.csr_array((np.ones(len(items)), (items, self._owners)), shape)
        return np.asarray((self._held.T @ is_own).toarray())

    def draw(self, key: int, flips_signs: bool, numbers: range) -> Array:
        """Return the `summary` of each of these draws."""
        states, held, m = (
            streams(key, numbers.start, numbers.stop),
            self._held,
            self._places.shape[1],
        )
        arrays = held.indptr.astype(np.int64), held.indices.astype(np.int32, copy=False), held.data
        step, found = max(_CELLS_AT_ONCE // max(self.size, 1), 1), []
        for first in range(0, len(states), step):
            some = states[first : first + step]
            totals = np.zeros((len(some), held.shape[1], m))
            if flips_signs:
                _flip(some, self._starts, self._owners, *arrays, totals)
            elif self._is_paired:
                _permute(some, self._starts, np.empty(m, np.int64), *arrays, totals)
            else:
                _deal(some, self._starts, self._places, np.empty(2 * m, np.int64), *arrays, totals)
            found.append(summary(self.scores(totals)))
        return np.hstack(found)

    def over_all_cells(self) -> tuple[Array, Array]:
        """Return each network's T_j − s_j T and s_j V, summed over cells that share no dyad."""
        shares = self._sizes / self._sizes.sum(axis=1, keepdims=True)
        totals = self.observed
        gaps = totals - shares * totals.sum(axis=1, keepdims=True)
        return gaps.sum(axis=0), (shares * self._variances_of_cells[:, None]).sum(axis=0)

    def scores(self, totals: Array) -> Scores:
        """`totals` is draws × cells × networks."""
        shares = self._sizes / self._sizes.sum(axis=1, keepdims=True)
        expected = shares * np.einsum("dcj->dc", totals)[..., None]
        gaps, precisions = totals - expected, (shares > 0) / np.where(shares > 0, shares, 1)
        q = np.einsum("dcj,dcj->dc", gaps * precisions, gaps) / self._variances_of_cells
        if (at := self._is_table).any():
            sizes = self._sizes[at]
            q[:, at] = 2 * (_log_ways(sizes, expected[:1, at]) - _log_ways(sizes, totals[:, at]))
        of_nodes, nodes = q[:, self.n_pair_cells :], self._nodes_of_cells
        sums = np.array([np.bincount(nodes, row, self._n_nodes) for row in of_nodes], np.float64)
        freedom = np.maximum(np.bincount(nodes, minlength=self._n_nodes), 1) * (totals.shape[2] - 1)
        return Scores(q[:, : self.n_pair_cells], _as_normal(sums, freedom), of_nodes.sum(axis=1))

    @cached_property
    def _nodes_of_cells(self) -> Array:
        return (self.places_of_cells[self.n_pair_cells :] - self._k**2) // (2 * self._k)


def summary(scores: Scores) -> Array:
    """Return the sums, which see many small changes, and the maxima, which see a large one."""
    rows = [scores.cells.sum(axis=1), scores.cells.max(axis=1, initial=0)]
    if scores.nodes.shape[1]:
        rows += [scores.of_all_nodes, scores.nodes.max(axis=1)]
    return np.array(rows)


def _log_ways(sizes: Array, totals: Array) -> Array:
    """Return log Π C(size, total) over the networks, less a constant."""
    return -(gammaln(totals + 1) + gammaln(sizes - totals + 1)).sum(axis=2)


def _as_normal(sums: Array, freedom: Array) -> Array:
    """Put chi-squares of any degrees of freedom on one scale (Wilson and Hilferty 1931)."""
    variance = 2 / (9 * freedom)
    return (np.cbrt(sums / freedom) - 1 + variance) / np.sqrt(variance)


@kernel
def _permute(
    states: Array,
    starts: Array,
    order: Array,
    item_starts: Array,
    cells: Array,
    amounts: Array,
    totals: Array,
) -> None:
    """Give a pair's items to different networks, by the first steps of a Fisher–Yates shuffle."""
    for draw in range(len(states)):
        stream = states[draw : draw + 1]
        for network in range(len(order)):
            order[network] = network
        for stratum in range(len(starts) - 1):
            for done in range(starts[stratum + 1] - starts[stratum]):
                picked = done + below(stream, len(order) - done)
                network, item = order[picked], starts[stratum] + done
                order[picked], order[done] = order[done], network
                for at in range(item_starts[item], item_starts[item + 1]):
                    totals[draw, cells[at], network] += amounts[at]


@kernel
def _deal(
    states: Array,
    starts: Array,
    places: Array,
    free: Array,
    item_starts: Array,
    cells: Array,
    amounts: Array,
    totals: Array,
) -> None:
    """Give each item one of its block pair's free places, and add it to that network's totals.

    `free` is a binary tree of the free places, with the networks as its leaves.
    """
    first_leaf = len(free) // 2
    for draw in range(len(states)):
        stream = states[draw : draw + 1]
        for stratum in range(len(starts) - 1):
            for network in range(first_leaf):
                free[first_leaf + network] = places[stratum, network]
            for node in range(first_leaf - 1, 0, -1):
                free[node] = free[2 * node] + free[2 * node + 1]
            for item in range(starts[stratum], starts[stratum + 1]):
                place, node = below(stream, free[1]), 1
                free[1] -= 1
                while node < first_leaf:
                    goes_right = place >= free[2 * node]
                    place -= goes_right * free[2 * node]
                    node = 2 * node + goes_right
                    free[node] -= 1
                for at in range(item_starts[item], item_starts[item + 1]):
                    totals[draw, cells[at], node - first_leaf] += amounts[at]


@kernel
def _flip(
    states: Array,
    starts: Array,
    owners: Array,
    item_starts: Array,
    cells: Array,
    amounts: Array,
    totals: Array,
) -> None:
    """Give all items of a stratum one sign. Scores centre the totals, and so each pair's values."""
    for draw in range(len(states)):
        stream = states[draw : draw + 1]
        for stratum in range(len(starts) - 1):
            sign = 2.0 * below(stream, 2) - 1.0
            for item in range(starts[stratum], starts[stratum + 1]):
                for at in range(item_starts[item], item_starts[item + 1]):
                    totals[draw, cells[at], owners[item]] += sign * amounts[at]


# Lay the networks' values out by stratum and cell.
#
# An *item* moves whole. It is all that one network has on a dyad, or with the same nodes on a pair
# of them, so that a pair's two arcs stay together.


class Items(NamedTuple):
    owners: Array  # the network of each. They are sorted by stratum.
    starts: Array  # where each stratum's begin
    strata: Array  # a number for each: that of its pair of nodes, or of its block pair
    held: sparse.csr_array  # items × cells
    # Each cell's place × the measures + its measure. The k² block pairs come first, and then for
    # each node k places for its edges or arcs out, and k for its arcs in.
    cells: Array


def items_of(
    networks: Sequence[Network],
    labels: Sequence[Array],
    measures: Sequence[Measure],
    is_paired: bool,
    scores_nodes: bool,
) -> Items:
    owners, numbers, amounts, keys = _entries(networks, labels, measures, scores_nodes)
    strata = keys[0] // max(len(measures), 1)
    if is_paired:
        strata = numbers = Dyads(networks[0].n, False).number(*networks[0].dyads.ends(numbers))
    items, firsts = _grouped(strata, owners, numbers)
    owners, strata = owners[firsts], strata[firsts]
    starts = np.flatnonzero(np.diff(strata, prepend=-1))
    cells = np.unique(np.concatenate([np.unique(row) for row in keys]))
    columns = np.concatenate([np.searchsorted(cells, row).astype(np.int32) for row in keys])
    ends = np.tile(items, len(keys)), columns
    held = sparse.csr_array((np.tile(amounts, len(keys)), ends), (len(firsts), len(cells)))
    return Items(owners, np.append(starts, len(firsts)), strata[starts], held, cells)


def _entries(
    networks: Sequence[Network],
    labels: Sequence[Array],
    measures: Sequence[Measure],
    scores_nodes: bool,
) -> tuple[Array, ...]:
    """Return each entry's network, dyad and amount, and a row for each of its cells."""
    k, directed = int(labels[0].max()) + 1, networks[0].directed
    none = np.zeros(0, np.int64)
    parts = [(none, none, np.zeros(0), np.zeros((1 + 2 * scores_nodes, 0), np.int64))]
    for kind, measure in enumerate(measures):
        for owner, (numbers, _, amounts) in enumerate(measure.entries):
            tails, heads = networks[owner].dyads.ends(numbers)
            rows, columns = labels[owner][tails], labels[owner][heads]
            places = [Dyads(k, directed).number(rows, columns)]
            if scores_nodes:
                places.append(k * k + 2 * tails * k + columns)
                places.append(k * k + (2 * heads + directed) * k + rows)
            keys = np.array(places, np.int64) * len(measures) + kind
            parts.append((np.full(len(numbers), owner), numbers, amounts, keys))
    return tuple(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))


def _grouped(*keys: Array) -> tuple[Array, Array]:
    """Number the distinct rows of these columns in order. Return each one's first place too."""
    order = np.lexsort(keys[::-1])
    is_new = np.any([np.diff(each[order], prepend=-1) != 0 for each in keys], axis=0)
    numbers = np.empty(len(order), np.int32)
    numbers[order] = np.cumsum(is_new) - 1
    return numbers, order[is_new]
