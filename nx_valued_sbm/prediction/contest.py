"""Fit each of several models without the hidden dyads, and score it on them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..compiled.rng import new_key
from ..effort import FOLD_EFFORT
from ..entrance.problem import Problem
from ..inference.sources import Search, make_inference
from ..inference.supplied import called_once
from ..network.compact import Network, Networks
from ..network.partitions import Partition
from ..network.to_networkx import as_networkx
from ..runtime.notices import gathered_warnings
from ..runtime.types import Array, BlockCount, as_count
from ..runtime.workers import Workers
from .forecast import log_chances
from .hiding import Fold, split
from .outcomes import outcomes_of


class Standings(NamedTuple):
    logs: Array  # models × hidden dyads: the log-probabilities
    baseline: Array  # the same under one law for all dyads
    weights: Array
    ends: tuple[Array, Array]  # the two nodes of each hidden dyad
    ks: list[BlockCount]


class _Task(NamedTuple):
    problem: int
    fold: int
    k: BlockCount | None
    key: int


def hold_contest(
    problems: Sequence[Problem], rng: np.random.Generator, workers: Workers
) -> Standings:
    """A number of blocks that is not given is free in every fold. That of the first is reported."""
    readings = zip(*(each.network.each for each in problems), strict=True)
    by_network = problems[0].network.for_each(lambda _, own: split(own, rng), readings)
    folds = list(zip(*by_network, strict=False))  # a large network has only one
    shared = problems, folds
    if any(callable(each.spec.inference) for each in problems):
        workers.keep_identities(problems[0].network.nodes)
    tasks = [_Task(i, 0, each.k, new_key(rng)) for i, each in enumerate(problems)]
    firsts = workers.map(_score, shared, tasks, "Fitting models")
    ks = [k for _, k in firsts]
    tasks = [
        _Task(i, fold, each.k, new_key(rng))
        for i, each in enumerate(problems)
        for fold in range(1, len(folds))
    ]
    rest = iter(workers.map(_score, shared, tasks, "Hiding other pairs"))
    logs = [np.concatenate([first, *(next(rest)[0] for _ in folds[1:])]) for first, _ in firsts]
    hidden = [each for own in folds for each in zip(problems[0].network.members, own, strict=True)]
    baseline = [
        outcomes_of(_as_numbers(problems, i), fold.numbers).baseline
        for own in folds
        for i, fold in enumerate(own)
    ]
    weights = np.concatenate([fold.weights for _, fold in hidden])
    tails, heads = np.hstack(
        [
            member.places[np.array(member.network.dyads.ends(fold.numbers))]
            for member, fold in hidden
        ]
    )
    logs_of_baseline = np.log(np.concatenate(baseline) + 1e-300)
    return Standings(np.array(logs), logs_of_baseline, weights, (tails, heads), ks)


def _score(
    problems: Sequence[Problem], folds: list[tuple[Fold, ...]], task: _Task
) -> tuple[Array, BlockCount]:
    problem, own_folds, logs = problems[task.problem], folds[task.fold], []
    training = problem.network.holding(list(map(Fold.training, own_folds, problem.network.each)))
    with gathered_warnings():  # a fit to part of the data shows its faults in its score
        partition = problem.partition or _found(training, problem.spec.inference, task)
    for i, (member, fold) in enumerate(zip(training.members, own_folds, strict=True)):
        # One set of classes serves all models, though each may leave out other dyads.
        outcomes = outcomes_of(_as_numbers(problems, i), fold.numbers)
        fitted = member.network, partition.within(member, i)
        logs.append(log_chances(problem.network.each[i], *fitted, fold, outcomes))
    return np.concatenate(logs), _block_count(training, partition.labels, problem)


def _as_numbers(problems: Sequence[Problem], index: int) -> Network:
    """Return a network as the first model that takes numbers reads it, or else as labels."""
    readings = [each.network.each[index] for each in problems]
    return next((each for each in readings if each.family.takes_numbers), readings[0])


def _block_count(training: Networks, labels: Array, problem: Problem) -> BlockCount:
    """Other tools make a block of each node whose edges were all hidden. Those do not count."""
    if not callable(problem.spec.inference) or problem.k is not None:
        return training.block_count(labels)
    ends = [member.places[ends] for member in training.members for ends in member.network.ends]
    sides = training.block_sides(labels)[np.unique(labels[np.concatenate(ends)])]
    return as_count(np.maximum(np.bincount(sides, minlength=1 + (training.sides is not None)), 1))


def _found(training: Networks, inference: Any, task: _Task) -> Partition:
    rng = np.random.default_rng(task.key)
    if callable(inference):
        G = as_networkx(training)
        return Partition.numbered(called_once(training, inference(G, task.k, rng)))
    if isinstance(inference, str):
        inference = Search(FOLD_EFFORT)
    return make_inference(inference, None, training, None, rng, Workers(), "skip", k=task.k).fit(
        task.k
    )
