"""Rounds of deals on lists of edges, for counts and for sparse 0/1 values.

Each edge waits with whichever end is dealt next (Carstens, Berger and Strona 2018).

Where dyads have offsets, an interaction of weight w at its own port and v at the other joins the
deal with probability min(1, v / w). Those that join then weigh min(w, v) at either, so they are
dealt as if there were no offsets: an auxiliary variable, as in Swendsen and Wang (1987). A port's
degree is fixed, so its w can be scaled to sum to 1, which lets the most join.
"""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.intrinsics import count_ones, lowest_one
from .._runtime.jit import helper, kernel
from .._runtime.rng import INCREMENT, below, binomial, scaled, scramble, uniform
from .._runtime.types import Array, Integer
from .fiber import Fiber, Graphs
from .rewiring import Offsets, log_offset, offsets_of

_UNITS_PER_BINOMIAL = 24  # dealing so many interactions one by one costs as much as thinning
_FEW_PICKS = 100  # fewer than these are picked one by one, however large the counts
_IDLE = 2**32 - 1  # the turn of a port that has no partner in this round
_MOST_PORTS = 4096  # past which the rows outgrow the cache
_ONE, _SIX, _LOW = np.uint64(1), np.uint64(6), np.uint64(63)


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
    starts: Array  # of each port's waiting edges
    ends: Array
    others: Array  # the waiting edges' other ends
    amounts: Array
    places: Array  # each port's place in the pool, or −1
    pool: (
        Array  # 5 × ports: the two ports' neighbours, what is free, each port's own, and spare room
    )


class ListDealer:
    """`capacities` bounds each port's entries. Any ports past the fiber's own are never dealt."""

    def __init__(self, fiber: Fiber, capacities: Array, as_units: bool) -> None:
        owners, holes = np.concatenate(fiber.holes), np.concatenate(fiber.holes[::-1])
        order = np.argsort(owners, kind="stable")
        self._offsets = offsets_of(fiber)
        self._rules = _Rules(
            np.append(fiber.group, -1 - np.arange(len(capacities) - fiber.n_ports)),
            np.append(0, np.cumsum(capacities)).astype(np.uint32),
            np.searchsorted(owners[order], np.arange(len(capacities) + 1)),
            holes[order],
            bool(fiber.urn.trials),
            as_units,
        )

    def run(self, states: Array, graphs: Graphs, rounds: int) -> float:
        """Return how many interactions had a choice of port."""
        rules, n_ports = self._rules, len(self._rules.group)
        # What is read of one port together shares a cache line.
        turns, ends, starts, places = np.zeros((n_ports, 4), np.uint32).T
        starts[:] = ends[:] = rules.starts[:-1]
        places.view(np.int32)[:] = -1
        room = _Room(
            np.zeros(n_ports, np.uint32),
            turns,
            starts,
            ends,
            np.zeros(rules.starts[-1], np.uint32),
            np.zeros(0 if rules.as_units else rules.starts[-1], np.int64),
            places.view(np.int32),
            np.zeros((5, n_ports), np.int64),
        )
        return _run(states, graphs, rounds, rules, self._offsets, room)


@kernel
def _run(
    states: Array, graphs: Graphs, rounds: int, rules: _Rules, offsets: Offsets | None, room: _Room
) -> float:
    """Advance each row of `graphs` in place, with its own one of the random `states`."""
    moved, turns, order, pool = 0.0, room.turns, room.order, room.pool
    for row in range(len(states)):
        stream = states[row : row + 1]
        graph = graphs.tails[row], graphs.heads[row], graphs.amounts[row]
        tails, heads, amounts = graph
        for _ in range(rounds):
            n_dealt, written = pair_off(stream, rules.group, order, turns), np.uint64(0)
            for entry in range(len(tails)):
                u, v, amount = tails[entry], heads[entry], np.int64(amounts[entry])
                early, late = (u, v) if turns[u] < turns[v] else (v, u)
                written = _pass_on(late, early, amount, 0, rules, room, graph, written)
            for turn in range(0, n_dealt, 2):
                size, wanted, total = _pool(order[turn], order[turn + 1], rules, room)
                if offsets is not None:
                    wanted, total = _thin(stream, order[turn], order[turn + 1], size, offsets, pool)
                moved += min(wanted, total - wanted)
                deal(stream, pool, size, wanted, total)
                for i in range(np.uint64(size)):
                    other = np.uint32(pool[0, i])
                    room.places[other] = -1
                    first, second = pool[2, i], pool[3, i] + pool[1, i]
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
def pair_off(stream: Array, group: Array, order: Array, turns: Array) -> int:
    """Pair each group's ports at random, and put the pairs in a random order."""
    count = first = 0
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
        place = np.uint64(room.ends[other])
        if rules.as_units:  # with no amounts to store, a large graph has half the cache misses
            for _ in range(amount):
                room.others[place], place = port, place + np.uint64(1)
        else:
            room.others[place], room.amounts[place], place = port, amount, place + np.uint64(1)
        room.ends[other] = place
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
        for at in range(room.starts[port], room.ends[port]):
            other = room.others[at]
            if places[other] < 0:
                places[other], pool[0, size], pool[2, size], pool[3, size] = size, other, 0, 0
                size += 1
            pool[2 + side, np.uint32(places[other])] += 1 if rules.as_units else room.amounts[at]
        room.ends[port] = room.starts[port]
    for i in range(size):
        pool[1, i] = not (rules.simple and pool[2, i] + pool[3, i] > 1) and pool[0, i] != second
    for port in (first, second):
        if not len(rules.holes):
            break
        for at in range(rules.hole_starts[port], rules.hole_starts[port + 1]):
            if places[rules.holes[at]] >= 0:
                pool[1, places[rules.holes[at]]] = 0
    wanted = total = 0
    for i in range(size):
        ours, theirs = pool[1, i] * pool[2, i], pool[1, i] * pool[3, i]
        pool[1, i], pool[2, i], pool[3, i] = ours + theirs, pool[2, i] - ours, pool[3, i] - theirs
        pool[4, i], wanted, total = ours, wanted + ours, total + ours + theirs
    return size, wanted, total


@helper
def _thin(
    stream: Array, first: Integer, second: Integer, size: int, offsets: Offsets, pool: Array
) -> tuple[int, int]:
    """Give the free interactions that do not join back to their ports, and count those that do."""
    wanted = total = 0
    scale = offsets.log_sums[first] - offsets.log_sums[second]
    for i in range(size):
        ours, theirs = pool[4, i], pool[1, i] - pool[4, i]
        if not pool[1, i]:
            continue
        other = np.uint32(pool[0, i])
        log_ratio = log_offset(offsets, second, other) - log_offset(offsets, first, other)
        log_ratio += scale if abs(scale) < np.inf else 0.0  # a port may have no listed dyad
        # Each neighbour takes one number from the stream, lest rounding shift all later draws.
        resumed = stream[0] + INCREMENT
        stream[0] = scramble(resumed)
        count = ours if log_ratio < 0 else theirs
        kept = count - _joining(stream, count, math.exp(-abs(log_ratio)))
        stream[0] = resumed
        pool[1, i] -= kept
        pool[2 if log_ratio < 0 else 3, i] += kept
        wanted, total = wanted + ours - kept * (log_ratio < 0), total + pool[1, i]
    return wanted, total


@helper
def _joining(stream: Array, count: Integer, chance: float) -> int:
    if count > _UNITS_PER_BINOMIAL:
        return binomial(stream, count, chance)
    joined = 0
    for _ in range(count):
        joined += uniform(stream) < chance
    return joined


@helper
def deal(stream: Array, pool: Array, size: int, wanted: int, total: int) -> None:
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
        if 2 * wanted > total:
            for i in range(size):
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


class _BitRoom(NamedTuple):
    rows: Array  # ports × words: each port's neighbours
    order: Array
    turns: Array
    pool: Array  # the ports that only one of the two has
    masks: Array  # the same as bits, and those of them that are picked


def suits_bits(fiber: Fiber) -> bool:
    is_short = fiber.n_ports <= min(64 * fiber.degree.mean(), _MOST_PORTS)
    return bool(fiber.urn.trials and is_short and not fiber.listing)


class BitDealer:
    def __init__(self, fiber: Fiber) -> None:
        barred = np.eye(fiber.n_ports, -(-fiber.n_ports // 64) * 64, dtype=bool)
        barred[fiber.holes] = barred[fiber.holes[::-1]] = True
        self._barred = np.packbits(barred, axis=1, bitorder="little").view("<u8")
        self._group = fiber.group

    def run(self, states: Array, graphs: Graphs, rounds: int) -> float:
        """Return how many interactions had a choice of port."""
        n_ports, n_words = self._barred.shape
        order, turns, pool = np.zeros((3, n_ports), np.uint32)
        masks = np.zeros((2, n_words), np.uint64)
        room = _BitRoom(np.zeros_like(self._barred), order, turns, pool, masks)
        return _run_on_bits(states, graphs, rounds, self._group, self._barred, room)


@helper
def _flip(rows: Array, row: Integer, port: Integer) -> None:
    rows[row, np.uint64(port) >> _SIX] ^= _ONE << (np.uint64(port) & _LOW)


@kernel
def _run_on_bits(
    states: Array, graphs: Graphs, rounds: int, group: Array, barred: Array, room: _BitRoom
) -> float:
    """Advance each row of `graphs` in place. `barred` is ports × words, as `room.rows` is."""
    moved, rows = 0.0, room.rows
    for row in range(len(states)):
        stream, tails, heads = states[row : row + 1], graphs.tails[row], graphs.heads[row]
        for entry in range(len(tails)):
            _flip(rows, tails[entry], heads[entry])
            _flip(rows, heads[entry], tails[entry])
        for _ in range(rounds):
            for turn in range(0, pair_off(stream, group, room.order, room.turns), 2):
                moved += _deal(stream, room.order[turn], room.order[turn + 1], barred, room)
        written = np.uint64(0)
        for port in range(len(rows)):
            for word in range(rows.shape[1]):
                bits = rows[port, word] if word >= port >> 6 else np.uint64(0)
                rows[port, word] = 0
                while bits:
                    other, bits = 64 * word + lowest_one(bits), bits & (bits - _ONE)
                    if other > port:
                        tails[written], heads[written], written = port, other, written + _ONE
    return moved


@helper
def _deal(stream: Array, first: Integer, second: Integer, barred: Array, room: _BitRoom) -> int:
    rows, pool, masks, size, wanted = room.rows, room.pool, room.masks, 0, 0
    for word in range(rows.shape[1]):
        bits = rows[first, word] ^ rows[second, word]
        bits &= ~(barred[first, word] | barred[second, word])
        masks[0, word], masks[1, word] = bits, 0
        wanted += count_ones(bits & rows[first, word])
        while bits:
            pool[np.uint64(size)], size = 64 * word + lowest_one(bits), size + 1
            bits &= bits - _ONE
    fewer, state = min(wanted, size - wanted), stream[0]
    for done in range(fewer):
        state += INCREMENT
        place = scaled(scramble(state), size - done)
        _flip(masks, 1, pool[place])
        pool[place] = pool[np.uint64(size - done - 1)]
    stream[0] = state
    for word in range(rows.shape[1]):
        dealt = masks[1, word] if fewer == wanted else masks[0, word] ^ masks[1, word]
        changes = dealt ^ (masks[0, word] & rows[first, word])
        rows[first, word] ^= changes
        rows[second, word] ^= changes
        while changes:
            other, changes = np.uint64(64 * word + lowest_one(changes)), changes & (changes - _ONE)
            _flip(rows, other, first)
            _flip(rows, other, second)
    return fewer
