"""Weigh a mode of the posterior: find its beliefs, and its mass.

A mode's height is not its mass. On a sparse network the likeliest partition is a few nodes against
all the rest, while the mass is spread over very many partitions near the truth. Belief propagation
finds it there. Where its likelihood is unfaithful, as among dense hubs, or where there are several
networks, Gibbs sweeps are averaged.
"""

import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._network.network import in_order_of_nodes
from .._runtime.jit import repeats_per_call
from .._runtime.types import Array
from .._runtime.workers import cached_property
from .messages import (
    CONVERGED,
    BlockModel,
    BlockPairs,
    Room,
    Sums,
    Ties,
    bethe_likelihood,
    propagate,
)
from .scoring.model import Chain, Model
from .scoring.terms import by_dyad
from .starts import Matrix, spectral_start

_DOUBT = 0.1  # of a node's first belief, which is on other blocks
_STRETCHES = 6  # of a run of sweeps; after each, the priors are drawn and the score is taken
# A mode is nearly one partition if less than this share of the nodes are expected to be misplaced.
LITTLE_DOUBT = 0.03
CLEAR_LEAD = 10.0  # in log-likelihood, or in the logarithm of a mode's mass
# The likeliest partition will do unless the most probable blocks are expected to place so many
# more nodes rightly: a share of all, and at least a few.
_AVOIDABLE_SHARE, _FEW_NODES = 0.01, 3


# Belief propagation with EM (Decelle, Krzakala, Moore and Zdeborová 2011).
#
# It weighs a mode of the posterior by its mass, where a partition's likelihood is only its height.
# Node u's belief that it is in block r is
#
#     b_u(r) ∝ π_r exp(−h_u(r)) Π_v Σ_s f(g_uv | θ_rs) c_vu(s),
#
# where v runs over the dyads of u that hold a value, and the *cavity* c_vu is v's belief without
# u's message. The other dyads, which are many and each say little, act through the mean field h.
# After each round, π and θ are fitted to the expected totals. With beliefs of 0 and 1, the Bethe
# log-likelihood is the partition's own score.


_MOST_MESSAGE_CELLS = 120_000_000  # a gigabyte
_MOST_TABLE_CELLS = 2_000_000  # they are all filled again in each round
_EXPOSURE_STEP = 0.25  # dyads whose exposures' logarithms are this close share a table
_SLIGHT = 1e-6  # of a typical exposure: dyads with less expect nothing, and share a table
_LISTED_STEP = 0.05  # the same for listed dyads, whose counts can be large


class Beliefs(NamedTuple):
    """One mode of the posterior."""

    mass: float  # its logarithm, beside other modes with as many blocks
    probabilities: Array  # nodes × blocks

    @property
    def doubt(self) -> float:
        """The share of the nodes that are expected to be outside their most probable blocks."""
        return float(1 - self.probabilities.max(axis=1).mean())


class Propagation:
    """Belief propagation on one network."""

    def __init__(self, model: Model) -> None:
        self._size, (own,) = model.size, model.each
        self._own = own
        self._adjacency, labels, amounts = by_dyad(own.adjacency)
        starts, _, _, _, twins, scores, listed = self._adjacency
        n, n_directions = own.n, len(starts)
        owners = np.repeat(np.arange(n_directions * n), np.diff(starts).ravel())
        self._propensities, exposures = np.ones((n_directions, n)), np.ones(len(owners))
        step = _EXPOSURE_STEP
        if own.is_listed:  # every dyad passes messages, so there is no mean field
            self._propensities, exposures, step = 0 * self._propensities, listed, _LISTED_STEP
        elif own.fits_degrees:
            observed = amounts[:, 0] * (labels[:, 0] < own.n_labels)
            degrees = np.bincount(owners, observed, n_directions * n).astype(np.float64)
            self._propensities = degrees.reshape(n_directions, n)
            exposures = degrees[owners] * degrees[owners[twins]]
        unit = exposures.mean() if own.is_listed else 1.0
        self._least_dyads = _SLIGHT * unit
        keys, sizes = (
            np.zeros(len(owners), np.int64),
            np.round(np.log(exposures / unit + _SLIGHT) / step),
        )
        for column in (*labels.T, *amounts.T, *scores[:1], sizes):
            if len(column) and column.min() < column.max():
                if keys.max() > 2**31:  # the next product could overflow
                    keys = np.unique(keys, return_inverse=True)[1]
                values, codes = np.unique(column, return_inverse=True)
                keys = keys * len(values) + codes
        _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
        typical = np.bincount(kinds, exposures) / np.bincount(kinds)
        of_kinds = labels[first], amounts[first], scores.take(first, axis=1), typical
        self._kinds = kinds.astype(np.uint32), *of_kinds

    def run(self, blocks: Array, doubt: float, most_rounds: int) -> Beliefs | None:
        """Start from a partition, with a share `doubt` of each belief spread over all blocks.

        Return None if the messages are too many to hold, or too extreme to multiply.
        """
        own, k = self._own, int(blocks.max()) + 1
        starts, n_kinds = self._adjacency.starts, len(self._kinds[1])
        if starts[-1, -1] * k > _MOST_MESSAGE_CELLS or n_kinds * k * k > _MOST_TABLE_CELLS:
            return None
        n_directions, n_labels = len(starts), own.n_labels
        sides = np.zeros(k, np.int64)
        sides[blocks] = own.sides
        allowed = own.sides[:, None] == sides
        beliefs = allowed * (doubt / allowed.sum(axis=1, keepdims=True))
        beliefs[np.arange(own.n), blocks] += 1 - doubt
        lengths = np.diff(starts)
        cavities = beliefs[np.repeat(np.tile(np.arange(own.n), n_directions), lengths.ravel())]
        dyads = Ties(
            *self._kinds,
            self._propensities,
            own.sides,
            sides,
            own.fits_degrees,
            not own.is_listed,
            self._least_dyads,
        )
        tables = np.ones((n_directions, n_kinds, k, k))
        model = BlockModel(np.zeros(k), np.zeros((n_directions, k, k)), tables, np.zeros(n_kinds))
        masses = np.einsum("vn,nk->vk", self._propensities, beliefs)
        sums = Sums(masses, np.zeros(k), np.zeros((n_kinds, k, k)), np.zeros((k, k)))
        room = Room(
            np.zeros((lengths.sum(axis=0).max(), k)),
            np.zeros((n_directions, k)),
            np.zeros(k),
            np.zeros(k),
            np.zeros((k, k, n_labels)),
            np.zeros((k, k, n_labels)),
            BlockPairs.between(sides, n_directions == 2),
        )
        moments = dyads.normal_scores if len(dyads.normal_scores) else None
        arrays = dyads, model, sums, room, beliefs, cavities, moments
        fixed = self._adjacency, own.scoring, *arrays
        bethe_likelihood(*fixed)  # this fits the model to the start
        step = repeats_per_call(self._size.of_belief_round(k))
        for done in range(0, most_rounds, step):
            if propagate(*fixed, min(step, most_rounds - done)) < CONVERGED:
                break
        # A score has Σ n_r log n_r for Σ n_r log(n_r / n). Adding n log n puts this on its scale.
        side_sizes = np.bincount(own.sides)
        log_likelihood = bethe_likelihood(*fixed) + float(side_sizes @ np.log(side_sizes))
        if not math.isfinite(log_likelihood):
            return None
        return Beliefs(log_likelihood - room.pairs.penalties.sum(), beliefs)


class Weighing:
    def __init__(self, model: Model) -> None:
        self.model = model
        # With fitted rates, as in belief propagation, a mode commits to its faint blocks. On the
        # posterior it drifts to one large block and leaves them in the residuals. Degree-corrected
        # sweeps stay on the posterior, where their measured size is right.
        fit_degrees = all(own.fits_degrees for own in self.model.each)
        self._is_marginal = fit_degrees and not self.model.suits_beliefs

    def from_spectrum(self, counts: Array, rounds: int, task: tuple[Matrix, int]) -> Beliefs | None:
        """Weigh the mode that a spectral start leads to."""
        matrix, rng = task[0], np.random.default_rng(task[1])
        labels = spectral_start(self.model, counts, matrix, rng)
        # Weights are faint beside the noise of the edges, and the sweeps would lose them at first.
        is_fragile = not self.model.suits_beliefs and matrix.values != "edges"
        is_alone = len(self.model.each) == 1
        if is_fragile and is_alone and (beliefs := self._propagation.run(labels, _DOUBT, rounds)):
            labels = most_probable(beliefs.probabilities, self.model.sides)
        return self.near(labels, rounds, rng)

    def near(
        self, labels: Array, rounds: int, rng: np.random.Generator, doubt: float = _DOUBT
    ) -> Beliefs | None:
        """Weigh the mode that a partition leads to. None means that it is out of reach."""
        if self.model.suits_beliefs:
            return self._propagation.run(labels, doubt, rounds)
        chain, masses = self.model.chain(labels, self._is_marginal, rng), np.zeros(_STRETCHES)
        chances = np.zeros((len(labels), labels.max() + 1), np.float32)
        for stretch in range(_STRETCHES):
            if stretch == _STRETCHES // 3:  # the burn-in ends
                chances[:] = 0
            entropy = chain.sweep(np.ones(max(rounds // _STRETCHES, 1)), chances=chances)
            if self._is_marginal:
                chain.choose_priors(1.0)
            masses[stretch] = chain.score + entropy
        return Beliefs(
            float(masses[_STRETCHES // 3 :].mean()),
            chances / chances.sum(axis=1, dtype=float)[:, None],
        )

    def evidence(self, beliefs: Beliefs) -> float:
        """Return a mode's mass on a scale that holds for any k: with the rates integrated out."""
        model = self.model
        if self._is_marginal:
            return beliefs.mass
        labels = most_probable(beliefs.probabilities, model.sides)
        rng = np.random.default_rng(0)  # scoring draws nothing
        new_chain = partial(Chain, self.model) if model.suits_beliefs else self.model.chain
        likelihood, posterior = (new_chain(labels, each, rng) for each in (False, True))
        return beliefs.mass + posterior.score - likelihood.score

    @cached_property
    def _propagation(self) -> Propagation:
        return Propagation(self.model)


class Estimate(NamedTuple):
    labels: Array
    beliefs: Beliefs | None  # None where they are out of reach
    is_likeliest: bool  # otherwise each node is in its most probable block


def weigh_modes(
    likeliest: Array, own: Beliefs | None, others: Iterable[Beliefs | None], sides: Array
) -> Estimate:
    """Decide between the likeliest partition, which led to the beliefs `own`, and other modes."""
    if own is None:
        return Estimate(likeliest, None, True)
    other = heaviest(others) or own
    # If it is nearly one partition it must win clearly, since the search found that less likely.
    needed = CLEAR_LEAD if other.doubt < LITTLE_DOUBT else 0.0
    chosen = other if other.mass - own.mass > needed else own
    blocks, chances = most_probable(chosen.probabilities, sides), chosen.probabilities
    nodes, n = np.arange(len(sides)), len(sides)
    avoidable = (chances[nodes, blocks] - chances[nodes, matched(likeliest, blocks, sides)]).sum()
    if avoidable <= max(_AVOIDABLE_SHARE * n, _FEW_NODES):
        return Estimate(likeliest, own, True)
    return Estimate(blocks, chosen, False)


def heaviest(modes: Iterable[Beliefs | None]) -> Beliefs | None:
    return max(filter(None, modes), key=lambda beliefs: beliefs.mass, default=None)


def most_probable(probabilities: Array, sides: Array) -> Array:
    """Put each node in its most probable block. A block left empty takes its likeliest member."""
    blocks, k = probabilities.argmax(axis=1), probabilities.shape[1]
    for block in np.flatnonzero(np.bincount(blocks, minlength=k) == 0):
        chances = probabilities[:, block]
        can_move = (np.bincount(blocks)[blocks] > 1) & (sides == sides[chances.argmax()])
        blocks[np.where(can_move, chances, -1).argmax()] = block
    return blocks


def matched(labels: Array, model: Array, sides: Array) -> Array:
    """Number each side's blocks to agree most with the model's, one to one.

    A block that is left over takes the number of the one with which it shares the most nodes.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    labels, k = in_order_of_nodes(labels).astype(np.int64), model.max() + 1
    overlap = np.bincount(labels * k + model, minlength=(labels.max() + 1) * k).reshape(-1, k)
    ours, theirs = np.empty(len(overlap)), np.empty(k)
    ours[labels] = theirs[model] = sides
    rows, columns = linear_sum_assignment(overlap + (ours[:, None] == theirs), maximize=True)
    numbers, is_on_side = overlap.argmax(axis=1), ours[rows] == theirs[columns]
    numbers[rows[is_on_side]] = columns[is_on_side]
    return numbers[labels]
