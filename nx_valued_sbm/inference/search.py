"""One start of the search, for the posterior's highest peak or for where its mass lies."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..runtime.types import Array
from .belief_propagation import Beliefs, Propagation, nanoseconds_per_round
from .chain import Chain, Objective, Optimum
from .split_merge import NEGLIGIBLE
from .starts import random_start, spectral_start

START_NANOSECONDS = 1.5e8
_GREEDY_SWEEPS = 4
_MOST_RIVALS = 12
_FEWEST_ROUNDS, _MOST_ROUNDS = 20, 100
# How much of a node's belief starts on other blocks, unless the partition is an optimum.
_DOUBT = 0.1


@dataclass(frozen=True)
class Start:
    counts: tuple[int, ...]  # blocks on each side
    key: int
    spectral: bool = False
    assortative: bool = False  # for a spectral start
    surplus: bool = False  # whether a spectral start makes too many clusters, and merges them
    neighbour: Array | None = None  # a good partition with about as many blocks
    prior: Array | None = None  # given to search the posterior
    nanoseconds: float = START_NANOSECONDS  # about what it may cost


def best_first(optima: Iterable[Optimum]) -> list[Optimum]:
    return sorted(optima, key=lambda optimum: -optimum.score)


def affordable_sweeps(objective: Objective, k: int, nanoseconds: float = START_NANOSECONDS) -> int:
    return int(nanoseconds / (objective.n * objective.nanoseconds_per_node(k)))


def belief_rounds(objective: Objective, k: int) -> int:
    affordable = START_NANOSECONDS / nanoseconds_per_round(objective, k)
    return int(min(max(affordable, _FEWEST_ROUNDS), _MOST_ROUNDS))


def local_search(objective: Objective, start: Start) -> Optimum:
    """Seek the partition of highest complete-data likelihood, or of highest posterior."""
    rng, k = np.random.default_rng(start.key), sum(start.counts)
    if start.prior is not None:
        objective = objective.under(start.prior)
    sweeps = affordable_sweeps(objective, k, start.nanoseconds)
    if start.neighbour is not None:
        cooling = _cooling(1.0, min(max(sweeps // 10, 2), 20))
    elif start.spectral:
        cooling = _cooling(1.0, min(max(sweeps // 10, 8), 20))
    else:
        cooling = _cooling(rng.uniform(1.0, 4.0), min(max(sweeps // 5, 30), 100))
    chain = Chain(objective, _first_partition(objective, start, rng), spare=True)
    chain.sweep(cooling, rng)
    if not start.nanoseconds:
        return Optimum(chain.score, chain.blocks)
    patience = k * min(max(sweeps // (15 * k), 1), 3)
    repair = _cooling(1.2, min(max(sweeps // 100, 1), 6))
    # Where sweeps are dear, only a trial that is already near the best is repaired.
    slack = np.inf if sweeps > 10 * k else NEGLIGIBLE
    n_rivals = _MOST_RIVALS * (start.prior is not None)
    rivals = chain.split_and_merge(patience, repair, slack, n_rivals, rng)
    chain.sweep(np.zeros(min(max(sweeps, 2), 50)), rng)
    return Optimum(chain.score, chain.blocks, rivals)


def propagate(
    objective: Objective, propagation: Propagation, start: Start | Optimum
) -> Beliefs | None:
    """Seek the beliefs of highest Bethe log-likelihood, from a start or from an optimum."""
    if isinstance(start, Optimum):
        blocks, doubt = start.blocks, 0.0
    else:
        blocks, doubt = _first_partition(objective, start, np.random.default_rng(start.key)), _DOUBT
    return propagation.run(blocks, doubt, belief_rounds(objective, int(blocks.max()) + 1))


def _first_partition(objective: Objective, start: Start, rng: np.random.Generator) -> Array:
    if start.surplus:
        # k-means often joins two blocks and splits a third. With clusters to spare it only splits.
        sizes = np.bincount(objective.sides)
        more = tuple(
            np.minimum(np.add(start.counts, 1 + np.array(start.counts) // 3), sizes).tolist()
        )
        chain = Chain(objective, spectral_start(objective, more, start.assortative, rng))
        chain.sweep(np.zeros(1), rng)
        return _resized(chain, start.counts, rng)
    if start.spectral:
        return spectral_start(objective, start.counts, start.assortative, rng)
    if start.neighbour is None:
        return random_start(objective, start.counts, rng)
    if start.neighbour.max() + 1 == sum(start.counts):
        return start.neighbour
    return _resized(Chain(objective, start.neighbour), start.counts, rng)


def _cooling(hottest: float, n_sweeps: int) -> Array:
    falling = hottest * (0.4 / hottest) ** (np.arange(n_sweeps) / max(n_sweeps - 1, 1))
    return np.append(falling, np.zeros(_GREEDY_SWEEPS))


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
    divided.sweep(_cooling(1.0, int(1.5 * np.log(len(members)))), rng, among=[block, chain.k])
    return divided


def _merged(chain: Chain, side: int) -> Chain:
    """Merge the two blocks of a side that cost least."""
    gains = chain.merge_gains()
    gains[chain.sides != side] = -np.inf
    late, early = divmod(int(gains.argmax()), chain.k)
    blocks = chain.blocks
    blocks[blocks == late] = early
    return Chain(chain.objective, blocks - (blocks > late))
