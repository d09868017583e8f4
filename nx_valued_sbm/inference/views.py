"""Searches under several working models, of which one is followed at each k."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..families.base import Family
from ..network.compact import Network
from ..network.totals import fitted_at
from ..runtime.types import Array, BlockCount
from ..runtime.workers import Workers
from .base import Draws, Inference, Refitting
from .builtin import BuiltIn

_MOST_SEARCHES = 3
_SIMILAR_SHAPES = 1.25  # a ratio within which the blocks hardly depend on the shape


class _Views(Inference):
    source = BuiltIn.source

    @abstractmethod
    def _chosen(self, k: BlockCount) -> Inference: ...

    def best(self, k: BlockCount) -> Array:
        return self._chosen(k).best(k)

    def probabilities(self, k: BlockCount) -> Array:
        return self._chosen(k).probabilities(k)

    def draws(self, k: BlockCount, count: int | None, suggested: int) -> Draws:
        return self._chosen(k).draws(k, count, suggested)

    def refitting(self, k: BlockCount, count: int | None, suggested: int) -> Refitting:
        view = self._chosen(k)
        plan = view.refitting(k, count, suggested)
        return plan._replace(find_blocks=partial(_seen_as, view.network.family, plan.find_blocks))


class BestView(_Views):
    """Follows the working model that finds the most."""

    def __init__(self, views: Sequence[Inference]) -> None:
        self._views, self.network = views, views[0].network

    def _gain(self, view: Inference, k: BlockCount) -> float:
        """Working models see different data, so each is compared with its own single block."""
        return view.evidence(k) - view.evidence((1, 1) if isinstance(k, tuple) else 1)

    def _chosen(self, k: BlockCount) -> Inference:
        return max(self._views, key=lambda view: self._gain(view, k))

    def evidence(self, k: BlockCount) -> float:
        return self._gain(self._chosen(k), k)

    def prepare(self, ks: Sequence[BlockCount]) -> None:
        for view in self._views:
            view.prepare(ks)


class Alternating(_Views):
    """Finds the blocks and the family's shape in turn, since each depends on the other."""

    def __init__(self, network: Network, rng: np.random.Generator, workers: Workers) -> None:
        self.network, self._rng, self._workers = network, rng, workers
        self._latest = BuiltIn(network, rng, workers)
        self._views: dict[BlockCount, Inference] = {}

    def _chosen(self, k: BlockCount) -> Inference:
        for _ in range(0 if k in self._views else _MOST_SEARCHES - 1):
            view, blocks = self._latest, self._latest.best(k)
            refitted = fitted_at(self.network, blocks)
            shapes = refitted.family.urn.shape, view.network.family.urn.shape
            if max(shapes) < _SIMILAR_SHAPES * min(shapes):
                break
            self._latest = BuiltIn(refitted, self._rng, self._workers, partial(_given, blocks))
        return self._views.setdefault(k, self._latest)

    def evidence(self, k: BlockCount) -> float:
        return self._chosen(k).evidence(k)


def _given(blocks: Array, k: BlockCount) -> Array:
    return blocks


def _seen_as(
    family: Family,
    find: Callable[..., Array],
    network: Network,
    start: Array,
    rng: np.random.Generator,
) -> Array:
    return find(dataclasses.replace(network, family=family), start, rng)
