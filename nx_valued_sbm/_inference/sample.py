"""The search's third stage: draws from the posterior, by several chains that can be compared.

A step draws the priors on the rates, proposes splits and mergers, and sweeps the nodes.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._network.network import Networks
from .._runtime.notices import counted, some
from .._runtime.rng import new_key
from .._runtime.types import Array, BlockCount
from .._runtime.workers import Workers
from .._statistics.expected import BlockMeans
from .base import Inferred
from .effort import CHAINS, SearchEffort
from .modes import matched
from .scoring.model import Model

# A chain whose mass is lower than the best chain's by this many of its standard deviations is stuck
# in a mode that has next to none.
_STUCK_DEVIATIONS = 3.0
# A chain is sure of a node if it has so many draws, and so large a share put it in one block.
_FEWEST_DRAWS, _SURE = 10, 0.95


class Sample(NamedTuple):
    partitions: list[Array]
    masses: Array  # of each, as `descend.py` defines it
    chains: Array  # the chain that each came from
    rates: list[tuple[Array, list[BlockMeans]]]  # some of the partitions, with each network's
    lead: float = 0.0  # of the only chain that was not stuck, if there was only one


class _Run(NamedTuple):
    start: Array
    n_steps: int
    n_rates: int
    key: int


def sample(
    model: Model,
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
        return workers.map(_run, (model, keeps_k, effort), runs, title)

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


def _run(model: Model, keeps_k: bool, effort: SearchEffort, run: _Run) -> Sample:
    chain = model.chain(run.start, True, np.random.default_rng(run.key))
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


def shares_of_draws(network: Networks, labels: Array, partitions: Sequence[Array]) -> Array:
    """Return how often each node is in each block of `labels`, once the draws are matched to it."""
    sides, nodes = network.node_sides, np.arange(network.n)
    shares = np.zeros((network.n, labels.max() + 1))
    for draw in partitions:
        shares[nodes, matched(draw, labels, sides)] += 1
    return shares / len(partitions)


def around(network: Networks, labels: Array, partitions: Sequence[Array]) -> Inferred:
    """Describe the partitions that another tool gave."""
    shares = shares_of_draws(network, labels, partitions)
    return Inferred(labels, tuple(range(labels.max() + 1)), (), shares, tuple(partitions))


def shares_of_counts(network: Networks, partitions: Sequence[Array]) -> dict[BlockCount, float]:
    counts = Counter(network.block_count(labels) for labels in partitions)
    return {k: counts[k] / len(partitions) for k in sorted(counts)}


def pooled(network: Networks, labels: Array, drawn: Sample) -> tuple[Array, str]:
    """Return the nodes' probabilities, and a note if the chains disagree on them."""
    by_chain = [
        [drawn.partitions[i] for i in np.flatnonzero(drawn.chains == chain)]
        for chain in np.unique(drawn.chains)
    ]
    total = np.zeros((network.n, labels.max() + 1))
    is_sure = total > 0
    for draws in by_chain:
        shares = shares_of_draws(network, labels, draws)
        total, is_sure = total + shares, is_sure | (shares >= _SURE)
    disputed = np.flatnonzero((is_sure.sum(axis=1) > 1) & (len(by_chain[0]) >= _FEWEST_DRAWS))
    remedy = (
        "The posterior has modes that the chains do not move between, so the probabilities are "
        "rough, and another seed may give others. Pass inference=vsbm.Search(effort=4)."
    )
    note = ""
    if drawn.lead:
        note = (
            f"The chains do not agree: only one of {len(by_chain)} reached the best log-posterior, "
            f"by {drawn.lead:.0f}, and the draws come from that one. {remedy}"
        )
    elif len(disputed):
        note = (
            f"The chains do not agree on the blocks of {counted(len(disputed), 'node')} "
            f"({some(network.nodes[i] for i in disputed.tolist())}). {remedy}"
        )
    return total / len(by_chain), note
