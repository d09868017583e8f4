"""The curves that describe a graph in a panel, and which of them suit a model."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..compiled.jit import kernel
from ..families.base import Entries
from ..network.compact import Network
from ..network.values import is_collection
from ..runtime.caching import cached_property
from ..runtime.checks import one_of
from ..runtime.types import Array
from .adjacency import Neighbours, distances, shared_partners

_ALL_SOURCES, _SAMPLED_SOURCES = 1024, 128
_MOST_QUANTILES = 41
_OWN_BINS = 16  # each smaller value has a bin to itself
_VALUE_BINS = np.append(np.arange(_OWN_BINS), np.ceil(2 ** np.arange(4, 50.5, 0.5)))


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
