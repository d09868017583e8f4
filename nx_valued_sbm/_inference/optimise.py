"""The search's second stage: from the paths' levels to the best partitions.

With k given, levels and spectral starts are split or merged to exactly k blocks, and annealed
towards the complete-data likelihood. The best then *climb*: they go up a few blocks and down again,
for as long as that finds a likelier partition (after Ueda, Nakano, Ghahramani and Hinton 2000).
The likeliest is reported, unless a broad mode of the posterior outweighs it.
"""

from collections.abc import Callable
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np

from .._runtime.rng import new_key
from .._runtime.types import Array
from .._runtime.workers import Workers
from .descend import (
    COLDEST,
    FAINT,
    Level,
    falling,
    has_failed,
    heaviest_level,
    merge,
    nearest,
    settle,
    split,
)
from .effort import LONGEST_COOLING, SEARCHES, SearchEffort, search_effort
from .modes import (
    LITTLE_DOUBT,
    Beliefs,
    Estimate,
    Weighing,
    heaviest,
    most_probable,
    weigh_modes,
)
from .scoring.model import TIE, Chain, Model, are_the_same
from .starts import matrices_for, spectral_start

_LAST_RESORT = -1e100  # as a merger's gain
_GREEDY_SWEEPS = 4  # at the end of a cooling, so that its score is that of an optimum
_MERGE_NOISE = 1.7  # an excursion's mergers have their costs scaled by exp(this × U(−½, ½))


# Mergers can miss blocks near the limit of detection. They then find few, or gain little mass over
# one block, or leave much in doubt. The entropy is that of each node.
_FEW_BLOCKS, _MUCH_ENTROPY = 4, 0.3
_CLEAR_GAIN = 1.0  # in log-evidence or log-likelihood


class Optimum(NamedTuple):
    score: float
    labels: Array


def optimise(
    model: Model,
    paths: list[list[Level]],
    counts: Array,
    effort: SearchEffort,
    rng: np.random.Generator,
    workers: Workers,
    other_start: Callable[[], Array] | None = None,
) -> tuple[Estimate, list[Optimum]]:
    """Return the partition that stands for these numbers of blocks, and the optima, best first."""
    title = f"Fitting {counts.sum()} blocks"

    def optima_near(starts: list[Array]) -> list[Optimum]:
        tasks = [(each, new_key(rng)) for each in starts]
        return workers.map(optimum_near, (model, counts, effort.cooling), tasks, title)

    optima = best_first(optima_near([nearest(levels, counts) for levels in paths]))
    if not other_start and _is_beyond_doubt(model, optima, rng):
        return Estimate(model.networks.renumbered(optima[0].labels), None, True), optima

    weighing, starts = Weighing(model), []
    modes = _spectral_modes(weighing, counts, effort, rng, workers)
    if spectral_mode := heaviest(modes):
        starts.append(most_probable(spectral_mode.probabilities, model.sides))
    matrices = cycle(each for each in matrices_for(model) if not each.assortative)
    for _ in range(effort.n_starts - bool(spectral_mode)):
        starts.append(spectral_start(model, counts, next(matrices), rng))
    if other_start:
        starts.append(other_start())
        modes.append(weighing.near(starts[-1], effort.belief_rounds, rng))
    optima = best_first(optima + optima_near(starts))

    # The climbs begin short, and end once two of them have reached the top.
    for patience in (-(-effort.patience // share) for share in (4, 3, 1)):
        gaps = -np.diff([np.inf, *(each.score for each in optima[: effort.n_climbs])])
        distinct = np.flatnonzero(gaps > TIE).tolist()  # those that agree share one climb
        climbs = [(optima[i], new_key(rng)) for i in distinct]
        climbed = workers.map(climb, (model, effort.cooling, patience), climbs, title)
        optima = best_first(climbed + [each for i, each in enumerate(optima) if i not in distinct])
        if optima[0].score - optima[1].score < _CLEAR_GAIN:
            break

    likeliest = model.networks.renumbered(optima[0].labels)
    own = weighing.near(likeliest, effort.belief_rounds, rng, doubt=0.0)
    return weigh_modes(likeliest, own, modes, model.sides), optima


def _is_beyond_doubt(model: Model, optima: list[Optimum], rng: np.random.Generator) -> bool:
    """Say whether all paths found one partition, whose members and blocks are all clear.

    Paths that follow a stand-in for the likelihood share its errors, so they prove nothing.
    """
    if model.is_logistic or len(optima) < 2 or optima[0].score - optima[-1].score > TIE:
        return False
    chain = model.chain(optima[0].labels, True, rng)
    sizes, gains = chain.sizes, chain.merge_gains()
    if (gains > -FAINT * np.add.outer(sizes, sizes)).any():
        return False
    return chain.sweep(np.ones(1)) < LITTLE_DOUBT * model.n


class FaintBlocks(NamedTuple):
    """What is known of the blocks that mergers can miss."""

    mode: Beliefs | None = None  # one that is heavier or broader than the paths' best level
    evidence: float = -np.inf  # its mass, on the scale of the levels'
    may_be_noise: bool = False  # whether nothing that was found outweighs a single block


def faint_blocks(
    model: Model,
    level: Level,
    effort: float,
    rng: np.random.Generator,
    workers: Workers,
) -> FaintBlocks:
    """With k free, weigh spectral starts at the best level's k, and at more while they gain mass.

    A level that is hardly heavier than one block may be noise, so they then begin from two.
    """
    is_faint = level.mass - model.mass_of_one_block < FAINT * model.n
    is_in_doubt = level.entropy > _MUCH_ENTROPY * model.n
    if not (is_faint or is_in_doubt or level.counts.max() <= _FEW_BLOCKS):
        return FaintBlocks()
    weighing, effort_at = Weighing(model), partial(search_effort, model.size, effort=effort)
    own = weighing.near(level.labels, effort_at(level.counts).belief_rounds, rng)
    if own is None:
        return FaintBlocks()
    modes = [(weighing.evidence(own), own)]
    counts, most = np.maximum(level.counts * (not is_faint), 2), -np.inf
    while (counts <= np.bincount(model.sides) // 2).all():
        mode = heaviest(_spectral_modes(weighing, counts, effort_at(counts), rng, workers))
        if mode is None:
            break
        evidence = weighing.evidence(mode)
        modes.append((evidence - _CLEAR_GAIN, mode))
        has_lost = (counts > level.counts).any() and evidence < modes[0][0]
        if has_lost or evidence < most + _CLEAR_GAIN:
            break
        counts, most = counts + 1, evidence
    evidence, best = max(modes, key=lambda each: each[0])
    if is_faint and evidence < model.mass_of_one_block:
        return FaintBlocks(may_be_noise=True)
    if best is own and own.doubt < LITTLE_DOUBT:
        return FaintBlocks()
    return FaintBlocks(best, evidence)


def end_of_search(
    model: Model, faint: FaintBlocks, best: Level, task: tuple[int, Level, int]
) -> Array | None:
    """With k free, return where the search with this number and best level ends.

    One that has plainly failed gets a spectral start. If that fails too, it returns None: its mode
    has no mass, so it is no ground for doubt.
    """
    number, level, key = task
    rng, is_last = np.random.default_rng(key), number % SEARCHES == SEARCHES - 1
    # So that doubt can show, one search in four yields only to a mode of 20 times its mass.
    if faint.mode and (number == 0 or faint.evidence > level.mass + is_last * np.log(20)):
        labels = most_probable(faint.mode.probabilities, model.sides)
        return heaviest_level(model, ([level._replace(labels=labels)], key)).labels
    if faint.may_be_noise and number % 2:
        return model.sides
    if has_failed(model, level, best):
        matrices = [each for each in matrices_for(model) if not each.assortative]
        start = spectral_start(model, best.counts, matrices[number % len(matrices)], rng)
        anneal(chain := model.chain(start, True, rng), LONGEST_COOLING)
        level = settle(chain)
    return None if has_failed(model, level, best) else level.labels


def _spectral_modes(
    weighing: Weighing,
    counts: Array,
    effort: SearchEffort,
    rng: np.random.Generator,
    workers: Workers,
) -> list[Beliefs | None]:
    tasks = [(matrix, new_key(rng)) for matrix in matrices_for(weighing.model)]
    shared = weighing, counts, effort.belief_rounds
    return workers.map(Weighing.from_spectrum, shared, tasks, "Weighing modes")


def best_first(optima: list[Optimum]) -> list[Optimum]:
    """Equal partitions tie, so that no change of units can reorder them."""
    return sorted(optima, key=lambda optimum: -round(optimum.score, 5))


def resize(chain: Chain, counts: Array, cooling: int) -> None:
    """Split, and then merge, until each side has its number of blocks."""
    while (is_short := chain.counts < counts).any():
        split(
            chain, chain.labels, np.flatnonzero(is_short[chain.sides] & (chain.sizes > 1)), cooling
        )
    while (chain.counts > counts).any():
        merge(chain, chain.merge_gains(), counts)
        chain.sweep(np.full(1, COLDEST))


def optimum_near(model: Model, counts: Array, cooling: int, task: tuple[Array, int]) -> Optimum:
    """Return a local optimum with these numbers of blocks, from a partition with any."""
    chain = model.chain(task[0], False, np.random.default_rng(task[1]))
    resize(chain, counts, cooling)
    anneal(chain, cooling)
    return Optimum(chain.score, chain.labels)


def climb(model: Model, cooling: int, patience: int, task: tuple[Optimum, int]) -> Optimum:
    """Improve on an optimum by excursions to more blocks, until too many in a row have failed."""
    best, rng, failures = task[0], np.random.default_rng(task[1]), 0
    chain = model.chain(best.labels, False, rng)
    counts = chain.counts
    while failures < patience:
        splittable = rng.permutation(np.flatnonzero(np.bincount(best.labels) > 1))
        n_split = 1 if rng.random() < 0.5 else rng.integers(1, counts.sum() // 3 + 2)
        split(chain, best.labels, splittable[:n_split], cooling * 2 // 3)
        gains = chain.merge_gains()
        gains[counts.sum(), splittable[0]] = _LAST_RESORT  # which would only undo the first split
        while True:
            merge(chain, gains * np.exp(_MERGE_NOISE * (rng.random(gains.shape) - 0.5)), counts)
            if (chain.counts == counts).all():
                break
            gains = chain.merge_gains()
        anneal(chain, cooling // 3)
        failures += 1
        if not are_the_same(chain.labels, best.labels) and chain.score > best.score + TIE:
            best, failures = Optimum(chain.score, chain.labels), 0
    return best


def anneal(chain: Chain, n_sweeps: int) -> None:
    chain.sweep(np.append(falling(n_sweeps), np.zeros(_GREEDY_SWEEPS)))
