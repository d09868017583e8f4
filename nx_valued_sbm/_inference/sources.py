"""Turn the `inference` argument into a source of partitions."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Set, Sized
from functools import partial
from itertools import chain, islice
from typing import Any, Literal

import networkx as nx
import numpy as np

from .._input import from_graph_tool
from .._input.arguments import Search, is_builtin
from .._input.from_igraph import is_clustering
from .._input.partitions import read_partition
from .._input.problem import Problem
from .._input.spec import keyed_networks
from .._input.to_networkx import as_networkx
from .._input.values import is_collection
from .._network.network import Network, Networks
from .._runtime.checks import one_of
from .._runtime.notices import InputWarning, counted, some, warn
from .._runtime.types import Array, BlockCount
from .._runtime.workers import Workers
from .base import Draws, Inference, Inferred, Refitting
from .builtin import BuiltIn
from .graph_tool import GraphTool
from .likelihood import quality
from .sample import around

_MOST_FROM_AN_ITERATOR = 10_000
# What to do, when asked for k blocks, with the partitions that have another number.
OtherSizes = Literal["refuse", "skip", "keep"]


def source_of(
    problem: Problem, workers: Workers, n_fibers: int | None = None, for_refits: bool = False
) -> Inference:
    """Return the source of a problem's latent blocks."""
    inference, network, rng = problem.spec.inference, problem.network, problem.rng
    if isinstance(inference, Iterable) and not isinstance(inference, str):
        other_sizes: OtherSizes = "refuse" if problem.k else "skip"
        if problem.is_at_state:  # draws from a state's own posterior need not keep its k
            other_sizes = "keep"
        return GivenPartitions(network, inference, n_fibers, other_sizes)
    if callable(inference):
        workers.keep_identities(network.nodes)
        return Called(network, problem.graph, inference, n_fibers, rng)
    if is_builtin(inference):
        return BuiltIn(network, rng, workers, effort_of(inference), problem.largest_k)
    others = "vsbm.Search(effort=...), a list of partitions, or a function (G, k, rng)"
    one_of("inference", inference, ("builtin", "graph-tool"), others)
    if not isinstance(network, Network):
        raise ValueError(
            "inference='graph-tool' takes one network. Leave inference out, or fit graph-tool's "
            "layered model yourself, and pass its partition as inference=[blocks]."
        )
    if not for_refits:
        return GraphTool(network, rng)
    # graph-tool is too slow to refit, and the data must be fitted as the draws are.
    search = BuiltIn(network, rng, workers, 1.0, problem.largest_k, GraphTool(network, rng).start)
    search.source = "the built-in search, with graph-tool's fit as one of its starts"
    return search


def effort_of(inference: Any) -> float:
    return inference.effort if isinstance(inference, Search) else 1.0


class GivenPartitions(Inference):
    """The user's partitions."""

    source = "your partitions"
    is_supplied = True

    def __init__(
        self, network: Networks, given: Any, n_fibers: int | None, other_sizes: OtherSizes
    ) -> None:
        self.network, self._other_sizes = network, other_sizes
        items = _as_list(given, None if other_sizes == "skip" else n_fibers)
        self._partitions = _read(network, items, follows_G=False)
        self._best: dict[BlockCount, Array] = {}

    def counts(self, most: int) -> Iterator[BlockCount]:
        return iter(sorted(self._offered(), key=np.sum))

    def _offered(self) -> list[BlockCount]:
        return sorted({self.network.block_count(labels) for labels in self._partitions})

    def best(self, k: BlockCount) -> Array:
        if k not in self._best:
            self._best[k] = most_likely(self.network, self._having(k))
        return self._best[k]

    def draws(self, k: BlockCount | None, count: int | None, suggested: int) -> Draws:
        return thinned(self._partitions if k is None else self._having(k), count)

    def estimate(self, k: BlockCount) -> Inferred:
        return around(self.network, self.best(k), self._having(k))

    def _having(self, k: BlockCount) -> list[Array]:
        if self._other_sizes == "keep":
            return self._partitions
        fitting = [z for z in self._partitions if self.network.block_count(z) == k]
        if not fitting or (len(fitting) < len(self._partitions) and self._other_sizes == "refuse"):
            raise _wrong_count(k, self._offered())
        return fitting


class Called(Inference):
    """A function (G, k, rng) that returns some partitions, or one at each call."""

    source = "your inference function"
    is_supplied = True

    def __init__(
        self,
        network: Networks,
        G: Any,
        function: Callable[..., Any],
        n_fibers: int | None,
        rng: np.random.Generator,
    ) -> None:
        self.network, self._n_fibers, graphs = network, n_fibers, keyed_networks(G) or {0: G}
        self._function, self._takes_networkx = (
            function,
            all(isinstance(each, nx.Graph) for each in graphs.values()),
        )
        self._call = lambda k: function(G, k, rng)
        self._made: dict[BlockCount, list[Array]] = {}
        self._one_at_a_time = False

    def best(self, k: BlockCount) -> Array:
        if k not in self._made:
            self._made[k] = self._make(k)
        return most_likely(self.network, self._made[k])

    def draws(self, k: BlockCount | None, count: int | None, suggested: int) -> Draws:
        self.best(k := k or self.plausible_counts()[0])
        while self._one_at_a_time and len(self._made[k]) < (count or suggested):
            self._made[k] += self._make(k)
        return thinned(self._made[k], count)

    def refitting(self, k: BlockCount, count: int | None, suggested: int) -> Refitting:
        if not self._takes_networkx:
            raise ValueError(
                "method='refit' hands networkx graphs to your inference function, so G must be one "
                "too. Convert G, or leave method out."
            )
        draws = self.draws(k, count, suggested).partitions
        refit = partial(_call_again, self._function, k, self._n_fibers)
        return Refitting(refit, draws, False)

    def estimate(self, k: BlockCount) -> Inferred:
        return around(self.network, self.best(k), self._made[k])

    def plausible_counts(self) -> list[BlockCount]:
        """A function that ignores k, as Louvain's method does, chooses k itself."""
        network, fewest = self.network, self.network.block_count(self.network.node_sides)
        if not self._made:
            partitions = self._returned(fewest)
            k = network.block_count(most_likely(network, partitions))
            self._made[k] = [z for z in partitions if network.block_count(z) == k]
        if fewest in self._made:
            return super().plausible_counts()
        self._one_at_a_time = False  # another call might choose another k
        return list(self._made)

    def _returned(self, k: BlockCount) -> list[Array]:
        items, self._one_at_a_time = _several(self._call(k), self.network, self._n_fibers)
        return _read(self.network, items)

    def _make(self, k: BlockCount) -> list[Array]:
        partitions = self._returned(k)
        if (counts := {self.network.block_count(z) for z in partitions}) != {k}:
            raise _wrong_count(k, sorted(counts))
        return partitions


def called_once(network: Networks, returned: Any) -> Array:
    """Return the best of what an inference function gave, with whatever number of blocks."""
    return most_likely(network, _read(network, _several(returned, network, None)[0]))


def _call_again(
    function: Callable[..., Any],
    k: BlockCount,
    n_fibers: int | None,
    network: Networks,
    drawn_from: Array,
    rng: np.random.Generator,
) -> Array:
    return Called(network, as_networkx(network), function, n_fibers, rng).best(k)


def most_likely(network: Networks, partitions: list[Array]) -> Array:
    distinct = {labels.tobytes(): labels for labels in partitions}
    if len(distinct) == 1:
        return partitions[0]
    return max(distinct.values(), key=lambda labels: quality(network, labels).icl)


def thinned(partitions: list[Array], count: int | None) -> Draws:
    """Take `count` partitions, evenly spaced."""
    if count is not None and count > len(partitions):
        warn(
            "few partitions",
            f"n_fibers={count}, but inference gave {counted(len(partitions), 'partition')}.",
            InputWarning,
        )
    elif count is not None:
        partitions = [partitions[i * len(partitions) // count] for i in range(count)]
    return Draws(partitions, np.zeros(len(partitions), np.int64))


def _wrong_count(k: BlockCount, found: list[BlockCount]) -> ValueError:
    return ValueError(
        f"k={k!r}, but the partitions from inference have {some(found, 10)} blocks. "
        "Change k, or keep only the partitions with exactly k non-empty blocks."
    )


def _as_list(given: Iterable[Any], n_fibers: int | None) -> list[Any]:
    if _is_keyed(given):
        raise TypeError("inference must hold several partitions. Put a single one in a list.")
    if isinstance(given, Sized):
        return list(given)
    items = list(islice(given, n_fibers or _MOST_FROM_AN_ITERATOR + 1))
    if n_fibers is None and len(items) > _MOST_FROM_AN_ITERATOR:
        raise ValueError("inference seems to have no end. Say how many to take with n_fibers.")
    return items


def _several(value: Any, network: Networks, n_fibers: int | None) -> tuple[list[Any], bool]:
    """Return a function's result as a list of partitions, and whether it was a single one."""
    if _is_keyed(value) or not is_collection(value):
        return [value], True
    remaining = iter(value)
    head = list(islice(remaining, 1))
    if not head or not _is_partition(head[0], network):
        return [[*head, *remaining]], True
    return _as_list(value if hasattr(value, "__len__") else chain(head, remaining), n_fibers), False


def _is_keyed(value: Any) -> bool:
    is_series = hasattr(value, "iloc")
    is_foreign = from_graph_tool.is_property_map(value) or from_graph_tool.is_state(value)
    return isinstance(value, Mapping) or is_series or is_foreign or is_clustering(value)


def _is_partition(item: Any, network: Networks) -> bool:
    """Tell a whole partition from one of a partition's labels or node sets."""
    if _is_keyed(item) or (is_collection(item) and not isinstance(item, Sized)):
        return True
    if not is_collection(item):
        return False
    if isinstance(item, Set) or len(item) != network.n:
        return any(is_collection(part) and not _is_node(part, network) for part in item)
    return not all(_is_node(part, network) for part in item) or len(set(item)) < network.n


def _is_node(item: Any, network: Networks) -> bool:
    try:
        return item in network.index
    except TypeError:
        return False


def _read(network: Networks, items: list[Any], follows_G: bool = True) -> list[Array]:
    if not items:
        raise ValueError("inference gave no partitions. It must give at least one.")
    partitions = []
    for number, item in enumerate(items):
        if isinstance(item, Set | int | float) and not _is_partition(item, network):
            raise TypeError(
                f"inference must hold partitions, but its item {number} is a "
                f"{type(item).__name__} that is not one. Put a single partition in a list."
            )
        partition = read_partition(network, item, f"partition {number} of inference", follows_G)
        partitions.append(network.renumbered(partition.labels))
    return partitions
