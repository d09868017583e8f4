"""Search under each of a family's working models, and follow the one that finds the most."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..families.base import Family
from ..network.compact import Network
from ..runtime.types import Array, BlockCount
from .base import Draws, Inference, Refitting


class BestView(Inference):
    def __init__(self, views: Sequence[Inference]) -> None:
        self._views, self.network, self.source = views, views[0].network, views[0].source

    def _gain(self, view: Inference, k: BlockCount) -> float:
        """Working models see different data, so each is compared with its own single block."""
        return view.evidence(k) - view.evidence((1, 1) if isinstance(k, tuple) else 1)

    def _chosen(self, k: BlockCount) -> Inference:
        return max(self._views, key=lambda view: self._gain(view, k))

    def evidence(self, k: BlockCount) -> float:
        return self._gain(self._chosen(k), k)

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

    def prepare(self, ks: Sequence[BlockCount]) -> None:
        for view in self._views:
            view.prepare(ks)


def _seen_as(
    family: Family,
    find: Callable[..., Array],
    network: Network,
    start: Array,
    rng: np.random.Generator,
) -> Array:
    return find(dataclasses.replace(network, family=family), start, rng)
