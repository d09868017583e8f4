"""Read graph-tool's graphs, fitted states and property maps, without importing graph-tool."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._runtime.notices import counted
from .._runtime.types import Array
from .doubts import note
from .edge_list import DEFAULT_WEIGHT, EdgeList, class_names, refuse_absent_weight
from .values import object_array


def _is_a(item: Any, *names: str) -> bool:
    return not class_names(item, "graph_tool").isdisjoint(names)


def is_graph(item: Any) -> bool:
    return _is_a(item, "Graph")


def is_property_map(item: Any) -> bool:
    return _is_a(item, "PropertyMap")


def is_state(item: Any) -> bool:
    return any(name.endswith("State") for name in class_names(item, "graph_tool"))


def is_nested_state(item: Any) -> bool:
    return _is_a(item, "NestedBlockState")


def read_graph(g: Any, weight: Any, degree_corrected: bool = False) -> EdgeList:
    """Read a graph or a filtered view. A node's name is its vertex index."""
    vertices = g.get_vertices().astype(np.int64)
    edges = g.get_edges([g.edge_index]).astype(np.int64)
    lacks_weight = isinstance(weight, str) and weight not in g.ep and len(edges) > 0
    if lacks_weight:
        refuse_absent_weight(weight, list(g.ep.keys()))
    if isinstance(weight, str):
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
        if prop.a is not None or prop.value_type().startswith(("string", "vector"))
    }
    return EdgeList(
        vertices.tolist(),
        np.searchsorted(vertices, edges[:, 0]),
        np.searchsorted(vertices, edges[:, 1]),
        values,
        g.is_directed(),
        [{name: column[i] for name, column in columns.items()} for i in range(len(vertices))],
        degree_corrected=degree_corrected,
        lacks_weight=lacks_weight,
        n_hidden=g.num_vertices(True) - len(vertices),
        edge_attributes={
            name: np.array(prop.a[edges[:, 2]])
            for name, prop in g.ep.items()
            if prop is not weight and prop.a is not None
        },
    )


def graph_of(prop: Any, argument: str) -> Any:
    if (graph := prop.get_graph()) is None:
        raise ValueError(
            f"{argument} is a property map whose graph no longer exists. Keep a reference to that "
            "graph, or copy the map onto one that you hold: g.own_property(labels)."
        )
    return graph


def vertex_values(prop: Any, vertices: Any) -> list[Any]:
    if prop.key_type() != "v":
        raise TypeError("blocks must be a vertex property map, not one of edges or of the graph.")
    vertices = np.asarray(vertices)
    if prop.a is not None:  # which holds truth values as bytes
        values = prop.a[vertices]
        return (values.astype(bool) if prop.value_type() == "bool" else values).tolist()
    values = [prop[vertex] for vertex in vertices.tolist()]
    return list(map(tuple, values)) if prop.value_type().startswith("vector") else values


def as_mapping(prop: Any, argument: str) -> dict[Any, Any]:
    """Key a map's values by vertex, or by each edge's ends and index."""
    graph = graph_of(prop, argument)
    if prop.key_type() == "e":
        return {(*map(int, edge), graph.edge_index[edge]): prop[edge] for edge in graph.edges()}
    vertices = graph.get_vertices().tolist()
    return dict(zip(vertices, vertex_values(prop, vertices), strict=True))


def read_state(state: Any, weight: Any) -> EdgeList:
    base = _base_state(state)
    counts = base.g.own_property(base.eweight) if is_property_map(base.eweight) else None
    source = read_graph(base.g, counts, bool(base.deg_corr))
    source = _with_sides(source, base)
    # graph-tool puts a count of its own before the user's covariates.
    covariates = list(getattr(base, "rec", ()))[1:]
    if not covariates and not _is_default(weight):
        raise ValueError("A fitted state has its own counts. Leave weight out, or pass state.g.")
    if not covariates or weight is None:
        return source
    exists = source.values > 0
    if (source.values > 1).any():
        note("An edge's multiplicity is not tested: only whether it exists, and its covariate.")
    return dataclasses.replace(
        source,
        tails=source.tails[exists],
        heads=source.heads[exists],
        values=_covariate(base.g, covariates, weight)[exists],
        edge_attributes={name: each[exists] for name, each in source.edge_attributes.items()},
        has_covariate=True,
    )


def _with_sides(source: EdgeList, base: Any) -> EdgeList:
    """A bipartite model is fitted with labels that keep the two sides in separate blocks."""
    for name in ("pclabel", "clabel"):
        if is_property_map(labels := getattr(base, name, None)):
            groups, sides = np.unique(vertex_values(labels, source.nodes), return_inverse=True)
            within = (sides[source.tails] == sides[source.heads]) & (source.tails != source.heads)
            if len(groups) == 2 and not within.any():
                return dataclasses.replace(source, fitted_sides=sides)
            if len(groups) > 1 and name == "pclabel":
                note(
                    "The state's pclabel does not mark two sides with no edge inside them, so any "
                    "two nodes are a dyad."
                )
    return source


def _is_default(weight: Any) -> bool:
    return isinstance(weight, str) and weight == DEFAULT_WEIGHT


def _covariate(g: Any, covariates: list[Any], weight: Any) -> Array:
    """Return the values that `weight` picks: by position, by name or as a property map."""
    edges = g.get_edges([g.edge_index])[:, 2].astype(np.int64)
    columns = [np.array(each.a[edges]) for each in covariates]
    if _is_default(weight) and len(columns) == 1:
        return columns[0]
    if isinstance(weight, int | np.integer) and 0 <= weight < len(columns):
        return columns[weight]
    wanted = g.ep.get(weight) if isinstance(weight, str) else weight
    if is_property_map(wanted) and wanted.key_type() == "e" and wanted.a is not None:
        for column in columns:
            if len(wanted.a) > edges.max(initial=-1) and np.array_equal(wanted.a[edges], column):
                return column
    problem = "does not say which to test" if _is_default(weight) else "is none of them"
    raise ValueError(
        f"The state has {counted(len(columns), 'edge covariate')}, and weight {problem}. Pass its "
        "property map, that map's name, or its position among them, such as weight=0."
    )


def state_partitions(state: Any) -> list[Array]:
    """Return each level's partition of the vertices, finest first. A flat state has one."""
    base = _base_state(state)
    levels = [np.array(vertex_values(base.get_blocks(), base.g.get_vertices()))]
    for upper in state.levels[1:] if is_nested_state(state) else ():
        levels.append(np.array(upper.get_blocks().a)[levels[-1]])
    return levels


def _base_state(state: Any, argument: str = "G") -> Any:
    """Return the state that models the edges, if it is a model that we can test."""
    base = state.levels[0] if is_nested_state(state) else state
    name = "state.levels[0]" if is_nested_state(state) else "state"
    blocks, more = f"{name}.get_blocks()", ", weight=None"
    if type(base).__name__ not in ("BlockState", "WeightedBlockState"):
        problem = f"the model of a {type(base).__name__}"
    elif is_property_map(getattr(base, "vweight", None)) and (base.vweight.fa != 1).any():
        problem = "vertex weights (vweight)"
    else:
        return base
    graph = f"{name}.base_g" if hasattr(base, "base_g") and _overlaps(base) else f"{name}.g"
    if _overlaps(base):
        method = "groups" if hasattr(base, "get_majority_groups") else "blocks"
        blocks = f"{name}.get_majority_{method}()"
    elif hasattr(base, "ec") and "vector" not in base.ec.value_type():
        more = f", weight={name}.ec, family='labeled'"  # a vector of layers is no label
    raise ValueError(
        f"{argument} is a graph-tool state with {problem}. No family here is that model, but its "
        f"partition can be tested under one: gof_test({graph}, blocks={blocks}{more})"
    )


def _overlaps(state: Any) -> bool:
    """Release 2 has a flag, which layered states may turn off. Release 3 has only the method."""
    return bool(getattr(state, "overlap", hasattr(state, "get_majority_groups")))


def is_vertex_labels(item: Any) -> bool:
    """Recognise a partition in the forms that graph-tool's callbacks collect."""
    levels = item if isinstance(item, list) and item else [item]  # get_bs() gives a list
    return is_state(item) or _is_a(levels[0], "PropertyMap", "PropertyArray")


def labels_by_vertex(
    item: Any, nodes: Sequence[Any], n_indices: int, argument: str
) -> dict[Any, Any]:
    """Map each node to its label. `n_indices` also counts the vertices that a filter hides."""
    item = _base_state(item, argument).get_blocks() if is_state(item) else item
    item = item[0] if isinstance(item, list) else item
    size = graph_of(item, argument).num_vertices(True) if is_property_map(item) else len(item)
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
