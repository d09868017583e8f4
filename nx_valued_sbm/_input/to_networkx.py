"""Make networkx graphs from entries."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from .._families.base import Entries, Family
from .._network.network import Network, Networks, Several


def to_networkx(network: Network, entries: Entries) -> nx.Graph:
    """Return the user's nodes with these entries as edges, listed in one fixed order."""
    graph = nx.DiGraph() if network.directed else nx.Graph()
    nodes = network.nodes
    for position in np.argsort(network.input_order).tolist():
        attributes: Mapping[Any, Any] = network.attributes[position] if network.attributes else {}
        graph.add_node(nodes[position])
        if network.sides is not None:
            graph.nodes[nodes[position]]["bipartite"] = int(network.sides[position])
        graph.nodes[nodes[position]].update(attributes)
    graph.add_edges_from(
        (nodes[dyad // network.n], nodes[dyad % network.n], {network.weight: value})
        for dyad, value in edge_values(network.family, entries)
    )
    if len(network.dyads.missing):
        ends = np.transpose(network.dyads.ends(network.dyads.missing)).tolist()
        graph.graph["missing"] = [(nodes[u], nodes[v]) for u, v in ends]
    return graph


def as_networkx(networks: Networks) -> Any:
    """Return a graph, or a list or mapping of them, as the user gave it."""
    return in_container(networks, [to_networkx(each, each.entries) for each in networks.each])


def in_container(networks: Networks, graphs: Sequence[nx.Graph]) -> Any:
    """Put a graph for each network in the container that the user's were in."""
    if not isinstance(networks, Several):
        return graphs[0]
    return list(graphs) if networks.is_list else dict(zip(networks.keys, graphs, strict=True))


def edge_values(family: Family, entries: Entries) -> Iterator[tuple[int, Any]]:
    """Yield each dyad that has an edge, with the edge's value."""
    amounts: dict[int, dict[int, float]] = defaultdict(dict)
    for dyad, label, amount in zip(*(part.tolist() for part in entries.summed()), strict=True):
        amounts[dyad][label] = amount
    return ((dyad, family.decode(amounts[dyad])) for dyad in sorted(amounts))
