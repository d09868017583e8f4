"""A multinomial draw with equal probabilities, by the quickest of three exact methods."""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.jit import helper
from ...compiled.rng import binomial, fill_below, uniform
from ...runtime.types import Array

# Throwing so many items one by one takes about as long as one draw of another kind.
THROWS_PER_BINOMIAL = 100
_THROWS_PER_LOOKUP = 12


class Workspace(NamedTuple):
    """Buffers that are small enough to stay in the fastest cache."""

    throws: Array
    targets: Array
    cumulative: Array


def new_workspace() -> Workspace:
    return Workspace(np.empty((2, 512), np.uint32), np.empty(512), np.empty(4096))


@helper
def spread_evenly(stream: Array, total: int, counts: Array, workspace: Workspace) -> None:
    """Share `total` among `counts`."""
    size = len(counts)
    # Beyond this distance from its mean, a Poisson count has less mass than a float can show.
    reach = int(9 * math.sqrt(total / size)) + 16
    lookups = _THROWS_PER_LOOKUP * size + 8 * reach
    if lookups < min(total, THROWS_PER_BINOMIAL * size) and 2 * reach <= len(workspace.cumulative):
        total -= _place_most(stream, total, counts, 2 * reach, workspace)
    elif total > THROWS_PER_BINOMIAL * size:
        for cell in range(size):
            count = binomial(stream, total, 1.0 / (size - cell))
            counts[cell] = count
            total -= count
    else:
        for cell in range(size):
            counts[cell] = 0
    for done in range(0, total, workspace.throws.shape[1]):
        cells = workspace.throws[0, : total - done]
        fill_below(stream, size, cells)
        for i in range(len(cells)):
            counts[cells[i]] += 1


@helper
def _place_most(stream: Array, total: int, counts: Array, width: int, workspace: Workspace) -> int:
    """Draw independent Poisson counts that sum to a little under `total`, and return their sum.

    Given that sum they are multinomial, so throwing the rest one by one keeps the draw exact.
    """
    cumulative, chunk = workspace.cumulative[:width], len(workspace.targets)
    mean = (total - 1.5 * math.sqrt(total)) / len(counts)
    lowest = max(0, int(mean) - len(cumulative) // 2)
    for i in range(width):  # in a loop of their own, the divisions do not wait for each other
        cumulative[i] = mean / (lowest + i + 1)
    mass, running = 1.0, 0.0
    for i in range(width):
        running += mass
        mass *= cumulative[i]
        cumulative[i] = running
    while True:
        placed = 0
        for start in range(0, len(counts), chunk):
            part = counts[start : start + chunk]
            targets, indices = workspace.targets[: len(part)], workspace.throws[0]
            for i in range(len(part)):
                targets[i], indices[i] = uniform(stream) * running, 0
            span = width
            while span > 1:  # all binary searches take each step together, so none has to branch
                half = np.uint32(span >> 1)
                ahead = cumulative[half - 1 :]
                for i in range(len(part)):
                    indices[i] += half * np.uint32(ahead[indices[i]] < targets[i])
                span -= span >> 1
            for i in range(len(part)):
                part[i] = lowest + indices[i]
                placed += lowest + indices[i]
        if placed <= total:
            return placed
