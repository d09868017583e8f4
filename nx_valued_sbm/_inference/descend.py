"""The search's first stage: paths from many small blocks down to one (after Peixoto 2014).

A path grows about 3√n blocks. It sweeps the nodes, makes the best mergers, and repeats until each
side is one block. Every *level* on the way is kept.

The descent follows the posterior, whose prior keeps it from fitting noise among so many blocks. A
level's *mass* is the logarithm of the posterior summed over the partitions near it: about

    log P(z, G) + Σ over the nodes of H(z_u | all the others).
"""

from typing import NamedTuple

import numpy as np

from .._runtime.budget import MAX_BLOCK_PAIRS, MAX_LATENT_BLOCKS
from .._runtime.rng import new_key
from .._runtime.types import Array
from .._runtime.workers import Workers, reserve
from .effort import for_path, search_effort
from .scoring.model import Chain, Model
from .starts import grown_blocks

_SWEEPS_PER_LEVEL = 3  # with fewer, a large network keeps a few tiny blocks
_MERGED_SHARE = 1 / 6  # of the blocks, between sweeps
_PATIENCE = 2  # levels past the best


class Level(NamedTuple):
    mass: float
    labels: Array
    counts: Array  # of blocks on each side
    entropy: float


def descend(
    model: Model, most_wanted: int | None, effort: float, rng: np.random.Generator, workers: Workers
) -> list[list[Level]]:
    """Return a few paths. `most_wanted` is the most blocks that will be asked for, if known."""
    counts = first_counts(model, most_wanted)
    reserve(workers, for_path(model.networks, int(counts.sum())))
    n_paths = search_effort(model.size, most_wanted or counts // 6 + 1, effort).n_paths
    keys = [new_key(rng) for _ in range(n_paths)]
    return workers.map(_path, (model, counts), keys, "Merging blocks")


def first_counts(model: Model, most_wanted: int | None) -> Array:
    """Return the blocks on each side at which a path begins: not far more than are wanted."""
    n_nodes, n_layers = np.bincount(model.sides), model.size.n_layers
    most = min(MAX_LATENT_BLOCKS, np.sqrt(MAX_BLOCK_PAIRS / n_layers), 4 * (most_wanted or np.inf))
    counts = np.minimum(3 * np.sqrt(n_nodes), n_nodes / 2)
    return np.ceil(counts * min(most / counts.sum(), 1)).astype(np.int64)


def _path(model: Model, counts: Array, key: int) -> list[Level]:
    """Return the levels, from the most blocks to the fewest."""
    rng, levels = np.random.default_rng(key), []
    chain = Chain(model, grown_blocks(model, counts, rng), True, rng)
    while True:
        levels.append(settle(chain))
        if chain.counts.max() == 1:
            return levels
        merge(chain, chain.merge_gains(), np.ones(len(counts), np.int64))


def settle(chain: Chain) -> Level:
    """Sweep a chain on the posterior, and weigh where it ends."""
    entropy = chain.sweep(np.ones(_SWEEPS_PER_LEVEL))
    chain.choose_priors(0.0)
    return Level(chain.score + entropy, chain.labels, chain.counts, entropy)


def heaviest_level(model: Model, task: tuple[list[Level], int]) -> Level:
    """Return a path's best level. Those of a stand-in are first weighed by the model itself."""
    levels, rng = task[0], np.random.default_rng(task[1])
    peak = int(np.argmax([level.mass for level in levels]))
    if not model.is_logistic:
        return levels[peak]
    best = settle(chain := model.chain(levels[peak].labels, True, rng))
    for others in (levels[peak + 1 :], levels[:peak][::-1]):
        failures = 0
        for level in others:
            chain.move_to(level.labels)
            own = settle(chain)
            best, failures = (own, 0) if own.mass > best.mass else (best, failures + 1)
            if failures == _PATIENCE:
                break
    return best


def nearest(levels: list[Level], counts: Array) -> Array:
    """Return the last level with at least so many blocks on each side, or else the first."""
    above = [level for level in levels if (level.counts >= counts).all()]
    return (above[-1] if above else levels[0]).labels


def merge(chain: Chain, gains: Array, fewest: Array) -> None:
    """Make the best mergers, no block in two, and leave each side `fewest` blocks at the least.

    Those that lose wait until none gains, so that some level lies at the peak.
    """
    sides, spare = chain.sides, chain.counts - fewest
    k = len(sides)
    gains[spare[sides] <= 0] = -np.inf
    partners = gains.argmax(axis=1)
    best, into, is_taken = gains.max(axis=1), np.arange(k), np.zeros(k, bool)
    least = 0.0 if best.max() > 0 else -np.inf
    for block in np.argsort(-best)[: max(int(_MERGED_SHARE * k), 1)].tolist():
        pair = [block, partners[block]]
        if best[block] > least and spare[sides[block]] and not is_taken[pair].any():
            into[block], is_taken[pair] = partners[block], True
            spare[sides[block]] -= 1
    chain.move_to(np.unique(into, return_inverse=True)[1][chain.labels])
