"""Hide some dyads from every model, and say what each of them holds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..effort import FOLDS, folds_to_score, is_too_sparse_to_list
from ..families.base import Entries
from ..network.compact import Network
from ..runtime.types import Array

_ZEROS_PER_EDGE, _FEWEST_ZEROS = 5, 20_000  # that are scored, where there are too many for all


class Fold(NamedTuple):
    numbers: Array  # of the hidden dyads, in order
    weights: Array  # how many dyads each stands for
    # If it is below 1, the hidden edges were erased and not marked, and this share was left.
    share_left: float = 1.0

    def training(self, network: Network) -> Network:
        is_kept = ~np.isin(network.entries.dyads, self.numbers)
        entries = Entries(*(part[is_kept] for part in network.entries))
        dyads = network.dyads if self.share_left < 1 else network.dyads.without(self.numbers)
        return replace(network, dyads=dyads, entries=entries)


def split(networks: Sequence[Network], rng: np.random.Generator) -> list[Fold]:
    """Hide only dyads that every model observes."""
    listed = [each.dyads.observed for each in networks if each.listed]
    if not listed and is_too_sparse_to_list(networks[0]):
        return [_thinned(networks, rng)]
    numbers = observed_by_all(
        networks, reduce(np.intersect1d, listed or [networks[0].dyads.observed])
    )
    if len(numbers) < 2 * FOLDS:
        raise ValueError(
            f"Only {len(numbers)} dyads are observed under every model, which is too few to hide "
            "any. Give the models the same missing and exposure, or use a larger network."
        )
    order = rng.permutation(numbers)
    hidden = [np.sort(order[fold::FOLDS]) for fold in range(folds_to_score(len(numbers)))]
    return [Fold(each, np.ones(len(each))) for each in hidden]


def observed_by_all(networks: Sequence[Network], numbers: Array) -> Array:
    for network in networks:
        numbers = numbers[network.dyads.are_observed(*network.dyads.ends(numbers))]
    return numbers


def _thinned(networks: Sequence[Network], rng: np.random.Generator) -> Fold:
    """Erase a share of the edges, and score them beside a sample of the empty dyads."""
    network = networks[0]
    edges = observed_by_all(networks, np.unique(network.entries.dyads))
    hidden = rng.permutation(edges)[::FOLDS]
    tails, heads = _random_pairs(network, max(_ZEROS_PER_EDGE * len(hidden), _FEWEST_ZEROS), rng)
    zeros = np.setdiff1d(observed_by_all(networks, network.dyads.number(tails, heads)), edges)
    weight = (min(each.n_dyads for each in networks) - len(edges)) / FOLDS / len(zeros)
    numbers = np.union1d(hidden, zeros)
    return Fold(numbers, np.where(np.isin(numbers, hidden), 1.0, weight), 1 - 1 / FOLDS)


def _random_pairs(network: Network, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    if network.sides is None:
        return rng.integers(network.n, size=count), rng.integers(network.n, size=count)
    rows, columns = (rng.choice(np.flatnonzero(network.sides == side), count) for side in (0, 1))
    is_turned = rng.random(count) < 0.5
    return np.where(is_turned, columns, rows), np.where(is_turned, rows, columns)
