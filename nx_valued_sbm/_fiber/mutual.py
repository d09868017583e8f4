"""The walk among directed graphs with the same mutual and one-way ties.

Every move makes two nodes u and v of one block exchange their ties with some third nodes. An
exchange *with each other* reverses the tie between them. Either keeps the block pairs' totals.

Without degrees, a step picks the end of a tie u–x, and any v, and exchanges the ties with x.

With degrees, it picks two ends of the same kind, u–x and v–y, and exchanges those with x and with
y. If that changes what u has, it adds any third node w, and moves only if that makes up for it.
Both proposals are symmetric, so the walk is uniform.
"""

from typing import NamedTuple

import numpy as np

from .._network.dependence import are_returned
from .._runtime.hash_table import EMPTY, dyad_key, find, new_table, remove
from .._runtime.jit import helper, kernel
from .._runtime.rng import below
from .._runtime.types import Array, Integer
from .fiber import Fiber, Graphs

_OUT, _IN, _MUTUAL = 1, 4, 16  # the kinds of end. A sum of up to three tells which they were.
_MISSING = 1000


class _Rules(NamedTuple):
    """Tie i has the ends 2i and 2i + 1. Each end keeps its kind and its block."""

    kinds: Array  # of each end
    choices: Array  # ends of one kind and block together, or without degrees the nodes by block
    firsts: Array  # of each end: where its choices begin,
    counts: Array  # and how many they are
    missing: Array  # the keys of those pairs
    n_nodes: int
    keeps_degrees: bool


class MutualMoves:
    """A pair with one arc missing must lack both."""

    def __init__(self, fiber: Fiber) -> None:
        network, labels = fiber.network, fiber.labels
        tails, heads = network.ends
        is_mutual = are_returned(network.dyads, network.entries.dyads)
        ties = np.flatnonzero((tails < heads) | ~is_mutual)
        self._fiber, self._is_mutual = fiber, is_mutual[ties]
        self.start = np.column_stack([tails[ties], heads[ties]]).ravel()
        kinds = np.where(self._is_mutual[:, None], _MUTUAL, [_OUT, _IN]).ravel()
        keeps_degrees, groups = network.family.degree_corrected, labels[self.start]
        of_choices = labels
        if keeps_degrees:
            groups = of_choices = groups * (_MUTUAL + 1) + kinds
        choices = np.argsort(of_choices, kind="stable")
        firsts, stops = (
            np.searchsorted(of_choices[choices], groups, side) for side in ("left", "right")
        )
        low, high = network.dyads.ends(network.dyads.missing)
        missing = (low << 32 | high)[low < high]
        self._rules = _Rules(
            kinds, choices, firsts, stops - firsts, missing, network.n, keeps_degrees
        )

    @staticmethod
    def default_steps(fiber: Fiber) -> int:
        """Each tie is then picked about eight times."""
        return (4 if fiber.family.degree_corrected else 8) * len(fiber.network.entries.dyads) + 300

    def advance(self, states: Array, ends: Array, steps: int) -> int:
        """Take `steps` steps from each row of `ends`, and count those that were accepted."""
        keys = new_table(len(self._rules.missing) + ends.shape[1] // 2)
        return _walk(
            states, ends, steps, self._rules, keys, np.empty_like(keys), np.empty((2, 6), np.int64)
        )

    def write(self, ends: Array, graphs: Graphs) -> None:
        tails, heads, is_mutual = ends[:, ::2], ends[:, 1::2], self._is_mutual
        arcs = np.hstack([tails, heads[:, is_mutual]]), np.hstack([heads, tails[:, is_mutual]])
        graphs.tails[:], graphs.heads[:] = self._fiber.ports(*arcs)


@kernel
def _walk(
    states: Array, rows: Array, steps: int, rules: _Rules, keys: Array, ties: Array, room: Array
) -> int:
    accepted, thirds = 0, room[0]
    for row in range(len(rows)):
        ends, stream = rows[row], states[row : row + 1]
        for place in range(len(keys)):
            keys[place] = EMPTY
        for key in rules.missing:
            place = find(keys, key)
            keys[place], ties[place] = key, -1
        for tie in range(len(ends) // 2):
            _enter(keys, ties, ends, tie)
        for _ in range(steps):
            end = below(stream, len(ends))
            other = rules.choices[rules.firsts[end] + below(stream, int(rules.counts[end]))]
            u, v = ends[end], ends[other] if rules.keeps_degrees else other
            if u == v:
                continue
            count, change = 0, 0
            for turn in range(3 if rules.keeps_degrees else 1):
                if turn == 2 and not change:
                    break
                third = (
                    below(stream, rules.n_nodes)
                    if turn == 2
                    else ends[(other if turn else end) ^ 1]
                )
                thirds[turn] = -1 if third == u or third == v else third  # noqa: SIM109
                of_u = _kind(rules, keys, ties, ends, u, v if thirds[turn] < 0 else third)
                of_v = _kind(rules, keys, ties, ends, v, u if thirds[turn] < 0 else third)
                is_repeated = turn and (
                    thirds[turn] == thirds[0] or thirds[turn] == thirds[turn - 1]
                )
                if is_repeated or max(of_u, of_v) == _MISSING:
                    count = 0
                    break
                count, change = count + 1, change + of_v - of_u
            if count and not (change and rules.keeps_degrees):
                _exchange(keys, ties, ends, u, v, thirds[:count], room[1])
                accepted += count
    return accepted


@helper
def _kind(
    rules: _Rules, keys: Array, ties: Array, ends: Array, node: Integer, other: Integer
) -> Integer:
    """Return that of a node's end of its tie with another, or 0 if they have none."""
    place = find(keys, dyad_key(node, other))
    if keys[place] == EMPTY:
        return np.int64(0)
    if ties[place] < 0:
        return np.int64(_MISSING)
    return rules.kinds[2 * ties[place] + (ends[2 * ties[place]] != node)]


@helper
def _exchange(
    keys: Array, ties: Array, ends: Array, u: Integer, v: Integer, thirds: Array, moved: Array
) -> None:
    """A third node of −1 stands for each other."""
    count = 0
    for third in thirds:
        for node in (u, v):
            place = find(keys, dyad_key(node, u + v - node if third < 0 else third))
            if keys[place] != EMPTY:
                moved[count], count = ties[place], count + 1
                remove(keys, ties, place)
    for tie in moved[:count]:
        for end in (2 * tie, 2 * tie + 1):
            if ends[end] == u or ends[end] == v:
                ends[end] = u + v - ends[end]
        _enter(keys, ties, ends, tie)


@helper
def _enter(keys: Array, ties: Array, ends: Array, tie: Integer) -> None:
    key = dyad_key(ends[2 * tie], ends[2 * tie + 1])
    place = find(keys, key)
    keys[place], ties[place] = key, tie
