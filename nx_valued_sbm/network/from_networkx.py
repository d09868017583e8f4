"""Read any networkx graph."""

from typing import Any

import networkx as nx
import numpy as np

from .edge_list import EdgeList, edge_weights


def read_networkx(G: nx.Graph, weight: Any) -> EdgeList:
    nodes = list(G)
    index = {node: position for position, node in enumerate(nodes)}
    tails, heads, data = [], [], []
    for u, v, attributes in G.edges(data=True):
        tails.append(index[u])
        heads.append(index[v])
        data.append(attributes)
    values = edge_weights(data, weight, lambda i: (nodes[tails[i]], nodes[heads[i]]))
    return EdgeList(
        nodes,
        np.array(tails, np.int64),
        np.array(heads, np.int64),
        values,
        G.is_directed(),
        [G.nodes[node] for node in nodes],
    )
