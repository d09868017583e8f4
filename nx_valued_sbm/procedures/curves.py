"""Describe the data and graphs drawn from the model, for a panel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiled.rng import new_key
from ..effort import draw_effort
from ..families.base import Entries
from ..fiber.draw_size import warn_of_large_draws
from ..fiber.fiber import Fiber
from ..fiber.sampler_option import make_sampler
from ..fiber.walk import Walk
from ..network.compact import Network
from ..runtime.types import Array
from ..runtime.workers import Workers
from ..statistics.descriptors import Described, choose_descriptors, sources_of

_MOST_PER_TASK = 50  # a graph costs more to describe than to draw


@dataclass(frozen=True)
class _Job:
    panels: Any
    partitions: Sequence[Array]
    keys: list[int]
    walk: Walk | None

    def describe(self, network: Network, graphs: Sequence[Entries]) -> list[list[Array]]:
        descriptors, sources = choose_descriptors(network, self.panels), sources_of(network.n)
        described = (Described(network, entries, sources) for entries in graphs)
        return [[each.compute(graph) for each in descriptors.values()] for graph in described]


def draw_curves(
    network: Network,
    partitions: Sequence[Array],
    walk: Walk | None,
    panels: Any,
    n_draws: int,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[list[Array], float]:
    """Return each descriptor's curves, the data's first, and a walk's moves for each interaction.

    The partitions share the draws equally.
    """
    job = _Job(panels, partitions, [new_key(rng) for _ in partitions], walk)
    fiber = Fiber(network, partitions[0])
    warn_of_large_draws(fiber)
    effort = draw_effort(network, walk is not None)
    size = (
        n_draws if walk and not walk.exchangeable else min(effort.per_task(n_draws), _MOST_PER_TASK)
    )
    tasks = []
    for index in range(len(partitions)):
        count = len(range(index, n_draws, len(partitions)))
        tasks += [(index, start, min(start + size, count)) for start in range(0, count, size)]
    results = workers.map(_draw, (network, job), tasks, "Drawing graphs")
    moves = sum(each for _, each in results) / n_draws if fiber.is_free else np.inf
    rows = job.describe(network, [network.entries]) + [row for some, _ in results for row in some]
    return [_padded(curves) for curves in zip(*rows, strict=True)], moves


def _draw(
    network: Network, job: _Job, task: tuple[int, int, int]
) -> tuple[list[list[Array]], float]:
    index, start, stop = task
    fiber = Fiber(network, network.renumbered(job.partitions[index]))
    rows, moves = [], 0.0
    for graphs, moved in make_sampler(fiber, job.walk, job.keys[index]).draws(start, stop):
        rows += job.describe(network, [fiber.entries(graphs, i) for i in range(len(graphs.tails))])
        moves += moved
    return rows, moves


def _padded(curves: Sequence[Array]) -> Array:
    table = np.zeros((len(curves), max(map(len, curves))))
    for row, curve in zip(table, curves, strict=True):
        row[: len(curve)] = curve
    return table
