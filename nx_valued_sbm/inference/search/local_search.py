"""One start of the search for the partition of highest complete-data likelihood.

It anneals single nodes (`objectives/gibbs.py`), tries splits and merges until they stop paying
(`objectives/split_merge.py`), and ends with greedy sweeps.
"""

from dataclasses import dataclass

import numpy as np

from ...effort import Schedule
from ...runtime.types import Array
from ..objectives.chain import Chain, Objective, Optimum, cooling
from ..objectives.prior import Prior
from ..objectives.split_merge import NEGLIGIBLE
from .starts import Matrix, spectral_start

_MOST_RIVALS = 12  # other good partitions that a search of the posterior reports, as modes


@dataclass(frozen=True)
class Start:
    counts: tuple[int, ...]  # blocks on each side
    key: int
    # The matrix of a spectral start, or a good partition with about as many blocks.
    origin: Matrix | Array
    prior: Prior | None = None  # given to search the posterior


def local_search(objective: Objective, schedule: Schedule, start: Start) -> Optimum:
    """Seek the partition of highest complete-data likelihood, or of highest posterior."""
    rng, n_rivals = np.random.default_rng(start.key), 0
    if start.prior is not None:
        objective, n_rivals = objective.under(start.prior), _MOST_RIVALS
    chain = objective.chain(first_partition(objective, start, rng), spare=True)
    n_sweeps = schedule.cold_cooling if isinstance(start.origin, Matrix) else schedule.cooling
    chain.sweep(cooling(1.0, n_sweeps), rng)
    if not schedule.patience:
        return Optimum(chain.score, chain.blocks)
    repair, slack = cooling(1.2, schedule.repair), np.inf if schedule.repairs_all else NEGLIGIBLE
    rivals = chain.split_and_merge(schedule.patience, repair, slack, n_rivals, rng)
    chain.sweep(np.zeros(schedule.greedy), rng)
    return Optimum(chain.score, chain.blocks, rivals)


def first_partition(objective: Objective, start: Start, rng: np.random.Generator) -> Array:
    if isinstance(start.origin, Matrix):
        return spectral_start(objective, start.counts, start.origin, rng)
    if start.origin.max() + 1 == sum(start.counts):
        return start.origin
    return _resized(Chain(objective.rough, start.origin), start.counts, rng)


def _resized(chain: Chain, counts: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Make the best splits, or the cheapest merges, until each side has its number of blocks."""
    for side, count in enumerate(counts):
        while (chain.sides == side).sum() > count:
            chain = _merged(chain, side)
        while (chain.sides == side).sum() < count:
            divisible = np.flatnonzero((chain.sides == side) & (chain.sizes > 1)).tolist()
            chain = max((_split(chain, b, rng) for b in divisible), key=lambda c: c.score)
    return chain.sides.argsort(kind="stable").argsort()[chain.blocks]


def _split(chain: Chain, block: int, rng: np.random.Generator) -> Chain:
    """Divide a block in two. The new part is the last block."""
    blocks = chain.blocks
    members = rng.permutation(np.flatnonzero(blocks == block))
    blocks[members[: len(members) // 2]] = chain.k
    divided = Chain(chain.objective, blocks)
    divided.sweep(cooling(1.0, int(1.5 * np.log(len(members)))), rng, among=[block, chain.k])
    return divided


def _merged(chain: Chain, side: int) -> Chain:
    """Merge the two blocks of a side that cost least."""
    gains = chain.merge_gains()
    gains[chain.sides != side] = -np.inf
    late, early = divmod(int(gains.argmax()), chain.k)
    blocks = chain.blocks
    blocks[blocks == late] = early
    return Chain(chain.objective, blocks - (blocks > late))
