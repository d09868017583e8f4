"""Draws from degree-corrected fibers, by dealing whole neighbourhoods.

Two ports of one group pool their edges to all other ports, and are dealt them again. Degrees and
block totals stay. For 0/1 values this is Curveball (Strona et al. 2014). For counts the deal is
multivariate hypergeometric, so its cost follows the edges and not their counts.

A *round* pairs off the ports of every group, and deals in a random order, which makes it
reversible.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.jit import kernel, repeats_per_call, subroutine
from .._runtime.rng import streams
from .._runtime.types import Array
from .dealing import BitDealer, ListDealer, deal, suits_bits
from .fiber import Fiber, Graphs
from .rewiring import EndTrades
from .sampler import Sampler, batches

# Ten times as many rounds change no statistic's null mean on the networks that were tried.
_ROUNDS, _ROUNDS_FOR_LARGE_COUNTS, _MOST_ROUNDS = 12, 16, 100
_SMALL_FIBER_WORK = 4000  # edges × rounds: a fiber with few edges gets more rounds
_SPARE_UNITS = 1000  # so many more entries are worth it to list each interaction by itself


# The part of a degree-corrected fiber of counts that needs no chain.
#
# Between two different groups that lack no dyad, nothing is barred. Given each port's total over
# all such pairs, their counts are contingency tables with fixed margins, which can be drawn
# exactly. So the chain sees them as edges to one more port, the *outside*, and the tables are
# filled in last.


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


class _Plan(NamedTuple):
    """It follows from the degrees and block totals, so it is the same for the whole fiber."""

    capacities: Array  # the most entries that each port can have
    as_units: bool  # whether graphs list each interaction by itself
    tables: Tables | None


def _plan(fiber: Fiber) -> _Plan:
    degrees, merged = fiber.degree.astype(np.int64), fiber.most_partners
    if degrees.sum() - merged.sum() <= 2 * _SPARE_UNITS:
        return _Plan(degrees, True, None)
    if fiber.listing or not (tables := Tables(fiber)).n_cells:
        return _Plan(merged, False, None)
    return _Plan(np.append(np.minimum(merged, tables.partners), fiber.n_ports), False, tables)


def default_rounds(fiber: Fiber, plan: _Plan) -> int:
    usual, dyads = _ROUNDS if plan.as_units else _ROUNDS_FOR_LARGE_COUNTS, fiber.network.dyads
    if fiber.listing:  # an edge can only move to a dyad that is listed
        usual = usual * dyads.n_possible // dyads.n_observed
    return int(min(max(usual, 2 * _SMALL_FIBER_WORK // (plan.capacities.sum() + 1)), _MOST_ROUNDS))


class CurveballSampler(Sampler):
    """Besag and Clifford's scheme: every draw starts from one hub, which is a draw itself."""

    def __init__(self, fiber: Fiber, key: int) -> None:
        capacities, as_units, self._tables = plan = _plan(fiber)
        self._key, self._rounds, self._n_listed = key, default_rounds(fiber, plan), fiber.n_listed
        self._rounds_per_call = repeats_per_call(100 * capacities.sum())
        self._dealer = (
            BitDealer(fiber) if suits_bits(fiber) else ListDealer(fiber, capacities, as_units)
        )
        self._interactions = max(float(fiber.degree.sum()) / 2, 1.0)
        # Around a hole, as in a directed triangle, only three edges at once may be able to move.
        has_holes = len(fiber.holes[0]) or fiber.network.dyads.n_missing
        self._rotations = EndTrades(fiber) if as_units and has_holes else None

        tails, heads, amounts = (part[0] for part in fiber.observed[:3])
        if as_units:
            tails, heads = (np.repeat(ends, fiber.contents.units) for ends in (tails, heads))
            amounts = np.ones(len(tails))
        elif self._tables:
            tails, heads, amounts = self._tables.collapsed(fiber)
        spare = int(capacities.sum()) // 2 - len(tails)
        self._hub = Graphs(
            np.append(tails, tails[:1].repeat(spare))[None],
            np.append(heads, heads[:1].repeat(spare))[None],
            np.append(amounts, np.zeros(spare))[None],
            np.array([0, len(tails) + spare]),
        )
        self._advance(streams(key), self._hub)

    def draws(self, start: int, stop: int) -> Iterator[tuple[Graphs, float]]:
        size = max(self._hub.tails.size * self._rounds // 10, self._n_listed)
        for part in batches(start, stop, size + (self._tables.n_cells if self._tables else 0)):
            graphs = self._hub.repeated(len(part))
            states = streams(self._key, part.start + 1, part.stop + 1)
            moved = self._advance(states, graphs) / self._interactions
            if self._tables:
                graphs = self._tables.filled(states, graphs)
            yield graphs, moved

    def _advance(self, states: Array, graphs: Graphs) -> float:
        moved = self._rotate(states, graphs)
        for done in range(0, self._rounds, self._rounds_per_call):
            rounds = min(self._rounds_per_call, self._rounds - done)
            moved += self._dealer.run(states, graphs, rounds)
        return moved + self._rotate(states, graphs)  # at both ends, so that the whole is reversible

    def _rotate(self, states: Array, graphs: Graphs) -> float:
        return 0.0 if self._rotations is None else self._rotations.stir(states, graphs)
