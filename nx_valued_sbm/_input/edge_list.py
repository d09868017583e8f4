"""The form to which each kind of input is first reduced."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from itertools import chain
from os import PathLike
from typing import Any

import networkx as nx
import numpy as np

from .._runtime.notices import some
from .._runtime.types import Array, Node
from .doubts import suspect
from .values import object_array

DEFAULT_WEIGHT = "weight"
_CONVERSIONS = {
    "torch": "G.to_dense().numpy(force=True)",
    "rustworkx": "if each edge holds its weight, "
    "nx.MultiGraph([(u, v, dict(weight=w)) for u, v, w in G.weighted_edge_list()]), "
    "or a MultiDiGraph, and add its nodes: G.node_indices()",
    "networkit": "networkit.nxadapter.nk2nx(G)",
    "torch_geometric": "torch_geometric.utils.to_networkx(G, edge_attrs=G.edge_attrs())",
}
_METHODS = ("to_networkx", "collect", "compute", "toarray", "todense")


@dataclass(frozen=True)
class EdgeList:
    """Nodes and edges in the user's order, with values not yet checked."""

    nodes: Sequence[Node]
    tails: Array
    heads: Array
    values: Array
    directed: bool
    attributes: Sequence[Mapping[Any, Any]] | None = None
    sides: Array | None = None  # set where the input can only be bipartite
    fitted_sides: Array | None = None  # that a fitted state kept apart
    degree_corrected: bool = False  # as a fitted state says
    has_covariate: bool = False  # whether that state models the values apart from the edges
    n_hidden: int = 0  # vertices that a graph-tool filter hides
    lacks_weight: bool = False  # whether no edge has the attribute that was to hold its value
    has_indices: bool = False  # whether the library also knows each node by its position
    edge_attributes: Mapping[Any, Array] = field(default_factory=dict)  # other than the values


def values_of_edges(
    data: list[Any], weight: Any, edge: Callable[[int], tuple[Node, Node]]
) -> dict[str, Any]:
    """Return the fields of an `EdgeList` that come from each edge's mapping of attributes."""
    if weight is not None and data and not isinstance(weight, str | int):
        raise TypeError(f"weight must name an edge attribute, or be None, not {weight!r}.")
    names = [name for name in dict.fromkeys(chain.from_iterable(data)) if name != weight]
    others = {name: object_array([held.get(name) for held in data]) for name in names}
    bare = [] if weight is None else [i for i, held in enumerate(data) if weight not in held]
    if lacks_weight := bool(data) and len(bare) == len(data):
        refuse_absent_weight(weight, names)
    elif bare:
        suspect(
            f"{len(bare):,} of {len(data):,} edges have no {weight!r} and would count as 1, such "
            f"as {edge(bare[0])!r}.",
            "Give them a value, or NaN if they were not observed. To count every edge as 1, pass "
            "weight=None.",
        )
    if weight is None or lacks_weight:
        values = np.ones(len(data))
    else:
        values = object_array([held.get(weight, 1) for held in data])
    return {"values": values, "edge_attributes": others, "lacks_weight": lacks_weight}


def refuse_absent_weight(weight: Any, others: Sequence[Any]) -> None:
    """Only the default may be an attribute that no edge has."""
    if weight != DEFAULT_WEIGHT:
        exist = f"The edges have {some(others, 20)}" if others else "The edges have no attributes"
        raise ValueError(
            f"No edge has the attribute weight={weight!r}. {exist}. "
            "Name one that exists, or pass weight=None to count each edge as 1."
        )


class Attributes(list[Mapping[Any, Any]]):
    """Each node's attributes, with the edges' kept beside them for a covariate to name."""

    def __init__(
        self,
        of_nodes: Iterable[Mapping[Any, Any]],
        of_edges: Mapping[Any, Array],
        ends: tuple[Array, Array],
    ) -> None:
        super().__init__(of_nodes)
        self.of_edges = of_edges  # from each name to a value for each edge
        self.ends = ends if of_edges else (ends[0][:0].copy(),) * 2  # or they would waste memory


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


def class_names(item: Any, library: str) -> set[str]:
    """Return the names of the library's classes of which `item` is an instance."""
    kinds = type(item).__mro__
    return {kind.__name__ for kind in kinds if kind.__module__.split(".")[0] == library}


def not_a_network(G: Any) -> TypeError:
    library, name = type(G).__module__.split(".")[0], type(G).__name__
    return TypeError(
        "G must be a networkx graph, an igraph graph, a graph-tool graph or state, or a NumPy, "
        f"SciPy or pandas matrix, not a {f'{library} ' * (library != 'builtins')}{name}. "
        f"Convert it: {_conversion(G, library)}."
    )


def _conversion(G: Any, library: str) -> str:
    if isinstance(G, str | PathLike):
        return "read the file first, with networkx or pandas"
    if library in _CONVERSIONS:
        return _CONVERSIONS[library]
    if method := next((each for each in _METHODS if hasattr(type(G), each)), None):
        return f"G.{method}()"
    if isinstance(G, dict):
        return "nx.Graph(G), or nx.DiGraph(G)"
    if isinstance(G, list | tuple):
        return "for a list of edges, nx.Graph(G); for the rows of a matrix, np.array(G)"
    if isinstance(G, Set | Iterator):
        return "for edges, nx.Graph(list(G)); for several networks, list(G)"
    return (
        "np.asarray(G)" if hasattr(G, "__array__") else "list its edges, and pass nx.Graph(edges)"
    )
