"""Draw partitions from the posterior, by several chains that can be compared.

A step draws the priors on the rates, proposes splits and mergers, and sweeps the nodes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...compiled.rng import new_key
from ...effort import CHAINS, SearchEffort
from ...expected.rates import BlockMeans
from ...runtime.types import Array
from ...runtime.workers import Workers
from ..objectives.scorer import Scorer

# A chain whose mass is lower than the best chain's by this many of its standard deviations is stuck
# in a mode that has next to none.
_STUCK_DEVIATIONS = 3.0


class Sample(NamedTuple):
    partitions: list[Array]
    masses: Array  # of each, as `path.py` defines it
    chains: Array  # the chain that each came from
    rates: list[tuple[Array, list[BlockMeans]]]  # some of the partitions, with each network's
    lead: float = 0.0  # of the only chain that was not stuck, if there was only one


class _Run(NamedTuple):
    start: Array
    n_steps: int
    n_rates: int
    key: int


def sample_posterior(
    scorer: Scorer,
    starts: Sequence[Array],
    keeps_k: bool,
    count: int,
    effort: SearchEffort,
    rng: np.random.Generator,
    workers: Workers,
) -> Sample:
    """Burn in a chain from each start in turn, replace those that are stuck, and draw `count`."""

    def run(origins: Sequence[Array], n_steps: int, n_rates: int, title: str) -> list[Sample]:
        runs = [
            _Run(origins[i % len(origins)], n_steps, n_rates, new_key(rng)) for i in range(CHAINS)
        ]
        return workers.map(_run, (scorer, keeps_k, effort), runs, title)

    burnt = run(starts, effort.burn_in, 0, "Burning in")
    masses = np.array([each.masses[effort.burn_in // 2 :] for each in burnt])
    shortfalls = masses.mean(axis=1).max() - masses.mean(axis=1)
    # Chains in one broad mode differ by about the root of the nodes in doubt.
    spread = max(np.sqrt(masses.var(axis=1).mean()), np.sqrt(_n_moved(burnt)))
    is_sound = shortfalls <= _STUCK_DEVIATIONS * (1 + spread)
    ends = [each.partitions[-1] for each, sound in zip(burnt, is_sound, strict=True) if sound]
    drawn = run(ends, -(-count // CHAINS), -(-effort.n_rates // CHAINS), "Drawing blocks")
    return Sample(
        [labels for each in drawn for labels in each.partitions],
        np.concatenate([each.masses for each in drawn]),
        np.repeat(np.arange(CHAINS), len(drawn[0].partitions)),
        [rates for each in drawn for rates in each.rates],
        float(np.sort(shortfalls)[1]) if len(ends) == 1 else 0.0,
    )


def _n_moved(samples: list[Sample]) -> float:
    """Count the nodes that left their block's majority in the last step of a typical chain."""
    counts = []
    for before, after in (each.partitions[-2:] for each in samples):
        k = after.max() + 1
        overlap = np.bincount(before * k + after, minlength=(before.max() + 1) * k).reshape(-1, k)
        counts.append(len(after) - overlap.max(axis=1).sum())
    return float(np.median(counts))


def _run(scorer: Scorer, keeps_k: bool, effort: SearchEffort, run: _Run) -> Sample:
    chain = scorer.chain(run.start, True, np.random.default_rng(run.key))
    with_rates = set(np.linspace(run.n_steps - 1, 0, run.n_rates, endpoint=False).round().tolist())
    partitions, masses, rates = [], [], []
    for step in range(run.n_steps):
        chain.choose_priors(1.0)
        chain.jump(effort.n_jumps, keeps_k)
        entropy = chain.sweep(np.ones(effort.thinning))
        partitions.append(chain.labels.astype(np.int32))
        masses.append(chain.score + entropy)
        if step in with_rates:
            rates.append((chain.labels, chain.rates()))
    return Sample(partitions, np.array(masses), np.zeros(run.n_steps, np.int64), rates)
