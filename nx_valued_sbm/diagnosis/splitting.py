"""Look for blocks that a partition lacks, by splitting along its residuals.

Hubs and bursts would make any split look good to a plain model. So splits are judged by a model
that allows for both. None of this needs the compiled search, which known blocks never load.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from ..expected.fitting import expected_at
from ..families.base import Entries, middle_ranks
from ..families.bernoulli import Bernoulli
from ..families.hurdle import Hurdle
from ..inference.likelihood import closed_form_quality
from ..network.compact import Network
from ..runtime.types import Array
from ..statistics.spectral import Spectral, WeightsSpectral

_POLISHING_ROUNDS = 2
_FEWEST_SPLITS = 3  # that may be tried; a larger model may double
_MANY_NODES = 1000
_WORTHWHILE = 3.0  # a gain in ICL


@dataclass(frozen=True)
class _Graded(Bernoulli):
    """Edges that each have one of several labels. Degrees count them all."""

    n_grades: int = 1

    @property
    def n_labels(self) -> int:
        return self.n_grades


class Splits(NamedTuple):
    labels: Array  # after every split that paid for itself
    nearest: Array | None  # the best single split, if none paid
    is_faint: bool  # whether that one pays for its parameters, if not for its nodes' labels
    are_misplaced: bool  # whether moving nodes pays, with no new block


def find_splits(
    network: Network, labels: Array, directions: list[Array], most: int, may_move: bool
) -> Splits:
    """Split along `directions`, and then along what is left, to at most `most` blocks."""
    models = _robust_models(network)

    def scores(candidate: Array) -> Array:
        return np.array([closed_form_quality(model, candidate).icl for model in models])

    start, level = labels, scores(labels)
    first: list[Array] = []
    are_misplaced = may_move and bool(
        max(scores(_polished(models[0], labels)) - level) > 3 * _WORTHWHILE
    )
    k = int(labels.max()) + 1
    # Each split costs about as much as a dozen draws, of which a large network's test has few.
    n_splits = _FEWEST_SPLITS if network.n > _MANY_NODES else max(k, _FEWEST_SPLITS)
    for number in range(min(n_splits, most - k)):
        directions = _directions(network, labels) if number else directions
        halved = [each for direction in directions for each in _cuts(network, labels, direction)]
        halved = [each for each in halved if each.max() < most]
        if not halved:
            break
        candidates = [*halved, *(_polished(models[0], each) for each in halved)]
        first = first or candidates
        levels = np.array([scores(each) for each in candidates])
        gains = (levels - level).max(axis=1)
        if gains.max() < _WORTHWHILE:
            break
        labels, level = candidates[gains.argmax()], levels[gains.argmax()]
    if labels is not start:
        return Splits(labels, None, False, are_misplaced)
    nearest = max(first, key=lambda each: closed_form_quality(network, each).icl, default=None)
    is_faint = nearest is not None and _gain(network, nearest) > _gain(network, start)
    return Splits(labels, nearest, is_faint, are_misplaced)


def _robust_models(network: Network) -> list[Network]:
    """Return the edges alone, and the edges with their values in a few classes, if those differ."""
    dyads = (
        np.unique(network.entries.dyads) if network.family.n_labels > 1 else network.entries.dyads
    )
    edges = replace(
        network, family=Bernoulli(True), entries=Entries.of_numbers(dyads, np.ones(len(dyads)))
    )
    if network.family.n_labels > 1:
        return [edges, network] if len(dyads) < network.n_dyads else [network]
    grades = _quartiles(network.entries.amounts)
    graded = replace(
        network,
        family=_Graded(True, int(grades.max(initial=0)) + 1),
        entries=Entries(dyads, grades, np.ones(len(dyads))),
    )
    return [graded, edges] if graded.family.n_labels > 1 else [edges]


def _quartiles(values: Array) -> Array:
    """Number each value by its sign and its quartile. So few distinct values are each a class."""
    distinct, classes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) <= 4:
        return classes
    coarse = np.floor(middle_ranks(counts) * 4) + (distinct > 0)
    return np.unique(coarse, return_inverse=True)[1][classes]


def _directions(network: Network, labels: Array) -> list[Array]:
    if network.family.edge_family:  # without degree correction, which is dear and matters little
        expected = expected_at(replace(network, family=Hurdle()), labels)
        return [Spectral(expected).direction(), WeightsSpectral(expected).direction()]
    return [Spectral(expected_at(network, labels)).direction()]


def residual_direction(residuals: Array, labels: Array) -> Array:
    """Return the residuals of the block that fits worst, with the block that it fits worst."""
    squares = [np.bincount(labels, column**2) for column in residuals.T]
    other, block = np.unravel_index(np.argmax(squares), np.shape(squares))
    return residuals[:, other] * (labels == block)


def _gain(network: Network, labels: Array) -> float:
    """Return ICL without its charge for naming each node's block, which hides sparse blocks."""
    sizes = np.bincount(labels)
    return closed_form_quality(network, labels).icl - float(xlogy(sizes, sizes).sum())


def _cuts(network: Network, labels: Array, direction: Array) -> list[Array]:
    """Cut one block, or one on each side, since a bipartite community has nodes on both."""
    cuts = [_halved(network, labels, direction)]
    if network.sides is not None:
        rows = _halved(network, labels, direction * (1 - network.sides))
        cuts += [] if rows is None else [_halved(network, rows, direction * network.sides)]
    return [each for each in cuts if each is not None]


def _halved(network: Network, labels: Array, direction: Array) -> Array | None:
    """Cut the block in which the direction varies most, where that leaves the least variance."""
    sizes = np.bincount(labels)
    centred = direction - (np.bincount(labels, direction) / sizes)[labels]
    members = np.flatnonzero(labels == np.bincount(labels, centred**2).argmax())
    if len(members) < 4 or np.ptp(direction[members]) < 1e-9:
        return None
    members = members[np.argsort(direction[members], kind="stable")]
    below = np.arange(1, len(members))
    between = np.cumsum(centred[members])[:-1] ** 2 / (below * (len(members) - below))
    halved = labels.copy()
    halved[members[between.argmax() + 1 :]] = len(sizes)
    return network.renumbered(halved)


def _polished(network: Network, labels: Array) -> Array:
    """Move each node to the block whose edges go where its own do. No block is emptied."""
    entries, k, sides = network.entries, int(labels.max()) + 1, network.block_sides(labels)
    owners, others = np.concatenate(network.ends), np.concatenate(network.ends[::-1])
    layers = np.append(entries.labels, entries.labels + network.directed * network.family.n_labels)
    if k == 1 or not len(owners):
        return labels
    for _ in range(_POLISHING_ROUNDS):
        columns = layers * k + labels[others]
        width = int(columns.max()) + 1
        amounts = np.tile(entries.amounts, 2)
        totals = np.bincount(labels[owners] * width + columns, amounts, k * width).reshape(k, width)
        shares = (totals + 0.5) / (totals + 0.5).sum(axis=1, keepdims=True)
        fits = sparse.coo_array((amounts, (owners, columns)), (network.n, width)) @ np.log(shares).T
        fits[network.node_sides[:, None] != sides] = -np.inf
        fits[np.arange(network.n), labels] += 1e-9
        moved = fits.argmax(axis=1)
        if np.array_equal(moved, labels) or not np.bincount(moved, minlength=k).all():
            break
        labels = moved
    return labels
