"""The walk on the fiber, run so that its draws are exchangeable with the observed graph."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.checks import flag, whole_number
from .._runtime.jit import repeats_per_call
from .._runtime.rng import streams
from .._runtime.storage import Stored
from .._runtime.types import Array
from .fiber import Fiber, Graphs
from .moves import BlockPairMoves, WeightedMoves
from .mutual import MutualMoves
from .rewiring import EndTrades
from .sampler import Sampler, batches
from .seen_nodes import SeenNodesMoves

_STEPS_PER_CALL = repeats_per_call(25)
_MOST_SLOWDOWN = 25.0  # past which a longer walk is the user's choice


@dataclass(frozen=True)
class Walk(Stored):
    """Settings for the Markov-basis walk on the fiber.

    Parameters
    ----------
    steps : int, optional
        Moves per draw. By default, enough to move every interaction several times over. A
        degree-corrected model then moves many edges at once, which is much quicker.
    exchangeable : bool, default True
        Use Besag and Clifford's scheme: walk from the observed graph to a hub, and start every
        draw from there. The p-value is then valid however short the walk is. ``False`` takes
        successive states of one chain, as the paper's Algorithm 1 is printed, and rejects too
        often unless `steps` is large.

    References
    ----------
    Besag, J. and Clifford, P. (1989). Generalized Monte Carlo significance tests.
    *Biometrika* 76, 633–642.

    Examples
    --------
    >>> import networkx as nx, nx_valued_sbm as vsbm
    >>> walk = vsbm.Walk(steps=5000)
    >>> vsbm.gof_test(nx.karate_club_graph(), blocks="club", sampler=walk, seed=0).sampler
    'walk'
    """

    steps: int | None = None
    exchangeable: bool = True

    def __post_init__(self) -> None:
        if self.steps is not None:
            whole_number("steps", self.steps)
        flag("exchangeable", self.exchangeable)


@dataclass(frozen=True)
class SeenNodesWalk(Walk):
    """The walk among graphs in which every node has an edge."""


def moves_for(fiber: Fiber, walk: Walk) -> Any:
    """Return a class whose objects have a `start`, can `advance` from it, and `write` graphs."""
    if isinstance(walk, SeenNodesWalk):
        return SeenNodesMoves
    if fiber.family.reciprocity:
        return MutualMoves
    if fiber.family.degree_corrected:
        return EndTrades
    return WeightedMoves if fiber.listing else BlockPairMoves


def default_steps(fiber: Fiber, walk: Walk) -> int:
    """Choose a length from the totals alone, so that it is the same for the whole fiber.

    After T(log T + 4) picks, all T interactions have been picked with probability 0.98.
    """
    if (moves := moves_for(fiber, walk)) is MutualMoves:
        return MutualMoves.default_steps(fiber)
    totals = fiber.contents.totals.sum(axis=0)
    interactions = max(int(totals.sum()), 1)
    steps = interactions * (math.log(interactions) + 4) + 300
    slowdown = moves.slowdown(fiber, totals / fiber.n_dyads)
    typical = float((slowdown * totals).sum()) / interactions
    return int(steps * min(max(typical, 1.0), _MOST_SLOWDOWN))


class WalkSampler(Sampler):
    def __init__(self, fiber: Fiber, key: int, walk: Walk) -> None:
        self._key, self._exchangeable = key, walk.exchangeable
        self._steps = int(walk.steps or default_steps(fiber, walk))
        self._moves = moves_for(fiber, walk)(fiber)
        counts = fiber.contents.units
        self._size, self._n_listed = int(counts.sum()), fiber.n_listed
        tails, heads = np.zeros((2, 1, self._size), np.uint32)
        amounts = fiber.contents.unit_amounts(self._size, by_pair=False)[None]
        label_starts = np.append(0, np.cumsum(counts))[fiber.observed.label_starts]
        self._template = Graphs(tails, heads, amounts, label_starts)
        # The chain is reversible, so walking backwards to the hub is the same as walking forwards.
        self._origin = self._moves.start[None].copy()
        if walk.exchangeable:
            self._advance(streams(key), self._origin)

    def draws(self, start: int, stop: int) -> Iterator[tuple[Graphs, float]]:
        assert self._exchangeable or start == 0, "one chain cannot be shared among tasks"
        parts = batches(start, stop, max(self._size, self._steps // 50, self._n_listed))
        buffer = self._template.repeated(len(parts[0]))
        latest = self._origin.copy()
        for part in parts:
            states = streams(self._key, part.start + 1, part.stop + 1)  # stream 0 led to the hub
            positions = np.repeat(self._origin, len(part), axis=0)
            if self._exchangeable:
                accepted = self._advance(states, positions)
            else:
                accepted = 0
                for row in range(len(part)):
                    accepted += self._advance(states[row : row + 1], latest) * stop
                    positions[row] = latest[0]
            graphs = buffer.first(len(part))
            self._moves.write(positions, graphs)
            yield graphs, accepted / max(self._size, 1)

    def _advance(self, states: Array, positions: Array) -> int:
        if self._size == 0:
            return 0
        return sum(
            self._moves.advance(states, positions, min(_STEPS_PER_CALL, self._steps - done))
            for done in range(0, self._steps, _STEPS_PER_CALL)
        )
