"""Fit each of several models without the hidden dyads, and score it on them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from .._families.base import Entries, Family
from .._inference.base import rates_of
from .._inference.sources import called_once, source_of
from .._input.arguments import Search
from .._input.problem import Problem
from .._input.to_networkx import as_networkx
from .._network.dependence import as_waves
from .._network.network import Network, Networks, Partition, is_too_sparse_to_list
from .._network.totals import block_totals, with_no_edge
from .._prediction.predictor import MeanPredictor, smoothed_rates
from .._regression.strengths import strengths_at
from .._runtime.notices import gathered_warnings
from .._runtime.rng import new_key
from .._runtime.types import Array, BlockCount, as_count
from .._runtime.workers import Workers
from .._statistics.layouts import expected_at
from .._statistics.twins import dependences

_ZEROS_PER_EDGE, _FEWEST_ZEROS = 5, 20_000  # that are scored, where there are too many for all
FOLD_EFFORT = 0.25  # of the usual search, for each model on each fold
FOLDS = 5  # a comparison of models hides one dyad in so many at a time


class Fold(NamedTuple):
    numbers: Array  # of the hidden dyads, in order
    weights: Array  # how many dyads each stands for
    # If it is below 1, the hidden edges were erased and not marked, and this share was left.
    share_left: float = 1.0

    def training(self, network: Network) -> Network:
        is_kept = ~np.isin(network.entries.dyads, self.numbers)
        entries = Entries(*(part[is_kept] for part in network.entries))
        dyads = network.dyads if self.share_left < 1 else network.dyads.without(self.numbers)
        return replace(network, dyads=dyads, entries=entries)


def split(networks: Sequence[Network], rng: np.random.Generator) -> list[Fold]:
    """Hide only dyads that every model observes."""
    listed = [each.dyads.observed for each in networks if each.listed]
    if not listed and is_too_sparse_to_list(networks[0]):
        return [_thinned(networks, rng)]
    numbers = observed_by_all(
        networks, reduce(np.intersect1d, listed or [networks[0].dyads.observed])
    )
    if len(numbers) < 2 * FOLDS:
        raise ValueError(
            f"Only {len(numbers)} dyads are observed under every model, which is too few to hide "
            "any. Give the models the same missing and exposure, or use a larger network."
        )
    order = rng.permutation(numbers)
    hidden = [np.sort(order[fold::FOLDS]) for fold in range(folds_to_score(len(numbers)))]
    return [Fold(each, np.ones(len(each))) for each in hidden]


def observed_by_all(networks: Sequence[Network], numbers: Array) -> Array:
    for network in networks:
        numbers = numbers[network.dyads.are_observed(*network.dyads.ends(numbers))]
    return numbers


def _thinned(networks: Sequence[Network], rng: np.random.Generator) -> Fold:
    """Erase a share of the edges, and score them beside a sample of the empty dyads."""
    network = networks[0]
    edges = observed_by_all(networks, np.unique(network.entries.dyads))
    hidden = rng.permutation(edges)[::FOLDS]
    tails, heads = _random_pairs(network, max(_ZEROS_PER_EDGE * len(hidden), _FEWEST_ZEROS), rng)
    zeros = np.setdiff1d(observed_by_all(networks, network.dyads.number(tails, heads)), edges)
    weight = (min(each.n_dyads for each in networks) - len(edges)) / FOLDS / len(zeros)
    numbers = np.union1d(hidden, zeros)
    return Fold(numbers, np.where(np.isin(numbers, hidden), 1.0, weight), 1 - 1 / FOLDS)


def _random_pairs(network: Network, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    if network.sides is None:
        return rng.integers(network.n, size=count), rng.integers(network.n, size=count)
    rows, columns = (rng.choice(np.flatnonzero(network.sides == side), count) for side in (0, 1))
    is_turned = rng.random(count) < 0.5
    return np.where(is_turned, columns, rows), np.where(is_turned, rows, columns)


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
    training = as_waves(
        problem.network.holding(list(map(Fold.training, own_folds, problem.network.each)))
    )
    with gathered_warnings():  # a fit to part of the data shows its faults in its score
        partition = problem.partition or _found(training, problem, task)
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


def _found(training: Networks, problem: Problem, task: _Task) -> Partition:
    inference, rng = problem.spec.inference, np.random.default_rng(task.key)
    if callable(inference):
        G = as_networkx(training)
        return Partition.numbered(called_once(training, inference(G, task.k, rng)))
    if isinstance(inference, str):
        inference = Search(FOLD_EFFORT)
    # Given as one of several k, it passes over the user's partitions of other sizes.
    ks, spec = [task.k] if task.k else None, replace(problem.spec, inference=inference)
    return source_of(Problem(training, spec, rng, None, ks=ks), Workers()).fit(task.k)


# What a hidden dyad holds, in terms to which every family gives a probability.
#
# A number is put in a class: no edge; or its own value, if there are few; or about a quarter of the
# edges of its sign. Labels stand as they are.


_FEW_VALUES = 10  # of which each is a class


class Outcomes(NamedTuple):
    """Each array has a row for each hidden dyad."""

    counts: Array  # of each label, and last of "no edge"; numbers have the one label "an edge"
    lower: Array  # an edge's value is above this,
    upper: Array  # and at most this
    baseline: Array  # the outcome's probability under one law for all dyads
    are_numbers: bool


def outcomes_of(network: Network, numbers: Array) -> Outcomes:
    (dyads, labels, amounts), family = network.entries, network.family
    places = np.searchsorted(numbers, dyads)
    is_hidden = numbers.take(places, mode="clip") == dyads
    places, counts = places[is_hidden], np.zeros((len(numbers), family.n_labels + 1))
    lower, upper = np.zeros((2, len(numbers)))
    if not family.takes_numbers:
        counts[places, labels[is_hidden]] = amounts[is_hidden]
        counts[:, -1] = family.urn.trials * exposure_of(network, numbers) - counts.sum(axis=1)
        totals = with_no_edge(network, block_totals(network, network.node_sides)).sum(axis=(1, 2))
        return Outcomes(
            counts, lower, upper, multinomial_chances(counts, totals / totals.sum()), False
        )
    values = family.weights(amounts)
    bounds = _bounds_of_classes(values)
    classes = np.searchsorted(bounds, values) - 1
    counts[places, 0] = 1
    counts[:, 1] = 1 - counts[:, 0]
    lower[places], upper[places] = bounds[classes[is_hidden]], bounds[classes[is_hidden] + 1]
    baseline = np.full(len(numbers), 1 - len(values) / network.n_dyads)
    baseline[places] = np.bincount(classes)[classes[is_hidden]] / network.n_dyads
    return Outcomes(counts, lower, upper, baseline, True)


def _bounds_of_classes(values: Array) -> Array:
    """A value that ties was rounded, and stands for all that lie nearer to it than to the next."""
    distinct, counts = np.unique(values, return_counts=True)
    firsts = np.arange(len(distinct))  # of each class, among the distinct values
    if len(distinct) > _FEW_VALUES:
        firsts = np.unique([0, np.searchsorted(distinct, 0, side="right") % len(distinct)])
        for _ in range(2):
            halves = [_middle(each) for each in np.split(counts, firsts[1:])]
            firsts = np.union1d(firsts, firsts + halves)
    between = distinct[firsts[1:] - 1] / 2 + distinct[firsts[1:]] / 2
    return np.concatenate([[-np.inf], between, [np.inf]])


def _middle(counts: Array) -> int:
    """Return the place that parts these counts most evenly. Quartiles could all be one value."""
    below = np.cumsum(counts) - counts
    return int(abs(below - counts.sum() / 2)[1:].argmin()) + 1 if len(counts) > 1 else 0


def numbers_of_labels(family: Family) -> Array | None:
    """Return the labels that entries hold, if each dyad has at most one and all are numbers."""
    labels = getattr(family, "labels", ())[: family.n_labels]
    if family.keeps_text and family.urn.has_one_slot and all(isinstance(x, Real) for x in labels):
        return np.array(labels, np.float64)
    return None


def exposure_of(network: Network, numbers: Array) -> Array:
    listed = network.listed
    return listed.exposure[listed.places(numbers)] if listed else np.ones(len(numbers))


def multinomial_chances(counts: Array, shares: Array) -> Array:
    ways = gammaln(counts.sum(axis=1) + 1) - gammaln(counts + 1).sum(axis=1)
    return np.exp(ways + xlogy(counts, shares).sum(axis=1))


# The probability that a model, fitted to the other dyads, gives to what each hidden dyad holds.
#
# Maximum likelihood would call some outcomes impossible. So latent blocks predict by their
# posterior means, given ones by smoothed rates, and a trace of the baseline is mixed in.


_BASELINE_SHARE = 1e-3  # so that no single dyad can decide a comparison
_POOLED_WEIGHTS = 4.0  # pseudo-counts in each block pair, from the law of all weights together


def log_chances(
    network: Network, training: Network, partition: Partition, fold: Fold, outcomes: Outcomes
) -> Array:
    """`network` gives only the hidden dyads' exposure and covariates."""
    first, *nested = network.scored_parts
    expected = expected_at(
        training if training.listed else training.scored_parts[0], partition.labels
    )
    family, fitted = expected.fiber.family, expected.fiber.whole if training.listed else training
    draws = rates_of(partition)
    predictor = MeanPredictor.of(training, draws or (smoothed_rates(expected, partition.labels),))
    predictor = replace(predictor, dependences=(*dependences(training, partition.labels).values(),))
    ends, exposure = network.dyads.ends(fold.numbers), exposure_of(first, fold.numbers)
    covariates, chances = predictor.centred_covariates(*ends), np.zeros(len(fold.numbers))
    weights = (
        _WeightsLaw(fitted, network, fold.numbers, outcomes, partition.labels) if nested else None
    )
    for draw in predictor.draws:
        means = predictor.given_twins(*ends, draw(*ends, covariates))
        means = means[:, : family.n_labels] / fold.share_left
        if family.has_counts and family.takes_numbers:
            found = _of_counts(family, means[:, 0], exposure, outcomes)
        else:
            shares = means / np.maximum(means.sum(axis=1, keepdims=True), family.urn.trials)
            shares = np.column_stack([shares, np.maximum(1 - shares.sum(axis=1), 0)])
            if family.keeps_text and outcomes.are_numbers:
                found = _of_labels_as_numbers(family, shares, outcomes)
            else:
                found = multinomial_chances(outcomes.counts, shares)
        chances += (found * weights(draw.labels) if weights else found) / len(predictor.draws)
    return np.log((1 - _BASELINE_SHARE) * chances + _BASELINE_SHARE * outcomes.baseline + 1e-300)


def _of_labels_as_numbers(family: Family, shares: Array, outcomes: Outcomes) -> Array:
    numbers = numbers_of_labels(family)
    assert numbers is not None
    in_class = (outcomes.lower[:, None] < numbers) & (numbers <= outcomes.upper[:, None])
    return np.where(outcomes.counts[:, 0], (shares[:, :-1] * in_class).sum(axis=1), shares[:, -1])


def _of_counts(family: Family, means: Array, exposure: Array, outcomes: Outcomes) -> Array:
    is_edge = outcomes.counts[:, 0] > 0
    upper = np.where(is_edge, np.floor(outcomes.upper), 0)
    below = family.cdf(np.floor(np.maximum(outcomes.lower, 0)), means, exposure)
    up_to = np.where(
        np.isinf(upper), 1.0, family.cdf(np.nan_to_num(upper, posinf=0), means, exposure)
    )
    return np.maximum(up_to - below * is_edge, 0)


class _WeightsLaw:
    """Real weights follow their block pair's empirical law, less any offsets and strengths."""

    def __init__(
        self, training: Network, network: Network, numbers: Array, outcomes: Outcomes, labels: Array
    ) -> None:
        self._is_edge, self._training = outcomes.counts[:, 0] > 0, training
        self._ends = network.dyads.ends(numbers[self._is_edge])
        bounds = np.array([outcomes.lower, outcomes.upper])[:, self._is_edge]
        weights = training.family.weights(training.entries.amounts)
        if training.listed:
            (seen,) = training.parts[1:]
            fitted = replace(seen, among=network.dyads)
            logs = np.log(bounds, out=np.full(bounds.shape, -np.inf), where=bounds > 0)
            weights = seen.adjusted
            bounds = (logs - fitted.offsets(numbers[self._is_edge])).round(10)
        if training.family.strength_corrected and len(weights):
            found, (tails, heads) = strengths_at(*training.parts[1:], labels), self._ends
            cuts = np.concatenate([[-np.inf], np.sort(found.latent)[:-1], [np.inf]])
            out, into = found.estimates[[0, -1]]
            bounds = (
                cuts[np.searchsorted(np.sort(weights), bounds, "right")] - out[tails] - into[heads]
            )
            weights = found.latent - out[training.ends[0]] - into[training.ends[1]]
        # From here on, a weight is its place among them all, and a bound is the count up to it.
        self._places = np.argsort(np.argsort(weights))
        self._bounds = np.searchsorted(np.sort(weights), bounds, side="right")

    def __call__(self, labels: Array) -> Array:
        """Return the chance of each dyad's class if it has an edge, and otherwise 1."""
        k, n_weights = int(labels.max()) + 1, len(self._places)

        def first_keys(tails: Array, heads: Array) -> Array:
            blocks = np.array([labels[tails], labels[heads]], np.int64)
            rows, columns = blocks if self._training.directed else np.sort(blocks, axis=0)
            return (rows * k + columns) * n_weights

        keys, firsts = (
            np.sort(first_keys(*self._training.ends) + self._places),
            first_keys(*self._ends),
        )
        low, high, start, stop = np.searchsorted(
            keys, [*(firsts + self._bounds), firsts, firsts + n_weights]
        )
        pooled = _POOLED_WEIGHTS * np.diff(self._bounds, axis=0)[0] / max(n_weights, 1)
        chances = np.ones(len(self._is_edge))
        chances[self._is_edge] = (high - low + pooled) / (stop - start + _POOLED_WEIGHTS)
        return chances


def folds_to_score(n_dyads: int) -> int:
    """A small network has each of its dyads hidden in turn. In a large one, one fold is plenty."""
    return FOLDS if n_dyads <= 20_000 else 1
