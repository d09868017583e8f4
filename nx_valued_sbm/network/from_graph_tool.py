"""Read graph-tool's graphs, fitted states and property maps, without importing graph-tool."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..runtime.types import Array
from .edge_list import EdgeList, report_absent_weight
from .values import object_array


def _class_names(item: Any) -> set[str]:
    """Return the names of graph-tool's classes of which `item` is an instance."""
    kinds = type(item).__mro__
    return {kind.__name__ for kind in kinds if kind.__module__.startswith("graph_tool")}


def _is_a(item: Any, *names: str) -> bool:
    return not _class_names(item).isdisjoint(names)


def is_graph(item: Any) -> bool:
    return _is_a(item, "Graph")


def is_property_map(item: Any) -> bool:
    return _is_a(item, "PropertyMap")


def is_state(item: Any) -> bool:
    return any(name.endswith("State") for name in _class_names(item))


def is_nested_state(item: Any) -> bool:
    return _is_a(item, "NestedBlockState")


def read_graph(g: Any, weight: Any, degree_corrected: bool = False) -> EdgeList:
    """Read a graph or a filtered view. A node's name is its vertex index."""
    vertices = g.get_vertices().astype(np.int64)
    edges = g.get_edges([g.edge_index]).astype(np.int64)
    if isinstance(weight, str):
        if weight not in g.ep and len(edges):
            numeric = [name for name, prop in g.ep.items() if prop.a is not None]
            report_absent_weight(weight, list(g.ep.keys()), numeric)
        weight = g.ep.get(weight)
    if weight is None:
        values = np.ones(len(edges))
    elif not is_property_map(weight) or weight.key_type() != "e":
        raise TypeError("weight must be an edge property map of G, the name of one, or None.")
    elif getattr(weight.get_graph(), "base", None) is not g.base:
        raise ValueError("weight is a property map of another graph. Use g.own_property(weight).")
    elif weight.a is not None:
        values = np.array(weight.a[edges[:, 2]])
    else:
        by_index = {g.edge_index[edge]: weight[edge] for edge in g.edges()}
        values = object_array([by_index[index] for index in edges[:, 2].tolist()])
    columns = {
        name: vertex_values(prop, vertices)
        for name, prop in g.vp.items()
        if prop.a is not None or prop.value_type() == "string"
    }
    return EdgeList(
        vertices.tolist(),
        np.searchsorted(vertices, edges[:, 0]),
        np.searchsorted(vertices, edges[:, 1]),
        values,
        g.is_directed(),
        [{name: column[i] for name, column in columns.items()} for i in range(len(vertices))],
        degree_corrected=degree_corrected,
        n_hidden=g.num_vertices(True) - len(vertices),
    )


def vertex_values(prop: Any, vertices: Any) -> list[Any]:
    if prop.key_type() != "v":
        raise TypeError("blocks must be a vertex property map, not one of edges or of the graph.")
    if prop.a is not None:
        return prop.a[np.asarray(vertices)].tolist()
    return [prop[vertex] for vertex in np.asarray(vertices).tolist()]


def read_state(state: Any) -> EdgeList:
    base = _base_state(state)
    counts = base.eweight if is_property_map(base.eweight) else None
    counts = None if counts is None else base.g.own_property(counts)
    return read_graph(base.g, counts, bool(base.deg_corr))


def state_partitions(state: Any) -> list[Array]:
    """Return each level's partition of the vertices, finest first. A flat state has one."""
    base = _base_state(state)
    levels = [np.array(vertex_values(base.get_blocks(), base.g.get_vertices()))]
    for upper in state.levels[1:] if is_nested_state(state) else ():
        levels.append(np.array(upper.get_blocks().a)[levels[-1]])
    return levels


def _base_state(state: Any) -> Any:
    """Return the state that models the edges, if it is a model that we can test."""
    base = state.levels[0] if is_nested_state(state) else state
    if type(base).__name__ != "BlockState":
        problem = f"the model of a {type(base).__name__}"
    elif len(getattr(base, "rec_types", ())):
        problem = "edge covariates (recs), which model the values apart from the edges"
    elif is_property_map(base.vweight) and (base.vweight.fa != 1).any():
        problem = "vertex weights (vweight)"
    else:
        return base
    raise ValueError(
        f"G is a graph-tool state with {problem}. No family here is that model. Fit a plain "
        "BlockState, with any counts as eweight, or test its partition under a family that you "
        "choose: gof_test(state.g, blocks=..., weight=..., family=...)."
    )


def is_vertex_labels(item: Any) -> bool:
    """Recognise a partition in the forms that graph-tool's callbacks collect."""
    levels = item if isinstance(item, list) and item else [item]  # get_bs() gives a list
    return is_state(item) or _is_a(levels[0], "PropertyMap", "PropertyArray")


def labels_by_vertex(
    item: Any, nodes: Sequence[Any], n_indices: int, argument: str
) -> dict[Any, Any]:
    """Map each node to its label. `n_indices` also counts the vertices that a filter hides."""
    item = _base_state(item).get_blocks() if is_state(item) else item
    item = item[0] if isinstance(item, list) else item
    size = item.get_graph().num_vertices(True) if is_property_map(item) else len(item)
    if size == n_indices and all(node in range(size) for node in nodes):
        labels = vertex_values(item, nodes) if is_property_map(item) else item[nodes].tolist()
    elif size == len(nodes) < n_indices and not is_property_map(item):
        labels = item.tolist()  # a filtered array, which lists the visible vertices
    else:
        raise ValueError(
            f"{argument} has labels for vertices 0 to {size - 1} of a graph-tool graph, which are "
            "not the nodes of G. Pass that graph as G, or give a mapping from node to label."
        )
    return dict(zip(nodes, labels, strict=True))
