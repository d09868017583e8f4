"""Collapsed Gibbs sampling of partitions with exactly k non-empty blocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...compiled.rng import new_key
from ...runtime.notices import ConvergenceWarning, warn
from ...runtime.types import Array, BlockCount
from ...runtime.workers import Workers
from ..base import CHAINS, Draws
from ..objectives.chain import Objective, Optimum
from ..objectives.prior import Prior
from .jumps import distinct_modes, jump

# A chain whose log-posterior is lower than the best chain's by this many of its standard
# deviations is stuck in a mode that has next to no mass.
_STUCK_DEVIATIONS = 3.0


class ChainLength(NamedTuple):
    burn_in: int  # draws that each chain discards
    kept: int  # draws that the chains keep between them
    thinning: int  # sweeps for each draw


class _Run(NamedTuple):
    start: Array
    records: int
    sweeps_per_record: int
    key: int


def sample_posterior(
    objective: Objective,
    prior: Prior,
    optima: Sequence[Optimum],
    k: BlockCount,
    length: ChainLength,
    rng: np.random.Generator,
    workers: Workers,
    by_height: bool = True,
) -> Draws:
    """Burn in one chain from each optimum, and draw from those that reach the best level.

    A level is a height, which says nothing of a broad mode's mass. Without `by_height` the optima
    have been weighed already, and every chain is kept.
    """
    burn_in, count, thinning = length
    shared = objective, prior, distinct_modes(optima, objective.sides)

    def run(origins: Sequence[Array], lengths: Sequence[int], title: str) -> list[_Trace]:
        runs = [_Run(z, n, thinning, new_key(rng)) for z, n in zip(origins, lengths, strict=True)]
        return workers.map(_run, shared, [each for each in runs if each.records], title)

    origins = [optima[i % len(optima)].blocks for i in range(CHAINS)]
    burnt = run(origins, [burn_in] * CHAINS, "Burning in")
    levels = np.array([trace.scores[burn_in // 2 :] for trace in burnt])
    shortfall = levels.mean(axis=1).max() - levels.mean(axis=1)
    allowed = _STUCK_DEVIATIONS * (1 + np.sqrt(levels.var(axis=1).mean())) if by_height else np.inf
    sound = [trace for trace, gap in zip(burnt, shortfall, strict=True) if gap <= allowed]
    if len(sound) == 1:
        warn(
            f"At k = {k}, the Gibbs chains do not agree: only one of {CHAINS} "
            f"reached the best log-posterior, by {np.sort(shortfall)[1]:.0f}. The draws come from "
            "that one, and a better partition may exist. Pass "
            "inference=vsbm.Search(effort=4) before you rely on a rejection.",
            ConvergenceWarning,
        )
    origins = [sound[i % len(sound)].partitions[-1] for i in range(CHAINS)]
    traces = run(origins, [len(range(i, count, CHAINS)) for i in range(CHAINS)], "Drawing blocks")
    chains = np.repeat(np.arange(len(traces)), [len(trace.scores) for trace in traces])
    return Draws([blocks for trace in traces for blocks in trace.partitions], chains)


class _Trace(NamedTuple):
    partitions: list[Array]
    scores: list[float]


def _run(objective: Objective, prior: Prior, modes: Sequence[Array], run: _Run) -> _Trace:
    rng = np.random.default_rng(run.key)
    chain = objective.under(prior).chain(run.start)
    trace = _Trace([], [])
    for _ in range(run.records):
        for rival in 1 + rng.permutation(len(modes) - 1):
            chain = jump(chain, modes[0], modes[rival], rng)
        chain.sweep(np.ones(run.sweeps_per_record), rng)
        trace.partitions.append(chain.blocks)
        trace.scores.append(chain.score)
    return trace
