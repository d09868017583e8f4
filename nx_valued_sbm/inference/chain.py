"""A partition that can be scored and moved."""

from dataclasses import dataclass, replace

import numpy as np

from ..network.compact import Network
from ..runtime.jit import SLICE_NANOSECONDS
from ..runtime.types import Array
from . import kernels
from .scores import Scoring, scoring_for


@dataclass(frozen=True)
class Landscape:
    """A network as the search and the Gibbs sampler see it."""

    adjacency: kernels.Adjacency
    scoring: Scoring
    sides: Array  # of each node, all 0 unless the model is bipartite
    n_labels: int

    @classmethod
    def of(cls, network: Network) -> "Landscape":
        network = network.working
        entries, n, n_labels = network.entries, network.n, network.family.n_labels
        tails, heads = np.divmod(np.concatenate([entries.dyads, network.missing]), n)
        labels = np.append(entries.labels, np.full(len(network.missing), n_labels))
        amounts = np.append(entries.amounts, np.ones(len(network.missing)))
        owners = np.concatenate([tails, heads + n * network.directed])
        order = np.argsort(owners, kind="stable")
        rows = np.arange(n + 1) + n * np.arange(1 + network.directed)[:, None]
        adjacency = kernels.Adjacency(
            np.searchsorted(owners[order], rows),
            np.concatenate([heads, tails])[order].astype(np.uint32),
            np.tile(labels, 2)[order].astype(np.uint8),
            np.tile(amounts, 2)[order],
        )
        sides = np.zeros(n, np.int64) if network.sides is None else network.sides
        return cls(adjacency, scoring_for(network), sides, n_labels)

    def under(self, prior: Array) -> "Landscape":
        """Return the landscape whose height is the log-posterior, not the log-likelihood."""
        return replace(self, scoring=self.scoring._replace(prior=prior))

    @property
    def n(self) -> int:
        return len(self.sides)

    def nanoseconds_per_node(self, k: int, n_candidates: int | None = None) -> float:
        """Estimate the cost of redrawing one node's block."""
        n_views = len(self.adjacency.starts)
        pairs = ((n_candidates or k) + 1) * (k + 8) * n_views
        return 100 + pairs * (self.n_labels + 1) + 2 * len(self.adjacency.amounts) / self.n


class Chain:
    def __init__(self, landscape: Landscape, blocks: Array) -> None:
        self.landscape = landscape
        self.k = k = int(blocks.max()) + 1
        n_views, n_labels = len(landscape.adjacency.starts), landscape.n_labels
        sides = np.zeros(k, np.int64)
        sides[blocks] = landscape.sides
        self._state = kernels.State(
            blocks.astype(np.uint32),
            sides,
            (sides[:, None] != sides).astype(np.float64) if sides.any() else np.ones((k, k)),
            np.zeros(k),
            np.zeros((n_views, k)),
            np.zeros((n_views, n_labels + 1, k, k)),
            np.zeros((n_views, k, k)),
        )
        room = (k + 1) * n_views * k + kernels.LANES
        self._scratch = kernels.Scratch(
            np.zeros((n_views, n_labels + 1, k)),
            np.zeros((n_labels, room)),
            np.zeros(room),
            np.zeros(room),
            np.zeros(room),
            np.zeros(k),
        )
        kernels.tally(landscape.adjacency, self._state)
        self.score = kernels.rescore(self.landscape.scoring, self._state, self._scratch)

    @property
    def blocks(self) -> Array:
        return self._state.blocks.astype(np.int64)

    @property
    def sides(self) -> Array:
        return self._state.sides

    @property
    def sizes(self) -> Array:
        return self._state.sizes

    def sweep(
        self, temperatures: Array, rng: np.random.Generator, among: list[int] | None = None
    ) -> None:
        """Redraw each node's block at each temperature, or only the nodes `among` some blocks."""
        if among is None:
            candidates, nodes = np.arange(self.k), rng.permutation(self.landscape.n)
        else:
            candidates, chosen = np.array(among), np.zeros(self.k, bool)
            chosen[candidates] = True
            nodes = rng.permutation(np.flatnonzero(chosen[self._state.blocks]))
        stream = rng.integers(2**64, size=1, dtype=np.uint64)
        cost = self.landscape.nanoseconds_per_node(self.k, len(candidates))
        n_nodes = max(1, int(SLICE_NANOSECONDS / 3 / cost))
        n_sweeps = max(1, n_nodes // len(nodes))
        fixed = self.landscape.adjacency, self.landscape.scoring, self._state, self._scratch
        for first in range(0, len(temperatures), n_sweeps):
            for start in range(0, len(nodes), n_nodes):
                some = temperatures[first : first + n_sweeps]
                kernels.sweep(*fixed, nodes[start : start + n_nodes], candidates, some, stream)
        self.score = kernels.rescore(self.landscape.scoring, self._state, self._scratch)

    def merge_gains(self) -> Array:
        """Return the change in score for each merge (a, b) with b < a, and −∞ elsewhere."""
        gains = np.full((self.k, self.k), -np.inf)
        kernels.merge_gains(self.landscape.scoring, self._state, self._scratch, gains)
        return gains
