"""Read igraph's graphs and clusterings, without importing igraph."""

from collections import Counter
from typing import Any

import numpy as np

from ..runtime.notices import some
from .edge_list import EdgeList, edge_weights
from .foreign import class_names
from .values import object_array


def is_igraph(item: Any) -> bool:
    return "Graph" in class_names(item, "igraph")


def is_clustering(item: Any) -> bool:
    return "VertexClustering" in class_names(item, "igraph")


def node_names(g: Any) -> list[Any]:
    """Return the names that networkx gave the vertices, or their own, or else their indices."""
    for attribute in ("_nx_name", "name"):
        if attribute in g.vs.attributes():
            names = g.vs[attribute]
            if repeated := [name for name, count in Counter(names).items() if count > 1]:
                raise ValueError(
                    f"Several vertices of the igraph graph have the name {some(repeated)}. Name "
                    f"each once, or go by their indices: del G.vs[{attribute!r}]."
                )
            return names
    return list(range(g.vcount()))


def read_igraph(g: Any, weight: Any) -> EdgeList:
    nodes = node_names(g)
    tails, heads = np.array(g.get_edgelist(), np.int64).reshape(-1, 2).T
    attributes = [
        {name: value for name, value in vertex.attributes().items() if value is not None}
        for vertex in g.vs
    ]
    types = object_array([held.get("type") for held in attributes])  # igraph's mark of two sides
    if all(each in (0, 1) for each in types) and (types[tails] != types[heads]).all():
        attributes = [{"bipartite": int(held["type"])} | held for held in attributes]
    columns = {name: g.es[name] for name in g.es.attributes() if not name.startswith("_nx")}
    # igraph fills in None where an edge lacks an attribute.
    data: list[dict[Any, Any]] = [{} for _ in range(len(tails))]
    for name, column in columns.items():
        for held, value in zip(data, column, strict=True):
            if value is not None:
                held[name] = value
    values = edge_weights(data, weight, lambda i: (nodes[tails[i]], nodes[heads[i]]))
    return EdgeList(nodes, tails, heads, values, g.is_directed(), attributes)


def labels_by_name(clustering: Any) -> dict[Any, int]:
    return dict(zip(node_names(clustering.graph), clustering.membership, strict=True))
