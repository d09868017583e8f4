"""The part of a degree-corrected fiber of counts that needs no chain.

Between two different groups that lack no dyad, nothing is barred. Given each port's total over all
such pairs, their counts are contingency tables with fixed margins, which can be drawn exactly. So
the chain sees them as edges to one more port, the *outside*, and the tables are filled in last.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.jit import kernel, subroutine
from ...runtime.types import Array
from ..fiber import Fiber, Graphs
from .dealing import deal

# A sparser pair stays in the chain, since a table costs as much as all of its cells.
_CELLS_PER_INTERACTION = 4


class _Layout(NamedTuple):
    group_starts: Array
    totals: Array  # groups × groups, and 0 for the pairs that stay in the chain


class Tables:
    def __init__(self, fiber: Fiber) -> None:
        tails, heads, amounts = (part[0] for part in fiber.observed[:3])
        sizes, group = np.diff(fiber.group_starts), fiber.group
        totals = np.zeros((len(sizes), len(sizes)), np.int64)
        np.add.at(totals, (group[tails], group[heads]), amounts.astype(np.int64))
        linked = totals + totals.T > 0
        totals[group[fiber.holes[0]], group[fiber.holes[1]]] = 0
        totals = np.triu(totals, 1) * (np.outer(sizes, sizes) <= _CELLS_PER_INTERACTION * totals)
        self._layout = _Layout(fiber.group_starts, totals + totals.T)
        self._outside = fiber.n_ports
        self.n_cells = int(np.outer(sizes, sizes)[totals > 0].sum())
        # The most ports that each can have an edge with in the chain, the outside among them.
        self.partners = ((linked & (self._layout.totals == 0)) @ sizes + 1)[group]

    def collapsed(self, fiber: Fiber) -> tuple[Array, Array, Array]:
        """Return the observed edges as the chain sees them."""
        tails, heads, amounts = (part[0] for part in fiber.observed[:3])
        tabled = self._layout.totals[fiber.group[tails], fiber.group[heads]] > 0
        totals = np.bincount(np.append(tails[tabled], heads[tabled]), np.tile(amounts[tabled], 2))
        ports = np.flatnonzero(totals).astype(np.uint32)
        return (
            np.append(tails[~tabled], ports),
            np.append(heads[~tabled], np.full_like(ports, self._outside)),
            np.append(amounts[~tabled], totals[ports]),
        )

    def filled(self, states: Array, graphs: Graphs) -> Graphs:
        """Replace each graph's edges to the outside by a draw of the tables."""
        tails, heads, amounts = (np.pad(part, ((0, 0), (self.n_cells, 0))) for part in graphs[:3])
        whole = Graphs(tails, heads, amounts, np.array([0, tails.shape[1]]))
        n_groups, n_ports = len(self._layout.totals), self._outside
        room = np.zeros((n_groups + 1, n_ports), np.int64), np.zeros((5, n_ports), np.int64)
        _fill(states, whole, self.n_cells, self._layout, *room)
        return whole


@kernel
def _fill(
    states: Array, graphs: Graphs, n_cells: int, layout: _Layout, margins: Array, pool: Array
) -> None:
    """`margins` holds each port's total with each group, and last with the outside."""
    starts, totals, outside = layout.group_starts, layout.totals, margins.shape[1]
    for row in range(len(states)):
        stream, tails, heads = states[row : row + 1], graphs.tails[row], graphs.heads[row]
        amounts, cell = graphs.amounts[row], 0
        for port in range(outside):
            margins[-1, port] = 0
        for entry in range(n_cells, len(tails)):
            margins[-1, tails[entry]] += np.int64(amounts[entry]) * (heads[entry] == outside)
        for a in range(len(totals)):
            left = margins[-1, starts[a] : starts[a + 1]]
            for b in range(len(totals)):
                _take(stream, left, totals[a, b], pool)
                for i in range(len(left)):
                    margins[b, starts[a] + i] = pool[2, i]
                others = margins[a, starts[b] : starts[b + 1]]
                if b < a and totals[a, b]:
                    for i in range(len(left)):
                        _take(stream, others, margins[b, starts[a] + i], pool)
                        for j in range(len(others)):
                            tails[cell], heads[cell] = starts[b] + j, starts[a] + i
                            amounts[cell], cell = pool[2, j], cell + 1
        for entry in range(n_cells, len(tails)):
            if heads[entry] == outside:
                tails[entry], heads[entry], amounts[entry] = tails[0], heads[0], 0.0


@subroutine
def _take(stream: Array, urn: Array, wanted: int, pool: Array) -> None:
    """Move `wanted` interactions, drawn without replacement, from `urn` to `pool[2]`."""
    total = 0
    for i in range(len(urn)):
        pool[1, i], pool[2, i], pool[3, i], total = urn[i], 0, 0, total + urn[i]
    if wanted:
        deal(stream, pool, len(urn), wanted, total)
    for i in range(len(urn)):
        urn[i] -= pool[2, i]
