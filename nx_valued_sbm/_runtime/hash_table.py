"""A hash table of non-negative integers for kernels: it stands in for an n-by-n array.

The table is an array of keys. Callers keep any values in a second array of the same length.
"""

import numpy as np

from .intrinsics import high_product
from .jit import helper
from .rng import INCREMENT
from .types import Array, Integer

EMPTY = -1
# Mostly empty tables are quicker: the first probe nearly always ends the search.
SLOTS_PER_KEY = 6


def new_table(n_keys: int) -> Array:
    return np.full(SLOTS_PER_KEY * n_keys + 2, EMPTY, np.int64)


@helper
def dyad_key(a: Integer, b: Integer) -> Integer:
    return np.int64(min(a, b)) << 32 | np.int64(max(a, b))


@helper
def _home(keys: Array, key: Integer) -> Integer:
    return np.int64(high_product(np.uint64(key) * INCREMENT, np.uint64(len(keys))))


@helper
def find(keys: Array, key: int) -> Integer:
    """Return the position of `key`, or the empty position where it belongs."""
    position = _home(keys, key)
    while keys[position] != EMPTY and keys[position] != key:
        position = position + 1 if position + 1 < len(keys) else np.int64(0)
    return position


@helper
def remove(keys: Array, values: Array, position: Integer) -> None:
    """Empty a position, and move up the keys that probing could no longer reach."""
    size = len(keys)
    probe = position
    while True:
        probe = probe + 1 if probe + 1 < size else np.int64(0)
        if keys[probe] == EMPTY:
            keys[position] = EMPTY
            return
        home = _home(keys, keys[probe])
        reachable = position < home <= probe if position < probe else not probe < home <= position
        if not reachable:
            keys[position], values[position] = keys[probe], values[probe]
            position = probe
