"""A network under one partition, laid out for the samplers and the statistics."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._families.base import Entries
from .._network.network import Network
from .._network.totals import block_totals
from .._regression.glm import regressions, with_estimates
from .._runtime.types import Array
from .._runtime.workers import cached_property
from .contents import Counts, EdgeWeights, Listing, RealValues, orthonormal
from .dependent_weights import DependentWeights
from .ranks import Pairs, dyad_index


class Graphs(NamedTuple):
    """A batch of graphs, one in each row, as amounts on dyads. A dyad may be listed twice."""

    tails: Array
    heads: Array
    amounts: Array
    label_starts: Array  # the columns are sorted by label
    shuffles: Array = np.zeros((0, 0), np.uint32)  # of the weights, if they are a part of their own

    def first(self, count: int) -> "Graphs":
        return self.rows(slice(count))

    def rows(self, rows: slice) -> "Graphs":
        tails, heads, amounts = (part[rows] for part in self[:3])
        return Graphs(tails, heads, amounts, self.label_starts, self.shuffles[rows])

    def repeated(self, count: int) -> "Graphs":
        """Return a writable batch of copies of the one graph in this batch."""
        tails, heads, amounts = (np.repeat(part, count, axis=0) for part in self[:3])
        return Graphs(tails, heads, amounts, self.label_starts)


class Fiber:
    """All graphs with this network's totals for each block pair (and degrees, if corrected).

    `network` is the first part of `whole`, and `weights` any part on its edges.
    """

    def __init__(self, network: Network, labels: Array) -> None:
        self.regressions = regressions(network, labels)
        self.whole = with_estimates(network, labels, self.regressions)
        network, *nested = self.whole.parts
        self.network, self.labels = network, labels
        self.family = network.family
        self.urn = network.family.urn
        self.block_totals = block_totals(network, labels)
        self.k = len(self.block_totals.sizes)

        # A group is a block's ports, or its out-ports or in-ports if the network is directed.
        self._head_offset = network.n * network.directed
        groups = np.concatenate([labels, labels + self.k]) if network.directed else labels
        tails, heads = network.ends[0], network.ends[1] + self._head_offset
        degrees = np.zeros(len(groups))
        if self.family.degree_corrected:
            for ends in (tails, heads):
                degrees += np.bincount(ends, network.entries.amounts, len(groups))
        order = np.lexsort((degrees, groups))
        self._port = np.argsort(order)
        self.n_ports = len(order)
        self.node = order % network.n  # of each port
        self.group = groups[order]
        self.degree = degrees[order]  # zero unless the fiber fixes it
        self.group_starts = np.searchsorted(self.group, np.arange(self.group[-1] + 2))

        label_starts = np.searchsorted(network.entries.labels, np.arange(self.family.n_labels + 1))
        self._ends = tails, heads = self.ports(*network.ends)
        self.n_dyads = self.block_totals.n_dyads[self.block_totals.pairs]  # of each pair
        self.contents: Counts
        if self.family.is_real:
            self.contents = RealValues(network.entries.amounts, self.entry_pairs, self.n_dyads)
        else:
            self.contents = Counts(network, self.block_totals)
        self.observed = Graphs(tails[None], heads[None], self.contents.amounts[None], label_starts)
        self.weights: EdgeWeights | None = None
        for part in nested:
            leftover = (
                self.regressions[1].leftover if self.regressions else np.zeros((0, len(tails)))
            )
            edges = self.entry_pairs, tails, heads, part.adjusted, leftover
            if self.whole.family.has_dependence or self.whole.family.strength_corrected:
                self.weights = DependentWeights(self.whole, labels, *edges)
            else:
                self.weights = EdgeWeights(*edges)
            self.observed = self.observed._replace(shuffles=self.weights.unshuffled)
        self.listing, self.n_listed = None, 0
        if network.listed:
            ports, fit = self.ports(network.listed.tails, network.listed.heads), None
            if self.regressions:
                fit = self.regressions[0]
            pairs = self.pair_of(*ports)
            self.listing = Listing(network, labels, self.block_totals, ports, pairs, fit)
            self.n_listed = network.n_dyads

    @property
    def is_free(self) -> bool:
        """Whether the fiber can hold more than one graph."""
        return bool(self.contents.free.any() or (self.weights and self.weights.scores.any()))

    @property
    def fixes_all_estimates(self) -> bool:
        """Whether all its graphs have one fit: no coefficient, shape or weight is left to vary."""
        return not (self.regressions or self.weights or self.whole.family.estimated)

    @cached_property
    def most_partners(self) -> Array:
        """A bound on the ports that each can have an edge with, if the fiber fixes degrees."""
        linked = self.block_totals.totals[0] > 0
        if self.network.directed:  # the out-ports' groups come first, and then the in-ports'
            linked = np.vstack([linked, linked.T])
        within_reach = linked @ self.block_totals.sizes
        return np.minimum(self.degree, within_reach[self.group]).astype(np.int64)

    def median_weights(self) -> Array | None:
        """Return them, k × k, if weights are a part. With offsets, their logs at the centres."""
        if (weights := self.weights) is None:
            return None
        ranks = weights.ranks[np.lexsort((weights.ranks, weights.pairs))]
        ordered = ranks if self.listing else self.whole.family.weights(ranks)
        pairs = np.flatnonzero(weights.counts)
        counts, stops = weights.counts[pairs], np.cumsum(weights.counts)[pairs]
        lower, upper = ordered[stops - 1 - counts // 2], ordered[stops - (counts + 1) // 2]
        medians = np.full((self.k, self.k), np.nan)
        rows, columns = (blocks[pairs] for blocks in self.pair_blocks)
        if self.listing:
            medians[rows, columns] = np.logaddexp(lower, upper) - np.log(2)
        else:
            medians[rows, columns] = lower / 2 + upper / 2
        return medians if self.network.directed else np.fmax(medians, medians.T)

    def ports(self, tails: Array, heads: Array) -> tuple[Array, Array]:
        """Return the two ports of dyads that are given by their nodes."""
        tails, heads = self._port[tails], self._port[heads + self._head_offset]
        low, high = np.minimum(tails, heads), np.maximum(tails, heads)
        return low.astype(np.uint32), high.astype(np.uint32)

    @cached_property
    def missing(self) -> tuple[Array, Array]:
        """The two ports of each missing dyad."""
        return self.ports(*self.network.dyads.ends(self.network.dyads.missing))

    @cached_property
    def holes(self) -> tuple[Array, Array]:
        """The pairs of distinct ports that are no observed dyad, though their blocks have some."""
        own = self.network.dyads.loops if self.network.directed else np.arange(0)
        tails, heads = self.ports(own, own)
        return np.concatenate([self.missing[0], tails]), np.concatenate([self.missing[1], heads])

    @cached_property
    def pair_blocks(self) -> tuple[Array, ...]:
        """The two blocks of each pair that has observed dyads."""
        return np.nonzero(self.block_totals.pairs)

    @cached_property
    def totals(self) -> Array:
        """The sufficient statistics: labels × pairs."""
        return self.block_totals.totals[:, self.block_totals.pairs]

    def pair_of(self, tails: Array, heads: Array) -> Array:
        """Return each dyad's pair, or −1 if all dyads of its two blocks are missing."""
        number = np.full((self.k, self.k), -1)
        number[self.pair_blocks] = np.arange(len(self.pair_blocks[0]))
        return number[self.group[tails], self.group[heads] % self.k]

    @cached_property
    def entry_pairs(self) -> Array:
        """The pair of each of the network's entries."""
        return self.pair_of(*self._ends)

    @cached_property
    def pairs(self) -> Pairs:
        rows, columns = self.pair_blocks
        sizes = self.block_totals.sizes
        pairs = Pairs(
            self.group_starts[rows],
            self.group_starts[columns + self.k * self.network.directed],
            sizes[rows],
            sizes[columns],
            rows == columns,
            self.n_dyads,
            np.zeros(0, np.int64),
            np.zeros(0, np.int64),
        )
        pair = self.pair_of(*self.missing)
        tails, heads = (ends[pair >= 0] for ends in self.missing)
        pair = pair[pair >= 0]
        index = dyad_index(pairs, pair, tails, heads, self.network.directed)
        order = np.lexsort((index, pair))
        starts = np.searchsorted(pair[order], np.arange(len(rows) + 1))
        missing_before = np.arange(len(order)) - starts[pair[order]]
        return pairs._replace(gap_starts=starts, gaps=index[order] - missing_before)

    @cached_property
    def observed_ranks(self) -> Array:
        """The rank in its pair of each entry's dyad."""
        pairs, pair = self.pairs, self.entry_pairs
        index = dyad_index(pairs, pair, *self._ends, self.network.directed)
        # Lay all pairs end to end, so that one search counts the missing dyads before each.
        n_gaps = np.diff(pairs.gap_starts)
        offsets = np.cumsum(pairs.n_dyads + n_gaps) - (pairs.n_dyads + n_gaps)
        gap_pair = np.repeat(np.arange(len(n_gaps)), n_gaps)
        missing = (
            pairs.gaps + np.arange(len(gap_pair)) + (offsets - pairs.gap_starts[:-1])[gap_pair]
        )
        return index - (np.searchsorted(missing, index + offsets[pair]) - pairs.gap_starts[pair])

    def dyad_numbers(self, tails: Array, heads: Array) -> Array:
        """Return the network's own numbers for dyads that are given by their ports."""
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)  # out-ports come first
        return self.network.dyads.number(self.node[tails], self.node[heads])

    def restored(self, tails: Array, heads: Array, amounts: Array) -> Array:
        """Turn amounts on the fiber into the network's own."""
        if isinstance(self.contents, RealValues):
            return amounts + self.contents.origins[self.pair_of(tails, heads)]
        return amounts

    def by_node(self, values: Array) -> Array:
        """Lay values that are listed by port (the last axis) out as directions × nodes."""
        return values[..., self._port.reshape(-1, self.network.n)]

    def by_block(self, values: Array) -> Array:
        """Lay values that are listed by pair (the last axis) out as k × k."""
        square = np.zeros((*values.shape[:-1], self.k, self.k), values.dtype)
        rows, columns = self.pair_blocks
        square[..., rows, columns] = values
        if not self.network.directed:
            square[..., columns, rows] = values
        return square

    def entries(self, graphs: Graphs, row: int) -> Entries:
        """Return one graph of a batch in the network's own numbering."""
        labels = np.repeat(np.arange(self.family.n_labels), np.diff(graphs.label_starts))
        tails, heads, amounts = (part[row] for part in graphs[:3])
        numbers, amounts = self.dyad_numbers(tails, heads), self.restored(tails, heads, amounts)
        if self.weights:
            owners = self._owners(graphs.rows(slice(row, row + 1)))[0]
            amounts = self.weights.values_on(numbers, owners)
            if self.listing:
                (part,) = self.whole.parts[1:]
                amounts = np.exp(amounts + part.offsets(numbers))
        return Entries(numbers, labels, amounts)

    def with_scores(self, graphs: Graphs) -> Graphs:
        """Return each graph's own edges, with the rank scores that its shuffle gives them."""
        assert self.weights is not None
        scores = self.weights.scores[self._owners(graphs)]
        if self.regressions:
            for row, tails, heads in zip(scores, graphs.tails, graphs.heads, strict=True):
                basis = self._covariates_on(tails, heads)
                row -= basis @ row @ basis
        return Graphs(graphs.tails, graphs.heads, scores, graphs.label_starts)

    def _covariates_on(self, tails: Array, heads: Array) -> Array:
        """Return a basis of what the block pairs leave of the covariates on these edges."""
        assert self.listing is not None
        dyads, is_used = self.listing.dyads, ~self.regressions[1].is_aliased
        places = dyads.places(self.dyad_numbers(tails, heads))
        pairs, values = self.listing.pairs[places], dyads.covariates[:, places][is_used]
        counts = np.maximum(np.bincount(pairs), 1)
        for row in values:
            row -= (np.bincount(pairs, row) / counts)[pairs]
        return orthonormal(values)

    def _owners(self, graphs: Graphs) -> Array:
        assert self.weights is not None
        ends = graphs.tails, graphs.heads
        pairs = self.pair_of(np.minimum(*ends), np.maximum(*ends))
        return self.weights.laid_on(pairs, graphs.shuffles, partial(self.dyad_numbers, *ends))
