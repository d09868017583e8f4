"""Recognise other libraries' objects without importing them."""

from collections.abc import Iterator, Set
from os import PathLike
from typing import Any

_CONVERSIONS = {
    "torch": "G.to_dense().numpy(force=True)",
    "rustworkx": "if each edge holds its weight, "
    "nx.MultiGraph([(u, v, dict(weight=w)) for u, v, w in G.weighted_edge_list()]), "
    "or a MultiDiGraph, and add its nodes: G.node_indices()",
    "networkit": "networkit.nxadapter.nk2nx(G)",
    "torch_geometric": "torch_geometric.utils.to_networkx(G, edge_attrs=G.edge_attrs())",
}
_METHODS = ("to_networkx", "collect", "compute", "toarray", "todense")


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
