"""Draws from degree-corrected fibers of sparse counts, by shuffling the ends of all interactions.

But for loops and missing dyads, such a fiber is a uniform shuffle of the ports at each group's
ends. A *sweep* is Fisher and Yates's shuffle, less the swaps that would make either. Where those
are rare, one sweep all but forgets the graph. Sweeps go up and down in turn, so each two are
reversible.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.hash_table import EMPTY, dyad_key, find, new_table
from .._runtime.jit import helper, kernel, repeats_per_call
from .._runtime.rng import INCREMENT, scaled, scramble, streams
from .._runtime.types import Array, Integer
from .fiber import Fiber, Graphs
from .sampler import Sampler, batches

_MOST_REFUSED = 0.25  # share of a port's swaps; past it, neighbourhoods are dealt
_LEFT_IN_PLACE = 2.0**-12  # the share of its ends that a port may keep, as after 12 rounds of deals
_SWAPS_PER_CALL = repeats_per_call(50)


class _Ends(NamedTuple):
    """Each interaction has two places, and places are sorted by group."""

    firsts: Array  # the first place of each one's group
    mates: Array  # the other place of each one's interaction
    node: Array  # of each port
    barred: Array  # a table of the missing dyads


def suits_shuffles(fiber: Fiber) -> bool:
    """A shuffle's cost follows the counts, so they must be small."""
    if fiber.urn.trials or fiber.listing or fiber.degree.sum() > 2 * fiber.most_partners.sum():
        return False
    return 0 < _refused(fiber) <= _MOST_REFUSED


def _refused(fiber: Fiber) -> float:
    """Estimate the share of swaps that the worst port is refused, at either of their two edges."""
    shares = fiber.degree / np.maximum(np.bincount(fiber.group, fiber.degree), 1)[fiber.group]
    owners, holes = np.concatenate(fiber.holes), np.concatenate(fiber.holes[::-1])
    # A loop joins a port to itself, or in a directed network to one of its holes.
    barred = shares * (not fiber.network.directed) + np.bincount(owners, shares[holes], len(shares))
    return 2 * float(np.maximum(barred, shares).max())  # a swap with itself is wasted too


def default_sweeps(fiber: Fiber) -> int:
    """It follows from the degrees, so it is the same for the whole fiber."""
    return 2 * math.ceil(math.log(_LEFT_IN_PLACE, _refused(fiber)) / 2)


class ShuffleSampler(Sampler):
    """Besag and Clifford's scheme: every draw starts from one hub, which is a draw itself."""

    def __init__(self, fiber: Fiber, key: int) -> None:
        self._key, self._sweeps = key, default_sweeps(fiber)
        ports = _listed_at_random(fiber, np.random.default_rng([key, 1]))
        group = fiber.group.astype(np.min_scalar_type(fiber.group[-1]))[ports]
        order = np.argsort(group, kind="stable")
        places = np.empty(len(order), np.uint32)
        places[order] = np.arange(len(order))
        sizes = np.bincount(group)
        barred = new_table(len(fiber.missing[0]))
        _bar(barred, *fiber.missing)
        firsts = np.repeat((np.cumsum(sizes) - sizes).astype(np.uint32), sizes)
        self._ends = _Ends(firsts, places[order ^ 1], fiber.node.astype(np.uint32), barred)
        self._places = places[::2].copy(), places[1::2].copy()
        self._hub = ports[order][None]
        self._advance(streams(key), self._hub)

    def draws(self, start: int, stop: int) -> Iterator[tuple[Graphs, float]]:
        size = self._hub.size // 2
        parts = batches(start, stop, size)
        amounts = np.ones((len(parts[0]), size))
        for part in parts:
            ports = np.repeat(self._hub, len(part), axis=0)
            swaps = self._advance(streams(self._key, part.start + 1, part.stop + 1), ports)
            tails, heads = (ports.take(places, axis=1) for places in self._places)
            yield Graphs(tails, heads, amounts[: len(part)], np.array([0, size])), swaps / size

    def _advance(self, states: Array, ports: Array) -> int:
        size, swaps = ports.shape[1], 0
        slices = [(at, min(at + _SWAPS_PER_CALL, size)) for at in range(0, size, _SWAPS_PER_CALL)]
        up = [(start, stop, 1) for start, stop in slices]
        down = [(stop - 1, start - 1, -1) for start, stop in reversed(slices)]
        for start, stop, step in (up + down) * (self._sweeps // 2):
            swaps += _sweep(states, ports, start, stop, step, self._ends)
        return swaps


def _listed_at_random(fiber: Fiber, rng: np.random.Generator) -> Array:
    """List each interaction's ports side by side, sorted by block pair and otherwise at random.

    A sweep treats places unequally, so the list must say nothing but which graph it is.
    """
    entries = rng.permutation(np.repeat(np.arange(len(fiber.entry_pairs)), fiber.contents.units))
    pairs = fiber.entry_pairs.astype(np.min_scalar_type(fiber.entry_pairs.max()))
    entries = entries[np.argsort(pairs[entries], kind="stable")]
    ports = np.column_stack([ends[0, entries] for ends in fiber.observed[:2]])
    turned = (fiber.group[ports[:, 0]] == fiber.group[ports[:, 1]]) & (rng.random(len(ports)) < 0.5)
    ports[turned] = ports[turned, ::-1]
    return ports.ravel()


@kernel
def _bar(barred: Array, tails: Array, heads: Array) -> None:
    for i in range(len(tails)):
        key = dyad_key(tails[i], heads[i])
        barred[find(barred, key)] = key


@helper
def _is_dyad(port: Integer, other: Integer, ends: _Ends) -> bool:
    barred = ends.barred
    if len(barred) > 2 and barred[find(barred, dyad_key(port, other))] != EMPTY:
        return False
    return bool(ends.node[port] != ends.node[other])


@kernel
def _sweep(states: Array, ports: Array, start: int, stop: int, step: int, ends: _Ends) -> int:
    """Swap each place's port with that of an earlier place in its group. Count the swaps.

    `ports` is draws × places.
    """
    swaps, firsts, mates = 0, ends.firsts, ends.mates
    for row in range(len(states)):
        state, port = states[row], ports[row]
        for place in range(start, stop, step):
            state += INCREMENT
            a = np.uint64(place)
            b = firsts[a] + scaled(scramble(state), place - firsts[a] + 1)
            ours, theirs = port[a], port[b]
            if _is_dyad(theirs, port[mates[a]], ends) and _is_dyad(ours, port[mates[b]], ends):
                port[a], port[b] = theirs, ours
                swaps += ours != theirs
        states[row] = state
    return swaps
