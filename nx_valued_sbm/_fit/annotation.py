"""Write attributes onto a networkx, igraph or graph-tool graph."""

import re
import unicodedata
from collections.abc import Container, Mapping, Sequence
from typing import Any

import networkx as nx

from .._input.from_graph_tool import is_graph
from .._input.from_igraph import is_igraph, node_names
from .._runtime.types import Node

PREFIX = "sbm_"
_GRAPH_TOOL_TYPES = {bool: "bool", int: "int64_t", float: "double", str: "string"}
_UNTESTED = {int: -1, float: float("nan")}
_NODE_FIELDS = {
    "block",
    "residual",
    "hidden",
    "outlier",
    "tested",
    "outlier_network",
    "outlier_block",
}
_NODE_FIELDS |= {"propensity", "out_propensity", "in_propensity"}
_GRAPH_FIELDS = {"k", "family", "log_likelihood", "icl", "pvalue", "method", "verdict"}


def write_attributes(
    G: Any, nodes: Sequence[Node], columns: Mapping[str, list[Any]], fields: Mapping[str, Any]
) -> None:
    """Replace whatever an earlier result wrote. Nothing is written if G lacks a node."""
    present, write = nodes_of(G), _on_networkx
    if not isinstance(G, nx.Graph):
        write = _on_graph_tool if is_graph(G) else _on_igraph
    for node in nodes:
        if node not in present:
            raise ValueError(f"G has no node {node!r}. Pass the graph that gave this result.")
    write(G, nodes, _with_keys(columns), _with_keys(fields))


def nodes_of(G: Any) -> Container[Node]:
    if isinstance(G, nx.Graph):
        return G
    if is_graph(G):
        return set(G.get_vertices().tolist())
    if is_igraph(G):
        return set(node_names(G))
    raise TypeError(
        f"annotate takes a networkx, igraph or graph-tool graph, not a {type(G).__name__}."
    )


def _with_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    """GML's keys hold only ASCII letters, digits and underscores, but a covariate has any name."""
    keys = {name: name for name in values if name.isascii() and name.isidentifier()}
    for name in (name for name in values if name not in keys):
        letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
        key = plain = re.sub(r"\W", "_", "".join(letters), flags=re.ASCII)
        count = 1
        while key in keys.values():
            count += 1
            key = f"{plain}_{count}"
        keys[name] = key
    return {PREFIX + keys[name]: value for name, value in values.items()}


def _on_networkx(
    G: Any, nodes: Sequence[Node], columns: dict[str, Any], fields: dict[str, Any]
) -> None:
    if hasattr(G, "_graph"):  # a view, which shares these dictionaries with its parent
        G.graph = dict(G.graph)
        G._node = {node: dict(attributes) for node, attributes in G.nodes.items()}
    for store in (G.graph, *(G.nodes[node] for node in G)):
        _clear(store, store)
    for name, column in columns.items():
        nx.set_node_attributes(G, dict(zip(nodes, column, strict=True)), name)
    G.graph.update(fields)


def _on_igraph(
    G: Any, nodes: Sequence[Node], columns: dict[str, Any], fields: dict[str, Any]
) -> None:
    for store in (G, G.vs):
        _clear(store, store.attributes())
    for name, column in columns.items():
        G.vs[name] = list(map(dict(zip(nodes, column, strict=True)).get, node_names(G)))
    for name, value in fields.items():
        G[name] = value


def _on_graph_tool(
    G: Any, nodes: Sequence[Node], columns: dict[str, Any], fields: dict[str, Any]
) -> None:
    for store in (G.vp, G.gp):
        _clear(store, store.keys())
    if len(nodes) < G.num_vertices(True):  # a property map has a value for every vertex
        columns[PREFIX + "tested"] = [True] * len(nodes)
    for name, column in columns.items():
        prop = G.vp[name] = G.new_vp(_GRAPH_TOOL_TYPES[type(column[0])])
        if type(column[0]) in _UNTESTED:
            prop.a[:] = _UNTESTED[type(column[0])]
        for node, value in zip(nodes, column, strict=True):
            prop[node] = value
    for name, value in fields.items():
        G.gp[name] = G.new_gp(_GRAPH_TOOL_TYPES[type(value)], value)


def _clear(store: Any, keys: Any) -> None:
    for key in list(keys):
        name = key.removeprefix(PREFIX) if str(key).startswith(PREFIX) else ""
        is_of_graph = name in _GRAPH_FIELDS or name.startswith("coefficient_")
        if is_of_graph or name.rstrip("_0123456789") in _NODE_FIELDS:
            del store[key]
