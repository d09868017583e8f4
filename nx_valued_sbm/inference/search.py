"""One start of the search, for the partition of highest likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from ..runtime.types import Array
from .chain import Chain, Objective, Optimum, cooling
from .pairwise import PairwiseObjective
from .prior import Prior
from .split_merge import NEGLIGIBLE
from .starts import Matrix, random_start, spectral_start

START_NANOSECONDS = 1.5e8
_MOST_RIVALS = 12


@dataclass(frozen=True)
class Start:
    counts: tuple[int, ...]  # blocks on each side
    key: int
    spectral: Matrix | None = None  # with none and no neighbour, the start is random
    surplus: bool = False  # whether a spectral start makes too many clusters, and merges them
    neighbour: Array | None = None  # a good partition with about as many blocks
    prior: Prior | None = None  # given to search the posterior
    nanoseconds: float = START_NANOSECONDS  # about what it may cost


def affordable_sweeps(objective: Objective, k: int, nanoseconds: float = START_NANOSECONDS) -> int:
    return int(nanoseconds / (objective.n * objective.nanoseconds_per_node(k)))


def local_search(objective: Objective, start: Start) -> Optimum:
    """Seek the partition of highest complete-data likelihood, or of highest posterior."""
    rng, k = np.random.default_rng(start.key), sum(start.counts)
    if _begins_rough(objective, start):
        half = replace(start, nanoseconds=start.nanoseconds / 2)
        found = local_search(objective.rough, half)
        start = replace(half, spectral=None, surplus=False, neighbour=found.blocks)
    if start.prior is not None:
        objective = objective.under(start.prior)
    sweeps = affordable_sweeps(objective, k, start.nanoseconds)
    if start.neighbour is not None:
        temperatures = cooling(1.0, min(max(sweeps // 10, 2), 20))
    elif start.spectral:
        temperatures = cooling(1.0, min(max(sweeps // 10, 8), 20))
    else:
        temperatures = cooling(rng.uniform(1.0, 4.0), min(max(sweeps // 5, 30), 100))
    chain = objective.chain(first_partition(objective, start, rng), spare=True)
    chain.sweep(temperatures, rng)
    if not start.nanoseconds:
        return Optimum(chain.score, chain.blocks)
    patience = k * min(max(sweeps // (15 * k), 1), 3)
    if isinstance(objective, PairwiseObjective):  # a trial for every block could far overspend
        patience = min(patience, max(sweeps // 15, 2))
    repair = cooling(1.2, min(max(sweeps // 100, 1), 6))
    # Where sweeps are dear, only a trial that is already near the best is repaired.
    slack = np.inf if sweeps > 10 * k else NEGLIGIBLE
    n_rivals = _MOST_RIVALS * (start.prior is not None)
    rivals = chain.split_and_merge(patience, repair, slack, n_rivals, rng)
    chain.sweep(np.zeros(min(max(sweeps, 2), 50)), rng)
    return Optimum(chain.score, chain.blocks, rivals)


def _begins_rough(objective: Objective, start: Start) -> bool:
    """Say whether Karrer and Newman's likelihood, which is far cheaper, is searched first.

    It is nearly right for counts. For edges it may be far off, so spectral starts go without it.
    """
    if not isinstance(objective, PairwiseObjective) or start.neighbour is not None:
        return False
    return not (objective.dyads.is_logistic and start.spectral)


def first_partition(objective: Objective, start: Start, rng: np.random.Generator) -> Array:
    if start.spectral and start.surplus:
        # k-means often joins two blocks and splits a third. With clusters to spare it only splits.
        sizes = np.bincount(objective.sides)
        more = tuple(
            np.minimum(np.add(start.counts, 1 + np.array(start.counts) // 3), sizes).tolist()
        )
        chain = Chain(objective.rough, spectral_start(objective, more, start.spectral, rng))
        chain.sweep(np.zeros(1), rng)
        return _resized(chain, start.counts, rng)
    if start.spectral:
        return spectral_start(objective, start.counts, start.spectral, rng)
    if start.neighbour is None:
        return random_start(objective, start.counts, rng)
    if start.neighbour.max() + 1 == sum(start.counts):
        return start.neighbour
    return _resized(Chain(objective.rough, start.neighbour), start.counts, rng)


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
