"""The search's third stage: draws from the posterior, by one chain for each independent search.

A step draws the priors on the rates, proposes splits and mergers, and sweeps the nodes. A real
network has many modes, between which no chain moves. So the chains are pooled with equal weight,
and where they differ, the probabilities show it.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._network.network import Networks
from .._runtime.rng import new_key
from .._runtime.types import Array, BlockCount
from .._runtime.workers import Workers, report_progress
from .._statistics.expected import BlockMeans
from .base import Inferred
from .effort import SearchEffort
from .modes import matched
from .scoring.model import Model

# A chain whose mass is lower than the best chain's by this many of its standard deviations is stuck
# in a mode that has next to none.
_STUCK_DEVIATIONS = 3.0
# A block is in doubt if some posterior draw keeps less than this share of it together.
_INTACT = 0.8


class Run(NamedTuple):
    """What one chain drew."""

    partitions: list[Array]
    masses: Array  # of each, as `descend.py` defines it
    rates: list[tuple[Array, list[BlockMeans]]]  # some of the partitions, with each network's


class _Task(NamedTuple):
    start: Array
    burn_in: int
    n_draws: int
    n_rates: int
    key: int


def sample(
    model: Model,
    starts: Sequence[tuple[Array, int]],
    keeps_k: bool,
    count: int,
    effort: SearchEffort,
    rng: np.random.Generator,
    workers: Workers,
) -> list[Run]:
    """Run a chain from each start, with its steps of burn-in, to `count` draws between them."""
    n_draws, n_rates = (-(-total // len(starts)) for total in (count, effort.n_rates))
    tasks = [_Task(*each, n_draws, min(n_rates, n_draws), new_key(rng)) for each in starts]
    return workers.map(_run, (model, keeps_k, effort), tasks, "Drawing blocks")


def _run(model: Model, keeps_k: bool, effort: SearchEffort, task: _Task) -> Run:
    chain = model.chain(task.start, True, np.random.default_rng(task.key))
    with_rates = set(
        np.linspace(task.n_draws - 1, 0, task.n_rates, endpoint=False).round().tolist()
    )
    partitions, masses, rates = [], [], []
    for step in range(-task.burn_in, task.n_draws):
        report_progress((task.burn_in + step) / (task.burn_in + task.n_draws))
        chain.choose_priors(1.0)
        chain.jump(effort.n_jumps, keeps_k)
        entropy = chain.sweep(np.ones(effort.thinning))
        score = chain.score  # which also fits any propensities to the new blocks
        if step >= 0:
            partitions.append(chain.labels.astype(np.int32))
            masses.append(score + entropy)
        if step in with_rates:
            rates.append((chain.labels, chain.rates()))
    return Run(partitions, np.array(masses), rates)


def partitions_of(runs: Sequence[Run]) -> list[Array]:
    return [labels for run in runs for labels in run.partitions]


def are_intact(labels: Array, draws: Sequence[Array]) -> bool:
    """Say whether every draw has the same blocks, but for a few members."""
    k = int(labels.max()) + 1
    for draw in draws:
        if draw.max() + 1 != k:
            return False
        overlap = np.bincount(labels * k + draw, minlength=k * k).reshape(k, k)
        if any((overlap.max(axis) < _INTACT * overlap.sum(axis)).any() for axis in (0, 1)):
            return False
    return True


def without_the_stuck(runs: list[Run]) -> tuple[list[Run], float]:
    """Return the chains whose modes have any mass, and the best one's lead over the next.

    A p-value is a mean over the posterior, to which the other modes add next to nothing.
    """
    masses = np.array([run.masses for run in runs])
    shortfalls = masses.mean(axis=1).max() - masses.mean(axis=1)
    # Chains in one broad mode differ by about the root of the nodes in doubt.
    spread = np.sqrt(max(masses.var(axis=1).mean(), np.median([_n_moved(run) for run in runs])))
    is_sound = shortfalls <= _STUCK_DEVIATIONS * (1 + spread)
    sound = [run for run, flag in zip(runs, is_sound, strict=True) if flag]
    return sound, float(np.min(shortfalls[~is_sound], initial=np.inf))


def _n_moved(run: Run) -> int:
    """Count the nodes that left their block's majority during a chain's draws."""
    before, after = run.partitions[0], run.partitions[-1]
    k = after.max() + 1
    overlap = np.bincount(before * k + after, minlength=(before.max() + 1) * k).reshape(-1, k)
    return len(after) - int(overlap.max(axis=1).sum())


def shares_of_draws(network: Networks, labels: Array, partitions: Sequence[Array]) -> Array:
    """Return how often each node is in each block of `labels`, once the draws are matched to it."""
    sides, nodes = network.node_sides, np.arange(network.n)
    is_on_side = sides[:, None] == network.block_sides(labels)
    shares = np.zeros(is_on_side.shape)
    for draw in partitions:
        if draw.max() == sides.max():  # it has no blocks, so it favours none
            shares += is_on_side / is_on_side.sum(axis=1, keepdims=True)
        else:
            shares[nodes, matched(draw, labels, sides)] += 1
    return shares / len(partitions)


def around(network: Networks, labels: Array, partitions: Sequence[Array]) -> Inferred:
    """Describe the partitions that another tool gave."""
    shares = shares_of_draws(network, labels, partitions)
    return Inferred(labels, tuple(range(labels.max() + 1)), (), shares, tuple(partitions))


def shares_of_counts(network: Networks, partitions: Sequence[Array]) -> dict[BlockCount, float]:
    counts = Counter(network.block_count(labels) for labels in partitions)
    return {k: counts[k] / len(partitions) for k in sorted(counts)}
