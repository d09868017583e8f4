"""Say how to make one network of several on the same nodes."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from .foreign import class_names


def refuse_several(G: Any) -> None:
    """Raise an error if `G` is a list, a dict or a stack of networks."""
    if isinstance(G, np.ndarray) and G.ndim == 3:
        is_last = G.shape[0] == G.shape[1] != G.shape[2]
        items, source = (np.moveaxis(G, 2, 0), "np.moveaxis(G, 2, 0)") if is_last else (G, "G")
    elif isinstance(G, Mapping):
        items, source = np.fromiter(G.values(), object), "G.values()"
    elif isinstance(G, list | tuple):
        items, source = np.fromiter(G, object), "G"
    else:
        return
    if not len(items) or (matrix := _as_matrix(items[0])) is None:
        return
    is_sparse = sparse.issparse(items[0]) or matrix.startswith("gt.")
    ties = "abs(a).sign()" if is_sparse else "np.sign(abs(a))"  # a missing dyad stays missing
    error = ValueError if isinstance(G, np.ndarray) else TypeError
    raise error(
        f"G holds several networks ({len(items)}), but a test takes one. If they have the same "
        f"nodes, list their matrices,\n    A = [{matrix} for g in {source}]\n"
        "and add up their values,\n    gof_test(sum(A), k)\n"
        "or count each pair's ties as successes in so many trials,\n"
        f"    gof_test(sum({ties} for a in A), k, family=vsbm.Binomial(len(A)))\n"
        "or label each pair by the layers that it is in:\n"
        f"    gof_test(sum(2**i * {ties} for i, a in enumerate(A)), k, family='labeled')"
    )


def _as_matrix(item: Any) -> str | None:
    """Return the code that makes a matrix of floats from a network `g` like this one."""
    if isinstance(item, nx.Graph):
        return "nx.to_pandas_adjacency(g)"  # frames add up by name
    if "Graph" in class_names(item, "igraph"):
        return "nx.to_pandas_adjacency(g.to_networkx())"
    if "Graph" in class_names(item, "graph_tool"):
        return "gt.adjacency(g, g.ep.get('weight')).T"
    return "1.0 * g" if getattr(item, "ndim", 0) == 2 else None
