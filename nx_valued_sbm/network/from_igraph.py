"""Read igraph's graphs and clusterings, without importing igraph."""

from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..runtime.notices import InputWarning, some, warn
from .edge_list import EdgeList, edge_weights, other_attributes
from .foreign import class_names
from .values import blanks, clean_all, object_array


def is_igraph(item: Any) -> bool:
    return "Graph" in class_names(item, "igraph")


def is_clustering(item: Any) -> bool:
    """Recognise igraph's clusterings and covers, whose members are always vertex indices."""
    return not class_names(item, "igraph").isdisjoint({"Clustering", "Cover"})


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
    if weight is not None and len(absent := np.flatnonzero(blanks(clean_all(values)))):
        warn(
            f"{len(absent):,} of {len(values):,} edges have NaN for {weight!r} and are left out as "
            f"missing, such as {(nodes[tails[absent[0]]], nodes[heads[absent[0]]])!r}. igraph "
            "fills in NaN where a file gives an edge no value. To count those as 1, as networkx "
            f"would: G.es[{weight!r}] = [1 if w != w else w for w in G.es[{weight!r}]]",
            InputWarning,
        )
    return EdgeList(
        nodes,
        tails,
        heads,
        values,
        g.is_directed(),
        attributes,
        has_indices=True,
        edge_attributes=other_attributes(data, weight),
    )


def vertex_names(item: Any) -> list[Any] | None:
    """Return the names, by index, of the graph that a clustering or a cover belongs to."""
    return node_names(item.graph) if is_clustering(item) and hasattr(item, "graph") else None


def named_members(clustering: Any, names: Sequence[Any] | None) -> list[tuple[Any, int]]:
    """Pair each member's name with its group. `names` serves one that does not know its graph."""
    names = vertex_names(clustering) or names
    if names is None or len(names) != clustering.n:
        names = range(clustering.n)
    return [(names[index], number) for number, group in enumerate(clustering) for index in group]


def is_vertices(group: Any) -> bool:
    """Recognise a `VertexSeq`, or a list of `Vertex` objects."""
    first = group[0] if isinstance(group, list) and group else group
    return not class_names(first, "igraph").isdisjoint({"Vertex", "VertexSeq"})


def with_vertices_named(members: list[Any]) -> list[Any]:
    """Turn igraph's `Vertex` objects into their names."""
    if not is_vertices(members):
        return members
    names = node_names(members[0].graph)
    return [names[vertex.index] for vertex in members]


def by_name(marks: dict[Any, Any], names: Sequence[Any], argument: str) -> dict[Any, Any]:
    """Key a partition by the vertices' names, if its bare integers are their indices."""
    if not are_integers(marks) or marks.keys() != set(range(len(names))):
        return marks
    as_indices = {names[index]: mark for index, mark in marks.items()}
    if as_indices.keys() != marks.keys():  # they cannot be names
        return as_indices
    if len({(marks[name], as_indices[name]) for name in names}) > len(set(marks.values())):
        warn(
            f"The integers in {argument} could be igraph's vertex indices or the vertices' names, "
            "which are in another order. They are read as names. If they are indices, as in "
            "list(clustering), the partition is scrambled: pass the clustering itself. Labels in "
            "the order of the vertices, such as clustering.membership, are never in doubt.",
            InputWarning,
        )
    return marks


def warn_of_integer_pairs(ends: Iterable[int], names: Sequence[Any]) -> None:
    """`ends` has the index of each vertex that `missing` names."""
    given = {index: names[index] for index in ends}
    could_be_indices = are_integers(given.values()) and all(
        0 <= name < len(names) for name in given.values()
    )
    if could_be_indices and any(index != name for index, name in given.items()):
        warn(
            "The integers in missing could be igraph's vertex indices or the vertices' names, "
            "which differ. They are read as names. Vertices are never in doubt: G.vs[index], or "
            "G.vs.find(name=name).",
            InputWarning,
        )


def are_integers(items: Iterable[Any]) -> bool:
    return all(isinstance(item, Integral) for item in items)
