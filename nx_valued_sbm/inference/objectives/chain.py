"""A partition that can be scored and moved. This is all that the search asks of a model."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy.special import gammaln, xlogy

from ...compiled.jit import repeats_per_call
from ...compiled.records import Table, table_of
from ...expected.rates import BlockMeans, LinearPredictor
from ...runtime.types import Array
from . import gibbs, jumps
from .normal_scores import SEARCH_PRIOR
from .objective import Objective
from .parts import BETWEEN, WITHIN, Blocks, Part
from .prior import log_prior_of_counts
from .scores import MULTINOMIAL, NORMAL, UNSCORED
from .shrunk_degrees import block_ratios, shrunk_degrees
from .terms import NetworkTerms, Term

# Rounds in a fit of the propensities, and the gain at which it ends: for an optimum, and for a draw
# from the posterior, whose score varies by far more. Only very uneven exposures take many rounds.
_MOST_ROUNDS, _TOLERANCE, _TOLERANCE_OF_A_DRAW = 200, 0.05, 0.5
_UNCOUNTED = np.zeros((0, 0), np.float32)


class Shared(Protocol):
    """What the chains on one network have in common. `scorer.py` works it out."""

    objective: Objective

    @property
    def propensities(self) -> list[Array]: ...
    @property
    def odds_propensities(self) -> list[Array]: ...
    @property
    def grids(self) -> list[Array]: ...


class Chain:
    """Its score is the complete-data log-likelihood, or with `is_marginal` the log-posterior.

    Either is known up to a constant that all partitions share, whatever their number of blocks.
    """

    _model_table: Table | None = None

    def __init__(
        self, scorer: Shared, labels: Array, is_marginal: bool, rng: np.random.Generator
    ) -> None:
        self._scorer, self.objective, self.is_marginal = scorer, scorer.objective, is_marginal
        self.rng, self._stream = rng, rng.integers(2**64, size=1, dtype=np.uint64)
        self._room, self._tolerance = 0, _TOLERANCE_OF_A_DRAW if is_marginal else _TOLERANCE
        self.parts: list[Part] = []
        self.move_to(labels)

    def move_to(self, labels: Array) -> None:
        """Begin again at a partition with no empty block."""
        k, earlier = int(labels.max()) + 1, self.parts if self.is_marginal else []
        if self._room < min(k + 2, self.objective.n):
            self._make_room(min(k + 2 + min(k, 8), self.objective.n))
        blocks, old = self._blocks, self._blocks.width[0]
        for part in self.parts:
            for table in (part.totals, part.between):
                table[..., :old, :old] = 0
            part.within[:] = part.masses[:] = 0
        blocks.labels[:], blocks.width[0] = labels, k
        blocks.sizes[:] = np.bincount(labels, minlength=self._room)
        blocks.sides[labels] = self.objective.sides
        self._start_propensities(earlier)
        self._begin()

    def _start_propensities(self, earlier: list[Part]) -> None:
        """An optimum starts at those of one block, so that its score owes nothing to its past.

        On the posterior they are fitted at once, and then carried along. With large counts, a split
        would otherwise gain by making up for their errors, and no merger could undo it.
        """
        for index, first in enumerate(self._firsts):
            if (degrees := self._degrees[first]) is None:
                continue
            part, of_one_block = self.parts[first], self._scorer.propensities[index]
            part.propensities[:] = earlier[first].propensities if earlier else of_one_block
            if self.is_marginal and not earlier:
                gibbs.tally(part, self._blocks)
                self._fit_to_degrees(part, degrees, of_one_block)

    def _terms(self, own: NetworkTerms) -> tuple[Term, ...]:
        return own.terms

    def _make_room(self, room: int) -> None:
        objective, self._room = self.objective, room
        by_block = np.zeros((3, room), np.int64)
        self._blocks = Blocks(
            np.zeros(objective.n, np.uint32),
            by_block[0],
            by_block[1],
            np.zeros(1, np.int64),
            bool(objective.sides.any()),
            self.is_marginal,
            by_block[2],
            np.zeros(room),
        )
        self.parts = []
        self._firsts = []  # the position of each network's first part
        for own in objective.each:
            self._firsts.append(len(self.parts))
            for values, scoring, n_layers, _ in self._terms(own):
                scoring = scoring._replace(is_marginal=self.is_marginal)
                self.parts.append(Part.of(values, scoring, n_layers, room))
                self.parts[-1].propensities[:] = own.has_node
        self._degrees = [term.degrees for own in objective.each for term in self._terms(own)]
        self._table = table_of(self.parts)
        for i, part in enumerate(self.parts):
            if self.is_marginal and part.scoring.form != UNSCORED:
                part.priors[:] = self._scorer.grids[i][0]
            elif part.scoring.form == NORMAL:
                part.priors[:, :2] = SEARCH_PRIOR

    def _begin(self) -> None:
        for part in self.parts:
            gibbs.tally(part, self._blocks)
        self._score: float | None = None
        self._of_other_priors = 0.0
        if self.is_marginal:
            self.choose_priors(0.0)

    @property
    def labels(self) -> Array:
        """Each node's block. Blocks that a jump has emptied are not numbered."""
        return (np.cumsum(self._blocks.sizes > 0) - 1)[self._blocks.labels]

    @property
    def sides(self) -> Array:
        """Each block's side."""
        return self._blocks.sides[self._blocks.sizes > 0]

    @property
    def sizes(self) -> Array:
        return self._blocks.sizes[self._blocks.sizes > 0]

    @property
    def counts(self) -> Array:
        """The number of blocks on each side."""
        return np.bincount(self.sides)

    @property
    def score(self) -> float:
        """It fits any propensities first."""
        if self._score is None:
            sizes = self.sizes
            if self.is_marginal:
                of_k = log_prior_of_counts(np.bincount(self.objective.sides), self.counts)
                shares = gammaln(sizes + 1).sum() + of_k + self._of_other_priors
            else:
                shares = xlogy(sizes, sizes).sum()
            self._score = float(shares) + self._fit()
        return self._score

    def beats(self, bar: float) -> bool:
        """Say whether the score is above the bar, which may take less than finding it."""
        return self.score > bar

    def _fit(self) -> float:
        """Return the sum of the parts' scores."""
        scores = [gibbs.tally(part, self._blocks) for part in self.parts]
        for index, first in enumerate(self._firsts):
            if (degrees := self._degrees[first]) is not None:
                scale = self._scorer.propensities[index]
                scores[first] = self._fit_to_degrees(self.parts[first], degrees, scale)
        return sum(scores)

    def _fit_to_degrees(self, part: Part, degrees: Array, scale: Array) -> float:
        score = -np.inf
        for _ in range(_MOST_ROUNDS):
            previous, score = score, gibbs.fit_propensities(part, self._blocks, degrees, scale)
            if abs(score - previous) < self._tolerance:
                break
        return score

    def fitted_propensities(self) -> list[Array]:
        """Return those of each network."""
        self._fit()
        return [self.parts[first].propensities for first in self._firsts]

    def choose_priors(self, temperature: float) -> None:
        """Draw each part's priors given the partition, or at temperature 0 take the likeliest."""
        self._score, self._of_other_priors = None, 0.0
        for part, grid in zip(self.parts, self._scorer.grids, strict=True):
            if part.scoring.form != UNSCORED:
                self._of_other_priors += self._choose_prior(part, grid, temperature)

    def _choose_prior(self, part: Part, grid: Array, temperature: float) -> float:
        room = np.empty((2, len(grid)))
        return gibbs.choose_priors(part, self._blocks, grid, room, temperature, self._stream)

    def sweep(
        self, temperatures: Array, nodes: Array | None = None, chances: Array = _UNCOUNTED
    ) -> float:
        """Redraw the blocks of these nodes, or of all, and add their chances to any `chances`.

        Return the entropy of each node given all the others, summed over the last sweep.
        """
        self._score, entropy = None, 0.0
        state = self._table, self._model_table, self._blocks, self.objective.edges
        for some, batches in self._slices(temperatures, nodes):
            entropy = sum(
                gibbs.sweep(*state, each, some, self._stream, chances) for each in batches
            )
        return entropy

    def _slices(
        self, temperatures: Array, nodes: Array | None
    ) -> Iterator[tuple[Array, list[Array]]]:
        """Cut sweeps into calls that are short enough to be interrupted."""
        n, k = self.objective.n, int(self._blocks.width[0])
        n_nodes = repeats_per_call(self.objective.size.of_sweep(k) / n)
        order, step = self.rng.permutation(n if nodes is None else nodes), max(n_nodes // n, 1)
        batches = [order[start : start + n_nodes] for start in range(0, len(order), n_nodes)]
        for first in range(0, len(temperatures), step):
            yield temperatures[first : first + step], batches

    def merge_gains(self) -> Array:
        """Return the change in score for each merger (a, b) with b < a, and −∞ elsewhere."""
        k = len(self.sizes)
        gains, step = np.full((k, k), -np.inf), repeats_per_call(20 * k * k)
        for first in range(0, k, step):
            gibbs.merge_gains(self._table, self._blocks, first, gains[first : first + step])
        if self.is_marginal:
            counts, n_nodes = self.counts[self.sides], np.bincount(self.objective.sides)[self.sides]
            gains += np.log((n_nodes - counts + 1) / np.maximum(counts - 1, 1))[:, None]
        return gains

    def jump(self, n_jumps: int, keeps_k: bool) -> None:
        """Propose splits and mergers, which keep the posterior."""
        while n_jumps := self.jump_once(n_jumps, keeps_k)[0]:
            pass

    def jump_once(self, n_jumps: int, keeps_k: bool) -> tuple[int, bool]:
        """Propose jumps until one is accepted. Return how many are left, and whether one was."""
        members, k = np.empty((2, self.objective.n), np.int64), len(self.sizes)
        count = min(n_jumps, repeats_per_call(2 * self.objective.size.of_sweep(k) / k))
        number = jumps.jump(self._table, self._blocks, count, keeps_k, members, self._stream)
        if number:
            self._score = None
            if self._room == len(self.sizes) < self.objective.n:
                self._close_gaps()
        left = n_jumps - (number or count)
        if not left and len(self.sizes) < self._blocks.width[0]:
            self._close_gaps()
        return left, bool(number)

    def _close_gaps(self) -> None:
        """Number the blocks afresh, with room for more. The priors stay."""
        priors = [part.priors.copy() for part in self.parts]
        self.move_to(self.labels)
        for part, kept in zip(self.parts, priors, strict=True):
            part.priors[:] = kept
            gibbs.tally(part, self._blocks)

    def rates(self) -> list[BlockMeans]:
        """Return about the posterior means of each network's parameters, given this partition."""
        return [self._rates(i).among(own.places) for i, own in enumerate(self.objective.each)]

    def _rates(self, index: int) -> BlockMeans:
        own, part = self.objective.each[index], self.parts[self._firsts[index]]
        k = len(self.sizes)
        if not own.has_edges:
            absent = 0.5 / (own.network.n_dyads + 1)
            return BlockMeans(self.labels, np.tile([1 - absent, absent], (k, k, 1)))
        if own.fits_degrees:
            part = self._at_shrunk_degrees(index)
        kinds = np.where(np.eye(k, dtype=bool), WITHIN, BETWEEN)
        totals = np.moveaxis(part.totals[0, :, :k, :k], 0, -1) + part.priors[kinds, :-1]
        means = totals[..., :-1] / totals[..., -1:]
        if own.fits_degrees or own.baseline:
            return self._linear(own, np.log(means[..., 0]), part.propensities)
        if own.has_classes:  # which together are the edges
            means = means.sum(axis=2, keepdims=True)
        if part.scoring.form == MULTINOMIAL:
            absent = part.scoring.size - means.sum(axis=2, keepdims=True)
            means = np.concatenate([means, absent], axis=2)
        return BlockMeans(self.labels, means)

    def _at_shrunk_degrees(self, index: int) -> Part:
        """Return a copy of a network's first part, with its propensities fitted to those."""
        own, part = self.objective.each[index], self.parts[self._firsts[index]].copy()
        degrees, sizes = self._shrunk_degrees(own, part.totals[0, 0]), own.baseline_exposures
        part.propensities[:] = start = own.propensities_near(degrees)
        gibbs.tally(part, self._blocks)
        self._fit_to_degrees(part, degrees, start)
        # Nodes with no edge said nothing of the priors while their propensities were 0.
        self._choose_prior(part, self._scorer.grids[self._firsts[index]], 0.0)
        # A node that was never observed is like the rest of its block.
        typical = block_ratios(self.labels, part.propensities * sizes, sizes)
        part.propensities[sizes == 0] = typical[sizes == 0]
        return part

    def _shrunk_degrees(self, own: NetworkTerms, variances: Array) -> Array:
        """`variances` are those of the block pairs' totals."""
        k = len(self.sizes)
        variances = variances[:k, :k]
        if not own.network.directed:  # a dyad within a block adds to two of its degrees
            variances = variances + np.diag(variances.diagonal())
        by_block = np.array([variances.sum(axis=1), variances.sum(axis=0)])[: len(own.degrees)]
        return shrunk_degrees(self.labels, own.degrees, own.exposures, by_block)

    def _linear(self, own: NetworkTerms, log_theta: Array, propensities: Array) -> LinearPredictor:
        network, baseline = own.edges_model, own.baseline
        logs = np.log(np.where(own.has_node, propensities, 1))
        if baseline:
            log_theta = log_theta + baseline.log_rates[np.ix_(self.sides, self.sides)]
            logs = logs + baseline.log_propensities
        trials = network.family.urn.trials
        return LinearPredictor(self.labels, log_theta, logs, network.coefficients[0], trials)
