"""A partition that can be scored and moved."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from ...compiled.jit import repeats_per_call
from ...effort import SearchSize
from ...network.compact import Network
from ...runtime.caching import cached_property
from ...runtime.types import Array
from . import gibbs, split_merge
from .adjacency import adjacency_of, by_block_totals
from .normal_scores import SEARCH_PRIOR, WeightsFit, normal_scores
from .prior import Prior, prior_on_rates
from .scores import UNSCORED, Scoring, scoring_for

_GREEDY_SWEEPS = 4  # at the end of a cooling, so that its score is that of an optimum
_NODES, _TABLE = np.zeros(0, np.int64), np.zeros((0, 0))
_NO_MOVES = gibbs.Moves(_NODES, _NODES, np.zeros(0), np.zeros(0, np.uint64), _TABLE)


def cooling(hottest: float, n_sweeps: int) -> Array:
    """Return temperatures that fall to 0.4, and then a few at 0."""
    falling = hottest * (0.4 / hottest) ** (np.arange(n_sweeps) / max(n_sweeps - 1, 1))
    return np.append(falling, np.zeros(_GREEDY_SWEEPS))


class Optimum(NamedTuple):
    score: float
    blocks: Array
    rivals: tuple["Optimum", ...] = ()  # others that the same start met, and nearly as good


class Beliefs(NamedTuple):
    log_likelihood: float  # of the network, with the blocks summed out; on the scale of a score
    probabilities: Array  # nodes × blocks
    cost: float = 0.0  # of the parameters that this mode uses, where modes differ in that

    @property
    def mass(self) -> float:
        """The logarithm of the mode's weight among others with as many blocks."""
        return self.log_likelihood - self.cost

    @property
    def doubt(self) -> float:
        """The share of the nodes that are expected to be outside their most probable blocks."""
        return float(1 - self.probabilities.max(axis=1).mean())


def best_first(optima: Iterable[Optimum]) -> list[Optimum]:
    return sorted(optima, key=lambda optimum: -optimum.score)


@dataclass(frozen=True)
class Objective:
    """A network as the search and the Gibbs sampler see it. Its score needs only block totals."""

    adjacency: gibbs.Adjacency
    scoring: Scoring
    sides: Array  # of each node, all 0 unless the model is bipartite
    n_labels: int
    has_weights_alone: bool

    @classmethod
    def of(cls, network: Network) -> "Objective":
        scores, edges = normal_scores(network), by_block_totals(network)
        adjacency, n_labels = adjacency_of(edges, scores), edges.family.n_labels
        scoring = scoring_for(edges)
        if len(scores):
            scoring = scoring._replace(weights_prior=SEARCH_PRIOR)
        if network.has_weights_alone:
            scoring = scoring._replace(form=UNSCORED, degree_corrected=False)
        return cls(adjacency, scoring, network.node_sides, n_labels, network.has_weights_alone)

    def chain(self, blocks: Array, spare: bool = False) -> "Chain":
        return Chain(self, blocks, spare)

    def fitted_prior(self, network: Network, blocks: Array) -> Prior:
        return Prior(
            prior_on_rates(by_block_totals(network), blocks),
            WeightsFit(network, blocks).likeliest_prior()[0],
        )

    def under(self, prior: Prior) -> Self:
        """Return the objective whose height is the log-posterior, not the log-likelihood."""
        scoring = self.scoring._replace(prior=prior.rates, weights_prior=prior.weights)
        return replace(self, scoring=scoring)

    @property
    def rough(self) -> "Objective":
        """An objective of block totals, which is cheap enough to propose partitions."""
        return self

    @cached_property
    def hopeless(self) -> float:
        """A shortfall that a few neighbours' moves will not make up. Large counts pull harder."""
        amounts = self.adjacency.amounts
        return 8 + 2 * max(float((amounts**2).sum() / max(amounts.sum(), 1)), 1.0)

    @property
    def is_listed(self) -> bool:
        return len(self.adjacency.exposures) > 0

    @property
    def n_layers(self) -> int:
        return self.n_labels + len(self.adjacency.normal_scores) + 1

    @property
    def n(self) -> int:
        return len(self.sides)

    @property
    def size(self) -> SearchSize:
        starts = self.adjacency.starts
        return SearchSize(self.n, self.n_layers * len(starts), int(starts[-1, -1]))


class Chain:
    """With `spare`, it has room for one more block, which splits need."""

    def __init__(self, objective: Objective, blocks: Array, spare: bool = False) -> None:
        self.objective = objective
        self.k = int(blocks.max()) + 1
        k = self.k + spare
        n_directions, n_layers = len(objective.adjacency.starts), objective.n_layers
        sides = np.zeros(k, np.int64)
        sides[blocks] = objective.sides
        self._state = gibbs.State(
            blocks.astype(np.uint32),
            sides,
            (sides[:, None] != sides).astype(np.float64) if sides.any() else np.ones((k, k)),
            np.zeros(k),
            objective.n_labels,
            np.zeros((n_directions, k)),
            np.zeros((n_directions, n_layers, k, k)),
            np.zeros((n_directions, k, k)),
            0.0 if objective.is_listed else 1.0,
        )
        room = (k + 1) * n_directions * k + gibbs.LANES
        self._scratch = gibbs.Scratch(
            np.zeros((n_directions, n_layers, k)),
            np.zeros((n_layers - 1, room)),
            np.zeros(room),
            np.zeros(room),
            np.zeros(room),
            np.zeros(k, np.int64),
            np.zeros(k),
            np.ones((objective.n, k), np.uint8),
            np.zeros(objective.n, np.uint8),
            objective.hopeless,
        )
        self._begin()

    @property
    def _arrays(self) -> tuple[gibbs.Adjacency, Scoring, gibbs.State, gibbs.Scratch]:
        return self.objective.adjacency, self.objective.scoring, self._state, self._scratch

    def _begin(self) -> None:
        self._move(_NO_MOVES)

    def _move(self, moves: gibbs.Moves) -> None:
        self._score = split_merge.advance(*self._arrays, moves, split_merge.NO_TRIALS)

    @property
    def score(self) -> float:
        return self._score

    @property
    def blocks(self) -> Array:
        return self._state.blocks.astype(np.int64)

    @property
    def sides(self) -> Array:
        return self._state.sides[: self.k]

    @property
    def sizes(self) -> Array:
        return self._state.sizes[: self.k]

    def sweep(
        self,
        temperatures: Array,
        rng: np.random.Generator,
        among: list[int] | None = None,
        odds: Array = _TABLE,
    ) -> None:
        """Redraw each node's block at each temperature, or only the nodes `among` some blocks."""
        for moves in self._slices(temperatures, rng, among, odds):
            self._move(moves)

    def _slices(
        self,
        temperatures: Array,
        rng: np.random.Generator,
        among: list[int] | None = None,
        odds: Array = _TABLE,
    ) -> Iterator[gibbs.Moves]:
        """Cut sweeps into calls that are short enough to be interrupted."""
        if not temperatures.all():  # a search must end at an optimum, so it looks afresh
            self._scratch.visits[:] = 0
        if among is None:
            candidates, nodes = np.arange(self.k), rng.permutation(self.objective.n)
        else:
            candidates, chosen = np.array(among), np.zeros(self.k, bool)
            chosen[candidates] = True
            nodes = rng.permutation(np.flatnonzero(chosen[self._state.blocks]))
        stream = rng.integers(2**64, size=1, dtype=np.uint64)
        n_nodes = repeats_per_call(self.objective.size.of_sweep(self.k) / self.objective.n)
        n_sweeps = max(1, n_nodes // len(nodes))
        for first in range(0, len(temperatures), n_sweeps):
            for start in range(0, len(nodes), n_nodes):
                some = temperatures[first : first + n_sweeps]
                yield gibbs.Moves(nodes[start : start + n_nodes], candidates, some, stream, odds)

    def conditional_probabilities(self) -> Array:
        """Return each node's chance of each block while all others stay. Use it at an optimum."""
        odds = np.where(self.blocks[:, None] == np.arange(self.k), 0.0, -np.inf)
        self.sweep(np.zeros(1), np.random.default_rng(0), odds=odds)
        return softmax(odds, axis=1)

    def merge_gains(self) -> Array:
        """Return the change in score for each merge (a, b) with b < a, and −∞ elsewhere."""
        gains = np.full((self.k, self.k), -np.inf)
        gibbs.score_merges(*self._arrays[1:], gains)
        return gains

    def split_and_merge(
        self, patience: int, repair: Array, slack: float, n_rivals: int, rng: np.random.Generator
    ) -> tuple[Optimum, ...]:
        """Try each block in turn, until over `patience` trials in a row have brought nothing.

        Each trial is annealed at the temperatures `repair`. The chain ends at the best partition,
        and the rivals are returned.
        """
        n, k = self.objective.n, self.k
        stream = rng.integers(2**64, size=1, dtype=np.uint64)
        moves = gibbs.Moves(rng.permutation(n), np.arange(k), repair, stream, _TABLE)
        progress, most = np.zeros(2, np.int64), 10 * patience
        scores = np.append(self.score, np.full(n_rivals, -np.inf))
        kept = np.tile(self._state.blocks, (len(scores), 1))
        room = np.zeros(n, np.int64), np.zeros(2, np.int64), np.zeros(40), np.zeros((k + 1, k + 1))
        step = repeats_per_call(len(repair) * self.objective.size.of_sweep(k))
        while progress[0] < most and progress[1] <= patience:
            stop = min(int(progress[0]) + step, most)
            trials = split_merge.Trials(progress, stop, patience, slack, scores, kept, *room)
            split_merge.advance(*self._arrays, moves, trials)
        self._begin()  # the totals are still those of the last trial
        close = np.flatnonzero(scores > scores[0] - split_merge.NEGLIGIBLE)[1:]
        return tuple(Optimum(scores[row], kept[row].astype(np.int64)) for row in close)
