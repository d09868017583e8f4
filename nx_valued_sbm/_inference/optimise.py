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
from .descend import Level, heaviest_level, merge, nearest
from .effort import SearchEffort, search_effort
from .modes import LITTLE_DOUBT, Beliefs, Estimate, Weighing, heaviest, most_probable, weigh_modes
from .scoring.model import Chain, Model
from .starts import matrices_for, spectral_start

_COLDEST = 0.4  # the temperature to which a cooling falls, from 1
TIE = 0.05  # in log-likelihood
_LAST_RESORT = -1e100  # as a merger's gain
_GREEDY_SWEEPS = 4  # at the end of a cooling, so that its score is that of an optimum
_MERGE_NOISE = 1.7  # an excursion's mergers have their costs scaled by exp(this × U(−½, ½))


# Mergers can miss blocks near the limit of detection. They then find few, or gain little mass over
# one block, or leave much in doubt. The last two are for each node.
_FEW_BLOCKS, _FAINT, _MUCH_ENTROPY = 4, 0.1, 0.3
_CLEAR_GAIN = 1.0  # in log-evidence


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
    weighing = Weighing(model)
    modes = _spectral_modes(weighing, counts, effort, rng, workers)
    starts = [nearest(levels, counts) for levels in paths]
    if spectral_mode := heaviest(modes):
        starts.append(most_probable(spectral_mode.probabilities, model.sides))
    matrices = cycle(each for each in matrices_for(model) if not each.assortative)
    for _ in range(effort.n_starts - bool(spectral_mode)):
        starts.append(spectral_start(model, counts, next(matrices), rng))
    if other_start:
        starts.append(other_start())
        modes.append(weighing.near(starts[-1], effort.belief_rounds, rng))

    tasks, title = [(each, new_key(rng)) for each in starts], f"Fitting {counts.sum()} blocks"
    optima = best_first(workers.map(optimum_near, (model, counts, effort.cooling), tasks, title))
    # Starts that agree need one climb between them.
    gaps = -np.diff([np.inf, *(each.score for each in optima[: effort.n_climbs])])
    distinct = np.flatnonzero(gaps > TIE).tolist()
    climbs = [(optima[i], new_key(rng)) for i in distinct]
    climbed = workers.map(climb, (model, effort), climbs, title)
    optima = best_first(climbed + [each for i, each in enumerate(optima) if i not in distinct])

    likeliest = model.networks.renumbered(optima[0].labels)
    own = weighing.near(likeliest, effort.belief_rounds, rng, doubt=0.0)
    return weigh_modes(likeliest, own, modes, model.sides), optima


def optimise_free(
    model: Model,
    paths: list[list[Level]],
    effort: float,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[list[Array], Beliefs | None]:
    """With k free, return the paths' best levels, or else a heavier mode of fainter blocks.

    Spectral starts are weighed at the best level's k, and at more for as long as they gain mass.
    A level that is hardly heavier than one block may be noise, so they then begin from one.
    """
    tasks = [(levels, new_key(rng)) for levels in paths]
    levels = workers.map(heaviest_level, (model,), tasks, "Weighing levels")
    levels.sort(key=lambda level: -level.mass)
    starts, level, one_block = [each.labels for each in levels], levels[0], paths[0][-1]
    is_faint = level.mass - one_block.mass < _FAINT * model.n
    is_in_doubt = level.entropy > _MUCH_ENTROPY * model.n
    if not (is_faint or is_in_doubt or level.counts.max() <= _FEW_BLOCKS):
        return starts, None
    weighing, effort_at = Weighing(model), partial(search_effort, model.size, effort=effort)
    own = weighing.near(level.labels, effort_at(level.counts).belief_rounds, rng)
    if own is None:
        return starts, None
    modes = [(weighing.evidence(own), own)]
    counts, most = np.maximum(one_block.counts if is_faint else level.counts, 2), -np.inf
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
    best = max(modes, key=lambda each: each[0])[1]
    if best is own and own.doubt < LITTLE_DOUBT:
        return starts, None
    return [most_probable(best.probabilities, model.sides)], best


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
        _split(
            chain, chain.labels, np.flatnonzero(is_short[chain.sides] & (chain.sizes > 1)), cooling
        )
    while (chain.counts > counts).any():
        merge(chain, chain.merge_gains(), counts)
        chain.sweep(np.full(1, _COLDEST))


def optimum_near(model: Model, counts: Array, cooling: int, task: tuple[Array, int]) -> Optimum:
    """Return a local optimum with these numbers of blocks, from a partition with any."""
    chain = model.chain(task[0], False, np.random.default_rng(task[1]))
    resize(chain, counts, cooling)
    anneal(chain, cooling)
    return Optimum(chain.score, chain.labels)


def climb(model: Model, effort: SearchEffort, task: tuple[Optimum, int]) -> Optimum:
    """Improve on an optimum by excursions to more blocks, until too many in a row have failed."""
    best, rng, failures = task[0], np.random.default_rng(task[1]), 0
    chain = model.chain(best.labels, False, rng)
    counts = chain.counts
    while failures < effort.patience:
        splittable = rng.permutation(np.flatnonzero(np.bincount(best.labels) > 1))
        n_split = 1 if rng.random() < 0.5 else rng.integers(1, counts.sum() // 3 + 2)
        _split(chain, best.labels, splittable[:n_split], effort.cooling * 2 // 3)
        gains = chain.merge_gains()
        gains[counts.sum(), splittable[0]] = _LAST_RESORT  # which would only undo the first split
        while True:
            merge(chain, gains * np.exp(_MERGE_NOISE * (rng.random(gains.shape) - 0.5)), counts)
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
