"""Recognise other libraries' objects without importing them."""

from collections.abc import Iterator, Set
from os import PathLike
from typing import Any

_TABLE = "for a table of edges, nx.from_pandas_edgelist(G.to_pandas()); for a matrix, {}"
_CONVERSIONS = {
    "polars": _TABLE.format("G.to_numpy()"),
    "pyarrow": _TABLE.format("G.to_pandas()"),
    "torch": "G.to_dense().numpy(force=True)",
    "rustworkx": "rustworkx.adjacency_matrix(G)",
    "networkit": "networkit.nxadapter.nk2nx(G)",
    "torch_geometric": "torch_geometric.utils.to_networkx(G)",
}
_METHODS = ("to_networkx", "to_pandas", "compute", "toarray", "todense")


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
        return (
            "G.collect(), and then as a frame" if hasattr(G, "collect") else _CONVERSIONS[library]
        )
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
