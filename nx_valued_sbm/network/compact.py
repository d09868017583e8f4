"""A network as every later stage sees it."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..families.base import Entries, Family
from ..families.bernoulli import Bernoulli
from ..runtime.caching import cached_property
from ..runtime.types import Array, BlockCount, Blocks, Node
from .dyads import Dyads, ListedDyads


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes numbered in their natural order, the model's dyads, and their non-zero values."""

    nodes: Sequence[Node]
    input_order: Array  # each node's position in the user's graph
    attributes: Sequence[Mapping[Any, Any]] | None  # each node's
    dyads: Dyads
    family: Family
    entries: Entries
    weight: str  # the edge attribute that holds the values in graphs that we make
    n_indices: int  # the nodes, and any vertices that a graph-tool filter hides
    notes: tuple[str, ...] = ()  # how the input was read, for the summary
    has_zero_edges: bool = False  # whether the input lists edges of value 0
    is_dependent: bool = False  # whether the values look like correlations of one sample
    has_indices: bool = False  # whether the user's library also knows each node by its position
    # The covariates' latest estimates: a row for the values or edges, and one for a hurdle's
    # weights.
    coefficients: Array = field(default_factory=lambda: np.zeros((2, 0)))

    @property
    def listed(self) -> ListedDyads | None:
        """The dyads, if they have exposure or covariates."""
        return self.dyads if isinstance(self.dyads, ListedDyads) else None

    @property
    def covariate_names(self) -> tuple[str, ...]:
        return self.listed.names if self.listed else ()

    @property
    def n(self) -> int:
        return len(self.nodes)

    @property
    def directed(self) -> bool:
        return self.dyads.directed

    @property
    def sides(self) -> Array | None:
        return self.dyads.sides

    @property
    def n_dyads(self) -> int:
        """The number of observed dyads."""
        return self.dyads.n_observed

    @property
    def n_interactions(self) -> float:
        """The things that a sampler moves: the units of counts, or else whole values."""
        amounts = self.entries.amounts
        return float(amounts.sum() if self.family.urn.divisible else len(amounts))

    @property
    def node_sides(self) -> Array:
        """The side of each node, which is 0 unless the model is bipartite."""
        return np.zeros(self.n, np.int64) if self.sides is None else self.sides

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The two nodes of each entry."""
        return self.dyads.ends(self.entries.dyads)

    @cached_property
    def index(self) -> dict[Node, int]:
        return {node: position for position, node in enumerate(self.nodes)}

    @property
    def names_by_index(self) -> list[Node] | None:
        """The nodes in the order of the user's graph, if its library knows them by position."""
        return [self.nodes[i] for i in np.argsort(self.input_order)] if self.has_indices else None

    @property
    def working(self) -> "Network":
        """What the search scores by block totals: the values, or the edges if values are real."""
        # A network that cached itself would outlive its refit, until the cycles were collected.
        return self if self.family.urn.divisible else self._edges

    @cached_property
    def _edges(self) -> "Network":
        entries = self.entries._replace(amounts=np.ones(len(self.entries.dyads)))
        family = Bernoulli(self.family.degree_corrected)
        # Exposure scales the weights alone.
        dyads = self.listed.with_exposure(1.0) if self.listed else self.dyads
        return dataclasses.replace(self, dyads=dyads, family=family, entries=entries)

    def listed_values(self) -> Array:
        """Return the value of every listed dyad: labels × places."""
        assert self.listed is not None
        values = np.zeros((self.family.n_labels, self.n_dyads))
        values[self.entries.labels, self.listed.places(self.entries.dyads)] = self.entries.amounts
        return values

    def weights_offsets(self, numbers: Array) -> Array:
        """Return what exposure and covariates add to the log-weights of listed dyads."""
        assert self.listed is not None
        places = self.listed.places(numbers)
        by_covariates = self.coefficients[1] @ self.listed.covariates[:, places]
        return np.log(self.listed.exposure[places]) + by_covariates

    @cached_property
    def adjusted_weights(self) -> Array:
        """Real values in a form whose order is all that matters, with any offsets taken out."""
        if not self.listed:
            return self.entries.amounts
        adjusted = np.log(self.entries.amounts) - self.weights_offsets(self.entries.dyads)
        return adjusted.round(10)  # so that equal ratios tie

    @property
    def has_weights_alone(self) -> bool:
        """Whether every dyad has a real value, so that the edges say nothing of the blocks."""
        return not self.family.urn.divisible and len(self.entries.dyads) == self.n_dyads

    @property
    def first_part(self) -> "Network":
        """The edges alone, if the family models their weights apart. Otherwise the whole."""
        return self if self.family.edge_family is None else self.working

    def block_sides(self, labels: Array) -> Array:
        """Return the side of each block, which is 0 unless the model is bipartite."""
        sides = np.zeros(labels.max() + 1, np.int64)
        if self.sides is not None:
            sides[labels] = self.sides
        return sides

    def block_count(self, labels: Array) -> BlockCount:
        sides = self.block_sides(labels)
        columns = int(sides.sum())
        return len(sides) if self.sides is None else (len(sides) - columns, columns)

    def renumbered(self, labels: Array) -> Array:
        """Number the blocks by side and first node, so that equal partitions look equal."""
        labels = in_order_of_nodes(labels)
        return self.block_sides(labels).argsort(kind="stable").argsort()[labels]

    def node_sets(self, labels: Array) -> Blocks:
        blocks: Blocks = [set() for _ in range(labels.max() + 1)]
        for node, label in zip(self.nodes, labels.tolist(), strict=True):
            blocks[label].add(node)
        return blocks


def in_order_of_nodes(labels: Array) -> Array:
    """Number the non-empty blocks by their first nodes."""
    first = np.full(labels.max() + 1, len(labels))
    np.minimum.at(first, labels, np.arange(len(labels)))
    return first.argsort().argsort()[labels]
