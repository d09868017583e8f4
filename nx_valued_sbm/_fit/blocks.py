"""Who is in each block, and how the blocks are tied: what the table and the pictures show."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.metadata import Column
from .._network.network import Networks
from .._runtime.types import Array
from .._runtime.workers import cached_property

_HUBS = 3


@dataclass(frozen=True)
class BlockSummary:
    """It counts edges, whatever their values. Those of several networks add up."""

    networks: Networks
    labels: Array
    names: Sequence[Hashable]
    certainties: Array  # each node's probability of its own block

    @property
    def k(self) -> int:
        return len(self.names)

    @property
    def directed(self) -> bool:
        return all(each.directed for each in self.networks.each)

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.labels, minlength=self.k)

    @cached_property
    def ends(self) -> Array:
        """The two nodes of each edge: 2 × edges."""
        ends = []
        for _, network, places in self.networks.members:
            numbers, labels, _ = network.entries
            numbers = numbers[labels == 0] if network.family.models_missing else np.unique(numbers)
            ends.append(places[np.array(network.dyads.ends(numbers))])
        return np.hstack(ends)

    @cached_property
    def degrees(self) -> Array:
        return np.bincount(self.ends.ravel(), minlength=self.networks.n)

    @cached_property
    def flows(self) -> Array:
        """The edges from each block to each other. An undirected one counts in one of the two."""
        rows, columns = self.labels[self.ends]
        return np.bincount(rows * self.k + columns, minlength=self.k**2).reshape(self.k, self.k)

    @cached_property
    def members(self) -> list[Array]:
        """The nodes of each block, the best connected first."""
        return np.split(np.lexsort((-self.degrees, self.labels)), np.cumsum(self.sizes)[:-1])

    @property
    def shares_inside(self) -> Array:
        return _ratios(2 * self.flows.diagonal(), self._sums(self.degrees))

    def hubs(self, block: int) -> list[Any]:
        return [self.networks.nodes[node] for node in self.members[block][:_HUBS].tolist()]

    def typical(self, column: Column) -> tuple[list[Any], Array | None]:
        """Return each block's commonest label and its share of those known, or else its median."""
        by_block = [column.values[nodes] for nodes in self.members]
        if column.labels is None:
            known = [each[~np.isnan(each)] for each in by_block]
            return [float(np.median(each)) if len(each) else np.nan for each in known], None
        counts = [np.bincount(each[each >= 0], minlength=1) for each in by_block]
        labels = [column.labels[each.argmax()] if each.any() else None for each in counts]
        return labels, _ratios(*np.transpose([(each.max(), each.sum()) for each in counts]))

    def columns(self, metadata: Mapping[str, Column]) -> dict[str, Any]:
        """Return those of `Fit.block_table`."""
        columns: dict[str, Any] = {
            "size": self.sizes,
            "mean_degree": _ratios(self._sums(self.degrees), self.sizes),
            "share_inside": self.shares_inside,
            "certainty": _ratios(self._sums(self.certainties), self.sizes),
            "hubs": [", ".join(map(str, self.hubs(block))) for block in range(self.k)],
        }
        for name, column in metadata.items():
            name = f"metadata_{name}" if name in columns else name
            columns[name], shares = self.typical(column)
            if shares is not None:
                columns[name] = np.fromiter(columns[name], object, self.k)
                columns[f"{name}_share"] = shares
        return columns

    def _sums(self, by_node: Array) -> Array:
        return np.bincount(self.labels, by_node, self.k)


def _ratios(above: Array, below: Array) -> Array:
    return above / np.where(below > 0, below, np.nan)
