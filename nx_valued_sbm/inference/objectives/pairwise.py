"""Blocks under a likelihood that is summed dyad by dyad, as degrees and covariates need.

Karrer and Newman's likelihood needs only block totals, but it is Poisson, and it counts loops and
missing dyads. A hub's 0/1 edges saturate, and it takes that for a block. `pairwise_moves.py` has
the exact likelihood. Its cost follows the dyads, so large sparse networks keep the other.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import entr

from ...effort import SearchSize, is_too_sparse_to_list
from ...network.compact import Network
from ...runtime.types import Array
from . import pairwise_moves
from .adjacency import depends_on_totals_alone
from .chain import Beliefs, Chain, Objective, Optimum, best_first, cooling
from .dyad_table import ROW_STEP, DyadTable, dyad_table
from .gibbs import Moves
from .normal_scores import WeightsFit
from .pairwise_moves import Parameters
from .prior import Prior
from .scores import UNSCORED
from .split_merge import MERGE_NOISE, NEGLIGIBLE

# Imagined edges in each block pair: while nodes move, so that an empty pair bars none of them;
# when a partition is scored, which is all but maximum likelihood; and the fewest in a prior.
_WHILE_MOVING, _WHEN_SCORING, _FEWEST_IN_A_PRIOR = 0.1, 0.01, 0.5
# Rounds of Newton steps on a and θ: before nodes first move, and at most for a score.
_FIRST_ROUNDS, _SCORING_ROUNDS = 2, 12
_NO_TABLE = np.zeros((0, 0))


def needs_pairwise(network: Network) -> bool:
    """Say whether a likelihood of block totals is inexact, and the exact one affordable."""
    if depends_on_totals_alone(network) or network.has_weights_alone:
        return False
    if network.listed:  # either costs as much as the listed dyads
        return True
    if network.family.urn.is_poisson and network.sides is not None and not network.dyads.n_missing:
        return False
    return not is_too_sparse_to_list(network)


def objective_for(network: Network) -> Objective:
    return (PairwiseObjective if needs_pairwise(network) else Objective).of(network)


@dataclass(frozen=True)
class PairwiseObjective(Objective):
    """Its `scoring` covers only the blocks' shares and any weights."""

    dyads: DyadTable
    log_propensities: Array  # directions × nodes: their fit with one block on each side, and θ = 1
    by_totals: Objective

    @classmethod
    def of(cls, network: Network) -> "PairwiseObjective":
        rough = Objective.of(network)
        dyads = dyad_table(network.working, rough.adjacency)
        scoring = rough.scoring._replace(form=UNSCORED, degree_corrected=False)
        by_side = dyads.degrees.sum(axis=1, keepdims=True) / (1 + rough.sides.max())
        logs = np.log((dyads.degrees + 1e-9) / np.sqrt(by_side + 1))  # Chung and Lu's, to begin
        if network.listed:
            logs = np.zeros(logs.shape)
        objective = cls(rough.adjacency, scoring, rough.sides, 1, False, dyads, logs, rough)
        logs[:] = objective.chain(rough.sides).log_propensities()
        return objective

    @property
    def rough(self) -> Objective:
        return self.by_totals

    def chain(self, blocks: Array, spare: bool = False) -> "PairwiseChain":
        return PairwiseChain(self, blocks)

    def fitted_prior(self, network: Network, blocks: Array) -> Prior:
        """Match the spread of log θ, which for s imagined edges has a variance of about 2 / s."""
        variance = np.mean(self.chain(blocks).contrasts() ** 2) + 1e-3
        imagined = max(2 / variance, _FEWEST_IN_A_PRIOR)
        return Prior(np.array([[imagined]]), WeightsFit(network, blocks).likeliest_prior()[0])

    @property
    def size(self) -> SearchSize:
        # A node is offered its own side's blocks, and a logistic cell takes several Newton steps.
        terms = (0.8 if self.dyads.is_logistic else 0.2) / (1 + self.sides.max())
        return super().size._replace(n_cells=self.dyads.exposures.size, cell_terms=terms)

    def residuals(self, side: int) -> Array:
        """Return Pearson's residuals with one block on each side: a row for each node of `side`."""
        dyads, adjacency, logs = self.dyads, self.adjacency, self.log_propensities
        nodes = np.flatnonzero(self.sides == side)
        partners = np.flatnonzero(self.sides == self.sides.max() - side)
        cells = dyads.row_starts[0, nodes, None] + np.arange(len(partners))
        amounts = adjacency.amounts * (adjacency.labels == 0)
        parts = []
        for direction, starts in enumerate(adjacency.starts):
            own = slice(starts[0], starts[-1])
            lists = amounts[own], adjacency.neighbours[own].astype(np.int64), starts - starts[0]
            values = sparse.csr_array(lists, (self.n, self.n))[nodes][:, partners].toarray()
            rates = np.exp(logs[direction, nodes, None] + logs[-1 - direction, partners])
            rates *= dyads.exposures[direction, cells]
            rests = 1 / (1 + rates) if dyads.is_logistic else 1.0
            variances = rates * rests**2
            parts.append((values - rates * rests) / np.sqrt(variances + variances.mean() + 1e-9))
        return np.hstack(parts)


class PairwiseChain(Chain):
    """A partition with its propensities and θ.

    Under a prior, θ is drawn before each sweep, and the score integrates it out by Laplace's
    method. Propensities are always fitted, never drawn.
    """

    objective: PairwiseObjective

    def _begin(self) -> None:
        objective, k, logs = self.objective, self.k, self.objective.log_propensities
        n_directions, n_places = len(logs), objective.n + ROW_STEP
        rates = np.zeros((n_directions, k, n_places))
        rates[..., objective.dyads.places] = np.exp(logs[::-1, None])
        self._parameters = Parameters(
            np.zeros((n_directions, k, k)),
            np.ones((n_directions, k, k)),
            np.repeat(logs[:, :, None], k, axis=2),
            rates,
            np.zeros((2, k, n_places)),
            np.zeros((2, k, k)),
            np.zeros((3, n_places)),
            np.zeros(2),
        )
        self._is_posterior = len(objective.scoring.prior) > 0
        self._imagined = objective.scoring.prior[0, 0] if self._is_posterior else _WHILE_MOVING
        self._is_scored = False
        # So few rounds leave this below `score`, but by about as much for like partitions.
        self._first_score = self._fit(_FIRST_ROUNDS, self._imagined)

    def _run(self, moves: Moves, imagined: float, draws: bool, shares: Array = _NO_TABLE) -> float:
        self._is_scored = False
        return pairwise_moves.advance(
            *self._arrays, moves, self.objective.dyads, self._parameters, imagined, draws, shares
        )

    def _fit(self, rounds: int, imagined: float) -> float:
        nodes, no_stream = np.arange(self.objective.n), np.zeros(1, np.uint64)
        no_moves = Moves(nodes, nodes[:0], np.zeros(rounds), no_stream, _NO_TABLE)
        return self._run(no_moves, imagined, False)

    def _move(self, moves: Moves) -> None:
        self._run(moves, self._imagined, self._is_posterior)

    @property
    def score(self) -> float:
        if self._is_scored:
            return self._score
        if self._is_posterior:
            self._score = self._fit(_SCORING_ROUNDS, self._imagined)
            self._score += self._parameters.scores[1]
        else:
            self._score = self._fit(_SCORING_ROUNDS, _WHEN_SCORING)
        self._is_scored = True
        return self._score

    def log_propensities(self) -> Array:
        """Fit them, with one block on each side, and let them absorb θ: directions × nodes."""
        self._fit(_SCORING_ROUNDS, self._imagined)
        blocks, (log_theta, _, by_block, *_) = self.blocks, self._parameters
        own = by_block[:, np.arange(len(blocks)), blocks]
        return own + log_theta[:, blocks, blocks.max() - blocks] / 2

    def contrasts(self) -> Array:
        """Fit log θ, and return what is left of it when propensities have absorbed all they can."""
        self._fit(_SCORING_ROUNDS, self._imagined)
        table = self._parameters.log_theta[0][self.sides == 0][:, self.sides == self.sides.max()]
        if not self.objective.dyads.fits_degrees:
            return table - table.mean()
        return table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean()

    def average(self, n_sweeps: int, rng: np.random.Generator) -> Beliefs:
        """Sweep at temperature 1, and average each node's chances over all but the first third.

        The mode's mass is its mean score plus its entropy. That lies between the entropy of nodes
        taken one by one and that of each given all others, and to second order halfway.
        """
        n, k, n_kept = self.objective.n, self.k, n_sweeps - n_sweeps // 3
        self.sweep(np.ones(n_sweeps - n_kept), rng)
        shares = np.zeros((n + 1, k + 1))  # laid out as `pairwise_moves.advance` says
        for moves in self._slices(np.ones(n_kept), rng):
            self._run(moves, self._imagined, False, shares)
        chances = shares[:n, :k] / n_kept
        singly, given_others = entr(chances).sum(), shares[:n, k].sum() / n_kept
        log_likelihood = shares[n, 0] / shares[n, 1] + (singly + given_others) / 2
        if not len(self.objective.adjacency.normal_scores):
            return Beliefs(log_likelihood, chances)
        # With weights, noise has many modes. A chain that wanders among them names no partition,
        # and must not win by the entropy of its wandering.
        return Beliefs(log_likelihood, chances, (singly - given_others) / 2)

    def split_and_merge(
        self, patience: int, repair: Array, slack: float, n_rivals: int, rng: np.random.Generator
    ) -> tuple[Optimum, ...]:
        found, failures, k = [Optimum(self.score, self.blocks)], 0, self.k
        bar = self.objective.chain(self.blocks)._first_score - slack
        for block in np.resize(rng.permutation(k), 10 * patience).tolist():
            if failures > patience:
                break
            best, failures = found[0], failures + 1
            if (best.blocks == block).sum() < 2:
                continue
            trial = self._trial(best.blocks, block, MERGE_NOISE if failures > k else 0.0, rng)
            if trial._first_score < bar:
                continue
            trial.sweep(repair, rng)
            if any(len(np.unique(trial.blocks * k + each.blocks)) == k for each in found):
                continue  # it has been met before
            found = best_first([*found, Optimum(trial.score, trial.blocks)])
            if found[0] is not best:
                self._state, self._scratch = trial._state, trial._scratch
                self._parameters = trial._parameters
                self._score, failures = trial.score, 0
        rivals = found[1 : 1 + n_rivals]
        return tuple(each for each in rivals if each.score > found[0].score - NEGLIGIBLE)

    def _trial(
        self, blocks: Array, block: int, noise: float, rng: np.random.Generator
    ) -> "PairwiseChain":
        """Divide a block in two, and merge two that the rough likelihood finds alike."""
        spare, blocks = self.k, blocks.copy()
        members = rng.permutation(np.flatnonzero(blocks == block))
        blocks[members[: len(members) // 2]] = spare
        divided = self.objective.chain(blocks)
        divided.sweep(cooling(0.5, 2), rng, among=[block, spare])
        blocks = divided.blocks
        gains = self.objective.rough.chain(blocks).merge_gains()
        gains *= np.exp(noise * (rng.random(gains.shape) - 0.5))
        gains[divided.sides != divided.sides[block]] = -np.inf
        gains[spare, block] = -1e300  # undoing the split is the last resort
        late, early = divmod(int(gains.argmax()), spare + 1)
        blocks[blocks == late] = early
        blocks[blocks == spare] = late
        return self.objective.chain(blocks)
