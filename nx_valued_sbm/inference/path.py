"""The search: one path through the numbers of blocks, down by mergers and up by splits.

    descend   Grow about 3√n small blocks. Sweep the nodes, make the best mergers, and repeat until
              each side is one block (after Peixoto 2014). Every level is kept, with its mass.
    resize    From any level, split or merge to exactly k blocks.
    climb     At one k, go up a few blocks and down again, for as long as that finds a likelier
              partition (after Ueda, Nakano, Ghahramani and Hinton 2000).

The descent follows the posterior, whose prior keeps it from fitting noise among so many blocks. A
level's *mass* is the logarithm of the posterior summed over the partitions near it: about

    log P(z, G) + Σ over the nodes of H(z_u | all the others).

The climb follows the complete-data likelihood, which is what a fit at a given k reports.

None of this knows the model. It asks a `Chain` for a sweep, a score and the gains of mergers.
"""

from typing import NamedTuple

import numpy as np

from ..effort import SearchEffort
from ..runtime.limits import MAX_BLOCK_PAIRS, MAX_LATENT_BLOCKS
from ..runtime.types import Array
from .objectives.chain import Chain
from .objectives.objective import Objective
from .objectives.scorer import Scorer
from .starts import grown_blocks

_SWEEPS_PER_LEVEL = 3  # with fewer, a large network keeps a few tiny blocks
_MERGED_SHARE = 1 / 6  # of the blocks, between sweeps
_PATIENCE = 2  # levels past the best
_COLDEST = 0.4  # the temperature to which a cooling falls, from 1
TIE = 0.05  # in log-likelihood
_LAST_RESORT = -1e100  # as a merger's gain
_GREEDY_SWEEPS = 4  # at the end of a cooling, so that its score is that of an optimum
_MERGE_NOISE = 1.7  # an excursion's mergers have their costs scaled by exp(this × U(−½, ½))


class Level(NamedTuple):
    mass: float
    labels: Array
    counts: Array  # of blocks on each side
    entropy: float


class Optimum(NamedTuple):
    score: float
    labels: Array


def first_counts(objective: Objective, most_wanted: int | None) -> Array:
    """Return the blocks on each side at which a path begins: not far more than are wanted."""
    n_nodes, n_layers = np.bincount(objective.sides), objective.size.n_layers
    most = min(MAX_LATENT_BLOCKS, np.sqrt(MAX_BLOCK_PAIRS / n_layers), 4 * (most_wanted or np.inf))
    counts = np.minimum(3 * np.sqrt(n_nodes), n_nodes / 2)
    return np.ceil(counts * min(most / counts.sum(), 1)).astype(np.int64)


def descend(scorer: Scorer, counts: Array, key: int) -> list[Level]:
    """Return the levels, from the most blocks to the fewest."""
    rng, levels = np.random.default_rng(key), []
    chain = Chain(scorer, grown_blocks(scorer.objective, counts, rng), True, rng)
    while True:
        levels.append(settle(chain))
        if chain.counts.max() == 1:
            return levels
        _merge(chain, chain.merge_gains(), np.ones(len(counts), np.int64))


def settle(chain: Chain) -> Level:
    """Sweep a chain on the posterior, and weigh where it ends."""
    entropy = chain.sweep(np.ones(_SWEEPS_PER_LEVEL))
    chain.choose_priors(0.0)
    return Level(chain.score + entropy, chain.labels, chain.counts, entropy)


def heaviest_level(scorer: Scorer, task: tuple[list[Level], int]) -> Level:
    """Return a path's best level. Those of a stand-in are first weighed by the model itself."""
    levels, rng = task[0], np.random.default_rng(task[1])
    peak = int(np.argmax([level.mass for level in levels]))
    if not scorer.objective.is_logistic:
        return levels[peak]
    best = settle(chain := scorer.chain(levels[peak].labels, True, rng))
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


def resize(chain: Chain, counts: Array, cooling: int) -> None:
    """Split, and then merge, until each side has its number of blocks."""
    while (is_short := chain.counts < counts).any():
        _split(
            chain, chain.labels, np.flatnonzero(is_short[chain.sides] & (chain.sizes > 1)), cooling
        )
    while (chain.counts > counts).any():
        _merge(chain, chain.merge_gains(), counts)
        chain.sweep(np.full(1, _COLDEST))


def optimum_near(scorer: Scorer, counts: Array, cooling: int, task: tuple[Array, int]) -> Optimum:
    """Return a local optimum with these numbers of blocks, from a partition with any."""
    chain = scorer.chain(task[0], False, np.random.default_rng(task[1]))
    resize(chain, counts, cooling)
    anneal(chain, cooling)
    return Optimum(chain.score, chain.labels)


def climb(scorer: Scorer, effort: SearchEffort, task: tuple[Optimum, int]) -> Optimum:
    """Improve on an optimum by excursions to more blocks, until too many in a row have failed."""
    best, rng, failures = task[0], np.random.default_rng(task[1]), 0
    chain = scorer.chain(best.labels, False, rng)
    counts = chain.counts
    while failures < effort.patience:
        splittable = rng.permutation(np.flatnonzero(np.bincount(best.labels) > 1))
        n_split = 1 if rng.random() < 0.5 else rng.integers(1, counts.sum() // 3 + 2)
        _split(chain, best.labels, splittable[:n_split], effort.cooling * 2 // 3)
        gains = chain.merge_gains()
        gains[counts.sum(), splittable[0]] = _LAST_RESORT  # which would only undo the first split
        while True:
            _merge(chain, gains * np.exp(_MERGE_NOISE * (rng.random(gains.shape) - 0.5)), counts)
            if (chain.counts == counts).all():
                break
            gains = chain.merge_gains()
        anneal(chain, effort.cooling // 3)
        failures += 1
        if chain.beats(best.score + TIE):
            best, failures = Optimum(chain.score, chain.labels), 0
    return best


def anneal(chain: Chain, n_sweeps: int) -> None:
    chain.sweep(np.append(_falling(n_sweeps), np.zeros(_GREEDY_SWEEPS)))


def _falling(n_sweeps: int) -> Array:
    return _COLDEST ** (np.arange(n_sweeps) / max(n_sweeps - 1, 1))


def _split(chain: Chain, labels: Array, blocks: Array, cooling: int) -> None:
    """Halve these blocks at random, and anneal their nodes."""
    labels = labels.copy()
    nodes = np.flatnonzero(np.isin(labels, blocks))
    for block in blocks:
        members = chain.rng.permutation(np.flatnonzero(labels == block))
        labels[members[: len(members) // 2]] = labels.max() + 1
    chain.move_to(labels)
    chain.sweep(_falling(cooling), nodes)


def _merge(chain: Chain, gains: Array, fewest: Array) -> None:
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
