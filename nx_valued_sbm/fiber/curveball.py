"""Draws from degree-corrected fibers, by dealing whole neighbourhoods.

Two ports of one group pool their edges to all other ports, and are dealt them again. Degrees and
block totals stay. For 0/1 values this is Curveball (Strona et al. 2014). For counts the deal is
multivariate hypergeometric, so its cost follows the edges and not their counts.

A *round* pairs off the ports of every group, and deals in a random order, which makes it
reversible. Each edge waits with whichever end is dealt next (Carstens, Berger and Strona 2018).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..compiled.jit import SLICE_NANOSECONDS, helper, kernel
from ..compiled.rng import INCREMENT, below, binomial, scaled, scramble, streams
from ..runtime.types import Array, Integer
from .fiber import Fiber, Graphs
from .rewiring import EndTrades
from .sampler import Sampler, batches

_ROUNDS, _ROUNDS_FOR_LARGE_COUNTS, _MOST_ROUNDS = 12, 16, 100
_SMALL_FIBER_WORK = 10_000  # edges × rounds: a fiber with few edges gets more rounds
_SPARE_UNITS = 1000  # so many more entries are worth it to list each interaction by itself
_UNITS_PER_BINOMIAL = 24  # dealing so many interactions one by one costs as much as thinning
_FEW_PICKS = 40
_IDLE = 2**32 - 1  # the turn of a port that has no partner in this round


class _Rules(NamedTuple):
    group: Array
    starts: Array  # of each port's waiting edges
    hole_starts: Array
    holes: Array  # the ports with which each has no dyad
    simple: bool  # whether a dyad holds at most one interaction
    as_units: bool  # whether graphs list each interaction by itself


class _Room(NamedTuple):
    order: Array  # the ports, two to a deal
    turns: Array  # each port's place in that order
    ends: Array  # of each port's waiting edges
    others: Array  # the waiting edges' other ends
    amounts: Array
    places: Array  # each port's place in the pool, or −1
    pool: (
        Array  # the neighbours of the two ports, then what is free, each port's own, and spare room
    )


def _capacities(fiber: Fiber) -> tuple[Array, bool]:
    """Return the most entries that each port can have, and whether they are single units."""
    merged = np.minimum(fiber.degree, fiber.network.n).astype(np.int64)
    as_units = bool(fiber.degree.sum() - merged.sum() <= 2 * _SPARE_UNITS)
    return fiber.degree.astype(np.int64) if as_units else merged, as_units


def default_rounds(fiber: Fiber) -> int:
    """Choose a length from the degrees alone, so that it is the same for the whole fiber."""
    capacities, as_units = _capacities(fiber)
    for_small = min(2 * _SMALL_FIBER_WORK // (capacities.sum() + 1), _MOST_ROUNDS)
    return int(max(_ROUNDS if as_units else _ROUNDS_FOR_LARGE_COUNTS, for_small))


def nanoseconds_per_draw(fiber: Fiber) -> float:
    capacities, as_units = _capacities(fiber)
    return default_rounds(fiber) * float(
        capacities.sum() * (8 if as_units else 20) + 20 * fiber.n_ports
    )


class CurveballSampler(Sampler):
    """Besag and Clifford's scheme: every draw starts from one hub, which is a draw itself."""

    def __init__(self, fiber: Fiber, key: int) -> None:
        self._key, self._rounds = key, default_rounds(fiber)
        self._rounds_per_call = 1 + int(
            SLICE_NANOSECONDS / 4 / nanoseconds_per_draw(fiber) * self._rounds
        )
        capacities, as_units = _capacities(fiber)
        owners, holes = np.concatenate(fiber.holes), np.concatenate(fiber.holes[::-1])
        order = np.argsort(owners, kind="stable")
        self._rules = _Rules(
            fiber.group,
            np.append(0, np.cumsum(capacities)).astype(np.uint64),
            np.searchsorted(owners[order], np.arange(fiber.n_ports + 1)),
            holes[order],
            bool(fiber.urn.trials),
            as_units,
        )
        self._interactions = max(float(fiber.degree.sum()) / 2, 1.0)
        # Around a hole, as in a directed triangle, only three edges at once may be able to move.
        self._rotations = EndTrades(fiber) if as_units and len(holes) else None

        tails, heads, amounts = (part[0] for part in fiber.observed[:3])
        if as_units:
            tails, heads = (np.repeat(ends, fiber.contents.units) for ends in (tails, heads))
            amounts = np.ones(len(tails))
        padding = 0, int(capacities.sum()) // 2 - len(tails)
        tails, heads, amounts = (
            np.pad(each, padding, "edge" if len(each) else "constant")[None]
            for each in (tails, heads, amounts)
        )
        amounts[0, amounts.shape[1] - padding[1] :] = 0
        self._hub = Graphs(tails, heads, amounts, np.array([0, tails.size]))
        self._advance(streams(key), self._hub)

    def draws(self, start: int, stop: int) -> Iterator[tuple[Graphs, float]]:
        for part in batches(start, stop, self._hub.tails.size * self._rounds // 10):
            graphs = self._hub.repeated(len(part))
            moved = self._advance(streams(self._key, part.start + 1, part.stop + 1), graphs)
            yield graphs, moved / self._interactions

    def _advance(self, states: Array, graphs: Graphs) -> float:
        rules, n_ports = self._rules, len(self._rules.group)
        room = _Room(
            np.zeros(n_ports, np.uint32),
            np.zeros(n_ports, np.uint32),
            rules.starts[:-1].copy(),
            np.zeros(rules.starts[-1], np.uint32),
            np.zeros(rules.starts[-1], np.int64),
            np.full(n_ports, -1, np.int32),
            np.zeros((5, n_ports), np.int64),
        )
        moved = self._rotate(states, graphs)
        for done in range(0, self._rounds, self._rounds_per_call):
            rounds = min(self._rounds_per_call, self._rounds - done)
            moved += _run(states, graphs, rounds, rules, room)
        return moved + self._rotate(states, graphs)  # at both ends, so that the whole is reversible

    def _rotate(self, states: Array, graphs: Graphs) -> float:
        return 0.0 if self._rotations is None else self._rotations.stir(states, graphs)


@kernel
def _run(states: Array, graphs: Graphs, rounds: int, rules: _Rules, room: _Room) -> float:
    """Return how many interactions had a choice of port."""
    moved, turns, order = 0.0, room.turns, room.order
    for row in range(len(states)):
        stream = states[row : row + 1]
        graph = graphs.tails[row], graphs.heads[row], graphs.amounts[row]
        tails, heads, amounts = graph
        for _ in range(rounds):
            n_dealt, written = _pair_off(stream, rules.group, room), np.uint64(0)
            for entry in range(len(tails)):
                u, v, amount = tails[entry], heads[entry], np.int64(amounts[entry])
                early, late = (u, v) if turns[u] < turns[v] else (v, u)
                written = _pass_on(late, early, amount, 0, rules, room, graph, written)
            for turn in range(0, n_dealt, 2):
                size, wanted, total = _pool(order[turn], order[turn + 1], rules, room)
                moved += min(wanted, total - wanted)
                _deal(stream, room.pool, size, wanted, total)
                others, held, fixed_first, fixed_second = (
                    room.pool[0],
                    room.pool[1],
                    room.pool[2],
                    room.pool[3],
                )
                for i in range(np.uint64(size)):
                    other = np.uint32(others[i])
                    room.places[other] = -1
                    first, second = fixed_first[i], fixed_second[i] + held[i]
                    # Most neighbours go to one port, and this order spares a guess at which.
                    port = order[np.uint64(turn + (first == 0))]
                    amount = second if first == 0 else first
                    written = _pass_on(port, other, amount, turn + 2, rules, room, graph, written)
                    if min(first, second) > 0:
                        port = order[turn + 1]
                        written = _pass_on(
                            port, other, second, turn + 2, rules, room, graph, written
                        )
            for entry in range(written, np.uint64(len(tails))):
                tails[entry], heads[entry], amounts[entry] = tails[0], heads[0], 0.0
    return moved


@helper
def _pair_off(stream: Array, group: Array, room: _Room) -> int:
    """Pair each group's ports at random, and put the pairs in a random order."""
    order, turns, count, first = room.order, room.turns, 0, 0
    for port in range(len(group)):
        place = first + below(stream, count - first + 1)
        order[count] = order[place]
        order[place], turns[port] = port, _IDLE
        count += 1
        if port + 1 == len(group) or group[port + 1] != group[port]:
            first = count = count - count % 2
    for turn in range(0, count, 2):
        place = 2 * below(stream, turn // 2 + 1)
        order[turn], order[place] = order[place], order[turn]
        order[turn + 1], order[place + 1] = order[place + 1], order[turn + 1]
    for turn in range(count):
        turns[order[turn]] = turn
    return count


@helper
def _pass_on(
    port: Integer,
    other: Integer,
    amount: Integer,
    now: int,
    rules: _Rules,
    room: _Room,
    graph: tuple[Array, Array, Array],
    written: Integer,
) -> Integer:
    """Leave an edge with `other` if its turn is yet to come, or else write it to the graph."""
    if amount and now <= room.turns[other] < _IDLE:
        place = room.ends[other]
        room.others[place], room.amounts[place], room.ends[other] = (
            port,
            amount,
            place + np.uint64(1),
        )
        return written
    tails, heads, amounts = graph
    while amount:
        part = 1 if rules.as_units else amount
        tails[written], heads[written], amounts[written] = min(port, other), max(port, other), part
        amount, written = amount - part, written + np.uint64(1)
    return written


@helper
def _pool(first: Integer, second: Integer, rules: _Rules, room: _Room) -> tuple[int, int, int]:
    """List two ports' neighbours, with what is free to move and what each port must keep.

    Return how many there are, the free interactions that the first port has, and those of both.
    """
    pool, places, size = room.pool, room.places, 0
    for side in range(2):
        port = second if side else first
        for at in range(rules.starts[port], room.ends[port]):
            other = room.others[at]
            if places[other] < 0:
                places[other], pool[0, size], pool[2, size], pool[3, size] = size, other, 0, 0
                size += 1
            pool[2 + side, np.uint32(places[other])] += room.amounts[at]
        room.ends[port] = rules.starts[port]
    for i in range(size):
        pool[1, i] = not (rules.simple and pool[2, i] + pool[3, i] > 1) and pool[0, i] != second
    for port in (first, second):
        for at in range(rules.hole_starts[port], rules.hole_starts[port + 1]):
            if places[rules.holes[at]] >= 0:
                pool[1, places[rules.holes[at]]] = 0
    wanted = total = 0
    for i in range(size):
        ours, theirs = pool[1, i] * pool[2, i], pool[1, i] * pool[3, i]
        pool[1, i], pool[2, i], pool[3, i] = ours + theirs, pool[2, i] - ours, pool[3, i] - theirs
        wanted, total = wanted + ours, total + ours + theirs
    return size, wanted, total


@helper
def _deal(stream: Array, pool: Array, size: int, wanted: int, total: int) -> None:
    """Move `wanted` interactions, drawn without replacement, from the free ones to the first port.

    Large counts are thinned by coin tosses. If that picks too many, the sample is sought among
    those picked; if too few, they are kept and the rest is sought among the others.
    """
    free, taken, left, picked = pool[1], pool[2], pool[3], pool[4]
    while total > _UNITS_PER_BINOMIAL * size and min(wanted, total - wanted) > _FEW_PICKS:
        count = 0
        for i in range(size):
            picked[i] = binomial(stream, free[i], wanted / total)
            count += picked[i]
        for i in range(size):
            if count > wanted:
                left[i], free[i] = left[i] + free[i] - picked[i], picked[i]
            else:
                taken[i], free[i] = taken[i] + picked[i], free[i] - picked[i]
        wanted, total = (wanted, count) if count > wanted else (wanted - count, total - count)
    if total > _UNITS_PER_BINOMIAL * size:  # pick the fewer kind one by one
        fewer = taken if 2 * wanted <= total else left
        for done in range(min(wanted, total - wanted)):
            position, at = below(stream, total - done), np.int64(0)
            while position >= free[at]:
                position, at = position - free[at], at + 1
            fewer[at], free[at] = fewer[at] + 1, free[at] - 1
        for i in range(size if 2 * wanted > total else 0):
            taken[i], free[i] = taken[i] + free[i], 0
        return
    state = stream[0]
    for i in range(size):
        before = wanted
        for _ in range(free[i]):
            state += INCREMENT
            wanted -= int(np.int64(scaled(scramble(state), total)) < wanted)
            total -= 1
        taken[i], free[i] = taken[i] + before - wanted, free[i] - before + wanted
    stream[0] = state
