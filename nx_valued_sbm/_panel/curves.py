"""Describe the data and drawn graphs by curves, and rank those."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._families.base import Entries
from .._fiber.choosing import make_sampler, warn_of_large_draws
from .._fiber.fiber import Fiber
from .._fiber.walk import Walk
from .._input.values import is_collection
from .._montecarlo.loop import Experiment, in_pieces, monte_carlo
from .._montecarlo.plan import USUAL_LEVEL, draw_effort
from .._network.network import Network
from .._runtime.checks import one_of
from .._runtime.jit import kernel
from .._runtime.rng import new_key
from .._runtime.types import Array
from .._runtime.workers import Workers, cached_property
from .._statistics.dependence import Neighbours, distances, shared_partners

_ALL_SOURCES, _SAMPLED_SOURCES = 1024, 128
_MOST_QUANTILES = 41
_OWN_BINS = 16  # each smaller value has a bin to itself
_VALUE_BINS = np.append(np.arange(_OWN_BINS), np.ceil(2 ** np.arange(4, 50.5, 0.5)))
_MOST_PER_TASK = 50  # a graph costs more to describe than to draw


def sources_of(n: int) -> Array:
    """Return the nodes from which distances are measured. They are the same for every graph."""
    if n <= _ALL_SOURCES:
        return np.arange(n)
    return np.sort(np.random.default_rng(0).choice(n, _SAMPLED_SOURCES, replace=False))


@lru_cache(maxsize=8)
def _quantile_ranks(n: int) -> Array:
    return np.linspace(0, n - 1, min(n, _MOST_QUANTILES)).round().astype(np.int64)


@kernel
def _count_values(values: Array, bins: Array, counts: Array) -> int:
    """Return the last bin that was used."""
    last = 0
    for value in values:
        at = min(int(value), _OWN_BINS)
        while at + 1 < len(bins) and bins[at + 1] <= value:
            at += 1
        counts[at] += 1
        last = max(last, at)
    return last


@kernel
def _add_at(ends: Array, amounts: Array, totals: Array) -> None:
    """`np.bincount` would take half as long again on a small graph, and each draw calls this."""
    for entry in range(len(ends)):
        totals[np.uint64(ends[entry])] += amounts[entry]


class Described:
    """One graph of a network's fiber."""

    def __init__(self, network: Network, entries: Entries, sources: Array) -> None:
        self._network, self._sources = network, sources
        is_edge = entries.labels == 0 if network.family.models_missing else slice(None)
        self._tails, self._heads = network.dyads.ends(entries.dyads[is_edge])
        self._amounts = entries.amounts[is_edge]

    def _lists(self, tails: Array, heads: Array, both_ways: bool) -> Neighbours:
        return Neighbours.of(self._network.n, tails, heads, self._amounts, both_ways)

    @cached_property
    def _out(self) -> Neighbours:
        return self._lists(self._tails, self._heads, not self._network.directed)

    @cached_property
    def _undirected(self) -> Neighbours:
        return self._lists(self._tails, self._heads, True) if self._network.directed else self._out

    def values(self) -> Array:
        counts = np.zeros(len(_VALUE_BINS), np.int64)
        counts = counts[: 1 + _count_values(self._out.amounts, _VALUE_BINS, counts)]
        counts //= 1 if self._network.directed else 2
        counts[0] = self._network.n_dyads - counts.sum()
        return counts

    def degrees(self) -> Array:
        return np.bincount(self._out.degrees)

    def in_degrees(self) -> Array:
        return np.bincount(np.bincount(self._out.others, minlength=self._network.n))

    def _quantiles(self, *ends: Array) -> Array:
        totals = np.zeros(self._network.n)
        for each in ends:
            _add_at(each, self._amounts, totals)
        totals = np.sort(totals)[_quantile_ranks(len(totals))]
        if not self._network.family.is_real:
            return totals
        unit = abs(self._amounts).max(initial=0) or 1
        return np.round(totals / unit, 10) * unit  # the order of a sum must not split a tie

    def strengths(self) -> Array:
        return self._quantiles(*[self._tails, self._heads][: 2 - self._network.directed])

    def in_strengths(self) -> Array:
        return self._quantiles(self._heads)

    def shared_partners(self) -> Array:
        return shared_partners(self._undirected, self._network.sides is None)

    def distances(self) -> Array:
        return distances(self._out, self._sources)

    def reciprocity(self) -> Array:
        arcs = len(self._out.others)
        return np.array([(2 * arcs - len(self._undirected.others)) / max(arcs, 1)])


class Descriptor(NamedTuple):
    compute: Callable[[Described], Array]
    axes: tuple[str, str]
    places: Callable[[int, int], Array] = lambda length, n: np.arange(length)


def _shares(length: int, n: int) -> Array:
    return _quantile_ranks(n) / (n - 1)


def choose_descriptors(network: Network, panels: Any) -> dict[str, Descriptor]:
    """Return those asked for, or all that suit the model and that its fiber leaves free."""
    family, obstacles = network.family, _obstacles(network)
    strength = "sum of weights' ranks" if family.is_ranked and not network.listed else "strength"
    pairs = "edges" if network.sides is None else "pairs with any"
    every = {
        "values": Descriptor(
            Described.values, ("value", "dyads"), lambda length, n: _VALUE_BINS[:length]
        ),
        "degrees": Descriptor(Described.degrees, ("degree", "nodes")),
        "strengths": Descriptor(Described.strengths, ("quantile among nodes", strength), _shares),
        "shared_partners": Descriptor(Described.shared_partners, ("shared partners", pairs)),
        "distances": Descriptor(
            Described.distances,
            ("steps in the shortest path", "ordered pairs"),
            lambda length, n: np.append(np.inf, np.arange(1, length)),
        ),
        "reciprocity": Descriptor(Described.reciprocity, ("", "share of arcs returned")),
    }
    if panels is None:
        panels = [name for name in every if name not in obstacles]
    chosen = {}
    for name in panels if is_collection(panels) else [panels]:
        if one_of("panels", name, every) in obstacles:
            raise ValueError(f"panels lists {name!r}, but {obstacles[name]}. Leave panels out.")
        if network.directed and name in ("degrees", "strengths"):
            chosen[f"out_{name}"] = every[name]
            chosen[f"in_{name}"] = every[name]._replace(compute=getattr(Described, f"in_{name}"))
        else:
            chosen[name] = every[name]
    if not chosen:
        raise ValueError("panels is empty. Name at least one, or leave panels out.")
    return chosen


def _obstacles(network: Network) -> dict[str, str]:
    """Say why each panel that does not apply does not."""
    family, obstacles = network.family, {}
    fixed = f"the {family.adjective} model holds them fixed"
    if not family.has_counts:
        obstacles["values"] = fixed if family.n_labels == 1 else "labels have no order"
    if family.degree_corrected:
        obstacles["strengths" if family.has_counts else "degrees"] = fixed
    if family.has_labels and not family.has_counts:
        obstacles["strengths"] = f"the {family.title} family has no weights"
    if not network.directed:
        obstacles["reciprocity"] = "G is undirected"
    return obstacles


@dataclass(frozen=True)
class _Curves(Experiment):
    """The partitions share the draws equally."""

    network: Network
    panels: Any
    partitions: Sequence[Array]
    keys: list[int]
    walk: Walk | None

    def describe(self, graphs: Sequence[Entries]) -> list[list[Array]]:
        network = self.network
        descriptors, sources = choose_descriptors(network, self.panels), sources_of(network.n)
        described = (Described(network, entries, sources) for entries in graphs)
        return [[each.compute(graph) for each in descriptors.values()] for graph in described]

    def tasks(self, numbers: range) -> list[tuple[int, range]]:
        size, count = len(numbers), len(self.partitions)
        if self.walk is None or self.walk.exchangeable:
            size = min(draw_effort(self.network, bool(self.walk)).per_task(size), _MOST_PER_TASK)
        shares = [range(len(numbers[index::count])) for index in range(count)]
        return [(i, piece) for i, share in enumerate(shares) for piece in in_pieces(share, size)]

    def draw(self, task: tuple[int, range]) -> tuple[list[list[Array]], float]:
        index, numbers = task
        fiber = Fiber(self.network, self.network.renumbered(self.partitions[index]))
        sampler, rows, moves = make_sampler(fiber, self.walk, self.keys[index]), [], 0.0
        for graphs, moved in sampler.draws(numbers.start, numbers.stop):
            rows += self.describe([fiber.entries(graphs, i) for i in range(len(graphs.tails))])
            moves += moved
        return rows, moves


def draw_curves(
    network: Network,
    partitions: Sequence[Array],
    walk: Walk | None,
    panels: Any,
    n_draws: int,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[list[Array], float]:
    """Return each descriptor's curves, the data's first, and a walk's moves per interaction."""
    fiber = Fiber(network, partitions[0])
    warn_of_large_draws(fiber)
    draws = _Curves(network, panels, partitions, [new_key(rng) for _ in partitions], walk)
    batches = monte_carlo(draws, [n_draws], USUAL_LEVEL, workers).batches
    moves = sum(each for _, each in batches) / n_draws if fiber.is_free else np.inf
    rows = draws.describe([network.entries]) + [row for some, _ in batches for row in some]
    return [_padded(curves) for curves in zip(*rows, strict=True)], moves


def _padded(curves: Sequence[Array]) -> Array:
    table = np.zeros((len(curves), max(map(len, curves))))
    for row, curve in zip(table, curves, strict=True):
        row[: len(curve)] = curve
    return table


# Global envelopes by extreme rank length (Myllymäki et al. 2017).
#
# Every array has a row for each graph, and begins with the data. All rows are treated alike, so the
# p-values are exact wherever the graphs are exchangeable.


class Envelope(NamedTuple):
    ranks: Array  # of each graph: how many are at least as extreme
    deviations: Array  # of each graph: its largest, in standard deviations
    lower: Array
    upper: Array


def envelope(curves: Array, alpha: float) -> Envelope:
    """The band holds every curve that is not among the share `alpha` most extreme."""
    pointwise = np.empty(curves.shape, np.int64)
    for column, ordered in enumerate(np.sort(curves, axis=0).T):
        at_most = np.searchsorted(ordered, curves[:, column], side="right")
        at_least = len(ordered) - np.searchsorted(ordered, curves[:, column])
        pointwise[:, column] = np.minimum(at_most, at_least)
    spreads = np.where(np.ptp(curves, axis=0) > 0, curves.std(axis=0), np.inf)
    deviations = (abs(curves - curves.mean(axis=0)) / spreads).max(axis=1).round(9)
    ranks = _ranks(pointwise, deviations)
    usual = curves[ranks / len(ranks) > alpha]
    return Envelope(ranks, deviations, usual.min(axis=0), usual.max(axis=0))


def joint_ranks(envelopes: Sequence[Envelope]) -> Array:
    """Rank the graphs by their ranks in the panels, so that a long curve counts for no more."""
    deviations = np.max([each.deviations for each in envelopes], axis=0)
    return _ranks(np.column_stack([each.ranks for each in envelopes]), deviations)


def _ranks(pointwise: Array, deviations: Array) -> Array:
    """Order the graphs by their most extreme rank, then by the next, and last by deviation."""
    keys = np.column_stack([np.sort(pointwise, axis=1), -deviations])
    order = np.lexsort(keys.T[::-1])
    levels = np.append(0, np.cumsum(np.diff(keys[order], axis=0).any(axis=1)))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.searchsorted(levels, levels, side="right")
    return ranks
