"""Read igraph's graphs and clusterings, without importing igraph."""

from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._runtime.notices import some
from .doubts import suspect
from .edge_list import EdgeList, class_names, values_of_edges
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
    if "id" not in g.vs.attributes():
        return list(range(g.vcount()))
    # A file's names are those that networkx would read: GraphML's ids, and GML's labels.
    names = g.vs["id"]
    if all(isinstance(name, float) and name.is_integer() for name in names):
        labels = g.vs["label"] if "label" in g.vs.attributes() else []
        names = labels if len(set(labels) - {None, ""}) == g.vcount() else list(map(int, names))
    return names if len(set(names) - {None}) == g.vcount() else list(range(g.vcount()))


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
    fields = values_of_edges(data, weight, lambda i: (nodes[tails[i]], nodes[heads[i]]))
    if len(absent := np.flatnonzero(blanks(clean_all(fields["values"])))):
        suspect(
            f"{len(absent):,} of {len(data):,} edges have NaN for {weight!r} and would be missing, "
            f"such as {(nodes[tails[absent[0]]], nodes[heads[absent[0]]])!r}. igraph fills in NaN "
            "where a file gives an edge no value.",
            f"To count those as 1:\n    G.es[{weight!r}] = [1 if w != w else w for w in "
            f"G.es[{weight!r}]]",
        )
    return EdgeList(
        nodes,
        tails,
        heads,
        directed=g.is_directed(),
        attributes=attributes,
        has_indices=True,
        **fields,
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
        suspect(
            f"The integers in {argument} could be igraph's vertex indices, or the vertices' names, "
            "which are in another order and would be taken.",
            "For indices, pass the clustering itself. Labels in the order of the vertices are "
            "never in doubt: clustering.membership, or [labels[name] for name in G.vs['name']].",
        )
    return marks


def pairs_by_name(
    pairs: list[tuple[Any, ...]], names: Sequence[Any], argument: str
) -> list[tuple[Any, ...]]:
    """Name the ends that are `Vertex` objects, or integers that can only be indices."""
    ends = [end for pair in pairs for end in pair]
    if is_vertices(ends):
        ends = with_vertices_named(ends)
    elif are_integers(ends) and all(0 <= end < len(names) for end in ends):
        if not set(ends) <= set(names):
            ends = [names[end] for end in ends]
        elif any(names[end] != end for end in ends):
            suspect(
                f"The integers in {argument} could be igraph's vertex indices, or the vertices' "
                "names, which differ and would be taken.",
                "Vertices are never in doubt: give G.vs[index], or G.vs.find(name=name).",
            )
    return list(zip(ends[::2], ends[1::2], strict=True))


def are_integers(items: Iterable[Any]) -> bool:
    return all(isinstance(item, Integral) for item in items)
