"""Read a partition in any of the forms that users hold, and check a number of blocks."""

from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np

from .._network.network import Networks, Partition
from .._runtime.budget import check_model_size
from .._runtime.checks import whole_number
from .._runtime.notices import counted, some
from .._runtime.ordering import natural_order
from .._runtime.storage import Stored
from .._runtime.types import Array, BlockCount, Node
from .doubts import caution, note, reading, suspect
from .from_graph_tool import as_mapping, is_property_map, is_vertex_labels, labels_by_vertex
from .from_igraph import by_name, is_clustering, is_vertices, named_members, with_vertices_named
from .lookup import NA_HINT, Lookup, check_labels, check_order
from .values import as_pandas, is_blank, is_collection

_FORMS = (
    "a node attribute's name, a mapping from node to label, a list of node sets, "
    "or labels in node order"
)


def is_pair(k: Any) -> bool:
    return isinstance(k, tuple | list) and len(k) == 2


def checked_block_count(network: Networks, k: Any, name: str = "k") -> BlockCount:
    if not is_pair(k) and isinstance(k, Iterable):
        raise TypeError(
            f"{name} must count blocks, not be a {type(k).__name__}. For groups, use blocks=."
        )
    if is_pair(k) != (network.sides is not None):
        raise ValueError(f"{name} must hold pairs only, or single numbers only, but holds {k!r}.")
    counts = [whole_number(name, count) for count in (k if is_pair(k) else [k])]
    sizes = [network.n] if network.sides is None else np.bincount(network.sides).tolist()
    if any(count > size for count, size in zip(counts, sizes, strict=True)):
        nodes = " and ".join(map(str, sizes)) + (
            " nodes on its two sides" if is_pair(k) else " nodes"
        )
        raise ValueError(f"{name}={k!r} is more blocks than nodes: G has {nodes}. Lower {name}.")
    check_model_size(network.n, sum(counts), network.most_labels)
    return (counts[0], counts[1]) if is_pair(k) else counts[0]


def read_block_counts(ks: Any) -> list[Any]:
    if not is_collection(ks):
        raise TypeError(f"ks must list numbers of blocks, such as range(1, 6), not {ks!r}.")
    if not (ks := list(ks)):
        raise ValueError("ks is empty. List at least one number of blocks.")
    return ks


def checked_block_counts(network: Networks, ks: list[Any]) -> list[BlockCount]:
    """Return the distinct numbers of blocks, the smallest model first."""
    counts = {checked_block_count(network, k, "ks") for k in ks}
    return sorted(counts, key=lambda k: (np.sum(k), np.prod(k), k))


def read_partition(
    network: Networks, blocks: Any, argument: str = "blocks", follows_G: bool = False
) -> Partition:
    """`follows_G` says that labels are surely in the order of G, since they were made from it."""
    with reading(network.check_input) as notes:
        marks = _marks(network, blocks, argument, follows_G)
        labels, names = number_groups(marks, network.nodes, argument)
        check_labels(names, argument)
    if network.sides is not None:
        parts, labels = np.unique(network.sides * len(names) + labels, return_inverse=True)
        if len(parts) > len(names):
            notes.append("Groups with nodes on both sides count as one block on each side.")
        names = tuple(names[part % len(names)] for part in parts)
    check_model_size(network.n, len(names), network.most_labels)
    return Partition(labels, names, tuple(notes))


def number_groups(
    marks: list[Any], nodes: Iterable[Node], argument: str
) -> tuple[Array, tuple[Hashable, ...]]:
    """Number the distinct labels in their natural order."""
    try:
        found = list(dict.fromkeys(marks))
    except TypeError:
        marks = [hashable(mark, argument) for mark in marks]
        found = list(dict.fromkeys(marks))
    trimmed: dict[str, str] = {}
    for mark in found:
        if is_blank(mark) or (isinstance(mark, str) and mark.strip().lower() in ("", "nan")):
            node = next(node for node, other in zip(nodes, marks, strict=True) if other is mark)
            raise ValueError(
                f"Node {node!r} has no block in {argument}: its label is {mark!r}. "
                f"Give it a group, or remove it from G. {NA_HINT}"
            )
        if isinstance(mark, str) and trimmed.setdefault(mark.strip(), mark) != mark:
            raise ValueError(
                f"The labels {trimmed[mark.strip()]!r} and {mark!r} in {argument} differ only in "
                "spaces. Strip them if they are one group, or rename one."
            )
    names = tuple(found[i] for i in natural_order(found))
    number = {name: i for i, name in enumerate(names)}
    return np.array([number[mark] for mark in marks], np.int64), names


def hashable(mark: Any, argument: str) -> Hashable:
    if hasattr(mark, "keys"):
        raise TypeError(
            f"A label in {argument} is a whole record, with the fields {some(mark.keys())}. "
            "Pass one field, such as G.nodes(data='name')."
        )
    if isinstance(mark, Hashable):
        return mark
    return frozenset(mark) if isinstance(mark, Set) else tuple(mark)


def _marks(network: Networks, blocks: Any, argument: str, follows_G: bool) -> list[Any]:
    """Return the user's label for each node of the network."""
    if isinstance(blocks, str):
        return attribute_values(network, blocks, argument)
    if is_result(blocks) and "k" in (getattr(blocks, "model", None) or ()):
        note(
            "The blocks are those that a fit found. If it was of these data, a test at them is not "
            "exact: give k instead."
        )
    marks = read_marks(network, blocks, argument)
    if isinstance(marks, list):
        return marks_in_order(network, marks, argument, follows_G)
    for position, node in enumerate(network.nodes):
        if node not in marks:
            hint = Lookup.of(network).hint(position, marks)
            if marks.keys() == {member.key for member in network.members}:
                hint = "The networks share their blocks, so give one partition for all."
            raise ValueError(
                f"Node {node!r} has no block in {argument}. "
                + (hint or "Give it a group, or remove it from G.")
            )
    if len(marks) > network.n:
        extra = [node for node in marks if node not in network.index]
        count = counted(len(extra), "node")
        problem = f"{argument} lists {count} that G does not have ({some(extra)})."
        remedy = "If they were observed and have no edges, add them: G.add_nodes_from(nodes)."
        if len(network.members) > 1:
            suspect(f"{problem} They would be left out of every network.", remedy)
        else:
            caution("extra nodes", f"{problem} They are ignored. {remedy}")
    return [marks[node] for node in network.nodes]


def read_marks(network: Networks, blocks: Any, argument: str) -> dict[Node, Any] | list[Any]:
    if is_vertex_labels(blocks):
        blocks = labels_by_vertex(blocks, network.nodes, network.n_indices, argument)
    return keyed_or_ordered(blocks, argument, network.names_by_index, network)


def marks_in_order(
    network: Networks, marks: list[Any], argument: str, follows_G: bool
) -> list[Any]:
    """Take labels from the order of the user's graph to that of the network."""
    _check_for_one_order(network, argument)
    if len(marks) != network.n:
        first = network.nodes[np.argsort(network.input_order)[min(len(marks), network.n - 1)]]
        lacking = f", so node {first!r} has no block" if len(marks) < network.n else ""
        raise ValueError(
            f"{argument} has {counted(len(marks), 'label')} for {network.n:,} nodes{lacking}. "
            "Give one for each node, in the order of G, or use a mapping from node to label."
        )
    ordered = [marks[i] for i in network.input_order.tolist()]
    if (np.diff(network.input_order) < 0).any():
        by_number, by_order = (list(map(str, each)) for each in (marks, ordered))
        readings_differ = len(set(zip(by_number, by_order, strict=True))) > len(set(by_order))
        if readings_differ and not (follows_G or network.has_indices):
            check_order(network, network.input_order, argument, "dict(zip(nodes, labels))")
        note("The labels were matched to the nodes in the order of list(G), which is unsorted.")
    return ordered


def is_result(blocks: Any) -> bool:
    """A fit, a test or a difference stands for its partition."""
    return isinstance(blocks, Stored) and hasattr(blocks, "membership")


def _of_result(result: Any, argument: str) -> dict[Node, Any]:
    if any(isinstance(each, dict) for each in result.membership.values()):
        raise ValueError(
            f"{argument} compares networks that are not paired, so each has its own blocks. Pass "
            "one network's: result.blocks[key]."
        )
    names = result.block_names
    if len(set(names)) < len(names):  # a group with nodes on both sides is two blocks
        names = range(len(names))
    return {node: names[block] for node, block in result.membership.items()}


def _check_for_one_order(networks: Networks, argument: str) -> None:
    for key, network, places in networks.members:
        if (np.diff(networks.input_order[places][np.argsort(network.input_order)]) < 0).any():
            raise ValueError(
                f"{argument} lists labels in the order of the nodes, but the network {key!r} has "
                "them in another order than those before it. Give a mapping from node to label."
            )


def attribute_values(network: Networks, name: str, argument: str) -> list[Any]:
    holders = [
        (member.key, place, held)
        for member in network.members
        for place, held in zip(
            member.places.tolist(), member.network.attributes or (), strict=False
        )
    ]
    if not any(name in held for *_, held in holders):
        others = dict.fromkeys(other for *_, held in holders for other in held)
        exist = f"The nodes have {some(others, 20)}" if others else "The nodes have no attributes"
        raise ValueError(f"No node has the attribute {argument}={name!r}. {exist}. Pass {_FORMS}.")
    marks, sources = list[Any]([None] * network.n), {}
    for key, place, held in holders:
        mark = held.get(name)
        if is_blank(marks[place]):
            marks[place], sources[place] = mark, key
        elif not is_blank(mark) and hashable(mark, argument) != hashable(marks[place], argument):
            raise ValueError(
                f"Node {network.nodes[place]!r} has {name}={marks[place]!r} in the network "
                f"{sources[place]!r}, but {mark!r} in {key!r}. The networks share their blocks, so "
                f"give one for each node: {argument}=dict(G[{key!r}].nodes(data={name!r}))."
            )
    return marks


def keyed_or_ordered(
    blocks: Any, argument: str, names: Sequence[Node] | None, network: Networks | None = None
) -> dict[Node, Any] | list[Any]:
    """Return a partition as a mapping from node to label, or as labels in node order.

    `names` lists the vertices of an igraph graph, for which integers may be indices.
    """
    if is_result(blocks):
        return _of_result(blocks, argument)
    if is_clustering(blocks):
        return _keyed(named_members(blocks, names), argument)
    marks = _as_given(blocks, argument, network)
    holds_vertices = isinstance(blocks, list | tuple) and bool(blocks) and is_vertices(blocks[0])
    if names is None or isinstance(marks, list) or holds_vertices:
        return marks
    return by_name(marks, names, argument)


def by_node(blocks: Any, argument: str, names: Sequence[Node] | None) -> dict[Node, Any]:
    """Read a partition with no network beside it. Bare labels are of `names`, or of 0, 1, 2, …."""
    if is_property_map(blocks):
        return as_mapping(blocks, argument)
    if isinstance(blocks, list) and all(isinstance(each, set) for each in blocks):
        blocks = list(filter(None, blocks))  # one of several networks can lack a block
    marks = keyed_or_ordered(blocks, argument, names)
    if isinstance(marks, dict):
        return marks
    nodes = names if names is not None and len(names) == len(marks) else range(len(marks))
    return dict(zip(nodes, marks, strict=True))


def _as_given(blocks: Any, argument: str, network: Networks | None) -> dict[Node, Any] | list[Any]:
    blocks = as_pandas(blocks)
    if hasattr(blocks, "columns"):
        raise TypeError(f"{argument} is a table. Pass one column, indexed by node: table[name].")
    if not is_collection(blocks):
        raise TypeError(f"{argument} must be {_FORMS}, not a {type(blocks).__name__}.")
    if isinstance(blocks, Mapping) or hasattr(blocks, "iloc"):
        if _maps_labels_to_members(blocks, network):
            return _keyed(((u, label) for label, own in blocks.items() for u in own), argument)
        return _keyed(blocks.items(), argument)
    if isinstance(blocks, np.ndarray) and blocks.shape[1:] == (1,):
        blocks = blocks[:, 0]
    items = blocks.tolist() if isinstance(blocks, np.ndarray) else _listed(blocks, argument)
    if isinstance(blocks, nx.reportviews.NodeDataView) or _are_nodes_with_labels(items, network):
        return _keyed(items, argument)
    if network is not None and len(items) == network.n and set(map(type, items)) == {tuple}:
        return items
    if items and all(is_collection(item) or is_vertices(item) for item in items):
        return _keyed(_members(items, argument), argument)
    if isinstance(blocks, set | frozenset):
        raise TypeError(f"{argument} is a set of labels, which has no order. Pass {_FORMS}.")
    return items


def _listed(blocks: Iterable[Any], argument: str) -> list[Any]:
    """Look at the first item before the rest, which can take hours to make."""
    remaining = iter(blocks)
    head = list(islice(remaining, 1))
    if head and isinstance(head[0], tuple | list) and set(map(type, head[0])) == {set}:
        raise TypeError(
            f"{argument} holds several partitions, as girvan_newman yields them. Pass one, such as "
            "the first: next(nx.community.girvan_newman(G))."
        )
    return [*head, *remaining]


def _maps_labels_to_members(blocks: Any, network: Networks | None) -> bool:
    """A label can be a collection too, but then several nodes have the same one."""
    if not all(is_collection(own) and not hasattr(own, "keys") for _, own in blocks.items()):
        return False
    if network is not None and all(node in blocks for node in network.nodes):
        return False
    groups = [frozenset(own) for _, own in blocks.items() if len(own)]
    return len(set(groups)) == len(groups)


def _are_nodes_with_labels(items: list[Any], network: Networks | None) -> bool:
    """Tell list(G.nodes(data="club")) from groups of two, whose members are all distinct."""
    if not all(isinstance(item, tuple) and len(item) == 2 for item in items):
        return False
    if len({node for node, _ in items}) < len(items):
        return False
    if network is not None:
        return len(items) == network.n
    return len({str(each) for item in items for each in item}) < 2 * len(items)


def _members(groups: list[Any], argument: str) -> Iterable[tuple[Node, int]]:
    for number, group in enumerate(groups):
        if not (members := with_vertices_named(list(group))):
            raise ValueError(f"Group {number} of {argument} is empty. Remove it.")
        yield from ((node, number) for node in members)


def _keyed(pairs: Iterable[tuple[Node, Any]], argument: str) -> dict[Node, Any]:
    marks: dict[Node, Any] = {}
    for node, mark in pairs:
        earlier = marks.setdefault(node, mark)
        if earlier is not mark and (is_blank(earlier) or is_blank(mark) or earlier != mark):
            raise ValueError(
                f"Node {node!r} is in two groups of {argument}, {earlier!r} and {mark!r}. "
                "Blocks cannot overlap: keep one. Labels go in one flat list, in node order."
            )
    return marks
