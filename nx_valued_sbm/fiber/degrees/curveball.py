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

from ...compiled.jit import repeats_per_call
from ...compiled.rng import streams
from ...runtime.types import Array
from ..fiber import Fiber, Graphs
from ..sampler import Sampler, batches
from .dealing import ListDealer
from .dealing_bits import BitDealer, suits_bits
from .rewiring import EndTrades
from .tables import Tables

# Ten times as many rounds change no statistic's null mean on the networks that were tried.
_ROUNDS, _ROUNDS_FOR_LARGE_COUNTS, _MOST_ROUNDS = 12, 16, 100
_SMALL_FIBER_WORK = 4000  # edges × rounds: a fiber with few edges gets more rounds
_SPARE_UNITS = 1000  # so many more entries are worth it to list each interaction by itself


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
