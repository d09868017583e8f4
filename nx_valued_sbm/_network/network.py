"""A network as every later stage sees it, and what it has in common with several."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._families.base import Entries, Family, Part
from .._runtime.notices import gathered_warnings, some, warn
from .._runtime.types import Array, BlockCount, Blocks, Node
from .._runtime.workers import cached_property
from .dyads import Dyads, ListedDyads, Weights
from .past import Past

T = TypeVar("T")


class Member(NamedTuple):
    """One of the networks that share a partition."""

    key: Hashable
    network: "Network"
    places: Array  # of its nodes among all, which are in the same order

    def blocks(self, labels: Array) -> Array:
        """Return the blocks in which it has any node."""
        return np.flatnonzero(np.bincount(labels[self.places]))

    def labels(self, labels: Array) -> Array:
        """Return its own nodes' blocks, numbered among those."""
        if len(self.places) == len(labels):
            return labels
        return np.searchsorted(self.blocks(labels), labels[self.places])


@dataclass(frozen=True, eq=False)
class Networks(ABC):
    """One network or several, on nodes that are numbered in their natural order."""

    nodes: Sequence[Node]
    input_order: Array  # each node's position in the user's graph
    _: KW_ONLY
    n_indices: int  # the nodes, and any vertices that a graph-tool filter hides
    has_indices: bool = False  # whether the user's library also knows each node by its position
    check_input: bool = True  # which also holds for what is read later, such as partitions
    notes: tuple[str, ...] = ()  # how the input was read, for the summary

    @property
    @abstractmethod
    def members(self) -> tuple[Member, ...]: ...

    @property
    @abstractmethod
    def sides(self) -> Array | None: ...

    @abstractmethod
    def holding(self, networks: Sequence["Network"]) -> "Networks":
        """Return the same, with other values or estimates in each network."""

    @abstractmethod
    def for_each(self, function: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
        """Call `function(network, its arguments)`. Errors and warnings say which network it was."""

    @property
    @abstractmethod
    def prefixes(self) -> list[str]:
        """What begins the names of each network's statistics."""

    @property
    def each(self) -> list["Network"]:
        return [member.network for member in self.members]

    def at(self, labels: Array) -> list[tuple["Network", Array]]:
        """Return each network with the blocks of its own nodes."""
        return [(member.network, member.labels(labels)) for member in self.members]

    @property
    def most_labels(self) -> int:
        return max(network.family.n_labels for network in self.each)

    @property
    def is_matrix(self) -> bool:
        return all(network.attributes is None for network in self.each)

    @property
    def n(self) -> int:
        return len(self.nodes)

    @property
    def node_sides(self) -> Array:
        """The side of each node, which is 0 unless the model is bipartite."""
        return np.zeros(self.n, np.int64) if self.sides is None else self.sides

    @cached_property
    def index(self) -> dict[Node, int]:
        return {node: position for position, node in enumerate(self.nodes)}

    @property
    def names_by_index(self) -> list[Node] | None:
        """The nodes in the order of the user's graph, if its library knows them by position."""
        return [self.nodes[i] for i in np.argsort(self.input_order)] if self.has_indices else None

    def block_sides(self, labels: Array) -> Array:
        """Return the side of each block, which is 0 unless the model is bipartite."""
        sides = np.zeros(labels.max() + 1, np.int64)
        if self.sides is not None:
            sides[labels] = self.sides
        return sides

    def block_count(self, labels: Array) -> BlockCount:
        sides = self.block_sides(labels)
        columns = int(sides.sum())
        return len(sides) if self.sides is None else (len(sides) - columns, columns)

    def renumbered(self, labels: Array) -> Array:
        """Number the blocks by side and first node, so that equal partitions look equal."""
        labels = in_order_of_nodes(labels)
        return self.block_sides(labels).argsort(kind="stable").argsort()[labels]

    def node_sets(self, labels: Array) -> Blocks:
        blocks: Blocks = [set() for _ in range(labels.max() + 1)]
        for node, label in zip(self.nodes, labels.tolist(), strict=True):
            blocks[label].add(node)
        return blocks


@dataclass(frozen=True, eq=False)
class Network(Networks):
    """One network: the model's dyads, and their non-zero values."""

    attributes: Sequence[Mapping[Any, Any]] | None  # each node's
    dyads: Dyads
    family: Family
    entries: Entries
    weight: str  # the edge attribute that holds the values in graphs that we make
    is_open: bool = False  # whether the user named no family, so that this is the values' own
    reason: str = ""  # the note that says why it has this family, if none was named
    lacks_weight: bool = False  # whether its edges count as 1 for want of any value
    is_dependent: bool = False  # whether the values look like correlations of one sample
    strengths_at: Array | None = None  # the blocks at which a search draws the nodes' strengths
    past: Past | None = None  # if it is one of several that could be waves
    # The covariates' latest estimates: with a row for each part.
    coefficients: Array = field(default_factory=lambda: np.zeros((2, 0)))

    @property
    def members(self) -> tuple[Member, ...]:
        return (Member(None, self, np.arange(self.n)),)

    def holding(self, networks: Sequence["Network"]) -> "Network":
        return networks[0]

    def for_each(self, function: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
        return list(map(function, [self], *arguments))

    @property
    def prefixes(self) -> list[str]:
        return [""]

    @property
    def listed(self) -> ListedDyads | None:
        """The dyads, if they have exposure or covariates."""
        return self.dyads if isinstance(self.dyads, ListedDyads) else None

    @property
    def covariate_names(self) -> tuple[str, ...]:
        return self.listed.names if self.listed else ()

    @property
    def directed(self) -> bool:
        return self.dyads.directed

    @property
    def sides(self) -> Array | None:
        return self.dyads.sides

    @property
    def n_dyads(self) -> int:
        """The number of observed dyads."""
        return self.dyads.n_observed

    @property
    def n_interactions(self) -> float:
        """The things that a sampler moves: the units of counts, or else whole values."""
        amounts = self.entries.amounts
        return float(len(amounts) if self.family.is_real else amounts.sum())

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The two nodes of each entry."""
        return self.dyads.ends(self.entries.dyads)

    @property
    def parts(self) -> "Parts":
        """What is drawn and tested: the values on every dyad, and then any on its edges alone."""
        return self._split(self.family.parts)

    @property
    def scored_parts(self) -> "Parts":
        """The same for the search, whose first part always holds counts or labels."""
        return self._split(self.family.scored_parts)

    def _split(self, parts: tuple[Part, ...]) -> "Parts":
        # A network that cached itself would outlive its refit, until the cycles were collected.
        return (self,) if len(parts) == 1 else self._each_part

    @cached_property
    def _each_part(self) -> "Parts":
        found: list[Any] = []
        each = zip(self.family.scored_parts, self.family.split(self.entries), strict=True)
        for index, (part, entries) in enumerate(each):
            dyads = self.dyads
            if self.listed and not part.has_exposure:
                dyads = self.listed.with_exposure(1.0)
            if part.family is None:
                found.append(Weights(dyads, entries, self.coefficients[index]))
            else:
                found.append(replace(self, dyads=dyads, family=part.family, entries=entries))
        return tuple(found)

    def listed_values(self) -> Array:
        """Return the value of every listed dyad: labels × places."""
        assert self.listed is not None
        values = np.zeros((self.family.n_labels, self.n_dyads))
        values[self.entries.labels, self.listed.places(self.entries.dyads)] = self.entries.amounts
        return values


Parts = tuple[Network, *tuple[Weights, ...]]


def in_order_of_nodes(labels: Array) -> Array:
    """Number the non-empty blocks by their first nodes."""
    first = np.full(labels.max() + 1, len(labels))
    np.minimum.at(first, labels, np.arange(len(labels)))
    return first.argsort().argsort()[labels]


@dataclass(frozen=True, eq=False)
class Several(Networks):
    """Its nodes are those that any network has."""

    _members: tuple[Member, ...]
    _sides: Array | None
    is_list: bool = False  # whether the keys are only positions

    @property
    def members(self) -> tuple[Member, ...]:
        return self._members

    @property
    def sides(self) -> Array | None:
        return self._sides

    @property
    def keys(self) -> list[Hashable]:
        return [member.key for member in self._members]

    @property
    def prefixes(self) -> list[str]:
        return [f"{key}_" for key in self.keys]

    def holding(self, networks: Sequence[Network]) -> "Several":
        members = zip(self._members, networks, strict=True)
        return replace(self, _members=tuple(old._replace(network=new) for old, new in members))

    def for_each(self, function: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
        return for_each_key(self.keys, function, self.each, *arguments)


def for_each_key(
    keys: Sequence[Hashable], function: Callable[..., T], *arguments: Iterable[Any]
) -> list[T]:
    """Call a function for each network, and name that network in its errors and warnings."""
    results, messages = [], {}
    for key, *own in zip(keys, *arguments, strict=True):
        try:
            with gathered_warnings() as held:
                results.append(function(*own))
        except (TypeError, ValueError) as error:
            error.args = (f"In the network {key!r}: {error}",)
            raise
        messages[key] = held
    for note, place in _places(messages).items():
        warn(note.kind, place + note.text, note.category)
    return results


def located(notes: Mapping[Hashable, Iterable[str]]) -> tuple[str, ...]:
    """Give each distinct note once, with the networks that it is about."""
    return tuple(place + note for note, place in _places(notes).items())


def _places(messages: Mapping[Hashable, Iterable[T]]) -> dict[T, str]:
    """Map each distinct message to the words that say which networks it is about."""
    owners: dict[T, dict[Hashable, None]] = {}
    for key, own in messages.items():
        for message in own:
            owners.setdefault(message, {})[key] = None

    def place(keys: dict[Hashable, None]) -> str:
        if len(keys) == len(messages) > 1:
            return "In every network: "
        return f"In the {'networks' if len(keys) > 1 else 'network'} {some(keys, 20)}: "

    return {message: place(keys) for message, keys in owners.items()}


@dataclass(frozen=True)
class Partition:
    """Each node's block, and the user's name for each block."""

    labels: Array
    names: tuple[Hashable, ...]
    notes: tuple[str, ...] = ()

    @classmethod
    def numbered(cls, labels: Array) -> "Partition":
        return cls(labels, tuple(range(labels.max() + 1)))

    def within(self, member: Member, index: int) -> "Partition":
        """Return the blocks of one network's nodes. `index` is that network's position."""
        names = tuple(self.names[block] for block in member.blocks(self.labels))
        return Partition(member.labels(self.labels), names)


def is_too_sparse_to_list(network: Network) -> bool:
    """Say whether a list of all dyads would be long, and far longer than that of the entries."""
    n_entries = len(network.entries.dyads) + network.dyads.n_missing
    return network.n_dyads > max(50_000, 20 * n_entries)
