"""Fit each of several models without the hidden dyads, and score it on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..compiled.rng import new_key
from ..effort import FOLD_EFFORT
from ..inference.sources import Search, make_inference
from ..inference.supplied import called_once
from ..network.compact import Network
from ..network.partitions import Partition
from ..network.to_networkx import to_networkx
from ..runtime.notices import gathered_warnings
from ..runtime.types import Array, BlockCount
from ..runtime.workers import Workers
from .forecast import log_chances
from .hiding import Fold, split
from .outcomes import outcomes_of


@dataclass(frozen=True)
class Entrant:
    network: Network
    partition: Partition | None  # if the blocks are given
    k: BlockCount | None  # None lets the inference choose
    inference: Any


class Standings(NamedTuple):
    logs: Array  # models × hidden dyads: the log-probabilities
    baseline: Array  # the same under one law for all dyads
    weights: Array
    ends: tuple[Array, Array]  # the two nodes of each hidden dyad
    ks: list[BlockCount]


class _Task(NamedTuple):
    entrant: int
    fold: int
    k: BlockCount | None
    key: int


def hold_contest(
    entrants: Sequence[Entrant], rng: np.random.Generator, workers: Workers
) -> Standings:
    """A number of blocks that is not given is free in every fold. That of the first is reported."""
    folds = split([each.network for each in entrants], rng)
    shared = entrants, folds
    tasks = [_Task(i, 0, each.k, new_key(rng)) for i, each in enumerate(entrants)]
    firsts = workers.map(_score, shared, tasks, "Fitting models")
    ks = [k for _, k in firsts]
    tasks = [
        _Task(i, fold, each.k, new_key(rng))
        for i, each in enumerate(entrants)
        for fold in range(1, len(folds))
    ]
    rest = iter(workers.map(_score, shared, tasks, "Hiding other pairs"))
    logs = [np.concatenate([first, *(next(rest)[0] for _ in folds[1:])]) for first, _ in firsts]
    baseline = [outcomes_of(entrants[0].network, fold.numbers).baseline for fold in folds]
    weights = np.concatenate([fold.weights for fold in folds])
    ends = entrants[0].network.dyads.ends(np.concatenate([fold.numbers for fold in folds]))
    return Standings(np.array(logs), np.log(np.concatenate(baseline) + 1e-300), weights, ends, ks)


def _score(entrants: Sequence[Entrant], folds: list[Fold], task: _Task) -> tuple[Array, BlockCount]:
    entrant, fold = entrants[task.entrant], folds[task.fold]
    training = fold.training(entrant.network)
    with gathered_warnings():  # a fit to part of the data shows its faults in its score
        partition = entrant.partition or _found(training, entrant.inference, task)
    # One set of classes serves all models, though each may leave out other dyads.
    outcomes = outcomes_of(entrants[0].network, fold.numbers)
    logs = log_chances(entrant.network, training, partition, fold, outcomes)
    return logs, training.block_count(partition.labels)


def _found(training: Network, inference: Any, task: _Task) -> Partition:
    rng = np.random.default_rng(task.key)
    if callable(inference):
        G = to_networkx(training, training.entries)
        return Partition.numbered(called_once(training, inference(G, task.k, rng)))
    if isinstance(inference, str):
        inference = Search(FOLD_EFFORT)
    return make_inference(inference, None, training, None, rng, Workers(), "skip", k=task.k).fit(
        task.k
    )
