"""The search for the partition of highest complete-data likelihood, or of highest posterior.

One start anneals a partition, and then tries to better it by splitting one block, merging two
others and annealing briefly. No sequence of single-node moves makes that change at a low cost.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..network.compact import in_order_of_nodes
from ..runtime.types import Array
from .chain import Chain, Landscape
from .starts import random_start, spectral_start

_START_NANOSECONDS = 1.5e8
_GREEDY_SWEEPS = 4
# A partition whose score is this far below the best has next to no weight beside it.
NEGLIGIBLE = 10.0
_MOST_RIVALS = 12


class Optimum(NamedTuple):
    score: float
    blocks: Array
    rivals: tuple["Optimum", ...] = ()  # others that the same start met, and nearly as good


@dataclass(frozen=True)
class Start:
    counts: tuple[int, ...]  # blocks on each side
    key: int
    spectral: bool = False
    neighbour: Array | None = None  # a good partition with about as many blocks
    prior: Array | None = None  # given to climb the posterior


def best_first(optima: Iterable[Optimum]) -> list[Optimum]:
    return sorted(optima, key=lambda optimum: -optimum.score)


def affordable_sweeps(landscape: Landscape, k: int) -> int:
    return int(_START_NANOSECONDS / (landscape.n * landscape.nanoseconds_per_node(k)))


def climb(landscape: Landscape, start: Start) -> Optimum:
    rng = np.random.default_rng(start.key)
    if start.prior is not None:
        landscape = landscape.under(start.prior)
    sweeps = affordable_sweeps(landscape, sum(start.counts))
    if start.neighbour is not None:
        chain = _resized(Chain(landscape, start.neighbour), start.counts, rng)
        chain.sweep(_cooling(1.0, min(sweeps // 10, 20)), rng)
    elif start.spectral:
        chain = Chain(landscape, spectral_start(landscape, start.counts, rng))
        chain.sweep(_cooling(1.0, int(np.clip(sweeps // 10, 8, 20))), rng)
    else:
        chain = Chain(landscape, random_start(landscape, start.counts, rng))
        chain.sweep(_cooling(rng.uniform(1.0, 4.0), int(np.clip(sweeps // 5, 30, 100))), rng)
    return _split_and_merge(chain, sweeps, rng)


def _cooling(hottest: float, n_sweeps: int) -> Array:
    falling = hottest * (0.4 / hottest) ** (np.arange(n_sweeps) / max(n_sweeps - 1, 1))
    return np.append(falling, np.zeros(_GREEDY_SWEEPS))


def _split_and_merge(chain: Chain, sweeps: int, rng: np.random.Generator) -> Optimum:
    """Try each block in turn, until several rounds of them have brought nothing."""
    patience = chain.k * int(np.clip(sweeps // (15 * chain.k), 1, 3))
    repair = _cooling(1.2, int(np.clip(sweeps // 100, 1, 6)))
    # Where sweeps are dear, only a trial that is already near the best is repaired.
    slack = np.inf if sweeps > 10 * chain.k else NEGLIGIBLE
    failures = 0
    met: dict[bytes, Optimum] = {}
    for attempt in range(10 * patience):
        block = attempt % chain.k
        failures += 1
        if chain.sizes[block] > 1:
            # The first round takes the cheapest merges, and later ones explore.
            noise = 0.5 * rng.standard_normal((chain.k + 1,) * 2) * (failures > chain.k)
            trial = _merged(_split(chain, block, rng), chain.sides[block], (chain.k, block), noise)
            if trial.score > chain.score - slack:
                trial.sweep(repair, rng)
                if trial.score > chain.score + 1e-6:
                    chain, trial, failures = trial, chain, 0
                if trial.score > chain.score - NEGLIGIBLE:
                    blocks = in_order_of_nodes(trial.blocks)
                    met[blocks.tobytes()] = Optimum(trial.score, blocks)
        if failures > patience:
            break
    chain.sweep(np.zeros(int(np.clip(sweeps, 2, 50))), rng)
    return Optimum(chain.score, chain.blocks, tuple(best_first(met.values())[:_MOST_RIVALS]))


def _split(chain: Chain, block: int, rng: np.random.Generator) -> Chain:
    """Divide a block in two. The new part is the last block."""
    blocks = chain.blocks
    members = rng.permutation(np.flatnonzero(blocks == block))
    blocks[members[: len(members) // 2]] = chain.k
    divided = Chain(chain.landscape, blocks)
    divided.sweep(_cooling(1.0, int(1.5 * np.log(len(members)))), rng, among=[block, chain.k])
    return divided


def _merged(
    chain: Chain, side: int, avoid: tuple[int, int] | None = None, noise: Array | float = 0.0
) -> Chain:
    """Merge the two blocks of a side that cost least, once the costs are scaled by exp(noise)."""
    gains = chain.merge_gains() * np.exp(noise)
    gains[chain.sides != side] = -np.inf
    if avoid is not None:
        gains[avoid] = -1e300  # undoing the split is the last resort
    late, early = divmod(int(gains.argmax()), chain.k)
    blocks = chain.blocks
    blocks[blocks == late] = early
    return Chain(chain.landscape, blocks - (blocks > late))


def _resized(chain: Chain, counts: tuple[int, ...], rng: np.random.Generator) -> Chain:
    """Make the best splits, or the cheapest merges, until each side has its number of blocks."""
    for side, count in enumerate(counts):
        while (chain.sides == side).sum() > count:
            chain = _merged(chain, side)
        while (chain.sides == side).sum() < count:
            divisible = np.flatnonzero((chain.sides == side) & (chain.sizes > 1)).tolist()
            chain = max((_split(chain, b, rng) for b in divisible), key=lambda c: c.score)
    return chain
