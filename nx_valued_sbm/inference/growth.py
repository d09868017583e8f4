"""Raise the number of blocks one at a time."""

from collections.abc import Iterator

import numpy as np

from ..network.compact import Network
from ..runtime.types import BlockCount
from .base import Inference
from .likelihood import quality

# A criterion has peaked once it has stayed below its best for so many more blocks.
PATIENCE = 3


class Growth:
    """Iterates over numbers of blocks up to `cap`, and keeps both kinds of ICL for each.

    A bipartite model grows on the side that gains more. No model gets a block for every
    node, since it would then fit whatever the data.
    """

    def __init__(self, network: Network, inference: Inference, cap: int) -> None:
        self._network, self._inference = network, inference
        self._cap = min(cap, network.n - 1)
        self._stopped_by_cap = cap < network.n - 1
        self._path = self._rise()
        self.icl: dict[BlockCount, float] = {}
        self.summed_icl: dict[BlockCount, float] = {}

    def __iter__(self) -> Iterator[BlockCount]:
        return self

    def __next__(self) -> BlockCount:
        k = next(self._path)
        self.icl[k] = quality(self._network, self._inference.best(k)).icl
        self.summed_icl[k] = self._inference.summed_icl(k)
        return k

    def peak(self, criterion: dict[BlockCount, float]) -> tuple[BlockCount, bool]:
        """Go on until a kind of ICL peaks. Return its k, and whether the cap cut it short."""

        def best() -> BlockCount:
            return max(criterion, key=criterion.__getitem__)

        while not criterion or best() in list(criterion)[-PATIENCE:]:
            if next(self, None) is None:
                break
        is_last = best() == list(criterion)[-1]
        return best(), is_last and self._stopped_by_cap and np.sum(best()) == self._cap

    def _rise(self) -> Iterator[BlockCount]:
        if (offered := self._inference.offered()) is not None:
            yield from sorted(offered, key=np.sum)
        elif self._network.sides is None:
            yield from range(1, self._cap + 1)
        else:
            n_rows, n_columns = np.bincount(self._network.sides)
            k = (1, 1)
            yield k
            while sum(k) < self._cap:
                larger = [(k[0] + 1, k[1]), (k[0], k[1] + 1)]
                possible = (j for j in larger if j[0] <= n_rows and j[1] <= n_columns)
                k = max(possible, key=self._inference.summed_icl)
                yield k


def larger(network: Network, k: BlockCount, most: int) -> BlockCount | None:
    """Return a quarter more blocks on each side, or one more. None stands for more than `most`."""
    counts, sizes = np.atleast_1d(k), np.bincount(network.node_sides)
    more = np.minimum(counts + np.maximum(counts // 4, 1), sizes)
    if len(more) == 1:
        more = np.minimum(more, most)
    if not counts.sum() < more.sum() <= most:
        return None
    return int(more[0]) if len(more) == 1 else (int(more[0]), int(more[1]))
