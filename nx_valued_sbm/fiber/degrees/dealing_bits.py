"""Rounds of deals on rows of bits, for 0/1 values where a row is no longer than a port's edges."""

from typing import NamedTuple

import numpy as np

from ...compiled.intrinsics import count_ones, lowest_one
from ...compiled.jit import helper, kernel
from ...compiled.rng import INCREMENT, scaled, scramble
from ...runtime.types import Array, Integer
from ..fiber import Fiber, Graphs
from .dealing import pair_off

_MOST_PORTS = 4096  # past which the rows outgrow the cache
_ONE, _SIX, _LOW = np.uint64(1), np.uint64(6), np.uint64(63)


class _Room(NamedTuple):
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
        room = _Room(np.zeros_like(self._barred), order, turns, pool, masks)
        return _run(states, graphs, rounds, self._group, self._barred, room)


@helper
def _flip(rows: Array, row: Integer, port: Integer) -> None:
    rows[row, np.uint64(port) >> _SIX] ^= _ONE << (np.uint64(port) & _LOW)


@kernel
def _run(
    states: Array, graphs: Graphs, rounds: int, group: Array, barred: Array, room: _Room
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
def _deal(stream: Array, first: Integer, second: Integer, barred: Array, room: _Room) -> int:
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
