"""Read any networkx graph."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from .edge_list import EdgeList, values_of_edges


def read_networkx(G: nx.Graph, weight: Any) -> EdgeList:
    nodes = list(G)
    index = {node: position for position, node in enumerate(nodes)}
    tails, heads, data = [], [], []
    for_edges, for_nodes = _defaults(G, "edge_default"), _defaults(G, "node_default")
    for u, v, attributes in G.edges(data=True):
        tails.append(index[u])
        heads.append(index[v])
        data.append(for_edges | attributes if for_edges else attributes)
    return EdgeList(
        nodes,
        np.array(tails, np.int64),
        np.array(heads, np.int64),
        directed=G.is_directed(),
        attributes=[for_nodes | G.nodes[node] if for_nodes else G.nodes[node] for node in nodes],
        **values_of_edges(data, weight, lambda i: (nodes[tails[i]], nodes[heads[i]])),
    )


def _defaults(G: nx.Graph, key: str) -> dict[Any, Any]:
    """networkx keeps a GraphML or GEXF file's default attributes apart, and never applies them."""
    defaults = G.graph.get(key)
    return dict(defaults) if isinstance(defaults, Mapping) else {}
