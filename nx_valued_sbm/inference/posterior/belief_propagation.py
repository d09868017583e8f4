"""Belief propagation with EM (Decelle, Krzakala, Moore and Zdeborová 2011).

It weighs a mode of the posterior by its mass, where a partition's likelihood is only its height.
Node u's belief that it is in block r is

    b_u(r) ∝ π_r exp(−h_u(r)) Π_v Σ_s f(g_uv | θ_rs) c_vu(s),

where v runs over the dyads of u that hold a value, and the *cavity* c_vu is v's belief without u's
message. The other dyads, which are many and each say little, act through the mean field h. After
each round, π and θ are fitted to the expected totals. With beliefs of 0 and 1, the Bethe
log-likelihood is the partition's own score.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.jit import repeats_per_call
from ...runtime.types import Array
from ..objectives.adjacency import by_dyad
from ..objectives.objective import Objective
from .messages import CONVERGED, Model, Room, Sums, Ties, bethe_likelihood, propagate
from .shrinkage import BlockPairs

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

    def __init__(self, objective: Objective) -> None:
        self._size, (own,) = objective.size, objective.each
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
        model = Model(np.zeros(k), np.zeros((n_directions, k, k)), tables, np.zeros(n_kinds))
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
