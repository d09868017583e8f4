"""Write attributes onto a networkx or graph-tool graph."""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx

from ..network.from_graph_tool import is_graph
from ..runtime.types import Node

PREFIX = "sbm_"
_GRAPH_TOOL_TYPES = {bool: "bool", int: "int64_t", float: "double", str: "string"}
_NODE_FIELDS = {"block", "residual", "hidden", "outlier", "tested"}
_GRAPH_FIELDS = {"k", "family", "log_likelihood", "icl", "pvalue", "method", "verdict"}


def write_attributes(
    G: Any, nodes: Sequence[Node], columns: Mapping[str, list[Any]], fields: Mapping[str, Any]
) -> None:
    """Replace whatever an earlier result wrote. Nothing is written if G lacks a node."""
    if not isinstance(G, nx.Graph) and not is_graph(G):
        raise TypeError(f"annotate takes a networkx or graph-tool graph, not a {type(G).__name__}.")
    present = set(G.get_vertices().tolist()) if is_graph(G) else G
    for node in nodes:
        if node not in present:
            raise ValueError(f"G has no node {node!r}. Pass the graph that gave this result.")
    if is_graph(G):
        _clear(G.vp, G.gp)
        for name, column in columns.items():
            prop = G.vp[PREFIX + name] = G.new_vp(_GRAPH_TOOL_TYPES[type(column[0])])
            for node, value in zip(nodes, column, strict=True):
                prop[node] = value
        for name, value in fields.items():
            G.gp[PREFIX + name] = G.new_gp(_GRAPH_TOOL_TYPES[type(value)], value)
        return
    _clear(G.graph, *(G.nodes[node] for node in G))
    for name, column in columns.items():
        nx.set_node_attributes(G, dict(zip(nodes, column, strict=True)), PREFIX + name)
    G.graph.update({PREFIX + name: value for name, value in fields.items()})


def _clear(*stores: Any) -> None:
    for store in stores:
        for key in list(store.keys()):
            name = key.removeprefix(PREFIX) if str(key).startswith(PREFIX) else ""
            if name in _GRAPH_FIELDS or name.rstrip("_0123456789") in _NODE_FIELDS:
                del store[key]
