"""The search's first stage: independent paths from many blocks down to few (after Peixoto 2014).

A path sweeps the nodes, makes the best mergers, and repeats. Every *level* on the way is kept. Most
paths begin where `coarse.py` hands over. With k free, one in four is grown from a single block.

The descent follows the posterior, whose prior keeps it from fitting noise among so many blocks. A
level's *mass* is the logarithm of the posterior summed over the partitions near it: about

    log P(z, G) + Σ over the nodes of H(z_u | all the others).
"""

from typing import NamedTuple

import numpy as np

from .._runtime.budget import MAX_BLOCK_PAIRS, MAX_LATENT_BLOCKS
from .._runtime.types import Array
from .._runtime.workers import report_progress
from .coarse import SWEEPS_PER_LEVEL, coarse_levels, mergers
from .effort import LONGEST_COOLING, SEARCHES
from .scoring.model import Chain, Model
from .starts import grown_blocks

COLDEST = 0.4  # the temperature to which a cooling falls, from 1
_MERGED_SHARE = 1 / 6  # of the blocks, between sweeps
_PATIENCE = 2  # levels past the best
_CHEAP = 36  # blocks, among which a sweep costs little more than among a few
_NEAR = 0.7  # as a share of the blocks
_PLAIN_FALL = 30.0  # in mass, from which a small network's path does not recover
FAINT = 0.1  # as a difference in mass, for each node


class Level(NamedTuple):
    mass: float
    labels: Array
    counts: Array  # of blocks on each side
    entropy: float


def path(model: Model, most_wanted: int | None, task: tuple[int, int]) -> list[Level]:
    """Return the levels of the search with this number and key, from the most blocks down.

    `most_wanted` is the most blocks that will be asked for, if that is known.
    """
    number, rng = task[0], np.random.default_rng(task[1])
    most = most_blocks(model, most_wanted)
    is_grown = not most_wanted and number % SEARCHES == SEARCHES - 1
    start = model.sides if is_grown else _handed_over(model, most, most_wanted, rng)
    chain = Chain(model, start, True, rng)
    levels = _descent(chain, settle(chain))
    # A peak near the start may have been cut short by it.
    while peak(levels).counts.sum() > _NEAR * levels[0].counts.sum():
        best = peak(levels)
        higher = _descent(chain, _grown(chain, best, most))
        if peak(higher).counts.sum() <= best.counts.sum() or peak(higher).mass <= best.mass:
            return max(higher, levels, key=lambda each: peak(each).mass)
        levels = higher
    return levels


def peak(levels: list[Level]) -> Level:
    return max(levels, key=lambda level: level.mass)


def clear_gap(model: Model) -> float:
    """Return a difference in mass that the noise of its estimates cannot make."""
    return max(FAINT * model.n, _PLAIN_FALL)


def has_failed(model: Model, level: Level, best: Level) -> bool:
    """Say whether a level clearly lacks a good part of what the best gains over a single block."""
    shortfall = best.mass - level.mass
    return shortfall > clear_gap(model) and shortfall > FAINT * (
        best.mass - model.mass_of_one_block
    )


def most_blocks(model: Model, most_wanted: int | None) -> Array:
    """Return the blocks on each side that no path passes: not far more than are wanted."""
    counts, n_layers = np.bincount(model.sides) / 2, model.size.n_layers
    most = min(MAX_LATENT_BLOCKS, np.sqrt(MAX_BLOCK_PAIRS / n_layers), 3 * (most_wanted or np.inf))
    return np.ceil(counts * min(most / counts.sum(), 1)).astype(np.int64)


def _handed_over(
    model: Model, most: Array, most_wanted: int | None, rng: np.random.Generator
) -> Array:
    """Return a coarse level with twice the blocks of the best one.

    Blocks can show in values or directions alone. So it has at least as many as cost little.
    """
    n_nodes = np.bincount(model.sides)
    cheap = np.minimum(2 * np.sqrt(n_nodes), max(_CHEAP, most_wanted or 0))
    fewest = np.minimum(np.ceil(cheap), most).astype(np.int64)
    if (fewest == most).all():
        return grown_blocks(model, most, rng)
    scores, partitions = zip(*coarse_levels(model, -(-fewest // 2), rng), strict=True)
    counts = np.array([np.atleast_1d(model.networks.block_count(each)) for each in partitions])
    wanted = np.clip(2 * counts[np.argmax(scores)], fewest, most)
    distances = abs(np.log(counts / wanted)).sum(axis=1)
    return partitions[np.where(counts.sum(axis=1) <= most.sum(), distances, np.inf).argmin()]


def _descent(chain: Chain, first: Level) -> list[Level]:
    """Merge until each side is one block, or the peak lies clearly behind."""
    levels, k = [first], first.counts.sum()
    while chain.counts.max() > 1:
        merge(chain, chain.merge_gains(), np.ones(len(first.counts), np.int64))
        levels.append(settle(chain))
        report_progress(1 - 0.7 * levels[-1].counts.sum() / k)
        latest = max(level.mass for level in levels[-_PATIENCE:])
        # Where nodes are in doubt together, the mass is too low by up to about their entropy.
        if latest + levels[-1].entropy < peak(levels).mass - clear_gap(chain.model):
            break
    return levels


def _grown(chain: Chain, level: Level, most: Array) -> Level:
    """Split every block, for as long as that gains. Return where the chain ends."""
    while True:
        sizes, sides = np.bincount(level.labels), chain.model.networks.block_sides(level.labels)
        largest = [block for block in np.argsort(-sizes, kind="stable") if sizes[block] > 1]
        blocks = [
            block
            for side, spare in enumerate(np.maximum(most - level.counts, 0))
            for block in [each for each in largest if sides[each] == side][:spare]
        ]
        if not blocks:
            chain.move_to(level.labels)
            return level
        # Random halves would be alike, and the prior would then drain one into the other.
        cells = grown_blocks(chain.model, np.minimum(2 * level.counts, most), chain.rng)
        split(chain, level.labels, np.array(blocks), LONGEST_COOLING, cells)
        before, level = level, settle(chain)
        if level.mass <= before.mass:
            return level


def settle(chain: Chain) -> Level:
    """Sweep a chain on the posterior, and weigh where it ends."""
    entropy = chain.sweep(np.ones(SWEEPS_PER_LEVEL))
    chain.choose_priors(0.0)
    return Level(chain.score + entropy, chain.labels, chain.counts, entropy)


def heaviest_level(model: Model, task: tuple[list[Level], int]) -> Level:
    """Return a path's best level. Those of a stand-in are first weighed by the model itself."""
    levels, rng = task[0], np.random.default_rng(task[1])
    top = int(np.argmax([level.mass for level in levels]))
    if not model.is_logistic:
        return levels[top]
    best = settle(chain := model.chain(levels[top].labels, True, rng))
    failures = 0
    for level in levels[:top][::-1]:
        chain.move_to(level.labels)
        own = settle(chain)
        best, failures = (own, 0) if own.mass > best.mass else (best, failures + 1)
        if failures == _PATIENCE:
            break
    chain.move_to(best.labels)
    return peak(_descent(chain, best))


def nearest(levels: list[Level], counts: Array) -> Array:
    """Return the last level with at least so many blocks on each side, or else the first."""
    above = [level for level in levels if (level.counts >= counts).all()]
    return (above[-1] if above else levels[0]).labels


def merge(chain: Chain, gains: Array, fewest: Array) -> None:
    """Make the best mergers, and leave each side `fewest` blocks at the least.

    Those that lose wait until none gains, so that some level lies at the peak.
    """
    sides, spare = chain.sides, chain.counts - fewest
    best = np.where(spare[sides] > 0, gains.max(axis=1), -np.inf)
    if best.max() > 0:
        best[best <= 0] = -np.inf
    most = max(int(_MERGED_SHARE * len(sides)), 1)
    chain.move_to(mergers(sides, gains.argmax(axis=1), best, spare, most)[chain.labels])


def split(
    chain: Chain, labels: Array, blocks: Array, cooling: int, cells: Array | None = None
) -> None:
    """Halve these blocks at random, but along any `cells`, and anneal their nodes."""
    labels = labels.copy()
    nodes = np.flatnonzero(np.isin(labels, blocks))
    for block in blocks:
        members = chain.rng.permutation(np.flatnonzero(labels == block))
        if cells is not None:
            members = members[np.argsort(cells[members], kind="stable")]
        labels[members[: len(members) // 2]] = labels.max() + 1
    chain.move_to(labels)
    chain.sweep(falling(cooling), nodes)


def falling(n_sweeps: int) -> Array:
    """Return the temperatures of a cooling."""
    return COLDEST ** (np.arange(n_sweeps) / max(n_sweeps - 1, 1))
